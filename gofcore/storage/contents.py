"""What an analysis holds: the file as read, the choices made on it, and the results."""

import inspect
import platform
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from importlib import metadata
from typing import Any

from gofcore import statistics
from gofcore._helpers import specs
from gofcore._helpers.resources import VERSION
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.comparing.groups import steps_for
from gofcore.comparing.results import Survey
from gofcore.comparing.same import SameCopula, compare_tables, matched
from gofcore.data.preparation import prepare
from gofcore.data.reading import read_table
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial
from gofcore.data.table import Table
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.text import parse_model
from gofcore.families.vine import Vine
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison
from gofcore.selection.results import Selection
from gofcore.statistics.base import Statistic
from gofcore.use.questions.answers import Answer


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
    keep_group: tuple[str, str] | None = None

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
            " is ".join(self.keep_group or ()): self.keep_group,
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

    @property
    def taken(self) -> dict[str, Any]:
        """The arguments that are in use, the columns aside."""
        return specs.changed_options(replace(self, columns=()))

    def for_other(self, table: Table, is_raw: bool) -> "Steps":
        """For a second file. Signs are always reversed, since scenarios have the data's own."""
        named = set(self.columns) <= set(table.data)
        names = dict(zip(self.columns, self.columns if named else table.data, strict=False))
        own = Steps(
            tuple(self.columns if named else table.data),
            reverse=tuple(names.get(n, n) for n in self.reverse),
        )
        if not is_raw:
            return own
        whole = replace(self, keep_dates=None, keep_rows=None, keep_group=None)
        return replace(
            whole, columns=own.columns, reverse=own.reverse, peaks_of=names.get(str(self.peaks_of))
        )

    def apply(self, source: Source) -> Table:
        return prepare(source.table, **asdict(self))


def steps_of_group(survey: Survey, row: int) -> Steps:
    """Those that give one group of a survey."""
    group, steps = survey.groups.iloc[row], Steps(survey.columns, **survey.steps)
    first, last = int(group["first"]), int(group["last"])
    if survey.split.by is not None:
        return replace(steps, keep_group=(survey.split.by, group["group"]))
    if survey.split.pairs:
        pair = survey.columns[first - 1], survey.columns[last - 1]
        return Steps(pair, **steps_for(survey.steps, pair))
    skipped = ((steps.keep_rows or (1,))[0] or 1) - 1
    return replace(steps, keep_rows=(skipped + first, skipped + last))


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

    def compare(self, sample: Sample, runner: Runner, kendall: bool = False) -> "Run":
        wanted, seeds = self.all_statistics() or "sharp", Seeds(self.seed)
        procedure = self.procedure(kendall)
        return Run(
            self, procedure.compare(sample, self.families, wanted, self.estimator, seeds, runner)
        )


@dataclass(frozen=True, eq=False)
class Run:
    """One call of `compare`."""

    settings: Settings
    comparison: Comparison

    def only(self, families: Collection[str]) -> "Run":
        kept = self.comparison.only(families)
        return Run(replace(self.settings, families=tuple(kept.families)), kept)

    def is_like(self, settings: Settings) -> bool:
        """Whether it has these settings, the families aside."""
        return replace(settings, families=()) == replace(self.settings, families=())


def with_run(runs: Sequence[Run], new: Run) -> tuple[Run, ...]:
    """The runs and a new one, less the results that it replaces."""
    kept, settings = [], new.settings
    for run in runs:
        same_tests = set(run.comparison.statistics) <= set(new.comparison.statistics)
        if same_tests and run.settings.method == settings.method:
            run = run.only(set(run.comparison.families) - set(new.comparison.families))
        if run.is_like(settings):
            both = Comparison.joined([run.comparison, new.comparison])
            new = Run(replace(settings, families=tuple(both.families)), both)
        elif run.comparison:
            kept.append(run)
    return (*kept, new)


@dataclass(frozen=True, eq=False)
class Pairing:
    """A test of two tables, and how they were made. With no `file`, both come from the source."""

    result: SameCopula
    first: Steps
    second: Steps
    file: str
    serial: Serial

    @classmethod
    def of(
        cls, first: tuple[Source, Steps], second: tuple[Source, Steps], titles: tuple[str, str],
        settings: Settings, runner: Runner,
    ) -> "Pairing":  # fmt: skip
        (source, steps), (other, other_steps) = first, second
        matched(other.table, steps.columns)  # Its faults come before those of the preparation.
        tables = steps.apply(source), other_steps.apply(other)
        found = compare_tables(
            *tables, titles, settings.n_resamples, settings.serial, Seeds(settings.seed), runner
        )
        return cls(
            found, steps, other_steps, "" if other is source else other.name, settings.serial
        )


def current_versions() -> dict[str, str]:
    names = ("numpy", "scipy", "pandas", "numba", "arch")
    libraries = {name: metadata.version(name) for name in names}
    return {"gofcore": VERSION, "python": platform.python_version(), **libraries}


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisData:
    """Results, with all that led to them. `settings` are the latest, and each run has its own."""

    source: Source
    steps: Steps
    settings: Settings
    prepared: Table
    sample: Sample
    runs: tuple[Run, ...] = ()
    versions: dict[str, str] = field(
        default_factory=current_versions
    )  # Of the software that ran it.
    selection: Selection | None = None
    answers: tuple[Answer, ...] = ()
    survey: Survey | None = None  # Of the source, with its own columns and steps.
    same: Pairing | None = None
    vines: tuple[Vine, ...] = ()  # Given ones. Their text forms work only while they are held.

    @property
    def is_only_survey(self) -> bool:
        return bool(self.survey) and not (self.runs or self.selection or self.answers or self.same)

    @cached_property
    def comparison(self) -> Comparison:
        """The tests of named families, by every method. It is empty until there are some."""
        return Comparison.merged([(run.comparison, run.settings.method) for run in self.runs])

    @property
    def fits(self) -> dict[str, Fit]:
        """Of every family that was tested, by name or in the search."""
        return (self.selection.comparison.fits if self.selection else {}) | self.comparison.fits


READING_OPTIONS = [
    name
    for name, parameter in inspect.signature(read_table).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]
