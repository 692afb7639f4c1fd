"""`Analysis`: a list of results that can be summed up, saved, reported and run again."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gofcore._helpers import display, outputs
from gofcore._helpers.words import listing
from gofcore.data.history import History
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.families.vine import Vine
from gofcore.inference.results import Comparison
from gofcore.inference.settings import Settings
from gofcore.reports import verdicts
from gofcore.reports.code import python_code
from gofcore.reports.outline import Outline
from gofcore.reports.released import ReleasedAttributes
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.storage import contents, saving
from gofcore.storage.contents import Controls, Result
from gofcore.use.questions.answers import Answer


@dataclass(eq=False, repr=False)
class Analysis(ReleasedAttributes, display.Summarised):
    """Results, each with the data and the call that made it. Get one from `of` or `gofcore.load`.

    If the results are about several parts of the data, then `prepared`, `settings`, `comparison`,
    `selection` and `answers` describe one of them: the part that the dashboard had open, or else
    the first.
    """

    results: list[Result]
    controls: Controls | None = None
    saved_as: str = ""  # The file that it was last saved to or loaded from.

    @classmethod
    def of(cls, *results: Any) -> "Analysis":
        """Gather results for one report and one saved file.

        Parameters
        ----------
        *results
            Fits, tests, searches, answers, backtests, surveys and comparisons, as gofcore returned
            them. They may be about different tables.

        Returns
        -------
        Analysis
            Its `results` are in the order given, and its `code` prints each of them again.

        Examples
        --------
        >>> import gofcore as gc
        >>> claims = gc.read_table("sample:insurance_claims")
        >>> tests = gc.compare(claims, ["gumbel", "frank"], statistics="sharp", rng=1)
        >>> analysis = gc.Analysis.of(tests, gc.fit(claims, "gumbel", estimator="itau"))
        >>> print(analysis.code.splitlines()[2])
        table = gc.read_table('sample:insurance_claims')
        """
        if not results:
            raise InputError("Give at least one result, such as that of gof_test or select.")
        gathered = [each.table if isinstance(each, Answer) else each for each in results]
        for result in gathered:
            contents.origin_of(result)  # It raises InputError for anything but a result.
        return cls(gathered)

    @classmethod
    def unpack(cls, content: bytes) -> "Analysis":
        """Open an analysis from the bytes of a saved file."""
        return cls(*saving.load(content))

    @cached_property
    def outline(self) -> Outline:
        """The results, sorted by the part of the data that each is about."""
        return Outline(self)

    @property
    def code(self) -> str:
        """Python lines that print each result again."""
        return python_code(self, writes_out=True)

    def table(self, fingerprint: str) -> Table:
        """One of the tables that its results start from, as it was read.

        Parameters
        ----------
        fingerprint : str
            The letters by which the Python lines name a table that has no file of its own.

        Returns
        -------
        Table
            If this analysis does not hold that very table, InputError is raised.

        Examples
        --------
        >>> import gofcore as gc
        >>> fit = gc.fit(gc.family("gumbel").from_tau(0.5).sample(200, rng=1), "gumbel")
        >>> gc.Analysis.of(fit).table(fit.origin.history.source.fingerprint).data.shape
        (200, 2)
        """
        for source in contents.sources_in(self):
            if source.fingerprint == fingerprint:
                return History(source).stamped()
        raise InputError(
            f"This analysis does not hold the table {fingerprint}. Load the file that was saved "
            "with these results."
        )

    @property
    def vines(self) -> list[Vine]:
        """The vines that were given."""
        return contents.vines_in(self)

    @property
    def conclusion(self) -> list[str]:
        return self.outline.conclusion

    @property
    def summary(self) -> str:
        """The summary is that of its one result, or else the leading sentence of each."""
        return self.outline.summary

    @property
    def warnings(self) -> list[str]:
        """These are the warnings of its tables and of all its results, each once."""
        tables = filter(None, (part.history.prepared for part in self.outline.parts))
        holders = [*tables, *self.results]
        return list(dict.fromkeys(text for holder in holders for text in holder.warnings))

    @property
    def prepared(self) -> Table:
        return self.outline.data.table

    @property
    def settings(self) -> Settings:
        return self.outline.settings

    @property
    def comparison(self) -> Comparison:
        """The tests of named families, by every method. It is empty if there are none."""
        return self.outline.comparison

    @property
    def selection(self) -> Selection | None:
        return self.outline.selection

    @property
    def answers(self) -> tuple[Answer, ...]:
        return tuple(self.outline.main.answers)

    @property
    def survey(self) -> Survey | None:
        return self.outline.last(Survey)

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
        self.saved_as = str(path)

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
        not_in_summary = [line for line in self.conclusion if line not in self.summary]
        lines = [
            *not_in_summary,
            f"The data are {listing(self.outline.titles.values(), quote='')}.",
        ]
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
    return Analysis(*saving.load(saving.read_file(str(path))), saved_as=str(path))
