"""What surrounds every page: navigation, the sidebar, and the way in."""

import runpy
import threading

import streamlit as st
from streamlit.navigation.page import StreamlitPage

import gofcore
from gofcore.dashboard import widgets
from gofcore.dashboard.workspace import Workspace, current
from gofcore.data.sample import listing
from gofcore.inference.warm_up import compile_kernels
from gofcore.resources import APP_FOLDER

# File name, title and icon. A page's address must equal its file name; see `open_page`.
_PAGES = {
    "Analysis": [
        ("data", "Data", "table"),
        ("families", "Families", "category"),
        ("graphical_tests", "Graphical tests", "scatter_plot"),
        ("tests", "Tests", "fact_check"),
        ("where_it_fails", "Where it fails", "troubleshoot"),
        ("save_and_share", "Save and share", "download"),
    ],
    "Background": [
        ("power", "Power", "speed"),
        ("learn", "Learn", "school"),
    ],
}
# The sidebar follows these jobs while their page is not open.
_JOB_PAGES = {"tests": "tests", "power": "power", "power curve": "power", "subsets": "power"}


def navigation() -> StreamlitPage:
    st.session_state["entered_through_app"] = True
    _compile_in_background()
    sections = {
        section: [
            st.Page(f"pages/{name}.py", title=title, icon=f":material/{icon}:", url_path=name)
            for name, title, icon in pages
        ]
        for section, pages in _PAGES.items()
    }
    # The default page loses its own address, so a hidden one stands in and passes visitors on.
    home = st.Page(_go_to_first_page, title="gofcore", default=True, visibility="hidden")
    sections["Analysis"].append(home)
    return st.navigation(sections, expanded=True)


def _go_to_first_page() -> None:
    st.switch_page("pages/data.py")


def open_page(title: str) -> Workspace:
    """Begin a page. On a cold server Streamlit runs a linked page without app.py, so run that."""
    if not st.session_state.get("entered_through_app"):
        runpy.run_path(str(APP_FOLDER / "app.py"), run_name="__main__")
        st.stop()
    st.title(title, anchor=False)
    return current()


def sidebar(page: str) -> None:
    workspace = current()
    with st.sidebar:
        if workspace.source is None:
            st.caption("No data loaded yet.")
        else:
            st.markdown(f"**{widgets.plain(workspace.source.name.removeprefix('sample:'))}**")
            st.caption(widgets.plain(listing(workspace.steps.columns, "") or "No columns chosen"))
        for slot, home in _JOB_PAGES.items():
            if workspace.running(slot) and page != home:
                widgets.monitor(workspace.jobs[slot])
        st.caption(f"gofcore {gofcore.__version__}. Your data stay on this server.")


@st.cache_resource(show_spinner=False)
def _compile_in_background() -> None:
    """Compile the kernels once per server, while the first user is still choosing data."""
    threading.Thread(target=compile_kernels, daemon=True).start()
