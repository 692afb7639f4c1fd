"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import runpy
import shlex

import pytest
from support import ROOT

from gofcore.cli import main
from gofcore.families import FAMILIES
from gofcore.statistics import STATISTICS
from gofcore.statistics.combined import MEMBERS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line)[1:] for line in lines if re.match("gofcore (?!app)", line)]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {"__name__": __name__})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed, re.I)


@pytest.mark.parametrize("arguments", [c for page in PAGES for c in commands(page)], ids=" ".join)
def test_command_examples(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["", str(ROOT / "docs" / "example.ipynb")])
    runpy.run_path(str(ROOT / "tests" / "run_notebook.py"))
    assert "Gumbel: not rejected" in (tmp_path / "claims.html").read_text("utf-8")


def test_everything_registered_is_documented():
    for name, registry in (("families", FAMILIES), ("statistics", STATISTICS)):
        text = (ROOT / "docs" / f"{name}.md").read_text("utf-8")
        assert [key for key in registry if f"`{key}`" not in text] == []
    listed = re.search("`combined` is the smallest p-value of (.*?)\\.", text, re.S)[1]
    assert re.findall("`(.*?)`", listed) == list(map(str, MEMBERS))
