"""Break the statistical code on purpose, and see whether the tests notice.

Usage: python benchmarks/mutants.py sabotage | COUNT [SEED]

`sabotage` makes each change in SABOTAGES. A number makes so many small random changes: another
operator, comparison or constant, or a statement left out. Each is tried against the quickest of
the tests that reach its line, so a survivor is a place to look, and no proof of a gap.
"""

import ast
import json
import os
import random
import signal
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import coverage
import numba  # noqa: F401 (slow imports happen once, before the forks)
import pandas  # noqa: F401
import pytest
import scipy.stats  # noqa: F401

ROOT = Path(__file__).resolve().parent.parent
COVERAGE, REPORT = ROOT / ".coverage", ROOT / ".durations.jsonl"
FOLDERS = "ranking estimation resampling statistics inference properties selection use diagnostics"
SECONDS = 12  # Of tests for one mutant.
SABOTAGES = [
    ("use/questions/joint_event.py", "[0.025, 0.975], axis=0", "[0.25, 0.75], axis=0"),
    ("diagnostics/tails.py", "rest + 1, miss / 2)", "rest + 1, miss * 5)"),
    ("selection/misfit.py", "np.quantile(worst, 0.95)", "np.quantile(worst, 0.5)"),
    ("diagnostics/bands.py", "LEVEL = 0.95", "LEVEL = 0.5"),
    ("statistics/sharp/evidence.py", '"rivals": 4.0', '"rivals": 0.0'),
    ("statistics/sharp/evidence.py", "squares[0] /= np.maximum(effect, effects[-1])", "pass"),
    ("statistics/sharp/evidence.py", "gaps[0] /= np.sqrt(effects)", "pass"),
    ("selection/heldout.py", "return np.sqrt(sample.n", "return 3 * np.sqrt(sample.n"),
    ("selection/heldout.py", "if not ranks.ties.matter:", "if True:"),
    ("properties/api.py", "if sample.ranks.ties.matter:", "if False:"),
    ("data/serial.py", "return 1 / (1 - 2 * length / n)", "return 1.0"),
    ("data/reading/numerals.py", '"B": 9', '"B": 6'),
    ("inference/results.py", "ALPHA = 0.05", "ALPHA = 0.025"),
    (
        "resampling/projection.py",
        "(scores - self._centre) / self._scale @",
        "scores / self._scale @",
    ),
    ("resampling/projection.py", "** 0.5, 1.0", "** 0.5, 0.5"),
    ("statistics/sharp/evidence.py", "windows.mapped(lambda x: x / scale)", "windows"),
    ("diagnostics/departure.py", "expected + sign * gap", "expected - sign * gap"),
    ("estimation/elliptical.py", "2 / (df + dim)", "2 / (df - dim)"),
    ("selection/rule.py", '"n_params"] <= SIMPLE', '"n_params"] > SIMPLE'),
    ("use/margins/named.py", "/ unit - at[1]", "/ unit + at[1]"),
]
_SWAPS: dict[type, type] = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.Gt, ast.GtE: ast.Lt},
}


class Mutant(NamedTuple):
    path: Path
    title: str
    source: str
    tests: list[str]


def sabotages() -> Iterator[Mutant]:
    for name, old, new in SABOTAGES:
        source = (path := ROOT / "gofcore" / name).read_text("utf-8")
        assert source.count(old) == 1, old
        yield Mutant(
            path, f"{old} -> {new}", source.replace(old, new), ["tests/test_calibration.py"]
        )


def _changed(node: Any) -> str | None:
    """The node's source with one change, if it is of a kind that can have one."""
    own: Any = ast.parse(ast.unparse(node)).body[0]
    if isinstance(node, ast.AugAssign):
        return "pass"
    if isinstance(node, ast.BinOp) and type(node.op) in _SWAPS:
        own.value.op = _SWAPS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS:
        own.value.ops[0] = _SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.Constant) and type(node.value) is float and node.value > 1e-3:
        own.value.value = node.value / 2
    else:
        return None
    return f"({ast.unparse(own)})"


def _quickest(tests: set[str], seconds: dict[str, float]) -> list[str]:
    """One case of each test function before a second of any, up to the time allowed."""
    cases: Counter[str] = Counter()
    ranked, total = [], 0.0
    chosen: list[Any] = []
    for test in sorted(tests & seconds.keys(), key=seconds.__getitem__):
        cases[function := test.partition("[")[0]] += 1
        ranked.append((cases[function] * (seconds[test] + 0.05), test))
    for _, test in sorted(ranked):
        if (total := total + seconds[test]) < SECONDS or not chosen:
            chosen.append(test)
    return chosen


def random_mutants(count: int, seed: int) -> Iterator[Mutant]:
    if not REPORT.exists():  # Delete it after a change to the code.
        options = ["--cov=gofcore", "--cov-context=test", "--cov-report=", f"--report-log={REPORT}"]
        subprocess.run([sys.executable, "-m", "pytest", "--ignore=tests/browser", *options])
    reports = map(json.loads, REPORT.read_text().splitlines())
    seconds = {
        own["nodeid"]: own["duration"]
        for own in reports
        if (own.get("when"), own.get("outcome")) == ("call", "passed")
    }
    (data := coverage.CoverageData(COVERAGE)).read()
    paths = [p for name in FOLDERS.split() for p in sorted((ROOT / "gofcore" / name).rglob("*.py"))]
    kinds = (ast.AugAssign, ast.BinOp, ast.Compare, ast.Constant)
    places = [
        (path, node, text)
        for path in paths
        if path.stem not in ("timing", "optimise")  # They change the speed, and not the answer.
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, kinds) and node.lineno == node.end_lineno and (text := _changed(node))
    ]
    for path, node, text in random.Random(seed).sample(places, count):
        lines = path.read_bytes().split(b"\n")
        old = lines[node.lineno - 1]
        lines[node.lineno - 1] = old[: node.col_offset] + text.encode() + old[node.end_col_offset :]
        contexts = data.contexts_by_lineno(str(path))
        reaching = contexts.get(node.lineno, [""])
        if not any(reaching):  # A constant, which is set on import.
            reaching = [name for own in contexts.values() for name in own]
        tests = _quickest({name.rpartition("|")[0] for name in reaching}, seconds)
        title = f"line {node.lineno}: {ast.unparse(node)} -> {text}"
        yield Mutant(path, title, b"\n".join(lines).decode(), tests)


def is_caught(mutant: Mutant) -> bool:
    """Run the tests in a child process that imports the changed source."""
    if child := os.fork():  # Codes 3 to 5 mean that pytest could not run the tests.
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) not in (0, 3, 4, 5)
    original = SourceFileLoader.get_code

    def get_code(loader: Any, name: str) -> Any:
        is_ours = Path(loader.path) == mutant.path
        return compile(mutant.source, loader.path, "exec") if is_ours else original(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[assignment]
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    signal.alarm(10 * SECONDS)  # A mutant that never ends counts as caught.
    options = ["-x", "-n0", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    os._exit(pytest.main([*options, *mutant.tests]) if mutant.tests else 0)


def main(what: str, seed: str = "1") -> None:
    os.chdir(ROOT)
    mutants = list(sabotages() if what == "sabotage" else random_mutants(int(what), int(seed)))
    survivors = 0
    with get_context("fork").Pool() as pool:
        for mutant, caught in zip(mutants, pool.imap(is_caught, mutants), strict=True):
            if not caught:
                survivors += 1
                print(f"Survived: {mutant.path.relative_to(ROOT)}, {mutant.title}", flush=True)
    print(f"The tests caught {len(mutants) - survivors} of {len(mutants)}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
