"""Live simulations that show why the tests work. No data are needed."""

from functools import partial

import pandas as pd
import streamlit as st

from gofcore import families
from gofcore.arrays import Floats
from gofcore.dashboard import widgets
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.diagnostics.lineup import MOST_ROWS, PANELS, line_up
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit
from gofcore.families.text import model_label
from gofcore.plots.lessons import pvalue_histograms, small_multiples
from gofcore.plots.matrices import scatter_matrix
from gofcore.studies import calibration

GALLERY = ["t:df=4" if name == "t" else str(families.family(name)) for name in families.FAMILIES]
_DEPENDENT = [name for name in GALLERY if families.family(name).n_params(2)]
_FIGURES = {  # Hering and Hofert (2015): what is drawn, and at which tau Gumbel transforms it.
    "The right model": (
        [("clayton", 0.5), ("gumbel", 0.5)],
        "Their Figure 2. On the right, the family and the parameter are both right, and every "
        "panel is filled evenly. On the left, Clayton data leave clusters and gaps.",
    ),
    "The wrong family": (
        [("normal", 0.5), ("t:df=4", 0.5)],
        "Their Figure 1. Normal and t data have the same tau as the Gumbel model. The misfit is "
        "small but visible: look in the corners.",
    ),
    "The wrong parameter": (
        [("gumbel", 0.2), ("gumbel", 0.8)],
        "Their Figure 3. The family is right. Too little dependence in the model pulls the points "
        "towards the middle; too much pushes them to the edges.",
    ),
}


def _seed() -> int:
    """A button for new random numbers, and the seed that it stands at."""
    if st.button("Draw again", icon=":material/casino:"):
        st.session_state["lesson seed"] = st.session_state.get("lesson seed", 1) + 1
    return st.session_state.get("lesson seed", 1)


def _send_button(
    workspace: Workspace, name: str, u: Floats, label: str = "Analyse this sample"
) -> None:
    if st.button(
        label, key=f"send {name} {label}", help="Replaces the loaded data and opens the Data page."
    ):
        frame = pd.DataFrame(u, columns=[f"U{j + 1}" for j in range(u.shape[1])])
        workspace.open(
            f"simulated_{name.partition(':')[0]}.csv", frame.to_csv(index=False).encode()
        )
        st.switch_page("pages/data.py")


def _family_box(label: str, key: str, first: str) -> str:
    return widgets.kept(
        st.selectbox, label, key, _DEPENDENT, _DEPENDENT.index(first), format_func=model_label
    )


def _sliders(lesson: str, n: int, most: int, lowest_tau: float = 0.05) -> tuple[float, int]:
    tau = widgets.kept(
        st.slider, "Kendall's tau", f"lesson_tau {lesson}", lowest_tau, 0.9, 0.5, 0.05
    )
    return tau, widgets.kept(st.slider, "Rows", f"lesson_n {lesson}", 50, most, n, 50)


