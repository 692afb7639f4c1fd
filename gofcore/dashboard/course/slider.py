"""A slider that moves a figure in the browser, without asking the server."""

import html
import json
from pathlib import Path
from string import Template

import plotly.graph_objects as go
import streamlit as st

from gofcore.dashboard import widgets


def moving_figure(figure: go.Figure, title: str, label: str) -> None:
    """Draw a figure of `plot.course` under a slider for its frames. A page can hold only one."""
    frames = [frame.name for frame in figure.frames]
    slider = Template(Path(__file__).with_suffix(".html").read_text("utf-8")).substitute(
        label=html.escape(label),
        last=len(frames) - 1,
        position=frames.index(figure.layout.datarevision),
        frames=html.escape(json.dumps(frames)),
    )
    st.html(slider, unsafe_allow_javascript=True)
    widgets.figure(figure, title, None, of_data=False)
