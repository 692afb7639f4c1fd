"""The threshold that defines spells: a quantile, or a value in the data's own units.

A reversed column has had its sign changed by now, so that its spells are always *above* a level.
Users give and read thresholds with the column's own sign, and for them those spells are below.
"""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.notices import Notice
from gofcore.data.table import Doubts
from gofcore.errors import InputError


@dataclass(frozen=True)
class Lead:
    """The column whose spells make the events."""

    name: str
    is_reversed: bool
    applied: frozenset[str]  # The steps over time that it has been through.

    @property
    def sign(self) -> int:
        """It turns a value in the data's units into a level of the column as it is, and back."""
        return -1 if self.is_reversed else 1

    @property
    def side(self) -> str:
        """On which side of the threshold the spells lie, in the data's units."""
        return "below" if self.is_reversed else "above"

    @property
    def values_in_words(self) -> str:
        """What the column's values have become, such as "log returns". Empty if they are raw."""
        if self.applied & {"autoregression", "garch"}:
            return "standardised residuals" if "garch" in self.applied else "residuals"
        if self.applied & {"log_returns", "differences"}:
            return "log returns" if "log_returns" in self.applied else "differences"
        return "detrended values" if "detrend" in self.applied else ""


class Threshold(NamedTuple):
    level: float  # A spell's values, with the sign that they now have, are above it.
    words: str  # Such as "'flow' below 3".


def at_quantile(values: pd.Series, lead: Lead, quantile: object) -> Threshold:
    quantile = limits.number_between("peaks, a quantile,", quantile, 0, 1)
    level = float(values.quantile(quantile))
    own_quantile = f"its {1 - quantile if lead.is_reversed else quantile:g} quantile"
    if not (values > level).any():
        advice = "Give peaks a lower one." if lead.is_reversed else "Take a lower one."
        raise InputError(f"No value of '{lead.name}' is {lead.side} {own_quantile}. {advice}")
    return Threshold(
        level, f"'{lead.name}' {lead.side} {lead.sign * level + 0:.4g}, {own_quantile}"
    )


def at_value(
    values: pd.Series, lead: Lead, given: object, notes: list[str], doubts: Doubts
) -> Threshold:
    """Take `peaks_above`. For a reversed column it is negated if only that gives spells."""
    if isinstance(given, bool) or not isinstance(given, Real) or not np.isfinite(float(given)):
        raise InputError(f"peaks_above must be a number, in the data's units; got {given!r}.")
    value, known = float(given), values.dropna()

    def share_in_spells(threshold: float) -> float:
        return float((known > lead.sign * threshold).mean())

    if lead.is_reversed and share_in_spells(value) in (0, 1) and 0 < share_in_spells(-value) < 1:
        notes.append(
            f"{'Every' if share_in_spells(value) else 'No'} value of '{lead.name}' is below "
            f"{value:,.10g}, so the threshold was taken to be {-value:,.10g}. It keeps the data's "
            "own sign when a column is reversed."
        )
        value = -value
    if share_in_spells(value) in (0, 1):
        raise _no_spells(lead.sign * known, lead, value, is_endless=bool(share_in_spells(value)))
    if lead.values_in_words:
        notes.append(f"The threshold applies to the {lead.values_in_words} of '{lead.name}'.")
    if lead.is_reversed and 0 < share_in_spells(-value) < 0.5 < share_in_spells(value):
        text = (
            f"'{lead.name}' is below {value:,.10g} in {share_in_spells(value):.0%} of the rows. A "
            "threshold keeps the data's own sign when a column is reversed, so you may mean "
            f"{-value:,.10g}."
        )
        doubts[Notice(text, "reading")] = []
    return Threshold(lead.sign * value, f"'{lead.name}' {lead.side} {value:,.10g}")


def _no_spells(own_values: pd.Series, lead: Lead, value: float, is_endless: bool) -> InputError:
    return InputError(
        f"{'Every' if is_endless else 'No'} value of '{lead.name}' is {lead.side} {value:,.10g}, "
        f"so there are no separate spells. Its {lead.values_in_words or 'values'} run from "
        f"{own_values.min():,.6g} to {own_values.max():,.6g}: give a threshold between those."
    )
