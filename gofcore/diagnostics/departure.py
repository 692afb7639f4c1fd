"""Where one pair of columns departs from the fitted copula: C_n - C, and the two tails.

The gap at a place (u, v) is C_n - C: the share of the rows at or below it, less the share that the
fit expects. It is measured on a grid, for a map, and along the diagonal, for the two tail curves.
Draws from the fit give one band for all those places together.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics.bands import Band
from gofcore.estimation.fit import Fit
from gofcore.kernels.dominance import count_below
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.filling import filler_of
from gofcore.resampling.projection import DIAGNOSTIC_RESAMPLES, Projection

GRID = np.arange(1, 20) / 20
_EXTREME = 0.21  # A wider corner is no tail, and can err the other way than the tail within it.
_NOTHING = "No one place in this pair stands out."


class _Corner(NamedTuple):
    """A corner of the unit square, by whether each coordinate is low there."""

    low_u: bool
    low_v: bool


@dataclass(frozen=True, eq=False)
class TailCurve:
    """The share of one column's extreme rows that are extreme in the other too."""

    q: Floats  # Extreme means below this quantile in the lower tail, and above it in the upper.
    empirical: Floats
    model: Floats
    band: Band


@dataclass(frozen=True, eq=False)
class PairDeparture:
    """`gap` and `outside` are indexed by the places in GRID of the first and second column."""

    names: tuple[str, str]
    gap: Floats
    outside: Floats  # -1 where the gap is below the band, 1 where it is above, and else 0.
    lower: TailCurve
    upper: TailCurve
    significant: bool  # Whether the gap leaves the band at any place.
    sentence: str

    @classmethod
    def of(
        cls,
        fit: Fit,
        pair: tuple[int, int],
        seed: int,
        runner: Runner,
        n_resamples: int = DIAGNOSTIC_RESAMPLES,
    ) -> "PairDeparture":
        """Measure the gaps of the two columns in `pair`, and find their band."""
        n = fit.n
        columns = list(pair)
        # The places are the grid, then the lower half of the diagonal, and then its upper half.
        tail = np.linspace(np.clip(8 / n, 0.01, 0.25), 0.5, 25)
        diagonal = np.append(tail, 1 - tail[::-1])
        grid = np.reshape(np.meshgrid(GRID, GRID, indexing="ij"), (2, -1))
        wanted = np.hstack([grid, [diagonal] * 2])
        on_grid = slice(len(GRID) ** 2)
        in_lower_tail = slice(on_grid.stop, on_grid.stop + len(tail))
        in_upper_tail = slice(in_lower_tail.stop, None)

        # Cut between distinct values, where the margins of C_n are exact even with ties.
        filled = filler_of(fit)
        ties = filled(fit.sample.ranks).ties
        counts = np.rint(wanted * n).astype(int)
        bound = np.array([ties.cuts(rows)[j] for j, rows in zip(pair, counts, strict=True)])
        places = bound / n
        points = Points.of(places).as_pair(pair, fit.copula.dim)
        cdf = fit.copula.family.margin_cdf(points, fit.params[None], columns)[0]

        def gaps(ranks: Ranks) -> Floats:
            bounds = np.repeat(bound[:, None], ranks.size, axis=1)
            return count_below(filled(ranks).position[columns], bounds) / n - cdf

        projection = Projection.of(fit, Seeds(seed), runner, focus=columns)
        projected = projection.of_one(gaps, runner, n_resamples)
        gap = projected.raw[0]
        band = Band.around(gap, projected.replicates(), grain=1 / n)

        def tail_curve(where: slice, *, in_both: Floats, in_one: Floats) -> TailCurve:
            """The model expects these shares of rows to be extreme in both columns, and in one."""

            def share_with(a_gap: Floats) -> Floats:
                return ((in_both + a_gap) / np.maximum(in_one, 1 / n))[..., where].clip(0, 1)

            return TailCurve(
                q=wanted[0, where],
                empirical=share_with(gap),
                model=share_with(np.zeros_like(gap)),
                band=Band(share_with(band.pointwise), share_with(band.simultaneous)),
            )

        u, v = places
        low, high = band.simultaneous
        excursion = np.abs(2 * gap - low - high) / (high - low)  # Over 1 outside the band.
        names = (fit.sample.names[pair[0]], fit.sample.names[pair[1]])
        return cls(
            names=names,
            gap=gap[on_grid].reshape(len(GRID), -1),
            outside=band.outside(gap)[on_grid].reshape(len(GRID), -1),
            lower=tail_curve(in_lower_tail, in_both=cdf, in_one=(u + v) / 2),
            upper=tail_curve(in_upper_tail, in_both=1 - u - v + cdf, in_one=1 - (u + v) / 2),
            significant=bool(excursion.max() > 1),
            sentence=_describe_largest(fit, names, places, cdf, gap, excursion),
        )

    def beside(self, rejected: bool) -> str:
        """The sentence, worded so as not to contradict a verdict, which weighs all the evidence."""
        if rejected == self.significant:
            return self.sentence
        if rejected:
            return f"The misfit is spread out, or lies elsewhere. {self.sentence}"
        return (
            "A place leaves the band, as happens by chance in one pair in twenty. It is too little "
            f"to reject the family, but worth watching. {self.sentence}"
        )


