"""What made a result: its data, the public function, and every argument that affects it."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gofcore.data.history import History
from gofcore.errors import InputError


@dataclass(frozen=True, eq=False)
class Origin:
    """Equal origins give equal results, so a result can be stored and looked up under its origin.

    The `arguments` are named as in the function, and hold the seed.
    """

    function: str
    histories: tuple[History, ...]  # Of each table that the function takes.
    arguments: dict[str, Any]

    @classmethod
    def of(cls, function: str, /, *histories: History | None, **arguments: Any) -> "Origin":
        """Make the origin of a call of `function`, which must have a history for every table."""
        known = tuple(filter(None, histories))
        if len(known) < len(histories):
            raise InputError(
                "This result was not computed from a table of data, so it has no origin."
            )
        return cls(function, known, plain_value(arguments))

    @property
    def history(self) -> History:
        """The history of the first table."""
        return self.histories[0]

    def __getitem__(self, argument: str) -> Any:
        return self.arguments[argument]

    def but(self, **arguments: Any) -> "Origin":
        """The same call with some arguments changed."""
        return Origin.of(self.function, *self.histories, **self.arguments | arguments)

    @cached_property
    def _identity(self) -> Hashable:
        return self.function, self.histories, _hashable(dict(sorted(self.arguments.items())))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def plain_value(value: Any) -> Any:
    """A copy with Python's own numbers, and with tuples for all sequences."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(map(plain_value, value))
    return value


def _hashable(value: Any) -> Hashable:
    """Turn a dict, and any dicts among its values, into tuples of (key, value)."""
    if isinstance(value, dict):
        return tuple((key, _hashable(item)) for key, item in value.items())
    return value
