"""Measure each shortcut inside the tests against an exact or far finer computation.

For samples from the model, the statistic is computed both ways and turned into a p-value on one
smooth null distribution. The largest change is given in Monte Carlo errors of 1,000 resamples.
"""

import sys
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np
from scipy import optimize, spatial, special

import gofcore as gc
from gofcore._helpers.arrays import Floats
from gofcore._helpers.seeds import Seeds
from gofcore.ranking import tied_cells as cells
from gofcore.resampling.batch import Batch
from gofcore.resampling.multiplier import Multiplier
from gofcore.statistics.empirical import Sn
from gofcore.statistics.kendall import SnK
from gofcore.statistics.kernel import _distance

Pair = tuple[float, float]
Both = Callable[[gc.Fit], Pair]


def sn(fit: gc.Fit, copula: gc.Copula) -> float:
    batch = Batch.of(fit, Seeds(0))
    return float(((batch.empirical_cdf[0] - copula.cdf(batch.ranks.maximum.u[:, 0].T)) ** 2).sum())


def coarse_cdf(fit: gc.Fit) -> Pair:
    return Sn().values(Batch.of(fit, Seeds(0)))[0], sn(fit, fit.copula)


def early_stop(fit: gc.Fit) -> Pair:
    family, ranks = fit.copula.family, fit.sample.ranks
    start = family.near_tau(0.4).params[None]
    u, quick = ranks.average.u[:, 0].T, fit.hypothesis.estimate(ranks, near=start).theta[0]
    best = optimize.minimize(
        lambda params: -family.copula(params).logpdf(u).sum(),
        quick,
        method="Nelder-Mead",
        bounds=family.space(2).searched.T,
        options={"xatol": 1e-7, "fatol": 1e-11},
    )
    return sn(fit, family.copula(quick)), sn(fit, family.copula(best.x))


def tabulated_kendall(fit: gc.Fit) -> Pair:
    batch = Batch.of(fit, Seeds(0))
    k, steps = fit.copula.kendall_cdf(np.arange(fit.n + 1) / fit.n), batch.empirical_kendall[0, :-1]
    return SnK().values(batch)[0], fit.n / 3 * ((k[1:] - steps) ** 3 - (k[:-1] - steps) ** 3).sum()


def single_precision_multiplier(fit: gc.Fit) -> Pair:
    multiplier = Multiplier(Batch.of(fit, Seeds(0)), fit.influence(under_null=True), [])
    rounded = np.random.default_rng(0).choice(multiplier.table, (fit.n, 1))
    z = rounded.astype(float)
    below = multiplier.position[:, None] < multiplier.bound[..., None]
    linear = below.all(axis=0) - (multiplier.slopes[..., None] * below).sum(axis=0)
    exact = linear @ z - multiplier.gradient @ (multiplier.influence @ z)
    return float((multiplier.gaps(rounded) ** 2).sum()), float((exact**2).sum())


def single_precision_kernel(fit: gc.Fit) -> Pair:
    x, y = fit.sample.ranks.maximum.u[:, 0].T, gc.pseudo_observations(fit.copula.sample(fit.n, 0))

    def total(a: Floats, b: Floats) -> float:
        return np.exp(-6 * spatial.distance.cdist(a, b, "sqeuclidean") / x.shape[1] / 0.25**2).sum()

    return _distance(x.T, y.T, 0.25), (
        total(x, x) + total(y, y) - 2 * fit.n - 2 * total(x, y)
    ) / fit.n**2


CASES: list[tuple[str, Both, str, int, int, str]] = [
    ("C by 28 nodes", coarse_cdf, "t:df=4", 1500, 2, "Sn"),
    ("C on the small lattice", coarse_cdf, "normal", 500, 4, "Sn"),
    ("C on the small lattice", coarse_cdf, "t:df=4", 300, 3, "Sn"),
    ("C on the small lattice", coarse_cdf, "t:df=4", 150, 8, "Sn"),
    ("K from a table", tabulated_kendall, "normal", 1500, 2, "SnK"),
    ("K from a table", tabulated_kendall, "joe:rotation=180", 1500, 2, "SnK"),
    ("K from a grid", tabulated_kendall, "clayton+gumbel", 1500, 2, "SnK"),
    ("K from a grid", tabulated_kendall, "gaussian_mixture", 1500, 2, "SnK"),
    ("Refit stopped early", early_stop, "bb1", 500, 2, "Sn"),
    ("Refit stopped early", early_stop, "gumbel", 150, 2, "Sn"),
    ("Refit stopped early, quantiles interpolated", early_stop, "t", 500, 2, "Sn"),
    ("Multiplier in single precision", single_precision_multiplier, "gumbel", 1500, 2, "Sn"),
    ("Kernel in single precision", single_precision_kernel, "normal", 300, 30, "Qn"),
]


def changes(both: Both, family: str, n: int, dim: int, statistic: str) -> Iterator[float]:
    truth = gc.family(family).near_tau(0.4, dim)
    null = gc.gof_test(
        truth.sample(n, 0), family, statistic=statistic, n_resamples=200, rng=1
    ).null_distribution
    for seed in range(1, 13):
        values = np.array(both(gc.fit(truth.sample(n, seed), family)))
        fast, exact = special.ndtr((null - values[:, None]) / (0.3 * null.std())).mean(axis=1)
        yield abs(fast - exact) / np.sqrt(max(exact * (1 - exact), 1e-3) / 1000)


def sharp_from_a_histogram() -> Iterator[float]:
    """The same draws, with the features read off a histogram and then summed over the rows."""
    for seed in range(12):
        x = gc.family("gumbel").from_tau(0.4).sample(21_000, seed)
        fast = gc.gof_test(x, "gumbel", statistic="sharp", rng=1)
        with mock.patch.object(cells, "_MOST_ROWS", len(x)):
            exact = gc.gof_test(x, "gumbel", statistic="sharp", rng=1)
        yield abs(fast.pvalue - exact.pvalue) / exact.pvalue_error


def main() -> int:
    print("| Shortcut | Case | Largest change of p, in Monte Carlo errors |\n| --- | --- | --- |")
    worst = 0.0
    for name, both, family, n, dim, statistic in CASES:
        change = max(changes(both, family, n, dim, statistic))
        print(f"| {name} | `{statistic}`, `{family}`, {n:,} × {dim} | {change:.1g} |", flush=True)
        worst = max(worst, change)
    change = max(sharp_from_a_histogram())
    print(f"| Features from a histogram | `sharp`, `gumbel`, 21,000 × 2 | {change:.1g} |")
    return int(worst >= 1)


if __name__ == "__main__":
    sys.exit(main())
