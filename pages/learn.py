"""The page Learn: live simulations that show why the tests work. No data are needed.

Each lesson is a function that puts its controls in the `side` column, and its figures in `main`.
"""

from typing import NamedTuple

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from gofcore import families
from gofcore._helpers.arrays import Floats
from gofcore.dashboard import running, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.visitor import own_workspace
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import Source
from gofcore.data.table import Table
from gofcore.diagnostics.lineup import MOST_ROWS, PANELS, line_up
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit
from gofcore.families.text import model_label
from gofcore.plot.fitted import filling_note
from gofcore.plot.lessons import GALLERY, gallery_plot, line_up_plot, pvalue_histograms
from gofcore.plot.matrices import scatter_matrix
from gofcore.storage.contents import origin_of
from gofcore.studies import calibration

_SIMULATED = "simulated_"
# All the families but independence, which has no parameter.
_DEPENDENT = [name for name in GALLERY if families.family(name).n_params(dim=2) > 0]


class _PaperFigure(NamedTuple):
    """A figure of Hering and Hofert (2015), which sets two matrices side by side."""

    cases: list[tuple[str, float]]  # For each matrix: the data's family, and the model's tau.
    reading: str
    number: int


_FIGURES = {
    "The right model": _PaperFigure(
        [("clayton", 0.5), ("gumbel", 0.5)],
        "On the right, the family and the parameter are both right, and every panel is filled "
        "evenly. On the left, Clayton data leave clusters and gaps.",
        number=2,
    ),
    "The wrong family": _PaperFigure(
        [("normal", 0.5), ("t:df=4", 0.5)],
        "Normal and t data have the same tau as the Gumbel model. The misfit is small but "
        "visible: look in the corners.",
        number=1,
    ),
    "The wrong parameter": _PaperFigure(
        [("gumbel", 0.2), ("gumbel", 0.8)],
        "The family is right. Too little dependence in the model pulls the points towards the "
        "middle; too much pushes them to the edges.",
        number=3,
    ),
}


def _seed() -> int:
    """Show a button that moves to the next seed, and return the current one."""
    if st.button("Draw again", icon=":material/casino:"):
        st.session_state["lesson seed"] = st.session_state.get("lesson seed", 1) + 1
    return st.session_state.get("lesson seed", 1)


def _send(name: str, u: Floats) -> None:
    """Make the sample `u`, drawn from the family `name`, the workspace's data."""
    frame = pd.DataFrame(u, columns=[f"U{j + 1}" for j in range(u.shape[1])])
    workspace = own_workspace()
    workspace.upload = None
    workspace.use(Source(f"{_SIMULATED}{name.partition(':')[0]}", Table(frame), is_file=False))
    st.switch_page("pages/data.py")


@st.dialog("Replace your data?")
def _ask_first(workspace: Workspace, name: str, u: Floats, title: str) -> None:
    st.markdown(plain(f"The lesson's sample would replace {title}."))
    if workspace.results:
        st.markdown("Your results would stay on Save and share, where you can go back to them.")
    with st.container(horizontal=True):
        if st.button("Keep my data", type="primary"):
            st.rerun()
        if st.button("Replace it"):
            _send(name, u)


def _is_untouched_example(workspace: Workspace, source: Source) -> bool:
    has_results = any(origin_of(result).history.source == source for result in workspace.results)
    is_example = source.name.startswith((_SIMULATED, "sample:"))
    return is_example and not has_results and workspace.steps == workspace.first_steps


def _send_button(
    workspace: Workspace, name: str, u: Floats, label: str = "Analyse this sample"
) -> None:
    if st.button(label, key=f"send {name} {label}"):
        source = workspace.source
        if source is None or _is_untouched_example(workspace, source):
            _send(name, u)
        else:
            _ask_first(workspace, name, u, source.title)


def _family_box(label: str, key: str, first: str) -> str:
    return widgets.kept(
        st.selectbox, label, key, _DEPENDENT, _DEPENDENT.index(first), format_func=model_label
    )


def _tau_slider(lesson: str, lowest: float = 0.05) -> float:
    key = f"lesson_tau {lesson}"
    return widgets.kept(st.slider, "Kendall's tau", key, lowest, 0.9, value=0.5, step=0.05)


def _rows_slider(lesson: str, first: int, most: int, step: int = 50) -> int:
    return widgets.kept(st.slider, "Rows", f"lesson_n {lesson}", step, most, value=first, step=step)


def gallery(workspace: Workspace, side: Place, main: Place) -> None:
    with side:
        tau = _tau_slider("gallery", lowest=-0.9)
        n = _rows_slider("gallery", first=300, most=1500)
        name = widgets.kept(
            st.selectbox, "Family", "lesson_family gallery", GALLERY, format_func=model_label
        )
        copulas = {name: families.family(name).near_tau(tau) for name in GALLERY}
        lower, upper = copulas[name].tail_dependence
        tails = f"Tail dependence: {lower:.2f} below, {upper:.2f} above."
        st.caption(f"{copulas[name].family.summary} {tails}", help=widgets.HELP["Tails"])
        seed = _seed()
        samples = {name: copula.sample(n, seed) for name, copula in copulas.items()}
        _send_button(workspace, name, samples[name])
    with main:
        figure = gallery_plot(list(copulas.values()), list(samples.values()), tau)
        widgets.figure(figure, "The families", None, f"tau {tau:g}", key="gallery", of_data=False)
        st.caption(
            "A copula is what is left of two measurements when each is replaced by its rank. At "
            "one tau, families differ mostly in the corners; with 50 rows they all look alike. A "
            "title gives tau where the family cannot reach yours."
        )


