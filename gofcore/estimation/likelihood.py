"""Maximum pseudo-likelihood."""

import math
from functools import partial

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore.estimation import elliptical
from gofcore.estimation.cell_likelihood import CellLikelihood, Edges
from gofcore.estimation.coarse import Likelihood
from gofcore.estimation.optimise import maximise_in_box, maximise_multimodal, maximise_scalar
from gofcore.families.base.family import Family, Penalty, penalty_of, tidied
from gofcore.families.base.formulas import FEW_VALUES
from gofcore.families.base.moments import Moments
from gofcore.families.elliptical.radial import Radial
from gofcore.families.parameters import Space
from gofcore.families.rotation import unrotated
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks, TiePattern

_MOST_SCORES = 2**21  # Values held at once.
_SCOUTED_ROWS = 4000  # With more, the starts are compared on a part of the rows.
# Every start gets so many steps, and so many of the best go on, to this tolerance.
_FINE, _ROUGH = (15, 3, 0.01), (8, 2, 0.05)
# With few rows a mixture can creep towards a spike for ever. A rough search gives that up sooner.
_MOST_STEPS, _ROUGH_STEPS = 400, 60


def likelihood_of(family: Family, ties: TiePattern, by_cells: bool) -> Likelihood | CellLikelihood:
    """Exact cells are too slow for a Gaussian mixture, so its cells are sampled."""
    if by_cells and not family.ability("penalty"):
        return CellLikelihood(family, Edges.of(ties))
    return Likelihood(family, ties, by_cells)


def maximise_likelihood(
    family: Family,
    ranks: Ranks,
    *,
    polish: bool,
    near: Floats | None = None,
    by_cells: bool = False,
    rough: bool = False,
) -> tuple[Floats, Bools]:
    """The estimates of every sample in the batch, and whether each search converged.

    A family that tau fixes starts from tau. Any other starts from `near`, the parameters that the
    resamples were drawn with. Without `near` it tries several starts, and with `rough` it
    stops once the log likelihood is within about 0.05 of the peak.
    """
    moments, points = family.moments(ranks.dim), ranks.average
    is_fine = polish and not rough

    def search() -> tuple[Floats, Bools]:
        if moments and not by_cells:
            return from_moments(family, points, _rough_start(family, moments, ranks), is_fine)
        likelihood = likelihood_of(family, ranks.ties, by_cells)
        if near is not None:
            start = np.repeat(near, ranks.size, axis=0)
        elif moments:
            start = from_moments(family, points, _rough_start(family, moments, ranks), False)[0]
        else:
            return _from_several_starts(likelihood, ranks, by_cells, rough)
        tolerance = 1e-5 if is_fine and near is None else 0.02
        theta, _, converged = _climb(
            likelihood, points, penalty_of(family, points), start, tolerance, leap=tolerance > 0.01
        )
        return tidied(family, theta, ranks.dim), converged

    if near is not None or (moments and not polish):
        return search()
    if (family, by_cells) not in ranks.memo:
        ranks.memo[family, by_cells] = search()
    theta, converged = ranks.memo[family, by_cells]
    return theta.copy(), converged


def _rough_start(family: Family, moments: Moments, ranks: Ranks) -> Floats:
    if ranks.dim == 2:
        tau = moments.of_sample(ranks, "tau")
    else:  # The tau that a normal copula with this rho would have; all the taus would cost more.
        correlation = 2 * np.sin(np.pi / 6 * moments.of_sample(ranks, "rho"))
        tau = 2 / np.pi * np.arcsin(np.clip(correlation, -1, 1))
    return family.space(ranks.dim).admissible(moments.invert("tau", tau))


def from_moments(
    family: Family, points: Points, start: Floats, polish: bool, *, only_rest: bool = False
) -> tuple[Floats, Bools]:
    """Climb from estimates by tau. `only_rest` holds those fixed, and fits only the df."""
    family, flipped = unrotated(family, points.dim)
    points, space = points.reflected(flipped), family.space(points.dim)
    reach = 1e-3 if polish else 0.04
    if isinstance(family, Radial):
        return elliptical.maximise(family, points, start, reach, only_rest)

    is_small = 3 * points.index.size < FEW_VALUES

    def loglik(z: Floats, rows: Ints) -> Floats:
        if is_small:
            chosen = Points(points.levels, points.index[:, rows])
        else:
            chosen = points.resamples(rows)
        return family.logpdf(chosen, space.from_free(z[:, None])).sum(axis=1)

    ends = space.free_range[:, 0]
    if count := space.blocks[0].scan:
        grid = np.linspace(ends[0], ends[1], count)
        z, converged = maximise_multimodal(loglik, points.size, grid, reach)
    else:
        z, converged = maximise_scalar(
            loglik, space.to_free(start)[:, 0], ends, reach, at_once=is_small
        )
    return np.clip(space.from_free(z[:, None]), *space.searched), converged


