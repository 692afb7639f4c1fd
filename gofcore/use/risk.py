"""`tail_risk`: value at risk and expected shortfall of a weighted sum, under several models."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import agreement, amount, listing
from gofcore.data.serial import Serial, checked_sample
from gofcore.errors import InputError
from gofcore.families.text import Model, model_label
from gofcore.use.candidates import Candidates
from gofcore.use.posterior import FromData
from gofcore.use.ranges import FAR, PlausibleRange, Span
from gofcore.use.sums import BATCHES, SCENARIOS, WeightedSum
from gofcore.use.tails import DATA

COLUMNS = ["family", "var", "var_error", "es", "es_error", "pvalue"]
COLUMNS += ["var_low", "var_high", "es_low", "es_high"]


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
) -> pd.DataFrame:
    """Value at risk and expected shortfall of a weighted sum, under several models.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    families : list of str, Family or Copula
        The models, each as in `gof_test`. A single one need not be in a list.
    weights : dict
        A weight for each column in the sum.
    level : float
        The value at risk is the loss that is not passed with this probability. The expected
        shortfall is the mean loss beyond it.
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
        A row for each model, and one for the data. `var_low` to `var_high` and `es_low` to
        `es_high` are 95% ranges that assume no family, stretched to hold the row's own figure.
        `var_error` and `es_error` are the errors of the simulation alone. Its `attrs` have a
        `summary`, `warnings`, and the `range` of the shortfall.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.tail_risk(claims, "gumbel", {"Loss": 1, "ALAE": 1}, n_scenarios=10_000, rng=1)
    >>> print(table.es[0] > table["var"][0])
    True
    """
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    found = Candidates.of(checked_sample(data, serial), families, margins, seeds, runner.part(0, 2))
    loss = WeightedSum.of(found.first, weights, lower, seeds)
    return risk_table(found, loss, level, n_scenarios, runner.part(1, 2))


@single_blas_thread()
def risk_table(
    found: Candidates, loss: WeightedSum, level: float, n_scenarios: int, runner: Runner
) -> pd.DataFrame:
    level, n = limits.number_between("level", level, 0.5 - 1e-9, 1), found.sample.n
    n_scenarios = limits.whole_number("n_scenarios", n_scenarios, 1000, 20_000_000)
    if n_scenarios * (1 - level) < 99.9:
        raise InputError(
            f"{n_scenarios:,} scenarios see too few losses beyond the {level:g} level. Use at "
            f"least {100 / (1 - level):,.0f}, or a lower level."
        )
    var_span, es_span = map(Span.of, _drawn_measures(loss.draws, level))
    growth, rows = loss.growth, []
    for name, batches in loss.scenarios(found.models, n_scenarios, runner):
        var, shortfall = _measures(np.concatenate(batches), level)
        errors = np.std([_measures(own, level) for own in batches], axis=0, ddof=1) / BATCHES**0.5
        if max(growth) >= 1:
            shortfall, errors[1] = np.inf, np.nan
        ranges = *var_span.holding(var)[1:], *es_span.holding(shortfall)[1:]
        rows.append((name, var, errors[0], shortfall, errors[1], found.pvalues[name], *ranges))
    unseen = n * (1 - level) < 1
    own = (np.nan, np.nan) if unseen else _measures(loss.observed, level)
    rows.append((DATA, own[0], np.nan, own[1], np.nan, np.nan, *var_span[1:], *es_span[1:]))
    table = pd.DataFrame(rows, columns=COLUMNS)

    if is_far := n * (1 - level) * FAR < 1:
        text = (
            f"The data cannot give the {100 * level:g}% value at risk: it lies far beyond anything "
            f"in these {n:,} rows. If their pattern carried on, it would be {var_span.between}."
        )
    else:
        text = f"The {100 * level:g}% value at risk is {var_span}, "
        text += f"and the expected shortfall {es_span}. "
        text += loss.what_widens(
            lambda losses: _measures(losses, min(level, max(1 - 5 / n, 0.5)))[1]
        )
    warnings = found.warnings(loss.corner)
    if heavy := [name for name, index in zip(loss.names, growth, strict=True) if index >= 0.5]:
        so = "is infinite" if max(growth) >= 1 else "is very uncertain"
        caution = f"The tail of {listing(heavy)} is so heavy that the shortfall {so}."
        warnings.insert(0, Notice(caution, "tail", heavy))
    if unseen and not is_far:
        caution = f"With {n:,} rows, the {level:g} level lies beyond the data."
        warnings.insert(0, Notice(caution, "beyond_data"))
    sentences = [
        _by_model(table[:-1], list(map(model_label, found.models))),
        found.outside(table["es"], es_span.low, es_span.high),
        loss.basis,
    ]
    lead = PlausibleRange(*es_span, text.strip(), is_far, seed=loss.seeds.seed)
    table.attrs = found.about(lead, sentences, warnings)
    return table


def _drawn_measures(draws: FromData, level: float) -> tuple[Floats, Floats]:
    """The shortfall is the mean of the values at all further exponents, which are exponential."""
    start, (steps, weights) = -np.log1p(-level), special.roots_laguerre(40)
    var = draws.value(np.array([start]))
    shortfall = var[:, 0] + (draws.value(start + steps) - var).clip(min=0) @ weights
    return var[:, 0], np.where(draws.has_no_mean, np.inf, shortfall.clip(max=draws.bound))


def _measures(losses: Floats, level: float) -> tuple[float, float]:
    """The quantile, and the mean of the quantiles beyond it."""
    var = float(np.quantile(losses, level))
    return var, var + float(np.maximum(losses - var, 0).mean()) / (1 - level)


def _by_model(table: pd.DataFrame, labels: list[str]) -> str:
    var, shortfall = amount(table["var"][0]), amount(table["es"][0])
    text = f"Under {labels[0]}, the two figures are {var} and {shortfall}."
    if not ((table["es"] > 0) & np.isfinite(table["es"])).all():
        return text
    shortfalls = dict(zip(labels, table["es"], strict=True))
    others = agreement(shortfalls, "makes it {} larger", "makes it {} smaller")
    return f"{text} On the shortfall, {others}" if others else text
