"""Stopping long loops that are too deep to be handed a runner, such as the search of a fit."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gofcore.errors import Cancelled

_EVENT: ContextVar[threading.Event | None] = ContextVar("cancel", default=None)


@contextmanager
def cancelled_by(event: threading.Event | None) -> Iterator[None]:
    """Have `stop_if_cancelled` watch this event in this thread. None keeps any earlier one."""
    token = _EVENT.set(event or _EVENT.get())
    try:
        yield
    finally:
        _EVENT.reset(token)


def stop_if_cancelled() -> None:
    if (event := _EVENT.get()) is not None and event.is_set():
        raise Cancelled("The computation was cancelled.")
