"""Keeping a download's file until the browser has fetched it."""

import threading
import time
from typing import Any

from streamlit import runtime

_KEEP_SECONDS = 60.0


def keep_files_for_a_while() -> None:
    """Patch Streamlit so that it deletes a file only after a minute without use.

    A file that is made at the click belongs to no session, and Streamlit would delete it after any
    two reruns, whichever visitors cause them. The browser would then get a 404.
    """
    try:
        files: Any = runtime.get_instance().media_file_mgr
        find_unused = files._get_inactive_file_ids
        record_of = files._file_metadata
    except (AttributeError, RuntimeError):  # These parts of Streamlit are private.
        return
    unused_since: dict[Any, float] = {}  # By record: a file that is made again gets a new one.

    def long_unused() -> set[str]:
        """Return the ids of the files that may be deleted. Streamlit calls it under its lock."""
        now = time.monotonic()
        unused = {record_of[file_id]: file_id for file_id in find_unused()}
        for record in unused_since.keys() - unused.keys():
            del unused_since[record]
        ages = {record: now - unused_since.setdefault(record, now) for record in unused}
        return {unused[record] for record, age in ages.items() if age > _KEEP_SECONDS}

    def sweep_forever() -> None:
        """Delete old files even when no visitor causes a rerun."""
        while True:
            time.sleep(_KEEP_SECONDS / 4)
            files.remove_orphaned_files()

    files._get_inactive_file_ids = long_unused
    threading.Thread(target=sweep_forever, daemon=True).start()
