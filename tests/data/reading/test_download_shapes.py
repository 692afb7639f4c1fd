"""Files in the shapes that people download: the right reading, or a doubt that reaches the test."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from support import ROOT, draw

import gofcore as gc
from gofcore.cli import main
from gofcore.data.checks import preselected

FOLDER = ROOT / "tests" / "downloads"
EXPECTED = {
    folder / name: expected
    for folder in (FOLDER, ROOT / "tests" / "faults")
    for name, expected in json.loads((folder / "expected.json").read_text("utf-8")).items()
}
CLAIMS = FOLDER / "claims_with_limits.csv"

X = (2 + 20 * draw("gumbel", 0.4, 60, 3, seed=5)).round(2)
Y = (500 * draw("frank", -0.4, 60, seed=6)).round(1)
AB = pd.DataFrame(X[:, :2], columns=["a", "b"])
DAYS = pd.date_range("2019-12-10", periods=60)
MONTHS = pd.date_range("1998-03-01", periods=60, freq="MS")
HOURS = pd.date_range("1999-12-30 18:00", periods=60, freq="h")


def read(content, **options):
    return gc.read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def lines(values, stamps=None, separator=","):
    rows = [[f"{x:g}" for x in row] for row in np.asarray(values)]
    rows = rows if stamps is None else [[s, *row] for s, row in zip(stamps, rows, strict=False)]
    return "".join(separator.join(row) + "\n" for row in rows)


def assert_ab(table, names=("a", "b"), sure=True):
    assert list(table.data) == list(names)
    assert_allclose(table.data, AB, rtol=1e-6)
    assert not (sure and table.warnings)


ISO = DAYS.strftime("%Y-%m-%d")
BODY, DATED = lines(AB), lines(AB, ISO)


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: path.name)
def test_expected_readings(path):
    table, expected = gc.read_table(path), EXPECTED[path]
    assert len(table.data) == expected["rows"]
    assert table.data.sum().to_dict() == pytest.approx(expected["sums"], rel=1e-7)
    assert table.data.isna().sum().to_dict() == expected["missing"]
    assert (table.newest_first, table.warnings) == (expected.get("newest_first", False), [])


# Stacked tables

STACKS = {
    "a blank line": f"a,b\n{BODY}\na,b\n{lines(Y)}",
    "titles": f"First\na,b\n{BODY}Second\na,b\n{lines(Y)}",
    "padded titles": f"First,\na,b\n{BODY},\nSecond,\na,b\n{lines(Y)}",
    "other names": f"a,b\n{BODY}\nc,d\n{lines(Y)}",
    "a wider second": f"a,b\n{BODY}\nc,d,e,f\n{lines(np.hstack([Y, Y + 1]))}",
    "facts over each": f"Site,1\na,b\n{BODY}\nSite,2\na,b\n{lines(Y)}",
    "dates start again": f"day,a,b\n{DATED}day,a,b\n{lines(Y, ISO)}",
    "numbered titles": f"Table 1\na b\n{BODY}\nTable 2\na b\n{lines(Y)}".replace(",", " "),
    "decimal commas": f"a,b\n{BODY}\nZwei\na,b\n{lines(Y)}".replace(",", ";").replace(".", ","),
    "headers in comments": f"# a b\n{BODY}\n# a b\n{lines(Y)}".replace(",", " "),
    "double spacing": f"a,b\n{BODY}\nMore\na,b\n{lines(Y)}".replace("\n", "\n\n"),
    "units under each": f"a,b\nm,m/s\n{BODY}\nc,d\nm,m/s\n{lines(Y)}",
}


@pytest.mark.parametrize("form", STACKS)
def test_the_first_of_stacked_tables_is_read_and_the_second_can_be(form):
    table = read(STACKS[form])
    assert_ab(table)
    assert len(table.tables) == 2
    assert "holds 2 tables" in " ".join(table.notes)
    assert_array_equal(read(STACKS[form], table=2).data.iloc[:, :2], Y)
    with pytest.raises(gc.InputError, match="no table 3: the file has 2"):
        read(STACKS[form], table=3)


def test_stacked_tables_can_be_joined():
    assert_array_equal(read(STACKS["titles"], table="all").data, np.vstack([AB, Y]))
    with pytest.raises(gc.InputError, match="different columns"):
        read(STACKS["a wider second"], table="all")


def test_stacked_tables_in_a_sheet():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [["a", "b"], *AB.to_numpy().tolist(), [], ["Again"], ["a", "b"], *Y.tolist()]:
        book.active.append(row)
    book.save(buffer)
    assert_ab(read(buffer.getvalue()))


def test_a_second_table_with_a_title_but_no_header_is_split_off_with_a_doubt():
    text = f"a,b\n{BODY}\nLater\n{lines(Y)}"
    assert_ab(read(text), sure=False)
    assert "no header of their own" in read(text).warnings[0]
    assert list(read(text, table=2).data) == ["a", "b"]


@pytest.mark.parametrize(
    "middle", ["\n", "day,a,b\n", "\nPage 2\nday,a,b\n", "Gauge moved\n", "\n# checked\n\n"]
)
def test_a_break_that_the_dates_run_through_splits_nothing(middle):
    assert_ab(read("Page 1\nday,a,b\n" + DATED.replace(ISO[30], middle + ISO[30])))


def test_what_cannot_be_told_apart_is_pooled_with_a_doubt():
    repeated = read(f"a,b\n{BODY}a,b\n{lines(Y)}")
    assert (len(repeated.data), "repeats the header" in repeated.warnings[0]) == (120, True)
    assert_ab(read(f"a,b\n{BODY}a,b\n{lines(Y)}", table=1))
    restarted = f"day,a,b\n{DATED}\n{lines(Y, ISO)}"
    assert (len(read(restarted).data), "start again" in read(restarted).warnings[0]) == (120, True)
    assert_ab(read(restarted, table=1))
    assert "start again in row 62" in read(f"day,a,b\n{DATED}{lines(Y, ISO)}").warnings[0]


def test_a_few_rows_above_a_long_table_give_way_to_it():
    assert_ab(read(f"lat,lon,height\n{lines(X[:4])}\nday,a,b\n{DATED}"))


# Long tables

WIDE = pd.DataFrame(X, columns=["P", "Q", "R"])
LONG = WIDE.assign(date=ISO).melt("date", var_name="name", value_name="price")
NUMBERED = {"P": 1646500, "Q": 2100, "R": 77001}
LONGS = {
    "in blocks": LONG,
    "interleaved": LONG.sort_values("date", kind="stable"),
    "newest first": LONG.sort_values(["name", "date"], ascending=[True, False]),
    "day first": LONG.assign(date=np.tile(DAYS.strftime("%d/%m/%Y"), 3)),
    "packed dates": LONG.assign(date=np.tile(DAYS.strftime("%Y%m%d"), 3)),
    "split dates": LONG.drop(columns="date").assign(
        year=np.tile(MONTHS.year, 3), month=np.tile(MONTHS.month, 3)
    ),
    "a counter": LONG.drop(columns="date").assign(t=np.tile(range(60), 3)),
    "facts about each": LONG.assign(lat=np.repeat([51.5, 53.2, 49.9], 60), agency="USGS"),
    "a quality code": LONG.assign(quality=np.resize(["A", "A", "P", "A", "e"], 180)),
}


@pytest.mark.parametrize("form", LONGS)
def test_long_tables_are_turned_wide(form):
    table = read(LONGS[form].to_csv(index=False))
    pd.testing.assert_frame_equal(table.data, WIDE)
    assert (table.long_by, table.newest_first, table.warnings) == ("name", False, [])


@pytest.mark.parametrize("name", ["site_no", "STATION", "pegel"])
def test_station_numbers_name_the_series(name):
    table = read(LONG.replace(NUMBERED).rename(columns={"name": name}).to_csv(index=False))
    assert list(table.data) == ["1646500", "2100", "77001"]
    assert_array_equal(table.data, X)


def test_a_mistyped_name_of_a_series():
    text = LONG.to_csv(index=False)
    assert_array_equal(read(text.replace(",Q,", ",q,", 1)).data, X)
    assert "'Q.' has hardly any rows" in read(text.replace(",Q,", ",Q.,", 1)).warnings[0]


def test_two_labels_can_name_the_series_together():
    both = pd.concat([LONG.assign(kind="bid"), LONG.assign(kind="ask", price=LONG.price + 1)])
    data = read(both.to_csv(index=False)).data
    assert_allclose(data["Q ask"] - data["Q bid"], 1)


def test_series_in_joined_files_and_in_a_stored_index():
    joined = "\n".join(part.to_csv(index=False) for _, part in LONG.groupby("name"))
    for content in (joined, LONG.set_index(["name", "date"]).to_parquet()):
        pd.testing.assert_frame_equal(read(content).data, WIDE)


def test_returns_never_cross_from_one_series_to_the_next():
    text = LONG.assign(volume=LONG.price[::-1].to_numpy()).drop(index=70).to_csv(index=False)
    returns = gc.prepare(read(text), columns=["price P", "price Q"], log_returns=True)
    expected = np.log(WIDE[["P", "Q"]]).diff().drop(index=[0, 10, 11])
    assert_allclose(returns.data, expected)
    assert_array_equal(returns.dates, DAYS[expected.index])
    pooled = read(text, wide=False)
    assert (pooled.data.shape, pooled.warnings) == ((179, 2), [])
    with pytest.raises(gc.InputError, match="from one into the next"):
        gc.prepare(pooled, log_returns=True)


def test_many_short_series_stay_pooled_with_a_doubt():
    panel = AB.assign(
        country=np.repeat(list("abcdefghijkl"), 5), year=np.tile(range(2001, 2006), 12)
    )
    assert "12 series" in read(panel.to_csv(index=False)).warnings[0]
    assert read(panel.to_csv(index=False), wide=True).data.shape == (5, 24)


def test_events_with_a_category_are_no_long_table():
    rng = np.random.default_rng(0)
    for days, kinds in ((20, 3), (60, 3), (60, 20)):
        events = AB.assign(
            date=np.sort(rng.choice(ISO[:days], 60)), kind=rng.integers(kinds, size=60)
        )
        assert_ab(
            read(
                events.replace({"kind": dict(enumerate("pqrstuvwxyzabcdefghi"))}).to_csv(
                    index=False
                )
            )
        )
    with pytest.raises(gc.InputError, match="cannot be turned wide"):
        read(f"day,a,b\n{DATED}", wide=True)


# Dates and labels

CALENDARS = [
    ("Year,Month,Day", "%Y,%m,%d", DAYS),
    ("day,month,year", "%d,%m,%Y", DAYS),
    ("YY,MM,DD,hh", "%y,%m,%d,%H", HOURS),
    ("rok,miesiac,dzien,godz", "%Y,%m,%d,%H", HOURS),
    ("year,doy", "%Y,%j", DAYS),
    ("Year,Month", "%Y,%b", MONTHS),
    ("Date,Time", "%m/%d/%Y,%I:%M %p", HOURS),
    ("date,hour", "%Y%m%d,%H", HOURS),
    ("stamp", "%Y%m", MONTHS),
    ("MESS_DATUM", "%Y%m%d%H", HOURS),
    ("when", "%Y-%m-%dT%H:%M:%S+01:00", HOURS),
    ("when", "%d/%m/%Y", MONTHS),
    ("when", "%m/%d/%Y", MONTHS),
    ("when", "%a %d %B %Y", DAYS),
    ("when", "%d%b%Y:%H:%M:%S", HOURS),
]


@pytest.mark.parametrize(("names", "pattern", "times"), CALENDARS, ids=lambda x: str(x)[:16])
def test_dates_are_kept_and_their_order_is_seen(names, pattern, times):
    for step in (1, -1):
        table = read(f"{names},a,b\n" + lines(AB, times.strftime(pattern)[::step]))
        assert_ab(table)
        assert_array_equal(table.dates, times[::step])
        assert table.newest_first == (step < 0)


def test_dates_as_counts_of_seconds_or_days():
    for name, unit, origin in (("timestamp", "1s", 1970), ("date", "1ms", 1970), ("Date", "1D", 0)):
        start = pd.Timestamp(origin, 1, 1) if origin else pd.Timestamp(1899, 12, 30)
        stamps = map(str, (DAYS - start) // pd.Timedelta(unit))
        assert_array_equal(read(f"{name},a,b\n" + lines(AB, stamps)).dates, DAYS)


def test_jumbled_rows_are_put_in_order_before_differences():
    jumbled = AB.assign(day=ISO).sample(frac=1, random_state=0).to_csv(index=False)
    assert_allclose(gc.prepare(read(jumbled), differences=True).data, AB.diff()[1:])


@pytest.mark.parametrize("name", ["station", "Station No.", "gauge_id", "SiteID", "area code"])
def test_station_numbers_are_labels(name):
    assert_ab(read(AB.assign(**{name: np.resize([4021, 17, 905], 60)}).to_csv(index=False)))


@pytest.mark.parametrize("name", ["NO", "stations", "mm", "hr", "min", "period", "gauge", "days"])
def test_measurements_with_such_names_stay(name):
    counts = np.random.default_rng(1).integers(1, 12, 60)
    assert name in read(AB.assign(**{name: counts}, date=ISO).to_csv(index=False)).data


# Gaps


def with_code(code, rows, base=AB):
    return base.assign(b=base.b.astype(object).mask(base.index.isin(rows), code)).to_csv(
        index=False
    )


@pytest.mark.parametrize("count", [2, 20, 40])
@pytest.mark.parametrize(
    "code", ["99.00", "99.9", "999", "9999.9", "-99.99", "-99", "-888", "-32768", "1e+20", "MM"]
)
def test_a_repeated_far_off_code_is_missing(code, count):
    table = read(with_code(code, range(count)))
    assert_array_equal(table.data.b, AB.b.mask(AB.index < count))
    assert f"'b' ({count} rows)" in " ".join(table.notes)


def test_a_column_of_codes_alone_is_empty():
    assert read(AB.assign(c=99.0).to_csv(index=False)).set_aside == {"c": "empty"}


def test_measurements_that_look_like_codes_stay():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({
        "humidity": np.minimum(rng.integers(60, 104, 300), 99),
        "pressure": np.append(rng.integers(1003, 1025, 298), [999, 999]),
        "direction": rng.integers(0, 360, 300),
        "frost": rng.integers(-9, 20, 300),
    })  # fmt: skip
    table = read(frame.to_csv(index=False))
    assert_array_equal(table.data, frame)
    assert table.warnings == []


def test_codes_can_be_declared_or_kept():
    text = with_code(999, range(5), AB.assign(a=AB.a.mask(AB.index == 9, 7)))

    def gaps(missing):
        table = read(text, missing=missing)
        return *table.data.isna().sum(), len(table.warnings)

    assert gaps(None) == (0, 5, 0)
    assert gaps(False) == gaps([]) == gaps({"b": []}) == (0, 0, 0)
    assert gaps([7, "999"]) == gaps({"a": 7}) == (1, 5, 0)
    assert gaps(7) == (1, 0, 1)
    assert read(with_code("dry", range(9)), missing="dry").warnings == []
    for missing, words in (({"z": 1}, "column 'z'"), ([[1]], "numbers and words")):
        with pytest.raises(gc.InputError, match=words):
            read(text, missing=missing)


DOUBTFUL = {
    "has 999 in 1 row": with_code(999, [3]),
    "has 99.9 in 12 row": with_code(99.9, range(12), AB * 8),
    "has 0 in 4 row": with_code(0, range(4), AB + 1000),
    "stand for low or high values": with_code("trace", range(40)),
    "dropping those rows biases the result": with_code("<0.5", range(4)),
    "taken for a flag": with_code("7.5 e", range(4)),
}


@pytest.mark.parametrize("words", DOUBTFUL)
def test_a_doubt_reaches_the_tests_of_its_column(words):
    table = read(DOUBTFUL[words])
    for data in (table, table.data, gc.prepare(table, reverse=["a"]).data, table.data[["b", "a"]]):
        assert words in " ".join(gc.gof_test(data, "frank", n_resamples=20).warnings)
    others = table.data.assign(c=X[:, 2])[["a", "c"]]
    assert gc.gof_test(others, "frank", n_resamples=20).warnings == []


def test_a_doubt_reaches_the_report_and_the_options_reach_the_reader(tmp_path, capsys):
    (tmp_path / "gap.csv").write_text(with_code(999, [3]))
    (tmp_path / "two.csv").write_text(f"a,b\n{BODY}\nc,d\n{lines(Y[:40])}")
    (tmp_path / "long.csv").write_text(LONG.assign(size=LONG.price % 1).to_csv(index=False))

    def run(name, *options):
        common = ["--family", "frank", "--resamples", "20", "--json"]
        assert main(["test", str(tmp_path / name), *common, *options]) == 0
        document = json.loads(capsys.readouterr().out)
        return document["rows"], len(document["columns"]), document["results"][0]["warnings"]

    assert "has 999" in run("gap.csv", "--report", str(tmp_path / "r.html"))[2][0]
    assert 'class="warning">Column &#x27;b&#x27; has 999' in (tmp_path / "r.html").read_text(
        "utf-8"
    )
    assert run("gap.csv", "--missing=-1,999") == (59, 2, [])
    assert run("gap.csv", "--missing", "none") == (60, 2, [])
    assert run("two.csv", "--table", "2")[:2] == (40, 2)
    assert (run("long.csv")[:2], run("long.csv", "--no-wide")[:2]) == ((60, 6), (180, 2))


# Headers, remarks and flags

SPACED = DATED.replace(",", "  ")
HEADED = {
    "a remark after every row": "day a b\n" + SPACED.replace("\n", " Provisional\n"),
    "a long remark": "day a b\n" + SPACED.replace("\n", " moved 2 km east\n", 3),
    "a remark in a further cell": "day,a,b\n" + DATED.replace("\n", ",checked\n", 9),
    "a remark after a hash": "a,b\n" + BODY.replace("\n", " # checked\n", 9),
    "a closing line": f"day a b\n{SPACED}Site closed for good in May\n",
    "flags": "a,b\n" + BODY.replace(",", "*,").replace("\n", " (est)\n", 50),
    "flags that stand apart": "day a b\n" + SPACED.replace("\n", " *\n", 5),
    "short units": f"day a b\n  furlongs fortnights\n{SPACED}",
    "units in words": f"day,a,b\n,metres,knots\n{DATED}",
    "units with powers": f"day,a,b\nUTC,m s-1,W m-2\n{DATED}",
    "formats": f"# USGS\nday\ta\tb\n20d\t14n\t14n\n{DATED}".replace(",", "\t"),
    "a rule": f"day a b\n--- ---- ----\n{SPACED}",
    "spaces over commas": f"day a b\n{DATED}",
    "commas over spaces": f"day, a, b\n{SPACED}",
    "semicolons over tabs": "a;b\n" + BODY.replace(",", "\t"),
    "a percent mark": f"% made by hand\n% a,b\n{BODY}",
    "a mark that stands apart": f"! day a b\n{SPACED}",
    "a comment with another separator": f"# day | a | b\n# ------\n{DATED}",
    "a comment with units": f"## day a b\n## - m s\n{SPACED}",
    "one ticker": f"Price,a,b\nTicker,X,X\nDate,,\n{DATED}",
}


@pytest.mark.parametrize("form", HEADED)
def test_headers_remarks_and_flags(form):
    assert_ab(read(HEADED[form]))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",Leeds,York\nday,flow,flow\n", ["Leeds", "York"]),
        (",flow,flow\nday,Leeds,York\n", ["Leeds", "York"]),
        ("day,flow,flow\n,cfs,m3/s\n", ["flow cfs", "flow m3/s"]),
        ("kind,flow,flow\nsite,2100,77001\n", ["2100", "77001"]),
    ],
)
def test_two_rows_of_names(header, names):
    assert_ab(read(header + DATED), names)


def test_merged_cells_over_a_second_row_of_names():
    table = read("Report\n,Leeds,,York,\nday,low,high,low,high\n" + lines(np.hstack([AB, Y]), ISO))
    assert list(table.data) == ["Leeds low", "Leeds high", "York low", "York high"]


def test_names_of_several_words_over_aligned_columns():
    for header in ("day  wave height  wind (m/s)", "day\twave height\twind (m/s)"):
        assert_ab(read(f"{header}\n{SPACED}"), ["wave height", "wind (m/s)"])


@pytest.mark.parametrize(
    "text",
    [
        "a,b,note\n" + BODY.replace("\n", ",ok\n") + "1,234.5,6,ok\n",
        "town a b note\n"
        + lines(AB, ["York"] * 60, " ").replace("\n", " ok\n")
        + "New York 1 2 ok\n",
    ],
)
def test_a_shifted_row_is_not_taken_for_one_with_a_remark(text):
    with pytest.raises(gc.InputError, match="Row 62 has"):
        read(text)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "降水量,流量"),
        ("gbk", "收盘价,成交量"),
        ("gbk", "水位(m),风速"),
        ("shift_jis", "終値,出来高"),
        ("shift_jis", "平均気温(℃),データ"),
        ("big5", "溫度,濕度"),
        ("euc_kr", "강수량,유량"),
        ("cp1251", "Цена,Объем"),
        ("cp1252", "°C,m³/s"),
        ("cp1252", "Größe,été"),
    ],
)
def test_encodings(encoding, names):
    assert_ab(read(f"{names}\n{BODY}".encode(encoding)), names.split(","))


# Containers and other formats


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def written(write, **options):
    buffer = io.BytesIO()
    write(buffer, **options)
    return buffer.getvalue()


def nested_parquet():
    columns = {"tags": [[k, 1] for k in range(60)], **AB, "at": [{"x": 0.5 * k} for k in X[:, 2]]}
    return written(lambda to: pq.write_table(pa.table({**columns, "raw": [b"\0"] * 60}), to))


CSV, RECORDS = f"a,b\n{BODY}".encode(), AB.to_dict("records")
FORMATS = {
    "gz": lambda: gzip.compress(CSV),
    "bz2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped({"__MACOSX/._d": "x", "README.txt": lines(Y), "e/": "", "d.csv": CSV}),
    "a workbook in a zip": lambda: zipped({"d.xlsx": written(AB.to_excel, index=False)}),
    "JSON in a gz": lambda: gzip.compress(json.dumps(RECORDS).encode()),
    **{
        f"JSON {orient}": lambda orient=orient: AB.set_axis(Y[:, 0] * 1e3 + AB.index).to_json(
            orient=orient
        )
        for orient in ("records", "columns", "index", "split")
    },
    "JSON lines": lambda: AB.to_json(orient="records", lines=True),
    "JSON lists": lambda: json.dumps(
        {"lat": 52.5, "units": {"a": "m"}, "daily": AB.to_dict("list")}
    ),
    "JSON wrapped": lambda: json.dumps([{"page": 1, "pages": 1}, RECORDS]),
    "JSON of text": lambda: json.dumps({"count": 60, "rows": AB.astype(str).to_dict("records")}),
    "JSON rows": lambda: json.dumps([["a", "b"], *AB.to_numpy().tolist()]),
    "Stata 114": lambda: written(AB.assign(day=DAYS, who="x").to_stata),
    "Stata 118": lambda: written(AB.astype("float32").to_stata, version=118, write_index=False),
    "nested Parquet": nested_parquet,
    "Parquet with an index": lambda: AB.set_axis(pd.Index(Y[:, 0], name="key")).to_parquet(),
    "Parquet with two": lambda: AB.set_index([Y[:, 0], Y[:, 1]]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMATS)
def test_formats(form):
    assert_ab(read(FORMATS[form]()))


@pytest.mark.parametrize(
    "form", ["gz", "xz", "zip", "JSON split", "JSON lists", "Stata 114", "Stata 118"]
)
def test_damage_raises_only_input_error(form):
    whole, rng, refused = FORMATS[form](), np.random.default_rng(0), 0
    whole = whole.encode() if isinstance(whole, str) else whole
    for trial in range(40):
        content = bytearray(whole[: rng.integers(9, len(whole))] if trial % 4 == 0 else whole)
        content[rng.integers(min(len(content), 400))] = rng.integers(256)
        try:
            read(bytes(content))
        except gc.InputError:
            refused += 1
    assert refused >= 8


def test_a_stored_index_of_dates_gives_the_dates():
    table = read(AB.set_axis(DAYS[::-1]).to_parquet())
    assert_array_equal(table.dates, DAYS[::-1])
    assert table.newest_first


def test_a_file_of_an_archive_can_be_chosen():
    content = zipped({"one.csv": CSV, "two.csv": "c,d\n" + lines(Y)})
    assert read(content).sheets == ["one.csv", "two.csv"]
    assert_array_equal(read(content, sheet="two.csv").data, Y)


def test_hidden_sheets_come_last():
    book = openpyxl.Workbook()
    book.active.title, book.active.sheet_state = "old", "hidden"
    for row in Y.tolist():
        book.active.append(row)
    shown = book.active = book.create_sheet("new")
    assert "'old' is hidden" in read(written(book.save)).warnings[0]
    for row in [["a", "b"], *AB.to_numpy().tolist()]:
        shown.append(row)
    assert_ab(read(written(book.save)))
    assert_array_equal(read(written(book.save), sheet="old").data, Y)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0"), r"R object.*write\.csv\(readRDS"),
        (lzma.compress(b"RDX3\nX\n\0\0\0\3"), r"R workspace.*load\("),
        (b"$FL2@(#) IBM SPSS STATISTICS" + bytes(200), "SPSS.*read_sav"),
        (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf" + bytes(200), "SAS.*read_sas"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "SAS.*read_sas"),
        (written(savemat, mdict={"x": X}), "MATLAB.*writetable"),
        (written(savemat, mdict={"x": X}, format="4"), "MATLAB.*writetable"),
        ('{"error": "no such station"}', "JSON holds no table"),
        ("[" * 100_000, "JSON"),
    ],
    ids=lambda value: value[:8] if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(content, words):
    with pytest.raises(gc.InputError, match=words):
        read(content)


# Flags and censoring


def warnings_of(data):
    return " ".join(gc.gof_test(data, "gumbel", n_resamples=20, rng=1).warnings)


def test_the_claims_with_limits_lead_to_gumbel(capsys):
    assert main(["test", str(CLAIMS), "--family", "gumbel", "--seed", "1", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["rows"], document["columns"]) == (1500, ["loss", "alae"])
    assert document["verdicts"] == {"gumbel": "Not rejected"}
    [warning] = document["results"][0]["warnings"]
    assert "'limit', in 34 rows. Each value is taken as exact" in warning
    assert "'censored' has only 2 distinct values" in warnings_of(pd.read_csv(CLAIMS))


def test_flags_and_near_constants_are_not_preselected():
    extra = AB.assign(flag=AB.index % 2, rare=np.where(AB.index < 4, AB.a, 0), same=3.5)
    columns, note = preselected(extra)
    assert columns == ["a", "b"]
    assert "'flag' (a flag), 'rare' (nearly constant) and 'same' (nearly constant)" in note
    assert preselected(extra[["a", "flag"]]) == (["a", "flag"], "")
    assert "'b' has one value in 92%" in warnings_of(pd.concat([AB, *[AB.assign(b=0)] * 11]))


def test_signs_of_censoring():
    assert "'Loss' (7 rows at 500,000)" in warnings_of(gc.read_table("sample:insurance_claims"))
    for capped in (AB.clip(upper=19), -AB.clip(upper=19), AB.clip(lower=5)):
        assert "taken as exact" in warnings_of(capped)
    for name, flags in (("is_censored", AB.index % 2), ("Capped", np.resize(["yes", "no"], 60))):
        table = read(AB.assign(**{name: flags}).to_csv(index=False))
        assert "taken as exact" in warnings_of(table.data[["a", "b"]])


def test_rounded_values_and_zeros_are_no_sign_of_censoring():
    rng = np.random.default_rng(3)
    samples = [
        (rng.gamma(2, 5, (n, 2)) * scale).round() for n in (50, 500, 5000) for scale in (1, 9)
    ]
    for data in (*samples, (AB - 8).clip(lower=0), gc.read_table("sample:air_pollution")):
        assert "taken as exact" not in warnings_of(data)
