"""The tests that the controls of the Tests page describe: those that have run, and the others.

Every listed family is tested by *sharp*, gofcore's own statistic, which runs under either method
and gives the verdicts. It is also tested by each listed statistic from the papers, by the bootstrap
or the multiplier. Tests are stored in batches, each a `Comparison` under its `Origin` (the library
call). This module takes the batches apart into single tests, to see which are still to run.
"""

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

METHODS = {"bootstrap": "Bootstrap", "multiplier": "Multiplier"}
_SHARP = "sharp"


class _Test(NamedTuple):
    method: str  # "bootstrap", "multiplier" or "sharp"
    statistic: str
    family: str


def by_sharp(settings: Settings) -> Settings:
    """Return the settings for testing the same families by sharp alone."""
    return replace(settings, statistics=(_SHARP,), method="auto", second_level=None)


def _possible(settings: Settings, sample: Sample) -> Settings:
    """Return the settings for these data. Only sharp allows for censoring."""
    return by_sharp(settings) if sample.observation.censored else settings


def _described(settings: Settings) -> Iterator[_Test]:
    """Yield every test that the page can show: by both methods, whichever is to run next."""
    papers = [name for name in map(str, settings.all_statistics()) if name != _SHARP]
    columns = [(method, name) for method in ("bootstrap", "multiplier") for name in papers]
    for method, statistic in [(_SHARP, _SHARP), *columns]:
        for family in settings.families:
            yield _Test(method, statistic, family)


def _finished(results: Results, sample: Sample, settings: Settings) -> dict[_Test, Comparison]:
    """Return each stored test of these data with these settings, in a comparison of its own.

    A test that was refused, with a reason, counts as finished.
    """
    wanted = _origin(sample, by_sharp(settings))
    batches = [*map(Comparison.of_one, results.all_of(GofResult)), *results.all_of(Comparison)]
    # Those with Kendall plots come last, and so replace the same tests without them.
    batches.sort(key=lambda batch: batch.origin["kendall"])
    finished = {}
    for batch in batches:
        if not _belong_in_one_table(batch.origin, wanted):
            continue
        same_second_level = batch.origin["second_level"] == settings.second_level
        for family, statistic in [*batch.results, *batch.reasons]:
            method = _method_used(batch, family, statistic)
            # Only the bootstrap depends on the number of second-level resamples.
            if method in (_SHARP, "multiplier") or same_second_level:
                finished[_Test(method, statistic, family)] = batch.only([family], [statistic])
    return finished


def _belong_in_one_table(first: Origin, second: Origin) -> bool:
    return first.history == second.history and all(
        first[argument] == second[argument] for argument in SHARED_BY_A_TABLE
    )


def _method_used(batch: Comparison, family: str, statistic: str) -> str:
    if statistic == _SHARP:
        return _SHARP
    if result := batch.results.get((family, statistic)):
        return result.method
    return "multiplier" if batch.origin["method"] == "multiplier" else "bootstrap"


def on_show(workspace: Workspace) -> Comparison:
    """Return the table of the Tests page: the finished tests that its controls describe."""
    sample = workspace.data().sample
    settings = _possible(workspace.settings, sample)
    finished = _finished(workspace.results, sample, settings)
    tests = [test for test in _described(settings) if test in finished]
    return Comparison.merged([(finished[test], test.method) for test in tests])


def _origin(sample: Sample, settings: Settings) -> Origin:
    """Return the call that runs these tests. A call for sharp also makes the Kendall plots."""
    procedure = settings.procedure(kendall=settings.statistics == (_SHARP,))
    return procedure.origin(
        sample, settings.families, settings.statistics, settings.estimator, settings.seed
    )


def still_to_run(results: Results, sample: Sample, settings: Settings) -> list[Origin]:
    """Return the calls for the missing tests: one a family by sharp, then by the chosen method."""
    finished = _finished(results, sample, settings)
    missing: dict[tuple[str, str], list[str]] = {}  # The statistics, by method and family.
    for test in _described(settings):
        is_done = test in finished
        if is_done and test.method == _SHARP:  # Without its Kendall plots, it must run again.
            is_done = all(result.kendall for result in finished[test].results.values())
        if not is_done and test.method in (_SHARP, settings.method):
            missing.setdefault((test.method, test.family), []).append(test.statistic)
    origins = []
    for (method, family), statistics in missing.items():
        of_call = replace(settings, families=(family,), statistics=tuple(statistics))
        if method == _SHARP:
            of_call = by_sharp(of_call)
        elif method == "multiplier":
            of_call = replace(of_call, second_level=None)
        origins.append(_origin(sample, of_call))
    return origins


def _seconds(origin: Origin, fits: dict[str, Fit]) -> float:
    """Estimate the time of a call that tests one family."""
    settings = Settings.of(origin)
    procedure = settings.procedure(origin["kendall"])
    return estimate_seconds([fits[settings.families[0]]], settings.all_statistics(), procedure)


class Tester:
    """What the button Run tests does. Each result is kept as it ends, so cancelling loses none."""

    def __init__(self, workspace: Workspace) -> None:
        self._results = workspace.results
        self._fits = workspace.fits().fitted
        self._sample = workspace.data().sample
        settings = _possible(workspace.settings, self._sample)
        self._settings = replace(settings, families=tuple(self._fits))
        self.request = Request.calling(self._run, self._sample, self._settings)

    @property
    def origins(self) -> list[Origin]:
        """The calls that are still to run."""
        return still_to_run(self._results, self._sample, self._settings)

    @property
    def is_done(self) -> bool:
        with contextlib.suppress(InputError):  # Pressing the button will show what is wrong.
            return not self.origins
        return False

    def seconds(self) -> float:
        return sum(_seconds(origin, self._fits) for origin in self.origins)

    def _run(self, sample: Sample, settings: Settings, runner: Runner) -> None:
        origins = still_to_run(self._results, sample, settings)
        # Each call fills a stretch of the progress bar in proportion to its time, and never none.
        lengths = [_seconds(origin, self._fits) + 0.01 for origin in origins]
        for index, origin in enumerate(origins):
            part = runner.part(sum(lengths[:index]), sum(lengths), length=lengths[index])
            self._results.add_tests(Request.of(origin, sample).work(part))
