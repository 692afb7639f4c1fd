"""Running a study's tasks in threads or on a Dask cluster. The numbers are the same."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Protocol

from gofcore.arrays import Floats
from gofcore.errors import InputError
from gofcore.resampling.runner import Runner, single_blas_thread
from gofcore.studies.checkpoint import Checkpoint

_IN_FLIGHT = 500


class Task(Protocol):
    """A piece of work whose result depends on nothing but its own fields."""

    @property
    def key(self) -> str: ...

    def __call__(self) -> Floats: ...


def perform(task: Task) -> Floats:
    with single_blas_thread():
        return task()


def execute(
    tasks: Sequence[Task], checkpoint: Checkpoint, runner: Runner, scheduler: str | None
) -> None:
    """Put the result of every task in the checkpoint, skipping those already there."""
    done = checkpoint.keys()
    waiting = list({task.key: task for task in tasks if task.key not in done}.values())
    if scheduler is not None:
        _on_cluster(scheduler, waiting, checkpoint.put, runner)
    elif callable(runner.workers):
        for count, (task, result) in enumerate(
            zip(waiting, runner.workers(perform, waiting), strict=True), 1
        ):
            checkpoint.put(task.key, result)
            runner.report(count / len(waiting))
    else:
        runner.map(lambda task: checkpoint.put(task.key, task()), waiting)


def _on_cluster(
    address: str, tasks: Sequence[Task], store: Callable[[str, Floats], None], runner: Runner
) -> None:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'dask[distributed]'.") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, and give its address as "
            "tcp://HOST:PORT."
        ) from None
    with client, client.as_current():
        queue, finished = iter(tasks), 0
        running: dict[distributed.Future, str] = {}
        while finished < len(tasks):
            for task in itertools.islice(queue, _IN_FLIGHT - len(running)):
                running[client.submit(perform, task, pure=False)] = task.key
            with contextlib.suppress(TimeoutError):
                distributed.wait(list(running), timeout=0.5, return_when="FIRST_COMPLETED")
            # If a worker is lost, the scheduler runs its tasks again elsewhere.
            for future in [future for future in running if future.done()]:
                store(running.pop(future), future.result())
                finished += 1
            runner.report(finished / len(tasks))
