"""Censoring, trends, groups, events and joined files in the four views of an analysis."""

import contextlib
import functools
import html
import io
import json
import operator
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from observed_results import QUICK, claims, prepared_tables, results_on, write_files
from support import ROOT, rewritten

import gofcore as gc
from gofcore.reports import exports, tables
from gofcore.reports.methods import Methods
from gofcore.reports.report import html_report
from gofcore.storage import saving

FORMATS = ROOT / "tests" / "formats"
PAIR = ["loss", "cost"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("observed")


@pytest.fixture(scope="module")
def prepared(folder):
    with contextlib.chdir(folder):
        write_files()
        return prepared_tables()


@pytest.fixture(scope="module")
def fits(prepared):
    return {name: gc.fit(table, "gumbel") for name, table in prepared.items()}


@functools.cache
def released():
    return gc.load(FORMATS / "analysis-4-observed.gofcore")


def reopened(*results):
    return gc.Analysis.unpack(saving.save(gc.Analysis.of(*results)))


def as_lists(observation):
    censored = {
        name: (column.side, column.is_bound.tolist(), repr(column.limits))
        for name, column in observation.censored.items()
    }
    return censored, repr(observation.groups), observation.grouped_by


def words_of(*results):
    page = re.sub("(?s)<script.*?</script>", "", html_report(gc.Analysis.of(*results)))
    return html.unescape(re.sub(r"\s*<[^>]+>\s*", " ", page))


def methods_of(*results):
    methods = Methods(gc.Analysis.of(*results).outline, "1")
    return " ".join(methods.paragraphs + methods.limits + methods.references)


def test_every_step_comes_back_whole(fits):
    again = reopened(*fits.values())
    for before, after in zip(fits.values(), again.results, strict=True):
        assert (after.origin, str(after)) == (before.origin, str(before))
        assert as_lists(after.sample.observation) == as_lists(before.sample.observation)
    assert again.code == gc.Analysis.of(*fits.values()).code


@pytest.mark.slow
def test_a_saved_source_can_be_prepared_again(fits):
    for before, fit in zip(fits.values(), reopened(*fits.values()).results, strict=True):
        history = fit.origin.history
        table = gc.Analysis.of(fit).table(history.source.fingerprint)
        for steps in history.steps:
            table = gc.prepare(table, columns=steps.columns, **steps.taken)
        assert str(gc.fit(table, "gumbel")) == str(before)


def printed_in_a_fresh_process(code, folder):
    run = [sys.executable, "-X", "utf8", "-"]
    done = subprocess.run(run, input=code, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_python_lines_print_each_fit_again(fits, folder):
    code = gc.Analysis.of(*fits.values()).code
    assert printed_in_a_fresh_process(code, folder) == "".join(f"{fit}\n" for fit in fits.values())
    assert "at_least={'loss': ('status', 'open')}" in code
    assert "gc.read_table(['rain.csv', 'flow.csv'])" in code


@pytest.mark.slow
@settings(max_examples=10, deadline=None)
@given(st.integers(0, 1000), st.sampled_from(["at_least", "at_most"]), st.booleans(), st.booleans())
def test_any_censoring_of_a_frame_with_gaps_is_saved(seed, side, by_flag, is_reversed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(1, 9, (60, 2)), rng.permutation(60) * 3, PAIR)
    frame["flag"] = rng.choice(["yes", "no", "no", "no"], 60)
    frame["limit"] = rng.choice([7, 8, np.nan] if side == "at_least" else [2, 3, np.nan], 60)
    frame.iloc[rng.integers(0, 60, 4), 1] = np.nan
    rule = {side: {"loss": ("flag", "yes") if by_flag else "limit"}}
    fit = gc.fit(gc.prepare(frame, columns=PAIR, reverse=PAIR[:is_reversed], **rule), "frank")
    (again,) = reopened(fit).results
    assert as_lists(again.sample.observation) == as_lists(fit.sample.observation)


@pytest.mark.slow
def test_tables_that_differ_only_in_their_censoring_stay_apart(prepared):
    marked = prepared["no history"]
    results = [gc.fit(table, "gumbel") for table in (marked, pd.DataFrame(marked.data.to_dict()))]
    assert list(map(str, reopened(*results).results)) == list(map(str, results))


def with_field(content, path, value):
    def change(text):
        manifest = json.loads(text)
        functools.reduce(operator.getitem, path[:-1], manifest)[path[-1]] = value
        return json.dumps(manifest)

    return rewritten(content, "manifest.json", change)


STEPS, OBSERVATION = ("parts", 0, "steps", 0), ("parts", 0, "prepared", "observation")


@pytest.mark.parametrize(
    ("name", "path", "value", "words"),
    [
        ("limits", (*STEPS, "at_least"), [], "censored values"),
        ("limits", (*STEPS, "at_least"), [["loss", "cap"]], "the steps"),
        ("limits", (*STEPS, "at_least"), [["loss", None]], "at_least"),
        ("limits", (*STEPS, "at_most"), [["loss", 1]], "the steps"),
        ("limits", OBSERVATION, None, "fit of gumbel"),
        ("flag", (*OBSERVATION, "censored", "loss", "side"), -1, "censored values"),
        ("flag", ("sources", 0, "labels"), None, "the steps"),
        ("written", ("sources", 0, "written_bounds"), None, "the steps"),
        ("sites", OBSERVATION, None, "groups"),
        ("sites", (*STEPS, "rank_within"), "status", "groups"),
        ("seasons", (*STEPS, "keep_months"), [13], "keep_months"),
        ("trend", (*STEPS, "detrend"), ["tide"], "the steps"),
        ("same day", (*STEPS, "peak_window"), -1, "peak_window"),
        ("same day", (*STEPS, "peaks_above"), None, "the steps"),
        ("droughts", (*STEPS, "spell_sizes"), False, "the steps"),
    ],
)
def test_a_damaged_step_is_named(fits, name, path, value, words):
    content = saving.save(gc.Analysis.of(fits[name]))
    with pytest.raises(gc.InputError, match=f"damaged.*{words}"):
        gc.Analysis.unpack(with_field(content, path, value))


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("limits", (*OBSERVATION, "censored", "loss", "limits")),
        ("limits", (*OBSERVATION, "censored", "loss", "is_bound")),
        ("flag", (*OBSERVATION, "censored", "loss", "is_bound")),
        ("sites", (*OBSERVATION, "groups")),
    ],
)
def test_damaged_flags_limits_and_groups_are_refused(fits, name, path):
    content = saving.save(gc.Analysis.of(fits[name]))
    archive = zipfile.ZipFile(io.BytesIO(content))
    member = functools.reduce(operator.getitem, path, json.loads(archive.read("manifest.json")))
    array = np.load(io.BytesIO(archive.read(member)))
    for damaged in (array[1:], array.astype(str), np.roll(array, 7)):
        np.save(buffer := io.BytesIO(), damaged)
        with pytest.raises(gc.InputError, match="damaged"):
            gc.Analysis.unpack(rewritten(content, member, lambda _, new=buffer: new.getvalue()))


