"""Compressed files and zip archives, unpacked no further than the limit on a file's size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import IO, Any

from gofcore._helpers import limits
from gofcore.data.reading.raw_cells import too_large_unpacked
from gofcore.errors import InputError

_OPENERS: dict[bytes, Any] = {  # By the pattern with which the file starts.
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    MemoryError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_DAMAGED = "The compressed file is damaged, cut short or protected by a password. Unpack it first."
_CLUTTER = re.compile(r"(.*/)?(__MACOSX/.*|\.[^/]*|\.[^./][^/]*/.*|)$")  # Folders and hidden files.
_ABOUT_THE_DATA = re.compile(
    r"read_?me|meta_?data|manifest|datapackage|licen[cs]e|codebook|\.(md|pdf|html?)$", re.I
)


def decompressed(content: bytes) -> bytes:
    """Unpack a gz, bz2 or xz file. Any other file comes back as it is."""
    for signature, opener in _OPENERS.items():
        if re.match(signature, content):
            try:
                return _read_within_limit(opener(io.BytesIO(content)))
            except InputError:
                raise
            except _DAMAGE:
                raise InputError(_DAMAGED) from None
    return content


def member_names(content: bytes) -> list[str]:
    """List the files of a zip archive, data before documentation. A workbook has none."""
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist() if content[:2] == b"PK" else []
    except _DAMAGE:
        return []
    if {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "content.xml"} & set(names):
        return []
    files = [name for name in names if not _CLUTTER.match(name)]
    return sorted(files, key=lambda name: bool(_ABOUT_THE_DATA.search(name)))


def member(content: bytes, name: str) -> bytes:
    """Unpack one file of a zip archive."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(about.file_size for about in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
        raise too_large_unpacked(limits.MAX_UNPACKED_BYTES)
    # With other compressions, zipfile cannot limit how much it unpacks at a time.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("The archive uses an unusual compression. Unpack it first.")
    try:
        return _read_within_limit(archive.open(name))
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(_DAMAGED) from None


def _read_within_limit(file: IO[bytes]) -> bytes:
    unpacked = io.BytesIO()
    with file:
        while piece := file.read(2**22):
            if unpacked.tell() + len(piece) > limits.MAX_FILE_BYTES:
                raise too_large_unpacked(limits.MAX_FILE_BYTES)
            unpacked.write(piece)
    return unpacked.getvalue()
