"""Verdicts, exports and the stored formats."""

import csv
import io
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from support import ROOT, analysis_of_tests, as_first_released, draw, load, rewritten

import gofcore as gc
from gofcore.analysis import Analysis
from gofcore.dashboard import origins, testing
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import Source
from gofcore.data.preparing.api import prepared_from
from gofcore.data.steps import Steps
from gofcore.inference.results import summary
from gofcore.inference.settings import Settings
from gofcore.reports import exports, verdicts
from gofcore.reports.code import python_code
from gofcore.reports.report import html_report
from gofcore.statistics.combined import MEMBERS
from gofcore.storage import saving

FORMATS = ROOT / "tests" / "formats"
NAMES = ("=1+1", "</script><b>x")


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    path = tmp_path_factory.mktemp("analysis") / "it's.csv"
    frame = load("eu_stock_prices").iloc[:200, :3].set_axis([*NAMES, "CAC"], axis=1)
    frame.mask(frame == frame.iloc[7, 0]).to_csv(path, sep=";", decimal=",")
    source = Source(str(path), gc.read_table(path, decimal=","), {"decimal": ","})
    steps = Steps(NAMES, log_returns=True, reverse=NAMES)
    settings = Settings(
        ("gumbel", "normal(0.6)", "joe:rotation=90"),
        "itau",
        ("combined", "HH"),
        n_resamples=99,
        seed=5,
    )
    return analysis_of_tests(source, steps, settings)


def test_combined_is_the_smallest_pvalue_calibrated_on_the_same_resamples():
    comparison = gc.compare(
        load("gumbel_d2_n150"), "frank", statistics=["combined", *MEMBERS], rng=1
    )
    combined, *members = comparison.results.values()
    pooled = np.array([[member.statistic, *member.null_distribution] for member in members])
    smallest = (stats.rankdata(-pooled, "max", axis=1) / 1001).min(axis=0)
    assert combined.statistic == pytest.approx(min(member.pvalue for member in members))
    assert np.mean(smallest < smallest[0]) < combined.pvalue <= np.mean(smallest <= smallest[0])


@pytest.mark.parametrize("correlation", [0.0, 0.6, 0.99])
@pytest.mark.parametrize("worst", [1.0, 2.1])
def test_the_error_of_combined_is_its_spread_over_seeds(correlation, worst):
    combined, rng, pvalues, errors = gc.statistic("combined"), np.random.default_rng(0), [], []
    for _ in range(400):
        values = rng.multivariate_normal([0] * 4, correlation + (1 - correlation) * np.eye(4), 1001)
        values[0] = [0.3, worst, -1, 0.5]
        pooled = dict(zip(combined.parts(), values.T, strict=True))
        smallest = combined.assemble(pooled, pooled)
        pvalues.append(combined.pvalues(smallest[:1], smallest[1:])[0])
        errors.append(combined.pvalue_error(pvalues[-1], pooled))
    # 400 seeds give the spread to 3.5%.
    assert np.mean(errors) == pytest.approx(np.std(pvalues), rel=0.12)


def test_best_is_kept_apart_from_not_rejected():
    data = draw("gumbel", 0.6, 500)
    hopeless = gc.compare(data, ["clayton", "frank"], statistics="combined", n_resamples=199, rng=1)
    assert summary(hopeless) == [
        "Each of the 2 families tested is rejected at the 5% level.",
        "Best of these by AIC: Frank, but it is rejected: it is only the least bad.",
    ]
    fine = gc.compare(data, ["clayton", "gumbel"], statistics="combined", n_resamples=199, rng=1)
    assert summary(fine)[0] == "Not rejected at the 5% level: Gumbel."
    assert not re.search("correct|accept", verdicts.verdicts(fine)[1].sentence)


def test_statistics_that_disagree_give_no_verdict():
    comparison = gc.compare(load("gumbel_d2_n150"), "frank", statistics=["Sn", "An"], rng=1)
    assert verdicts.verdicts(comparison)[0].status == "Mixed"


def test_the_shown_python_lines_give_the_same_pvalues(analysis):
    scope = {}
    exec(python_code(analysis), scope)
    columns = ["family", "statistic", "value", "pvalue", "reason"]
    pd.testing.assert_frame_equal(
        scope["comparison"].table[columns], analysis.comparison.table[columns], check_exact=True
    )


