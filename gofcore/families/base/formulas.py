"""A density with parameters and a distribution function, and all that follows from those.

Only `parameters` and `cdf` have to be added to a `Density`. Every other method here is derived
numerically, and a family overrides it only to be faster or exact.
"""

import enum
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from gofcore._helpers.arrays import Floats, pairs
from gofcore.families.base.density import Density
from gofcore.families.base.moments import Moments
from gofcore.families.numerics import conditionals, corners, kendall
from gofcore.families.numerics.corners import Corner
from gofcore.families.parameters import LOG, Parameter, Scale, Space
from gofcore.ranking.points import Levels, Points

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


class Formulas(Density):
    traits: ClassVar[Trait] = Trait.NONE
    slowness: ClassVar[float] = 1.0  # How many times as long as Clayton it takes, per parameter.

    # Parameters

    def parameters(self, dim: int) -> Sequence[Parameter]:
        """The family's parameters in `dim` columns, in the order of `params`.

        A family with one parameter may instead define `param_range(dim)`, and optionally
        `fit_range(dim)`, `to_free(theta)` and `from_free(z)`. That older form keeps working.
        """
        older_form: Any = self
        if not hasattr(older_form, "param_range") or hasattr(older_form, "param_names"):
            raise TypeError(f"{type(self).__name__} must list its parameters in parameters(dim).")
        scale = LOG
        if hasattr(older_form, "to_free"):
            scale = Scale(older_form.to_free, older_form.from_free)
        searched = getattr(older_form, "fit_range", older_form.param_range)(dim)
        return [Parameter("theta", older_form.param_range(dim), searched, scale)]

    @lru_cache(maxsize=1024)  # noqa: B019 (families are few, small and immutable)
    def space(self, dim: int) -> Space:
        return Space(self.parameters(dim), dim)

    def n_params(self, dim: int) -> int:
        return self.space(dim).size

    def moments(self, dim: int, params: Floats | None = None) -> Moments | None:
        """How to get the parameters from the pairs' tau, rho or beta; None if that is impossible.

        `params` is the fit, where one is known. Only Student t needs it, for its df.
        """
        if (count := self.n_params(dim)) > 1 or Trait.MIXTURE in self.traits:
            return None
        size = len(pairs(dim)[0])
        return Moments(self, np.full(size, count - 1), np.ones(size))

    # Strength of dependence

    def tau(self, *params: Any) -> Floats:
        """Kendall's tau in two columns, element by element."""
        rows = np.stack(np.broadcast_arrays(*params), axis=-1).astype(float)
        return self._taus(rows.reshape(-1, len(params))).reshape(rows.shape[:-1])

    def _taus(self, theta: Floats) -> Floats:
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
        every = np.column_stack(pairs(dim)).tolist()
        if Trait.EQUAL_PAIRS in self.traits:
            return np.array([compute(every[0])] * len(every))
        return np.array([compute(pair) for pair in every])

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
        return self.space(points.dim).with_slopes(logpdf, theta, range(count), rough, is_few)

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        """The derivatives of C for one sample, shaped (parameters, rows)."""
        return self.space(points.dim).differentiate(lambda at: self.cdf(points, at), theta)[0]
