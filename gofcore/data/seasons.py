"""Seasons and trends in dated rows, which pass for dependence when two columns have them.

A warning needs two things. The pattern must be beyond chance, by the tests in `data/patterns.py`.
And taking it out, as `prepare` would, must change something that matters.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy

from gofcore._helpers.arrays import Bools, Floats, Ints
from gofcore._helpers.notices import Notice
from gofcore._helpers.words import amount, listing
from gofcore.data import patterns
from gofcore.data.dates import seconds_of_index
from gofcore.data.observing import Observation
from gofcore.data.sample import Sample
from gofcore.data.slopes import YEAR, Trend
from gofcore.ranking.grouped import FEWEST_IN_GROUP, levels_within
from gofcore.ranking.ranks import Ranks

_FEWEST_ROWS = 20
_MOST_ROWS, _MOST_VALUES = 50_000, 500_000  # A larger table is judged by a part of its rows.
_FALSE_ALARMS = 0.004  # The chance that a test finds its pattern in any column, if none has it.
_LIKELY = 0.05  # Once one column clearly has a pattern, this p-value will do for the others.
_LEAST_CHANGE, _LEAST_SHARE = 0.05, 0.125  # Of tau: as a difference, and as a share of tau.
_MOSTLY = 0.75  # A pattern with this share of a column's variance makes it look like prices.
# A trend with this correlation moves a column by half a standard deviation over the record.
_LEAST_CORRELATION = 0.15
_MOST_PAIRS = 3  # Kendall's tau is computed for the pairs whose Spearman's rho changes most.


@dataclass(frozen=True)
class SharedPattern:
    """A season or a trend, or both, that distorts the dependence."""

    problem: str  # Sentences for the user, with Kendall's tau with and without it.
    step: dict[str, Any]  # The arguments of `prepare` that take it out.
    button: str  # That step, as a label.

    @property
    def kind(self) -> str:
        return "season" if "rank_within" in self.step else "trend"

    @property
    def notice(self) -> Notice:
        arguments, flags = [], []
        if names := self.step.get("detrend"):
            arguments.append(f"detrend={list(names)}")
            flags.append("--detrend")
        if "rank_within" in self.step:
            arguments.append("rank_within='month'")
            flags.append("--rank-within month")
        advice = f"{self.button} with {', '.join(arguments)} ({' '.join(flags)})."
        return Notice(self.problem, self.kind, (), advice)


class _Series(NamedTuple):
    """Some of a sample's rows, oldest first."""

    values: Floats  # Shaped (columns, rows).
    years: Floats  # Since 1970.
    months: Ints  # Whole months since January 1970.

    @classmethod
    def of(cls, sample: Sample, rows: Ints) -> "_Series":
        assert sample.dates is not None
        dates = sample.dates[rows]
        months = dates.to_numpy().astype("datetime64[M]").astype(np.int64)
        return cls(sample.values[:, rows], seconds_of_index(dates) / YEAR, months)

    def detrended(self, columns: Bools) -> "_Series":
        values = self.values.copy()
        for j in np.flatnonzero(columns):
            trend = Trend.of(self.years, values[j])
            values[j] = trend.moved(values[j], self.years[-1] - self.years)
        return self._replace(values=values)

    def tau(self, pair: tuple[int, int], by_month: bool = False) -> float:
        """Kendall's tau of two columns, or its mean within the months of the year."""
        x, y = self.values[list(pair)]
        groups = self.months % 12 if by_month else np.zeros(len(x), int)
        each = (groups == group for group in np.unique(groups))
        usable = [rows for rows in each if np.ptp(x[rows]) and np.ptp(y[rows])]
        taus = [
            scipy.stats.kendalltau(x[rows], y[rows], method="auto").statistic for rows in usable
        ]
        return float(np.average(taus, weights=[rows.sum() for rows in usable])) if taus else 0.0


class _Signs(NamedTuple):
    """The rows that were looked at, and what each of their columns shows."""

    series: _Series
    levels: Floats  # The ranks of `series.values`, from 0 to 1.
    season: patterns.Evidence
    trend: patterns.Evidence


def findings(sample: Sample) -> list[SharedPattern]:
    """Look for a season or a trend that distorts the dependence. One finding covers both."""
    if "shared patterns" not in sample.ranks.memo:
        signs = _signs(sample)
        sample.ranks.memo["shared patterns"] = _findings(sample, signs) if signs else []
    return list(sample.ranks.memo["shared patterns"])


