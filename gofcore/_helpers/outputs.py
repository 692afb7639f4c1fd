"""Writing a user's file, so that a failure or an interruption leaves the earlier one as it was."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Hashable, Iterator
from pathlib import Path

# With these, a file may be writable though it cannot be replaced: its folder is closed to us, it
# is mounted on its own, or we cannot give a new file its owner and permissions.
_IRREPLACEABLE = {errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.EINVAL, errno.ENOTSUP}
_MAX_LINKS = 40  # As in Linux. Links may form a circle.


def write(path: Path, content: bytes) -> None:
    """Write beside the file, then rename. A pipe or a device is written directly."""
    check_writable(path)
    if (descriptor := _descriptor(path)) is not None:
        sys.stdout.flush()  # What was printed comes first.
        with open(descriptor, "wb", closefd=False) as stream:
            stream.write(content)
    elif is_stream(path):
        path.write_bytes(content)
    else:
        try:
            _replace(path.resolve(), content)
        except OSError as error:
            if error.errno not in _IRREPLACEABLE or not path.exists():
                raise
            _overwrite_or_restore(path, content)


def check_writable(path: Path) -> None:
    """Raise the OSError that a write would meet for its name or its permissions. Change nothing."""
    if (descriptor := _descriptor(path)) is not None:
        os.write(descriptor, b"")
    elif is_stream(path):  # Opening and closing a pipe would send its reader away.
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    else:
        try:
            os.close(os.open(path, os.O_WRONLY))
        except FileNotFoundError:
            try:
                with _draft_beside(path.resolve()) as draft:
                    draft.touch(exist_ok=False)
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None


def is_stream(path: Path) -> bool:
    """Say whether the path leads to a pipe or a device, which has no content to lose."""
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def identity(path: Path) -> Hashable:
    """Return a key that is the same for all the names of one file, whether or not it exists."""
    with contextlib.suppress(OSError):
        status = path.stat()
        if status.st_ino:  # Some network drives number every file 0.
            return status.st_dev, status.st_ino
    name = os.path.realpath(path)
    return name.lower() if sys.platform in ("win32", "darwin") else name


def _descriptor(path: Path) -> int | None:
    """Return the open descriptor that a name such as /dev/stdout or /dev/fd/3 stands for."""
    for _ in range(_MAX_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextlib.contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".gofcore-{secrets.token_hex(8)}.part")
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _replace(target: Path, content: bytes) -> None:
    with _draft_beside(target) as draft:
        with draft.open("xb") as file:
            if target.exists():
                _copy_access(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # Some file systems report a full disk only now.
        draft.replace(target)


def _copy_access(source: Path, draft: Path) -> None:
    earlier, new = source.stat(), draft.stat()
    if sys.platform != "win32" and (earlier.st_uid, earlier.st_gid) != (new.st_uid, new.st_gid):
        os.chown(draft, earlier.st_uid, earlier.st_gid)
    shutil.copystat(source, draft)


def _overwrite_or_restore(path: Path, content: bytes) -> None:
    earlier = path.read_bytes()
    try:
        _overwrite(path, content)
    except BaseException:
        _overwrite(path, earlier)
        raise


def _overwrite(path: Path, content: bytes) -> None:
    """Truncate last, so that the earlier content keeps its room on a full disk."""
    with path.open("r+b") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
        file.truncate()
