"""Retake the screenshots in docs/images: python tests/browser/screenshots.py"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from driver import User, open_window, server
from playwright.sync_api import sync_playwright
from support import ROOT


def shoot(user, name, height):
    user.finish_jobs()
    user.page.set_viewport_size({"width": 1366, "height": height})
    user.page.mouse.move(0, 0)
    user.main.evaluate("main => main.scrollTo(0, 0)")
    earlier = None
    while (picture := user.page.screenshot()) != earlier:  # Until the figures have been resized.
        earlier = picture
        user.settle()
    (ROOT / "docs" / "images" / f"{name}.png").write_bytes(picture)


with server() as url, sync_playwright() as playwright:
    user = User(open_window(playwright), url)
    user.click("Try an example")
    shoot(user, "data", 1060)
    user.click("See the matrices")
    user.finish_jobs()
    user.click("Clayton Rejected")
    shoot(user, "graphical", 900)
    user.visit("Tests")
    user.run_tests("Bootstrap")
    user.run_tests("Multiplier")
    shoot(user, "tests", 900)
    user.visit("Use the model")
    shoot(user, "use", 800)

    user = User(user.page.context, url)
    user.click("Stock prices")
    for step in ("Take log returns", "Drop those rows", "Apply the GARCH filter"):
        user.click(step)
    user.visit("Use the model")
    user.finish_jobs()
    user.press("Weighted sum")
    user.select("Measure", "Backtest of the value at risk")
    user.select_only("Models", "Student t", "Gumbel")
    user.click("Run the backtest")
    shoot(user, "backtest", 1080)
    shoot(User(user.page.context, f"{url}/learn?lesson=rosenblatt"), "learn", 720)
