"""Simulated level and coverage. `make simulations` runs these and prints their figures."""

import numpy as np
import pytest
from support import draw, strongly_shaded, with_one_odd_pair

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.diagnostics.shading import ROSENBLATT, CellCounts, View
from gofcore.statistics import STATISTICS

pytestmark = pytest.mark.simulation

SAMPLES = 1000
# 3.6 standard errors either side of 5%: by chance, some rate below leaves it one time in 20.
LOW, HIGH = 2.5, 7.5
CLASSICAL = [name for name in STATISTICS if name != "sharp"]  # benchmarks/sharp.py has that.
VARIANTS = [
    *("SnB:rerank=false", "SnC:rerank=false", "An:rerank=false", "SnB:order=random"),
    *("HH:test=chisq", "HH:test=SB", "KC:test=chisq", "HHd:reduction=product", "HHd:test=SB"),
]


def rejected(make, family, statistics, **options):
    """Percent of samples in which each statistic that applies rejects at the 5% level."""
    pvalues = {}
    for seed in range(SAMPLES):
        comparison = gc.compare(make(seed), family, statistics=statistics, rng=seed, **options)
        for (_, name), result in comparison.results.items():
            pvalues.setdefault(name, []).append(result.pvalue)
    assert all(len(values) == SAMPLES for values in pvalues.values())
    rates = {
        name: round(100 * float(np.mean(np.array(p) <= 0.05)), 1) for name, p in pvalues.items()
    }
    print(family, options, rates)
    assert rates
    return rates


def covered(family, dim, estimator, n):
    """Percent of 95% intervals that hold the true parameter."""
    truth = gc.family(family).from_tau(0.2 if family == "amh" else 0.4, dim)
    fits = (
        gc.fit(truth.sample(n, rng=seed), family, estimator=estimator) for seed in range(SAMPLES)
    )
    rate = 100 * np.mean([np.abs(f.params - truth.params) <= 1.96 * f.std_errors for f in fits])
    print(family, dim, estimator, n, rate)
    return rate


@pytest.mark.parametrize(
    ("truth", "family", "dim", "estimator", "statistics"),
    [
        ("gumbel", "gumbel", 2, "itau", [*CLASSICAL, *VARIANTS]),
        ("clayton", "clayton", 3, "mpl", [*CLASSICAL, *VARIANTS]),
        ("t:df=5.5", "t", 2, "mpl", CLASSICAL),
        ("normal", "normal", 3, "irho", ["Sn", "SnK", "TnK", "SnB", "An"]),
        ("frank", "frank", 2, "ibeta", ["Sn", "SnK", "SnB"]),
        ("joe", gc.family("joe").from_tau(0.4), 2, "mpl", ["Sn", "SnK", "SnB"]),
    ],
    ids=lambda value: "" if isinstance(value, list) else str(value),
)
def test_bootstrap_level(truth, family, dim, estimator, statistics):
    options = {"method": "bootstrap", "estimator": estimator, "n_resamples": 99}
    rates = rejected(lambda seed: draw(truth, 0.4, 100, dim, seed), family, statistics, **options)
    assert {name: rate for name, rate in rates.items() if not LOW <= rate <= HIGH} == {}


@pytest.mark.parametrize(
    ("truth", "family", "dim", "estimator"),
    [
        *(("frank", "frank", 2, estimator) for estimator in ("mpl", "itau", "irho", "ibeta")),
        ("normal", "normal", 2, "irho"),
        ("t:df=5.5", "t", 2, "mpl"),
        ("normal", "normal", 3, "mpl"),
        ("joe:rotation=180", "joe:rotation=180", 3, "mpl"),
    ],
)
def test_multiplier_level(truth, family, dim, estimator):
    options = {"method": "multiplier", "estimator": estimator, "n_resamples": 499}
    rates = rejected(
        lambda seed: draw(truth, 0.4, 500, dim, seed), family, ["Sn", "Tn", "Rn"], **options
    )
    # Kojadinovic and Yan report levels down to 3.3% at this n and tau.
    assert all(1.3 <= rate <= HIGH for rate in rates.values())


