"""What a backtest is asked, and the series of rows on which it runs.

Filters are fitted within each window. Every other step of `prepare` is taken once, on the whole
table, and so must be one by which no row depends on a later one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import chunks
from gofcore._helpers.words import listing
from gofcore.data import checks
from gofcore.data.history import History, stamped_history
from gofcore.data.origin import Origin
from gofcore.data.preparing import filters
from gofcore.data.preparing.api import prepare, steps_of, table_of
from gofcore.data.sample import Sample, as_sample
from gofcore.data.steps import Garch, Steps, garch_in_words
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.use import units
from gofcore.use.events import by_column
from gofcore.use.questions.base import ByColumn
from gofcore.use.questions.candidates import Models

FEWEST_IN_WINDOW = filters.FEWEST_ROWS
FEWEST_FORECASTS = 20
_USUAL_WINDOW = 1000
_USUAL_SCENARIOS = 50_000
SCENARIOS_BEYOND = 100  # At least so many must be expected beyond the value at risk.
_FILTERS = ("autoregression", "garch")
_USE_LATER_ROWS = {
    "detrend": "A trend is fitted to all the rows",
    "peaks": "A spell's peak is known only after the spell",
}


@dataclass(frozen=True)
class Design:
    """Each field is the argument of `backtest`, or the step, of that name."""

    weights: ByColumn
    lower: bool
    level: float
    window: int
    refit: int
    autoregression: bool = False
    garch: Garch = False
    n_scenarios: int | None = None  # By default, as many as the level needs.

    @property
    def tail(self) -> float:
        """The share of rows in which the loss should pass the value at risk."""
        return 1 - self.level

    @property
    def filters(self) -> Steps:
        return Steps(autoregression=self.autoregression, garch=self.garch)

    @property
    def filters_in_words(self) -> str:
        filters = ["an autoregressive filter"] if self.autoregression else []
        filters += [f"a {garch_in_words(self.garch)}"] if self.garch else []
        return " and ".join(filters) or "no filter"

    @property
    def loss_in_words(self) -> str:
        weights = dict(self.weights)
        what = "a loss that is minus the sum" if self.lower else "a loss that is the sum"
        if len(weights) > 2 and len(distinct := set(weights.values())) == 1:
            return f"{what} of {len(weights)} columns, each with the weight {distinct.pop():,.4g}"
        each = ", ".join(f"{name} {weight:,.10g}" for name, weight in weights.items())
        return f"{what} with weights {each}"

    def checked(self, series: "Series") -> "Design":
        """The design in its standard form. Raise InputError if it does not suit the series."""
        names = series.sample.names
        weights = by_column("the weights", dict(self.weights), series.sample)
        if not any(weights.values()):
            raise InputError("Every weight is zero. Give at least one column a weight.")
        level = limits.number_between("level", self.level, 0.5 - 1e-9, 1)
        needed = max(round(SCENARIOS_BEYOND / (1 - level)), 1000)
        count = max(_USUAL_SCENARIOS, needed) if self.n_scenarios is None else self.n_scenarios
        most = limits.MAX_CELLS // len(names)
        return replace(
            self,
            weights=tuple((names[j], weight) for j, weight in weights.items()),
            lower=bool(self.lower),
            level=level,
            window=self._checked_window(series.n, len(names)),
            refit=limits.whole_number("refit", self.refit, 1, limits.MAX_ROWS),
            n_scenarios=limits.whole_number("At this level, n_scenarios", count, needed, most),
        )

    def _checked_window(self, n: int, dim: int) -> int:
        fewest = max(FEWEST_IN_WINDOW, dim + filters.LAGS + 1)
        if n < fewest + FEWEST_FORECASTS:
            raise InputError(
                f"There are only {n} complete rows. A backtest needs at least {fewest} to fit and "
                f"{FEWEST_FORECASTS} more to forecast, and a useful one needs 500 or more."
            )
        window = limits.whole_number("window", self.window, fewest, limits.MAX_ROWS)
        if n - window < FEWEST_FORECASTS:
            raise InputError(
                f"A window of {window:,} rows leaves {max(n - window, 0)} of the {n:,} complete "
                f"rows to forecast, and a backtest needs at least {FEWEST_FORECASTS}. Take a "
                f"shorter window, such as {usual_window(n):,}."
            )
        return window

    def vector(self, names: tuple[str, ...]) -> Floats:
        """The weights that make the loss, for these columns."""
        weights = np.array([dict(self.weights).get(name, 0.0) for name in names])
        return -weights if self.lower else weights

    def blocks(self, n: int) -> list[range]:
        """Of `n` rows, those that each fit forecasts."""
        after_first_window = chunks(n - self.window, self.refit)
        return [range(self.window + x.start, self.window + x.stop) for x in after_first_window]

    def origin(self, history: History | None, models: Models) -> Origin:
        return Origin.of(
            "backtest",
            history,
            families=models.families,
            weights=dict(self.weights),
            level=self.level,
            lower=self.lower,
            window=self.window,
            refit=self.refit,
            steps=self.filters.taken or None,
            margins=dict(models.margins) or None,
            n_scenarios=self.n_scenarios,
            rng=models.seed,
        )


def usual_window(n: int) -> int:
    """Half of the rows, in round figures, but at most 1,000."""
    return int(np.clip(n // 100 * 50, FEWEST_IN_WINDOW, _USUAL_WINDOW))


def without_filters(steps: Steps) -> Steps:
    return replace(steps, autoregression=False, garch=False)


def split_off_filters(data: Any, steps: Mapping[str, Any] | None) -> tuple[Any, Steps]:
    """Take the steps that are not filters. Return that table, and the filters.

    If the data went through a filter already, that filter saw all the rows. So the table is
    prepared again without it, and it joins those that are fitted in each window.
    """
    steps = {} if steps is None else steps
    known = [field.name for field in fields(Steps)]
    if not isinstance(steps, Mapping) or not set(steps) <= set(known):
        raise InputError(
            "steps must be a dict of arguments of prepare, such as {'garch': True}; "
            f"got {steps!r}."
        )
    asked = {name: steps[name] for name in _FILTERS if name in steps}
    history = stamped_history(data)
    if history and history.last_steps.is_filtered:
        last = history.last_steps
        asked = {name: getattr(last, name) for name in _FILTERS} | asked
        steps_again = (*history.steps[:-1], without_filters(last))
        data = table_of(History(history.source, steps_again, history.is_frame))
    once = {name: value for name, value in steps.items() if name not in _FILTERS}
    # Only `prepare` finds the dates of a frame that has them as text, or in a column.
    if once or (history is None and isinstance(data, pd.DataFrame | Mapping)):
        data = prepare(data, **once)
    return data, steps_of((), **asked)


@dataclass(frozen=True, eq=False)
class Series:
    """The complete rows, oldest first, with their original signs."""

    table: Table
    sample: Sample
    values: Floats  # Shaped (columns, rows).
    dates: pd.DatetimeIndex | None

    @classmethod
    def of(cls, data: Any) -> "Series":
        """Put the rows in order, unless they cannot be backtested."""
        series = cls.ordered(data)
        _refuse_hindsight(series.sample)
        if series.table.pooled:
            raise InputError(
                f"The series named by '{series.table.long_by}' are pooled, so a window would run "
                "from one into the next. Read the table with the wide option."
            )
        _refuse_what_is_no_return(series.sample)
        return series

    @classmethod
    def ordered(cls, data: Any) -> "Series":
        sample = as_sample(data)
        assert sample.history is not None
        table = sample.history.table
        order = sample.order[sample.time_order]
        if sample.dates is None and table.newest_first:
            order = order[::-1]
        dates = None if sample.dates is None else sample.dates[order]
        return cls(table, sample, units.original(sample)[:, order], dates)

    @property
    def n(self) -> int:
        return self.sample.n

    @property
    def noun(self) -> str:
        """What a row is called: a "day" if there is one for each day or trading day."""
        return "day" if 230 < (self.sample.rows_per_year or 0) < 370 else "row"

    def when(self, row: int) -> str:
        """The date of a row, or else its number from 1."""
        if self.dates is None:
            return f"row {row + 1:,}"
        return f"{self.dates[row]:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _refuse_hindsight(sample: Sample) -> None:
    """Refuse rows that are not as they were known at the time."""
    sample.observation.refuse_censoring("A backtest", "It needs each row's exact loss.")
    reasons = [why for step, why in _USE_LATER_ROWS.items() if step in sample.applied]
    if units.are_levels(sample):
        reasons.append("A rank within a group depends on all the group's rows")
    if reasons:
        raise InputError(
            f"{reasons[0]}, but a backtest may use only earlier ones. Leave that step out."
        )
    if set(_FILTERS) & set(sample.applied):
        raise InputError(
            "These are the residuals of a filter that has seen all the rows, but a backtest may "
            "use only earlier ones. Give the returns, with steps={'garch': True}."
        )


def _refuse_what_is_no_return(sample: Sample) -> None:
    for finding in checks.serial_findings(sample):
        for step, words in (("log_returns", "log returns"), ("differences", "differences")):
            if step in (finding.remedy, finding.other):
                raise InputError(f"{finding.problem} A backtest needs returns, so take {words}.")
    if columns := checks.sorted_columns(sample):
        raise InputError(
            f"Values in {listing(columns)} only rise, or only fall. A backtest needs returns in "
            "order of time, and not a sorted table or a running total."
        )
