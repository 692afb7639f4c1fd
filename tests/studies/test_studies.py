"""Power studies: their modes, checkpoints and clusters."""

import contextlib
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from support import ROOT, draw

import gofcore as gc
from gofcore.cli import main
from gofcore.studies.published import with_published

SMALL = {
    "true": ["gumbel", "clayton"],
    "null": "clayton",
    "n": 60,
    "repetitions": 60,
    "n_resamples": 99,
    "rng": 1,
}
# Long enough to be interrupted: 60 tasks.
LONG = {**SMALL, "repetitions": 600, "mode": "nested", "estimator": "itau", "n_resamples": 39}


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)


@pytest.fixture(scope="module")
def uninterrupted():
    return gc.power_study(**LONG)


@pytest.mark.parametrize(
    ("printed", "tabulated", "dim", "estimator", "percent"),
    [("KC", "KC:reduction=normal", 5, "mpl", 5.1), ("Tn", "Tn:scaled=true", 2, "itau", 4.8)],
)
def test_a_published_rate_stands_beside_the_form_that_meets_it(
    printed, tabulated, dim, estimator, percent
):
    design = {"dim": dim, "tau": 0.25, "estimator": estimator, "repetitions": 1, "n_resamples": 9}
    study = gc.power_study(
        "clayton", "clayton", statistics=[printed, tabulated], mode="nested", rng=1, **design
    )
    np.testing.assert_array_equal(with_published(study.table).published_percent, [np.nan, percent])


@pytest.mark.slow
def test_published_power_is_reproduced():
    study = gc.power_study(
        ["gumbel", "clayton"],
        "clayton",
        statistics=["Sn", "SnK", "SnB", "An"],
        tau=0.25,
        estimator="itau",
        repetitions=2000,
        rng=1,
    )
    table = with_published(study.table)
    assert table.published_percent.tolist() == [86.1, 57.9, 80.9, 22.4, 4.6, 4.1, 4.7, 4.9]
    assert np.all(
        (table.rejected_percent - table.published_percent).abs() < 2 + 3 * table.error_percent
    )


@pytest.mark.parametrize(("null", "tau"), [("clayton", 0.3), ("gumbel", 0.05), ("amh", 0.52)])
def test_fast_and_nested_modes_agree(null, tau):
    design = {
        "statistics": ["Sn", "combined"],
        "n": 50,
        "tau": tau,
        "estimator": "itau",
        "repetitions": 160,
        "n_resamples": 500,
        "rng": 1,
    }
    fast, nested = (
        gc.power_study("frank", null, mode=mode, **design) for mode in ("auto", "nested")
    )
    assert (fast.mode, nested.mode) == ("fast", "nested")
    # They share their samples, so they differ by less than independent studies would.
    assert np.all(
        (fast.table.rejected_percent - nested.table.rejected_percent).abs()
        < 2.5 * fast.table.error_percent
    )
    assert fast.table.refused.tolist() == nested.table.refused.tolist()
    assert (fast.table.refused[0] > 0) == (null == "amh")


@pytest.mark.simulation
def test_the_stated_error_matches_the_spread_between_seeds():
    design = {"n": 50, "tau": 0.3, "estimator": "itau", "repetitions": 300}
    table = pd.concat(
        gc.power_study("gumbel", "clayton", rng=seed, **design).table for seed in range(40)
    )
    assert table.rejected_percent.std() == pytest.approx(table.error_percent.mean(), rel=0.35)


def test_a_cell_does_not_depend_on_workers_or_on_the_other_cells():
    whole = gc.power_study(**SMALL, tau=[0.3, 0.6], workers=2).table
    part = gc.power_study(**{**SMALL, "true": "clayton"}, tau=0.6, workers=map).table
    pd.testing.assert_frame_equal(whole.tail(1).reset_index(drop=True), part, check_exact=True)


def test_copulas_as_truths_and_cells_that_cannot_run():
    truth = gc.family("normal").copula([0.8, 0.1, 0.3], dim=3)
    study = gc.power_study(
        [truth, "amh"],
        ["frank", "normal", "plackett"],
        statistics=["Sn", "HH"],
        n=60,
        repetitions=20,
        n_resamples=19,
        rng=1,
    )
    table = study.table
    assert study.mode == "mixed"
    assert table["mode"].tolist() == ["fast", "fast", "nested"] + [""] * 9
    assert table.rejected_percent.isna().equals(table.reason != "")
    assert table.rejected_percent[0] > 50 > table.rejected_percent[2]
    assert (
        "nested mode"
        in gc.power_study("frank", "frank", method="multiplier", mode="fast").table.reason[0]
    )


def test_rows_needed():
    sizes = [25, 50, 100, 200]
    study = gc.power_study(["gumbel", "clayton"], "clayton", n=sizes, estimator="itau", rng=1)
    wrong, right = study.rows_needed().itertuples()
    assert (wrong.bound, right.bound, right.rows) == ("about", "over", 200)
    check = gc.power_study("gumbel", "clayton", n=wrong.rows, estimator="itau", rng=2)
    assert check.table.rejected_percent[0] == pytest.approx(80, abs=6)


def finished_tasks(path):
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT count(*) FROM tasks").fetchone()[0]
    return 0


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_table(tmp_path, uninterrupted):
    path = tmp_path / "study.sqlite"
    code = f"import gofcore; gofcore.power_study(**{LONG}, checkpoint={str(path)!r})"
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) as process:
        while process.poll() is None and finished_tasks(path) < 10:
            time.sleep(0.02)
        process.kill()
    kept, resumed = finished_tasks(path), []
    assert 10 <= kept < 60

    def counting(function, tasks):
        resumed.extend(tasks)
        return map(function, tasks)

    assert_same(
        gc.power_study(**{**LONG, "rng": None}, checkpoint=path, workers=counting), uninterrupted
    )
    assert len(resumed) == 60 - kept


