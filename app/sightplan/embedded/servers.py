"""The data folder, and the two servers that run from it."""

from __future__ import annotations

import fcntl
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sightplan.embedded.binaries import postgres_folder, redis_server
from sightplan.embedded.children import Child
from sightplan.embedded.postgres import running_postgres
from sightplan.errors import Conflict, SightplanError

_RUNNING = "running.json"
_RUNTIME_PREFIX = "sightplan-run-"


def default_data_dir() -> Path:
    if given := os.environ.get("SIGHTPLAN_DATA_DIR"):
        return Path(given)
    if os.geteuid() == 0:
        return Path("/var/lib/sightplan")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "sightplan"


@contextmanager
def embedded_servers(data_dir: Path) -> Iterator[dict[str, str]]:
    """Run both for the length of the block. Yields the settings `database_url` and `redis_url`."""
    postgres_folder()
    redis, data_dir = redis_server(), data_dir.expanduser().resolve()
    with ExitStack() as stack:
        stack.enter_context(_locked(data_dir))
        runtime = stack.enter_context(_runtime_folder(data_dir))
        (runtime / "redis").mkdir(mode=0o700)
        socket = runtime / "redis/socket"
        command: list[str | Path] = [
            redis,
            "--port",
            "0",
            "--unixsocket",
            socket,
            "--save",
            "",
            "--dir",
            socket.parent,
        ]
        stack.enter_context(Child("Redis", command, stdout=subprocess.DEVNULL))
        database_url = stack.enter_context(running_postgres(data_dir, runtime))
        urls = {"database_url": database_url, "redis_url": f"unix://{socket}"}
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
    """For the sockets, whose paths must be short. A link to it lets a killed run's be removed."""
    link = data_dir / "runtime"
    if link.is_symlink() and link.readlink().name.startswith(_RUNTIME_PREFIX):
        shutil.rmtree(link.readlink(), ignore_errors=True)
    link.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory(prefix=_RUNTIME_PREFIX, dir="/tmp") as name:
        Path(name).chmod(0o711)
        link.symlink_to(name)
        try:
            yield Path(name)
        finally:
            link.unlink(missing_ok=True)
