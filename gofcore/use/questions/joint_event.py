"""`consequences`: the chance of one joint event under several models, with intervals.

There are two kinds of interval. A model's own assumes that its family is right, and comes from
refitting it to resamples of the rows. The *plausible range* assumes no family. The data's row has
the event's share of the *eligible* rows: those that meet its conditions, if it has any.
"""

import contextlib
import threading
from collections.abc import Callable, Iterable, Mapping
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
from gofcore.use.margins.censored import censored_columns
from gofcore.use.model import JointModel
from gofcore.use.questions.base import ByColumn, Cells, Question, by_name, in_use, low_names
from gofcore.use.questions.candidates import Candidates, long_events
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.filled import completions
from gofcore.use.ranges.plausible import Ranges, Span
from gofcore.use.rarity import KINDS

RESAMPLES = 200
_LARGEST_CHUNK = 50  # The most resamples that one task refits.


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
        """The event, checked against the sample's columns."""
        return Event.of(
            sample,
            dict(self.at),
            self.kind,
            self.lower,
            given=dict(self.given),
            given_beyond=dict(self.given_beyond),
        )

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
        candidates = candidates.with_formulas()
        sample = candidates.sample
        event = candidates.first.checked(self.event(sample))
        rows_per_year = self._checked_rows_per_year(sample)
        ranges = Ranges(sample, candidates.first.fitters, event, seeds)
        plausible = ranges.of_chance()
        chances = {name: model.probability(event) for name, model in candidates.models.items()}
        table = self._table(candidates, event, chances, plausible.span, seeds, runner)
        table = table.assign(range_low=plausible.low, range_high=plausible.high)

        span = plausible.span._replace(estimate=chances[candidates.lead_name])
        show = chance_form(*span)
        warnings = [*_beyond_data(sample, event), *candidates.warnings(event.corner)]
        remarks = ranges.remarks
        if rows_per_year and not event.is_conditional:
            remarks = [*_return_periods(candidates.lead, event, span, rows_per_year), *remarks]
            warnings += long_events(sample)
        finding = Finding(
            claim=f"the chance of {event.words(sample.names)} is {_with_range(span, show)}",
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

    def _table(
        self,
        candidates: Candidates,
        event: Event,
        chances: Mapping[str, float],
        plausible: Span,
        seeds: Seeds,
        runner: Runner,
    ) -> pd.DataFrame:
        """Each model's chance and the data's share, with their own intervals.

        Censoring hides that share, so the estimate that assumes no family stands in for it.
        """
        estimates = np.array(list(chances.values()))
        drawn, block_length = _resampled(candidates, event, self.n_resamples, seeds, runner)
        low, high = _intervals(estimates, drawn, candidates.sample.n, block_length)
        rows = [*zip(chances, estimates, low, high, candidates.pvalues.values(), strict=True)]
        is_hidden = _is_censored(candidates.sample, event)
        share = plausible if is_hidden else _observed(candidates.sample, event)
        rows.append((DATA, *share, np.nan))
        return pd.DataFrame(rows, columns=["family", "probability", "low", "high", "pvalue"])

    def _checked_rows_per_year(self, sample: Sample) -> float | None:
        """The number that was given, or else the one from the dates, if there are any."""
        if self.rows_per_year is None:
            return sample.rows_per_year
        return limits.number_between("rows_per_year", self.rows_per_year, 0, np.inf)

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        rows = table.to_dict("records")
        if data_range:
            rows.append({"family": "", **data_range})
        show = chance_form(*(row["high"] for row in rows))
        cells = []
        for row in rows:
            if not row["family"]:  # The plausible range.
                chance = "–"
            elif row["family"] == DATA and not row["probability"]:
                chance = "not seen"
            else:
                chance = show(row["probability"])
            interval = chances_between(row["low"], row["high"], show=show)
            cells.append(
                {"family": row["family"], "Chance per row": chance, "95% interval": interval}
            )
        return cells


def _with_range(chance: Span, show: Callable[[float], str]) -> str:
    """A chance and its range in words, as in "1 in 40 (plausibly between 1 in 60 and 1 in 30)"."""
    estimate = show(chance.estimate)
    between = chances_between(chance.low, chance.high, "between {} and {}", show)
    if between == estimate:
        return f"{estimate} (throughout its plausible range)"
    return f"{estimate} (plausibly {between})"


def _return_periods(model: JointModel, event: Event, chance: Span, rate: float) -> list[str]:
    """Sentences on the event's return period, and for two columns on those of the other kinds.

    With `rate` rows per year, a chance p per row has a return period of 1 / (rate p) years.
    """
    chances = chance.estimate, chance.high, chance.low  # The highest chance is the shortest period.
    years = Span(*(1 / (rate * p) if p > 1e-12 else np.inf for p in chances))
    kind = f", as an {KINDS[event.kind]} event" if len(event.at) > 1 else ""
    sentences = [f"Its return period in years is {years}{kind}."]
    if len(event.at) == 2:
        others = {kind: model.probability(event, kind) for kind in KINDS if kind != event.kind}
        periods = [f"{KINDS[k]} period is {amount(1 / (rate * p))}" for k, p in others.items() if p]
        if periods:
            sentences.append(f"For the same thresholds, the {', and the '.join(periods)}.")
    return sentences


def _is_censored(sample: Sample, event: Event) -> bool:
    return not censored_columns(sample).keys().isdisjoint(event.columns)


def _observed(sample: Sample, event: Event) -> Span:
    """The event's share of the eligible rows, with its 95% interval.

    Dependent rows count as fewer: `effect` of them tell as much as one independent row. It is the
    largest such factor for the event itself and for passing each of its thresholds.
    """
    values = units.original(sample)
    hits, eligible = event.in_rows(values)
    effect = 1.0
    if sample.dependent:
        indicators = np.vstack([hits, event.passing(values, event.thresholds)])
        effects = dependence.design_effects(sample, indicators[:, sample.order].astype(float))
        effect = float(effects.max())
    low, high = share_interval(hits.sum() / effect, eligible.sum() / effect)
    return Span(hits.sum() / max(eligible.sum(), 1), low, high)


def _beyond_data(sample: Sample, event: Event) -> list[str]:
    """Warn if no row passes one of the thresholds, or if the event never happened."""
    values = units.original(sample)
    passing = zip(event.thresholds, event.passing(values, event.thresholds), strict=True)
    unseen = [sample.names[j] for j, rows in passing if not rows.any()]
    hits, _ = event.in_rows(values)
    if not unseen and hits.any():
        return []
    what = f"the threshold of {listing(unseen)}" if unseen else "the thresholds together"
    text = f"No row passes {what}, so this answer lies beyond the data."
    return [Notice(text, "beyond_data", unseen)]


def _counts(sample: Sample, event: Event) -> list[str]:
    """Sentences on how often the event happened in the data.

    If the answer is a forecast, they count both the rows as they were and the rescaled rows.
    """
    values = units.original(sample)
    _, eligible = event.in_rows(values)
    if _is_censored(sample, event):
        return [f"With the bounds taken as exact, it happened in {_count_text(event, values)}."]
    if not eligible.any():
        return ["No row of the data meets that condition."]
    if not units.is_forecast(sample):
        return [f"In the data it happened in {_count_text(event, values)}."]
    rescaled = (
        f"Rescaled to the next period's mean and volatility, {_count_text(event, values)} would "
        "pass, and the figures above are for that period."
    )
    if sample.unfiltered is None:
        return [rescaled]
    return [f"In the data it happened in {_count_text(event, sample.unfiltered)}.", rescaled]


def _count_text(event: Event, values: Floats) -> str:
    """How many of these rows have the event, as in "3 of 40 rows that qualify"."""
    hits, eligible = event.in_rows(values)
    if event.equal:
        which = " near the given value"
    elif event.beyond:
        which = " that qualify"
    else:
        which = ""
    return f"{hits.sum():,} of {eligible.sum():,} rows{which}"


def _resampled(
    candidates: Candidates,
    event: Event,
    n_resamples: int,
    seeds: Seeds,
    runner: Runner,
) -> tuple[Floats, int]:
    """The event's chances in resamples, shaped (resamples, models), and the block length.

    Dependent rows are resampled in blocks. For independent rows, the length is 1.
    """
    sample = candidates.sample
    models = list(candidates.models.values())
    if sample.observation.censored:
        return _resampled_censored(models, event, n_resamples, seeds, runner), 1
    position, block_length = dependence.in_blocks(sample)
    task = partial(_resampled_chunk, models, event, position, block_length, seeds)
    size = min(chunk_size(sample.n, sample.dim), _LARGEST_CHUNK)
    return np.concatenate(runner.map(task, chunks(n_resamples, size))), block_length


def _resampled_chunk(
    models: list[JointModel],
    event: Event,
    position: Ints,
    block_length: int,
    seeds: Seeds,
    chunk: range,
) -> Floats:
    """Refit margins and copulas to one chunk of resamples, and compute the event's chances.

    `position` has each value's rank within its column, with the oldest row first.
    """
    first = models[0]
    sample = first.fit.sample
    oldest_first = units.original(sample)[:, sample.order[sample.time_order]]
    rng = seeds.child("rows", chunk.start).generator("draw")
    resamples = blocks.block_rows(sample.n, block_length, len(chunk), rng)
    ranks = Ranks(blocks.reranked(position, resamples, rng), sample.ranks.ties)
    # The models share their margins, so those are refitted once for each resample.
    with_new_margins = [
        first.refitted(first.copula, oldest_first[:, rows], event.columns) for rows in resamples
    ]
    fits = (model.fit.hypothesis.estimate(ranks, near=model.fit.params[None]) for model in models)
    return _chances(models, [fit.theta for fit in fits], with_new_margins, event)


def _resampled_censored(
    models: list[JointModel], event: Event, count: int, seeds: Seeds, runner: Runner
) -> Floats:
    """The event's chances in resamples of censored rows, shaped (resamples, models).

    Each takes its margins from one completion of the data. Its copulas are moved by the mean
    influence of its rows, which is much what a refit would do.
    """
    first = models[0]
    sample = first.fit.sample
    filled = completions(sample, first.fitters, seeds)[..., sample.order]
    influences = [np.nan_to_num(model.fit.influence(under_null=False)) for model in models]

    def of_chunk(chunk: range) -> Floats:
        rng = seeds.child("rows", chunk.start).generator("draw")
        resamples = rng.integers(sample.n, size=(len(chunk), sample.n))
        with_new_margins = [
            first.refitted(first.copula, filled[number % len(filled)][:, rows], event.columns)
            for number, rows in zip(chunk, resamples, strict=True)
        ]
        thetas = []
        for model, influence in zip(models, influences, strict=True):
            moved = model.fit.params + influence[:, resamples].mean(axis=2).T - influence.mean(1)
            space = model.copula.family.space(sample.dim)
            moved = np.clip(moved, *space.searched)
            thetas.append(np.where(space.feasible(moved)[:, None], moved, model.fit.params))
        return _chances(models, thetas, with_new_margins, event)

    size = min(chunk_size(sample.n, sample.dim), _LARGEST_CHUNK)
    in_this_process = replace(runner, workers=1)
    return np.concatenate(in_this_process.map(of_chunk, chunks(count, size)))


def _chances(
    models: list[JointModel], thetas: list[Floats], with_new_margins: list[JointModel], event: Event
) -> Floats:
    """The event's chance under each resample's margins and each model's parameters for it."""
    chances = np.zeros((len(with_new_margins), len(models)))
    for k, (model, fitted) in enumerate(zip(models, thetas, strict=True)):
        for b, params in enumerate(fitted):
            copula = model.copula.family.copula(params, model.copula.dim)
            # If the resample's margins cannot meet a condition, the chance stays 0.
            with contextlib.suppress(InputError):
                chances[b, k] = replace(with_new_margins[b], copula=copula).probability(event)
    return chances


def _intervals(
    estimates: Floats, drawn: Floats, n: int, block_length: int
) -> tuple[Floats, Floats]:
    """Each model's 95% percentile interval, widened and made to hold its estimate.

    On the logit scale, each end moves away from the estimate by two factors. One is the ratio of
    Student's quantile to the normal one, with as many degrees of freedom as there are blocks. The
    other makes up for the variance that block resamples lose.
    """
    ends = np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
    for_few_blocks = stats.t.ppf(0.975, n / block_length) / special.ndtri(0.975)
    for_lost_variance = np.sqrt(blocks.block_shortfall(block_length, n))
    centre = _finite_logit(estimates)
    reach = (_finite_logit(ends) - centre) * for_few_blocks * for_lost_variance
    low, high = special.expit(centre + reach)
    return np.minimum(low, estimates), np.maximum(high, estimates)


def _finite_logit(chances: Floats) -> Floats:
    return special.logit(np.clip(chances, 1e-300, 1 - 1e-16))
