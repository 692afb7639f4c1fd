"""A real server and a real browser, with the steps that a user takes."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request

from playwright.sync_api import TimeoutError, expect
from support import ROOT

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--disable-gpu",
]
expect.set_options(timeout=60_000)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def server(*arguments, command=(sys.executable, "-m", "gofcore"), cwd=ROOT, env=None):
    port = free_port()
    env = {**os.environ, "STREAMLIT_SERVER_HEADLESS": "true", **(env or {})}
    process = subprocess.Popen(
        [*command, "app", *arguments, "--port", str(port)],
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
    )
    url, direct = (
        f"http://127.0.0.1:{port}",
        urllib.request.build_opener(urllib.request.ProxyHandler({})),
    )
    try:
        for _ in range(600):
            assert process.poll() is None, "The server stopped."
            with contextlib.suppress(OSError), direct.open(f"{url}/_stcore/health", timeout=1):
                break
            time.sleep(0.1)
        yield url
    finally:
        process.kill()
        process.wait()


def open_window(playwright, **options):
    """Tabs of one window share its cache of scripts, which saves seconds for each."""
    browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
    return browser.new_context(viewport={"width": 1366, "height": 900}, **options)


class User:
    """One tab, which Streamlit treats as a session of its own."""

    def __init__(self, window, url):
        self.page = window.new_page()
        self.page.set_default_timeout(60_000)
        self.page.add_init_script(path=ROOT / "tests" / "browser" / "runs.js")
        self.main = self.page.get_by_test_id("stMain")
        self.page.goto(url)
        self.main.get_by_role("heading").first.wait_for()
        self.settle()

    def settle(self):
        """Wait until every run that the tab asked for has ended, and check that none raised."""
        self.page.wait_for_function("window.runs.haveSettled()")
        errors = self.page.get_by_test_id("stException")
        assert errors.count() == 0, errors.first.inner_text()

    def visit(self, title):
        link = self.page.get_by_test_id("stSidebarNav").get_by_role("link", name=title).last
        heading = self.main.get_by_role(
            "heading", name="gofcore" if title == "Data" else title, exact=True
        )
        link.click()
        expect(heading).to_be_visible()
        self.settle()

    def sees(self, text):
        found = self.main.get_by_text(text).filter(visible=True).first
        expect(found).to_be_visible()
        return found.text_content()

    def click(self, label):
        self.main.get_by_role("button", name=label).filter(visible=True).first.click()
        self.settle()

    def press(self, text):
        """An expander, a radio button, a toggle or a check box."""
        self.main.get_by_text(text, exact=True).filter(visible=True).first.click()
        self.settle()

    def tab(self, name):
        self.main.get_by_role("tab", name=name, exact=True).click()
        self.settle()

    def upload(self, path):
        """One path or a list of them, to the last box on the page."""
        asked = self.page.evaluate("window.runs.asked")
        self.main.locator("input[type=file]").last.set_input_files(path)
        self.page.wait_for_function("asked => window.runs.asked > asked", arg=asked)
        self.settle()

    def _widget(self, kind, label):
        named = self.page.get_by_test_id("stWidgetLabel").get_by_text(label, exact=True)
        return self.page.get_by_test_id(kind).filter(has=named).filter(visible=True).first

    def _choose(self, widget, option):
        """A late scroll of the page closes the list of options, so it may be opened again."""
        options = self.page.get_by_role("option")
        exact = options.filter(has=self.page.get_by_text(option, exact=True))
        for tries_left in (2, 1, 0):
            widget.locator("input").click()
            widget.locator("input").fill(option)
            try:
                options.first.wait_for(timeout=20_000)
                wanted = exact if exact.count() else options.filter(has_text=option)
                wanted.first.click(timeout=20_000)
                break
            except TimeoutError:
                if options.count() or not tries_left:
                    raise
        self.settle()

    def select(self, label, option):
        self._choose(self._widget("stSelectbox", label), option)

    def select_only(self, label, *options):
        widget = self._widget("stMultiSelect", label)
        widget.wait_for()
        if (clear := widget.get_by_role("button", name="Clear all")).count():
            clear.click()
            self.settle()
        for option in options:
            self._choose(widget, option)
        self.page.keyboard.press("Escape")
        self.settle()

    def enter(self, label, value):
        box = self._widget("stNumberInput", label).locator("input")
        box.fill(str(value))
        box.press("Enter")
        self.settle()

    @contextlib.contextmanager
    def options(self):
        """Of the Tests page."""
        self.click("Options")
        yield
        self.main.get_by_role("heading").first.click()
        self.settle()

    def run_tests(self, method=None):
        if method:
            self.main.get_by_test_id("stButtonGroup").get_by_text(method, exact=True).click()
            self.settle()
        self.click("Run tests")
        self.finish_jobs()

    def start_long_job(self):
        """On the Tests page: a job of many minutes, which the test has to end."""
        with self.options():
            self.enter("Resamples", 1_000_000)
        self.click("Run tests")
        self.sees("This will take about")
        self.click("Run anyway")
        self.sees("Testing:")

    def table(self):
        return self.main.get_by_test_id("stTable").first

    def metric(self):
        value = self.main.get_by_test_id("stMetricValue").filter(visible=True).first
        expect(value).to_be_visible()
        return value.inner_text()

    def pvalue(self, method="sharp", family=""):
        """From the table of verdicts, once the tests have ended."""
        expect(self.main.get_by_role("tab", name="All", exact=True)).to_be_visible()
        self.finish_jobs()
        cells = self.table().locator("tbody tr").filter(has_text=family).first.locator("td")
        text = cells.nth(["sharp", "Bootstrap", "Multiplier"].index(method) + 1).inner_text()
        return re.search(r"\d\.\d+", text)[0]

    def reload(self):
        self.page.reload()
        self.main.get_by_role("heading").first.wait_for()
        self.settle()

    def plots(self):
        return self.main.locator(".js-plotly-plot").filter(visible=True)

    def finish_jobs(self):
        expect(self.page.get_by_test_id("stProgress")).to_have_count(0, timeout=180_000)
        self.settle()

    def download(self, label, folder):
        with self.page.expect_download() as waiting:
            self.main.get_by_role("button", name=label).click()
        path = folder / waiting.value.suggested_filename
        waiting.value.save_as(path)
        return path
