"""Figures and tables for notebooks, and analyses that hold a search and answers."""

import inspect
import io
import json
import re
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
from support import ROOT, as_first_released, draw, load, rewritten

import gofcore as gc
from gofcore._helpers.notices import Notice
from gofcore._helpers.resources import sample_path
from gofcore.analysis import Analysis
from gofcore.cli import main
from gofcore.dashboard import sessions
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace
from gofcore.plot.selection import scores_plot
from gofcore.reports import exports
from gofcore.reports.code import python_code
from gofcore.storage import saving
from gofcore.studies import calibration

SAVED = ROOT / "tests" / "formats" / "analysis-2-search.gofcore"


@pytest.mark.slow
def test_every_public_figure_is_drawn_and_titled(monkeypatch):
    data = pd.DataFrame(np.exp(draw("gumbel", 0.4, 80, 3)), columns=["a", "<b>", "c"])
    result = gc.gof_test(data, "gumbel", n_resamples=19, rng=1)
    fit, model = result.fit, gc.joint_model(data, "gumbel")
    study = gc.power_study("frank", ["frank", "joe"], n=[30, 60], repetitions=20, n_resamples=19)
    monkeypatch.setattr(calibration, "pvalues_under_truth", lambda *_: np.full((2, 3, 9), 0.5))
    arguments = {
        **dict.fromkeys(["ranks", "taus", "thresholds"], (data,)),
        **dict.fromkeys(["rosenblatt", "hering_hofert", "departure", "tails", "pairs"], (fit,)),
        **dict.fromkeys(["sample", "line_up", "orders"], (fit,)),
        **dict.fromkeys(["kendall", "kendall_process", "null_distribution"], (result,)),
        **dict.fromkeys(["power", "rows_needed"], (study,)),
        "change": (gc.property_test(data, "constant", n_resamples=39),),
        "backtest": (gc.backtest(data, "gumbel", {"a": 1, "c": 1}, level=0.9),),
        "scores": (gc.load(SAVED).selection,),
        "clusters": (gc.fit(data[["a", "c"]], "gaussian_mixture"),),
        "consequences": (gc.consequences(data, "frank", {"a": 2, "c": 2}, n_resamples=20),),
        "conditional_quantile": (gc.conditional_quantile(data, "frank", "a", 0.9),),
        "tail_risk": (gc.tail_risk(data, "frank", {"a": 1}, n_scenarios=10_000),),
        "return_curves": (gc.joint_model(data[["a", "c"]], "gumbel"), 50),
        "margin": (model, "a"),
        "margins": (data, "a"),
        "survey": (gc.survey(data, families="frank", pairs=True, n_resamples=19),),
        "difference": (gc.same_copula(data[:40], data[40:], 19),),
        "trees": (gc.fit(data, "vine"),),
        "layer_cost": (gc.layer_cost(data, "frank", {"a": 1}, 2, n_scenarios=10_000),),
        "stress_test": (gc.stress_test(data, "frank", {"a": 2}),),
        "tail_check": (gc.tail_check(data, "frank"),),
        "subsets": (gc.subset_study(data, "normal", sizes=[2], subsets=2, n_resamples=19),),
        "gallery": (0.3, 50),
        "pvalues": (fit.copula,),
    }
    functions = dict(inspect.getmembers(gc.plot, inspect.isfunction))
    assert set(arguments) == set(gc.plot.__all__) == set(functions)
    for name, given in arguments.items():
        figure = functions[name](*given)
        assert figure.data, name
        assert figure.layout.title.text, name
        assert "<b>" not in figure.layout.title.subtitle.text
    points = gc.plot.rosenblatt(fit, order=["c"]).data[0]
    expected = fit.copula.rosenblatt(gc.pseudo_observations(data), order=[2, 0, 1])
    assert np.column_stack([points.x, points.y]) == pytest.approx(expected[:, :2], abs=1e-6)
    for shown in (result, fit, model, study, *arguments["change"], *arguments["subsets"]):
        assert "<table" in shown._repr_html_()
    assert "&lt;b&gt;" in model._repr_html_()
    with pytest.raises(gc.InputError, match="Archimedean"):
        gc.plot.hering_hofert(gc.fit(data, "normal"))


def test_a_stored_search_and_its_answers_open_whole(tmp_path):
    expected = json.loads(SAVED.with_suffix(".json").read_text())
    gc.load(SAVED).save(tmp_path / "again.gofcore")
    for analysis in (gc.load(SAVED), gc.load(tmp_path / "again.gofcore")):
        opened = as_first_released(analysis)
        for key in ("selection", "answers", "preparation", "settings", "results"):
            assert opened[key] == expected[key]
    analysis.report(tmp_path / "report.html")
    text = re.sub("(?s)<script.*?</script>", "", (tmp_path / "report.html").read_text("utf-8"))
    headings = re.findall("<h2>(.*?)</h2>", text)
    assert (headings[0], headings[-1]) == ("Conclusion", "How to reproduce it")
    for words in ("Held-out loss", "Return periods", "Expected shortfall", "standard errors"):
        assert words in text
    assert not re.search(r"\de\+\d|\bnan\b", text)
    # A model that the search only scored may have been tested by name.
    assert "Not tested" not in [trace.name for trace in scores_plot(analysis.selection).data]


