"""Time gofcore beside rcopula 0.5.1 in the same run, and check every speed and memory target.

    python benchmarks/speed.py [SECTION ...]

The sections are release, choosing, peer, further, estimates, several, growth and startup.

Timings are warm, on the default threads, with 1,000 resamples and the fit included. rcopula is a
young Python port of R's copula package, and resamples on one thread, so gofcore is timed beside it
on one thread too. Run this on an idle machine. The exit status is 1 if a target is missed.
"""

import contextlib
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyvinecopulib as pv
import rcopula
from mixtures import CORPUS
from release import against_release

import gofcore as gc
from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner, thread_count
from gofcore.data.sample import as_sample
from gofcore.estimation.fit import fit_each
from gofcore.inference import warm_up
from gofcore.inference.settings import Settings
from gofcore.inference.timing import estimate_seconds
from gofcore.selection import candidates
from gofcore.selection.api import estimate_search_seconds
from gofcore.selection.together import SMALL

RESAMPLES = 1000
SEVEN = ["Sn", "Tn", "SnK", "TnK", "SnB", "SnC", "An"]
misses: list[str] = []


def data(family: str, n: int, dim: int = 2) -> Floats:
    truth = gc.family("t:df=4" if family == "t" else family)
    low, high = truth.tau_range(dim)
    return truth.from_tau(
        np.clip(0.25 if high < 0.5 else 0.4, None, high) if high > 0 else max(low, -0.4), dim
    ).sample(n, rng=1)


def seconds(call: Callable[[], Any], budget: float = 3.0) -> float:
    """The median of as many runs as fit the budget, after one to warm up if runs are short."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 16:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:] or times))


def ours(x: Floats, family: str, **options: Any) -> float:
    options = {"method": "bootstrap", "rng": 1, "n_resamples": RESAMPLES, **options}
    gc.compare(x, family, **{**options, "n_resamples": RESAMPLES if x.size < 5000 else 4})
    return seconds(lambda: gc.compare(x, family, **options))


def peer(x: Floats, family: str, method: str, estimator: str, resamples: int) -> float:
    """With fewer than 1,000 resamples, the fit and the data count as one more, and it is scaled."""
    model = {
        "gumbel": rcopula.GumbelCopula(),
        "t:df=4": rcopula.StudentCopula(df=4, df_fixed=True),
        "normal": rcopula.GaussianCopula(dim=x.shape[1], dispstr="un"),
    }[family]
    simulation = "pb" if method == "bootstrap" else "mult"
    options = {
        "simulation": simulation,
        "estim_method": estimator,
        "n_rep": resamples,
        "random_state": 1,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        taken = seconds(lambda: rcopula.gof_test(model, x, **options))
    return taken * (RESAMPLES + 1) / (resamples + 1)


def row(*cells: object, met: bool | None = None) -> None:
    if met is False:
        misses.append(str(cells[0]))
    print(
        "|",
        " | ".join(map(str, [*cells, *([] if met is None else ["yes" if met else "NO"])])),
        "|",
        flush=True,
    )


def header(*names: str) -> None:
    print()
    row(*names, "Met")
    row(*["---"] * (len(names) + 1))


def against_peer(everything: bool) -> float:
    """Returns the time allowed for the third row, which is the unit of the further targets."""
    threads = f"{thread_count(-1)} threads, s"
    header("Workload", "rcopula, s", "One thread, s", "Ratio", threads, "Ratio", "Target")
    workloads = [  # Method, family, estimator, rows, columns, the peer's resamples, target.
        ("bootstrap", "gumbel", "itau", 150, 2, 1000, 50),
        ("bootstrap", "gumbel", "mpl", 150, 2, 200, 200),
        ("bootstrap", "gumbel", "mpl", 1500, 2, 60, 250),
        ("bootstrap", "t:df=4", "mpl", 1500, 2, 20, 250),
        ("bootstrap", "normal", "mpl", 500, 4, 3, 800),
        ("multiplier", "gumbel", "mpl", 1500, 2, 1000, 30),
        ("multiplier", "normal", "mpl", 500, 4, 1000, 400),
        ("multiplier", "gumbel", "mpl", 10_000, 2, 1000, 250),
    ]
    for workload in workloads if everything else workloads[2:3]:
        method, family, estimator, n, dim, resamples, target = workload
        x = data(family, n, dim)
        alone, mine = (
            ours(x, family, method=method, estimator=estimator, workers=w) for w in (1, -1)
        )
        theirs = peer(x, family, method, estimator, resamples)
        scaled = "" if resamples == RESAMPLES else f" (scaled from {resamples})"
        name = f"{method.capitalize()}, `{family}`, `{estimator}`, {n:,} × {dim}"
        row(
            name,
            f"{theirs:,.1f}{scaled}",
            f"{alone:.3f}",
            f"{theirs / alone:,.0f}×",
            f"{mine:.3f}",
            f"{theirs / mine:,.0f}×",
            f"{target}×",
            met=theirs / mine >= target,
        )
        if workload == workloads[2]:
            allowed = theirs / target
    return allowed


def further(allowed: float) -> None:
    header("Workload", "Seconds", f"Multiple of {allowed:.3f} s", "At most")

    def check(name: str, most: float, x: Floats, family: str, **options: Any) -> None:
        taken = ours(x, family, **options)
        row(
            name, f"{taken:.3f}", f"{taken / allowed:.2f}×", f"{most}×", met=taken <= most * allowed
        )

    x = data("gumbel", 1500)
    check("Third row with `SnB`", 1.5, x, "gumbel", statistics="SnB")
    check("Third row with the seven statistics of 2009", 3, x, "gumbel", statistics=SEVEN)
    others = [
        "clayton",
        "frank",
        "joe",
        "amh",
        "plackett",
        "normal",
        "pearson2",
        "joe:rotation=180",
    ]
    for family in [*others, "independence", "t"]:
        check(f"Third row with `{family}`", 10 if family == "t" else 4, data(family, 1500), family)
    check(
        "Third row on the tied insurance claims",
        1.3,
        gc.read_table("sample:insurance_claims").data.to_numpy(),
        "gumbel",
    )
    for dim, most in ((20, 3), (100, 20)):
        check(
            f"Bootstrap `HH`, Gumbel, 150 × {dim}",
            most,
            data("gumbel", 150, dim),
            "gumbel",
            statistics="HH",
        )
    check("Multiplier, normal, 500 × 6", 2, data("normal", 500, 6), "normal", method="multiplier")
    check(
        "Bootstrap `Qn`, normal, 1,000 × 30",
        25,
        data("normal", 1000, 30),
        "normal",
        statistics="Qn",
    )


def several() -> None:
    """Families with several parameters, with Gumbel's bootstrap on 1,500 rows as the unit."""
    unit = ours(data("gumbel", 1500), "gumbel")
    header("Workload", "Seconds", f"Multiple of {unit:.3f} s", "At most")

    def report(name: str, taken: float, most: float | None) -> None:
        cells = name, f"{taken:.2f}", f"{taken / unit:.1f}×"
        row(*cells, f"{most}×", met=taken <= most * unit) if most else row(*cells, "–", "–")

    for name in ("bb1", "bb7", "galambos", "tawn", "clayton+gumbel", "gaussian_mixture"):
        x = gc.family(name).near_tau(0.4).sample(1500, rng=1)
        report(f"Bootstrap, `{name}`, 1,500 × 2", ours(x, name), 5 if name == "bb1" else None)
    for name in ("wave_surge", "uranium7"):
        table = gc.read_table(CORPUS / f"{name}.csv")
        fit = partial(gc.fit, table, "gaussian_mixture:components=3")
        fit()
        report(f"One fit of three clusters, `{name}`", seconds(fit), 10)


