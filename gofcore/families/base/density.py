"""The smallest model: a density and a Rosenblatt transform, from which a sampler follows.

It has no distribution function and no list of parameters, so a vine can be one too.

Methods that take `theta` work on batches. `theta` has one row of parameters per resample, and
points are shaped (columns, resamples, rows). They trust their input; `Copula` checks the user's.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore.families.numerics.conditionals import conditional_quantile
from gofcore.ranking.points import Order, Points, inside_unit_interval


class Density(ABC):
    @abstractmethod
    def logpdf(self, points: Points, theta: Floats) -> Floats: ...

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
        """The log density of the first column in `order`, of the first two, and so on."""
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
            u[order[k]] = conditional_quantile(self, e[k], u, theta, order[: k + 1])
        return inside_unit_interval(u)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Random points. With `uniform=False`, any increasing transform of each column will do."""
        e = rng.random(shape).reshape(shape[0], len(theta), -1)
        parts = [self.inverse_rosenblatt(e[:, b], theta[[b]]) for b in range(len(theta))]
        return np.stack(parts, axis=1).reshape(shape)
