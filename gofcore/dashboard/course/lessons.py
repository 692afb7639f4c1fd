"""The seven lessons, and the exercise that ends them.

Each puts its words in the column `side`, and its controls and picture in `main`. A term is in
bold where it is explained, and is not used before that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from gofcore import families
from gofcore._helpers.arrays import Floats
from gofcore.dashboard import widgets
from gofcore.dashboard.course import guessing, sending
from gofcore.dashboard.course.slider import moving_figure
from gofcore.diagnostics.lineup import PANELS, line_up
from gofcore.estimation.fit import fit
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA
from gofcore.plot import course as pictures
from gofcore.plot.lessons import line_up_plot
from gofcore.plot.matrices import scatter_matrix
from gofcore.studies import course

_MARKS = {
    "Normal": "both corners alike, and fairly pointed",
    "Student t": "both pointed, with a few dots far from the diagonal",
    "Frank": "neither corner pointed",
    "Clayton": "pointed among low values",
    "Gumbel": "pointed among high values",
}
_DRAWING = "Drawing the lesson…"


def _say(side: Place, idea: str, task: str) -> None:
    side.markdown(idea)
    side.info(f"**Try it.** {task}")


def _picture(draw: Callable[..., go.Figure], *arguments: Any) -> go.Figure:
    """Return `draw(*arguments)`, which is drawn once for all the server's visitors."""
    return _cached_picture(draw.__name__, arguments, draw)


@st.cache_resource(show_spinner=_DRAWING)
def _cached_picture(name: str, arguments: tuple, _draw: Callable[..., go.Figure]) -> go.Figure:
    return _draw(*arguments)


def ranks(side: Place, main: Place) -> None:
    _say(
        side,
        """
        Each dot is one storm: a row in a table of rain and river flow. The grey histograms show
        each column by itself. They are the **margins**.

        Now replace each value by its **rank**: its place in its sorted column, scaled to lie
        between 0 and 1. A rank of 0.9 beats 90% of the storms.

        Ranks always have flat margins. What remains is how the columns move together: their
        dependence. That pattern in the square is the **copula**.
        """,
        "Make the margins lopsided with Skew. The orange storm's value changes. Does its rank?",
    )
    with main:
        moving_figure(_picture(pictures.margins_and_ranks), "Values and ranks", "Skew")


def corners(side: Place, main: Place) -> None:
    gumbel, clayton = (
        course.one_in(course.corner_chances(course.copula_of(name), pictures.CORNER)[1])
        for name in ("Gumbel", "Clayton")
    )
    marks = "".join(f"\n- {name}: {mark}" for name, mark in _MARKS.items())
    _say(
        side,
        "Kendall's **tau** is a correlation for ranks: 0 is none, and 1 is perfect. Copulas come "
        "in shapes with names. Each shape is a **family**.\n\nWhere a cloud narrows to a point, "
        f"extremes come together:\n{marks}\n\nOrange storms are in the top or bottom "
        f"{pictures.CORNER:.0%} of both columns. At tau {course.TAU}, {gumbel} of all storms is in "
        f"Gumbel's top corner, but only {clayton} in Clayton's.",
        "Raise tau. Do the families' corners stay different?",
    )
    with main:
        moving_figure(_picture(pictures.five_families), "Five families", "Tau")


def rosenblatt(side: Place, main: Place) -> None:
    _say(
        side,
        """
        To **fit** a family is to tune its tau to the data. To check its shape, we **transform**
        the points: move them by a rule.

        Rosenblatt's rule asks how high each flow is for its rain, as the family sees it. A typical
        flow moves to 0.5, and a surprisingly high one near 1.

        Under the right family the points then fill the square evenly. A wrong one leaves clumps
        and gaps, which the page Graphical tests shades. Faint shading can be chance.
        """,
        "These storms come from Clayton. Slide to 100%, and watch the driest, in orange.",
    )
    with main:
        others = [name for name in reversed(course.FIVE) if name != "Clayton"]
        wrong = widgets.kept(st.radio, "Wrong family", "wrong_family", others, horizontal=True)
        figure = _picture(pictures.rosenblatt_journey, "Clayton", wrong)
        moving_figure(figure, "Rosenblatt transform", "Transformed")