def test_multiplier_with_spearmans_rho_has_power():
    options = {"method": "multiplier", "estimator": "irho", "n_resamples": 499}
    assert (
        rejected(lambda seed: draw("clayton", 0.5, 150, 2, seed), "normal", "Sn", **options)["Sn"]
        > 70
    )


@pytest.mark.parametrize("distinct", [10, 30])
@pytest.mark.parametrize(
    ("family", "estimator"), [("gumbel", "mpl"), ("clayton", "itau"), ("normal", "mpl")]
)
def test_bootstrap_level_with_rounded_margins(family, estimator, distinct):
    def rounded(seed):
        return np.floor(draw(family, 0.5, 150, 2, seed) * distinct)

    rates = rejected(rounded, family, ["Sn", "SnK", "SnB"], estimator=estimator, n_resamples=199)
    assert all(LOW <= rate <= HIGH for rate in rates.values())


@pytest.mark.parametrize(
    ("family", "dim", "estimator"),
    [
        *(
            (name, 2, e)
            for name in ("gumbel", "clayton", "normal")
            for e in ("mpl", "itau", "irho", "ibeta")
        ),
        *((name, 2, "mpl") for name in ("frank", "joe", "amh", "plackett", "t:df=4", "pearson2")),
        ("gumbel", 20, "mpl"),
        ("clayton", 5, "itau"),
        ("t:df=4", 4, "mpl"),
        ("normal", 12, "mpl"),
        ("normal:structure=ar1", 4, "irho"),
    ],
)
def test_intervals_cover(family, dim, estimator):
    assert 100 - HIGH <= covered(family, dim, estimator, 1000) <= 100 - LOW


@pytest.mark.parametrize("family", ["gumbel", "clayton", "normal"])
@pytest.mark.parametrize("estimator", ["mpl", "irho"])
def test_intervals_cover_nearly_as_often_with_few_rows(family, estimator):
    # The bias of mpl for a correlation is then a good part of its standard error.
    assert 85 <= covered(family, 2, estimator, 100) <= 100 - LOW


@pytest.mark.parametrize("family", ["gumbel", "clayton", "normal"])
@pytest.mark.parametrize("estimator", ["mpl", "irho"])
def test_standard_errors_match_the_spread_of_fits_to_rounded_margins(family, estimator):
    fits = [
        gc.fit(np.floor(draw(family, 0.4, 300, 2, seed) * 10), family, estimator=estimator)
        for seed in range(SAMPLES)
    ]
    ratio = np.mean([f.std_errors for f in fits]) / np.std([f.params for f in fits])
    print(family, estimator, "standard error over spread", ratio)
    assert ratio == pytest.approx(1, abs=0.1)


def test_simultaneous_kendall_band_holds_its_level():
    results = (
        gc.gof_test(
            draw("gumbel", 0.4, 150, 2, seed), "gumbel", n_resamples=399, kendall=True, rng=seed
        )
        for seed in range(SAMPLES)
    )
    rate = 100 * np.mean([result.kendall.leaves_band for result in results])
    print("Kendall band", rate)
    assert LOW <= rate <= HIGH


@pytest.mark.parametrize(("family", "estimator"), [("frank", "itau"), ("gumbel", "mpl")])
def test_bootstrap_level_with_five_values_and_many_rows(family, estimator):
    def rounded(seed):
        return np.floor(draw(family, 0.5, 1000, 2, seed) * 5)

    rates = rejected(rounded, family, ["Sn", "SnK", "SnB"], estimator=estimator, n_resamples=39)
    assert all(LOW <= rate <= HIGH for rate in rates.values())


