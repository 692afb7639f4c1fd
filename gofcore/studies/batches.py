"""Tasks, and the batches in which they are sent to other processes."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from gofcore._helpers.arrays import Floats
from gofcore._helpers.blas import single_blas_thread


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


Batch = Sequence[Task]
Results = dict[str, Floats]  # By the tasks' keys.
Store = Callable[[Results], None]


def perform(batch: Batch) -> Results:
    with single_blas_thread():
        return {task.key: task() for task in batch}
