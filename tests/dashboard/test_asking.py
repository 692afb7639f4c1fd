"""Each form returns the question that its widgets describe. No answer is computed here."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from drawing import drawn, rerun, returned, unescaped, workspace_with
from forms import labelled

from gofcore.dashboard import asking
from gofcore.dashboard.workspace import Forms
from gofcore.use.model import JointModel
from gofcore.use.questions.candidates import Models
from gofcore.use.questions.design_event import DesignEvent
from gofcore.use.questions.joint_event import JointEvent
from gofcore.use.questions.layers import Layer
from gofcore.use.questions.quantile import Quantile
from gofcore.use.questions.risk import TailRisk
from gofcore.use.questions.stress import Stress

# Each column holds 0 to 100 in some order, times 1, 10 and 100, so its quantiles are plain.
_rng = np.random.default_rng(0)
_a = _rng.permutation(101)
_b, _c = ((_a + _rng.normal(0, 30, 101)).argsort().argsort() for _ in "bc")
THREE = pd.DataFrame({"a": _a, "b": 10 * _b, "c": 100 * _c}).astype(float)
TWO = THREE[["a", "b"]]


def form_app(ask, workspace):
    def draw():
        form = asking.Form(workspace, workspace.data().sample)
        model = workspace.remember("model", lambda: JointModel.of(workspace.fit("normal"), {}))
        return ask(form, model)

    return drawn(draw, workspace)


def prepared(table, **steps):
    workspace = workspace_with(table)
    workspace.change(columns=list(table.select_dtypes("number")), **steps)
    return workspace


def after_asking(question, margins=()):
    workspace = prepared(THREE)
    answer = SimpleNamespace(asked=question, models=Models(("normal",), margins, 1))
    workspace.forms[workspace.history] = Forms([answer])
    return workspace


def labels(widgets):
    return [widget.label for widget in widgets]


@pytest.mark.parametrize(
    ("ask", "question"),
    [
        (asking.joint_event, JointEvent((("a", 3.0), ("c", 7.0)), "or", ("c",), rows_per_year=12)),
        (
            asking.joint_event,
            JointEvent((("a", 3.0),), "and", ("b",), (("c", 9e3),), (("b", 5.0),)),
        ),
        (asking.quantile, Quantile("b", 0.9, ("b", "c"), (("c", 10.0),), (("a", 70.0),))),
        (asking.return_periods, DesignEvent(("c", "a"), (30.0, 7.0, 50.0), 4, "or", ("a",))),
        (asking.weighted_sum, TailRisk((("a", 2.0), ("c", -1.0)), True, 0.5)),
        (asking.weighted_sum, TailRisk((("a", 2.0),), False, 0.9999)),
        (asking.weighted_sum, Layer((("b", 0.5),), False, 40.0, None)),
        (asking.stress, Stress((("a", 1.0), ("b", 3.0)), True, (("c", 250.0),))),
        (asking.stress, Stress((), False, (("a", 5.0), ("b", 6.0)))),
    ],
)
def test_a_form_begins_at_the_earlier_question(ask, question):
    assert form_app(ask, after_asking(question)).session_state["returned"] == question


def test_a_programs_question_beyond_the_usual_limits_of_a_box_can_be_reopened():
    for ask, question in (
        (asking.weighted_sum, TailRisk((("a", 1.0),), level=0.99995)),
        (asking.quantile, Quantile("a", level=1e-10)),
    ):
        assert form_app(ask, after_asking(question)).session_state["returned"] == question


def test_thresholds_begin_in_the_tail_that_matters_and_follow_the_role():
    app = form_app(asking.joint_event, prepared(TWO, reverse=["b"]))
    assert returned(app) == JointEvent((("a", 95), ("b", 50)), lower=("b",))
    assert labelled(app.number_input, "Threshold of a").step == 1
    labelled(app.selectbox, "b").select("given above")
    assert returned(app) == JointEvent((("a", 95),), given_beyond=(("b", 950),))
    assert "Event" not in labels(app.selectbox)
    assert "Rows per year" not in labels(app.number_input)
    labelled(app.selectbox, "a").select("given at or below")
    assert returned(app).startswith("Choose at least one column")


def test_an_exact_condition_keeps_its_value_and_is_low_below_the_median():
    app = form_app(asking.joint_event, prepared(TWO))
    labelled(app.selectbox, "b").select("given exactly")
    assert returned(app) == JointEvent((("a", 95),), given=(("b", 950),))
    for value, lower in ((510, ()), (490, ("b",))):
        labelled(app.number_input, "Threshold of b").set_value(value)
        assert returned(app) == JointEvent((("a", 95),), lower=lower, given=(("b", value),))


def test_a_quantile_becomes_a_threshold_in_the_datas_units():
    app = form_app(asking.joint_event, prepared(TWO))
    labelled(app.selectbox, "Thresholds from").select("Quantiles")
    box = labelled(rerun(app).number_input, "Quantile of b")
    assert 0 < box.min < box.max < 1
    box.set_value(0.5)
    at = dict(returned(app).at)
    assert at["b"] == pytest.approx(500)
    assert 90 < at["a"] < 100  # The margin's fitted tail gives the 95% quantile.


@pytest.mark.parametrize("b_is_low", [False, True])
def test_the_first_observed_row_is_the_most_extreme_and_just_passes_its_thresholds(b_is_low):
    table = TWO + 1
    b = 0.5 if b_is_low else 2000.5
    table.loc[6] = [200.5, b]
    app = form_app(asking.joint_event, prepared(table, reverse=["b"] if b_is_low else []))
    labelled(app.selectbox, "Thresholds from").select("An observed row")
    at = dict(returned(app).at)
    assert labelled(app.selectbox, "Row, the most extreme first").options[0].startswith("Row 7:")
    assert at == pytest.approx({"a": 200.5, "b": b}, rel=2e-5)
    assert at["a"] < 200.5
    assert at["b"] > b if b_is_low else at["b"] < b


def test_the_quantile_form_adds_its_side_to_those_of_its_conditions():
    app = form_app(asking.quantile, prepared(THREE))
    assert returned(app) == Quantile("a")
    labelled(app.selectbox, "The risk lies in").select("low")
    labelled(app.multiselect, "Given").select("c")
    labelled(rerun(app).selectbox, "c").select("given at or below")
    assert returned(app) == Quantile("a", lower=("a", "c"), given_beyond=(("c", 500),))


def test_return_periods_need_a_rate_and_two_columns():
    app = form_app(asking.return_periods, prepared(THREE))
    assert "these 101 rows cover ten years, that is 10.1." in returned(app)
    labelled(app.number_input, "Rows per year").set_value(2)
    assert returned(app) == DesignEvent(("a", "b"), (100,), 2, "kendall")
    labelled(app.multiselect, "Columns").unselect("a")
    assert returned(app) == "Choose two columns."


def test_dates_give_the_rate_and_only_a_contour_asks_for_the_order_of_two_columns():
    dated = TWO.assign(day=pd.date_range("2001", periods=len(TWO)))
    app = form_app(asking.return_periods, prepared(dated))
    labelled(app.number_input, "Rows per year").set_value(None)
    assert returned(app).rows_per_year == pytest.approx(365, rel=0.02)
    assert "Columns" not in labels(app.multiselect)
    labelled(app.selectbox, "Design event for").select("iform")
    assert "Columns" in labels(rerun(app).multiselect)


def test_returns_begin_as_equal_shares_whose_low_values_are_losses():
    app = form_app(asking.weighted_sum, prepared(TWO + 1, log_returns=True))
    assert returned(app) == TailRisk((("a", 0.5), ("b", 0.5)), lower=True)
    assert app.expander[0].proto.expanded


def test_a_layer_begins_at_the_top_twentieth_of_the_observed_losses():
    app = form_app(asking.weighted_sum, prepared(THREE))
    assert returned(app) == TailRisk((("a", 1), ("b", 1), ("c", 1)))
    labelled(app.multiselect, "Columns").set_value([])
    assert returned(app) == "Choose the columns of the sum."
    labelled(app.multiselect, "Columns").set_value(["a"])
    labelled(rerun(app).number_input, "a").set_value(2)
    labelled(app.selectbox, "Measure").select("layer")
    assert returned(app) == Layer((("a", 2),), retention=190, limit=9.8)


def test_a_stress_begins_far_in_each_tail_and_leaves_a_column_free():
    app = form_app(asking.stress, prepared(THREE, reverse=["b"]))
    assert returned(app) == Stress(())
    given = labelled(app.multiselect, "Given")
    assert given.max_selections == 2
    given.set_value(["a", "b"])
    assert returned(app) == Stress((), given=(("a", 99), ("b", 10)))


def margins_after_drawing(name, form, model):
    asking.margin_of(form, name)
    form.note_entries()
    return dict(asking.chosen_margins(form))


def test_margins_begin_at_the_earlier_ones_and_only_the_datas_own_has_bounds():
    earlier = (("a", "data:lower=0"), ("b", "gev"), ("c", "a program's own"))
    app = form_app(partial(margins_after_drawing, "a"), after_asking(Quantile("a"), earlier))
    assert set(returned(app)) == {"a", "b"}
    labelled(app.number_input, "Cannot be below").set_value(None)
    labelled(app.number_input, "Cannot be above").set_value(150.5)
    assert returned(app) == {"a": "data:upper=150.5", "b": "gev"}
    labelled(app.selectbox, "Margin").select("normal")
    assert returned(app) == {"a": "normal", "b": "gev"}


def test_another_preparation_says_what_it_reset_and_the_earlier_one_brings_it_back():
    workspace = prepared(TWO)
    app = form_app(partial(margins_after_drawing, "b"), workspace)
    labelled(app.selectbox, "Margin").select("gev")
    rerun(app)
    workspace.change(differences=True)
    assert returned(app) == {}
    assert "has reset the margin of b and the models." in unescaped(workspace.memo["reset"])
    workspace.change(differences=False)
    assert returned(app) == {"b": "gev"}


def test_a_question_is_the_users_own_once_more_than_the_rate_has_changed():
    workspace = prepared(TWO)
    form = asking.Form(workspace, workspace.data().sample)
    first, other = JointEvent((("a", 1),)), JointEvent((("a", 2),))
    asked = [first, JointEvent(first.at, rows_per_year=5), other, first]
    assert [form.is_users_own("joint", each) for each in asked] == [False, False, True, True]
    assert not form.is_users_own("periods", None)
