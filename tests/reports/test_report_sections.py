"""Which words, warnings, tables and figures a report has."""

from dataclasses import replace

import pandas as pd
import plotly.graph_objects as go
import pytest
from small_results import (
    captions,
    comparison_of,
    flows,
    outline_of,
    saved,
    sn_test,
    text_of,
    warnings_in,
    widths,
)

import gofcore as gc
from gofcore._helpers.notices import Notice
from gofcore.plot import matrices
from gofcore.reports import report, verdicts
from gofcore.reports.report import data as data_and_preparation
from gofcore.reports.report import markup, one_model, sections
from gofcore.use.questions.answers import Answer


class BlankPlot:
    """Stands in for a Plotly figure, which is slow to make."""

    layout = go.Layout()

    def update_layout(self, **_):
        return self

    def to_html(self, **_):
        return ""


@pytest.fixture(autouse=True)
def blank_plots(monkeypatch):
    for module in (sections, one_model):
        for name, value in list(vars(module).items()):
            is_from_plot = getattr(value, "__module__", "").startswith("gofcore.plot")
            if is_from_plot and name.endswith(("_plot", "_map")) and name != "cluster_plot":
                monkeypatch.setattr(module, name, lambda *_: BlankPlot())
    for name in ("rank_matrix", "tau_heat_map", "transform_matrix"):
        monkeypatch.setattr(matrices, name, lambda *_: BlankPlot())
    monkeypatch.setattr(report, "get_plotlyjs", str)
    set_seconds_for_bands(monkeypatch, 60)


def set_seconds_for_bands(monkeypatch, seconds):
    monkeypatch.setattr(one_model, "calibration_seconds", lambda *_: seconds)


def sections_on(*results):
    return sections.about(outline_of(*results).parts[0], said=set())


def conclusion_on(*results):
    page = report.html_report(gc.Analysis.of(*results))
    return page.partition('<div class="conclusion">')[2].partition("</div>")[0]


def model_section(result):
    comparison = comparison_of(result)
    return one_model.section(verdicts.by_aic(comparison)[0], comparison, said=set())


def test_a_warning_is_printed_once_and_without_its_advice():
    said = {"Old."}
    page = markup.cautions(["Old.", Notice("New.", advice="Pass serial=True."), "New."], said)
    assert warnings_in(page) == ["New."]
    assert markup.cautions(["New."], said) == ""


def test_only_a_wide_figure_keeps_a_lower_height_of_its_own():
    def height_in_report(own_height, size):
        plot = go.Figure(layout={"height": own_height})
        markup.figure(plot, "", size)
        return plot.layout.height

    assert height_in_report(100, markup.WIDE) == 100
    assert height_in_report(900, markup.WIDE) == markup.WIDE.height
    assert height_in_report(100, markup.HALF) == markup.HALF.height


def test_a_grave_warning_stands_in_the_conclusion_and_a_note_only_further_down():
    result = sn_test(warnings=["A note.", Notice("Caution.", "tail"), Notice("Grave.", "drift")])
    assert warnings_in(conclusion_on(result)) == ["Grave.", "Caution."]
    page = report.html_report(gc.Analysis.of(result))
    assert warnings_in(page) == ["Grave.", "Caution.", "A note."]
    assert "Computed with gofcore" in page


@pytest.mark.parametrize(("pvalue", "verdict"), [(0.05, "rejects"), (0.06, "does not reject")])
def test_an_answers_conclusion_says_whether_its_copula_is_rejected(monkeypatch, pvalue, verdict):
    answer = saved("consequences")
    tests = Answer(answer).grounds.tests.results
    key = ("gumbel", "sharp")
    monkeypatch.setitem(tests, key, replace(tests[key], pvalue=pvalue))
    assert f"The test {verdict} that copula (p = {pvalue:.3f})" in conclusion_on(answer)


def data_section(dim):
    fit = gc.fit(flows(dim=dim), "clayton", estimator="itau")
    return data_and_preparation.section(fit.origin.history.table, fit.sample, said=set())


def test_two_columns_get_one_small_figure_with_their_tau():
    tau = flows().corr("kendall").iloc[0, 1]
    page = data_section(2)
    assert widths(page) == {f"The ranks. Kendall's tau is {tau:.3f}.": markup.THIRD.width}
    assert "60 rows and 2 columns were analysed. The values were used as they stand." in page


@pytest.mark.parametrize(
    ("dim", "ranks", "tau_size"),
    [
        (4, "The ranks.", markup.SQUARE),
        (12, "The ranks. The first 4 columns are shown.", markup.SQUARE),
        (13, "The ranks. The first 4 columns are shown.", markup.WIDE),
    ],
)
def test_many_columns_get_a_cut_matrix_and_a_wider_map_of_tau(dim, ranks, tau_size):
    expected = {ranks: markup.SQUARE.width, "Kendall's tau.": tau_size.width}
    assert widths(data_section(dim)) == expected


