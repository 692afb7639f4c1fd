"""One question has one answer, by every route, and its headline is a named model's."""

import contextlib
import io
import json
import re
from functools import partial

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats
from support import ROOT, draw, load

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore._helpers.words import amount
from gofcore.cli import main
from gofcore.data.serial import checked_sample
from gofcore.reports.code import python_code
from gofcore.reports.functions import FUNCTIONS
from gofcore.reports.tables import answer_text

ROWS = draw("gumbel", 0.5, 300, seed=1)  # The test passes Gumbel on these, and rejects Clayton.
DATA = pd.DataFrame(stats.gamma(3).ppf(ROWS).round(4), columns=["a", "b"])
CLAIMS = load("insurance_claims")
FORMATS = ROOT / "tests" / "formats"
QUICK = {"n_resamples": 20, "rng": 1}
HIGH, LEVEL, YEARS = (st.sampled_from(x) for x in ([5.0, 6.5, 8.0], [0.9, 0.97], [20.0, 75.0]))


def flags(flag, values):
    return [word for name, x in values.items() for word in (flag, f"{name}={x}")]


@st.composite
def questions(draw, kind):
    """A function, its arguments and options, and the flags that ask the same."""
    a, b, level = draw(HIGH), draw(HIGH), draw(LEVEL)
    condition = draw(st.sampled_from(["given", "given_beyond"]))
    conditional = {condition: {"b": b}}, flags(f"--{condition.replace('_', '-')}", {"b": b})
    weights = {"a": 1.0, "b": draw(st.sampled_from([2.0, -0.5]))}
    if kind == "event":
        at, how = {"a": a, "b": b}, draw(st.sampled_from(["and", "or"]))
        asked = [*flags("--at", at), "--kind", how, "--rows-per-year", "4"]
        return gc.consequences, [at], {"kind": how, "rows_per_year": 4}, asked
    if kind == "conditional":
        return gc.consequences, [{"a": a}], conditional[0], ["--at", f"a={a}", *conditional[1]]
    if kind == "quantile":
        asked = ["--quantile", "a", "--level", str(level), *conditional[1]]
        return gc.conditional_quantile, ["a", level], conditional[0], asked
    if kind == "periods":
        years, how = [draw(YEARS), 5.0], draw(st.sampled_from(["and", "or", "kendall", "iform"]))
        asked = ["--years", str(years[0]), "--years", "5", "--kind", how, "--rows-per-year", "4"]
        return gc.design_events, [years, how, 4], {}, asked
    if kind == "risk":
        asked = [*flags("--weight", weights), "--level", str(level), "--lower", "all"]
        return gc.tail_risk, [weights], {"level": level, "lower": True}, asked
    if kind == "layer":
        asked = [*flags("--weight", weights), "--retention", str(a), "--limit", str(b)]
        return gc.layer_cost, [weights, a, b], {}, asked
    return (
        gc.stress_test,
        [{"b": b}, weights],
        {},
        [*flags("--weight", weights), "--given", f"b={b}"],
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routes")
    DATA.to_csv(folder / "data.csv", index=False)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["event", "conditional", "quantile", "periods", "risk", "layer", "stress"]
)
@settings(max_examples=3, phases=[Phase.generate])
@given(
    choice=st.data(),
    margin=st.sampled_from(["gamma", "data:upper=50", "gev"]),
    seed=st.integers(0, 99),
)
def test_every_route_gives_the_same_answer(folder, kind, choice, margin, seed):
    function, arguments, options, asked = choice.draw(questions(kind))
    direct = function(
        DATA, ["clayton", "gumbel"], *arguments, **options, margins={"a": margin}, rng=seed
    )
    models = ["--family", "clayton", "--family", "gumbel", "--margin", f"a={margin}"]
    outputs = ["--seed", str(seed), "--json", "--save", "saved.gofcore", "--report", "report.html"]
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["ask", "data.csv", *models, *asked, *outputs]) == 0
        (command,) = json.loads(printed.getvalue())["answers"]
        analysis, lines = gc.load("saved.gofcore"), {}
        exec(python_code(analysis), lines)
    (saved,) = analysis.answers
    question, models = saved.asked, saved.question.models  # The page answers from these two.
    tested = models.tested(checked_sample(DATA, "auto"), Runner())
    page = question.put(tested, Runner())
    for other in (saved, page, lines[FUNCTIONS[saved.origin.function][1]]):
        assert (other.summary, other.headline) == (direct.summary, direct.headline)
        table = getattr(other, "table", other)
        assert table.to_csv() == direct.to_csv()
    assert (command["summary"], command["headline"]) == (direct.summary, vars(direct.headline))
    assert direct.headline.family == "gumbel"


