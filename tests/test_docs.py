"""The examples in the README and the docs run, and their links lead somewhere."""

import doctest
import inspect
import re
import runpy
import shlex
import tomllib

import pytest
from support import ROOT
from test_released import MEMBERS as MEMBERS_NAMED

import gofcore as gc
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
    quoted_output = re.findall(r"^> (.*)", page.read_text("utf-8"), re.M)
    assert [quote for quote in quoted_output if quote not in printed] == []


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
            anchors = [heading.lower().replace(",", "").replace(" ", "-") for heading in headings]
            assert anchor in anchors


@pytest.mark.slow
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


def public_functions():
    public = {name: getattr(gc, name) for name in gc.__all__}
    for owner, names in MEMBERS_NAMED.items():
        public |= {f"{owner}.{name}": getattr(public[owner], name, None) for name in names.split()}
    functions = {name: value for name, value in public.items() if inspect.isfunction(value)}
    return functions | {f"plot.{name}": getattr(gc.plot, name) for name in gc.plot.__all__}


@pytest.mark.parametrize(
    ("name", "function"),
    [
        pytest.param(
            name, function, id=name, marks=pytest.mark.slow if name == "plot.pvalues" else ()
        )
        for name, function in public_functions().items()
    ],
)
def test_docstrings_explain_every_argument_and_their_examples_run(
    name, function, tmp_path, monkeypatch
):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    explained = re.findall(
        r"^(?:\*\*)?(\w+)(?: : .*)?\n    \S", text.split("Returns\n---")[0], re.M
    )
    assert explained == [parameter for parameter in signature.parameters if parameter != "self"]
    assert ("Returns\n-------" in text) == (signature.return_annotation is not None)
    monkeypatch.chdir(tmp_path)
    if "claims.gofcore" in text:
        main(["test", "sample:insurance_claims", "--family", "gumbel", "--save", "claims.gofcore"])
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 1) == (0, True)


def test_the_table_of_the_layout_is_the_one_that_the_linter_enforces():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = [re.findall(r"\w+", layer) for layer in contracts["contracts"][0]["layers"]]
    section = (ROOT / "docs" / "extending.md").read_text("utf-8").split("\n## ")[1]
    rows = re.findall(r"^\| (`.*?) \|", section, re.M)
    assert [re.findall(r"`(\w+)", row) for row in rows] == layers[::-1]
