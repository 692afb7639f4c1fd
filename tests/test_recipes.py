"""A new family and a new kind of question each take one file and one line, as the manual says."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow


def with_recipe(folder, heading):
    """Copy the project, and follow the recipe under this heading of the manual in the copy."""
    manual = (ROOT / "docs" / "extending.md").read_text("utf-8")
    section = manual.split(f"## {heading}\n")[1]
    path, source = re.search(r"(?s)`(gofcore/\S+\.py)`:\n\n```python\n(.*?)```", section).groups()
    line, registry = re.search(r'`(".*?",)` to `_REGISTERED` in `(.*?)`', section).groups()
    for name in ("gofcore", "pages", "tests"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "app.py", folder)
    (folder / path).write_text(source, "utf-8")
    text = (folder / registry).read_text("utf-8")
    (folder / registry).write_text(
        text.replace("_REGISTERED = [", f"_REGISTERED = [{line}"), "utf-8"
    )


def count_passed(folder, *arguments):
    command = [sys.executable, "-m", "pytest", *arguments]
    environment = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{folder / 'tests'}"}
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-5000:]
    return int(re.search(r"(\d+) passed", run.stdout)[1])


def test_a_new_family_passes_the_contract(tmp_path):
    with_recipe(tmp_path, "Add an Archimedean family")
    assert count_passed(tmp_path, "tests/families/test_contract.py", "-k", "nelsen13") > 40


def test_a_new_kind_of_question_works_everywhere(tmp_path):
    with_recipe(tmp_path, "Add a kind of question")
    assert count_passed(tmp_path, "tests/use/questions/after_the_recipe.py") == 2
