"""A table of numbers, with an account of how it came to be."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """`data` holds the numeric columns, and `notes` say what was done to get them."""

    data: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    set_aside: dict[str, str] = field(default_factory=dict)  # Column name to reason.
    newest_first: bool = False
    sheets: list[str] = field(default_factory=list)
