"""`layer_cost`: what a layer with a retention and a limit pays per row, under several models."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount
from gofcore.data.serial import Serial, checked_sample
from gofcore.families.text import Model, model_label
from gofcore.use.candidates import Candidates
from gofcore.use.posterior import DRAWS, FromData
from gofcore.use.ranges import FAR, PlausibleRange, Span
from gofcore.use.sums import SCENARIOS, WeightedSum
from gofcore.use.tails import DATA

COLUMNS = ["family", "cost", "low", "high", "pvalue"]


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
) -> pd.DataFrame:
    """What a layer of insurance on a weighted sum pays per row, under several models.

    The layer pays the sum less the retention, from zero up to the limit.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    families : list of str, Family or Copula
        The models, each as in `gof_test`. A single one need not be in a list.
    weights : dict
        A weight for each column in the sum.
    retention : float
        The loss at which the layer begins to pay.
    limit : float, optional
        The most that it pays for one row. By default there is no limit.
    lower : bool
        Whether the loss is minus the sum, as it is for returns.
    margins : dict, optional
        A distribution for each column that it names; see `joint_model`.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so if the rows show such
        dependence, and have dates or are returns.
    n_scenarios : int
        How many scenarios are drawn from each model.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. By default a new one is drawn.
    workers : int or callable
        The number of threads, -1 for one per core, or a function like `map`.
    progress : callable, optional
        Called now and then with the share of the work that is done.
    cancel : threading.Event, optional
        Setting it stops the work, and raises `Cancelled`.

    Returns
    -------
    DataFrame
        A row for each model, and one for the data. `cost` is the mean payment per row. `low` to
        `high` is a 95% range that assumes no family, stretched to hold the row's own cost. Its
        `attrs` have a `summary`, `warnings` and the `range`.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.layer_cost(claims, "gumbel", {"Loss": 1, "ALAE": 1}, 250_000, 500_000, rng=1)
    >>> print(table.low[0] < table.cost[0] < table.high[0])
    True
    """
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    found = Candidates.of(checked_sample(data, serial), families, margins, seeds, runner.part(0, 2))
    loss = WeightedSum.of(found.first, weights, lower, seeds)
    return layer_table(found, loss, retention, limit, n_scenarios, runner.part(1, 2))


@single_blas_thread()
def layer_table(
    found: Candidates,
    loss: WeightedSum,
    retention: float,
    limit: float | None,
    n_scenarios: int,
    runner: Runner,
) -> pd.DataFrame:
    retention = limits.number_between("The retention", retention, -np.inf, np.inf)
    unlimited = limit is None or limit == np.inf
    most = np.inf if unlimited else limits.number_between("The limit", limit, 0, np.inf)

    def cost(losses: Floats, start: float = retention) -> float:
        return float(np.clip(losses - start, 0, most).mean())

    span, rows, fewest = Span.of(_costs(loss.draws, retention, most)), [], n_scenarios
    for name, batches in loss.scenarios(found.models, n_scenarios, runner):
        losses = np.concatenate(batches)
        own = np.inf if unlimited and max(loss.growth) >= 1 else cost(losses)
        fewest = min(fewest, int((losses > retention).sum()))
        rows.append((name, own, *span.holding(own)[1:], found.pvalues[name]))
    n, paying = found.sample.n, int((loss.observed > retention).sum())
    rows.append((DATA, cost(loss.observed), span.low, span.high, np.nan))
    table = pd.DataFrame(rows, columns=COLUMNS)

    what = f"{'everything' if unlimited else f'up to {most:,.10g}'} above {retention:,.10g}"
    is_rare = bool(np.median(loss.draws.exponent(retention)) > np.log(FAR * n))
    is_far = is_rare and not paying and retention < loss.draws.bound
    if retention >= loss.draws.bound:
        text = (
            f"A layer that pays {what} costs nothing, since the margins keep the loss at or below "
            f"{loss.draws.bound:,.10g}."
        )
    elif is_far:
        text = (
            f"The data cannot price a layer that pays {what}: it lies far beyond anything in these "
            f"{n:,} rows. If their pattern carried on, it would cost {span.between} per row."
        )
    else:
        start = min(retention, float(np.quantile(loss.observed, max(1 - 10 / n, 0.5))))
        text = f"A layer that pays {what} costs {span} per row. "
        text += loss.what_widens(lambda losses: cost(losses, start))
    sentences = [
        f"Under {model_label(rows[0][0])} it costs {amount(rows[0][1])}.",
        found.outside(table["cost"], span.low, span.high),
        f"In the data it paid in {paying:,} of {n:,} rows.",
        loss.basis,
    ]
    warnings = found.warnings(loss.corner)
    if not paying:
        warnings.insert(
            0, Notice("No row reaches the layer, so it lies beyond the data.", "beyond_data")
        )
    if fewest < 100:
        rough = f"Only {fewest} of a model's scenarios reach the layer, so its own figure is rough."
        warnings.append(Notice(rough, "tail"))
    lead = PlausibleRange(*span, text.strip(), is_far, seed=loss.seeds.seed)
    table.attrs = found.about(lead, sentences, warnings)
    return table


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
    return start - retention + np.diff(edges) @ np.array(chances)
