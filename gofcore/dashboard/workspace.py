"""One visitor's data, choices, jobs and results. Visitors share none of it."""

import io
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from gofcore._helpers import limits
from gofcore._helpers.blas import single_blas_thread
from gofcore.analysis import Analysis
from gofcore.dashboard.jobs import Job, Work
from gofcore.dashboard.memory import bytes_held
from gofcore.data.checks import preselected
from gofcore.data.reading import read_table
from gofcore.data.sample import Sample, as_sample
from gofcore.data.serial import allowing
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_sample
from gofcore.families.vine import Vine
from gofcore.storage import saving
from gofcore.storage.contents import Run, Settings, Source, Steps
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.base import Question
from gofcore.use.questions.records import KINDS

T = TypeVar("T")
_MEMO_SIZE = 200
_FIRST_SETTINGS = Settings(estimator="auto", statistics=("Sn",), method="bootstrap", serial="auto")


@dataclass
class Upload:
    """The file last chosen, kept so that it can be read again with other options."""

    name: str
    content: bytes
    options: dict[str, Any] = field(default_factory=dict)
    problem: InputError | None = None


@dataclass
class Workspace:
    upload: Upload | None = None
    source: Source | None = None
    steps: Steps = field(default_factory=Steps)
    first_steps: Steps = field(default_factory=Steps)  # As preselected.
    left_out: str = ""  # Why some columns were not.
    settings: Settings = _FIRST_SETTINGS
    jobs: dict[str, Job] = field(default_factory=dict)
    results: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)  # The latest per slot.
    widgets: dict[str, Any] = field(default_factory=dict)  # Values to come back to after a reload.
    is_watched: Callable[[], bool] = lambda: True
    recommended: str = ""  # A family that is in the list only because a search chose it.
    asked: dict[str, Hashable] = field(default_factory=dict)  # By topic: the data it was put to.
    other: Source | None = None  # A second file, to compare with.
    vines: tuple[Vine, ...] = ()  # Those that the user gave.
    opened: tuple[Steps, Steps] | None = None  # Those of a survey's group, and of the whole table.
    loads: int = 0
    _memo: dict[Hashable, Any] = field(default_factory=dict)
    _memo_key: Hashable = None

    # Loading. Whatever goes wrong, the data already loaded stays.

    def open(self, name: str, content: bytes, **options: Any) -> None:
        self.upload = Upload(name, content, {k: v for k, v in options.items() if v is not None})
        try:
            if saving.is_saved_analysis(content):
                self._restore(Analysis.unpack(content))
            else:
                options = self.upload.options
                self.use(Source(name, read_table(io.BytesIO(content), **options), options))
        except InputError as error:
            self.upload.problem = error

    def use(self, source: Source) -> None:
        self.source, self.loads = source, self.loads + 1
        columns, self.left_out = preselected(source.table.data)
        self.steps = self.first_steps = Steps(tuple(columns[: limits.MAX_COLUMNS]))
        self.change(serial="auto")  # An answer about one table's rows says nothing of another's.
        self.change(families=[f for f in self.settings.families if f != self.recommended])
        self.recommended = ""

    def _restore(self, analysis: Analysis) -> None:
        self.use(analysis.source)
        self.upload, self.steps, self.settings = None, analysis.steps, analysis.settings
        papers = [name for name in analysis.settings.statistics if name != "sharp"]
        method = "bootstrap" if papers and self.settings.method == "auto" else self.settings.method
        self.change(statistics=papers or ["Sn"], method=method)
        self.add_families(*(name for own in analysis.answers for name in own.question.families))
        self.remember("data", lambda: (analysis.prepared, analysis.sample))
        self._stop_jobs()
        self.results.clear()
        self.vines += analysis.vines
        for slot in ("survey", "same"):
            if found := getattr(analysis, slot):
                self.results[slot] = ((self.loads,), found)
        if analysis.survey and analysis.steps.columns != analysis.survey.columns:
            self.opened = self.steps, Steps(analysis.survey.columns, **analysis.survey.steps)
        if analysis.comparison:
            self.results["tests"] = (self.test_key, analysis)
        if analysis.selection:
            self.results["search"] = (self.search_key, analysis.selection)
            self.add_families(analysis.selection.recommended)
        for answer in analysis.answers:
            question, models = answer.asked, answer.question.models
            key = self.slot_key(question.topic, (question, models, analysis.sample.dependent))
            self.results[question.topic] = (key, answer)
            self.keep(question.topic)

    def change(self, **values: Any) -> None:
        """Set fields of the steps or the settings."""
        for name, value in values.items():
            owner = "steps" if hasattr(self.steps, name) else "settings"
            value = tuple(value) if isinstance(value, list) else value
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

    def add_vine(self, content: bytes) -> None:
        vine = Vine.given(content)
        vine.check_dim(len(self.steps.columns))
        self.vines += (vine,)
        self.add_families(str(vine))

    def add_families(self, *names: str) -> None:
        self.change(families=list(dict.fromkeys([*self.settings.families, *names])))

    def recommend(self, family: str) -> None:
        """The search's choice joins the list of families, until other data are loaded."""
        if family not in self.settings.families:
            self.add_families(family)
            self.recommended = str(family)

    def value(self, name: str) -> Any:
        return getattr(self.steps if hasattr(self.steps, name) else self.settings, name)

    # What follows from the data, computed once

    @property
    def data_key(self) -> Hashable:
        return self.loads, self.steps

    def slot_key(self, slot: str, key: Hashable) -> Hashable:
        return slot, self.data_key, key

    @property
    def test_key(self) -> Hashable:
        """Results with the same key belong in one table."""
        return self.data_key, self.data()[1].dependent, self.settings.estimator

    @property
    def search_key(self) -> Hashable:
        return self.data_key, self.data()[1].dependent, self.settings.seed

    @property
    def memo(self) -> dict[Hashable, Any]:
        """Values that hold until the data change."""
        if self._memo_key != self.data_key:
            self._memo, self._memo_key = {}, self.data_key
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

    def data(self) -> tuple[Table, Sample]:
        def compute() -> tuple[Table, Sample]:
            assert self.source is not None
            prepared = self.steps.apply(self.source)
            return prepared, as_sample(prepared)

        prepared, sample = self.remember("data", compute)
        serial = self.settings.serial
        return prepared, self.remember(("sample", serial), lambda: allowing(sample, serial))

    def fit(self, text: str, estimator: str = "") -> Fit:
        sample = self.data()[1]
        settings = replace(self.settings, estimator=estimator or self.settings.estimator)
        return self.remember(
            ("fit", text, settings.estimator, sample.dependent),
            lambda: fit_sample(sample, settings.hypothesis(text, sample.dim)),
        )

    def fits(self, texts: Sequence[str] = ()) -> tuple[dict[str, Fit], dict[str, str]]:
        """The chosen families that can be fitted, and the reasons why the others cannot."""
        fits, reasons = {}, {}
        for text in texts or self.settings.families:
            try:
                fits[text] = self.fit(text)
            except InputError as error:
                reasons[text] = str(error)
        return fits, reasons

    # Results

    def _is_about_data(self, sample: Sample, slot: str) -> bool:
        key: Any = self.results[slot][0]
        return self.data_key in key and sample.dependent == self.data()[1].dependent

    def keep(self, topic: str) -> None:
        """Have the report and the saved analysis hold this topic's answer."""
        self.asked[topic] = self.data_key

    def note_question(self, topic: str, question: Question | None) -> bool:
        """Whether the answer is kept. It is once the user changes the opening question.

        None stands for a question that still lacks something.
        """
        typed = question and {k: x for k, x in vars(question).items() if k != "rows_per_year"}
        if self.memo.setdefault(("opening question", topic), typed) != typed:
            self.keep(topic)
        return self.asked.get(topic) == self.data_key

    def answers(self) -> tuple[Answer, ...]:
        asked = [slot for slot in KINDS if self.asked.get(slot) == self.data_key]
        kept = ((slot, self.results[slot][1]) for slot in asked if slot in self.results)
        return tuple(answer for slot, answer in kept if self._is_about_data(answer.sample, slot))

    def of_source(self, slot: str) -> Any:
        """A result that has its own columns and steps, if it is about the file that is loaded."""
        key: Any = self.results.get(slot, [[None]])[0]
        return self.results[slot][1] if key[0] == self.loads else None

    def runs(self, every_family: bool = False) -> tuple[Run, ...]:
        """The tests of these data. A family that has left the list keeps its own for its return."""
        tests, is_current = self.latest("tests", self.test_key)
        runs = tests.runs if is_current else ()
        listed = (run if every_family else run.only(self.settings.families) for run in runs)
        return tuple(run for run in listed if run.comparison)

    def analysis(self) -> Analysis:
        """The data as they stand, with every result that is about them."""
        assert self.source is not None
        own = {
            "survey": self.of_source("survey"),
            "same": self.of_source("same"),
            "vines": self.vines,
        }
        try:
            data = self.data()
        except InputError:
            if not own["survey"]:
                raise
            return replace(Analysis.of_survey(self.source, own["survey"]), **own)
        found = Analysis(
            self.source,
            self.steps,
            self.settings,
            *data,
            self.runs(),
            answers=self.answers(),
            **own,
        )
        tests, search = (self.latest(slot, None)[0] for slot in ("tests", "search"))
        if found.runs:
            found = replace(found, versions=tests.versions)
        if search and self._is_about_data(search.fit.sample, "search"):
            found = replace(found, selection=search)
        return found

    # Memory

    def size(self) -> int:
        """In bytes, without what `forget_derived` drops."""
        return bytes_held(self.upload, self.source, self.other, self.results)

    @property
    def is_empty(self) -> bool:
        jobs = list(self.jobs.values())
        return not (self.upload or self.source or self.results or any(j.running for j in jobs))

    def copy(self) -> "Workspace":
        """The same data and results, to go on with separately. Jobs stay with this one."""
        own: dict[str, Any] = {
            key: dict(vars(self)[key]) for key in ("results", "widgets", "asked")
        }
        return replace(self, jobs={}, _memo={}, **own)

    def forget_derived(self) -> bool:
        """Drop what can be computed again. Returns whether there was any."""
        had, self._memo = bool(self._memo), {}
        self.results.pop("scenarios", None)
        self.jobs = {slot: job for slot, job in self.jobs.items() if job.running}
        return had

    def discard(self) -> None:
        self._stop_jobs()
        vars(self).update(vars(Workspace()))

    # Jobs

    def _stop_jobs(self) -> None:
        while self.jobs:
            self.jobs.popitem()[1].cancel.set()

    def start(self, slot: str, title: str, key: Hashable, work: Work, seconds: float = 0) -> Job:
        """Run `work` in place of any job in the slot. The slot's result stays until it succeeds."""
        if slot in self.jobs:
            self.jobs[slot].cancel.set()

        def deliver(value: Any) -> None:
            self.results[slot] = (key, value)

        job = self.jobs[slot] = Job(title, key, work, deliver, lambda: self.is_watched(), seconds)
        return job

    def running(self, slot: str) -> bool:
        return slot in self.jobs and self.jobs[slot].running

    def latest(self, slot: str, key: Hashable) -> tuple[Any, bool]:
        """The slot's result or None, and whether it was computed for this key."""
        made_for, value = self.results.get(slot, (None, None))
        return value, made_for == key
