"""From an uploaded file to p-values, as a user goes."""

import os
import re
import subprocess
import sys
import zipfile

import pytest
from driver import User, server
from playwright.sync_api import expect
from support import REFERENCE, ROOT

pytestmark = pytest.mark.xdist_group("browser")

CLAIMS = ROOT / "sample_data" / "insurance_claims.csv"
OPTIONS = "Statistics, method, resamples and seed"


def test_from_upload_to_a_pvalue_beside_a_kendall_plot(user):
    user.sees("Does this copula family describe your data")
    user.upload(CLAIMS)
    assert user.metric() == "0.315"
    user.visit("Families")
    user.select_only("Families", "Gumbel", "Frank", "Clayton (rotated 90°)")
    user.select("Estimator", "itau")
    expect(user.main.get_by_test_id("stDataFrame")).to_contain_text("θ = 1.461")
    expect(user.main.get_by_test_id("stDataFrame")).to_contain_text("Unsuitable")
    user.sees("Use it unrotated")
    user.visit("Graphical tests")
    user.sees("Rosenblatt transform")
    user.press("Hering–Hofert")
    user.sees("K(C(U))")
    user.visit("Tests")
    user.press(OPTIONS)
    user.select_only("Statistics", "Sn")
    user.press("Bootstrap")
    user.click("Run tests")
    user.sees("Not rejected at the 5% level: Gumbel.")
    user.sees("θ = 1.461")
    assert float(user.pvalue()) == pytest.approx(0.16, abs=0.04)
    expect(user.plots()).to_have_count(3)
    expect(user.plots().first).to_contain_text("K(t)")
    expect(user.main.get_by_role("row").filter(has_text="Frank")).to_contain_text("Rejected")
    user.enter("Seed", 2)
    user.sees("Out of date")
    user.enter("Seed", 1)
    expect(user.main.get_by_text("Out of date")).to_have_count(0)


@pytest.mark.slow
def test_multiplier_on_three_columns(user):
    user.upload(REFERENCE / "samples" / "t4_d3_n200.csv")
    user.visit("Families")
    user.select_only("Families", "Normal")
    user.visit("Tests")
    user.press(OPTIONS)
    user.select_only("Statistics", "Sn")
    user.press("Multiplier")
    user.click("Run tests")
    user.sees("Multiplier, 1,000 samples")
    assert float(user.pvalue()) == pytest.approx(0.622, abs=0.05)
    expect(user.plots().nth(1)).to_contain_text("95% band")


@pytest.mark.slow
def test_a_wheel_runs_the_notebook_and_serves_a_deep_link_when_cold(window, tmp_path):
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target",
        "wheel",
        "--directory",
        tmp_path,
    ]
    subprocess.run(build, cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    env = {"PYTHONPATH": str(tmp_path / "site")}
    run = [sys.executable, ROOT / "tests" / "run_notebook.py", ROOT / "docs" / "example.ipynb"]
    printed = subprocess.check_output(run, cwd=tmp_path, env=os.environ | env, text=True)
    assert f"gofcore is in {tmp_path / 'site'}" in printed
    assert (tmp_path / "claims.html").exists()
    with server(cwd=tmp_path, env=env) as url:
        user = User(window, f"{url}/families")
        user.sees("There are no data yet")
        expect(user.page.get_by_test_id("stSidebar")).to_contain_text("Graphical tests")
        button = user.main.get_by_role("button", name="Try an example")
        expect(button).to_have_css("background-color", "rgb(11, 107, 171)")  # The theme.
        user.click("Try an example")
        expect(user.main.get_by_test_id("stDataFrame")).to_contain_text("θ = 1.442")
        user.page.goto(f"{url}/data")
        user.sees("Does this copula family")
        expect(user.page.get_by_text("Page not found")).to_have_count(0)


@pytest.mark.slow
def test_a_long_job_asks_survives_page_switches_and_a_reload_and_can_be_cancelled(user):
    user.click("Try an example")
    user.visit("Families")
    user.select_only("Families", "Frank")
    user.visit("Tests")
    user.click("Run tests")
    user.sees("Frank is rejected")
    user.press(OPTIONS)
    user.select_only("Statistics", "combined")
    user.enter("Resamples", 1_000_000)
    user.click("Run tests")
    user.sees("This will take about")
    user.click("Run anyway")
    user.enter("Seed", 3)
    user.visit("Data")
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("Testing:")
    user.reload()
    for page in ["Families", "Data"] * 3:  # No switch may be lost among the progress bar's ticks.
        user.visit(page)
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("Testing:")
    user.visit("Tests")
    expect(user.main).not_to_contain_text(re.compile(r"\b(Run|Press)\b"))
    user.click("Cancel")
    user.sees("Cancelled. The earlier results are kept.")
    user.sees("Frank is rejected")
