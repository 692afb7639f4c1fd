"""Work that runs in a thread, and so outlives reruns and page switches."""

import logging
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from gofcore._helpers.cancelling import cancelled_by
from gofcore._helpers.runner import Runner
from gofcore.errors import Cancelled, InputError

GRACE_SECONDS = 300.0  # A browser that stays away for longer has abandoned its jobs.
# The time left is estimated only after so many seconds, and so large a share of the work.
_SECONDS_BEFORE_ESTIMATE = 3
_PROGRESS_BEFORE_ESTIMATE = 0.02
_OVERDUE_FACTOR = 3  # And only until the job has taken this many times as long as expected.

Work = Callable[[Runner], Any]


class Job:
    """Work that starts at once in a thread of its own, and hands its result to `deliver`.

    A job that fails or is cancelled delivers nothing, and `problem` then says why. `refused` is
    true if that problem is an InputError, which the user can mend.

    `key` identifies the request. `is_watched` says whether any browser is still connected: a job
    that goes unwatched for GRACE_SECONDS cancels itself.
    """

    def __init__(
        self,
        title: str,
        key: Hashable,
        work: Work,
        deliver: Callable[[Any], None],
        is_watched: Callable[[], bool],
        expected_seconds: float = 0,
    ) -> None:
        self.title = title
        self.key = key
        self._expected_seconds = expected_seconds  # Zero if there is no estimate.
        self.progress = 0.0  # The share of the work that is done.
        self.problem = ""
        self.refused = False
        self.cancel = threading.Event()
        self._is_watched = is_watched
        self.started = self._last_watched = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(work, deliver), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def seconds_left(self) -> float | None:
        """The time left at the pace so far, or by the estimate made at the start if that is more.

        It is None early on, and for a job that is far past that estimate, whose pace is uneven.
        """
        elapsed = time.monotonic() - self.started
        is_early = elapsed < _SECONDS_BEFORE_ESTIMATE or self.progress < _PROGRESS_BEFORE_ESTIMATE
        is_overdue = 0 < _OVERDUE_FACTOR * self._expected_seconds < elapsed
        if is_early or is_overdue:
            return None
        return max(elapsed * (1 / self.progress - 1), self._expected_seconds - elapsed)

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _report(self, done: float) -> None:
        """Record the progress, and cancel the job if it has been abandoned."""
        self.progress = done
        if self._is_watched():
            self._last_watched = time.monotonic()
        elif time.monotonic() - self._last_watched > GRACE_SECONDS:
            self.cancel.set()

    def _run(self, work: Work, deliver: Callable[[Any], None]) -> None:
        try:
            runner = Runner(progress=self._report, cancel=self.cancel)
            with cancelled_by(self.cancel):
                result = work(runner)
            # This raises Cancelled if another job has taken this one's place at the last moment.
            runner.report(1.0)
            deliver(result)
        except Cancelled:
            self.problem = "Cancelled."
        except InputError as error:
            self.problem, self.refused = str(error), True
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", self.title)
            self.problem = f"{self.title} failed: {type(error).__name__}: {error}"
