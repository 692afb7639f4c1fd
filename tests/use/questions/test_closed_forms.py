"""Conditional questions, contours, layers, stress scenarios and margins, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import gofcore as gc
from gofcore.cli import main
from gofcore.reports.code import python_code

RHO = 0.6
SD = np.sqrt(1 - RHO**2)
NORMAL = gc.family("normal").copula([RHO])
DATA = pd.DataFrame(stats.norm.ppf(NORMAL.sample(500, rng=1)), columns=["a", "b"])
STANDARD = dict.fromkeys("ab", stats.norm())


@pytest.mark.parametrize("reverse", [[], ["a"], ["b"]])
def test_conditional_questions_agree_with_the_bivariate_normal(reverse):
    copula = gc.family("normal").copula([-RHO if reverse else RHO])
    model = gc.joint_model(gc.prepare(DATA, reverse=reverse), copula, margins=STANDARD)
    given = stats.norm(2.5 * RHO, SD)
    assert model.exceedance({"b": 3}, given={"a": 2.5}) == pytest.approx(given.sf(3))
    assert model.exceedance({"b": 0}, given={"a": 2.5}, lower=["b"]) == pytest.approx(given.cdf(0))
    assert model.quantile("b", 0.99, given={"a": 2.5}) == pytest.approx(given.ppf(0.99))
    assert model.quantile("b", 0.01, True, given={"a": 2.5}) == pytest.approx(given.ppf(0.99))

    def beyond(y):
        both = integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.sf(y, RHO * x, SD), 2.5, 12)
        return both[0] / stats.norm.sf(2.5)

    assert model.exceedance({"b": 3}, given_beyond={"a": 2.5}) == pytest.approx(beyond(3), rel=1e-3)
    level = model.quantile("b", 0.9, given_beyond={"a": 2.5})
    assert beyond(level) == pytest.approx(0.1, rel=2e-3)
    again = model.exceedance({"a": 3}, given_beyond={"a": 2.5})
    assert again == pytest.approx(stats.norm.sf(3) / stats.norm.sf(2.5))


def test_several_conditions_agree_with_the_multivariate_normal():
    copula = gc.family("normal").from_tau(1 / 3, 3)  # Every correlation is 1/2.
    frame = pd.DataFrame(stats.norm.ppf(copula.sample(100, rng=1)), columns=list("abc"))
    model = gc.joint_model(frame, copula, margins=dict.fromkeys("abc", stats.norm()))
    expected = stats.norm.sf(2, (1 + 2) / 3, np.sqrt(2 / 3))
    assert model.exceedance({"b": 2}, given={"a": 1, "c": 2}) == pytest.approx(expected)
    rest = stats.multivariate_normal([1, 1], [[0.75, 0.25], [0.25, 0.75]])
    found = model.exceedance({"a": 2, "b": 2}, "or", given={"c": 2})
    assert found == pytest.approx(1 - rest.cdf([2, 2]), rel=2e-3)


def test_a_given_value_that_many_rows_share_stands_for_all_of_them():
    frame = DATA.assign(a=DATA.a.clip(lower=0))
    model, dry = (
        gc.joint_model(frame, NORMAL, margins={"b": stats.norm()}),
        (frame.a == 0).sum() / 501,
    )
    expected = 1 - float(NORMAL.cdf([dry, 0.5])) / dry
    assert model.exceedance({"b": 0}, given={"a": 0}) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_the_contour_is_a_circle_of_normal_scores(order):
    """For Clayton's copula, the conditional distribution has a formula."""
    margins, theta = {"a": stats.weibull_min(1.5, scale=2), "b": stats.lognorm(0.3, scale=7)}, 1.5
    model = gc.joint_model(np.exp(DATA), f"clayton({theta})", margins=margins)
    curve = model.return_curve(50, kind="iform", rows_per_year=8766, columns=list(order))
    u, v = (margins[name].cdf(curve[name]) for name in order)
    given = u ** (-theta - 1) * (u**-theta + v**-theta - 1) ** (-1 / theta - 1)
    scores, radius = stats.norm.ppf([u, given]), stats.norm.isf(1 / (50 * 8766))
    assert np.hypot(*scores) == pytest.approx(radius, rel=1e-5)
    assert np.ptp(np.unwrap(np.arctan2(*scores))) == pytest.approx(2 * np.pi)
    event = model.design_event(50, "iform", 8766, columns=list(order))
    assert event[order[0]] == pytest.approx(margins[order[0]].isf(1 / (50 * 8766)))


