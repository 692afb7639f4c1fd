"""Where pyvinecopulib is missing or cannot run, only vines are refused."""

import subprocess
import sys

import pytest
from support import ROOT, draw

import gofcore as gc
from gofcore.cli import main

ROWS = draw("gumbel", 0.5, 100)
NEEDED = "Vines need the package pyvinecopulib"


@pytest.fixture
def missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)


@pytest.mark.usefixtures("missing")
def test_a_vine_is_refused_and_the_other_families_go_on(capsys):
    with pytest.raises(gc.InputError, match=NEEDED):
        gc.fit(ROWS, "vine")
    quick = {"n_resamples": 19, "rng": 1}
    search = gc.select(ROWS, families=["vine", "gumbel"], **quick)
    assert search.recommended == "gumbel"
    assert NEEDED in search.reasons["vine"]
    tests = gc.compare(ROWS, ["vine", "gumbel"], statistics="sharp", **quick)
    assert list(tests.fits) == ["gumbel"]
    table, vine = (str(ROOT / "tests" / "faults" / f"vine_given.{end}") for end in ("csv", "json"))
    assert main(["test", table, "--family", vine, "--statistic", "sharp"]) == 2
    assert NEEDED in capsys.readouterr().err


def test_a_saved_vine_is_not_called_damaged(tmp_path, monkeypatch):
    pytest.importorskip("pyvinecopulib")
    arguments = ["test", "sample:wave_surge", "--keep-rows", "..60", "--family", "vine"]
    saved = str(tmp_path / "a.gofcore")
    assert main([*arguments, "--statistic", "sharp", "--resamples", "19", "--save", saved]) == 0
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(gc.InputError, match=f"^The analysis holds a vine. {NEEDED}"):
        gc.load(saved)


@pytest.mark.slow
def test_nothing_but_a_vine_imports_it(tmp_path):
    (tmp_path / "pyvinecopulib.py").write_text("import os; os._exit(132)")  # As a crash would.
    code = f"""
import os, sys
sys.path.insert(0, {str(tmp_path)!r})
import gofcore as gc
from gofcore.cli import main
from streamlit.testing.v1 import AppTest

saved, report = {str(tmp_path / "a.gofcore")!r}, {str(tmp_path / "a.html")!r}
arguments = ["select", "sample:wave_surge", "--keep-rows", "..200", "--resamples", "49"]
assert main([*arguments, "--save", saved, "--report", report]) == 0
assert gc.load(saved).conclusion
app = AppTest.from_file({str(ROOT / "app.py")!r}, default_timeout=120).run()
next(button for button in app.button if "example" in button.label).click().run()
for page in {sorted(f"pages/{path.name}" for path in (ROOT / "pages").glob("*.py"))!r}:
    assert not app.switch_page(page).run().exception, page
os._exit(0)  # A page's job may still run, and can abort an interpreter that is shutting down.
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


@pytest.mark.slow
def test_a_processor_without_avx2_is_told_so():
    library = pytest.importorskip("pyvinecopulib")
    if not library._cpu._requires_x86_64_v3():
        pytest.skip("This build of pyvinecopulib needs no AVX2.")
    code = """
import pathlib, platform, sys
import gofcore as gc

rows, read_text = gc.read_table("sample:wave_surge"), pathlib.Path.read_text
platform.system = lambda: "Linux"
pathlib.Path.read_text = lambda path, **how: (
    "flags: sse2 avx" if path.name == "cpuinfo" else read_text(path, **how)
)
try:
    gc.fit(rows, "vine")
except gc.InputError as error:
    print(error, "pyvinecopulib.pyvinecopulib_ext" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert NEEDED in printed
    assert "does not report AVX2" in printed
    assert printed.endswith("False\n")
