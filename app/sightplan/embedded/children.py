"""Child processes that are restarted when they die, and never outlive us."""

from __future__ import annotations

import ctypes
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import psutil

_PR_SET_PDEATHSIG = 1
_RESTART_SECONDS = 0.5
_STOP_SECONDS = 10

log = logging.getLogger(__name__)


class Child:
    """A context manager. `ending` is the signal that asks the process to stop.

    `meanwhile` is called several times a second.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[str | os.PathLike[str]],
        *,
        ending: signal.Signals = signal.SIGTERM,
        before_start: Callable[[], object] = lambda: None,
        meanwhile: Callable[[], object] = lambda: None,
        **options: Any,
    ) -> None:
        self._name, self._command, self._options = name, command, options
        self._ending, self._before_start, self._meanwhile = ending, before_start, meanwhile
        self._stopping = threading.Event()
        # Linux sends the death signal when the starting *thread* ends, so that thread stays.
        self._keeper = threading.Thread(target=self._keep_running, daemon=True)

    def __enter__(self) -> Self:
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.ask_to_stop()
        self._keeper.join()

    def ask_to_stop(self) -> None:
        self._stopping.set()

    def _keep_running(self) -> None:
        while not self._stopping.is_set():
            try:
                self._before_start()
                process = self._start()
            except (OSError, subprocess.SubprocessError) as error:
                log.error("%s cannot be started: %s", self._name, error)
                self._stopping.wait(10 * _RESTART_SECONDS)
                continue
            while process.poll() is None and not self._stopping.wait(0.1):
                self._meanwhile()
            if not self._stopping.is_set():
                log.error("%s ended with code %s; restarting it", self._name, process.returncode)
            self._end(process)
            self._stopping.wait(_RESTART_SECONDS)

    def _start(self) -> subprocess.Popen[bytes]:
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        ending = int(self._ending)
        return subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            # Its own group: Ctrl-C reaches only us, and we stop things in the right order.
            process_group=0,
            preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, ending)) if prctl else None,
            **self._options,
        )

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        family: list[psutil.Process] = []
        if process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(self._ending)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
            await_end(family, 2)
            process.kill()
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def is_running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def await_end(processes: Sequence[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(map(is_running, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
