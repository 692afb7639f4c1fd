"""No page shows a result beside data or settings that did not give it, and none loses one."""

import re
import subprocess
import sys

import pandas as pd
import pytest
from analysis.test_origins import in_order, sites
from driver import User, server
from playwright.sync_api import expect
from support import ROOT, draw
from test_compare import click_point

import gofcore as gc

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]
FAULTS = ROOT / "tests" / "faults"


def load_sites(user, folder):
    sites().drop(columns="date").to_csv(folder / "sites.csv", index=False)
    user.upload(folder / "sites.csv")
    user.visit("Tests")
    user.select_only("Families", "Gumbel", "Clayton")


def survey_sites(user):
    user.visit("Compare")
    user.press("Groups")
    user.click("Run the survey")
    user.sees("it is rejected in 'D'")


def write_scenarios(folder, family):
    folder.mkdir(exist_ok=True)
    rows = pd.DataFrame(draw(family, 0.6, 2000, seed=5), columns=["flow", "stage"])
    rows.to_csv(folder / "scenarios.csv", index=False)
    return folder / "scenarios.csv"


def check_python_lines(user, folder):
    """Returns the saved analysis, whose results they must print."""
    analysis = gc.load(user.download("Saved analysis", folder))
    code = user.main.get_by_test_id("stCode").locator("code").text_content()
    command = [sys.executable, "-X", "utf8", "-c", code]
    printed = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    summaries = [result.summary for result in analysis.results]
    assert in_order(summaries, printed.stdout), printed.stderr
    return analysis


def pages_of(user):
    """The verdicts, tables and captions of each page that shows results."""
    texts = {}
    for title in ("Tests", "Find a model", "Use the model", "Compare", "Save and share"):
        user.visit(title)
        user.finish_jobs()
        kinds = ("stAlert", "stTable", "stCheckbox", "stCode")
        shown = user.main.locator(", ".join(f"[data-testid={kind}]" for kind in kinds))
        texts[title] = shown.filter(visible=True).all_text_contents()
    return texts, user.page.get_by_test_id("stSidebarUserContent").inner_text()


def test_a_long_analysis_of_a_file_and_its_exception_holds_together(user, window, tmp_path):
    load_sites(user, tmp_path)
    user.run_tests()
    of_file = user.pvalue(family="Clayton")
    user.visit("Find a model")
    user.click("Find a model")
    user.sees("Beware:")
    user.visit("Use the model")
    user.click("Add this answer to the report")
    user.visit("Compare")
    for family in ("clayton", "gumbel"):  # Two files of one name.
        user.upload(write_scenarios(tmp_path / family, family))
        user.click("Compare them")
        user.sees("scenarios.csv (2,000 rows)")
    user.visit("Tests")
    user.select_only("Families", "Gumbel", "Clayton")
    survey_sites(user)
    click_point(user)  # The exceptions are drawn last.
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("site is D")
    user.visit("Tests")
    user.run_tests()
    user.sees("Not rejected at the 5% level: Clayton")
    user.visit("Use the model")
    user.press("Weighted sum")
    user.enter("Level", 0.95)
    user.sees("the 95% value at risk")
    user.visit("Compare")
    user.press("Groups")
    texts_before, sidebar_before = pages_of(user)

    user.sees("The files hold 10 of your")
    report = re.sub(
        "(?s)<script.*?</script>", "", user.download("Report", tmp_path).read_text("utf-8")
    )
    whole, *_, group = re.findall('(?s)<div class="conclusion">(.*?)</div>', report)
    assert "site is" not in whole
    assert "level: Clayton" not in whole
    assert re.search("site is D.*level: Clayton", group)
    rows = pd.read_csv(user.download("Results as CSV", tmp_path))
    clayton = rows.query("result == 'compare' and family == 'clayton' and statistic == 'sharp'")
    assert clayton["data"].str.contains("site is D").tolist() == [False, True]
    assert len(check_python_lines(user, tmp_path).results) == 10

    with server() as url:
        later = User(window, url)
        later.upload(tmp_path / "sites.gofcore")
        later.visit("Save and share")
        texts, sidebar = pages_of(later)
        for title, shown in texts.items():
            assert shown == texts_before[title], title
        assert sidebar == sidebar_before
        later.visit("Compare")
        later.click("Back to the whole table")
        later.visit("Tests")
        assert later.pvalue(family="Clayton") == of_file
        later.visit("Find a model")
        later.sees("Beware:")


def test_a_pass_goes_with_the_file_that_earned_it(user, tmp_path):
    rows = pd.DataFrame(draw("gumbel", 0.6, 300, seed=1), columns=["flow", "stage"])
    rows.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "broken.csv").write_text("no table here")
    right, wrong = (write_scenarios(tmp_path / name, name) for name in ("gumbel", "clayton"))
    verdict = user.main.get_by_text(re.compile("No clear difference is seen|The copulas of"))
    user.upload(tmp_path / "data.csv")
    user.visit("Compare")
    user.upload(right)
    user.click("Compare them")
    user.sees("No clear difference is seen")
    user.upload(wrong)
    user.sees("are kept on Save and share")
    expect(verdict).to_have_count(0)
    user.upload(right)
    user.sees("No clear difference is seen")
    user.upload(tmp_path / "broken.csv")
    user.sees("Could not load broken.csv")
    expect(verdict).to_have_count(0)
    expect(user.main.get_by_role("button", name="Compare them")).to_have_count(0)


