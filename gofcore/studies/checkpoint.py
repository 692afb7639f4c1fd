"""The finished tasks of a study, kept in an SQLite file so that each is written atomically.

The table `about` has one JSON row with the format, the version and the design. The table `tasks`
maps each key to a NumPy array, followed by the big-endian CRC-32 of the key and the array's bytes.
A power study's arrays have a row per sample, and these keys and columns:

    nested|truth|hypothesis|n|dim|first sample
        A p-value per statistic, or 0 if the family was refused.
    observed|truth|hypothesis|n|dim|first sample
        The fit's place among the grid's nodes, or -1 if it was refused, and then each statistic.
    null|hypothesis|n|dim|node|piece
        Each statistic.

A survey's keys are `families|resamples|group|digest of its data`, and its arrays hold the bytes of
a JSON object.

To change the layout, or what a task's key or numbers mean, raise FORMAT_VERSION and convert older
files here; tests/formats keeps a file of every version. The numbers depend on the grid, the samples
per task and the members of `combined`. A change to those members also needs a new version of saved
analyses.
"""

import contextlib
import io
import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore.errors import InputError

FORMAT = "gofcore checkpoint"
FORMAT_VERSION = 1
_LOCK_SECONDS = 5.0
_CHECKSUM_BYTES = 4
_REMEDIES = {
    sqlite3.SQLITE_BUSY: "Close the program that is using it, and run the study again to resume.",
    sqlite3.SQLITE_READONLY: "Make it and its folder writable, or resume from a copy.",
    sqlite3.SQLITE_CANTOPEN: "Give a file name in a folder that exists and is writable.",
    sqlite3.SQLITE_FULL: "Free some space, and run the study again to resume.",
    sqlite3.SQLITE_IOERR: "Check its disk, and run the study again to resume.",
}


class Checkpoint:
    """A store of finished tasks, by key. Without a path, nothing is kept.

    `design` has the arguments of the study that the file belonged to when it was opened. It is
    empty for a new file.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = path
        self._lock = threading.Lock()
        with self._access(), contextlib.ExitStack() as on_failure:
            self._db = sqlite3.connect(
                ":memory:" if path is None else path, _LOCK_SECONDS, check_same_thread=False
            )
            on_failure.callback(self.close)
            self._db.execute("PRAGMA synchronous = NORMAL")
            is_new = not self._db.execute("SELECT name FROM sqlite_master").fetchall()
            self.design = {} if is_new else self._stored_design()
            on_failure.pop_all()

    @contextlib.contextmanager
    def _access(self) -> Iterator[None]:
        """One thread at a time, and a remedy for whatever SQLite reports."""
        try:
            with self._lock:
                yield
        except (sqlite3.Error, UnicodeError) as error:  # Damage can garble SQLite's own message.
            primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            remedy = _REMEDIES.get(
                primary_code,
                "It is damaged, or another kind of file. Give a new file name to start again.",
            )
            raise InputError(
                f"'{self.path}' cannot be used as a checkpoint ({error}). {remedy}"
            ) from None

    def _stored_design(self) -> dict[str, Any]:
        """Read the file's design. Refuse a file that is newer, damaged, or no checkpoint."""
        try:
            ((text,),) = self._db.execute("SELECT json FROM about").fetchall()
            about = json.loads(text)
        except (ValueError, TypeError):
            about = None
        if isinstance(about, dict) and about.get("format") == FORMAT:
            version = about.get("version")
            if isinstance(version, int) and version > FORMAT_VERSION:
                raise InputError(
                    f"The checkpoint has format {version}, and this gofcore reads up to "
                    f"format {FORMAT_VERSION}. Upgrade gofcore to resume it."
                )
            if self._db.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                raise sqlite3.DatabaseError("it fails SQLite's integrity check")
            match about.get("design"):
                case {"seed": int(seed)} if seed >= 0 and version == FORMAT_VERSION:
                    return about["design"]
        raise sqlite3.DatabaseError("it does not describe a study")

    def claim(self, design: dict[str, Any]) -> None:
        """Record the design in a new checkpoint, or check it against an existing one's."""
        design = json.loads(json.dumps(design))
        if not self.design:
            about = json.dumps({"format": FORMAT, "version": FORMAT_VERSION, "design": design})
            with self._access(), self._db:
                self._db.execute("BEGIN")
                self._db.execute("CREATE TABLE about (json TEXT)")
                self._db.execute("CREATE TABLE tasks (key TEXT PRIMARY KEY, result BLOB)")
                self._db.execute("INSERT INTO about VALUES (?)", [about])
        elif differing := [key for key in design if design[key] != self.design.get(key)]:
            key = differing[0]
            raise InputError(
                f"The checkpoint '{self.path}' belongs to another design: it has {key} = "
                f"{self.design.get(key)}, not {design[key]}. Use the same arguments, or another "
                "file."
            )

    def put(self, key: str, result: Floats) -> None:
        """Store a task's result, as the bytes of a .npy file followed by a checksum."""
        if self.path is None:
            return
        buffer = io.BytesIO()
        np.save(buffer, result, allow_pickle=False)
        blob = buffer.getvalue() + _checksum(key, buffer.getvalue())
        with self._access(), self._db:
            self._db.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", [key, blob])

    def get(self, key: str) -> Floats | None:
        """Return a task's stored result, or None if it is absent or damaged."""
        with self._access():
            query = "SELECT CAST(result AS BLOB) FROM tasks WHERE key = ?"
            rows = self._db.execute(query, [key]).fetchall()
        with contextlib.suppress(Exception):  # NumPy's reader fails in many ways.
            ((blob,),) = rows
            buffer = io.BytesIO(blob)
            result = np.load(buffer, allow_pickle=False)
            # What may follow the array.
            endings = [_checksum(key, blob[:-_CHECKSUM_BYTES])]
            # The first release wrote no checksum, and its multiplier p-values were slightly off.
            if self.design.get("method") != "multiplier":
                endings.append(b"")
            if result.dtype in (float, np.uint8) and buffer.read() in endings:
                return result
        return None

    def close(self) -> None:
        self._db.close()


def _checksum(key: str, array: bytes) -> bytes:
    return zlib.crc32(key.encode() + array).to_bytes(_CHECKSUM_BYTES, "big")
