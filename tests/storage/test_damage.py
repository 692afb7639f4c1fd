"""Saved analyses, checkpoints and compiled kernels that are damaged, locked or too large."""

import contextlib
import functools
import io
import json
import math
import operator
import runpy
import shutil
import sqlite3
import tomllib
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest
from support import ROOT, analysis_of_tests, draw, rewritten

import gofcore as gc
from gofcore._helpers import limits
from gofcore._helpers.resources import START_FILE_VARIABLE
from gofcore.analysis import Analysis
from gofcore.cli import main
from gofcore.dashboard.reopening import reopen
from gofcore.dashboard.workspace import Workspace
from gofcore.data.history import Source
from gofcore.data.steps import Steps
from gofcore.inference.settings import Settings
from gofcore.reports import exports, verdicts
from gofcore.reports.code import python_code
from gofcore.reports.report import html_report
from gofcore.storage import saving
from gofcore.studies import checkpoint

FORMATS = ROOT / "tests" / "formats"
SAVED = (FORMATS / "analysis-2.gofcore").read_bytes()
MANIFEST = json.loads(zipfile.ZipFile(io.BytesIO(SAVED)).read("manifest.json"))
ABSENT = object()


def field(manifest, path):
    return functools.reduce(operator.getitem, path, manifest)


def with_field(content, path, value):
    def change(text):
        manifest = json.loads(text)
        owner = field(manifest, path[:-1])
        owner[path[-1]] = value
        if value is ABSENT:
            del owner[path[-1]]
        return json.dumps(manifest)

    return rewritten(content, "manifest.json", change)


def paths(node, path=()):
    members = node.items() if isinstance(node, dict) else enumerate(node)
    for key, member in members:
        yield (*path, key)
        if isinstance(member, dict | list):
            yield from paths(member, (*path, key))


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def array_of(blob):
    return np.load(io.BytesIO(blob))


def test_a_changed_field_is_refused_unless_it_is_free_to_change():
    free = {
        *("written_by", "name", "options", "notes", "warnings", "set_aside", "sheets", "tables"),
        *("long_by", "doubts", "dates", "kendall", "n_at_edge", "second_level"),
        *("rows_per_year", "undo"),
    }
    odd_text, odd = "\ud800<$x", SAVED
    for path in paths(MANIFEST):
        for value in (None, 7, math.nan, odd_text, ABSENT):
            content = with_field(SAVED, path, value)
            try:
                analysis = Analysis.unpack(content)
            except gc.InputError:
                continue
            untested = [("source", "table", "columns", 2), ("reasons", 0, 2)]
            assert free & set(path) or path in untested or value == field(MANIFEST, path), path
            verdicts.overview(analysis.comparison)
            for export in (exports.results_csv, exports.results_json, python_code):
                export(analysis).encode()
            if value == odd_text:
                odd = with_field(odd, path, value)
    assert b"?&lt;$x" in html_report(Analysis.unpack(odd)).encode()


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("results", 0, "pvalue"), 0.987, "p-value of Sn for normal"),
        (("results", 0, "pvalue_error"), -0.1, "result of Sn"),
        (("results", 0, "method"), "auto", "results.0.method"),
        (("results",), MANIFEST["results"] * 2, "list of results"),
        (("fits", "normal", "loglik"), "nan", "fit of normal"),
        (("fits", "normal", "params"), [0.1], "fit of normal"),
        (("fits", "normal", "estimator"), "itau", "fit of normal"),
        (("settings", "n_resamples"), 39.0, "settings.n_resamples"),
        (("settings", "method"), "multiplier", "result of Sn"),
        (("settings", "families"), ["frank"], "the families"),
        (("settings", "statistics"), ["SnB"], "the statistics"),
        (("steps", "garch"), True, "the steps"),
        (("steps", "reverse"), ["NO"], "the steps"),
        (("source", "options", "sheet=print('ran'), header"), 1, "sources.0.options"),
        (("source", "options", "decimal"), ";", "sources.0.options.decimal"),
    ],
)
def test_fields_that_contradict_the_rest_are_named(path, value, words):
    with pytest.raises(gc.InputError, match=f"damaged.*{words}"):
        Analysis.unpack(with_field(SAVED, path, value))


