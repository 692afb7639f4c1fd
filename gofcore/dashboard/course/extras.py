"""Two tools for teachers, which follow the course. They draw in `side` and `main` as lessons do."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from gofcore import families
from gofcore.dashboard import fitting, widgets
from gofcore.dashboard.course import guessing, sending
from gofcore.dashboard.visitor import current
from gofcore.diagnostics.lineup import MOST_ROWS, line_up
from gofcore.families.base.family import Copula
from gofcore.families.text import model_label
from gofcore.plot.fitted import filling_note
from gofcore.plot.lessons import GALLERY, gallery_plot, line_up_plot

_MOST_ROWS_DRAWN = 300


@st.cache_resource(show_spinner="Drawing the families…")
def _copulas_near(tau: float) -> dict[str, Copula]:
    return {name: families.family(name).near_tau(tau) for name in GALLERY}


def gallery(side: Place, main: Place) -> None:
    """Show a sample from every family, and offer one of them to the main pages."""
    with side:
        tau = widgets.kept(
            st.number_input, "Kendall's tau", "lesson_tau", -0.9, 0.9, value=0.5, step=0.1
        )
        n = widgets.kept(st.number_input, "Rows", "lesson_n", 50, 5000, value=300, step=50)
        name = widgets.kept(
            st.selectbox, "Family", "lesson_family", GALLERY, format_func=model_label
        )
        copulas = _copulas_near(round(tau, 2))
        lower, upper = copulas[name].tail_dependence
        tails = f"Tail dependence: {lower:.2f} below, {upper:.2f} above."
        st.caption(f"{copulas[name].family.summary} {tails}", help=widgets.HELP["Tails"])
        with st.container(horizontal=True):
            seed = guessing.next_seed()
            sending.sample_button("Analyse this sample", name, copulas[name].sample(n, seed))
    with main:
        samples = [copula.sample(n, seed)[:_MOST_ROWS_DRAWN] for copula in copulas.values()]
        figure = gallery_plot(list(copulas.values()), samples, round(tau, 2))
        widgets.figure(figure, "The families", None, f"tau {tau:g}", key="gallery", of_data=False)
        thinned = f" Each shows {_MOST_ROWS_DRAWN} of the rows." if n > _MOST_ROWS_DRAWN else ""
        st.caption(f"A title gives tau where the family cannot reach yours.{thinned}")


def own_line_up(side: Place, main: Place) -> None:
    """Hide the loaded data among samples from a fitted family, and ask the user to find them."""
    workspace = current()
    with side:
        sample = widgets.need_data(workspace)
        if widgets.lacks_a_pair(sample, "A line-up"):
            return
        fits = fitting.need_fits(workspace)
        fitted = fits[widgets.choose_family(fits)]
        pair = widgets.choose_pair(sample.names, f"pair {hash(sample.names)}")
        seed = guessing.next_seed()
        key = ("line-up", fitted.origin, pair, seed)
        panels, place = workspace.remember(key, lambda: line_up(fitted, pair, seed + fitted.n))
        guess = guessing.guess_panel(key)
        if guess == place:
            st.success(
                f"{guessing.reply(guess, place)} Unless that was luck, the family misses something."
            )
        elif guess is not None:
            st.info(f"{guessing.reply(guess, place)} To your eye, the data pass for the family's.")
    with main:
        figure = line_up_plot(panels, None if guess is None else place)
        widgets.figure(figure, "Line-up", None, fitted.copula.family.label, key="line-up")
        thinned = (
            f"Each shows {MOST_ROWS} of the {fitted.n:,} rows." if fitted.n > MOST_ROWS else ""
        )
        st.caption(f"{thinned} {filling_note(fitted)}")
