"""A family's mathematics, as the fits and the tests use it.

A family must supply `parameters`, `cdf`, `logpdf` and `rosenblatt`. Every other method here is
derived numerically, and a family overrides it only to be faster or exact.

Methods that take `theta` work on batches. `theta` has one row of parameters per resample, and
points are shaped (columns, resamples, rows). They trust their input; `Copula` checks the user's.
`params` is a single flat set of parameters, and `dim` the number of columns. C is the copula's
distribution function, and K(t) = P(C(U) <= t) its Kendall distribution.
"""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from gofcore._helpers.arrays import Floats, pairs
from gofcore.families.base.moments import Moments
from gofcore.families.base.released import parameters_from_range
from gofcore.families.numerics import conditionals, corners, kendall
from gofcore.families.numerics.corners import Corner
from gofcore.families.parameters import Parameter, Space
from gofcore.ranking.points import Levels, Order, Points, inside_unit_interval

FEW_VALUES = 20_000  # With fewer, Python's overhead rules, so several calls are better made as one.
Task = Literal["cdf", "kendall", "fit"]


class Trait(enum.Flag):
    """Facts about a family that save work, or rule a method out. A family may declare none."""

    NONE = 0
    EQUAL_PAIRS = enum.auto()  # Every pair of columns has the same copula.
    RADIALLY_SYMMETRIC = enum.auto()  # Highs go together as lows do, so rotating adds nothing.
    ROUGH = enum.auto()  # The density is not smooth on the whole cube.
    MIXTURE = enum.auto()  # Its estimates are far from normal, and it can fit spikes to ties.
    SIMULATED = enum.auto()  # It has no usable C, and no parameters that a resample could refit.


def columns_of(theta: Floats) -> Floats:
    """Each parameter as a column, which broadcasts against (resamples, rows)."""
    return theta.T[..., None]


