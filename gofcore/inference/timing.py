"""How long a comparison will take, before it is started."""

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

_SET_UP = 0.03  # Seconds for what a test does only once.
_SURELY_QUICK = 4.0  # Seconds of one core, below which a formula is estimate enough.


def estimate_seconds(
    fits: Iterable[Fit], statistics: Sequence[Statistic], procedure: Procedure
) -> float:
    """Estimate the seconds on all cores, to within a factor of about two."""
    with single_blas_thread():
        return sum(_one_family(fit, statistics, procedure) for fit in fits) / thread_count(-1)


def calibration_seconds(fit: Fit, transformed: bool = False) -> float:
    """The time for the bands of a plot. Only a vine is slow to transform its resamples."""
    seconds, family = _draw_seconds(fit, DIAGNOSTIC_RESAMPLES), fit.copula.family
    if transformed and Trait.SIMULATED in family.traits:
        seconds += 1e-6 * DIAGNOSTIC_RESAMPLES * fit.n * family.row_cost(fit.copula.dim)
    return seconds / thread_count(-1)


def _draw_seconds(fit: Fit, draws: int) -> float:
    if fit.sample.dependent:
        draws += 2 * SERIAL_RESAMPLES
    return draws * sharp_seconds(fit.copula.family, fit.n, fit.copula.dim)


def sharp_seconds(family: Family, n: int, dim: int) -> float:
    """Estimate the seconds that one core takes for one draw with its features."""
    per_row = 0.18 if dim == 2 else 0.14 * dim + 0.001 * dim**2
    if Trait.SIMULATED in family.traits:  # Its pool of scenarios is drawn once.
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
    per_row = 0.2 * dim * (0.5 + len(parts) / 4)
    if any(isinstance(part, CopulaDistance) for part in parts) or dim == 2:
        per_row += family.row_cost(dim) / 2
    simulates = any(isinstance(part, KendallDistance) for part in parts)
    if simulates and not family.is_quick("kendall", dim):
        seconds += 5e-8 * dim * second_level_size(n)
    return seconds + 1e-6 * per_row * n + _pair_seconds(statistics, dim) * n**2


def _pair_seconds(statistics: Sequence[Statistic], dim: int) -> float:
    return 1e-9 * sum(part.pair_cost(dim) for each in statistics for part in each.parts())


def _one_family(fit: Fit, statistics: Sequence[Statistic], procedure: Procedure) -> float:
    n, dim, count = fit.n, fit.copula.dim, procedure.n_resamples
    usable = procedure.sort_out(fit.hypothesis, statistics, n, dim, fit.sample.dependent)[0]
    others = [statistic for statistic in usable if statistic.parts()]
    if len(others) < len(usable):  # sharp is among them.
        draws = count
    elif procedure.kendall:
        draws = min(count, BAND_DRAWS["alone"])
    else:
        draws = 0
    seconds = _SET_UP + _draw_seconds(fit, draws)
    if others:
        seconds += _classical(fit, others, replace(procedure, kendall=False))
    return seconds if usable else 0.0


def _classical(fit: Fit, usable: Sequence[Statistic], procedure: Procedure) -> float:
    n, dim, count = fit.n, fit.copula.dim, procedure.n_resamples
    method = procedure.choose_method(fit, usable)[0]
    family = fit.copula.family
    rough = count * resample_seconds(family, usable, max(n, procedure.second_level or 0), dim)
    if rough < _SURELY_QUICK:
        return rough

    # Time a few resamples of a small sample from the fit, and scale up.
    fewest_rows = 3 * len(fit.params) if method == "multiplier" else 0
    m = min(n, max(1000 if dim < 20 else 300, fewest_rows))
    try:
        pilot = fit_sample(as_sample(fit.copula.sample(m, rng=0)), fit.hypothesis)
    except InputError:
        return rough
    extra = 256 if method == "multiplier" else min(chunk_size(m, dim), 16)

    def timed(resamples: int) -> float:
        trial = replace(procedure, method=method, n_resamples=resamples)
        start = time.perf_counter()
        trial.run(pilot, usable, Seeds(0), Runner(1))
        return time.perf_counter() - start

    timed(extra)  # Compiling and tabulating happen once.
    setup = timed(1)
    each = max(timed(1 + extra) - setup, setup / 20) / extra
    return (setup + each * count) * n / m + _pair_seconds(usable, dim) * n * (n - m) * count