def test_a_thinned_plot_of_the_ranks_says_so(monkeypatch):
    monkeypatch.setattr(matrices, "shown_rows", lambda n, dim: range(20))
    assert "20 of the 60 rows" in captions(data_section(2))[0]


def test_parameters_move_from_the_table_to_a_list_and_then_to_the_csv(monkeypatch):
    three, six = (gc.fit(flows(dim=dim), "normal", estimator="itau") for dim in (3, 4))
    assert "<li>" not in sections_on(three)
    monkeypatch.setattr(sections, "_MOST_PARAMETERS", 6)
    assert sections_on(six).count("<li>") == 6
    monkeypatch.setattr(sections, "_MOST_PARAMETERS", 5)
    page = sections_on(six)
    assert "<li>" not in page
    assert "has 6 parameters" in page
    assert "itau is " in page


def test_a_long_survey_says_how_many_of_its_groups_are_listed(monkeypatch):
    monkeypatch.setattr(sections, "_MOST_GROUPS", 4)
    assert "The table has" not in sections_on(saved("survey"))
    monkeypatch.setattr(sections, "_MOST_GROUPS", 3)
    page = sections_on(saved("survey"))
    assert "The table has 3 of the 4 rows." in page
    assert "<td>D</td>" not in page


def test_a_search_lists_its_first_models_and_any_later_one_that_it_tested(monkeypatch):
    search = saved("select")
    frank, gumbel = (search.table.iloc[[row]] for row in (0, 1))
    joe, clayton = (gumbel.assign(family=name) for name in ("joe", "clayton"))
    table = pd.concat([frank, joe, clayton, gumbel], ignore_index=True)
    monkeypatch.setattr(sections, "_MOST_MODELS", 2)
    words = text_of(sections._search(replace(search, table=table, names=list(table["family"]))))
    assert "3 of the 4 models" in words
    assert "Joe" in words
    assert "Gumbel" in words
    assert "Clayton" not in words


@pytest.mark.parametrize(
    ("function", "phrases"),
    [
        ("select", ["Search among Frank and Gumbel", "Held-out loss", "Model by model"]),
        ("property_test", ["Test of shape", "The evidence of a change"]),
        ("tail_check", ["Tail check.", "Most extreme"]),
        ("compare_margins", ["Comparison of margins", "flow Margin AIC", "stage Margin AIC"]),
        ("design_events", ["Plausible range", "GEV's c is minus", "stage against its margin"]),
    ],
)
def test_each_kind_of_result_has_its_figures_and_tables(function, phrases):
    words = text_of(sections_on(saved(function)))
    assert [phrase for phrase in phrases if phrase not in words] == []


def test_one_table_of_tests_has_its_statistics_and_needs_no_word_on_settings():
    words = text_of(sections_on(sn_test()))
    assert "The papers' statistics" in words
    assert "seed" not in words
    assert "several settings" not in words


def test_a_family_tested_twice_has_one_section_about_its_first_test():
    words = text_of(sections_on(sn_test(pvalue=0.5, seed=1), sn_test(pvalue=0.03, seed=2)))
    assert "Tests of named families (Sn, estimator mpl, 99 resamples, seed 2)" in words
    assert "the first are shown" in words
    assert words.count("Gumbel: not rejected") == 1
    assert "Gumbel: rejected" not in words


def test_slow_figures_are_left_out_and_slow_shading_is_not_promised():
    page = model_section(sn_test())
    assert captions(page) == [
        "Gumbel. The Rosenblatt transform should fill evenly.",
        "Gumbel. The Hering–Hofert transform should fill evenly.",
    ]
    assert set(widths(page).values()) == {markup.THIRD.width}
    assert "left to the dashboard" in page
    assert len(captions(model_section(sn_test("normal")))) == 1


@pytest.mark.parametrize(
    ("pvalue", "dim", "expected"),
    [
        (0.5, 2, {"beside a sample"}),
        (0.03, 2, {"Where it fails"}),
        (0.03, 3, {"Where it fails", "each pair"}),
    ],
)
def test_only_a_rejected_model_gets_maps_of_its_misfit(monkeypatch, pvalue, dim, expected):
    set_seconds_for_bands(monkeypatch, 3)
    words = " ".join(captions(model_section(sn_test("clayton", pvalue, dim))))
    assert "The Kendall process" in words
    assert "Orange: too many points" in words
    phrases = ["beside a sample", "Where it fails", "each pair"]
    assert {phrase for phrase in phrases if phrase in words} == expected
