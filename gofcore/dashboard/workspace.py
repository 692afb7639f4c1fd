"""One visitor's data, controls, jobs and results. Visitors share none of it.

- A `Source` is a table as it was read, and `Steps` are its preparation. A `History` is the two
  together, and so names a data set.
- The *controls* are the fields of `steps`, `settings` and `choices`. Widgets read them with `value`
  and set them with `change`.
- A *result* is stored under its `Origin`, the library call that gave it, and stays when other data
  are loaded. The *ticked* results are those that go into the report and the saved analysis.
- The *memo* holds what follows from the data, such as fits. It is emptied when the data change.
- A *slot* names the place on a page where one kind of job runs. Each holds its latest job.
"""

import io
import itertools
import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from gofcore._helpers import limits
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.runner import Runner
from gofcore.analysis import Analysis
from gofcore.backtesting.design import without_filters
from gofcore.backtesting.results import Backtest
from gofcore.dashboard.choices import Choices
from gofcore.dashboard.consistency import consistent
from gofcore.dashboard.jobs import Job
from gofcore.dashboard.memory import bytes_held
from gofcore.dashboard.requests import Request
from gofcore.dashboard.results import Results
from gofcore.data.checks import preselected
from gofcore.data.history import History, Source, joined_name
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import history_after, table_of
from gofcore.data.reading import read_source
from gofcore.data.sample import Sample, as_sample
from gofcore.data.serial import allowing
from gofcore.data.steps import Steps
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.families.vine import Vine
from gofcore.inference.settings import Settings
from gofcore.storage.contents import Controls, origin_of, sample_of
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable

T = TypeVar("T")
RESULTS_VARIABLE = "GOFCORE_RESULTS_MB"
_MEMO_SIZE = 200  # Past it, `remember` drops the value that was used longest ago.
_FIRST_SETTINGS = Settings(estimator="auto", statistics=("Sn",), method="bootstrap", serial="auto")
_TOKENS = itertools.count()


class Data(NamedTuple):
    """The loaded table after its preparation, and the ranks of that table."""

    table: Table
    sample: Sample


class Fits(NamedTuple):
    """By family: the fits that succeeded, and the reasons why the others did not."""

    fitted: dict[str, Fit]
    reasons: dict[str, str]


class File(NamedTuple):
    name: str
    content: bytes

    def opened(self) -> io.BytesIO:
        stream = io.BytesIO(self.content)
        stream.name = self.name
        return stream


@dataclass
class Upload:
    """The file last chosen, kept so that it can be read again with other options."""

    name: str
    content: bytes
    options: dict[str, Any] = field(default_factory=dict)
    problem: InputError | None = None  # Why it could not be read.
    others: tuple[File, ...] = ()  # The files that are joined to it by date.

    @property
    def files(self) -> tuple[File, ...]:
        return File(self.name, self.content), *self.others

    @property
    def title(self) -> str:
        return joined_name([file.name for file in self.files])

    def with_options(self, options: dict[str, Any]) -> "Upload":
        return replace(self, options=options, problem=None)

    def read(self) -> Source:
        streams = [file.opened() for file in self.files]
        return read_source(streams if self.others else streams[0], **self.options)


@dataclass
class Forms:
    """What the forms of Use the model remember about one data set."""

    earlier: list[Answer | Backtest]  # The forms begin at what these asked, the latest first.
    token: int = field(default_factory=_TOKENS.__next__)  # Unique. It is in their widgets' keys.
    notes: dict[Hashable, Any] = field(default_factory=dict)  # Whatever must outlast a rerun.


class _OpenPart(NamedTuple):
    """The steps that pick out one group of a survey, and the steps in use before it was opened."""

    steps: Steps
    whole_steps: Steps


