"""Maximum pseudo-likelihood: the likelihood of the ranks, maximised for a batch of samples at once.

A family has `moments` if Kendall's tau fixes its parameters, apart from any degrees of freedom. Its
search starts from the estimate by tau. Any other family may have several peaks, so it gets a
contest: many starts take a few steps, the best go on, and the winner is polished to more digits.

Searches run on the free scale z, onto which the family's `space` maps its parameters theta. With
`by_cells`, a tied value counts as the whole run of ranks that it shares.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.cancelling import stop_if_cancelled
from gofcore.estimation import elliptical
from gofcore.estimation.cell_likelihood import CellLikelihood, Edges
from gofcore.estimation.coarse import Likelihood
from gofcore.estimation.optimise import Peaks, maximise_in_box, maximise_multimodal, maximise_scalar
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
_MOST_STEPS = 400


class _Contest(NamedTuple):
    """How several starts are compared."""

    trial_steps: int  # Every start gets so many.
    finalists: int  # So many of the best go on.
    final_steps: int
    tolerance: float  # In the log likelihood.


_FINE = _Contest(trial_steps=15, finalists=3, final_steps=_MOST_STEPS, tolerance=0.01)
# With few rows a mixture can creep towards a spike for ever. A rough search gives that up sooner.
_ROUGH = _Contest(trial_steps=8, finalists=2, final_steps=60, tolerance=0.05)


class _Starts(NamedTuple):
    """One sample's starting parameters, a set in each row."""

    simpler: Floats  # The fits of the simpler families that this one contains.
    every: Floats  # Those, and then others.