def test_its_python_lines_give_the_same_numbers():
    analysis, scope = gc.load(SAVED), {}
    exec(python_code(analysis), scope)
    joint, periods, risk = (answer.table for answer in analysis.answers)
    assert scope["found"].table.heldout.tolist() == pytest.approx(
        analysis.selection.table.heldout, 1e-3
    )
    assert scope["chances"].probability.tolist() == pytest.approx(joint.probability, rel=1e-3)
    stored, again = (
        own.query("role == 'design'").iloc[0, 3:] for own in (periods, scope["events"])
    )
    assert again.tolist() == pytest.approx(stored.tolist(), 1e-3)
    assert scope["risks"].es.tolist() == pytest.approx(risk.es, rel=0.05, nan_ok=True)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"level": 0.05', b'"level": 7'),
        (b'"topic": "joint"', b'"topic": "risk"'),
        (b'"gev"', b'"cauchy"'),
        (b'"family": [', b'"family": ["frank", '),
        (b'"block_maxima": 20', b'"block_maxima": "century"'),
    ],
)
def test_a_damaged_search_or_answer_is_refused(old, new):
    assert old in zipfile.ZipFile(SAVED).read("manifest.json")
    with pytest.raises(gc.InputError, match="damaged"):
        Analysis.unpack(
            rewritten(SAVED.read_bytes(), "manifest.json", lambda x: x.replace(old, new))
        )


def test_an_analysis_is_saved_at_any_stage_with_only_what_is_ticked():
    workspace = Workspace()
    open_content(workspace, "saved.gofcore", SAVED.read_bytes())
    assert len(workspace.analysis().answers) == 3
    workspace.change(block_maxima=10, families=[])
    for result in workspace.results:
        workspace.results.tick(result.origin, workspace.source, False)
    bare = Analysis.unpack(saving.save(workspace.analysis()))
    assert (bare.selection, bare.answers, bare.steps.block_maxima) == (None, (), 10)
    assert json.loads(exports.results_json(bare))["results"] == []
    assert "Nothing has been tested" in bare._repr_html_()


def test_exports_have_standard_errors_and_the_whole_prepared_table():
    analysis = gc.load(ROOT / "tests" / "formats" / "analysis-1.gofcore")
    error = analysis.comparison.fits["gumbel"].std_errors[0]
    assert (
        json.loads(exports.results_json(analysis))["estimates"]["gumbel"][0]["std_error"] == error
    )
    assert f"[{error}]" in exports.results_csv(analysis)
    prepared = gc.prepare(load("eu_stock_prices"), log_returns=True, garch=True)
    assert pd.read_csv(io.StringIO(exports.prepared_csv(prepared))).shape == (1859, 4)
    filters = pd.read_csv(io.StringIO(exports.filters_csv(prepared)))
    assert (filters.garch_alpha + filters.garch_beta).between(0.8, 1).all()


def test_notes_about_columns_that_are_not_chosen_go_away():
    table = gc.Table(
        load("air_pollution"),
        [Notice("Took -99 in 'SO2' as missing.", "note", ["SO2"]), "Skipped a line."],
    )
    assert gc.prepare(table, columns=["NO", "NO2"]).notes == ["Skipped a line."]
    assert gc.prepare(table, columns=["NO", "SO2"]).notes == table.notes


def test_select_and_simulate_on_the_command_line(tmp_path, capsys):
    saved, scenarios = tmp_path / "a.gofcore", tmp_path / "out.csv"
    families = ["--family", "gumbel", "--family", "frank", "--resamples", "99", "--seed", "1"]
    assert (
        main(["select", "sample:insurance_claims", *families, "--json", "--save", str(saved)]) == 0
    )
    assert json.loads(capsys.readouterr().out)["recommended"] == "gumbel"
    assert gc.load(saved).selection.recommended == "gumbel"
    start = [
        "simulate",
        "sample:insurance_claims",
        "--family",
        "frank",
        "--rows",
        "50",
        "--seed",
        "1",
    ]
    assert main([*start, "--given", "Loss=5e6", "--csv", str(scenarios)]) == 0
    model = gc.joint_model(load("insurance_claims"), "frank")
    pd.testing.assert_frame_equal(pd.read_csv(scenarios), model.sample(50, {"Loss": 5e6}, 1))
    assert re.search("(?s)beyond the data.*rejected.*too light", capsys.readouterr().err)
    assert main([*start, "--given", "Lost=5"]) == 2


def test_workspaces_that_are_away_share_a_size_and_the_longest_away_go_first(monkeypatch):
    connected = {"a", "b", "c"}
    store, keys = sessions.Store(connected.__contains__), {}
    for browser in "abc":
        keys[browser], workspace = store.attach(None, browser)
        open_content(workspace, "a.csv", sample_path("wave_surge").read_bytes())
    job = workspace.start("slot", "Work", Request(None, lambda runner: runner.cancel.wait(30)))
    monkeypatch.setattr(sessions, "_IDLE_SECONDS", 0.0)
    store.most_bytes = 1.5 * workspace.size()
    for browser in "cb":
        connected.remove(browser)
        store.sweep()
        time.sleep(0.01)
    assert [store.holds(keys[browser]) for browser in "abc"] == [True, True, False]
    assert workspace.source is None
    assert job.cancel.is_set()


def test_a_family_and_one_of_its_copulas_each_get_a_kendall_curve():
    data = load("gumbel_d2_n150")
    both = gc.compare(data, ["gumbel", "gumbel(1.2)"], n_resamples=19, kendall=True, rng=1)
    assert {"Gumbel", "Gumbel at 1.2"} <= {trace.name for trace in gc.plot.kendall(both).data}
