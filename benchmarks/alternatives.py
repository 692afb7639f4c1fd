"""Data that none of sharp's rivals describes, and series with dependent rows.

Each alternative takes the rows, the columns and a generator, and has a tau of about 0.4.
"""

from collections.abc import Callable

import numpy as np
from scipy import signal, special, stats

import gofcore as gc
from gofcore._helpers.arrays import Floats

Maker = Callable[[int, int, np.random.Generator], Floats]


def _from(name: str, tau: float, n: int, dim: int, rng: np.random.Generator) -> Floats:
    options = {"structure": "exchangeable"} if name[0] in "nt" else {}
    return gc.family(name, **options).from_tau(tau, dim).sample(n, rng)


def _normal(rho: float, n: int, dim: int, rng: np.random.Generator) -> Floats:
    shared, separate = rng.standard_normal((n, 1)), rng.standard_normal((n, dim))
    return np.sqrt(rho) * shared + np.sqrt(1 - rho) * separate


def khoudraji(n: int, dim: int, rng: np.random.Generator) -> Floats:
    shares = np.resize([0.55, 0.95], dim)
    shared, separate = _from("gumbel", 0.75, n, dim, rng), rng.random((n, dim))
    return np.maximum(shared ** (1 / shares), separate ** (1 / (1 - shares)))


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


def three_groups(n: int, dim: int, rng: np.random.Generator) -> Floats:
    centres = rng.choice([0.0, 1.8, 4.2], (n, 1), p=[0.25, 0.55, 0.2])
    return centres + _normal(0.0, n, dim, rng)


def two_drivers(n: int, dim: int, rng: np.random.Generator) -> Floats:
    first, second = rng.gumbel(size=(2, n, 1))
    lead = np.resize([0.6, -0.6], dim)
    return np.maximum(first + lead, second - lead) + 0.8 * rng.standard_normal((n, dim))


def threshold(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return 2.2 * np.maximum(rng.standard_normal((n, 1)), -0.3) + rng.logistic(0, 0.65, (n, dim))


def saturating(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return np.tanh(rng.normal(0.5, 1.2, (n, 1))) + 0.5 * rng.standard_normal((n, dim))


def stray_values(n: int, dim: int, rng: np.random.Generator) -> Floats:
    stray = rng.random((n, dim)) < 0.08
    return np.where(stray, rng.standard_normal((n, dim)), _normal(0.72, n, dim, rng))


def bounded_noise(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((n, 1)) + rng.uniform(-1.4, 1.4, (n, dim))


def shares_of_a_total(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return rng.gamma(4, size=(n, 1)) * rng.beta(np.resize([2.5, 5], dim), 2.5, (n, dim))


def liouville(n: int, dim: int, rng: np.random.Generator) -> Floats:
    return rng.gamma(np.resize([1.0, 4.0], dim), size=(n, dim)) * rng.lognormal(0, 1, (n, 1))


def _named(*makers: Maker) -> dict[str, Maker]:
    return {maker.__name__.replace("_", " "): maker for maker in makers}


# Both sets were fixed before the tuning that they judge, and none of it ran on them. But its
# random alternatives are of kinds like the first set's, so the second is the stricter check.
FAMILIAR = _named(
    *(khoudraji, weak_and_strong, two_clusters, skew_t),
    *(skewed_factor, squared_normal, common_shock, fanning_out),
)
UNSEEN = _named(
    *(three_groups, two_drivers, threshold, saturating),
    *(stray_values, bounded_noise, shares_of_a_total, liouville),
)


def autoregressive(shocks: Floats, coefficient: float) -> Floats:
    """Standard normal columns from standard normal shocks, the first row included."""
    scaled = shocks * np.sqrt(1 - coefficient**2)
    scaled[0] = shocks[0]
    return signal.lfilter([1], [1, -coefficient], scaled, axis=0)


def normal_series(n: int, coefficient: float, rng: np.random.Generator) -> Floats:
    return autoregressive(_normal(0.6, n, 2, rng), coefficient)


def clayton_series(n: int, shared: float, separate: float, rng: np.random.Generator) -> Floats:
    """Clayton with theta = 1.5, whose frailty and whose own terms have these AR(1) coefficients."""
    frailty = stats.gamma.ppf(
        special.ndtr(autoregressive(rng.standard_normal((n, 1)), shared)), 2 / 3
    )
    return frailty / -special.log_ndtr(autoregressive(rng.standard_normal((n, 2)), separate))
