"""The embedded Postgres, on a Unix socket in a private folder."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import psycopg

from sightplan.embedded.binaries import postgres_folder
from sightplan.embedded.children import Child, await_end, is_running
from sightplan.errors import SightplanError

_NOBODY = 65534
_START_SECONDS = 120
_OPTIONS = {"listen_addresses": "", "max_connections": 300, "max_wal_size": "2GB"}


@contextmanager
def running_postgres(data_dir: Path, runtime: Path) -> Iterator[str]:
    """Yields its URL. Postgres refuses to run as root, so root runs it as the user `nobody`."""
    as_root = os.geteuid() == 0
    install, cluster, sockets = postgres_folder(), data_dir / "postgres", runtime / "postgres"
    sockets.mkdir(mode=0o700)
    if as_root:
        install = _public_copy(install, runtime)
        os.chown(sockets, _NOBODY, _NOBODY)
    if not cluster.exists():
        _create(install, cluster)
    with ExitStack() as stack:
        log = stack.enter_context((data_dir / "postgres.log").open("wb"))
        path, options = stack.enter_context(_access(cluster))
        settings = _OPTIONS | {"unix_socket_directories": sockets}
        command: list[str | Path] = [
            install / "bin/postgres",
            "-D",
            path,
            *(f"--{k}={v}" for k, v in settings.items()),
        ]
        server = Child(
            "Postgres",
            command,
            ending=signal.SIGINT,
            before_start=lambda: _clear_stale(cluster, sockets),
            stdout=log,
            stderr=log,
            **options,
        )
        stack.enter_context(server)
        url = f"postgresql://sightplan@/postgres?host={sockets}"
        _await_ready(url, Path(log.name))
        yield url


def _public_copy(install: Path, runtime: Path) -> Path:
    """The installed files may lie where `nobody` cannot go. They find their libraries by place."""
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
def _access(cluster: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """The path by which Postgres reaches `cluster`, and the options to start it with."""
    options: dict[str, Any] = {"cwd": "/", "env": {"PATH": os.defpath, "LC_ALL": "C"}}
    if os.geteuid() != 0:
        yield str(cluster), options
        return
    if cluster.stat().st_uid != _NOBODY:
        for path in (cluster, *cluster.rglob("*")):
            os.chown(path, _NOBODY, _NOBODY, follow_symlinks=False)
    # An open descriptor lets `nobody` in without any folder above being opened to everyone.
    descriptor = os.open(cluster, os.O_RDONLY)
    options |= {"user": _NOBODY, "group": _NOBODY, "extra_groups": [], "pass_fds": [descriptor]}
    try:
        yield f"/proc/self/fd/{descriptor}" if sys.platform == "linux" else str(cluster), options
    finally:
        os.close(descriptor)


def _create(install: Path, cluster: Path) -> None:
    """Made under another name first, so that an interrupted start leaves no half-made cluster."""
    unfinished = cluster.with_suffix(".new")
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir(mode=0o700)
    with _access(unfinished) as (path, options):
        arguments = ["-D", path, "-U", "sightplan", "-A", "trust", "-E", "UTF8", "--no-locale"]
        done = subprocess.run(
            [install / "bin/initdb", *arguments], capture_output=True, text=True, **options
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


def _await_ready(url: str, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while True:
        try:
            psycopg.connect(url).close()
            return
        except psycopg.OperationalError:
            lines = log.read_text(errors="replace").splitlines()
            refusals = [line for line in lines if "FATAL" in line and "database system" not in line]
            if time.monotonic() > deadline or len(refusals) >= 10:
                said = (refusals or lines or ["nothing"])[-1]
                raise SightplanError(f"Postgres did not start. {log} says: {said}") from None
            time.sleep(0.05)
