"""The pieces of HTML that a report is made of. Their CSS classes are defined in page.html."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go

from gofcore._helpers import display
from gofcore._helpers.notices import as_notice


class Size(NamedTuple):
    """The size of a figure, in pixels."""

    width: int
    height: int


# A4 has 680 pixels between its margins. A tall figure leaves a large gap at the foot of a page.
WIDE = Size(680, 340)
HALF = Size(332, 250)
SQUARE = Size(332, 332)
THIRD = Size(218, 215)


def heading(text: str, level: int = 3) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def cautions(warnings: Iterable[str], said: set[str]) -> str:
    """A highlighted paragraph for each distinct warning that the report has not printed yet.

    `said` holds the texts printed so far, and the new ones are added to it. A warning is printed
    without its closing advice, which names an argument or a flag.
    """
    distinct = dict.fromkeys(as_notice(text).problem for text in warnings)
    new = [problem for problem in distinct if problem not in said]
    said.update(new)
    return display.paragraphs(new, "warning")


def small_print(*sentences: str) -> str:
    """One paragraph in small type, or nothing if all the sentences are empty."""
    text = " ".join(filter(None, sentences))
    return display.paragraphs([text], "small") if text else ""


def table(frame: pd.DataFrame, css_classes: str = "") -> str:
    """A table whose cells each stay on one line, unless `css_classes` lets them wrap.

    With "prose" the last column may wrap, and with "wrapped" every column. Adding "models" keeps
    the first two columns on one line all the same.
    """
    return f'<div class="scroll {css_classes}">{display.table(frame)}</div>'


def side_by_side(figures_html: Iterable[str]) -> str:
    """Lay out in rows the pieces of HTML that `figure` returned."""
    return f'<div class="figures">{"".join(figures_html)}</div>'


def figure(plot: go.Figure, caption: str, size: Size = HALF) -> str:
    """The HTML of a plot with its caption. The plot itself is resized and restyled."""
    height = size.height
    if size == WIDE and plot.layout.height:  # It fills its row, so it may keep a lower height.
        height = min(plot.layout.height, size.height)
    plot.update_layout(template="plotly_white", dragmode=False, width=size.width, height=height)
    plot.update_layout(font_size=9 if size == THIRD else 11)
    plot_html = plot.to_html(
        include_plotlyjs=False, full_html=False, config={"displayModeBar": False}
    )
    caption_html = f"<figcaption>{escape(caption)}</figcaption>"
    return f'<figure style="width: {size.width}px">{plot_html}{caption_html}</figure>'
