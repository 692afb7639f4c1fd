"""From a series to events: declustered peaks over a threshold, and the sizes of their spells.

A *spell* is a run of rows in which the leading column is above the threshold. It ends after `gap`
rows that are not, or are absent, so it may have shorter *dips* inside. Its event has the leading
column's peak, whose row number is the event's index, and each other column's maximum: in the spell,
or in a *window* of rows around the peak.

A spell's *duration* counts the rows from its first to its last, dips included. Its *volume* is the
sum of the excesses over the threshold, to which a dip adds nothing. Both are unknown if the spell
is *cut*: if the leading column was not observed in all its rows and in the `gap` rows on each side.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Bools, Floats, Ints, lazy
from gofcore._helpers.display import counted
from gofcore._helpers.notices import Notice
from gofcore.data.preparing import threshold
from gofcore.data.preparing.events import Events, maxima
from gofcore.data.preparing.record import Record
from gofcore.data.preparing.threshold import Lead
from gofcore.data.steps import SIZES, Steps
from gofcore.data.table import Doubts
from gofcore.errors import InputError

# Leaving out cut spells gives a warning if they hold the longest, or this share of spells' rows.
_MUCH_CUT = 0.1


@dataclass(frozen=True, eq=False)
class Spells:
    """The spells of one column. Rows are counted by their position in the record."""

    record: Record
    excess: Floats  # Each row's value less the threshold.
    gap: int
    starts: Ints  # Each spell's first row,
    ends: Ints  # and its last.

    @classmethod
    def of(cls, record: Record, name: str, level: float, gap: int) -> "Spells":
        """Find them. At least one value must be above the level."""
        excess = record.frame[name].to_numpy() - level
        above = np.flatnonzero(excess > 0)
        breaks = np.flatnonzero(np.diff(record.places_apart(gap)[above]) > gap)
        starts, ends = above[np.append(0, breaks + 1)], above[np.append(breaks, -1)]
        return cls(record, excess, gap, starts, ends)

    def __len__(self) -> int:
        return len(self.starts)

    def maxima(self, lead: str) -> pd.DataFrame:
        """Each column's maximum in each spell, indexed by the row in which `lead` peaks."""
        rows = np.arange(len(self.excess))
        spell = np.searchsorted(self.starts, rows, "right") - 1  # The latest to start.
        inside = (spell >= 0) & (rows <= self.ends[spell])
        return maxima(self.record.frame[inside], spell[inside], lead)

    @property
    def durations(self) -> Ints:
        return self.record.places[self.ends] - self.record.places[self.starts] + 1

    @property
    def volumes(self) -> Floats:
        volumes = np.add.reduceat(np.fmax(self.excess, 0), self.starts)
        return _tied_if_equal(volumes, tolerance=1e-10 * float(np.median(volumes)))

    @lazy
    def are_cut(self) -> Bools:
        places = self.record.places_apart(self.gap)
        observed = places[~np.isnan(self.excess)]
        first, last = places[self.starts] - self.gap, places[self.ends] + self.gap
        n_observed = np.searchsorted(observed, last, "right") - np.searchsorted(observed, first)
        return n_observed < last - first + 1

    @property
    def n_distinct(self) -> int:
        """Their number, if two count as one unless `gap` rows were seen to lie between them."""
        n_seen = np.cumsum(~np.isnan(self.excess))
        ends, next_starts = self.ends[:-1], self.starts[1:]
        are_parted = n_seen[next_starts] - n_seen[ends] - 1 >= self.gap
        stretches = self.record.stretches
        return 1 + int(np.sum(are_parted | (stretches[next_starts] != stretches[ends])))


def _tied_if_equal(sums: Floats, tolerance: float) -> Floats:
    """Give one value to sums that differ only by rounding, as 0.1 + 0.2 and 0.3 do."""
    ordered = np.sort(sums)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > tolerance]
    return distinct[np.searchsorted(distinct, sums, "right") - 1]


