"""`conditional_quantile`: how large one column gets, perhaps under conditions on the others.

Each model gives its own quantile. The plausible range assumes no family, and the data's row is the
quantile of the *qualifying* rows: those that meet the conditions.
"""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.families.text import Model
from gofcore.use import units
from gofcore.use.events import Event, Lower, Values
from gofcore.use.margins.censored import censored_columns
from gofcore.use.model import JointModel
from gofcore.use.questions.base import ByColumn, Column, Question, by_name, in_use, low_names
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import FAR, Ranges, Span


@shared_parameters
def conditional_quantile(
    data: Any,
    families: Model | Iterable[Model],
    column: str,
    level: float = 0.99,
    *,
    given: Values = None,
    given_beyond: Values = None,
    lower: Lower = False,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> AnswerTable:
    """The value that one column does not pass with a given probability, under several models.

    Parameters
    ----------
    {data}
    {families}
    column : str
        The column whose quantile is wanted.
    level : float
        The probability that the value is not passed. For a column in `lower`, 0.99 gives the value
        that only 1% of the rows fall below.
    given : dict, optional
        The quantile is then conditional on this one column being at this value.
    given_beyond : dict, optional
        It is conditional on these columns passing these thresholds. With no condition, it is the
        quantile of the column's margin.
    lower : bool or list of str
        The columns whose low values are the extreme ones. True means all of them.
    {margins}
    {serial}
    {rng}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    DataFrame
        A row for each model, and one for the rows of the data that meet the conditions, each with
        its `value`. `range_low` and `range_high` bound the plausible range, which assumes no
        family. It has a `summary`, `warnings` and a `headline`.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.conditional_quantile(claims, "gumbel", "ALAE", 0.9, given={"Loss": 1e5}, rng=1)
    >>> print(table.headline.low < table.headline.estimate < table.headline.high)
    True
    """
    sample = checked_sample(data, serial)
    question = Quantile(
        column=str(column),
        level=level,
        lower=low_names(lower, sample),
        given=by_name("given", given, sample, required=False),
        given_beyond=by_name("given_beyond", given_beyond, sample, required=False),
    )
    question.event(sample)  # A faulty question is refused before any model is tested.
    return question.put_to(sample, families, margins, rng, Runner(workers, progress, cancel))


@dataclass(frozen=True)
class Quantile(Question):
    """Which value does this column not pass, with the probability `level`?"""

    column: Column
    level: float = 0.99
    lower: tuple[str, ...] = ()
    given: ByColumn = ()
    given_beyond: ByColumn = ()

    topic, title = "quantile", "Quantile"
    function, variable = conditional_quantile, "quantiles"

    @property
    def method(self) -> str:
        return "Quantiles were computed from the fitted copula and margins."

    def event(self, sample: Sample) -> Event:
        """The conditions as an event. The column's threshold in it, 0, is only a placeholder."""
        limits.number_between("level", self.level, 0, 1)
        conditions = dict(self.given), dict(self.given_beyond)
        return Event.of(sample, {self.column: 0}, "and", self.lower, *conditions)

    @property
    def arguments(self) -> dict[str, Any]:
        options = in_use(
            given=dict(self.given), given_beyond=dict(self.given_beyond), lower=self.lower
        )
        return {"column": self.column, "level": self.level} | options

    def corner(self, sample: Sample) -> dict[int, bool]:
        return self.event(sample).corner

    def _under(self, model: JointModel) -> float:
        """The quantile under one model."""
        conditions = in_use(given=dict(self.given), given_beyond=dict(self.given_beyond))
        is_upper = self.column not in self.lower
        tail = 1 - self.level
        return float(model.quantile(self.column, tail, is_upper, lower=self.lower, **conditions))

    @property
    def _share_below(self) -> float:
        """The chance of lying below the quantile. For a column in `lower`, it is 1 - level."""
        return 1 - self.level if self.column in self.lower else self.level

    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        sample = candidates.sample
        event = self.event(sample)
        if event.is_conditional:
            candidates = candidates.with_formulas()
        values = {}
        for index, (name, model) in enumerate(candidates.models.items()):
            runner.report(index / len(candidates.models))
            values[name] = self._under(model)
        estimate = values[candidates.lead_name]
        (place,) = event.at
        event = replace(event, at={place: estimate})
        ranges = Ranges(sample, candidates.first.fitters, event, seeds)
        plausible = ranges.of_quantile(1 - self.level)
        span = plausible._replace(estimate=estimate)

        columns = units.original(sample)
        _, is_qualifying = event.in_rows(columns)
        qualifying = columns[place, is_qualifying]
        smaller_tail = min(self._share_below, 1 - self._share_below)
        is_seen = len(qualifying) * smaller_tail >= 1  # A row is expected on each side.
        is_far = ranges.is_far() or smaller_tail * FAR * sample.n < 1
        is_exact = censored_columns(sample).keys().isdisjoint(event.columns)
        observed = np.nan
        if is_seen and is_exact:
            observed = float(np.quantile(qualifying, self._share_below))

        percentage = f"{100 * self._share_below:.6g}%"
        what = f"the {percentage} quantile of {self.column}{event.conditions(sample.names)}"
        far = (
            f"The data cannot give {what.rstrip(',')}: it lies far beyond anything in these "
            f"{sample.n:,} rows. If their pattern carried on, it would be {span.between}."
        )
        beyond = f"With {len(qualifying):,} rows that qualify, this level lies beyond the data."
        in_data = f"In the {len(qualifying):,} rows that qualify, it is {amount(observed)}."
        shown_values = pd.DataFrame({self.column: values.values()})
        finding = Finding(
            claim=f"{what} is {span}",
            span=span,
            outside=models_outside(values, span),
            columns=event.columns,
            estimate_of=self._under,
            far=far if is_far else "",
            details=[in_data] if is_seen and is_exact else [],
            warnings=[
                *holding("beyond_data", {beyond: not is_seen and not is_far}),
                *candidates.warnings(event.corner, values=shown_values),
            ],
        )
        table = self._table(candidates, values, observed, span)
        return concluded(table, candidates, finding, plausible)

    def _table(
        self, candidates: Candidates, values: Mapping[str, float], observed: float, span: Span
    ) -> pd.DataFrame:
        """A row for each model and one for the data, each with the plausible range."""
        ends = span.low, span.high
        rows = [(name, value, candidates.pvalues[name], *ends) for name, value in values.items()]
        rows.append((DATA, observed, np.nan, *ends))
        return pd.DataFrame(rows, columns=self.table_columns)
