"""What a test that needs no family returns, and how it reads."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.notices import any_weak
from gofcore.data.history import History
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.inference.results import ALPHA, p_clause
from gofcore.properties.identities import families_with
from gofcore.statistics.base import Simulated


class Wording(NamedTuple):
    topic: str
    rejected: str
    not_rejected: str


WORDING = {
    "exchangeable": Wording(
        "Swapping columns",
        "The columns play different roles: swapping them changes the dependence.",
        "No clear sign that the columns play different roles.",
    ),
    "radially_symmetric": Wording(
        "Highs and lows",
        "High values go together differently from low values.",
        "No clear difference between how highs and how lows go together.",
    ),
    "extreme_value": Wording(
        "Extreme-value shape",
        "The dependence is not the kind that maxima of long periods have.",
        "No clear departure from the dependence that maxima of long periods have.",
    ),
    "constant": Wording(
        "Change over time",
        "The dependence changed, most likely {when}.",
        "No clear sign that the dependence changed.",
    ),
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PropertyResult(display.Summarised, Simulated):
    """One property tested. The fields from `change_row` on are for `constant` alone."""

    name: str
    seed: int
    dim: int
    change_row: int | None = None  # The complete rows, oldest first, before the likeliest change.
    change_date: pd.Timestamp | None = None  # Of the first row after it.
    path: pd.DataFrame | None = field(default=None, repr=False)  # row, value and perhaps date.
    serial: bool = False  # Whether dependent rows were allowed for.
    history: History | None = field(default=None, repr=False)

    @property
    def origin(self) -> Origin:
        return Origin.of(
            "property_test",
            self.history,
            property=self.name,
            n_resamples=self.n_resamples,
            rng=self.seed,
            serial=self.serial,
        )

    @property
    def rejected(self) -> bool:
        return self.pvalue <= ALPHA

    @property
    def threshold(self) -> float:
        """The value that the statistic must exceed to be rejected."""
        # A rejection needs fewer than k of the null values to reach the statistic.
        k = int(ALPHA * (self.n_resamples + 1) + 1e-9)
        return float(np.sort(self.null_distribution)[-k]) if k else math.inf

    @property
    def when(self) -> str:
        """The likeliest change, in words."""
        if (date := self.change_date) is None:
            return "" if self.change_row is None else f"after row {self.change_row:,}"
        clock = "" if date == date.normalize() else f", {date:%H:%M}"
        return f"around {date.day} {date.month_name()} {date.year}{clock}"

    @property
    def answer(self) -> str:
        wording = WORDING[self.name]
        return wording.rejected.format(when=self.when) if self.rejected else wording.not_rejected

    @property
    def rules_out(self) -> list[str]:
        """If it is rejected, the families, unrotated, whose members all have the property."""
        return [family.label for family in families_with(self.name, self.dim) if self.rejected]

    @property
    def sentence(self) -> str:
        return f"{self.answer.removesuffix('.')} ({p_clause(self)})."

    @property
    def summary(self) -> str:
        """The summary is `sentence`, with a caution if the test could hardly have rejected."""
        if not self.rejected and any_weak(self.warnings):
            return f"{self.sentence.removesuffix('.')}, which means little with these data."
        return self.sentence

    def _repr_html_(self) -> str:
        row = {"property": self.name, "statistic": self.statistic, "pvalue": self.pvalue}
        return display.card(self.summary, self.notes, pd.DataFrame([row]), self.warnings)


def change_along(sample: Sample, places: Ints, values: Floats) -> dict[str, Any]:
    """The result's fields on a change in time, from the statistic's `values` at the `places`.

    A place is the number of rows before the change.
    """
    path = pd.DataFrame({"row": places, "value": values})
    peak = int(values.argmax())
    if sample.dates is not None:
        path["date"] = sample.dates.sort_values()[places]
    date = path["date"][peak] if "date" in path else None
    return {"change_row": int(places[peak]), "change_date": date, "path": path}
