"""Bad files, awkward data and several users at once."""

import pytest
from driver import User
from playwright.sync_api import expect
from support import ROOT, draw

import gofcore as gc
from gofcore.analysis.verdicts import show_pvalue

pytestmark = pytest.mark.xdist_group("browser")


def test_bad_files_give_a_message_and_the_data_stay(user, tmp_path):
    user.click("Try an example")
    for name, content, words in [
        ("empty", "", "The file is empty"),
        ("words", "a,b\nx,y\nz,w\n", "the file has none"),
        ("single", "a\n1\n5\n3\n", "only one"),
        ("unclear", "a;b\n1,234;5,678\n2,345;987\n3,100;1,500\n900;2,000\n", "ambiguous"),
    ]:
        (tmp_path / f"{name}.csv").write_text(content)
        user.upload(tmp_path / f"{name}.csv")
        assert "still in use" in user.sees(words)
        assert user.metric() == "0.315"
    user.click("Decimal comma")
    user.sees("Using 4 rows")


@pytest.mark.slow
def test_downloads_are_read_and_the_other_reading_can_be_chosen(user):
    user.upload(ROOT / "tests" / "downloads" / "stacked_tables.csv")
    user.sees("Using 120 rows")
    user.select("Table", "Yearly figures (10 rows)")
    user.sees("Using 10 rows")
    user.upload(ROOT / "tests" / "downloads" / "long_stacked.csv")
    user.sees("Using 60 rows and 6")
    user.select("Wide or pooled", "Pooled")
    user.sees("Using 180 rows and 2")
    user.upload(ROOT / "tests" / "downloads" / "claims_with_limits.csv")
    assert "'censored' (a flag)" in user.sees("Using 1,500 rows and 2 of 4")
    user.sees("The tests ignore censoring")


def test_names_stay_plain_text_and_negative_dependence_offers_rotations(user, tmp_path):
    names = ["![x](http://127.0.0.1:9/i)", "<a href='b'>$x$ :smile:%{y}"]
    rows = "".join(f"{a},{b},word\n" for a, b in draw("frank", -0.5, 80))
    (tmp_path / "__x__.csv").write_text(f"{','.join(names)},www.example.test\n{rows}")
    user.upload(tmp_path / "__x__.csv")
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("__x__.csv")
    expect(user.plots().first).to_contain_text(names[1])
    user.sees("(text)")
    assert user.page.locator(".katex, img[src*=':9'], a[href*=example], svg a").count() == 0
    user.visit("Families")
    user.click("Add the rotations")
    expect(user.main.get_by_test_id("stDataFrame")).to_contain_text("Gumbel (rotated 270°)")


@pytest.mark.slow
def test_five_visitors_at_once_get_what_each_gets_alone(window, url, tmp_path):
    users, expected = [], []
    for k in range(5):
        user = User(window, url)  # Opened when needed: Chromium slows the tabs behind.
        users.append(user)
        data = draw("gumbel", 0.4, 1000, seed=k).round(6)
        (tmp_path / f"{k}.csv").write_text("".join(f"{a},{b}\n" for a, b in data))
        alone = gc.gof_test(data, "gumbel", statistic="sharp", n_resamples=12_000, rng=1)
        expected.append(show_pvalue(alone, error=False))
        user.upload(tmp_path / f"{k}.csv")
        user.visit("Families")
        user.select_only("Families", "Gumbel")
        user.visit("Tests")
        user.press("Statistics, method, resamples and seed")
        user.enter("Resamples", 12_000)
    for user in users:  # click() takes a second in a tab behind, and the jobs would hardly overlap.
        user.main.get_by_role("button", name="Run tests").dispatch_event("click")
    for user in users:
        expect(user.main.get_by_test_id("stProgress")).to_be_visible()
    users[-1].visit("Families")  # Pages answer while the five jobs run.
    expect(users[-1].page.get_by_test_id("stSidebar")).to_contain_text("Testing:")
    users[-1].visit("Tests")
    assert [user.pvalue() for user in users] == expected
    assert len(set(expected)) == 5