def test_a_layer_costs_the_integral_of_the_tail():
    total = stats.norm(0, np.sqrt(5 + 4 * RHO))
    for limit, lower in ((3, False), (None, True)):
        table = gc.layer_cost(
            DATA, NORMAL, {"a": 1, "b": 2}, 2, limit, lower=lower, margins=STANDARD, rng=1
        )
        expected = integrate.quad(total.sf, 2, 2 + (limit or 40))[0]
        assert table.cost[0] == pytest.approx(expected, rel=0.02)
        losses = (DATA.a + 2 * DATA.b) * (-1 if lower else 1)
        assert table.cost[1] == pytest.approx((losses - 2).clip(0, limit).mean())


def test_a_stress_scenario_gives_the_loss_in_money():
    prices = 100 * np.exp(0.1 * DATA.cumsum())
    returns, margins = gc.prepare(prices, log_returns=True), dict.fromkeys("ab", stats.norm(0, 0.1))
    table = gc.stress_test(
        returns, NORMAL, {"a": -0.2}, {"a": 600, "b": 400}, lower=True, margins=margins, rng=1
    )
    other = stats.norm(-0.2 * RHO, 0.1 * SD).ppf([0.5, 0.95, 0.05])
    expected = -600 * np.expm1(-0.2) - 400 * np.expm1(other)
    assert table.loc[0, ["median", "q05", "q95"]].tolist() == pytest.approx(expected, rel=0.01)
    assert table.attrs["range"]["low"] < expected[0] < table.attrs["range"]["high"]
    assert "amounts of money" in table.attrs["summary"]
    risk = gc.tail_risk(returns, NORMAL, {"a": 1, "b": 1}, lower=True, n_scenarios=10_000, rng=1)
    assert "apply to log returns" in risk.attrs["summary"]


MARGINS = {
    "gev": stats.genextreme(-0.25, 10, 2),
    "gumbel": stats.gumbel_r(10, 2),
    "weibull": stats.weibull_min(3, scale=5),
    "gamma": stats.gamma(2, scale=3),
    "lognormal": stats.lognorm(0.8, scale=4),
    "pearson3": stats.pearson3(-1, 10, 2),
    "t": stats.t(4, 10, 2),
    "normal": stats.norm(10, 2),
    "pareto": stats.lomax(3, scale=7),
}


@pytest.mark.parametrize("key", MARGINS)
def test_each_margin_is_fitted_and_has_the_aic_of_that_fit(key):
    true = MARGINS[key]
    x = true.rvs(2000, random_state=1)
    (row,) = gc.compare_margins(x, key, n_resamples=19, rng=1).itertuples()
    fitted, levels = true.dist(**row.parameters), [0.05, 0.5, 0.95]
    assert fitted.ppf(levels) == pytest.approx(true.ppf(levels), rel=0.1)
    assert row.aic == pytest.approx(2 * len(row.parameters) - 2 * fitted.logpdf(x).sum())
    if key not in ("gev", "pearson3"):  # Those are fitted by L-moments.
        start = {"loc": np.median(x), "scale": x.std()} if key == "t" else {}
        fixed = start if "loc" in row.parameters else {"floc": 0}
        best = true.dist.fit(x, *true.args[: true.dist.numargs], **fixed)
        assert fitted.logpdf(x).sum() == pytest.approx(true.dist.logpdf(x, *best).sum(), abs=0.025)


