"""Tables of text say what the numbers say."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_results import comparison_of, flows, outline_of, saved, sn_test
from support import ROOT

import gofcore as gc
from gofcore._helpers.notices import Notice
from gofcore.reports import models, tables, verdicts

UNRELIABLE = Notice("Do not trust it.", "unreliable_method")


def test_each_quantile_stands_under_its_own_heading():
    frame = pd.DataFrame({"x": np.arange(101.0), "y": [0.0] * 100 + [202.0]})
    table = tables.quantiles_text(frame).set_index("Column").astype(float)
    expected = {"1%": 1, "10%": 10, "Median": 50, "90%": 90, "99%": 99, "Mean": 50}
    assert table.loc["x"].to_dict() == expected
    assert table.loc["y", ["Median", "Mean"]].tolist() == [0, 2]


def test_a_filters_tiny_pvalue_is_given_as_a_bound(monkeypatch):
    fit = sn_test().fit
    prepared = replace(fit.origin.history.table, filters={"flow": {"long_run": 0.25}})
    levels_and_spread = np.array([[0.0009, 0.001], [0.25, 0.0]])
    monkeypatch.setattr(tables, "serial_pvalues", lambda sample: levels_and_spread)
    table = tables.filters_text(prepared, fit.sample)
    assert table["p, levels"].tolist() == ["< 0.001", "0.001"]
    assert table["p, spread"].tolist() == ["0.250", "< 0.001"]
    assert "long run" in table["Parameters"][0]


def test_a_groups_pvalue_is_a_number_a_bound_or_a_dash():
    survey = saved("survey")
    groups = survey.groups.assign(
        pvalue=[0.25, 0.001, 0.0009, math.nan],
        recommended=["gumbel", "gumbel", "clayton", ""],
        reason=["", "", "", "Too few rows."],
    )
    table = tables.groups_text(replace(survey, groups=groups))
    assert table["p of Gumbel"].tolist() == ["0.250", "0.001", "≤ 0.001", "–"]
    assert table["Its best family"].tolist() == ["Gumbel", "Gumbel", "Clayton", "Too few rows."]
    assert "Like the others" in table
    assert "Like the others" not in tables.groups_text(replace(survey, pooling=""))


def test_a_tail_check_has_only_the_levels_that_the_data_reach():
    rows = [
        ("data", 0.1, 0.5, 0.25, 0.75),
        ("gumbel", 0.1, 0.6, math.nan, math.nan),
        ("gumbel", 0.01, 0.55, math.nan, math.nan),
    ]
    check = pd.DataFrame(rows, columns=["family", "level", "chance", "low", "high"])
    assert tables.check_text(check).to_dict("records") == [
        {"Most extreme": "10%", "The data": "50% (25% to 75%)", "Gumbel": "60%"}
    ]


def test_margins_are_ranked_by_aic_and_rejected_up_to_the_level():
    rows = [("normal", 30, 0.05, {}), ("gev", math.nan, math.nan, {}), ("gamma", 20, 0.06, {})]
    margins = pd.DataFrame(rows, columns=["margin", "aic", "pvalue", "parameters"])
    assert tables.margins_text(margins)[["AIC", "Test"]].to_numpy().tolist() == [
        ["20.0", "Not rejected"],
        ["30.0", "Rejected"],
    ]


def test_an_answer_from_an_old_file_gets_its_verdicts_from_its_pvalues():
    answer = gc.load(ROOT / "tests" / "formats" / "analysis-2-search.gofcore").answers[0]
    for pvalue, verdict in [(0.05, "Rejected"), (0.06, "Not rejected")]:
        answer.table["pvalue"] = pvalue
        assert tables.answer_text(answer)["Verdict"][0] == verdict


def test_only_an_unreliable_pvalue_has_a_dagger():
    comparison = comparison_of(sn_test("clayton", 0.2, warnings=[UNRELIABLE]), sn_test("gumbel"))
    assert verdicts.papers_table(comparison)[["Family", "p-value"]].to_numpy().tolist() == [
        ["Gumbel", "0.500 ± 0.001"],
        ["Clayton", "0.200 ± 0.001†"],
    ]


def test_a_familys_messages_start_with_skipped_tests_and_leave_out_common_warnings():
    gumbel = sn_test("gumbel", warnings=["Of all.", "Its own.", "Its own."], notes=["A note."])
    both = comparison_of(gumbel, sn_test("clayton", warnings=["Of all."]))
    comparison = replace(both, reasons={("gumbel", "Rn"): "Too slow."})
    messages = verdicts.messages(verdicts.verdict_on(comparison, "gumbel"), comparison)
    assert verdicts.common_warnings(comparison) == ["Of all."]
    assert messages.warnings == ["Rn was not run for Gumbel. Too slow.", "Its own."]
    assert messages.notes == ["A note."]


def models_table(*results):
    return models.models_text(models.models_used(outline_of(*results).main))


@pytest.mark.parametrize(
    ("seeds", "expected"),
    [
        ([1], "Sn by bootstrap 0.500"),
        ([1, 2], "Sn by bootstrap 0.500 (seed 1); Sn by bootstrap 0.500 (seed 2)"),
    ],
)
def test_a_model_has_one_row_which_names_seeds_only_if_they_differ(seeds, expected):
    table = models_table(*(sn_test(seed=seed) for seed in seeds))
    assert table["p-values"].tolist() == [expected]


def test_only_a_fitted_parameter_has_a_standard_error():
    fitted = sn_test().fit
    (cell,) = models_table(fitted)["Parameters (standard errors)"]
    value, error = cell.removeprefix("θ = ").removesuffix(")").split(" (")
    assert float(value) == pytest.approx(fitted.params[0], abs=0.001)
    assert float(error) == pytest.approx(fitted.estimates["std_error"][0], abs=0.01)
    assert models.estimates_with_errors(sn_test("gumbel(2)").fit) == ["θ = 2.000"]


def test_a_joint_models_margins_are_listed_with_its_copula():
    model = gc.joint_model(flows(), "gumbel", margins={"flow": "gamma"})
    assert models_table(model)["Margins"][0] == "Gamma: flow; The data's own: stage"
    assert models_table(model.fit)["Margins"][0] == "Ranks only"
    used = models.margins_used(outline_of(model, model).main)
    assert [(margin.column, margin.choice) for margin in used] == [
        ("flow", "gamma"),
        ("stage", "data"),
    ]
