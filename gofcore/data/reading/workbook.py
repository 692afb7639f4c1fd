"""xlsx, xls and ods files.

A damaged or hostile workbook can make its parser take all memory or abort, so the parser runs in
a child process with a memory limit. The dashboard's other sessions then carry on.
"""

import io
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

from gofcore._helpers import limits
from gofcore.data.reading.grid import Grid
from gofcore.errors import InputError, TooLarge

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # How xlsx and ods files start, and xls files.
_WORKER = Path(__file__).with_name("workbook_worker.py")
_TOO_LARGE = (
    f"The workbook unpacks to more than the limits allow ({limits.MAX_UNPACKED_BYTES >> 20:,} MB, "
    f"{limits.MAX_WORKBOOK_CELLS:,} cells). Save only the table that you need, as CSV."
)
_DAMAGED = (
    "The file cannot be read as a workbook or archive: it is damaged, or protected by a password. "
    "Save the table again as xlsx or CSV."
)


def sheets(content: bytes) -> dict[str, str]:
    """Return the name of each sheet, and whether it is "visible", "hidden" or a "chart"."""
    return json.loads(_run_worker(content))


def grid(content: bytes, index: int) -> Grid:
    """Return the cells of the sheet with this index, from 0."""
    lines = io.BytesIO(_run_worker(content, str(index)))
    return Grid.of(map(json.loads, lines))


def _unpacked_size(content: bytes) -> int:
    """Return a workbook's bytes once unpacked. Refuse one that would grow beyond the limits."""
    if not content.startswith(b"PK"):
        return len(content)
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise InputError(_DAMAGED) from None
    if size > min(limits.MAX_UNPACKED_BYTES, 2**26 + 100 * len(content)):
        raise TooLarge(_TOO_LARGE)
    return size


def _run_worker(content: bytes, *sheet: str) -> bytes:
    """Run the parser, and return its JSON: the sheets, or the rows of one whose index is given."""
    memory = 2**29 + 10 * _unpacked_size(content)
    command = [sys.executable, "-P", str(_WORKER), str(memory), str(limits.MAX_WORKBOOK_CELLS)]
    try:
        done = subprocess.run([*command, *sheet], input=content, capture_output=True, timeout=600)
    except subprocess.TimeoutExpired:
        raise TooLarge(_TOO_LARGE) from None
    if done.returncode:
        too_large = re.search(rb"memory|cell limit", done.stderr[-300:], re.IGNORECASE)
        raise TooLarge(_TOO_LARGE) if too_large else InputError(_DAMAGED)
    return done.stdout
