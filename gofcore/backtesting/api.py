"""`backtest`, from its arguments to its result."""

import contextlib
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Seed
from gofcore._helpers.display import counted
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.backtesting import cautions, checks
from gofcore.backtesting.design import Design, Series, split_off_filters, usual_window
from gofcore.backtesting.results import WINDOW_COLUMNS, Backtest, label_of
from gofcore.backtesting.windows import HISTORY, Block, WindowTask
from gofcore.data.origin import Origin
from gofcore.errors import InputError
from gofcore.estimation.hypothesis import hypotheses_by_name
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Trait
from gofcore.families.text import Model, split_model
from gofcore.studies.checkpoint import Checkpoint
from gofcore.studies.execution import Sharing, execute
from gofcore.studies.processes import START_SECONDS, process_count
from gofcore.use import units
from gofcore.use.margins.texts import choices_of
from gofcore.use.questions.base import by_name
from gofcore.use.questions.candidates import Models

USUAL_REFIT = 250


@shared_parameters
def backtest(
    data: Any,
    families: Model | Iterable[Model],
    weights: Mapping[str, float],
    *,
    level: float = 0.99,
    lower: bool = False,
    window: int | None = None,
    refit: int = USUAL_REFIT,
    steps: Mapping[str, Any] | None = None,
    margins: Mapping[str, Any] | None = None,
    n_scenarios: int | None = None,
    rng: Seed = None,
    workers: Workers = -1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Backtest:
    """Forecast each row's value at risk and shortfall from earlier rows, and check the forecasts.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Returns, or other values that do not wander as prices do. Without dates, the oldest row
        comes first. Rows with a missing value are dropped.
    {families}
    weights : dict
        A weight for each column in the sum.
    level : float
        The value at risk is the loss that is not passed with this probability.
    lower : bool
        Whether the loss is minus the sum, as it is for returns.
    window : int, optional
        How many of the latest rows each fit uses. By default 1,000, or half the rows if fewer.
    refit : int
        Everything is fitted again after so many rows. In between, the filter runs on.
    steps : dict, optional
        Arguments of `prepare`, such as {"garch": True}. Filters are fitted within each window, as
        is one that `data` has been through. Other steps are taken once.
    margins : dict, optional
        As in `joint_model`. With a filter, they describe its residuals.
    n_scenarios : int, optional
        How many scenarios are drawn from each fit. By default 50,000, or more for a high level.
    {rng}
    {workers}
    scheduler : str, optional
        The address of a Dask scheduler on which to run.
    {progress}
    {cancel}

    Returns
    -------
    Backtest
        Its `table` has the checks of each model and of "history", which uses no copula.
        `forecasts` has every forecast, and `windows` every fit.

    Examples
    --------
    >>> import gofcore as gc
    >>> prices = gc.read_table("sample:eu_stock_prices")
    >>> returns = gc.prepare(prices, columns=["DAX", "CAC"], log_returns=True)
    >>> weights = {"DAX": 0.5, "CAC": 0.5}
    >>> found = gc.backtest(returns, "normal", weights, lower=True, steps={"garch": True}, rng=1)
    >>> found.table["family"].tolist()
    ['normal', 'history']
    """
    runner = Runner(workers, progress, cancel)
    table, filters = split_off_filters(data, steps)
    series = Series.of(table)
    design = Design(
        weights=by_name("the weights", weights, series.sample),
        lower=lower,
        level=level,
        window=usual_window(series.n) if window is None else window,
        refit=refit,
        autoregression=filters.autoregression,
        garch=filters.garch,
        n_scenarios=n_scenarios,
    )
    return Plan.of(series, design, families, margins, rng).run(runner, scheduler)


@dataclass(frozen=True, eq=False)
class Plan:
    """A backtest whose arguments have been checked."""

    series: Series
    design: Design
    models: Models
    margins: Mapping[str, Any] | None

    @classmethod
    def of(
        cls,
        series: Series,
        design: Design,
        families: Model | Iterable[Model],
        margins: Mapping[str, Any] | None,
        rng: Seed,
    ) -> "Plan":
        if not isinstance(margins, Mapping | None):
            raise InputError("margins must give a distribution for each column that it names.")
        names = tuple(hypotheses_by_name(families, "auto", series.sample.dim))
        models = Models(names, choices_of(series.sample, margins), Seeds.of(rng).seed)
        return cls(series, design.checked(series), models, margins)

    @property
    def origin(self) -> Origin:
        return self.design.origin(self.series.sample.history, self.models)

    def _tasks(self) -> list[WindowTask]:
        sample, values = self.series.sample, self.series.values
        return [
            WindowTask(
                design=self.design,
                families=self.models.families,
                margins=self.margins,
                seed=self.models.seed,
                start=block.start,
                names=sample.names,
                flipped=units.flipped(sample),
                fitted_rows=values[:, block.start - self.design.window : block.start],
                later_rows=values[:, block.start : block.stop],
            )
            for block in self.design.blocks(self.series.n)
        ]

    def seconds(self) -> float:
        """Estimate the time on all cores, to within a factor of about two."""
        of_filters, of_models = self._seconds_on_one_core()
        threads = min(thread_count(-1), len(self.design.blocks(self.series.n)))
        if (processes := process_count(of_filters, threads)) > 1:
            return (of_filters + of_models + START_SECONDS) / processes
        return of_filters + of_models / threads

    def _seconds_on_one_core(self) -> tuple[float, float]:
        """The time of the GARCH fits, which threads cannot share, and that of all the rest."""
        design, dim = self.design, self.series.sample.dim
        count = design.n_scenarios or 0
        families = [split_model(name)[0] for name in self.models.families]
        of_models = sum(_model_seconds(x, design.window, dim, count) for x in families)
        of_filters = dim * (0.012 + 6e-6 * design.window) if design.garch else 0
        n_rows = self.series.n - design.window if design.garch else 0
        forecasting = n_rows * len(families) * count * (6e-9 + 2e-10 * dim)
        n_windows = len(design.blocks(self.series.n))
        return n_windows * of_filters, n_windows * of_models + forecasting

    def run(self, runner: Runner, scheduler: str | None = None) -> Backtest:
        tasks = self._tasks()
        of_filters, _ = self._seconds_on_one_core()
        sharing = Sharing(processes=process_count(of_filters, runner.threads))
        with contextlib.closing(Checkpoint(None)) as nowhere:
            nowhere.claim({})
            done: dict[str, Any] = execute(tasks, nowhere, runner, scheduler, sharing)
        names = [*self.models.families, HISTORY]
        blocks = {name: [done[task.key][name] for task in tasks] for name in names}
        failures = [block.failure for name in self.models.families for block in blocks[name]]
        if all(failures):
            raise InputError(f"No model could be fitted in any window. {failures[0]}")
        fits = [(name, x.fit, x.failure) for name in names for x in blocks[name]]
        sizes = np.array([sum(block.sizes for block in each) for each in blocks.values()])
        counts = [sum(block.exceedances for block in each) or np.nan for each in blocks.values()]
        return Backtest(
            asked=self.design,
            models=self.models,
            series=self.series,
            var=np.array([np.concatenate([x.var for x in each]) for each in blocks.values()]),
            es=np.array([np.concatenate([x.es for x in each]) for each in blocks.values()]),
            sizes=sizes[:, 0] / counts,
            shortfall_pvalues=np.array([checks.shortfall_pvalue(x) for x in sizes]),
            fits=pd.DataFrame(fits, columns=WINDOW_COLUMNS),
            warnings=[
                *self._failed_windows(blocks),
                *_doubtful_fits(blocks),
                *cautions.about(self.series, self.design),
            ],
        )

    def _failed_windows(self, blocks: Mapping[str, list[Block]]) -> list[str]:
        """A warning for each set of models that failed in the same windows."""
        rows = self.design.blocks(self.series.n)
        alike: dict[tuple[int, ...], list[str]] = {}
        for name, each in blocks.items():
            if failed := tuple(number for number, block in enumerate(each) if block.failure):
                alike.setdefault(failed, []).append(name)
        warnings: list[str] = []
        for failed, names in alike.items():
            lost = counted(sum(len(rows[number]) for number in failed), self.series.noun)
            first = failed[0]
            text = (
                f"The fit failed in {len(failed):,} of {counted(len(rows), 'window')} for "
                f"{listing(map(label_of, names), quote='')}, so {lost} had no forecast and went "
                f"unchecked, from {self.series.when(rows[first].start)}. "
                f"{blocks[names[0]][first].failure}"
            )
            warnings.append(Notice(text, "failed_fit"))
        return warnings


def _model_seconds(family: Family, rows: int, dim: int, count: int) -> float:
    """One core's time to fit a family to a window, and to draw `count` scenarios."""
    if Trait.SIMULATED in family.traits:  # A vine, which has a copula for each pair of columns.
        return dim * (dim - 1) / 2 * (1.2e-5 * rows + 7e-7 * count)
    per_value = 1.5e-6 if family.is_quick("fit", dim) else 1e-5
    return 0.005 + dim * (per_value * rows + 1e-7 * count)


def _doubtful_fits(blocks: Mapping[str, list[Block]]) -> list[str]:
    warnings: list[str] = []
    for each in blocks.values():
        if doubts := [block.doubt for block in each if block.doubt]:
            text = f"A doubtful fit was used in {counted(len(doubts), 'window')}. {doubts[0]}"
            warnings.append(Notice(text, "failed_fit"))
    return warnings
