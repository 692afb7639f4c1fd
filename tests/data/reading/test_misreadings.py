"""Layouts that invite a wrong reading, each beside ordinary files that resemble it."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import ROOT
from test_download_shapes import AB, BODY, DATED, DAYS, X, assert_ab, lines, read

import gofcore as gc
from gofcore.cli import main
from gofcore.data.labels import label_choices, labels_of
from gofcore.reports.exports import to_csv

FAULTS = ROOT / "tests" / "faults"

# Separators and headers


def test_a_comma_and_a_space_separate_cells():
    table = gc.read_table(FAULTS / "comma_space.txt")
    assert (table.data.shape, table.data.iloc[0].tolist()) == ((45, 2), [107.02, 2.591])
    assert table.dates[0] == pd.Timestamp("1960-11-05")


@pytest.mark.parametrize("form", ["%d %b %Y", "%Y %m %d %H %M", "%a %d %B %Y"])
def test_spaces_in_the_dates_do_not_outvote_the_commas(form):
    stamps = DAYS.strftime(form)
    table = read(
        "".join(f"{t}, {a:.3f}, {b:.3f}\n" for t, (a, b) in zip(stamps, X[:, :2], strict=True))
    )
    assert_ab(table, ["V2", "V3"])
    assert_array_equal(table.dates, DAYS)


def test_a_comma_after_a_number_never_makes_it_larger():
    with pytest.raises(gc.InputError, match="two numeric columns"):
        read("a b\n" + "107.020, 2.591\n48.994, 1.607\n" * 10, separator="whitespace")


@pytest.mark.parametrize("mark", ".,")
def test_commas_in_labels_leave_white_space_the_separator(mark):
    assert_ab(read("last first a b\n" + lines(AB, ["Li, Wei"] * 60, " ").replace(".", mark)))


def test_row_numbers_beside_one_series_are_no_variable():
    assert list(gc.read_table(FAULTS / "r_row_names.txt").data) == ["rain"]
    with pytest.raises(gc.InputError, match="only one, 'a'"):
        read(AB[["a"]].to_csv())
    assert list(read(f"Readings,\n{BODY}").data) == ["V1", "V2"]


def test_a_comma_in_brackets_is_part_of_the_name():
    table = gc.read_table(FAULTS / "comma_in_name.csv")
    assert table.data.iloc[0].to_dict() == {
        "Height (m)": 5.44,
        "Period (s)": 4.62,
        "Heading (deg, true)": 239,
    }
    assert "part of the name in 'Heading (deg, true)'" in table.notes[0]


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("day,flow (m,s),b", "flow (m,s)"),
        ("day, flow [cfs, mean, daily], b", "flow [cfs, mean, daily]"),
        ("day,flow, daily,b", "flow, daily"),
        ("day,   flow, daily,   b", "flow, daily"),
        ("# day, flow (m, s), b", "flow (m, s)"),
    ],
)
@pytest.mark.parametrize("row", [None, 1])
def test_a_comma_in_a_name_shifts_no_values(header, name, row):
    assert_ab(read(f"{header}\n{DATED}", header=row), [name, "b"])


def test_a_separator_at_the_end_of_each_row_cuts_no_name():
    for name in ("flow (m,s)", "wave height"):
        assert_ab(read(f"day,{name},b\n" + DATED.replace("\n", ",\n")), [name, "b"])


def test_a_header_with_a_name_too_many_is_warned_of():
    assert "4 names, and no row has more than 3" in read(f"day,flow,m,b\n{DATED}").warnings[0]
    assert_ab(read("day,a,b,remark\n" + DATED.replace("\n", ",checked\n", 1)))


@pytest.mark.parametrize("units", ["m,", "-,%", "(m),(1)", "m3/s,1"])
@pytest.mark.parametrize("dated", [False, True])
def test_units_for_some_columns_leave_no_row(units, dated):
    table = read(f"day,a,b\n,{units}\n{DATED}" if dated else f"a,b\n{units}\n{BODY}")
    assert_ab(table)
    assert "Skipped row(s) 2 above the data." in table.notes


@pytest.mark.parametrize("units", ["sacks,", "mg/L,NTU"])
def test_unknown_units_are_told_by_the_absent_date(units):
    assert_ab(read(f"day,a,b\n,{units}\n{DATED}"))


@pytest.mark.parametrize("row", ["2019-12-09,M,", ",,", ",M,2.5", ",<0.5,", ",1,1"])
def test_a_first_row_with_gaps_is_not_taken_for_units(row):
    assert len(read(f"day,a,b\n{row}\n{DATED}").data) == 61


# Totals


def labelled(labels, values=AB):
    return read("kind,a,b\n" + lines(values, labels))


def test_a_category_is_not_taken_for_totals():
    table = gc.read_table(FAULTS / "total_loss.csv")
    assert (len(table.data), table.warnings) == (90, [])
    for label in ("Total", "Constructive total loss", "TOTAL THEFT"):
        assert_ab(labelled(np.random.default_rng(1).choice([label, "Light", "Heavy"], 60)))
    assert_ab(labelled(["Light"] * 40 + ["Total Loss"] * 20))


@pytest.mark.parametrize("label", ["Total", "Subtotal", "Total North", "Total loss"])
@pytest.mark.parametrize("place", [0, 5])
def test_rows_that_add_up_their_group_are_warned_of(label, place):
    groups = AB.to_numpy().reshape(12, 5, 2)
    values = np.insert(groups, place, groups.sum(axis=1), axis=1).reshape(-1, 2)
    labels = np.insert(np.full(5, "Light", object), place, label).tolist() * 12
    assert "labelled as totals" in labelled(labels, values).warnings[0]


# Triangles


@pytest.mark.parametrize("names", [("origin", "dev"), ("Anfalljahr", "Abwicklung"), ("w", "d")])
@pytest.mark.parametrize(("first", "step"), [(2005, 12), (1, 1)])
def test_the_sides_of_a_triangle_are_no_variables(names, first, step):
    sides = [(first + i, step * (j + 1)) for i in range(10) for j in range(10 - i)]
    table = read(pd.DataFrame(sides, columns=names).join(AB).to_csv(index=False))
    assert (list(table.data), len(table.data)) == (["a", "b"], 55)


@pytest.mark.parametrize("name", ["origin", "Year of origin", "UWY"])
def test_a_year_of_origin_is_known_by_its_name(name):
    assert_ab(read(AB.assign(**{name: np.repeat(range(2001, 2011), 6)}).to_csv(index=False)))


def test_counts_that_merely_grow_rarer_stay():
    counts, rng = np.repeat(range(5), [20, 16, 12, 8, 4]), np.random.default_rng(1)
    text = AB.assign(claims=rng.permutation(counts), visits=counts).to_csv(index=False)
    assert list(read(text).data) == ["a", "b", "claims", "visits"]


# Labels that look like numbers


def test_labels_that_are_one_number_make_different_groups():
    table = gc.read_table(FAULTS / "decimal_labels.csv")
    assert list(labels_of(table, "zone").categories) == ["3.1", "3.10", "3.2"]
    assert label_choices(table) == ["zone"]
    assert len(gc.prepare(table, keep_group=("zone", "3.10")).data) == 60


@pytest.mark.parametrize(
    ("written", "groups"),
    [
        (["01", "1", "2"], ["01", "1", "2"]),
        (["90071992547409921", "90071992547409922"], ["90071992547409921", "90071992547409922"]),
        (["1", "1.0", "2", "NA", ""], ["1", "2", "(blank)"]),
        (["0", "-0.0", "1", "2", "dry", ""], ["0", "1", "2", "(blank)"]),
        (["0.50", "1.50"], ["0.5", "1.5"]),
    ],
)
def test_other_spellings_of_labels(written, groups):
    table = read(AB.assign(zone=np.resize(written, 60)).to_csv(index=False))
    assert list(labels_of(table, "zone").categories) == groups
    assert any("kept apart" in note for note in table.notes) == (written == groups)


# Our own CSV

# A lone "#" or "id" is left out, since whole numbers under it are rightly set aside as labels.
PIECES = [
    *("2019", "0", "1.5", "1,234", "SEPT2", "Mar", "NA", "inf", "true", "12:30", "2020-01-01"),
    *("a", "m", "K", "ü", "気", "# a", "% ", "//", "sep=", "<html", *"'\",;|=+-@([{<.?$* "),
]
NAMES = st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map(
    lambda pieces: " ".join("".join(pieces).split())  # The reader tidies white space.
)


@given(names=st.lists(NAMES.filter(bool), min_size=2, max_size=4, unique=True), whole=st.booleans())
@example(names=["2019", "2020"], whole=True)
@example(names=["SEPT2", "'SEPT2", "a;=b", "a;'=b"], whole=False)
@example(names=["NA", "1.5K"], whole=False)
@example(names=["# a", "b"], whole=False)
def test_the_names_that_we_write_come_back_whole(names, whole):
    values = np.random.default_rng(1).lognormal(8, size=(12, len(names))).round(0 if whole else 5)
    table = read(to_csv(pd.DataFrame(values, columns=names).convert_dtypes()))
    assert list(table.data) == names
    assert_array_equal(table.data, values)


def test_dated_rows_under_years_come_back():
    assert_ab(read(to_csv(AB.set_axis([2019, 2020], axis=1).assign(date=DAYS))), ["2019", "2020"])


@pytest.mark.parametrize(
    "text",
    [
        "'" + BODY.replace(",", ",'").replace("\n", "\n'")[:-1],
        '"' + BODY.replace(",", '","').replace("\n", '"\n"')[:-1],
        "'-1.5,2.5\n" + lines(AB[1:]),
        '"1,234.5","2,345.5"\n' + lines(AB[1:]),
    ],
)
def test_marks_that_are_not_the_first_rows_alone_make_no_header(text):
    assert read(text).data.shape == (60, 2)


def test_piped_scenarios_are_utf8_whatever_the_encoding_of_the_pipe(tmp_path, monkeypatch):
    (path := tmp_path / "data.csv").write_text(f"Höhe,気温\n{BODY}", "utf-8")
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    main(["simulate", str(path), "--family", "normal", "--rows", "30", "--seed", "1"])
    pipe.flush()
    assert list(read(pipe.buffer.getvalue()).data) == ["Höhe", "気温"]
