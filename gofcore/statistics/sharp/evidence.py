"""From the residual features of the data and the draws to five parts and one p-value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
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
_REWEIGHTINGS = 40
_BLUR, _FLOOR = 0.7, 0.1  # A window's width in cells, and its least variance against the mean.
_SPLIT_BLUR, _SPLIT_SHIFT = 1.6, 2.5  # A split's width in cells, and its height in deviations.
_SPLIT_WEIGHT = 4.0  # The weight of the splits, where the windows have 1.

View = Callable[[Floats], Floats]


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
        statistic = np.zeros(1)
        weights = np.random.default_rng(0).standard_exponential((_REWEIGHTINGS, size))
        weights[:, 0] = 1
        for part, p in self.pvalues.items():
            order = np.argsort(p)
            through = np.searchsorted(p[order], p, "right")
            moved = p * weights[:, order].cumsum(axis=1)[:, through - 1] / through
            statistic = statistic + self.weights[part] / np.sqrt(moved)
        shares = np.average(statistic >= statistic[:, :1], axis=1, weights=weights)
        return float(np.sqrt(max(shares.var() * size, pvalue * (1 - pvalue)) / count))


def gatherer(projection: Projection, rounded: bool = False) -> Callable[[Draw], Evidence]:
    """Return a function that gathers the evidence, and can be called again with more draws.

    With `rounded`, the rivals are taken at rounded taus, so that they serve many samples.
    """
    fit = projection.fit
    features = Features.of(fit, projection.cells)
    if rounded:
        features.taus = features.taus.round(2)
    subject = Subject(fit.sample.names, fit.n, fit.copula.family.label)
    if Trait.SIMULATED in fit.copula.family.traits:
        rivals, leaning = leanings(features, projection.cells)
        return lambda draw: weigh(
            subject, features, draw(features.all() | {"leaning": leaning}), rivals
        )
    family = fit.copula.family
    rivals = rivals_of(family, features)
    gaps = likelihood_gaps(family, projection.source, projection.cells, features, rivals)
    wanted = features.all() | {"rivals": gaps}
    return lambda draw: weigh(subject, features, draw(wanted), rivals, projection.by_pairs)


def weigh(
    subject: Subject,
    features: Features,
    projected: dict[Any, Projected],
    rivals: Sequence[Copula],
    own_correlation: bool = False,
    either_way: bool = False,
) -> Evidence:
    """Give each part its p-values. The entries of `projected` are changed along the way.

    With `either_way`, rows that part less cleanly than expected count as a split too.
    """
    dim = len(subject.names)
    flat = projected["pairs"]
    is_plain = "leaning" in projected
    projected["pairs"] = split_by_pair(flat, features, own_correlation or is_plain)
    effects: list[float] = []
    pvalues: dict[str, Floats] = {}
    sizes = partial(_sizes, effects=effects)
    by_pair = pair_sizes(projected["pairs"], features, effects)
    parts = {part: _part(projected["pairs"], features, part) for part in by_pair}
    if is_plain:  # The strength is a part of its own, and is taken out of all the others.
        strength = split_by_pair(flat, features, own_correlation=False).mapped(lambda x: x[..., :1])
        parts["strength"] = projected["strength"] = strength
        by_pair["strength"] = sizes(strength, _whitener(strength))
        mean_strength = strength.mapped(lambda x: x.mean(axis=-2))
        for key in projected.keys() & {"grid", "joint", "leaning"}:
            projected[key] = _without(projected[key], mean_strength)
    for part in by_pair:
        pvalues[part] = _shares_reaching(_log_sum(by_pair[part] / 2))
        if dim > 2:
            means = [parts[part].mapped(lambda x: x.mean(axis=-2, keepdims=True))]
            if part == "tails":
                means.append(projected["joint"].mapped(lambda x: x[..., None, :]))
            together = _joined(means)
            pooled = _shares_reaching(sizes(together, _whitener(together))[:, 0])
            pvalues[part] = _either(pvalues[part], pooled)

    pvalues["grid"], split = _weigh_grid(projected["grid"], either_way, effects)
    last = "leaning" if is_plain else "rivals"
    terms = _weigh_rivals(projected[last], is_plain, effects)
    pvalues[last] = _shares_reaching(_log_sum(terms))
    return Evidence(
        subject=subject,
        features=features,
        rivals=rivals,
        projected=projected,
        pvalues={part: pvalues[part] for part in (PLAIN_WEIGHTS if is_plain else WEIGHTS)},
        by_pair=by_pair,
        rival_terms=terms[0],
        split=split,
        design_effect=fmean(effects),
    )


def _weigh_grid(grid: Projected, either_way: bool, effects: list[float]) -> tuple[Floats, int]:
    """Return the grid's p-values, and the decile at which the data's rows part most."""
    cells = grid.mapped(lambda x: x.reshape(*x.shape[:-1], -1, SIDE, SIDE))
    local = _shares_reaching(_sizes(_in_windows(cells), np.asarray, effects).sum(axis=1))
    splits = _splits(cells, effects)
    if either_way:
        splits = np.abs(splits)
    parted = _shares_reaching(_log_sum(_SPLIT_SHIFT * splits)) / _SPLIT_WEIGHT
    return _either(local, parted), int(splits[0].argmax()) + 1


def _weigh_rivals(gaps: Projected, is_plain: bool, effects: list[float]) -> Floats:
    """Return each sample's term for each rival, and add their design effect to `effects`."""
    if is_plain:  # Towards each rival, and away from it.
        spread = gaps.residuals.std(axis=0) + 1e-12
        gaps = gaps.mapped(lambda x: np.concatenate([x, -x], axis=-1) * 2 / np.tile(spread, 2))
    effect = gaps.design_effect(lambda x: x[..., None])
    effects.append(float(np.median(effect)))
    return _rival_terms(gaps.residuals, np.maximum(effect, np.median(effect)))


