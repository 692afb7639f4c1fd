"""Tawn: C(u, v) = u^(1 - a) v^(1 - b) times Gumbel's C(u^a, v^b); theta >= 1, a and b in [0, 1]."""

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


def _log_blend(share: Floats, log_value: Floats) -> Floats:
    """log(1 - share + share value)."""
    rest = np.log(np.maximum(1 - share + share * np.exp(log_value), 1e-300))
    return np.where(share == 1, log_value, rest)


@dataclass(frozen=True)
class Tawn(ExtremeValue):
    name = "tawn"
    title = "Tawn"
    summary = "Gumbel made lopsided: joint highs, along a ridge that can lie off the diagonal."

    def parameters(self, dim: int) -> list[Parameter]:
        shares = [Parameter("a", (0, 1), label="a[{0}]"), Parameter("b", (0, 1), label="b[{1}]")]
        return [*Gumbel().parameters(dim), *shares]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        return [[*fit(Gumbel()), 1, 1]]

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        theta = contained[0, 0] + 0.5
        return [[theta, *shares] for shares in ((0.5, 0.95), (0.95, 0.5), (0.1, 0.9), (0.9, 0.1))]

    def typical(self, strength: float, dim: int) -> Floats:
        s = max(strength, 0)
        return np.array([(1 - s) ** -1.8, 0.4 + 0.6 * s * s, 1])

    def centre(self, theta: Floats) -> Floats:
        a, b = columns_of(np.maximum(theta[:, 1:], 1e-12))
        return np.log(b / a)

    def pickands(self, r: Floats, theta: Floats) -> Pickands:
        gumbel_theta, a, b = columns_of(theta)
        s = gumbel_theta * (r - self.centre(theta))
        power = 1 / gumbel_theta - 1
        up, down = log1pexp(s), log1pexp(-s)
        a, b = a * (b > 0), b * (a > 0)
        with np.errstate(divide="ignore"):
            bend = np.log(a * (gumbel_theta - 1)) + power * down - up
        return Pickands(_log_blend(a, power * down), _log_blend(b, power * up), bend)

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Each column takes the larger of a shared and a separate draw, as Khoudraji showed."""
        gumbel_theta = theta[:, :1]
        shares = np.clip(columns_of(theta[:, 1:]), 1e-100, 1)
        latent = Gumbel().draw(gumbel_theta, shape, rng, uniform=False)
        shared = np.exp(-latent / gumbel_theta) / shares
        log_u = -np.minimum(shared, rng.standard_exponential(shape) / (1 - shares + 1e-100))
        return np.exp(log_u) if uniform else log_u
