"""What speaks against a chosen margin: the data reject it, or it passes their bounds.

A margin is *chosen* if it is not the default, the data's own. Only chosen margins are checked.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats, lazy
from gofcore._helpers.notices import Notice
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, chance
from gofcore.data.sample import Sample
from gofcore.inference.results import ALPHA
from gofcore.use.margins.censored import censored_columns
from gofcore.use.margins.fitters import (
    DataFitter,
    Fitter,
    Levels,
    NamedFitter,
    is_given,
    title,
    title_of,
    values_to_fit,
)
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.pareto import PILE
from gofcore.use.margins.testing import filled_at_random, margin_pvalue
from gofcore.use.margins.texts import UsedMargin, parameters_text, tails_text

TOO_SMALL = "Neighbouring rows resemble each other, which makes these p-values too small."
_NEGLIGIBLE = 1e-4  # A smaller chance of a negative value is mentioned only if one was produced.


class MarginChecks:
    """The warnings about a table's margins. Each margin is tested once, when it is first used."""

    def __init__(self, sample: Sample, fitters: Sequence[Fitter], seeds: Seeds) -> None:
        self.sample = sample
        self.fitters = fitters
        self.seeds = seeds
        self._rejections: dict[int, list[str]] = {}
        self._pvalues: dict[int, float] = {}

    @lazy
    def _values(self) -> Floats:
        return values_to_fit(self.sample, self.fitters)

    def chosen(self, columns: Iterable[int]) -> list[int]:
        """Those of these columns that do not have the default margin."""
        return [j for j in columns if not isinstance(self.fitters[j], DataFitter | Levels)]

    def warnings(self, columns: Iterable[int], shown: pd.DataFrame | None = None) -> list[str]:
        """The warnings about these columns' margins. `shown` has any values in the answer."""
        warnings = []
        for j in self.chosen(sorted(set(columns))):
            name = self.sample.names[j]
            x = self._values[j]
            shows_negative = shown is not None and name in shown and bool((shown[name] < 0).any())
            warnings += self._rejection(j)
            warnings += passed_cap(self.fitters[j], name, x)
            warnings += negative_values(self.fitters[j], name, x, seen=shows_negative)
        return warnings

    def rejected(self, columns: Iterable[int]) -> list[str]:
        """The names of those of these columns whose margin the data reject."""
        return [self.sample.names[j] for j in self.chosen(columns) if self._rejection(j)]

    def used(self, j: int, choice: str) -> UsedMargin:
        """The fit and the test of one column's margin, for a report."""
        name = self.sample.names[j]
        fitter = self.fitters[j]
        margin = fitter(self._values[j])
        if isinstance(fitter, DataFitter):
            return UsedMargin(name, choice, title(choice), tails_text(margin), pvalue=None)
        if isinstance(fitter, Levels):
            return UsedMargin(name, choice, "Uniform", "Levels from 0 to 1.", pvalue=None)
        self._rejection(j)  # It runs the test, unless the margin rules out some of the data.
        pvalue = self._pvalues.get(j)
        if is_given(fitter):
            return UsedMargin(name, choice, "Given", choice, pvalue)
        parameters = dict(margin.parameters)
        if not isinstance(fitter, NamedFitter):
            return UsedMargin(name, choice, choice, parameters_text(parameters), pvalue)
        if NAMED[fitter.key].is_positive and parameters["loc"] == 0:  # That is not fitted.
            del parameters["loc"]
        return UsedMargin(name, choice, title(choice), parameters_text(parameters), pvalue)

    def _rejection(self, j: int) -> list[str]:
        """A list with the warning that the data reject this column's margin, or an empty one."""
        if j not in self._rejections:
            self._rejections[j] = self._tested(j)
        return self._rejections[j]

    def _tested(self, j: int) -> list[str]:
        """Work out `_rejection`, and keep the p-value if the test was run."""
        fitter = self.fitters[j]
        name = self.sample.names[j]
        x = self._values[j]
        if column := censored_columns(self.sample).get(j):
            x = filled_at_random(column, fitter(x), self.seeds)
        low, high = fitter(x).support()
        slack = 1e-9 * np.ptp(x)  # A fit may put its end exactly at a value.
        if excluded := np.count_nonzero((x < low - slack) | (x > high + slack)):
            problem = f"rules out {excluded:,} of its {len(x):,} values"
        else:
            pvalue = self._pvalues[j] = margin_pvalue(fitter, x, self.seeds)
            if pvalue > ALPHA:
                return []
            problem = f"is rejected by the test (p = {amount(pvalue, 2)})"
        text = (
            f"The {title_of(fitter)} margin of '{name}' {problem}, so distrust the figures that "
            "rest on it. Compare the margins, or take the data's own."
        )
        if self.sample.dependent and not excluded:
            text += " The rows depend on each other, which makes that test too strict."
        return [Notice(text, "rejected_model", [name])]


def passed_cap(fitter: Fitter, name: str, x: Floats) -> list[str]:
    """A warning if values pile up at their largest, and the margin expects many beyond it."""
    second, largest = np.unique(x)[-2:]
    piled = np.sum(x == largest)
    one_gap_further = 2 * largest - second
    expected_beyond = len(x) * fitter(x).sf(one_gap_further)
    if min(piled, expected_beyond) <= PILE:
        return []
    text = (
        f"{piled:,} rows of '{name}' are exactly {largest:,.10g} and none is higher, as at a cap, "
        f"but its {title_of(fitter)} margin goes on past that. If it cannot be passed, take the "
        "data's own margin."
    )
    return [Notice(text, "rejected_model", [name])]


def negative_values(fitter: Fitter, name: str, x: Floats, seen: bool = False) -> list[str]:
    """A warning if the margin makes a column negative that never is.

    `seen` says that an answer has a negative value, so that even a slight chance matters.
    """
    if x.min() < 0:
        return []
    negative = float(fitter(x).cdf(np.nextafter(0, -1)))
    if negative < _NEGLIGIBLE and not seen:
        return []
    text = (
        f"'{name}' is never negative in the data, but its {title_of(fitter)} margin makes it so, "
        f"with a chance of {chance(negative)}. If it cannot be negative, take a margin that starts "
        "at zero, such as Weibull, lognormal or the data's own."
    )
    return [Notice(text, "rejected_model" if seen else "tail", [name])]
