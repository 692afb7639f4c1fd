"""`power_study`: how often a test rejects, over a grid of truths and hypotheses.

Each *cell* of the grid is cut into tasks, which run in two stages. The first draws samples from the
true model. In the *nested* mode it also tests each one in full. In the *fast* mode it only computes
their statistics, and the second stage simulates the null distributions that they share.
"""

import contextlib
import math
import os
import threading
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gofcore._helpers import display, limits
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers, chunks
from gofcore._helpers.seeds import Seeds
from gofcore.families.text import Model, model_label
from gofcore.inference.procedure import Procedure
from gofcore.statistics.base import Statistic
from gofcore.studies import shared_null
from gofcore.studies.batches import Task
from gofcore.studies.checkpoint import Checkpoint
from gofcore.studies.design import Cell, Design
from gofcore.studies.execution import execute
from gofcore.studies.scenario import BLOCK, NestedTask, Rate, nested_rates
from gofcore.studies.shared_null import PIECES, NullTask, ObservedTask


@dataclass(frozen=True, eq=False, repr=False)
class PowerStudy(display.Summarised):
    """`table` has one row per cell. A cell that could not be run has a `reason`.

    `rejected_percent` is the rate of rejection, and `error_percent` its Monte Carlo error. Samples
    whose tau the hypothesis cannot reach are counted in `refused`, and as rejections. Every
    hypothesis meets the same samples. In the fast mode a sample is not simply rejected or not: it
    adds the chance that a test with `n_resamples` resamples would reject it.
    """

    table: pd.DataFrame
    seed: int

    @property
    def summary(self) -> str:
        """The rate of rejection in words, or the lowest and highest of several."""
        cells = self.table.dropna(subset="rejected_percent").sort_values("rejected_percent")
        if cells.empty:
            return "No cell of the study could be run."
        lowest, highest = cells.iloc[0], cells.iloc[-1]
        if len(cells) == 1:
            return f"{_rate_in_words(lowest)}."
        low, high = lowest["rejected_percent"], highest["rejected_percent"]
        if low == high:
            return f"The tests reject {low:.1f}% of the samples in each of {len(cells):,} cells."
        return (
            f"The tests reject from {low:.1f}% to {high:.1f}% of the samples, over "
            f"{len(cells):,} cells. At the lowest, {_rate_in_words(lowest)}. At the highest, "
            f"{_rate_in_words(highest)}."
        )

    @property
    def warnings(self) -> list[str]:
        """Why cells were not run, and whether refused fits count among the rejections."""
        reasons = Counter(reason for reason in self.table["reason"] if reason)
        warnings: list[str] = [
            Notice(f"{display.counted(count, 'cell')} could not be run. {reason}")
            for reason, count in reasons.items()
        ]
        if refusing := int((self.table["refused"] > 0).sum()):
            cells = display.counted(refusing, "cell")
            text = f"In {cells}, some samples could not be fitted. They count as rejected."
            warnings.append(Notice(text))
        return warnings

    def _repr_html_(self) -> str:
        lines = [f"Seed {self.seed}."]
        return display.card(self.summary, lines, self.table.round(2), self.warnings)

    @property
    def mode(self) -> str:
        """Which mode ran: "nested", "fast", or "mixed" if the table's column has both."""
        modes = set(self.table["mode"]) - {""}
        return "mixed" if len(modes) > 1 else "".join(modes)

    def rows_needed(self, power: float = 80.0) -> pd.DataFrame:
        """How many rows a test needs, read off a study with several sizes.

        Parameters
        ----------
        power : float
            The percentage of samples that should be rejected.

        Returns
        -------
        DataFrame
            A row for each curve. `bound` is "about" if `rows` lies between two of the study's
            sizes, and otherwise "at most" or "over".

        Examples
        --------
        >>> import gofcore as gc
        >>> study = gc.power_study("clayton", "gumbel", n=[100, 200], repetitions=50, rng=1)
        >>> study.rows_needed()[["rows", "bound"]].values.tolist()
        [[100, 'at most']]
        """
        target = limits.number_between("power", power, 0, 100)
        keys = ["true", "null", "statistic", "dim", "tau"]
        rows = []
        for labels, curve in self.table.dropna(subset="rejected_percent").groupby(keys, sort=False):
            n, percent = curve.sort_values("n")[["n", "rejected_percent"]].to_numpy().T
            needed, bound = _crossing(n, percent, target)
            rows.append({**dict(zip(keys, labels, strict=True)), "rows": needed, "bound": bound})
        return pd.DataFrame(rows, columns=[*keys, "rows", "bound"])