def release() -> None:
    misses.extend(against_release([]))


def fit_all(x: Any, families: list[Any]) -> None:
    """As a search does it."""
    sample = as_sample(x)
    fit_each(sample, families, "mpl", Runner(1 if sample.n * sample.dim < SMALL else 2))


def choosing() -> None:
    """Beside pyvinecopulib's choice by AIC, on the families that both have, with two threads."""
    names = {"normal": "gaussian", "t": "student", "independence": "indep"}
    shared = [*names, "clayton", "gumbel", "frank", "joe", "bb1", "bb6", "bb7", "bb8", "tawn"]
    kinds = [getattr(pv.families, names.get(name, name)) for name in shared]
    print("\n| Table | `Bicop.select`, s | Our fits, s | Our whole search, s |")
    row(*["---"] * 4)
    for name, x in (
        ("60 × 2", data("gumbel", 60)),
        ("The claims", gc.read_table(CORPUS / "claims.csv")),
    ):
        families = [family for family in candidates.named(as_sample(x)) if family.name in shared]
        controls = pv.FitControlsBicop(family_set=kinds, selection_criterion="aic", num_threads=2)
        u = gc.pseudo_observations(x)
        calls: list[Callable[[], Any]] = [partial(pv.Bicop().select, u, controls)]
        calls.append(partial(fit_all, x, families))
        calls.append(partial(gc.select, x, rng=1, workers=2))
        row(name, *(f"{seconds(call, 10):.3f}" for call in calls))


def estimates() -> None:
    """The times that the dashboard announces, against the real ones."""
    header("Job", "Announced, s", "Taken, s", "Within")

    def check(name: str, announced: float, job: Callable[[], Any]) -> None:
        taken = seconds(job, 3)
        row(name, f"{announced:.1f}", f"{taken:.1f}", "2×", met=0.5 <= announced / taken <= 2)

    settings = Settings(statistics=("sharp",))
    tables = {
        "60 × 2": data("gumbel", 60),
        "the claims": gc.read_table(CORPUS / "claims.csv"),
        "20,000 × 2": data("gumbel", 20_000),
        "`uranium7`": gc.read_table(CORPUS / "uranium7.csv"),
        "500 × 10": data("gumbel", 500, 10),
        "300 × 20": data("t", 300, 20),
        "1,000 × 2, 70% dry, by cells": data("gumbel", 1000).clip(0.7),
        "500 × 8, 60% dry, by cells": data("gumbel", 500, 8).clip(0.6),
    }
    for name, table in tables.items():
        sample, families = as_sample(table), settings.families
        # The dashboard has made these fits before it announces a time for the tests.
        fits = [gc.fit(sample, family, estimator="auto") for family in families]
        five = estimate_seconds(fits, settings.all_statistics(), settings.procedure(kendall=True))
        options: dict[str, Any] = {"statistics": "sharp", "kendall": True, "estimator": "auto"}
        check(f"Five verdicts, {name}", five, partial(gc.compare, sample, families, **options))
        by_cells = fits[0].estimator == "cells"
        search = estimate_search_seconds(sample.n, sample.dim, RESAMPLES, by_cells)
        check(f"`select`, {name}", search, partial(gc.select, table, rng=1))


