"""Workspaces that outlive a reload. Each is kept in memory, behind a key in its page's address."""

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

LIFETIME_VARIABLE, SIZE_VARIABLE = "GOFCORE_KEEP_SECONDS", "GOFCORE_KEEP_MB"
_IDLE_SECONDS = 20.0  # Away for longer than a reload takes.


@dataclass
class _Entry:
    workspace: Workspace
    browsers: set[str] = field(default_factory=set)
    last_seen: float = field(default_factory=time.monotonic)


class Store:
    """A workspace is kept while a browser shows it, and for a limited time afterwards.

    Those that nobody shows share a memory limit. Past it, the ones left longest ago are dropped.
    """

    def __init__(
        self, is_connected: Callable[[str], bool], close: Callable[[str], object] = bool
    ) -> None:
        """`close` frees what the server holds for a browser that has gone."""
        self._close, self._has_let_go = close, False
        self.lifetime = float(os.environ.get(LIFETIME_VARIABLE, 3600))
        self.most_bytes = float(os.environ.get(SIZE_VARIABLE, 1024)) * 2**20
        self._is_connected, self._lock = is_connected, threading.Lock()
        self._entries: dict[str, _Entry] = {}

    def attach(self, key: str | None, browser: str) -> tuple[str, Workspace]:
        """An unknown key gets a new one, so that nobody can plant a key that they know."""
        self.sweep()
        with self._lock:
            if key not in self._entries:
                key = secrets.token_urlsafe(24)
                self._entries[key] = _Entry(Workspace())
            entry = self._entries[key]
            entry.browsers, entry.last_seen = entry.browsers | {browser}, time.monotonic()
        entry.workspace.is_watched = lambda: any(map(self._is_connected, entry.browsers))
        return key, entry.workspace

    def split_off(self, key: str, browser: str) -> tuple[str, Workspace] | None:
        """A copy of the workspace under a new key, if another open tab shows it too."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None or not any(map(self._is_connected, entry.browsers - {browser})):
                return None
            entry.browsers, key = entry.browsers - {browser}, secrets.token_urlsafe(24)
            self._entries[key] = _Entry(entry.workspace.copy())
        return self.attach(key, browser)

    def holds(self, key: str | None) -> bool:
        return key in self._entries

    def sweep(self) -> None:
        now, total = time.monotonic(), 0
        with self._lock:
            for key, entry in sorted(self._entries.items(), key=lambda item: -item[1].last_seen):
                if any(map(self._is_connected, entry.browsers)):
                    entry.last_seen = now
                    continue
                away, workspace = now - entry.last_seen, entry.workspace
                idle, size = away > _IDLE_SECONDS, workspace.size()
                if idle or away > self.lifetime:
                    gone, entry.browsers = entry.browsers, set()
                    for browser in gone:
                        self._close(browser)
                unwanted = workspace.is_empty or size > self.most_bytes - total
                if away > self.lifetime or (idle and unwanted):
                    self._entries.pop(key).workspace.discard()
                    self._has_let_go = True
                elif idle:
                    total += size
                    self._has_let_go |= workspace.forget_derived()

    def sweep_forever(self) -> None:
        while True:
            time.sleep(min(5.0, self.lifetime / 2 + 0.1))
            self.sweep()
            if self._has_let_go:
                self._has_let_go = False
                time.sleep(1)  # The server closes sessions in its own thread.
                gc.collect()
                with suppress(OSError, AttributeError):  # glibc keeps freed memory until asked.
                    ctypes.CDLL("libc.so.6").malloc_trim(0)