def gallery(workspace: Workspace) -> None:
    st.markdown(
        "A copula is what is left of two measurements when each is replaced by its rank: their "
        "dependence alone. At one tau, families differ mostly in the corners. Move the rows down "
        "to 50 to see why small samples cannot tell them apart."
    )
    with st.container(horizontal=True, vertical_alignment="center", gap="large"):
        tau, n = _sliders("gallery", 500, 1500, -0.9)
        seed = _seed()
    copulas = {name: families.family(name).near_tau(tau) for name in GALLERY}
    samples = {name: copula.sample(n, seed) for name, copula in copulas.items()}
    titles = [
        copula.family.title
        + ("" if abs(copula.tau - tau) < 1e-3 else f", τ = {copula.tau + 0:.2f}")
        for copula in copulas.values()
    ]
    widgets.chart(small_multiples([u.T for u in samples.values()], titles, 6), "gallery")
    st.caption(
        "Both axes run from 0 to 1. A title gives tau where the family cannot reach the one you "
        "chose."
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = widgets.kept(
            st.selectbox,
            "Family",
            "lesson_family gallery",
            GALLERY,
            format_func=model_label,
            width=300,
        )
        _send_button(workspace, name, samples[name])
    lower, upper = copulas[name].tail_dependence
    st.markdown(
        f"{copulas[name].family.summary} Tail dependence here: {lower:.2f} below, {upper:.2f} "
        "above.",
        help=widgets.HELP["Tails"],
    )


def transforms(workspace: Workspace) -> None:
    st.markdown(
        "Hering and Hofert's transform turns data from the right Archimedean copula into "
        "independent uniforms. Here three columns with tau 0.5 are transformed with a Gumbel "
        "copula."
    )
    with st.container(horizontal=True, vertical_alignment="center", gap="large"):
        choice = widgets.kept(
            st.radio,
            "Case",
            "lesson_figure",
            _FIGURES,
            horizontal=True,
            label_visibility="collapsed",
        )
        n = widgets.kept(st.slider, "Rows", "lesson_n transforms", 100, 2000, 1000, 100)
        seed = _seed()
    cases, reading = _FIGURES[choice]
    st.info(reading)
    for column, (name, tau) in zip(st.columns(2, gap="large"), cases, strict=True):
        u, model = (
            families.family(name).from_tau(0.5, 3).sample(n, seed),
            families.family("gumbel").from_tau(tau, 3),
        )
        with column:
            widgets.heading(
                widgets.plain(f"{model_label(name)} data, Gumbel model at tau {tau}"), "transform"
            )
            figure = scatter_matrix(
                model.hering_hofert(u), ["T1", "T2", "K(C(U))"], histograms=True, height=440
            )
            widgets.chart(figure.update_layout(dragmode="zoom"), f"figure {name} {tau}")
            _send_button(
                workspace,
                name,
                u,
                f"Analyse the {'left' if (name, tau) == cases[0] else 'right'} sample",
            )


def _own_lineup(workspace: Workspace) -> tuple[Fit, tuple[int, int]]:
    fits = widgets.need_fits(workspace)
    names = workspace.data()[1].names
    with st.container(horizontal=True):
        chosen = fits[widgets.choose_family(fits)]
        return chosen, widgets.choose_pair(names, f"pair {hash(names)}")


def lineup(workspace: Workspace) -> None:
    st.markdown(
        f"One of these {PANELS} panels shows the real ranks; the rest are drawn from the fitted "
        "model. If you can pick it out, your eye has rejected the model at the 5% level. That is "
        "all a bootstrap test does, with a statistic in place of the eye."
    )
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        source = widgets.kept(
            st.radio, "Real panel", "lineup_source", ["Simulated", "My data"], horizontal=True
        )
        seed = _seed()
    data = None
    if source == "My data":
        fitted, pair = _own_lineup(workspace)
    else:
        with st.container(horizontal=True, gap="large"):
            truth, model = (
                _family_box("Real data from", "lesson_family lineup", "clayton"),
                _family_box("Model", "lineup_model", "normal"),
            )
            tau, n = _sliders("lineup", 300, MOST_ROWS)
        data, pair = families.family(truth).near_tau(tau).sample(n, seed), (0, 1)
        try:
            fitted = fit(data, model)
        except InputError as error:
            st.warning(widgets.plain(str(error)))
            return
    key = ("line-up", repr(fitted.copula), pair, seed)
    panels, place = workspace.remember(key, lambda: line_up(fitted, pair, seed + fitted.n))
    guess = st.pills(
        "Which panel is the real one?",
        range(1, PANELS + 1),
        key=f"guess {hash(key)}",
        help="Choosing one shows the answer.",
    )
    if guess == place + 1:
        st.success(
            f"Yes, it is panel {guess}. If that was no lucky guess, the model misses something."
        )
    elif guess is not None:
        st.info(
            f"No, it is panel {place + 1}. To your eye, the real data pass for a sample from the "
            "model."
        )
    titles = [str(k + 1) for k in range(PANELS)]
    widgets.chart(
        small_multiples(list(panels), titles, 5, None if guess is None else place), "line-up"
    )
    thinned = f" Each shows {MOST_ROWS} of the {fitted.n:,} rows." if fitted.n > MOST_ROWS else ""
    st.caption(
        f"Each panel has the ranks of one column across and of the other up, from 0 to 1.{thinned}"
    )
    if data is not None:
        _send_button(workspace, truth, data, "Analyse the real sample")


def why_resample(workspace: Workspace) -> None:
    st.markdown(
        "When the model is true, a sound p-value is uniform: its histogram is flat, and it falls "
        "under 0.05 in 5% of samples. Here the true family is tested on 200 samples, in three ways."
    )
    with st.container(horizontal=True, gap="large"):
        name = _family_box("True family", "lesson_family resample", "gumbel")
        tau, n = _sliders("resample", 150, 500)
        distinct = widgets.kept(st.slider, "Distinct values", "lesson_distinct", 5, 50, 10, 5)
    truth, seed = families.family(name).near_tau(tau), _seed()
    work = partial(calibration.pvalues_under_truth, truth, n, distinct, 200, seed)
    pvalues = widgets.computed(
        "lesson", "Testing 200 samples", (repr(truth), n, distinct, seed), work, lambda: n / 30
    )
    if pvalues is not None:
        cases = ["No ties", f"{distinct} distinct values"]
        widgets.chart(pvalue_histograms(pvalues, calibration.METHODS, cases), "p-values")
    st.markdown(
        "- **Tables** assume independent uniforms. Ranks and a fitted parameter hug the model more "
        "closely than that, so without ties the test hardly ever rejects, even a wrong model. "
        "Genest, Rémillard and Beaudoin (2009) say never to use it. With ties it fails the other "
        "way.\n"
        "- **The bootstrap** ranks, ties and refits every resample as the data were, so it stays "
        "flat.\n"
        "- **The multiplier** is a large-sample shortcut that knows nothing of ties.\n\n"
        "With 200 samples, a sound test rejects about 2% to 8% of them."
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
LESSONS[lesson](workspace)
