"""Thresholds, windows and sizes of spells, against their plain definitions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import gofcore as gc
from gofcore.data.history import History, stamped_history
from gofcore.data.preparing.api import history_after, table_of
from gofcore.data.preparing.sweep import sweep
from gofcore.data.steps import Steps

RECORDS = Path(__file__).parents[2] / "records"
SIZES = {"peaks_above": 3.0, "spell_sizes": True}


def daily(start="2001-01-01", **columns):
    frame = pd.DataFrame(columns, dtype=float)
    return frame.set_axis(pd.date_range(start, periods=len(frame)))


def river(days=1500):
    rng = np.random.default_rng(0)
    rain = rng.exponential(size=days + 4)
    return daily(flow=np.convolve(rain, np.ones(5), "valid"), rain=rain[4:])


def plain_events(lead, other, level, gap, window):
    """Walk through the days. Each event is (day, peak, other, duration, volume, is cut)."""
    spells = []
    for day, value in enumerate(lead):
        if value > level and spells and day - spells[-1][-1] <= gap:
            spells[-1].append(day)
        elif value > level:
            spells.append([day])
    for days in spells:
        peak = max(days, key=lambda day: lead[day])
        first, last = (days[0], days[-1]) if window is None else (peak - window, peak + window)
        near = [x for day, x in enumerate(other) if first <= day <= last and not np.isnan(x)]
        around = range(days[0] - gap, days[-1] + gap + 1)
        is_cut = any(not 0 <= day < len(lead) or np.isnan(lead[day]) for day in around)
        volume = sum(lead[day] - level for day in days)
        if near:
            yield peak, lead[peak], max(near), days[-1] - days[0] + 1, volume, is_cut


@settings(max_examples=30, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    gap=st.integers(1, 3),
    window=st.none() | st.integers(0, 4),
    sizes=st.booleans(),
    sign=st.sampled_from([1, -1]),
    holes_are_absent=st.booleans(),
)
def test_events_follow_their_definition(seed, gap, window, sizes, sign, holes_are_absent):
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 10, (150, 2)).astype(float)
    values[rng.choice(150, 6), rng.integers(0, 2, 6)] = np.nan
    values[40:43] = values[90] = np.nan
    frame = daily(a=values[:, 0], b=values[:, 1])
    threshold = 7 if sign > 0 else 3
    events = plain_events(sign * values[:, 0], values[:, 1], sign * threshold, gap, window)
    expected = np.array([event[:5] for event in events if not (sizes and event[5])])
    assume(len(expected))
    table = gc.prepare(
        frame.dropna(how="all") if holes_are_absent else frame,
        reverse=["a"] if sign < 0 else None,
        peaks_above=threshold,
        peak_gap=gap,
        peak_window=window,
        spell_sizes=sizes,
    )
    assert list(table.dates) == list(frame.index[expected[:, 0].astype(int)])
    np.testing.assert_allclose(table.data, expected[:, 1 : 5 if sizes else 3])


def test_a_quantile_and_its_value_give_the_same_events():
    data, steps = river(), {"peak_window": 1, "spell_sizes": True, "peak_gap": 2}
    by_quantile = gc.prepare(data, peaks=0.9, **steps)
    by_value = gc.prepare(data, peaks_above=data["flow"].quantile(0.9), **steps)
    pd.testing.assert_frame_equal(by_quantile.data, by_value.data)
    assert by_quantile.rows_per_year == by_value.rows_per_year


def test_droughts_have_positive_sizes_that_are_not_undone():
    table = gc.prepare(river(), columns=["flow"], reverse=["flow"], **SIZES)
    assert (table.data[["duration", "volume"]] > 0).all(axis=None)
    assert table.undo == {"flow": [0, -1]}
    assert table.applied == ["peaks", "spell_sizes"]
    assert any("'flow' below 3." in note for note in table.notes)
    assert not any("taken to be" in note for note in table.notes)
    later = gc.prepare(gc.prepare(river(), columns=["flow"], reverse=["flow"]), **SIZES)
    pd.testing.assert_frame_equal(later.data, table.data)


def test_a_negated_threshold_is_taken_only_on_clear_evidence():
    data = river()
    meant = gc.prepare(data, reverse=["flow"], peaks_above=3)
    guessed = gc.prepare(data, reverse=["flow"], peaks_above=-3)
    pd.testing.assert_frame_equal(guessed.data, meant.data)
    assert any("the threshold was taken to be 3." in note for note in guessed.notes)
    with pytest.raises(gc.InputError, match="Every value of 'flow' is above -3"):
        gc.prepare(data, peaks_above=-3)
    with pytest.raises(gc.InputError, match="No value of 'flow' is below -300"):
        gc.prepare(data, reverse=["flow"], peaks_above=-300)
    changes = {"differences": True, "reverse": ["flow"]}
    falls, most = (gc.prepare(data, peaks_above=x, **changes) for x in (-2, 2))
    assert (falls.data["flow"] > 2).all()
    assert "The threshold applies to the differences of 'flow'." in falls.notes
    assert not falls.warnings
    assert "you may mean -2" in most.warnings[0]


def test_a_cut_spell_is_left_out_and_counts_once_for_the_rate():
    flow = np.tile([1.0, 4, 5, 4, 1], 73)
    flow[7] = np.nan
    table = gc.prepare(daily(flow=flow), **SIZES)
    assert len(table.data) == 72
    assert table.rows_per_year == pytest.approx(73 / (364 / 365.25))
    assert any("2 spells of unknown size" in note for note in table.notes)
    assert not table.warnings
    flow[-20:] = 4
    assert "may be understated" in gc.prepare(daily(flow=flow), **SIZES).warnings[0]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_equal_volumes_are_tied_in_any_units(unit):
    flow = unit * np.array([0, 3.1, 3.2, 0, 3.3, 0, 3.4, 0])
    volumes = gc.prepare({"flow": flow}, peaks_above=3 * unit, spell_sizes=True).data["volume"]
    assert list(volumes.rank()) == [1.5, 1.5, 3]


def test_the_sizes_alone_come_from_one_call_or_two():
    data = river()
    steps = {"reverse": ["flow"], **SIZES}
    whole = gc.prepare(data, columns=["flow"], **steps)
    data.loc[data.index[::3], "rain"] = np.nan  # A column that is not chosen costs no event.
    for table in (
        gc.prepare(whole, columns=["duration", "volume"]),
        gc.prepare(data, columns=["duration", "volume"], peaks_of="flow", **steps),
        gc.prepare(data["flow"], columns=["duration", "volume"], **steps),
    ):
        pd.testing.assert_frame_equal(table.data, whole.data[["duration", "volume"]])
        assert (table.undo, table.applied) == ({}, whole.applied)
        assert gc.fit(table, "gumbel").sample.rows_per_year == whole.rows_per_year
        assert_rebuilt(table)


def test_the_sizes_give_way_to_columns_of_the_same_name():
    data = river().rename(columns={"rain": "volume"})
    table = gc.prepare(data, reverse=["flow"], **SIZES)
    assert list(table.data) == ["flow", "volume", "spell_duration", "spell_volume"]
    assert_rebuilt(gc.prepare(data, columns=["flow"], reverse=["flow"], **SIZES))
    with pytest.raises(gc.InputError, match=r"no column 'duration'.*spell_duration"):
        gc.prepare(data, columns=["duration", "volume"], peaks_of="flow", **SIZES)
    with_text = gc.prepare(river().assign(duration="daily"), columns=["flow"], **SIZES)
    assert list(with_text.data) == ["flow", "duration", "volume"]
    assert_rebuilt(with_text)


def test_the_sizes_are_measured_on_the_detrended_series():
    data = river()
    data["flow"] += np.linspace(0, 2, len(data))
    steps = {"columns": ["duration", "volume"], "peaks_of": "flow", "peaks": 0.8}
    at_once = gc.prepare(data, detrend=True, spell_sizes=True, **steps)
    in_turn = gc.prepare(gc.prepare(data, detrend=True), spell_sizes=True, **steps)
    pd.testing.assert_frame_equal(at_once.data, in_turn.data)


def assert_rebuilt(table):
    history = stamped_history(table)
    again = table_of(History(history.source, history.steps))
    assert list(again.data) == list(table.data)
    np.testing.assert_array_equal(again.data, table.data)
    assert (again.undo, again.applied) == (table.undo, table.applied)
    assert again.rows_per_year == table.rows_per_year
    assert again.observation.bounds_in_words == table.observation.bounds_in_words
    np.testing.assert_array_equal(again.observation.groups, table.observation.groups)
    assert stamped_history(again) == history
    if len(history.steps) == 1:
        assert history_after(history.source, history.last_steps) == history


@pytest.mark.parametrize(
    "form",
    ["column", *(pytest.param(x, marks=pytest.mark.slow) for x in ("index", "text", "file"))],
)
@pytest.mark.parametrize(
    ("steps", "columns"),
    [
        ({"at_least": {"flow": ("state", "capped")}, "keep_months": [1, 2]}, "flow rain"),
        ({"at_most": {"rain": "floor"}, "reverse": ["rain"]}, "flow rain"),
        ({"rank_within": "site", "detrend": ["flow"]}, "flow rain"),
        ({"rank_within": "month", "peaks": 0.6, "spell_sizes": True}, "flow rain duration volume"),
        (
            {"peaks_above": 7, "peak_window": 0, "keep_months": [12, 1], "keep_rows": (2, None)},
            "flow rain",
        ),
    ],
)
def test_the_steps_work_on_any_form_of_table_and_can_be_taken_again(form, steps, columns, tmp_path):
    data = river(1100)
    rng = np.random.default_rng(1)
    serving = {
        "state": rng.choice(["capped", "exact"], len(data)),
        "site": rng.choice(["A", "B"], len(data)),
        "floor": rng.choice([0.1, 0.2], len(data)),
    }
    data = data.assign(**{name: x for name, x in serving.items() if f"'{name}'" in str(steps)})
    expected = gc.prepare(data, **steps)
    if form != "index":
        data = data.rename_axis("date").reset_index()
    if form == "text":
        data["date"] = data["date"].astype(str)
    if form == "file":
        data.to_csv(tmp_path / "river.csv", index=False)
        data = gc.read_table(tmp_path / "river.csv")
    table = gc.prepare(data, **steps)
    assert list(table.data) == columns.split()
    np.testing.assert_allclose(table.data, expected.data)
    assert table.rows_per_year == pytest.approx(expected.rows_per_year)
    assert_rebuilt(table)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"peaks": 0.9, "peaks_above": 3}, "not both"),
        ({"block_maxima": "year", "peaks_above": 0}, "not both"),
        ({"spell_sizes": True}, "needs spells"),
        ({"peak_window": 0}, "needs spells"),
        ({"peaks_above": "3"}, "must be a number"),
        ({"peaks_above": np.nan}, "must be a number"),
        ({"peaks_above": 300}, "run from"),
        ({"peaks": 0.9, "peak_window": -1}, "whole number"),
        ({"columns": ["duration", "volume"], **SIZES}, "with peaks_of"),
        ({"columns": ["rain"], "peaks_of": "flow", **SIZES}, "no column 'flow'"),
        ({"reverse": ["volume"], **SIZES}, "cannot be reversed"),
        ({"peak_gap": 2000, **SIZES}, "Every spell is cut"),
    ],
)
def test_what_makes_no_sense_is_refused(steps, message):
    with pytest.raises(gc.InputError, match=message):
        gc.prepare(river(), **steps)


def test_same_day_events_in_miami_are_less_dependent_than_maxima_over_spells():
    """The R package MultiHazard pairs each peak with the other column's value on its day."""
    record = pd.read_csv(RECORDS / "miami_s22.csv.gz", index_col="Date", parse_dates=True)
    steps = {"columns": ["Rainfall", "OsWL"], "peaks": 0.9, "peak_gap": 8}
    same_day = gc.prepare(record, peak_window=0, **steps).data
    np.testing.assert_array_equal(same_day, record.loc[same_day.index, steps["columns"]])
    over_spells = gc.prepare(record, **steps).data
    taus = [stats.kendalltau(*events.to_numpy().T).statistic for events in (same_day, over_spells)]
    assert taus == pytest.approx([0.145, 0.307], abs=0.0005)


