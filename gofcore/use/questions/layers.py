"""`layer_cost`: what a layer with a retention and a limit pays per row, under several models.

The *loss* is a weighted sum of the columns. A layer pays min(max(loss - retention, 0), limit), and
its *cost* is the mean payment. A model's cost comes from scenarios drawn from it. The plausible
range comes from the data's own losses, and assumes no family.
"""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import agreement, amount, listing
from gofcore.data.serial import Serial, checked_sample
from gofcore.families.text import Model
from gofcore.use.model import JointModel
from gofcore.use.questions.base import Cells, by_name, range_text
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.sums import SCENARIOS, AboutSum, WeightedSum
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.filled import Pooled
from gofcore.use.ranges.plausible import FAR, Span
from gofcore.use.ranges.posterior import DRAWS, FromData

_ENOUGH_SCENARIOS = 100  # If fewer of a model's scenarios reach the layer, its cost is rough.
_ROWS_IN_LAYER = 10  # The source of doubt is judged on a layer that about so many rows reach.
_STEPS = 200  # For the integral over the layer.


class _Terms(NamedTuple):
    """A layer's retention and limit, once checked. With no limit, `limit` is infinite."""

    retention: float
    limit: float

    def cost(self, losses: Floats) -> float:
        """The mean payment for these losses."""
        start = self.retention
        return float(np.clip(losses - start, 0, self.limit).mean())

    def count_reaching(self, losses: Floats) -> int:
        """For how many of these losses the layer pays anything."""
        return int((losses > self.retention).sum())

    @property
    def words(self) -> str:
        """The layer as a noun phrase."""
        share = "everything" if self.limit == np.inf else f"up to {self.limit:,.10g}"
        return f"a layer that pays {share} above {self.retention:,.10g}"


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
        loss = self.loss(candidates, seeds)
        terms = self._checked_terms()
        plausible = Span.of(_drawn_costs(loss.draws, terms))
        is_infinite = self.limit is None and loss.has_no_mean
        costs = {}
        reaching = []
        for name, batches in loss.scenarios(candidates.models, self.n_scenarios, runner):
            losses = np.concatenate(batches)
            costs[name] = np.inf if is_infinite else terms.cost(losses)
            reaching.append(terms.count_reaching(losses))
        observed, in_data = _in_the_data(loss, terms)
        table = self._table(candidates, costs, observed, plausible)

        def cost_under(model: JointModel) -> float:
            return terms.cost(loss.scenarios_of(model, self.n_scenarios, runner))

        span = plausible._replace(estimate=costs[candidates.lead_name])
        paying = terms.count_reaching(loss.observed)
        warnings = candidates.warnings(loss.corner)
        if terms.retention >= loss.draws.bound:
            claim = f"{terms.words} costs nothing"
            far = ""
            remarks = [f"The margins keep the loss at or below {loss.draws.bound:,.10g}."]
        else:
            claim = f"{terms.words} costs {span} per row"
            if len(loss.names) < loss.sample.dim:
                claim = f"on {listing(loss.names, quote='')} alone, {claim}"
            far = "" if paying else _far_beyond_data(loss, terms, plausible)
            remarks = [_source_of_doubt(loss, terms), loss.remark_on_units]
            warnings = [*_no_row_reaches(loss, paying), *warnings, *_few_scenarios(min(reaching))]
        finding = Finding(
            claim=claim,
            span=span,
            outside=models_outside(costs, span),
            columns=list(loss.weights),
            estimate_of=cost_under,
            range_has_margins=False,
            far=far,
            remarks=remarks,
            details=[
                _compared(candidates.lead_first(costs)),
                in_data,
            ],
            warnings=warnings,
        )
        return concluded(table, candidates, finding, plausible)

    def _checked_terms(self) -> _Terms:
        retention = limits.number_between("The retention", self.retention, -np.inf, np.inf)
        if self.limit is None:
            return _Terms(retention, limit=np.inf)
        return _Terms(retention, limits.number_between("The limit", self.limit, 0, np.inf))

    def _table(
        self, candidates: Candidates, costs: Mapping[str, float], observed: float, plausible: Span
    ) -> pd.DataFrame:
        """A row for each model, whose `low` and `high` hold its cost, and one for the data."""
        ends = plausible.low, plausible.high
        rows = []
        for name, cost in costs.items():
            stretched = plausible.holding(cost)
            pvalue = candidates.pvalues[name]
            rows.append((name, cost, stretched.low, stretched.high, pvalue, *ends))
        rows.append((DATA, observed, *ends, np.nan, *ends))
        return pd.DataFrame(rows, columns=self.table_columns)

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        title = "Cost per row"
        cells = [{"family": row.family, title: amount(row.cost)} for row in table.itertuples()]
        data_row = table.iloc[-1]
        return [*cells, {"family": "", title: range_text(data_row["low"], data_row["high"])}]


