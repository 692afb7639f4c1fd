"""From the residual features of the data and the draws to a few parts and one p-value.

A residual is what a regression on the fit's scores leaves of a feature. Arrays have a row for the
data and then one for each draw. Each part reduces its residuals to one number per sample, and a
sample's p-value is its place among those numbers:

- tails, body, asymmetry: a size for each pair of columns, which is the squared Mahalanobis
  distance of its polynomial terms.
- grid: counts in overlapping windows, and splits, where the rows part along the diagonal.
- rivals: how far the likelihood favours each of a few other families.

The statistic is the sum over the parts of weight / sqrt(p). The plain form of the test, for a vine
or a second table, has two other parts: the strength of the dependence, and in place of the rivals
the leaning towards or away from each.

Dependent rows inflate the data's residuals by a design effect, which each part divides out. The
parts append theirs to one list, `effects`, whose mean is reported.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats
from gofcore.families.base.family import Copula
from gofcore.families.base.formulas import Trait
from gofcore.resampling.projection import Projected, Projection
from gofcore.statistics.base import Draw, reaching
from gofcore.statistics.sharp.features import SIDE, Features
from gofcore.statistics.sharp.rivals import leanings, likelihood_gaps, rivals_of

WEIGHTS = {"rivals": 4.0, "tails": 1.0, "body": 1.0, "asymmetry": 1.0, "grid": 2.5}
# For a vine or a second table. No fit has matched the strength, and there is no model's density.
PLAIN_WEIGHTS = {
    "strength": 3.0,
    "leaning": 4.0,
    "tails": 1.0,
    "body": 1.0,
    "asymmetry": 1.0,
    "grid": 2.0,
}
# The regression can leave a feature almost no variance, so this share of it is added back.
_RIDGE = 0.15
_REWEIGHTINGS = 40  # Sets of random weights, for the Monte Carlo error.
_WINDOW_BLUR = 0.7  # A window's width in cells.
_FLOOR = 0.1  # The share of a reference variance that is added to a window's or a split's own.
_SPLIT_BLUR = 1.6  # A split's width in cells.
_SPLIT_SHIFT = 2.5  # The height of the split that is looked for, in standard deviations.
_SPLIT_WEIGHT = 4.0  # The weight of the splits, where the windows have 1.

View = Callable[[Floats], Floats]  # A linear transform of residuals.


class Subject(NamedTuple):
    """The data's columns and rows, and what they are set against, in words."""

    names: tuple[str, ...]
    n: int
    label: str


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays have a row for the data and then one for each draw."""

    subject: Subject
    features: Features
    rivals: Sequence[Copula]
    projected: dict[Any, Projected]  # Each group of features, by its name.
    pvalues: dict[str, Floats]  # Of each part.
    by_pair: dict[str, Floats]  # Each part's size in each pair, where it has one.
    rival_terms: Floats  # The data's log likelihood ratio for a departure towards each rival.
    split: int  # The decile at which the rows part most.
    design_effect: float

    @property
    def weights(self) -> dict[str, float]:
        return WEIGHTS if "rivals" in self.pvalues else PLAIN_WEIGHTS

    def pvalue(self, count: int) -> float:
        """The test's p-value, from the first `count` draws."""
        values = self.statistic[: count + 1]
        return float(reaching(values[:1], values)[0] / len(values))

    @property
    def statistic(self) -> Floats:
        """The sum of weight / sqrt(p). It lets weak signs in several parts add up."""
        return np.sum([self.weights[part] / np.sqrt(p) for part, p in self.pvalues.items()], axis=0)

    def error(self, pvalue: float, count: int) -> float:
        """The Monte Carlo error of the p-value.

        The parts' p-values are estimates too. To include their error, we give the draws random
        weights, rank the parts and the statistic again, and see how far the p-value moves.
        """
        size = len(self.statistic)
        draw_weights = np.random.default_rng(0).standard_exponential((_REWEIGHTINGS, size))
        draw_weights[:, 0] = 1  # The data's.
        statistic = np.zeros(1)
        for part, p in self.pvalues.items():
            order = np.argsort(p)
            as_extreme = np.searchsorted(p[order], p, "right")  # Samples with a p as low.
            their_weight = draw_weights[:, order].cumsum(axis=1)[:, as_extreme - 1]
            reweighted_p = p * their_weight / as_extreme
            statistic = statistic + self.weights[part] / np.sqrt(reweighted_p)
        pvalues = np.average(statistic >= statistic[:, :1], axis=1, weights=draw_weights)
        binomial_variance = pvalue * (1 - pvalue)
        return float(np.sqrt(max(pvalues.var() * size, binomial_variance) / count))


