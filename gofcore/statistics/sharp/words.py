"""What each part of `sharp` saw, in a sentence. `_Words` has one method for each part.

The sentences compare the data with draws from the model. A feature comes both raw, as measured, and
as a residual, after allowing for the fitted parameters. In either, row 0 is the data's. A direction
is named only if both show it. Features are measured with the `flipped` columns reversed, and the
sentences undo that.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from gofcore._helpers.arrays import Floats, pairs
from gofcore._helpers.notices import Notice, as_notice
from gofcore._helpers.words import listing
from gofcore.families.base.formulas import Trait
from gofcore.resampling.projection import Projected
from gofcore.statistics.sharp.evidence import Evidence
from gofcore.statistics.sharp.features import SIDE

NOTHING = "Nothing beyond chance."
_CLEAR = 1.7  # Standard deviations, from which a single feature is put into words.
_BODY = {  # By the degrees of a body term: what it means if it is positive, and if negative.
    (1, 1): ("The dependence is stronger", "The dependence is weaker"),
    (1, 2): ("The dependence lies more among {high}", "The dependence lies more among {low}"),
    (2, 2): (
        "Values far from the middle come together more often",
        "Values far from the middle come together less often",
    ),
    (1, 3): ("The dependence lies more in the extremes", "The dependence lies more in the middle"),
}
# Findings are listed in increasing order of these numbers. Any other part has 0.
_LISTING_ORDER = {"strength": -0.5, "grid": 1, "rivals": 2, "leaning": 2}


class _Deviation(NamedTuple):
    z: Floats  # The data's residuals in standard deviations; 0 where the raw figure disagrees.
    mean: Floats  # Of the draws' raw figures.


class _Candidate(NamedTuple):
    """A possible finding, and the strength of its evidence. The strongest is reported."""

    strength: float
    sentence: str


def parts_table(evidence: Evidence, rejected: bool, level: float) -> pd.DataFrame:
    """Tabulate each part's p-value, its finding and its worst pair of columns, strongest first.

    If the test does not reject, no part claims a misfit.
    """
    least = 1 / len(evidence.statistic)
    ordered = sorted(evidence.pvalues, key=lambda part: evidence.pvalues[part][0])
    words = _Words(evidence)
    rows = []
    for part in ordered:
        pvalue = max(float(evidence.pvalues[part][0]), least)
        if rejected and (pvalue <= level or part == ordered[0]):
            finding = getattr(words, part)()
        elif pvalue > level:
            finding = NOTHING
        else:
            finding = "Low, but one of several parts often is by chance."
        names = words.names(words.worst_pair(part)) if part in evidence.by_pair else (None, None)
        rows.append((part, pvalue, finding, *names))
    columns = ["part", "pvalue", "finding", "first", "second"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    table["pvalue"] = table["pvalue"].astype(float)
    return table


def findings_in(parts: pd.DataFrame, level: float) -> list[str]:
    """List what a rejecting test saw. Signs of groups come first, and better rivals last."""
    seen = parts[(parts["pvalue"] <= level) | (parts.index == 0)]
    place = seen["part"].map(_LISTING_ORDER).fillna(0)
    place[[as_notice(text).kind == "groups" for text in seen["finding"]]] = -1
    return list(seen["finding"].iloc[place.argsort(kind="stable")])


def _deviation(projected: Projected) -> _Deviation:
    """Say how far the data lie from the draws, in each feature."""
    mean = projected.raw[1:].mean(axis=0)
    spread = projected.residuals[1:].std(axis=0) + 0.1 * projected.raw[1:].std(axis=0) + 1e-12
    z = projected.residuals[0] / spread
    raw_agrees = z * (projected.raw[0] - mean) > 0
    return _Deviation(np.where(raw_agrees, z, 0.0), mean)


def _crossing_share(grids: Floats, decile: int) -> Floats:
    """The share of rows below the decile in one column and above in the other, in the mean pair."""
    cells = grids.reshape(*grids.shape[:-1], -1, SIDE, SIDE).mean(axis=-3)
    low_high, high_low = cells[..., :decile, decile:], cells[..., decile:, :decile]
    return (low_high + high_low.swapaxes(-1, -2)).sum((-2, -1))


def _window_shares(grids: Floats) -> Floats:
    """The share of the rows in each window of two by two cells, for each grid."""
    cells = grids.reshape(*grids.shape[:-1], -1, SIDE, SIDE)
    strips = cells[..., :-1, :] + cells[..., 1:, :]
    return strips[..., :-1] + strips[..., 1:]


class _Words:
    """`parts_table` calls the method that has a part's name. A `pair` is an index into `pairs`."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.features = evidence.features
        self.columns, self.n, self.label = evidence.subject
        self.has_several_pairs = len(self.columns) > 2
        self.pairs = np.column_stack(pairs(len(self.columns)))

    def worst_pair(self, part: str) -> int:
        return int(self.evidence.by_pair[part][0].argmax())

    def names(self, pair: int) -> list[str]:
        return [self.columns[j] for j in self.pairs[pair]]

    def _of_pair(self, pair: int, kind: str) -> Projected:
        """One pair's terms of one kind."""
        return self.evidence.projected["pairs"].mapped(
            lambda x: x[..., pair, self.features.places(kind)]
        )

    def _is_opposed(self, pair: int) -> bool:
        """Whether one of its columns was reversed, and the other not."""
        first, second = self.features.flipped[self.pairs[pair]]
        return bool(first != second)

    def _where(self, pair: int) -> str:
        """A clause that names the pair, unless it is the only one."""
        return f", most of all in {listing(self.names(pair), '')}" if self.has_several_pairs else ""

    def _corner(self, pair: int, *, high: bool) -> str:
        """Name the rows that are high, or low, in both columns once the flipped are reversed."""
        sides = [
            "high" if high != flipped else "low"
            for flipped in self.features.flipped[self.pairs[pair]]
        ]
        named = (f"{side} {name}" for side, name in zip(sides, self.names(pair), strict=True))
        return f"joint {sides[0]}s" if sides[0] == sides[1] else f"rows with {' and '.join(named)}"

    def _claim(self, sign: float, what: str) -> str:
        if sign > 0:
            return f"More {what} than {self.label} allows"
        return f"Fewer {what} than {self.label} expects"

    def strength(self) -> str:
        pair = self.worst_pair("strength")
        raw = self.evidence.projected["strength"].raw[:, pair, 0]
        seen, expected = raw[0], raw[1:].mean()
        sign = -1 if self._is_opposed(pair) else 1
        # The scores of n ranks have a mean square a little under 1.
        unit = sign * np.mean(special.ndtri(np.arange(1, self.n + 1) / (self.n + 1)) ** 2)
        how = "stronger" if abs(seen) > abs(expected) else "weaker"
        claim = (
            f"The dependence is {how} than"
            if seen * expected > 0
            else "The dependence has another sign than"
        )
        return (
            f"{claim} {self.label} expects{self._where(pair)}: the normal scores have a "
            f"correlation of {seen / unit:.2f}, against {expected / unit:.2f}."
        )

    def tails(self) -> str:
        pair = self.worst_pair("tails")
        corners = self._of_pair(pair, "corner")
        z, mean = _deviation(corners)
        sentences: list[str] = []
        kinds = [  # In the order of the corner terms.
            self._corner(pair, high=False),
            self._corner(pair, high=True),
            "rows that are high in one column and low in the other",
        ]
        n_clear = (np.abs(z) > _CLEAR).sum()
        for k in np.argsort(-np.abs(z))[: min(2, n_clear)]:
            count, expected = self.n * corners.raw[0, k], self.n * mean[k]
            # The first two kinds of an opposed pair name its columns themselves.
            is_named = k < 2 and self._is_opposed(pair)
            is_first = not sentences
            where = self._where(pair) if is_first and not is_named else ""
            extent = (
                f", in the outer {self.features.corner:.0%} of both columns" if is_first else ""
            )
            claim = self._claim(z[k], kinds[k])
            sentences.append(f"{claim}{where}: {count:,.0f} against {expected:,.1f}{extent}.")
        vague = f"The most extreme rows do not lie where {self.label} expects{self._where(pair)}."
        return " ".join(sentences) or vague

    def body(self) -> str:
        pair = self.worst_pair("body")
        z = _deviation(self._of_pair(pair, "body")).z
        degrees = [(term.j, term.k) for term in self.features.terms if term.kind == "body"]
        # Only some terms have words. One is used if it is clear, and at least half the largest.
        nameable = np.where([both in _BODY for both in degrees], np.abs(z), 0)
        if nameable.max() < max(_CLEAR, np.abs(z).max() / 2):
            return f"The bulk of the data has another shape than {self.label}{self._where(pair)}."
        strongest = nameable.argmax()
        if_positive, if_negative = _BODY[degrees[strongest]]
        claim = if_negative if z[strongest] < 0 else if_positive
        claim = claim.format(high=self._corner(pair, high=True), low=self._corner(pair, high=False))
        return f"{claim} than {self.label} expects{self._where(pair)}."

    def asymmetry(self) -> str:
        pair = self.worst_pair("asymmetry")
        first, second = self.names(pair)
        skews = self._of_pair(pair, "asymmetry")
        z, mean = _deviation(skews)
        model_is_asymmetric = (np.abs(mean) > 0.5 * skews.raw[1:].std(axis=0)).any()
        if model_is_asymmetric:
            return f"The asymmetry between {first} and {second} is not that of {self.label}."
        columns = f"{first} and {second}" if self.has_several_pairs else "the two columns"
        claim = f"Not symmetric in {columns}"
        if self._is_opposed(pair):
            return f"{claim}, even with one of them reversed."
        if abs(z[0]) < _CLEAR:
            return f"{claim}."
        # The first feature is the skewness of the difference between the two ranks.
        flipped = self.features.flipped[self.pairs[pair][0]]
        high, low = (first, second) if (z[0] > 0) != flipped else (second, first)
        return f"{claim}: where their ranks differ most, {high} tends to be high and {low} low."

    def grid(self) -> str:
        return max(self._window(), self._split()).sentence

    def _split(self) -> _Candidate:
        """Describe the decile that too few rows cross, being below it in just one column."""
        cut = self.evidence.split
        grid = self.evidence.projected["grid"]
        crossing = grid.mapped(lambda grids: _crossing_share(grids, cut))
        z, mean = _deviation(crossing)
        count, expected = self.n * crossing.raw[0], self.n * mean
        # Over many pairs, a gap can be real and still too small to convince a reader.
        if z > -_CLEAR or expected - count < np.sqrt(expected) / 2:
            return _Candidate(-1, "")
        where = ", in the average pair" if self.has_several_pairs else ""
        if (flipped := self.features.flipped).any():
            where += f" (with {listing(np.array(self.columns)[flipped], '')} reversed)"
        # Groups make a waist: more rows cross two deciles away, on both sides. Dependence that
        # merely grows towards one end does not.
        beside = self.n * min(_crossing_share(grid.raw[0], at) for at in (max(cut - 2, 0), cut + 2))
        has_waist = beside - count > 2 * np.sqrt(beside + count)
        suggests_groups = count < 0.75 * expected and has_waist
        hint = ", as two groups would" if suggests_groups else ""
        decimals = 1 if self.has_several_pairs else 0
        text = (
            f"The rows part more cleanly at the {cut / SIDE:.0%} rank than {self.label} expects"
            f"{hint}: {count:,.{decimals}f} are below it in one column and above it in the other, "
            f"against {expected:,.1f}{where}."
        )
        if suggests_groups:  # That counts double against a window.
            return _Candidate(-float(z) * 2, Notice(text, "groups"))
        return _Candidate(-float(z), Notice(text, "note"))

    def _window(self) -> _Candidate:
        """Describe the window of two by two cells whose count is furthest from the model's."""
        shares = self.evidence.projected["grid"].mapped(_window_shares)
        z, mean = _deviation(shares)
        least_rows = 1.5 if self.features.has_own_grids else 0.0
        z *= np.abs(shares.raw[0] - mean) * self.n > least_rows  # A smaller gap counts as none.
        at = np.unravel_index(np.abs(z).argmax(), z.shape)
        if abs(z[at]) < _CLEAR or not self.features.has_own_grids:
            return _Candidate(0, f"The rows are not spread over the ranks as {self.label} expects.")
        pair, *first_cells = at
        ranges = []
        for column, cell in zip(self.features.grid_pairs[pair], first_cells, strict=True):
            start = SIDE - 2 - cell if self.features.flipped[column] else cell
            span = f"{start / SIDE:.0%} to {(start + 2) / SIDE:.0%}"
            ranges.append(f"{self.columns[column]} ranks from {span}")
        count, expected = self.n * shares.raw[0][at], self.n * mean[at]
        where = " and ".join(ranges)
        claim = f"{self._claim(z[at], 'rows')} where {where}"
        return _Candidate(abs(z[at]), f"{claim}: {count:,.0f} against {expected:,.1f}.")

    def rivals(self) -> str:
        gaps = self.evidence.projected["rivals"].raw[0]  # Log likelihoods, less the model's.
        terms = self.evidence.rival_terms  # Positive where the data depart towards that rival.
        better = (gaps > 0) & (terms > 0)
        best = np.where(better, gaps, -np.inf).argmax() if better.any() else terms.argmax()
        label = self._rival(int(best))
        if better.any():
            return Notice(f"The data favour {label} over {self.label}.", "rival")
        return f"The data depart in the direction of {label}, though that fits no better overall."

    def leaning(self) -> str:
        # The terms are for leaning towards each rival, and then for leaning away from each.
        away, rival = divmod(int(self.evidence.rival_terms.argmax()), len(self.evidence.rivals))
        how = "less" if away else "more"
        return (
            f"The dependence has {how} of the shape of {self._rival(rival)} than {self.label} has."
        )

    def _rival(self, place: int) -> str:
        """Name a rival, and any columns that it sees reversed."""
        family = self.evidence.rivals[place].family
        flipped = self.features.flipped
        if flipped.any() and Trait.RADIALLY_SYMMETRIC not in family.traits:
            return f"{family.label} with {listing(np.array(self.columns)[flipped], '')} reversed"
        return family.label