def _corner(u: float, v: float) -> _Corner:
    """The corner to which a place belongs. Near the diagonal, both are low or both are high."""
    if abs(u - v) < 0.3:
        return _Corner(low_u=u + v <= 1, low_v=u + v <= 1)
    return _Corner(low_u=u < v, low_v=v < u)


def _describe_largest(
    fit: Fit, names: tuple[str, str], places: Floats, cdf: Floats, gap: Floats, excursion: Floats
) -> str:
    """Describe the largest departure, and the largest in the opposite corner if it leaves the band.

    The margins are fixed, so a neighbouring corner would mostly restate the first.
    """
    u, v = places
    is_outside = excursion > 1
    largest, *others = np.argsort(-excursion)[: max(1, is_outside.sum())]
    corner = _corner(u[largest], v[largest])
    opposite = _Corner(not corner.low_u, not corner.low_v)
    in_opposite = [k for k in others if _corner(u[k], v[k]) == opposite]
    return " ".join(
        _describe(fit, names, (u[k], v[k]), cdf[k], gap[k], significant=is_outside[k])
        for k in [largest, *in_opposite[:1]]
    )


def _describe(
    fit: Fit,
    names: tuple[str, str],
    place: tuple[float, float],
    cdf: float,
    gap: float,
    significant: bool,
) -> str:
    """Put a value of C_n - C into words, as a count of the rows in the nearest corner."""
    u, v = place
    low_u, low_v = _corner(u, v)
    # The corner's rows, their expected share, and the sign with which the gap adds to that share.
    what, expected, sign = {
        (True, True): ("joint lows", cdf, 1),
        (False, False): ("joint highs", 1 - u - v + cdf, 1),
        (True, False): (f"rows with low {names[0]} and high {names[1]}", u - cdf, -1),
        (False, True): (f"rows with high {names[0]} and low {names[1]}", v - cdf, -1),
    }[low_u, low_v]
    label = fit.copula.family.label
    claim = (
        f"more {what} than {label} allows"
        if sign * gap > 0
        else f"fewer {what} than {label} expects"
    )
    first, second = (
        f"{name} in its lowest {q:.0%}" if low else f"{name} in its highest {1 - q:.0%}"
        for name, q, low in zip(names, place, (low_u, low_v), strict=True)
    )
    count = round(fit.n * (expected + sign * gap))
    figures = f"{count:,} rows have {first} and {second}, against {fit.n * expected:,.1f} expected."
    if fit.sample.observation.censored:
        figures += " Censored values count as the model would fill them in."
    widest = max(q if low else 1 - q for q, low in zip(place, (low_u, low_v), strict=True))
    if significant and low_u == low_v and widest > _EXTREME:
        how = "more" if gap > 0 else "fewer"
        side = "lower" if low_u else "upper"
        return f"The broad {side} corner has {how} rows than {label} expects: {figures}"
    if significant:
        return f"There are {claim}: {figures}"
    return f"{_NOTHING} At the largest gap, {figures}"
