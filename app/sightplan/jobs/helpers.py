"""Processes that do for the API whatever could cost it much time or memory, or crash it.

That is checking a request, reading a file, and writing an export. Unlike a thread, a helper can be
ended at any moment. A new one is forked from a process that has done the imports, so it costs
little. It stays for a minute after its task, with its connection and what else it has loaded.
"""

from __future__ import annotations

import math
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import IO, Any, TypeVar

import psutil

from sightplan.core.errors import LimitExceeded, SightplanError, Unavailable, from_problem
from sightplan.core.limits import Limits
from sightplan.core.scratch import Scratch
from sightplan.embedded.children import await_end, is_running
from sightplan.settings import Settings

T = TypeVar("T")

CAN_FORK = hasattr(os, "fork")

_IDLE_SECONDS = 60
_KEPT_MEMORY = 350 * 2**20
_BROKEN_PIPE = (EOFError, OSError, ValueError, pickle.UnpicklingError)
_KILLED = (
    "The process that was working on this was killed, perhaps because the machine is short of "
    "memory. Try again."
)


class Crashed(SightplanError):
    """Native code crashed in a helper."""


class OutOfBounds(LimitExceeded):
    """A task was ended for the time or the memory that it took."""


@dataclass(frozen=True)
class Terms:
    """How long a task may go on, and who follows it."""

    seconds: float = 900
    cpu_seconds: float = math.inf
    """Unlike `seconds`, these do not depend on how busy the machine is."""
    abandoned: threading.Event = field(default_factory=threading.Event)
    """Set it to end the task."""
    on_progress: Callable[[str], object] | None = None
    """Gets each step that the task passes to its keyword argument `report`."""


class _Helper:
    def __init__(self, tasks: IO[bytes], answers: IO[bytes], settings: Settings) -> None:
        self._tasks, self._answers, self._settings = tasks, answers, settings
        self.idle_since = 0.0
        with ExitStack() as stack:
            for pipe in (tasks, answers):
                stack.callback(_close, pipe)
            folder = stack.enter_context(Scratch())
            self._crash_report = folder / "crash"
            """Empty unless native code has crashed it."""
            try:
                self._process = psutil.Process(*pickle.load(answers))
                stack.callback(_kill, self._process)
                self._send(settings, str(folder), self._crash_report)
            except (*_BROKEN_PIPE, psutil.NoSuchProcess):
                raise Unavailable(_KILLED) from None
            self.end = weakref.finalize(self, stack.pop_all().close)

    def kill(self) -> None:
        """Safe while another thread waits in `ask`, which then cleans up."""
        _kill(self._process)

    def memory(self) -> int:
        """0 once it has ended."""
        with suppress(psutil.NoSuchProcess):
            return int(self._process.memory_info().rss)
        return 0

    def ask(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], terms: Terms
    ) -> tuple[str, Any]:
        """`"result"` and the task's result, or `"problem"` and its problem document."""
        done, passed = threading.Event(), list[str]()
        ends = time.monotonic() + terms.seconds, self._cpu_seconds() + terms.cpu_seconds

        def watch() -> None:
            while not done.wait(0.05):
                if self.memory() > self._settings.job_memory_mb << 20:
                    passed.append("This needs too much memory (SIGHTPLAN_JOB_MEMORY_MB).")
                elif time.monotonic() > ends[0] or self._cpu_seconds() > ends[1]:
                    passed.append("This needs too much time. Send less data.")
                if passed or terms.abandoned.is_set():
                    self.kill()
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            self._send(function, arguments, terms.on_progress is not None)
            kind, content = pickle.load(self._answers)
            while kind == "progress" and terms.on_progress:
                terms.on_progress(content)
                kind, content = pickle.load(self._answers)
        except _BROKEN_PIPE:
            raise OutOfBounds(passed[0]) if passed else self._cause_of_death() from None
        finally:
            done.set()
            watcher.join()
        return kind, content

    def _send(self, *message: Any) -> None:
        pickle.dump(message, self._tasks)
        self._tasks.flush()

    def _cpu_seconds(self) -> float:
        with suppress(psutil.NoSuchProcess):
            return float(sum(self._process.cpu_times()[:2]))
        return 0.0

    def _cause_of_death(self) -> SightplanError:
        with suppress(OSError):
            if self._crash_report.stat().st_size:
                return Crashed("The process that was working on this crashed.")
        return Unavailable(_KILLED)


