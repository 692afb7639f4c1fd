"""The grid of a power study, cut into scenarios."""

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

    labels: dict[str, Any]
    reasons: dict[str, str]  # For the statistics that cannot be run.
    scenario: Scenario | None = None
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
        """All that the numbers depend on. The level is applied afterwards, so it may change."""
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
        """The null samples in one task. They are enough to keep the grid's error small."""
        per_node = int(np.clip(2 * self.repetitions, 500, 40_000))
        return math.ceil(per_node / shared_null.PIECES)

    def cells(self, seed: int) -> Iterator[Cell]:
        for model, n in itertools.product(self.true, self.n):
            places = (
                [(model.dim, float(np.mean(model.tau)))]
                if isinstance(model, Copula)
                else itertools.product(self.dim, self.tau)
            )
            for (dim, tau), hypothesis in itertools.product(places, self.null):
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
    total, grids = 0.0, set()
    for cell in design.cells(seed=0):
        scenario = cell.scenario
        if scenario is None:
            continue
        n, dim, count = scenario.n, scenario.truth.dim, scenario.procedure.n_resamples
        each = resample_seconds(scenario.hypothesis.family, scenario.statistics, n, dim)
        if scenario.procedure.method == "multiplier":
            total += design.repetitions * (0.003 + 3 * each + 1e-8 * dim * n * count)
        elif cell.mode == "nested":
            total += design.repetitions * (0.003 + each * count)
        else:
            total += design.repetitions * each
            grid = (scenario.hypothesis, n, dim, round(cell.labels["tau"], 1))
            if grid not in grids:
                grids.add(grid)
                nodes = 4 + 100 / np.sqrt(n * dim)
                total += nodes * shared_null.PIECES * design.null_piece_size * each
    return total / thread_count(-1)
