"""Search every family that suits the data, and read the recommendation."""

import numpy as np
import streamlit as st

from gofcore._helpers.runner import Runner
from gofcore.dashboard import notices, rows, running, widgets
from gofcore.dashboard.markup import plain
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.estimation.hypothesis import suits_cells
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA, UNCLEAR
from gofcore.plot.selection import beside_plot, cluster_plot, scores_plot
from gofcore.reports import tables
from gofcore.selection import api
from gofcore.selection.api import estimate_search_seconds
from gofcore.selection.results import Selection

RESAMPLES = 1000


def recommendation(workspace: Workspace, found: Selection, is_current: bool) -> None:
    first, *rest = map(plain, found.sentences)
    faults = "".join(f"\n- {plain(line)}" for line in found.failures)
    status = UNCLEAR if found.result.is_weak else "Not rejected"
    widgets.box(f"**{first}**\n\n{' '.join(rest)}{faults}", status if found.passed else "Rejected")
    if is_current:
        with st.container(horizontal=True, vertical_alignment="center"):
            if st.button("Use the model", type="primary", icon=":material/arrow_forward:"):
                st.switch_page("pages/use_the_model.py")
            if st.button("See its matrices, and where it fails"):
                workspace.add_families(found.recommended)
                widgets.show_family(found.recommended)
                st.switch_page("pages/graphical_tests.py")
            widgets.link("save_and_share", "Save or share")
    left, right = st.columns(2, gap="large")
    fit, label = found.fit, found.fit.copula.family.label
    with left:
        widgets.figure(scores_plot(found), "How well each model predicts", "heldout")
    with right:
        place, pair = st.container(), (0, 1)
        if fit.sample.dim > 2:
            strongest = np.abs(fit.sample.ranks.rho[0]).argmax()
            pair = widgets.choose_pair(
                fit.sample.names, f"pair {hash(fit.sample.names)}", strongest
            )
        with place:
            figure = beside_plot(fit, pair, found.seed)
            widgets.figure(figure, "The data beside a sample from the model", "pseudo", label)
    notices.ranked(found.warnings)


def details(found: Selection) -> None:
    fit = found.fit
    if widgets.kept(st.toggle, "The fitted model", "fitted_model"):
        words, picture = st.columns([2, 3], gap="large")
        words.markdown("\n\n".join(map(plain, [fit.description, *fit.explanation])))
        with picture:
            if figure := cluster_plot(fit, 4, 440):
                widgets.figure(figure, "Clusters", "clusters", fit.copula.family.label)
            else:
                widgets.table(tables.estimates_text(fit))
    if widgets.kept(
        st.toggle, f"All {len(found.table)} models, and the size of each misfit", "all_models"
    ):
        widgets.table(tables.scores_text(found))
        unfit = f"{len(found.reasons)} more could not be fitted to these data." * bool(
            found.reasons
        )
        st.caption(plain(" ".join([*found.notes, unfit])))


workspace = open_page("Find a model")
sample, seed = widgets.need_data(workspace), workspace.settings.seed
rows.about_dependence(workspace)
found, is_current = workspace.latest("search", workspace.search_key)


leading = workspace.memo.setdefault("leading", [])


def so_far() -> None:
    if leading:
        how = "by AIC" if len(leading) == 1 else "on held-out rows, and now being tested"
        st.markdown(f"So far **{plain(model_label(leading[-1]))}** leads, {how}.")


def search(runner: Runner) -> Selection:
    leading.clear()
    chosen = api.search(sample, None, ALPHA, RESAMPLES, seed, runner, leading.append)
    workspace.recommend(chosen.recommended)
    return chosen


if not is_current:
    if found is None and not workspace.running("search"):
        st.markdown(
            "The search fits every family that suits your data, scores the promising ones on "
            "held-out rows, tests the leaders, and recommends one."
        )
    running.run_button(
        "Find a model",
        "search",
        "Searching",
        workspace.search_key,
        search,
        lambda: estimate_search_seconds(
            sample.n, sample.dim, RESAMPLES, suits_cells(sample.ranks.ties)
        ),
        so_far,
    )
running.withdraw("search")
if found is not None:
    if not is_current:
        notices.out_of_date("this search")
    recommendation(workspace, found, is_current)
    details(found)
