import pytest
from driver import CHROMIUM, QUIET, User, server
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="session")
def browser():
    if CHROMIUM is None:
        pytest.skip("Browser tests need Chromium on PATH (on Debian: apt-get install chromium).")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture(scope="session")
def url(browser):
    with server() as address:
        yield address


@pytest.fixture
def user(browser, url):
    person = User(browser, url)
    yield person
    person.context.close()
