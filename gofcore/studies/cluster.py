"""Running batches of tasks on a Dask cluster."""

import contextlib
import ctypes
import importlib
import itertools
import logging
import pickle
import sys
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any

from gofcore._helpers.runner import Runner
from gofcore.errors import InputError
from gofcore.studies.batches import FINGERPRINT, Batch, Results, Store, perform

_IN_FLIGHT = 500  # The most batches that a cluster is given at once.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # Options of glibc's allocator.
_KEPT_BYTES = 64 * 2**20
_RESUME = "Run the study again; with a checkpoint, it resumes."


def perform_on_worker(batch: Batch) -> Results:
    """Dask has its workers hand all freed memory back to the system at once, if they use glibc.

    Fetching it again for each array makes tasks half as slow again, so a little is kept.
    """
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        set_option(_M_MMAP_THRESHOLD, _KEPT_BYTES // 2)
    return perform(batch)


def run_on_cluster(address: str, batches: Sequence[Batch], store: Store, runner: Runner) -> None:
    """Run the batches on the Dask cluster at `address`, and `store` results as they arrive."""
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
        """The batch's results, or the worker's address if its code differs.

        Being local, this function is sent whole, so it also runs where gofcore is older or absent.
        """
        with contextlib.suppress(ImportError):
            module = importlib.import_module(module_name)
            if getattr(module, "FINGERPRINT", None) == fingerprint:
                return module.perform_on_worker(pickle.loads(pickled))
        return distributed.get_worker().address

    queue = iter(batches)
    running: set[distributed.Future] = set()
    had_workers = True  # So that the warning comes once each time that the last one is lost.

    def collect() -> list[Any]:
        """Keep the cluster fed, and return what it finishes within half a second."""
        nonlocal had_workers
        for batch in itertools.islice(queue, _IN_FLIGHT - len(running)):
            pickled = distributed.protocol.pickle.dumps(batch)
            running.add(client.submit(on_worker, pickled, __name__, FINGERPRINT, pure=False))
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
        running.difference_update(done)
        return client.gather(done)

    with client, client.as_current():
        finished = 0
        while finished < len(batches):
            try:
                outcomes = collect()
            except distributed.KilledWorker:
                raise InputError(
                    f"Several Dask workers died on one task, perhaps for lack of memory. {_RESUME}"
                ) from None
            except Exception as error:  # What a closed client raises depends on Dask's version.
                is_lost = isinstance(error, OSError | CancelledError) or client.status == "closed"
                if not is_lost:
                    raise
                raise InputError(f"The Dask scheduler at {address} was lost. {_RESUME}") from None
            for outcome in outcomes:
                if isinstance(outcome, str):  # An address, from `on_worker`.
                    raise InputError(
                        f"The Dask worker at {outcome} has another version of gofcore, or none. "
                        f"Install this one there, and restart the worker. {_RESUME}"
                    )
                store(outcome)
            finished += len(outcomes)
            runner.report(finished / len(batches))
