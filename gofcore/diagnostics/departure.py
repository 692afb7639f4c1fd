"""Where one pair of columns departs from the fitted copula: C_n - C, and the two tails."""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics.bands import Band
from gofcore.estimation.fit import Fit
from gofcore.kernels.dominance import count_below
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.projection import DIAGNOSTIC_RESAMPLES, Projection

GRID = np.arange(1, 20) / 20
_EXTREME = 0.21  # A wider corner is no tail, and can err the other way than the tail within it.
_NOTHING = "No one place in this pair stands out."


@dataclass(frozen=True, eq=False)
class TailCurve:
    """The share of one column's extreme rows that are extreme in the other too."""

    q: Floats
    empirical: Floats
    model: Floats
    band: Band


@dataclass(frozen=True, eq=False)
class PairDeparture:
    """`gap` and `outside` are indexed by the places in GRID of the first and second column."""

    names: tuple[str, str]
    gap: Floats
    outside: Floats
    lower: TailCurve
    upper: TailCurve
    significant: bool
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
        n, ties, columns = fit.n, fit.sample.ranks.ties, list(pair)
        tail = np.linspace(np.clip(8 / n, 0.01, 0.25), 0.5, 25)
        diagonal = np.append(tail, 1 - tail[::-1])
        wanted = np.hstack(
            [np.reshape(np.meshgrid(GRID, GRID, indexing="ij"), (2, -1)), [diagonal] * 2]
        )
        # Cut between distinct values, where the margins of C_n are exact even with ties.
        counts = np.rint(wanted * n).astype(int)
        bound = np.array([ties.cuts(rows)[j] for j, rows in zip(pair, counts, strict=True)])
        a, b = bound / n
        points = Points.of(bound / n).as_pair(pair, fit.copula.dim)
        cdf = fit.copula.family.margin_cdf(points, fit.params[None], columns)[0]

        def gaps(ranks: Ranks) -> Floats:
            bounds = np.repeat(bound[:, None], ranks.size, axis=1)
            return count_below(ranks.position[columns], bounds) / n - cdf

        projection = Projection.of(fit, Seeds(seed), runner, columns)
        projected = projection.of_one(gaps, runner, n_resamples)
        gap = projected.raw[0]
        band = Band.around(gap, projected.replicates(), 1 / n)

        def curve(places: slice, offset: Floats, share: Floats) -> TailCurve:
            def scaled(change: Floats) -> Floats:
                return ((offset + cdf + change) / np.maximum(share, 1 / n))[..., places].clip(0, 1)

            limits = Band(scaled(band.pointwise), scaled(band.simultaneous))
            return TailCurve(wanted[0, places], scaled(gap), scaled(0 * gap), limits)

        cells, names = len(GRID) ** 2, (fit.sample.names[pair[0]], fit.sample.names[pair[1]])
        lower = curve(slice(cells, cells + len(tail)), 0 * a, (a + b) / 2)
        upper = curve(slice(cells + len(tail), None), 1 - a - b, 1 - (a + b) / 2)
        low, high = band.simultaneous
        excursion = np.abs(2 * gap - low - high) / (high - low)
        # The largest departure, and the largest in the opposite corner if that is beyond chance
        # too. The margins are fixed, so a neighbouring corner would mostly restate the first.
        by_corner: dict[tuple[bool, bool], str] = {}
        for k in np.argsort(-excursion)[: max(1, (excursion > 1).sum())]:
            if (corner := _corner(a[k], b[k])) not in by_corner:
                place = (a[k], b[k])
                by_corner[corner] = _describe(fit, names, place, cdf[k], gap[k], excursion[k] > 1)
        first = next(iter(by_corner))
        opposite = (not first[0], not first[1])
        sentence = f"{by_corner[first]} {by_corner.get(opposite, '')}".strip()
        gap_map, outside = (x[:cells].reshape(len(GRID), -1) for x in (gap, band.outside(gap)))
        return cls(
            names=names,
            gap=gap_map,
            outside=outside,
            lower=lower,
            upper=upper,
            significant=bool(excursion.max() > 1),
            sentence=sentence,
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


def _corner(u: float, v: float) -> tuple[bool, bool]:
    """Whether each coordinate counts as low. Near the diagonal, both or neither do."""
    return (u + v <= 1, u + v <= 1) if abs(u - v) < 0.3 else (u < v, v < u)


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
    widest = max(q if low else 1 - q for q, low in zip(place, (low_u, low_v), strict=True))
    if significant and low_u == low_v and widest > _EXTREME:
        how = "more" if gap > 0 else "fewer"
        side = "lower" if low_u else "upper"
        return f"The broad {side} corner has {how} rows than {label} expects: {figures}"
    if significant:
        return f"There are {claim}: {figures}"
    return f"{_NOTHING} At the largest gap, {figures}"
