"""Everything that determines an analysis: the file as read, and the choices made on it."""

import platform
import threading
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from importlib import metadata
from typing import Any

import gofcore
from gofcore import statistics
from gofcore.data.preparation import prepare
from gofcore.data.sample import Sample
from gofcore.data.table import Table
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.text import parse_model
from gofcore.inference.api import compare
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison
from gofcore.resampling.runner import Progress, Runner
from gofcore.resampling.serial import Serial, allowing
from gofcore.statistics.base import Statistic


@dataclass(frozen=True, eq=False)
class Source:
    """A file as it was read. `options` are those given to `read_table`."""

    name: str
    table: Table
    options: dict[str, Any] = field(default_factory=dict)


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

    @property
    def only_chooses(self) -> bool:
        """Whether it does no more than choose columns and change their signs."""
        return self == Steps(self.columns, reverse=self.reverse)

    def apply(self, source: Source) -> Table:
        return prepare(source.table, **asdict(self))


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
        self, sample: Sample, runner: Runner, families: Sequence[str] = (), kendall: bool = False
    ) -> Comparison:
        return compare(
            sample,
            families or self.families,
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


@dataclass(frozen=True, eq=False)
class Analysis:
    """Results, with all that led to them."""

    source: Source
    steps: Steps
    settings: Settings
    prepared: Table
    sample: Sample
    comparison: Comparison
    versions: dict[str, str] = field(default_factory=current_versions)  # That gave the results.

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
    ) -> "Analysis":
        sample = allowing(sample, settings.serial)
        comparison = settings.compare(sample, Runner(workers, progress, cancel), kendall=kendall)
        return cls(source, steps, settings, prepared, sample, comparison)
