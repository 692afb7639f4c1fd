"""`tail_risk`: value at risk and expected shortfall of a weighted sum, under several models."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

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
from gofcore.use.questions.base import Cells, by_name
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.sums import BATCHES, SCENARIOS, AboutSum, WeightedSum
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import FAR, Span
from gofcore.use.ranges.posterior import FromData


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
        tail = 1 - limits.number_between("level", self.level, 0.5 - 1e-9, 1)
        count = max(SCENARIOS, round(100 / tail)) if self.n_scenarios is None else self.n_scenarios
        count = limits.whole_number("n_scenarios", count, 1000, 20_000_000)
        if count * tail < 99.9:
            raise InputError(
                f"{count:,} scenarios see too few losses beyond the {self.level:g} level. Use at "
                f"least {100 / tail:,.0f}, or a lower level."
            )
        return count

    @property
    def arguments(self) -> dict[str, Any]:
        return super().arguments | {"n_scenarios": self._count}

    @single_blas_thread()
    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        loss, count = self.loss(candidates, seeds), self._count
        level, n = self.level, candidates.sample.n
        var_range, es_range = map(Span.of, _drawn_measures(loss.draws, level))
        rows: list[tuple[Any, ...]] = []
        values_at_risk, shortfalls = {}, {}
        for name, batches in loss.scenarios(candidates.models, count, runner):
            var, shortfall = _measures(np.concatenate(batches), level)
            spread = np.std([_measures(batch, level) for batch in batches], axis=0, ddof=1)
            var_error, es_error = spread / np.sqrt(BATCHES)
            if max(loss.growth) >= 1:
                shortfall, es_error = np.inf, np.nan
            values_at_risk[name], shortfalls[name] = var, shortfall
            ranges = *var_range.holding(var)[1:], *es_range.holding(shortfall)[1:]
            pvalue = candidates.pvalues[name]
            rows.append((name, var, var_error, shortfall, es_error, pvalue, *ranges))
        is_unseen, is_far = n * (1 - level) < 1, n * (1 - level) * FAR < 1
        var, shortfall = (np.nan, np.nan) if is_unseen else _measures(loss.observed, level)
        rows.append((DATA, var, np.nan, shortfall, np.nan, np.nan, *var_range[1:], *es_range[1:]))

        what = f"the {100 * level:g}% value at risk"
        far = (
            f"The data cannot give {what}: it lies far beyond anything in these {n:,} rows. If "
            f"their pattern carried on, it would be {var_range.between}."
        )
        beyond = f"With {n:,} rows, the {level:g} level lies beyond the data."
        lead, seen_level = candidates.lead_name, min(level, max(1 - 5 / n, 0.5))
        span = var_range._replace(estimate=values_at_risk[lead])
        shortfall_span = es_range._replace(estimate=shortfalls[lead])
        in_data = (
            f"In the data, the value at risk is {amount(var)}, and the shortfall "
            f"{amount(shortfall)}."
        )
        finding = Finding(
            claim=f"{what} is {span}, and the expected shortfall {shortfall_span}",
            span=span,
            outside=models_outside(values_at_risk, span) + models_outside(shortfalls, es_range),
            columns=list(loss.weights),
            estimate_of=lambda model: _measures(loss.scenarios_of(model, count, runner), level)[0],
            range_has_margins=False,
            far=far if is_far else "",
            remarks=[loss.what_widens(lambda losses: _measures(losses, seen_level)[1]), loss.basis],
            details=[_compared(candidates.lead_first(shortfalls)), "" if is_unseen else in_data],
            warnings=[
                *holding("beyond_data", {beyond: is_unseen and not is_far}),
                *_heavy_tails(loss),
                *candidates.warnings(loss.corner),
            ],
        )
        rows = [(*row, *var_range[1:], *es_range[1:]) for row in rows]
        return concluded(
            pd.DataFrame(rows, columns=self.table_columns), candidates, finding, es_range
        )

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        titles, last = {"var": "Value at risk", "es": "Expected shortfall"}, table.iloc[-1]
        cells = [
            {"family": row["family"]} | {title: amount(row[key]) for key, title in titles.items()}
            for row in table.to_dict("records")
        ]
        if data_range:
            spans = {key: Span(0, last[f"{key}_low"], last[f"{key}_high"]) for key in titles}
            cells.append(
                {"family": ""} | {titles[key]: span.between for key, span in spans.items()}
            )
        return cells


def _heavy_tails(loss: WeightedSum) -> list[str]:
    heavy = [name for name, index in zip(loss.names, loss.growth, strict=True) if index >= 0.5]
    if not heavy:
        return []
    so = "is infinite" if max(loss.growth) >= 1 else "is very uncertain"
    return [
        Notice(f"The tail of {listing(heavy)} is so heavy that the shortfall {so}.", "tail", heavy)
    ]


def _drawn_measures(draws: FromData, level: float) -> tuple[Floats, Floats]:
    """The shortfall is the mean of the values at all further exponents, which are exponential."""
    start = -np.log1p(-level)
    steps, weights = special.roots_laguerre(40)
    var = draws.value(np.array([start]))
    shortfall = var[:, 0] + (draws.value(start + steps) - var).clip(min=0) @ weights
    return var[:, 0], np.where(draws.has_no_mean, np.inf, shortfall.clip(max=draws.bound))


def _measures(losses: Floats, level: float) -> tuple[float, float]:
    """The quantile, and the mean of the quantiles beyond it."""
    var = float(np.quantile(losses, level))
    return var, var + float(np.maximum(losses - var, 0).mean()) / (1 - level)


def _compared(shortfalls: Mapping[str, float]) -> str:
    if not all(0 < shortfall < np.inf for shortfall in shortfalls.values()):
        return ""
    others = agreement(shortfalls, "makes it {} larger", "makes it {} smaller")
    return f"On the shortfall, {others}" if others else ""
