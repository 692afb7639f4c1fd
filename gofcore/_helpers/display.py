"""Text and tables as HTML, for notebooks and the report."""

from collections.abc import Iterable
from html import escape

import pandas as pd


def paragraphs(lines: Iterable[str], kind: str = "") -> str:
    return "".join(f'<p class="{kind}">{escape(line)}</p>' for line in dict.fromkeys(lines))


def table(frame: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return frame.to_html(
            index=False, border=0, justify="left", na_rep="–", float_format="{:,.6g}".format
        )


def card(
    title: str,
    lines: Iterable[str] = (),
    frame: pd.DataFrame | None = None,
    warnings: Iterable[str] = (),
) -> str:
    """What a result looks like in a notebook. Long tables are cut short."""
    shown = "" if frame is None or frame.empty else table(frame.head(60))
    more = [f"And {len(frame) - 60:,} more rows."] if frame is not None and len(frame) > 60 else []
    after = paragraphs([*more, *(f"Warning: {text}" for text in warnings)])
    return f"<div><p><b>{escape(title)}</b></p>{paragraphs(lines)}{shown}{after}</div>"
