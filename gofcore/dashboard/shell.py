"""What surrounds every page: the navigation, the sidebar, and the page's own opening.

At every rerun, app.py calls `navigation` and `sidebar`, and then runs the chosen script in pages/.
That script begins with `open_page`.
"""

import runpy
import threading
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from gofcore._helpers.resources import APP_FOLDER, VERSION
from gofcore._helpers.words import listing
from gofcore.dashboard import downloads, examples, notices, running
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import current, keep_key_in_address
from gofcore.dashboard.workspace import Workspace
from gofcore.inference.warm_up import compile_kernels
from gofcore.reports.names import source_titles
from gofcore.storage.contents import origin_of

# The menu: each page's file name, title and icon.
# A page's address must equal its file name; see `_run_through_app`.
_PAGES = [
    ("learn", "Learn", "school"),
    ("data", "Data", "table"),
    ("graphical_tests", "Graphical tests", "scatter_plot"),
    ("tests", "Tests", "fact_check"),
    ("find_a_model", "Find a model", "search"),
    ("use_the_model", "Use the model", "calculate"),
    ("compare", "Compare", "compare_arrows"),
    ("save_and_share", "Save and share", "download"),
    ("power", "Power", "speed"),
]
_FORWARDING_PAGES = ["families", "where_it_fails"]  # Hidden. Each only calls `forward`.
# The page on which each of these jobs is started. On any other, the sidebar shows its progress.
_PAGE_OF_JOB = {
    "testing": "tests",
    "search": "find_a_model",
    "backtest": "use_the_model",
    "survey": "compare",
    "same": "compare",
    "power": "power",
    "power curve": "power",
    "subsets": "power",
}


def navigation() -> StreamlitPage:
    """Draw the menu of pages, and return the page that is to run."""
    st.session_state["entered_through_app"] = True
    _prepare_server()
    menu = [
        st.Page(f"pages/{name}.py", title=title, icon=f":material/{icon}:", url_path=name)
        for name, title, icon in _PAGES
    ]
    # The default page loses its own address, so a hidden one stands in and passes visitors on.
    home = st.Page(_go_to_first_page, title="gofcore", default=True, visibility="hidden")
    forwarding = [
        st.Page(f"pages/{name}.py", url_path=name, visibility="hidden")
        for name in _FORWARDING_PAGES
    ]
    return st.navigation([*menu, home, *forwarding], expanded=True)


def _go_to_first_page() -> None:
    st.switch_page("pages/data.py")


def _run_through_app() -> None:
    """If Streamlit has run this page without app.py, run app.py instead, which runs the page.

    That happens when a server's first visitor follows a link to a page.
    """
    if not st.session_state.get("entered_through_app"):
        runpy.run_path(str(APP_FOLDER / "app.py"), run_name="__main__")
        st.stop()


def forward(page: str) -> None:
    """Send the visitor on to another page."""
    _run_through_app()
    st.switch_page(f"pages/{page}.py")


def begin_page() -> Workspace:
    """Add the styles of frame.html, and return the workspace. Most pages call `open_page`."""
    _run_through_app()
    notices.begin()
    workspace = current()
    st.html(Path(__file__).with_name("frame.html").read_text("utf-8"), unsafe_allow_javascript=True)
    return workspace


def open_page(title: str) -> Workspace:
    """Begin a page, put the visitor's key in its address, and draw its title."""
    workspace = begin_page()
    keep_key_in_address()
    st.title(title, anchor=False)
    if st.session_state.get("expired") and workspace.source is None:
        st.info(
            "The work behind this address is no longer kept. Load the data or a saved analysis "
            "again."
        )
    return workspace


def sidebar(page: str) -> None:
    """Draw the name of the loaded data, and the progress of jobs from other pages than `page`."""
    workspace = current()
    with st.sidebar:
        _show_loaded_data(workspace)
        if workspace.source and page != "data":  # That page says it beside the columns.
            examples.explain_columns(workspace.source)
        for slot, page_of_job in _PAGE_OF_JOB.items():
            if workspace.running(slot) and page != page_of_job:
                running.monitor(workspace.jobs[slot])
        st.caption(f"gofcore {VERSION}. Your data stay on this server.")


def _show_loaded_data(workspace: Workspace) -> None:
    if workspace.source is None:
        st.caption("No data loaded yet.")
        return
    # The title must tell this source from any other of the same name that a result has.
    sources = [
        history.source for result in workspace.results for history in origin_of(result).histories
    ]
    title = source_titles([*sources, workspace.source])[workspace.source]
    st.markdown(f"**{plain(title)}**")
    columns = listing(workspace.columns_made, "") or "No columns chosen"
    steps = workspace.steps.summary or "none"
    st.caption(f"{plain(columns)}  \nPreparation: {plain(steps)}")


@st.cache_resource(show_spinner=False)
def _prepare_server() -> None:
    """Once per server: patch Streamlit, and compile the kernels while the user chooses data."""
    _let_page_switches_win()
    downloads.keep_files_for_a_while()
    threading.Thread(target=compile_kernels, daemon=True).start()


def _let_page_switches_win() -> None:
    """Patch Streamlit so that a progress bar cannot undo a page switch.

    A progress bar redraws itself by a timed rerun, or *tick*. Streamlit merges a tick with a page
    switch that is still waiting, and keeps the tick's page. So we drop any tick that comes while
    the script is running; the next one comes soon enough.
    """
    try:
        from streamlit.runtime.app_session import AppSession

        request_rerun = AppSession.request_rerun
    except (ImportError, AttributeError):  # Without it, a page switch may need a second click.
        return

    def rerun_unless_tick_while_busy(session: Any, *args: Any, **options: Any) -> None:
        is_tick = any(
            getattr(value, "is_auto_rerun", False) for value in (*args, *options.values())
        )
        is_busy = bool(getattr(session, "_scriptrunner", None))
        if not (is_tick and is_busy):
            request_rerun(session, *args, **options)

    AppSession.request_rerun = rerun_unless_tick_while_busy  # type: ignore[assignment]
