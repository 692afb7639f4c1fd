"""How the events change with their threshold: their number, and Kendall's tau among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import scipy

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Floats, Ints
from gofcore.data.preparing import threshold
from gofcore.data.preparing.arguments import asked_steps
from gofcore.data.preparing.choosing import Choice, choose
from gofcore.data.preparing.preparation import Preparation
from gofcore.data.preparing.record import Record
from gofcore.data.preparing.spells import Spells
from gofcore.data.preparing.threshold import Lead
from gofcore.data.steps import Steps
from gofcore.errors import InputError

_N_THRESHOLDS = 25
_LOWEST_QUANTILE = 0.7
_FEWEST_EVENTS = 10  # Tau is not given for fewer.
_MOST_PAIRS = 5


@dataclass(frozen=True, eq=False)
class Sweep:
    """The events at each of several thresholds, which are in the data's units."""

    lead: Lead
    thresholds: Floats  # From the mildest to the most extreme.
    n_events: Ints
    taus: dict[
        tuple[str, str], Floats
    ]  # For each pair of columns. NaN if there are too few events.
    chosen: float | None  # It is one of `thresholds`.

    def interval(self, pair: tuple[str, str]) -> Floats:
        """A rough 95% interval for tau, shaped (2, thresholds), by Fisher's transformation."""
        error = np.sqrt(0.437 / np.maximum(self.n_events - 4, 1))  # The variance of atanh(tau).
        centre = np.arctanh(np.clip(self.taus[pair], -0.999, 0.999))
        return np.tanh([centre - 1.96 * error, centre + 1.96 * error])


def sweep(
    data: Any, *, chosen: float | None = None, columns: Sequence[str] | None = None, **steps: Any
) -> Sweep:
    """Prepare the data at many thresholds. `steps` are the other arguments of `prepare`.

    If those give a threshold, it is the one `chosen` by default.
    """
    for name in steps:
        specs.choose("step", name, list(vars(Steps())))
    has_threshold = Steps(**steps).takes_peaks
    asked = asked_steps(steps if has_threshold else steps | {"peaks": _LOWEST_QUANTILE})
    choice = choose(data, columns, asked)
    work = Preparation(choice)
    record, lead = work.series(), work.lead
    pairs = _pairs(choice)
    values = record.frame[lead.name]
    levels = _levels(record, lead, asked.peak_gap)
    chosen_level = None
    if chosen is not None or asked.peaks_above is not None:
        given = asked.peaks_above if chosen is None else chosen
        chosen_level = threshold.at_value(values, lead, given, [], {}).level
    elif has_threshold:
        chosen_level = threshold.at_quantile(values, lead, asked.peaks).level
    if chosen_level is not None:
        levels = np.union1d(levels, [chosen_level])
    events = _events_at(work, record, lead.sign * levels)
    return Sweep(
        lead=lead,
        thresholds=lead.sign * levels,
        n_events=np.array([len(frame) for frame in events]),
        taus={pair: np.array([_tau(frame, *pair) for frame in events]) for pair in pairs},
        chosen=None if chosen_level is None else lead.sign * chosen_level,
    )


def _pairs(choice: Choice) -> list[tuple[str, str]]:
    """All pairs of up to three columns. Of more, the first few that have the leading column."""
    names = choice.steps.columns_made(choice.available)
    if len(names) < 2:
        raise InputError("Tau needs two columns. Choose another one, or add spell_sizes.")
    pairs = list(combinations(names, 2))
    if len(names) > 3 and choice.lead in names:
        pairs = [pair for pair in pairs if choice.lead in pair]
    return pairs[:_MOST_PAIRS]


def _levels(record: Record, lead: Lead, gap: object) -> Floats:
    """Evenly spaced levels, from a moderate one to one that few spells pass."""
    values = record.frame[lead.name].dropna()
    lowest = float(values.quantile(_LOWEST_QUANTILE))
    if lowest == values.max():
        raise InputError(f"'{lead.name}' has no spells: its most extreme value is too common.")
    gap = limits.whole_number("peak_gap", gap, 1, limits.MAX_ROWS)
    peaks = Spells.of(record, lead.name, lowest, gap).maxima(lead.name)[lead.name]
    extremes = peaks if len(peaks) > 2 * _FEWEST_EVENTS else values[values > lowest]
    highest = extremes.nlargest(_FEWEST_EVENTS + 1).min()
    return np.unique(np.linspace(lowest, highest, _N_THRESHOLDS))


def _events_at(work: Preparation, record: Record, thresholds: Floats) -> list[pd.DataFrame]:
    """The prepared rows at each threshold. There are none where `prepare` would refuse it.

    If it would refuse them all, the cause lies elsewhere, and its first refusal is raised.
    """
    events, refusals = [], []
    for value in thresholds:
        steps = replace(work.steps, peaks=None, peaks_above=float(value))
        try:
            events.append(work.branch(steps).finish(record).data)
        except InputError as refusal:
            events.append(pd.DataFrame())
            refusals.append(refusal)
    if len(refusals) == len(thresholds):
        raise refusals[0]
    return events


def _tau(events: pd.DataFrame, first: str, second: str) -> float:
    if len(events) < _FEWEST_EVENTS or events[[first, second]].nunique().min() < 2:
        return np.nan
    return float(scipy.stats.kendalltau(events[first], events[second]).statistic)