def transforms(workspace: Workspace, side: Place, main: Place) -> None:
    with side:
        choice = widgets.kept(st.radio, "Case", "lesson_figure", _FIGURES)
        n = _rows_slider("transforms", first=1000, most=2000, step=100)
        seed = _seed()
        st.caption(
            "Hering and Hofert's transform turns data from the right Archimedean copula into "
            "independent uniforms, named T1, T2 and K(C(U)). Here three columns with tau 0.5 go "
            "through the transform for Gumbel."
        )
    cases, reading, number = _FIGURES[choice]
    for column, (name, tau), where in zip(main.columns(2), cases, ("left", "right"), strict=True):
        u = families.family(name).from_tau(0.5, 3).sample(n, seed)
        values = families.family("gumbel").from_tau(tau, 3).hering_hofert(u)
        with column:
            figure = scatter_matrix(values, ["T1", "T2", "K(C(U))"], height=350)
            title = f"{model_label(name)} data, Gumbel model at tau {tau}"
            widgets.figure(figure.update_layout(dragmode="zoom"), title, "transform", of_data=False)
            _send_button(workspace, name, u, f"Analyse the {where} sample")
    main.caption(f"{reading} This is Figure {number} of Hering and Hofert (2015), drawn afresh.")


def _simulated_fit(workspace: Workspace) -> tuple[Fit, int]:
    """Fit the chosen model to a sample from the chosen family. Return the fit and the seed."""
    truth = _family_box("Real data from", "lesson_family lineup", "clayton")
    model = _family_box("Model", "lineup_model", "normal")
    tau = _tau_slider("lineup")
    n = _rows_slider("lineup", first=300, most=MOST_ROWS)
    seed = _seed()
    data = families.family(truth).near_tau(tau).sample(n, seed)
    _send_button(workspace, truth, data, "Analyse the real sample")
    return fit(data, model), seed


def lineup(workspace: Workspace, side: Place, main: Place) -> None:
    """Hide the real ranks among samples from the fitted model, and ask the user to find them."""
    with side:
        sources = ["Simulated", "My data"]
        source = widgets.kept(st.radio, "Real panel", "lineup_source", sources, horizontal=True)
        if source == "My data":
            if widgets.lacks_a_pair(widgets.need_data(workspace), "A line-up"):
                return
            fits = widgets.need_fits(workspace)
            fitted = fits[widgets.choose_family(fits)]
            names = workspace.data().sample.names
            pair = widgets.choose_pair(names, f"pair {hash(names)}")
            seed = _seed()
        else:
            pair = (0, 1)
            try:
                fitted, seed = _simulated_fit(workspace)
            except InputError as error:
                main.warning(plain(str(error)))
                return
    key = ("line-up", fitted.origin, pair, seed)
    panels, place = workspace.remember(key, lambda: line_up(fitted, pair, seed + fitted.n))
    picture, words = main.columns([5, 2])
    thinned = f" Each shows {MOST_ROWS} of the {fitted.n:,} rows." if fitted.n > MOST_ROWS else ""
    with words:
        st.caption(
            "One panel has the real ranks; the rest are drawn from the fitted model. If you can "
            "pick it out, your eye has rejected the model at the 5% level, as a bootstrap test "
            f"does.{thinned} {filling_note(fitted)}"
        )
        guess = st.pills(
            "Which panel is the real one?",
            range(1, PANELS + 1),
            key=f"guess {hash(key)}",
            wrap=True,
        )
        if guess == place + 1:
            st.success(
                f"Yes, it is panel {guess}. Unless that was luck, the model misses something."
            )
        elif guess is not None:
            st.info(f"No, it is panel {place + 1}. To your eye, the data pass for the model's.")
    with picture:
        figure = line_up_plot(panels, None if guess is None else place)
        label = fitted.copula.family.label
        widgets.figure(figure, "Line-up", None, label, key="line-up", of_data=source == "My data")


def why_resample(workspace: Workspace, side: Place, main: Place) -> None:
    with side:
        name = _family_box("True family", "lesson_family resample", "gumbel")
        tau = _tau_slider("resample")
        n = _rows_slider("resample", first=150, most=500)
        distinct = widgets.kept(
            st.slider, "Distinct values", "lesson_distinct", 5, 50, value=10, step=5
        )
        truth = families.family(name).near_tau(tau)
        seed = _seed()
    with main:
        request = Request.calling(calibration.pvalues_under_truth, truth, n, distinct, 200, seed)
        pvalues = running.computed("lesson", "Testing 200 samples", request, seconds=lambda: n / 30)
        if pvalues is not None:
            figure = pvalue_histograms(pvalues, calibration.METHODS, distinct)
            widgets.figure(
                figure, "P-values of a true family", None, truth.family.label, of_data=False
            )
        st.caption(
            "The true family is tested on 200 samples. A sound p-value is then uniform, and "
            "rejects about 2% to 8% of them. **Tables** assume independent uniforms; ranks and a "
            "fitted parameter hug the model more closely, so without ties they hardly ever reject, "
            "and with ties they fail the other way. **The bootstrap** ranks, ties and refits every "
            "resample as the data were, so it stays flat. **The multiplier** is a large-sample "
            "shortcut that knows nothing of ties."
        )


LESSONS = {
    "The families": gallery,
    "Reading a transform": transforms,
    "Line-up": lineup,
    "Why resample": why_resample,
}

workspace = open_page("Learn")
lesson = widgets.kept(
    st.segmented_control,
    "Lesson",
    "lesson",
    LESSONS,
    default="The families",
    required=True,
    label_visibility="collapsed",
)
LESSONS[lesson](workspace, *st.columns([1, 3], gap="medium"))
