"""Workspaces that outlive a reload. Each is kept in memory, behind a key in its page's address.

A *session* is Streamlit's connection to one browser tab, and is known here by its id. A workspace
is *idle* once none of its sessions has been connected for longer than a reload takes. A *sweep*
goes through the workspaces, and frees what is no longer to be kept.
"""

import ctypes
import gc
import os
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from gofcore.dashboard.workspace import Workspace

LIFETIME_VARIABLE = "GOFCORE_KEEP_SECONDS"
SIZE_VARIABLE = "GOFCORE_KEEP_MB"
_IDLE_SECONDS = 20.0


@dataclass
class _Entry:
    workspace: Workspace
    session_ids: set[str] = field(default_factory=set)  # Replaced whole, since jobs read it.
    last_seen: float = field(default_factory=time.monotonic)


class Store:
    """A workspace is kept while a tab shows it, and for `lifetime` seconds afterwards.

    Idle workspaces share a memory limit, `most_bytes`. Past it, those left longest ago are dropped.
    """

    def __init__(
        self, is_connected: Callable[[str], bool], close: Callable[[str], object] = lambda _: None
    ) -> None:
        """Both take a session's id. `close` frees what the server holds for a tab that has gone."""
        self.lifetime = float(os.environ.get(LIFETIME_VARIABLE, 3600))
        self.most_bytes = float(os.environ.get(SIZE_VARIABLE, 1024)) * 2**20
        self._is_connected = is_connected
        self._close = close
        self._lock = threading.Lock()
        self._entries: dict[str, _Entry] = {}
        self._has_garbage = False  # Whether a sweep has dropped anything since the last collection.

    def attach(self, key: str | None, session_id: str) -> tuple[str, Workspace]:
        """Note that a session shows the workspace under `key`. Return the key and the workspace.

        For an unknown key, both are new, so that nobody can plant a key that they know.
        """
        self.sweep()
        with self._lock:
            if key not in self._entries:
                key = _new_key()
                self._entries[key] = _Entry(Workspace())
            entry = self._entries[key]
            entry.session_ids = entry.session_ids | {session_id}
            entry.last_seen = time.monotonic()
        entry.workspace.is_watched = lambda: self._any_connected(entry.session_ids)
        return key, entry.workspace

    def split_off(self, key: str, session_id: str) -> tuple[str, Workspace] | None:
        """Move a session to a copy of its workspace, and return the copy's key and the copy.

        Return None, and change nothing, if no other open tab shows the workspace.
        """
        with self._lock:
            entry = self._entries.get(key)
            if entry is None or not self._any_connected(entry.session_ids - {session_id}):
                return None
            entry.session_ids = entry.session_ids - {session_id}
            key_of_copy = _new_key()
            self._entries[key_of_copy] = _Entry(entry.workspace.copy())
        return self.attach(key_of_copy, session_id)

    def holds(self, key: str | None) -> bool:
        return key in self._entries

    def _any_connected(self, session_ids: set[str]) -> bool:
        return any(map(self._is_connected, session_ids))

    def sweep(self) -> None:
        """Drop the workspaces that have expired, and the idle ones that are empty or do not fit.

        The other idle ones forget what they can compute again.
        """
        now = time.monotonic()
        bytes_kept = 0
        with self._lock:
            latest_first = sorted(self._entries, key=lambda key: -self._entries[key].last_seen)
            for key in latest_first:
                entry = self._entries[key]
                if self._any_connected(entry.session_ids):
                    entry.last_seen = now
                    continue
                seconds_away = now - entry.last_seen
                is_idle = seconds_away > _IDLE_SECONDS
                has_expired = seconds_away > self.lifetime
                if not (is_idle or has_expired):
                    continue
                self._close_sessions(entry)
                size = entry.workspace.size()
                if has_expired or entry.workspace.is_empty or size > self.most_bytes - bytes_kept:
                    self._entries.pop(key).workspace.discard()
                    self._has_garbage = True
                else:
                    bytes_kept += size
                    self._has_garbage |= entry.workspace.forget_derived()

    def _close_sessions(self, entry: _Entry) -> None:
        gone, entry.session_ids = entry.session_ids, set()
        for session_id in gone:
            self._close(session_id)

    def sweep_forever(self) -> None:
        """Sweep every few seconds, and hand the freed memory back to the operating system."""
        while True:
            time.sleep(min(5.0, self.lifetime / 2 + 0.1))
            self.sweep()
            if self._has_garbage:
                self._has_garbage = False
                time.sleep(1)  # The server closes sessions in its own thread.
                gc.collect()
                with suppress(OSError, AttributeError):  # glibc keeps freed memory until asked.
                    ctypes.CDLL("libc.so.6").malloc_trim(0)


def _new_key() -> str:
    return secrets.token_urlsafe(24)
