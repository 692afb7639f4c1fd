"""`tail_risk`: value at risk and expected shortfall of a weighted sum, under several models.

The sum is called the loss. Its value at risk ("var") is its quantile at `level`, and its expected
shortfall ("es") is the mean of the quantiles beyond that. A model's figures come from scenarios
drawn from it. Their plausible ranges come from the data's own losses, and assume no family.
"""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice, holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import agreement, amount, listing
from gofcore.data.serial import Serial, checked_sample
from gofcore.errors import InputError
from gofcore.families.text import Model
from gofcore.use.model import JointModel
from gofcore.use.questions.base import Cells, by_name, range_text
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.sums import BATCHES, SCENARIOS, AboutSum, WeightedSum
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.filled import Pooled
from gofcore.use.ranges.plausible import FAR, Span
from gofcore.use.ranges.posterior import FromData

_SCENARIOS_BEYOND = 100  # At least so many scenarios must be expected beyond the value at risk.
_ROWS_BEYOND = 5  # The source of doubt is judged at a level with at least so many rows beyond it.


class _Measures(NamedTuple):
    """The two measures of risk, or the error of simulating each."""

    var: float
    es: float


class _Ranges(NamedTuple):
    """The data's estimate and plausible range for each measure."""

    var: Span
    es: Span


_UNKNOWN = _Measures(np.nan, np.nan)