def _kill(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        process.kill()
    await_end([process], 5)


def _close(pipe: IO[bytes]) -> None:
    with suppress(OSError):
        pipe.close()


class _Parent:
    """The process that helpers are forked from. When it loses `orders`, it ends them all."""

    def __init__(self, settings: Settings) -> None:
        self._orders, theirs = socket.socketpair()
        with theirs:
            # Its own group: Ctrl-C reaches only the API, and it can end its helpers with itself.
            options = {"stdin": theirs, "stdout": subprocess.DEVNULL, "process_group": 0}
            self.process = _start(settings, "--fork", **options)
        self.end = weakref.finalize(self, _end_parent, self._orders, self.process)

    def fork(self) -> tuple[IO[bytes], IO[bytes]]:
        (their_tasks, tasks), (answers, their_answers) = os.pipe(), os.pipe()
        # If it has just died, the helper's pipes are found closed.
        with suppress(OSError):
            socket.send_fds(self._orders, [b"."], [their_tasks, their_answers])
        for pipe in (their_tasks, their_answers):
            os.close(pipe)
        return os.fdopen(tasks, "wb"), os.fdopen(answers, "rb")


def _end_parent(orders: socket.socket, process: psutil.Popen) -> None:
    orders.close()
    _kill(process)
    process.wait()


def _start(settings: Settings, *arguments: str, **options: Any) -> psutil.Popen:
    limits = {f"SIGHTPLAN_{n.upper()}": str(getattr(settings, n)) for n in Limits.model_fields}
    command = [sys.executable, "-P", "-m", "sightplan.jobs.helper", *arguments]
    return psutil.Popen(command, env=os.environ | limits, **options)


class Helpers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._parent: _Parent | None = None
        self._idle: list[_Helper] = []
        self._all: weakref.WeakSet[_Helper] = weakref.WeakSet()
        self._timer: threading.Timer | None = None
        self._lock, self._is_closed = threading.RLock(), False

    def prepare(self) -> None:
        """Start the imports now, so that no request waits for them."""
        with self._lock:
            if CAN_FORK and not (self._parent and is_running(self._parent.process)):
                self._parent = _Parent(self._settings)

    def call(self, function: Callable[..., T], *arguments: Any, terms: Terms | None = None) -> T:
        """`function(service, *arguments)`, in a helper. All of it must be fit to pickle."""
        helper = self._take()
        try:
            kind, content = helper.ask(function, arguments, terms or Terms())
        except BaseException:
            helper.end()
            raise
        self._put_back(helper)
        if kind == "problem":
            raise from_problem(content)
        result: T = content
        return result

    def close(self) -> None:
        """End every helper, in mid-task too."""
        with self._lock:
            self._is_closed = True
            for helper in list(self._all):
                helper.kill()
            self._dismiss_idle(0)
            if self._parent is not None:
                self._parent.end()
                self._parent = None

    def _take(self) -> _Helper:
        with self._lock:
            self._dismiss_idle(_IDLE_SECONDS)
            if self._idle:
                return self._idle.pop()
        try:
            return self._new()
        except Unavailable:
            # Its parent was dying, and did not yet look dead.
            if self._parent is not None:
                await_end([self._parent.process], 5)
            return self._new()

    def _new(self) -> _Helper:
        with self._lock:
            if self._is_closed:
                raise Unavailable("The service is stopping. Try again shortly.")
            self.prepare()
            if self._parent is not None:
                tasks, answers = self._parent.fork()
            else:
                process = _start(self._settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                tasks, answers = process.stdin, process.stdout
        helper = _Helper(tasks, answers, self._settings)
        with self._lock:
            self._all.add(helper)
        return helper

    def _put_back(self, helper: _Helper) -> None:
        if helper.memory() > _KEPT_MEMORY:
            helper.end()
            return
        with self._lock:
            helper.idle_since = time.monotonic()
            self._idle.append(helper)
            if self._timer is None:
                self._tend()

    def _tend(self) -> None:
        with self._lock:
            self._dismiss_idle(_IDLE_SECONDS)
            self._timer = threading.Timer(_IDLE_SECONDS / 6, self._tend) if self._idle else None
            if self._timer is not None:
                self._timer.daemon = True
                self._timer.start()

    def _dismiss_idle(self, seconds: float) -> None:
        """End the helpers that have had no task for this long, and forget any that died."""
        for helper in list(self._idle):
            if time.monotonic() - helper.idle_since >= seconds or not helper.memory():
                self._idle.remove(helper)
                helper.end()