def _in_the_data(loss: WeightedSum, terms: _Terms) -> tuple[float, str]:
    """The cost in the data, and a sentence on it. Censoring may hide it, and it is then NaN."""
    n = loss.sample.n
    paying = terms.count_reaching(loss.observed)
    if not loss.censored:
        return terms.cost(loss.observed), f"In the data it paid in {paying:,} of {n:,} rows."
    recorded = f"Taking the bounds as exact would give {amount(terms.cost(loss.observed))}."
    if column := loss.only_censored_column:
        estimate = column.estimate
        beyond_all = n - estimate.passed[-1]  # The weight that lies past the largest value.
        if beyond_all < 1e-6 or terms.retention + terms.limit <= column.x.max():
            payments = np.clip(estimate.values - terms.retention, 0, terms.limit)
            cost = float(payments @ estimate.weights + payments[-1] * beyond_all) / n
            text = f"The Kaplan–Meier estimate from the data is {amount(cost, 4)}"
            is_bound = column.censoring.is_bound
            has_ties = np.isin(column.x[is_bound], column.x[~is_bound]).any()
            if has_ties and column.censoring.limits is not None:  # Other software goes by flags.
                text += ", if a censored value may equal its limit"
            return cost, f"{text}. {recorded}"
    return np.nan, recorded


def _far_beyond_data(loss: WeightedSum, terms: _Terms, plausible: Span) -> str:
    """Decline to price a layer that would not pay once in `FAR` times as many rows."""
    n = loss.sample.n
    minus_log_chance = np.median(loss.draws.exponent(terms.retention))
    if minus_log_chance > np.log(FAR * n):
        return (
            f"The data cannot price {terms.words}: it lies far beyond anything in these "
            f"{n:,} rows. If their pattern carried on, it would cost {plausible.between} per row."
        )
    return ""


def _source_of_doubt(loss: WeightedSum, terms: _Terms) -> str:
    """Say what makes the cost uncertain. If few rows reach the layer, a lower one is judged."""
    level = max(1 - _ROWS_IN_LAYER / loss.sample.n, 0.5)
    retention = min(terms.retention, float(np.quantile(loss.observed, level)))
    return loss.what_widens(terms._replace(retention=retention).cost)


def _no_row_reaches(loss: WeightedSum, paying: int) -> list[str]:
    text = "No row reaches the layer, so it lies beyond the data."
    if loss.censored:
        text = "The layer lies beyond every recorded value, though censored rows may reach it."
    return holding("beyond_data", {text: not paying})


def _few_scenarios(reaching: int) -> list[str]:
    text = f"Only {reaching} of a model's scenarios reach the layer, so its own figure is rough."
    return holding("tail", {text: reaching < _ENOUGH_SCENARIOS})


def _compared(costs: Mapping[str, float]) -> str:
    """Compare the other models' costs with the first, if all are positive and finite."""
    if not all(0 < cost < np.inf for cost in costs.values()):
        return ""
    return agreement(costs, "makes it {} dearer", "makes it {} cheaper")


def _drawn_costs(draws: FromData | Pooled, terms: _Terms) -> Floats:
    """The layer's cost under each drawn distribution of the loss.

    The cost is the integral of P(loss > y) for y from the retention to the retention plus the
    limit. It is taken by the midpoint rule, in steps that grow with y. `draws.y` holds the data's
    losses in order, and `draws.exponent(y)` is -log P(loss > y).
    """
    retention, limit = terms
    least, largest = draws.y[0], draws.y[-1]
    top = retention + limit
    start = min(max(retention, least), top)
    always_paid = start - retention  # Every loss passes the part of the layer below the data.
    # The steps are even within about one unit of the start, and grow geometrically beyond it.
    low_decile, high_decile = np.quantile(draws.y, [0.1, 0.9])
    unit = (high_decile - low_decile) / 20 or (largest - least) / 100
    end = max(min(top, start + 1e9 * unit, draws.bound), start)
    edges = start + unit * np.expm1(np.linspace(0, np.log1p((end - start) / unit), _STEPS + 1))
    # If the losses are capped, the chance drops at the largest, so a step must end there.
    edges = np.union1d(edges, np.clip(largest, start, end))
    if len(edges) == 1:
        return np.full(DRAWS, always_paid)
    midpoints = (edges[1:] + edges[:-1]) / 2
    chances = np.array([np.exp(-draws.exponent(y)) for y in midpoints])
    costs = always_paid + np.diff(edges) @ chances
    is_negligible = costs < 1e-9 * min(unit, limit)
    return np.where(is_negligible, 0, costs)
