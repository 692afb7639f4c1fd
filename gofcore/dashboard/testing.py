"""Which tests the Tests page has still to run, and running them so that results add up."""

from collections.abc import Sequence
from dataclasses import replace

from gofcore._helpers.runner import Runner
from gofcore.analysis import Analysis
from gofcore.dashboard.workspace import Workspace
from gofcore.inference.timing import estimate_seconds
from gofcore.storage.contents import Settings, with_run

METHODS = {"bootstrap": "Bootstrap", "multiplier": "Multiplier", "auto": "sharp"}
Step = tuple[Settings, float]  # One family by one method, and the seconds that it should take.


def by_sharp(settings: Settings) -> Settings:
    return replace(settings, statistics=("sharp",), method="auto", second_level=None)


def _is_sharp(settings: Settings) -> bool:
    return settings.statistics == ("sharp",)


def plan(workspace: Workspace) -> list[Step]:
    """First sharp, which is quick and gives the verdicts and Kendall plots; then the method."""
    settings, steps = workspace.settings, []
    wanted = [by_sharp(settings)]
    if settings.method != "auto" and settings.statistics:
        is_bootstrap = settings.method == "bootstrap"
        wanted.append(settings if is_bootstrap else replace(settings, second_level=None))
    for own in wanted:
        done = [
            name for run in workspace.runs() if run.is_like(own) for name in run.settings.families
        ]
        for name, fit in workspace.fits()[0].items():
            if name not in done:
                seconds = estimate_seconds(
                    [fit], own.all_statistics(), own.procedure(_is_sharp(own))
                )
                steps.append((replace(own, families=(name,)), seconds))
    return steps


class Tester:
    """Holds the data as they were when the button was pressed. Each result is kept as it ends."""

    def __init__(self, workspace: Workspace) -> None:
        assert workspace.source is not None
        self.workspace, self.key = workspace, workspace.test_key
        runs, settings = workspace.runs(every_family=True), workspace.settings
        self.analysis = Analysis(
            workspace.source, workspace.steps, settings, *workspace.data(), runs
        )
        self.steps: Sequence[Step] = ()

    def seconds(self) -> float:
        self.steps = self.steps or plan(self.workspace)
        return sum(seconds for _, seconds in self.steps)

    def __call__(self, runner: Runner) -> None:
        done, total = 0.0, sum(seconds + 0.01 for _, seconds in self.steps)
        for settings, seconds in self.steps:
            part = runner.part(done, total, seconds + 0.01)
            run = settings.compare(self.analysis.sample, part, _is_sharp(settings))
            self.analysis = replace(self.analysis, runs=with_run(self.analysis.runs, run))
            self.workspace.results["tests"] = (self.key, self.analysis)
            done += seconds + 0.01
