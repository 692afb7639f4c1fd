"""The page Data: load a table, choose and prepare its columns, and see its ranks."""

from functools import partial
from typing import Any

import streamlit as st

from gofcore._helpers.display import counted
from gofcore._helpers.notices import as_notice
from gofcore._helpers.words import listing
from gofcore.dashboard import (
    censoring,
    events,
    examples,
    loading,
    notices,
    preparing,
    rows,
    running,
    widgets,
)
from gofcore.dashboard.choices import PAIRS
from gofcore.dashboard.markup import plain
from gofcore.dashboard.shell import open_page
from gofcore.dashboard.workspace import Workspace
from gofcore.data import checks, seasons
from gofcore.data.sample import Sample
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.estimation.taus import FROM_A_FIT, taus_of
from gofcore.plot import matrices
from gofcore.reports import exports

_MOST_REMARKS = 4
_MOST_COLUMNS_SIDE_BY_SIDE = 5  # With more, the matrix of ranks takes the page's whole width.


def about_one_series(workspace: Workspace) -> None:
    """Offer the ways to a second column, for a file that has one series."""
    st.info(
        "The file has one series, and a copula needs two. Join another station's file to it, or "
        "model the duration and volume of its spells beyond a threshold."
    )
    events.offer_spells(workspace)
    if workspace.upload and not workspace.upload.problem:
        loading.uploader("Join other files by date", joined_to=workspace.upload.files)


def about_unusable_data(workspace: Workspace, error: InputError) -> None:
    st.error(plain(str(error)))
    if workspace.settings.serial is True:
        st.button(
            "Leave the serial option off", on_click=workspace.change, kwargs={"serial": "auto"}
        )
    elif len(workspace.steps.columns) > 2:
        widgets.link(
            "compare", "Or survey the pairs of columns, each with all the rows that it has"
        )
        workspace.change(comparing=PAIRS)


def show_notes(workspace: Workspace, prepared: Table, sample: Sample) -> None:
    """Say which rows and columns are in use, and what was done to them."""
    columns = f"{sample.dim} of {len(workspace.available)} numeric columns"
    if workspace.steps.spell_sizes:
        columns = f"the columns {listing(sample.names)}"
    notes = [f"Using {sample.n:,} rows and {columns}."]
    if workspace.left_out and workspace.steps.columns == workspace.first_steps.columns:
        notes.append(workspace.left_out)
    # The notes on reading were seen before any step was chosen. Now they may crowd out the rest.
    is_crowded = len(prepared.remarks) > _MOST_REMARKS and workspace.steps.taken
    of_reading = workspace.loaded.table.remarks if is_crowded else []
    folded = [note for note in prepared.remarks if note in of_reading]
    notes += [note for note in prepared.remarks if note not in of_reading]
    if ordered := checks.sorted_columns(sample):
        notes.append(
            f"The rows are sorted by {listing(ordered)}, so serial dependence cannot be checked."
        )
    st.info("  \n".join(map(plain, notes)))
    if folded:
        with st.expander(f"{counted(len(folded), 'note')} from reading the data", type="compact"):
            st.markdown("  \n".join(map(plain, folded)))


def show_warnings(workspace: Workspace, prepared: Table, sample: Sample) -> None:
    """Say what is doubtful about the data. An offer of censoring replaces the warning of it."""
    offered = set(censoring.show_offers(workspace))
    rows.about_dependence(workspace, choices=True)
    cautions = workspace.remember("warnings", lambda: checks.for_tests(sample))
    warnings = [
        notice
        for notice in map(as_notice, [*prepared.warnings, *cautions])
        if not (offered and notice.kind == "censoring" and set(notice.columns) <= offered)
    ]
    notices.ranked(warnings, is_data_page=True)


