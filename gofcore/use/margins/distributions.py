"""The objects that fitted margins are made of. Each has the methods of a frozen SciPy one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from gofcore._helpers.arrays import Floats


@dataclass(frozen=True)
class Fitted:
    """A SciPy distribution with its parameters. Freezing one takes longer than fitting it."""

    kind: Any  # Such as `stats.gamma`.
    params: tuple[float, ...]  # Any shapes, then the location and the scale.

    def __getattr__(self, method: str) -> Callable[..., Any]:
        """SciPy's method of that name, such as `cdf`, with the parameters filled in."""
        if method.startswith("_"):
            raise AttributeError(method)
        return lambda *x: getattr(self.kind, method)(*x, *self.params)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self.kind.rvs(*self.params, size=n, random_state=rng)

    def support(self) -> tuple[float, float]:
        if self.kind.name != stats.pearson3.name or not self.params[0]:
            return self.kind.support(*self.params)
        skew, mean, deviation = self.params  # SciPy does not report this distribution's end.
        end = mean - 2 * deviation / skew
        return (end, np.inf) if skew > 0 else (-np.inf, end)

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters under SciPy's names."""
        shapes = self.kind.shapes.split(", ") if self.kind.shapes else []
        return dict(zip([*shapes, "loc", "scale"], map(float, self.params), strict=True))


@dataclass(frozen=True)
class PowerOfTen:
    """The distribution of a positive variable whose decimal logarithm follows `logs`."""

    logs: Fitted

    def cdf(self, x: ArrayLike) -> Floats:
        return self.logs.cdf(_log10(x)) * np.greater(x, 0)

    def sf(self, x: ArrayLike) -> Floats:
        return np.where(np.greater(x, 0), self.logs.sf(_log10(x)), 1.0)[()]

    def ppf(self, p: ArrayLike) -> Floats:
        return _power_of_ten(self.logs.ppf(p))

    def isf(self, p: ArrayLike) -> Floats:
        return _power_of_ten(self.logs.isf(p))

    def logpdf(self, x: ArrayLike) -> Floats:
        logs = _log10(x)
        density = self.logs.logpdf(logs) - np.log(10) * logs - np.log(np.log(10))
        return np.where(np.greater(x, 0), density, -np.inf)[()]

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return _power_of_ten(self.logs.draw(n, rng))

    def support(self) -> tuple[float, float]:
        low, high = self.logs.support()
        return 10.0**low, np.inf if high > 300 else 10.0**high

    @property
    def parameters(self) -> dict[str, float]:
        return self.logs.parameters


def _log10(x: ArrayLike) -> Floats:
    return np.log10(np.maximum(x, 1e-300))


def _power_of_ten(logs: Floats) -> Floats:
    return 10 ** np.minimum(logs, 300)


@dataclass(frozen=True)
class WithZeros:
    """A `share` of the values are zero. The others follow `rest`, with zero for any negative."""

    share: float
    rest: Fitted | PowerOfTen

    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(np.less(x, 0), 0.0, self.share + (1 - self.share) * self.rest.cdf(x))[()]

    def sf(self, x: ArrayLike) -> Floats:
        return np.where(np.less(x, 0), 1.0, (1 - self.share) * self.rest.sf(x))[()]

    def ppf(self, p: ArrayLike) -> Floats:
        level = (np.asarray(p, float) - self.share) / (1 - self.share)
        return np.where(level <= 0, 0.0, np.maximum(self.rest.ppf(level), 0))[()]

    def isf(self, p: ArrayLike) -> Floats:
        tail = np.asarray(p, float) / (1 - self.share)
        return np.where(tail >= 1, 0.0, np.maximum(self.rest.isf(tail), 0))[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        """The log density of the positive values. Zero has a probability, and no density."""
        return np.where(np.greater(x, 0), np.log1p(-self.share) + self.rest.logpdf(x), -np.inf)[()]

    def support(self) -> tuple[float, float]:
        return 0.0, self.rest.support()[1]

    @property
    def parameters(self) -> dict[str, float]:
        return self.rest.parameters | {"zeros": self.share}


def log_likelihood(margin: Any, x: Floats) -> float:
    """The log likelihood of x. Under `WithZeros`, a zero counts with its probability."""
    if isinstance(margin, WithZeros):
        return float(np.where(x > 0, margin.logpdf(x), np.log(margin.cdf(0.0))).sum())
    return float(margin.logpdf(x).sum())
