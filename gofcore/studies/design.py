"""The grid of a power study, cut into cells.

A `Design` holds the checked arguments of `power_study`. A `Cell` is one combination of a true
model, a hypothesis, a size, a dimension and a tau. It runs in one of two modes. In "nested", each
sample gets its own resamples. In "fast", the samples share null distributions, which are simulated
at the *nodes* of a grid of the parameter.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofcore import statistics as registry
from gofcore._helpers import limits, specs
from gofcore._helpers.limits import as_list
from gofcore._helpers.runner import thread_count
from gofcore.data.sample import check_shape
from gofcore.errors import InputError
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Copula, Family
from gofcore.families.text import parse_model
from gofcore.families.vine import refuse_vines
from gofcore.inference.procedure import Procedure
from gofcore.inference.timing import resample_seconds
from gofcore.statistics.base import Statistic
from gofcore.studies import shared_null
from gofcore.studies.scenario import Scenario

MODES = ("auto", "nested", "fast")


@dataclass(frozen=True)
class Cell:
    """The rows of the table that share their samples and fits: one for each statistic."""

    labels: dict[str, Any]  # The table's columns true, null, n, dim and tau.
    reasons: dict[str, str]  # For the statistics that cannot be run.
    scenario: Scenario | None = None  # What to simulate, unless no statistic can be run.
    mode: str = ""


@dataclass(frozen=True)
class Design:
    true: list[Family | Copula]
    null: list[Hypothesis]
    statistics: list[Statistic]
    n: list[int]
    dim: list[int]
    tau: list[float]
    procedure: Procedure
    repetitions: int
    level: float
    mode: str

    @classmethod
    def of(
        cls,
        true: Any,
        null: Any,
        statistics: Any,
        n: Any,
        dim: Any,
        tau: Any,
        estimator: str,
        procedure: Procedure,
        repetitions: int,
        level: float,
        mode: str,
    ) -> "Design":
        """Check the arguments of `power_study`, and make each axis a list with no repeats."""

        def distinct(name: str, items: Any, convert: Any) -> list[Any]:
            return list(dict.fromkeys(map(convert, as_list(name, items))))

        if procedure.method == "auto":
            raise InputError("A power study needs method 'bootstrap' or 'multiplier'.")
        dims = distinct("dim", dim, lambda k: limits.whole_number("dim", k, 2, limits.MAX_COLUMNS))
        return cls(
            true=distinct("true", true, lambda model: parse_model(model, dims[0])),
            null=distinct(
                "null", null, lambda m: Hypothesis.of(parse_model(m, dims[0]), estimator)
            ),
            statistics=distinct("statistics", statistics, registry.statistic),
            n=distinct("n", n, lambda k: limits.whole_number("n", k, 10, limits.MAX_ROWS)),
            dim=dims,
            tau=distinct("tau", tau, lambda value: limits.number_between("tau", value, -1, 1)),
            procedure=procedure,
            repetitions=limits.whole_number("repetitions", repetitions, 1, limits.MAX_RESAMPLES),
            level=limits.number_between("level", level, 0, 1),
            mode=specs.choose("mode", mode, MODES),
        )

    def record(self, seed: int) -> dict[str, Any]:
        """All that the numbers depend on, for a checkpoint. The level is applied afterwards."""
        return {
            "true": [repr(m) if isinstance(m, Copula) else str(m) for m in self.true],
            "null": [repr(h.given) if h.given else str(h) for h in self.null],
            "statistics": list(map(str, self.statistics)),
            **{name: getattr(self, name) for name in ("n", "dim", "tau", "repetitions", "mode")},
            **{
                name: getattr(self.procedure, name)
                for name in ("method", "n_resamples", "second_level")
            },
            "estimator": self.null[0].estimator,
            "seed": seed,
        }

    @property
    def null_piece_size(self) -> int:
        """The null samples in one task. A node has twice the repetitions, from 500 to 40,000."""
        per_node = int(np.clip(2 * self.repetitions, 500, 40_000))
        return math.ceil(per_node / shared_null.PIECES)

    def cells(self, seed: int) -> Iterator[Cell]:
        """Yield every cell. A true model that is a copula brings its own dimension and tau."""
        for model, n in itertools.product(self.true, self.n):
            dims_and_taus = (
                [(model.dim, float(np.mean(model.tau)))]
                if isinstance(model, Copula)
                else itertools.product(self.dim, self.tau)
            )
            for (dim, tau), hypothesis in itertools.product(dims_and_taus, self.null):
                labels = {
                    "true": str(model),
                    "null": str(hypothesis),
                    "n": n,
                    "dim": dim,
                    "tau": tau,
                }
                try:
                    truth = model if isinstance(model, Copula) else model.from_tau(tau, dim)
                    yield self._cell(labels, truth, hypothesis, n, seed)
                except InputError as error:
                    yield Cell(labels, dict.fromkeys(map(str, self.statistics), str(error)))

    def _cell(
        self, labels: dict[str, Any], truth: Copula, hypothesis: Hypothesis, n: int, seed: int
    ) -> Cell:
        """One cell, in the fast mode if that applies and is allowed."""
        check_shape(n, truth.dim)
        refuse_vines(hypothesis.family)
        hypothesis.check(truth.dim)
        usable, reasons = self.procedure.sort_out(hypothesis, self.statistics, n, truth.dim)
        if not usable:
            return Cell(labels, reasons)
        scenario = Scenario(
            truth=truth,
            hypothesis=hypothesis,
            n=n,
            statistics=tuple(usable),
            procedure=self.procedure,
            seed=seed,
        )
        obstacle = shared_null.obstacle(scenario)
        if obstacle and self.mode == "fast":
            raise InputError(f"{obstacle} Use the nested mode.")
        mode = "nested" if obstacle or self.mode == "nested" else "fast"
        return Cell(labels, reasons, scenario, mode)


def estimate_study_seconds(design: Design) -> float:
    """Seconds on all cores, from a formula. It is right within a factor of about three."""
    total = 0.0
    grids = set()  # Cells with the same hypothesis, size and a similar tau share their nodes.
    for cell in design.cells(seed=0):
        scenario = cell.scenario
        if scenario is None:
            continue
        n, dim = scenario.n, scenario.truth.dim
        n_resamples = scenario.procedure.n_resamples
        per_resample = resample_seconds(scenario.hypothesis.family, scenario.statistics, n, dim)
        if scenario.procedure.method == "multiplier":
            total += design.repetitions * (0.003 + 3 * per_resample + 1e-8 * dim * n * n_resamples)
        elif cell.mode == "nested":
            total += design.repetitions * (0.003 + per_resample * n_resamples)
        else:
            total += design.repetitions * per_resample
            grid = (scenario.hypothesis, n, dim, round(cell.labels["tau"], 1))
            if grid not in grids:
                grids.add(grid)
                nodes = 4 + 100 / np.sqrt(n * dim)
                total += nodes * shared_null.PIECES * design.null_piece_size * per_resample
    return total / thread_count(-1)
