"""What in a sample may undermine a test: rows that depend on each other, ties and caps.

`about_data` gathers all the warnings. Dependent rows are first described by a `Finding`, which also
names the step of `prepare` that would remove the dependence.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import scipy
from scipy import special

from gofcore._helpers import limits
from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.notices import Notice, as_notice
from gofcore._helpers.words import listing
from gofcore.data import seasons
from gofcore.data.censoring import caps, pile_up
from gofcore.data.sample import CENSORING, Sample
from gofcore.ranking.ranks import TiePattern

_FALSE_ALARMS = 0.001  # The chance that each check warns about independent rows.
_FEW_VALUES = 6  # A column with no more distinct values is too coarse for a copula.
_NEARLY_ALL = 0.9  # A column with one value in this share of its rows is nearly constant.
_LAGS = np.arange(1, 6)
_EVENT_STEPS = {"block_maxima", "peaks"}

Remedy = Literal["log_returns", "differences", "autoregression", "garch", "peaks"]
_REMEDY_IN_WORDS = {
    "peaks": "keep only the peak of each spell",
    "log_returns": "take log returns",
    "differences": "take differences",
    "autoregression": "apply the autoregressive filter",
    "garch": "apply the GARCH filter",
}


@dataclass(frozen=True)
class Finding:
    """A sign that the rows are not independent, and any further step that would remove it."""

    problem: str  # A sentence for the user.
    remedy: Remedy | None  # None if no further step would help.
    other: Remedy | None = None  # A second remedy, if the data do not show which one they need.

    @property
    def wanders(self) -> bool:
        """Whether the values drift so slowly that allowing for dependent rows is not enough."""
        return self.remedy in ("log_returns", "differences", "peaks")

    @property
    def choice(self) -> str:
        """The remedy as advice to the user, with what the copula would then describe."""
        if self.remedy is None:
            return ""
        step = _REMEDY_IN_WORDS[self.remedy]
        if self.other:
            return f"{step}; or, if they are prices, {_REMEDY_IN_WORDS[self.other]}"
        if self.remedy == "peaks":
            what = "events, such as storms"
        elif self.wanders:
            what = "the changes from row to row"
        else:
            what = "residuals, not the values"
        return f"{step}; the copula then describes {what}"


def about_data(sample: Sample) -> list[str]:
    """The warnings that hold whatever the model."""
    return [*sample.notes, *for_tests(sample)]


def for_tests(sample: Sample) -> list[str]:
    """The warnings about the data that a test adds to those of its fit."""
    return [
        *value_warnings(sample),
        *closed_warnings(sample.values),
        *(pattern.notice for pattern in seasons.findings(sample)),
        *serial_warnings(sample),
    ]


def closed_warnings(values: Floats) -> list[str]:
    """A warning if more rows are zero in every column than chance explains.

    It is not given for columns with no negative value, such as rain, nor for coarse columns, in
    which zero is a value like any other.
    """
    zero = values == 0  # Shaped (columns, rows).
    n = values.shape[1]
    count = int(zero.all(axis=0).sum())
    if count < 3:
        return []
    chance_of_all_zero = zero.mean(axis=1).prod()  # If the columns were independent.
    if count < 3 * n * chance_of_all_zero or np.any(values.min(axis=1) >= 0):
        return []
    is_coarse = (4 * len(np.unique(x)) < min(int(np.sum(x != 0)), 400) for x in values)
    if any(is_coarse):
        return []
    text = (
        f"In {count:,} rows every column is zero, as returns are when the markets are closed. Such "
        "rows can make a good family fail."
    )
    return [Notice(text, "closed_markets", (), "Drop them with drop_closed=True (--drop-closed).")]


def serial_warnings(sample: Sample) -> list[str]:
    """Warn of values that drift, and of other dependent rows unless those are allowed for."""
    messages: list[str] = []
    for finding in unexplained_findings(sample):
        if finding.wanders:
            text = f"{finding.problem} No test is reliable on that, so {finding.choice}."
            messages.append(Notice(text, "drift"))
        elif not sample.dependent:
            when = "Allow" if sample.in_time else "If the rows are in time order, allow"
            other = f" Or {finding.choice}." if finding.remedy else ""
            text = "The tests assume independent rows, and may reject a good family."
            advice = f"{when} for that with serial=True (--serial).{other}"
            if sample.observation.censored:
                text, advice = f"{text} With censored values they cannot allow for that.", ""
            messages.append(Notice(f"{finding.problem} {text}", "dependent_rows", (), advice))
    return messages


def value_warnings(sample: Sample) -> list[str]:
    """Warn of columns with only a few values, and of pile-ups that look like caps."""
    if not sample.ranks.ties.tied:
        return []
    if sample.observation.groups is not None:  # Groups share levels. `prepare` saw the values.
        return []
    coarse = {}
    piles = {}
    for name, x in zip(sample.names, sample.values, strict=True):
        if name in sample.observation.censored:
            x = x[~sample.observation.censored[name].is_bound]
        values, counts = np.unique(x, return_counts=True)
        if len(values) <= min(_FEW_VALUES, sample.n / 2):
            coarse[name] = f"'{name}' has only {len(values)} distinct values"
        elif counts.max() >= _NEARLY_ALL * sample.n:
            coarse[name] = f"'{name}' has one value in {counts.max() / sample.n:.0%} of its rows"
        elif (k := pile_up(values, counts)) is not None and not _is_shortest_spell(sample, k):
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


def _is_shortest_spell(sample: Sample, place: int) -> bool:
    """Most spells last one row, so a pile at the least value of their table is no cap."""
    return place == 0 and "spell_sizes" in sample.applied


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
    steps = np.diff(sample.values[:, sample.order[sample.time_order]])
    monotone = np.all(steps >= 0, axis=1) | np.all(steps <= 0, axis=1)
    return [name for name, flag in zip(sample.names, monotone, strict=True) if flag]


def unexplained_findings(sample: Sample) -> list[Finding]:
    """The signs of dependent rows to tell the user of: those that no season or trend explains.

    A season or a trend makes neighbouring rows alike, but has a warning and a remedy of its own.
    """
    findings = serial_findings(sample)
    if not findings or not (patterns := seasons.findings(sample)):
        return findings
    if "findings left" not in sample.ranks.memo:
        after_step = seasons.after_step(sample, patterns[0])
        sample.ranks.memo["findings left"] = serial_findings(after_step)
    left = sample.ranks.memo["findings left"]
    # Only the values as they are can show whether they are prices.
    return findings if left and left[0].wanders else list(left)


def serial_findings(sample: Sample) -> list[Finding]:
    """Look for dependent rows: a slow drift, or else dependence in the spread or in the levels."""
    if sample.n < 30 or sorted_columns(sample):  # Sorted rows have lost their order in time.
        return []
    first_lag = _autocorrelations(_centred_ranks(sample))[0]
    wandering = first_lag > 1 - 2 / np.sqrt(min(sample.n, 400))
    if wandering.any():
        return [_drift_finding(sample, wandering)]
    names = np.array(sample.names)
    applied = set(sample.applied)
    are_events = bool(applied & _EVENT_STEPS)
    in_levels, in_spread = serial_pvalues(sample) < _FALSE_ALARMS / sample.dim
    in_spread &= ~in_levels | (np.abs(first_lag) < 0.2)  # Else the levels would explain it.
    findings = []
    if in_spread.any():
        problem = f"Calm and wild periods alternate in {listing(names[in_spread])}."
        findings.append(Finding(problem, None if are_events or "garch" in applied else "garch"))
    if in_levels.any():
        problem = f"Values in {listing(names[in_levels])} depend on earlier rows."
        is_filtered = bool(applied & {"autoregression", "garch"})
        findings.append(Finding(problem, None if are_events or is_filtered else "autoregression"))
    return findings


def _drift_finding(sample: Sample, columns: Bools) -> Finding:
    """Choose the remedy for columns in which each row is close to the one before.

    Prices wander off for good, and need returns or differences. Waves, wind and flows keep coming
    back to their usual level, and need peaks.
    """
    subject = f"Values in {listing(np.array(sample.names)[columns])}"
    evidence = "each row is close to the one before."
    are_positive = bool(np.all(sample.values > 0))
    are_changes = bool({"log_returns", "differences"}.intersection(sample.applied))
    are_events = bool(_EVENT_STEPS.intersection(sample.applied))
    series = sample.values[columns][:, sample.order[sample.time_order]]
    comes_back = _comes_back(series, take_logarithms=are_positive)
    changes: Remedy = "log_returns" if are_positive else "differences"
    if are_changes or (comes_back and are_events):
        return Finding(f"{subject} change slowly: {evidence}", remedy=None)
    if comes_back:
        return Finding(f"{subject} come in spells: {evidence}", remedy="peaks")
    may_be_prices = are_positive and not are_events
    has_several_rows_a_day = (sample.rows_per_year or 0) > 400
    if may_be_prices and has_several_rows_a_day:
        return Finding(f"{subject} change slowly: {evidence}", remedy="peaks", other=changes)
    what = "prices" if may_be_prices else "a trend"
    return Finding(f"{subject} look like {what}: {evidence}", remedy=changes)


def _comes_back(series: Floats, take_logarithms: bool) -> bool:
    """Tell whether most of the series, shaped (columns, rows), keep returning to a usual level.

    Dickey and Fuller's statistic is n (1 - r), where r is the lag-one autocorrelation about a
    straight line. A random walk's is rarely over 30. A series that is mostly trend does not count.
    """
    first_lag = _autocorrelations(
        scipy.signal.detrend(np.log(series) if take_logarithms else series)
    )[0]
    dickey_fuller = series.shape[1] * (1 - first_lag)
    is_trend = np.var(scipy.signal.detrend(series), axis=1) < np.var(series, axis=1) / 2
    return bool(np.mean((dickey_fuller > 45) & ~is_trend) > 0.5)


def serial_pvalues(sample: Sample) -> Floats:
    """Return Ljung-Box p-values shaped (2, columns): for the levels, and for the spread.

    The levels are the centred ranks u, and the spread is |u|. With r_k their autocorrelation at lag
    k, the statistic n (n + 2) sum(r_k^2 / (n - k)), over k = 1 to 5, is chi-squared on 5 degrees.
    """
    n = sample.n
    u = _centred_ranks(sample)
    r = np.array([_autocorrelations(u), _autocorrelations(np.abs(u))])
    if sample.observation.groups is not None:
        r -= _autocorrelations_from_groups(
            sample.observation.groups[sample.order[sample.time_order]]
        )
    return special.chdtrc(len(_LAGS), n * (n + 2) * (r**2 / (n - _LAGS[:, None])).sum(axis=1))


def _autocorrelations_from_groups(groups: Ints) -> Floats:
    """What ranking within groups alone gives at each lag, shaped (lags, 1).

    Two ranks from one group of m rows have the correlation -1 / (m - 1).
    """
    within = -1 / np.maximum(np.bincount(groups)[groups] - 1, 1)
    return np.array([[within[k:] @ (groups[k:] == groups[:-k])] for k in _LAGS]) / len(groups)


def _centred_ranks(sample: Sample) -> Floats:
    """Return the ranks, scaled to lie between -1/2 and 1/2, as (columns, rows) in order of time."""
    return sample.ranks.average.u[:, 0, sample.time_order] - 0.5


def _autocorrelations(x: Floats) -> Floats:
    """Return the autocorrelations of (columns, rows) at each of `_LAGS`, as (lags, columns)."""
    x = x - x.mean(axis=1, keepdims=True)
    variance = np.maximum(np.einsum("ji,ji->j", x, x), 1e-300)
    return np.array([np.einsum("ji,ji->j", x[:, k:], x[:, :-k]) for k in _LAGS]) / variance


def tie_table(sample: Sample) -> pd.DataFrame:
    """For each column, its distinct values and how many rows share their value with another."""
    # For each row, how many rows have its value, itself included.
    ties = TiePattern.of(sample.values)
    size = ties.through - ties.below
    return pd.DataFrame(
        {
            "column": sample.names,
            "distinct": np.rint((1 / size).sum(axis=1)).astype(int),
            "tied_rows": (size > 1).sum(axis=1),
            "largest_tie": size.max(axis=1),
        }
    )
