"""`plausible_range`: the chance of a joint event, with a range that assumes no family.

A `Span` is an estimate with the low and high *ends* of its 95% range. `Ranges` finds one so:

1. Thresholds whose outcome the margins' bounds settle are taken out of the event.
2. `Extremes` gives many *draws* of the margins and the joint tail, and so of the log chance. Their
   quantiles are a first span.
3. That moves towards the binomial interval of the event's count in the data: the more rows have
   the event, the further.
4. The result is kept within what the chances of the single thresholds allow.

A threshold's *exponent* is minus the log of the chance that its column passes it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers import display
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, chance_form, chances_between, digits_between, listing
from gofcore.data.checks import about_data
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.seasons import trend_warnings
from gofcore.data.serial import Serial, checked_sample
from gofcore.diagnostics.tails import share_interval
from gofcore.errors import InputError
from gofcore.ranking.bounds import AT_LEAST
from gofcore.use import units
from gofcore.use.events import Event, Lower
from gofcore.use.margins.censored import censored_columns
from gofcore.use.margins.checks import MarginChecks
from gofcore.use.margins.fitters import (
    Fitter,
    certain_bounds,
    check_threshold,
    fitters_of,
    is_given,
)
from gofcore.use.margins.texts import choices_of
from gofcore.use.ranges.extremes import Extremes, median_exponents
from gofcore.use.ranges.filled import completions, extremes_of

FAR = 50  # A question is far beyond the record if it is over this many times its length.
_ENOUGH_EVENTS = 15  # With so many events in the data, their count alone gives the range.
# The quantiles of a chance's draws: its estimate and its ends. An estimated margin may all but end
# short of the threshold, so some draws trail off towards zero. Leaving out 3.5% there and 1% at the
# top gives a shorter 95% range than 2.5% at each end, and one that understates a risk less often.
# The other half percent is for the Fréchet bounds, which can lower the high end.
_EVEN, _SKEWED = (0.5, 0.025, 0.975), (0.5, 0.035, 0.99)
_CLEARLY_WIDER = 1.4  # A source of doubt is named if its range is this many times the other's.
_NEARLY_ALL = 0.78  # A high end above this share of its rarest column's is put down to that column.


@dataclass(frozen=True, eq=False, repr=False)
class PlausibleRange(display.Summarised):
    """An estimate and its 95% range. Both allow for the margins, and assume no family.

    If `is_far`, the question lies so far beyond the data that neither should be relied on.
    """

    estimate: float
    low: float
    high: float
    summary: str
    is_far: bool = False
    warnings: list[str] = field(default_factory=list)
    seed: int = 0
    origin: Origin | None = field(default=None, repr=False)  # `plausible_range` sets it.

    @property
    def span(self) -> "Span":
        return Span(self.estimate, self.low, self.high)


class Span(NamedTuple):
    """An estimate, and the ends of its range."""

    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats) -> "Span":
        return cls(*ends(draws).tolist())

    def holding(self, *values: float) -> "Span":
        """The span, widened to hold these values."""
        return self._replace(low=min(self.low, *values), high=max(self.high, *values))

    def within(self, low: float, high: float) -> "Span":
        return Span(*np.clip(self, low, high).tolist())

    def __str__(self) -> str:
        estimate = amount(self.estimate, digits_between(self.low, self.high))
        if self.between == estimate:
            return f"{estimate} (throughout its plausible range)"
        return f"{estimate} (plausibly {self.between})"

    @property
    def between(self) -> str:
        """The range in words, as in "3 to 5" or "3 or more"."""
        digits = digits_between(self.low, self.high)
        low, high = amount(self.low, digits), amount(self.high, digits)
        if low == high:
            return low
        if self.low == -np.inf:
            return "anything" if self.high == np.inf else f"{high} or less"
        return f"{low} or more" if self.high == np.inf else f"{low} to {high}"


def ends(draws: Floats, levels: Sequence[float] = _EVEN) -> Floats:
    """The median, the low end and the high end, over the first axis."""
    return np.quantile(draws, levels, axis=0, method="nearest")


def what_widens(from_margins: float, from_dependence: float) -> str:
    """Say which source of doubt matters more, from the width that each would give alone."""
    if from_margins > _CLEARLY_WIDER * from_dependence:
        return "Most of the doubt is in the margins: how extreme each column gets by itself."
    if from_dependence > _CLEARLY_WIDER * from_margins:
        return "Most of the doubt is in the dependence: how often the columns are extreme together."
    return "The doubt is in the margins and the dependence alike."


@shared_parameters
def plausible_range(
    data: Any,
    at: Mapping[str, float],
    kind: str = "and",
    lower: Lower = False,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    rng: Seed = None,
    *,
    given: Mapping[str, float] | None = None,
    given_beyond: Mapping[str, float] | None = None,
) -> PlausibleRange:
    """The chance of a joint event, with a 95% range that assumes no family.

    Beyond the data, the joint tail is carried on at the rate at which it falls in the most extreme
    rows. The range allows for the error in that and in each margin's tail, and for some chance that
    the dependence grows or fades further out. It cannot allow for every change of pattern.
    An event that the margins' bounds rule out has the chance 0, and one that they ensure has 1.

    Parameters
    ----------
    {data}
    {at}
    kind : {"and", "or"}
        Whether all the thresholds are passed in one row, or any of them.
    {lower}
    {margins}
    {serial}
    {rng}
    given : dict, optional
        The chance is then conditional on this one column being at this value.
    given_beyond : dict, optional
        It is conditional on these columns passing these thresholds.

    Returns
    -------
    PlausibleRange
        With `estimate`, `low`, `high`, a `summary` in words, and `warnings`.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> chance = gc.plausible_range(claims, {"Loss": 500_000, "ALAE": 200_000}, rng=1)
    >>> print(chance.low < 0.001 < chance.high)
    True
    """
    sample = checked_sample(data, serial)
    event = Event.of(sample, at, kind, lower, given, given_beyond)
    fitters, seeds = fitters_of(sample, margins), Seeds.of(rng)
    plausible = Ranges(sample, fitters, event, seeds).of_chance()
    about_margins = MarginChecks(sample, fitters, seeds).warnings(event.columns)
    origin = Origin.of(
        "plausible_range",
        sample.history,
        at=dict(at),
        kind=kind,
        lower=[
            name for name, is_high in zip(sample.names, event.upper, strict=True) if not is_high
        ],
        margins=dict(choices_of(sample, margins)) or None,
        serial=sample.dependent,
        rng=seeds.seed,
        given=None if given is None else dict(given),
        given_beyond=None if given_beyond is None else dict(given_beyond),
    )
    return replace(
        plausible,
        summary=" ".join([plausible.summary, *units.caveats(sample)]),
        warnings=[*about_columns(sample, event.corner), *about_margins, *about_data(sample)],
        origin=origin,
    )


def about_columns(sample: Sample, corner: Mapping[int, bool]) -> list[str]:
    """Warn if censoring hides a tail that is asked about, or if a column has a trend.

    `corner` says of each column whether its high values matter.
    """
    warnings = trend_warnings(sample, [sample.names[j] for j in corner])
    for j, column in censored_columns(sample).items():
        if corner.get(j) == (column.side == AT_LEAST):
            warnings += column.hidden_tail()
    return warnings


class _Count(NamedTuple):
    """How often the data have an event, counted in independent rows."""

    events: float
    trials: float  # The rows that meet the event's conditions.
    weight: float  # From 0 to 1: how far this count sets the range, rather than the draws.


class _Curve(NamedTuple):
    """A conditional chance, as its one threshold moves out."""

    exponents: Floats  # The thresholds' median exponents, which increase.
    log_spans: Floats  # For each, the log of the estimate, the low end and the high end.


class Ranges:
    """The range of one event's chance, or of a quantile under the event's conditions."""

    def __init__(
        self, sample: Sample, fitters: Sequence[Fitter], event: Event, seeds: Seeds
    ) -> None:
        if len(event.equal) > 1 or (event.is_conditional and event.kind == "or"):
            raise InputError(
                "A range for a conditional event needs an 'and' event, and at most one column that "
                "is given a value. Give thresholds for the others, in given_beyond."
            )
        self.sample = sample
        self.event = event
        self.seed = seeds.seed
        self.values = units.original(sample)
        self.is_known = [is_given(fitter) for fitter in fitters]
        self.bounds = [certain_bounds(fitter) for fitter in fitters]
        self.least = self.values.min(axis=1)
        for j, x in event.thresholds.items():
            if self.is_known[j]:  # Any other margin's end is only an estimate.
                check_threshold(fitters[j](self.values[j]), sample.names[j], x, event.upper[j])
        self._check_conditions()
        self.extremes = extremes_of(sample, fitters, event.columns, event.upper, seeds)
        self._completions = None
        if sample.observation.censored:
            self._completions = completions(sample, fitters, seeds)
            self.least = self._completions.min(axis=(0, 2))
        self._curves: dict[int, _Curve] = {}

    def _reduced(self, event: Event) -> Event | bool:
        """The event without the thresholds that the bounds settle, or its outcome if certain."""
        return event.reduced(self.bounds, self.least)

    def _check_conditions(self) -> None:
        """Refuse conditions that the margins' bounds rule out."""
        impossible = []
        for j, x in self.event.equal.items():
            low, high = self.bounds[j]
            if not low <= x <= high:
                impossible.append(j)
        for j, x in self.event.beyond.items():
            if self._reduced(Event({j: x}, self.event.upper)) is False:
                impossible.append(j)
        if impossible:
            raise InputError(
                f"That condition cannot be met, since {self._bounds_in_words(impossible)}."
            )

    def _bounds_in_words(self, columns: Iterable[int]) -> str:
        """A clause on the bounds of these columns. It is empty if they have none."""
        clauses = []
        for j in columns:
            sides = zip(("below", "above"), self.bounds[j], strict=True)
            if stated := [f"{side} {x:,.10g}" for side, x in sides if np.isfinite(x)]:
                clauses.append(f"{self.sample.names[j]} is taken to be never {' or '.join(stated)}")
        return listing(clauses, "")

    def _exponents(self, event: Event) -> Floats:
        """The exponents of the event's thresholds and given values, shaped (columns, draws)."""
        return self.extremes.only(event.columns).exponents(event.places, event.equal)

    def _median_exponent(self, event: Event) -> float:
        """The median exponent of the event's one threshold, whatever its conditions."""
        return float(np.median(self._exponents(Event(event.at, event.upper))))

    def _drawn_logs(self, event: Event, *, margins: bool = True, dependence: bool = True) -> Floats:
        """The log chance's estimate, low end and high end, from the draws alone.

        With `margins` or `dependence` False, that source of doubt is left out.
        """
        medians = median_exponents(self._exponents(event))
        extremes = self.extremes.only(event.columns)
        paired = extremes.paired(medians, margins=margins, dependence=dependence)
        levels = _EVEN if all(self.is_known[j] for j in event.columns) else _SKEWED
        return ends(_log_chances(paired, event), levels)

    def _grid(self, event: Event) -> list[Event]:
        """The event with its one threshold at many values, from ordinary to very extreme."""
        (column,) = event.at
        rarest = 3.0  # An exponent. The grid goes well beyond that of the rarest condition.
        if event.is_conditional:
            rarest = median_exponents(self._exponents(replace(event, at={}))).max(initial=rarest)
        exponents = np.geomspace(0.003, min(rarest, 15) + 15, 48)
        extremes = self.extremes.only([column])
        (margin,) = extremes.margins
        (sign,) = extremes.signs
        thresholds = sign * np.unique(np.median(margin.value(exponents), axis=0))
        return [replace(event, at={column: x}) for x in thresholds]

    def _falling_curve(self, event: Event) -> _Curve:
        """`_drawn_logs` over the grid, made to fall. The range is only ever widened for that."""
        (column,) = event.at
        if column not in self._curves:
            grid = self._grid(event)
            estimates, lows, highs = np.transpose([self._drawn_logs(point) for point in grid])
            falling = [
                np.minimum.accumulate(estimates),
                np.minimum.accumulate(lows),
                np.maximum.accumulate(highs[::-1])[::-1],
            ]
            exponents = np.array([self._median_exponent(point) for point in grid])
            self._curves[column] = _Curve(exponents, np.column_stack(falling))
        return self._curves[column]

    def _steadied_logs(self, event: Event) -> Floats:
        """`_drawn_logs` for a conditional event with one threshold, read from one falling curve.

        Each threshold has its own sampling error, which could otherwise make the chance rise as
        the threshold moves out.
        """
        exponents, log_spans = self._falling_curve(event)
        exponent = self._median_exponent(event)
        if exponent < exponents[0]:
            return np.maximum(self._drawn_logs(event), log_spans[0])
        if exponent > exponents[-1]:
            return np.minimum(self._drawn_logs(event), log_spans[-1])
        return np.array([np.interp(exponent, exponents, logs) for logs in log_spans.T])

    def _count(self, event: Event) -> _Count:
        extremes = self.extremes.only(event.columns)
        happened, eligible = event.in_rows(self.values)
        effect = extremes.effect if event.kind == "and" else max(extremes.column_effects)
        events = happened.sum() / effect
        trials = eligible.sum() / effect
        if self._completions is not None:
            events, trials = _count_in_completions(event, self._completions)
        if len(event.columns) == 1 and self.is_known[event.columns[0]]:
            return _Count(events, trials, weight=0.0)  # The given margin has the exact chance.
        evidence = trials / 2 if event.equal else events
        return _Count(events, trials, weight=min(evidence / _ENOUGH_EVENTS, 1))

    def _chance(self, asked: Event) -> Span:
        """The span of an event's chance, by the four steps at the top of this file."""
        event = self._reduced(asked)
        if isinstance(event, bool):
            certain = float(event)
            return Span(certain, certain, certain)
        needs_steadying = event.is_conditional and len(event.at) == 1
        logs = self._steadied_logs(event) if needs_steadying else self._drawn_logs(event)
        chances = np.exp(_towards_count(logs, self._count(event)))
        if len(event.at) > 1 and not event.is_conditional:
            chances = chances.clip(*self._frechet_bounds(event))
        return Span(*chances.tolist())

    def _frechet_bounds(self, event: Event) -> tuple[Floats, Floats]:
        """What the chances of its parts allow the event's estimate, low end and high end to be."""
        parts = np.array([self._chance(Event({j: x}, event.upper)) for j, x in event.at.items()])
        if event.kind == "or":
            return parts.max(axis=0), parts.sum(axis=0).clip(max=1)
        return (1 - (1 - parts).sum(axis=0)).clip(min=0), parts.min(axis=0)

    def _is_far(self, event: Event, span: Span) -> bool:
        """Whether the event is far rarer than any in the data. One that happened is not."""
        if self._count(event).events > self._stray_events:
            return False
        if not event.is_conditional and span.high * FAR * self.sample.n < 1:
            return True
        are_rare = median_exponents(self._exponents(event)) > np.log(FAR * self.sample.n)
        far_columns = []
        for j, x, is_rare in zip(event.columns, event.places, are_rare, strict=True):
            is_seen = x in self.values[j] or event.passing(self.values, {j: x}).any()
            far_columns.append(is_rare and not is_seen and not self.is_known[j])
        return all(far_columns) if event.kind == "or" else any(far_columns)

    @property
    def _stray_events(self) -> float:
        """A count that says nothing: a few completions of censored data reach almost anywhere."""
        return 0.0 if self._completions is None else 0.1

    @cached_property
    def _span(self) -> Span:
        return self._chance(self.event)

    def is_far(self) -> bool:
        event = self._reduced(self.event)
        return not isinstance(event, bool) and self._is_far(event, self._span)

    def _why_certain(self, happens: bool) -> str:
        """The end of a sentence on why the event must happen, or cannot."""
        bounded = [j for j in self.event.at if j not in self.event.beyond or not happens]
        reason = f"{self._bounds_in_words(bounded) or 'the condition implies it'}."
        if any(0 in self.bounds[j] and not self.is_known[j] for j in bounded):
            return f"{reason} If that is wrong, state another bound in its margin."
        return reason

    @cached_property
    def remarks(self) -> list[str]:
        """Sentences on what sets the range of the event's chance."""
        event = self._reduced(self.event)
        if isinstance(event, bool):
            return [f"That is certain, since {self._why_certain(event)}"]
        return self._sources_of_doubt(event, self._span)

    def of_chance(self) -> PlausibleRange:
        """The range of the event's chance, with its summary in words."""
        span, what = self._span, self.event.words(self.sample.names)
        event = self._reduced(self.event)
        if isinstance(event, bool):
            certain = "100%" if event else "zero"
            text = f"The chance of {what} is {certain}, since {self._why_certain(event)}"
            return PlausibleRange(*span, text, seed=self.seed)
        between = chances_between(span.low, span.high, "between {} and {}")
        if self._is_far(event, span):
            text = (
                f"The data cannot give the chance of {what.rstrip(',')}: it lies far beyond "
                f"anything in these {self.sample.n:,} rows. If their pattern carried on, it would "
                f"be {between}."
            )
            return PlausibleRange(*span, text, is_far=True, seed=self.seed)
        if span.estimate < 1e-12 <= span.high and not self._count(event).events:
            text = f"The chance of {what} may be zero, as no row has it. It is plausibly {between}."
            return PlausibleRange(*span, text, seed=self.seed)
        show = chance_form(*span)
        estimate = show(span.estimate)
        if between == estimate:
            sentences = [f"The chance of {what} is {estimate}, throughout its plausible range."]
        else:
            about = "about " if estimate[0].isdigit() else ""
            sentences = [f"The chance of {what} is {about}{estimate}, and plausibly {between}."]
        sentences += self.remarks
        return PlausibleRange(*span, " ".join(sentences), seed=self.seed)

    def _sources_of_doubt(self, event: Event, span: Span) -> list[str]:
        """Sentences on what sets the range: the count, the margins, or the dependence."""
        count = self._count(event)
        if count.events and count.weight > 0.5:
            return ["The event is common enough for its count in the data to set the range."]
        if len(event.columns) == 1:
            return []
        from_margins = float(np.ptp(self._drawn_logs(event, dependence=False)))
        from_dependence = float(np.ptp(self._drawn_logs(event, margins=False)))
        sentences = [what_widens(from_margins, from_dependence)]
        if event.kind == "and" and not event.is_conditional:
            highs = {j: self._chance(Event({j: x}, event.upper)).high for j, x in event.at.items()}
            rarest = min(highs, key=highs.__getitem__)
            if span.high > _NEARLY_ALL * highs[rarest]:
                name = self.sample.names[rarest]
                sentences.append(f"The high end is simply the chance that {name} passes by itself.")
        return sentences

    def of_quantile(self, tail: float) -> Span:
        """The value that the event's one column passes with this chance, given its conditions.

        A value is plausible if the range for the chance of passing it holds the one asked for.
        """
        (column,) = self.event.at
        events = self._grid(self.event)
        sign = 1 if self.event.upper[column] else -1
        grid = [sign * event.at[column] for event in events]
        spans = [self._chance(event) for event in events]
        falling = np.minimum.accumulate(np.log(np.maximum(spans, 1e-300)), axis=0)
        # Where the curves of the estimate and of the two ends each fall to `tail`.
        estimate, *two_ends = (
            sign * np.interp(-np.log(tail), -logs, grid, right=np.inf) for logs in falling.T
        )
        return Span(estimate, *sorted(two_ends)).within(*self.bounds[column])


