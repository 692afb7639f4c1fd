"""`Analysis`: a record of results that can be run, summed up, saved and reported."""

import threading
from pathlib import Path
from typing import Any

from gofcore._helpers import display, outputs
from gofcore._helpers.runner import Progress, Runner
from gofcore._helpers.words import first_sentence
from gofcore.comparing.results import Survey
from gofcore.data.sample import Sample
from gofcore.data.serial import allowing, checked_sample
from gofcore.data.table import Table
from gofcore.reports import verdicts
from gofcore.selection.results import Selection
from gofcore.storage import saving
from gofcore.storage.contents import AnalysisData, Settings, Source, Steps, steps_of_group


class Analysis(display.Summarised, AnalysisData):
    """Results, with the data and the choices that led to them. Get one from `gofcore.load`."""

    @classmethod
    def unpack(cls, content: bytes) -> "Analysis":
        """From the content of a saved file."""
        return cls(**vars(saving.load(content)))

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
        """Run the tests that the settings ask for."""
        sample, runner = allowing(sample, settings.serial), Runner(workers, progress, cancel)
        runs = (settings.compare(sample, runner, kendall),)
        return cls(source, steps, settings, prepared, sample, runs)

    @classmethod
    def of_survey(cls, source: Source, survey: Survey) -> "Analysis":
        """The whole table may have too few complete rows to rank, so one group stands for it."""
        steps = steps_of_group(survey, int((survey.groups["reason"] == "").argmax()))
        settings = Settings(n_resamples=survey.n_resamples, seed=survey.seed, serial=survey.serial)
        sample = checked_sample(prepared := steps.apply(source), survey.serial)
        return cls(source, steps, settings, prepared, sample, survey=survey)

    @property
    def conclusion(self) -> list[str]:
        return verdicts.conclusion(self)

    @property
    def _parts(self) -> list[Any]:
        """These are its results, in the order of `conclusion`."""
        same = self.same.result if self.same else None
        parts = [self.selection, self.comparison, *self.answers, self.survey, same]
        return [part for part in parts if part]

    @property
    def summary(self) -> str:
        """The summary is that of its one result, or else the leading sentence of each."""
        parts = self._parts
        if len(parts) <= 1:
            return parts[0].summary if parts else self.conclusion[0]
        leads = [
            part.lead if isinstance(part, Selection) else first_sentence(part.summary)[0]
            for part in parts
        ]
        if len(leads) > 3:
            leads[2:] = [f"Its conclusion has {len(leads) - 2} more results."]
        return " ".join(leads)

    @property
    def warnings(self) -> list[str]:
        """These are the warnings of its table and of all its results, each once."""
        sources = [self.prepared, *self._parts]
        return list(dict.fromkeys(text for source in sources for text in source.warnings))

    def save(self, path: str | Path) -> None:
        """Write a file that `gofcore.load` and the dashboard open.

        Parameters
        ----------
        path : str or Path
            The file's name. If the write fails, an earlier file of that name stays as it was.

        Examples
        --------
        >>> import gofcore as gc
        >>> gc.load("claims.gofcore").save("copy.gofcore")
        """
        outputs.write(Path(path), saving.save(self))

    def report(self, path: str | Path) -> None:
        """Write a report in one HTML file, which opens offline and prints on A4.

        Parameters
        ----------
        path : str or Path
            The file's name. If the write fails, an earlier file of that name stays as it was.

        Examples
        --------
        >>> import gofcore as gc
        >>> gc.load("claims.gofcore").report("claims.html")
        """
        from gofcore.reports.report import html_report  # It needs Plotly.

        outputs.write(Path(path), html_report(self).encode())

    def _repr_html_(self) -> str:
        rest = [line for line in self.conclusion if line not in self.summary]
        lines = [*rest, f"The data are {self.source.title}."]
        return display.card(self.summary, lines, verdicts.overview(self.comparison), self.warnings)


def load(path: str | Path) -> Analysis:
    """Open an analysis that the dashboard, the command line or `Analysis.save` wrote.

    Parameters
    ----------
    path : str or Path
        The file's name.

    Returns
    -------
    Analysis
        Files from every earlier release open. A damaged or newer one raises InputError.

    Examples
    --------
    The file here was saved by `gofcore test sample:insurance_claims --family gumbel --save FILE`.

    >>> import gofcore as gc
    >>> gc.load("claims.gofcore").comparison.families
    ['gumbel']
    """
    return Analysis.unpack(saving.read_file(str(path)))