def test_exports_keep_names_as_text(analysis):
    rows = list(csv.DictReader(io.StringIO(exports.results_csv(analysis))))
    assert rows[0]["columns"].startswith("'=1+1")
    assert (
        float(rows[0]["pvalue"])
        == json.loads(exports.results_json(analysis))["results"][0]["pvalue"]
    )
    report = html_report(analysis)
    assert NAMES[1] not in report
    for words in ("Took log returns", "Dropped 2 of", "seed 5", "numpy", "Hering", "only reaches"):
        assert words in report


LOOKALIKES = ["1-2", "007", "SEPT2", "1e5", "=x", "#N/A", "true", "2 Mar", "12:30", "50%", "9 PM"]


def test_csv_keeps_lookalikes_as_text_and_stays_readable_by_programs():
    plain = ["2024-01.csv", "t:df=4", "March", "x1; -x2", "Größe; 気温", "PM10", "PM2.5"]
    names = [name for name in LOOKALIKES if name != "#N/A"]
    text = exports.to_csv(pd.DataFrame({"file": [*names, "a;=b", *plain], "pvalue": 0.125}))
    assert text.startswith("\ufefffile,")
    table = pd.read_csv(io.BytesIO(text.encode()))
    assert table.file.tolist() == [*(f"'{name}" for name in names), "a;'=b", *plain]
    assert set(table.pvalue) == {0.125}
    assert exports.to_csv(pd.DataFrame({"a": ["b"], "p": [-0.5]})) == "a,p\nb,-0.5\n"


def test_workbooks_hold_names_as_text_and_numbers_as_numbers(analysis):
    names = [*LOOKALIKES, "Größe; 気温"]
    row = [*names, "a\x01b", 0.125, 7, np.nan, -np.inf, [1.5, 2.0]]
    content = exports.to_xlsx(pd.DataFrame([row], columns=[*names, *"abcdef"]))
    header, cells = openpyxl.load_workbook(io.BytesIO(content)).active.rows
    assert [cell.value for cell in cells] == [
        *names,
        "a\ufffdb",
        0.125,
        7,
        None,
        "-inf",
        "[1.5, 2.0]",
    ]
    assert {cell.data_type for cell in [*header, *cells[: len(names)]]} == {"s"}
    table = pd.read_excel(io.BytesIO(exports.results_xlsx(analysis)), engine="calamine")
    assert table.pvalue.tolist() == pytest.approx(
        analysis.comparison.table.pvalue.tolist(), nan_ok=True
    )
    assert table["columns"][0] == "; ".join(NAMES)


def test_only_options_of_read_table_reach_the_python_lines(analysis):
    source = replace(analysis.source, options={"sheet=print('ran'), header": 1})
    fit = gc.fit(prepared_from(source, analysis.steps), "gumbel")
    with pytest.raises(gc.InputError, match="no option"):
        python_code(Analysis.of(fit))


def test_a_saved_analysis_reopens_whole(analysis):
    reopened = Analysis.unpack(saving.save(analysis))
    assert (reopened.steps, reopened.settings) == (analysis.steps, analysis.settings)
    assert exports.results_json(reopened) == exports.results_json(analysis)
    pd.testing.assert_frame_equal(reopened.source.table.data, analysis.source.table.data)
    for key, result in analysis.comparison.results.items():
        again = reopened.comparison.results[key]
        assert_array_equal(again.null_distribution, result.null_distribution)
        assert_array_equal(again.kendall.band.simultaneous, result.kendall.band.simultaneous)
        assert_array_equal(again.fit.std_errors, result.fit.std_errors)


def test_newer_damaged_and_pickled_files_are_refused(analysis):
    content, pickled = saving.save(analysis), io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    with pytest.raises(gc.InputError, match=r"format 7.*Upgrade"):
        Analysis.unpack(
            rewritten(
                content,
                "manifest.json",
                lambda text: text.replace(b'"version": 4', b'"version": 7'),
            )
        )
    for broken in (
        content[:2000],
        rewritten(content, "manifest.json", lambda text: text.replace(b'"fits"', b'"fats"')),
        rewritten(content, "arrays/0.npy", lambda _: pickled.getvalue()),
    ):
        with pytest.raises(gc.InputError, match="damaged"):
            Analysis.unpack(broken)


