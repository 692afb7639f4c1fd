"""What the pages say, and how their results add up, without a browser."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from streamlit.testing.v1 import AppTest
from support import ROOT, draw, load

import gofcore as gc
from gofcore._helpers.resources import APP_FOLDER
from gofcore._helpers.runner import Runner
from gofcore.analysis import Analysis
from gofcore.dashboard import jobs, running, testing
from gofcore.dashboard.workspace import Workspace
from gofcore.data.checks import serial_findings
from gofcore.data.history import Source
from gofcore.data.sample import as_sample
from gofcore.diagnostics.departure import PairDeparture
from gofcore.reports import exports, tables, verdicts
from gofcore.reports.report import html_report
from gofcore.storage import saving


def workspace_of(data, **settings):
    workspace = Workspace()
    workspace.use(Source("table.csv", gc.Table(pd.DataFrame(data).rename(columns=str))))
    workspace.change(**{"families": ["gumbel", "clayton"], "n_resamples": 99} | settings)
    return workspace


def run(workspace, **changes):
    """Returns how many tests it took."""
    workspace.change(**changes)
    tester = testing.Tester(workspace)
    count = len(tester.origins)
    tester.request.work(Runner(1))
    return count


def page(name, workspace):
    app = AppTest.from_file(str(APP_FOLDER / "app.py"), default_timeout=60)
    app.session_state["workspace"] = workspace
    app.run().switch_page(f"pages/{name}.py").run()
    assert not app.exception
    return app


def test_results_add_up_over_methods_and_families_and_are_saved_whole():
    data = draw("gumbel", 0.5, 120)
    workspace = workspace_of(data)
    assert [run(workspace), run(workspace, method="multiplier"), run(workspace)] == [4, 2, 0]
    assert run(workspace, families=["gumbel", "frank"]) == 2
    assert run(workspace, method="bootstrap", seed=2) == 4
    analysis = Analysis.unpack(saving.save(workspace.analysis()))
    assert {result.seed for result in testing.on_show(workspace).results.values()} == {2}
    assert {result.seed for result in analysis.comparison.results.values()} == {2}
    rows = exports.results_table(analysis)
    assert len(rows) == 3 + 2 + 3 + 2 + 2
    for method, seed in (("multiplier", 1), ("bootstrap", 2)):
        alone = gc.gof_test(data, "frank", method=method, n_resamples=99, rng=seed)
        row = rows.query(f"family == 'frank' and statistic == 'Sn' and method == '{method}'")
        assert row.pvalue.item() == alone.pvalue
        assert row.settings.item().endswith(f"seed {seed}")
    assert "The papers&#x27; statistics" in html_report(analysis)
    workspace.change(families=["clayton"], seed=1)
    assert len(testing.on_show(workspace).results) == 3
    workspace.change(estimator="itau")
    assert not testing.on_show(workspace)


@pytest.mark.parametrize("method", testing.METHODS)
def test_no_method_leaves_a_family_without_a_verdict(method):
    families = ["gumbel", "t", "gaussian_mixture"]
    workspace = workspace_of(draw("gumbel", 0.5, 100), families=families, n_resamples=19)
    run(workspace, method=method, second_level=200, statistics=["SnB"])
    shown = verdicts.side_by_side(testing.on_show(workspace), {})
    assert "Not tested" not in set(shown.Verdict)


def test_a_verdict_that_means_little_is_never_green():
    workspace = workspace_of(draw("gumbel", 0.3, 25))
    run(workspace)
    app = page("tests", workspace)
    assert not app.success
    assert "green" not in app.table[0].value.to_string()
    assert "means little" in app.info[0].value
    workspace = workspace_of(draw("gumbel", 0.3, 200))
    run(workspace)
    assert page("tests", workspace).success


def test_a_page_shows_its_two_gravest_notices_once_and_folds_the_rest():
    def script():
        from gofcore._helpers.notices import Notice
        from gofcore.dashboard import notices

        notices.begin()
        kinds = ["note", "censoring", "tail", "beyond_data", "beyond_data"]
        notices.ranked([Notice(kind[:4], kind) for kind in kinds])

    app = AppTest.from_function(script).run()
    assert [own.value for own in app.warning] == ["beyo", "tail"]
    assert [own.value for own in app.expander[0].markdown] == ["cens", "note"]


def test_the_censoring_warning_is_open_on_the_data_page_alone():
    workspace = workspace_of(load("insurance_claims"))
    run(workspace, statistics=[])
    assert len(page("data", workspace).warning) == 1
    assert not page("tests", workspace).warning


def test_nothing_long_starts_unasked_and_a_cancelled_job_offers_to_start_again(monkeypatch):
    monkeypatch.setattr(running, "_UNASKED_SECONDS", 0)
    workspace = workspace_of(draw("gumbel", 0.5, 100))
    app = page("graphical_tests", workspace)
    assert not workspace.jobs

    def report(runner, done):
        if runner.cancel is not None:  # The thread that compiles has none.
            raise gc.Cancelled

    monkeypatch.setattr(Runner, "report", report)
    app.button("run cells").click().run()
    workspace.jobs["cells"].wait(30)
    assert app.run().button("run cells").label == "Start again"


def test_the_time_left_is_no_less_than_the_estimate_leaves(monkeypatch):
    job = jobs.Job("Work", None, bool, bool, bool, expected_seconds=100)
    job.wait(30)
    job.progress, job.started = 0.5, job.started - 8
    assert job.seconds_left == pytest.approx(92, abs=5)


def remedy(data):
    return serial_findings(as_sample(data))[0].remedy


def test_waves_are_told_to_take_events_and_prices_returns():
    waves = gc.read_table(ROOT / "tests" / "records" / "seastates_A.csv.gz")
    for rows in (None, (1, 8000), (1, 84)):
        assert remedy(gc.prepare(waves, keep_rows=rows)) == "peaks"
    for name in ("eu_stock_prices", "dow_jones_prices"):
        assert remedy(gc.read_table(f"sample:{name}")) == "log_returns"
    rng = np.random.default_rng(0)
    for n in (100, 1000, 10_000) * 20:
        prices = np.exp(np.cumsum(0.01 * rng.standard_t(4, (n, 2)), axis=0))
        assert {own.remedy for own in serial_findings(as_sample(prices))} != {"peaks"}


def test_advice_that_was_taken_is_not_given_again():
    x = signal.lfilter([1], [1, -0.995], np.random.default_rng(0).normal(size=(40_000, 2)), axis=0)
    events = gc.prepare(x, block_maxima=10)
    assert remedy(events) is None
    table = gc.design_events(events, "normal", 5, rows_per_year=10, serial=True, rng=1)
    assert "Longer blocks" in " ".join(table.attrs["warnings"])


def test_a_broad_corner_is_not_called_a_tail():
    """sharp finds more dependence in the extremes here, so "fewer joint highs" would belie it."""
    prices = load("eu_stock_prices")[["DAX", "SMI"]]
    fit = gc.fit(gc.prepare(prices, log_returns=True, garch=True), "t")
    assert "joint" not in PairDeparture.of(fit, (0, 1), 1, Runner()).sentence


def test_a_search_quotes_one_error_as_its_table_has_it():
    found = gc.select(load("wave_surge"), families=["gumbel", "bb8"], n_resamples=99, rng=1)
    found = replace(found, level=0.999)
    (quoted,) = re.findall(r"off by up to (0\.\d+)", found.summary)
    assert f"to {quoted})" in tables.scores_text(found)["Largest error"][0]