def test_the_heat_map_finds_the_odd_pair_and_flags_correct_data_at_its_rate():
    def tests(data, seed):
        return PairwiseTests.of(gc.fit(data, "normal"), seed, Runner(), n_resamples=99)

    odd = [tests(with_one_odd_pair(300, seed), seed) for seed in range(100)]
    found = sum(result.worst == (2, 6) and result.adjusted[2, 6] <= 0.05 for result in odd)
    correct = (
        tests(draw("normal:structure=ar1", 0.4, 100, 10, seed), seed) for seed in range(SAMPLES)
    )
    rate = 100 * np.mean([result.adjusted.min() <= 0.05 for result in correct])
    print("Heat map: odd pair found in", found, "of 100; false flags", rate)
    assert found >= 90
    assert LOW <= rate <= HIGH


def test_shading_and_departure_bands_raise_false_alarms_at_their_rate():
    view, alarms = View(ROSENBLATT, (0, 1), (0, 1)), []
    for seed in range(SAMPLES):
        fit = gc.fit(draw("gumbel", 0.4, 150, 2, seed), "gumbel", estimator="itau")
        cells, pair = (
            CellCounts.of(fit, view, seed, Runner()),
            PairDeparture.of(fit, (0, 1), seed, Runner()),
        )
        alarms.append([strongly_shaded(cells) > 0, pair.significant])
    rates = 100 * np.mean(alarms, axis=0)
    print("Shading and departure", rates)
    assert np.all((rates >= LOW) & (rates <= HIGH))


def level_of(truth, n, family=None, distinct=None, **options):
    def make(seed):
        u = truth.sample(n, rng=seed)
        return u if distinct is None else np.floor(u * distinct)

    options = {"method": "bootstrap", "n_resamples": 99, "workers": 1} | options
    return rejected(
        make, family or truth.family, options.pop("statistics", ["Sn", "SnB"]), **options
    )


SEVERAL_PARAMETERS = {
    "bb1": [0.8, 1.6],
    "tawn": [3, 0.5, 0.8],
    "clayton+gumbel": [4, 1.6, 0.5],
    "gaussian_mixture": [0.35, 0.6, 2.5, 2, 0.8, 1.2, -0.2],
}


@pytest.mark.parametrize("name", SEVERAL_PARAMETERS)
def test_bootstrap_level_with_several_parameters(name):
    rates = level_of(gc.family(name).copula(SEVERAL_PARAMETERS[name]), 300)
    assert all(3 <= rate <= 7 for rate in rates.values())


def test_bootstrap_level_with_a_small_cluster():
    truth = gc.family("gaussian_mixture").copula([0.08, 0.7, 3, -1, 0.5, 0.5, 0])
    assert max(level_of(truth, 200).values()) <= 7


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        ("gumbel", "bb1"),
        ("gumbel", "tawn"),
        ("gumbel", "clayton+gumbel"),
        ("normal", "gaussian_mixture"),
    ],
)
def test_bootstrap_level_with_the_truth_at_an_edge(truth, name):
    assert max(level_of(gc.family(truth).from_tau(0.4), 200, name).values()) <= 7


@pytest.mark.parametrize("name", ["bb1", "tawn"])
def test_multiplier_level_with_several_parameters(name):
    truth = gc.family(name).copula(SEVERAL_PARAMETERS[name])
    rates = level_of(truth, 500, method="multiplier", statistics=["Sn", "Rn"], n_resamples=499)
    assert all(LOW <= rate <= HIGH for rate in rates.values())


@pytest.mark.parametrize("name", ["bb1", "gaussian_mixture"])
def test_level_with_several_parameters_and_ties(name):
    rates = level_of(gc.family(name).copula(SEVERAL_PARAMETERS[name]), 300, distinct=12)
    assert max(rates.values()) <= HIGH


@pytest.mark.parametrize("name", SEVERAL_PARAMETERS)
def test_intervals_with_several_parameters(name):
    truth = gc.family(name).copula(SEVERAL_PARAMETERS[name])
    fits = [gc.fit(truth.sample(2000, rng=seed), name) for seed in range(300)]
    rate = 100 * np.mean([np.abs(f.params - truth.params) <= 1.96 * f.std_errors for f in fits])
    print(name, rate)
    assert 90 <= rate <= 98