def test_arrays_of_the_wrong_shape_or_with_impossible_values_are_refused():
    names = [name for name in zipfile.ZipFile(io.BytesIO(SAVED)).namelist() if ".npy" in name]
    assert len(names) == 7
    for name in names:
        for damage in (
            lambda array: array[:-1],
            lambda array: array[None],
            lambda array: array.astype(str),
            lambda array: np.full(array.shape, np.nan),
        ):
            content = rewritten(SAVED, name, lambda blob, f=damage: npy(f(array_of(blob))))
            with pytest.raises(gc.InputError, match="damaged"):
                Analysis.unpack(content)


def analysis_of(**steps):
    frame = pd.DataFrame(draw("normal:structure=ar1", 0.3, 3000, dim=4), columns=list("abcd"))
    frame.iloc[5, 0] = np.nan
    source, steps = Source("big.csv", gc.Table(frame)), Steps(tuple("dabc"), **steps)
    settings = Settings(("clayton",), "itau", ("SnK",), n_resamples=5)
    return analysis_of_tests(source, steps, settings, kendall=False)


def test_a_table_is_saved_once_and_an_analysis_may_outgrow_the_limit_for_tables(
    monkeypatch, tmp_path
):
    size = 3000 * 4 * 8
    assert len(saving.save(analysis_of(reverse=("b",)))) < 1.2 * size
    analysis, path = analysis_of(differences=True), tmp_path / "big.gofcore"
    path.write_bytes(saving.save(analysis))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", size)
    monkeypatch.setattr("gofcore.dashboard.server.serve", lambda *_: None)
    monkeypatch.setenv(START_FILE_VARIABLE, "")
    assert main(["app", str(path)]) == 0
    page = AppTest.from_string(
        "from gofcore.dashboard.visitor import current\ncurrent()", default_timeout=60
    ).run()
    assert page.session_state["workspace"].data()[0].data.equals(analysis.prepared.data)
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert config["server"]["maxUploadSize"] * 2**20 == limits.MAX_SAVED_BYTES


def test_what_would_not_open_is_refused_when_it_is_saved(monkeypatch):
    analysis = analysis_of(differences=True)
    with pytest.raises(gc.InputError, match=r"cannot be saved.*the steps"):
        saving.save(replace(analysis, controls=replace(analysis.controls, whole=Steps(("x",)))))
    size = len(saving.save(analysis))
    monkeypatch.setattr(limits, "MAX_SAVED_BYTES", size)
    Analysis.unpack(saving.save(analysis))
    monkeypatch.setattr(limits, "MAX_SAVED_BYTES", size - 1)
    with pytest.raises(gc.InputError, match="too large to save"):
        saving.save(analysis)
    monkeypatch.setattr("gofcore.dashboard.widgets.link", lambda *_: None)
    page = AppTest.from_file(ROOT / "pages" / "save_and_share.py", default_timeout=60)
    page.session_state["entered_through_app"] = True
    page.session_state["workspace"] = Workspace()
    reopen(page.session_state["workspace"], analysis)
    assert any("too large to save" in warning.value for warning in page.run().warning)
    assert len(page.get("download_button")) == 4


# Checkpoints


@pytest.fixture
def path(tmp_path):
    return shutil.copyfile(FORMATS / "checkpoint-1.sqlite", tmp_path / "study.sqlite")


def resume(path, **options):
    """The table, and the keys of the tasks that had to be computed."""
    computed = []

    def counting(function, tasks):
        computed.extend(task.key for task in tasks)
        return map(function, tasks)

    design = {"n": 40, "repetitions": 20, "n_resamples": 19, "workers": counting}
    study = gc.power_study("gumbel", ["clayton", "t"], **design | options, checkpoint=path)
    return study.table, computed


def sql(path, statement, *values):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement, values).fetchall()


@pytest.mark.parametrize(
    ("kind", "damage"),
    [
        ("null", lambda blob: blob[:-9]),
        ("null", lambda blob: None),
        ("null", lambda blob: "text"),
        ("null", lambda blob: npy(array_of(blob)[1:])),
        ("null", lambda blob: npy(array_of(blob) * np.nan)),
        ("null", lambda blob: npy(array_of(blob).astype(int))),
        ("observed", lambda blob: npy(array_of(blob)[:, :1])),
        ("observed", lambda blob: npy(array_of(blob) * [1000, 1])),
        ("observed", lambda blob: npy(array_of(blob) * [1, np.nan])),
        ("nested", lambda blob: npy(array_of(blob) + 7)),
    ],
)
def test_a_damaged_task_is_computed_again(kind, damage, path):
    expected, _ = resume(path)
    key, blob = sql(path, "SELECT * FROM tasks WHERE key LIKE ?", f"{kind}|%")[0]
    sql(path, "UPDATE tasks SET result = ? WHERE key = ?", damage(blob), key)
    table, computed = resume(path)
    assert computed == [key]
    pd.testing.assert_frame_equal(table, expected)