def test_seeds_estimators_and_readings_live_side_by_side(user, tmp_path):
    load_sites(user, tmp_path)
    user.visit("Data")
    user.press("Prepare the columns: returns, trends, seasons and events")
    user.enter("Last row to keep", 240)
    user.visit("Tests")
    user.run_tests("Bootstrap")
    user.run_tests("Multiplier")
    first = user.table().inner_text()
    with user.options():
        user.enter("Seed", 2)
    user.run_tests("Bootstrap")
    user.sees("seed 2")
    expect(user.table().locator("tbody tr").first.locator("td").nth(3)).to_have_text("–")
    with user.options():
        user.enter("Seed", 1)
        user.select("Estimator", "itau")
    user.run_tests()
    assert user.table().inner_text() != first
    with user.options():
        user.select("Estimator", "auto")
    expect(user.table()).to_have_text(first, use_inner_text=True)

    user.visit("Data")
    user.press("How the file is read")
    codes = user.main.get_by_label("Codes for a missing value").locator("visible=true").last
    codes.fill("-12345")
    codes.press("Enter")
    user.settle()
    user.visit("Tests")
    expect(user.table()).to_have_text(first, use_inner_text=True)

    user.visit("Save and share")
    user.main.get_by_text(re.compile("by sharp: estimator itau")).click()
    user.sees("The files hold 6 of your 7 results")
    assert len(check_python_lines(user, tmp_path).results) == 6


def test_a_lesson_asks_before_it_replaces_a_tested_example(user):
    user.click("Try an example")
    user.visit("Tests")
    user.select_only("Families", "Gumbel")
    user.run_tests()
    pvalue = user.pvalue()
    user.visit("Learn")
    user.select("Lesson", "Your turn")
    user.click("Analyse this table")
    user.page.get_by_role("dialog").get_by_role("button", name="Replace it").click()
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("simulated_")
    user.visit("Save and share")
    user.main.get_by_text("2 more results").click()
    user.click("Show")
    assert user.pvalue() == pvalue


def test_an_impossible_choice_on_power_leaves_the_last_result(user):
    user.visit("Power")
    user.select_only("Families", "Gumbel", "Clayton")
    user.press("Estimator, method and samples")
    user.enter("Samples per cell", 20)
    user.click("Simulate")
    user.finish_jobs()
    user.sees("How often SnB rejects")
    user.enter("Kendall's tau", -0.5)
    user.click("Simulate")
    user.sees("Nothing can be simulated")
    expect(user.plots()).to_have_count(0)
    user.click("Go back to it")
    user.sees("How often SnB rejects, with 150 rows and tau 0.50")


def test_two_vines_go_by_their_files_and_their_python_lines_run(user, tmp_path):
    pytest.importorskip("pyvinecopulib")
    for name in ("vine_given.csv", "vine_given.json"):
        (tmp_path / name).write_bytes((FAULTS / name).read_bytes())
    for name in ("second", "surveyed"):
        (tmp_path / f"{name}.json").write_bytes((FAULTS / "vine_given.json").read_bytes())

    def upload_vine(name):
        with user.options():
            user.page.locator("input[type=file]").set_input_files(tmp_path / name)
            user.sees(f"Vine ({name})")

    user.upload(tmp_path / "vine_given.csv")
    user.visit("Tests")
    user.select_only("Families", "Normal")
    upload_vine("vine_given.json")
    upload_vine("second.json")
    user.run_tests()
    upload_vine("surveyed.json")
    user.visit("Compare")
    user.press("Windows")
    user.enter("Rows in a window", 150)
    user.select_only("Families", "Vine (surveyed.json)")
    user.click("Run the survey")
    user.sees("Vine (surveyed.json) serves most windows")
    user.visit("Save and share")
    assert len(check_python_lines(user, tmp_path).vines) == 3


def test_five_visitors_download_while_the_others_work(window, url, tmp_path):
    """A slow browser fetches its file only after other visitors have run several pages."""
    visitors = [User(window, url) for _ in range(5)]
    for visitor in visitors:
        visitor.click("Try an example")
        visitor.visit("Save and share")
    for number, visitor in enumerate(visitors):
        with visitor.page.expect_download() as waiting:
            visitor.main.get_by_role("button", name="Saved analysis").click()
        waiting.value.save_as(tmp_path / "first.gofcore")
        visitors[number - 1].visit("Compare")
        visitors[number - 1].visit("Save and share")
        late = window.request.get(waiting.value.url)
        assert late.status == 200
        assert late.body() == (tmp_path / "first.gofcore").read_bytes()
