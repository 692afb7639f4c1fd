"""How every kernel is compiled: on first use, without the GIL, and cached on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. Infinities and NaN keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
# Kernels have no array expressions to fuse and no callers in C. Saying so shortens compiling.
_OPTIONS |= {"no_rewrites": True, "no_cfunc_wrapper": True}


class _ForgivingCache(FunctionCache):
    """A cache file that cannot be read or written costs a compilation, and nothing more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()  # Saving reads the index too.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)

    @property
    def is_empty(self) -> bool:
        with contextlib.suppress(Exception):
            return not self._cache_file._load_index()
        return False


def kernel(function: F) -> F:
    """Compile a loop that Python calls."""
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # Neither the package nor the home folder is writable.
        compiled._cache = _ForgivingCache(function)  # What cache=True does with Numba's own class.
    return cast(F, compiled)


def could_be_cached(compiled: Any) -> bool:
    """Whether a kernel has a place on disk, but is neither there nor compiled in this process."""
    cache = getattr(compiled, "_cache", None)
    return isinstance(cache, _ForgivingCache) and not compiled.signatures and cache.is_empty


def inlined(function: F) -> F:
    """Compile a small function into the kernels that call it.

    The disk cache does not notice edits to these: delete ``__pycache__`` after changing one.
    """
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
