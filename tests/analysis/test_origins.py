"""Every result knows what made it: `Analysis.of`, its Python lines, its file and its report."""

import contextlib
import html
import io
import json
import pickle
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from streamlit.testing.v1 import AppTest
from support import ROOT, draw

import gofcore as gc
from gofcore._helpers.resources import APP_FOLDER
from gofcore.cli import main
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.workspace import Workspace
from gofcore.reports import exports
from gofcore.reports.code import python_code
from gofcore.reports.references import WORKS
from gofcore.reports.report import html_report
from gofcore.storage import saving

FORMATS, FAULTS = ROOT / "tests" / "formats", ROOT / "tests" / "faults"
QUICK = {"n_resamples": 49, "rng": 1}


def sites():
    """Gumbel at three sites, and Clayton at the fourth."""
    families = ["gumbel", "gumbel", "gumbel", "clayton"]
    rows = np.vstack([draw(family, 0.6, 80, seed=k) for k, family in enumerate(families)])
    frame = pd.DataFrame(stats.gamma(3).ppf(rows).round(4), columns=["flow", "stage"])
    frame.insert(0, "date", pd.date_range("2001-01-01", periods=320, freq="7D"))
    return frame.assign(site=np.repeat(list("ABCD"), 80))


def mixed(table, scenarios):
    """One result of every kind, on several parts, seeds and estimators."""
    whole, group = gc.prepare(table), gc.prepare(table, keep_group=("site", "D"))
    twice = gc.prepare(gc.prepare(table, keep_dates=("2002", None)), reverse=["flow", "stage"])
    at, both = {"flow": 6, "stage": 6}, {"flow": 1, "stage": 1}
    sums = {"n_scenarios": 10_000, "rng": 1}
    return [
        gc.compare(whole, ["gumbel", "clayton"], statistics=["sharp", "Sn"], kendall=True, **QUICK),
        gc.compare(whole, "gumbel", estimator="itau", n_resamples=49, rng=2),
        gc.compare(group, "clayton", statistics="sharp", **QUICK),
        gc.gof_test(twice, "frank", method="multiplier", **QUICK),
        gc.gof_test(whole.data, "gumbel(2.2)", statistic="SnK", second_level=400, **QUICK),
        gc.fit(table, "t", estimator="itau"),
        gc.select(whole, families=["frank", "gumbel"], **QUICK),
        gc.property_test(whole, "constant", **QUICK),
        gc.joint_model(whole, "gumbel", margins={"flow": stats.gamma}),
        gc.plausible_range(whole, at, rng=1),
        gc.tail_check(whole, ["gumbel", "frank"]),
        gc.compare_margins(whole, ["gamma", "normal"], n_resamples=19, rng=1),
        gc.consequences(
            whole, "gumbel", at, margins={"flow": stats.gamma(3)}, n_resamples=20, rng=1
        ),
        gc.conditional_quantile(group, "clayton", "flow", 0.9, given={"stage": 3}, rng=1),
        gc.tail_risk(whole, "gumbel", both, **sums),
        gc.layer_cost(whole, "gumbel", both, 12, 5, **sums),
        gc.stress_test(whole, "gumbel", {"flow": 7}, rng=1),
        gc.design_events(whole, "gumbel", [20, 10], "kendall", margins={"stage": "GEV"}, rng=1),
        gc.survey(table, "site", ["gumbel", "clayton"], **QUICK),
        gc.same_copula(whole, scenarios, **QUICK),
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("origins")
    sites().to_csv(path / "sites.csv", index=False, sep=";")
    scenarios = pd.DataFrame(draw("gumbel", 0.6, 300, seed=9), columns=["flow", "stage"])
    scenarios.to_csv(path / "scenarios.csv", index=False)
    return path


@pytest.fixture(scope="module")
def results(folder):
    with contextlib.chdir(folder):
        return mixed(gc.read_table("sites.csv", separator=";"), gc.read_table("scenarios.csv"))


def printed_by(code, folder="."):
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, {})
    return printed.getvalue()


