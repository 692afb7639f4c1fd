"""Simulated level and power of the tests that need no family."""

import numpy as np
import pytest
from scipy import signal, special

import gofcore as gc

pytestmark = pytest.mark.simulation

SAMPLES, RESAMPLES = 400, 99
HIGH = 8.5  # 3.2 standard errors above 5%.
TIES = {
    "none": lambda u: u,
    "rounded": lambda u: np.round(special.ndtri(u) * 4),  # About 20 values.
    "coarse": lambda u: np.floor(u ** np.resize([1, 2], u.shape[1]) * np.resize([5, 8], len(u.T))),
    "zeros": lambda u: np.maximum(u, np.resize([0.4, 0], u.shape[1])),
    "capped": lambda u: np.minimum(u, np.resize([0.8, 1], u.shape[1])),
}
TAWN = gc.family("tawn").copula([3, 0.5, 1])


def member(family, tau, dim=2):
    return gc.family(family).from_tau(tau, dim)


def rejected(make, name, samples=SAMPLES, **options):
    """Percent of the samples that are rejected at the 5% level, of those that are not refused."""
    found = []
    for seed in range(samples):
        data = make(np.random.default_rng([seed, 1]))
        try:
            result = gc.property_test(
                data, name, n_resamples=RESAMPLES, rng=seed, workers=1, **options
            )
            found.append(result.rejected)
        except gc.InputError:
            pass
    rate = 100 * np.mean(found)
    print(f"rejected {rate:.1f}%, refused {1 - len(found) / samples:.0%}")
    return rate


def autoregressive(rng, n, coefficient):
    """A normal copula with correlation 0.6, in rows that follow each other."""
    shocks = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n + 100)
    return signal.lfilter([1], [1, -coefficient], shocks, axis=0)[100:]


TRUE = {  # With ties, none is the copula that the correction assumes.
    "exchangeable": lambda tau, dim: member("clayton", tau, dim),
    "radially_symmetric": lambda tau, dim: member("t:df=4", tau, dim),
    "extreme_value": lambda tau, dim: (
        TAWN if (tau, dim) == (0.5, 2) else member("gumbel", tau, dim)
    ),
    "constant": lambda tau, dim: member("clayton", tau, dim),
}
DESIGNS = [
    *((50, 2, 0.3, "none"), (200, 2, 0.5, "none"), (200, 2, 0.8, "none")),
    *((150, 4, 0.4, "none"), (100, 12, 0.3, "none")),
    *((200, 2, 0.5, ties) for ties in ("rounded", "coarse", "zeros", "capped")),
    *((150, 4, 0.4, "coarse"), (1000, 2, 0.5, "coarse"), (1000, 2, 0.5, "zeros")),
]


@pytest.mark.parametrize(("n", "dim", "tau", "ties"), DESIGNS)
@pytest.mark.parametrize("name", TRUE)
def test_level(name, n, dim, tau, ties):
    if name == "constant" and n > 200:
        n = 400
    copula = TRUE[name](tau, dim)
    assert rejected(lambda rng: TIES[ties](copula.sample(n, rng)), name) <= HIGH


@pytest.mark.parametrize("coefficient", [0.5, 0.8])
@pytest.mark.parametrize("name", ["exchangeable", "radially_symmetric", "constant"])
def test_level_with_dependent_rows(name, coefficient):
    assert rejected(lambda rng: autoregressive(rng, 300, coefficient), name, serial=True) <= 10


def test_dependent_rows_need_the_allowance():
    assert rejected(lambda rng: autoregressive(rng, 300, 0.8), "constant", 100) > 20


FALSE = {
    "exchangeable": lambda rng: TAWN.sample(200, rng),
    "radially_symmetric": lambda rng: member("clayton", 0.5).sample(200, rng),
    "extreme_value": lambda rng: member("frank", 0.5).sample(200, rng),
    "constant": lambda rng: np.vstack([member("normal", t).sample(100, rng) for t in (0.2, 0.6)]),
}


@pytest.mark.parametrize("ties", ["none", "rounded", "coarse"])
@pytest.mark.parametrize("name", FALSE)
def test_power(name, ties):
    least = 25 if ties == "coarse" else 60
    assert rejected(lambda rng: TIES[ties](FALSE[name](rng)), name, 100) >= least