def gatherer(projection: Projection, rounded: bool = False) -> Callable[[Draw], Evidence]:
    """Return a function that gathers the evidence, and can be called again with more draws.

    With `rounded`, the rivals are taken at rounded taus, so that they serve many samples.
    """
    fit = projection.fit
    family = fit.copula.family
    features = Features.of(fit, projection.cells)
    if rounded:
        features.taus = features.taus.round(2)
    subject = Subject(fit.sample.names, fit.n, family.label)
    is_vine = Trait.SIMULATED in family.traits
    if is_vine:
        rivals, leaning = leanings(features, projection.cells)
        wanted = features.all() | {"leaning": leaning}
    else:
        rivals = rivals_of(family, features)
        gaps = likelihood_gaps(family, projection.source, projection.cells, features, rivals)
        wanted = features.all() | {"rivals": gaps}

    def gather(draw: Draw) -> Evidence:
        return weigh(subject, features, draw(wanted), rivals, own_correlation=projection.by_pairs)

    return gather


def weigh(
    subject: Subject,
    features: Features,
    projected: dict[Any, Projected],
    rivals: Sequence[Copula],
    own_correlation: bool = False,
    either_way: bool = False,
) -> Evidence:
    """Give each part its p-values. The entries of `projected` are changed along the way.

    With `own_correlation`, each pair's terms are first regressed on that pair's correlation. With
    `either_way`, rows that part less cleanly than expected count as a split too.
    """
    is_plain = "leaning" in projected
    effects: list[float] = []
    flat = projected["pairs"]
    projected["pairs"] = split_by_pair(flat, features, own_correlation or is_plain)
    by_pair = pair_sizes(projected["pairs"], features, effects)
    terms_of = {part: _part(projected["pairs"], features, part) for part in by_pair}

    if is_plain:  # The strength is a part of its own, and is taken out of all the others.
        strength = split_by_pair(flat, features, own_correlation=False).mapped(_correlation_term)
        terms_of["strength"] = projected["strength"] = strength
        by_pair["strength"] = _sizes(strength, _whitener(strength), effects)
        mean_strength = strength.mapped(lambda x: x.mean(axis=-2))
        for key in projected.keys() & {"grid", "joint", "leaning"}:
            projected[key] = _without(projected[key], mean_strength)

    pvalues: dict[str, Floats] = {}
    for part, sizes in by_pair.items():
        pvalues[part] = _shares_reaching(_log_sum(sizes / 2))  # Mostly that of the worst pair.
        if len(subject.names) > 2:
            joint = projected["joint"] if part == "tails" else None
            of_mean_pair = _weigh_mean_pair(terms_of[part], joint, effects)
            pvalues[part] = _either(pvalues[part], of_mean_pair)
    pvalues["grid"], split = _weigh_grid(projected["grid"], either_way, effects)
    rival_part = "leaning" if is_plain else "rivals"
    rival_terms = _weigh_rivals(projected[rival_part], is_plain, effects)
    pvalues[rival_part] = _shares_reaching(_log_sum(rival_terms))
    return Evidence(
        subject=subject,
        features=features,
        rivals=rivals,
        projected=projected,
        pvalues={part: pvalues[part] for part in (PLAIN_WEIGHTS if is_plain else WEIGHTS)},
        by_pair=by_pair,
        rival_terms=rival_terms[0],
        split=split,
        design_effect=fmean(effects),
    )


def _correlation_term(terms: Floats) -> Floats:
    """Keep each pair's first term, the mean product of its normal scores."""
    return terms[..., :1]


def _each_alone(residuals: Floats) -> Floats:
    """The view that gives each feature its own design effect: nothing is pooled."""
    return residuals[..., None]


def _weigh_mean_pair(terms: Projected, joint: Projected | None, effects: list[float]) -> Floats:
    """Return p-values for the terms' means over the pairs, along with any joint features."""
    parts = [terms.mapped(lambda x: x.mean(axis=-2, keepdims=True))]
    if joint is not None:
        parts.append(joint.mapped(lambda x: x[..., None, :]))
    as_one_pair = _joined(parts)
    return _shares_reaching(_sizes(as_one_pair, _whitener(as_one_pair), effects)[:, 0])


def _weigh_grid(grid: Projected, either_way: bool, effects: list[float]) -> tuple[Floats, int]:
    """Return the grid's p-values, and the decile at which the data's rows part most."""
    cells = grid.mapped(lambda x: x.reshape(*x.shape[:-1], -1, SIDE, SIDE))
    of_windows = _shares_reaching(_sizes(_in_windows(cells), np.asarray, effects).sum(axis=1))
    splits = _splits(cells, effects)
    if either_way:
        splits = np.abs(splits)
    of_splits = _shares_reaching(_log_sum(_SPLIT_SHIFT * splits))
    return _either(of_windows, of_splits / _SPLIT_WEIGHT), int(splits[0].argmax()) + 1