def kendall(side: Place, main: Place) -> None:
    _say(
        side,
        """
        Take one storm, and draw the box below it and to its left. The share of all storms in
        that box is its score.

        Go through the storms from the lowest score to the highest, and climb one step for each.
        That makes a staircase from 0 to 1.

        Each fitted family expects a curve of its own. A **Kendall plot** lays the staircase over
        those curves. The right family stays close all the way. The page Tests calls the score t,
        and the height K(t).
        """,
        "Slide back to the first storm, then to the last. Which curve does the staircase follow?",
    )
    with main:
        figure = _picture(pictures.kendall_staircase, "Gumbel", "Clayton")
        moving_figure(figure, "How a Kendall plot is built", "Storm")


class _LineUp(NamedTuple):
    panels: Floats
    place: int
    misfits: Floats


@st.cache_data(show_spinner=_DRAWING, max_entries=50)
def _line_up(name: str, seed: int) -> _LineUp:
    data = course.copula_of("Clayton").sample(200, seed)
    trial = seed * len(course.FIVE) + list(course.FIVE).index(name)  # Each has its own real panel.
    panels, place = line_up(fit(data, course.FIVE[name]), (0, 1), trial)
    return _LineUp(panels, place, course.misfits(panels, name))


def pvalue(side: Place, main: Place) -> None:
    _say(
        side,
        f"""
        Chance makes clumps too. So we hide the real data among {PANELS - 1} **resamples**: tables
        simulated from the fitted family.

        A test gives each panel a **misfit**: its distance from the family. The **p-value** is the
        share of panels that fit as badly as the data, or worse. It is not the chance that the
        family is right.

        At {ALPHA} or less we **reject** the family. Even the right one is rejected {ALPHA:.0%} of
        the time. A larger p-value proves nothing: with few rows, many families pass.
        """,
        "Pick the odd panel. Is it the real data?",
    )
    with side, st.container(horizontal=True, vertical_alignment="bottom"):
        on_trial = ["Gumbel", "Clayton"]
        name = widgets.kept(st.radio, "On trial", "on_trial", on_trial, horizontal=True)
        seed = guessing.next_seed()
    with main:
        panels, place, misfits = _line_up(name, seed)
        picture = st.container()
        guess = guessing.guess_panel((name, seed))
        if guess is None:
            figure = line_up_plot(panels, None, height=400)
        else:
            figure = line_up_plot(panels, place, misfits, height=400)
            as_bad = int(np.sum(misfits >= misfits[place]))
            verdict = "rejected" if as_bad / PANELS <= ALPHA else "not rejected"
            hint = " Data that hide so well agree with the family." if as_bad > 2 else ""
            st.markdown(
                f"**{guessing.reply(guess, place)}** Each panel now shows its misfit. At least "
                f"as bad as the data: {as_bad} of {PANELS}, counting the data. So "
                f"p\xa0=\xa0{as_bad / PANELS:.2f}: {name} is {verdict}.{hint}"
            )
        with picture:
            widgets.figure(figure, "Line-up", None, name, key="line-up", of_data=False)


def refit(side: Place, main: Place) -> None:
    _say(
        side,
        f"""
        A real test draws {course.RESAMPLES:,} resamples. The family was fitted to the data, so it
        suits them unusually well. Unless we **refit** it to each resample, p comes out too large.

        The **bootstrap** does just that. The **multiplier** is a fast shortcut, which can mislead
        with few rows or many equal values.

        The page Tests offers both, and calls their misfit Sn. Its verdict comes from a stronger
        test, **sharp**, which looks for several kinds of misfit.
        """,
        "Normal is on trial, but the data are Gumbel. Add rows. Which method fails to notice?",
    )
    with main:
        figure = _picture(pictures.refit_histograms, "Gumbel", "Normal")
        moving_figure(figure, "Misfits of resamples", "Rows")


class _PaperFigure(NamedTuple):
    """A figure of Hering and Hofert (2015), which sets two matrices side by side."""

    cases: list[tuple[str, float]]  # For each matrix: the data's family, and the transform's tau.
    reading: str
    number: int


