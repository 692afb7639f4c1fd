"""What in a sample may undermine a test: rows that depend on each other, ties and caps."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import signal, special

from gofcore._helpers import limits
from gofcore._helpers.arrays import Bools, Floats
from gofcore._helpers.notices import Notice, as_notice
from gofcore._helpers.words import listing
from gofcore.data.censoring import caps, pile_up
from gofcore.data.sample import CENSORING, Sample

_FALSE_ALARMS = 0.001  # The chance that each check warns about independent rows.
_FEW = 6  # Distinct values.
_NEARLY_ALL = 0.9
_LAGS = np.arange(1, 6)
_EVENTS = {"block_maxima", "peaks"}

Remedy = Literal["log_returns", "differences", "autoregression", "garch", "peaks"]
_CHOICES = {
    "peaks": "keep only the peak of each spell",
    "log_returns": "take log returns",
    "differences": "take differences",
    "autoregression": "apply the autoregressive filter",
    "garch": "apply the GARCH filter",
}


@dataclass(frozen=True)
class Finding:
    """A sign that the rows are not independent, and any further step that would remove it."""

    problem: str
    remedy: Remedy | None
    other: Remedy | None = None  # If the data do not show which of two steps they need.

    @property
    def wanders(self) -> bool:
        """Whether the values drift so slowly that no allowance can make up for it."""
        return self.remedy in ("log_returns", "differences", "peaks")

    @property
    def choice(self) -> str:
        """The step and its consequence."""
        if self.remedy is None:
            return ""
        if self.other:
            return f"{_CHOICES[self.remedy]}; or, if they are prices, {_CHOICES[self.other]}"
        if self.remedy == "peaks":
            what = "events, such as storms"
        elif self.wanders:
            what = "the changes from row to row"
        else:
            what = "residuals, not the values"
        return f"{_CHOICES[self.remedy]}; the copula then describes {what}"


def about_data(sample: Sample) -> list[str]:
    """The warnings that hold whatever the model."""
    return [*sample.notes, *for_tests(sample)]


def for_tests(sample: Sample) -> list[str]:
    """The warnings about the data that a test adds to those of its fit."""
    return [*value_warnings(sample), *closed_warnings(sample.values), *serial_warnings(sample)]


def closed_warnings(values: Floats) -> list[str]:
    """A warning if more rows are zero in every column than chance explains.

    It is not given for columns with no negative value, such as rain, nor for coarse columns, in
    which zero is a value like any other.
    """
    zero, n = values == 0, values.shape[1]
    count = int(zero.all(axis=0).sum())
    if count < 3 or count < 3 * n * zero.mean(axis=1).prod() or np.any(values.min(axis=1) >= 0):
        return []
    if any(4 * len(np.unique(x)) < min(int(np.sum(x != 0)), 400) for x in values):
        return []
    text = (
        f"In {count:,} rows every column is zero, as returns are when the markets are closed. Such "
        "rows can make a good family fail."
    )
    return [Notice(text, "closed_markets", (), "Drop them with drop_closed=True (--drop-closed).")]


def serial_warnings(sample: Sample) -> list[str]:
    messages: list[str] = []
    for finding in serial_findings(sample):
        if finding.wanders:
            text = f"{finding.problem} No test is reliable on that, so {finding.choice}."
            messages.append(Notice(text, "drift"))
        elif not sample.dependent:
            when = "Allow" if sample.in_time else "If the rows are in time order, allow"
            other = f" Or {finding.choice}." if finding.remedy else ""
            text = "The tests assume independent rows, and may reject a good family."
            advice = f"{when} for that with serial=True (--serial).{other}"
            messages.append(Notice(f"{finding.problem} {text}", "dependent_rows", (), advice))
    return messages


def value_warnings(sample: Sample) -> list[str]:
    """Columns with only a few values, and pile-ups that look like caps."""
    if not sample.ranks.ties.tied:
        return []
    coarse, piles = {}, {}
    for name, x in zip(sample.names, sample.values, strict=True):
        values, counts = np.unique(x, return_counts=True)
        if len(values) <= min(_FEW, sample.n / 2):
            coarse[name] = f"'{name}' has only {len(values)} distinct values"
        elif counts.max() >= _NEARLY_ALL * sample.n:
            coarse[name] = f"'{name}' has one value in {counts.max() / sample.n:.0%} of its rows"
        elif (k := pile_up(values, counts)) is not None:
            piles[name] = f"'{name}' ({counts[k]:,} rows at {values[k]:,.10g})"
    messages: list[str] = []
    if coarse:
        text = (
            f"Column {listing(coarse.values(), '')}. Ranks then say little about the copula, and a "
            "flag or a category can make a good family fail. Keep only columns of measurements."
        )
        messages.append(Notice(text, "coarse", coarse))
    if piles and not any(as_notice(note).kind == "censoring" for note in sample.notes):
        text = f"Values pile up in {listing(piles.values(), '')}, as they do at a cap. {CENSORING}"
        messages.append(Notice(text, "censoring", piles))
    return messages


def preselected(frame: pd.DataFrame) -> tuple[list[str], str]:
    """The columns to analyse until the user chooses, and a note on any that are left out."""
    left_out = {cap: f"a cap on '{name}'" for name, cap, _ in caps(frame)}
    for name, column in frame.items() if len(frame) >= 10 else ():
        counts = np.unique_counts(column.dropna().to_numpy()).counts
        if len(counts) <= 1 or counts.max() >= _NEARLY_ALL * counts.sum():
            left_out[name] = "nearly constant"
        if 2 <= len(counts) <= min(3, counts.sum() / 5):
            left_out[name] = "a flag"
        if counts.sum() < limits.USEFUL_ROWS and 5 * counts.sum() < len(frame):
            left_out[name] = "nearly empty"
    chosen = [name for name in frame if name not in left_out]
    if len(chosen) < 2 or not left_out:
        return list(frame), ""
    named = listing([f"'{name}' ({left_out[name]})" for name in frame if name in left_out], "")
    return chosen, Notice(f"Left out unless you choose them: {named}.", "left_out")


def sorted_columns(sample: Sample) -> list[str]:
    """The columns by which the rows are sorted, in either direction."""
    steps = np.diff(sample.ranks.rank[:, 0, sample.time_order])
    monotone = np.all(steps >= 0, axis=1) | np.all(steps <= 0, axis=1)
    return [name for name, flag in zip(sample.names, monotone, strict=True) if flag]


def serial_findings(sample: Sample) -> list[Finding]:
    """Ljung-Box tests on the ranks and on their distances from the median."""
    if sample.n < 30 or sorted_columns(sample):  # Sorted rows have lost their order in time.
        return []
    names, applied = np.array(sample.names), set(sample.applied)
    first_lag = _autocorrelations(_centred_ranks(sample))[0]
    wandering = first_lag > 1 - 2 / np.sqrt(min(sample.n, 400))
    if wandering.any():
        return [_persistence(sample, wandering)]
    findings, are_events = [], bool(applied & _EVENTS)
    in_levels, in_squares = serial_pvalues(sample) < _FALSE_ALARMS / sample.dim
    in_squares &= ~in_levels | (np.abs(first_lag) < 0.2)  # Else the levels would explain it.
    if in_squares.any():
        problem = f"Calm and wild periods alternate in {listing(names[in_squares])}."
        findings.append(Finding(problem, None if are_events or "garch" in applied else "garch"))
    if in_levels.any():
        problem = f"Values in {listing(names[in_levels])} depend on earlier rows."
        is_done = are_events or {"autoregression", "garch"} & applied
        findings.append(Finding(problem, None if is_done else "autoregression"))
    return findings


def _persistence(sample: Sample, columns: Bools) -> Finding:
    """Prices wander off for good. Waves, wind and flows keep coming back to their usual level."""
    x, names = sample.values[columns][:, sample.order[sample.time_order]], np.array(sample.names)
    start, close = f"Values in {listing(names[columns])}", "each row is close to the one before."
    applied, positive = set(sample.applied), bool(np.all(sample.values > 0))
    changes: Remedy = "log_returns" if positive else "differences"
    # Dickey and Fuller's statistic, about a straight line. A random walk's is rarely over 30.
    lag = _autocorrelations(signal.detrend(np.log(x) if positive else x))[0]
    is_trend = np.var(signal.detrend(x), axis=1) < np.var(x, axis=1) / 2
    comes_back = np.mean((sample.n * (1 - lag) > 45) & ~is_trend) > 0.5
    if applied & {"log_returns", "differences"} or (comes_back and applied & _EVENTS):
        return Finding(f"{start} change slowly: {close}", None)
    if comes_back:
        return Finding(f"{start} come in spells: {close}", "peaks")
    if positive and (sample.rows_per_year or 0) > 400 and not applied & _EVENTS:
        return Finding(f"{start} change slowly: {close}", "peaks", changes)
    what = "prices" if positive and not applied & _EVENTS else "a trend"
    return Finding(f"{start} look like {what}: {close}", changes)


def serial_pvalues(sample: Sample) -> Floats:
    """Return Ljung-Box p-values at five lags, for the levels and the spread of each column."""
    u, n = _centred_ranks(sample), sample.n
    r = np.array([_autocorrelations(u), _autocorrelations(np.abs(u))])
    return special.chdtrc(len(_LAGS), n * (n + 2) * (r**2 / (n - _LAGS[:, None])).sum(axis=1))


def _centred_ranks(sample: Sample) -> Floats:
    return sample.ranks.average.u[:, 0, sample.time_order] - 0.5


def _autocorrelations(x: Floats) -> Floats:
    """The result is shaped (lags, columns)."""
    x = x - x.mean(axis=1, keepdims=True)
    variance = np.maximum(np.einsum("ji,ji->j", x, x), 1e-300)
    return np.array([np.einsum("ji,ji->j", x[:, k:], x[:, :-k]) for k in _LAGS]) / variance


def tie_table(sample: Sample) -> pd.DataFrame:
    """For each column, its distinct values and how many rows share their value with another."""
    size = sample.ranks.ties.through - sample.ranks.ties.below
    return pd.DataFrame(
        {
            "column": sample.names,
            "distinct": np.rint((1 / size).sum(axis=1)).astype(int),
            "tied_rows": (size > 1).sum(axis=1),
            "largest_tie": size.max(axis=1),
        }
    )
