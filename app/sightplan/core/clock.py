"""The clocks that limits run on.

The wall clock stands still while a kernel is being compiled. A `WorkClock` takes its place in a
search that must repeat.
"""

import threading
import time
from collections.abc import Callable

STEPS_A_SECOND = 1e9
"""Work is counted in steps, each about as long as a kernel's visit to one entry of an array."""
STEPS_AN_ITERATION = 1e7

_lock = threading.Lock()
_compiling = 0
_paused_at = 0.0
_paused_for = 0.0


def now() -> float:
    """Seconds from some fixed moment, as `time.monotonic` gives them."""
    with _lock:
        return (_paused_at if _compiling else time.monotonic()) - _paused_for


def is_paused() -> bool:
    return _compiling > 0


def pause() -> None:
    """Pauses nest, since a kernel compiles those that it calls."""
    global _compiling, _paused_at
    with _lock:
        if not _compiling:
            _paused_at = time.monotonic()
        _compiling += 1


def resume() -> None:
    global _compiling, _paused_for
    with _lock:
        _compiling -= 1
        if not _compiling:
            _paused_for += time.monotonic() - _paused_at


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