def test_multiplier_results_of_the_first_release_are_computed_again(tmp_path):
    path = tmp_path / "study.sqlite"
    options = {"method": "multiplier", "n": 30, "repetitions": 4, "n_resamples": 99, "rng": 1}
    expected = gc.power_study("frank", "frank", checkpoint=path, **options).table
    sql(path, "UPDATE tasks SET result = ?", npy(np.full((4, 1), 0.01)))
    again = gc.power_study("frank", "frank", checkpoint=path, **options).table
    pd.testing.assert_frame_equal(again, expected)


def test_a_flipped_bit_that_leaves_a_plausible_number_is_noticed(path):
    sql(path, "DELETE FROM tasks WHERE key LIKE 'observed|%'")
    _, (key,) = resume(path)
    assert resume(path)[1] == []
    blob = bytearray(sql(path, "SELECT result FROM tasks WHERE key = ?", key)[0][0])
    blob[-8] ^= 1
    sql(path, "UPDATE tasks SET result = ? WHERE key = ?", blob, key)
    assert resume(path)[1] == [key]


@pytest.mark.parametrize(
    "statement",
    [
        "DROP TABLE tasks",
        "DELETE FROM about",
        *(f"UPDATE about SET json = '{text}'" for text in ("{}", "[1]", "null", "{")),
        *(
            f"UPDATE about SET json = json_set(json, '$.{name}', {value})"
            for name, value in [
                ("version", "'one'"),
                ("version", 0),
                ("design", 3),
                ("design", "json('{}')"),
                ("design.seed", -1),
            ]
        ),
    ],
)
def test_a_checkpoint_with_a_damaged_description_is_refused(statement, path):
    sql(path, statement)
    with pytest.raises(gc.InputError, match=r"damaged.*new file name"):
        resume(path)


def test_truncated_and_overwritten_checkpoints_are_refused(path):
    whole = path.read_bytes()
    for content in (whole[:50], whole[:-5000], whole[:-4096] + bytes(4096)):
        path.write_bytes(content)
        with pytest.raises(gc.InputError, match=r"damaged.*new file name"):
            resume(path)
        assert path.read_bytes() == content


def test_a_read_only_checkpoint(path):
    sql(path, "DELETE FROM tasks WHERE key LIKE 'observed|%'")
    with path.open(
        "r+b"
    ) as file:  # Permissions do not bind root, but this mark in the header does.
        file.seek(18)
        file.write(b"\x03")
    with pytest.raises(gc.InputError, match=r"readonly.*writable"):
        resume(path)


def test_a_checkpoint_locked_at_the_start_or_midway_resumes_later(path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_LOCK_SECONDS", 0.01)
    expected, _ = resume(path)
    sql(path, "DELETE FROM tasks WHERE key LIKE 'observed|%'")
    with contextlib.closing(sqlite3.connect(path)) as other:

        def lock_and_map(function, tasks):
            other.execute("BEGIN EXCLUSIVE")
            return map(function, tasks)

        for _ in ("midway", "at the start"):
            with pytest.raises(gc.InputError, match=r"locked.*Close the program"):
                resume(path, workers=lock_and_map)
    table, computed = resume(path)
    assert len(computed) == 1
    pd.testing.assert_frame_equal(table, expected)


# Numba's cache


def test_a_damaged_cache_file_is_compiled_again_and_mended(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    source = tmp_path / "doubling.py"
    source.write_text(
        "from gofcore.kernels.compiler import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )

    def is_cached():
        double = runpy.run_path(str(source), run_name=__name__)["double"]
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    assert not is_cached()
    for pattern in ("*.nbi", "*.nbc"):
        for length in (0, 100):
            (file,) = tmp_path.rglob(pattern)
            file.write_bytes(file.read_bytes()[:length])
            assert [is_cached(), is_cached()] == [False, True]
