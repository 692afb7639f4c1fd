"""Running tasks in threads, in local processes or on a Dask cluster. The numbers are the same."""

from collections.abc import Iterable
from typing import NamedTuple

from gofcore._helpers.arrays import Floats
from gofcore._helpers.runner import Runner
from gofcore.studies.batches import Results, Task, perform
from gofcore.studies.checkpoint import Checkpoint
from gofcore.studies.cluster import run_on_cluster
from gofcore.studies.processes import run_with_helpers


class Sharing(NamedTuple):
    """How tasks are shared out. A function like `map` gets them one by one, whatever this says."""

    batch_size: int = 1  # So many go to another process at once. Sending each costs milliseconds.
    processes: int = 1  # With more than one, local processes take the place of threads.


IN_THREADS = Sharing()


def execute(
    tasks: Iterable[Task],
    checkpoint: Checkpoint,
    runner: Runner,
    scheduler: str | None,
    sharing: Sharing = IN_THREADS,
) -> Results:
    """Every task's result by key. What the checkpoint lacks, or holds damaged, is computed."""
    results = {}
    waiting = []
    distinct = {task.key: task for task in tasks}
    for key, task in distinct.items():
        if (stored := checkpoint.get(key)) is not None and task.could_give(stored):
            results[key] = stored
        else:
            waiting.append(task)

    def store(finished: Results) -> None:
        for key, result in finished.items():
            checkpoint.put(key, result)
            results[key] = result

    size = sharing.batch_size
    batches = [waiting[start : start + size] for start in range(0, len(waiting), size)]
    if scheduler is not None:
        run_on_cluster(scheduler, batches, store, runner)
    elif callable(runner.workers):
        finished = zip(waiting, runner.workers(_result_of, waiting), strict=True)
        for count, (task, result) in enumerate(finished, 1):
            store({task.key: result})
            runner.report(count / len(waiting))
    elif (processes := min(sharing.processes, len(batches))) > 1:
        run_with_helpers(batches, store, runner, helpers=processes - 1)
    else:
        runner.map(lambda task: store(perform([task])), waiting)
    return results


def _result_of(task: Task) -> Floats:
    return perform([task])[task.key]
