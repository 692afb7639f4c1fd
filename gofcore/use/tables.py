"""A DataFrame that leads with its summary and warnings when it is shown."""

from typing import Any, ClassVar, Self

import pandas as pd

from gofcore._helpers import display
from gofcore.data.origin import Origin
from gofcore.errors import InputError


class SummarisedTable(display.Summarised, pd.DataFrame):
    """Its `summary` and `warnings` are in its `attrs`. Any part or copy is a plain DataFrame."""

    # Unlike `attrs`, these are pickled but not handed on to slices.
    _metadata: ClassVar[list[str]] = ["_origin", "grounds"]
    _origin: Origin | None = None  # The call that made the table.
    grounds: Any = None  # What the answer to a question rests on. Other tables have None.

    @property
    def summary(self) -> str:
        return self.attrs["summary"]

    @property
    def warnings(self) -> list[str]:
        return self.attrs.get("warnings", [])

    @property
    def origin(self) -> Origin:
        if self._origin is None:
            raise InputError("This table is a part of another result. Give that result instead.")
        return self._origin

    def made_by(self, origin: Origin) -> Self:
        """Record the call that made this table, and return the table."""
        self._origin = origin
        return self

    def __repr__(self) -> str:
        figures = self.to_string(na_rep="–", max_rows=12, float_format="{:.4g}".format)
        return f"{display.Summarised.__repr__(self)}\n{figures}"

    def _repr_html_(self) -> str:
        folded = f"<details><summary>The table</summary>{display.first_rows(self)}</details>"
        return display.card(self.summary, warnings=self.warnings) + folded
