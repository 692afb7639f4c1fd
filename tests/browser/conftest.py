import pytest
from driver import CHROMIUM, User, open_window, server
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="session")
def window():
    if CHROMIUM is None:
        pytest.skip("Browser tests need Chromium on PATH (on Debian: apt-get install chromium).")
    with sync_playwright() as playwright:
        yield open_window(playwright, reduced_motion="reduce")


@pytest.fixture(scope="session")
def url(window):
    with server() as address:
        yield address


@pytest.fixture(autouse=True)
def close_tabs(window):
    yield
    for page in window.pages:
        page.close()


@pytest.fixture
def user(window, url):
    return User(window, url)
