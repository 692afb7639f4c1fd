"""The simulated tables of the course on the page Learn, and the numbers that its lessons state."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from gofcore import families
from gofcore._helpers.arrays import Bools, Floats
from gofcore.estimation.fit import fit
from gofcore.families.base.family import Copula
from gofcore.inference.api import gof_test
from gofcore.inference.results import GofResult

# The course's five families, by the names that it calls them.
FIVE = {
    "Normal": "normal",
    "Student t": "t:df=4",
    "Frank": "frank",
    "Clayton": "clayton",
    "Gumbel": "gumbel",
}
TAU = 0.5
RESAMPLES = 1000
# One table in twenty rejects its own family by chance. With this seed, the first five do not.
# They also come from five different families.
_EXERCISE_SEED = 122


def copula_of(name: str, tau: float = TAU) -> Copula:
    """The copula with this tau in one of the `FIVE` families."""
    return families.family(FIVE[name]).from_tau(tau)


def ranked(values: Floats) -> Floats:
    """Each column's ranks, divided by one more than the number of rows."""
    return stats.rankdata(values, axis=0) / (len(values) + 1)


def ranked_sample(copula: Copula, n: int, seed: int = 1) -> Floats:
    """Ranks shaped (n, 2). With one seed, a small change of copula moves each point a little."""
    return ranked(copula.inverse_rosenblatt(np.random.default_rng(seed).random((n, 2))))


def with_skewed_margins(u: Floats, skew: float) -> Floats:
    """Values from 0 to 1 in the order of `u`. Their histograms are bells if `skew` is 0."""
    values = np.exp(skew * special.ndtri(u)) if skew else special.ndtri(u)
    return (values - values.min(axis=0)) / np.ptp(values, axis=0)


def corner_chances(copula: Copula, share: float) -> tuple[float, float]:
    """The chances that both columns are in their lowest `share`, and in their highest."""
    both_low = copula.cdf([share, share])
    both_high = 2 * share - 1 + copula.cdf([1 - share, 1 - share])
    return float(both_low), float(both_high)


def one_in(chance: float) -> str:
    """A chance as "1 in 170", to two significant digits."""
    return f"1 in {float(f'{1 / chance:.2g}'):,.0f}"


def in_box(u: Floats) -> Bools:
    """For each row, which rows are at or below it in both columns. It is for small tables."""
    return np.asarray((u[None, :, :] <= u[:, None, :]).all(axis=2))


def misfits(panels: Floats, name: str) -> Floats:
    """The statistic Sn of each panel of a line-up, against the family as fitted to that panel."""
    tests = (gof_test(panel.T, FIVE[name], n_resamples=1, rng=1, workers=1) for panel in panels)
    return np.array([test.statistic for test in tests])


def three_tests(data: Floats, name: str) -> dict[str, GofResult]:
    """Test a family in the two sound ways, and by resamples that are not refitted."""

    def test(model: str | Copula, method: str) -> GofResult:
        return gof_test(data, model, method=method, n_resamples=RESAMPLES, rng=1, workers=1)

    family = FIVE[name]
    return {
        "No refit": test(fit(data, family).copula, "bootstrap"),
        "Bootstrap": test(family, "bootstrap"),
        "Multiplier": test(family, "multiplier"),
    }


class Mystery(NamedTuple):
    family: str  # One of the `FIVE`.
    table: pd.DataFrame


def mystery(number: int) -> Mystery:
    """The exercise with this number: a table with skewed margins, from one of the five families."""
    rng = np.random.default_rng([number, _EXERCISE_SEED])
    family = list(FIVE)[rng.integers(len(FIVE))]
    u = copula_of(family).sample(1500, rng)
    rain = stats.gamma.ppf(u[:, 0], 3, scale=12)
    flow = stats.lognorm.ppf(u[:, 1], 0.6, scale=80)
    return Mystery(family, pd.DataFrame({"Rain": rain, "Flow": flow}))
