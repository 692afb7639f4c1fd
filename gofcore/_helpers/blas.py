"""Keeping the linear algebra library to one thread."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_blas_lock = threading.Lock()
# An entry for each run under way. Only the first holds a limit, and it is the last to be popped.
_blas_limits: list[Any] = []


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Keep BLAS from fighting our threads, and from rounding differently on more cores.

    The last of several overlapping runs restores it.
    """
    with _blas_lock:
        if _blas_limits:
            _blas_limits.append(None)
        else:
            _blas_limits.append(_controller().limit(limits=1, user_api="blas"))
            _let_other_threads_set_limits()
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()
                _let_other_threads_set_limits()


@cache
def _controller() -> ThreadpoolController:
    """It sees only the libraries that are loaded, and SciPy has a BLAS of its own."""
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()


def _let_other_threads_set_limits() -> None:
    """Once a thread sets a limit, threadpoolctl ignores the others until it leaves a `with`."""
    with _controller().limit(limits=None):
        pass
