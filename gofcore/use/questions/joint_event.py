"""`consequences`: one joint event under several models, with intervals."""

import contextlib
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers, chunks
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import agreement, amount, chance_form, chances_between, listing
from gofcore.data import serial as dependence
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.diagnostics.tails import share_interval
from gofcore.errors import InputError
from gofcore.families.text import Model
from gofcore.ranking.ranks import Ranks
from gofcore.resampling import blocks
from gofcore.resampling.batch import chunk_size
from gofcore.use import units
from gofcore.use.events import Event, Lower, Values
from gofcore.use.model import JointModel
from gofcore.use.questions.base import ByColumn, Cells, Question, by_name, in_use, low_names
from gofcore.use.questions.candidates import Candidates, long_events
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import Ranges, Span
from gofcore.use.rarity import KINDS

RESAMPLES = 200


@shared_parameters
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
) -> AnswerTable:
    """The chance of one joint event under several models, beside the data's own share.

    Parameters
    ----------
    {data}
    {families}
    {at}
    kind : {"and", "or"}
        Whether all the thresholds are passed in one row, or any of them.
    {lower}
    given : dict, optional
        The chance is then conditional on this one column being at this value.
    given_beyond : dict, optional
        It is conditional on these columns passing these thresholds.
    rows_per_year : float, optional
        For the return period in the summary. By default it comes from the dates, if there are any.
    {margins}
    {serial}
    n_resamples : int
        How often the rows are resampled for the intervals. Margins and copula are refitted each
        time.
    {rng}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    DataFrame
        A row for each model, and one for the data. `low` and `high` bound a 95% interval that
        assumes the model is right, and `range_low` and `range_high` the plausible range, which
        assumes no family. `pvalue` is that of sharp, and `verdict` says how the model fares here.
        It has a `summary`, `warnings` and a `headline`. `attrs["range"]` is `plausible_range`'s.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> at = {"Loss": 100_000, "ALAE": 50_000}
    >>> table = gc.consequences(claims, ["gumbel", "frank"], at, n_resamples=20, rng=1)
    >>> table.probability.round(3).tolist()
    [0.024, 0.01, 0.022]
    """
    sample = checked_sample(data, serial)
    question = JointEvent(
        at=by_name("the thresholds", at, sample),
        kind=kind,
        lower=low_names(lower, sample),
        given=by_name("given", given, sample, required=False),
        given_beyond=by_name("given_beyond", given_beyond, sample, required=False),
        rows_per_year=rows_per_year,
        n_resamples=limits.whole_number("n_resamples", n_resamples, 20, limits.MAX_RESAMPLES),
    )
    question.event(sample)  # A faulty question is refused before any model is tested.
    return question.put_to(sample, families, margins, rng, Runner(workers, progress, cancel))


@dataclass(frozen=True)
class JointEvent(Question):
    """What is the chance that these thresholds are passed in one row?"""

    at: ByColumn
    kind: str = "and"
    lower: tuple[str, ...] = ()
    given: ByColumn = ()
    given_beyond: ByColumn = ()
    rows_per_year: float | None = None
    n_resamples: int = RESAMPLES

    topic, title = "joint", "Joint event"
    function, variable = consequences, "chances"

    @property
    def method(self) -> str:
        return "Joint probabilities were computed from the fitted copula and margins."

    @property
    def table_columns(self) -> list[str]:
        return ["family", "probability", "low", "high", "pvalue", "range_low", "range_high"]

    def event(self, sample: Sample) -> Event:
        conditions = dict(self.given), dict(self.given_beyond)
        return Event.of(sample, dict(self.at), self.kind, self.lower, *conditions)

    @property
    def arguments(self) -> dict[str, Any]:
        options = in_use(
            lower=self.lower,
            given=dict(self.given),
            given_beyond=dict(self.given_beyond),
            rows_per_year=self.rows_per_year,
        )
        arguments = {"at": dict(self.at), "kind": self.kind, "n_resamples": self.n_resamples}
        return arguments | options

    def corner(self, sample: Sample) -> dict[int, bool]:
        return self.event(sample).corner

    @single_blas_thread()
    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        candidates, sample = candidates.with_formulas(), candidates.sample
        event, rate = candidates.first.checked(self.event(sample)), self._rate(sample)
        ranges = Ranges(sample, candidates.first.fitters, event, seeds)
        plausible = ranges.of_chance()
        chances = {name: model.probability(event) for name, model in candidates.models.items()}
        estimates = np.array(list(chances.values()))
        drawn, length = _resampled(candidates, event, self.n_resamples, seeds, runner)
        low, high = _intervals(estimates, drawn, sample.n, length)
        rows = [*zip(chances, estimates, low, high, candidates.pvalues.values(), strict=True)]
        rows.append((DATA, *_observed(sample, event), np.nan))
        ends = plausible.low, plausible.high
        table = pd.DataFrame([(*row, *ends) for row in rows], columns=self.table_columns)

        span = plausible.span._replace(estimate=chances[candidates.lead_name])
        show = chance_form(*span)
        between = chances_between(span.low, span.high, "between {} and {}", show)
        if between == show(span.estimate):
            doubt = "throughout its plausible range"
        else:
            doubt = f"plausibly {between}"
        warnings = [*_beyond_data(sample, event), *candidates.warnings(event.corner)]
        remarks = ranges.remarks
        if rate and not event.is_conditional:
            remarks = [*_return_periods(candidates.lead, event, span, rate), *remarks]
            warnings += long_events(sample)
        finding = Finding(
            claim=f"the chance of {event.words(sample.names)} is {show(span.estimate)} ({doubt})",
            span=span,
            outside=models_outside(chances, span),
            columns=event.columns,
            estimate_of=lambda model: model.probability(event),
            show=show,
            far=plausible.summary if plausible.is_far else "",
            remarks=remarks,
            details=[
                agreement(
                    candidates.lead_first(chances),
                    "makes this event {} likelier",
                    "makes this event {} rarer",
                ),
                *_counts(sample, event),
            ],
            warnings=warnings,
        )
        return concluded(table, candidates, finding, plausible.span)

    def _rate(self, sample: Sample) -> float | None:
        if self.rows_per_year is None:
            return sample.rows_per_year
        return limits.number_between("rows_per_year", self.rows_per_year, 0, np.inf)

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        rows = table.to_dict("records")
        if data_range:
            rows.append({"family": "", "probability": data_range["estimate"], **data_range})
        show, cells = chance_form(*(row["high"] for row in rows)), []
        for row in rows:
            is_unseen = row["family"] == DATA and not row["probability"]
            shown = "not seen" if is_unseen else show(row["probability"])
            cells.append(
                {
                    "family": row["family"],
                    "Chance per row": shown if row["family"] else "–",
                    "95% interval": chances_between(row["low"], row["high"], show=show),
                }
            )
        return cells


