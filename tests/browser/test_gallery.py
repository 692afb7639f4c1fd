"""The page Graphical tests: opening a family's panel, and dragging a box on its matrix."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from support import draw

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]


def test_the_panels_are_in_view_and_open_by_a_click_or_a_key(user):
    user.page.set_viewport_size({"width": 1280, "height": 720})
    user.click("Try an example")
    user.visit("Graphical tests")
    rejected = user.main.get_by_role("button", name=re.compile("Rejected"))
    expect(rejected).to_have_count(4)
    user.finish_jobs()
    expect(rejected.last).to_be_in_viewport(ratio=1)
    for matrix in range(2):
        expect(user.plots().nth(matrix)).to_be_in_viewport(ratio=0.9)

    picture = user.main.locator(".st-key-panel-4 img").bounding_box()
    user.page.mouse.click(picture["x"] + 20, picture["y"] + 20)
    user.sees("Clayton: Hering–Hofert transform")
    user.finish_jobs()
    user.page.keyboard.press("Shift+Tab")
    user.page.keyboard.press("Enter")
    user.sees("Frank: Rosenblatt transform")
    user.finish_jobs()
    expect(user.main.get_by_role("button", name="Frank Rejected")).to_be_focused()
    user.reload()
    user.sees("Frank: Rosenblatt transform")


def test_a_dragged_box_finds_the_rows_that_are_not_drawn(user, tmp_path):
    np.savetxt(tmp_path / "long.csv", draw("gumbel", 0.5, 10_000), delimiter=",")
    user.click("Try an example")
    user.visit("Tests")
    user.select_only("Families", "Gumbel")
    user.visit("Data")
    user.upload(tmp_path / "long.csv")
    user.visit("Graphical tests")
    user.sees("Tail concentration")
    user.finish_jobs()
    box = user.plots().first.locator('.nsewdrag[data-subplot="x3y3"]').bounding_box()
    user.page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 0.2 * box["height"])
    user.page.mouse.down()
    user.page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.7 * box["height"], steps=5)
    user.page.mouse.up()
    count = int(user.sees("rows selected").split()[0].replace(",", ""))
    assert count == pytest.approx(2500, rel=0.1)  # A quarter of the square.
