"""A backtest is a result like any other: it is saved, reported, run from the shell and shown."""

import io
import json
from html import escape

import numpy as np
import pandas as pd
import pytest
from forms import labelled, page_for, settled
from simulated_returns import returns
from support import ROOT, rewritten

import gofcore as gc
from gofcore.cli import main
from gofcore.reports import backtests, exports
from gofcore.reports.report import html_report
from gofcore.storage import saving

FORMATS = ROOT / "tests" / "formats"
OPTIONS = {"level": 0.95, "lower": True, "window": 200, "refit": 80, "n_scenarios": 2000, "rng": 3}
WEIGHTS = {"x1": 2.0, "x2": -1.0}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("prices") / "prices.csv"
    (100 * np.exp(returns(401).cumsum())).round(4).to_csv(path, index_label="date")
    return path


@pytest.fixture(scope="module")
def found(file):
    """Plackett fails in every window, since there are three columns."""
    table = gc.prepare(gc.read_table(file), log_returns=True)
    more = {"steps": {"garch": "gjr-t"}, "margins": {"x1": "t"}}
    return gc.backtest(table, ["t", "plackett"], WEIGHTS, **OPTIONS, **more)


def assert_same(first, second):
    assert first.origin == second.origin
    assert (str(first), first.basis) == (str(second), second.basis)
    for name in ("table", "forecasts", "windows"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))


def test_it_is_saved_whole_and_its_python_lines_run_it_again(found):
    analysis = gc.Analysis.unpack(saving.save(gc.Analysis.of(found)))
    assert_same(found, analysis.results[0])
    assert analysis.results[0].warnings[0].kind == "failed_fit"
    exec(analysis.code, names := {})
    assert_same(found, names["checked"])


def test_the_stored_file_of_format_4_opens():
    (stored,) = gc.load(FORMATS / "analysis-4-backtest.gofcore").results
    expected = json.loads((FORMATS / "analysis-4-backtest.json").read_text())["every_result"][0]
    assert stored.origin["steps"] == {"garch": "gjr-t"}
    rows = pd.DataFrame(expected["table"])
    pd.testing.assert_frame_equal(stored.table[list(rows)], rows)


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("design", "window", 199),
        ("design", "weights", [["x9", 1.0]]),
        ("design", "garch", "egarch"),
        ("models", "families", ["t"]),
        (None, "failures", [""] * 9),
    ],
)
def test_a_damaged_file_is_refused(found, part, key, value):
    def damage(text):
        manifest = json.loads(text)
        body = manifest["results"][0]["body"]
        (body[part] if part else body)[key] = value
        return json.dumps(manifest)

    with pytest.raises(gc.InputError, match="damaged"):
        gc.Analysis.unpack(rewritten(saving.save(gc.Analysis.of(found)), "manifest.json", damage))


def test_the_report_has_the_conclusion_the_failure_and_only_its_own_methods(found):
    report = html_report(gc.Analysis.of(found))
    conclusion = report.split('<div class="conclusion">')[1].split("</div>")[0]
    assert escape(found.summary) in conclusion
    assert "The fit failed in 3 of 3 windows for Plackett" in conclusion
    for cited in ("Kupiec, P.", "Christoffersen, P.", "Acerbi, C.", "Glosten, L."):
        assert cited in report
    assert "Bollerslev" not in report
    assert "Goodness of fit was tested" not in report


def test_two_backtests_of_one_table_are_told_apart(found):
    other = gc.backtest(found.series.sample, "t", {"x1": 1}, **OPTIONS)
    first, second = gc.Analysis.of(found, other).conclusion
    assert "GJR-GARCH filter with t errors" in first
    assert "x1 2, x2 -1" in first
    assert "no filter" in second


def test_the_figure_and_the_list_mark_the_same_exceedances(found):
    passed = found.forecasts.query("exceeded")
    traces = gc.plot.backtest(found).data
    strips = [len(trace.x) for trace in traces if trace.yaxis == "y2"]
    assert strips == found.table["exceedances"].tolist()
    assert sorted(traces[-1].y) == sorted(set(passed["loss"]))
    listed = backtests.exceedances_text(found)
    starred = listed.loc[listed["History"].str.endswith("*"), "When"]
    assert pd.to_datetime(starred).tolist() == passed.query("family == 'history'")["date"].tolist()


def test_the_command_gives_the_librarys_result(found, file, tmp_path, capsys):
    flags = "--log-returns --garch-kind gjr-t --family t --family plackett --weight x1=2 "
    flags += "--weight x2=-1 --lower --level 0.95 --window 200 --refit 80 --scenarios 2000 "
    flags += "--margin x1=t --seed 3"
    saved, forecasts = tmp_path / "saved.gofcore", tmp_path / "forecasts.csv"
    outputs = ["--save", str(saved), "--forecasts", str(forecasts)]
    assert main(["backtest", str(file), *flags.split(), *outputs]) == 0
    assert capsys.readouterr().out.startswith(found.summary)
    assert_same(found, gc.load(saved).results[0])
    np.testing.assert_allclose(pd.read_csv(forecasts)["es"], found.forecasts["es"])
    assert main(["backtest", str(file), "--family", "t"]) == 2
    assert "take log returns" in capsys.readouterr().err


def test_exported_rows_say_what_made_them(found):
    rows = pd.read_csv(io.StringIO(exports.results_csv(gc.Analysis.of(found))))
    assert rows["family"].tolist() == ["t", "plackett", "history"]
    assert rows["settings"].str.contains("window 200, refit after 80, seed 3").all()
    assert rows["data"].str.contains("prices.csv").all()


def test_the_page_shows_a_saved_backtest_only_under_its_own_controls(found):
    app, workspace = page_for("saved.gofcore", saving.save(gc.Analysis.of(found)))

    def is_shown():
        return any("In a backtest" in box.value for box in app.info)

    assert is_shown()
    labelled(app.number_input, "Refit after").set_value(100)
    settled(app)
    assert not is_shown()
    labelled(app.button, "Run the backtest").click()
    settled(app)
    assert is_shown()
    first, second = workspace.analysis().results
    assert first.origin == found.origin
    assert second.origin == found.origin.but(refit=100)
