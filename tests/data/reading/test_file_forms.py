"""The same numbers from every form of a file, or a clear message."""

import bz2
import contextlib
import csv
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import ROOT, load

import gofcore as gc
from gofcore._helpers import limits
from gofcore._helpers.resources import SAMPLES
from gofcore.data import reading

NUMBERS = [[1234.5, -0.25], [7.75, 12.0], [-3000.5, 0.5], [2.0, 9.125]]
PLAIN = "a,b\n1234.5,-0.25\n7.75,12\n-3000.5,0.5\n2,9.125\n"
BODY = PLAIN.removeprefix("a,b\n")


def read(content, **options):
    return gc.read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


def with_first_column(name, cells, text=PLAIN):
    return "".join(
        f"{cell},{line}\n" for cell, line in zip([name, *cells], text.splitlines(), strict=True)
    )


SAME = {
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "aligned with spaces": "  " + PLAIN.replace(",", "    "),
    "tabs and spaces": PLAIN.replace(",", " \t\t "),
    "spaces after commas": PLAIN.replace(",", " , "),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "separator at line ends": PLAIN.replace("\n", ",\n"),
    "separator at data line ends": "a,b\n" + BODY.replace("\n", ",\n"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'a,b\n"1234,5","-0,25"\n"7,75",12\n"-3000,5","0,5"\n2,"9,125"\n',
    "grouping commas": PLAIN.replace("1234.5", '"1,234.5"').replace("-3000.5", '"-3,000.50"'),
    "grouping points": "a;b\n1.234,5;-0,25\n7,75;12\n-3.000,5;0,5\n2;9,125\n",
    "grouping spaces": "a;b\n1\u00a0234,5;-0,25\n7,75;12\n-3 000,5;0,5\n2;9,125\n",
    "grouping apostrophes": PLAIN.replace("1234", "1'234").replace("3000", "3’000"),
    "currencies": 'a,b\n"$1,234.50",-£0.25\n7.75 €,EUR 12\n"($3,000.50)",0.5\n$ 2,9.125\n',
    "brackets and trailing minus": PLAIN.replace("-0.25", "(0.25)").replace("-3000.5", "3000.5-"),
    "percent": "a,b\n1234.5,-25%\n7.75,1200 %\n-3000.5,50%\n2,912.5%\n",
    "exponents and signs": "a,b\n1.2345E+3,−.25\n+7.75,1.2D+01\n-3000.5,5e-1\n2.,９.１２５\n",
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Gauge readings, Leeds\n\nExported 2020\n" + PLAIN,
    "padded title": "Readings,\n,\n" + PLAIN,
    "facts above": "Station,Leeds\nRows,4\n" + PLAIN,
    "comments": "# it's \"raw; 1,2\n" + PLAIN.replace("7.75", "# later\n7.75"),
    "header in a comment": "# a b\n" + BODY.replace(",", " "),
    "units row": "a,b\n(m),(s)\n" + BODY,
    "rows of units and codes": "a,b\nm³/s,mm/d\nAvg,Smp\n" + BODY,
    "a block of facts with numbers": "lat,lon\n52.5,13.4\n\n" + PLAIN,
    "magnitudes": PLAIN.replace("1234.5", "1.2345K"),
    "hash numbers": with_first_column("claim", ["#103", "#104", "#107", "#101"]),
    "accident years": with_first_column("Accident Year", [2001, 1999, 2001, 2000]),
    "identifiers": with_first_column("claim_id", [907, 13, 55, 56]),
    "clock": with_first_column("time", [0, 0.5, 1, 1.5]),
    "summary block": with_first_column("site", "pqrs") + "Total claims,5,6\nMax,9,9\nStd Dev,1,1\n",
    "R write.table, sorted": "a b\n" + with_first_column("x", [3, 9, 1, 2])[6:].replace(",", " "),
    "footer": PLAIN + "\nSource: the gauge\n",
    "empty rows and columns": "\n,a,,b\n"
    + "".join(f",{line.replace(',', ',,')}\n,,,\n" for line in BODY.split()),
    "pandas index": with_first_column("", range(4)),
    "filtered pandas index": with_first_column("Unnamed: 0", [3, 9, 4, 20]),
    "R write.csv": with_first_column('""', ['"1"', '"2"', '"3"', '"4"']),
    "R write.table": '"a" "b"\n'
    + "".join(f'"{k}" {line.replace(",", " ")}\n' for k, line in enumerate(BODY.split(), 1)),
    "dates": with_first_column("when", ["2020-01-01", "2020-01-02", "2020-01-03", "2020-01-06"]),
    "dates as numbers": with_first_column("when", [20200101, 20200102, 20200103, 20200106]),
    "years": with_first_column("Year", range(1990, 1994)),
    "text and totals": with_first_column("site", ["New York", '"x, y"', '"two\nlines"', "d"])
    + "Total,5,6\n",
    "UTF-8 with a mark": PLAIN.encode("utf-8-sig"),
    **{name: PLAIN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Höhe\n" + PLAIN.replace("7.75", "7.75 €")).encode("cp1252"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_numbers(form):
    table = read(SAME[form])
    assert list(table.data) == ["a", "b"]
    assert_array_equal(table.data, NUMBERS)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("dates", "'when' (dates or times)"),
        ("R write.csv", "row numbers"),
        ("text and totals", "'site' (text)"),
        ("text and totals", "remarks or totals"),
        ("title", "names from row 4"),
        ("percent", "divided by 100"),
        ("code page", "Windows-1252"),
        ("decimal commas", "decimal mark is a comma"),
        ("comments", "2 comment line(s)"),
    ],
)
def test_the_notes_say_what_was_done(form, words):
    assert words in " ".join(read(SAME[form]).notes)


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_data(name):
    expected = load(name).select_dtypes("number").replace(-99, np.nan)  # A policy with no limit.
    assert_array_equal(gc.read_table(f"sample:{name}").data, expected)


def test_names():
    assert list(read(BODY).data) == ["V1", "V2"]
    assert_array_equal(read(BODY).data, NUMBERS)
    assert list(read("x,x\n" + BODY).data) == ["x", "x (2)"]
    assert list(read("0,1\n" + BODY).data) == ["0", "1"]
    assert list(read("x,2020\n" + BODY).data) == ["x", "2020"]
    assert list(read(with_first_column("Date", ["2020-01-01"] * 4, "2019,2030\n" + BODY)).data) == [
        "2019",
        "2030",
    ]


@pytest.mark.parametrize(
    "gap", ["", "NA", "n/a", "NaN", "null", "#N/A", "#DIV/0!", "-", ".", "?", " None "]
)
@pytest.mark.parametrize("row", [0, 2])
def test_missing_values(gap, row):
    table = read(PLAIN.replace(str(NUMBERS[row][0]), gap))
    assert np.argwhere(table.data.isna().to_numpy()).tolist() == [[row, 0]]
    assert table.notes == []


def test_a_logger_code_for_missing():
    table = read(PLAIN + BODY * 3 + "5,-9999\n")
    assert np.isnan(table.data.b.iloc[-1])
    assert "-9999" in table.notes[0]


@pytest.mark.parametrize(("number", "row"), [("1234.5", 3), ("-3000.5", 5), ("9.125", 6)])
@pytest.mark.parametrize("word", ["oops", "<0.5", "1.2.3", "12 kg"])
def test_a_stray_word_is_reported_with_its_row(word, number, row):
    table = read("\n" + PLAIN.replace(number, word))
    assert table.data.isna().sum().sum() == 1
    assert f"'{word}' in row {row}" in " ".join(table.notes)


def test_codes_that_may_be_measurements_are_kept_and_named():
    table = read(PLAIN + BODY * 3 + "5,999.9\n7,-999\n8,-9999\n")
    assert (table.data.b.max(), table.data.b.isna().sum()) == (999.9, 2)
    assert "has 999.9 in 1 row(s)" in " ".join(table.notes)


def test_totals_among_the_rows():
    rows = with_first_column("site", "pqrspqrs", PLAIN + BODY)
    assert len(read(rows + ",-3512.5,42.75\n").data) == 8
    assert "Row(s) 4 are labelled as totals" in " ".join(
        read(rows.replace("r,", "North Total,", 1)).notes
    )
    assert len(read(rows.replace("s,", "Total loss,")).data) == 8


def test_the_accounting_dash_is_zero():
    assert read(PLAIN.replace("7.75", '" $-   "').replace("9.125", "- €")).data.iloc[
        [1, 3]
    ].to_numpy().tolist() == [[0, 12], [2, 0]]


def test_first_rows_that_are_unusable_are_not_taken_for_the_header():
    for first in ("2019-12-30,Ice,Ice", "x,<0.5,<0.1"):
        text = with_first_column("day", ["2020-01-01"] * 4).replace("b\n", f"b\n{first}\n", 1)
        assert list(read(text).data) == ["a", "b"]


def test_station_numbers_over_fractions_are_names():
    assert list(read("7203,6758\n" + "1.25,3.5\n2.75,0.5\n" * 8).data) == ["7203", "6758"]


def test_points_that_may_group_thousands_are_ambiguous_in_any_file():
    with pytest.raises(gc.InputError, match="ambiguous"):
        read("a,b\n1.100,698\n334,1.742\n12.500,950\n")


@pytest.mark.parametrize(
    "pattern", ["%b-%y", "%m/%Y", "%YM%m", "%d%b%Y", "%Y年%m月", "16:00,%Y-%m-%d"]
)
def test_newest_first_is_noticed_in_other_calendars(pattern):
    months = pd.date_range("2015-01-01", periods=40, freq="MS").strftime(pattern)
    name = "clock,when" if "," in pattern else "when"
    for step in (1, -1):
        table = read(with_first_column(name, months[::step], PLAIN + BODY * 9))
        assert table.newest_first == (step < 0)


def test_a_short_row_never_shifts_its_cells():
    table = read("a b c\n1.5 2 3\n4 5\n7 8 9\n3 1 2\n")
    assert table.data.iloc[1].isna().all()
    assert "Row(s) 3 are too short" in " ".join(table.notes)


@pytest.mark.parametrize(
    "text", ['a,b\n"1,234","5,678"\n"2,345",987\n', "a;b\n1,234;5,678\n2,345;987\n"]
)
def test_ambiguous_numbers_are_left_to_the_user(text):
    with pytest.raises(gc.InputError, match=r"ambiguous: '1,234' in column 'a', row 2"):
        read(text)
    assert read(text, decimal=".").data.a.tolist() == [1234, 2345]
    assert read(text, decimal=",").data.a.tolist() == [1.234, 2.345]


def test_other_cells_can_settle_the_decimal_mark():
    assert read("a;b\n1,234;0,5\n2,345;9\n").data.a.tolist() == [1.234, 2.345]
    assert read("a;b\n1.234;0,5\n2.345;9\n").data.a.tolist() == [1234, 2345]
    assert read("a,b\n1.234,5.678\n2.345,9\n").data.a.tolist() == [1.234, 2.345]


def test_overrides():
    assert_array_equal(read(PLAIN.replace(",", ":"), separator=":").data, NUMBERS)
    assert list(read("x,y\n" + PLAIN, header=2).data) == ["a", "b"]
    assert read("0,1\n" + BODY, header=False).data.shape == (5, 2)
    assert (
        read(PLAIN.replace("a", "волна").encode("cp1251"), encoding="cp1251").data.columns[0]
        == "волна"
    )


@pytest.mark.parametrize(
    "pattern", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M", "%d-%b-%Y", "%Y%m%d"]
)
def test_newest_first_is_noticed(pattern):
    days = pd.date_range("2019-12-20", periods=40).strftime(pattern)
    for step in (1, -1):
        assert read(with_first_column("when", days[::step], PLAIN + BODY * 9)).newest_first == (
            step < 0
        )


def workbook(kind, sheets):
    buffer = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    dated = isinstance(cell, datetime.date)
                    sheet.write(
                        i, j, cell, xlwt.easyxf(num_format_str="YYYY-MM-DD" if dated else "General")
                    )
        book.save(buffer)
    else:
        with pd.ExcelWriter(buffer, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                frame = pd.DataFrame([dict(enumerate(row)) for row in rows])
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(kind, tmp_path):
    dated = [[datetime.date(2020, 1, 9 - k), *row] for k, row in enumerate(NUMBERS)]
    other = [[None, None], ["p", "q"], [1.234, "2,5"], [5.678, "n.b.!"], [3, 1.5]]
    path = tmp_path / f"DATA.{kind.upper()}"
    path.write_bytes(
        workbook(
            kind,
            {
                "About": [["Read me"]],
                "Main": [["Title"], ["day", "a", "b"], *dated],
                "Other": other,
            },
        )
    )
    table = gc.read_table(path)
    assert_array_equal(table.data, NUMBERS)
    assert (table.sheets, table.newest_first) == (["About", "Main", "Other"], True)
    assert "Read sheet 'Main'" in table.notes[0]
    table = gc.read_table(path, sheet="Other")
    assert_array_equal(table.data, [[1.234, 2.5], [5.678, np.nan], [3, 1.5]])
    assert "'n.b.!' in row 4" in " ".join(table.notes)
    with pytest.raises(gc.InputError, match="no sheet 'Absent'"):
        gc.read_table(path, sheet="Absent")


def test_parquet():
    frame = pd.DataFrame(NUMBERS, columns=["a", "b"], index=[5, 3, 8, 1]).astype({"b": "Float32"})
    frame = frame.assign(
        day=pd.date_range("2020", periods=4),
        site=pd.Categorical(list("xyxy")),
        flag=True,
        lists=[[1]] * 4,
    )
    table = read(frame.to_parquet())
    assert_array_equal(table.data, NUMBERS)
    assert set(table.set_aside) == {"day", "site", "flag", "lists", "__index_level_0__"}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\n", "no rows"),
        ("a,b\n", "no rows under it"),
        ("a\n1\n2.5\n3\n", "only one, 'a'"),
        ("a\n1,5\n2,5\n1,25\n", "2 cells where 1"),
        ("name,town\nAda,Leeds\nBo,York\n", "none.*'name' \\(text\\)"),
        (PLAIN + "1,234.5,6\n", "Row 6 has 3 cells"),
        (PLAIN.replace("7.75", '"7.75'), "Row 3 opens a quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(200)), "not a table"),
        ("<html><table></table></html>", "not a table"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"PAR1\0\0\0 and no more", "damaged"),
    ],
)
def test_unusable_files_say_why(content, words):
    with pytest.raises(gc.InputError, match=words):
        read(content)


def test_bad_paths():
    for path in (ROOT / "absent.csv", ROOT):
        with pytest.raises(gc.InputError, match="Cannot open"):
            gc.read_table(path)


def test_input_past_the_limits_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(gc.InputError, match="256 MB"):
        gc.read_table(tmp_path / "huge.csv")
    with pytest.raises(gc.InputError, match="2,000,000 rows"):
        read(b"1,2\n" * 2_100_000)
    with pytest.raises(gc.InputError, match="2,000,000 rows"):
        read(pd.DataFrame(np.zeros((2_100_000, 2), "int8"), columns=["a", "b"]).to_parquet())
    with pytest.raises(gc.InputError, match="transpose"):
        read(("1.5," * 6000 + "1\n") * 2)


def test_a_file_past_the_cell_limit_is_refused_before_its_rows_are_read(monkeypatch):
    monkeypatch.setattr(reading.body, "collect", None)
    with pytest.raises(gc.InputError, match="120,000,000 cells"):
        read((b"1," * 99 + b"1\n") * 300 + b"1,1\n" * 1_200_000)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files_are_held_to_the_limit(pack, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(gc.InputError, match="unpacks to more than the limit of 1 MB"):
        read(pack(b"1,2\n" * 300_000))


def test_nested_parquet_columns_are_never_unpacked():
    content = bytearray(
        pd.DataFrame(NUMBERS).assign(lists=[[1.5]] * 4).rename(columns=str).to_parquet()
    )
    start = pq.read_metadata(io.BytesIO(content)).row_group(0).column(2).dictionary_page_offset
    content[start : start + 20] = b"\xff" * 20
    assert_array_equal(read(bytes(content)).data, NUMBERS)


def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused():
    packed = io.BytesIO(workbook("xlsx", {"S": NUMBERS}))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 2**27)
    book, sparse = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(sparse)
    for buffer in (packed, sparse):
        with pytest.raises(gc.InputError, match="unpacks to more"):
            read(buffer.getvalue())


@settings(max_examples=300)
@given(
    seed=st.integers(0, 10**6),
    separator=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    grouped=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    header=st.booleans(),
    title=st.booleans(),
    dates=st.booleans(),
)
@pytest.mark.slow
def test_random_tables_in_random_dialects(
    seed, separator, decimal, grouped, encoding, line_end, quoting, header, title, dates
):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((rng.integers(8, 40), rng.integers(2, 6))) * 10.0 ** rng.integers(
        -6, 8
    )
    values[rng.integers(len(values)), rng.integers(2)] = np.nan
    names = [f"größe{j}" for j in range(values.shape[1])]
    swap = str.maketrans(".,", ",." if decimal == "," else ".,")
    rows = [
        ["NA" if np.isnan(x) else format(x, "," * grouped).translate(swap) for x in row]
        for row in values.tolist()
    ]
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([["Export"]] * (title and header) + [["day"] * dates + names] * header)
    writer.writerows([f"2020-03-{k % 28 + 1:02}"] * dates + row for k, row in enumerate(rows))
    table = read(text.getvalue().encode(encoding))
    assert_array_equal(table.data, values)
    assert not header or list(table.data) == names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "trials"), [("csv", 400), ("parquet", 200), ("xlsx", 8), ("xls", 12), ("ods", 8)]
)
def test_damaged_files_raise_only_input_error(kind, trials):
    frame = pd.DataFrame(NUMBERS, columns=["a", "b"]).assign(day="2020-01-01")
    makers = {"csv": lambda: frame.to_csv().encode(), "parquet": frame.to_parquet}
    whole = makers.get(kind, lambda: workbook(kind, {"S": NUMBERS}))()
    rng, survived = np.random.default_rng(0), 0
    for trial in range(trials):
        content = bytearray(whole[: rng.integers(len(whole))] if trial % 4 == 0 else whole)
        for _ in range(rng.integers(1, 8) if content else 0):
            content[rng.integers(len(content))] = rng.choice([*b'\0",;\n#-', rng.integers(256)])
        with contextlib.suppress(gc.InputError):
            survived += read(bytes(content)).data.shape[1] >= 2
    assert survived < trials
