"""Copula goodness-of-fit tests: does this family describe my data, and where does it fail?"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gofcore._public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Import the library at the first use of a public name, so that commands start quickly."""
    if name.isidentifier() and not name.startswith("__") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")  # Such as `plot`.
    if name.startswith("_") and name not in ("__all__", "__version__"):
        raise AttributeError(f"module 'gofcore' has no attribute {name!r}")
    return getattr(import_module("gofcore._public"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__getattr__("__all__"), "__version__", "plot"])
