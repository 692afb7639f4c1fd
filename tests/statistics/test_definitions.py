"""Statistics against their plain definitions, and in many dimensions."""

import numpy as np
import pytest
from scipy import spatial, stats
from support import draw, load

import gofcore as gc
from gofcore.statistics.kernel import _distance


def observed(data, family, statistic, **options):
    return gc.gof_test(data, family, statistic=statistic, n_resamples=1, rng=1, **options)


def anderson_darling(y):
    return stats.goodness_of_fit(
        stats.uniform, y, known_params={"loc": 0, "scale": 1}, n_mc_samples=1
    ).statistic


def chi_square(y):
    return stats.chisquare(np.histogram(y, 10, (0, 1))[0]).statistic


def normal(e):
    return stats.chi2.cdf((stats.norm.ppf(e) ** 2).sum(axis=1), e.shape[1])


def product(e):
    t = e.prod(axis=1)
    return t * sum((-np.log(t)) ** k / np.prod(range(1, k + 1)) for k in range(e.shape[1]))


def integrated(e):
    n, d = e.shape
    overlap = (1 - np.maximum(e[:, None], e)).prod(axis=2).sum()
    return n / 3**d - (1 - e**2).prod(axis=1).sum() / 2 ** (d - 1) + overlap / n


APPROACHES = {  # Hering and Hofert's list (7), from their transform t and Rosenblatt's r.
    "HH:test=chisq": lambda t, r: chi_square(normal(t[:, :-1])),
    "HH": lambda t, r: anderson_darling(normal(t[:, :-1])),
    "HH:test=SB": lambda t, r: integrated(t[:, :-1]),
    "KC:test=chisq": lambda t, r: chi_square(t[:, -1]),
    "KC": lambda t, r: anderson_darling(t[:, -1]),
    "HHd": lambda t, r: anderson_darling(normal(t)),
    "HHd:reduction=product": lambda t, r: anderson_darling(product(t)),
    "HHd:test=SB": lambda t, r: integrated(t),
    "An:rerank=false": lambda t, r: anderson_darling(normal(r)),
    "SnB:rerank=false": lambda t, r: integrated(r),
}


@pytest.mark.parametrize("name", APPROACHES)
def test_the_ten_approaches(name):
    data = load("clayton_d5_n150")
    result, u = observed(data, "frank", name), gc.pseudo_observations(data)
    transforms = result.fit.copula.hering_hofert(u), result.fit.copula.rosenblatt(u)
    assert result.statistic == pytest.approx(APPROACHES[name](*transforms), rel=1e-11)


@pytest.mark.parametrize(("test", "definition"), [("ad", anderson_darling), ("chisq", chi_square)])
@pytest.mark.parametrize("name", ["gumbel_d2_n150", "clayton_d5_n150"])
def test_the_normal_reduction_folds_kc_about_one_half(name, test, definition):
    data = load(name)
    result = observed(data, "frank", f"KC:reduction=normal,test={test}")
    copula = result.fit.copula
    kendall = copula.kendall_cdf(copula.cdf(gc.pseudo_observations(data)))
    assert result.statistic == pytest.approx(definition(np.abs(2 * kendall - 1)), rel=1e-9)


def test_tied_data_are_measured_on_maximum_ranks():
    data = (draw("gumbel", 0.4, 120) * 9).round()
    u = stats.rankdata(data, "max", axis=0) / 121
    result = observed(data, "gumbel", "SnB")
    copula = result.fit.copula
    assert result.statistic == pytest.approx(
        integrated(stats.rankdata(copula.rosenblatt(u), "max", axis=0) / 121)
    )
    v = (u[:, None] >= u).all(axis=2).mean(axis=1)
    k = np.linspace(0, 1, 200_001)
    model = copula.kendall_cdf(k)
    gap = np.searchsorted(np.sort(v), k[:-1] + 2.5e-6) / 120 - (model[1:] + model[:-1]) / 2
    assert observed(data, "gumbel", "SnK").statistic == pytest.approx(
        120 * gap**2 @ np.diff(model), rel=4e-5
    )


def test_rn_options():
    data = load("gumbel_d2_n150")
    assert observed(data, "joe", "Rn:m=0").statistic == pytest.approx(
        observed(data, "joe", "Sn").statistic
    )
    result, u = (
        observed(data, "joe", gc.statistic("Rn", m=1, zeta=0.2)),
        gc.pseudo_observations(data),
    )
    c, empirical = result.fit.copula.cdf(u), (u[:, None] >= u).all(axis=2).mean(axis=1)
    assert result.statistic == pytest.approx((((empirical - c) / (c * (1 - c) + 0.2)) ** 2).sum())


