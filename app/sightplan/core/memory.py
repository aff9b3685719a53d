"""Memory that is free, back to the system."""

import ctypes

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release() -> None:
    """glibc keeps what each thread has freed for that thread: gigabytes, in a city."""
    if _trim:
        _trim(0)
