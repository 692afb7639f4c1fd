"""Load a table, choose and prepare its columns, and see its ranks."""

import streamlit as st

from gofcore.dashboard import loading, widgets
from gofcore.dashboard.shell import open_page
from gofcore.data import checks
from gofcore.data.sample import listing
from gofcore.errors import InputError
from gofcore.plots import matrices

STEPS = {  # The label of each step, and of the button that applies it as a remedy.
    "log_returns": ("Log returns", "Take log returns"),
    "differences": ("Differences", "Take differences"),
    "autoregression": ("Autoregressive filter", "Apply the autoregressive filter"),
    "garch": ("GARCH(1,1) filter", "Apply the GARCH filter"),
}

workspace = open_page("Data")
if workspace.source is None:
    st.markdown(
        "**Does this copula family describe your data, and if not, where does it fail?** "
        "Load a table with two or more columns of measurements, pick candidate families, and get "
        "goodness-of-fit p-values in about a second, with pictures of the misfit."
    )
    widgets.example_button()
loading.file_choosers(workspace)
loading.reading_options(workspace)
if workspace.source is None:
    st.stop()

available = list(workspace.source.table.data.columns)
widgets.bound(st.multiselect, "Columns", "columns", available)
with st.expander("Prepare the columns: returns, filters and signs"):
    with st.container(horizontal=True, gap="large"):
        for step, (label, _) in STEPS.items():
            widgets.bound(st.checkbox, label, step)
    widgets.bound(st.multiselect, "Reverse the sign of", "reverse", workspace.steps.columns)
try:
    with st.spinner("Preparing the data…"):
        prepared, sample = workspace.data()
except InputError as error:
    st.error(widgets.plain(str(error)))
    st.stop()

notes = [
    f"Using {sample.n:,} rows and {sample.dim} of {len(available)} numeric columns.",
    *prepared.remarks,
]
if workspace.left_out and workspace.steps.columns == workspace.first_steps.columns:
    notes.insert(1, workspace.left_out)
if ordered := checks.sorted_columns(sample):
    notes.append(
        f"The rows are sorted by {listing(ordered)}, so serial dependence cannot be checked."
    )
st.info("  \n".join(map(widgets.plain, notes)))
widgets.warnings(prepared.warnings)
widgets.warnings(workspace.remember("value warnings", lambda: checks.value_warnings(sample)))
for finding in workspace.remember("findings", lambda: checks.serial_findings(sample)):
    left, right = st.columns([3, 1], vertical_alignment="center")
    if workspace.value(finding.remedy):
        left.warning(
            widgets.plain(
                f"{finding.problem} The step already taken has not removed it all, so p-values may "
                "be somewhat too small."
            )
        )
    else:
        left.warning(widgets.plain(finding.message), icon=":material/warning:")
        right.button(
            STEPS[finding.remedy][1],
            type="primary",
            on_click=workspace.change,
            kwargs={finding.remedy: True},
        )
widgets.link("families", "Next: choose families")

left, right = (
    st.columns([3, 2], gap="large") if sample.dim <= 8 else (st.container(), st.container())
)
with left:
    widgets.heading("Pseudo-observations", "pseudo")
    shown = min(sample.dim, matrices.MOST_COLUMNS)
    u = sample.in_given_order(sample.ranks.average.u[:shown, 0])
    figure = matrices.scatter_matrix(u, sample.names[:shown], height=480)
    widgets.chart(figure.update_layout(dragmode="zoom"), "pseudo-observations")
    first = f"The first {shown} columns are shown." if shown < sample.dim else ""
    st.caption(first + matrices.thinning_note(sample.n, shown))
with right:
    if sample.dim == 2:
        st.metric("Kendall's tau", f"{sample.tau_matrix[0, 1]:.3f}", help=widgets.HELP["Tau"])
    else:
        widgets.heading("Kendall's taus", "Tau")
        widgets.chart(matrices.tau_heat_map(sample.tau_matrix, sample.names), "taus")
    widgets.heading("Ties", "Tied rows")
    ties = workspace.remember("ties", lambda: checks.tie_table(sample))
    widgets.table(ties.set_axis(["Column", "Distinct", "Tied rows", "Largest tie"], axis=1))
with st.expander("The first rows, as they will be analysed"):
    rows = prepared.data if prepared.dates is None else prepared.data.set_axis(prepared.dates)
    st.dataframe(rows.head(200), hide_index=prepared.dates is None)
