"""From a verdict to its reasons, a report, and the page Power."""

import re
import subprocess
import sys

import pandas as pd
import pytest
from driver import User
from playwright.sync_api import expect
from support import with_one_odd_pair

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]


def run_example(user, *families):
    user.click("Try an example")
    user.visit("Tests")
    user.select_only("Families", *families)
    user.run_tests()
    return user.pvalue()


def test_report_python_lines_saving_and_reopening(user, window, url, tmp_path):
    pvalue = run_example(user, "Gumbel", "Frank")
    user.sees("Best of these by AIC: Gumbel.")
    user.run_tests("Multiplier")
    user.sees("which the multiplier ignores")
    assert user.pvalue() == pvalue
    by_bootstrap, by_multiplier = user.pvalue("Bootstrap"), user.pvalue("Multiplier")
    user.tab("All")
    expect(user.plots().first).to_contain_text("λ(t)")
    expect(user.main.get_by_role("link", name="Check its power")).to_be_visible()
    for kind in ("SVG", "PNG"):
        user.plots().first.hover()
        figure = user.download(kind, tmp_path).read_bytes()
        assert (
            b"insurance_claims" in figure if kind == "SVG" else figure[16:20] == (2100).to_bytes(4)
        )
    user.reload()
    assert user.pvalue() == pvalue
    user.visit("Save and share")
    report, saved, table = (
        user.download(label, tmp_path) for label in ("Report", "Saved analysis", "Results as CSV")
    )
    assert f"{pd.read_csv(table).pvalue[0]:.3f}" == pvalue
    code = user.main.get_by_test_id("stCode").inner_text()
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    again = [f"{float(line.split()[-1]):.3f}" for line in printed.splitlines() if "gumbel" in line]
    assert again == [pvalue, by_bootstrap, by_multiplier]

    offline, requests = window.browser.new_context(offline=True), []
    page = offline.new_page()
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    expect(page.locator(".js-plotly-plot .main-svg .cartesianlayer")).to_have_count(12)
    expect(page.locator("body")).to_contain_text(pvalue)
    assert requests == [report.as_uri()]
    offline.close()

    later = User(window, url)
    later.upload(saved)
    later.sees("Using 1,500 rows")
    later.visit("Tests")
    assert (later.pvalue(), later.pvalue("Multiplier")) == (pvalue, by_multiplier)


def test_selecting_points_moving_the_parameter_and_comparing_orders(user):
    user.click("Try an example")
    user.visit("Graphical tests")
    user.finish_jobs()
    panel = user.plots().first.locator('.nsewdrag[data-subplot="x3y3"]')
    panel.scroll_into_view_if_needed()
    box = panel.bounding_box()
    user.page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 0.1 * box["height"])
    user.page.mouse.down()
    user.page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 0.35 * box["height"], steps=5)
    user.page.mouse.up()
    assert 100 < int(user.sees("rows selected").split()[0]) < 200  # A tenth of the square.
    user.press("Order, components and parameter")
    user.main.get_by_role("slider").press("ArrowRight")
    user.sees("Showing tau = 0.33; the fit has 0.31")
    user.press("Does the order of the columns matter?")
    user.click("Compare orders")
    user.sees("Every order gives the same verdict")


def test_the_heat_map_opens_its_worst_pair_and_any_that_is_clicked(user, tmp_path):
    pd.DataFrame(with_one_odd_pair(400, seed=1), columns=list("ABCDEFGHIJ")).to_csv(
        tmp_path / "ten.csv"
    )
    user.upload(tmp_path / "ten.csv")
    user.visit("Graphical tests")
    user.select_only("Families", "Normal")
    user.sees("the worst is C and G")
    user.sees(re.compile("than Normal.*C in its.*G in its"))
    heat_map = user.plots().filter(has_text="p-value of the pair")
    heat_map.scroll_into_view_if_needed()
    heat_map.locator(".scatterlayer .trace").last.locator(".point").first.click(force=True)
    user.sees(re.compile("A in its.*B in its"))
    user.reload()
    user.sees(re.compile("A in its.*B in its"))


def test_power_with_published_figures_and_rows_needed(user):
    user.visit("Power")
    user.select_only("Families", "Clayton", "Frank")
    user.click("Simulate")
    user.sees("Published figures are in brackets")
    expect(user.plots().first).to_contain_text(re.compile(r"9\d \(94\)"))
    user.press("Estimator, method and samples")
    user.enter("Samples per cell", 50)
    user.tab("Rows needed")
    user.click("Simulate for several sizes")
    user.sees("Power to reject Clayton")
    expect(user.main.get_by_test_id("stTable")).to_contain_text("about")
    user.visit("Data")
    user.click("Try an example")
    user.visit("Power")
    expect(user.main.get_by_label("Rows", exact=True)).to_have_value("1500")
