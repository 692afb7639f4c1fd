"""The page Learn: a short course. The address names the lesson, as in /learn?lesson=kendall."""

from collections.abc import Callable
from typing import Any, NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from gofcore.dashboard.course import extras, lessons
from gofcore.dashboard.shell import begin_page
from gofcore.dashboard.visitor import drop_key_from_address, keep_key_in_address
from gofcore.dashboard.workspace import Workspace


class Lesson(NamedTuple):
    title: str
    draw: Callable[[Place, Place], None]
    side_width: float = 0.3  # The share of the page's width for its words.


# By the name in the address. Lecturers link to these names, so they must not change.
LESSONS = {
    "ranks": Lesson("1. Values become ranks", lessons.ranks),
    "families": Lesson("2. The corners matter", lessons.corners, 0.38),
    "rosenblatt": Lesson("3. The Rosenblatt transform", lessons.rosenblatt),
    "kendall": Lesson("4. The Kendall plot", lessons.kendall),
    "p-value": Lesson("5. The line-up and the p-value", lessons.pvalue, 0.42),
    "refit": Lesson("6. Why we fit again", lessons.refit, 0.42),
    "hering-hofert": Lesson("7. Hering and Hofert's transform", lessons.hering_hofert, 0.34),
    "your-turn": Lesson("Your turn: name the family", lessons.your_turn, 0.42),
    "gallery": Lesson("Extra: all the families", extras.gallery),
    "line-up": Lesson("Extra: a line-up of your data", extras.own_line_up),
}


def go_to(name: str) -> None:
    st.query_params["lesson"] = name


def chosen_lesson(workspace: Workspace) -> str:
    """Return the lesson that the address names, or else the one last seen, or else the first."""
    name = st.query_params.get("lesson")
    if name not in LESSONS:
        name = workspace.widgets.get("last lesson", next(iter(LESSONS)))
        go_to(name)
    workspace.widgets["last lesson"] = name
    return name


def step_button(label: str, place: int, **options: Any) -> None:
    """Draw a button that opens the lesson at `place`, if there is one."""
    name = dict(enumerate(LESSONS)).get(place)
    st.button(label, on_click=go_to, args=[name], disabled=name is None, **options)


def link_to_share(name: str, has_key: bool) -> None:
    with st.popover("Link", icon=":material/link:"):
        st.markdown("This link opens the lesson, and none of your work.")
        st.code(f"{st.context.url or '/learn'}?lesson={name}", language=None)
        if has_key:
            st.caption("Do not share the browser's own address: its key also opens your data.")


def top_bar(name: str, has_key: bool) -> None:
    place = list(LESSONS).index(name)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.title("Learn", anchor=False, width="content")
        st.session_state["lesson box"] = name
        st.selectbox(
            "Lesson",
            LESSONS,
            format_func=lambda name: LESSONS[name].title,
            key="lesson box",
            on_change=lambda: go_to(st.session_state["lesson box"]),
            label_visibility="collapsed",
        )
        step_button("Previous", place - 1)
        step_button("Next", place + 1, type="primary")
        link_to_share(name, has_key)


workspace = begin_page()
# People copy this page's address. It holds the key only if a reload would otherwise lose work.
if workspace.is_empty:
    drop_key_from_address()
else:
    keep_key_in_address()
name = chosen_lesson(workspace)
top_bar(name, has_key=not workspace.is_empty)
with st.container(key=f"lesson {name}"):
    _, draw, side_width = LESSONS[name]
    draw(*st.columns([side_width, 1 - side_width], gap="medium"))