def in_new_process(code: str, **env: str) -> list[float]:
    script = f"import time, numpy as np, gofcore as gc\n{code}"
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | env)
    return list(map(float, printed.split()))


def time_and_peak(n: int, dim: int, job: str = "gof_test", **options: Any) -> list[float]:
    """Seconds and megabytes."""
    family = "'gumbel', " * (job == "gof_test")
    return in_new_process(
        f"x = gc.family('gumbel').from_tau(0.4, {dim}).sample({n}, rng=1)\n"
        f"start = time.perf_counter(); gc.{job}(x, {family}rng=1, **{options!r})\n"
        "status = open('/proc/self/status').read()\n"  # ru_maxrss would inherit our own peak.
        "print(time.perf_counter() - start, int(status.split('VmHWM:')[1].split()[0]) / 1024)"
    )


def growth() -> None:
    header("Measure", "Result", "Target")
    for method in ("bootstrap", "multiplier"):
        times = [ours(data("gumbel", n), "gumbel", method=method) for n in (1000, 10_000, 100_000)]
        steps = np.divide(times[1:], times[:-1])
        result = f"{', '.join(f'{t:.3g}' for t in times)} s: {steps[0]:.1f}× and {steps[1]:.1f}×"
        row(
            f"{method.capitalize()} at 1,000, 10,000 and 100,000 rows",
            result,
            "14× a step",
            met=bool(steps.max() <= 14),
        )
        for n, dim in ((100_000, 2), (20_000, 10)):
            few, many = (
                time_and_peak(n, dim, method=method, n_resamples=count)[1]
                for count in (200, RESAMPLES)
            )
            name = f"{method.capitalize()} memory at {n:,} × {dim}, 200 and 1,000 resamples"
            row(
                name,
                f"{few:.0f} and {many:.0f} MB",
                "under 1 GB, level",
                met=many < min(1024, 1.15 * few),
            )
    (short, few), (long, many) = (time_and_peak(n, 2, "select") for n in (1500, 15_000))
    result = f"{short:.1f} and {long:.1f} s; {few:.0f} and {many:.0f} MB"
    row("`select` at 1,500 and 15,000 rows", result, "13×", met=max(long / short, many / few) <= 13)
    x = data("gumbel", 1500)
    # In turns, so that a drift in the machine's speed falls on both alike.
    one, two = np.array([[ours(x, "gumbel", workers=w) for w in (1, 2)] for _ in range(7)]).T
    low, gain, high = np.quantile(one / two, [0, 0.5, 1])
    result = f"{gain:.2f}× ({low:.2f} to {high:.2f})"
    row("Two threads against one, third row, median of 7", result, "1.6×", met=bool(gain >= 1.6))


def startup() -> None:
    header("First run", "Seconds of compiling", "At most")
    test = "gc.gof_test(np.random.default_rng(0).random((50, 2)), 'gumbel', statistic='combined')"
    every = "from gofcore.inference.warm_up import compile_kernels; compile_kernels()"
    for name, code in (("One `combined` test", test), ("Every kernel", every)):
        timed = f"start = time.perf_counter()\n{code}\nprint(time.perf_counter() - start)"
        with tempfile.TemporaryDirectory() as folder:
            cold, cached = (in_new_process(timed, NUMBA_CACHE_DIR=folder)[0] for _ in range(2))
        row(
            name,
            f"{cold - cached:.1f} (then {cached:.1f} from the cache)",
            10,
            met=cold - cached <= 10,
        )


def main(sections: list[str]) -> int:
    processor = platform.processor()
    with contextlib.suppress(OSError, IndexError):
        processor = (
            Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t: ")
        )
    print(
        f"{processor}, {thread_count(-1)} cores, Python {platform.python_version()}, NumPy "
        f"{np.__version__}"
    )
    warm_up.compile_kernels()
    for section in (release, choosing):
        if section.__name__ in sections:
            section()
    if {"peer", "further"} & set(sections):
        allowed = against_peer("peer" in sections)
        if "further" in sections:
            further(allowed)
    for section in (estimates, several, growth, startup):
        if section.__name__ in sections:
            section()
    print(f"\nMissed: {'; '.join(misses)}" if misses else "\nEvery target is met.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(
        main(
            sys.argv[1:]
            or [
                "release",
                "choosing",
                "peer",
                "further",
                "estimates",
                "several",
                "growth",
                "startup",
            ]
        )
    )
