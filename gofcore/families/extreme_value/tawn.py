"""Tawn: C(u, v) = u^(1 - a) v^(1 - b) times Gumbel's C(u^a, v^b); theta >= 1, a and b in [0, 1].

The "shares" a and b say how much of each column follows Gumbel; the rest is independent. This is
the extreme-value copula C = exp(-L), with x = -log u, y = -log v and

    L = (1 - a) x + (1 - b) y + ((a x)^theta + (b y)^theta)^(1/theta).

The base class derives C and the density from the derivatives of L, which `pickands` gives. In the
methods, the argument `theta` holds all three parameters: a row (theta, a, b) for each resample.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats, log1pexp
from gofcore.families.archimedean.gumbel import Gumbel
from gofcore.families.base.family import Fitter
from gofcore.families.base.formulas import columns_of
from gofcore.families.extreme_value.base import ExtremeValue, Pickands
from gofcore.families.parameters import Parameter
from gofcore.ranking.points import Points

_STARTING_SHARES = ((0.5, 0.95), (0.95, 0.5), (0.1, 0.9), (0.9, 0.1))  # Values of (a, b).


def _log_blend(share: Floats, log_value: Floats) -> Floats:
    """log(1 - share + share * value), exact at share = 1 however small the value."""
    rest = np.log(np.maximum(1 - share + share * np.exp(log_value), 1e-300))
    return np.where(share == 1, log_value, rest)


@dataclass(frozen=True)
class Tawn(ExtremeValue):
    name = "tawn"
    title = "Tawn"
    summary = "Gumbel made lopsided: joint highs, along a ridge that can lie off the diagonal."

    def parameters(self, dim: int) -> list[Parameter]:
        """Gumbel's theta, then a and b. In a label, {0} and {1} become the columns' names."""
        return [
            *Gumbel().parameters(dim),
            Parameter("a", allowed=(0, 1), label="a[{0}]"),
            Parameter("b", allowed=(0, 1), label="b[{1}]"),
        ]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        """The fit of the one simpler family within this one: Gumbel, where a = b = 1."""
        return [[*fit(Gumbel()), 1, 1]]

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        """More starting points for a fit: unequal shares, with a theta above Gumbel's fit."""
        gumbel_theta = contained[0, 0]
        return [[gumbel_theta + 0.5, a, b] for a, b in _STARTING_SHARES]

    def typical(self, strength: float, dim: int) -> Floats:
        """The parameters of a lopsided example, whose tau rises from 0 to 1 as `strength` does."""
        strength = max(strength, 0)
        gumbel_theta = (1 - strength) ** -1.8
        a, b = 0.4 + 0.6 * strength * strength, 1
        return np.array([gumbel_theta, a, b])

    def centre(self, theta: Floats) -> Floats:
        """The value of r = log(x / y) on the density's ridge, where a x = b y."""
        a, b = columns_of(np.maximum(theta[:, 1:], 1e-12))
        return np.log(b / a)

    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        """The logarithms of the derivatives of L, at r = log(x / y).

        With w = (a x)^theta / ((a x)^theta + (b y)^theta) and power = 1 - 1/theta:

            slope in x:  dL/dx = 1 - a + a w^power
            slope in y:  dL/dy = 1 - b + b (1 - w)^power
            curvature:   -y d2L/dxdy = a (theta - 1) w^power (1 - w)
        """
        gumbel_theta, a, b = columns_of(theta)
        power = 1 - 1 / gumbel_theta
        logit_w = gumbel_theta * (r - self.centre(theta))
        log_w = -log1pexp(-logit_w)
        log_1_minus_w = -log1pexp(logit_w)
        a, b = a * (b > 0), b * (a > 0)  # Either share at 0 gives independence, as both at 0 do.
        with np.errstate(divide="ignore"):
            log_curvature = np.log(a * (gumbel_theta - 1)) + power * log_w + log_1_minus_w
        return Pickands(
            log_slope_x=_log_blend(a, power * log_w),
            log_slope_y=_log_blend(b, power * log_1_minus_w),
            log_curvature=log_curvature,
        )

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Khoudraji's device: u = max(G^(1/a), W^(1/(1 - a))), and likewise v with b.

        G comes from Gumbel's copula, and W is an independent uniform. With `uniform=False` the
        caller only ranks the draws, so they stay as log u and log v.
        """
        gumbel_theta = theta[:, :1]
        shares = np.clip(columns_of(theta[:, 1:]), 1e-100, 1)
        # Gumbel's draws, before they are made uniform, are -theta log(-log G).
        latent = Gumbel().draw(gumbel_theta, shape, rng, uniform=False)
        minus_log_g = np.exp(-latent / gumbel_theta)
        minus_log_w = rng.standard_exponential(shape)
        log_u = -np.minimum(minus_log_g / shares, minus_log_w / (1 - shares + 1e-100))
        return np.exp(log_u) if uniform else log_u