@dataclass
class Workspace:
    upload: Upload | None = None
    source: Source | None = None
    other: Source | None = None  # A second file, to compare with.
    vines: tuple[Vine, ...] = ()  # Those that the user uploaded, or a saved analysis had.
    steps: Steps = field(default_factory=Steps)
    settings: Settings = _FIRST_SETTINGS
    choices: Choices = field(default_factory=Choices)
    first_steps: Steps = field(default_factory=Steps)  # The columns chosen at loading, and no more.
    left_out: str = ""  # Why some columns were not chosen at loading.
    recommended: str = ""  # A family that is in the list only because a search chose it.
    opened: _OpenPart | None = None
    widgets: dict[str, Any] = field(default_factory=dict)  # Values to come back to after a reload.
    forms: dict[History, Forms] = field(default_factory=dict)
    results: Results = field(default_factory=Results)
    studies: dict[Hashable, Any] = field(default_factory=dict)  # Asked for, but in no report.
    jobs: dict[str, Job] = field(default_factory=dict)  # By slot.
    is_watched: Callable[[], bool] = lambda: True  # Whether any browser shows this workspace.
    # A result's own history, by the source and steps that `show` loaded in its place.
    _saved: dict[tuple[Source, Steps | None], History] = field(default_factory=dict)
    _memo: dict[Hashable, Any] = field(default_factory=dict)
    _memo_of: tuple[Source | None, Steps] | None = None  # The data for which the memo holds.

    # Loading. It removes no result.

    @property
    def loaded(self) -> Source:
        """The source, for callers that know there is one."""
        assert self.source is not None
        return self.source

    def read(self, upload: Upload) -> None:
        """Load a file. If it cannot be read, note the problem and keep the data already loaded."""
        self.upload = upload
        try:
            self.use(upload.read())
        except InputError as error:
            upload.problem = error

    def read_again(self, **changes: Any) -> None:
        """Read the upload again with these options changed. None puts one back to its default."""
        assert self.upload is not None
        options = dict(self.upload.options)
        if "sheet" in changes or "table" in changes:
            options |= {"table": None, "wide": None}  # They were chosen for another table.
        options |= changes
        in_use = {name: value for name, value in options.items() if value is not None}
        self.read(self.upload.with_options(in_use))

    def use(self, source: Source) -> None:
        """Make this the loaded table, with its preselected columns and no other preparation.

        Another reading of the same file keeps the user's preparation, if it has the columns.
        """
        is_same_file = self.source is not None and source.is_same_file(self.source)
        was_prepared = self.steps != self.first_steps
        available = list(source.table.data)
        has_the_columns = set(self.steps.columns_read(available)) <= set(available)
        columns, self.left_out = preselected(source.table.data)
        self.source = source
        self.first_steps = Steps(tuple(columns[: limits.MAX_COLUMNS]))
        self._memo_of = None
        if not (is_same_file and was_prepared and has_the_columns):
            self.steps = self.first_steps
            self.opened = None
        if not is_same_file:
            self._forget_choices_about_the_file()
            self._forget_unused_sources()

    def _forget_choices_about_the_file(self) -> None:
        """Reset the answer on dependent rows, the search's family, and what Compare had picked."""
        families = [name for name in self.settings.families if name != self.recommended]
        self.change(serial="auto", families=families)
        self.recommended = ""
        self.choices = self.choices.for_another_file()

    def show(self, history: History, then: Steps | None = None) -> None:
        """Load the data of a result. A survey takes further steps of its own, given in `then`.

        The controls can describe one set of steps. A program may have taken more, or have used a
        table without its dates. That table is then loaded as it stands, as a source of its own.
        """
        source = history.source
        steps = then or history.last_steps
        sets_of_steps = len(history.steps) + (1 if then else 0)
        if history.is_frame or sets_of_steps > 1:
            source = _source_as_saved(history)
            steps = then or Steps(tuple(source.table.data))
        self._match_upload_to(source)
        if source != self.source:
            self.use(source)
        self.steps = steps
        self.opened = None
        # The result can be found only under its own history, so `history_of` must return that.
        steps_in_history = None if then else steps
        if history != self.history_of(steps_in_history):
            self._saved[source, steps_in_history] = history
            self._memo_of = None

    def _match_upload_to(self, source: Source) -> None:
        """Keep the upload only if `source` is a reading of it, and then with that one's options."""
        if not (self.upload and self.source and source.is_same_file(self.source)):
            self.upload = None
        elif source != self.source:
            self.upload = self.upload.with_options(dict(source.options))

    def read_other(self, upload: Upload | None) -> None:
        """Load the second file. The earlier one goes even if this one raises an InputError."""
        self.other = None
        if upload:
            self.other = upload.read()

    def add_vine(self, name: str, content: bytes) -> None:
        """Read a vine from a file, and add it to the list of families."""
        vine = Vine.given(content, file=name)
        vine.check_dim(len(self.columns_made))
        if vine not in self.vines:
            self.vines += (vine,)
        self.add_families(str(vine))

    # The controls

    def _owner(self, name: str) -> str:
        """Return which of the three groups of controls has this field."""
        groups = ("steps", "settings", "choices")
        return next(group for group in groups if hasattr(getattr(self, group), name))

    def value(self, name: str) -> Any:
        """Return a field of the steps, the settings or the choices."""
        return getattr(getattr(self, self._owner(name)), name)

    def change(self, **values: Any) -> None:
        """Set fields of the steps, the settings or the choices. Lists are stored as tuples."""
        for name, value in values.items():
            owner = self._owner(name)
            frozen = tuple(value) if isinstance(value, list) else value
            setattr(self, owner, replace(getattr(self, owner), **{name: frozen}))
        self.steps = consistent(self.steps, self.available)

    @property
    def available(self) -> list[str]:
        """The numeric columns of the loaded table."""
        return list(self.source.table.data) if self.source else []

    @property
    def columns_read(self) -> tuple[str, ...]:
        """Those of the available columns that the steps use."""
        return tuple(self.steps.columns_read(self.available))

    @property
    def columns_made(self) -> tuple[str, ...]:
        """The columns of the prepared table, which may include the sizes of spells."""
        return tuple(self.steps.columns_made(self.available))

    @property
    def whole_steps(self) -> Steps:
        """The steps; or, while a survey's group is open, the steps from before it was opened."""
        if self.opened and self.opened.steps == self.steps:
            return self.opened.whole_steps
        return self.steps

    def open_part(self, steps: Steps) -> None:
        """Use the steps that pick out one group of a survey, and remember the way back."""
        self.opened = _OpenPart(steps, self.whole_steps)
        self.steps = steps

    def set_whole_steps(self, whole: Steps | None) -> None:
        """Take the present steps as picking a group out of `whole`, or with None out of nothing."""
        self.opened = _OpenPart(self.steps, whole) if whole else None

    def add_families(self, *names: str) -> None:
        self.change(families=list(dict.fromkeys([*self.settings.families, *names])))

    def recommend(self, family: str) -> None:
        """Add the search's choice to the list of families, until another file is loaded."""
        if family not in self.settings.families:
            self.add_families(family)
            self.recommended = str(family)

    def forms_of_data(self) -> Forms:
        """Return the forms of the present data. New ones begin at its ticked answers."""
        if self.history not in self.forms:
            self.forms[self.history] = Forms(self._ticked_answers())
        return self.forms[self.history]

    def start_forms_at(self, answer: Answer | Backtest) -> None:
        """Replace the forms of the present data with new ones that begin at this answer."""
        self.forms[self.history] = Forms([answer, *self._ticked_answers()])

    def _ticked_answers(self) -> list[Answer | Backtest]:
        answers: list[Answer | Backtest] = []
        for result in reversed(self.results.ticked(self.loaded)):
            history = origin_of(result).history
            if isinstance(result, AnswerTable) and history == self.history:
                answers.append(Answer(result))
            elif isinstance(result, Backtest) and history == self.unfiltered_history:
                answers.append(result)
        return answers

    # What follows from the data, computed once

    def history_of(self, steps: Steps | None) -> History:
        """The history of the loaded table after these steps, or with None before any."""
        usual = History(self.loaded) if steps is None else history_after(self.loaded, steps)
        return self._saved.get((self.loaded, steps), usual)

    @property
    def history(self) -> History:
        return self.history_of(self.steps)

    @property
    def unfiltered_history(self) -> History:
        """The history on which a backtest runs, since that fits its own filter."""
        return self.history_of(without_filters(self.steps))

    @property
    def memo(self) -> dict[Hashable, Any]:
        """Values that hold until the data change."""
        if self._memo_of != (self.source, self.steps):
            self._memo, self._memo_of = {}, (self.source, self.steps)
        return self._memo

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once per data set. An InputError is remembered, and raised each time."""
        memo = self.memo
        if key not in memo:
            try:
                with single_blas_thread():
                    memo[key] = compute()
            except InputError as error:
                memo[key] = error
        value = memo.pop(key)
        memo[key] = value  # It goes to the end, so the first key is the one used longest ago.
        if len(memo) > _MEMO_SIZE:
            del memo[next(iter(memo))]
        if isinstance(value, InputError):
            raise InputError(str(value))
        return value

    def data(self) -> Data:
        """Prepare and rank the data. The sample says whether dependent rows are allowed for."""
        ranked = self.remember("data", self._ranked)
        assert ranked.history is not None
        serial = self.settings.serial
        sample = self.remember(("sample", serial), lambda: allowing(ranked, serial))
        return Data(ranked.history.table, sample)

    def _ranked(self) -> Sample:
        """Rank the data, or borrow the ranks of a result on them so that they are held once."""
        history = self.history
        for sample in filter(None, map(sample_of, self.results)):
            known = sample.history
            if known and known == history and known.source.options == history.source.options:
                return allowing(sample, serial=False)
        return as_sample(table_of(history))

    @property
    def is_dependent(self) -> bool | None:
        """Whether dependent rows are allowed for. It is None if the data cannot be ranked."""
        try:
            return self.data().sample.dependent
        except InputError:
            return None

    def fit(self, text: str, estimator: str = "") -> Fit:
        """Fit the family that `text` names, by this estimator or else by the chosen one."""
        request = self.fit_request(text, estimator)
        return self.remember(request.key, lambda: request.work(Runner()))

    def fit_request(self, text: str, estimator: str = "") -> Request:
        """The work of `fit`, under the key at which the memo keeps its result."""
        sample = self.data().sample
        settings = replace(self.settings, estimator=estimator or self.settings.estimator)
        return Request(
            ("fit", sample.history, text, settings.estimator, sample.dependent),
            lambda runner: fit_sample(sample, settings.hypothesis(text, sample.dim), runner),
        )

    def fits(self, texts: Sequence[str] = ()) -> Fits:
        """Fit these families, or else the listed ones."""
        fits, reasons = {}, {}
        for text in texts or self.settings.families:
            try:
                fits[text] = self.fit(text)
            except InputError as error:
                reasons[text] = str(error)
        return Fits(fits, reasons)

    # Results and jobs

    def result(self, key: Hashable) -> Any:
        """What is stored under the key of a request, or None."""
        if isinstance(key, Origin):
            return self.results.get(key)
        return self.studies.get(key, self.memo.get(key))

    def start(
        self, slot: str, title: str, request: Request, seconds: float = 0, is_asked: bool = True
    ) -> Job:
        """Start a job for the request, and cancel the one that was in the slot.

        `seconds` is its expected time. A result with an origin joins `results`. Any other joins
        `studies` if the user asked for it, and the memo if a page started it by itself.
        """
        has_origin = isinstance(request.key, Origin)
        if is_asked or has_origin:
            self._check_room()
        if slot in self.jobs:
            self.jobs[slot].cancel.set()
        # Taken now, so that a job which outlasts its data cannot write into a later memo.
        results = self.results
        other_values = self.studies if is_asked else self.memo

        def deliver(value: Any) -> None:
            if has_origin:
                results.add(value)
                assert value.origin == request.key, "the result is not the one that was asked for"
            elif value is not None:
                other_values[request.key] = value

        def is_watched() -> bool:
            return self.is_watched()  # The store replaces this attribute whenever a tab attaches.

        job = Job(title, request.key, request.work, deliver, is_watched, seconds)
        self.jobs[slot] = job
        return job

    def running(self, slot: str) -> bool:
        return slot in self.jobs and self.jobs[slot].running

    def analysis(self) -> Analysis:
        """Return the ticked results, with the controls unless all are about other tables."""
        results = self.results.ticked(self.loaded)
        history = self.history
        sources = {origin_of(result).history.source for result in results}
        are_about_others = bool(results) and history.source not in sources
        if are_about_others or not self.steps.columns:
            return Analysis(results)
        can_be_ranked = self.is_dependent is not None
        if can_be_ranked:
            history = self.data().sample.history or history  # This one holds the prepared table.
        whole = None if self.whole_steps == self.steps else self.whole_steps
        return Analysis(results, Controls(history, self.settings, whole))

    # Memory

    def size(self) -> int:
        """Return the bytes held, apart from what `forget_derived` drops."""
        return bytes_held(self.upload, self.source, self.other, [*self.results], self.studies)

    def _check_room(self) -> None:
        """Raise an InputError if the results take more memory than they may.

        The data on show do not count, since the limits on a table's size already cover them.
        """
        limit_mb = float(os.environ.get(RESULTS_VARIABLE, 512))
        on_show = self.source, self.other, self.memo.get("data")
        results_mb = (bytes_held(*on_show, [*self.results]) - bytes_held(*on_show)) / 2**20
        if results_mb > limit_mb:
            raise InputError(
                f"Your earlier results and their data take {results_mb:,.0f} MB, and the limit "
                f"is {limit_mb:,.0f} MB. On Save and share, download what you need, and then "
                "untick and remove some results."
            )

    def remove_unticked(self) -> None:
        results = self.results
        results.remove([result for result in results if not results.is_ticked(result, self.loaded)])
        self._forget_unused_sources()

    def _forget_unused_sources(self) -> None:
        """Drop what is noted about tables that are neither loaded nor the data of a result."""
        in_use = {self.source, *(origin_of(result).history.source for result in self.results)}
        self.forms = {key: forms for key, forms in self.forms.items() if key.source in in_use}
        self._saved = {key: saved for key, saved in self._saved.items() if saved.source in in_use}

    @property
    def is_empty(self) -> bool:
        is_busy = any(job.running for job in list(self.jobs.values()))
        return not (self.upload or self.source or self.results or self.studies or is_busy)

    def copy(self) -> "Workspace":
        """The same data and results, to go on with separately. Jobs stay with this one."""
        return replace(
            self,
            jobs={},
            results=self.results.copy(),
            studies=dict(self.studies),
            widgets=dict(self.widgets),
            forms=dict(self.forms),
            _saved=dict(self._saved),
            _memo={},
        )

    def forget_derived(self) -> bool:
        """Drop the memo and the jobs that have ended. Return whether the memo held anything."""
        had_values = bool(self._memo)
        self._memo = {}
        self.jobs = {slot: job for slot, job in self.jobs.items() if job.running}
        return had_values

    def discard(self) -> None:
        """Cancel every job and empty the workspace, which a session may still refer to."""
        while self.jobs:
            _, job = self.jobs.popitem()
            job.cancel.set()
        vars(self).update(vars(Workspace()))


def _source_as_saved(history: History) -> Source:
    """Return the table that a history gives, as a source whose name tells of its preparation."""
    name = ", ".join(filter(None, [history.source.title, history.preparation, "as saved"]))
    table = table_of(history)
    table = replace(table, data=table.data.reset_index(drop=True), labels=None)
    return Source(name, table, is_file=False)
