"""The Tests page on a small laptop, on a phone, and by keyboard alone."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from support import ROOT, draw

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]

LAPTOP = {"width": 1280, "height": 720}
PHONE = {"width": 390, "height": 844}
TWELVE = [
    *("Clayton", "Gumbel", "Frank", "Normal", "Joe", "Plackett", "Galambos"),
    *("Clayton (rotated 180°)", "Gumbel (rotated 180°)", "Joe (rotated 180°)"),
    *("Galambos (rotated 180°)", "Student t"),
]


def assert_in_window(user, *parts):
    """Each part lies wholly in the window, with the page at its top."""
    user.main.evaluate("main => main.scrollTo(0, 0)")
    window = user.page.viewport_size
    for part in parts:
        expect(part).to_be_in_viewport(ratio=0.99)
        box = part.bounding_box()
        assert 0 <= box["x"] <= window["width"] - box["width"]
        assert 0 <= box["y"] <= window["height"] - box["height"]


def kendall_plots(user):
    return [user.plots().filter(has_text=words) for words in ("K(t)", "95% band")]


def verdicts(user):
    """The table itself, which is wider than its frame if it has to be scrolled."""
    return user.table().locator("table")


def run_on_laptop(user, *families):
    user.page.set_viewport_size(LAPTOP)
    user.visit("Tests")
    if families:
        user.select_only("Families", *families)
    user.run_tests()


def test_five_verdicts_and_the_kendall_plots_are_in_view_together(user):
    user.click("Try an example")
    run_on_laptop(user)
    expect(verdicts(user).locator("tbody tr")).to_have_count(5)
    meaning = user.main.get_by_text("is how often data that do come from the family")
    assert_in_window(user, verdicts(user), meaning, *kendall_plots(user))
    user.run_tests("Multiplier")
    notice = user.main.get_by_text("which the multiplier ignores")
    assert_in_window(user, verdicts(user), notice, *kendall_plots(user))
    user.select_only("Families", "Frank")
    assert_in_window(user, verdicts(user), *kendall_plots(user))


def test_a_question_above_leaves_the_verdicts_and_a_plot_in_view(user, tmp_path):
    rows = pd.DataFrame(draw("gumbel", 0.5, 300), columns=["a", "b"]).rolling(3).mean().dropna()
    rows.to_csv(tmp_path / "smoothed.csv", index=False)
    user.upload(tmp_path / "smoothed.csv")
    run_on_laptop(user)
    question = user.main.get_by_text("Are the rows in order of time?")
    assert_in_window(user, question, verdicts(user), kendall_plots(user)[0])


def test_censored_data_have_their_verdicts_and_plots_in_view(user):
    user.upload(ROOT / "tests" / "downloads" / "claims_with_limits.csv")
    user.click("Allow for censoring in loss")
    run_on_laptop(user, "Gumbel", "Frank")
    reason = user.main.get_by_text("The bootstrap and the multiplier need exact values")
    assert_in_window(user, verdicts(user), reason, *kendall_plots(user))


def test_twelve_families_keep_a_plot_beside_the_best_and_fit_the_width_of_a_phone(user, tmp_path):
    np.savetxt(tmp_path / "table.csv", draw("gumbel", 0.5, 150), delimiter=",")
    user.upload(tmp_path / "table.csv")
    run_on_laptop(user, *TWELVE)
    rows = verdicts(user).locator("tbody tr")
    expect(rows).to_have_count(12)
    assert_in_window(user, rows.nth(0), rows.nth(4), kendall_plots(user)[0])
    user.page.set_viewport_size(PHONE)
    user.reload()
    for part in (verdicts(user), *kendall_plots(user)):
        box = part.bounding_box()
        assert 300 < box["width"] <= PHONE["width"] - box["x"]


def tab_to(user, target):
    for _ in range(80):
        if target.evaluate("element => element === document.activeElement"):
            return
        user.page.keyboard.press("Tab")
    pytest.fail(f"The Tab key never reaches {target}.")


def test_the_main_path_works_by_keyboard_alone(user):
    user.page.set_viewport_size({"width": 1280, "height": 720})
    menu = user.page.get_by_test_id("stSidebarNav")

    def enter(target):
        tab_to(user, target.filter(visible=True).first)
        user.page.keyboard.press("Enter")
        user.settle()

    def button(name):
        return user.main.get_by_role("button", name=name)

    enter(button("Try an example"))
    expect(button("See the matrices")).to_be_in_viewport()
    enter(button("See the matrices"))
    expect(button("Clayton Rejected")).to_be_visible()
    user.finish_jobs()
    enter(button("Clayton Rejected"))
    user.sees("Clayton: Rosenblatt transform")
    enter(menu.get_by_role("link", name=re.compile("Tests$")))
    enter(button("Run tests"))
    assert float(user.pvalue("Bootstrap", "Gumbel")) > 0.05
    enter(menu.get_by_role("link", name="Save and share"))
    tab_to(user, button("Report").filter(visible=True).first)
    with user.page.expect_download() as waiting:
        user.page.keyboard.press("Enter")
    assert waiting.value.suggested_filename == "insurance_claims.html"


def test_the_page_works_by_keyboard_alone(user):
    user.click("Try an example")
    user.visit("Tests")
    main, keyboard = user.main, user.page.keyboard

    def press(*keys):
        for key in keys:
            keyboard.press(key)
            user.settle()

    tab_to(user, main.get_by_test_id("stMultiSelect").locator("input"))
    press("Backspace")
    expect(user.table()).not_to_contain_text("Student t")
    keyboard.type("Joe")
    expect(user.page.get_by_role("option").first).to_have_text("Joe")
    press("Enter", "Escape")
    expect(user.table()).to_contain_text("Joe")

    tab_to(user, main.get_by_role("radio", name="Bootstrap"))
    press("ArrowRight", "Space")
    expect(main.get_by_role("radio", name="Multiplier")).to_be_checked()
    tab_to(user, main.get_by_role("button", name="Options"))
    press("Enter")
    tab_to(user, user.page.get_by_label("Resamples", exact=True))
    press("ControlOrMeta+a")
    keyboard.type("199")
    press("Enter", "Escape")
    tab_to(user, main.get_by_role("button", name="Run tests"))
    press("Enter")
    assert user.pvalue("Multiplier", "Clayton") == "0.005"

    tab_to(user, main.get_by_role("tab", name="Gumbel"))
    press("ArrowRight", "Enter")
    user.sees("Joe: ")
    tab_to(user, user.plots().first.locator(".modebar button").first)
    tab_to(user, user.plots().first.get_by_role("button", name="PNG"))
    with user.page.expect_download():
        keyboard.press("Enter")
    tab_to(user, main.locator("summary").filter(has_text="What each test saw"))
    press("Enter")
    user.sees("The parts of sharp")
