"""Loading data into a workspace, its controls and memo, and the tests that it stores."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawing import workspace_with
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.dashboard import testing
from gofcore.dashboard.reopening import reopen
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import RESULTS_VARIABLE, Upload, Workspace
from gofcore.data.history import Source
from gofcore.data.steps import Steps

TABLE = pd.DataFrame(draw("gumbel", 0.5, 40, dim=3).round(6), columns=["a", "b", "c"])


def test_reading_again_keeps_the_options_except_those_for_another_sheet(monkeypatch):
    workspace = Workspace(Upload("book.xlsx", b"", {"table": 2, "wide": True, "decimal": ","}))
    monkeypatch.setattr(Upload, "read", lambda _: Source("book.xlsx", gc.Table(TABLE)))
    workspace.read_again(decimal=None, missing=["0"])
    assert workspace.upload.options == {"table": 2, "wide": True, "missing": ["0"]}
    workspace.read_again(sheet="other")
    assert workspace.upload.options == {"missing": ["0"], "sheet": "other"}


def test_the_preparation_outlasts_another_reading_only_if_that_has_its_columns():
    workspace = workspace_with(TABLE)
    source = workspace.source
    workspace.change(columns=["a", "b"], differences=True)
    for columns, is_kept in ((["a", "b"], True), (["a", "c"], False)):
        workspace.use(replace(source, table=gc.Table(TABLE[columns])))
        assert (workspace.steps.columns, workspace.steps.differences) == (tuple(columns), is_kept)


def test_no_step_names_a_column_that_was_taken_out():
    workspace = workspace_with(TABLE)
    workspace.change(reverse=["a", "c"], peaks_of="a")
    workspace.change(columns=["b", "c"])
    assert (workspace.steps.reverse, workspace.steps.peaks_of) == (("c",), "b")


def test_a_table_is_shown_as_saved_only_if_it_was_prepared_twice():
    once = gc.prepare(workspace_with(TABLE).history_of(None).stamped(), differences=True)
    twice = gc.prepare(once, keep_rows=(1, 30))
    for table, is_as_saved in ((once, False), (twice, True)):
        workspace, history = Workspace(), gc.fit(table, "frank").origin.history
        workspace.show(history)
        assert workspace.source.name.endswith("as saved") == is_as_saved
        assert workspace.history == history
        assert np.array_equal(workspace.data().table.data, table.data)


def test_a_full_memo_drops_what_was_used_longest_ago(monkeypatch):
    monkeypatch.setattr("gofcore.dashboard.workspace._MEMO_SIZE", 2)
    workspace = Workspace()
    for key in "abac":
        workspace.remember(key, lambda: 1)
    assert set(workspace.memo) == {"a", "c"}


def test_fits_are_apart_from_the_reasons_why_other_families_have_none():
    fits = workspace_with(TABLE).fits(["frank", "plackett"])
    assert (list(fits.fitted), list(fits.reasons)) == (["frank"], ["plackett"])


def test_the_limit_on_results_counts_megabytes_and_leaves_out_the_data_on_show(monkeypatch):
    workspace = Workspace(source=Source("large", gc.Table(pd.DataFrame(np.zeros((2**18, 2))))))
    workspace.results = [bytes(3 * 2**20)]
    request = Request("study", lambda _: 1)
    monkeypatch.setenv(RESULTS_VARIABLE, "4")
    workspace.start("slot", "Work", request).wait(30)
    monkeypatch.setenv(RESULTS_VARIABLE, "2")
    with pytest.raises(gc.InputError, match="take 3 MB, and the limit is 2 MB"):
        workspace.start("slot", "Work", request)


def test_progress_rises_to_one_and_joined_tests_stay_ticked():
    workspace = workspace_with(TABLE[["a", "b"]])
    workspace.change(families=["gumbel"], n_resamples=19)
    other_file = workspace_with(TABLE, "other.csv").source
    progress = []
    testing.Tester(workspace).request.work(Runner(1, progress.append))
    assert progress == sorted(progress)
    assert (progress[0], progress[-1]) == pytest.approx((0, 1), abs=0.05)
    for result in workspace.results:
        workspace.results.tick(result.origin, other_file)

    workspace.change(families=["gumbel", "frank"])
    tester = testing.Tester(workspace)
    assert tester.seconds() > 0
    tester.request.work(Runner(1))
    assert tester.seconds() == 0
    ticked = workspace.results.ticked(other_file)
    assert [list(tests.families) for tests in ticked] == [["gumbel", "frank"]] * 2


def test_a_surveys_steps_on_top_of_a_preparation_are_taken_on_the_table_as_saved():
    once = gc.prepare(workspace_with(TABLE).history_of(None).stamped(), differences=True)
    workspace, history = Workspace(), gc.fit(once, "frank").origin.history
    workspace.show(history, then=Steps(("a", "b")))
    assert workspace.history_of(None) == history
    assert np.array_equal(workspace.data().table.data, once.data[["a", "b"]])


def test_a_vine_is_offered_once_and_comes_back_with_its_saved_analysis():
    pv = pytest.importorskip("pyvinecopulib")
    workspace = workspace_with(TABLE)
    content = pv.Vinecop.from_data(np.asfortranarray(TABLE.to_numpy())).to_json().encode()
    workspace.change(families=[])
    for _ in range(2):
        workspace.add_vine("own.json", content)
    (vine,) = workspace.vines
    assert workspace.settings.families == (str(vine),)
    other = Workspace()
    for _ in range(2):
        reopen(other, workspace.analysis())
    assert other.vines == (vine,)
