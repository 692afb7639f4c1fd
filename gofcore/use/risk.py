"""`tail_risk`: value at risk and expected shortfall of a weighted sum, under several models."""

import threading
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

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
from gofcore.use.consequences import DATA
from gofcore.use.margins import tail_index
from gofcore.use.model import JointModel, by_column

SCENARIOS = 200_000
_BATCHES = 20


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
        A row for each model, and one for the data. `var_error` and `es_error` are the errors of the
        simulation alone. Its `attrs` have a `summary` and `warnings`.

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
    return risk_table(found, weights, level, lower, n_scenarios, seeds, runner.part(1, 2))


@single_blas_thread()
def risk_table(
    found: Candidates,
    weights: Mapping[str, float],
    level: float,
    lower: bool,
    n_scenarios: int,
    seeds: Seeds,
    runner: Runner,
) -> pd.DataFrame:
    first, sample = found.first, found.first.fit.sample
    level = limits.number_between("level", level, 0.5 - 1e-9, 1)
    n_scenarios = limits.whole_number("n_scenarios", n_scenarios, 1000, 20_000_000)
    if n_scenarios * (1 - level) < 99.9:
        raise InputError(
            f"{n_scenarios:,} scenarios see too few losses beyond the {level:g} level. Use at "
            f"least {100 / (1 - level):,.0f}, or a lower level."
        )
    held = {
        j: -w if lower else w for j, w in by_column("the weights", weights, sample).items() if w
    }
    if not held:
        raise InputError("Every weight is zero. Give at least one column a weight.")
    names, signs = [sample.names[j] for j in held], np.array(list(held.values()))
    growth = [tail_index(first.margins[name], w > 0) for name, w in zip(names, signs, strict=True)]

    def losses(model: JointModel, batch: int) -> Floats:
        rng = seeds.child("scenarios", batch).generator("draw")
        return model.sample(n_scenarios // _BATCHES, rng=rng)[names].to_numpy() @ signs

    rows = []
    for index, (name, model) in enumerate(found.models.items()):
        batches = runner.part(index, len(found.models)).map(partial(losses, model), range(_BATCHES))
        var, shortfall = _measures(np.concatenate(batches), level)
        errors = np.std([_measures(own, level) for own in batches], axis=0, ddof=1) / _BATCHES**0.5
        if max(growth) >= 1:
            shortfall, errors[1] = np.inf, np.nan
        rows.append((name, var, errors[0], shortfall, errors[1], found.pvalues[name]))
    unseen = sample.n * (1 - level) < 1
    own = (np.nan, np.nan) if unseen else _measures(first.data[names].to_numpy() @ signs, level)
    rows.append((DATA, own[0], np.nan, own[1], np.nan, np.nan))
    table = pd.DataFrame(rows, columns=["family", "var", "var_error", "es", "es_error", "pvalue"])
    warnings = found.warnings(list(held), list(signs > 0))
    if heavy := [name for name, index in zip(names, growth, strict=True) if index >= 0.5]:
        so = "is infinite" if max(growth) >= 1 else "is very uncertain"
        text = f"The tail of {listing(heavy)} is so heavy that the shortfall {so}."
        warnings.insert(0, Notice(text, "tail", heavy))
    if unseen:
        text = f"With {sample.n:,} rows, the {level:g} level lies beyond the data."
        warnings.insert(0, Notice(text, "beyond_data"))
    summary = _summary(table[:-1], list(map(model_label, found.models)), level)
    table.attrs = found.about(summary, warnings, seeds)
    return table


def _measures(losses: Floats, level: float) -> tuple[float, float]:
    """The quantile, and the mean of the quantiles beyond it."""
    var = float(np.quantile(losses, level))
    return var, var + float(np.maximum(losses - var, 0).mean()) / (1 - level)


def _summary(table: pd.DataFrame, labels: list[str], level: float) -> str:
    first = table.iloc[0]
    text = (
        f"Under {labels[0]}, the {100 * level:g}% value at risk is {amount(first['var'])}, and the "
        f"expected shortfall {amount(first['es'])}."
    )
    if not ((table["es"] > 0) & np.isfinite(table["es"])).all():
        return text
    shortfalls = dict(zip(labels, table["es"], strict=True))
    others = agreement(shortfalls, "makes it {} larger", "makes it {} smaller")
    return f"{text} On the shortfall, {others}" if others else text
