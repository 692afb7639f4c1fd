import numpy as np
import pandas as pd
import pytest
from censored_tables import marked, with_limits
from scipy import optimize, stats
from support import ROOT, load

import gofcore as gc
from gofcore.families import FAMILIES


def levels(x, is_bound, tied_at="middle"):
    """Kaplan-Meier levels times n / (n + 1): at the top of each jump, or in its middle."""
    n = len(x)
    cdf = stats.ecdf(stats.CensoredData.right_censored(x, is_bound)).cdf.evaluate
    top = n * cdf(x)
    middle = np.where(is_bound, top + 0.5, (n * cdf(x - 1e-6) + top + 1) / 2)
    return (top if tied_at == "top" else middle) / (n + 1)


def shih_and_louis(cdf, u, v, u_bound, v_bound, bounds):
    """The two-stage estimate, from nothing but the copula's formula and differences of it."""

    def cost(theta, h=1e-5):
        def beyond(a, b):
            return 1 - a - b + cdf(a, b, theta)

        def in_u(b):
            return np.where(u_bound, beyond(u, b), (beyond(u - h, b) - beyond(u + h, b)) / (2 * h))

        return -np.log(np.where(v_bound, in_u(v), (in_u(v - h) - in_u(v + h)) / (2 * h))).sum()

    return optimize.minimize_scalar(cost, bounds=bounds).x


def gumbel(u, v, theta):
    return np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))


def survival_clayton(u, v, theta):
    return u + v - 1 + ((1 - u) ** -theta + (1 - v) ** -theta - 1) ** (-1 / theta)


def frank(u, v, theta):
    return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta


def test_the_claims_give_gumbel_1_445_but_for_where_a_tie_is_put():
    claims = load("claims_with_limits")
    flags = claims.censored.to_numpy(bool), np.zeros(len(claims), bool)
    by_convention = {}
    for tied_at in ("top", "middle"):
        u, v = map(levels, claims[["loss", "alae"]].to_numpy(float).T, flags, [tied_at] * 2)
        by_convention[tied_at] = shih_and_louis(gumbel, u, v, *flags, bounds=(1.1, 2))
    assert by_convention["top"] == pytest.approx(1.445, abs=5e-4)
    for rule in (("censored", 1), "limit"):
        table = gc.prepare(claims, columns=["loss", "alae"], at_least={"loss": rule})
        assert gc.fit(table, "gumbel").params[0] == pytest.approx(by_convention["middle"], abs=1e-3)


@pytest.mark.parametrize(
    ("family", "cdf"),
    [("clayton:rotation=180", survival_clayton), ("gumbel", gumbel), ("frank", frank)],
)
def test_the_retinopathy_pairs_agree_with_the_plain_likelihood(family, cdf):
    eyes = pd.read_csv(ROOT / "tests" / "records" / "retinopathy.csv")
    names = ["untreated", "treated"]
    flags = [eyes[f"{name}_status"].to_numpy() == 0 for name in names]
    u, v = map(levels, eyes[names].to_numpy().T, flags)
    plain = shih_and_louis(cdf, u, v, *flags, bounds=(1.001 if family == "gumbel" else 0.1, 5))
    table = gc.prepare(eyes, at_least={name: (f"{name}_status", 0) for name in names})
    assert gc.fit(table, family).params[0] == pytest.approx(plain, rel=0.01)


@pytest.mark.parametrize("by", ["limit", "flag"])
def test_order_units_and_reversing_change_nothing(by):
    frame = with_limits("frank", n=150, shared=True)
    test = {"statistic": "sharp", "n_resamples": 99, "rng": 1}
    first = gc.gof_test(marked(frame, by=by), "frank", **test)
    changed = frame.sample(frac=1, random_state=0)
    changed[["y", "y_limit"]] *= 365
    second = gc.gof_test(marked(changed, by=by), "frank", **test)
    assert (second.pvalue, second.fit.loglik) == (first.pvalue, first.fit.loglik)
    mirrored = gc.fit(marked(frame, by=by, reverse=["x", "y"]), "frank")
    assert mirrored.params == pytest.approx(first.fit.params, rel=1e-4)
    assert mirrored.std_errors == pytest.approx(first.fit.std_errors, rel=0.01)