def _rate_in_words(cell: pd.Series) -> str:
    return (
        f"{cell['statistic']} rejects {model_label(cell['null'])} in "
        f"{cell['rejected_percent']:.1f}% ± {cell['error_percent']:.1f}% of the samples "
        f"from {model_label(cell['true'])} ({cell['n']:,} rows, {cell['dim']} columns, tau "
        f"{cell['tau']:.3g})"
    )


def _crossing(n: Floats, percent: Floats, target: float) -> tuple[int, str]:
    """The rows from which the power stays at `target` or above, and the word that qualifies them.

    Between two sizes, the probit of the power is taken to be linear in sqrt(n).
    """
    below = np.flatnonzero(percent < target)
    if not below.size:
        return int(n[0]), "at most"
    last_below = below[-1]
    if last_below == len(n) - 1:
        return int(n[-1]), "over"
    around = slice(last_below, last_below + 2)
    root = np.interp(_probit(target), _probit(percent[around]), np.sqrt(n[around]))
    return round(float(root**2)), "about"


def _probit(percent: Floats | float) -> Floats:
    return special.ndtri(np.clip(percent, 0.05, 99.95) / 100)


@shared_parameters
def power_study(
    true: Model | Iterable[Model],
    null: Model | Iterable[Model],
    *,
    statistics: str | Statistic | Iterable[str | Statistic] = "Sn",
    n: int | Iterable[int] = 150,
    dim: int | Iterable[int] = 2,
    tau: float | Iterable[float] = 0.5,
    method: str = "bootstrap",
    estimator: str = "mpl",
    repetitions: int = 1000,
    n_resamples: int = 1000,
    second_level: int | None = None,
    level: float = 0.05,
    mode: str = "auto",
    rng: Seed = None,
    workers: Workers = -1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> PowerStudy:
    """Simulate how often a test rejects, over a grid of true models and hypotheses.

    Parameters
    ----------
    true : list of str, Family or Copula
        The models that the samples are drawn from. A copula brings its own dimension and tau.
    null : list of str, Family or Copula
        The models that are tested.
    statistics : list of str or Statistic
        They all use the same resamples.
    n : int or list of int
        The rows in each sample.
    dim : int or list of int
        The columns in each sample.
    tau : float or list of float
        Kendall's tau of the true models.
    method : {"bootstrap", "multiplier"}
        As in `gof_test`.
    estimator : str
        As in `fit`.
    repetitions : int
        The samples in each cell.
    {n_resamples}
    second_level : int, optional
        Simulate C and K from this many points for each fit, even where they have a formula.
    level : float
        A p-value up to this counts as a rejection.
    mode : {"auto", "nested", "fast"}
        "nested" runs every test in full. "fast" lets the samples share null distributions. "auto"
        is fast where that applies.
    {rng}
    {workers}
    scheduler : str, optional
        The address of a Dask scheduler on which to run.
    checkpoint : str or Path, optional
        A file that keeps the finished work, so that a stopped study can resume.
    {progress}
    {cancel}

    Returns
    -------
    PowerStudy
        Its `table` has a row for each cell of the grid, with `rejected_percent`.

    Examples
    --------
    >>> import gofcore as gc
    >>> study = gc.power_study("clayton", "gumbel", n=100, repetitions=50, rng=1)
    >>> print(study.table.rejected_percent[0] > 90)
    True
    """
    procedure = Procedure.of(method, n_resamples, second_level)
    design = Design.of(
        true, null, statistics, n, dim, tau, estimator, procedure, repetitions, level, mode
    )
    return run_design(design, rng, Runner(workers, progress, cancel), scheduler, checkpoint)


def run_design(
    design: Design,
    rng: Seed,
    runner: Runner,
    scheduler: str | None = None,
    path: str | os.PathLike[str] | None = None,
) -> PowerStudy:
    """Run both stages, with a checkpoint at any `path`. With no `rng`, that supplies the seed."""
    with contextlib.closing(Checkpoint(path)) as store:
        seed = Seeds.of(store.design.get("seed") if rng is None else rng).seed
        store.claim(design.record(seed))
        cells = list(design.cells(seed))
        sample_runner, null_runner = _share_progress(runner, cells)

        sampling = [sample_tasks(design, cell) for cell in cells]
        done = execute(chain.from_iterable(sampling), store, sample_runner, scheduler)
        values = [_joined(tasks, done) for tasks in sampling]

        nulls = [null_tasks(design, *pair) for pair in zip(cells, values, strict=True)]
        done = execute(chain.from_iterable(nulls), store, null_runner, scheduler)

        rows = []
        for cell, cell_values, tasks in zip(cells, values, nulls, strict=True):
            rates = _rates(design, cell, cell_values, tasks, done)
            rows += _rows(design, cell, rates)
    return PowerStudy(pd.DataFrame(rows), seed)


def _share_progress(runner: Runner, cells: list[Cell]) -> tuple[Runner, Runner]:
    """A runner for each stage. The second is most of the fast mode's work, and none of nested's."""
    modes = {cell.mode for cell in cells}
    if "fast" not in modes:
        shares = 1
    elif "nested" in modes:
        shares = 2
    else:
        shares = 4
    return runner.part(0, shares), runner.part(1, shares, length=shares - 1)


def _joined(tasks: list[Task], done: dict[str, Floats]) -> Floats:
    """The results of one cell's sample tasks, with a row for each sample."""
    return np.concatenate([done[task.key] for task in tasks]) if tasks else np.empty(0)


def sample_tasks(design: Design, cell: Cell) -> list[Task]:
    """A cell's tasks in the first stage."""
    scenario = cell.scenario
    if scenario is None:
        return []
    if cell.mode == "nested":
        return [NestedTask(scenario, numbers) for numbers in chunks(design.repetitions, BLOCK)]
    size = shared_null.samples_per_task(scenario)
    return [ObservedTask(scenario, numbers) for numbers in chunks(design.repetitions, size)]


def null_tasks(design: Design, cell: Cell, observed: Floats) -> list[NullTask]:
    """A cell's tasks in the second stage, given the results of its first."""
    if cell.scenario is None or cell.mode == "nested":
        return []
    return [
        NullTask(cell.scenario, int(node), piece, design.null_piece_size)
        for node in shared_null.nodes_needed(observed)
        for piece in range(PIECES)
    ]


def _rates(
    design: Design, cell: Cell, values: Floats, tasks: list[NullTask], done: dict[str, Floats]
) -> dict[str, Rate]:
    """A cell's rate of rejection by statistic, from its samples' `values` and its null `tasks`."""
    if cell.scenario is None:
        return {}
    if cell.mode == "nested":
        rates = nested_rates(values, design.level)
    else:
        nulls: dict[int, list[Floats]] = {}
        for task in tasks:
            nulls.setdefault(task.node, []).append(done[task.key])
        rates = shared_null.fast_rates(cell.scenario, values, nulls, design.level)
    return dict(zip(map(str, cell.scenario.statistics), rates, strict=True))


def _rows(design: Design, cell: Cell, rates: dict[str, Rate]) -> list[dict[str, Any]]:
    rows = []
    for name in map(str, design.statistics):
        rate = rates.get(name, Rate(share=math.nan, error=math.nan, refused=0))
        rows.append(
            {
                **cell.labels,
                "statistic": name,
                "rejected_percent": 100 * rate.share,
                "error_percent": 100 * rate.error,
                "method": design.procedure.method,
                "estimator": design.null[0].estimator,
                "repetitions": design.repetitions,
                "refused": rate.refused,
                "mode": cell.mode if name in rates else "",
                "reason": cell.reasons.get(name, ""),
            }
        )
    return rows
