"""The tests that the controls of the Tests page describe: those that have run, and the others."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gofcore._helpers.runner import Runner
from gofcore.dashboard.requests import Request
from gofcore.dashboard.results import Results
from gofcore.dashboard.workspace import Workspace
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.inference.results import Comparison, GofResult
from gofcore.inference.settings import Settings
from gofcore.inference.timing import estimate_seconds
from gofcore.reports.outline import SHARED_BY_A_TABLE

METHODS = {"bootstrap": "Bootstrap", "multiplier": "Multiplier", "auto": "sharp"}
_SHARP = "sharp"


class _Test(NamedTuple):
    method: str  # Sharp has its own.
    statistic: str
    family: str


def by_sharp(settings: Settings) -> Settings:
    return replace(settings, statistics=(_SHARP,), method="auto", second_level=None)


def _described(settings: Settings) -> Iterator[_Test]:
    """The page shows both methods, whichever of them is to run next."""
    papers = [name for name in map(str, settings.all_statistics()) if name != _SHARP]
    columns = [(method, name) for method in ("bootstrap", "multiplier") for name in papers]
    for method, name in [(_SHARP, _SHARP), *columns]:
        yield from (_Test(method, name, family) for family in settings.families)


def _finished(results: Results, sample: Sample, settings: Settings) -> dict[_Test, Comparison]:
    """Each stored test of these data with these settings, in a comparison of its own."""
    wanted = _origin(sample, by_sharp(settings))
    runs = [*map(Comparison.of_one, results.all_of(GofResult)), *results.all_of(Comparison)]
    finished = {}
    for run in sorted(runs, key=lambda run: run.origin["kendall"]):  # One with plots wins.
        origin = run.origin
        if origin.history != wanted.history or any(
            origin[key] != wanted[key] for key in SHARED_BY_A_TABLE
        ):
            continue
        for family, name in [*run.results, *run.reasons]:
            alone = run.only([family], [name])
            method = "multiplier" if origin["method"] == "multiplier" else "bootstrap"
            if result := run.results.get((family, name)):
                method = result.method
            if name == _SHARP:
                finished[_Test(_SHARP, name, family)] = alone
            elif method == "multiplier" or origin["second_level"] == settings.second_level:
                finished[_Test(method, name, family)] = alone
    return finished


def on_show(workspace: Workspace) -> Comparison:
    """The table of the Tests page."""
    settings = workspace.settings
    finished = _finished(workspace.results, workspace.data().sample, settings)
    tests = [test for test in _described(settings) if test in finished]
    return Comparison.merged([(finished[test], test.method) for test in tests])


def _origin(sample: Sample, settings: Settings) -> Origin:
    """Sharp is quick and gives the verdicts, so the Kendall plots come with it."""
    procedure = settings.procedure(kendall=settings.statistics == (_SHARP,))
    call = settings.families, settings.statistics, settings.estimator, settings.seed
    return procedure.origin(sample, *call)


def still_to_run(results: Results, sample: Sample, settings: Settings) -> list[Origin]:
    """A call for each family by sharp, and then one by the chosen method, unless it has run."""
    finished, missing = _finished(results, sample, settings), dict[tuple[str, str], list[str]]()
    for test in _described(settings):
        is_done = test in finished
        if is_done and test.method == _SHARP:
            is_done = all(result.kendall for result in finished[test].results.values())
        if not is_done and test.method in (_SHARP, settings.method):
            missing.setdefault((test.method, test.family), []).append(test.statistic)
    origins = []
    for (method, family), statistics in missing.items():
        one = replace(settings, families=(family,), statistics=tuple(statistics))
        if method == "multiplier":
            one = replace(one, second_level=None)
        origins.append(_origin(sample, by_sharp(one) if method == _SHARP else one))
    return origins


def _seconds(origin: Origin, fits: dict[str, Fit]) -> float:
    settings = Settings.of(origin)
    procedure = settings.procedure(origin["kendall"])
    return estimate_seconds([fits[settings.families[0]]], settings.all_statistics(), procedure)


class Tester:
    """What the button Run tests does. Each result is kept as it ends, so cancelling loses none."""

    def __init__(self, workspace: Workspace) -> None:
        self._results, self._fits = workspace.results, workspace.fits().fitted
        self._call = (
            workspace.data().sample,
            replace(workspace.settings, families=tuple(self._fits)),
        )
        self.request = Request.calling(self._run, *self._call)

    @property
    def origins(self) -> list[Origin]:
        return still_to_run(self._results, *self._call)

    @property
    def is_done(self) -> bool:
        with contextlib.suppress(InputError):  # Pressing the button will show what is wrong.
            return not self.origins
        return False

    def seconds(self) -> float:
        return sum(_seconds(origin, self._fits) for origin in self.origins)

    def _run(self, sample: Sample, settings: Settings, runner: Runner) -> None:
        origins = still_to_run(self._results, sample, settings)
        shares = [_seconds(origin, self._fits) + 0.01 for origin in origins]
        for index, origin in enumerate(origins):
            part = runner.part(sum(shares[:index]), sum(shares), shares[index])
            self._results.add_tests(Request.of(origin, sample).work(part))