def peaks(
    record: Record,
    lead: Lead,
    steps: Steps,
    sizes: tuple[str, ...],
    notes: list[str],
    doubts: Doubts,
) -> Events:
    """Take one event from each spell. `sizes` names its duration and volume, if they are wanted."""
    values = record.frame[lead.name]
    if steps.peaks_above is None:
        level, words = threshold.at_quantile(values, lead, steps.peaks)
    else:
        level, words = threshold.at_value(values, lead, steps.peaks_above, notes, doubts)
    gap = limits.whole_number("peak_gap", steps.peak_gap, 1, limits.MAX_ROWS)
    spells = Spells.of(record, lead.name, level, gap)
    events = spells.maxima(lead.name)
    later_notes: list[str] = []
    if steps.peak_window is not None:
        window = limits.whole_number("peak_window", steps.peak_window, 0, limits.MAX_ROWS)
        events = _near_peaks(record, events, lead.name, window, later_notes)
    if sizes:
        events = _with_sizes(events, spells, lead, sizes, later_notes, doubts)
    complete = events.dropna()
    kept = "each column's maximum" if steps.peak_window is None else "the peak"
    notes.append(
        f"Kept {kept} in {len(complete):,} spells with {words}. A spell ends after "
        f"{counted(gap, 'row')} {'above' if lead.is_reversed else 'below'} that or missing."
    )
    if lost := len(events) - len(complete):
        notes[-1] += f" Another {lost:,} lack a column, and count only for the rate."
    notes.extend(later_notes)
    if record.times is None or record.coverage is None:
        return Events(complete, per_year=None)
    years = record.coverage.years(record.times_of(lead.name))
    return Events(complete, per_year=(spells.n_distinct if sizes else len(spells)) / years)


def _near_peaks(
    record: Record, events: pd.DataFrame, lead: str, window: int, notes: list[str]
) -> pd.DataFrame:
    """Give the other columns their maxima within `window` places of each peak."""
    others = record.frame.columns.drop(lead)
    if others.empty:
        return events
    places = record.places_apart(window)
    at_peaks = places[record.frame.index.get_indexer(events.index)]
    starts = np.searchsorted(places, at_peaks - window)
    stops = np.searchsorted(places, at_peaks + window, "right")
    events = events.copy()
    for name in others:
        # A window may stop after the last row, so one is added. Every second run is a window.
        values = np.append(record.frame[name].to_numpy(), np.nan)
        events[name] = np.fmax.reduceat(values, np.column_stack([starts, stops]).ravel())[::2]
    if window == 0:
        notes.append("The other columns are taken from the row of each peak.")
        return events
    notes.append(
        f"The other columns have their maxima within {counted(window, 'row')} of each peak, inside "
        "its spell or not."
    )
    if overlapping := np.sum(stops[:-1] > starts[1:]):
        notes[-1] += (
            f" {overlapping:,} of those windows overlap the next, so two events may share a value. "
            f"A peak_gap of {2 * window:,} keeps them apart."
        )
    return events


def _with_sizes(
    events: pd.DataFrame,
    spells: Spells,
    lead: Lead,
    sizes: tuple[str, ...],
    notes: list[str],
    doubts: Doubts,
) -> pd.DataFrame:
    """Add each spell's duration and volume, and leave out the spells that are cut."""
    duration, volume = sizes
    summed = "shortfall below" if lead.is_reversed else "excess over"
    dips = ", dips included" if spells.gap > 1 else ""
    notes.append(
        f"Added '{duration}', the rows from a spell's first to its last{dips}, and '{volume}', the "
        f"summed {summed} the threshold, in the units of '{lead.name}' times rows."
    )
    if sizes != SIZES:
        notes[-1] += f" They are named so because the table has a '{SIZES[0]}' or a '{SIZES[1]}'."
    if spells.are_cut.any():
        _tell_of_cut_spells(spells, notes, doubts)
    measured = {duration: spells.durations.astype(float), volume: spells.volumes}
    return events.assign(**measured)[~spells.are_cut]


def _tell_of_cut_spells(spells: Spells, notes: list[str], doubts: Doubts) -> None:
    """Say how many are left out. Long spells are the likeliest to be cut, so warn if it matters."""
    are_cut, durations = spells.are_cut, spells.durations
    causes = "the ends of the record or by missing data"
    advice = "Fill short gaps in the record, or take a more extreme threshold."
    if spells.record.months:
        causes = "the ends of the record, by the dropped months or by missing data"
        advice = "Take the spells of all months first, and keep months in a second step."
    if are_cut.all():
        raise InputError(f"Every spell is cut by {causes}, so none has a known size. {advice}")
    notes.append(
        f"Left out {counted(int(are_cut.sum()), 'spell')} of unknown size, cut by {causes}. The "
        f"longest lasted at least {counted(int(durations[are_cut].max()), 'row')}. Cut spells "
        "still count for the rate, and pieces that only missing data part count as one."
    )
    share = durations[are_cut].sum() / durations.sum()
    has_longest = durations[are_cut].max() > durations[~are_cut].max()
    if share > _MUCH_CUT or has_longest:
        text = (
            f"The spells of unknown size, which are left out, hold {share:.0%} of the time in "
            f"spells{', and include the longest' if has_longest else ''}. Long spells are the "
            f"likeliest to be cut, so durations and volumes may be understated. {advice}"
        )
        doubts[Notice(text, "reading")] = []
