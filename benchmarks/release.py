"""Time today's code beside release b6480bd, which is taken from git and run in the same way.

    python benchmarks/release.py [NAME ...]

Both run warm on two threads, in a process each, and take turns job by job.
"""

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

RELEASE, ROOT = "b6480bd", Path(__file__).resolve().parent.parent
CORPUS = {
    path.stem: pd.read_csv(path) for path in sorted((ROOT / "tests" / "corpus").glob("*.csv"))
}
# One search is so short that a single timing is noisy, so each sample is timed three times.
SMALL_RUNS = [f"small {k}" for k in range(5)] * 3
JOBS = {  # Each row's title, the runs that it adds up, and its target.
    "small": ("`select`, 60 × 2, mean of five samples", SMALL_RUNS, 4),
    "pairs": (
        "`select`, the pairs of the corpus, mean",
        [n for n, x in CORPUS.items() if x.shape[1] == 2],
        2.5,
    ),
    "wider": (
        "`select`, its wider tables, mean",
        [n for n, x in CORPUS.items() if x.shape[1] > 2],
        2,
    ),
    "five": ("Five verdicts with Kendall plots, `eu4`", ["five"] * 2, 1.7),
    "scenarios": ("200,000 scenarios of 30 columns, Student t", ["scenarios"] * 2, 2),
    "survey": ("A survey that searches 50 groups of 60 rows, against a loop", ["survey"], 8),
}


def serve(folder: str) -> None:
    """Run the job named on each line of input, with the gofcore in this folder."""
    sys.path.insert(0, folder)
    import gofcore as gc

    assert Path(gc.__file__).is_relative_to(folder)
    options: dict[str, Any] = {"rng": 1, "workers": 2}
    groups = [gc.family("gumbel").from_tau(0.5).sample(60, rng=k) for k in range(50)]
    stacked = pd.DataFrame(np.vstack(groups)).assign(site=np.repeat(range(50), 60))
    model = gc.joint_model(
        gc.prepare(gc.read_table("sample:dow_jones_prices"), log_returns=True), "t"
    )
    five = ["clayton", "gumbel", "frank", "normal", "t"]
    tables = CORPUS | {f"small {k}": group for k, group in enumerate(groups)}
    jobs: dict[str, Callable[[], Any]] = {
        n: partial(gc.select, x, **options) for n, x in tables.items()
    }
    jobs["five"] = partial(
        gc.compare, CORPUS["eu4"], five, statistics="sharp", kendall=True, **options
    )
    jobs["scenarios"] = partial(model.sample, 200_000, rng=1)
    jobs["survey"] = lambda: [gc.select(group, **options) for group in groups]
    if hasattr(gc, "survey"):
        jobs["survey"] = partial(gc.survey, stacked, "site", **options)
    for x in (groups[0], CORPUS["eu4"][:60]):  # To compile the kernels.
        gc.select(x, n_resamples=99)
        gc.compare(x, five, statistics="sharp", kendall=True, n_resamples=99)
    print(0, flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        jobs[line.strip()]()
        print(time.perf_counter() - start, flush=True)


def against_release(names: list[str]) -> list[str]:
    """Prints the table, and returns the titles of the targets that were missed."""
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        sides: list[Any] = [
            subprocess.Popen([sys.executable, __file__, "--serve", tree], **pipes)
            for tree in (str(Path(folder).resolve()), str(ROOT))
        ]
        [side.stdout.readline() for side in sides]

        def timed(side: Any, run: str) -> float:
            print(run, file=side.stdin, flush=True)
            return float(side.stdout.readline())

        print(f"\n| Job, two threads | {RELEASE}, s | Now, s | Times as fast | Target |")
        print("| --- " * 5 + "|")
        for title, runs, target in (JOBS[name] for name in names or JOBS):
            old, new = np.mean([[timed(side, run) for side in sides] for run in runs], axis=0)
            print(f"| {title} | {old:.3g} | {new:.3g} | {old / new:.1f} | {target} |", flush=True)
            missed += [title] * bool(old / new < target)
        for side in sides:
            side.communicate()
    return missed


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1:2] == ["--serve"] else against_release(sys.argv[1:])
