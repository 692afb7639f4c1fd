"""A bank's validator goes from the Dow Jones prices to a backtest and its report."""

import re

import pandas as pd
import pytest
from driver import User
from playwright.sync_api import expect
from support import ROOT

import gofcore as gc

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]
PRICES = ROOT / "sample_data" / "dow_jones_prices.csv"
SUMMARY = re.compile("In a backtest of the 99% value at risk on 508 days")


def test_a_validator_backtests_the_dow_jones_and_gets_a_memo(user, window, url, tmp_path):
    user.upload(PRICES)
    user.select_only("Columns", "GE", "IBM", "JPM", "KO", "XOM")
    user.click("Take log returns")
    user.click("Apply the GARCH filter")
    user.visit("Use the model")
    user.finish_jobs()
    user.press("Weighted sum")
    user.finish_jobs()
    user.click("Backtest this value at risk")
    user.select_only("Models", "Student t", "Gumbel")
    user.select("Filter", "GJR-GARCH with t errors")
    user.enter("Refit after", 125)
    user.click("Run the backtest")
    user.finish_jobs()

    returns = gc.prepare(
        gc.read_table(PRICES), columns=["GE", "IBM", "JPM", "KO", "XOM"], log_returns=True
    )
    weights = dict.fromkeys(returns.data, 0.2)
    options = {"lower": True, "refit": 125, "steps": {"garch": "gjr-t"}, "rng": 1}
    expected = gc.backtest(returns, ["t", "gumbel"], weights, **options)
    assert user.sees(SUMMARY) == expected.summary
    expect(user.plots().first).to_contain_text("Exceedance")
    forecasts = pd.read_csv(user.download("Download every forecast", tmp_path))
    assert forecasts["var"].to_numpy() == pytest.approx(expected.forecasts["var"].to_numpy())

    user.enter("Refit after", 100)
    expect(user.main.get_by_text(SUMMARY)).to_have_count(0)
    user.sees("Backtests with other data or settings are kept")

    user.visit("Save and share")
    report = user.download("Report", tmp_path).read_text()
    assert expected.summary in report
    assert "Kupiec, P. H." in report
    later = User(window, url)
    later.upload(user.download("Saved analysis", tmp_path))
    later.visit("Save and share")
    later.main.get_by_role("button", name="Show").last.click()
    assert later.sees(SUMMARY) == expected.summary
