"""One visitor's data, choices, jobs and results. Visitors share none of it."""

import io
import itertools
import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from gofcore._helpers import limits
from gofcore._helpers.blas import single_blas_thread
from gofcore.analysis import Analysis
from gofcore.dashboard.choices import Choices
from gofcore.dashboard.jobs import Job
from gofcore.dashboard.memory import bytes_held
from gofcore.dashboard.requests import Request
from gofcore.dashboard.results import Results
from gofcore.data.checks import preselected
from gofcore.data.history import History, Source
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
_MEMO_SIZE = 200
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


@dataclass
class Upload:
    """The file last chosen, kept so that it can be read again with other options."""

    name: str
    content: bytes
    options: dict[str, Any] = field(default_factory=dict)
    problem: InputError | None = None

    def read(self) -> Source:
        file = io.BytesIO(self.content)
        file.name = self.name
        return read_source(file, **self.options)


@dataclass
class Forms:
    """What the forms of Use the model remember about one part of the data."""

    earlier: list[Answer]  # The forms begin at these questions. The latest comes first.
    token: int = field(default_factory=_TOKENS.__next__)  # It is in the keys of their widgets.
    notes: dict[Hashable, Any] = field(default_factory=dict)


@dataclass
class Workspace:
    upload: Upload | None = None
    source: Source | None = None
    other: Source | None = None  # A second file, to compare with.
    vines: tuple[Vine, ...] = ()  # Those that the user gave.
    steps: Steps = field(default_factory=Steps)
    settings: Settings = _FIRST_SETTINGS
    choices: Choices = field(default_factory=Choices)
    first_steps: Steps = field(default_factory=Steps)  # As preselected.
    left_out: str = ""  # Why some columns were not.
    recommended: str = ""  # A family that is in the list only because a search chose it.
    opened: tuple[Steps, Steps] | None = None  # Those of a survey's group, and of the whole table.
    widgets: dict[str, Any] = field(default_factory=dict)  # Values to come back to after a reload.
    forms: dict[History, Forms] = field(default_factory=dict)
    results: Results = field(default_factory=Results)
    studies: dict[Hashable, Any] = field(default_factory=dict)  # Asked for, but in no report.
    jobs: dict[str, Job] = field(default_factory=dict)
    is_watched: Callable[[], bool] = lambda: True
    # The histories of saved results, under the controls that stand for them. See `show`.
    _saved: dict[tuple[Source, Steps | None], History] = field(default_factory=dict)
    _memo: dict[Hashable, Any] = field(default_factory=dict)
    _memo_of: tuple[Source | None, Steps] | None = None

    # Loading. It removes no result.

    @property
    def loaded(self) -> Source:
        assert self.source is not None
        return self.source

    def read(self, upload: Upload) -> None:
        """If the file cannot be read, the data already loaded stay."""
        self.upload = upload
        try:
            self.use(upload.read())
        except InputError as error:
            upload.problem = error

    def read_again(self, **changes: Any) -> None:
        assert self.upload is not None
        within = {"table": None, "wide": None} if changes.keys() & {"sheet", "table"} else {}
        options = self.upload.options | within | changes
        in_use = {name: value for name, value in options.items() if value is not None}
        self.read(Upload(self.upload.name, self.upload.content, in_use))

    def use(self, source: Source) -> None:
        """Another reading of the same file keeps the user's preparation, if it has the columns."""
        is_same_file = self.source is not None and source.is_same_file(self.source)
        is_prepared = self.steps != self.first_steps
        columns, self.left_out = preselected(source.table.data)
        self.source, self.first_steps = source, Steps(tuple(columns[: limits.MAX_COLUMNS]))
        self._memo_of = None
        if not (is_same_file and is_prepared and set(self.steps.columns) <= set(source.table.data)):
            self.steps, self.opened = self.first_steps, None
        if not is_same_file:
            # An answer about one table's rows says nothing of another's.
            families = [name for name in self.settings.families if name != self.recommended]
            self.change(serial="auto", families=families)
            self.recommended, self.choices = "", self.choices.for_another_file()
            self._forget_unused_sources()

    def show(self, history: History, then: Steps | None = None) -> None:
        """Load the data of a result. A survey takes further steps of its own, given in `then`.

        A program may have prepared a table in ways that the controls cannot describe, such as twice
        over. That table is then loaded as it stands.
        """
        source, steps = history.source, then or history.last_steps
        if history.is_frame or len(history.steps) > (0 if then else 1):
            name = ", ".join(filter(None, [source.title, history.preparation, "as saved"]))
            table = table_of(history)
            table = replace(table, data=table.data.reset_index(drop=True), labels=None)
            source, steps = Source(name, table, is_file=False), then or Steps(tuple(table.data))
        if not (self.upload and self.source and source.is_same_file(self.source)):
            self.upload = None
        elif source != self.source:
            self.upload = Upload(self.upload.name, self.upload.content, dict(source.options))
        if source != self.source:
            self.use(source)
        self.steps, self.opened = steps, None
        if history != self.history_of(None if then else steps):
            self._saved[source, None if then else steps] = history
            self._memo_of = None

    def read_other(self, upload: Upload | None) -> None:
        """If the file cannot be read, there is no second table: the earlier one is not tested."""
        self.other = None
        if upload:
            self.other = upload.read()

    def add_vine(self, name: str, content: bytes) -> None:
        vine = Vine.given(content, file=name)
        vine.check_dim(len(self.steps.columns))
        if vine not in self.vines:
            self.vines += (vine,)
        self.add_families(str(vine))

    # The controls

    def _owner(self, name: str) -> str:
        return next(
            key for key in ("steps", "settings", "choices") if hasattr(vars(self)[key], name)
        )

    def value(self, name: str) -> Any:
        return getattr(getattr(self, self._owner(name)), name)

    def change(self, **values: Any) -> None:
        """Set fields of the steps, the settings or the choices."""
        for name, value in values.items():
            owner, value = self._owner(name), tuple(value) if isinstance(value, list) else value
            setattr(self, owner, replace(getattr(self, owner), **{name: value}))
        kept = tuple(name for name in self.steps.reverse if name in self.steps.columns)
        self.steps = replace(self.steps, reverse=kept)
        if self.steps.peaks_of not in (None, *self.steps.columns):
            self.steps = replace(self.steps, peaks_of=next(iter(self.steps.columns), None))

    @property
    def whole_steps(self) -> Steps:
        """The steps, or those from before a survey's group was opened."""
        return self.opened[1] if self.opened and self.opened[0] == self.steps else self.steps

    def open_part(self, steps: Steps) -> None:
        self.opened, self.steps = (steps, self.whole_steps), steps

    def add_families(self, *names: str) -> None:
        self.change(families=list(dict.fromkeys([*self.settings.families, *names])))

    def recommend(self, family: str) -> None:
        """The search's choice joins the list of families, until other data are loaded."""
        if family not in self.settings.families:
            self.add_families(family)
            self.recommended = str(family)

    def forms_of_data(self) -> Forms:
        if self.history not in self.forms:
            self.forms[self.history] = Forms(self._ticked_answers())
        return self.forms[self.history]

    def start_forms_at(self, answer: Answer) -> None:
        self.forms[self.history] = Forms([answer, *self._ticked_answers()])

    def _ticked_answers(self) -> list[Answer]:
        ticked = reversed(self.results.ticked(self.loaded))
        answers = (Answer(result) for result in ticked if isinstance(result, AnswerTable))
        return [answer for answer in answers if answer.origin.history == self.history]

    # What follows from the data, computed once

    def history_of(self, steps: Steps | None) -> History:
        """The history of the loaded table after these steps, or with None before any."""
        usual = History(self.loaded) if steps is None else history_after(self.loaded, steps)
        return self._saved.get((self.loaded, steps), usual)

    @property
    def history(self) -> History:
        return self.history_of(self.steps)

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
        value = memo[key] = memo.pop(key)
        if len(memo) > _MEMO_SIZE:
            del memo[next(iter(memo))]
        if isinstance(value, InputError):
            raise InputError(str(value))
        return value

    def data(self) -> Data:
        sample, serial = self.remember("data", self._ranked), self.settings.serial
        assert sample.history is not None
        marked = self.remember(("sample", serial), lambda: allowing(sample, serial))
        return Data(sample.history.table, marked)

    def _ranked(self) -> Sample:
        """A result on these data lends its ranks, so that they are held only once."""
        history = self.history
        for sample in filter(None, map(sample_of, self.results)):
            known = sample.history
            if known and known == history and known.source.options == history.source.options:
                return allowing(sample, False)
        return as_sample(table_of(history))

    @property
    def is_dependent(self) -> bool | None:
        """Whether dependent rows are allowed for. It is None if the data cannot be ranked."""
        try:
            return self.data().sample.dependent
        except InputError:
            return None

    def fit(self, text: str, estimator: str = "") -> Fit:
        sample = self.data().sample
        settings = replace(self.settings, estimator=estimator or self.settings.estimator)
        return self.remember(
            ("fit", text, settings.estimator, sample.dependent),
            lambda: fit_sample(sample, settings.hypothesis(text, sample.dim)),
        )

    def fits(self, texts: Sequence[str] = ()) -> Fits:
        """The chosen families that can be fitted, and the reasons why the others cannot."""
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
        """Run a request in place of any job in the slot.

        What a page computes unasked, such as a figure's bands, is kept only until the data change.
        """
        if is_asked or isinstance(request.key, Origin):
            self._check_room()
        if slot in self.jobs:
            self.jobs[slot].cancel.set()
        results, others = self.results, self.studies if is_asked else self.memo

        def deliver(value: Any) -> None:
            if isinstance(request.key, Origin):
                results.add(value)
                assert value.origin == request.key, "the result is not the one that was asked for"
            elif value is not None:
                others[request.key] = value

        job = Job(title, request.key, request.work, deliver, lambda: self.is_watched(), seconds)
        self.jobs[slot] = job
        return job

    def running(self, slot: str) -> bool:
        return slot in self.jobs and self.jobs[slot].running

    def analysis(self) -> Analysis:
        """The ticked results, and the controls unless no result is about the loaded table."""
        results = self.results.ticked(self.loaded)
        history = self.history
        sources = {origin_of(result).history.source for result in results}
        if (results and history.source not in sources) or not self.steps.columns:
            return Analysis(results)
        if self.is_dependent is not None:
            history = self.data().sample.history or history
        whole = None if self.whole_steps == self.steps else self.whole_steps
        return Analysis(results, Controls(history, self.settings, whole))

    # Memory

    def size(self) -> int:
        """In bytes, without what `forget_derived` drops."""
        return bytes_held(self.upload, self.source, self.other, [*self.results], self.studies)

    def _check_room(self) -> None:
        """The data on show do not count, since the limits on a table's size already cover them."""
        limit = float(os.environ.get(RESULTS_VARIABLE, 512))
        on_show = self.source, self.other, self.memo.get("data")
        kept = bytes_held(*on_show, [*self.results]) - bytes_held(*on_show)
        if kept > limit * 2**20:
            raise InputError(
                f"Your earlier results and their data take {kept / 2**20:,.0f} MB, and the limit "
                f"is {limit:,.0f} MB. On Save and share, download what you need, and then untick "
                "and remove some results."
            )

    def remove_unticked(self) -> None:
        self.results.remove([r for r in self.results if not self.results.is_ticked(r, self.loaded)])
        self._forget_unused_sources()

    def _forget_unused_sources(self) -> None:
        in_use = {self.source, *(origin_of(result).history.source for result in self.results)}
        self.forms = {key: forms for key, forms in self.forms.items() if key.source in in_use}
        self._saved = {key: saved for key, saved in self._saved.items() if saved.source in in_use}

    @property
    def is_empty(self) -> bool:
        is_busy = any(job.running for job in list(self.jobs.values()))
        return not (self.upload or self.source or self.results or self.studies or is_busy)

    def copy(self) -> "Workspace":
        """The same data and results, to go on with separately. Jobs stay with this one."""
        mappings: dict[str, Any] = {
            key: dict(vars(self)[key]) for key in ("studies", "widgets", "forms", "_saved")
        }
        return replace(self, jobs={}, _memo={}, results=self.results.copy(), **mappings)

    def forget_derived(self) -> bool:
        """Drop what can be computed again. Returns whether there was any."""
        had, self._memo = bool(self._memo), {}
        self.jobs = {slot: job for slot, job in self.jobs.items() if job.running}
        return had

    def discard(self) -> None:
        while self.jobs:
            self.jobs.popitem()[1].cancel.set()
        vars(self).update(vars(Workspace()))
