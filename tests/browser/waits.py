"""Time what a newcomer waits for, in a real browser: python tests/browser/waits.py

The server starts with nothing compiled, and the user clicks as fast as the pages allow.
"""

import re
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import psutil
from driver import User, open_window, server
from playwright.sync_api import sync_playwright
from support import draw


@contextmanager
def timed(name, target):
    start = time.perf_counter()
    yield
    print(f"| {name} | {time.perf_counter() - start:.1f} | {target} |", flush=True)


def until(user, script):
    user.page.wait_for_function(script, polling=30, timeout=20_000)


def megabytes():
    children = psutil.Process().children()
    return next(p for p in children if "gofcore" in p.cmdline()).memory_info().rss >> 20


def waits(user):
    user.click("Try an example")
    user.visit("Tests")
    with timed("From the button to the first verdict, nothing compiled", 5):
        user.main.get_by_role("button", name="Run tests").click()
        until(user, "/p [=≤]/.test(document.querySelector('[data-testid=stTable]')?.textContent)")
    user.pvalue()
    user.page.wait_for_timeout(15_000)  # For the rest to compile.
    user.visit("Data")
    with timed("Back to the finished results, with their plots", 1):
        user.page.get_by_test_id("stSidebarNav").get_by_role("link", name="Tests").last.click()
        until(
            user, "[...document.querySelectorAll('.xtitle')].some(e => /worse/.test(e.textContent))"
        )
    user.visit("Learn")
    shown = "document.querySelector('.js-plotly-plot')?.layout?.datarevision"
    for lesson in ("1. Values", "2. The corners", "3. The Rosenblatt", "4. The Kendall", "6. Why"):
        user.select("Lesson", lesson)
        user.page.wait_for_timeout(2000)
        user.page.evaluate(f"window.before = {shown}")
        with timed(f"The slider of lesson {lesson[0]}", 0.3):
            user.main.get_by_role("slider").press("ArrowRight")
            until(user, f"![undefined, window.before].includes({shown})")


def memory(window, url, folder):
    before, users = megabytes(), []
    for k in range(5):
        path = Path(folder, f"{k}.csv")
        path.write_text("".join(f"{a},{b}\n" for a, b in draw("gumbel", 0.4, 100_000, seed=k)))
        users.append(User(window, url))
        users[-1].upload(path)
        users[-1].sees(re.compile("Using 100,000 rows"))
        users[-1].visit("Tests")
    during = megabytes()
    for user in users:
        user.page.close()
    time.sleep(25)
    print(
        f"Five visitors with 100,000 rows each: {before} MB before, {during} MB, and {megabytes()} "
        "MB after."
    )


with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    window = open_window(playwright)
    with server(env={"NUMBA_CACHE_DIR": folder, "GOFCORE_KEEP_SECONDS": "5"}) as url:
        print("| Wait | Seconds | Target |\n| --- | --- | --- |")
        waits(User(window, url))
        memory(window, url, folder)
