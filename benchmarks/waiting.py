"""The waits around a test, beside those of release b721eac, and the gain from two Dask workers.

    python benchmarks/waiting.py [help test first survey consequences same memory dask]

The release is taken from git. The two take turns, each run in a new process, and a first run that
compiles is not counted. The exit status is 1 if a target is missed.
"""

import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

RELEASE, ROOT = "b721eac", Path(__file__).resolve().parent.parent
FAMILIES = ["gumbel", "normal", "frank"]
COMMANDS = {
    "help": ["--help"],
    "test": ["test", "sample:insurance_claims", "--family", "gumbel", "--seed", "1"],
    "first": ["select", "sample:insurance_claims", "--seed", "1"],  # With nothing compiled.
}
TARGETS = {"help": 5, "test": 1.5, "first": 1.5, "survey": 1.6, "consequences": 8, "same": 3}
SECONDS_FOR_A_WAIT = 70  # Each is repeated for about so long, 3 to 12 times.
DASK_TARGET = 1.6
MEMORY_TARGET = 3  # Times the tables. The peak counts them too.


def work_of(name: str, is_small: bool = False) -> Callable[..., Any]:
    """A call of the library. A small one only compiles what the full one needs."""
    import gofcore as gc

    if name == "survey":  # 496 pairs of 50 rows.
        copula = gc.family("normal:structure=exchangeable").from_tau(0.5, 3 if is_small else 32)
        return partial(gc.survey, copula.sample(50, 1), families=FAMILIES, pairs=True, rng=1)
    if name == "backtest":
        sys.path.insert(0, str(ROOT / "tests"))
        from simulated_returns import equal_shares, returns

        table = returns(1200 if is_small else 3500, dim=10)
        options: dict[str, Any] = {"window": 1000, "refit": 60, "steps": {"garch": True}, "rng": 1}
        return partial(gc.backtest, table, FAMILIES, equal_shares(table), **options)
    copula = gc.family("gumbel").from_tau(0.5, 3 if is_small else 10)
    if name == "same":
        scenarios = copula.sample(1000 if is_small else 1_000_000, 2)
        return partial(gc.same_copula, copula.sample(1000, 1), scenarios, rng=1)
    table = pd.DataFrame(copula.sample(1000, 1)).add_prefix("x")
    return partial(gc.consequences, table, "gumbel", dict.fromkeys(table, 0.95), rng=1)


def timed(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def seconds(name: str, tree: Path) -> float:
    """The time of a whole command, or that of a call without its imports, in this tree."""
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    run = partial(subprocess.check_output, cwd=tree, env=environment)
    if name not in COMMANDS:
        return float(run([sys.executable, __file__, "--time", name]))
    with tempfile.TemporaryDirectory() as empty:
        if name == "first":
            environment["NUMBA_CACHE_DIR"] = empty
        return timed(partial(run, [sys.executable, "-m", "gofcore", *COMMANDS[name]]))


def against_release(names: list[str]) -> bool:
    """Print the table, and return whether every target is met."""
    print(f"| Wait | {RELEASE}, s | Now, s | Times as fast | Target |\n{'| --- ' * 5}|")
    are_met = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        trees = Path(folder), ROOT
        for name in names:
            times: list[list[float]] = []
            while len(times) < 3 or (len(times) < 12 and np.sum(times) < SECONDS_FOR_A_WAIT):
                times.append([seconds(name, tree) for tree in trees])
            old, new = np.median(times[1:], axis=0)
            print(f"| {name} | {old:.3g} | {new:.3g} | {old / new:.1f} | {TARGETS[name]} |")
            are_met.append(old / new >= TARGETS[name])
    return all(are_met)


def on_dask() -> bool:
    """Print the gain from two workers over one thread, and what a task costs to send."""
    import distributed

    are_met = []
    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        for name in ("survey", "backtest"):
            tasks: list[Any] = []

            def noting(perform: Any, waiting: Any, tasks: list[Any] = tasks) -> Any:
                tasks += waiting
                return map(perform, waiting)

            # So that this process and both workers have imported and compiled what they need.
            work_of(name, is_small=True)(workers=1)
            work_of(name)(scheduler=cluster.scheduler_address)
            alone = timed(partial(work_of(name), workers=noting))
            start = time.process_time()
            spread = timed(partial(work_of(name), scheduler=cluster.scheduler_address))
            serial = time.process_time() - start  # The caller's work, and the scheduler's.
            count = len(tasks)
            size = len(pickle.dumps(tasks)) / count
            print(
                f"{name}: {alone:.1f} s on one thread, {spread:.1f} s on two workers "
                f"({alone / spread:.1f} times). Each of {count} tasks sends "
                f"{size / 1000:.1f} kB, and costs the caller and scheduler "
                f"{1000 * serial / count:.1f} ms, so no cluster can pass {alone / serial:.0f} "
                "times."
            )
            are_met.append(alone / spread >= DASK_TARGET)
    return all(are_met)


def memory() -> bool:
    """Print the peak memory of comparing two tables of 120 million cells, the most allowed."""
    import gofcore as gc

    rng = np.random.default_rng(1)
    tables = [rng.standard_normal((1_200_000, 100)) for _ in range(2)]
    for table in tables:
        table += rng.standard_normal((len(table), 1))
    size = sum(table.nbytes for table in tables)
    gc.same_copula(tables[0], tables[1], n_resamples=199, rng=1)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # As Linux counts it.
    print(f"Tables of {size / 1e9:.2f} GB: a peak of {peak / 1e9:.2f} GB, {peak / size:.1f} times.")
    return peak <= MEMORY_TARGET * size


if __name__ == "__main__":
    if sys.argv[1:2] == ["--time"]:
        work_of(sys.argv[2], is_small=True)()
        print(timed(work_of(sys.argv[2])))
    else:
        # Dask comes last, since it changes how this process's children get their memory.
        others = {"memory": memory, "dask": on_dask}
        asked = sys.argv[1:] or [*TARGETS, *others]
        waits = [name for name in asked if name not in others]
        are_met = [against_release(waits)] if waits else []
        are_met += [measure() for name, measure in others.items() if name in asked]
        sys.exit(0 if all(are_met) else 1)
