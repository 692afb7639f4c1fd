"""Read files at and past the limits, each in a process with a cap on memory and time (Linux).

The exit status is 1 if one of them ends in any way but the expected one.
"""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

MEGABYTES, SECONDS = 2048, 30
CHILD = f"""
import resource, sys, time
resource.setrlimit(resource.RLIMIT_DATA, ({MEGABYTES} << 20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, ({SECONDS},) * 2)
import gofcore as gc
start = time.process_time()
try:
    outcome = "read" if gc.read_table(sys.argv[1]) else ""
except gc.InputError as error:
    outcome = "refused" if "limit" in str(error) else str(error)
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(outcome, f"{{time.process_time() - start:.1f}}", int(peak) >> 10, sep=" | ")
"""
ROWS = b"1,2\n" * 2**22  # 16 MB


def too_many_cells() -> bytes:
    return (b"1," * 63 + b"2\n") * 1_950_000


def zipped(content: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


def parquet(groups: int, rows: int, **more: pa.Array) -> bytes:
    x = np.random.default_rng(0).integers(100, size=(2, rows))
    table, buffer = pa.table({"a": x[0], "b": x[1], **more}), io.BytesIO()
    with pq.ParquetWriter(buffer, table.schema) as writer:
        for _ in range(groups):
            writer.write_table(table)
    return buffer.getvalue()


def lists() -> bytes:
    values = pa.FixedSizeListArray.from_arrays(pa.array(np.zeros(10**7)), 1000)
    return parquet(40, 10_000, values=values)


def repeated_text() -> bytes:
    text = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int32), ["x" * 10_000])
    return parquet(20, 10**5, **{f"t{j}": text for j in range(50)})


CASES: list[tuple[str, Callable[[], bytes], str]] = [
    ("CSV of 125 million cells", too_many_cells, "refused"),
    ("The same, in a zip", lambda: zipped(too_many_cells()), "refused"),
    ("CSV of 60 million rows", lambda: ROWS * 15, "refused"),
    ("gz that unpacks to 16 GB", lambda: gzip.compress(ROWS) * 1024, "refused"),
    ("bz2 that unpacks to 16 GB", lambda: bz2.compress(b"1" * 2**24) * 1024, "refused"),
    ("xz that unpacks to 16 GB", lambda: lzma.compress(ROWS) * 1024, "refused"),
    ("zip that unpacks to 512 MB", lambda: zipped(ROWS * 32), "refused"),
    ("JSON of 60 million empty lists", lambda: b"[" + b"[]," * 60_000_000 + b"[]]", "refused"),
    ("Parquet with 100 million repeated texts", repeated_text, "refused"),
    ("Parquet with 400 million values in lists", lists, "read"),
]


def main() -> int:
    print(f"Caps: {MEGABYTES:,} MB and {SECONDS} s.\n")
    print("| File | MB | Outcome | Seconds | Peak MB |\n| --- | --- | --- | --- | --- |")
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        for name, make, expected in CASES:
            size = path.write_bytes(make()) / 2**20
            done = subprocess.run(
                [sys.executable, "-c", CHILD, path], capture_output=True, text=True
            )
            print(
                f"| {name} | {size:.1f} | {done.stdout.strip() or 'stopped by a cap'} |", flush=True
            )
            failed |= not done.stdout.startswith(f"{expected} |")
    return failed


if __name__ == "__main__":
    sys.exit(main())
