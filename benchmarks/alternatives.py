"""Data that none of sharp's rivals describes, and series with dependent rows.

Each alternative takes the rows, the columns and a generator, and has a tau of about 0.4.
"""

from collections.abc import Callable

import numpy as np
from scipy import signal, special, stats

import gofcore as gc
from gofcore.arrays import Floats

Maker = Callable[[int, int, np.random.Generator], Floats]


def _from(name: str, tau: float, n: int, dim: int, rng: np.random.Generator) -> Floats:
    options = {"structure": "exchangeable"} if name[0] in "nt" else {}
    return gc.family(name, **options).from_tau(tau, dim).sample(n, rng)


def _normal(rho: float, n: int, dim: int, rng: np.random.Generator) -> Floats:
    shared, own = rng.standard_normal((n, 1)), rng.standard_normal((n, dim))
    return np.sqrt(rho) * shared + np.sqrt(1 - rho) * own


def khoudraji(n: int, dim: int, rng: np.random.Generator) -> Floats:
    shares = np.resize([0.55, 0.95], dim)
    shared, own = _from("gumbel", 0.75, n, dim, rng), rng.random((n, dim))
    return np.maximum(shared ** (1 / shares), own ** (1 / (1 - shares)))


def weak_and_strong(n: int, dim: int, rng: np.random.Generator) -> Floats:
    weak, strong = _from("frank", 0.05, n, dim, rng), _from("clayton", 0.75, n, dim, rng)
    return np.where(rng.random((n, 1)) < 0.5, weak, strong)


def two_clusters(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return _normal(0.1, n, dim, rng) + 2.5 * (rng.random((n, 1)) < 0.35)


def skew_t(n: int, dim: int, rng: np.random.Generator) -> Floats:
    w = 8 / rng.chisquare(8, (n, 1))
    return np.resize([0.3, 1.5], dim) * w + np.sqrt(w) * _normal(0.55, n, dim, rng)


def skewed_factor(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return 1.6 * rng.standard_exponential((n, 1)) + rng.standard_normal((n, dim))


def squared_normal(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return (_normal(0.75, n, dim, rng) + 0.7) ** 2


def common_shock(n: int, dim: int, rng: np.random.Generator) -> Floats:
    shock = rng.standard_exponential((n, 1)) * np.exp(0.15 * rng.standard_normal((n, dim)))
    return np.minimum(shock / 1.4, rng.standard_exponential((n, dim)))


def fanning_out(n: int, dim: int, rng: np.random.Generator) -> Floats:
    first = rng.standard_normal((n, 1))
    return np.hstack(
        [first, first + np.exp(0.35 * first) * 1.2 * rng.standard_normal((n, dim - 1))]
    )


# These eight were fixed before sharp was tuned, and no tuning used them.
ALTERNATIVES: dict[str, Maker] = {
    maker.__name__.replace("_", " "): maker
    for maker in (
        *(khoudraji, weak_and_strong, two_clusters, skew_t),
        *(skewed_factor, squared_normal, common_shock, fanning_out),
    )
}


def autoregressive(shocks: Floats, coefficient: float) -> Floats:
    """Standard normal columns from standard normal shocks, the first row included."""
    scaled = shocks * np.sqrt(1 - coefficient**2)
    scaled[0] = shocks[0]
    return signal.lfilter([1], [1, -coefficient], scaled, axis=0)


def normal_series(n: int, coefficient: float, rng: np.random.Generator) -> Floats:
    return autoregressive(_normal(0.6, n, 2, rng), coefficient)


def clayton_series(n: int, shared: float, own: float, rng: np.random.Generator) -> Floats:
    """Clayton with theta = 1.5, whose frailty and whose own terms have these AR(1) coefficients."""
    frailty = stats.gamma.ppf(
        special.ndtr(autoregressive(rng.standard_normal((n, 1)), shared)), 2 / 3
    )
    return frailty / -special.log_ndtr(autoregressive(rng.standard_normal((n, 2)), own))
