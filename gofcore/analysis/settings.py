"""Everything that determines an analysis: the file as read, and the choices made on it."""

import platform
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import gofcore
from gofcore import display, statistics
from gofcore.analysis import verdicts
from gofcore.data.preparation import prepare
from gofcore.data.sample import Sample, listing
from gofcore.data.table import Table
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.text import parse_model
from gofcore.inference.api import compare
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison
from gofcore.resampling.runner import Progress, Runner
from gofcore.resampling.serial import Serial, allowing
from gofcore.selection.results import Selection
from gofcore.statistics.base import Statistic
from gofcore.use.questions import Answer


@dataclass(frozen=True, eq=False)
class Source:
    """A file as it was read. `options` are those given to `read_table`."""

    name: str
    table: Table
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.name.removeprefix("sample:")


@dataclass(frozen=True)
class Steps:
    """The arguments of `prepare`."""

    columns: tuple[str, ...] = ()
    log_returns: bool = False
    differences: bool = False
    autoregression: bool = False
    garch: bool = False
    reverse: tuple[str, ...] = ()
    block_maxima: int | str | None = None
    peaks: float | None = None
    peaks_of: str | None = None
    peak_gap: int = 1
    water_year_start: int = 10
    drop_closed: bool = False
    keep_dates: tuple[str | None, str | None] | None = None
    keep_rows: tuple[int | None, int | None] | None = None

    @property
    def only_chooses(self) -> bool:
        """Whether it does no more than choose columns and change their signs."""
        return self == Steps(self.columns, reverse=self.reverse)

    @property
    def summary(self) -> str:
        block = (
            f"{self.block_maxima:,} rows"
            if isinstance(self.block_maxima, int)
            else (self.block_maxima or "").replace("_", " ")
        )
        steps = {
            f"dates {_range(self.keep_dates)}": self.keep_dates,
            "log returns": self.log_returns,
            "differences": self.differences,
            "closed days dropped": self.drop_closed,
            "autoregressive filter": self.autoregression,
            "GARCH filter": self.garch,
            f"{listing(self.reverse, '')} reversed": self.reverse,
            f"maxima per {block}": block,
            f"peaks over the {self.peaks} quantile": self.peaks,
            f"rows {_range(self.keep_rows)}": self.keep_rows,
        }
        return ", ".join(name for name, taken in steps.items() if taken)

    def apply(self, source: Source) -> Table:
        return prepare(source.table, **asdict(self))


def _range(ends: tuple[Any, Any] | None) -> str:
    first, last = ends or (None, None)
    return " ".join([f"from {first}"] * (first is not None) + [f"to {last}"] * (last is not None))


@dataclass(frozen=True)
class Settings:
    """The arguments of `compare`, with families and statistics in their text forms."""

    families: tuple[str, ...] = ("clayton", "gumbel", "frank", "normal", "t")
    estimator: str = "mpl"
    statistics: tuple[str, ...] = ("combined",)
    method: str = "auto"
    n_resamples: int = 1000
    seed: int = 1
    second_level: int | None = None
    serial: Serial = False

    def all_statistics(self) -> list[Statistic]:
        """Those chosen, then any that they are made of, which come free of charge."""
        chosen = [statistics.statistic(text) for text in self.statistics]
        return list(dict.fromkeys([*chosen, *(part for each in chosen for part in each.parts())]))

    def procedure(self, kendall: bool) -> Procedure:
        return Procedure.of(self.method, self.n_resamples, self.second_level, kendall)

    def hypothesis(self, text: str, dim: int) -> Hypothesis:
        return Hypothesis.of(parse_model(text, dim), self.estimator)

    def compare(
        self, sample: Sample, runner: Runner, family: str, kendall: bool = False
    ) -> Comparison:
        return compare(
            sample,
            [family],
            statistics=self.all_statistics() or "sharp",
            method=self.method,
            estimator=self.estimator,
            n_resamples=self.n_resamples,
            rng=self.seed,
            second_level=self.second_level,
            kendall=kendall,
            serial=self.serial,
            workers=runner.workers,
            progress=runner.progress,
            cancel=runner.cancel,
        )


def current_versions() -> dict[str, str]:
    names = ("numpy", "scipy", "pandas", "numba", "arch")
    libraries = {name: metadata.version(name) for name in names}
    return {"gofcore": gofcore.__version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """Results, with all that led to them. `comparison` is empty until families are tested."""

    source: Source
    steps: Steps
    settings: Settings
    prepared: Table
    sample: Sample
    comparison: Comparison = field(default_factory=lambda: Comparison.joined([]))
    versions: dict[str, str] = field(default_factory=current_versions)  # That gave the results.
    selection: Selection | None = None
    answers: tuple[Answer, ...] = ()

    @property
    def fits(self) -> dict[str, Fit]:
        """Of every family that was tested, by name or in the search."""
        return (self.selection.comparison.fits if self.selection else {}) | self.comparison.fits

    @property
    def conclusion(self) -> list[str]:
        found, lines = self.selection, verdicts.summary(self.comparison) if self.comparison else []
        if found:
            named = [f"Of the families tested by name: {' '.join(lines)}"] * bool(lines)
            lines = [*found.sentences, *found.failures, *named]
        lines += [answer.summary for answer in self.answers]
        return lines or ["Nothing has been tested yet."]

    def save(self, path: str | Path) -> None:
        """Write a file that `gofcore.load` and the dashboard open."""
        from gofcore.analysis.storage import save  # It imports this module.

        Path(path).write_bytes(save(self))

    def report(self, path: str | Path) -> None:
        """Write an HTML report that opens offline."""
        from gofcore.analysis.report import html_report  # It needs Plotly.

        Path(path).write_text(html_report(self), "utf-8")

    def __repr__(self) -> str:
        return f"Analysis of {self.source.title}: {' '.join(self.conclusion)}"

    def _repr_html_(self) -> str:
        table = verdicts.overview(self.comparison)
        return display.card(f"Analysis of {self.source.title}", self.conclusion, table)

    @classmethod
    def run(
        cls,
        source: Source,
        steps: Steps,
        settings: Settings,
        prepared: Table,
        sample: Sample,
        *,
        kendall: bool = True,
        workers: int = -1,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        arrived: Callable[[Comparison], object] = bool,
    ) -> "Analysis":
        """`arrived` receives each family's results as soon as they are there."""
        sample, runner = allowing(sample, settings.serial), Runner(workers, progress, cancel)
        parts = []
        for index, family in enumerate(settings.families):
            part = runner.part(index, len(settings.families))
            parts.append(settings.compare(sample, part, family, kendall))
            arrived(parts[-1])
        comparison = Comparison.joined(parts)
        return cls(source, steps, settings, prepared, sample, comparison)
