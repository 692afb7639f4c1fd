"""The attributes of `Analysis` that the manual does not name, but that earlier releases had."""

from abc import ABC, abstractmethod
from types import SimpleNamespace

from gofcore.data.history import Source
from gofcore.data.sample import Sample
from gofcore.data.steps import Steps
from gofcore.estimation.fit import Fit
from gofcore.inference.settings import Settings
from gofcore.reports.outline import Outline
from gofcore.several_tables.same import SameCopula
from gofcore.storage.contents import versions_of


class ReleasedAttributes(ABC):
    """A base class of `Analysis`. Each attribute is derived from its `outline`."""

    @property
    @abstractmethod
    def outline(self) -> Outline: ...

    @property
    def source(self) -> Source:
        return self.outline.main.history.source

    @property
    def sample(self) -> Sample:
        return self.outline.data.sample

    @property
    def steps(self) -> Steps:
        return (self.sample.history or self.outline.main.history).last_steps

    @property
    def fits(self) -> dict[str, Fit]:
        return self.outline.fits

    @property
    def versions(self) -> dict[str, str]:
        return versions_of(self.outline.results)

    @property
    def runs(self) -> tuple[SimpleNamespace, ...]:
        return tuple(
            SimpleNamespace(settings=Settings.of(run.origin), comparison=run)
            for run in self.outline.runs
        )

    @property
    def same(self) -> SimpleNamespace | None:
        """The last test of two tables. `file` names the second source, if it is not the first."""
        if (result := self.outline.last(SameCopula)) is None:
            return None
        first, second = result.origin.histories
        return SimpleNamespace(
            result=result,
            first=first.last_steps,
            second=second.last_steps,
            file="" if first.source == second.source else second.source.name,
            serial=result.origin["serial"],
        )