def _without(features: Projected, other: Projected) -> Projected:
    """The features, less their regression on one other."""
    x = other.residuals
    slopes = x.T @ features.residuals / max(float((x * x).sum()), 1e-20)
    left = _joined([other, features]).mapped(lambda y: y[..., 1:] - y[..., :1] * slopes[0])
    return replace(left, raw=features.raw, expected=features.raw[0] - left.residuals[0])


def _rival_terms(residuals: Floats, effects: Floats) -> Floats:
    """Log likelihood ratios for a shift towards each rival. The model itself counts for nothing.

    The residuals become normal scores first: they are skewed, and a rival with lighter tails than
    the model's could never be many standard deviations ahead.
    """
    gaps, spread = residuals.copy(), residuals.std(axis=0)
    gaps[0] /= np.sqrt(effects)
    scores = -special.ndtri([_shares_reaching(column) for column in gaps.T]).T
    reach = np.clip(spread, 1.5, 2.5)
    return np.where(spread > 1e-3, reach * np.maximum(scores, -4) - reach**2 / 2, -100.0)


def pair_sizes(pairs: Projected, features: Features, effects: list[float]) -> dict[str, Floats]:
    """The Mahalanobis distance of each polynomial part, shaped (samples, pairs)."""
    parts = {part: _part(pairs, features, part) for part in ("tails", "body", "asymmetry")}
    return {name: _sizes(part, _whitener(part), effects) for name, part in parts.items()}


def _part(pairs: Projected, features: Features, part: str) -> Projected:
    return pairs.mapped(lambda x: x[..., features.places(part)])