def _weigh_rivals(gaps: Projected, is_plain: bool, effects: list[float]) -> Floats:
    """Return each sample's term for each rival, and add their design effect to `effects`."""
    if is_plain:  # Towards each rival and then away from each, with a standard deviation of 2.
        spread = gaps.residuals.std(axis=0) + 1e-12
        gaps = gaps.mapped(lambda x: np.concatenate([x, -x], axis=-1) * 2 / np.tile(spread, 2))
    effect = gaps.design_effect(_each_alone)
    effects.append(float(np.median(effect)))
    return _rival_terms(gaps.residuals, np.maximum(effect, np.median(effect)))


def _without(features: Projected, other: Projected) -> Projected:
    """The features, less their regression on one other. The raw values are kept."""
    x = other.residuals
    slopes = x.T @ features.residuals / max(float((x * x).sum()), 1e-20)
    rest = _joined([other, features]).mapped(lambda y: y[..., 1:] - y[..., :1] * slopes[0])
    return replace(rest, raw=features.raw, expected=features.raw[0] - rest.residuals[0])


def _rival_terms(residuals: Floats, effects: Floats) -> Floats:
    """Log likelihood ratios for a shift towards each rival, shaped (samples, rivals).

    For a normal score z whose mean is `shift` in place of 0, that is shift z - shift^2 / 2. The
    shift is the residuals' standard deviation, kept from 1.5 to 2.5. A rival whose residuals
    hardly vary is the model itself, and gets -100, which counts for nothing.

    The residuals become normal scores first: they are skewed, and a rival with lighter tails than
    the model's could never be many standard deviations ahead.
    """
    spread = residuals.std(axis=0)
    gaps = residuals.copy()
    gaps[0] /= np.sqrt(effects)
    z = -special.ndtri([_shares_reaching(column) for column in gaps.T]).T
    shift = np.clip(spread, 1.5, 2.5)
    return np.where(spread > 1e-3, shift * np.maximum(z, -4) - shift**2 / 2, -100.0)


def pair_sizes(pairs: Projected, features: Features, effects: list[float]) -> dict[str, Floats]:
    """The squared Mahalanobis distance of each polynomial part, shaped (samples, pairs)."""
    parts = {part: _part(pairs, features, part) for part in ("tails", "body", "asymmetry")}
    return {name: _sizes(part, _whitener(part), effects) for name, part in parts.items()}


def _part(pairs: Projected, features: Features, part: str) -> Projected:
    """Keep the terms that belong to one part."""
    return pairs.mapped(lambda x: x[..., features.places(part)])


def _sizes(projected: Projected, view: View, effects: list[float]) -> Floats:
    """Sum the squares of the viewed residuals along their last axis.

    For dependent rows, the data's sums are divided by their design effects, or by the mean of those
    where that is more. The mean is appended to `effects`.
    """
    squares = (view(projected.residuals) ** 2).sum(axis=-1, dtype=float)
    effects.append(1.0)
    if projected.in_blocks is not None:
        effect = projected.design_effect(view)
        effects[-1] = float(effect.mean())
        squares[0] /= np.maximum(effect, effects[-1])
    return squares


