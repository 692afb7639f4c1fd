"""Nothing leaves this computer, and no other site's name opens a session."""

import http.client
from urllib.parse import urlsplit

import pytest
from driver import User
from playwright.sync_api import expect
from support import ROOT

pytestmark = pytest.mark.xdist_group("browser")


def is_foreign(address):
    parts = urlsplit(address)
    return parts.scheme not in ("data", "blob", "file") and parts.hostname != "127.0.0.1"


@pytest.mark.slow
def test_no_request_leaves_this_computer(window, url, tmp_path):
    seen = []

    def note(request):
        seen.append(request.url)

    def watch_sockets(page):
        page.on("websocket", note)

    listeners = {"request": note, "page": watch_sockets}
    for event, listener in listeners.items():
        window.on(event, listener)
    try:
        user = User(window, url)
        # Playwright does not report requests for the page's icon.
        icons = "[...document.querySelectorAll('link[rel*=icon]')].map(link => link.href)"
        assert user.page.evaluate(icons)[0].startswith("data:image/svg+xml")
        user.upload(ROOT / "tests" / "formats" / "analysis-2.gofcore")
        user.sees("Using 39 rows")
        user.visit("Save and share")
        report = user.download("Report", tmp_path)
        for title in ("Graphical tests", "Tests", "Learn"):
            user.visit(title)
            expect(user.plots().first).to_be_visible()
        user.visit("Power")
        seen += user.page.evaluate(icons)
        user.page.goto(report.as_uri())
        expect(user.page.locator(".js-plotly-plot .main-svg").first).to_be_visible()
    finally:
        for event, listener in listeners.items():
            window.remove_listener(event, listener)
    assert {"http", "ws", "file"} <= {urlsplit(address).scheme for address in seen}
    assert list(filter(is_foreign, seen)) == []


@pytest.mark.parametrize(
    ("host", "status"), [("127.0.0.1", 101), ("localhost", 101), ("rebound.test", 403)]
)
def test_only_this_computers_names_open_a_session(url, host, status):
    port = urlsplit(url).port
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    headers = {
        "Host": f"{host}:{port}",
        "Origin": f"http://{host}:{port}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    connection.request("GET", "/_stcore/stream", headers=headers)
    assert connection.getresponse().status == status
    connection.close()
