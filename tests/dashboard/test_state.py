"""Whatever a visitor does, a page shows only what the library gives for its controls.

A state machine takes the steps that the pages take, without a browser. The library's side is
computed from the bytes of the files, through public functions alone.
"""

import functools
import io
import zlib
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.dashboard import choices, origins, testing
from gofcore.dashboard.reopening import PAGES, go_to, open_content
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import RESULTS_VARIABLE, Upload, Workspace
from gofcore.reports import exports
from gofcore.storage import saving
from gofcore.use.questions.candidates import Models
from gofcore.use.questions.joint_event import JointEvent

RESAMPLES = 19
NEVER = 2  # The share of the work at which a job is cancelled.
OPTIONS = {
    "seed": (1, 2),
    "estimator": ("auto", "itau"),
    "method": ("bootstrap", "multiplier"),
    "families": (("gumbel",), ("frank", "gumbel")),
    "statistics": (("Sn",), ("Tn", "Sn")),
    "n_resamples": (RESAMPLES, RESAMPLES + 1),
}
SEARCHED = ("frank", "gumbel")
# Some of these exclude each other, so each replaces the steps before it.
OBSERVED = [
    {"at_least": [("a", 0.85)]},
    {"at_most": [("b", 0.15), ("a", 0.1)]},
    {"detrend": ["b", "a"]},
    {"rank_within": "site"},
    {"keep_months": [12, 1, 2, 3, 4, 5, 6, 7, 8, 9]},
    {"peaks_above": 0.5, "peaks_of": "a", "peak_window": 0},
]


def csv(*families, seed):
    """Forty rows at each site. The last value of `a` is 7, which a missing code can match."""
    each = [draw(family, 0.5, 40, seed=seed + k) for k, family in enumerate(families)]
    frame = pd.DataFrame(np.vstack(each).round(4), columns=["a", "b"])
    frame.loc[len(frame) - 1, "a"] = 7
    frame["site"] = np.repeat(["north", "south"], 40)
    frame["date"] = pd.date_range("2001-01-01", periods=80, freq="MS")
    return frame.to_csv(index=False).encode()


FILES = [
    ("sites.csv", csv("gumbel", "clayton", seed=0)),
    ("sites.csv", csv("frank", "frank", seed=2)),
    ("more.csv", csv("normal", "gumbel", seed=4)),
    ("empty.csv", b""),
]
SCENARIOS = {
    "unreadable": b"",
    "right": csv("gumbel", "gumbel", seed=6),
    "wrong": csv("clayton", "clayton", seed=8),
}
BY_CHECKSUM = {zlib.crc32(data): data for data in [*(c for _, c in FILES), *SCENARIOS.values()]}


def read(content, missing):
    return gc.read_table(io.BytesIO(content), missing=missing)


@functools.cache
def library(function, content, missing, steps, **arguments):
    return function(gc.prepare(read(content, missing), **asdict(steps)), **arguments)


@functools.cache
def library_survey(content, missing, steps, **arguments):
    return gc.survey(read(content, missing), columns=steps.columns, steps=steps.taken, **arguments)


@functools.cache
def library_same(first, second, **arguments):
    tables = (gc.prepare(read(*file), **asdict(steps)) for *file, steps in (first, second))
    return gc.same_copula(*tables, **arguments)


def chance(data, families, **arguments):
    return gc.consequences(data, families, {"a": 0.5}, n_resamples=20, **arguments)


def traces(result):
    """What tells a finished result from any other. Tests may be joined, so each has its own."""
    each = result.results.values() if isinstance(result, gc.Comparison) else [result]
    return {(one.origin, one.summary) for one in each}


def assert_same_test(shown, expected):
    values = [np.append(test.null_distribution, test.statistic) for test in (shown, expected)]
    assert shown.n_resamples == expected.n_resamples
    assert np.allclose(*values, rtol=1e-12, atol=0), "Another test is on show."
    assert shown.pvalue == expected.pvalue


