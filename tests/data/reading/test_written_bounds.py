"""Cells such as "<0.5" are missing in the data, and their numbers stay with their rows."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gofcore as gc
from gofcore.data.history import stamped_history
from gofcore.data.reading import read_source

CU, ZN = np.random.default_rng(2).gamma(2, 1, (2, 60)).round(2)
DAYS = pd.date_range("2001-01-01", periods=60).strftime("%Y-%m-%d")


def written(x, limit, form="<{}"):
    return [form.format(limit) if value < limit else str(value) for value in x]


def read(text, **options):
    return gc.read_table(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def assert_bounds(table, name, x, limit):
    assert_array_equal(table.data[name], np.where(x < limit, np.nan, x))
    assert_array_equal(table.written_bounds[f"{name} <"], np.where(x < limit, limit, np.nan))


FRAME = pd.DataFrame({"Cu": written(CU, 1.5), "Zn": ZN})


@pytest.mark.slow
@pytest.mark.parametrize("form", ["<{}", "< {}", "≤{}", "<={}", "<{:.1e}"])
@pytest.mark.parametrize("limit", [0.5, 3.5])
def test_few_or_most_cells_are_bounds(form, limit):
    frame = pd.DataFrame({"Cu": written(CU, limit, form), "Zn": written(ZN, limit, form)})
    text = "Results of the survey\n\n" + frame.to_csv(index=False, sep=";")
    for table in (read(text), read(text.replace(".", ","))):
        assert_bounds(table, "Cu", CU, limit)
        assert_bounds(table, "Zn", ZN, limit)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["parquet", "stata", "json"])
def test_formats_with_typed_columns(form):
    options = {"json": {"orient": "records"}, "stata": {"write_index": False}}.get(form, {})
    getattr(FRAME, f"to_{form}")(stream := io.BytesIO(), **options)
    assert_bounds(read(stream.getvalue()), "Cu", CU, 1.5)


def test_a_grouped_bound_is_read_at_the_size_of_its_column():
    table = read("a;b\n" + "".join(f"{k**2};{k % 7}\n" for k in range(30)) + ">1,000;3\n")
    assert table.written_bounds["a >"].dropna().to_dict() == {30: 1000}


def test_bounds_follow_a_long_table_and_series_side_by_side():
    parts = [
        pd.DataFrame({"date": DAYS, "site": site, "conc": written(x, 1.5)})
        for site, x in (("A", CU), ("B", ZN))
    ]
    table = read(pd.concat(parts)[::-1].to_csv(index=False))
    assert_bounds(table, "A", CU, 1.5)
    assert_bounds(table, "B", ZN, 1.5)
    early = pd.DataFrame({"date": DAYS, "Zn": ZN})
    late = pd.DataFrame({"date": DAYS[3:], "Cu": written(CU[3:], 1.5)})
    table = read(pd.concat([early, late], axis=1).to_csv(index=False))
    assert_bounds(table, "Cu", np.r_[[np.nan] * 3, CU[3:]], 1.5)


def test_bounds_follow_a_skipped_sum_and_a_group():
    total = pd.DataFrame({"Cu": [CU[CU >= 1.5].sum()], "Zn": ZN.sum(), "site": "all"})
    table = read(pd.concat([total, FRAME.assign(site=["A", "B"] * 30)]).to_csv(index=False))
    assert_bounds(table, "Cu", CU, 1.5)
    group = gc.prepare(table, keep_group=("site", "B"), at_most={"Cu": "<"})
    assert_array_equal(group.data["Cu"], CU[1::2].clip(1.5))


def test_the_warning_names_the_argument_and_goes_once_it_is_given():
    table = read(FRAME.to_csv(index=False))
    [warning] = table.warnings
    assert (warning.kind, warning.columns) == ("censoring", ("Cu",))
    assert "biases" in warning.problem
    assert 'at_most={"Cu": "<"}' in warning.advice
    assert gc.prepare(table, at_most={"Cu": "<"}).warnings == []


def test_bounds_on_the_other_side_are_still_warned_of():
    table = read(FRAME.to_csv(index=False) + ">9,1.5\n")
    [warning] = gc.prepare(table, at_most={"Cu": "<"}).warnings
    assert "one side only" in warning


def test_a_frame_may_hold_such_cells():
    frame = FRAME.set_axis(range(100, 40, -1))
    marked = gc.prepare(frame, at_most={"Cu": "<"})
    assert_array_equal(marked.data["Cu"], CU.clip(1.5))
    assert_bounds(stamped_history(marked).source.table, "Cu", CU, 1.5)
    assert "biases" in gc.prepare(frame).warnings[0]
    assert list(frame["Cu"]) == list(FRAME["Cu"])
    assert not frame.attrs


def test_sources_differ_by_their_bounds():
    texts = (FRAME.to_csv(index=False) + f"<{limit},1.5\n" for limit in (1, 2))
    first, second = (read_source(io.BytesIO(text.encode())) for text in texts)
    assert first != second


@pytest.mark.parametrize("classes", [["<18", "18-65", ">65"], ["<=50K", ">50K"], ["<1", "1", ">1"]])
def test_names_of_classes_stay_text(classes):
    table = read(FRAME.assign(Cu=CU, band=np.resize(classes, 60)).to_csv(index=False))
    assert (table.set_aside, table.written_bounds, table.warnings) == ({"band": "text"}, None, [])
