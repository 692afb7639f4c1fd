"""The forms of Use the model put the question that the user sees, and keep its answer."""

from dataclasses import dataclass

import pandas as pd
import pytest
from forms import labelled, page_for, settled
from support import draw

import gofcore as gc
from gofcore.cli import ask
from gofcore.dashboard import asking
from gofcore.storage import saving
from gofcore.use.questions.base import ByColumn, Column, Question

DATA = pd.DataFrame(draw("gumbel", 0.5, 120, seed=1).round(4), columns=["a", "b"])


def test_at_or_below_asks_for_the_low_side_and_only_the_last_answer_is_ticked():
    app, workspace = page_for("data.csv", DATA.to_csv(index=False).encode())
    assert workspace.analysis().results == []
    labelled(app.selectbox, "a").select("at or below")
    settled(app)
    labelled(app.number_input, "Threshold of a").set_value(0.4)
    settled(app)
    (answer,) = workspace.analysis().results
    at = {"a": 0.4, "b": labelled(app.number_input, "Threshold of b").value}
    expected = gc.consequences(DATA, app.multiselect("models").value, at, lower=["a"], rng=1)
    assert answer.summary == expected.summary
    assert "a at or below 0.4" in app.info[0].value.replace("\\", "").replace("\u2060", "")
    assert len(workspace.results) == 3


def test_a_scripts_answer_on_dated_rows_is_shown_and_not_computed_again():
    dated = gc.prepare(DATA.set_axis(pd.date_range("2001", periods=len(DATA))))
    answer = gc.consequences(dated, ["gumbel", "frank"], {"a": 0.8, "b": 0.7}, rng=4)
    app, workspace = page_for("a.gofcore", saving.save(gc.Analysis.of(answer)))
    assert "stays if you ask another" in " ".join(caption.value for caption in app.caption)
    assert len(workspace.results) == 1


@dataclass(frozen=True)
class OfEveryType(Question):
    column: Column
    at: ByColumn
    is_low: bool = False
    level: float = 0.5

    topic, title = "every", "Every type"

    def answer(self, candidates, seeds, runner):
        return self


def test_a_kind_with_no_form_or_flags_gets_them_from_its_fields(monkeypatch):
    asked = []

    def form(form, model):
        asked.append(asking.from_fields(OfEveryType, form, model))
        return "Nothing is computed."

    monkeypatch.setitem(asking.FORMS, "joint", form)
    app, _ = page_for("data.csv", DATA.to_csv(index=False).encode())
    labelled(app.selectbox, "Column").select("b")
    labelled(app.number_input, r"At\: a").set_value(None)
    labelled(app.number_input, r"At\: b").set_value(0.25)
    labelled(app.toggle, "Is low").set_value(True)
    settled(app)
    assert asked[-1] == OfEveryType("b", (("b", 0.25),), is_low=True)

    typed = {"column": "b", "at.b": "0.25", "is_low": "true"}
    assert ask._from_fields(OfEveryType, dict(typed)) == asked[-1]
    with pytest.raises(gc.InputError, match=r"--every at\.COLUMN=X"):
        ask._from_fields(OfEveryType, {"column": "b"})
    with pytest.raises(gc.InputError, match="does not take 'levle'"):
        ask._from_fields(OfEveryType, typed | {"levle": "0.9"})
