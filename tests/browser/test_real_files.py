"""Bad files, awkward data and several users at once."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from data.preparing.test_holes_and_seasons import RECORDS, gumbel_period, storms
from driver import User
from playwright.sync_api import expect
from support import ROOT, draw, load

import gofcore as gc
from gofcore.inference.results import show_pvalue

pytestmark = pytest.mark.xdist_group("browser")


def test_bad_files_give_a_message_and_the_data_stay(user, tmp_path):
    assert "GB" not in user.main.get_by_test_id("stFileUploader").inner_text()
    user.sees("up to 256 MB")
    user.click("Try an example")
    for name, content, words in [
        ("empty", "", "The file is empty"),
        ("words", "a,b\nx,y\nz,w\n", "the file has none"),
        ("single", "a\n1\n5\n3\n", "only one"),
        ("unclear", "a;b\n1,234;5,678\n2,345;987\n3,100;1,500\n900;2,000\n", "ambiguous"),
    ]:
        (tmp_path / f"{name}.csv").write_text(content)
        user.upload(tmp_path / f"{name}.csv")
        assert "still in use" in user.sees(words)
        assert user.metric() == "0.315"
    user.click("Decimal comma")
    user.sees("Using 4 rows")


@pytest.mark.slow
def test_downloads_are_read_and_the_other_reading_can_be_chosen(user):
    user.upload(ROOT / "tests" / "downloads" / "stacked_tables.csv")
    user.sees("Using 120 rows")
    user.select("Table", "Yearly figures (10 rows)")
    user.sees("Using 10 rows")
    user.upload(ROOT / "tests" / "downloads" / "long_stacked.csv")
    user.sees("Using 60 rows and 6")
    user.select("Wide or pooled", "Pooled")
    user.sees("Using 180 rows and 2")
    user.upload(ROOT / "tests" / "downloads" / "claims_with_limits.csv")
    assert "'censored' (a flag)" in user.sees("Using 1,500 rows and 2 of 4")
    user.sees("Allow for censoring in loss")


def test_names_stay_plain_text_and_negative_dependence_offers_rotations(user, tmp_path):
    names = ["![x](http://127.0.0.1:9/i)", "<a href='b'>$x$ :smile:%{y}"]
    rows = "".join(f"{a},{b},word\n" for a, b in draw("frank", -0.5, 80))
    (tmp_path / "__x__.csv").write_text(f"{','.join(names)},www.example.test\n{rows}")
    user.upload(tmp_path / "__x__.csv")
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("__x__.csv")
    expect(user.plots().first).to_contain_text(names[1])
    user.sees("(text)")
    assert user.page.locator(".katex, img[src*=':9'], a[href*=example], svg a").count() == 0
    user.visit("Tests")
    user.click("Add the rotations")
    expect(user.table()).to_contain_text("Gumbel (rotated 270°)")


@pytest.mark.slow
def test_five_visitors_at_once_get_what_each_gets_alone(window, url, tmp_path):
    users, expected = [], []
    for k in range(5):
        user = User(window, url)  # Opened when needed: Chromium slows the tabs behind.
        users.append(user)
        data = draw("gumbel", 0.4, 1000, seed=k).round(6)
        (tmp_path / f"{k}.csv").write_text("".join(f"{a},{b}\n" for a, b in data))
        alone = gc.gof_test(data, "gumbel", statistic="sharp", n_resamples=5000, rng=1)
        expected.append(show_pvalue(alone, error=False))
        user.upload(tmp_path / f"{k}.csv")
        user.visit("Tests")
        user.select_only("Families", "Gumbel")
        with user.options():
            user.enter("Resamples", 5000)
            user.select_only("Statistics")  # With none, only sharp runs.
    # A sixth visitor's job outlasts the test, so jobs overlap however fast the machine is.
    patient = User(window, url)
    patient.click("Try an example")
    patient.visit("Tests")
    patient.start_long_job()
    for user in users:  # click() takes a second in a tab behind, and the jobs would hardly overlap.
        user.main.get_by_role("button", name="Run tests").dispatch_event("click")
    try:
        patient.visit("Save and share")  # Pages answer while the jobs run.
        expect(patient.page.get_by_test_id("stSidebar")).to_contain_text("Testing:")
        patient.visit("Tests")
        assert [user.pvalue() for user in users] == expected
        assert len(set(expected)) == 5
        patient.sees("Testing:")
    finally:
        patient.click("Cancel")


PREPARE = "Prepare the columns: returns, trends, seasons and events"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "columns", "quantile", "gap", "step"),
    [
        ("seastates_A", ["hs_m", "tz_s"], 0.99, 48, "1h"),
        ("miami_s22", ["Rainfall", "OsWL"], 0.98, 3, "1D"),
    ],
)
def test_a_record_goes_from_upload_to_its_return_period(user, name, columns, quantile, gap, step):
    frame = pd.read_csv(RECORDS / f"{name}.csv.gz", index_col=0, parse_dates=True)[columns]
    events, per_year = storms(frame, columns[0], quantile, gap * pd.Timedelta(step))
    user.upload(RECORDS / f"{name}.csv.gz")
    user.sees(f"Using {len(frame):,} rows")
    user.sees("come in spells")
    if name == "miami_s22":
        user.main.get_by_role("button", name="Remove Groundwater").click()
        user.sees("2 of 3 numeric columns")
    user.press(PREPARE)
    user.select("Events", "Peaks over a threshold")
    user.enter("Quantile", quantile)
    user.enter("Rows between spells", gap)
    user.sees(f"Using {len(events)} rows")
    user.visit("Use the model")
    user.select_only("Models", "Gumbel")
    user.press("Return periods")
    user.select("Design event for", "All of them (and)")
    user.enter("Years", 0.4)  # Short of the fitted tails, so that ranks can check the margins.
    answer = user.sees("the most likely event with a 0.4-year “and”")
    first, second = map(float, re.findall(r"([\d.]+) \(plausibly", answer))
    rate = float(re.search(r"A year has ([\d.]+) rows", user.sees("A year has"))[1])
    assert rate == pytest.approx(per_year, rel=1e-3)
    at = pd.Series([first, second], columns)
    assert gumbel_period(events, per_year, at) == pytest.approx(0.4, rel=0.05)


@pytest.mark.slow
def test_closed_days_and_the_rows_before_a_change_go_in_one_step(user, tmp_path):
    changes = np.vstack([draw("normal", 0.1, 200), draw("normal", 0.7, 200, seed=1)]) - 0.5
    changes[20::40] = 0
    pd.DataFrame(changes, columns=["a", "b"]).to_csv(tmp_path / "returns.csv", index=False)
    user.upload(tmp_path / "returns.csv")
    user.sees("In 10 rows every column is zero")
    user.click("Drop those rows")
    user.sees("Using 390 rows")
    user.visit("Tests")
    user.press("The shape of your data: four tests that need no family")
    row = int(re.search(r"after row (\d+)", user.sees("The dependence changed"))[1])
    user.click("Keep the rows after the change")
    user.visit("Data")
    user.sees(f"Using {390 - row} rows")


@pytest.mark.slow
def test_a_duplicated_tab_loads_its_own_data(window, user):
    user.click("Try an example")
    second = User(window, user.page.url)
    second.upload(ROOT / "sample_data" / "wave_surge.csv")
    second.sees("Using 2,894 rows")
    for tab, words in ((user, "Using 1,500 rows"), (second, "Using 2,894 rows")):
        tab.page.bring_to_front()
        tab.reload()
        tab.sees(words)


@pytest.mark.slow
def test_a_rejected_margin_is_warned_about_from_the_upload_to_the_report(user, tmp_path):
    user.upload(RECORDS / "miami_s22.csv.gz")
    user.main.get_by_role("button", name="Remove Groundwater").click()
    user.sees("2 of 3 numeric columns")
    user.press(PREPARE)
    user.select("Events", "Block maxima")
    user.select("Block", "year")
    user.visit("Use the model")
    user.press("Margins")
    user.sees("For Rainfall, take the")
    user.select("Margin", "Normal")
    user.press("Return periods")
    user.sees("The normal margin of 'Rainfall' is rejected")
    user.click("Add this answer to the report")
    user.visit("Save and share")
    report = user.download("Report", tmp_path).read_text("utf-8")
    assert "normal margin of 'Rainfall' is rejected" in html.unescape(report)
    user.visit("Data")
    user.press(PREPARE)
    user.select("Block", "month")
    user.visit("Use the model")
    user.sees(re.compile("this page has reset .*the margin of Rainfall"))


@pytest.mark.slow
def test_the_page_gives_the_models_quantile_and_keeps_a_given_values_sign(user):
    returns = gc.prepare(load("eu_stock_prices")[["DAX", "CAC"]], log_returns=True)
    user.upload(ROOT / "sample_data" / "eu_stock_prices.csv")
    user.select_only("Columns", "DAX", "CAC")
    user.click("Take log returns")
    user.visit("Use the model")
    user.select_only("Models", "Gumbel")
    user.main.get_by_label("Threshold of CAC").fill("-0.03")
    user.main.get_by_label("Threshold of CAC").press("Enter")
    user.sees("CAC at or below -0.03")
    user.select("CAC", "given exactly")
    user.sees("given CAC at -0.03")
    user.press("Quantile")
    user.enter("Level", 0.9)
    user.select_only("Given", "CAC")
    answer = user.sees("the 10% quantile of DAX, given CAC at or below")
    threshold, value = map(float, re.search(r"below (\S+), is (\S+) ", answer).groups())
    model = gc.joint_model(returns, "gumbel")
    expected = model.quantile("DAX", 0.1, given_beyond={"CAC": threshold}, lower=True)
    assert value == pytest.approx(expected, rel=0.005)