def _count_in_completions(event: Event, filled: Floats) -> tuple[float, float]:
    """The mean numbers of events and of eligible rows, made smaller by what censoring hides.

    The factor is the whole variance of their ratio, within and between the completions, over the
    variance within one.
    """
    events, trials = np.array([np.sum(event.in_rows(values), axis=1) for values in filled]).T
    shares = events / np.maximum(trials, 1)
    within = np.mean(shares * (1 - shares) / np.maximum(trials, 1))
    effect = 1 + shares.var(ddof=1) / within if within else 1.0
    return events.mean() / effect, trials.mean() / effect


def _towards_count(logs: Floats, count: _Count) -> Floats:
    """Move the logs of a span towards those of the count's binomial interval, by its weight."""
    if not count.weight:
        return logs
    events = count.events or min(1, count.trials)
    shares = events / count.trials, *share_interval(events, count.trials)
    blended = logs + count.weight * (np.log(shares) - logs)
    # Having seen no event is not to give a higher chance than having seen one.
    return blended if count.events else np.minimum(logs, blended)


def _log_chances(extremes: Extremes, event: Event) -> Floats:
    """The event's log chance in each draw.

    With conditions on thresholds, it is P(event and conditions) / P(conditions). If a column is
    given a value, both of those are conditional on it.
    """
    columns = event.columns
    t = extremes.exponents(event.places, event.equal)
    if not event.is_conditional:
        return extremes.log_chance(t, kind=event.kind)
    conditions = [event.beyond.get(j, x) for j, x in zip(columns, event.places, strict=True)]
    t_conditions = extremes.exponents(np.array(conditions), event.equal)
    beyond = [columns.index(j) for j in event.beyond]
    if not event.equal:
        return np.minimum(extremes.log_chance(t) - extremes.log_chance(t_conditions, beyond), 0)
    (exact,) = map(columns.index, event.equal)
    logs = extremes.log_chance_given(t, exact, list(range(len(columns))))
    if beyond:
        logs = logs - extremes.log_chance_given(t_conditions, exact, sorted([*beyond, exact]))
    return np.minimum(logs, 0)
