"""How every kernel is compiled: on first use, without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. Infinities and NaN keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
# Kernels have no array expressions to fuse and no callers in C. Saying so shortens compiling.
_OPTIONS |= {"no_rewrites": True, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a loop that Python calls."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package folder nor the home folder is writable.
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a small function into the kernels that call it.

    The disk cache does not notice edits to these: delete ``__pycache__`` after changing one.
    """
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
