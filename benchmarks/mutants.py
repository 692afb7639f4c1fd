"""Break the code on purpose, and see whether the tests notice.

Usage: python benchmarks/mutants.py sabotage | COUNT [SEED [FOLDER ...]]

`sabotage` makes each change in sabotages.py. A number makes so many small random changes: another
operator, comparison or constant, or a statement left out. They are made in the given folders of
gofcore/, or else in all that compute a result. Each is tried against the quickest of the tests
that reach its line, so a survivor is a place to look, and no proof of a gap.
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
from sabotages import SABOTAGES

ROOT = Path(__file__).resolve().parent.parent
COVERAGE, REPORT = ROOT / ".coverage", ROOT / ".durations.jsonl"
FOLDERS = [
    *("ranking", "estimation", "resampling", "statistics", "inference", "properties"),
    *("selection", "use", "diagnostics", "several_tables", "reports", "dashboard"),
]
SECONDS = 12  # Of tests for one mutant.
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
    for test_file, faults in SABOTAGES.items():
        for name, old, new in faults:
            path = ROOT / "gofcore" / name
            source = path.read_text("utf-8")
            yield Mutant(path, f"{old} -> {new}", source.replace(old, new), [test_file])


def _changed(node: Any) -> str | None:
    """The node's source with one change, if it is of a kind that can have one."""
    changed: Any = ast.parse(ast.unparse(node)).body[0]
    if isinstance(node, ast.AugAssign):
        return "pass"
    if isinstance(node, ast.BinOp) and type(node.op) in _SWAPS:
        changed.value.op = _SWAPS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS:
        changed.value.ops[0] = _SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.Constant) and type(node.value) is float and node.value > 1e-3:
        changed.value.value = node.value / 2
    else:
        return None
    return f"({ast.unparse(changed)})"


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


def random_mutants(count: int, seed: int, folders: list[str]) -> Iterator[Mutant]:
    if not REPORT.exists():  # Delete it after a change to the code.
        options = ["--cov=gofcore", "--cov-context=test", "--cov-report=", f"--report-log={REPORT}"]
        subprocess.run([sys.executable, "-m", "pytest", "--ignore=tests/browser", *options])
    reports = map(json.loads, REPORT.read_text().splitlines())
    seconds = {
        report["nodeid"]: report["duration"]
        for report in reports
        if (report.get("when"), report.get("outcome")) == ("call", "passed")
    }
    (data := coverage.CoverageData(COVERAGE)).read()
    paths = [p for name in folders for p in sorted((ROOT / "gofcore" / name).rglob("*.py"))]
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
            reaching = [name for names in contexts.values() for name in names]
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


def main(what: str, seed: str = "1", *folders: str) -> None:
    os.chdir(ROOT)
    if what == "sabotage":
        mutants = list(sabotages())
    else:
        mutants = list(random_mutants(int(what), int(seed), list(folders) or FOLDERS))
    survivors = 0
    with get_context("fork").Pool() as pool:
        for mutant, caught in zip(mutants, pool.imap(is_caught, mutants), strict=True):
            if not caught:
                survivors += 1
                print(f"Survived: {mutant.path.relative_to(ROOT)}, {mutant.title}", flush=True)
    print(f"The tests caught {len(mutants) - survivors} of {len(mutants)}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