def in_order(texts, printed):
    return re.search(".*".join(map(re.escape, texts)), printed, re.DOTALL) is not None


def words_of(analysis):
    page = re.sub("(?s)<script.*?</script>", "", html_report(analysis))
    return html.unescape(re.sub(r"\s*<[^>]+>\s*", " ", page))


@pytest.mark.slow
def test_the_python_lines_print_every_result_again_in_a_fresh_process(results, folder):
    analysis = gc.Analysis.of(*results)
    assert all(kept is given for kept, given in zip(analysis.results, results, strict=True))
    command = [sys.executable, "-X", "utf8", "-c", analysis.code]
    printed = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert printed.returncode == 0, printed.stderr
    assert in_order([str(result) for result in results], printed.stdout)


def test_every_kind_of_result_comes_back_whole(results):
    analysis = gc.Analysis.of(*results)
    reopened = gc.Analysis.unpack(saving.save(analysis))
    for before, after in zip(results, reopened.results, strict=True):
        assert (type(after), after.origin, str(after)) == (type(before), before.origin, str(before))
    assert (reopened.code, reopened.conclusion) == (analysis.code, analysis.conclusion)
    assert exports.results_json(reopened) == exports.results_json(analysis)
    assert words_of(reopened) == words_of(analysis)


def test_format_4_opens_whole():
    analysis = gc.load(FORMATS / "analysis-4.gofcore")
    stored = json.loads((FORMATS / "analysis-4.json").read_text("utf-8"))
    for again in (analysis, gc.Analysis.unpack(saving.save(analysis))):
        opened = json.loads(exports.results_json(again))["every_result"]
        assert len(opened) == 20
        for result, expected in zip(opened, stored, strict=True):
            for row in result["table"]:
                row.pop("std_errors", None)  # They are computed anew.
            assert {key: result[key] for key in expected} == expected


def test_each_conclusion_and_each_row_names_its_part(results):
    analysis = gc.Analysis.of(*results)
    assert all(line.startswith("For sites.csv (") for line in analysis.conclusion)
    (line,) = (line for line in analysis.conclusion if "level: Clayton" in line)
    assert "site is D" in line
    rows = pd.read_csv(io.StringIO(exports.results_csv(analysis).lstrip("\ufeff")))
    assert rows["data"].notna().all()
    assert set(rows["result"]) == {result.origin.function for result in results}
    clayton = rows.query("result == 'compare' and family == 'clayton' and statistic == 'sharp'")
    assert clayton["data"].str.contains("site is D").tolist() == [False, True]
    alone = gc.Analysis.of(results[2])
    assert "site is D" in alone.summary
    assert "site is D" in words_of(alone).partition("Not rejected")[0]


def test_two_seeds_never_share_a_table(results):
    analysis = gc.Analysis.of(*results[:2])
    assert {result.seed for result in analysis.comparison.results.values()} == {2}
    assert [re.findall(r"seed \d", line) for line in analysis.conclusion] == [
        ["seed 1"],
        ["seed 2"],
    ]


def test_a_command_names_the_group_in_its_rows(folder, capsys):
    out = folder / "group.csv"
    start = ["test", str(folder / "sites.csv"), "--keep-group", "site=D", "--family", "clayton"]
    assert main([*start, "--resamples", "19", "--csv", str(out), "--json"]) == 0
    assert "site is D" in json.loads(capsys.readouterr().out)["summary"][0]
    assert "site is D" in pd.read_csv(out)["data"][0]


