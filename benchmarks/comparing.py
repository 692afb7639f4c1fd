"""The level and power of `same_copula` and of a vine's test, and the speed of a survey.

Usage: python benchmarks/comparing.py [levels] [power] [vines] [surveys] [pooling] [seconds]

It uses the cores that it is allowed, as by `taskset`.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyvinecopulib as pv
from distributed import LocalCluster
from scipy import signal, stats

import gofcore as gc
from gofcore._helpers.runner import Runner, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore.data.serial import checked_sample
from gofcore.several_tables.same import evidence_of
from gofcore.several_tables.splits import Splits

RECORDS = Path(__file__).resolve().parent.parent / "tests" / "records"
QUICK: dict[str, Any] = {"n_resamples": 199, "workers": 1}
# A family, its tau, the columns, both sizes, and what is done to the margins of each table.
LEVELS = [
    ("gumbel", 0.5, 2, 50, 50, "", ""),
    ("clayton", 0.7, 2, 300, 300, "", ""),
    ("t:df=4", 0.5, 2, 300, 3000, "", ""),
    ("frank", -0.4, 2, 2000, 40, "", ""),
    ("independence", 0.0, 3, 200, 200, "", ""),
    ("normal", 0.4, 4, 80, 4000, "", ""),
    ("joe", 0.3, 5, 150, 400, "", ""),
    ("t:df=4", 0.3, 10, 200, 200, "", ""),
    ("gumbel", 0.3, 30, 100, 300, "", ""),
    ("normal", 0.5, 2, 300, 3000, "5 levels", ""),
    ("clayton", 0.5, 2, 300, 300, "", "60% dry"),
    ("gumbel", 0.6, 2, 500, 500, "10 levels", "10 levels"),
    ("frank", 0.5, 2, 500, 1500, "4 levels", "7 levels"),
    ("normal", 0.7, 2, 1000, 1000, "60% dry", "10 levels"),
    ("clayton", 0.4, 3, 200, 1000, "60% dry", "60% dry"),
    ("gumbel", 0.4, 8, 150, 600, "10 levels", ""),
    ("normal", 0.5, 2, 500, 500, "AR 0.5", "AR 0.5"),
    ("normal", 0.5, 2, 1000, 1000, "AR 0.8", "AR 0.8"),
    ("normal", 0.3, 4, 500, 3000, "AR 0.7", ""),
]
# The family, tau and rows of the first table, and those of the second.
POWER = [
    (("t:df=4", 0.5, 300), ("normal", 0.5, 3000)),
    (("gumbel", 0.5, 300), ("normal", 0.5, 300)),
    (("frank", 0.5, 300), ("normal", 0.5, 3000)),
    (("normal", 0.5, 300), ("normal", 0.4, 300)),
    (("gumbel", 0.5, 300), ("gumbel", 0.4, 300)),
]


def table(family: str, tau: float, dim: int, n: int, how: str, rng: np.random.Generator) -> Any:
    u = gc.family(family).from_tau(tau, dim).sample(n, rng=rng)
    if how.startswith("AR"):
        x = signal.lfilter([1], [1, -float(how[3:])], stats.norm.ppf(u), axis=0)
        return pd.DataFrame(x, pd.date_range("2000", periods=n))
    if how.endswith("levels"):
        return np.floor(u * int(how.split()[0]))
    return u.clip(0.6) if how else u


def percent(rejects: Callable[[int], Any], count: int) -> Any:
    with get_context("fork").Pool(thread_count(-1)) as pool:
        return np.round(100 * np.mean(pool.map(rejects, range(count), 5), axis=0), 1)


def rejects_sameness(first: Any, second: Any, seed: int) -> bool:
    """The test of `same_copula` without its map, which would take longer than the test."""
    a, b = checked_sample(first, "auto"), checked_sample(second, "auto")
    return evidence_of(a, Splits.of(a, b, Seeds(seed)), "", 199, Runner(1)).pvalue(199) <= 0.05


def same(design: tuple[Any, ...], seed: int) -> bool:
    (family, tau, dim, n, m, *changes), rng = design, np.random.default_rng(seed)
    sides = zip((n, m), changes, strict=True)
    first, second = (table(family, tau, dim, rows, how, rng) for rows, how in sides)
    return rejects_sameness(first, second, seed)


def levels() -> None:
    for design in LEVELS:
        print(*design, percent(partial(same, design), 500), sep=" | ", flush=True)


def different(design: tuple[Any, ...], seed: int) -> bool:
    rng = np.random.default_rng(seed)
    first, second = (table(family, tau, 2, n, "", rng) for family, tau, n in design)
    return rejects_sameness(first, second, seed)


def power() -> None:
    for design in POWER:
        print(*design, percent(partial(different, design), 1000), sep=" | ", flush=True)


def true_vine(dim: int) -> Any:
    """Its second and third trees are as strong as its first, so its trees are hard to find."""
    kinds = [
        ("gumbel", 0, [2.0]),
        ("clayton", 90, [1.0]),
        ("student", 0, [0.5, 4]),
        ("frank", 0, [3.0]),
    ]
    each = [pv.Bicop(getattr(pv.families, f), turn, np.array(p)[:, None]) for f, turn, p in kinds]
    trees = [[each[(t + k) % 4] for k in range(dim - 1 - t)] for t in range(min(dim - 1, 3))]
    structure = pv.DVineStructure(list(range(1, dim + 1)), len(trees))
    return pv.Vinecop.from_structure(structure, pair_copulas=trees)


def vine(dim: int, n: int, seed: int) -> list[bool]:
    """The given vine and a fitted one on its own rows; then one fitted to two clusters."""
    model, rng = true_vine(dim), np.random.default_rng(seed)
    x = model.sample(n, seeds=[seed])
    clustered = rng.normal(size=(n, dim)) + (rng.random((n, 1)) < 0.35) * np.linspace(2, 4, dim)
    cases = (x, model), (x, "vine"), (clustered, "vine")
    return [
        gc.gof_test(*case, statistic="sharp", rng=rng, **QUICK).pvalue <= 0.05 for case in cases
    ]


def vines() -> None:
    print("columns | rows | given, fitted, clusters")
    for dim, n in ((3, 150), (4, 500), (5, 1000), (6, 300)):
        print(dim, n, percent(partial(vine, dim, n), 200), sep=" | ", flush=True)


def survey(seed: int) -> list[bool]:
    """Twelve groups of one copula: any exception, advice not to pool, and a band that misses."""
    frame = pd.DataFrame(table("gumbel", 0.5, 2, 960, "", np.random.default_rng(seed)))
    survey = gc.survey(frame.assign(site=np.arange(960) % 12), "site", "gumbel", rng=seed, **QUICK)
    groups = survey.groups
    missed = np.mean((groups.tau_low > 0.5) | (groups.tau_high < 0.5))
    return [bool(survey.exceptions), (groups.alike <= 0.05).any(), missed]


def surveys() -> None:
    print("any exception, do not pool, tau's band misses:", percent(survey, 100))


def dependent_margins(seed: int) -> list[bool]:
    """Whether three groups of one process are said to differ in margins, with dates and without."""
    rng = np.random.default_rng(seed)
    frame = table("normal", 0.5, 2, 900, "AR 0.8", rng).assign(site=np.arange(900) // 300)
    frames = frame, frame.reset_index(drop=True)
    summaries = (gc.survey(x, "site", "normal", rng=seed, **QUICK).summary for x in frames)
    return ["margins do differ" in summary for summary in summaries]


def odd_largest(seed: int) -> list[bool]:
    """Whether the largest of four groups, with a weaker tau, is named, and whether another is."""
    rng = np.random.default_rng(seed)
    designs = [(0.3, 400), *[(0.5, 200)] * 3]
    parts = [pd.DataFrame(table("gumbel", tau, 2, n, "", rng)) for tau, n in designs]
    frame = pd.concat([part.assign(site=k) for k, part in enumerate(parts)], ignore_index=True)
    is_named = gc.survey(frame, "site", "gumbel", rng=seed, **QUICK).groups.alike <= 0.05
    return [is_named[0], is_named[1:].any()]


def pooling() -> None:
    print("margins said to differ, with dates and without:", percent(dependent_margins, 100))
    print("the odd largest group is named, another is:", percent(odd_largest, 100))


def seconds() -> None:
    rain, families = gc.read_table(RECORDS / "swiss_rain79.csv.gz"), ["gumbel", "normal", "frank"]

    def timed(columns: int, where: str = "", **options: Any) -> pd.DataFrame:
        start, some = time.perf_counter(), rain.data.iloc[:, :columns]
        survey = gc.survey(some, families=families, pairs=True, rng=1, **options)
        taken = time.perf_counter() - start
        print(f"{len(survey.groups):,} pairs{where}: {taken:.1f} s", flush=True)
        return survey.table

    tables = {count: timed(count) for count in (5, 25, 40, 79)}  # The first one compiles.
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **local) as cluster:
        shared = timed(40, " on two Dask workers", scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(shared, tables[40])


if __name__ == "__main__":
    for piece in sys.argv[1:] or ["levels", "power", "vines", "surveys", "pooling", "seconds"]:
        print(f"## {piece}")
        globals()[piece]()
