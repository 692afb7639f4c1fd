"""What surrounds every page: navigation, the sidebar, and the way in."""

import runpy
import threading
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from gofcore._helpers.resources import APP_FOLDER, VERSION
from gofcore._helpers.words import listing
from gofcore.dashboard import downloads, notices, running
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import current, keep_key_in_address
from gofcore.dashboard.workspace import Workspace
from gofcore.inference.warm_up import compile_kernels
from gofcore.reports.names import source_titles
from gofcore.storage.contents import origin_of

# File name, title and icon. A page's address must equal its file name; see `_enter`.
_PAGES = {
    "": [
        ("data", "Data", "table"),
        ("graphical_tests", "Graphical tests", "scatter_plot"),
        ("tests", "Tests", "fact_check"),
        ("find_a_model", "Find a model", "search"),
        ("use_the_model", "Use the model", "calculate"),
        ("compare", "Compare", "compare_arrows"),
        ("save_and_share", "Save and share", "download"),
    ],
    "Background": [
        ("power", "Power", "speed"),
        ("learn", "Learn", "school"),
    ],
}
_MOVED = ["families", "where_it_fails"]  # Each passes its visitors on.
# The sidebar follows these jobs while their page is not open.
_JOB_PAGES = {"testing": "tests", "search": "find_a_model", "survey": "compare", "same": "compare"}
_JOB_PAGES |= dict.fromkeys(["power", "power curve", "subsets"], "power")


def navigation() -> StreamlitPage:
    st.session_state["entered_through_app"] = True
    _prepare_server()
    sections = {
        section: [
            st.Page(f"pages/{name}.py", title=title, icon=f":material/{icon}:", url_path=name)
            for name, title, icon in pages
        ]
        for section, pages in _PAGES.items()
    }
    # The default page loses its own address, so a hidden one stands in and passes visitors on.
    home = st.Page(_go_to_first_page, title="gofcore", default=True, visibility="hidden")
    moved = [st.Page(f"pages/{name}.py", url_path=name, visibility="hidden") for name in _MOVED]
    sections[""] += [home, *moved]
    return st.navigation(sections, expanded=True)


def _go_to_first_page() -> None:
    st.switch_page("pages/data.py")


def _enter() -> None:
    """On a cold server Streamlit runs a linked page without app.py, so run that."""
    if not st.session_state.get("entered_through_app"):
        runpy.run_path(str(APP_FOLDER / "app.py"), run_name="__main__")
        st.stop()


def forward(page: str) -> None:
    _enter()
    st.switch_page(f"pages/{page}.py")


def open_page(title: str) -> Workspace:
    _enter()
    notices.begin()
    workspace = current()
    keep_key_in_address()
    st.html(Path(__file__).with_name("frame.html").read_text("utf-8"), unsafe_allow_javascript=True)
    st.title(title, anchor=False)
    if st.session_state.get("expired") and workspace.source is None:
        st.info(
            "The work behind this address is no longer kept. Load the data or a saved analysis "
            "again."
        )
    return workspace


def sidebar(page: str) -> None:
    workspace = current()
    with st.sidebar:
        if workspace.source is None:
            st.caption("No data loaded yet.")
        else:
            used = (
                part.source for result in workspace.results for part in origin_of(result).histories
            )
            title = source_titles([*used, workspace.source])[workspace.source]
            st.markdown(f"**{plain(title)}**")
            columns = listing(workspace.steps.columns, "") or "No columns chosen"
            steps = workspace.steps.summary or "none"
            st.caption(f"{plain(columns)}  \nPreparation: {plain(steps)}")
        for slot, home in _JOB_PAGES.items():
            if workspace.running(slot) and page != home:
                running.monitor(workspace.jobs[slot])
        st.caption(f"gofcore {VERSION}. Your data stay on this server.")


@st.cache_resource(show_spinner=False)
def _prepare_server() -> None:
    """Once per server. The kernels compile while the first user is still choosing data."""
    _let_page_switches_win()
    downloads.keep_files_for_a_while()
    threading.Thread(target=compile_kernels, daemon=True).start()


def _let_page_switches_win() -> None:
    """Streamlit merges a progress bar's tick with a page switch that is still waiting, and keeps
    the tick's page. So a tick is dropped while the script runs; the next one comes soon enough."""
    try:
        from streamlit.runtime.app_session import AppSession

        request_rerun = AppSession.request_rerun
    except (ImportError, AttributeError):  # Without it, a page switch may need a second click.
        return

    def unless_busy(session: Any, *args: Any, **options: Any) -> None:
        is_tick = any(
            getattr(value, "is_auto_rerun", False) for value in (*args, *options.values())
        )
        if not (is_tick and getattr(session, "_scriptrunner", None)):
            request_rerun(session, *args, **options)

    AppSession.request_rerun = unless_busy  # type: ignore[assignment]