def likelihood_of(family: Family, ties: TiePattern, by_cells: bool) -> Likelihood | CellLikelihood:
    """Choose the function to maximise.

    Exact cells are too slow for a Gaussian mixture, which has a penalty, so its cells are sampled.
    Censored cells are too large for that.
    """
    if by_cells and (ties.is_censored or not family.ability("penalty")):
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
    stops once the log likelihood is within about 0.05 of the peak. `polish` asks for more digits
    than a p-value needs.
    """
    moments = family.moments(ranks.dim)
    points = ranks.average
    is_fine = polish and not rough

    def search() -> tuple[Floats, Bools]:
        if moments and not by_cells:
            by_tau = _start_by_tau(family, moments, ranks)
            return from_moments(family, points, by_tau, polish=is_fine)
        likelihood = likelihood_of(family, ranks.ties, by_cells)
        if near is not None:
            start = np.repeat(near, ranks.size, axis=0)
        elif moments:
            by_tau = _start_by_tau(family, moments, ranks)
            start, _ = from_moments(family, points, by_tau, polish=False)
        else:
            return _from_several_starts(likelihood, ranks, by_cells, rough)
        is_precise = is_fine and near is None
        tolerance = 1e-5 if is_precise else 0.02
        penalty = penalty_of(family, points)
        peaks = _climb(likelihood, points, penalty, start, tolerance, leap=not is_precise)
        return tidied(family, peaks.at, ranks.dim), peaks.converged

    if near is not None or (moments and not polish):
        return search()
    # Other fits are remembered, since a family's also starts the families that contain it.
    if (family, by_cells) not in ranks.memo:
        ranks.memo[family, by_cells] = search()
    theta, converged = ranks.memo[family, by_cells]
    return theta.copy(), converged


def _start_by_tau(family: Family, moments: Moments, ranks: Ranks) -> Floats:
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
    points = points.reflected(flipped)
    space = family.space(points.dim)
    reach = 1e-3 if polish else 0.04  # A search may stop after a step shorter than this.
    if isinstance(family, Radial):
        return elliptical.maximise(family, points, start, reach, only_df=only_rest)

    # Any other such family has one parameter. A small batch is evaluated at the three points of a
    # step in one call, and so `rows` then names each sample three times.
    is_small = 3 * points.index.size < FEW_VALUES

    def loglik(z: Floats, rows: Ints) -> Floats:
        if is_small:
            chosen = Points(points.levels, points.index[:, rows])
        else:
            chosen = points.resamples(rows)
        return family.logpdf(chosen, space.from_free(z[:, None])).sum(axis=1)

    ends = space.free_range[:, 0]
    if grid_size := space.blocks[0].scan:  # The likelihood can have several peaks.
        grid = np.linspace(ends[0], ends[1], grid_size)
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
    family = likelihood.family
    points = ranks.average
    contest = _ROUGH if rough else _FINE
    if family.ability("memberships"):  # Clusters have too many peaks for a shorter trial.
        contest = contest._replace(trial_steps=_FINE.trial_steps, finalists=_FINE.finalists)

    # Each sample's starts are repeated until all have as many. The searches then take the samples
    # in turn: search number k * samples + b is start k of sample b.
    starts = [_starts(family, ranks, sample, by_cells, rough) for sample in range(ranks.size)]
    n_starts = max(len(of_sample.every) for of_sample in starts)
    n_params = family.space(ranks.dim).size
    padded = [np.resize(of_sample.every, (n_starts, n_params)) for of_sample in starts]
    entrants = np.stack(padded, axis=1).reshape(-1, n_params)
    samples = np.arange(ranks.size)

    stride = math.ceil(points.n / _SCOUTED_ROWS)
    some_rows = Points(points.levels, points.index[..., ::stride])
    climb = partial(
        _climb,
        likelihood,
        some_rows,
        penalty_of(family, points),
        tolerance=contest.tolerance,
        weight=points.n / some_rows.n,
    )
    trials = climb(entrants, steps=contest.trial_steps)
    ranking = np.argsort(-trials.values.reshape(n_starts, -1), axis=0, kind="stable")
    finalists = (ranking[: contest.finalists] * ranks.size + samples).ravel()
    finals = climb(trials.at[finalists], steps=contest.final_steps)
    if rough:
        winners = finals.values.reshape(-1, ranks.size).argmax(axis=0) * ranks.size + samples
        return tidied(family, finals.at[winners], ranks.dim), finals.converged[winners]
    return _polished(likelihood, ranks, by_cells, finals, starts[0])


def _starts(family: Family, ranks: Ranks, sample: int, by_cells: bool, rough: bool) -> _Starts:
    """Choose the starts for one sample of the batch."""
    dim = ranks.dim
    space = family.space(dim)

    def fit(other: Family) -> Floats:
        if not other.n_params(dim):
            return np.empty(0)
        theta, _ = maximise_likelihood(other, ranks, polish=True, by_cells=by_cells, rough=rough)
        return theta[sample]

    contained = family.ability("contained")
    family_starts = family.ability("starts")
    simpler = np.reshape(contained(fit, dim) if contained else [], (-1, space.size))
    simpler = np.clip(simpler, *space.searched)
    points = ranks.average.resamples(np.array([sample]))
    others = family_starts(points, simpler) if family_starts else _spread_starts(space, simpler)
    return _Starts(simpler, every=np.clip(np.vstack([simpler, *others]), *space.searched))


def _polished(
    likelihood: Likelihood | CellLikelihood,
    ranks: Ranks,
    by_cells: bool,
    finals: Peaks,
    starts: _Starts,
) -> tuple[Floats, Bools]:
    """Climb on from one sample's finalists, best first, until one fits as well as every simpler
    family does. If none gets there, return the best of those simpler fits."""
    family = likelihood.family
    points = ranks.average
    penalty = penalty_of(family, points)
    logs = CellLikelihood(family, Edges.of(ranks.ties)).logs if by_cells else family.logpdf

    def loglik(params: Floats) -> float:
        return float(logs(points, params[None]).sum())

    to_beat = [loglik(params) - 1e-9 for params in starts.simpler]
    order = np.argsort(-finals.values, kind="stable")
    best_first = finals.at[order[np.isfinite(finals.values[order])]]
    tolerance = 1e-5 if by_cells else 1e-9
    for start in (*best_first, *starts.simpler[:1]):
        peak = _climb(likelihood, points, penalty, start[None], tolerance)
        if loglik(peak.at[0]) >= max(to_beat, default=-np.inf):
            return tidied(family, peak.at, ranks.dim), peak.converged
    if not to_beat:  # Nothing was found, so the first start is returned as not converged.
        return starts.every[:1], np.zeros(1, bool)
    return tidied(family, starts.simpler[[np.argmax(to_beat)]], ranks.dim), np.ones(1, bool)


def _spread_starts(space: Space, simpler: Floats) -> Floats:
    """Start midway between the simpler families' fits, and across the parameters' usual range."""
    between = [space.to_free(simpler).mean(axis=0)] if len(simpler) else []
    quarters = np.linspace(space.usual[0], space.usual[1], 5)[1:-1]
    spread = quarters[1:2] if between else quarters  # Only the middle one, or all three.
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
) -> Peaks:
    """Maximise the log likelihood, less any penalty, from each row of `start`.

    The rows take the samples in turn, over and over. A search ends when a step promises less than
    `tolerance`; with `leap` it then takes that step unchecked, if it is short. `weight` multiplies
    the log likelihood, for when `points` are only a part of the rows.
    """
    space = likelihood.family.space(points.dim)
    at_a_time = max(1, _MOST_SCORES // (space.size * points.n * likelihood.places))

    def objective(
        z: Floats, rows: Ints, wants_information: bool
    ) -> tuple[Floats, Floats, Floats | None]:
        theta = space.inside(z)
        samples = rows % points.size
        value = np.full(len(z), -np.inf)
        gradient = np.zeros(z.shape)
        information = np.zeros((len(z), space.size, space.size)) if wants_information else None
        allowed = np.flatnonzero(space.feasible(theta))
        for first in range(0, len(allowed), at_a_time):
            stop_if_cancelled()
            part = allowed[first : first + at_a_time]
            chosen = Points(points.levels, points.index[:, samples[part]])
            logpdf, scores = likelihood.scored(chosen, theta[part], rough=tolerance > 1e-6)
            value[part] = weight * logpdf.sum(axis=1)
            gradient[part] = weight * scores.sum(axis=2)
            if information is not None:  # The scores' outer product estimates minus the Hessian.
                information[part] = weight * scores @ scores.mT
        if penalty is not None and allowed.size:
            cost, slopes = penalty(theta[allowed], samples[allowed])
            value[allowed] -= cost
            gradient[allowed] -= slopes
        broken = ~np.isfinite(value + gradient.sum(axis=1))
        value[broken] = -np.inf
        gradient[broken] = 0
        stretch = space.stretch(z)  # d(theta) / dz, which takes derivatives to the free scale.
        if information is not None:
            information[broken] = 0
            information *= stretch[:, None] * stretch[..., None]
            if penalty is not None:
                information += np.eye(space.size)
        return value, gradient * stretch, information

    with np.errstate(invalid="ignore"):  # Where a density is zero, its scores are not numbers.
        z, values, converged = maximise_in_box(
            objective, space.to_free(start), space.free_range, tolerance, steps, leap=leap
        )
    theta = space.inside(z)
    return Peaks(np.where(space.feasible(theta)[:, None], theta, start), values, converged)
