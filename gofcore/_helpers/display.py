"""How results are shown: as text in a terminal, and as HTML in notebooks and the report."""

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 row" or "1,500 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def paragraphs(lines: Iterable[str], kind: str = "") -> str:
    return "".join(f'<p class="{kind}">{escape(line)}</p>' for line in dict.fromkeys(lines))


def table(frame: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return frame.to_html(
            index=False, border=0, justify="left", na_rep="–", float_format="{:,.6g}".format
        )


def first_rows(frame: pd.DataFrame, most: int = 60) -> str:
    """A table that is cut short if it is long, with a line that says so."""
    more = [f"And {len(frame) - most:,} more rows."] if len(frame) > most else []
    return table(frame.head(most)) + paragraphs(more)


def card(
    title: str,
    lines: Iterable[str] = (),
    frame: pd.DataFrame | None = None,
    warnings: Iterable[str] = (),
) -> str:
    """What a result looks like in a notebook. Long tables are cut short."""
    shown = "" if frame is None or frame.empty else first_rows(frame)
    after = paragraphs(_warning_lines(warnings))
    return f"<div><p><b>{escape(title)}</b></p>{paragraphs(lines)}{shown}{after}</div>"


class Summarised:
    """Prints a result as its `summary`, followed by its `warnings`, one to a line.

    The result supplies both, as fields or as properties. A dataclass needs `repr=False`, and any
    other base class that prints itself must come after this one. A result with a table to show
    in a notebook overrides `_repr_html_`.
    """

    def __repr__(self: Any) -> str:
        return "\n".join([self.summary, *_warning_lines(self.warnings)])

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self: Any) -> str:
        return card(self.summary, warnings=self.warnings)


def _warning_lines(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {text}" for text in dict.fromkeys(warnings)]
