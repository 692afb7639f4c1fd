"""Which workspace belongs to the browser that is asking."""

import os
import threading
from contextlib import suppress
from pathlib import Path

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from gofcore._helpers.resources import START_FILE_VARIABLE
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.sessions import Store
from gofcore.dashboard.workspace import Upload, Workspace
from gofcore.errors import InputError
from gofcore.storage import saving

_KEY = "key"


def _close(browser: str) -> None:
    """Streamlit would hold the session, with its uploads, until other visitors push it out."""
    server = runtime.get_instance()
    with suppress(AttributeError, RuntimeError, TypeError):  # These parts of it are private.
        server._get_async_objs().eventloop.call_soon_threadsafe(server.close_session, browser)


@st.cache_resource(show_spinner=False)
def _store() -> Store:
    """If Streamlit cannot say which browsers are connected, all are taken to be."""
    server = runtime.get_instance() if runtime.exists() else None
    store = Store(getattr(server, "is_active_session", bool), _close)
    threading.Thread(target=store.sweep_forever, daemon=True).start()
    return store


def current() -> Workspace:
    state = st.session_state
    if "workspace" not in state or (_KEY in state and not _store().holds(state[_KEY])):
        asked, context = state.get(_KEY, st.query_params.get(_KEY)), get_script_run_ctx()
        state[_KEY], workspace = _store().attach(asked, context.session_id if context else "")
        state["workspace"], state["expired"] = workspace, asked not in (None, state[_KEY])
        state.update(workspace.widgets)
        if state[_KEY] != asked and (path := os.environ.get(START_FILE_VARIABLE)):
            try:
                open_content(workspace, Path(path).name, saving.read_file(path))
            except InputError as error:
                workspace.upload = Upload(Path(path).name, b"", problem=error)
    return state["workspace"]


def open_file(name: str, content: bytes) -> None:
    open_content(own_workspace(), name, content)


def own_workspace() -> Workspace:
    """A duplicated tab shares the first one's workspace, so it leaves that to load other data."""
    current()
    state, context = st.session_state, get_script_run_ctx()
    if split := _store().split_off(state.get(_KEY, ""), context.session_id if context else ""):
        state[_KEY], state["workspace"] = split
        st.toast("This tab now has its own work. The other tab keeps what it had.")
    return current()


def keep_key_in_address() -> None:
    """Streamlit clears the address at every page switch."""
    if (key := st.session_state.get(_KEY)) and st.query_params.get(_KEY) != key:
        st.query_params[_KEY] = key
