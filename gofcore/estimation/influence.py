"""Influence functions J, with sqrt(n) (estimate - truth) ~ sum of J(U_i) / sqrt(n).

They include the effect of using ranks for the margins. Each function returns (parameters, rows).
"""

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, pairs
from gofcore.estimation.elliptical import rough_influence
from gofcore.estimation.hypothesis import MEASURES, Hypothesis
from gofcore.families.base.family import Family, penalty_of
from gofcore.families.base.moments import Moments, PairFamily
from gofcore.families.elliptical.radial import Radial
from gofcore.families.rotation import unrotated
from gofcore.ranking.points import Points

MOST_VALUES = 60_000_000  # Rows times parameters.
_MOST_DIFFERENCED = 60  # Parameters, beyond which the observed information costs too much.


def influence(
    hypothesis: Hypothesis, points: Points, theta: Floats, at_edge: Bools, *, under_null: bool
) -> Floats:
    """Return J at each row. A parameter at its edge is treated as given.

    `under_null` uses the identities that hold when the family is right, as the multiplier test
    does (Kojadinovic and Yan 2011, section 3). Without them, standard errors stay accurate in
    many dimensions.
    """
    values = np.zeros((hypothesis.family.n_params(points.dim), points.n))
    if not hypothesis.n_estimated(points.dim):
        return values
    family, flipped = unrotated(hypothesis.family, points.dim)
    points, by_likelihood = points.reflected(flipped), ~at_edge
    if hypothesis.estimator in MEASURES and (moments := family.moments(points.dim, theta[0])):
        by_moment = _moment_influence(moments, points, theta, MEASURES[hypothesis.estimator])
        values[: len(by_moment)] = by_moment * ~at_edge[: len(by_moment), None]
        by_likelihood[: len(by_moment)] = False
    if not by_likelihood.any():
        return values
    scores, corrected = _corrected_scores(family, points, theta, under_null)
    if not under_null and len(scores) > _MOST_DIFFERENCED and isinstance(family, Radial):
        rough = rough_influence(family, points, theta, scores, corrected)
        return np.where(by_likelihood[:, None], rough, values)
    information = np.atleast_2d(np.cov(scores)) if under_null else _observed(family, points, theta)
    rest = corrected[by_likelihood] - information[by_likelihood] @ values
    free_information = information[np.ix_(by_likelihood, by_likelihood)]
    values[by_likelihood] = np.linalg.pinv(free_information, hermitian=True) @ rest
    if not under_null and np.linalg.eigvalsh(free_information)[0] <= 0:  # The fit is no peak.
        values[by_likelihood] = np.nan
    return values


def scores_of(family: Family, points: Points, theta: Floats) -> Floats:
    """The derivatives of the log density for one sample, shaped (parameters, rows)."""
    return family.scored(points, theta, rough=False)[1][0]


def _rank_effect(u: Floats, slopes: Floats) -> Floats:
    """The mean over k of (1(u_i < u_k) - u_k) slopes_k, for each row i.

    A row does not count itself: near a corner its own term is of order one, not 1 / n. Another row
    with the same value counts half, as it does in an average rank.
    """
    order = np.argsort(u)
    sums = np.zeros((*slopes.shape[:-1], len(u) + 1))
    np.cumsum(slopes[..., order], axis=-1, out=sums[..., 1:])
    not_above = slopes + sums[..., np.searchsorted(u[order], u, "left")]
    not_above += sums[..., np.searchsorted(u[order], u, "right")]
    return ((slopes @ (1 - u))[..., None] - not_above / 2) / len(u)


def _corrected_scores(
    family: Family, points: Points, theta: Floats, under_null: bool
) -> tuple[Floats, Floats]:
    """The scores, and the same with the effect of the ranks."""
    scores = scores_of(family, points, theta)
    corrected = scores.copy()
    slopes: Floats
    for j in range(points.dim):
        if under_null:
            slopes = -scores * points.slope(lambda at: family.logpdf(at, theta), j)
        else:
            slopes = points.slope(lambda at: scores_of(family, at, theta), j)
        corrected += _rank_effect(points.u[j, 0], slopes)
    return scores, corrected


def _observed(family: Family, points: Points, theta: Floats) -> Floats:
    """The information per row, with that of any prior."""
    penalty = penalty_of(family, points)

    def gradient(at: Floats) -> Floats:
        prior = 0.0 if penalty is None else penalty(at, np.zeros(1, int))[1] / points.n
        return scores_of(family, points, at).mean(axis=1)[None] - prior

    hessian = family.space(points.dim).differentiate(gradient, theta, step=1e-3)[0]
    return -(hessian + hessian.T) / 2


def _moment_influence(moments: Moments, points: Points, theta: Floats, name: str) -> Floats:
    dim, pair, groups, count = points.dim, moments.pair, moments.groups, moments.count
    total = np.zeros((count, points.n))
    for i, j, group in zip(*pairs(dim), groups, strict=True):
        if group >= 0:
            total[group] += _PAIR_TERMS[name](pair, points.columns([i, j]), theta[:, [group]])
    total /= np.bincount(groups[groups >= 0])[:, None]
    space = pair.space(2)
    sides = space.to_free(theta[0, :count, None]) + np.array([-1e-4, 1e-4])[:, None, None]
    low, high = space.from_free(np.clip(sides, *space.free_range))[..., 0]
    slope = (moments.measure(name, high) - moments.measure(name, low)) / (high - low)
    return (total - total.mean(axis=1, keepdims=True)) / slope[:, None]


# The influence of a row on one pair's measure, up to a constant.


def _tau_term(family: PairFamily, points: Points, theta: Floats) -> Floats:
    return 4 * (2 * family.cdf(points, theta)[0] - points.u[:, 0].sum(axis=0))


def _rho_term(family: PairFamily, points: Points, theta: Floats) -> Floats:
    u, v = points.u[:, 0]
    return 12 * (u * v + _rank_effect(u, v) + _rank_effect(v, u))


def _beta_term(family: PairFamily, points: Points, theta: Floats) -> Floats:
    low, centre = points.u[:, 0] <= 0.5, Points.of(np.full((2, 1), 0.5))
    slopes = np.array(
        [family.conditional(centre, theta, order)[0, 0] for order in ([0, 1], [1, 0])]
    )
    return 4 * (low.all(axis=0) - slopes @ low)


_PAIR_TERMS = {"tau": _tau_term, "rho": _rho_term, "beta": _beta_term}
