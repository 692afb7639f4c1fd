"""From an upload to a recommendation, and on to an answer for claims, waves and prices."""

import re

import pandas as pd
import pytest
from driver import User
from playwright.sync_api import expect
from support import ROOT, load

import gofcore as gc

pytestmark = pytest.mark.xdist_group("browser")


def handed_in(user, folder, words):
    """The answer reaches the saved analysis and the report."""
    user.visit("Save and share")
    analysis = gc.load(user.download("Saved analysis", folder))
    assert words in analysis.answers[-1].summary
    assert words in user.download("Report", folder).read_text("utf-8")
    return analysis


@pytest.mark.slow
def test_claims_with_limits_lead_to_a_model_and_a_joint_chance(user, window, url, tmp_path):
    user.upload(ROOT / "tests" / "downloads" / "claims_with_limits.csv")
    user.click("Find a model")
    user.sees(re.compile("Use (Gumbel|Galambos)"))
    expect(user.plots()).to_have_count(2)
    recommended = user.sees(re.compile("Use (Gumbel|Galambos)")).split()[1].strip(":")
    user.visit("Tests")
    expect(user.table()).to_contain_text(recommended)
    user.visit("Use the model")
    user.sees("(plausibly between")
    expect(user.main).not_to_contain_text("rejected by the test")
    user.select_only("Models", "Gumbel", "Frank")
    user.main.get_by_label("Threshold of loss").fill("100000")
    user.main.get_by_label("Threshold of alae").fill("50000")
    user.main.get_by_label("Threshold of alae").press("Enter")
    user.sees("alae above 50,000 is 1 in 42")
    user.press("Each model's figures, and the data's own")
    user.sees("Frank makes this event 2.4 times rarer")
    assert handed_in(user, tmp_path, "is 1 in 42 (plausibly").selection.passed
    later = User(window, url)
    later.upload(tmp_path / "claims_with_limits.gofcore")
    later.visit("Use the model")
    later.sees("alae above 50,000 is 1 in 42")
    later.visit("Find a model")
    later.sees(re.compile("Use (Gumbel|Galambos)"))


@pytest.mark.slow
def test_wave_data_lead_to_a_model_and_a_sea_state(user, tmp_path):
    user.upload(ROOT / "sample_data" / "wave_surge.csv")
    user.click("Yes, it is a time series")
    user.visit("Tests")
    user.run_tests()
    user.sees("The misfit of Gumbel suggests")
    user.click("Find a model")
    user.sees("Use Gaussian mixture")
    user.click("See its matrices")
    user.sees(re.compile("Gaussian mixture.*: not rejected"))
    user.visit("Data")
    expect(user.main.get_by_text("Are the rows in order of time?")).to_have_count(0)
    user.press("Prepare the columns: returns, trends, seasons and events")
    user.select("Events", "Peaks over a threshold")
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("peaks over the 0.9 quantile")
    user.visit("Use the model")
    user.press("Return periods")
    user.sees("The rows have no dates")
    user.select_only("Models", "Gumbel")
    user.enter("Rows per year", 20)
    events = gc.prepare(load("wave_surge"), peaks=0.9)
    wave = gc.joint_model(events, "gumbel").design_event(100, "kendall", 20)["wave"]
    user.sees(f"wave {wave:.3g} (plausibly")
    handed_in(user, tmp_path, f"wave {wave:.3g} (plausibly")


@pytest.mark.slow
def test_prices_lead_to_a_model_and_an_expected_shortfall(user, tmp_path):
    load("eu_stock_prices")[["DAX", "CAC"]].to_csv(tmp_path / "prices.csv", index=False)
    user.upload(tmp_path / "prices.csv")
    user.sees("look like prices")
    user.click("Take log returns")
    user.click("Apply the GARCH filter")
    expect(user.main.get_by_text("Calm and wild periods")).to_have_count(0)
    user.click("Find a model")
    user.click("Use the model")
    user.press("Weighted sum")
    user.sees("expected shortfall 0.0")
    user.sees("next period's log returns")
    user.click("Add this answer to the report")
    user.press("Scenarios")
    user.sees("Download 10,000 scenarios")
    assert pd.read_csv(user.download("scenarios", tmp_path)).std().between(0.01, 0.02).all()
    assert len(handed_in(user, tmp_path, "expected shortfall 0.0").answers) == 1
    user.visit("Use the model")
    user.select_only("Given", "DAX")
    user.press("A portfolio's loss")
    user.sees("the median of the portfolio")
    handed_in(user, tmp_path, "with DAX at")
    assert "garch alpha" in (tmp_path / "prices.html").read_text("utf-8")


@pytest.mark.slow
def test_visitors_stay_apart_unless_they_share_an_address(window, url):
    owner = User(window, url)
    owner.click("Try an example")
    address = owner.page.url
    for other in (url, f"{url}/data?key=guessed"):
        stranger = User(window, other)
        stranger.sees("Load a table with two")
        assert stranger.page.url.split("key=")[1] not in ("guessed", address.split("key=")[1])
    stranger.sees("no longer kept")
    User(window, address).sees("Using 1,500 rows")


@pytest.mark.slow
def test_scenarios_come_from_the_model_that_an_answer_leads_with(user):
    user.click("Try an example")
    user.visit("Use the model")
    user.select_only("Models", "Frank", "Gumbel")
    user.sees("Under Gumbel, the chance")
    user.press("Scenarios")
    user.sees("Download 10,000 scenarios from Gumbel")
