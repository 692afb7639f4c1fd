"""Keeping a download's file until the browser has fetched it."""

import threading
import time
from typing import Any

from streamlit import runtime

_SECONDS = 60.0


def keep_files_for_a_while() -> None:
    """A file that is made at the click belongs to no session, and Streamlit deletes such a file
    after any two reruns, whichever visitors cause them. The browser would then get a 404."""
    try:
        files: Any = runtime.get_instance().media_file_mgr
        find_unused, record_of = files._get_inactive_file_ids, files._file_metadata
    except (AttributeError, RuntimeError):  # These parts of Streamlit are private.
        return
    unused_since: dict[Any, float] = {}

    def long_unused() -> set[str]:
        """Streamlit calls it under its own lock. A file that is made again gets a new record."""
        now = time.monotonic()
        records = {record_of[name]: name for name in find_unused()}
        for record in unused_since.keys() - records.keys():
            del unused_since[record]
        ages = {record: now - unused_since.setdefault(record, now) for record in records}
        return {records[record] for record, age in ages.items() if age > _SECONDS}

    def sweep_forever() -> None:
        """Without it, the last visitor's files would stay until the next one came."""
        while True:
            time.sleep(_SECONDS / 4)
            files.remove_orphaned_files()

    files._get_inactive_file_ids = long_unused
    threading.Thread(target=sweep_forever, daemon=True).start()
