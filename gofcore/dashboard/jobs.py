"""Work that runs in a thread, and so outlives reruns and page switches."""

import logging
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from gofcore._helpers.runner import Runner
from gofcore.errors import Cancelled, InputError

GRACE_SECONDS = 300.0  # A browser that stays away for longer has abandoned its jobs.

Work = Callable[[Runner], Any]


class Job:
    """`deliver` receives the result. A job that fails or is cancelled delivers nothing."""

    def __init__(
        self,
        title: str,
        key: Hashable,
        work: Work,
        deliver: Callable[[Any], None],
        is_watched: Callable[[], bool],
        expected_seconds: float = 0,
    ) -> None:
        self.title, self.key, self._expected = title, key, expected_seconds
        self.progress, self.problem, self.refused = 0.0, "", False
        self.cancel = threading.Event()
        self._is_watched = is_watched
        self._started = self._last_watched = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(work, deliver), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def seconds_left(self) -> float | None:
        """From the pace so far, and never less than the estimate made before the start leaves.

        A job that has run far past that estimate has an uneven pace, and so gets no figure.
        """
        elapsed = time.monotonic() - self._started
        if elapsed < 3 or self.progress < 0.02 or 0 < 3 * self._expected < elapsed:
            return None
        return max(elapsed * (1 / self.progress - 1), self._expected - elapsed)

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _report(self, done: float) -> None:
        self.progress = done
        if self._is_watched():
            self._last_watched = time.monotonic()
        elif time.monotonic() - self._last_watched > GRACE_SECONDS:
            self.cancel.set()

    def _run(self, work: Work, deliver: Callable[[Any], None]) -> None:
        try:
            runner = Runner(progress=self._report, cancel=self.cancel)
            result = work(runner)
            runner.report(1.0)  # A job cancelled at the last moment may have a successor by now.
            deliver(result)
        except Cancelled:
            self.problem = "Cancelled."
        except InputError as error:
            self.problem, self.refused = str(error), True
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", self.title)
            self.problem = f"{self.title} failed: {type(error).__name__}: {error}"
