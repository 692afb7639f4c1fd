"""Live simulations that show why the tests work. No data are needed."""

import streamlit as st

from gofcore.dashboard import lessons, widgets
from gofcore.dashboard.shell import open_page

LESSONS = {
    "The families": lessons.gallery,
    "Reading a transform": lessons.transforms,
    "Line-up": lessons.lineup,
    "Why resample": lessons.why_resample,
}

workspace = open_page("Learn")
lesson = widgets.kept(
    st.segmented_control,
    "Lesson",
    "lesson",
    LESSONS,
    default="The families",
    required=True,
    label_visibility="collapsed",
)
LESSONS[lesson](workspace)
