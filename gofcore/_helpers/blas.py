"""Keeping the linear algebra library to one thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_blas_lock = threading.Lock()
# An entry for each run under way. Only the first holds a limit, and it is the last to be popped.
_blas_limits: list[Any] = []
_controller = cache(ThreadpoolController)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Keep BLAS from fighting our threads. The last of several overlapping runs restores it."""
    with _blas_lock:
        first = not _blas_limits
        _blas_limits.append(_controller().limit(limits=1, user_api="blas") if first else None)
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()
