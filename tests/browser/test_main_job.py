"""From an uploaded file to p-values, as a user goes."""

import os
import re
import signal
import subprocess
import sys
import zipfile

import numpy as np
import psutil
import pytest
from driver import User, server
from playwright.sync_api import expect
from support import REFERENCE, ROOT, draw

import gofcore as gc
from gofcore.inference.results import p_clause

pytestmark = pytest.mark.xdist_group("browser")

CLAIMS = ROOT / "sample_data" / "insurance_claims.csv"


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 5])
def test_the_main_path_with_defaults_only_by_both_methods(user, tmp_path, dim):
    data = draw("gumbel", 0.5, 300, dim=dim).round(8)
    np.savetxt(tmp_path / "table.csv", data, delimiter=",")
    user.sees("Which copula describes your data")
    user.upload(tmp_path / "table.csv")
    user.click("See the matrices")
    user.sees("Rosenblatt transform")
    user.finish_jobs()
    user.click(re.compile("^Gumbel"))
    user.sees("Gumbel: Rosenblatt transform")
    if dim == 5:
        user.press("Hering–Hofert")
    user.sees("K(C(U))")
    user.visit("Tests")
    expect(user.table()).to_contain_text("Student t")
    user.run_tests("Multiplier")
    by_multiplier = user.pvalue("Multiplier")
    user.run_tests("Bootstrap")
    assert user.pvalue("Multiplier") == by_multiplier
    for method, options in {
        "Bootstrap": {"method": "bootstrap"},
        "Multiplier": {"method": "multiplier"},
        "sharp": {"statistic": "sharp"},
    }.items():
        alone = gc.gof_test(data, "gumbel", rng=1, **options)
        assert user.pvalue(method, "Gumbel") == f"{alone.pvalue:.3f}"
    expect(user.main.get_by_test_id("stAlertContentError")).to_have_count(0)
    expect(user.main.get_by_role("row").filter(has_text="Clayton")).to_contain_text("Rejected")
    expect(user.table()).to_be_in_viewport(ratio=1)
    for k, words in enumerate(("K(t)", "95% band")):
        expect(user.plots().nth(k)).to_contain_text(words)
        expect(user.plots().nth(k)).to_be_in_viewport(ratio=1)


@pytest.mark.slow
def test_options_give_the_reference_pvalues(user):
    user.upload(CLAIMS)
    assert user.metric() == "0.315"
    user.visit("Tests")
    user.select_only("Families", "Gumbel", "Frank", "Clayton (rotated 90°)")
    with user.options():
        user.select("Estimator", "itau")
    expect(user.table()).to_contain_text("θ = 1.461")
    user.sees("Use it unrotated")
    user.run_tests()
    assert float(user.pvalue("Bootstrap")) == pytest.approx(0.16, abs=0.04)
    with user.options():
        user.select("Estimator", "mpl")
    user.sees("Tests with other data or settings are kept")
    user.visit("Data")
    user.upload(REFERENCE / "samples" / "t4_d3_n200.csv")
    user.visit("Tests")
    user.select_only("Families", "Normal")
    user.run_tests("Multiplier")
    assert float(user.pvalue("Multiplier")) == pytest.approx(0.622, abs=0.05)


@pytest.mark.slow
def test_old_addresses_and_saved_analyses_lead_to_the_same_content(user, url):
    saved = ROOT / "tests" / "formats" / "analysis-1.gofcore"
    user.upload(saved)
    key = user.page.url.split("?")[1]
    user.page.goto(f"{url}/families?{key}")
    for (_, name), result in gc.load(saved).comparison.results.items():
        expect(user.table()).to_contain_text(re.compile(rf"{p_clause(result)}\s*{name} = "))
    user.page.goto(f"{url}/where_it_fails?{key}")
    user.sees("Tail concentration")


@pytest.mark.slow
def test_seven_columns_are_all_drawn(user, tmp_path):
    np.savetxt(tmp_path / "seven.csv", draw("gumbel", 0.5, 100, dim=7), delimiter=",")
    user.upload(tmp_path / "seven.csv")
    user.click("See the matrices")
    expect(user.plots().first.locator(".scatterlayer .trace")).to_have_count(21)


@pytest.mark.slow
def test_the_server_stops_while_a_job_runs(window):
    with server() as url:
        user = User(window, url)
        user.click("Try an example")
        user.visit("Tests")
        user.start_long_job()
        port = url.rpartition(":")[2]
        (process,) = (own for own in psutil.Process().children() if port in own.cmdline())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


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
        expect(user.table()).to_contain_text("θ = 1.442")
        user.page.goto(f"{url}/data")
        user.sees("Which copula describes")
        expect(user.page.get_by_text("Page not found")).to_have_count(0)


@pytest.mark.slow
def test_a_long_job_asks_survives_page_switches_and_a_reload_and_can_be_cancelled(user):
    user.click("Try an example")
    user.visit("Tests")
    user.select_only("Families", "Frank")
    user.run_tests()
    user.sees("Frank is rejected")
    user.start_long_job()
    user.visit("Data")
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("Testing:")
    user.reload()
    for page in [
        "Save and share",
        "Data",
    ] * 3:  # No switch may be lost among the progress bar's ticks.
        user.visit(page)
    expect(user.page.get_by_test_id("stSidebar")).to_contain_text("Testing:")
    user.visit("Tests")
    expect(user.main.get_by_role("button", name="Run tests")).to_have_count(0)
    user.click("Cancel")
    user.sees("Cancelled. Any earlier results are kept.")
    with user.options():
        user.enter("Resamples", 1000)
    user.sees("Frank is rejected")