@pytest.mark.parametrize("family", ["normal", "clayton:rotation=180"])
def test_an_order_is_the_same_as_moving_the_columns(family):
    data = load("t4_d3_n200")
    moved = observed(data[["V2", "V3", "V1"]], family, "SnB").statistic
    assert observed(data, family, gc.statistic("SnB", order=[2, 3, 1])).statistic == pytest.approx(
        moved
    )
    drawn = observed(data, family, "SnB:order=random")
    order = drawn.notes[-1].split()[-1].rstrip(".")
    named = observed(data, family, f"SnB:order={order}")
    assert (drawn.statistic, *drawn.null_distribution) == (
        named.statistic,
        *named.null_distribution,
    )


@pytest.mark.parametrize(("dim", "bandwidth"), [(2, 0.25), (30, 0.25), (30, 0.05)])
def test_kernel_distance(dim, bandwidth):
    x, y = draw("clayton", 0.5, 300, dim, seed=1), draw("gumbel", 0.5, 300, dim, seed=2)

    def total(a, b):
        squares = spatial.distance.cdist(a, b, "sqeuclidean") * 12
        kernel = np.exp(-squares / (2 * dim * bandwidth**2))
        return kernel[~np.eye(300, dtype=bool)].sum() if a is b else kernel.sum()

    plain = (total(x, x) - 2 * total(x, y) + total(y, y)) / 300**2
    assert _distance(x.T, y.T, bandwidth) == pytest.approx(plain, rel=1e-5, abs=0)


def test_printed_qn_is_flagged_and_its_resamples_keep_the_noise_of_raw_margins():
    data = draw("normal", 0.4, 250)
    printed, calibrated = (
        gc.gof_test(
            data, "normal", statistic=f"Qn:bandwidth=0.25,printed={flag}", rng=1, n_resamples=200
        )
        for flag in (True, False)
    )
    assert "neither ranks nor refits" in printed.warnings[0]
    assert printed.null_distribution.std() > 1.5 * calibrated.null_distribution.std()


def test_qn_runs_on_all_dow_jones_returns():
    returns = np.log(load("dow_jones_prices").drop(columns="Date")).diff().dropna()
    result = gc.gof_test(returns, "normal", statistic="Qn", n_resamples=99, rng=1)
    assert result.fit.copula.dim == 30
    assert result.pvalue == 0.01  # Panchenko (2005) rejects the normal copula on such data, too.


@pytest.mark.parametrize("name", ["clayton", "gumbel", "frank", "joe", "amh"])
@pytest.mark.slow
def test_a_thousand_finite_resamples_in_a_hundred_dimensions(name):
    comparison = gc.compare(draw(name, 0.25, 150, 100), name, statistics=["HH", "An"], rng=1)
    assert len(comparison.results) == 2
    for result in comparison.results.values():
        assert np.isfinite(result.null_distribution).sum() == 1000
        assert len(np.unique(result.null_distribution)) == 1000
        assert not any("converge" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("statistic", "words"),
    [("Sn", "C_n is 1/n"), ("SnK", "C_n is 1/n"), ("SnB", "corners"), ("KC", "rounds to 0 or 1")],
)
def test_a_statistic_that_loses_its_meaning_warns(statistic, words):
    wide = observed(draw("clayton", 0.2, 150, 60), "independence", statistic)
    assert any(words in warning for warning in wide.warnings)
    assert gc.gof_test(load("clayton_d5_n150"), "clayton", statistic=statistic).warnings == []


@pytest.mark.parametrize("statistic", ["Sn", "SnK"])
def test_the_second_level_converges_to_the_exact_statistic(statistic):
    data = load("gumbel_d2_n150")
    exact, simulated = (
        observed(data, "clayton", statistic),
        observed(data, "clayton", statistic, second_level=400_000),
    )
    assert simulated.statistic == pytest.approx(exact.statistic, rel=0.03)
    assert simulated.statistic != exact.statistic
    assert "400,000 points" in simulated.notes[-1]


@pytest.mark.parametrize(
    ("family", "dim", "statistic"),
    [("normal", 3, "SnK"), ("pearson2", 3, "Sn"), ("joe:rotation=180", 20, "Sn")],
)
def test_the_second_level_steps_in_where_c_or_k_is_too_dear(family, dim, statistic):
    assert "two-level" in observed(draw(family, 0.4, 80, dim), family, statistic).notes[-1]


def test_scaled_tn_against_its_definition():
    data = draw("clayton", 0.4, 80)
    result, u = observed(data, "gumbel", "Tn:scaled=true"), gc.pseudo_observations(data)
    counts = (u[:, None] >= u).all(axis=2).sum(axis=1)
    expected = np.sqrt(80) * np.abs(counts / 81 - result.fit.copula.cdf(u)).max()
    assert result.statistic == pytest.approx(expected)
    assert observed(data, "gumbel", "Tn").statistic != pytest.approx(expected, rel=0.01)
