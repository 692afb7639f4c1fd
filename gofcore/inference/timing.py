"""How long a comparison will take, before it is started.

A test has two kinds of work. Draws are samples from the fit that are not refitted, which serve
sharp and the bands of plots. Resamples serve the classical statistics, which are all the others.
Both have rough formulas for their cost. If the resamples would take long, a small pilot is timed.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.runner import Runner, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import as_sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Trait
from gofcore.inference.procedure import BAND_DRAWS, Procedure
from gofcore.resampling.batch import chunk_size, second_level_size
from gofcore.resampling.projection import DIAGNOSTIC_RESAMPLES, SERIAL_RESAMPLES
from gofcore.statistics.base import SelfCalibrated, Statistic
from gofcore.statistics.empirical import CopulaDistance
from gofcore.statistics.kendall import KendallDistance

CENSORED_DRAW_COST = 2.0  # A draw that is censored takes so many times as long as a plain one.
_SET_UP = 0.03  # Seconds for what a test does only once.
_SURELY_QUICK = 4.0  # Seconds of one core, below which a formula is estimate enough.


def estimate_seconds(
    fits: Iterable[Fit], statistics: Sequence[Statistic], procedure: Procedure
) -> float:
    """Estimate the seconds on all cores, to within a factor of about two."""
    with single_blas_thread():
        return sum(_family_seconds(fit, statistics, procedure) for fit in fits) / thread_count(-1)


def calibration_seconds(fit: Fit, transformed: bool = False) -> float:
    """Estimate the seconds on all cores for the bands of a plot.

    `transformed` says that the plot transforms each draw. Only a vine is slow to do so.
    """
    family = fit.copula.family
    seconds = _draw_seconds(fit, DIAGNOSTIC_RESAMPLES)
    if transformed and Trait.SIMULATED in family.traits:
        seconds += 1e-6 * DIAGNOSTIC_RESAMPLES * fit.n * family.row_cost(fit.copula.dim)
    return seconds / thread_count(-1)


def _draw_seconds(fit: Fit, draws: int) -> float:
    if fit.sample.dependent:  # The rows are also resampled, in blocks and one by one.
        draws += 2 * SERIAL_RESAMPLES
    cost = CENSORED_DRAW_COST if fit.sample.observation.censored else 1
    return cost * draws * sharp_seconds(fit.copula.family, fit.n, fit.copula.dim)


def sharp_seconds(family: Family, n: int, dim: int) -> float:
    """Estimate the seconds that one core takes for one draw with its features."""
    per_row = 0.18 if dim == 2 else 0.14 * dim + 0.001 * dim**2  # In microseconds.
    if Trait.SIMULATED in family.traits:  # A vine, whose pool of scenarios is drawn once.
        per_row += 0.04 * family.row_cost(dim)
    elif dim > 2 and not family.is_quick("fit", dim):  # Its scores are computed row by row.
        per_row += 0.03 * family.n_params(dim) + 0.2 * dim
    return 1e-6 * per_row * n + 3e-5


def resample_seconds(family: Family, statistics: Sequence[Statistic], n: int, dim: int) -> float:
    """Estimate the seconds that one core takes for one bootstrap resample."""
    has_sharp = any(isinstance(statistic, SelfCalibrated) for statistic in statistics)
    seconds = sharp_seconds(family, n, dim) if has_sharp else 0.0
    parts = {part for statistic in statistics for part in statistic.parts()}
    if not parts:
        return seconds
    per_row = 0.2 * dim * (0.5 + len(parts) / 4)  # In microseconds.
    if any(isinstance(part, CopulaDistance) for part in parts) or dim == 2:
        per_row += family.row_cost(dim) / 2
    needs_kendall = any(isinstance(part, KendallDistance) for part in parts)
    if needs_kendall and not family.is_quick("kendall", dim):  # Then K is simulated.
        seconds += 5e-8 * dim * second_level_size(n)
    return seconds + 1e-6 * per_row * n + _pair_seconds(statistics, dim) * n**2


def _pair_seconds(statistics: Sequence[Statistic], dim: int) -> float:
    """The seconds per squared row count, for statistics that compare every row with every other."""
    return 1e-9 * sum(part.pair_cost(dim) for each in statistics for part in each.parts())


def _family_seconds(fit: Fit, statistics: Sequence[Statistic], procedure: Procedure) -> float:
    """Estimate the seconds that one core takes for all the tests of one fit."""
    usable, _ = procedure.sort_out(fit.hypothesis, statistics, fit.n, fit.copula.dim, fit.sample)
    if not usable:
        return 0.0
    classical = [statistic for statistic in usable if statistic.parts()]
    has_sharp = len(classical) < len(usable)
    if has_sharp:
        draws = procedure.n_resamples
    elif procedure.kendall:
        draws = min(procedure.n_resamples, BAND_DRAWS["alone"])
    else:
        draws = 0
    seconds = _SET_UP + _draw_seconds(fit, draws)
    if classical:
        seconds += _classical_seconds(fit, classical, replace(procedure, kendall=False))
    return seconds


def _classical_seconds(fit: Fit, statistics: Sequence[Statistic], procedure: Procedure) -> float:
    """Estimate one core's seconds for the resamples: by formula, or from a timed pilot."""
    n, dim = fit.n, fit.copula.dim
    count = procedure.n_resamples
    method, _ = procedure.choose_method(fit, statistics)
    rows = max(n, procedure.second_level or 0)
    by_formula = count * resample_seconds(fit.copula.family, statistics, rows, dim)
    if by_formula < _SURELY_QUICK:
        return by_formula

    # Time a few resamples of a small sample from the fit, and scale up.
    fewest_rows = 3 * len(fit.params) if method == "multiplier" else 0
    pilot_rows = min(n, max(1000 if dim < 20 else 300, fewest_rows))
    try:
        pilot = fit_sample(as_sample(fit.copula.sample(pilot_rows, rng=0)), fit.hypothesis)
    except InputError:
        return by_formula
    pilot_count = 256 if method == "multiplier" else min(chunk_size(pilot_rows, dim), 16)

    def timed(resamples: int) -> float:
        trial = replace(procedure, method=method, n_resamples=resamples)
        start = time.perf_counter()
        trial.run(pilot, statistics, Seeds(0), Runner(1))
        return time.perf_counter() - start

    timed(pilot_count)  # Compiling and tabulating happen once.
    setup = timed(1)
    per_resample = max(timed(1 + pilot_count) - setup, setup / 20) / pilot_count
    in_proportion = (setup + per_resample * count) * n / pilot_rows
    quadratic_rest = _pair_seconds(statistics, dim) * n * (n - pilot_rows) * count
    return in_proportion + quadratic_rest