IN_MEMORY = {
    "an array": lambda frame: frame[["flow", "stage"]].to_numpy(),
    "a dict": lambda frame: frame[["flow", "stage"]].to_dict("list"),
    "a dated frame": lambda frame: frame.set_index("date")[["flow", "stage"]],
    "gaps": lambda frame: frame[["flow", "stage"]].mask(frame[["flow", "stage"]] > 7),
    "a group": lambda frame: gc.prepare(frame, keep_group=("site", "B")),
    "yearly peaks": lambda frame: gc.prepare(frame.drop(columns="site"), block_maxima="Month"),
    "a filter": lambda frame: gc.prepare(frame.drop(columns="site"), autoregression=True),
    "a filter's frame": lambda frame: (
        gc.prepare(frame.drop(columns="site").set_index("date"), autoregression=True).data
    ),
    "renamed": lambda frame: gc.prepare(frame[["flow", "stage"]], reverse="flow").data.add_suffix(
        "_"
    ),
}


@pytest.mark.parametrize("form", IN_MEMORY)
def test_a_table_with_no_file_is_written_out_and_saved(form, tmp_path):
    data = IN_MEMORY[form](sites())
    names = gc.fit(data, "frank").sample.names
    results = [
        gc.gof_test(data, "frank", serial="auto", **QUICK),
        gc.conditional_quantile(data, "frank", names[0], 0.9, rng=1),
    ]
    analysis, expected = gc.Analysis.of(*results), [str(result) for result in results]
    assert in_order(expected, printed_by(analysis.code))
    analysis.save(tmp_path / "analysis.gofcore")
    assert in_order(expected, printed_by(python_code(analysis), tmp_path))
    assert gc.load(tmp_path / "analysis.gofcore").conclusion == analysis.conclusion


def test_a_survey_of_a_frame_keeps_its_labels():
    survey = gc.survey(sites(), "site", "gumbel", steps={"reverse": ["flow", "stage"]}, **QUICK)
    analysis = gc.Analysis.unpack(saving.save(gc.Analysis.of(survey)))
    assert survey.table.to_string() in printed_by(
        analysis.code + "\nprint(survey.table.to_string())"
    )


@settings(max_examples=12)
@given(change=st.sampled_from(["cell", "column", "index", "slice"]), whole=st.booleans())
def test_a_table_that_was_edited_no_longer_claims_its_file(change, whole):
    table = gc.read_table("sample:wave_surge")
    frame = table.data
    assert gc.fit(table if whole else frame, "frank").origin.history.source.is_file
    if change == "cell":
        frame.iloc[1234, 0] += 1
    elif change == "column":
        frame["surge"] = -frame["surge"]
    elif change == "index":
        frame.index = pd.date_range("2000", periods=len(frame))
    else:
        frame, whole = frame[:-1], False
    fit = gc.fit(table if whole else frame, "frank")
    assert not fit.origin.history.source.is_file
    assert fit.summary in printed_by(gc.Analysis.of(fit).code)


def test_two_files_of_one_name_come_from_the_saved_analysis(tmp_path):
    results = []
    with contextlib.chdir(tmp_path):
        for family in ("gumbel", "clayton"):
            np.savetxt("s.csv", draw(family, 0.5, 60), delimiter=",")
            results.append(gc.fit(gc.read_table("s.csv"), "frank"))
        analysis = gc.Analysis.of(*results)
        analysis.save("s.gofcore")
    assert [part.name[:9] for part in analysis.outline.parts] == ["s.csv [1]", "s.csv [2]"]
    for code in (analysis.code, python_code(analysis)):
        assert in_order([fit.summary for fit in results], printed_by(code, tmp_path))


def test_python_lines_name_the_saved_file_and_refuse_another_ones_table(tmp_path):
    first, second = (
        gc.Analysis.of(gc.fit(draw("frank", 0.5, 50, seed=k), "frank")) for k in (0, 1)
    )
    first.save(tmp_path / "first.gofcore")
    assert first.summary in printed_by(python_code(first))
    second.save(tmp_path / "first.gofcore")
    with pytest.raises(gc.InputError, match="does not hold the table"):
        printed_by(python_code(first))


