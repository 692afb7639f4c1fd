"""The pieces of HTML that a report is made of."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go

from gofcore._helpers import display
from gofcore._helpers.notices import as_notice


class Size(NamedTuple):
    width: int
    height: int


# A4 has 680 pixels between its margins. A tall figure leaves a large gap at the foot of a page.
WIDE, HALF, SQUARE, THIRD = Size(680, 340), Size(332, 250), Size(332, 332), Size(218, 215)


def heading(text: str, level: int = 3) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def cautions(warnings: Iterable[str], said: set[str]) -> str:
    """The warnings that have not been `said`, which they now join, without advice to programs."""
    problems = [as_notice(text).problem for text in warnings]
    new = [problem for problem in problems if problem not in said]
    said.update(new)
    return display.paragraphs(new, "warning")


def small_print(*sentences: str) -> str:
    text = " ".join(filter(None, sentences))
    return display.paragraphs([text], "small") if text else ""


def table(frame: pd.DataFrame, kind: str = "") -> str:
    """Only the last column of a `prose` table may wrap, and every column of a `wrapped` one."""
    return f'<div class="scroll {kind}">{display.table(frame)}</div>'


def figures(each: Iterable[str]) -> str:
    return f'<div class="figures">{"".join(each)}</div>'


def figure(plot: go.Figure, caption: str, size: Size = HALF) -> str:
    height = min(plot.layout.height or size.height, size.height) if size == WIDE else size.height
    plot.update_layout(template="plotly_white", dragmode=False, width=size.width, height=height)
    plot.update_layout(font_size=9 if size == THIRD else 11)
    drawn = plot.to_html(include_plotlyjs=False, full_html=False, config={"displayModeBar": False})
    words = f"<figcaption>{escape(caption)}</figcaption>"
    return f'<figure style="width: {size.width}px">{drawn}{words}</figure>'
