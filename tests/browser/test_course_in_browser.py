"""The course on the page Learn: its addresses, its sliders, and its way to the main pages."""

import re

import pytest
from driver import User, server
from playwright.sync_api import expect
from support import ROOT

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]

PLOT = "document.querySelector('.js-plotly-plot')"


def waits_for_frame(user, frame):
    """Wait until the first points of the figure are those of the frame with this name."""
    user.page.wait_for_function(
        f"""name => {{
            const frame = {PLOT}?._transitionData?._frameHash[name];
            return frame && {PLOT}.data[0].y.bdata === frame.data[0].y.bdata;
        }}""",
        arg=frame,
    )


def test_a_link_to_a_lesson_works_as_a_servers_first_request_and_on_reload(window):
    with server() as url:
        user = User(window, f"{url}/learn?lesson=kendall")
        user.sees("The box holds")
        user.click("Previous")
        expect(user.page).to_have_url(f"{url}/learn?lesson=rosenblatt")
        user.reload()
        user.sees("Rosenblatt's rule")
        expect(user.page).to_have_url(f"{url}/learn?lesson=rosenblatt")
        user.click("Previous")
        user.sees("Where a cloud narrows")
        user.page.go_back()
        user.sees("Rosenblatt's rule")


def test_a_visitor_with_data_keeps_them_on_reload_and_gets_a_link_without_them(user, url):
    user.click("Try an example")
    user.visit("Learn")
    user.click("Next")
    user.reload()
    user.sees("Where a cloud narrows")
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("loss adjustment expense")
    user.click("Link")
    expect(user.page.get_by_test_id("stCode")).to_have_text(f"{url}/learn?lesson=families")
    expect(user.page.get_by_text("its key also opens your data")).to_be_visible()


def test_a_slider_moves_its_figure_by_keyboard_and_the_two_stay_together(window, url):
    user = User(window, f"{url}/learn?lesson=rosenblatt")
    slider = user.main.get_by_role("slider", name="Transformed")
    waits_for_frame(user, "0%")
    asked = user.page.evaluate("window.runs.asked")
    slider.press("End")
    slider.press("ArrowLeft")
    waits_for_frame(user, "95%")
    expect(slider).to_have_attribute("aria-valuetext", "95%")
    assert user.page.evaluate("window.runs.asked") == asked
    user.press("Frank")
    expect(user.plots()).to_contain_text("Frank")
    waits_for_frame(user, "95%")
    user.page.set_viewport_size({"width": 1000, "height": 720})
    slider.press("Home")
    waits_for_frame(user, "0%")
    user.click("Previous")
    expect(user.main.get_by_role("slider")).to_have_attribute("aria-valuetext", "0.5")
    user.main.get_by_role("slider").press("Home")
    waits_for_frame(user, "0.1")


def test_every_lesson_fits_a_projector(user):
    user.page.set_viewport_size({"width": 1280, "height": 720})
    user.page.get_by_role("link", name="Take the 20-minute course").click()
    user.sees("Each dot is one storm")
    for lesson in range(1, 9):
        if lesson == 5:
            user.main.get_by_test_id("stButtonGroup").get_by_text("7", exact=True).click()
            user.sees(re.compile("(Yes|No), it is panel"))
        expect(user.plots().first).to_be_in_viewport(ratio=1)
        user.settle()
        assert user.main.evaluate("main => main.scrollHeight - main.clientHeight") == 0, lesson
        user.click("Next")
    expect(user.plots().first).to_contain_text("Plackett")


def test_the_exercise_goes_to_the_main_pages_and_is_still_there_afterwards(user):
    user.upload(ROOT / "sample_data" / "wave_surge.csv")
    user.visit("Learn")
    user.select("Lesson", "Your turn")
    user.enter("Table", 3)
    user.click("Analyse this table")
    user.page.get_by_role("button", name="Replace it").click()
    user.sees("Using 1,500 rows")
    user.reload()
    user.visit("Learn")
    user.press("Gumbel")
    user.sees("No, it is Frank")
    user.select("Lesson", "Extra: a line-up")
    expect(user.plots().first.locator(".scatterlayer .trace")).to_have_count(20)
