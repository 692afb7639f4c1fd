"""The line-up as a game: find the real panel."""

from collections.abc import Hashable

import streamlit as st

from gofcore.diagnostics.lineup import PANELS


def next_seed() -> int:
    """Draw a button that moves to the next seed, and return the current one."""
    if st.button("Draw again", icon=":material/casino:"):
        st.session_state["lesson seed"] = st.session_state.get("lesson seed", 1) + 1
    return st.session_state.get("lesson seed", 1)


def guess_panel(line_up: Hashable) -> int | None:
    """Ask for the real panel, anew for each `line_up`. Return its place, counted from 0."""
    return st.pills(
        "Which panel is the real one?",
        range(PANELS),
        format_func=lambda place: str(place + 1),
        key=f"guess {hash(line_up)}",
        wrap=True,
    )


def reply(guess: int, place: int) -> str:
    return f"{'Yes' if guess == place else 'No'}, it is panel {place + 1}."
