"""Saved analyses: a zip file of one JSON manifest and plain NumPy arrays. Nothing is pickled.

docs/formats.md describes the layout. To change it, raise FORMAT_VERSION and make `upgrades.py`
convert the older manifests; tests/formats keeps a file of every version.
"""

import contextlib
import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from gofcore._helpers import limits
from gofcore.data.reading import read_bytes
from gofcore.errors import InputError
from gofcore.families.vine_library import VinesUnavailable
from gofcore.storage import contents as held
from gofcore.storage.contents import Contents, Controls, Result
from gofcore.storage.restoring import restore
from gofcore.storage.upgrades import upgrade
from gofcore.storage.writing import manifest_of

FORMAT = "gofcore analysis"
FORMAT_VERSION = 4
SUFFIX = ".gofcore"
_MANIFEST = "manifest.json"


def save(contents: Contents) -> bytes:
    """The content of a file that is sure to open again, or else an InputError."""
    names: dict[bytes, str] = {}  # By content, so that equal arrays are stored once.
    arrays: dict[str, np.ndarray] = {}

    def put(array: np.ndarray) -> str:
        np.save(member := io.BytesIO(), array, allow_pickle=False)
        name = names.setdefault(member.getvalue(), f"arrays/{len(names)}.npy")
        arrays[name] = array
        return name

    samples = filter(None, map(held.sample_of, contents.results))
    known = {sample.history: sample for sample in samples if sample.history}
    manifest = {"format": FORMAT, "version": FORMAT_VERSION} | manifest_of(contents, put)
    text = json.dumps(manifest, indent=1, allow_nan=False)
    try:
        restore(json.loads(text), arrays.__getitem__, known)
    except InputError as error:
        raise InputError(f"The analysis cannot be saved. {error}") from None
    if len(text) + sum(map(len, names)) <= 2 * limits.MAX_SAVED_BYTES:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_MANIFEST, text)
            for content, name in names.items():
                archive.writestr(name, content)
        if buffer.tell() <= limits.MAX_SAVED_BYTES:
            return buffer.getvalue()
    raise InputError(
        f"The analysis is too large to save: the limit is {limits.MAX_SAVED_BYTES >> 20:,} MB. "
        "Leave out the results on a large table, or keep the report, whose Python lines give the "
        "same results."
    )


def surely_fits(contents: Contents) -> bool:
    """True if the file is sure to be within the limit. Otherwise only `save` can tell."""
    tables = [source.table for source in held.sources_in(contents)]
    tables += filter(None, (history.prepared for history in held.histories_in(contents)))
    # A table also has row numbers and dates, and perhaps its values before the filters.
    numbers = sum(2 * table.data.size + 2 * len(table.data) for table in tables)
    for origin in map(held.origin_of, contents.results):
        tests = len(origin.arguments.get("statistics", [""])) * len([*held.families_in(origin), ""])
        numbers += tests * origin.arguments.get("n_resamples", 1000)
    return 8 * numbers < 0.8 * limits.MAX_SAVED_BYTES


def is_saved_analysis(content: bytes) -> bool:
    """Tell a saved analysis from a zip of data, which may have a manifest.json too.

    `content` may be only the start of the file.
    """
    if not (content.startswith(b"PK") and _MANIFEST.encode() in content[:100]):
        return False
    try:
        others = zipfile.ZipFile(io.BytesIO(content)).namelist()[1:]
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return True  # `load` will say that it is damaged.
    return not others or any(re.fullmatch(r"arrays/\d+\.npy", name) for name in others)


def read_file(path: str) -> bytes:
    """The content of a table or of a saved analysis, each within its own limit."""
    with contextlib.suppress(OSError), Path(path).expanduser().open("rb") as file:
        if is_saved_analysis(file.peek()):
            _check_size(file.seek(0, io.SEEK_END))
            file.seek(0)
            return file.read()
    return read_bytes(path)


def _check_size(size: int) -> None:
    if size > limits.MAX_SAVED_BYTES:
        raise InputError(
            f"The analysis is larger than the limit of {limits.MAX_SAVED_BYTES >> 20:,} MB. "
            "Run it again from the table."
        )


def load(content: bytes) -> tuple[list[Result], Controls | None]:
    _check_size(len(content))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * limits.MAX_SAVED_BYTES:
                raise ValueError("too large")
            manifest = _parse(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError("another format")
            if type(version := manifest["version"]) is not int or version <= FORMAT_VERSION:
                return restore(
                    upgrade(manifest),
                    lambda name: np.load(io.BytesIO(archive.read(name)), allow_pickle=False),
                )
    except VinesUnavailable as error:
        raise VinesUnavailable(f"The analysis holds a vine. {error}") from None
    except Exception as error:  # Zip, JSON and NumPy readers each fail in many ways.
        detail = f" {error}" if isinstance(error, InputError) else ""
        raise InputError(
            f"The file is not a saved gofcore analysis, or it is damaged.{detail} Use another "
            "copy, or run the tests again."
        ) from error
    raise InputError(
        f"The analysis was saved in format {version}, and this gofcore reads up to format "
        f"{FORMAT_VERSION}. Upgrade gofcore to open it."
    )


def _parse(content: bytes) -> Any:
    """JSON without NaN, infinity, or text that UTF-8 cannot hold. No export could write those."""
    text = json.dumps(json.loads(content), ensure_ascii=False, allow_nan=False)
    return json.loads(text.encode(errors="replace"))