@shared_parameters
def tail_risk(
    data: Any,
    families: Model | Iterable[Model],
    weights: Mapping[str, float],
    *,
    level: float = 0.99,
    lower: bool = False,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    n_scenarios: int = SCENARIOS,
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> AnswerTable:
    """Value at risk and expected shortfall of a weighted sum, under several models.

    Parameters
    ----------
    {data}
    {families}
    weights : dict
        A weight for each column in the sum.
    level : float
        The value at risk is the loss that is not passed with this probability. The expected
        shortfall is the mean loss beyond it.
    lower : bool
        Whether the loss is minus the sum, as it is for returns.
    {margins}
    {serial}
    n_scenarios : int
        How many scenarios are drawn from each model.
    {rng}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    DataFrame
        A row for each model, and one for the data. `var_range_low` to `var_range_high` and
        `es_range_low` to `es_range_high` are the plausible ranges, which assume no family.
        `var_low`, `var_high`, `es_low` and `es_high` are those, stretched to hold the row's own
        figure. `var_error` and `es_error` are the errors of the simulation alone. It has a
        `summary`, `warnings` and a `headline`, which is the value at risk. `attrs["range"]` is
        that of the shortfall.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.tail_risk(claims, "gumbel", {"Loss": 1, "ALAE": 1}, n_scenarios=10_000, rng=1)
    >>> print(table.es[0] > table["var"][0])
    True
    """
    sample = checked_sample(data, serial)
    question = TailRisk(
        weights=by_name("the weights", weights, sample),
        lower=bool(lower),
        level=level,
        n_scenarios=n_scenarios,
    )
    return question.put_to(sample, families, margins, rng, Runner(workers, progress, cancel))


@dataclass(frozen=True)
class TailRisk(AboutSum):
    """What are the value at risk and the expected shortfall of the loss?"""

    level: float = 0.99
    n_scenarios: int | None = None  # By default, as many as the level needs.

    topic, title = "risk", "Weighted sum"
    function, variable = tail_risk, "risks"

    @property
    def method(self) -> str:
        return (
            f"Value at risk and expected shortfall were computed from {self._count:,} scenarios of "
            "each model."
        )

    @property
    def table_columns(self) -> list[str]:
        return [
            *("family", "var", "var_error", "es", "es_error", "pvalue"),
            *("var_low", "var_high", "es_low", "es_high"),
            *("var_range_low", "var_range_high", "es_range_low", "es_range_high"),
        ]

    @property
    def _count(self) -> int:
        """The number of scenarios for each model, checked against the level."""
        tail = 1 - limits.number_between("level", self.level, 0.5 - 1e-9, 1)
        needed = _SCENARIOS_BEYOND / tail
        count = max(SCENARIOS, round(needed)) if self.n_scenarios is None else self.n_scenarios
        count = limits.whole_number("n_scenarios", count, 1000, 20_000_000)
        if count * tail < _SCENARIOS_BEYOND - 0.1:  # The slack allows for rounding.
            raise InputError(
                f"{count:,} scenarios see too few losses beyond the {self.level:g} level. Use at "
                f"least {needed:,.0f}, or a lower level."
            )
        return count

    @property
    def arguments(self) -> dict[str, Any]:
        return super().arguments | {"n_scenarios": self._count}

    @single_blas_thread()
    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        loss = self.loss(candidates, seeds)
        count = self._count
        ranges = _plausible_ranges(loss.draws, self.level)
        by_model = {}
        rows = []
        for name, batches in loss.scenarios(candidates.models, count, runner):
            measures, errors = self._simulated(loss, batches)
            by_model[name] = measures
            rows.append(_row(name, measures, errors, candidates.pvalues[name], ranges))
        rows.append(_row(DATA, self._observed(loss), _UNKNOWN, np.nan, ranges))
        table = pd.DataFrame(rows, columns=self.table_columns)
        finding = self._finding(candidates, loss, by_model, ranges, runner)
        return concluded(table, candidates, finding, ranges.es)

    def _simulated(self, loss: WeightedSum, batches: list[Floats]) -> tuple[_Measures, _Measures]:
        """One model's measures, and their standard errors from the spread between its batches."""
        measures = _measures(np.concatenate(batches), self.level)
        spread = np.std([_measures(batch, self.level) for batch in batches], axis=0, ddof=1)
        errors = _Measures(*spread / np.sqrt(BATCHES))
        if loss.has_no_mean:
            return measures._replace(es=np.inf), errors._replace(es=np.nan)
        return measures, errors

    def _rows_beyond(self, loss: WeightedSum) -> float:
        """How many of the data's rows are expected beyond the value at risk."""
        return loss.sample.n * (1 - self.level)

    def _observed(self, loss: WeightedSum) -> _Measures:
        """The measures of the data's own losses, if there are enough rows, and all are exact."""
        if self._rows_beyond(loss) < 1 or loss.censored:
            return _UNKNOWN
        return _measures(loss.observed, self.level)

    def _finding(
        self,
        candidates: Candidates,
        loss: WeightedSum,
        by_model: Mapping[str, _Measures],
        ranges: _Ranges,
        runner: Runner,
    ) -> Finding:
        """Put the measures into sentences and warnings."""
        n = loss.sample.n
        values_at_risk = {name: measures.var for name, measures in by_model.items()}
        shortfalls = {name: measures.es for name, measures in by_model.items()}
        var_span = ranges.var._replace(estimate=values_at_risk[candidates.lead_name])
        es_span = ranges.es._replace(estimate=shortfalls[candidates.lead_name])
        is_unseen = self._rows_beyond(loss) < 1
        is_far = self._rows_beyond(loss) * FAR < 1

        def var_under(model: JointModel) -> float:
            return _measures(loss.scenarios_of(model, self._count, runner), self.level).var

        what = f"the {100 * self.level:g}% value at risk"
        far = (
            f"The data cannot give {what}: it lies far beyond anything in these {n:,} rows. If "
            f"their pattern carried on, it would be {ranges.var.between}."
        )
        beyond = f"With {n:,} rows, the {self.level:g} level lies beyond the data."
        observed = self._observed(loss)
        in_data = (
            f"In the data, the value at risk is {amount(observed.var)}, and the shortfall "
            f"{amount(observed.es)}."
        )
        return Finding(
            claim=f"{what} is {var_span}, and the expected shortfall {es_span}",
            span=var_span,
            outside=models_outside(values_at_risk, var_span) + models_outside(shortfalls, es_span),
            columns=list(loss.weights),
            estimate_of=var_under,
            range_has_margins=False,
            far=far if is_far else "",
            remarks=[self._source_of_doubt(loss), loss.remark_on_units],
            details=[
                _compared(candidates.lead_first(shortfalls)),
                "" if np.isnan(observed.var) else in_data,
            ],
            warnings=[
                *holding("beyond_data", {beyond: is_unseen and not is_far}),
                *_heavy_tails(loss),
                *candidates.warnings(loss.corner),
            ],
        )

    def _source_of_doubt(self, loss: WeightedSum) -> str:
        """Say what makes the shortfall uncertain, judged at a level that the data reach."""
        highest_seen = max(1 - _ROWS_BEYOND / loss.sample.n, 0.5)
        level = min(self.level, highest_seen)
        return loss.what_widens(lambda losses: _measures(losses, level).es)

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        titles = {"var": "Value at risk", "es": "Expected shortfall"}
        cells = [
            {"family": row["family"]} | {title: amount(row[key]) for key, title in titles.items()}
            for row in table.to_dict("records")
        ]
        if data_range:
            data_row = table.iloc[-1]
            ranges = {
                title: range_text(data_row[f"{key}_low"], data_row[f"{key}_high"])
                for key, title in titles.items()
            }
            cells.append({"family": ""} | ranges)
        return cells


def _row(
    name: str, measures: _Measures, errors: _Measures, pvalue: float, ranges: _Ranges
) -> dict[str, Any]:
    """One row of the table. A model's row also has the ranges stretched to hold its figures."""
    row: dict[str, Any] = {"family": name, "pvalue": pvalue}
    for key, figure, error, span in zip(_Measures._fields, measures, errors, ranges, strict=True):
        stretched = span if name == DATA else span.holding(figure)
        row |= {
            key: figure,
            f"{key}_error": error,
            f"{key}_low": stretched.low,
            f"{key}_high": stretched.high,
            f"{key}_range_low": span.low,
            f"{key}_range_high": span.high,
        }
    return row


def _heavy_tails(loss: WeightedSum) -> list[str]:
    """Warn of the columns whose tails are too heavy to have a variance."""
    indices = zip(loss.names, loss.tail_indices, strict=True)
    heavy = [name for name, index in indices if index >= 0.5]
    if not heavy:
        return []
    consequence = "is infinite" if loss.has_no_mean else "is very uncertain"
    text = f"The tail of {listing(heavy)} is so heavy that the shortfall {consequence}."
    return [Notice(text, "tail", heavy)]


def _plausible_ranges(draws: FromData | Pooled, level: float) -> _Ranges:
    """Compute both measures under each drawn distribution of the loss, and take their ranges.

    `draws.value(t)` is the loss y(t) that is passed with the chance exp(-t). With
    t0 = -log(1 - level), var = y(t0), and es = var + the integral over s > 0 of
    (y(t0 + s) - var) exp(-s). The integral is taken by Gauss-Laguerre quadrature.
    """
    t0 = -np.log1p(-level)
    nodes, weights = special.roots_laguerre(40)
    var = draws.value(np.array([t0]))[:, 0]
    excesses = (draws.value(t0 + nodes) - var[:, None]).clip(min=0)
    es = (var + excesses @ weights).clip(max=draws.bound)
    return _Ranges(var=Span.of(var), es=Span.of(np.where(draws.has_no_mean, np.inf, es)))


def _measures(losses: Floats, level: float) -> _Measures:
    """The quantile of these losses, and es = var + mean(max(loss - var, 0)) / (1 - level)."""
    var = float(np.quantile(losses, level))
    return _Measures(var=var, es=var + float(np.maximum(losses - var, 0).mean()) / (1 - level))


def _compared(shortfalls: Mapping[str, float]) -> str:
    """Compare the other models' shortfalls with the first, if all are positive and finite."""
    if not all(0 < shortfall < np.inf for shortfall in shortfalls.values()):
        return ""
    others = agreement(shortfalls, "makes it {} larger", "makes it {} smaller")
    return f"On the shortfall, {others}" if others else ""
