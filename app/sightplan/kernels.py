"""How hot loops are compiled and spread over cores.

Kernels release the interpreter lock and run on plain threads. numba's own `parallel=True` is
avoided: its thread pools do not survive the worker's fork.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])
_T = TypeVar("_T")
_R = TypeVar("_R")


def kernel(function: _F) -> _F:
    """Compile on first use and cache on disk.

    The cache notices a change to the kernel's own file only, so kernels that call each other
    belong in one file.
    """
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def lean_kernel(function: _F) -> _F:
    """A kernel that allocates nothing, compiled without reference counts.

    Those cost two atomic operations for each array in each call between kernels, which is most of
    the time where small kernels take tuples of arrays.
    """
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(function: Callable[[_T], _R], items: Iterable[_T]) -> list[_R]:
    """Map `function` over `items` on all cores, keeping their order."""
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))