def _from_several_starts(
    likelihood: Likelihood | CellLikelihood, ranks: Ranks, by_cells: bool, rough: bool
) -> tuple[Floats, Bools]:
    """The best peak found. It never fits worse than a simpler family that this one contains.

    Only a `rough` search takes a batch of several samples.
    """
    family, dim, points = likelihood.family, ranks.dim, ranks.average
    space = family.space(dim)
    simpler, starts = zip(
        *(_starts(family, ranks, b, by_cells, rough) for b in range(ranks.size)), strict=True
    )
    most, everyone = max(map(len, starts)), np.arange(ranks.size)
    every = np.stack([np.resize(of_sample, (most, space.size)) for of_sample in starts], axis=1)
    stride = math.ceil(points.n / _SCOUTED_ROWS)
    some = Points(points.levels, points.index[..., ::stride])
    penalty = penalty_of(family, points)
    steps, finalists, tolerance = _ROUGH if rough else _FINE
    if family.ability("memberships"):  # Clusters have too many peaks for a shorter trial.
        steps, finalists, _ = _FINE
    scout = partial(
        _climb, likelihood, some, penalty, tolerance=tolerance, weight=points.n / some.n
    )
    peaks, values, _ = scout(every.reshape(-1, space.size), steps=steps)
    best = np.argsort(-values.reshape(most, -1), axis=0, kind="stable")[:finalists]
    finals = peaks[(best * ranks.size + everyone).ravel()]
    peaks, values, converged = scout(finals, steps=_ROUGH_STEPS if rough else _MOST_STEPS)
    if rough:
        rows = values.reshape(-1, ranks.size).argmax(axis=0) * ranks.size + everyone
        return tidied(family, peaks[rows], dim), converged[rows]
    return _polished(likelihood, ranks, by_cells, peaks, values, simpler[0], starts[0])


def _starts(
    family: Family, ranks: Ranks, sample: int, by_cells: bool, rough: bool
) -> tuple[Floats, Floats]:
    """For one sample of the batch: the simpler families' fits, and every start."""
    dim = ranks.dim
    space = family.space(dim)

    def fit(other: Family) -> Floats:
        if not other.n_params(dim):
            return np.empty(0)
        theta, _ = maximise_likelihood(other, ranks, polish=True, by_cells=by_cells, rough=rough)
        return theta[sample]

    contained, family_starts = family.ability("contained"), family.ability("starts")
    simpler = np.reshape(contained(fit, dim) if contained else [], (-1, space.size))
    simpler = np.clip(simpler, *space.searched)
    points = ranks.average.resamples(np.array([sample]))
    others = family_starts(points, simpler) if family_starts else _spread_starts(space, simpler)
    return simpler, np.clip(np.vstack([simpler, *others]), *space.searched)


def _polished(
    likelihood: Likelihood | CellLikelihood,
    ranks: Ranks,
    by_cells: bool,
    peaks: Floats,
    values: Floats,
    simpler: Floats,
    starts: Floats,
) -> tuple[Floats, Bools]:
    family, dim, points = likelihood.family, ranks.dim, ranks.average
    penalty = penalty_of(family, points)
    logs = CellLikelihood(family, Edges.of(ranks.ties)).logs if by_cells else family.logpdf

    def loglik(params: Floats) -> float:
        return float(logs(points, params[None]).sum())

    floors = [loglik(params) - 1e-9 for params in simpler]
    order = np.argsort(-values, kind="stable")
    for start in (*peaks[order[np.isfinite(values[order])]], *simpler[:1]):
        theta, _, converged = _climb(
            likelihood, points, penalty, start[None], 1e-5 if by_cells else 1e-9
        )
        if loglik(theta[0]) >= max(floors, default=-np.inf):
            return tidied(family, theta, dim), converged
    if not floors:
        return starts[:1], np.zeros(1, bool)
    return tidied(family, simpler[[np.argmax(floors)]], dim), np.ones(1, bool)


def _spread_starts(space: Space, simpler: Floats) -> Floats:
    """Start midway between the simpler families' fits, and across the parameters' usual range."""
    between = [space.to_free(simpler).mean(axis=0)] if len(simpler) else []
    spread = np.linspace(space.usual[0], space.usual[1], 5)[[2] if between else [1, 2, 3]]
    return space.inside(np.array([*between, *spread]))


def _climb(
    likelihood: Likelihood | CellLikelihood,
    points: Points,
    penalty: Penalty | None,
    start: Floats,
    tolerance: float,
    *,
    leap: bool = False,
    weight: float = 1.0,
    steps: int = _MOST_STEPS,
) -> tuple[Floats, Floats, Bools]:
    """Maximise from each row of `start`. The rows take the samples in turn, over and over.

    `weight` multiplies the log likelihood, for when `points` are only a part of the rows.
    """
    space = likelihood.family.space(points.dim)
    most = max(1, _MOST_SCORES // (space.size * points.n * likelihood.places))

    def objective(z: Floats, rows: Ints, wants_bend: bool) -> tuple[Floats, Floats, Floats | None]:
        theta, size = space.inside(z), z.shape[1]
        value, gradient = np.full(len(z), -np.inf), np.zeros(z.shape)
        bend = np.zeros((len(z), size, size)) if wants_bend else None
        allowed = np.flatnonzero(space.feasible(theta))
        for first in range(0, len(allowed), most):
            part = allowed[first : first + most]
            chosen = Points(points.levels, points.index[:, rows[part] % points.size])
            logpdf, scores = likelihood.scored(chosen, theta[part], rough=tolerance > 1e-6)
            value[part], gradient[part] = weight * logpdf.sum(axis=1), weight * scores.sum(axis=2)
            if bend is not None:  # The scores' outer product estimates the information.
                bend[part] = weight * scores @ scores.mT
        if penalty is not None and allowed.size:
            cost, slopes = penalty(theta[allowed], rows[allowed] % points.size)
            value[allowed] -= cost
            gradient[allowed] -= slopes
        broken = ~np.isfinite(value + gradient.sum(axis=1))
        value[broken], gradient[broken] = -np.inf, 0
        stretch = space.stretch(z)
        if bend is not None:
            bend[broken] = 0
            bend *= stretch[:, None] * stretch[..., None]
            if penalty is not None:
                bend += np.eye(size)
        return value, gradient * stretch, bend

    with np.errstate(invalid="ignore"):  # Where a density is zero, its scores are not numbers.
        z, values, converged = maximise_in_box(
            objective, space.to_free(start), space.free_range, tolerance, steps, leap=leap
        )
    theta = space.inside(z)
    return np.where(space.feasible(theta)[:, None], theta, start), values, converged
