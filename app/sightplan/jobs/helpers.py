"""Processes that do for the API whatever could cost it much memory, or crash it.

That is parsing a large request, reading a file, and writing a large export. A helper stays for a
minute after its task, so that a run of such requests pays for one start.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import psutil

from sightplan.core.errors import LimitExceeded, from_problem
from sightplan.core.limits import Limits
from sightplan.core.scratch import Scratch
from sightplan.settings import Settings

T = TypeVar("T")

_IDLE_SECONDS = 60
_KEPT_MEMORY = 350 * 2**20


class _Helper:
    def __init__(self, settings: Settings) -> None:
        scratch = Scratch()
        limits = {f"SIGHTPLAN_{n.upper()}": str(getattr(settings, n)) for n in Limits.model_fields}
        self._settings = settings
        self._process = psutil.Popen(
            [sys.executable, "-P", "-m", "sightplan.jobs.helper"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | limits | {"TMPDIR": str(scratch.path)},
        )
        self.end = weakref.finalize(self, _end, self._process, scratch)
        self.idle_since = 0.0

    def memory(self) -> int:
        """0 once it has ended."""
        with suppress(psutil.NoSuchProcess):
            return int(self._process.memory_info().rss)
        return 0

    def ask(self, task: tuple[Any, ...], seconds: float) -> tuple[Any, Any]:
        """The task's result, or its problem document."""
        done, passed = threading.Event(), threading.Event()
        deadline = time.monotonic() + seconds

        def watch() -> None:
            while not done.wait(0.05):
                if (
                    time.monotonic() > deadline
                    or self.memory() > self._settings.job_memory_mb << 20
                ):
                    passed.set()
                    self.end()

        threading.Thread(target=watch, daemon=True).start()
        try:
            pickle.dump((self._settings, *task), self._process.stdin)
            self._process.stdin.flush()
            answer: tuple[Any, Any] = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.end()
            raise LimitExceeded(
                "This needs too much time or memory (SIGHTPLAN_JOB_MEMORY_MB)."
                if passed.is_set()
                else "This could not be read. It may be damaged."
            ) from None
        finally:
            done.set()
        return answer


def _end(process: psutil.Popen, scratch: Scratch) -> None:
    with suppress(psutil.NoSuchProcess, OSError), process:
        process.kill()
    scratch.close()


class Helpers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._idle: list[_Helper] = []
        self._lock = threading.Lock()

    def call(self, function: Callable[..., T], *arguments: Any, seconds: float = 900) -> T:
        """`function(service, *arguments)`, in a helper. All of it must be fit to pickle."""
        self.dismiss_idle(_IDLE_SECONDS)
        with self._lock:
            idle = self._idle.pop() if self._idle else None
        helper = idle or _Helper(self._settings)
        result: T
        result, problem = helper.ask((function, arguments), seconds)
        if helper.memory() > _KEPT_MEMORY:
            helper.end()
        else:
            with self._lock:
                helper.idle_since = time.monotonic()
                self._idle.append(helper)
            timer = threading.Timer(_IDLE_SECONDS, self.dismiss_idle, [_IDLE_SECONDS - 1])
            timer.daemon = True
            timer.start()
        if problem is not None:
            raise from_problem(problem)
        return result

    def dismiss_idle(self, seconds: float = 0) -> None:
        """End the helpers that have had no task for this long, and forget any that died."""
        with self._lock:
            for helper in list(self._idle):
                if time.monotonic() - helper.idle_since >= seconds or not helper.memory():
                    self._idle.remove(helper)
                    helper.end()