@pytest.mark.slow
def test_the_margins_test_allows_for_fitting_and_rounding():
    tables = stats.gumbel_r(30, 5).rvs((150, 60), random_state=1).round()
    p = np.array(
        [
            gc.compare_margins(x, "gumbel", n_resamples=39, rng=k).pvalue[0]
            for k, x in enumerate(tables)
        ]
    )
    assert 0.01 <= np.mean(p <= 0.05) <= 0.11
    assert 0.4 < np.mean(p) < 0.6  # Without the allowance for fitting it would be 0.8.


def test_margins_are_recommended_by_column_whatever_the_units():
    frame = DATA.assign(a=np.exp(DATA.a))
    first, second = (gc.compare_margins(frame * unit, n_resamples=39, rng=1) for unit in (1, 1e4))
    assert first[first.recommended].margin.tolist() == ["lognormal", "normal"]
    assert first.recommended.tolist() == second.recommended.tolist()
    assert first.pvalue.tolist() == pytest.approx(second.pvalue.tolist(), nan_ok=True)
    assert "positive values" in first.set_index(["column", "margin"]).reason["b", "gamma"]


CLAIMS = ["ask", "sample:insurance_claims", "--family", "gumbel", "--seed", "1"]
SUM = "--weight Loss=1 --weight ALAE=1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "lead"),
    [
        ("--at Loss=3e5 --at ALAE=1e5 --rows-per-year 100", "Its return period in years is"),
        ("--at ALAE=5e4 --given Loss=1e5 --margin ALAE=lognormal", "given Loss at 100,000"),
        ("--quantile ALAE --given-beyond Loss=1e5", "the 99% quantile of ALAE, given Loss above"),
        ("--years 20 --rows-per-year 100 --kind iform", "environmental contour"),
        (SUM, "Under Gumbel, the 99% value at risk is"),
        (f"{SUM} --retention 2e5 --limit 3e5", "a layer that pays up to 300,000 above 200,000"),
        (f"{SUM} --given Loss=2e5", "the median of the portfolio's loss is"),
        ("--given Loss=2e5", "the median of ALAE is"),
    ],
)
def test_an_answer_leads_with_its_range_and_is_saved_whole(flags, lead, tmp_path, capsys):
    saved, report = tmp_path / "a.gofcore", tmp_path / "a.html"
    outputs = ["--json", "--save", str(saved), "--report", str(report)]
    assert main([*CLAIMS, *flags.split(), *outputs]) == 0
    (printed,) = json.loads(capsys.readouterr().out)["answers"]
    assert lead in printed["summary"]
    assert "plausibly" in printed["summary"].split(". ")[0]
    assert printed["range"]["low"] < printed["range"]["estimate"] < printed["range"]["high"]
    (answer,) = (analysis := gc.load(saved)).answers
    assert answer.range == printed["range"]
    assert (0 if answer.check is None else len(answer.check)) == len(printed.get("tail_check", []))
    assert "Plausible range" in report.read_text("utf-8")
    exec(python_code(analysis), {})
    assert capsys.readouterr().out.splitlines()[0] == printed["summary"]


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ("", "Ask a question"),
        ("--years 100", "--rows-per-year"),
        ("--at Loss=1 --retention 5", "--retention does not go with --at"),
        ("--at Loss=1 --given Loss=2", "cannot have a threshold too"),
        ("--at Loss=many", "--at needs a number"),
        ("--at Loss=1 --kind iform", "kind"),
        (f"{SUM} --lower Loss", "A sum has one side"),
        (f"{SUM} --level 1", "level"),
        (f"{SUM} --retention 1 --limit -1", "The limit"),
    ],
)
def test_a_faulty_question_is_refused(flags, problem, capsys):
    assert main([*CLAIMS, *flags.split()]) == 2
    assert problem in capsys.readouterr().err
