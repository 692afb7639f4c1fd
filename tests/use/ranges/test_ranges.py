"""Ranges that assume no family: what they cover, and what they must not depend on."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import gofcore as gc
from gofcore.use.margins import pareto

UNIFORM = dict.fromkeys(["V1", "V2"], stats.uniform())
CLAIMS = gc.read_table("sample:insurance_claims")
BOTH = {"V1": 1, "V2": 1}


def drawn(family, n, seed, tau=0.5, dim=2):
    return gc.family(family).from_tau(tau, dim).sample(n, rng=seed)


def ends(found):
    return np.array([found.low, found.estimate, found.high])


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gumbel", "normal", "clayton", "t:df=4"])
@pytest.mark.parametrize("lower", [False, True])
def test_a_range_holds_the_true_chance_without_being_vague(family, lower):
    copula, q = gc.family(family).from_tau(0.5), 0.005 if lower else 0.995
    truth = float(copula.cdf([q, q])) - (0 if lower else 2 * q - 1)
    at = {"V1": q, "V2": q}
    low, _, high = np.transpose([
        ends(gc.plausible_range(drawn(family, 400, k), at, lower=lower, margins=UNIFORM, rng=k))
        for k in range(100)
    ])  # fmt: skip
    assert np.mean((low <= truth) & (truth <= high)) >= 0.88
    assert np.median(high / low) < (20 if truth > 1e-3 else 120)
    assert high.max() <= 0.005 * (1 + 1e-6)


@pytest.mark.parametrize(
    ("family", "tau", "lower", "q"),
    [("frank", 0.5, [], [0.99] * 3), ("frank", 0.5, ["V1"], [0.02, 0.98])],
)
def test_a_tail_that_is_still_bending_is_covered(family, tau, lower, q):
    x = drawn(family, 2_000_000, 0, tau, len(q))
    names = [f"V{j + 1}" for j in range(len(q))]
    truth = ((x > q) != np.isin(names, lower)).all(axis=1).mean()
    options = {"lower": lower, "margins": dict.fromkeys(names, stats.uniform()), "rng": 1}
    at = dict(zip(names, q, strict=True))
    found = [gc.plausible_range(rows, at, **options) for rows in np.split(x[:24_000], 60)]
    assert np.mean([own.low <= truth <= own.high for own in found]) >= 0.75


@pytest.mark.parametrize("course", ["apart", "together"])
def test_a_tail_that_changes_course_near_the_end_of_the_data_is_covered(course):
    rng, q = np.random.default_rng(0), 0.995
    if course == "apart":  # Strong dependence, but none among the rows that are in the top 2%.
        x = drawn("gumbel", 400_000, 0, 0.85)
        top = (x > 0.98).all(axis=1)
        x[top, 1] = rng.permutation(x[top, 1])
    else:  # No dependence, but for one storm in 2,000 rows that drives both columns.
        x = rng.random((400_000, 2))
        x[::2000] += 1
        x = stats.rankdata(rng.permutation(x), axis=0) / (len(x) + 1)
    truth, at = (x > q).all(axis=1).mean(), dict.fromkeys(BOTH, q)
    found = [gc.plausible_range(own, at, margins=UNIFORM, rng=1) for own in np.split(x, 1000)[:60]]
    assert np.mean([own.low <= truth <= own.high for own in found]) >= 0.8


def test_estimated_margins_seldom_understate_a_risk_and_leave_a_useful_low_end():
    margin, copula = stats.gumbel_r(), gc.family("normal").from_tau(0.5)
    truth, at = float(copula.cdf([0.995, 0.995])) - 0.99, dict.fromkeys(BOTH, margin.ppf(0.995))
    tables = (margin.ppf(drawn("normal", 100, k)) for k in range(200))
    low, _, high = np.transpose([ends(gc.plausible_range(x, at, rng=1)) for x in tables])
    assert np.mean(high < truth) <= 0.025
    assert np.mean(low > truth) <= 0.1
    assert np.median(high / low) < 1000


def test_fitted_margins_widen_the_range_and_still_cover():
    margin, copula = stats.lognorm(1), gc.family("gumbel").from_tau(0.5)
    truth, at = float(copula.cdf([0.998, 0.998])) - 0.996, dict.fromkeys(BOTH, margin.ppf(0.998))
    tables = [margin.ppf(drawn("gumbel", 400, k)) for k in range(60)]
    fitted = np.array([ends(gc.plausible_range(x, at, rng=1)) for x in tables])
    known = dict.fromkeys(BOTH, margin)
    given = np.array([ends(gc.plausible_range(x, at, margins=known, rng=1)) for x in tables])
    assert np.mean((fitted[:, 0] <= truth) & (truth <= fitted[:, 2])) >= 0.88
    assert np.median(fitted[:, 2] / fitted[:, 0]) > 2 * np.median(given[:, 2] / given[:, 0])


def test_inside_the_data_the_range_is_the_interval_of_the_count():
    found = gc.plausible_range(CLAIMS, {"Loss": 100_000, "ALAE": 50_000}, rng=1)
    exact = stats.binomtest(33, 1500).proportion_ci()
    assert ends(found) == pytest.approx([exact.low, 33 / 1500, exact.high])


def test_the_range_leaves_the_data_without_a_jump():
    x, levels = drawn("gumbel", 1000, 3), 1 - np.geomspace(0.1, 0.001, 60)
    logs = np.log([
        ends(gc.plausible_range(x, {"V1": q, "V2": q}, margins=UNIFORM, rng=1)) for q in levels
    ])  # fmt: skip
    assert np.abs(np.diff(logs, axis=0)).max() < 0.5


@pytest.mark.parametrize("kind", ["and", "or"])
def test_no_range_depends_on_units_or_signs(kind):
    x, at = stats.gamma(2).ppf(drawn("gumbel", 300, 1)) + 1, np.array([11.0, 12.0])
    first = gc.plausible_range(x, dict(zip(BOTH, at, strict=True)), kind, rng=1)
    scale = np.array([1e4, -1e-3])
    second = gc.plausible_range(
        x * scale, dict(zip(BOTH, at * scale, strict=True)), kind, ["V2"], rng=1
    )
    assert ends(second) == pytest.approx(ends(first), rel=1e-6)
    frame = pd.DataFrame(x, columns=list(BOTH))
    third = gc.plausible_range(
        gc.prepare(frame, reverse=["V2"]), dict(zip(BOTH, at, strict=True)), kind, rng=1
    )
    assert ends(third) == pytest.approx(ends(first), rel=1e-6)


def test_dependent_rows_widen_the_range():
    noise = stats.norm.ppf(drawn("normal", 2000, 1))
    x, at = signal.lfilter([0.44], [1, -0.9], noise, axis=0), {"V1": 1.5, "V2": 1.5}
    alone, allowed = (gc.plausible_range(x, at, serial=serial, rng=1) for serial in (False, True))
    assert np.log(allowed.high / allowed.low) > 1.5 * np.log(alone.high / alone.low)


def test_a_bound_that_no_row_has_reached_may_still_be_met():
    x = stats.expon.ppf(drawn("clayton", 200, 1))
    assert gc.plausible_range(x, {"V1": 0}, lower=True, rng=1).high > 1 / 200


def test_the_summary_names_the_source_of_the_doubt():
    x, q = drawn("normal", 400, 1), 0.999
    known = gc.plausible_range(x, {"V1": q, "V2": q}, margins=UNIFORM, rng=1)
    assert "doubt is in the dependence" in known.summary
    x = stats.lognorm(1).ppf(drawn("gumbel", 400, 1, 0.8))
    assert (
        "doubt is in the margins:"
        in gc.plausible_range(x, dict.fromkeys(BOTH, 30), "or", rng=1).summary
    )


def test_days_of_data_give_no_hundred_year_wave():
    x = stats.weibull_min(2).ppf(drawn("gumbel", 84, 1))
    found = gc.design_events(x, "gumbel", 100, rows_per_year=8766, rng=1).attrs
    assert found["range"]["is_far"]
    assert found["summary"].startswith("The data cannot give")
    assert "3.5 days" in found["summary"]
    assert not gc.design_events(x, "gumbel", 100, rows_per_year=1, rng=1).attrs["range"]["is_far"]
    with pytest.raises(gc.InputError, match="rows_per_year"):
        gc.design_events(x, "gumbel", 100)


def test_the_range_of_a_design_event_holds_every_family_that_the_data_allow():
    peaks = gc.prepare(gc.read_table("sample:wave_surge"), peaks=0.9)
    table = gc.design_events(peaks, ["frank", "gumbel"], 100, rows_per_year=24, rng=1)
    by_role = {role: own[["first", "second"]].to_numpy() for role, own in table.groupby("role")}
    assert np.ptp(by_role["design"][:, 0]) > 3
    assert (by_role["low"] <= by_role["design"]).all()
    assert (by_role["design"] <= by_role["high"]).all()
    assert (by_role["inner"] <= by_role["outer"]).all()


@pytest.mark.slow
def test_the_band_holds_the_true_curve():
    copula, margin, held = gc.family("gumbel").from_tau(0.5), stats.expon(), []
    for seed in range(12):
        x = margin.ppf(copula.sample(400, rng=seed))
        table = gc.design_events(x, "frank", 1000, rows_per_year=1, rng=seed)  # A wrong family.
        u = [
            margin.cdf(table[table.role == role].iloc[10, -2:].astype(float))
            for role in ("inner", "outer")
        ]
        inner, outer = (1 - own.sum() + float(copula.cdf(own.clip(max=1 - 1e-12))) for own in u)
        held.append(outer <= 1e-3 <= inner)
    assert sum(held) >= 10


@pytest.mark.slow
def test_ranges_of_a_sum_hold_its_true_measures():
    sd, held = np.sqrt(2 + 2 * np.sin(np.pi / 4)), []
    var, es = sd * stats.norm.ppf(0.99), sd * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    cost = sd * stats.norm.expect(lambda z: z - 2, lb=2)
    for seed in range(30):
        asked = stats.norm.ppf(drawn("normal", 400, seed)), "independence", BOTH
        risk = gc.tail_risk(*asked, n_scenarios=10_000, rng=seed).iloc[-1]
        layer = gc.layer_cost(*asked, 2 * sd, n_scenarios=10_000, rng=seed).iloc[-1]
        held.append([
            risk.var_low < var < risk.var_high < 1.5 * var,
            risk.es_low < es < risk.es_high < 2.5 * es,
            layer.low < cost < layer.high < 8 * cost,
        ])  # fmt: skip
    assert np.mean(held, axis=0).min() >= 0.83


def test_the_shortfall_of_the_claims_has_the_error_of_the_data():
    table = gc.tail_risk(CLAIMS, "gumbel", {"Loss": 1, "ALAE": 1}, rng=1)
    assert table.es_high[0] - table.es_low[0] > 4 * 130_000 > 20 * table.es_error[0]


@pytest.mark.parametrize(
    ("true", "lower", "wrong", "fault"),
    [
        ("gumbel", False, "clayton", "too light"),
        ("gumbel", True, "clayton", "too heavy"),
        ("frank", False, "joe", "too heavy"),
    ],
)
def test_the_tail_check_says_which_way_a_model_errs(true, lower, wrong, fault):
    false_alarms = 0
    for seed in range(30):
        x = drawn(true, 3000, seed)
        table = gc.tail_check(x, [true, wrong], lower=lower)
        verdicts = table.groupby("family").verdict.first()
        assert verdicts[wrong] == fault
        false_alarms += bool(verdicts[true])
    assert false_alarms <= stats.binom.ppf(0.99, 30, 0.05)
    at = table[table.level == 0.1].set_index("family").chance
    extreme = stats.rankdata(x if lower else -x, axis=0) <= 300
    assert at["data"] == extreme.all(axis=1).sum() / 300
    q = 0.1 if lower else 0.9
    joint = float(gc.fit(x, true).copula.cdf([q, q])) - (0 if lower else 0.8)
    assert at[true] == pytest.approx(joint / 0.1)


def test_a_model_is_warned_about_only_where_the_data_fault_it():
    at = {"V1": 0.97, "V2": 0.97}
    for true, faulted in (("frank", False), ("gumbel", True)):
        table = gc.consequences(drawn(true, 2000, 1), "frank", at, n_resamples=20, rng=1)
        assert any("too light" in text for text in table.attrs["warnings"]) == faulted


def test_a_tail_of_equal_excesses_is_finite():
    assert np.isfinite(pareto._fit(np.full(12, 2.0))).all()