class Formulas(ABC):
    """The methods that fits and tests call, each with a general fallback where one exists."""

    traits: ClassVar[Trait] = Trait.NONE
    slowness: ClassVar[float] = 1.0  # How many times as long as Clayton it takes, per parameter.

    # Parameters

    def parameters(self, dim: int) -> Sequence[Parameter]:
        """The family's parameters in `dim` columns, in the order of `params`."""
        return parameters_from_range(self, dim)

    @lru_cache(maxsize=1024)  # noqa: B019 (families are few, small and immutable)
    def space(self, dim: int) -> Space:
        """The parameters as a whole, with their ranges and scales."""
        return Space(self.parameters(dim), dim)

    def n_params(self, dim: int) -> int:
        return self.space(dim).size

    def moments(self, dim: int, params: Floats | None = None) -> Moments | None:
        """How to get the parameters from the pairs' tau, rho or beta; None if that is impossible.

        `params` is the fit, where one is known. Only Student t needs it, for its df.
        """
        count = self.n_params(dim)
        if count > 1 or Trait.MIXTURE in self.traits:
            return None
        n_pairs = len(pairs(dim)[0])
        # Every pair has parameter number 0, or -1 if there is no parameter.
        return Moments(pair=self, groups=np.full(n_pairs, count - 1), signs=np.ones(n_pairs))

    # Strength of dependence

    def tau(self, *params: Any) -> Floats:
        """Kendall's tau in two columns, element by element."""
        rows = np.stack(np.broadcast_arrays(*params), axis=-1).astype(float)
        return self._taus(rows.reshape(-1, len(params))).reshape(rows.shape[:-1])

    def _taus(self, theta: Floats) -> Floats:
        """Kendall's tau in two columns, for each row of theta."""
        return np.array([conditionals.pair_tau(self, row, 2, (0, 1)) for row in theta])

    def pair_taus(self, params: Floats, dim: int) -> Floats:
        """Kendall's tau of every pair."""
        if dim == 2:
            return np.atleast_1d(self.tau(*params))
        return self._by_pair(lambda pair: conditionals.pair_tau(self, params, dim, pair), dim)

    def pair_rhos(self, params: Floats, dim: int) -> Floats:
        """Return Spearman's rho of every pair."""
        return self._by_pair(lambda pair: conditionals.pair_rho(self, params, dim, pair), dim)

    def tail_dependence(self, *params: Any) -> tuple[float, float] | None:
        """The lower and upper coefficients, if every pair has these and none in a mixed corner."""
        return None

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        """Tail dependence of every pair in the lower, upper and mixed corners: (3, pairs)."""
        if (known := self.tail_dependence(*params.tolist())) is not None:
            return np.outer([*known, 0.0], np.ones(len(pairs(dim)[0])))
        return self._by_pair(lambda pair: conditionals.pair_corners(self, params, dim, pair), dim).T

    def _by_pair(self, compute: Callable[[Sequence[int]], Any], dim: int) -> Floats:
        """Compute something for every pair of columns, but only once if all pairs are alike."""
        every = np.column_stack(pairs(dim)).tolist()
        if Trait.EQUAL_PAIRS in self.traits:
            return np.array([compute(every[0])] * len(every))
        return np.array([compute(pair) for pair in every])

    # Density, conditioning and sampling

    @abstractmethod
    def logpdf(self, points: Points, theta: Floats) -> Floats:
        """The log density, shaped (resamples, rows)."""

    @abstractmethod
    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """Each column's distribution given those before it in `order`, which may omit columns.

        With `uniform=False` the caller only ranks the result, so any increasing transform will do.
        """

    def conditional(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """The last component of `rosenblatt`."""
        return self.rosenblatt(points, theta, order)[-1]

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """The log density of the first column in `order`, of the first two, and so on.

        Each column multiplies the density by the slope of its conditional distribution.
        """
        slopes = [np.ones((points.size, points.n))]
        for k in range(2, len(order) + 1):

            def given_earlier(at: Points, known: Sequence[int] = order[:k]) -> Floats:
                return self.conditional(at, theta, known)

            slopes.append(np.maximum(points.slope(given_earlier, order[k - 1]), 1e-300))
        return np.cumsum(np.log(slopes), axis=0)

    def inverse_rosenblatt(self, e: Floats, theta: Floats, order: Order = None) -> Floats:
        """For one theta, the points (columns, rows) whose transform in `order` is `e`."""
        order = list(range(len(e)) if order is None else order)
        u = np.full_like(e, 0.5)
        u[order[0]] = e[0]
        for k in range(1, len(e)):
            u[order[k]] = conditionals.conditional_quantile(self, e[k], u, theta, order[: k + 1])
        return inside_unit_interval(u)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Random points, shaped (columns, resamples, rows).

        With `uniform=False` the caller only ranks them, so any increasing transform of each column
        will do.
        """
        e = rng.random(shape).reshape(shape[0], len(theta), -1)
        parts = [self.inverse_rosenblatt(e[:, b], theta[[b]]) for b in range(len(theta))]
        return np.stack(parts, axis=1).reshape(shape)

    # Distribution

    @abstractmethod
    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        """Compute C. Where it is an integral, `fine` asks for a slower rule with more digits."""

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        """C of two or more of the columns, named in increasing order."""
        if len(columns) != points.dim:
            points = conditionals.with_ones(points, columns)
        return self.cdf(points, theta, fine=fine)

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        """The probability that two or more columns lie in their tails, accurate even if tiny.

        `tails` has each column's own tail probability, shaped (columns, events).
        """
        rule = corners.of_pair if len(tails) == 2 else corners.of_several
        return rule(self, corner, tails, params[None])

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        """K(t) = P(C(U) <= t) for 0 < t < 1, shaped (resamples, levels)."""
        if dim > 2:
            return kendall.simulated(self, t.values, theta, dim)
        if fine or not theta.size:
            return kendall.integrated(self, t.values, theta)
        if moments := self.moments(2):
            return kendall.interpolated(self, t.values, theta, moments.kendall_spacing)
        return kendall.gridded(self, t.values, theta)  # A table over several parameters is too big.

    # Cost

    def is_quick(self, task: Task, dim: int) -> bool:
        """Whether C or K can be computed for every resample, or a fit needs only one start."""
        if task == "fit":
            return self.moments(dim) is not None
        return task == "cdf" or dim == 2

    def row_cost(self, dim: int) -> float:
        """Rough microseconds per row for one bootstrap resample of Sn. It guides method="auto"."""
        return 0.2 * self.slowness * dim * max(1, self.n_params(dim))

    # Derivatives in the parameters

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        """The log density, and its derivatives shaped (resamples, parameters, rows).

        `rough` allows one-sided differences. They cost half, and are good enough for a search.
        """
        count = theta.shape[1]
        if not count:
            return self.logpdf(points, theta), np.empty((points.size, 0, points.n))

        def logpdf(at: Floats) -> Floats:
            return self.logpdf(points.copies(len(at) // len(theta)), at)

        is_few = count <= 4 and len(theta) == points.size and points.index.size * count < FEW_VALUES
        space = self.space(points.dim)
        return space.with_slopes(logpdf, theta, range(count), rough=rough, at_once=is_few)

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        """The derivatives of C for one sample, shaped (parameters, rows)."""
        return self.space(points.dim).differentiate(lambda at: self.cdf(points, at), theta)[0]
