"""Memory that is free, back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release() -> None:
    """glibc keeps what each thread has freed for that thread: gigabytes, in a city."""
    if _trim:
        _trim(0)