def _shares_reaching(values: Floats) -> Floats:
    """Each value's p-value among them all.

    Ranks cannot give a p-value under 1/N. We extrapolate the smallest from an exponential tail, so
    that a gross misfit in one part can outweigh the luckiest draw of another.
    """
    order = values.argsort()
    ordered = values[order]
    count = len(values)
    shares = np.empty(count)  # A search for sorted values is far quicker.
    shares[order] = 1 - ordered.searchsorted(ordered - 1e-9 * np.abs(ordered)) / count
    # An exponential tail falls by a factor of 5 over log(5) times its scale.
    top = max(count // 50, 4)
    scale = (ordered[-top] - ordered[-5 * top]) / np.log(5)
    if scale > 0:
        lead = min((ordered[-1] - ordered[-2]) / scale, 20)  # Over the second, whose p is 2 / N.
        shares[values.argmax()] = 2 * np.exp(-lead) / count if lead else shares.min()
    return shares


def _log_sum(logs: Floats) -> Floats:
    """Return each row's logsumexp, a soft maximum. SciPy's is ten times slower on so few values."""
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


def _either(*pvalues: Floats) -> Floats:
    """Combine p-values into one that is low if any of them is, by ranking the sum of 1 / p."""
    return _shares_reaching(np.log(sum(1 / p for p in pvalues)))


def _joined(parts: list[Projected]) -> Projected:
    """Put groups of features side by side, along the last axis."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    joined = (None if arrays[0] is None else np.concatenate(arrays, axis=-1) for arrays in fields)
    return Projected(*joined)  # type: ignore[arg-type]


def split_by_pair(flat: Projected, features: Features, own_correlation: bool) -> Projected:
    """Reshape the features to (samples, pairs, terms).

    `own_correlation` regresses each pair on its correlation, for when there are no scores.
    """
    pairs = flat.mapped(lambda x: x.reshape(*x.shape[:-1], -1, len(features.terms)))
    if not own_correlation:
        return pairs
    correlation = _correlation_term(pairs.residuals)
    variance = np.maximum((correlation**2).mean(axis=0), 1e-20)
    slopes = (correlation * pairs.residuals).mean(axis=0) / variance
    rest = pairs.mapped(lambda x: x - _correlation_term(x) * slopes)
    return replace(rest, raw=pairs.raw, expected=pairs.raw[0] - rest.residuals[0])


def _whitener(projected: Projected) -> View:
    """For each pair, the map under which a sum of squares is the Mahalanobis distance."""
    x = projected.residuals.transpose(1, 0, 2)  # Shaped (pairs, samples, terms).
    ridge = _RIDGE * projected.raw.var(axis=0) + 1e-12
    covariance = x.mT @ x / x.shape[1] + ridge[..., None] * np.eye(x.shape[2])
    root = np.linalg.inv(np.linalg.cholesky(covariance)).mT.astype(x.dtype)
    return lambda residuals: (residuals.transpose(1, 0, 2) @ root).transpose(1, 0, 2)


def _blur(size: int, width: float) -> Floats:
    """The matrix that smooths `size` values with Gaussian weights of this standard deviation."""
    return np.exp(-0.5 * (np.subtract.outer(range(size), range(size)) / width) ** 2)


def _along_both_sides(matrix: Floats) -> Floats:
    """The map of a flattened grid that applies `matrix` to its rows and to its columns."""
    return np.kron(matrix, matrix)


def _flat(grids: Floats) -> Floats:
    return grids.reshape(*grids.shape[:-2], -1)


# Linear maps of a flattened grid. One large product is far quicker than many small ones.
# From the cells' shares to C_n at the inner corners of the grid.
_CUMULATIVE = _along_both_sides(np.triu(np.ones((SIDE, SIDE - 1), np.float32)))
# From those corners to a smoothed value around each one that lies on the diagonal.
_ALONG_DIAGONAL = _along_both_sides(_blur(SIDE - 1, _SPLIT_BLUR))[:, ::SIDE].astype(np.float32)
# From the cells' shares to a smoothed value around each cell.
_WINDOWS = _along_both_sides(_blur(SIDE, _WINDOW_BLUR)).astype(np.float32)


def _splits(cells: Projected, effects: list[float]) -> Floats:
    """How far C_n lies above the model around each decile of the diagonal, in standard deviations.

    Where one group of rows ends and the next begins, few rows are low in one column and high in
    another, so C_n nears its upper bound. Only that side counts.
    """

    def spread(x: Projected) -> Floats:
        return np.sqrt(x.residuals.var(axis=0) + _FLOOR * x.raw.var(axis=0) + 1e-14)

    cumulative = cells.mapped(lambda x: _flat(x.mean(axis=-3)) @ _CUMULATIVE)  # Of the mean pair.
    weights = _ALONG_DIAGONAL / spread(cumulative)[:, None]
    diagonal = cumulative.mapped(lambda x: x @ weights)
    scale = spread(diagonal)
    diagonal = diagonal.mapped(lambda x: x / scale)
    effect = diagonal.design_effect(_each_alone)
    effects.append(float(effect.mean()))
    diagonal.residuals[0] /= np.sqrt(np.maximum(effect, effect.mean()))
    return diagonal.residuals


def _in_windows(cells: Projected) -> Projected:
    """Counts in overlapping windows, each in its own standard deviations."""
    # The draws' raw values are not needed here, so they are dropped.
    windows = replace(cells, raw=cells.raw[:1]).mapped(
        lambda x: (x.reshape(-1, SIDE**2) @ _WINDOWS).reshape(*x.shape[:-2], -1)
    )
    spread = windows.residuals.var(axis=0)
    scale = np.sqrt(spread + _FLOOR * spread.mean(axis=1, keepdims=True) + 1e-20)
    return windows.mapped(lambda x: x / scale)