def numbers(text):
    return [float(x.replace(",", "")) for x in re.findall(r"\d[\d,]*\.?\d*(?<!\.)", text)]


def after(words, table):
    """The first three numbers that follow these words in the summary."""
    return numbers(table.summary.split(words)[1].replace("1 in ", ""))[:3]


def figures(headline):
    return [headline.estimate, headline.low, headline.high]


def test_the_numbers_in_the_sentences_are_the_models():
    model, at, both = gc.joint_model(DATA, "gumbel"), {"a": 7, "b": 7}, {"a": 1, "b": 1}
    event = gc.consequences(DATA, "gumbel", at, rows_per_year=4, **QUICK)
    p, low, high = figures(event.headline)
    assert p == model.exceedance(at)
    assert after("b above 7 is", event) == pytest.approx([1 / p, 1 / low, 1 / high], rel=0.05)
    years = [model.return_period(at, "and", 4), 1 / (4 * high), 1 / (4 * low)]
    assert after("in years is", event) == pytest.approx(years, rel=0.005)
    others = [model.return_period(at, kind, 4) for kind in ("or", "kendall")]
    assert after("“or” period is", event)[:2] == pytest.approx(others, rel=0.005)

    quantile = gc.conditional_quantile(DATA, "gumbel", "a", 0.9, given={"b": 5}, rng=1)
    assert quantile.headline.estimate == pytest.approx(model.quantile("a", 0.9, given={"b": 5}))
    assert after("b at 5, is", quantile) == pytest.approx(figures(quantile.headline), rel=0.005)
    low = gc.conditional_quantile(DATA, "gumbel", "a", 0.9, lower=True, rng=1)
    assert low.headline.estimate == pytest.approx(model.quantile("a", 0.1))
    assert "the 10% quantile of a" in low.summary

    losses = model.sample(400_000, rng=2).sum(axis=1)
    risk = gc.tail_risk(DATA, "gumbel", both, level=0.95, rng=1)
    assert risk.headline.estimate == pytest.approx(losses.quantile(0.95), rel=0.01)
    assert after("at risk is", risk) == pytest.approx(figures(risk.headline), rel=0.005)
    shortfall = risk.loc[0, ["es", "es_range_low", "es_range_high"]].tolist()
    assert after("expected shortfall", risk) == pytest.approx(shortfall, rel=0.005)
    layer = gc.layer_cost(DATA, "gumbel", both, 10, 5, rng=1)
    assert layer.headline.estimate == pytest.approx((losses - 10).clip(0, 5).mean(), rel=0.03)
    assert after("costs", layer) == pytest.approx(figures(layer.headline), rel=0.005)
    stress = gc.stress_test(DATA, "gumbel", {"b": 5}, rng=1)
    assert stress.headline.estimate == pytest.approx(model.quantile("a", 0.5, given={"b": 5}), 0.02)
    assert after("median of a is", stress) == pytest.approx(figures(stress.headline), rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_a_design_event_asked_back_has_its_own_period(kind):
    options = {"margins": {"a": "gamma"}, "rng": 1}
    table = gc.design_events(DATA, ["clayton", "gumbel"], [100, 10], kind, 2, **options)
    leading = table[(table.family == "gumbel") & table.role.isin(["design", "balanced"])]
    model = gc.joint_model(DATA, "gumbel", margins={"a": "gamma"})
    assert leading.period.tolist() == [100, 100, 10, 10]
    for row in leading.itertuples():
        at = {"a": row.first, "b": row.second}
        assert model.return_period(at, kind, 2) == pytest.approx(row.period, rel=1e-4)
        if row.role == "balanced":
            assert model.exceedance({"a": row.first}) == pytest.approx(
                model.exceedance({"b": row.second})
            )
    at = dict(zip("ab", leading.iloc[0][["first", "second"]], strict=True))
    assert after("period is a", table)[0] == pytest.approx(at["a"], rel=0.005)
    asked_back = gc.consequences(
        DATA, ["clayton", "gumbel"], at, rows_per_year=2, n_resamples=20, **options
    )
    words = {"and": "in years is", "or": "“or” period is", "kendall": "Kendall period is"}
    assert after(words[kind], asked_back)[0] == 100
    assert {"100 years", "10 years"} <= {
        t.name for t in gc.plot.return_curves(model, [100, 10], kind, 2).data
    }


SUMS = {"n_scenarios": 10_000, "rng": 1}
BOTH = {"a": 1, "b": 1}
ASKS = {
    "event": partial(gc.consequences, at={"a": 7, "b": 7}, **QUICK),
    "quantile": partial(gc.conditional_quantile, column="a", given={"b": 6}, rng=1),
    "periods": partial(gc.design_events, period=100, kind="kendall", rows_per_year=1, rng=1),
    "risk": partial(gc.tail_risk, weights=BOTH, **SUMS),
    "layer": partial(gc.layer_cost, weights=BOTH, retention=12, limit=9, **SUMS),
    "stress": partial(gc.stress_test, given={"b": 8}, rng=1),
}


@pytest.mark.parametrize("kind", ASKS)
def test_the_copula_and_the_margin_move_the_estimate_and_are_named(kind):
    base, other = ASKS[kind](DATA, "gumbel"), ASKS[kind](DATA, "frank")
    named = ASKS[kind](DATA, "gumbel", margins={"a": "lognormal"})
    for changed in (other, named):
        assert changed.headline.estimate != pytest.approx(base.headline.estimate, rel=0.01)
    assert base.summary.startswith("Under Gumbel, ")
    assert "Its margins are the data's own." in base.summary
    assert "lognormal for a" in named.summary
    if kind != "periods":  # A design event's range lies along the model's own ray.
        assert figures(other.headline)[1:] == figures(base.headline)[1:]


def test_a_misfit_is_said_to_matter_or_not():
    families, both = ["frank", "gumbel"], {"Loss": 1, "ALAE": 1}
    event = gc.consequences(CLAIMS, families, {"Loss": 1e5, "ALAE": 5e4}, **QUICK)
    assert event.verdict.tolist() == ["contradicted", "not rejected", ""]
    assert event.headline.estimate == event.probability[1]
    assert "Frank is rejected by the test, and the data contradict it" in event.warnings[0]
    layer = gc.layer_cost(CLAIMS, "frank", both, 2e5, 3e5, rng=1)
    assert (layer.verdict[0], layer.headline.is_contradicted) == ("rejected, but agrees", False)
    assert "distrust" not in str(layer)
    wrong = gc.consequences(CLAIMS, "clayton", {"Loss": 1e5, "ALAE": 5e4}, **QUICK)
    assert wrong.headline.is_contradicted
    assert wrong.summary.startswith("The data contradict Clayton on this question")
    assert "to blame" not in wrong.summary


def test_a_range_that_cannot_check_the_copula_does_not_clear_it():
    table = gc.design_events(CLAIMS, "frank", 100, "kendall", 10, rng=1)
    assert table.attrs["verdicts"] == {"frank": "rejected"}
    assert "agree" not in table.summary


def test_the_margin_that_is_to_blame_is_named():
    margins, both = {"Loss": "gamma", "ALAE": "pareto"}, {"Loss": 1, "ALAE": 1}
    risk, right = (
        gc.tail_risk(CLAIMS, "gumbel", both, margins=m, rng=1)
        for m in (margins, {"ALAE": "pareto"})
    )
    assert risk.headline.is_contradicted
    assert "The margin of Loss is to blame" in risk.summary
    assert amount(right.headline.estimate) in risk.summary
    assert "ignores fitted margins" in risk.summary


def test_a_rejected_margin_that_spoils_the_range_is_in_the_first_sentence():
    asked = {"column": "ALAE", "level": 0.95, "given_beyond": {"Loss": 1e5}, "rng": 1}
    poor = gc.conditional_quantile(CLAIMS, "gumbel", margins={"ALAE": "normal"}, **asked)
    default = gc.conditional_quantile(CLAIMS, "gumbel", **asked)
    assert "Gumbel with a rejected margin for ALAE" in poor.summary.split(". ")[0]
    assert f"the estimate would be {amount(default.headline.estimate)}" in poor.summary


def test_a_stress_that_few_rows_reach_is_warned_about():
    far_out, usual = (
        gc.stress_test(DATA, "gumbel", {"b": x}, rng=1) for x in DATA.b.nlargest(30).iloc[[1, -1]]
    )
    assert "in only 2 of the rows" in far_out.warnings[0]
    assert "in only" not in str(usual)


def test_an_event_at_the_end_of_its_curve_says_so_in_its_first_sentence():
    lopsided, central = (
        gc.design_events(CLAIMS, "gumbel", 100, kind, 10, rng=1) for kind in ("and", "kendall")
    )
    first = lopsided.summary.split(". ")[0]
    assert "at the end of its curve" in first
    assert amount(lopsided.loc[lopsided.role == "balanced", "first"].item()) in first
    assert "end of its curve" not in central.summary
    wide = central.loc[central.role.isin(["low", "high"]), "first"].tolist()
    assert after("the ranges are", central)[:2] == pytest.approx(wide, rel=0.005)


def test_an_answer_prints_its_summary_and_warnings_and_stays_a_frame():
    table = gc.consequences(CLAIMS, "frank", {"Loss": 1e5}, **QUICK)
    for shown in (str(table), table._repr_html_()):
        assert "Under Frank" in shown
        assert "Frank is rejected" in shown
    assert type(table[["family", "probability"]]) is pd.DataFrame
    for result in (gc.tail_check(DATA, "frank"), gc.joint_model(DATA, "frank")):
        assert str(result).startswith(result.summary)


def test_the_command_takes_a_level_and_a_stated_bound(folder, capsys):
    asked = (
        "--family gumbel --at a=6 --given-beyond b=5 --level 0.9 --margin a=data:lower=0,upper=50"
    )
    saved = folder / "two.gofcore"
    assert main(["ask", str(folder / "data.csv"), *asked.split(), "--save", str(saved)]) == 0
    model = gc.joint_model(DATA, "gumbel", margins={"a": "data:lower=0,upper=50"})
    assert (
        f"is {amount(model.quantile('a', 0.9, given_beyond={'b': 5}))} (" in capsys.readouterr().out
    )
    analysis = gc.load(saved)
    assert "column='a', level=0.9" in python_code(analysis)
    chances = answer_text(analysis.answers[0]).to_string()
    assert "%" in chances
    assert "1 in" not in chances


def test_a_dozen_rows_or_a_cap_give_a_design_event_of_a_sane_size():
    few, capped = DATA[:12], DATA.clip(upper=6)
    assert gc.joint_model(few, "gumbel").quantile("a", 0.999) > few.a.max()
    for data in (few, capped):
        table = gc.design_events(data, "normal", 100, "or", 1, rng=1)
        assert (
            table.loc[table.role == "high", ["first", "second"]].max(axis=None) < 100 * DATA.a.max()
        )


def test_a_margin_that_runs_past_a_cap_is_warned_about():
    capped = DATA.clip(upper=6.5)
    assert "as at a cap, but its gamma" in str(
        gc.joint_model(capped, "gumbel", margins={"a": "gamma"})
    )
    assert "as at a cap" not in str(gc.joint_model(DATA.round(), "gumbel", margins={"a": "gamma"}))