def trend_warnings(sample: Sample, columns: Any = None) -> list[str]:
    """Warn of each of these columns, or of any, whose own trend is enough to move an answer."""
    if (signs := _signs(sample)) is None:
        return []
    is_clear = signs.trend.pvalues < _FALSE_ALARMS / sample.dim
    matters = is_clear & (signs.trend.shares > _LEAST_CORRELATION**2)
    wanted = sample.names if columns is None else list(columns)
    chosen = {name: j for j, name in enumerate(sample.names) if matters[j] and name in wanted}
    if not chosen:
        return []
    changes = (f"'{name}' {_change_in_words(sample, signs, j)}" for name, j in chosen.items())
    text = (
        f"There is a trend: {listing(changes, '')}. The answer mixes all the years of the record, "
        "and does not describe the present."
    )
    advice = (
        f"Move the values to the level of the last date with detrend={list(chosen)} (--detrend)."
    )
    return [Notice(text, "trend", chosen, advice)]


def after_step(sample: Sample, pattern: SharedPattern) -> Sample:
    """The newest rows as the step would leave them, to see whether they still look dependent."""
    rows = sample.order[sample.time_order][-_most_rows(sample) :]
    series = _Series.of(sample, rows).detrended(
        np.isin(sample.names, pattern.step.get("detrend", []))
    )
    values = series.values
    if "rank_within" in pattern.step:
        values = levels_within(values, series.months % 12)
    return replace(
        sample,
        ranks=Ranks.of(np.ascontiguousarray(values)),
        values=values,
        order=np.arange(len(rows)),
        dates=None,
        observation=Observation(),
    )