def _sizes(projected: Projected, view: View, effects: list[float]) -> Floats:
    """Sums of squares along the view's last axis. For dependent rows the data's are shrunk, by
    a factor that is added to `effects`."""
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
    ordered, count = values[order], len(values)
    shares = np.empty(count)  # A search for sorted values is far quicker.
    shares[order] = 1 - ordered.searchsorted(ordered - 1e-9 * np.abs(ordered)) / count
    top = max(count // 50, 4)
    scale = (ordered[-top] - ordered[-5 * top]) / np.log(5)
    if scale > 0:
        lead = min((ordered[-1] - ordered[-2]) / scale, 20)
        shares[values.argmax()] = 2 * np.exp(-lead) / count if lead else shares.min()
    return shares


def _log_sum(logs: Floats) -> Floats:
    """Return each row's logsumexp. SciPy's takes ten times as long on so few values."""
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


def _either(*pvalues: Floats) -> Floats:
    return _shares_reaching(np.log(sum(1 / p for p in pvalues)))


def _joined(parts: list[Projected]) -> Projected:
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
    first = pairs.residuals[..., :1]
    slopes = (first * pairs.residuals).mean(axis=0) / np.maximum((first**2).mean(axis=0), 1e-20)
    left = pairs.mapped(lambda x: x - x[..., :1] * slopes)
    return replace(left, raw=pairs.raw, expected=pairs.raw[0] - left.residuals[0])


def _whitener(projected: Projected) -> View:
    """For each pair, the map under which a sum of squares is the Mahalanobis distance."""
    x = projected.residuals.transpose(1, 0, 2)
    ridge = _RIDGE * projected.raw.var(axis=0) + 1e-12
    covariance = x.mT @ x / x.shape[1] + ridge[..., None] * np.eye(x.shape[2])
    root = np.linalg.inv(np.linalg.cholesky(covariance)).mT.astype(x.dtype)
    return lambda residuals: (residuals.transpose(1, 0, 2) @ root).transpose(1, 0, 2)


def _blur(size: int, width: float) -> Floats:
    return np.exp(-0.5 * (np.subtract.outer(range(size), range(size)) / width) ** 2)


def _flat(grids: Floats) -> Floats:
    return grids.reshape(*grids.shape[:-2], -1)


# Linear maps of a flattened grid. One large product is far quicker than many small ones.
_CUMULATIVE = np.kron(*[np.triu(np.ones((SIDE, SIDE - 1), np.float32))] * 2)
_ALONG_DIAGONAL = np.kron(*[_blur(SIDE - 1, _SPLIT_BLUR)] * 2)[:, ::SIDE].astype(np.float32)
_WINDOWS = np.kron(*[_blur(SIDE, _BLUR)] * 2).astype(np.float32)


def _splits(cells: Projected, effects: list[float]) -> Floats:
    """How far C_n lies above the model around each decile of the diagonal, in standard deviations.

    Where one group of rows ends and the next begins, few rows are low in one column and high in
    another, so C_n nears its upper bound. Only that side counts.
    """

    def spread(x: Projected) -> Floats:
        return np.sqrt(x.residuals.var(axis=0) + _FLOOR * x.raw.var(axis=0) + 1e-14)

    cumulative = cells.mapped(lambda x: _flat(x.mean(axis=-3)) @ _CUMULATIVE)
    along = _ALONG_DIAGONAL / spread(cumulative)[:, None]
    ridge = cumulative.mapped(lambda x: x @ along)
    scale = spread(ridge)
    ridge = ridge.mapped(lambda x: x / scale)
    effect = ridge.design_effect(lambda x: x[..., None])
    effects.append(float(effect.mean()))
    ridge.residuals[0] /= np.sqrt(np.maximum(effect, effect.mean()))
    return ridge.residuals


def _in_windows(cells: Projected) -> Projected:
    """Counts in overlapping windows, each in its own standard deviations."""
    windows = replace(cells, raw=cells.raw[:1]).mapped(
        lambda x: (x.reshape(-1, SIDE**2) @ _WINDOWS).reshape(*x.shape[:-2], -1)
    )
    spread = windows.residuals.var(axis=0)
    scale = np.sqrt(spread + _FLOOR * spread.mean(axis=1, keepdims=True) + 1e-20)
    return windows.mapped(lambda x: x / scale)
