"""Joint models against closed forms, independent integration and simulation."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats
from support import draw, example, load

import gofcore as gc
from gofcore._helpers.words import agreement, chance
from gofcore.use.margins import fitter

NORMAL, EXPON = stats.norm(), stats.expon()


def model_of(name, params, dim=2, margin=NORMAL, reverse=None):
    copula = gc.family(name).copula(params, dim)
    frame = pd.DataFrame(margin.ppf(copula.sample(60, 1)), columns=list("abcdefghijkl")[:dim])
    data = gc.prepare(frame, reverse=reverse)
    return gc.joint_model(data, copula, margins=dict.fromkeys(frame, margin))


def clayton(theta):
    return lambda *u: (sum(x**-theta - 1 for x in u) + 1) ** (-1 / mp.mpf(theta))


def gumbel(theta):
    return lambda *u: mp.exp(-(sum((-mp.log(x)) ** theta for x in u) ** (1 / mp.mpf(theta))))


def frank(theta):
    return lambda u, v: (
        -mp.log1p(mp.expm1(-theta * u) * mp.expm1(-theta * v) / mp.expm1(-theta)) / theta
    )


CLOSED = [
    ("gumbel", [2], gumbel(2)),
    ("clayton", [3], clayton(3)),
    ("frank", [-6], frank(-6)),
    ("clayton:rotation=180", [2], lambda u, v: u + v - 1 + clayton(2)(1 - u, 1 - v)),
    ("clayton:rotation=90", [2], lambda u, v: v - clayton(2)(1 - u, v)),
    ("gumbel:rotation=270", [1.7], lambda u, v: u - gumbel(1.7)(u, 1 - v)),
    (
        "clayton+gumbel",
        [2, 3, 0.3],
        lambda u, v: 0.3 * clayton(2)(u, v) + (1 - mp.mpf(0.3)) * gumbel(3)(u, v),
    ),
]


@pytest.mark.parametrize(("name", "params", "cdf"), CLOSED, ids=[case[0] for case in CLOSED])
@pytest.mark.parametrize("at", [(0.3, -0.5), (2.5, 2), (4.5, 5.2)])
def test_probabilities_match_closed_forms_in_every_corner(name, params, cdf, at):
    model = model_of(name, params)
    with mp.workdps(80):
        for signs in ((1, 1), (-1, -1), (1, -1)):
            x = np.multiply(at, signs)
            u, v = map(mp.ncdf, x)
            exact = {(1, 1): 1 - u - v + cdf(u, v), (-1, -1): cdf(u, v), (1, -1): v - cdf(u, v)}[
                signs
            ]
            lower, event = list(np.array(["a", "b"])[np.less(signs, 0)]), {"a": x[0], "b": x[1]}
            either = sum(mp.ncdf(-z) for z in at) - exact
            assert model.exceedance(event, lower=lower) == pytest.approx(float(exact), 1e-4, 0)
            assert model.exceedance(event, "or", lower=lower) == pytest.approx(
                float(either), 1e-6, 0
            )


@pytest.mark.parametrize(("rho", "dim"), [(0.6, 2), (0.95, 2), (0.5, 4), (0.3, 12)])
@pytest.mark.parametrize("z", [1.0, 3.0, 5.0])
def test_the_normal_matches_its_one_factor_integral(rho, dim, z):
    factor = np.linspace(-8, 14, 4001)
    each = special.ndtr((np.sqrt(rho) * factor - z) / np.sqrt(1 - rho))
    model = model_of("normal:structure=exchangeable", [rho], dim)
    at = dict.fromkeys(model.names, z)
    for kind, inner in (("and", each**dim), ("or", 1 - (1 - each) ** dim)):
        exact = integrate.simpson(inner * NORMAL.pdf(factor), x=factor)
        assert model.exceedance(at, kind) == pytest.approx(exact, 1e-5 if dim == 2 else 0.02, 0)


@pytest.mark.parametrize(("rho", "dim"), [(-0.5, 2), (0.5, 2), (0.5, 3)])
@pytest.mark.parametrize("tail", [0.05, 1e-7])
def test_student_matches_a_scale_mixture_of_normals(rho, dim, tail):
    x, logs, factor = stats.t(4).isf(tail), np.linspace(-12, 2, 1401), np.linspace(-9, 9, 721)
    scale, signs = np.exp(logs), [1, np.sign(rho), 1][:dim]
    parts = (s * np.sqrt(abs(rho)) * factor - x * scale[:, None] for s in signs)
    inner = np.prod([special.ndtr(part / np.sqrt(1 - abs(rho))) for part in parts], axis=0)
    weight = stats.chi(4, scale=0.5).pdf(scale) * scale
    exact = integrate.simpson(
        integrate.simpson(inner * NORMAL.pdf(factor), x=factor) * weight, x=logs
    )
    model = model_of("t:df=4,structure=exchangeable", [rho], dim, stats.t(4))
    assert model.exceedance(dict.fromkeys(model.names, x)) == pytest.approx(exact, 2e-3, 0)


@pytest.mark.parametrize(
    ("name", "theta", "cdf"), [("clayton", 2, clayton(2)), ("gumbel", 1.5, gumbel(1.5))]
)
@pytest.mark.parametrize(("dim", "z"), [(3, 1.5), (3, 4.5), (9, 2.0)])
def test_many_columns_match_inclusion_and_exclusion_in_high_precision(name, theta, cdf, dim, z):
    with mp.workdps(80):
        u = mp.ncdf(z)
        exact = 1 + sum((-1) ** k * mp.binomial(dim, k) * cdf(*[u] * k) for k in range(1, dim + 1))
    model = model_of(name, [theta], dim)
    assert model.exceedance(dict.fromkeys(model.names, z)) == pytest.approx(float(exact), 0.02, 0)


@pytest.mark.parametrize(("name", "dim"), [("gaussian_mixture", 3), ("tawn", 2), ("t+joe", 3)])
def test_other_families_match_their_own_scenarios(name, dim):
    model = model_of(name, example(name, dim).params, dim)
    x, at = model.sample(200_000, rng=1), dict.fromkeys(model.names, 0.4)
    share = ((x.drop(columns="b") > 0.4).all(axis=1) & (x.b <= 0.4)).mean()
    assert model.exceedance(at, lower="b") == pytest.approx(share, abs=0.002)  # 3 standard errors.


@pytest.mark.parametrize("z", [0.5, 2.0, 4.5])
def test_kendall_periods_match_the_generators_formula(z):
    with mp.workdps(50):
        t, s = gumbel(2)(mp.ncdf(z), mp.ncdf(z + 0.3)), clayton(3)(mp.ncdf(z), mp.ncdf(z + 0.3))
        exact = {"gumbel": 1 - t + t * mp.log(t) / 2, "clayton": 1 - s - (s - s**4) / 3}
    for name, theta in (("gumbel", 2), ("clayton", 3)):
        period = model_of(name, [theta]).return_period({"a": z, "b": z + 0.3}, "kendall", 4)
        assert period == pytest.approx(float(1 / (4 * exact[name])), rel=1e-3)


@pytest.mark.parametrize(("name", "params"), [("t:df=4", [0.6]), ("clayton:rotation=90", [1.0])])
def test_kendall_periods_match_simulation(name, params):
    model, at = model_of(name, params), {"a": 0.8, "b": 0.5}
    level = model.copula.cdf(NORMAL.cdf([0.8, 0.5]))
    share = np.mean(model.copula.cdf(model.copula.sample(40_000, 1)) > level)
    assert 1 / model.return_period(at, "kendall") == pytest.approx(
        share, abs=3 * (share / 4e4) ** 0.5
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from(["gumbel", "frank", "normal", "bb7", "joe:rotation=90", "clayton+gumbel"]),
    st.floats(-2, 5),
    st.floats(-2, 5),
    st.booleans(),
)
def test_or_comes_before_kendall_and_kendall_before_and(name, a, b, lower):
    model, at = model_of(name, example(name, 2).params), {"a": a, "b": b}
    either, both = (model.exceedance(at, kind, lower=lower) for kind in ("or", "and"))
    # The integral itself, before it is clipped to the other two.
    beyond = model.rarity([0, 1], [not lower] * 2)._kendall_chance(either)
    assert both * (1 - 1e-3) <= beyond <= either * (1 + 1e-3)
    periods = [model.return_period(at, kind, lower=lower) for kind in ("or", "kendall", "and")]
    assert periods == sorted(periods)


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_the_design_event_is_the_densest_point_of_its_curve(kind):
    copula, second = gc.family("gumbel").copula([2]), stats.gamma(3)
    data = pd.DataFrame(copula.sample(50, 1), columns=["a", "b"])
    model = gc.joint_model(data, copula, margins={"a": NORMAL, "b": second})

    def rarity(u, v):
        c = np.exp(-np.hypot(np.log(u), np.log(v)))
        return {"and": 1 - u - v + c, "or": 1 - c, "kendall": 1 - c + c * np.log(c) / 2}[kind]

    def point(a):
        v = optimize.brentq(lambda v: rarity(NORMAL.cdf(a), v) - 0.005, 1e-9, 1 - 1e-12, xtol=1e-15)
        b = second.ppf(v)
        return b, copula.logpdf([NORMAL.cdf(a), v]) + NORMAL.logpdf(a) + second.logpdf(b)

    bounds = {"and": (1, 2.57), "or": (2.58, 4), "kendall": (2.34, 4)}[kind]
    a = optimize.minimize_scalar(lambda a: -point(a)[1], bounds=bounds).x
    assert model.design_event(100, kind, 2) == pytest.approx({"a": a, "b": point(a)[0]}, rel=1e-3)
    curve = model.return_curve(100, kind, 2)
    assert rarity(NORMAL.cdf(curve.a), second.cdf(curve.b)) == pytest.approx(0.005, rel=1e-5)


def test_conditional_scenarios_match_the_normals_regression_and_claytons_formula():
    x = model_of("normal", [0.6, 0.3, -0.2], 3).sample(20_000, {"c": -3.0, "a": 2.0}, rng=1)
    slopes = np.linalg.solve([[1, 0.3], [0.3, 1]], [0.6, -0.2])
    assert (x.a == 2).all()
    law = stats.norm(slopes @ [2, -3], np.sqrt(1 - slopes @ [0.6, -0.2]))
    assert stats.kstest(x.b, law.cdf).pvalue > 0.001
    u, v = (
        NORMAL.sf(4.0),
        NORMAL.sf(model_of("clayton:rotation=180", [2]).sample(5000, {"b": 4.0}, 1).a),
    )
    assert stats.kstest(u**-3 * (u**-2 + v**-2 - 1) ** -1.5, "uniform").pvalue > 0.001


def test_reversed_signs_are_undone():
    frame = pd.DataFrame(EXPON.ppf(draw("clayton:rotation=270", -0.5, 400)), columns=["a", "b"])
    plain = gc.joint_model(frame, "clayton:rotation=270")
    turned = gc.joint_model(gc.prepare(frame, reverse=["b"]).data, "clayton")
    at = {"a": 0.3, "b": 2.0}
    for kind in ("and", "or", "kendall"):
        periods = [model.return_period(at, kind, lower="a") for model in (plain, turned)]
        assert periods[0] == pytest.approx(periods[1], rel=1e-4)
    assert turned.design_event(50) == pytest.approx(plain.design_event(50), rel=1e-3)
    means = [m.sample(20_000, {"b": 3.0}, rng=1).a.mean() for m in (plain, turned)]
    assert means[0] == pytest.approx(means[1], rel=0.05)


def test_filters_are_undone_to_the_next_period():
    from arch import arch_model

    prices = load("eu_stock_prices")[["DAX", "CAC"]]
    returns = np.log(prices).diff().dropna()
    ahead = arch_model(100 * returns.DAX).fit(disp="off").forecast()
    model = gc.joint_model(gc.prepare(prices, log_returns=True, garch=True, reverse=["DAX"]), "t")
    assert model.data.DAX.std() == pytest.approx(ahead.variance.iloc[-1, 0] ** 0.5 / 100, rel=0.02)
    assert np.corrcoef(model.data.DAX, returns.DAX)[0, 1] > 0.9
    assert "next period's log returns" in model.describes
    walk = pd.DataFrame(NORMAL.ppf(draw("normal", 0.3, 3000))).ewm(alpha=0.2).mean() + 5
    filtered = gc.joint_model(gc.prepare(walk, autoregression=True), "normal")
    expected = 5 + 0.8 * (walk.iloc[-1] - 5).to_numpy()
    assert filtered.data.mean().to_numpy() == pytest.approx(expected, abs=0.03)
    events = gc.prepare(prices, log_returns=True, garch=True, block_maxima=20)
    assert "residuals" in gc.joint_model(events, "gumbel").describes


@pytest.mark.parametrize(
    "truth", [stats.genpareto(0.3), stats.t(4), stats.beta(2, 1), stats.gamma(0.5)]
)
def test_default_margins_reach_beyond_the_data_and_keep_to_bounds(truth):
    x = truth.rvs(20_000, random_state=1)
    choice = "data:upper=1" if truth.support()[1] == 1 else "data"
    margin, p = fitter(choice, "x", x)(x), np.array([1e-6, 1e-3, 0.2, 0.6, 0.999])
    assert margin.cdf(margin.ppf(p)) == pytest.approx(p, rel=1e-6)
    assert margin.sf(margin.isf(p)) == pytest.approx(p, rel=1e-6)
    assert margin.isf(1e-4) == pytest.approx(truth.isf(1e-4), rel=0.25)
    assert margin.ppf(1e-7) < x.min() < x.max() < margin.isf(1e-7)
    assert truth.support()[0] <= margin.ppf(1e-12) < margin.isf(1e-12) <= truth.support()[1]
    at = truth.ppf([0.3, 0.7, 0.99])
    assert margin.logpdf(at) == pytest.approx(truth.logpdf(at), abs=0.15)


def test_default_margins_keep_the_datas_atoms():
    rain = np.maximum(NORMAL.rvs(1000, random_state=1), 0)
    margin = fitter("data", "rain", rain)(rain)
    assert margin.sf(0) == pytest.approx(np.mean(rain > 0), abs=0.002)
    assert margin.ppf(1e-9) == margin.ppf(0.4) == margin.support()[0] == 0


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("gev", stats.genextreme(-0.15, 3, 2)),
        ("lognormal", stats.lognorm(0.7, 0, 5)),
        ("gamma", stats.gamma(2, 0, 3)),
        ("t", stats.t(5, 1, 0.01)),
        (stats.gumbel_r, stats.gumbel_r(2, 3)),
    ],
)
def test_named_margins_are_fitted(name, truth):
    x = truth.rvs(20_000, random_state=1)
    p = np.array([0.01, 0.5, 0.99])
    assert truth.cdf(fitter(name, "x", x)(x).ppf(p)) == pytest.approx(p, rel=0.2, abs=0)


def test_value_at_risk_and_shortfall_match_the_normal_formulas():
    copula = gc.family("normal").copula([0.5])
    data, margins = NORMAL.ppf(copula.sample(300, 1)), {"V1": stats.norm(1, 2), "V2": NORMAL}
    table = gc.tail_risk(data, copula, {"V1": 1, "V2": 2}, lower=True, margins=margins, rng=1)
    row, z = table.iloc[0], NORMAL.ppf(0.99)
    assert row["var"] == pytest.approx(-1 + 12**0.5 * z, abs=3.5 * row.var_error)
    assert row.es == pytest.approx(-1 + 12**0.5 * NORMAL.pdf(z) / 0.01, abs=3.5 * row.es_error)
    assert row.var_error == pytest.approx(12**0.5 * (0.0099 / 2e5) ** 0.5 / NORMAL.pdf(z), rel=0.5)
    heavy = gc.tail_risk(data, copula, {"V1": 1}, margins={"V1": stats.pareto(0.9)}, rng=1)
    assert heavy.es[0] == np.inf
    assert "infinite" in heavy.attrs["warnings"][0]


def test_models_that_cannot_be_fitted_leave_room_for_the_notice_of_a_rejected_one():
    models = ["frank", "joe:rotation=90", "gumbel:rotation=90"]
    table = gc.consequences(load("insurance_claims"), models, {"Loss": 1e5}, n_resamples=20, rng=1)
    assert [text.kind for text in table.attrs["warnings"][:2]] == ["failed_fit", "rejected_model"]


def test_consequences_set_the_models_beside_the_count():
    claims, at = load("insurance_claims"), {"Loss": 100_000, "ALAE": 50_000}
    table = gc.consequences(claims, ["gumbel", "frank", "joe:rotation=90"], at, rng=1, workers=1)
    assert table.family.tolist() == ["gumbel", "frank", "data"]
    count = int(((claims.Loss > 100_000) & (claims.ALAE > 50_000)).sum())
    exact = stats.binomtest(count, 1500).proportion_ci()
    assert table.iloc[2, 1:4].tolist() == pytest.approx([count / 1500, *exact])
    assert table.probability[0] == gc.joint_model(claims, "gumbel").exceedance(at)
    assert (table.low < table.probability).all()
    assert (table.probability < table.high).all()
    assert "Frank makes this event 2.4 times rarer" in table.attrs["summary"]
    for words in ("Frank is rejected", "Frank is too light", "only reaches"):
        assert words in " ".join(table.attrs["warnings"])
    assert table.attrs["warnings"][0].kind == "failed_fit"  # So a page does not fold it away.
    again = gc.consequences(claims, "frank", at, rng=1)
    assert again.iloc[0].equals(table.iloc[1])
    far = gc.consequences(claims, "clayton", {"Loss": 1e8, "ALAE": 1e8}, n_resamples=20, rng=1)
    assert 0 < far.probability[0] < 1e-12
    assert "beyond the data" in far.attrs["warnings"][0]


def test_words():
    assert [chance(p) for p in (0, 0.0123, 0.4)] == ["under 1 in a trillion", "1 in 81", "40%"]
    assert agreement({"A": 1.0, "B": 1.2, "C": 0.2}, "{} up", "{} down") == (
        "A and B agree within 20%; C 5 times down."
    )


def test_bad_questions_get_a_clear_error():
    model = gc.joint_model(load("insurance_claims"), "gumbel")
    for ask, words in [
        (lambda: model.exceedance({"loss": 1}), "no column 'loss'"),
        (lambda: model.exceedance({"Loss": -5, "ALAE": 9}), "outside its range"),
        (lambda: model.exceedance({"Loss": np.nan}), "finite number"),
        (lambda: model.exceedance({"Loss": 9}, "kendall"), "kind"),
        (lambda: model.sample(5, {"Loss": -1}), "outside its range"),
        (lambda: model.sample(5, {"Loss": 9, "ALAE": 9}), "nothing left"),
        (lambda: model.design_event(0.5), "return period"),
        (lambda: model.return_period({"Loss": 9}, rows_per_year=0), "rows_per_year"),
        (lambda: gc.joint_model(load("wave_surge"), "joe", margins={"surge": "gamma"}), "positive"),
        (lambda: gc.joint_model(load("wave_surge"), "joe", margins={"wave": 3}), "SciPy"),
        (lambda: gc.joint_model(load("air_pollution"), "t").design_event(10), "two columns"),
    ]:
        with pytest.raises(gc.InputError, match=words):
            ask()


def test_block_maxima_and_their_rate():
    dates = pd.date_range("2000-11-01", "2010-12-31")
    frame = pd.DataFrame(draw("gumbel", 0.4, len(dates)), dates, ["a", "b"])
    events = gc.prepare(frame[::-1], block_maxima="year")
    expected = frame["2001":].groupby(frame["2001":].index.year).max()
    assert events.data.to_numpy().tolist() == expected.to_numpy().tolist()
    assert "Left out 1 with under half" in events.notes[-1]
    assert gc.joint_model(events.data, "gumbel").rows_per_year == 1
    assert gc.joint_model(frame, "gumbel").rows_per_year == pytest.approx(365.25)
    minima = gc.joint_model(gc.prepare(frame, reverse=["a"], block_maxima=100), "frank")
    assert minima.data.a[0] == frame.a[:100].min()
    assert minima.rows_per_year == pytest.approx(3.6525)
    with pytest.raises(gc.InputError, match="need a date"):
        gc.prepare(frame.to_numpy(), block_maxima="month")


def test_peaks_are_declustered():
    wave = [1, 7, 9, 2, 8, 1, 1, 1, 6, 1, 1, 1, 1, 1, 1, 1]
    frame = pd.DataFrame({"surge": [9, 1, 2, 5, 3, 8, 0, 0, 4, *range(7)], "wave": wave})
    for gap, expected in ((1, [[2, 9], [3, 8], [4, 6]]), (2, [[5, 9], [4, 6]]), (4, [[8, 9]])):
        events = gc.prepare(frame, peaks=0.75, peaks_of="wave", peak_gap=gap)
        assert events.data.to_numpy().tolist() == expected
    assert events.data.index.tolist() == [2]


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("name", "margin", "coefficient"),
    [
        ("gumbel", stats.lognorm(1), 0),
        ("normal", NORMAL, 0),
        ("clayton", EXPON, 0),
        ("normal", EXPON, 0.7),
    ],
)
def test_intervals_cover_a_one_in_a_hundred_event(name, margin, coefficient):
    from benchmarks.alternatives import autoregressive

    copula = gc.family(name).from_tau(0.5)
    u = optimize.brentq(lambda u: 1 - 2 * u + copula.cdf([u, u]) - 0.01, 0.5, 0.999)
    at, covered = dict.fromkeys(["V1", "V2"], margin.ppf(u)), []
    for seed in range(300):
        x = margin.ppf(
            NORMAL.cdf(autoregressive(NORMAL.ppf(copula.sample(500, seed)), coefficient))
        )
        try:
            row = gc.consequences(x, name, at, serial=bool(coefficient), rng=seed, workers=1).iloc[
                0
            ]
            covered.append(row.low <= 0.01 <= row.high)
        except gc.InputError:  # The threshold is beyond the end of a fitted tail.
            covered.append(False)
    print(name, coefficient, 100 * np.mean(covered))
    assert 0.9 <= np.mean(covered) <= 0.98
