"""The worker's handle on the process that solves.

That process lives from job to job, so kernels stay loaded, and is killed to end a job at once.
Its successor is forked from a server that has done the imports and nothing else.

The worker sends a `Lease` or "stop". The solver sends progress (a dict) and, when the job has
ended, whether it can take another (a bool).
"""

from __future__ import annotations

import multiprocessing
import signal
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

import psutil

from sightplan.core.scratch import Scratch
from sightplan.settings import Settings
from sightplan.store.leases import Lease


class SolverDied(Exception):
    """Its text says how."""


def _serve(pipe: Connection, settings: Settings, folder: str) -> None:
    from sightplan_worker.solving import serve

    serve(pipe, settings, folder)


class SolverProcess:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._forks = multiprocessing.get_context("forkserver")
        self._forks.set_forkserver_preload(["sightplan_worker.preload"])
        self._process: BaseProcess | None = None

    def start(self) -> None:
        """Make sure that it runs."""
        if self._process is not None and self._process.is_alive():
            return
        self.kill()
        self._scratch = Scratch()
        self._pipe, theirs = self._forks.Pipe()
        process = self._forks.Process(
            target=_serve, args=(theirs, self._settings, str(self._scratch.path))
        )
        with theirs:
            process.start()
        self._process, self._watched = process, psutil.Process(process.pid)

    def kill(self) -> None:
        """End it, and remove the files that it was working on."""
        if self._process is not None:
            with suppress(psutil.NoSuchProcess):
                self._watched.kill()
            self._process.join()
            self._pipe.close()
            self._scratch.close()
            self._process = None

    def close(self) -> None:
        """Also end the fork server and its tracker, which would linger for a moment after us."""
        self.kill()
        for helper in psutil.Process().children():
            with suppress(psutil.NoSuchProcess):
                helper.kill()
                helper.wait()

    def memory(self) -> int:
        try:
            return self._watched.memory_info().rss
        except psutil.NoSuchProcess:
            return 0

    def send(self, order: Lease | str) -> None:
        # A dead solver is reported by `receive`.
        with suppress(OSError):
            self._pipe.send(order)

    def receive(self, seconds: float) -> dict[str, Any] | bool | None:
        try:
            return self._pipe.recv() if self._pipe.poll(seconds) else None
        except (EOFError, OSError):
            assert self._process is not None
            self._process.join(1)
            code = self._process.exitcode or 0
            how = f"was killed by {signal.Signals(-code).name}" if code < 0 else "crashed"
            raise SolverDied(f"its solver process {how}") from None

    def await_idle(self, seconds: float) -> bool:
        """Whether it says, within `seconds`, that it can take another job."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            if isinstance(report := self.receive(left), bool):
                return report
        return False