def next_page_buttons(workspace: Workspace) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        wanders = any(finding.wanders for finding in rows.unexplained(workspace))
        patterns = seasons.findings(workspace.data().sample)
        needs_a_step = wanders or patterns or censoring.open_offers(workspace)
        kind: Any = "secondary" if needs_a_step else "primary"
        if st.button("See the matrices", type=kind, icon=":material/scatter_plot:"):
            st.switch_page("pages/graphical_tests.py")
        if st.button("Test families", icon=":material/fact_check:"):
            st.switch_page("pages/tests.py")
        running.find_button()


def show_ranks(workspace: Workspace, sample: Sample) -> None:
    """Show the scatterplots of the ranks, with Kendall's taus and the ties."""
    is_wide = sample.dim > _MOST_COLUMNS_SIDE_BY_SIDE
    left, right = (st.container(), st.container()) if is_wide else st.columns([3, 2], gap="large")
    with left:
        figure = matrices.rank_matrix(sample, height=720 if is_wide else 480)
        widgets.figure(figure.update_layout(dragmode="zoom"), "Ranks", "pseudo")
        n_shown = min(sample.dim, matrices.MOST_COLUMNS)
        left_out = f"The first {n_shown} columns are shown." if n_shown < sample.dim else ""
        st.caption(left_out + matrices.thinning_note(sample.n, n_shown))
    with right:
        _show_taus(workspace, sample)
        widgets.heading("Ties", "Tied rows")
        ties = workspace.remember("ties", lambda: checks.tie_table(sample))
        widgets.table(ties.set_axis(["Column", "Distinct", "Tied rows", "Largest tie"], axis=1))


def _show_taus(workspace: Workspace, sample: Sample) -> None:
    try:
        taus = workspace.remember("taus", lambda: taus_of(sample))
    except InputError as error:
        st.caption(plain(f"No taus are shown. {error}"))
        return
    if sample.dim == 2:
        st.metric("Kendall's tau", f"{taus[0, 1]:.3f}", help=widgets.HELP["Tau"])
    else:
        widgets.figure(matrices.tau_heat_map(taus, sample.names), "Kendall's taus", "Tau")
    if sample.observation.censored:
        st.caption(FROM_A_FIT)


def show_prepared_table(prepared: Table, n_rows: int) -> None:
    frame = prepared.data if prepared.dates is None else prepared.data.set_axis(prepared.dates)
    flags = {
        f"{name} is censored": column.is_bound
        for name, column in prepared.observation.censored.items()
    }
    downloads = {"prepared": (f"Download all {n_rows:,} rows", exports.prepared_csv)}
    if prepared.filters:
        downloads["filters"] = ("Download the filters' parameters", exports.filters_csv)
    with st.expander("The table as it will be analysed"):
        st.dataframe(frame.assign(**flags).head(200), hide_index=prepared.dates is None)
        with st.container(horizontal=True):
            for name, (label, make) in downloads.items():
                st.download_button(label, partial(make, prepared), f"{name}.csv", on_click="ignore")


workspace = open_page("gofcore")
if workspace.source is None:
    st.markdown(
        "**Which copula describes your data, where does it fail, and does the choice matter?**\n\n"
        "Load a table with two or more columns of measurements. See how they move together, test "
        "which model of that fits, and find the chance that they are extreme at once."
    )
    examples.welcome()
loading.file_choosers(workspace)
loading.reading_options(workspace)
if workspace.source is None:
    st.stop()

preparing.controls(workspace)
if len(workspace.available) == len(workspace.columns_made) == 1:
    about_one_series(workspace)
    st.stop()
try:
    with st.spinner("Preparing the data…"):
        prepared, sample = workspace.data()
except InputError as error:
    about_unusable_data(workspace, error)
    censoring.show_offers(workspace)
    st.stop()

show_notes(workspace, prepared, sample)
show_warnings(workspace, prepared, sample)
next_page_buttons(workspace)
examples.explain_columns(workspace.source)
show_ranks(workspace, sample)
show_prepared_table(prepared, sample.n)