def _return_periods(model: JointModel, event: Event, chance: Span, rate: float) -> list[str]:
    """The event's own period, and for two columns the periods of the other kinds."""
    chances = chance.estimate, chance.high, chance.low
    years = Span(*(1 / (rate * p) if p > 1e-12 else np.inf for p in chances))
    kind = f", as an {KINDS[event.kind]} event" if len(event.at) > 1 else ""
    sentences = [f"Its return period in years is {years}{kind}."]
    if len(event.at) == 2:
        others = {kind: model.probability(event, kind) for kind in KINDS if kind != event.kind}
        periods = [f"{KINDS[k]} period is {amount(1 / (rate * p))}" for k, p in others.items() if p]
        if periods:
            sentences.append(f"For the same thresholds, the {', and the '.join(periods)}.")
    return sentences


def _observed(sample: Sample, event: Event) -> tuple[float, float, float]:
    """The event's share of the rows, with its interval."""
    values, effect = units.original(sample), 1.0
    hits, eligible = event.in_rows(values)
    if sample.dependent:  # They count as fewer, by how the exceedances cluster.
        terms = np.vstack([hits, event.passing(values, event.thresholds)])
        effects = dependence.design_effects(sample, terms[:, sample.order].astype(float))
        effect = float(effects.max())
    low, high = share_interval(hits.sum() / effect, eligible.sum() / effect)
    return hits.sum() / max(eligible.sum(), 1), low, high


def _beyond_data(sample: Sample, event: Event) -> list[str]:
    values = units.original(sample)
    passing = zip(event.thresholds, event.passing(values, event.thresholds), strict=True)
    unseen = [sample.names[j] for j, rows in passing if not rows.any()]
    if not unseen and event.in_rows(values)[0].any():
        return []
    what = f"the threshold of {listing(unseen)}" if unseen else "the thresholds together"
    return [
        Notice(f"No row passes {what}, so this answer lies beyond the data.", "beyond_data", unseen)
    ]


def _counts(sample: Sample, event: Event) -> list[str]:
    def count(values: Floats) -> str:
        hits, eligible = event.in_rows(values)
        if event.equal:
            which = " near the given value"
        elif event.beyond:
            which = " that qualify"
        else:
            which = ""
        return f"{hits.sum():,} of {eligible.sum():,} rows{which}"

    if not event.in_rows(units.original(sample))[1].any():
        return ["No row of the data meets that condition."]
    if not units.is_forecast(sample):
        return [f"In the data it happened in {count(units.original(sample))}."]
    in_data = ""
    if sample.unfiltered is not None:
        in_data = f"In the data it happened in {count(sample.unfiltered)}."
    return [
        in_data,
        f"Rescaled to the next period's mean and volatility, {count(units.original(sample))} would "
        "pass, and the figures above are for that period.",
    ]


def _resampled(
    candidates: Candidates,
    event: Event,
    n_resamples: int,
    seeds: Seeds,
    runner: Runner,
) -> tuple[Floats, int]:
    """Probabilities shaped (resamples, models), and the length of the blocks of rows."""
    sample = candidates.sample
    position, length = dependence.in_blocks(sample)
    size = min(chunk_size(sample.n, sample.dim), 50)
    task = partial(
        _resampled_chunk, list(candidates.models.values()), event, position, length, seeds
    )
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
    resamples = blocks.block_rows(sample.n, length, len(numbers), rng)
    ranks = Ranks(blocks.reranked(position, resamples, rng), sample.ranks.ties)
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
    reach = (ends - centre) * few * np.sqrt(blocks.block_shortfall(length, n))
    low, high = special.expit(centre + reach)
    return np.minimum(low, estimates), np.maximum(high, estimates)
