"""The mathematics that a family provides, and what is derived for it if it does not.

Methods that take `theta` work on batches: one row of parameters per resample, and points shaped
(columns, resamples, rows). They trust their input. `Copula` is the checked, public face.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

import gofcore.families.corners as corners
import gofcore.families.kendall as kendall
import gofcore.families.numerical as numerical
from gofcore.arrays import Bools, Floats, Ints, pairs
from gofcore.families.corners import Corner
from gofcore.families.moments import Moments
from gofcore.families.numerical import Order
from gofcore.families.parameters import LOG, Parameter, Scale, Space
from gofcore.ranking.points import Levels, Points

# From parameters and the numbers of their samples to its values and gradients.
Penalty = Callable[[Floats, Ints], tuple[Floats, Floats]]


def columns_of(theta: Floats) -> Floats:
    """Each parameter as a column, which broadcasts against (resamples, rows)."""
    return theta.T[..., None]


class Formulas(ABC):
    smooth: ClassVar[bool] = True  # Whether the density is smooth on the whole cube.
    has_equal_pairs: ClassVar[bool] = False  # Whether every pair of columns has the same copula.
    has_prior: ClassVar[bool] = False  # Whether a fit has a `penalty`.
    kendall_spacing: ClassVar[float] = 0.04  # On the free scale, where K has to be tabulated.

    # Parameters

    def parameters(self, dim: int) -> Sequence[Parameter]:
        """In the order of `params`.

        A family with one parameter may instead define `param_range(dim)`, and optionally
        `fit_range(dim)`, `to_free(theta)` and `from_free(z)`, as the first release had it.
        """
        own: Any = self
        if not hasattr(own, "param_range") or hasattr(own, "param_names"):
            raise TypeError(f"{type(self).__name__} must list its parameters in parameters(dim).")
        scale = Scale(own.to_free, own.from_free) if hasattr(own, "to_free") else LOG
        searched = getattr(own, "fit_range", own.param_range)(dim)
        return [Parameter("theta", own.param_range(dim), searched, scale)]

    @lru_cache(maxsize=1024)  # noqa: B019 (families are few, small and immutable)
    def space(self, dim: int) -> Space:
        return Space(self.parameters(dim), dim)

    def n_params(self, dim: int) -> int:
        return self.space(dim).size

    def moments(self, dim: int, params: Floats | None = None) -> Moments | None:
        """How the pairs' tau, rho or beta fix the parameters, if they do. `params` is the fit."""
        if (count := self.n_params(dim)) > 1:
            return None
        size = len(pairs(dim)[0])
        return Moments(self, np.full(size, count - 1), np.ones(size))

    # Strength of dependence

    def tau(self, *params: Any) -> Floats:
        """Kendall's tau in two columns, element by element."""
        rows = np.stack(np.broadcast_arrays(*params), axis=-1)
        taus = [numerical.pair_tau(self, row, 2, (0, 1)) for row in rows.reshape(-1, len(params))]
        return np.reshape(taus, rows.shape[:-1])

    def pair_taus(self, params: Floats, dim: int) -> Floats:
        """Kendall's tau of every pair."""
        if dim == 2:
            return np.atleast_1d(self.tau(*params))
        return self._by_pair(lambda pair: numerical.pair_tau(self, params, dim, pair), dim)

    def tail_dependence(self, *params: Any) -> tuple[float, float] | None:
        """The lower and upper coefficients, if every pair has these and none in a mixed corner."""
        return None

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        """Tail dependence of every pair in the lower, upper and mixed corners: (3, pairs)."""
        if (known := self.tail_dependence(*params.tolist())) is not None:
            return np.outer([*known, 0.0], np.ones(len(pairs(dim)[0])))
        return self._by_pair(lambda pair: numerical.pair_corners(self, params, dim, pair), dim).T

    def _by_pair(self, compute: Callable[[Sequence[int]], Any], dim: int) -> Floats:
        every = np.column_stack(pairs(dim)).tolist()
        if self.has_equal_pairs:
            return np.array([compute(every[0])] * len(every))
        return np.array([compute(pair) for pair in every])

    # Distribution

    @abstractmethod
    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        """C. Where it is an integral, `fine` asks for a slower rule with more digits."""

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        """C of two or more of the columns, named in increasing order."""
        whole = len(columns) == points.dim
        return self.cdf(points if whole else numerical.with_ones(points, columns), theta, fine=fine)

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        """That each of two or more columns lies in its tail, with digits even when that is rare.

        `tails` are the columns' own probabilities of that, shaped (columns, events).
        """
        rule = corners.of_pair if len(tails) == 2 else corners.of_several
        return rule(self, corner, tails, params[None])

    @abstractmethod
    def logpdf(self, points: Points, theta: Floats) -> Floats: ...

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """The log density of the first column in `order`, of the first two, and so on."""
        slopes = [np.ones((points.size, points.n))]
        for k in range(2, len(order) + 1):

            def given_earlier(at: Points, known: Sequence[int] = order[:k]) -> Floats:
                return self.conditional(at, theta, known)

            slopes.append(np.maximum(points.slope(given_earlier, order[k - 1]), 1e-300))
        return np.cumsum(np.log(slopes), axis=0)

    @abstractmethod
    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """Condition the columns in `order`, which may name only some of them.

        Unless `uniform`, any increasing transform of each will do.
        """

    def conditional(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        """The last component of `rosenblatt`."""
        return self.rosenblatt(points, theta, order)[-1]

    def inverse_rosenblatt(self, e: Floats, theta: Floats, order: Order = None) -> Floats:
        """For one theta, the points (columns, rows) whose transform in `order` is `e`."""
        return numerical.inverse_rosenblatt(self, e, theta, order)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Random points. Unless `uniform`, any increasing transform of each column will do."""
        e = rng.random(shape).reshape(shape[0], len(theta), -1)
        parts = [self.inverse_rosenblatt(e[:, b], theta[[b]]) for b in range(len(theta))]
        return np.stack(parts, axis=1).reshape(shape)

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        """K(t) = P(C(U) <= t) for 0 < t < 1, shaped (resamples, levels)."""
        if dim > 2:
            return kendall.simulated(self, t.values, theta, dim)
        if fine or not theta.size:
            return kendall.integrated(self, t.values, theta)
        if self.moments(2) is None:  # A table over several parameters would never pay for itself.
            return kendall.gridded(self, t.values, theta)
        return kendall.interpolated(self, t.values, theta, self.kendall_spacing)

    def has_cheap_cdf(self, dim: int) -> bool:
        """Whether C can be afforded at every row of every resample."""
        return True

    def has_cheap_kendall(self, dim: int) -> bool:
        return dim == 2

    def row_cost(self, dim: int) -> float:
        """Rough microseconds per row for one bootstrap resample of Sn. It guides method="auto"."""
        return 0.2 * dim * max(1, self.n_params(dim))

    # Fitting

    def scan_size(self, dim: int) -> int:
        """If the likelihood of one parameter can have several peaks, at how many places to look."""
        return 0

    def maximise(
        self, points: Points, start: Floats, reach: float, *, only_rest: bool
    ) -> tuple[Floats, Bools] | None:
        """The family's own search from its moments' estimates, which `only_rest` leaves alone."""
        return None

    def penalty(self, points: Points) -> Penalty | None:
        """What a prior takes off the log likelihood of these samples, if it `has_prior`."""
        return None

    def tidy(self, theta: Floats, dim: int) -> Floats:
        """Where several parameter vectors give one copula, the one to report."""
        return theta

    def rough_influence(
        self, points: Points, theta: Floats, corrected: Floats, values: Floats, wanted: Bools
    ) -> Floats | None:
        """`estimation.influence` without the observed information, which can be too dear."""
        return None

    # Derivatives in the parameters

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        """The log density, and its derivatives shaped (resamples, parameters, rows).

        `rough` allows differences to one side, which a search cannot tell from exact ones.
        """
        value = self.logpdf(points, theta)
        if not theta.size:
            return value, np.empty((len(value), 0, points.n))
        slopes = self.differentiate(
            lambda at: self.logpdf(points, at), theta, points.dim, value=value if rough else None
        )
        return value, slopes

    def scores(self, points: Points, theta: Floats) -> Floats:
        """For one sample, shaped (parameters, rows)."""
        return self.scored(points, theta, rough=False)[1][0]

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        """For one sample, shaped (parameters, rows)."""
        return self.differentiate(lambda at: self.cdf(points, at), theta, points.dim)[0]

    def differentiate(
        self,
        function: Callable[[Floats], Floats],
        theta: Floats,
        dim: int,
        which: Sequence[int] | None = None,
        step: float = 1e-5,
        value: Floats | None = None,
    ) -> Floats:
        """Finite differences in each parameter, or those in `which`, along a new second axis.

        They are central, except at an edge or where the function's `value` is given.
        """
        space, slopes = self.space(dim), []
        z = space.to_free(theta)
        for k in range(theta.shape[1]) if which is None else which:
            low, high = space.free_range[:, k]
            centre, sides = np.clip(z[:, k], low, high), np.stack([z, z])
            sides[:, :, k] = np.clip(centre + np.array([[-step], [step]]), low, high)
            if value is not None:
                sides[1, :, k] = centre + np.where(centre + step < high, step, -step) / 50
            before, after = space.from_free(sides)
            before, start = (before, function(before)) if value is None else (theta, value)
            slopes.append((function(after) - start) / (after - before)[:, [k]])
        return np.stack(slopes, axis=1)
