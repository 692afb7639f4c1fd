"""Running a study's tasks in threads or on a Dask cluster. The numbers are the same."""

import contextlib
import hashlib
import importlib
import itertools
import logging
import pickle
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, Protocol

from gofcore._helpers.arrays import Floats
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.runner import Runner
from gofcore.errors import InputError
from gofcore.studies.checkpoint import Checkpoint

_IN_FLIGHT = 500  # The most tasks that a cluster is given at once.
_RESUME = "Run the study again; with a checkpoint, it resumes."


def _fingerprint() -> str:
    """A hash of the package's source, however it was installed and whatever ends its lines."""
    root = Path(__file__).parent.parent
    files = (path for path in root.rglob("*.py") if not path.is_relative_to(root / "_app"))
    sources = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in files if path.is_file())
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


# Taken on import, since a worker keeps running its old code when the files are upgraded.
FINGERPRINT = _fingerprint()


class Task(Protocol):
    """A piece of work whose result depends on nothing but its own fields."""

    @property
    def key(self) -> str: ...

    def __call__(self) -> Floats: ...

    def could_give(self, result: Floats) -> bool:
        """Whether a stored result has the right shape, and possible values."""


def perform(task: Task) -> Floats:
    with single_blas_thread():
        return task()


def execute(
    tasks: Iterable[Task], checkpoint: Checkpoint, runner: Runner, scheduler: str | None
) -> dict[str, Floats]:
    """Every task's result by key. What the checkpoint lacks, or holds damaged, is computed."""
    results = {}
    waiting = []
    distinct = {task.key: task for task in tasks}
    for key, task in distinct.items():
        if (stored := checkpoint.get(key)) is not None and task.could_give(stored):
            results[key] = stored
        else:
            waiting.append(task)

    def store(key: str, result: Floats) -> None:
        checkpoint.put(key, result)
        results[key] = result

    if scheduler is not None:
        _on_cluster(scheduler, waiting, store, runner)
    elif callable(runner.workers):
        finished = zip(waiting, runner.workers(perform, waiting), strict=True)
        for count, (task, result) in enumerate(finished, 1):
            store(task.key, result)
            runner.report(count / len(waiting))
    else:
        runner.map(lambda task: store(task.key, task()), waiting)
    return results


def _on_cluster(
    address: str, tasks: Sequence[Task], store: Callable[[str, Floats], None], runner: Runner
) -> None:
    """Run the tasks on the Dask cluster at `address`, and `store` each result as it arrives."""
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

    def on_worker(pickled: bytes, module_name: str, fingerprint: str) -> Any:
        """The task's result, or the worker's address if its code differs.

        Being local, this function is sent whole, so it also runs where gofcore is older or absent.
        """
        with contextlib.suppress(ImportError):
            module = importlib.import_module(module_name)
            if getattr(module, "FINGERPRINT", None) == fingerprint:
                return module.perform(pickle.loads(pickled))
        return distributed.get_worker().address

    queue = iter(tasks)
    running: dict[distributed.Future, str] = {}  # The key of each task that was submitted.
    had_workers = True  # So that the warning comes once each time that the last one is lost.

    def collect() -> dict[str, Any]:
        """Keep the cluster fed, and return what it finishes within half a second."""
        nonlocal had_workers
        for task in itertools.islice(queue, _IN_FLIGHT - len(running)):
            pickled = distributed.protocol.pickle.dumps(task)
            running[client.submit(on_worker, pickled, __name__, FINGERPRINT, pure=False)] = task.key
        with contextlib.suppress(TimeoutError):
            distributed.wait(list(running), timeout=0.5)
        # If a worker is lost, the scheduler runs its tasks again elsewhere.
        done = [future for future in running if future.done()]
        has_workers = bool(done or client.nthreads(callback_timeout=60))
        if had_workers and not has_workers:
            logging.getLogger(__name__).warning(
                "The Dask scheduler at %s has no workers. The study waits until one joins: start "
                "one with 'dask worker %s', or interrupt.",
                address,
                address,
            )
        had_workers = has_workers
        return {running.pop(future): future.result() for future in done}

    with client, client.as_current():
        finished = 0
        while finished < len(tasks):
            try:
                results = collect()
            except distributed.KilledWorker:
                raise InputError(
                    f"Several Dask workers died on one task, perhaps for lack of memory. {_RESUME}"
                ) from None
            except Exception as error:  # What a closed client raises depends on Dask's version.
                is_lost = isinstance(error, OSError | CancelledError) or client.status == "closed"
                if not is_lost:
                    raise
                raise InputError(f"The Dask scheduler at {address} was lost. {_RESUME}") from None
            for key, result in results.items():
                if isinstance(result, str):  # An address, from `on_worker`.
                    raise InputError(
                        f"The Dask worker at {result} has another version of gofcore, or none. "
                        f"Install this one there, and restart the worker. {_RESUME}"
                    )
                store(key, result)
            finished += len(results)
            runner.report(finished / len(tasks))
