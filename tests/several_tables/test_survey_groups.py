"""Cutting a table into groups, pairs and windows, and finding each one's rows again."""

import numpy as np
import pandas as pd
import pytest
from support import draw

import gofcore as gc
from gofcore.data.labels import as_table
from gofcore.several_tables import groups
from gofcore.several_tables.groups import Split, steps_for
from gofcore.several_tables.results import Survey


def frame(n, names="ab"):
    return pd.DataFrame(draw("normal", 0.5, n, dim=len(names)), columns=list(names))


def cut(data, columns="ab", steps=None, **how):
    return Split(**how).groups(as_table(data), list(columns), steps or {})


@pytest.mark.parametrize(
    ("n", "length", "ends"),
    [
        (30, 20, [(1, 20), (21, 30)]),
        (49, 20, [(1, 20), (21, 49)]),
        (50, 20, [(1, 20), (21, 40), (41, 50)]),
        (52, 21, [(1, 21), (22, 52)]),
        (53, 21, [(1, 21), (22, 42), (43, 53)]),
    ],
)
def test_a_last_window_under_half_as_long_joins_the_one_before(n, length, ends):
    data = frame(n)
    for window, (first, last) in zip(cut(data, window=length), ends, strict=True):
        assert (window.name, window.ends) == (f"Rows {first} to {last}", (first, last))
        assert window.table.data.a.tolist() == data.a[first - 1 : last].tolist()


@pytest.mark.parametrize(
    ("n", "length", "problem"), [(29, 20, "only 29 complete rows"), (60, 41, "The window")]
)
def test_rows_that_do_not_make_two_windows_are_refused(n, length, problem):
    with pytest.raises(gc.InputError, match=problem):
        cut(frame(n), window=length)


def test_windows_are_named_by_their_dates_unless_those_would_repeat():
    hourly = frame(48).set_axis(pd.date_range("2000", periods=48, freq="h"))
    assert [window.name for window in cut(hourly, window=24)] == [
        "2000-01-01 to 2000-01-01 23:00",
        "2000-01-02 to 2000-01-02 23:00",
    ]
    in_one_minute = hourly.set_axis(pd.date_range("2000", periods=48, freq="s"))
    assert cut(in_one_minute, window=24)[1].name == "Rows 25 to 48"


def test_each_label_gets_its_own_rows_in_their_order():
    data = frame(6).assign(site=list("yxzyxz"))
    rows = {group.name: group.table.data.a.tolist() for group in cut(data, by="site")}
    assert rows == data.groupby("site").a.agg(list).to_dict()
    with pytest.raises(gc.InputError, match="its own value"):
        cut(data.assign(site=list("yxzyxw")), by="site")


def test_a_survey_needs_two_columns():
    with pytest.raises(gc.InputError, match="at least two numeric columns"):
        cut(frame(40), "a", window=20)


@pytest.mark.parametrize("how", [{"by": "site"}, {"pairs": True}, {"window": 20}])
def test_more_groups_than_the_limit_are_refused(how, monkeypatch):
    data = frame(60, "abc").assign(site=list("xyz") * 20)
    monkeypatch.setattr(groups, "_MOST_GROUPS", 3)
    assert len(cut(data, "abc", **how)) == 3
    monkeypatch.setattr(groups, "_MOST_GROUPS", 2)
    with pytest.raises(gc.InputError, match=f"makes 3 {Split(**how).noun}s, and the limit is 2"):
        cut(data, "abc", **how)


def test_a_pair_takes_only_the_steps_that_concern_its_columns():
    steps = {"reverse": ["a", "c"], "peaks_of": "c"}
    assert steps_for(steps, ("a", "b")) == {"reverse": ("a",), "peaks_of": "a"}
    assert steps_for(steps, ("b", "c")) == {"reverse": ("c",), "peaks_of": "c"}


@pytest.mark.parametrize(
    ("how", "steps"),
    [
        ({"pairs": True}, {"reverse": ["b"]}),
        ({"window": 20}, {}),
        ({"window": 20}, {"keep_rows": (11, 70)}),
    ],
)
def test_the_steps_of_a_group_give_its_rows_again_despite_gaps(how, steps):
    data = frame(80, "abc")
    data.loc[[3, 15, 40], "c"] = np.nan
    parts = cut(data, "abc", steps, **how)
    ends = pd.DataFrame([part.ends for part in parts], columns=["first", "last"])
    survey = Survey(ends, ends, "", Split(**how), tuple("abc"), (), 99, False, 1, steps=steps)
    for row, part in enumerate(parts):
        group_steps = survey.steps_of_group(row)
        again = gc.prepare(data, columns=group_steps.columns, **group_steps.taken)
        np.testing.assert_array_equal(again.data.to_numpy().T, part.sample(False).values)


@pytest.mark.parametrize("steps", [{}, {"keep_rows": (6, 75)}, {"differences": True}])
@pytest.mark.parametrize("is_dated", [False, True])
def test_a_window_of_rows_that_run_backwards_opens_to_the_rows_that_were_surveyed(is_dated, steps):
    dates = pd.date_range("2020-01-01", periods=85)[::-1] if is_dated else None
    table = gc.Table(frame(85, "ab"), newest_first=True, dates=dates)
    survey = gc.survey(table, window=30, families="normal", steps=steps, n_resamples=19, rng=1)
    for row, tau in enumerate(survey.groups["tau"]):
        group_steps = survey.steps_of_group(row)
        opened = gc.prepare(table, columns=group_steps.columns, **group_steps.taken)
        assert opened.data.corr("kendall").iloc[0, 1] == pytest.approx(tau)
