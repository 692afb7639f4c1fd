"""`consequences`: one joint event under several models, with intervals."""

import contextlib
import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers, chunks
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import agreement, chance, listing
from gofcore.data import serial as dependence
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.diagnostics.tails import share_interval
from gofcore.errors import InputError
from gofcore.families.text import Model, model_label
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.batch import chunk_size
from gofcore.use import units
from gofcore.use.candidates import Candidates, long_events
from gofcore.use.events import Event, Lower, Values
from gofcore.use.model import JointModel
from gofcore.use.ranges import Ranges
from gofcore.use.tails import DATA

COLUMNS = ["family", "probability", "low", "high", "pvalue"]
RESAMPLES = 200


def row_labels(table: pd.DataFrame) -> pd.Series:
    """The names to show people for the rows of a table of answers."""
    known = {DATA: "The data"} | table.attrs.get("labels", {})
    return table["family"].map(lambda name: known.get(name) or model_label(name))


def consequences(
    data: Any,
    families: Model | Iterable[Model],
    at: Mapping[str, float],
    *,
    kind: str = "and",
    lower: Lower = False,
    given: Values = None,
    given_beyond: Values = None,
    rows_per_year: float | None = None,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    n_resamples: int = RESAMPLES,
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """The chance of one joint event under several models, beside the data's own share.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    families : list of str, Family or Copula
        The models, each as in `gof_test`. A single one need not be in a list.
    at : dict
        A threshold for each column that it names.
    kind : {"and", "or"}
        Whether all the thresholds are passed in one row, or any of them.
    lower : bool or list of str
        The columns in which the event is a value at or below the threshold, rather than above it.
        True means all of them.
    given : dict, optional
        The chance is then conditional on this one column being at this value.
    given_beyond : dict, optional
        It is conditional on these columns passing these thresholds.
    rows_per_year : float, optional
        For the return period in the summary. By default it comes from the dates, if there are any.
    margins : dict, optional
        A distribution for each column that it names; see `joint_model`.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so if the rows show such
        dependence, and have dates or are returns.
    n_resamples : int
        How often the rows are resampled for the intervals. Margins and copula are refitted each
        time.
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
        A row for each model, and one for the data. `low` and `high` bound a 95% interval that
        assumes the model is right, and `pvalue` is that of sharp. Its `attrs` have a `summary`,
        `warnings`, and the `range` of `plausible_range`, which assumes no family.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> at = {"Loss": 100_000, "ALAE": 50_000}
    >>> table = gc.consequences(claims, ["gumbel", "frank"], at, n_resamples=20, rng=1)
    >>> table.probability.round(3).tolist()
    [0.024, 0.01, 0.022]
    """
    n_resamples = limits.whole_number("n_resamples", n_resamples, 20, limits.MAX_RESAMPLES)
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    sample = checked_sample(data, serial)
    event = Event.of(sample, at, kind, lower, given, given_beyond)
    found = Candidates.of(sample, families, margins, seeds, runner.part(0, 2))
    rate = sample.rows_per_year if rows_per_year is None else rows_per_year
    return joint_table(found, event, n_resamples, rate, 0.99, seeds, runner.part(1, 2))


@single_blas_thread()
def joint_table(
    found: Candidates,
    event: Event,
    n_resamples: int,
    rate: float | None,
    level: float,
    seeds: Seeds,
    runner: Runner,
) -> pd.DataFrame:
    """`level` is that of the quantile which the summary adds for a conditional event."""
    found, sample, values = found.with_formulas(), found.sample, units.original(found.sample)
    rate = rate if rate is None else limits.number_between("rows_per_year", rate, 0, np.inf)
    ranges = Ranges(sample, found.first.fitters, found.first.checked(event), seeds)
    estimates = np.array([own.probability(event) for own in found.models.values()])
    drawn, length = _resampled(found, event, n_resamples, seeds, runner)
    low, high = _intervals(estimates, drawn, sample.n, length)
    rows: list[tuple[Any, ...]] = list(
        zip(found.models, estimates, low, high, found.pvalues.values(), strict=True)
    )
    (hits, eligible), beyond = event.in_rows(values), event.passing(values, event.thresholds)
    effect = 1.0
    if sample.dependent:  # They count as fewer, by how the exceedances cluster.
        terms = np.vstack([hits, beyond])[:, sample.order].astype(float)
        effect = float(dependence.design_effects(sample, terms).max())
    interval = share_interval(hits.sum() / effect, eligible.sum() / effect)
    rows.append((DATA, hits.sum() / max(eligible.sum(), 1), *interval, np.nan))
    table = pd.DataFrame(rows, columns=COLUMNS)

    lead = ranges.of_chance(rate)
    labelled = dict(zip(map(model_label, found.models), estimates, strict=True))
    sentences = [
        _quantiles(ranges, level) if event.is_conditional and len(event.at) == 1 else "",
        f"Under {next(iter(labelled))}, the chance is {chance(estimates[0])}.",
        agreement(labelled, "makes this event {} likelier", "makes this event {} rarer"),
        found.outside(estimates, lead.low, lead.high),
        *_counts(sample, event),
    ]
    each = zip(event.thresholds, beyond, strict=True)
    unseen = [sample.names[j] for j, own in each if not own.any()]
    warnings = found.warnings(event.corner)
    if unseen or not hits.any():
        what = f"the threshold of {listing(unseen)}" if unseen else "the thresholds together"
        text = f"No row passes {what}, so this answer lies beyond the data."
        warnings.insert(0, Notice(text, "beyond_data", unseen))
    if rate and not event.is_conditional:
        warnings += long_events(sample)
    table.attrs = found.about(lead, sentences, warnings)
    return table


def _quantiles(ranges: Ranges, level: float) -> str:
    (j,) = ranges.event.at
    median, far = ranges.of_quantiles(0.5, 1 - level)
    percent = 100 * (level if ranges.event.upper[j] else 1 - level)
    return (
        f"Given that, {ranges.sample.names[j]} has a median of {median}, and a {percent:.6g}% "
        f"quantile of {far}."
    )


def _counts(sample: Sample, event: Event) -> list[str]:
    def count(values: Floats) -> str:
        hits, eligible = event.in_rows(values)
        which = " near the given value" if event.equal else " that qualify" * bool(event.beyond)
        return f"{hits.sum():,} of {eligible.sum():,} rows{which}"

    if not event.in_rows(units.original(sample))[1].any():
        return ["No row of the data meets that condition."]
    if not units.is_forecast(sample):
        return [f"In the data it happened in {count(units.original(sample))}."]
    return [
        ""
        if sample.unfiltered is None
        else f"In the data it happened in {count(sample.unfiltered)}.",
        f"Rescaled to the next period's mean and volatility, {count(units.original(sample))} would "
        "pass, and the figures above are for that period.",
    ]


def _resampled(
    found: Candidates,
    event: Event,
    n_resamples: int,
    seeds: Seeds,
    runner: Runner,
) -> tuple[Floats, int]:
    """Probabilities shaped (resamples, models), and the length of the blocks of rows."""
    sample = found.sample
    position, length = dependence.in_blocks(sample)
    size = min(chunk_size(sample.n, sample.dim), 50)
    task = partial(_resampled_chunk, list(found.models.values()), event, position, length, seeds)
    return np.concatenate(runner.map(task, chunks(n_resamples, size))), length


def _resampled_chunk(
    models: list[JointModel],
    event: Event,
    position: Ints,
    length: int,
    seeds: Seeds,
    numbers: range,
) -> Floats:
    first, sample = models[0], models[0].fit.sample
    values = units.original(sample)[:, sample.order[sample.time_order]]
    rng = seeds.child("rows", numbers.start).generator("draw")
    resamples = dependence.block_rows(sample.n, length, len(numbers), rng)
    ranks = Ranks(dependence.reranked(position, resamples, rng), sample.ranks.ties)
    again = [first.refitted(first.copula, values[:, rows], event.columns) for rows in resamples]
    chances = np.zeros((len(numbers), len(models)))
    for k, model in enumerate(models):
        fitted = model.fit.hypothesis.estimate(ranks, near=model.fit.params[None]).theta
        for b, params in enumerate(fitted):
            copula = model.copula.family.copula(params, sample.dim)
            with contextlib.suppress(InputError):  # The resample never reaches a given value.
                chances[b, k] = replace(again[b], copula=copula).probability(event)
    return chances


def _intervals(estimates: Floats, drawn: Floats, n: int, length: int) -> tuple[Floats, Floats]:
    """Percentile intervals. Block resamples understate the spread, so theirs are widened."""
    ends = np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
    few = stats.t.ppf(0.975, n / length) / special.ndtri(0.975)
    centre, ends = (special.logit(np.clip(p, 1e-300, 1 - 1e-16)) for p in (estimates, ends))
    reach = (ends - centre) * few * np.sqrt(dependence.block_shortfall(length, n))
    low, high = special.expit(centre + reach)
    return np.minimum(low, estimates), np.maximum(high, estimates)
