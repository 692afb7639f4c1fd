"""The finished tasks of a study, kept in an SQLite file so that each is written atomically.

docs/formats.md describes the layout. To change it, or what a task's key or numbers mean, raise
FORMAT_VERSION and convert older files here; tests/formats keeps a file of every version.
"""

import io
import json
import os
import sqlite3
import threading
from typing import Any

import numpy as np

from gofcore.arrays import Floats
from gofcore.errors import InputError

FORMAT = "gofcore checkpoint"
FORMAT_VERSION = 1


class Checkpoint:
    """Without a path, results are only held in memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path, self._lock = path, threading.Lock()
        try:
            self._db = sqlite3.connect(
                ":memory:" if path is None else path, check_same_thread=False
            )
            self._db.execute("PRAGMA synchronous = NORMAL")
            tables = self._db.execute("SELECT name FROM sqlite_master").fetchall()
            about = (
                json.loads(self._db.execute("SELECT json FROM about").fetchone()[0])
                if tables
                else {}
            )
            if about and about["format"] != FORMAT:
                raise ValueError("another format")
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"'{path}' cannot be used as a checkpoint ({error}). Give a new file name in a "
                "folder that exists."
            ) from None
        if about and about["version"] > FORMAT_VERSION:
            raise InputError(
                f"The checkpoint has format {about['version']}, and this gofcore reads up to "
                f"format {FORMAT_VERSION}. Upgrade gofcore to resume it."
            )
        self.design: dict[str, Any] = about.get("design", {})

    def claim(self, design: dict[str, Any]) -> None:
        """Record the design in a new checkpoint, or check it against an existing one's."""
        design = json.loads(json.dumps(design))
        if not self.design:
            about = json.dumps({"format": FORMAT, "version": FORMAT_VERSION, "design": design})
            with self._db:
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

    def keys(self) -> set[str]:
        return {key for (key,) in self._db.execute("SELECT key FROM tasks")}

    def put(self, key: str, result: Floats) -> None:
        buffer = io.BytesIO()
        np.save(buffer, result, allow_pickle=False)
        with self._lock, self._db:
            self._db.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?)", [key, buffer.getvalue()])

    def get(self, key: str) -> Floats:
        (blob,) = self._db.execute("SELECT result FROM tasks WHERE key = ?", [key]).fetchone()
        return np.load(io.BytesIO(blob), allow_pickle=False)

    def close(self) -> None:
        self._db.close()
