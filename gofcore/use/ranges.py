"""`plausible_range`: the chance of a joint event, with a range that assumes no family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers import display
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, chance
from gofcore.data.checks import about_data
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.diagnostics.tails import share_interval
from gofcore.errors import InputError
from gofcore.use import units
from gofcore.use.events import Event, Lower
from gofcore.use.extremes import Extremes
from gofcore.use.margins import check_within, fitters_of, is_given

FAR = 50  # A question is far beyond the record if it is over this many times its length.
_ENOUGH = 15  # With so many events in the data, their count alone gives the range.
# The quantiles of a chance's draws: its estimate and its ends. An estimated margin may all but end
# short of the threshold, so some draws trail off towards zero. Leaving out 4% there and 1% at the
# top gives a shorter 95% range than 2.5% at each end, and one that understates a risk less often.
_EVEN, _SKEWED = (0.5, 0.025, 0.975), (0.5, 0.04, 0.99)


@dataclass(frozen=True, eq=False)
class PlausibleRange:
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

    def as_dict(self) -> dict[str, Any]:
        found = {name: float(getattr(self, name)) for name in Span._fields}
        return found | {"is_far": bool(self.is_far)}

    def _repr_html_(self) -> str:
        return display.card(self.summary, warnings=self.warnings)


class Span(NamedTuple):
    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats) -> "Span":
        return cls(*ends(draws).tolist())

    def holding(self, *values: float) -> "Span":
        return self._replace(low=min(self.low, *values), high=max(self.high, *values))

    def __str__(self) -> str:
        return f"{amount(self.estimate)} (plausibly {self.between})"

    @property
    def between(self) -> str:
        if np.isinf(self.low) or np.isinf(self.high):
            end = f"{amount(self.high)} or less" if self.low < 0 else f"{amount(self.low)} or more"
            return "anything" if np.isinf([self.low, self.high]).all() else end
        return f"{amount(self.low)} to {amount(self.high)}"


def ends(draws: Floats, levels: Sequence[float] = _EVEN) -> Floats:
    """The median, the low end and the high end, over the first axis."""
    return np.quantile(draws, levels, axis=0, method="nearest")


def what_widens(from_margins: float, from_dependence: float) -> str:
    """One sentence, from the width that each would give alone."""
    if from_margins > 1.4 * from_dependence:
        return "Most of the doubt is in the margins: how extreme each column gets by itself."
    if from_dependence > 1.4 * from_margins:
        return "Most of the doubt is in the dependence: how often the columns are extreme together."
    return "The doubt is in the margins and the dependence alike."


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

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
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
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. By default a new one is drawn.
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
    >>> found = gc.plausible_range(claims, {"Loss": 500_000, "ALAE": 200_000}, rng=1)
    >>> print(found.low < 0.001 < found.high)
    True
    """
    sample = checked_sample(data, serial)
    event = Event.of(sample, at, kind, lower, given, given_beyond)
    found = Ranges(sample, fitters_of(sample, margins), event, Seeds.of(rng)).of_chance()
    return replace(found, warnings=about_data(sample))


