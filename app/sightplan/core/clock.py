"""The clocks that limits run on.

The wall clock stands still while a kernel is being compiled. A `WorkClock` takes its place in a
search that must repeat.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STEPS_A_SECOND = 1e9
"""Work is counted in steps, each about as long as a kernel's visit to one entry of an array."""
STEPS_AN_ITERATION = 1e7


class Stopwatch:
    """Pauses nest, since a kernel compiles those that it calls."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._paused_at, self._paused_for = threading.Lock(), 0, 0.0, 0.0

    def now(self) -> float:
        """Seconds from some fixed moment, as `time.monotonic` gives them."""
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._paused_for

    def is_paused(self) -> bool:
        return self._pauses > 0

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._paused_for += time.monotonic() - self._paused_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


WALL = Stopwatch()
now, is_paused = WALL.now, WALL.is_paused

AT_WORK = Stopwatch()
"""Also stands still while a new process loads its code. A job gives nothing up on that account."""


class WorkClock:
    """Moves only by the work that is counted on it, so it reads the same on every run.

    The wall clock's `time_limit` and a `stop` still hold, and cut the search short.
    """

    def __init__(self, time_limit: float, stop: Callable[[], bool]) -> None:
        self.seconds, self.was_cut = 0.0, False
        self._deadline, self._stop = now() + time_limit, stop

    def is_cut(self) -> bool:
        if self._stop() or now() >= self._deadline:
            self.was_cut = True
        return self.was_cut
