"""An actuary's censored claims and a hydrologist's two stations, from raw files to answers."""

import re

import pandas as pd
import pytest
from driver import User
from playwright.sync_api import expect
from support import ROOT

import gofcore as gc

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]
PREPARE = "Prepare the columns: returns, trends, seasons and events"
KAPLAN_MEIER_PRICE = 3841


def test_an_actuary_prices_a_layer_from_the_raw_claims(user, window, url, tmp_path):
    user.upload(ROOT / "tests" / "downloads" / "claims_with_limits.csv")
    user.click("Allow for censoring in loss")
    user.sees("that of a fitted normal copula")
    expect(user.plots().first).to_contain_text("Censored: points to")

    user.visit("Tests")
    user.select_only("Families", "Gumbel")
    user.run_tests()
    expect(user.table()).to_contain_text("1.44")
    expect(user.table()).not_to_contain_text("Multiplier")
    user.sees("Censored values were filled in")

    user.visit("Use the model")
    user.finish_jobs()
    user.press("Weighted sum")
    user.select("Measure", "Cost of a layer")
    for label, value in (("alae", 0), ("Retention", 500_000), ("Limit", 500_000)):
        user.enter(label, value)
    user.finish_jobs()
    answer = user.sees(re.compile("500,000 above 500,000.*plausibly"))
    ends = re.search(r"plausibly ([\d,]+) to ([\d,]+)", answer).groups()
    low, high = (int(end.replace(",", "")) for end in ends)
    assert low < KAPLAN_MEIER_PRICE < high

    user.visit("Save and share")
    later = User(window, url)
    later.upload(user.download("Saved analysis", tmp_path))
    later.press("Censored values: caps, ends of follow-up and limits of detection")
    later.sees("Take loss as exact")


def test_a_hydrologist_joins_two_stations_and_tests_floods_and_droughts(user, tmp_path):
    record = pd.read_csv(ROOT / "tests" / "records" / "miami_s22.csv.gz")
    rain, sea = tmp_path / "rain.csv", tmp_path / "sea.csv"
    record[["Date", "Rainfall"]].dropna().to_csv(rain, index=False)
    record[["Date", "OsWL"]][365:].dropna().to_csv(sea, index=False)

    user.upload([rain, sea])
    user.sees("2 of 2 numeric columns")
    user.press(PREPARE)
    user.select("Events", "Peaks over a threshold")
    user.select("Threshold in", "The data's units")
    user.enter("Threshold", 2)
    user.select("Other columns", "At the peak")
    events = gc.prepare(gc.read_table([rain, sea]), peaks_above=2, peak_window=0).data
    user.sees(f"Using {len(events)} rows")
    assert user.metric() == f"{events.corr('kendall').iloc[0, 1]:.3f}"
    user.press("How much does the threshold matter?")
    expect(user.plots()).to_have_count(2)
    user.visit("Tests")
    user.select_only("Families", "Gumbel")
    user.run_tests()
    assert 0 < float(user.pvalue()) <= 1

    user.visit("Data")
    user.upload(sea)
    user.sees("The file has one series")
    user.click("Droughts: duration and volume")
    user.sees("the columns 'duration' and 'volume'")
    user.visit("Tests")
    user.run_tests()
    assert 0 < float(user.pvalue()) <= 1
