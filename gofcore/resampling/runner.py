"""Running chunks of work in threads, with progress and cancellation."""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from gofcore import limits
from gofcore.blas import single_blas_thread
from gofcore.errors import Cancelled, InputError

T = TypeVar("T")
Workers = int | Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Progress = Callable[[float], object]


def thread_count(workers: object) -> int:
    if workers == 0:
        raise InputError("workers must be -1 (all cores) or a positive number; got 0.")
    count = limits.whole_number("workers", workers, -1, 1024)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count if count > 0 else available or 1


@dataclass(frozen=True)
class Runner:
    """`workers` is a number of threads, -1 for one per core, or a function like `map`."""

    workers: Workers = -1
    progress: Progress | None = None
    cancel: threading.Event | None = None

    def __post_init__(self) -> None:
        if not callable(self.workers):
            thread_count(self.workers)
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be a function of the share done, such as print.")

    def part(self, index: int, count: int, length: int = 1) -> "Runner":
        """A runner for `length` of `count` equal parts of the work, from number `index`."""
        return replace(self, progress=lambda done: self.report((index + length * done) / count))

    def report(self, done: float) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled("The computation was cancelled.")
        if self.progress is not None:
            self.progress(done)

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Results in the order of `items`. Progress is reported from the calling thread."""
        self.report(0.0)
        _keep_freed_memory()
        results: dict[int, T] = {}
        with single_blas_thread():
            if callable(self.workers):
                for index, result in enumerate(self.workers(task, items)):
                    results[index] = result
                    self.report(len(results) / len(items))
            else:
                self._in_threads(task, items, results)
        self.report(1.0)
        return [results[index] for index in range(len(items))]

    def _in_threads(
        self, task: Callable[[Any], T], items: Sequence[Any], out: dict[int, T]
    ) -> None:
        waiting, lock, stop = iter(range(len(items))), threading.Lock(), threading.Event()

        def work(reports: bool) -> None:
            try:
                while not stop.is_set():
                    with lock:
                        index = next(waiting, None)
                    if index is None:
                        return
                    out[index] = task(items[index])
                    if reports:
                        self.report(len(out) / len(items))
            except BaseException:
                stop.set()
                raise

        others = min(thread_count(self.workers), len(items)) - 1
        with ThreadPoolExecutor(max(others, 1), "gofcore") as pool:
            futures = [pool.submit(work, False) for _ in range(others)]
            work(True)
        for future in futures:
            future.result()


@cache
def _keep_freed_memory() -> None:
    """Freeing one large block makes glibc keep freed memory for the next chunk.

    Otherwise it goes back to the system each time, and page faults take up to a quarter of a run.
    """
    np.empty(30 * 2**20, np.uint8)


def chunks(total: int, size: int) -> list[range]:
    return [range(start, min(start + size, total)) for start in range(0, total, size)]
