"""The page Find a model: search every family that suits the data, and read the recommendation."""

import numpy as np
import streamlit as st

from gofcore._helpers.runner import Runner
from gofcore._helpers.words import listing
from gofcore.dashboard import notices, origins, rows, running, widgets
from gofcore.dashboard.choices import Choices
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.estimation.hypothesis import suits_cells
from gofcore.families.text import model_label
from gofcore.inference.results import UNCLEAR
from gofcore.plot.selection import beside_plot, cluster_plot, scores_plot
from gofcore.reports import tables
from gofcore.reports.names import how
from gofcore.selection import api
from gofcore.selection.api import estimate_search_seconds
from gofcore.selection.results import Selection


def show_recommendation(workspace: Workspace, selection: Selection) -> None:
    first, *rest = map(plain, selection.sentences)
    faults = "".join(f"\n- {plain(line)}" for line in selection.failures)
    status = "Rejected"
    if selection.passed:
        status = UNCLEAR if selection.result.is_weak else "Not rejected"
    widgets.box(f"**{first}**\n\n{' '.join(rest)}{faults}", status)
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button("Use the model", type="primary", icon=":material/arrow_forward:"):
            st.switch_page("pages/use_the_model.py")
        if st.button("See its matrices, and where it fails"):
            workspace.add_families(selection.recommended)
            widgets.show_family(selection.recommended)
            st.switch_page("pages/graphical_tests.py")
        widgets.link("save_and_share", "Save or share")
    left, right = st.columns(2, gap="large")
    with left:
        widgets.figure(scores_plot(selection), "How well each model predicts", "heldout")
    with right:
        _show_data_beside_model(selection)
    notices.ranked(selection.warnings)


def _show_data_beside_model(selection: Selection) -> None:
    """Of several pairs of columns, the most strongly dependent is shown first."""
    fit = selection.fit
    above_chooser = st.container()
    pair = (0, 1)
    if fit.sample.dim > 2:
        strongest = np.abs(fit.sample.ranks.rho[0]).argmax()
        pair = widgets.choose_pair(fit.sample.names, f"pair {hash(fit.sample.names)}", strongest)
    with above_chooser:
        figure = beside_plot(fit, pair, selection.seed)
        title = "The data beside a sample from the model"
        widgets.figure(figure, title, "pseudo", fit.copula.family.label)


def show_details(selection: Selection) -> None:
    fit = selection.fit
    if widgets.kept(st.toggle, "The fitted model", "fitted_model"):
        words, picture = st.columns([2, 3], gap="large")
        words.markdown("\n\n".join(map(plain, [fit.description, *fit.explanation])))
        with picture:
            if figure := cluster_plot(fit, most_columns=4, height=440):
                widgets.figure(figure, "Clusters", "clusters", fit.copula.family.label)
            else:
                widgets.table(tables.estimates_text(fit))
    misfits = "" if fit.sample.observation.censored else ", and the size of each misfit"
    if widgets.kept(st.toggle, f"All {len(selection.table)} models{misfits}", "all_models"):
        widgets.table(tables.scores_text(selection))
        notes = list(selection.notes)
        if selection.reasons:
            notes.append(f"{len(selection.reasons)} more could not be fitted to these data.")
        st.caption(plain(" ".join(notes)))


def show_saved_options(workspace: Workspace, origin: Origin) -> None:
    """Say so if a saved search had options that this page does not offer."""
    names = ("search_families", "search_level", "search_resamples")
    usual = {name: getattr(Choices(), name) for name in names}
    if any(workspace.value(name) != value for name, value in usual.items()):
        families = (
            listing(map(model_label, origin["families"] or ()), quote="", most=8) or "all families"
        )
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"As saved: a search among {families}, with {how(origin)}."))
            st.button("Use the usual search", on_click=workspace.change, kwargs=usual)


def search_button(workspace: Workspace, sample: Sample, origin: Origin) -> None:
    """Show the button that starts the search, and the leading model while it runs."""
    # The search appends to this list: first the best by AIC, then the best on held-out rows.
    leading = workspace.remember(("leading", origin), list[str])
    n_resamples = origin["n_resamples"]

    def show_leader() -> None:
        if leading:
            by = "by AIC" if len(leading) == 1 else "on held-out rows, and now being tested"
            st.markdown(f"So far **{plain(model_label(leading[-1]))}** leads, {by}.")

    def search(runner: Runner) -> Selection:
        leading.clear()
        selection = api.search(
            sample,
            origin["families"],
            origin["level"],
            n_resamples,
            origin["rng"],
            runner,
            leading.append,
        )
        data_are_still_loaded = workspace.source and workspace.history == origin.history
        if data_are_still_loaded:
            workspace.recommend(selection.recommended)
        return selection

    def seconds() -> float:
        by_cells = suits_cells(sample.ranks.ties)
        return estimate_search_seconds(sample.n, sample.dim, n_resamples, by_cells)

    if not workspace.running("search"):
        st.markdown(
            "The search fits every family that suits your data, scores the promising ones on "
            "held-out rows, tests the leaders, and recommends one."
        )
    request = Request(origin, search)
    running.run_button("Find a model", "search", "Searching", request, seconds, show_leader)


workspace = open_page("Find a model")
sample = widgets.need_data(workspace)
if widgets.lacks_a_pair(sample, "The search"):
    st.stop()
rows.about_dependence(workspace)
origin = origins.of_search(workspace)
show_saved_options(workspace, origin)
if (selection := workspace.result(origin)) is None:
    search_button(workspace, sample, origin)
    if workspace.result(origin) is not None:  # The job ended while the page was drawn.
        st.rerun()
    if not workspace.running("search"):
        widgets.others_kept("Searches", Selection)
else:
    running.withdraw("search")  # Another page's button may have asked for it again.
    show_recommendation(workspace, selection)
    show_details(selection)
