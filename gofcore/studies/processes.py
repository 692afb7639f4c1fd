"""Running tasks in this process and in a few *helpers*, which are further local processes.

Threads gain nothing on tasks that spend their time in Python itself. A helper does, but takes
seconds to start. So this process works from the first task on, the helpers work back from the last
batch, and the job ends where they meet. Nothing waits for a helper: if one is slow, dies or cannot
start, this process does its tasks.
"""

import contextlib
import gc
import itertools
import multiprocessing
import signal
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future

from gofcore._helpers.runner import Runner
from gofcore.studies.batches import FINGERPRINT, Batch, Results, Store, perform

START_SECONDS = 2.5  # What a helper takes to import the library.
_IDLE_SECONDS = 10  # A helper ends after so long without work, even if its caller was killed.
_MOST_PROCESSES = 16  # Each takes about 200 MB.


def process_count(seconds: float, threads: int) -> int:
    """How many processes, this one included, are worth using for so many seconds of one core."""
    if multiprocessing.current_process().daemon:  # A worker of a pool may not start processes.
        return 1
    return max(min(threads, int(seconds / START_SECONDS), _MOST_PROCESSES), 1)


def run_with_helpers(batches: Sequence[Batch], store: Store, runner: Runner, helpers: int) -> None:
    """Run every task, and `store` each result once, from the calling thread."""
    tasks = list(itertools.chain(*batches))
    waiting = {task.key for task in tasks}

    def keep(results: Results) -> None:
        store({key: result for key, result in results.items() if key in waiting})
        waiting.difference_update(results)

    runner.report(0.0)
    with _sent_to_helpers(batches[::-1], helpers) as sent:
        for task in tasks:
            if task.key in waiting:
                keep(perform([task]))
                while sent and sent[0].done():
                    if (future := sent.popleft()).exception() is None:
                        keep(future.result())
                runner.report(1 - len(waiting) / len(tasks))


@contextlib.contextmanager
def _sent_to_helpers(batches: Sequence[Batch], count: int) -> Iterator[deque[Future[Results]]]:
    """Yield the batches' futures in order, and end the helpers afterwards, finished or not."""
    import loky  # Unlike multiprocessing, it does not run the user's script again.

    futures: deque[Future[Results]] = deque()
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError, loky.BrokenProcessPool):
            pool = loky.ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, initializer=_start_helper)
            stack.callback(pool.shutdown, kill_workers=True)
            futures.extend(pool.submit(_in_helper, batch, FINGERPRINT) for batch in batches)
        yield futures


def _start_helper() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller to answer.
    gc.set_threshold(50_000)  # Frequent sweeps for garbage would slow the imports.


def _in_helper(batch: Batch, fingerprint: str) -> Results:
    """The batch's results, or none if the library was upgraded since the caller imported it."""
    return perform(batch) if fingerprint == FINGERPRINT else {}
