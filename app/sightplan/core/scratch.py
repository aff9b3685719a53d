"""Private temporary folders that do not outlive their process for long, however it ends.

A folder's process holds a lock on it, which the system releases even after `kill -9`. Any
Sightplan of the same user may then remove the folder.
"""

from __future__ import annotations

import os
import shutil
import tempfile
import time
import weakref
from contextlib import suppress
from pathlib import Path

_HELD = "sightplan-held-"
_UNLOCKED = "sightplan-job-"
"""Made where there are no locks, and by release 0.1. Only their age says that they are left."""
_UNLOCKED_SECONDS = 2 * 86_400

try:
    import fcntl

    HAS_LOCKS = True
except ImportError:
    HAS_LOCKS = False


class Scratch:
    """A new folder at `path`, removed by `close`, at exit, or once nothing refers to this."""

    def __init__(self, parent: str | None = None) -> None:
        self.path, holder = Path(tempfile.mkdtemp(prefix=_UNLOCKED, dir=parent)), None
        if HAS_LOCKS:
            holder = lock(self.path)
            self.path = self.path.rename(self.path.with_name(_HELD + self.path.name[-8:]))
        self.close = weakref.finalize(self, _remove, self.path, holder)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.close()


def lock(path: Path) -> int:
    """A descriptor that holds the lock on `path`. `BlockingIOError` if another does."""
    holder = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        fcntl.flock(holder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(holder)
        raise
    return holder


def sweep(parent: str | None = None) -> None:
    """Remove the folders that dead processes of this user have left."""
    with suppress(OSError):
        for path in Path(parent or tempfile.gettempdir()).glob("sightplan-*"):
            with suppress(OSError):
                found = path.lstat()
                if HAS_LOCKS and found.st_uid != os.geteuid():
                    continue
                if path.name.startswith(_HELD):
                    _remove(path, lock(path))
                elif path.name.startswith(_UNLOCKED) and (
                    time.time() - found.st_mtime > _UNLOCKED_SECONDS
                ):
                    _remove(path, None)


def _remove(path: Path, holder: int | None) -> None:
    shutil.rmtree(path, ignore_errors=True)
    if holder is not None:
        os.close(holder)
