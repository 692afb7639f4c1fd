"""The pieces of HTML that a report is made of."""

from collections.abc import Iterable
from html import escape

import pandas as pd
import plotly.graph_objects as go

from gofcore._helpers import display
from gofcore._helpers.notices import as_notice

_WIDTH = 680  # Pixels of A4 between its margins.
SQUARE = _WIDTH // 2 - 8
_TALLEST = 340  # A taller figure would leave a large gap at the foot of a page.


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


def figure(
    plot: go.Figure, caption: str, wide: bool = False, tall: bool = False, small: bool = False
) -> str:
    size = {"width": SQUARE, "height": SQUARE if tall else 265}
    if small:
        size = {"width": 220, "height": 200}
    if wide:
        size = {"width": _WIDTH, "height": min(plot.layout.height or _TALLEST, _TALLEST)}
    plot.update_layout(template="plotly_white", dragmode=False, font_size=11, **size)
    drawn = plot.to_html(include_plotlyjs=False, full_html=False, config={"displayModeBar": False})
    kind = "wide" if wide else ""
    return f'<figure class="{kind}">{drawn}<figcaption>{escape(caption)}</figcaption></figure>'
