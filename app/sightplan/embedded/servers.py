"""The data folder, and the two servers that run from it."""

from __future__ import annotations

import fcntl
import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sightplan.core import scratch
from sightplan.core.errors import Conflict, SightplanError
from sightplan.embedded.binaries import redis_server
from sightplan.embedded.children import Child
from sightplan.embedded.postgres import running_postgres
from sightplan.settings import NO_REDIS
from sightplan.store.space import tend_ballast

_RUNNING = "running.json"


def default_data_dir() -> Path:
    if given := os.environ.get("SIGHTPLAN_DATA_DIR"):
        return Path(given)
    if os.geteuid() == 0:
        return Path("/var/lib/sightplan")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "sightplan"


@contextmanager
def embedded_servers(data_dir: Path) -> Iterator[dict[str, str]]:
    """Run both for the length of the block. Yields the settings `database_url` and `redis_url`."""
    data_dir = data_dir.expanduser().resolve()
    with ExitStack() as stack:
        stack.enter_context(_locked(data_dir))
        tend_ballast(data_dir)
        runtime = stack.enter_context(_runtime_folder(data_dir))
        redis_url = stack.enter_context(_running_redis(runtime / "redis"))
        database_url = stack.enter_context(running_postgres(data_dir, runtime))
        urls = {"database_url": database_url, "redis_url": redis_url}
        (data_dir / _RUNNING).write_text(json.dumps(urls))
        stack.callback((data_dir / _RUNNING).unlink, missing_ok=True)
        yield urls


@contextmanager
def attached_servers(data_dir: Path) -> Iterator[dict[str, str]]:
    """The servers that are running from this folder, or else ones started for the block."""
    with ExitStack() as stack:
        for _ in range(600):
            try:
                urls = stack.enter_context(embedded_servers(data_dir))
                break
            except Conflict:
                with suppress(OSError, ValueError):
                    urls = json.loads((data_dir.expanduser() / _RUNNING).read_text())
                    break
                time.sleep(0.1)
        else:
            raise SightplanError(f"The service in {data_dir} is not answering.")
        yield urls


@contextmanager
def _locked(data_dir: Path) -> Iterator[None]:
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        holder = (data_dir / "lock").open("w")
    except OSError as error:
        message = f"Cannot write to {data_dir}: {error.strerror}. Choose another --data-dir."
        raise SightplanError(message) from None
    with holder:
        try:
            fcntl.flock(holder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            message = (
                f"Another Sightplan is using {data_dir}. Stop it, or choose another --data-dir."
            )
            raise Conflict(message) from None
        (data_dir / _RUNNING).unlink(missing_ok=True)
        yield


@contextmanager
def _runtime_folder(data_dir: Path) -> Iterator[Path]:
    """For the sockets, whose paths must be short.

    The link to it is never followed: in a copy of the data folder it leads to the original's.
    """
    link = data_dir / "runtime"
    link.unlink(missing_ok=True)
    scratch.sweep("/tmp")
    with scratch.Scratch("/tmp") as runtime:
        runtime.chmod(0o711)
        link.symlink_to(runtime)
        try:
            yield runtime
        finally:
            link.unlink(missing_ok=True)


@contextmanager
def _running_redis(folder: Path) -> Iterator[str]:
    """Yields its URL."""
    program, socket = redis_server(), folder / "socket"
    if program is None:
        yield NO_REDIS
        return
    folder.mkdir(mode=0o700)
    options = ["--port", "0", "--unixsocket", str(socket), "--save", "", "--dir", str(folder)]
    with Child("Redis", [program, *options], stdout=subprocess.DEVNULL):
        yield f"unix://{socket}"
