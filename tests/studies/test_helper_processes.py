"""Local helper processes change nothing but the time, and the caller never depends on them."""

import os
import pickle
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from simulated_returns import equal_shares, returns
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.several_tables import tasks as group_tasks
from gofcore.studies import execution, processes
from gofcore.studies.batches import perform


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@dataclass(frozen=True)
class WhoRanIt:
    """The first task waits for the `sign` that a helper has begun. Helpers then do as told."""

    key: str
    sign: Path
    in_helper: str
    caller: int

    def __call__(self):
        if os.getpid() != self.caller:
            (self.sign / str(os.getpid())).touch()
            {"dies": lambda: os._exit(1), "raises": lambda: 1 / 0, "hangs": threading.Event().wait}[
                self.in_helper
            ]()
        elif self.key == "0":
            wait_until(lambda: any(self.sign.iterdir()))
        return np.array([os.getpid()])


def run(tmp_path, in_helper, runner):
    stored = []
    batches = [[WhoRanIt(str(k), tmp_path, in_helper, os.getpid())] for k in range(6)]
    processes.run_with_helpers(batches, lambda done: stored.extend(done.items()), runner, 1)
    return stored


def is_gone(sign):
    return not any(psutil.pid_exists(int(path.name)) for path in sign.iterdir())


@pytest.mark.parametrize("in_helper", ["dies", "raises", "hangs"])
def test_the_caller_does_the_tasks_of_a_helper_that_fails(in_helper, tmp_path):
    shares = []
    stored = run(tmp_path, in_helper, Runner(progress=shares.append))
    assert [(key, *pid) for key, pid in stored] == [(str(k), os.getpid()) for k in range(6)]
    assert shares == pytest.approx(np.arange(7) / 6)
    wait_until(lambda: is_gone(tmp_path))


def test_cancelling_ends_the_helpers(tmp_path):
    cancel = threading.Event()
    with pytest.raises(gc.Cancelled):
        run(tmp_path, "hangs", Runner(progress=lambda done: done and cancel.set(), cancel=cancel))
    wait_until(lambda: is_gone(tmp_path))


@pytest.mark.parametrize(
    ("seconds", "threads", "count"), [(4.9, 8, 1), (5, 8, 2), (99, 1, 1), (99, 3, 3), (1e4, 64, 16)]
)
def test_helpers_start_only_if_there_is_work_and_a_core_for_each(seconds, threads, count):
    assert processes.process_count(seconds, threads) == count


def test_a_helper_with_other_code_gives_no_results():
    assert processes._in_helper([None], "another fingerprint") == {}


def survey(workers):
    data = draw("gumbel", 0.4, 40, dim=9)
    return gc.survey(data, families=["gumbel", "frank"], pairs=True, rng=1, workers=workers).table


def backtest(workers):
    data, steps = returns(420, dim=2), {"garch": "gjr-t"}
    options = {"window": 300, "refit": 40, "level": 0.95, "n_scenarios": 2000, "rng": 1}
    found = gc.backtest(data, "normal", equal_shares(data), steps=steps, workers=workers, **options)
    return found.forecasts


@pytest.mark.parametrize("job", [survey, backtest])
def test_a_helper_gives_the_same_numbers(job, monkeypatch):
    alone, helped = job(workers=1), []
    sent_to_helpers = processes._sent_to_helpers

    class HelperFirst:
        """The caller starts only when the helper has finished its first batch."""

        def __init__(self, batches, count):
            self.sending = sent_to_helpers(batches, count)

        def __enter__(self):
            futures = self.sending.__enter__()
            helped.extend(futures[0].result(120))
            return futures

        def __exit__(self, *error):
            return self.sending.__exit__(*error)

    monkeypatch.setattr(processes, "START_SECONDS", 1e-6)
    monkeypatch.setattr(processes, "_sent_to_helpers", HelperFirst)
    pd.testing.assert_frame_equal(job(workers=2), alone, check_exact=True)
    assert helped


def test_small_searches_travel_together_and_share_their_first_fits(monkeypatch):
    sizes = []
    with_rough_fits = group_tasks.with_rough_fits

    def counting(samples):
        sizes.append(len(samples))
        return with_rough_fits(samples)

    def on_cluster(address, batches, store, runner):
        for batch in batches:
            store(perform(pickle.loads(pickle.dumps(batch))))

    data = draw("gumbel", 0.5, 30, dim=3)
    here = gc.survey(data, pairs=True, n_resamples=99, rng=1, workers=1)
    monkeypatch.setattr(group_tasks, "with_rough_fits", counting)
    monkeypatch.setattr(execution, "run_on_cluster", on_cluster)
    there = gc.survey(data, pairs=True, n_resamples=99, rng=1, scheduler="a stand-in")
    pd.testing.assert_frame_equal(there.table, here.table)
    assert sizes == [3]
