"""The embedded Postgres, on a Unix socket in a private folder."""

from __future__ import annotations

import os
import pwd
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import psutil
import psycopg

from sightplan.core.errors import SightplanError
from sightplan.embedded.binaries import NOBODY, postgres_for
from sightplan.embedded.children import Child, await_end, is_running
from sightplan.store.space import BallastWatch, tend_ballast

_UNASSIGNED_USERS = range(65533, 65519, -1)
_START_SECONDS = 120
_LOG_BYTES = 8 * 2**20
_OPTIONS = {
    "listen_addresses": "",
    "max_connections": 300,
    "max_wal_size": "2GB",
    # So that a checkpoint gives the log's space back to the disk.
    "wal_recycle": "off",
    "wal_buffers": "4MB",
    # Some builds would compile queries, which takes longer than ours run.
    "jit": "off",
}
# An idle connection keeps the last log file that it wrote open, and so on the disk, after a
# checkpoint has deleted it. At the usual 16 MB each, the room left would jump about.
_SMALL_LOG_FILES = "--wal-segsize=2"


@contextmanager
def running_postgres(data_dir: Path, runtime: Path) -> Iterator[str]:
    """Yields its URL. Postgres refuses to run as root; root gives it a user id of its own."""
    cluster, sockets = data_dir / "postgres", runtime / "postgres"
    postgres = postgres_for(cluster)
    programs = postgres.programs
    settings = _OPTIONS | {"unix_socket_directories": sockets, "sightplan.folder": data_dir}
    sockets.mkdir(mode=0o700)
    user = _unassigned_user() if os.geteuid() == 0 else None
    if user is not None:
        if postgres.is_from_extra:
            programs = _public_copy(programs.parent, runtime) / "bin"
        os.chown(sockets, user, user)
        settings |= _admit_only_root(runtime)
    if not cluster.exists():
        _create(programs, cluster)
    with ExitStack() as stack:
        log = stack.enter_context(_open_log(data_dir / "postgres.log"))
        path, options = stack.enter_context(_access(cluster, user))
        command: list[str | Path] = [
            programs / "postgres",
            "-D",
            path,
            *(f"--{k}={v}" for k, v in settings.items()),
        ]

        def make_ready() -> None:
            tend_ballast(data_dir)
            _clear_stale(cluster, sockets)

        server = Child(
            "Postgres",
            command,
            ending=signal.SIGINT,
            before_start=make_ready,
            meanwhile=BallastWatch(data_dir).look,
            stdout=log,
            stderr=log,
            **options,
        )
        url, logged = f"postgresql://sightplan@/postgres?host={sockets}", log.tell()
        stack.enter_context(server)
        _await_ready(url, Path(log.name), logged)
        yield url


def _unassigned_user() -> int:
    """Any process of Postgres's user could read its files, and others run as `nobody`."""
    for user in _UNASSIGNED_USERS:
        try:
            pwd.getpwuid(user)
        except KeyError:
            return user
    return NOBODY


def _admit_only_root(runtime: Path) -> dict[str, Path]:
    """The settings for that. They replace the cluster's own, which trust whoever can connect."""
    rules = {
        "hba_file": "local all all peer map=owner",
        "ident_file": f'owner "{pwd.getpwuid(0).pw_name}" sightplan',
    }
    for name, rule in rules.items():
        (runtime / name).write_text(rule + "\n")
        (runtime / name).chmod(0o644)
    return {name: runtime / name for name in rules}


def _open_log(path: Path) -> BinaryIO:
    """Added to, since the lines before a restart are the ones that say why."""
    if path.exists() and path.stat().st_size > _LOG_BYTES:
        path.replace(path.with_suffix(".log.1"))
    return path.open("ab")


def _public_copy(install: Path, runtime: Path) -> Path:
    """The installed files may be closed to other users. They find their libraries by place."""
    copy = runtime / "programs"
    target = copy / install.parent.name / install.name
    for folder in ("lib", "share"):
        shutil.copytree(install / folder, target / folder, ignore=shutil.ignore_patterns("*.a"))
    (target / "bin").mkdir()
    for program in ("postgres", "initdb"):
        shutil.copy(install / "bin" / program, target / "bin")
    if (libraries := install.parent.with_suffix(".libs")).exists():
        shutil.copytree(libraries, copy / libraries.name)
    for path in (copy, *copy.rglob("*")):
        path.chmod(0o755)
    return target


@contextmanager
def _access(cluster: Path, user: int | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """The path by which Postgres reaches `cluster`, and the options to start it with."""
    options: dict[str, Any] = {"cwd": "/", "env": {"PATH": os.defpath, "LC_ALL": "C"}}
    if user is None:
        yield str(cluster), options
        return
    if cluster.stat().st_uid != user:
        for path in (*cluster.rglob("*"), cluster):
            os.chown(path, user, user, follow_symlinks=False)
    # An open descriptor lets that user in without any folder above being opened to everyone.
    descriptor = os.open(cluster, os.O_RDONLY)
    options |= {"user": user, "group": user, "extra_groups": [], "pass_fds": [descriptor]}
    try:
        yield f"/proc/self/fd/{descriptor}" if sys.platform == "linux" else str(cluster), options
    finally:
        os.close(descriptor)


def _create(programs: Path, cluster: Path) -> None:
    """Made under another name first, so that an interrupted start leaves no half-made cluster."""
    unfinished = cluster.with_suffix(".new")
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir(mode=0o700)
    # initdb, unlike the server, needs a user that has a name.
    with _access(unfinished, NOBODY if os.geteuid() == 0 else None) as (path, options):
        arguments = ["-D", path, "-U", "sightplan", "-A", "trust", "-E", "UTF8", "--no-locale"]
        done = subprocess.run(
            [programs / "initdb", *arguments, _SMALL_LOG_FILES],
            capture_output=True,
            text=True,
            **options,
        )
    if done.returncode:
        raise SightplanError(f"Postgres could not set up {cluster}: {done.stderr.strip()}")
    unfinished.rename(cluster)


def _clear_stale(cluster: Path, sockets: Path) -> None:
    """After a kill: end what still runs in our cluster, and drop lock files that name the dead.

    We hold the data folder's lock, so a Postgres working in it can only be one that we started.
    """
    if not (cluster / "postmaster.pid").exists():
        return
    orphans = [
        process
        for process in psutil.process_iter(["name", "cwd"])
        if process.info["name"] == "postgres" and process.info["cwd"] == str(cluster)
    ]
    for orphan in orphans:
        with suppress(psutil.NoSuchProcess):
            orphan.send_signal(signal.SIGQUIT)
    await_end(orphans, 10)
    if not any(map(is_running, orphans)):
        for stale in (cluster / "postmaster.pid", *sockets.glob("*.lock")):
            stale.unlink(missing_ok=True)


def _await_ready(url: str, log: Path, logged_before: int) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while True:
        try:
            psycopg.connect(url).close()
            return
        except psycopg.OperationalError:
            lines = log.read_bytes()[logged_before:].decode(errors="replace").splitlines()
            refusals = [line for line in lines if "FATAL" in line and "database system" not in line]
            if time.monotonic() > deadline or len(refusals) >= 10:
                said = (refusals or lines or ["nothing"])[-1]
                if not shutil.disk_usage(log.parent).free >> 20:
                    said += " Its disk is full."
                raise SightplanError(f"Postgres did not start. {log} says: {said}") from None
            time.sleep(0.05)