class Ranges:
    """Ranges for one event, and for others on the same columns."""

    def __init__(self, sample: Sample, fitters: Sequence[Any], event: Event, seeds: Seeds) -> None:
        if len(event.equal) > 1 or (event.is_conditional and event.kind == "or"):
            raise InputError(
                "A range for a conditional event needs an 'and' event, and at most one column that "
                "is given a value. Give thresholds for the others, in given_beyond."
            )
        self.sample, self.event, self.seed = sample, event, seeds.seed
        self.values, self.is_known = units.original(sample), [*map(is_given, fitters)]
        for j, x in (event.thresholds | event.equal).items():
            if self.is_known[j]:  # Any other margin's end is only an estimate.
                margin = fitters[j](self.values[j])
                tail = margin.sf(x) if event.upper[j] else margin.cdf(x)
                check_within(margin, sample.names[j], x, tail > 0)
        self.levels = _EVEN if np.take(self.is_known, event.columns).all() else _SKEWED
        self.extremes = Extremes(sample, fitters, event.columns, event.upper, seeds)

    def _central(self, event: Event) -> Floats:
        """Each column's exponent at its threshold."""
        return np.median(self.extremes.exponents(event.places), axis=1)

    def _drawn(self, event: Event, margins: bool = True, dependence: bool = True) -> Floats:
        paired = self.extremes.paired(self._central(event), margins, dependence)
        return ends(_log_chances(paired, event), self.levels)

    def _allowed(self, event: Event) -> tuple[float, float]:
        """The logs of the least and the greatest chance that the known margins allow."""
        known, tails = np.take(self.is_known, event.columns), np.exp(-self._central(event))
        if event.kind == "and":
            return -np.inf, np.log(tails[known].min(initial=1))
        return np.log(tails[known].max(initial=1e-300)), np.log(tails.sum()) if known.all() else 0

    def _chance(self, event: Event) -> tuple[Span, float]:
        """With the weight that the data's own count has in it."""
        hits, eligible = event.in_rows(self.values)
        effect = self.extremes.effect if event.kind == "and" else self.extremes.column_effect
        count, trials = hits.sum() / effect, eligible.sum() / effect
        weight = min((trials / 2 if event.equal else count) / _ENOUGH, 1) if count else 0.0
        if len(event.columns) == 1 and self.is_known[event.columns[0]]:
            weight = 0.0
        logs = self._drawn(event)
        if weight:
            logs += weight * (np.log([count / trials, *share_interval(count, trials)]) - logs)
            if not event.is_conditional:
                logs = logs.clip(*self._allowed(event))
        return Span(*np.exp(logs).tolist()), weight

    def of_chance(self, rows_per_year: float | None = None) -> PlausibleRange:
        event, sample, central = self.event, self.sample, self._central(self.event)
        span, weight = self._chance(event)
        deciding = central.argmin() if event.kind == "or" else central.argmax()
        column = event.columns[deciding]
        is_far = central[deciding] > np.log(FAR * sample.n) and not self.is_known[column]
        is_far |= not event.is_conditional and span.high * FAR * sample.n < 1
        what, between = event.words(sample.names), _span_of_chances(span.low, span.high)
        if is_far:
            text = (
                f"The data cannot give the chance of {what.rstrip(',')}: it lies far beyond "
                f"anything in these {sample.n:,} rows. If their pattern carried on, it would be "
                f"{between}."
            )
            return PlausibleRange(*span, text, True, seed=self.seed)
        sentences = [
            f"The chance of {what} is about {chance(span.estimate)}, and plausibly {between}."
        ]
        if rows_per_year and not event.is_conditional:
            years = Span(*(1 / (rows_per_year * np.array(span)[[0, 2, 1]])))
            sentences.append(f"Its return period in years is {years}.")
        if weight > 0.5:
            sentences.append("It is common enough in the data for their count to set that range.")
        elif len(central) > 1:
            widths = (float(np.ptp(self._drawn(event, own, not own))) for own in (True, False))
            sentences.append(what_widens(*widths))
            alone = ends(-self.extremes.exponents(event.places)[deciding], self.levels)[2]
            if (
                event.kind == "and"
                and not event.is_conditional
                and np.log(span.high) > alone - 0.25
            ):
                name = sample.names[column]
                sentences.append(f"The high end is simply the chance that {name} passes by itself.")
        return PlausibleRange(*span, " ".join(sentences), seed=self.seed)

    def of_quantiles(self, *tails: float) -> list[Span]:
        """The values that the event's one column passes with these chances, given its conditions.

        A value is plausible if the range for the chance of passing it holds the one asked for.
        """
        (column,), extremes = self.event.at, self.extremes
        place = self.event.columns.index(column)
        # The column's own threshold is only a placeholder, so the grid follows the conditions.
        reach = np.delete(self._central(self.event), place).max(initial=3)
        exponents = np.geomspace(0.003, min(reach, 15) + 15, 48)
        grid = np.unique(np.median(extremes.margins[place].value(exponents), axis=0))
        sign = extremes.signs[place]
        spans = [self._chance(replace(self.event, at={column: sign * y}))[0] for y in grid]
        falling = np.minimum.accumulate(np.log(np.maximum(spans, 1e-300)), axis=0)
        found = []
        for tail in tails:
            middle, *both = (
                sign * np.interp(-np.log(tail), -own, grid, right=np.inf) for own in falling.T
            )
            found.append(Span(middle, *sorted(both)))
        return found


def _log_chances(extremes: Extremes, event: Event) -> Floats:
    t, columns = extremes.exponents(event.places), event.columns
    if not event.is_conditional:
        return extremes.log_chance(t, kind=event.kind)
    conditions = [event.beyond.get(j, x) for j, x in zip(columns, event.places, strict=True)]
    t_given = extremes.exponents(np.array(conditions))
    places = [columns.index(j) for j in event.beyond]
    if not event.equal:
        return np.minimum(extremes.log_chance(t) - extremes.log_chance(t_given, places), 0)
    place = columns.index(next(iter(event.equal)))
    logs = extremes.log_chance_given(t, place, list(range(len(columns))))
    if places:
        logs = logs - extremes.log_chance_given(t_given, place, sorted([*places, place]))
    return np.minimum(logs, 0)


def _span_of_chances(low: float, high: float) -> str:
    if low < 1e-12:
        return f"anything up to {chance(high)}" if high >= 1e-12 else chance(high)
    return f"between {chance(low)} and {chance(high)}"