def test_each_sheet_and_each_question_is_named(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name, rows in sites().groupby("site"):
            rows[["flow", "stage"]].to_excel(book, sheet_name=name, index=False)
    first, second = gc.read_table(path), gc.read_table(path, sheet=2)
    asked = [(first, 5), (first, 6), (second, 6)]
    answers = [gc.consequences(table, "gumbel", {"flow": x}, **QUICK) for table, x in asked]
    rows = exports.results_table(gc.Analysis.of(*answers)).query("family == 'gumbel'")
    assert [name[:18] for name in rows["data"]] == [f"book.xlsx, sheet {name}" for name in "AAB"]
    assert [text.split(";")[0] for text in rows["question"]] == [f"at: flow {x}" for _, x in asked]


def test_vines_go_by_their_files_and_are_saved_wherever_they_were_used(tmp_path):
    library = pytest.importorskip("pyvinecopulib")
    table = gc.read_table(FAULTS / "vine_given.csv")
    (tmp_path / "second.json").write_bytes((FAULTS / "vine_given.json").read_bytes())
    files = [FAULTS / "vine_given.json", tmp_path / "second.json"]
    in_memory = library.Vinecop.from_file(str(files[0]))
    results = [
        gc.compare(table, files, statistics="sharp", **QUICK),
        gc.survey(table, families=in_memory, window=len(table.data) // 2, **QUICK),
    ]
    assert "Vine (vine_given.json)" in results[0].summary
    assert "Vine (second.json)" in results[0].summary
    gc.Analysis.of(*results).save(tmp_path / "vine_given.gofcore")
    script = (
        "import gofcore as gc; a = gc.load('vine_given.gofcore'); code = a.code; del a; exec(code)"
    )
    command = [sys.executable, "-X", "utf8", "-c", script]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert in_order([result.summary for result in results], printed.stdout), printed.stderr


def test_results_from_another_process_keep_their_origins_but_tasks_travel_light(results):
    for result in results:
        assert pickle.loads(pickle.dumps(result)).origin == result.origin
    wide, sizes = gc.read_table("sample:dow_jones_prices"), []

    def weighing(task, items):
        sizes.append(len(pickle.dumps(task)))
        return map(task, items)

    pair = gc.prepare(wide, columns=["AA", "T"], keep_rows=(1, 50))
    gc.gof_test(pair, "frank", workers=weighing, **QUICK)
    assert 0 < max(sizes) < wide.data.size * 8 / 4


def test_what_is_no_result_is_refused(results):
    for wrong in (results[12][:1], 3, results[6].comparison.table):
        with pytest.raises(gc.InputError, match="as gofcore returned it"):
            gc.Analysis.of(wrong)
    with pytest.raises(gc.InputError, match="at least one"):
        gc.Analysis.of()


def test_an_analysiss_answers_can_start_another(results):
    answer = gc.Analysis.of(results[12]).answers[0]
    assert gc.Analysis.of(answer).summary == answer.summary


def test_results_from_two_old_files_name_their_data():
    first, second = (gc.load(FORMATS / f"analysis-{version}.gofcore") for version in (1, 3))
    tests = [analysis.runs[0].comparison for analysis in (first, second)]
    assert not any(line.startswith("For ") for line in first.conclusion + second.conclusion)
    assert [line[:4] for line in gc.Analysis.of(*tests).conclusion] == ["For "] * 2


@dataclass(frozen=True)
class MeanGap(gc.Statistic):
    name, summary = "MeanGap", "Mean absolute distance between C_n and C."

    def values(self, batch):
        return np.abs(batch.empirical_cdf - batch.model_cdf).mean(axis=1)


@dataclass(frozen=True)
class Homemade(type(gc.family("frank"))):
    name, title = "homemade", "Home-made"


@pytest.mark.parametrize(
    ("family", "statistic", "name"), [("frank", MeanGap(), "MeanGap"), (Homemade(), "Sn", "Home-")]
)
def test_a_programs_own_family_or_statistic_is_reported_but_not_saved(family, statistic, name):
    result = gc.gof_test(draw("frank", 0.4, 80), family, statistic=statistic, **QUICK)
    analysis = gc.Analysis.of(result)
    assert analysis.summary == result.summary
    assert analysis.comparison.result(family, statistic) is result
    assert name in html_report(analysis)
    with pytest.raises(gc.InputError, match="cannot be saved"):
        saving.save(analysis)


@pytest.mark.slow
def test_a_scripts_analysis_opens_in_the_dashboard(results):
    workspace = Workspace()
    open_content(workspace, "a.gofcore", saving.save(gc.Analysis.of(*results)))
    app = AppTest.from_file(str(APP_FOLDER / "app.py"), default_timeout=120)
    app.session_state["workspace"] = workspace
    app.run().switch_page("pages/save_and_share.py").run()
    assert [box.value for box in app.checkbox] == [True] * len(results)
    for number in (1, 3, 4, 6, 17, 18, 19):
        app.switch_page("pages/save_and_share.py").run()
        app.button(f"show tick {hash(results[number].origin)}").click().run()
        assert not app.exception
        boxes = [box.value for box in (*app.success, *app.info, *app.error, *app.warning)]
        cells = [table.value.to_string() for table in app.table]
        shown = " ".join([*boxes, *cells]).replace("\\", "")
        result = results[number].result("gumbel") if number == 1 else results[number]
        expected = f"{result.pvalue:.3f}" if number < 5 else result.summary[:60]
        assert expected in shown.replace("**", ""), number
    assert len(workspace.results) == len(results)


# The report


def methods_of(analysis):
    words = words_of(analysis)
    return re.search("(?s) Methods (.*?) Limits ", words)[1], words


def test_a_flood_report_has_its_model_and_only_the_methods_that_ran(results):
    events = results[17]
    methods, words = methods_of(gc.Analysis.of(events))
    fit = gc.fit(gc.Analysis.of(events).prepared, "gumbel")
    pvalue = gc.gof_test(fit.sample, "gumbel", statistic="sharp", rng=1).pvalue
    row = f"θ = {fit.params[0]:.3f} ({fit.std_errors[0]:.2g}"
    assert row in words
    assert f"sharp {pvalue:.3f}" in words
    assert "GEV: stage" in words
    for ran in ("L-moments", "Kendall return period", "sharp", "gofcore 0.4.0"):
        assert ran in methods
    for did_not_run in ("multiplier method", "bootstrap", "search", "GARCH", "Panchenko", "survey"):
        assert did_not_run not in methods
    assert "Cite the software as: gofcore" in words


@pytest.mark.parametrize("chosen", [slice(0, 1), slice(3, 4), slice(7, 12), slice(18, 20)])
def test_the_references_are_those_that_the_methods_cite(results, chosen):
    methods, words = methods_of(gc.Analysis.of(*results[chosen]))
    cited = {key for key, work in WORKS.items() if f"({work.cited_as})" in methods}
    assert cited
    assert cited == {key for key, work in WORKS.items() if work.entry in words}
    assert "{" not in methods


def test_a_warning_that_changes_a_conclusion_stands_in_it():
    prices = gc.prepare(gc.read_table("sample:eu_stock_prices"), columns=["DAX", "CAC"])
    result = gc.gof_test(prices.data[:150], "frank", **QUICK)
    (warning,) = (text for text in result.warnings if text.kind == "drift")
    box = re.search('(?s)<div class="conclusion">(.*?)</div>', html_report(gc.Analysis.of(result)))
    assert html.escape(warning.problem) in box[1]


def test_a_warning_stands_in_each_conclusion_that_it_bears_on(results):
    whole = gc.Analysis.of(results[0]).prepared
    far = [gc.consequences(whole, "gumbel", {"flow": 12, "stage": x}, **QUICK) for x in (12, 13)]
    box = re.search('(?s)<div class="conclusion">(.*?)</div>', html_report(gc.Analysis.of(*far)))
    assert box[1].count("this answer lies beyond the data") == 2
    assert box[1].count("The test rejects that copula (p") == 2


def test_the_citation_file_has_this_version_and_names_no_person():
    text = Path(ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {gc.__version__}\n" in text
    assert "family-names" not in text
