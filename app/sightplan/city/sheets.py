"""Arrays with a value for every cell of a grid, which are never worked on as a whole.

A large one is a nameless temporary file, mapped into memory. Kernels read it like any array, and
the system keeps only as much of it in memory as there is room for.
"""

from __future__ import annotations

import math
import mmap
import os
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sightplan.city.grid import Grid
from sightplan.core.parallel import in_parallel

_MOST_IN_MEMORY = 32 * 2**20
"""Bytes."""


def blank_sheet(shape: tuple[int, ...], kind: DTypeLike) -> NDArray[Any]:
    """All zeros."""
    if (size := math.prod(shape) * np.dtype(kind).itemsize) <= _MOST_IN_MEMORY:
        return np.zeros(shape, kind)
    with tempfile.TemporaryFile() as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):
            # A full disk is then an error here, and not a crash at some later write.
            os.posix_fallocate(file.fileno(), 0, size)
        return np.frombuffer(mmap.mmap(file.fileno(), size), kind).reshape(shape)


def sheet_of(
    grid: Grid, kind: DTypeLike, values: Callable[[range], NDArray[Any]], *depth: int
) -> NDArray[Any]:
    """`values` gives some rows of it, and is called on all cores."""
    if len(bands := grid.bands()) == 1:
        return np.require(values(bands[0]), kind, ["C", "W"])
    sheet = blank_sheet((*grid.shape, *depth), kind)
    in_parallel(lambda rows: np.copyto(cut(sheet, rows), values(rows)), bands)
    return sheet


def cut(sheet: NDArray[Any], rows: range) -> NDArray[Any]:
    return sheet[rows.start : rows.stop]


def is_blank(sheet: NDArray[Any]) -> bool:
    """Whether all of it is NaN."""
    return all(np.isnan(row).all() for row in sheet)