@pytest.mark.slow
def test_the_plot_shows_what_prepare_gives_at_each_threshold():
    data = river()
    steps = {"columns": ["duration", "volume"], "reverse": ["flow"], "spell_sizes": True}
    swept = sweep(data, peaks_of="flow", peaks_above=3, **steps)
    assert swept.chosen == 3
    for place in (0, 10, list(swept.thresholds).index(3)):
        events = gc.prepare(
            data, peaks_of="flow", peaks_above=swept.thresholds[place], **steps
        ).data
        assert swept.n_events[place] == len(events)
        tau = stats.kendalltau(events["duration"], events["volume"]).statistic
        assert swept.taus["duration", "volume"][place] == pytest.approx(tau)
    figure = gc.plot.thresholds(data, "flow", chosen=3, **steps)
    assert figure.layout.xaxis2.title.text == "Spells with flow below"
    assert {shape.x0 for shape in figure.layout.shapes} == {3}
    with pytest.raises(gc.InputError, match="peak_gap"):
        gc.plot.thresholds(data, peakgap=2)


def test_steps_for_a_second_table_follow_the_columns():
    def table(*names):
        return gc.Table(pd.DataFrame(dict.fromkeys(names, (1.0,))))

    steps = Steps(("a", "b"), at_least=(("b", "cap"),), detrend=("a",), keep_months=(1,))
    assert steps.for_other(table("V1", "cap", "V2"), is_raw=True) == Steps(
        ("V1", "V2"), at_least=(("V2", "cap"),), detrend=("V1",), keep_months=(1,)
    )
    sizes = ("duration", "volume")
    droughts = Steps(sizes, reverse=("flow",), peaks_of="flow", **SIZES)
    assert droughts.for_other(table("rain", "flow"), is_raw=True) == droughts
    assert droughts.for_other(table("V1"), is_raw=True) == Steps(
        sizes, reverse=("V1",), peaks_of="V1", **SIZES
    )
    assert droughts.for_other(table("flow", *sizes), is_raw=False) == Steps(sizes)
    assert Steps(("flow",), **SIZES).for_other(table(*sizes, "flow"), is_raw=False) == Steps(
        ("flow", *sizes)
    )


def test_the_summary_names_the_steps_in_their_order():
    steps = Steps(("a", "b"), detrend=("a",), keep_months=(1, 2, 12), peaks_above=0, peak_window=0)
    assert steps.summary == (
        "only December to February, a detrended, peaks above 0 with the other columns from the "
        "same row"
    )
    assert steps.leaves_rows_out
    assert not steps.only_chooses
