"""Ranges for the points of a return curve.

A value is described by its *exponent*, t = -log P(passing it), and a *ray* is the line from zero
through a point's two exponents. A model says how rare the point is. For each draw of the data's
joint tail, we find how far out on the ray an event must lie to be that rare. The quantiles of those
places give the range. A point or an `event` here is a pair of values, in the data's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.seeds import Seeds
from gofcore.use.events import Event
from gofcore.use.model import JointModel
from gofcore.use.ranges.extremes import Extremes
from gofcore.use.ranges.plausible import Ranges, Span, ends


@dataclass(frozen=True, eq=False)
class Rays:
    """The ranges for one pair of columns and one kind of return curve."""

    extremes: Extremes
    places: list[int]  # The two columns' numbers, in the order of a point's values.
    upper: list[bool]  # For every column of the sample, whether its high values are extreme.
    kind: str  # "and", "or", "kendall" or "iform".

    def tails(self, model: JointModel, point: Floats) -> Floats:
        """Each column's chance of passing the point. At a cap, it is that of reaching it."""
        upper = [self.upper[j] for j in self.places]
        inside = np.nextafter(point, np.where(upper, -np.inf, np.inf))
        passing, reaching = (
            model.tails(dict(zip(self.places, at, strict=True)), upper)[:, 0]
            for at in (point, inside)
        )
        return np.where(passing > 0, passing, reaching).clip(1e-25, 1 - 1e-6)

    def _log_chance(self, model: JointModel, tails: Floats) -> float:
        """The model's log chance of the "and" or "or" event with these tails."""
        order = np.argsort(self.places)
        rarity = model.rarity(sorted(self.places), [self.upper[j] for j in sorted(self.places)])
        return np.log(max(rarity.probability(tails[order, None], self._event_kind)[0], 1e-25))

    @property
    def _event_kind(self) -> str:
        """The event whose chance is held. A Kendall curve is an "or" curve of another period."""
        return "and" if self.kind in ("and", "iform") else "or"

    def _draws(
        self, t: Floats, log_chance: float, *, margins: bool = True, dependence: bool = True
    ) -> Floats:
        """Each draw's point with this chance on the ray through `t`, shaped (draws, 2).

        With `margins` or `dependence` False, that source of doubt is left out.
        """
        paired = self.extremes.paired(t, margins=margins, dependence=dependence)
        exponents = paired.exponents_with_chance(t, log_chance, self._event_kind)
        return paired.values(exponents[..., None])[..., 0].T

    def _draws_through(
        self, model: JointModel, point: Floats, *, margins: bool = True, dependence: bool = True
    ) -> Floats:
        """`_draws` on the ray through a point, with the chance that the model gives the point."""
        tails = self.tails(model, point)
        log_chance = self._log_chance(model, tails)
        return self._draws(-np.log(tails), log_chance, margins=margins, dependence=dependence)

    def along(self, model: JointModel, event: Floats) -> list[Span]:
        """The event's two values, each with its range along the ray through the event.

        The draws describe only the extreme side of a column. So for an ordinary value, one that
        most rows pass, the range is widened to hold that value.
        """
        _, low, high = ends(self._draws_through(model, event))
        spans = [Span(*figures) for figures in zip(event, low, high, strict=True)]
        each = zip(spans, self.tails(model, event), strict=True)
        return [span.holding(span.estimate) if tail > 0.5 else span for span, tail in each]

    def of_design(self, events: Sequence[tuple[JointModel, Floats]]) -> list[Span]:
        """The first model's event, with ranges that allow for its place along the curve too.

        They cover the rays through each model's event, and the diagonal, where the event lies if
        the extremes come together.
        """
        first_model, first_event = events[0]
        tails = self.tails(first_model, first_event)
        diagonal = self._draws(
            np.full(2, -np.log(tails.min())), self._log_chance(first_model, tails)
        )
        rays = [diagonal, *(self._draws_through(model, event) for model, event in events)]
        _, lows, highs = np.stack([ends(draws) for draws in rays], axis=1)
        low, high = lows.min(axis=0), highs.max(axis=0)
        return [Span(*figures) for figures in zip(first_event, low, high, strict=True)]

    def of_contour(self, model: JointModel, event: Floats, p: float, seeds: Seeds) -> list[Span]:
        """The two values of an IFORM contour's furthest point, each with its range.

        The first column passes its value with the chance `p`. The second is at its median, given
        the first.
        """
        first, second = self.places
        furthest = Span.of(self.extremes.values(np.full((2, 1), -np.log(p)))[0, :, 0])
        given = Event({second: event[1]}, self.upper, equal={first: event[0]})
        median = Ranges(model.fit.sample, model.fitters, given, seeds).of_quantile(0.5)
        return [
            span._replace(estimate=x) for span, x in zip((furthest, median), event, strict=True)
        ]

    def band(self, model: JointModel, curve: Floats) -> Floats:
        """The inner and outer edge of the band around a curve, shaped (2, points, 2)."""
        if self.kind == "iform":
            return self._around_contour(model, curve[::3])
        signs = self.extremes.signs  # Times these, a larger value is always further out.
        edges = []
        picked = np.unique(np.linspace(0, len(curve) - 1, min(21, len(curve))).astype(int))
        for point in curve[picked]:
            _, inner, outer = ends(signs * self._draws_through(model, point))
            edges.append(
                signs * [np.minimum(inner, signs * point), np.maximum(outer, signs * point)]
            )
        return np.reshape(edges, (-1, 2, 2)).swapaxes(0, 1)

    def _around_contour(self, model: JointModel, contour: Floats) -> Floats:
        """The band of an IFORM contour, in which each coordinate gets its own margin's range.

        A contour is no curve of equal rarity, so rays do not apply. A coordinate that most rows
        pass gets no range.
        """
        t = -np.log([self.tails(model, point) for point in contour]).T
        signs = self.extremes.signs
        drawn = self.extremes.values(t).transpose(1, 2, 0)  # (draws, points, 2)
        _, inner, outer = ends(signs * drawn)
        edges = np.minimum(inner, signs * contour), np.maximum(outer, signs * contour)
        is_on_extreme_side = np.log(2) < t.T
        return np.where(is_on_extreme_side, signs * np.array(edges), contour)

    def widths(self, model: JointModel, event: Floats) -> list[float]:
        """The relative widths of the range from the margins alone, and the dependence alone."""
        from_margins = self._draws_through(model, event, dependence=False)
        from_dependence = self._draws_through(model, event, margins=False)
        alone = np.array([np.ptp(ends(draws), axis=0) for draws in (from_margins, from_dependence)])
        return (alone / np.maximum(alone.sum(axis=0), 1e-300)).sum(axis=1).tolist()
