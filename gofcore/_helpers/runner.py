"""Running chunks of work in threads, with progress and cancellation."""

import os
import pickle
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from gofcore._helpers import limits
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.cancelling import cancelled_by
from gofcore.errors import Cancelled, InputError

T = TypeVar("T")
Workers = int | Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Progress = Callable[[float], object]
# True while a task is being pickled for a worker in another process.
IS_PACKING_TASK = ContextVar("is_packing_task", default=False)


def thread_count(workers: object) -> int:
    if workers == 0:
        raise InputError("workers must be -1 (all cores) or a positive number; got 0.")
    count = limits.whole_number("workers", workers, -1, 1024)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count if count > 0 else available or 1


@dataclass(frozen=True)
class Runner:
    """How a computation runs: on which workers, whom it tells of its progress, and what stops it.

    `workers` is a number of threads, -1 for one per core, or a function like `map`.
    """

    workers: Workers = -1
    progress: Progress | None = None
    cancel: threading.Event | None = None

    def __post_init__(self) -> None:
        if not callable(self.workers):
            thread_count(self.workers)  # It checks the number.
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be a function of the share done, such as print.")

    def part(self, index: float, count: float, length: float = 1) -> "Runner":
        """A runner for one stretch of the work, whose progress counts towards the whole.

        If the whole is `count` long, the stretch starts at `index` and is `length` long.
        """
        return replace(self, progress=lambda done: self.report((index + length * done) / count))

    @property
    def threads(self) -> int:
        """How many threads a library may start. With a function like `map`, it is one."""
        return 1 if callable(self.workers) else thread_count(self.workers)

    def report(self, done: float) -> None:
        """Pass on the share that is done, or raise `Cancelled` if the user has asked to stop."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled("The computation was cancelled.")
        if self.progress is not None:
            self.progress(done)

    def map(self, task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Results in the order of `items`. Progress is reported from the calling thread.

        A function like `map` may run the task in another process, where its side effects are lost.
        """
        self.report(0.0)
        _keep_freed_memory()
        results: list[T] = []
        count = min(self.threads, len(items) or 1)
        task = _Portable(task) if callable(self.workers) else cancelled_by(self.cancel)(task)
        with single_blas_thread(), ThreadPoolExecutor(count, "gofcore") as pool:
            own_map: Any = pool.map if count > 1 else map
            mapper = self.workers if callable(self.workers) else own_map
            try:
                for result in mapper(task, items):
                    results.append(result)
                    self.report(len(results) / len(items))
            finally:
                pool.shutdown(cancel_futures=True)
        self.report(1.0)
        return results


class _Portable:
    """A task that can be sent to another process, even if it is a closure."""

    def __init__(self, task: Callable[[Any], Any]) -> None:
        self._task = task

    def __call__(self, item: Any) -> Any:
        with single_blas_thread():
            return self._task(item)

    @cached_property
    def _pickled(self) -> bytes:
        """Plain pickle is tried first, because cloudpickle copies the classes of a script."""
        token = IS_PACKING_TASK.set(True)
        try:
            return pickle.dumps(self._task)
        except (pickle.PicklingError, AttributeError):
            import cloudpickle  # Only a pool of processes needs it.

            return cloudpickle.dumps(self._task)
        finally:
            IS_PACKING_TASK.reset(token)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled,)


def _unpickled(content: bytes) -> _Portable:
    return _Portable(pickle.loads(content))


@cache
def _keep_freed_memory() -> None:
    """Freeing one large block makes glibc keep freed memory for the next chunk.

    Otherwise it goes back to the system each time, and page faults take up to a quarter of a run.
    """
    np.empty(30 * 2**20, np.uint8)


def chunks(total: int, size: int) -> list[range]:
    return [range(start, min(start + size, total)) for start in range(0, total, size)]
