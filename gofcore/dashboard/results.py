"""One visitor's finished results, each under its origin, and which of them go into the files."""

import threading
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from gofcore.data.history import Source
from gofcore.data.origin import Origin
from gofcore.inference.results import Comparison
from gofcore.storage.contents import Result, origin_of, versions_of
from gofcore.use.questions.headline import AnswerTable

T = TypeVar("T")


class _TickKey(NamedTuple):
    loaded_file: Hashable
    origin: Origin


class Results:
    """The results, by origin: the library call that gave each. Only the visitor removes one.

    The report and the saved analysis hold the results that are *ticked*. Unless the visitor says
    otherwise, those are the results on the file that is loaded. Every change of a threshold gives
    a new answer, so of the answers only the last one to each kind of question is ticked.

    The visitor's own ticks are kept apart for each loaded file, so most methods take `loaded`.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()  # Jobs add results from their own threads.
        self._by_origin: dict[Origin, Result] = {}  # Oldest first.
        self._ticks: dict[_TickKey, bool] = {}  # Only those that were set with `tick`.
        self._last_asked: dict[Hashable, Origin] = {}  # By data and kind of question.

    def __iter__(self) -> Iterator[Result]:
        with self._lock:
            return iter(list(self._by_origin.values()))

    def __len__(self) -> int:
        return len(self._by_origin)

    def get(self, origin: Origin) -> Result | None:
        return self._by_origin.get(origin)

    def all_of(self, kind: type[T]) -> list[T]:
        return [result for result in self if isinstance(result, kind)]

    def add(self, result: Result) -> None:
        """Store it as the newest, in place of any result with the same origin."""
        with self._lock:
            self._by_origin.pop(origin_of(result), None)
            self._by_origin[origin_of(result)] = result

    def add_tests(self, tests: Comparison) -> None:
        """Join these tests to earlier ones that differ only in their families, or else add them.

        Earlier tests stay apart if they were unticked, or computed by other versions.
        """
        unticked = {key.origin for key, is_ticked in self._ticks.items() if not is_ticked}
        for earlier in self.all_of(Comparison):
            is_alike = earlier.origin.but(families=()) == tests.origin.but(families=())
            has_same_versions = versions_of([earlier]) == versions_of([tests])
            if is_alike and has_same_versions and earlier.origin not in unticked:
                self._replace(earlier, Comparison.joined([earlier, tests]))
                return
        self.add(tests)

    def _replace(self, earlier: Comparison, joined: Comparison) -> None:
        """The joined tests are ticked for every file for which the earlier ones were."""
        with self._lock:
            self._by_origin.pop(earlier.origin, None)
            self._by_origin[joined.origin] = joined
            files = [key.loaded_file for key in self._ticks if key.origin == earlier.origin]
            self._ticks |= {_TickKey(file, joined.origin): True for file in files}

    def remove(self, results: Iterable[Result]) -> None:
        gone = set(map(origin_of, results))
        with self._lock:
            left = {key: result for key, result in self._by_origin.items() if key not in gone}
            self._by_origin = left
            self._ticks = {key: tick for key, tick in self._ticks.items() if key.origin in left}
            self._last_asked = {
                kind: origin for kind, origin in self._last_asked.items() if origin in left
            }

    def note_asked(self, answer: Origin) -> None:
        """Make this the answer of its kind, on its data, that is ticked by default."""
        self._last_asked[answer.history, answer.function] = answer

    def tick(self, origin: Origin, loaded: Source, is_ticked: bool = True) -> None:
        with self._lock:
            self._ticks[_TickKey(loaded.file_key, origin)] = is_ticked

    def is_pinned(self, origin: Origin, loaded: Source) -> bool:
        """Whether the visitor ticked it, so that no later answer takes its place."""
        return self._ticks.get(_TickKey(loaded.file_key, origin), False)

    def was_chosen(self, origin: Origin, loaded: Source) -> bool:
        """Whether the visitor has ticked or unticked it."""
        return _TickKey(loaded.file_key, origin) in self._ticks

    def _is_usually_ticked(self, result: Result, loaded: Source) -> bool:
        origin = origin_of(result)
        if isinstance(result, AnswerTable) and origin not in self._last_asked.values():
            return False
        return origin.history.source.is_same_file(loaded)

    def is_ticked(self, result: Result, loaded: Source) -> bool:
        usual = self._is_usually_ticked(result, loaded)
        return self._ticks.get(_TickKey(loaded.file_key, origin_of(result)), usual)

    def ticked(self, loaded: Source) -> list[Result]:
        return [result for result in self if self.is_ticked(result, loaded)]

    def copy(self) -> "Results":
        twin = Results()
        with self._lock:
            twin._by_origin = dict(self._by_origin)
            twin._ticks = dict(self._ticks)
            twin._last_asked = dict(self._last_asked)
        return twin
