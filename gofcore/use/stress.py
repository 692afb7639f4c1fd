"""`stress_test`: what follows for the other columns and a portfolio, when some are held fixed."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, digits_between, listing
from gofcore.data.sample import as_sample
from gofcore.data.serial import Serial, allowing, checked_sample
from gofcore.families.text import Model, model_label
from gofcore.use import units
from gofcore.use.candidates import Candidates
from gofcore.use.events import Event, by_column
from gofcore.use.margins import fitters_of
from gofcore.use.model import JointModel
from gofcore.use.ranges import FAR, PlausibleRange, Ranges, Span
from gofcore.use.sums import WeightedSum, extreme_rows

COLUMNS = ["family", "quantity", "median", "q05", "q95", "pvalue"]
LOSS = "Portfolio loss"
_SCENARIOS = 20_000


def stress_test(
    data: Any,
    families: Model | Iterable[Model],
    given: Mapping[str, float],
    weights: Mapping[str, float] | None = None,
    *,
    lower: bool = False,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """The other columns, and a portfolio's loss, when some columns are held at a value.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    families : list of str, Family or Copula
        The models, each as in `gof_test`. A single one need not be in a list.
    given : dict
        The value of each column that is held.
    weights : dict, optional
        A weight for each column in the portfolio. They are amounts of money: log returns are turned
        into price changes first.
    lower : bool
        Whether the loss is minus the sum, as it is for returns.
    margins : dict, optional
        A distribution for each column that it names; see `joint_model`.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so if the rows show such
        dependence, and have dates or are returns.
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
        A row for each model and `quantity`, with its `median` and its 5% and 95% quantiles. Its
        `attrs` have a `summary`, `warnings`, and the `range` of the first quantity's median. That
        range needs a single given column, and is otherwise NaN.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.stress_test(claims, "gumbel", {"Loss": 100_000}, {"Loss": 1, "ALAE": 1}, rng=1)
    >>> table.quantity.tolist()
    ['Portfolio loss', 'ALAE']
    """
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    found = Candidates.of(checked_sample(data, serial), families, margins, seeds, runner.part(0, 2))
    return stress_table(found, given, weights, lower, seeds, runner.part(1, 2))


def stress_table(
    found: Candidates,
    given: Mapping[str, float],
    weights: Mapping[str, float] | None,
    lower: bool,
    seeds: Seeds,
    runner: Runner,
) -> pd.DataFrame:
    """It leads with the loss, or without weights with the first column that is free."""
    sample, first = found.sample, found.first
    rows, least = [], []
    held = {sample.names[j]: x for j, x in by_column("given", given, sample).items()}
    loss = None if weights is None else WeightedSum.of(first, weights, lower, seeds)
    in_money = units.are_log_returns(sample)

    def quantities(frame: pd.DataFrame) -> pd.DataFrame:
        free = frame.drop(columns=list(held))
        if loss is not None:
            values = frame[loss.names].to_numpy()
            free.insert(0, LOSS, (np.expm1(values) if in_money else values) @ loss.vector, True)
        return free

    for index, (name, model) in enumerate(found.models.items()):
        runner.report(index / len(found.models))
        drawn = model.sample(_SCENARIOS, held, seeds.generator("stress"))
        least.append(drawn.min())
        each = quantities(drawn).quantile([0.5, 0.05, 0.95]).T.itertuples()
        rows += [(name, *own, found.pvalues[name]) for own in each]
    table = pd.DataFrame(rows, columns=COLUMNS)

    (name, quantity, median, low, high, _), n = table.iloc[0], sample.n
    stress = listing([f"{column} at {x:,.10g}" for column, x in held.items()], "")
    what = quantity if loss is None else "the portfolio's loss"
    span, digits = Span(median, np.nan, np.nan), digits_between(low, high)
    if is_far := any(_is_far(first, column, x) for column, x in held.items()):
        text = (
            f"The data cannot say what follows from {stress}: it lies far beyond these {n:,} rows."
        )
    elif len(held) > 1:
        text = (
            f"With {stress}, the median of {what} is {amount(median, digits)} under "
            f"{model_label(name)}. A range that assumes no family is available only when one "
            "column is given."
        )
    else:
        # What the held column adds to the loss is known, so only the rest is estimated.
        rest = quantities(first.data.assign(**held)).iloc[:, 0].to_numpy()
        extreme = quantities(extreme_rows(first, loss.weights if loss else {}).assign(**held))
        span = _median(first, *next(iter(held.items())), rest, seeds).within(*extreme.iloc[:, 0])
        text = f"With {stress}, the median of {what} is {span}."
    sentences = [
        f"Under {model_label(name)}, nine scenarios in ten lie between "
        f"{amount(low, digits)} and {amount(high, digits)}."
        if low < high
        else f"Under {model_label(name)}, it is {amount(low)} in at least nine scenarios in ten.",
        "The weights are amounts of money: log returns are turned into price changes first."
        * (in_money and loss is not None),
    ]
    lead = PlausibleRange(*span, text, bool(is_far), seed=seeds.seed)
    table.attrs = found.about(lead, sentences, found.about_scenarios(held, pd.DataFrame(least)))
    return table


def _is_far(model: JointModel, name: str, x: float) -> bool:
    """Whether a value lies beyond all the rows, and is far rarer than the most extreme of them."""
    column, margin = model.data[name], model.margins[name]
    if column.min() <= x <= column.max():
        return False
    return bool(min(margin.sf(x), margin.cdf(x)) * FAR * len(column) < 1)


def _median(model: JointModel, name: str, x: float, other: Floats, seeds: Seeds) -> Span:
    """The median of another variable, given that a column is at `x`."""
    if not np.ptp(other):
        return Span(*[float(other[0])] * 3)
    sample, held = model.fit.sample, model.data[name].to_numpy()
    pair = replace(as_sample(np.column_stack([held, other])), dates=sample.dates)
    is_high = bool(x >= np.median(held))
    sides = [is_high, is_high == bool(pair.tau_matrix[0, 1] >= 0)]
    event = Event({1: float(np.median(other))}, sides, equal={0: x})
    fitters = [model.fitters[sample.names.index(name)], fitters_of(pair, None)[1]]
    return Ranges(allowing(pair, sample.dependent), fitters, event, seeds).of_quantiles(0.5)[0]
