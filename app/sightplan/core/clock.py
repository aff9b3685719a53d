"""The clock that time limits run on. It stands still while a kernel is being compiled."""

import threading
import time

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