_FIGURES = {
    "Wrong and right": _PaperFigure(
        [("clayton", 0.5), ("gumbel", 0.5)],
        "Clayton data leave clumps and gaps. Gumbel data fill every panel evenly.",
        number=2,
    ),
    "A near miss": _PaperFigure(
        [("normal", 0.5), ("t:df=4", 0.5)],
        "Normal and Student t data have the right tau. The misfit is hard to see at all.",
        number=1,
    ),
    "The wrong tau": _PaperFigure(
        [("gumbel", 0.2), ("gumbel", 0.8)],
        f"The data have tau {course.TAU}. Assuming less pulls the points towards the middle, and "
        "assuming more pushes them to the edges.",
        number=3,
    ),
}


def _three_columns(name: str) -> Floats:
    return families.family(name).from_tau(course.TAU, 3).sample(1000, 1)


def _hering_hofert_matrix(name: str, tau: float) -> go.Figure:
    values = families.family("gumbel").from_tau(tau, 3).hering_hofert(_three_columns(name))
    figure = scatter_matrix(values, ["T1", "T2", "K(C(U))"], height=300)
    return figure.update_traces(marker_size=2.2).update_layout(dragmode="zoom", margin_t=5)


def hering_hofert(side: Place, main: Place) -> None:
    _say(
        side,
        """
        Clayton, Gumbel and Frank share one kind of formula, and are called **Archimedean**. For
        them, Hering and Hofert found a second transform, which stays quick with many columns.

        Here it turns three columns into three new ones, labelled **T1**, **T2** and **K(C(U))**.
        Each panel plots two of them. You need no formula: as in lesson 3, the right family fills
        every panel evenly.
        """,
        "Choose “A near miss”. Can you see that Gumbel is wrong? A test sees more than the eye.",
    )
    with main:
        choice = widgets.kept(st.radio, "Case", "paper_figure", _FIGURES, horizontal=True)
        cases, reading, number = _FIGURES[choice]
        for column, (name, tau), where in zip(st.columns(2), cases, ("left", "right"), strict=True):
            with column:
                data, assumed = (
                    f"{model_label(name.partition(':')[0])} data",
                    f"Gumbel assumed, at tau {tau}",
                )
                st.markdown(f"**{data}**  \n{assumed}")
                figure = _picture(_hering_hofert_matrix, name, tau)
                widgets.figure(figure, data, None, assumed, of_data=False)
                sending.sample_button(f"Analyse the {where} sample", name, _three_columns(name))
        st.caption(f"{reading} This is Figure {number} of Hering and Hofert (2015), drawn afresh.")


_READINGS = {
    "It has a 30% chance of being right.": "No: a p-value supposes that the family is right.",
    "30% of its own tables look at least as bad.": "Yes. So the data are no evidence against it.",
    "It is proved right.": "No: other families may pass too.",
}


def your_turn(side: Place, main: Place) -> None:
    side.markdown(
        """
        This table comes from one of the five families. Which?

        1. Look at the corners, and make a guess.
        2. Press *Analyse this table*, then *See the matrices*. Which family fills its square best?
        3. On Tests, press *Run tests*. Read the p-values and the Kendall plot.
        4. Come back to Learn, and answer.

        A test sees more than the eye, so go by its verdict. If several families pass, take the
        lowest **AIC**, a score that rewards fit and simplicity. With real data, all may fail.
        """
    )
    with side:
        reading = st.radio("A family gets p = 0.30. What does that say?", _READINGS, index=None)
        if reading:
            st.markdown(f"**{_READINGS[reading]}**")
    with main:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            number = widgets.kept(st.number_input, "Table", "mystery_table", 1, 9999, width=150)
            family, table = course.mystery(number)
            sending.table_button("Analyse this table", f"table_{number}", table)
        figure = pictures.rank_square(course.ranked(table.to_numpy()))
        widgets.figure(figure, f"Table {number}", None, of_data=False)
        question = "Choose a family to reveal the answer"
        if guess := st.pills(question, course.FIVE, key=f"answer {number}", wrap=True):
            verdict = "Yes" if guess == family else "No"
            st.markdown(f"**{verdict}, it is {family}:** {_MARKS[family]}.")