def test_the_file_of_format_4_with_these_steps_opens_whole():
    expected = json.loads((FORMATS / "analysis-4-observed.json").read_text("utf-8"))
    opened = [
        {"data": released().outline.part_of(result).name, "summary": result.summary}
        for result in released().results
    ]
    assert opened == expected


def test_a_search_of_censored_data_shows_no_errors_in_probability():
    search = released().selection
    assert search.table["error"].isna().all()
    assert "Largest error" not in tables.scores_text(search)


def test_the_exports_say_which_values_are_bounds(prepared, fits):
    rows = pd.read_csv(io.StringIO(exports.prepared_csv(prepared["limits"])))
    assert rows["loss censored"].tolist() == claims()["censored"].tolist()
    assert rows["loss limit"].tolist() == claims()["limit"].tolist()
    document = json.loads(exports.results_json(gc.Analysis.of(fits["flag"])))
    assert document["preparation"]["at_least"] == {"loss": ["status", "open"]}
    assert "detrend" not in document["preparation"]
    count = claims()["censored"].sum()
    assert document["censored"] == {"loss": {"are": "lower bounds", "rows": count}}


@pytest.mark.slow
def test_a_report_shows_no_tau_or_ties_of_censored_values(fits):
    words = words_of(fits["limits"])
    assert f"{claims()['censored'].sum()} lower bounds" in words
    assert "Kendall's tau is" not in words
    assert "Largest tie" not in words


@pytest.mark.parametrize(
    ("name", "said", "not_said"),
    [
        ("limits", ["reached 'limit'", "Meier 1958", "Biometrics 51", "independent"], "Ghoudi"),
        ("no history", ["Shih and Louis 1995", "cannot check"], "resamples"),
        ("written", ["upper bounds where they were written with “<”"], "lower bounds"),
        ("sites", ["same value of 'site'", "corrected by simulation"], "Kaplan"),
        ("seasons", ["December to February", "same calendar month"], "trend"),
        ("trend", ["'flow' were moved to the level of the last date"], "Kaplan"),
        ("same day", ["'flow' was above 1.1", "in the same row"], "volume"),
        ("droughts", ["'flow' was below 0.4", "volume"], "quantile"),
    ],
)
def test_the_methods_describe_only_the_steps_that_were_taken(fits, name, said, not_said):
    text = methods_of(fits[name])
    assert [words for words in said if words not in text] == []
    assert not_said not in text


@pytest.mark.slow
def test_tests_searches_surveys_and_answers_survive_all_four_views(prepared, folder):
    censored = prepared["limits"]
    with contextlib.chdir(folder):
        book = gc.read_table("claims.csv")
    steps = {"at_least": {"loss": "limit"}}
    results = [
        *results_on({name: prepared[name] for name in ("seasons", "frame, flag")}).values(),
        gc.gof_test(censored, "gumbel(2)", **QUICK),
        gc.select(censored, families=["gumbel", "frank"], n_resamples=99, rng=1),
        gc.survey(book, by="site", columns=PAIR, families=["gumbel"], steps=steps, rng=1),
        gc.joint_model(censored, "gumbel", margins={"loss": "lognormal"}),
        gc.layer_cost(censored, ["gumbel"], {"loss": 1}, retention=20, limit=20, rng=1),
    ]
    analysis, again = gc.Analysis.of(*results), reopened(*results)
    assert list(map(str, again.results)) == list(map(str, results))
    assert exports.results_json(again) == exports.results_json(analysis)
    assert exports.results_csv(again) == exports.results_csv(analysis)
    words = words_of(*again.results)
    assert "ranked within the same groups" in words
    assert "censored at the rows' own limits" in words
    assert not re.search(r"\bnan\b", words)
    printed = printed_in_a_fresh_process(again.code, folder)
    assert [result.summary for result in results if result.summary not in printed] == []
