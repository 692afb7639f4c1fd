"""`layer_cost`: what a layer with a retention and a limit pays per row, under several models."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import agreement, amount
from gofcore.data.serial import Serial, checked_sample
from gofcore.families.text import Model
from gofcore.use.questions.base import Cells, by_name
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.sums import SCENARIOS, AboutSum
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import FAR, Span
from gofcore.use.ranges.posterior import DRAWS, FromData


@shared_parameters
def layer_cost(
    data: Any,
    families: Model | Iterable[Model],
    weights: Mapping[str, float],
    retention: float,
    limit: float | None = None,
    *,
    lower: bool = False,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    n_scenarios: int = SCENARIOS,
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> AnswerTable:
    """What a layer of insurance on a weighted sum pays per row, under several models.

    The layer pays the sum less the retention, from zero up to the limit.

    Parameters
    ----------
    {data}
    {families}
    weights : dict
        A weight for each column in the sum.
    retention : float
        The loss at which the layer begins to pay.
    limit : float, optional
        The most that it pays for one row. By default there is no limit.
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
        A row for each model, and one for the data. `cost` is the mean payment per row. `low` to
        `high` is a 95% range that assumes no family, stretched to hold the row's own cost, and
        `range_low` to `range_high` is that range as it is. It has a `summary`, `warnings` and a
        `headline`.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.layer_cost(claims, "gumbel", {"Loss": 1, "ALAE": 1}, 250_000, 500_000, rng=1)
    >>> print(table.low[0] < table.cost[0] < table.high[0])
    True
    """
    sample = checked_sample(data, serial)
    question = Layer(
        weights=by_name("the weights", weights, sample),
        lower=bool(lower),
        retention=retention,
        limit=None if limit == np.inf else limit,
        n_scenarios=n_scenarios,
    )
    return question.put_to(sample, families, margins, rng, Runner(workers, progress, cancel))


@dataclass(frozen=True)
class Layer(AboutSum):
    """What does a layer pay per row? It pays the loss less the retention, up to the limit."""

    retention: float = 0.0
    limit: float | None = None
    n_scenarios: int = SCENARIOS

    topic, title = "layer", "Cost of a layer"
    function, variable = layer_cost, "costs"

    @property
    def method(self) -> str:
        return (
            f"The cost of a layer was computed from {self.n_scenarios:,} scenarios of each model."
        )

    @property
    def table_columns(self) -> list[str]:
        return ["family", "cost", "low", "high", "pvalue", "range_low", "range_high"]

    @single_blas_thread()
    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        loss, n, count = self.loss(candidates, seeds), candidates.sample.n, self.n_scenarios
        retention = limits.number_between("The retention", self.retention, -np.inf, np.inf)
        most, what = np.inf, f"everything above {retention:,.10g}"
        if self.limit is not None:
            most = limits.number_between("The limit", self.limit, 0, np.inf)
            what = f"up to {most:,.10g} above {retention:,.10g}"

        def cost(losses: Floats, start: float = retention) -> float:
            return float(np.clip(losses - start, 0, most).mean())

        plausible = Span.of(_costs(loss.draws, retention, most))
        costs, reaching = {}, {}
        for name, batches in loss.scenarios(candidates.models, count, runner):
            losses = np.concatenate(batches)
            costs[name] = np.inf if self.limit is None and max(loss.growth) >= 1 else cost(losses)
            reaching[name] = int((losses > retention).sum())
        rows = [
            (name, figure, *plausible.holding(figure)[1:], candidates.pvalues[name])
            for name, figure in costs.items()
        ]
        rows.append((DATA, cost(loss.observed), plausible.low, plausible.high, np.nan))
        table = pd.DataFrame([(*row, *plausible[1:]) for row in rows], columns=self.table_columns)

        paying = int((loss.observed > retention).sum())
        is_out_of_reach = retention >= loss.draws.bound
        is_rare = np.median(loss.draws.exponent(retention)) > np.log(FAR * n)
        far = (
            f"The data cannot price a layer that pays {what}: it lies far beyond anything in these "
            f"{n:,} rows. If their pattern carried on, it would cost {plausible.between} per row."
        )
        span = plausible._replace(estimate=costs[candidates.lead_name])
        claim = f"a layer that pays {what} costs {span} per row"
        start = min(retention, float(np.quantile(loss.observed, max(1 - 10 / n, 0.5))))
        remarks = [loss.what_widens(lambda losses: cost(losses, start)), loss.basis]
        unseen = "No row reaches the layer, so it lies beyond the data."
        fewest = min(reaching.values())
        rough = f"Only {fewest} of a model's scenarios reach the layer, so its own figure is rough."
        if is_out_of_reach:
            claim = f"a layer that pays {what} costs nothing"
            remarks = [f"The margins keep the loss at or below {loss.draws.bound:,.10g}."]
        finding = Finding(
            claim=claim,
            span=span,
            outside=models_outside(costs, span),
            columns=list(loss.weights),
            estimate_of=lambda model: cost(loss.scenarios_of(model, count, runner)),
            range_has_margins=False,
            far=far if is_rare and not paying and not is_out_of_reach else "",
            remarks=remarks,
            details=[
                _compared(candidates.lead_first(costs)),
                f"In the data it paid in {paying:,} of {n:,} rows.",
            ],
            warnings=[
                *holding("beyond_data", {unseen: not paying and not is_out_of_reach}),
                *candidates.warnings(loss.corner),
                *holding("tail", {rough: fewest < 100 and not is_out_of_reach}),
            ],
        )
        return concluded(table, candidates, finding, plausible)

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        title, last = "Cost per row", table.iloc[-1]
        cells = [{"family": row.family, title: amount(row.cost)} for row in table.itertuples()]
        return [*cells, {"family": "", title: Span(0, last["low"], last["high"]).between}]


def _compared(costs: Mapping[str, float]) -> str:
    if not all(0 < cost < np.inf for cost in costs.values()):
        return ""
    return agreement(costs, "makes it {} dearer", "makes it {} cheaper")


def _costs(draws: FromData, retention: float, limit: float) -> Floats:
    """The integral over the layer of the chance of passing each value. Its steps grow upwards."""
    start = min(max(retention, draws.y[0]), retention + limit)  # Below the data, it always pays.
    unit = np.subtract(*np.quantile(draws.y, [0.9, 0.1])) / 20 or np.ptp(draws.y) / 100
    end = max(min(retention + limit, start + 1e9 * unit, draws.bound), start)
    edges = start + unit * np.expm1(np.linspace(0, np.log1p((end - start) / unit), 201))
    edges = np.union1d(edges, np.clip(draws.y[-1], start, end))  # The chance drops there at a cap.
    if len(edges) == 1:
        return np.full(DRAWS, start - retention)
    chances = [np.exp(-draws.exponent(y)) for y in (edges[1:] + edges[:-1]) / 2]
    costs = start - retention + np.diff(edges) @ np.array(chances)
    return np.where(costs < 1e-9 * min(unit, limit), 0, costs)
