"""`consequences`: one joint event under several models, with intervals."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Bools, Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers, chunks
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import agreement, chance, listing
from gofcore.data import serial as dependence
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.families.text import Model, model_label
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.batch import chunk_size
from gofcore.use import units
from gofcore.use.candidates import Candidates
from gofcore.use.model import Lower

DATA = "data"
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
        assumes the model is right, and `pvalue` is that of sharp. Its `attrs` have a `summary` and
        `warnings`.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> at = {"Loss": 100_000, "ALAE": 50_000}
    >>> table = gc.consequences(claims, ["gumbel", "frank"], at, n_resamples=20, rng=1)
    >>> table.probability.round(3).tolist()
    [0.024, 0.01, 0.022]
    """
    kind = specs.choose("kind", kind, ("and", "or"))
    n_resamples = limits.whole_number("n_resamples", n_resamples, 20, limits.MAX_RESAMPLES)
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    found = Candidates.of(checked_sample(data, serial), families, margins, seeds, runner.part(0, 2))
    return joint_table(found, at, kind, lower, n_resamples, seeds, runner.part(1, 2))


@single_blas_thread()
def joint_table(
    found: Candidates,
    at: Mapping[str, float],
    kind: str,
    lower: Lower,
    n_resamples: int,
    seeds: Seeds,
    runner: Runner,
) -> pd.DataFrame:
    first, sample = found.first, found.first.fit.sample
    thresholds, upper = first.event(at, lower)
    estimates = np.array([own.exceedance(at, kind, lower=lower) for own in found.models.values()])
    drawn, length = _resampled(found, thresholds, upper, kind, n_resamples, seeds, runner)
    low, high = _intervals(estimates, drawn, sample.n, length)
    rows: list[tuple[Any, ...]] = list(
        zip(found.models, estimates, low, high, found.pvalues.values(), strict=True)
    )
    beyond, hits = _passing(units.original(sample), thresholds, upper, kind)
    rows.append((DATA, hits.mean(), *_interval_of_share(sample, hits, beyond), np.nan))
    table = pd.DataFrame(rows, columns=["family", "probability", "low", "high", "pvalue"])
    names = [sample.names[j] for j in thresholds]
    sides = zip(names, upper, thresholds.values(), strict=True)
    event = f" {kind} ".join(
        f"{name} {'above' if up else 'at or below'} {x:,.10g}" for name, up, x in sides
    )
    labelled = dict(zip(map(model_label, found.models), estimates, strict=True))
    sentences = [
        f"Under {next(iter(labelled))}, the chance of {event} is {chance(estimates[0])}.",
        agreement(labelled, "makes this event {} likelier", "makes this event {} rarer"),
    ]
    if not units.is_forecast(sample):
        sentences.append(f"In the data it happened in {hits.sum():,} of {sample.n:,} rows.")
    else:
        if sample.unfiltered is not None:
            count = _passing(sample.unfiltered, thresholds, upper, kind)[1].sum()
            sentences.append(f"In the data it happened in {count:,} of {sample.n:,} rows.")
        sentences.append(
            f"Rescaled to the next period's mean and volatility, {hits.sum():,} of the "
            f"{sample.n:,} rows would pass, and the models are set beside that share."
        )
    unseen = [name for name, own in zip(names, beyond, strict=True) if not own.any()]
    warnings = found.warnings(list(thresholds), upper)
    if unseen or not hits.any():
        what = f"the threshold of {listing(unseen)}" if unseen else "the thresholds together"
        text = f"No row passes {what}, so this answer lies beyond the data."
        warnings.insert(0, Notice(text, "beyond_data", unseen))
    table.attrs = found.about(" ".join(filter(None, sentences)), warnings, seeds)
    return table


def _passing(
    values: Floats, thresholds: Mapping[int, float], upper: Sequence[bool], kind: str
) -> tuple[Bools, Bools]:
    """The rows that pass each threshold, and those in which the event happens."""
    above = values[list(thresholds)] > np.array(list(thresholds.values()))[:, None]
    beyond = above == np.array(upper)[:, None]
    return beyond, np.all(beyond, axis=0) if kind == "and" else np.any(beyond, axis=0)


def _resampled(
    found: Candidates,
    thresholds: Mapping[int, float],
    upper: Sequence[bool],
    kind: str,
    n_resamples: int,
    seeds: Seeds,
    runner: Runner,
) -> tuple[Floats, int]:
    """Probabilities shaped (resamples, models), and the length of the blocks of rows."""
    first, sample = found.first, found.first.fit.sample
    position, length = dependence.in_blocks(sample)
    values = units.original(sample)[:, sample.order[sample.time_order]]

    def chunk(numbers: range) -> Floats:
        rng = seeds.child("rows", numbers.start).generator("draw")
        rows = dependence.block_rows(sample.n, length, len(numbers), rng)
        ranks = Ranks(dependence.reranked(position, rows, rng), sample.ranks.ties)
        again = (first.refitted(first.copula, values[:, own], thresholds) for own in rows)
        tails = [model.tails(thresholds, upper) for model in again]
        out = np.empty((len(numbers), len(found.models)))
        for k, model in enumerate(found.models.values()):
            fitted = model.fit.hypothesis.estimate(ranks, near=model.fit.params[None]).theta
            for b, params in enumerate(fitted):
                copula = model.copula.family.copula(params, sample.dim)
                rarity = model.refitted(copula, values, ()).rarity(list(thresholds), upper)
                out[b, k] = rarity.probability(tails[b], kind)[0]
        return out

    size = min(chunk_size(sample.n, sample.dim), 50)
    return np.concatenate(runner.map(chunk, chunks(n_resamples, size))), length


def _intervals(estimates: Floats, drawn: Floats, n: int, length: int) -> tuple[Floats, Floats]:
    """Percentile intervals. Block resamples understate the spread, so theirs are widened."""
    ends = np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
    few = stats.t.ppf(0.975, n / length) / special.ndtri(0.975)
    centre, ends = (special.logit(np.clip(p, 1e-300, 1 - 1e-16)) for p in (estimates, ends))
    reach = (ends - centre) * few * np.sqrt(dependence.block_shortfall(length, n))
    low, high = special.expit(centre + reach)
    return np.minimum(low, estimates), np.maximum(high, estimates)


def _interval_of_share(sample: Sample, hits: Any, beyond: Any) -> tuple[float, float]:
    """Clopper and Pearson's. Dependent rows count as fewer, by how the exceedances cluster."""
    effect = 1.0
    if sample.dependent:
        terms = np.vstack([hits, beyond])[:, sample.order].astype(float)
        effect = float(dependence.design_effects(sample, terms).max())
    k, rest = hits.sum() / effect, (~hits).sum() / effect
    low = special.betaincinv(k, rest + 1, 0.025) if k else 0.0
    return float(low), float(special.betaincinv(k + 1, rest, 0.975)) if rest else 1.0
