"""Influence functions J, with sqrt(n) (estimate - truth) ~ sum of J(U_i) / sqrt(n).

For a fit by likelihood, J is the inverse of the information matrix times the row's scores, which
are the derivatives of its log density in the parameters. For a fit by a rank correlation, J is the
row's influence on that correlation, over the correlation's slope in the parameter.

Both include the effect of using ranks for the margins. J is shaped (parameters, rows).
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
    points = points.reflected(flipped)
    by_likelihood = ~at_edge  # The parameters whose influence comes from the scores.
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
    if under_null:
        information = np.atleast_2d(np.cov(scores))
    else:
        information = _observed_information(family, points, theta)
    # An error in the parameters that a rank correlation fixed carries over to the others.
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
    # Twice the sum over the rows that are not above row i: itself in full, and its ties by half.
    twice_not_above = slopes + sums[..., np.searchsorted(u[order], u, "left")]
    twice_not_above += sums[..., np.searchsorted(u[order], u, "right")]
    return ((slopes @ (1 - u))[..., None] - twice_not_above / 2) / len(u)


def _corrected_scores(
    family: Family, points: Points, theta: Floats, under_null: bool
) -> tuple[Floats, Floats]:
    """Return the scores, and the same with the effect of the ranks.

    That effect comes from the scores' slopes in each coordinate. Under the null, integration by
    parts replaces those by minus the score times the slope of the log density.
    """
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


def _observed_information(family: Family, points: Points, theta: Floats) -> Floats:
    """Minus the Hessian of the log likelihood per row, with that of any prior."""
    penalty = penalty_of(family, points)

    def gradient(at: Floats) -> Floats:
        prior = 0.0 if penalty is None else penalty(at, np.zeros(1, int))[1] / points.n
        return scores_of(family, points, at).mean(axis=1)[None] - prior

    hessian = family.space(points.dim).differentiate(gradient, theta, step=1e-3)[0]
    return -(hessian + hessian.T) / 2


def _moment_influence(moments: Moments, points: Points, theta: Floats, name: str) -> Floats:
    """J for the parameters that invert the rank correlation `name`: "tau", "rho" or "beta".

    Each parameter inverts the mean over its own group of pairs. The group -1 has no parameter.
    """
    groups = moments.groups
    on_measure = np.zeros((moments.count, points.n))
    for i, j, group in zip(*pairs(points.dim), groups, strict=True):
        if group >= 0:
            of_pair = points.columns([i, j])
            on_measure[group] += _PAIR_TERMS[name](moments.pair, of_pair, theta[:, [group]])
    on_measure /= np.bincount(groups[groups >= 0])[:, None]

    # The slope of the rank correlation in each parameter, by a central difference.
    space = moments.pair.space(2)
    sides = space.to_free(theta[0, : moments.count, None]) + np.array([-1e-4, 1e-4])[:, None, None]
    low, high = space.from_free(np.clip(sides, *space.free_range))[..., 0]
    slope = (moments.measure(name, high) - moments.measure(name, low)) / (high - low)
    return (on_measure - on_measure.mean(axis=1, keepdims=True)) / slope[:, None]


# The influence of a row (u, v) on one pair's rank correlation, up to a constant. C is the copula.


def _tau_term(family: PairFamily, points: Points, theta: Floats) -> Floats:
    """4 (2 C(u, v) - u - v)."""
    return 4 * (2 * family.cdf(points, theta)[0] - points.u[:, 0].sum(axis=0))


def _rho_term(family: PairFamily, points: Points, theta: Floats) -> Floats:
    """12 u v, with the effect of ranking each column."""
    u, v = points.u[:, 0]
    return 12 * (u * v + _rank_effect(u, v) + _rank_effect(v, u))


def _beta_term(family: PairFamily, points: Points, theta: Floats) -> Floats:
    """4 (1(both are low) - dC/du 1(u is low) - dC/dv 1(v is low)), with slopes at the centre."""
    low = points.u[:, 0] <= 0.5
    centre = Points.of(np.full((2, 1), 0.5))

    slopes = np.array(
        [family.conditional(centre, theta, order)[0, 0] for order in ([0, 1], [1, 0])]
    )
    return 4 * (low.all(axis=0) - slopes @ low)


_PAIR_TERMS = {"tau": _tau_term, "rho": _rho_term, "beta": _beta_term}
