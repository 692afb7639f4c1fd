"""The twins, the gusts, a file of scenarios and a vine, from upload to report."""

import re

import pytest
from driver import User
from families.test_vines import DATA, MODEL
from playwright.sync_api import expect
from support import ROOT

import gofcore as gc

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]
RECORDS = ROOT / "tests" / "records"


def click_point(user, index=0):
    point = user.plots().first.locator(".scatterlayer .trace").last.locator(".point").nth(index)
    point.scroll_into_view_if_needed()
    point.click(force=True)
    user.sees("Rosenblatt transform")


def test_the_twins_are_surveyed_opened_compared_and_saved(user, window, url, tmp_path):
    user.upload(RECORDS / "twin_bmi.csv.gz")
    user.main.get_by_role("button", name="Remove age").click()
    user.visit("Compare")
    user.press("Groups")
    user.select("Groups by", "zygosity")
    user.select_only("Families", "Normal", "Student t")
    user.click("Run the survey")
    user.sees("Do not pool the groups")
    click_point(user, 1)
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("zygosity is MZ")
    user.visit("Compare")
    user.click("Back to the whole table")
    user.press("Two tables")
    user.press("Two groups")
    user.click("Compare them")
    user.sees(re.compile("The copulas of 'DZ' .* differ"))
    user.visit("Save and share")
    report = user.download("Report", tmp_path).read_text("utf-8")
    assert "Do not pool" in report
    assert "<h3>Test of two tables</h3>" in report
    saved = user.download("Saved analysis", tmp_path)
    later = User(window, url)
    later.upload(saved)
    later.visit("Compare")
    later.press("Groups")
    later.sees("Do not pool the groups")


def test_the_gusts_have_too_few_complete_rows_but_their_pairs_do_not(user, tmp_path):
    user.upload(RECORDS / "dutch_gusts35.csv.gz")
    user.main.get_by_role("link", name="Or survey the pairs").click()
    user.sees("595 pairs")
    user.select_only("Families", "Gumbel")
    user.click("Run the survey")
    user.finish_jobs()
    user.sees("Gumbel serves most pairs")
    user.visit("Save and share")
    assert len(gc.load(user.download("Saved analysis", tmp_path)).survey.groups) == 595
    user.visit("Compare")
    click_point(user)
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("Valkenburg and Ijmuiden")


def test_a_file_of_scenarios_is_tested_against_the_data(user, tmp_path):
    scenarios = gc.joint_model(gc.read_table("sample:insurance_claims"), "normal").sample(
        9000, rng=1
    )
    scenarios.to_csv(tmp_path / "model.csv", index=False)
    scenarios.rename(columns=str.lower).to_csv(tmp_path / "other.csv", index=False)
    user.click("Try an example")
    user.visit("Compare")
    user.upload(tmp_path / "other.csv")
    user.click("Compare them")
    user.sees("lacks the column")
    user.upload(tmp_path / "model.csv")
    user.click("Compare them")
    user.sees("More joint highs than the copula of model.csv")
    expect(user.plots()).to_have_count(1)


def test_a_vine_from_a_file_gets_its_verdict_matrix_and_trees(user, tmp_path):
    DATA.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "good.json").write_text(MODEL.to_json())
    (tmp_path / "bad.json").write_text(MODEL.to_json()[:-20])
    user.upload(tmp_path / "a.csv")
    user.visit("Tests")
    user.select_only("Families", "Vine")
    for name, words in (("bad", "or it is damaged"), ("good", "Vine (good.json)")):
        with user.options():
            user.page.locator("input[type=file]").set_input_files(tmp_path / f"{name}.json")
            user.sees(words)
            user.settle()
            expect(user.page.locator("input[type=file]")).to_have_count(1)  # Options stays open.
    user.run_tests()
    assert float(user.pvalue(family="good.json")) > 0.05
    user.sees("Sn does not apply")
    user.visit("Graphical tests")
    user.sees("Tree 2")
    user.finish_jobs()
    user.visit("Use the model")
    user.sees("no usable distribution function")
    user.press("Scenarios")
    user.sees("Download 10,000 scenarios from Vine")
