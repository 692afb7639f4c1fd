"""The controls of Compare describe the right tables, and a result sets them back."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawing import workspace_with
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.dashboard import choices, origins
from gofcore.dashboard.reopening import go_to
from gofcore.dashboard.requests import Request
from gofcore.data.preparing.api import table_of


def numbers(n):
    return pd.DataFrame(draw("gumbel", 0.5, n).round(6), columns=["a", "b"])


SITES = numbers(60).assign(site=np.repeat(["east", "north", "west"], 20))


def tables_compared(workspace):
    return [
        table_of(side).data["a"].tolist() for side in origins.of_two_tables(workspace).histories
    ]


@pytest.mark.parametrize(
    ("keep_rows", "first", "last"), [(None, 0, 60), ((6, 50), 5, 50), ((None, 40), 0, 40)]
)
def test_before_and_after_share_out_the_kept_rows_at_the_cut(keep_rows, first, last):
    workspace = workspace_with(SITES)
    workspace.change(against=choices.BEFORE_AND_AFTER, last_before=12, keep_rows=keep_rows)
    kept = SITES["a"].tolist()[first:last]
    assert tables_compared(workspace) == [kept[12:], kept[:12]]


@pytest.mark.parametrize(("chosen", "used"), [(None, 30), (9, 30), (10, 10), (50, 50), (51, 30)])
def test_a_cut_that_leaves_a_side_under_ten_rows_moves_to_the_middle(chosen, used):
    workspace = workspace_with(SITES)
    workspace.change(last_before=chosen)
    assert origins.last_row_before(workspace) == used


def test_twenty_rows_can_be_cut_and_nineteen_cannot():
    assert origins.last_row_before(workspace_with(numbers(20))) == 10
    with pytest.raises(gc.InputError, match="only 19 complete rows"):
        origins.last_row_before(workspace_with(numbers(19)))


def test_two_groups_are_the_first_two_until_others_are_chosen():
    workspace = workspace_with(SITES)
    rows = SITES.groupby("site")["a"].apply(list)
    workspace.change(against=choices.TWO_GROUPS, first_group="not in this file")
    assert tables_compared(workspace) == [rows["east"], rows["north"]]
    workspace.change(first_group="west")
    assert tables_compared(workspace) == [rows["west"], rows["north"]]
    workspace.change(second_group="west")
    assert origins.of_two_tables(workspace) is None


def test_any_column_can_be_chosen_to_name_the_groups():
    workspace = workspace_with(SITES)
    for chosen, offered, used in (("x", ["site"], "site"), ("a", ["site", "a"], "a")):
        workspace.change(by=chosen)
        assert origins.label_columns(workspace) == offered
        assert origins.label_column(workspace) == used


def test_a_table_without_labels_is_told_to_pool_only_if_it_was_turned_wide():
    workspace = workspace_with(numbers(30))
    with pytest.raises(gc.InputError, match=r"to name groups\.$"):
        origins.label_column(workspace)
    source = workspace.source
    workspace.use(replace(source, table=replace(source.table, long_by="site")))
    with pytest.raises(gc.InputError, match="choose Pooled"):
        origins.label_column(workspace)


@pytest.mark.parametrize(("n", "window"), [(60, 50), (1250, 150)])
def test_a_window_is_about_an_eighth_of_the_rows_unless_one_is_chosen(n, window):
    workspace = workspace_with(numbers(n))
    workspace.change(comparing=choices.WINDOWS)
    assert origins.split_of(workspace).window == window
    workspace.change(window=25)
    assert origins.split_of(workspace).window == 25


@pytest.mark.parametrize("keep_rows", [None, (6, 50)])
def test_going_to_a_test_of_before_and_after_restores_its_cut(keep_rows):
    workspace = workspace_with(SITES)
    cut = {"against": choices.BEFORE_AND_AFTER, "last_before": 14, "keep_rows": keep_rows}
    workspace.change(n_resamples=19, **cut)
    result = Request.of(origins.of_two_tables(workspace)).work(Runner(1))
    other = workspace_with(numbers(30), "other.csv")
    go_to(other, result)
    assert {name: other.value(name) for name in cut} == cut
    assert origins.of_two_tables(other) == result.origin
