"""Every result sums itself up truthfully, and prints briefly."""

import re
from dataclasses import replace
from html import escape

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import gofcore as gc
from gofcore._helpers.notices import Notice

DATA = pd.DataFrame(gc.family("clayton").from_tau(0.5, 3).sample(120, rng=1), columns=[*"abc"])
PAIR = DATA[["a", "b"]]
QUICK = {"n_resamples": 99, "rng": 1}
WEAK = Notice("There are few <rows>.", "weak_verdict")
SAVED = sorted((ROOT / "tests" / "formats").glob("*.gofcore"))


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"-?\d[\d,]*(?:\.\d+)?", text)]


def check_printing(result):
    lines = [result.summary, *(f"Warning: {text}" for text in dict.fromkeys(result.warnings))]
    assert str(result) == repr(result) == "\n".join(lines)
    assert 1 <= len(re.split(r"(?<=\.) (?=[A-Z])", result.summary)) <= 3
    page = result._repr_html_()
    for text in [*re.split(r"(?<=\.) (?=[A-Z])", result.summary), *result.warnings]:
        assert escape(text) in page


def test_a_table():
    data = DATA.assign(a=DATA["a"].mask(DATA.index < 7))
    table = gc.Table(data, set_aside={"site": "text"}, doubts={"Is <a> a code?": ["a"]})
    check_printing(table)
    assert numbers(table.summary) == [120, 3, 7]
    assert "'site'" in table.summary


def test_a_fit():
    fit = gc.fit(PAIR, "gumbel")
    check_printing(fit)
    expected = [fit.n, round(fit.params[0], 3), round(fit.loglik, 1), round(fit.aic, 1)]
    assert numbers(fit.summary) == expected
    assert "fitted" not in gc.fit(PAIR, "gumbel(2)").summary


@pytest.mark.parametrize(
    ("family", "lead"),
    [
        ("clayton", "Clayton is not rejected"),
        ("gumbel", "Gumbel is rejected"),
        ("clayton(9)", "Clayton at 9 is rejected"),
    ],
)
def test_a_test(family, lead):
    result = gc.gof_test(PAIR, family, **QUICK)
    check_printing(result)
    assert result.summary.startswith(f"{lead} at the 5% level by Sn.")
    assert numbers(result.summary)[-1] == pytest.approx(result.pvalue, abs=1e-3)


def test_a_test_states_its_level_and_its_doubts():
    result = replace(gc.gof_test(PAIR, "clayton", **QUICK), pvalue=0.15, pvalue_error=0.01)
    assert "is rejected at the 20% level" in replace(result, level=0.2).summary
    doubted = replace(result, warnings=[Notice("Ties.", "unreliable_method")])
    assert "not reliable" in doubted.summary


def test_a_comparison():
    comparison = gc.compare(DATA, ["gumbel", "clayton", "plackett"], **QUICK)
    check_printing(comparison)
    assert comparison.summary == (
        "Not rejected at the 5% level: Clayton. Best of these by AIC: Clayton."
    )
    assert comparison.warnings[-1].startswith("Plackett was not tested at all.")
    comparison.result("gumbel").warnings.append(WEAK)
    assert comparison.warnings[0] == f"Gumbel: {WEAK}"
    assert comparison.warnings[0].kind == WEAK.kind


def test_a_test_that_says_little_does_not_read_as_a_pass():
    few = {"n_resamples": 9, "rng": 1}
    results = [
        gc.gof_test(PAIR, "gumbel", **few),
        gc.compare(PAIR, "gumbel", **few),
        gc.property_test(PAIR, "radially_symmetric", **few),
        gc.subset_study(DATA, "gumbel", sizes=2, statistic="Sn", garch=False, **few),
        gc.survey(DATA[:25], None, "clayton", pairs=True, **QUICK),
        replace(gc.same_copula(PAIR[:60], PAIR[60:], **QUICK), pvalue=0.5, warnings=[WEAK]),
    ]
    for result in results:
        check_printing(result)
        assert "means little" in result.summary
    assert results[0].summary.startswith("Sn has too little evidence to judge Gumbel.")


def test_a_search_and_a_property():
    selection = gc.select(PAIR[:25], families="clayton", **QUICK)
    check_printing(selection)
    assert "means little" in selection.lead
    result = gc.property_test(PAIR, "exchangeable", **QUICK)
    check_printing(result)
    assert result.summary == result.sentence
    assert numbers(result.summary) == [pytest.approx(result.pvalue, abs=1e-3)]


def test_a_power_study():
    options = {"repetitions": 20, "n_resamples": 19, "mode": "nested", "rng": 1}
    study = gc.power_study("clayton", ["gumbel", "clayton", "amh(0.5)"], n=40, **options)
    check_printing(study)
    low, high = study.table["rejected_percent"].agg(["min", "max"])
    assert numbers(study.summary)[:3] == pytest.approx([low, high, 3])
    assert f"lowest, Sn rejects Clayton in {low:.1f}%" in study.summary
    first = replace(study, table=study.table[:1])
    assert first.summary.startswith("Sn rejects Gumbel in")
    cell = study.table.loc[0, ["rejected_percent", "error_percent", "n", "dim", "tau"]]
    assert numbers(first.summary) == [round(value, 1) for value in cell]
    unrun = gc.power_study("clayton", "plackett", dim=3, **options)
    check_printing(unrun)
    assert unrun.summary == "No cell of the study could be run."
    assert "only for 2 columns" in unrun.warnings[0]


def test_a_study_of_subsets():
    study = gc.subset_study(DATA, "frank", statistic="Sn", n_resamples=19, garch=False, rng=1)
    check_printing(study)
    assert study.summary.startswith("Frank is rejected in")
    expected = study.table[["rejected_percent", "subsets", "size"]].to_numpy().ravel()
    assert numbers(study.summary) == np.round(expected).tolist()


def test_an_analysis():
    analysis = gc.load(ROOT / "tests" / "formats" / "analysis-3.gofcore")
    check_printing(analysis)
    tests = [result for result in analysis.results if isinstance(result, gc.Comparison)]
    part, _, verdict = gc.Analysis.of(*tests).summary.partition("): ")
    assert part.startswith("For rain.csv (rain and cloud; dates from 2020-02")
    assert verdict == analysis.comparison.summary
    assert replace(analysis, results=[]).summary == "Nothing has been tested yet."
    assert set(analysis.comparison.warnings) <= set(analysis.warnings)
