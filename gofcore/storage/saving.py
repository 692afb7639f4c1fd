"""Saved analyses: a zip file of one JSON manifest and plain NumPy arrays. Nothing is pickled.

docs/formats.md describes the layout. To change it, raise FORMAT_VERSION and make `upgrades.py`
convert the older manifests; tests/formats keeps a file of every version.
"""

import contextlib
import io
import json
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gofcore._helpers import limits
from gofcore.data.reading import read_bytes
from gofcore.errors import InputError
from gofcore.families.vine_library import VinesUnavailable
from gofcore.storage.contents import (
    Contents,
    Controls,
    Result,
    families_in,
    histories_in,
    origin_of,
    sample_of,
    sources_in,
)
from gofcore.storage.restoring import restore
from gofcore.storage.upgrades import upgrade
from gofcore.storage.writing import manifest_of

FORMAT = "gofcore analysis"
FORMAT_VERSION = 4
SUFFIX = ".gofcore"
_MANIFEST = "manifest.json"
_ZIP_SIGNATURE = b"PK"
_BYTES_PER_NUMBER = 8


def save(contents: Contents) -> bytes:
    """The bytes of the file. Raise InputError if it is too large, or would not open again."""
    names_by_content: dict[bytes, str] = {}  # Equal arrays are stored once.
    arrays: dict[str, np.ndarray] = {}

    def put(array: np.ndarray) -> str:
        np.save(member := io.BytesIO(), array, allow_pickle=False)
        name = names_by_content.setdefault(member.getvalue(), f"arrays/{len(names_by_content)}.npy")
        arrays[name] = array
        return name

    manifest = {"format": FORMAT, "version": FORMAT_VERSION} | manifest_of(contents, put)
    text = json.dumps(manifest, indent=1, allow_nan=False)
    _check_that_it_opens(text, arrays, contents)
    unpacked_size = len(text) + sum(map(len, names_by_content))
    if _may_be_unpacked(unpacked_size):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_MANIFEST, text)
            for content, name in names_by_content.items():
                archive.writestr(name, content)
        if buffer.tell() <= limits.MAX_SAVED_BYTES:
            return buffer.getvalue()
    raise InputError(
        f"The analysis is too large to save: the limit is {limits.MAX_SAVED_BYTES >> 20:,} MB. "
        "Leave out the results on a large table, or keep the report, whose Python lines give the "
        "same results."
    )


def _check_that_it_opens(text: str, arrays: dict[str, np.ndarray], contents: Contents) -> None:
    samples = filter(None, map(sample_of, contents.results))
    known = {sample.history: sample for sample in samples if sample.history}
    try:
        restore(json.loads(text), arrays.__getitem__, known)
    except InputError as error:
        raise InputError(f"The analysis cannot be saved. {error}") from None


def _may_be_unpacked(size: int) -> bool:
    """Unpacked, a file may have twice as many bytes as its limit."""
    return size <= 2 * limits.MAX_SAVED_BYTES


def surely_fits(contents: Contents) -> bool:
    """True if a generous count of its numbers is well within the limit. If not, `save` can tell."""
    tables = [source.table for source in sources_in(contents)]
    tables += filter(None, (history.prepared for history in histories_in(contents)))
    # A table also has row numbers and dates, and perhaps its values before the filters.
    numbers = sum(2 * table.data.size + 2 * len(table.data) for table in tables)
    # A test has a number for each resample. One family is added, since a call may name none.
    for origin in map(origin_of, contents.results):
        n_statistics = len(origin["statistics"]) if "statistics" in origin.arguments else 1
        n_families = len(list(families_in(origin))) + 1
        numbers += n_statistics * n_families * origin.arguments.get("n_resamples", 1000)
        if origin.function == "backtest":  # It has two forecasts of each row.
            numbers += 2 * n_families * len(origin.history.source.table.data)
    return _BYTES_PER_NUMBER * numbers < 0.8 * limits.MAX_SAVED_BYTES


def is_saved_analysis(content: bytes) -> bool:
    """Tell a saved analysis from a zip of data, which may have a manifest.json too.

    `content` may be only the start of the file.
    """
    starts_with_manifest = _MANIFEST.encode() in content[:100]
    if not (content.startswith(_ZIP_SIGNATURE) and starts_with_manifest):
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
    """The results and controls in the bytes of a saved file, of this format or an earlier one."""
    _check_size(len(content))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if not _may_be_unpacked(sum(member.file_size for member in archive.infolist())):
                raise ValueError("too large")
            manifest = _parse(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError("another format")
            version = manifest["version"]
            is_newer = type(version) is int and version > FORMAT_VERSION
            if not is_newer:
                return restore(upgrade(manifest), partial(_read_array, archive))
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


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    return np.load(io.BytesIO(archive.read(name)), allow_pickle=False)


def _parse(content: bytes) -> Any:
    """Read JSON, refusing NaN and infinity, and replacing characters that UTF-8 cannot hold.

    No export could write those.
    """
    text = json.dumps(json.loads(content), ensure_ascii=False, allow_nan=False)
    return json.loads(text.encode(errors="replace"))