class Visitor(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.workspace, self.other = Workspace(), None
        self.finished, self.left_out = set(), set()

    @initialize(file=st.sampled_from([0, 1, 2]))
    def arrive(self, file):
        self.load(file)
        self.workspace.change(families=["gumbel"], n_resamples=RESAMPLES)
        # With a result on each page from the start, every step has something to spoil.
        self.upload_scenarios("right")
        self.run_tests(NEVER)
        for page in ("survey", "same"):
            self.run_on_page(page, NEVER)

    # Loading, reading and preparing

    @rule(file=st.sampled_from([0, 1, 2, 3]))
    def load(self, file):
        open_content(self.workspace, *FILES[file])

    @precondition(lambda self: self.workspace.upload and not self.workspace.upload.problem)
    @rule(codes=st.sampled_from([None, ("-999",), ("7",)]))
    def type_missing_codes(self, codes):
        had, steps, shown = self.missing, self.workspace.steps, self.on_show()
        self.workspace.read_again(missing=codes)
        assert self.workspace.steps == steps, "The preparation was lost."
        if ("7",) not in (had, codes):  # The table is as it was.
            assert self.on_show() == shown

    @rule(step=st.sampled_from([{"reverse": ["a", "b"]}, {"keep_rows": [1, 70]}, None]))
    def prepare(self, step):
        if step is None:
            self.workspace.steps = self.workspace.first_steps
        elif not self.workspace.steps.keep_group:
            self.workspace.change(**step)

    @rule(step=st.sampled_from(OBSERVED))
    def say_how_the_data_were_observed(self, step):
        before, shown = self.workspace.steps, traces(testing.on_show(self.workspace))
        self.workspace.steps = self.workspace.first_steps
        self.workspace.change(**step)
        if self.workspace.steps != before:
            assert not shown & self.on_show(), "A test stayed on show beside other steps."

    @rule(name=st.sampled_from(list(OPTIONS)))
    def switch_option(self, name):
        first, second = OPTIONS[name]
        self.workspace.change(**{name: second if self.workspace.value(name) == first else first})

    @rule()
    def try_each_option_and_go_back(self):
        before, shown = self.settings, self.on_show()
        for name in OPTIONS:
            self.switch_option(name)
            self.the_tests_on_show_are_the_librarys()
            self.the_other_results_on_show_are_the_librarys()
            self.workspace.settings = before
        assert self.on_show() == shown

    @rule(model=st.sampled_from(list(SCENARIOS)))
    def upload_scenarios(self, model):
        content = SCENARIOS[model]
        self.other = content or None
        self.workspace.change(against=choices.ANOTHER_FILE)
        try:
            self.workspace.read_other(Upload("scenarios.csv", content))
        except gc.InputError:
            assert not content

    @rule()
    def compare_with_one_file_then_upload_the_others(self):
        self.upload_scenarios("right")
        self.run_on_page("same", NEVER)
        for model in ("unreadable", "wrong"):
            self.upload_scenarios(model)
            self.the_other_results_on_show_are_the_librarys()

    @rule(against=st.sampled_from([choices.ANOTHER_FILE, choices.TWO_GROUPS]))
    def choose_what_to_compare(self, against):
        self.workspace.change(against=against)

    @precondition(lambda self: self.survey is not None)
    @rule(row=st.integers(0, 1))
    def open_group(self, row):
        if not self.survey.groups["reason"][row]:
            self.workspace.open_part(self.survey.steps_of_group(row))

    @precondition(lambda self: self.workspace.whole_steps != self.workspace.steps)
    @rule()
    def back_to_the_whole_table(self):
        self.workspace.open_part(self.workspace.whole_steps)

    # Running

    def run(self, request, cancel_at=NEVER):
        def work(runner):
            def progress(done):
                if done >= cancel_at:
                    runner.cancel.set()

            return request.work(Runner(1, progress, runner.cancel))

        job = self.workspace.start("slot", "Work", Request(request.key, work))
        job.wait(300)
        assert job.refused or job.problem in ("", "Cancelled.")
        self.finished.update(*map(traces, self.workspace.results))
        return not job.problem

    @precondition(lambda self: not self.workspace.fits().reasons)  # As for itau under censoring.
    @rule(cancel_at=st.sampled_from([NEVER, 0.6]))
    def run_tests(self, cancel_at):
        tester = testing.Tester(self.workspace)
        if self.run(tester.request, cancel_at):
            assert tester.is_done
            assert set(testing.on_show(self.workspace).fits) == set(self.settings.families)

    @rule(page=st.sampled_from(["survey", "same", "search"]), cancel_at=st.sampled_from([NEVER, 0]))
    def run_on_page(self, page, cancel_at):
        if page == "search":
            self.workspace.change(search_families=SEARCHED, search_resamples=RESAMPLES)
        origin = self.origins()[page]
        if origin and self.run(Request.of(origin), cancel_at):
            assert self.workspace.result(origin) is not None

    @rule()
    def ask(self):
        sample, origin = self.workspace.data().sample, self.origins()["answer"]

        def work(runner):
            return self.QUESTION.put(self.models.tested(sample, runner), runner)

        assert self.run(Request(origin, work))
        self.workspace.results.note_asked(origin)

    # Save and share

    @precondition(lambda self: self.workspace.results)
    @rule(data=st.data())
    def show_a_listed_result(self, data):
        result = data.draw(st.sampled_from(range(len(self.workspace.results))))
        result = list(self.workspace.results)[result]
        assert isinstance(result, tuple(PAGES))
        go_to(self.workspace, result)
        self.note_other()
        if result.origin.function != "consequences":  # Its models are set by the page's form.
            assert traces(result) <= self.on_show()

    @precondition(lambda self: self.workspace.results)
    @rule(remove=st.booleans())
    def leave_the_first_out(self, remove):
        first = next(iter(self.workspace.results))
        self.workspace.results.tick(first.origin, self.workspace.source, False)
        self.left_out |= traces(first)
        assert not traces(first) & self.in_the_files()
        if remove:
            self.finished &= self.in_the_files()
            self.workspace.remove_unticked()

    @rule(on_new_server=st.booleans())
    def save_and_reopen(self, on_new_server):
        analysis, in_files = self.workspace.analysis(), self.in_the_files()
        tests = traces(testing.on_show(self.workspace)) & in_files
        content, history = saving.save(analysis), self.workspace.history
        if on_new_server:
            self.workspace, self.finished, self.left_out = Workspace(), set(in_files), set()
        open_content(self.workspace, "saved.gofcore", content)
        self.note_other()
        assert self.workspace.upload is None
        assert self.in_the_files() >= in_files
        if analysis.controls:
            assert self.on_show() >= tests
            assert self.workspace.history == history, "The steps did not come back."
        reopened = gc.Analysis.unpack(content)
        assert exports.results_json(reopened) == exports.results_json(analysis)

    # The controls on show

    QUESTION = JointEvent((("a", 0.5),), n_resamples=20)

    def note_other(self):
        other = self.workspace.other
        self.other = other and BY_CHECKSUM[other.checksum]

    @property
    def settings(self):
        return self.workspace.settings

    @property
    def missing(self):
        return self.workspace.source.options.get("missing")

    @property
    def file(self):
        return BY_CHECKSUM[self.workspace.source.checksum], self.missing

    @property
    def models(self):
        return Models(self.settings.families[:1], (), self.settings.seed)

    @property
    def survey(self):
        return self.workspace.result(self.origins()["survey"])

    def origins(self):
        self.workspace.change(comparing=choices.GROUPS)
        return {
            "survey": origins.of_survey(self.workspace),
            "same": origins.of_two_tables(self.workspace),
            "search": origins.of_search(self.workspace),
            "answer": self.QUESTION.origin(self.workspace.data().sample, self.models),
        }

    def on_show(self):
        stored = (self.workspace.result(origin) for origin in self.origins().values() if origin)
        each = [testing.on_show(self.workspace), *(one for one in stored if one is not None)]
        return set().union(*map(traces, each))

    def in_the_files(self):
        return set().union(*map(traces, self.workspace.analysis().results))

    # What must always hold

    @invariant()
    def the_tests_on_show_are_the_librarys(self):
        chosen = self.settings
        for (family, _), shown in testing.on_show(self.workspace).results.items():
            name = shown.statistic_name
            assert family in chosen.families
            assert name in (*chosen.statistics, "sharp")
            expected = library(
                gc.gof_test, *self.file, self.workspace.steps, family=family, statistic=name,
                method=shown.method, estimator=chosen.estimator, n_resamples=chosen.n_resamples,
                serial=chosen.serial, rng=chosen.seed, kendall=name == "sharp",
            )  # fmt: skip
            assert_same_test(shown, expected)

    @invariant()
    def the_other_results_on_show_are_the_librarys(self):
        workspace, chosen = self.workspace, self.settings
        steps, whole, rest = workspace.steps, workspace.whole_steps, {"rng": chosen.seed}
        rest["serial"] = chosen.serial
        shown = {
            page: origin and workspace.result(origin) for page, origin in self.origins().items()
        }
        if survey := shown["survey"]:
            options = {"by": "site", "families": chosen.families, "n_resamples": chosen.n_resamples}
            expected = library_survey(*self.file, whole, **options, **rest)
            pd.testing.assert_frame_equal(survey.table, expected.table, check_dtype=False)
        if search := shown["search"]:
            options = {"families": SEARCHED, "n_resamples": RESAMPLES}
            expected = library(gc.select, *self.file, steps, **options, **rest)
            assert search.table.heldout.tolist() == expected.table.heldout.tolist()
        if (answer := shown["answer"]) is not None:
            expected = library(chance, *self.file, steps, families=chosen.families[:1], **rest)
            assert (answer.summary, answer.to_csv()) == (expected.summary, expected.to_csv())
        if same := shown["same"]:
            assert workspace.choices.against != choices.AS_SAVED
            sides = [
                (*self.file, replace(whole, keep_group=("site", x))) for x in ("north", "south")
            ]
            if workspace.choices.against == choices.ANOTHER_FILE:
                assert self.other, "A result is on show, though the last upload failed."
                other_steps = replace(workspace.first_steps, reverse=whole.reverse)
                sides = [(*self.file, whole), (self.other, None, other_steps)]
            expected = library_same(*sides, n_resamples=chosen.n_resamples, **rest)
            assert_same_test(same, expected)

    @invariant()
    def no_finished_result_is_lost(self):
        assert self.finished <= set().union(*map(traces, self.workspace.results))
        loaded = self.workspace.source
        due = {
            (origin, summary)
            for origin, summary in self.finished - self.left_out
            if origin.history.source.checksum == loaded.checksum
            and origin.function != "consequences"
        }
        assert due <= self.in_the_files(), "A result has left the files."

    @invariant()
    def a_conclusion_about_a_group_names_it(self):
        analysis = self.workspace.analysis()
        for result in analysis.results:
            if (kept := result.origin.history.last_steps.keep_group) is not None:
                assert f"site is {kept[1]}" in analysis.outline.part_of(result).name
                assert all(line.startswith("For ") for line in analysis.conclusion)


def visit(examples, steps):
    options = {"phases": [Phase.generate], "suppress_health_check": list(HealthCheck)}
    options["report_multiple_bugs"] = False
    run_state_machine_as_test(
        Visitor, settings=settings(max_examples=examples, stateful_step_count=steps, **options)
    )


def test_a_few_visits():
    visit(4, 25)


@pytest.mark.slow
def test_many_visits():
    visit(25, 30)


def seed_is_not_in_the_key(monkeypatch):
    monkeypatch.setattr(testing, "SHARED_BY_A_TABLE", ("estimator", "n_resamples", "serial"))


def a_failed_upload_leaves_the_earlier_file(monkeypatch):
    def read_other(self, upload):
        self.other = upload.read()

    monkeypatch.setattr(Workspace, "read_other", read_other)


def reading_again_resets_the_preparation(monkeypatch):
    monkeypatch.setattr("gofcore.data.history.Source.is_same_file", lambda *_: False)
    monkeypatch.setattr(
        "gofcore.dashboard.results.Results._is_usually_ticked", lambda self, result, loaded: True
    )


def the_files_hold_only_the_open_part(monkeypatch):
    def analysis(self, whole=Workspace.analysis):
        every = whole(self)
        return replace(
            every, results=[r for r in every.results if r.origin.history == self.history]
        )

    monkeypatch.setattr(Workspace, "analysis", analysis)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("put_back", "words"),
    [
        (seed_is_not_in_the_key, "Another test is on show"),
        (a_failed_upload_leaves_the_earlier_file, "the last upload failed"),
        (reading_again_resets_the_preparation, "The preparation was lost"),
        (the_files_hold_only_the_open_part, "A result has left the files"),
    ],
)
def test_the_machine_finds_a_fault_that_is_put_back(put_back, words, monkeypatch):
    put_back(monkeypatch)
    with pytest.raises(AssertionError, match=words):
        visit(200, 30)  # It stops at the first failure.


def test_past_the_memory_limit_new_work_is_refused_and_nothing_is_dropped(monkeypatch):
    workspace = Workspace()
    open_content(workspace, *FILES[0])
    workspace.change(families=["gumbel"], n_resamples=RESAMPLES)
    workspace.start("testing", "Testing", testing.Tester(workspace).request).wait(300)
    open_content(workspace, *FILES[2])
    monkeypatch.setenv(RESULTS_VARIABLE, "0.001")
    with pytest.raises(gc.InputError, match="untick and remove"):
        workspace.start("testing", "Testing", testing.Tester(workspace).request)
    assert len(workspace.results) == 2
    workspace.remove_unticked()
    workspace.start("testing", "Testing", testing.Tester(workspace).request).wait(300)
    assert {result.origin.history.source.name for result in workspace.results} == {"more.csv"}
