"""How long a power study will take, before it is started."""

import numpy as np

from gofcore.inference.timing import resample_seconds
from gofcore.resampling.runner import thread_count
from gofcore.studies.design import Design
from gofcore.studies.shared_null import PIECES


def estimate_study_seconds(design: Design) -> float:
    """Seconds on all cores, from a formula. It is right within a factor of about three."""
    total, grids = 0.0, set()
    for cell in design.cells(seed=0):
        if (scenario := cell.scenario) is None:
            continue
        n, dim, count = scenario.n, scenario.truth.dim, scenario.procedure.n_resamples
        each = resample_seconds(scenario.hypothesis.family, scenario.statistics, n, dim)
        if scenario.procedure.method == "multiplier":
            total += design.repetitions * (0.003 + 3 * each + 1e-8 * dim * n * count)
        elif cell.mode == "nested":
            total += design.repetitions * (0.003 + each * count)
        else:
            total += design.repetitions * each
            if (grid := (scenario.hypothesis, n, dim, round(cell.labels["tau"], 1))) not in grids:
                grids.add(grid)
                total += (4 + 100 / np.sqrt(n * dim)) * PIECES * design.null_piece_size * each
    return total / thread_count(-1)
