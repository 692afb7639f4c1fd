"""test_recipes.py runs these in a copy of the project with the manual's new question."""

import contextlib
import io

import pytest
from forms import labelled, page_for, settled
from support import draw

import gofcore as gc
from gofcore.cli import main
from gofcore.storage import saving

DATA = draw("gumbel", 0.5, 300, seed=1).round(4)


@pytest.fixture(scope="module")
def answer():
    return gc.overload(DATA, ["gumbel", "frank"], "V2", "V1", 0.1, rng=1)


def test_the_function_the_command_the_file_and_the_report_agree(answer, tmp_path, capsys):
    truth = draw("gumbel", 0.5, 100_000, seed=2)
    assert answer.headline.low < (truth[:, 1] > truth[:, 0] + 0.1).mean() < answer.headline.high

    file, saved = tmp_path / "data.csv", tmp_path / "saved.gofcore"
    answer.origin.history.source.table.data.to_csv(file, index=False)
    choices = [f"--overload={choice}" for choice in ("load=V2", "capacity=V1", "reserve=0.1")]
    models = ["--family=gumbel", "--family=frank", "--seed=1"]
    assert main(["ask", str(file), *models, *choices, f"--save={saved}"]) == 0
    assert answer.summary in " ".join(capsys.readouterr().out.split())

    analysis = gc.load(saved)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(analysis.code, {})
    assert analysis.summary == answer.summary
    assert answer.summary in " ".join(printed.getvalue().split())
    analysis.report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "The chance of overload came from" in report
    assert "reserve: 0.1" in report
    assert "along a ray" not in report


def test_the_page_opens_at_a_saved_answer_and_takes_another(answer):
    app, workspace = page_for("a.gofcore", saving.save(gc.Analysis.of(answer)))
    assert labelled(app.selectbox, "Load").value == "V2"
    assert len(workspace.results) == 1
    labelled(app.number_input, "Reserve").set_value(0.2)
    settled(app)
    expected = gc.overload(DATA, ["gumbel", "frank"], "V2", "V1", 0.2, rng=1)
    assert workspace.analysis().results[-1].summary == expected.summary != answer.summary