@pytest.mark.parametrize("side", ["at_least", "at_most"])
@pytest.mark.slow
def test_standard_errors_are_the_jackknifes(side):
    frame = with_limits("frank", n=400, side=side)
    parts = [frame[frame.index % 40 != k] for k in range(40)]
    fits = [gc.fit(marked(part, side), "frank").params[0] for part in parts]
    error = gc.fit(marked(frame, side), "frank").std_errors[0]
    assert error == pytest.approx(np.std(fits) * np.sqrt(39), rel=0.25)  # 40 groups give ±11%.


def test_a_value_at_its_limit_may_equal_it_when_values_are_rounded():
    frame = with_limits(n=4000, shared=True)
    frame[["x", "y", "x_limit", "y_limit"]] = np.ceil(3 * frame[["x", "y", "x_limit", "y_limit"]])
    result = gc.gof_test(marked(frame), "gumbel", statistic="sharp", n_resamples=99, rng=1)
    assert result.fit.copula.tau == pytest.approx(0.5, abs=0.02)
    assert result.pvalue > 0.01


def test_three_columns_are_fitted_by_pairs_and_not_tested():
    u = gc.family("gumbel").from_tau(0.5, 3).sample(1500, rng=1)
    frame = pd.DataFrame(u, columns=["x", "y", "z"])
    table = gc.prepare(frame, at_least={"x": 0.6}, at_most={"y": 0.3})
    assert gc.fit(table, "gumbel").copula.tau == pytest.approx(0.5, abs=0.025)
    with pytest.raises(gc.InputError, match="In 3 columns, a test cannot allow for censoring"):
        gc.gof_test(table, "gumbel", statistic="sharp")


@pytest.mark.parametrize(
    "options",
    [{"statistic": "Sn"}, {"estimator": "itau"}, {"serial": True}, {"family": "vine"}],
    ids=str,
)
def test_what_cannot_allow_for_censoring_refuses(options):
    with pytest.raises(gc.InputError, match="cannot allow for censoring"):
        gc.gof_test(marked(with_limits()), **{"family": "gumbel", "statistic": "sharp"} | options)


def test_a_changed_frame_is_refused_and_an_unchanged_one_keeps_its_bounds():
    table = marked(with_limits(n=60))
    assert gc.fit(table.data, "gumbel").loglik == gc.fit(table, "gumbel").loglik
    with pytest.raises(gc.InputError, match="no longer says which"):
        gc.fit(table.data.head(50), "gumbel")


@pytest.mark.slow
@pytest.mark.parametrize("family", [*FAMILIES, "gumbel+clayton"])
def test_every_family_can_be_fitted_tested_and_drawn(family):
    table = marked(with_limits("frank", n=120, tau=0.25), by="flag")
    result = gc.gof_test(table, family, statistic="sharp", n_resamples=99, kendall=True, rng=1)
    assert 0 < result.pvalue <= 1
    assert np.isfinite(result.kendall.process).all()


@pytest.mark.slow
def test_sharp_holds_its_level_where_exact_ranks_would_not_and_keeps_power():
    def rejected(tables, family):
        test = {"statistic": "sharp", "n_resamples": 99, "workers": 1}
        return np.mean([gc.gof_test(x, family, rng=k, **test).pvalue <= 0.05 for k, x in tables])

    tables = [(k, marked(with_limits(seed=k, shared=True), by="flag")) for k in range(100)]
    assert rejected(tables, "gumbel") <= 0.11
    assert rejected(tables[:20], "clayton") > 0.8
    assert rejected([(k, table.data.to_numpy()) for k, table in tables[:20]], "gumbel") > 0.25


@pytest.mark.slow
def test_the_search_finds_the_family_behind_censored_values():
    table = marked(with_limits("clayton", n=500, side="at_most"), "at_most")
    families = ["clayton", "gumbel", "normal", "frank", "bb1"]
    assert gc.select(table, families=families, rng=1).recommended == "clayton"