def _most_rows(sample: Sample) -> int:
    return min(_MOST_ROWS, _MOST_VALUES // sample.dim)


def _signs(sample: Sample) -> _Signs | None:
    """Test each column for both patterns. None means that the sample cannot be tested."""
    if sample.dates is None or sample.n < _FEWEST_ROWS or sample.observation.censored:
        return None
    if "signs of patterns" not in sample.ranks.memo:
        places = sample.time_order
        if sample.n > (most := _most_rows(sample)):  # At random, since a stride may match a cycle.
            places = places[np.sort(np.random.default_rng(0).choice(sample.n, most, replace=False))]
        series = _Series.of(sample, sample.order[places])
        levels = scipy.stats.rankdata(series.values, axis=1) / (len(places) + 1)
        season = patterns.of_season(levels, series.months)
        if sample.observation.groups is not None or not _fills_months(series.months):
            season = patterns.Evidence.none(sample.dim)
        is_seasonal = season.pvalues < _FALSE_ALARMS
        trend = patterns.of_trend(
            _less_months(levels, series.months, is_seasonal),
            _less_months(series.values, series.months, is_seasonal),
        )
        trend.pvalues[np.isin(sample.names, _detrended_names(sample))] = 1
        sample.ranks.memo["signs of patterns"] = _Signs(series, levels, season, trend)
    return sample.ranks.memo["signs of patterns"]


def _fills_months(months: Ints) -> bool:
    """Whether nearly all rows are in months of the year that have enough rows to be ranked."""
    sizes = np.bincount(months % 12)
    return bool(sizes[sizes >= FEWEST_IN_GROUP].sum() >= 0.9 * len(months))


def _less_months(series: Floats, months: Ints, columns: Bools) -> Floats:
    """Take each month's mean out of these columns."""
    month = np.unique(months % 12, return_inverse=True)[1]
    return series - columns[:, None] * patterns.group_means(series, month)[:, month]


def _detrended_names(sample: Sample) -> list[str]:
    if "detrend" not in sample.applied:
        return []
    every_step = sample.history.steps if sample.history else ()
    named = [name for steps in every_step for name in steps.detrend if name in sample.names]
    return named or list(sample.names)


def _columns_with(evidence: patterns.Evidence) -> Bools:
    """The columns that have a pattern. There are none unless one of them clearly has it."""
    is_clear = evidence.pvalues.min() < _FALSE_ALARMS / len(evidence.pvalues)
    return (evidence.pvalues < _LIKELY) & is_clear


def _findings(sample: Sample, signs: _Signs) -> list[SharedPattern]:
    seasonal, trending = _columns_with(signs.season), _columns_with(signs.trend)
    if not (seasonal.any() or trending.any()):
        return []
    for pair in _most_changed_pairs(signs, seasonal, trending):
        if pattern := _pattern_of_pair(sample, signs, pair, seasonal, trending):
            return [pattern]
    return []


def _most_changed_pairs(signs: _Signs, seasonal: Bools, trending: Bools) -> list[tuple[int, int]]:
    """The pairs whose ranks' correlation changes most when the patterns are taken out."""
    levels = signs.levels
    rest = _less_months(levels, signs.series.months, seasonal)
    rest = np.where(trending[:, None], patterns.less_line(rest), rest)
    with np.errstate(invalid="ignore", divide="ignore"):  # Nothing may be left of a column.
        change = np.nan_to_num(np.abs(np.corrcoef(levels) - np.corrcoef(rest)))
    has_any = seasonal | trending
    pairs = [(i, j) for i, j in combinations(range(len(levels)), 2) if has_any[i] or has_any[j]]
    return sorted(pairs, key=lambda pair: -change[pair])[:_MOST_PAIRS]


def _pattern_of_pair(
    sample: Sample, signs: _Signs, pair: tuple[int, int], seasonal: Bools, trending: Bools
) -> SharedPattern | None:
    """Describe what distorts this pair's tau, with the fewest steps that put it right."""
    in_pair = np.isin(np.arange(sample.dim), pair)
    series, detrended = signs.series, signs.series.detrended(trending & in_pair)
    has_season, has_trend = bool(seasonal[in_pair].any()), bool(trending[in_pair].any())
    tau, without = series.tau(pair), detrended.tau(pair, by_month=has_season)
    change = abs(tau - without)

    is_shared = seasonal[in_pair].all() or trending[in_pair].all()
    # A pattern in one column only dilutes the dependence. Chance alone must not explain the change.
    chance = 0.0 if is_shared else 2 / np.sqrt(len(series.years))
    least = max(_LEAST_CHANGE, _LEAST_SHARE * max(abs(tau), abs(without)), chance)
    is_mostly_season = bool(np.any(seasonal & in_pair & (signs.season.shares > _MOSTLY)))
    is_mostly_trend = bool(np.any(trending & in_pair & (signs.trend.shares > _MOSTLY)))
    if change < least and not (is_mostly_season or is_mostly_trend):
        return None

    if has_season and has_trend:
        by_season, by_trend = series.tau(pair, by_month=True), detrended.tau(pair)
        if abs(by_season - without) < _LEAST_CHANGE / 2 and not is_mostly_trend:
            has_trend, without = False, by_season
        elif abs(by_trend - without) < _LEAST_CHANGE / 2 and not is_mostly_season:
            has_season, without = False, by_trend
    return _described(sample, in_pair, seasonal & has_season, trending & has_trend, tau, without)


def _described(
    sample: Sample, in_pair: Bools, seasonal: Bools, trending: Bools, tau: float, without: float
) -> SharedPattern:
    names = np.array(sample.names, object)
    step: dict[str, Any] = {}
    sentences, actions = [], []
    if trending.any():
        step["detrend"] = tuple(names[trending])
        sentences.append(f"There is a trend in {listing(names[trending])}.")
        actions.append("remove the trends" if trending.sum() > 1 else "remove the trend")
    if seasonal.any():
        step["rank_within"] = "month"
        sentences.append(f"There is a season in {listing(names[seasonal])}.")
        actions.append("rank within each month")
    what = "them" if len(step) > 1 else "it"
    sentences.append(
        f"Kendall's tau of {listing(names[in_pair])} is {tau:z.2f} with {what}, and "
        f"{without:z.2f} without."
    )
    cause = "the seasons" if "detrend" not in step else "the passing of time"
    sentences.append(f"A copula of these rows describes {cause} as well as their own dependence.")
    return SharedPattern(" ".join(sentences), step, " and ".join(actions).capitalize())


def _change_in_words(sample: Sample, signs: _Signs, j: int) -> str:
    """Words such as "rises by about 0.12 a year", in the data's own units and sign."""
    series = signs.series
    scale = sample.undo.get(sample.names[j], [0.0, 1.0])[1]
    trend = Trend.of(series.years, series.values[j] * scale)
    rises = np.cov(signs.levels[j], np.arange(len(series.years)))[0, 1] * scale > 0
    verb = "rises" if rises else "falls"
    has_no_units = sample.observation.groups is not None
    if has_no_units or trend.keeps_zeros or rises != (trend.slope > 0):
        return f"{verb} over the record"
    return f"{verb} by about {amount(abs(trend.slope), 2)} a year"
