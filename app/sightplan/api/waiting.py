"""Lets a request sleep until a job ends, holding neither a thread nor a connection."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sightplan.jobs.signals import Signals

RESTARTING = "The service is stopping, and loses no job by that. Try again shortly."


class Waiters:
    def __init__(self, signals: Signals) -> None:
        self._listener = threading.Thread(target=signals.listen, args=(self._wake,), daemon=True)
        self._sleepers: dict[str, set[Callable[[], object]]] = {}
        self._lock = threading.Lock()
        self.closed = False

    def close(self) -> None:
        """Wake every request for good: the server is stopping."""
        self.closed = True
        for job in list(self._sleepers):
            self._wake(job)

    @contextmanager
    def watching(self, job: str) -> Iterator[asyncio.Event]:
        """An event that is set on word that the job has ended. Word can be lost: poll as well."""
        event, loop = asyncio.Event(), asyncio.get_running_loop()

        def wake() -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(event.set)

        with self._lock:
            if self._listener.ident is None:
                self._listener.start()
            self._sleepers.setdefault(job, set()).add(wake)
        try:
            yield event
        finally:
            with self._lock:
                self._sleepers[job].remove(wake)
                if not self._sleepers[job]:
                    del self._sleepers[job]

    def _wake(self, job: str) -> None:
        with self._lock:
            for wake in self._sleepers.get(job, ()):
                wake()