# Files in tests/formats were written by released versions. Never rewrite them; add new ones.


def test_analysis_format_1_opens():
    analysis = Analysis.unpack((FORMATS / "analysis-1.gofcore").read_bytes())
    expected = json.loads((FORMATS / "analysis-1.json").read_text())
    opened = as_first_released(analysis)
    for key in ("file", "rows", "columns", "notes", "preparation", "settings", "versions"):
        assert opened[key] == expected[key]
    assert opened["results"] == expected["results"]
    assert analysis.comparison.result("gumbel").kendall.n_resamples == 99


def test_analysis_format_2_opens_with_its_dates_and_doubts():
    analysis = Analysis.unpack((FORMATS / "analysis-2.gofcore").read_bytes())
    expected = json.loads((FORMATS / "analysis-2.json").read_text())
    for again in (analysis, Analysis.unpack(saving.save(analysis))):
        opened = as_first_released(again)
        for key in ("file", "rows", "columns", "notes", "preparation", "settings", "results"):
            assert opened[key] == expected[key]
        source, prepared = again.source.table, again.prepared
        dates = pd.date_range("2020-01-01", periods=40).where(np.arange(40) != 5)
        assert source.dates.as_unit("s").equals(dates.as_unit("s"))
        assert prepared.dates.as_unit("s").equals(dates.as_unit("s").delete(2))
        assert_array_equal(prepared.data, source.data[["NO2", "O3"]].drop(2) * [1, -1])
        for table in (source, prepared):
            assert (table.tables, table.long_by) == (["Winter", "Summer"], "pollutant")
            assert table.doubts == {"In 'O3', 99 may be a code for a gap.": ["O3"]}
            assert table.pooled
            assert table.warnings == list(table.doubts)


def test_analysis_format_3_opens_with_its_range_bound_and_fit_by_cells():
    analysis = Analysis.unpack((FORMATS / "analysis-3.gofcore").read_bytes())
    expected = json.loads((FORMATS / "analysis-3.json").read_text())
    for again in (analysis, Analysis.unpack(saving.save(analysis))):
        opened = as_first_released(again)
        for key in ("preparation", "settings", "results", "selection", "answers"):
            assert opened[key] == expected[key]
        assert again.fits["gumbel"].estimator == again.selection.fit.estimator == "cells"


def test_analysis_format_3_opens_with_its_group_two_seeds_survey_and_second_file():
    released = (FORMATS / "analysis-3-group.gofcore").read_bytes()
    expected = json.loads((FORMATS / "analysis-3-group.json").read_text())
    for content in (released, saving.save(Analysis.unpack(released))):
        analysis = Analysis.unpack(content)
        opened = as_first_released(analysis)
        for key in ("preparation", "settings", "results", "survey", "same_copula"):
            assert opened[key] == expected[key]
        assert "site is C" in analysis.conclusion[0]
        assert analysis.versions["gofcore"] == "0.1.0"
        assert "read_table('scenarios.csv')" in analysis.code
        workspace = Workspace()
        open_content(workspace, "old.gofcore", content)
        assert workspace.whole_steps == Steps(("flow", "stage"))
        assert {test.seed for test in testing.on_show(workspace).results.values()} == {2}
        saved_pair = workspace.choices.saved_pair
        assert workspace.result(saved_pair).pvalue == expected["same_copula"]["pvalue"]
        workspace.change(seed=1)
        assert workspace.result(origins.of_survey(workspace)).summary in expected["summary"]
    assert "scenarios.csv" in html_report(analysis)


def test_checkpoint_format_1_opens_with_nothing_left_to_compute(tmp_path):
    path = shutil.copy(FORMATS / "checkpoint-1.sqlite", tmp_path)

    def nothing_to_do(function, tasks):
        assert tasks == []
        return []

    study = gc.power_study(
        "gumbel",
        ["clayton", "t"],
        n=40,
        repetitions=20,
        n_resamples=19,
        checkpoint=path,
        workers=nothing_to_do,
    )
    expected = pd.read_csv(FORMATS / "checkpoint-1.csv")
    assert study.table.rejected_percent.tolist() == pytest.approx(
        expected.rejected_percent.tolist()
    )
    assert study.table["mode"].tolist() == ["fast", "nested"]
