"""A visitor cancels a fit that would not end, and goes on."""

import sys

import pytest
from driver import User, server
from playwright.sync_api import expect

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]
WITH_AN_ENDLESS_FRANK = """
import time
from gofcore._helpers.cancelling import stop_if_cancelled
from gofcore.cli import main
from gofcore.dashboard import workspace

def fit_sample(sample, hypothesis, runner, fit=workspace.fit_sample):
    while str(hypothesis.family) == "frank":
        stop_if_cancelled()
        time.sleep(0.05)
    return fit(sample, hypothesis, runner)

workspace.fit_sample = fit_sample
main()
"""


@pytest.mark.parametrize("page", ["Tests", "Use the model", "Power"])
def test_a_slow_fit_can_be_cancelled_tried_again_and_left_out(window, page):
    with server(command=(sys.executable, "-c", WITH_AN_ENDLESS_FRANK)) as url:
        user = User(window, url)
        user.click("Try an example")
        user.page.get_by_role("link", name=page, exact=True).click()
        user.sees("Fitting Frank")
        user.click("Cancel")
        user.sees("The fit of Frank was cancelled")
        user.main.get_by_role("button", name="Fit it again").click()
        user.sees("Fitting Frank")
        user.click("Cancel")
        user.click("Go on without it")
        expect(user.main).to_contain_text("Gumbel")
        expect(user.main).not_to_contain_text("Frank")
        if page == "Tests":
            expect(user.table()).to_contain_text("Gumbel")
            expect(user.table()).not_to_contain_text("Frank")
