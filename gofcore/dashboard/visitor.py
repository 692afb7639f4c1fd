"""Finding the workspace that belongs to the browser tab for which a page is running.

Streamlit gives each open tab a *session*, with an id and its own `st.session_state`. A reload
starts a new session. So the workspaces live in one `Store` for the whole server, each under a
random *key*. The key is put in the page's address (`?key=…`), where the next session finds it.

The session's state holds "workspace", its "key", and "expired": whether the tab asked for a key
that the store does not have.
"""

import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from gofcore._helpers.resources import START_FILE_VARIABLE
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.sessions import Store
from gofcore.dashboard.workspace import File, Upload, Workspace
from gofcore.errors import InputError
from gofcore.storage import saving

_KEY_NAME = "key"  # The workspace's key has this name in the address and in the session's state.


def current() -> Workspace:
    """Return this tab's workspace.

    The session remembers it. The store is asked only if the session is new, or if the store has
    dropped the workspace while the tab was disconnected.
    """
    state = st.session_state
    is_new_session = "workspace" not in state
    was_dropped = _KEY_NAME in state and not _store().holds(state[_KEY_NAME])
    if is_new_session or was_dropped:
        _attach_session()
    return state["workspace"]


def _attach_session() -> None:
    """Give the session the workspace that its key names, or a new one if there is none."""
    state = st.session_state
    asked_key = state.get(_KEY_NAME, st.query_params.get(_KEY_NAME))
    key, workspace = _store().attach(asked_key, _session_id())
    is_new_workspace = key != asked_key
    state[_KEY_NAME] = key
    state["workspace"] = workspace
    state["expired"] = is_new_workspace and asked_key is not None
    state.update(workspace.widgets)  # The widgets get back the values from before the reload.
    if is_new_workspace:
        _load_start_file(workspace)


def _load_start_file(workspace: Workspace) -> None:
    """Load the file that was named in `gofcore app FILE`, if any."""
    if path := os.environ.get(START_FILE_VARIABLE):
        try:
            open_content(workspace, Path(path).name, saving.read_file(path))
        except InputError as error:
            workspace.upload = Upload(Path(path).name, b"", problem=error)


def own_workspace() -> Workspace:
    """Return this tab's workspace, after giving the tab its own copy if it shares one.

    A duplicated tab has the same address as the first, and so the same workspace. Call this before
    loading other data, so that the other tab keeps what it had.
    """
    current()  # The session now has a key.
    state = st.session_state
    if copied := _store().split_off(state.get(_KEY_NAME, ""), _session_id()):
        state[_KEY_NAME], state["workspace"] = copied
        st.toast("This tab now has its own work. The other tab keeps what it had.")
    return current()


def open_files(files: Sequence[File]) -> None:
    """Load a table, a saved analysis, or tables to be joined, in this tab and in no other."""
    first, *others = files
    open_content(own_workspace(), *first, others)


def take_uploads(key: str) -> list[File]:
    """Return the files of an uploader that will not be drawn again, and have Streamlit free them.

    It would otherwise hold them for as long as the session lasts.
    """
    uploads = st.session_state[key] or []
    files = [File(upload.name, upload.getvalue()) for upload in uploads]
    context: Any = get_script_run_ctx()
    with suppress(AttributeError, TypeError):  # This part of it is private.
        for upload in uploads:
            context.uploaded_file_mgr.remove_file(context.session_id, upload.file_id)
    return files


def keep_key_in_address() -> None:
    """Put the workspace's key in the address, which Streamlit clears at every page switch."""
    key = st.session_state.get(_KEY_NAME)
    if key and st.query_params.get(_KEY_NAME) != key:
        st.query_params[_KEY_NAME] = key


def drop_key_from_address() -> None:
    if _KEY_NAME in st.query_params:
        del st.query_params[_KEY_NAME]


def _session_id() -> str:
    context = get_script_run_ctx()
    return context.session_id if context else ""


@st.cache_resource(show_spinner=False)
def _store() -> Store:
    """Return the server's one store. The first call makes it, and starts its sweeping thread."""
    server = runtime.get_instance() if runtime.exists() else None
    is_connected = getattr(server, "is_active_session", _assume_connected)
    store = Store(is_connected, _close_session)
    threading.Thread(target=store.sweep_forever, daemon=True).start()
    return store


def _assume_connected(session_id: str) -> bool:
    """Stand in for Streamlit where it cannot say which sessions are connected."""
    return True


def _close_session(session_id: str) -> None:
    """Have Streamlit free a session whose tab has gone.

    It would otherwise hold the session, with its uploads, until other visitors push it out.
    """
    server = runtime.get_instance()
    with suppress(AttributeError, RuntimeError, TypeError):  # These parts of it are private.
        server._get_async_objs().eventloop.call_soon_threadsafe(server.close_session, session_id)