def test_foreign_checkpoints_are_refused_and_left_alone(tmp_path):
    path = tmp_path / "study.sqlite"
    gc.power_study(**SMALL, checkpoint=path)
    for change, words in [({"n": 70}, r"n = \[60\], not \[70\]"), ({"rng": 2}, "seed = 1")]:
        with pytest.raises(gc.InputError, match=f"another design.*{words}"):
            gc.power_study(**SMALL | change, checkpoint=path)
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE about SET json = json_set(json, '$.version', 99)")
    with pytest.raises(gc.InputError, match="format 99"):
        gc.power_study(**SMALL, checkpoint=path)
    (tmp_path / "notes.txt").write_text("Something else entirely.")
    with pytest.raises(gc.InputError, match="cannot be used as a checkpoint"):
        gc.power_study(**SMALL, checkpoint=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "Something else entirely."


def test_a_study_can_be_cancelled():
    cancel = threading.Event()
    with pytest.raises(gc.Cancelled):
        gc.power_study(**LONG, progress=lambda done: done and cancel.set(), cancel=cancel)


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler or a worker on this computer, with the gofcore that is in `folder`."""

    def start(role, folder=ROOT):
        own = {
            "scheduler": ["--port", "0"],
            "worker": ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path],
        }
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", role, *own[role], *local]
        process = stack.enter_context(
            subprocess.Popen(
                [*command, "--scheduler-file", tmp_path / "scheduler.json"],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(folder)},
                stderr=subprocess.DEVNULL,
            )
        )
        stack.callback(process.kill)
        return process

    with contextlib.ExitStack() as stack:
        yield start


def scheduler_address(folder, workers):
    from distributed import Client

    with Client(scheduler_file=str(folder / "scheduler.json"), timeout=120) as client:
        if workers:
            client.wait_for_workers(workers, timeout=120)
        assert client.scheduler.address.startswith("tcp://127.0.0.1:")
        return client.scheduler.address


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_table(dask, tmp_path, uninterrupted):
    dask("scheduler")
    workers = [dask("worker") for _ in range(2)]
    address, killed_at = scheduler_address(tmp_path, 2), []

    def lose_a_worker(done):
        if done > 0.3 and not killed_at:
            killed_at.append(done)
            workers[0].kill()

    assert_same(gc.power_study(**LONG, scheduler=address, progress=lose_a_worker), uninterrupted)
    assert killed_at[0] < 0.8
    assert_same(gc.power_study(**SMALL, scheduler=address), gc.power_study(**SMALL))


def test_a_closed_client_is_reported_without_the_exception_of_newer_dask(monkeypatch):
    import distributed

    def fail_as_in_dask_2025_1(client, *arguments, **options):
        client.close()
        raise Exception("Tried sending message after closing.")

    monkeypatch.delattr(distributed.client, "ClosedClientError", raising=False)
    monkeypatch.setattr(distributed.Client, "submit", fail_as_in_dask_2025_1)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster,
        pytest.raises(gc.InputError, match=r"was lost.*resumes"),
    ):
        gc.power_study(**SMALL, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_no_workers_a_late_worker_with_other_code_and_a_lost_scheduler(dask, tmp_path, caplog):
    scheduler, started, path = dask("scheduler"), [], tmp_path / "study.sqlite"
    other = shutil.copytree(ROOT / "gofcore", tmp_path / "other" / "gofcore")
    seeds = other / "_helpers" / "seeds.py"  # Other numbers under the same version number.
    seeds.write_text(seeds.read_text().replace("SFC64", "PCG64"))
    address = scheduler_address(tmp_path, 0)

    def join_late(done):
        if not started:
            assert "has no workers" in caplog.text
            started.append(dask("worker", other.parent))

    with pytest.raises(gc.InputError, match=r"worker at tcp://127\.0\.0\.1.*another version"):
        gc.power_study(**SMALL, scheduler=address, checkpoint=path, progress=join_late)
    assert finished_tasks(path) == 0
    assert caplog.text.count("has no workers") == 1
    started[0].kill()
    started[0].wait()
    with pytest.raises(gc.InputError, match=r"was lost.*resumes"):
        gc.power_study(**SMALL, scheduler=address, progress=lambda done: scheduler.kill())


def test_subsets_reject_a_wrong_family_more_often_with_more_columns():
    data = draw("t:df=3,structure=exchangeable", 0.3, 200, dim=8)
    study = gc.subset_study(data, "normal", sizes=[2, 7], subsets=10, n_resamples=39, rng=1)
    table = study.table.set_index(["series", "size"])
    assert table.subsets.tolist() == [10, 8, 10, 8]
    assert table.rejected_percent["raw", 7] > table.rejected_percent["raw", 2]
    raw, filtered = (part["columns"].tolist() for _, part in study.tests.groupby("series"))
    assert raw == filtered
    assert len(set(map(tuple, raw))) == 18


def test_the_commands(capsys, tmp_path):
    command = (
        "power --true gumbel clayton --null clayton --n 60 --repetitions 60 --resamples 99 --seed 1"
    )
    assert main([*command.split(), "--json", "--csv", str(tmp_path / "out.csv")]) == 0
    rates = [row["rejected_percent"] for row in json.loads(capsys.readouterr().out)["results"]]
    assert rates == gc.power_study(**SMALL).table.rejected_percent.tolist()
    assert pd.read_csv(tmp_path / "out.csv").rejected_percent.tolist() == pytest.approx(rates)
    command = "subsets sample:air_pollution --size 2 --subsets 2 --resamples 19"
    assert main(command.split()) == 0
    assert "garch" in capsys.readouterr().out
