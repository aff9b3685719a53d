"""Cells that the same cameras see, taken as one patch. No pair of a camera and a cell is listed."""

from __future__ import annotations

import numpy as np

from sightplan.arrays import Ints
from sightplan.detection.visibility.sightings import Sightings
from sightplan.kernels import in_parallel, kernel
from sightplan.lists import Lists

_BAND_CELLS = 500_000
"""Cells are merged within bands of this many, whose table stays in the cache."""


def merged(sightings: Sightings, cells: int) -> tuple[Ints, Sightings]:
    """The patch of each cell, and the sightings of patches.

    Patches are numbered by their first cells, so a run of cells is still a run of patches.
    """
    runs = sightings.runs
    # Sums of random keys: two different sets of cameras agree with a chance of 2**-128.
    keys = np.random.default_rng(0).integers(-(2**63), 2**63, (len(runs.start), 2))
    prints, leader = _fingerprints(runs, keys, cells), np.empty(cells, np.int32)
    starts = range(0, cells, _BAND_CELLS)
    in_parallel(lambda at: _find_leaders(prints, at, min(cells, at + _BAND_CELLS), leader), starts)
    before = np.zeros(cells + 1, np.int32)
    np.cumsum(leader == np.arange(cells, dtype=np.int32), out=before[1:])
    return before[leader], Sightings(Lists(runs.start, before[runs.items]), sightings.traced)


def compile_kernels() -> None:
    runs = Lists(np.arange(2), np.array([[0, 1]], np.int32))
    merged(Sightings(runs, np.ones(1, dtype=np.bool_)), 2)


@kernel
def _fingerprints(runs: Lists, keys: Ints, cells: int) -> Ints:
    prints = np.zeros((cells + 1, 2), np.int64)
    for camera in range(len(runs.start) - 1):
        for at in range(runs.start[camera], runs.start[camera + 1]):
            for half in range(2):
                prints[runs.items[at, 0], half] += keys[camera, half]
                prints[runs.items[at, 1], half] -= keys[camera, half]
    for cell in range(cells):
        prints[cell + 1, 0] += prints[cell, 0]
        prints[cell + 1, 1] += prints[cell, 1]
    return prints


@kernel
def _find_leaders(prints: Ints, begin: int, end: int, leader: Ints) -> None:
    """For each cell of a band, the first with its fingerprint, by open addressing."""
    size = 4
    while size < 2 * (end - begin):
        size *= 2
    table = np.full(size, -1, np.int32)
    for cell in range(begin, end):
        place = prints[cell, 0] & (size - 1)
        while table[place] >= 0 and (
            prints[table[place], 0] != prints[cell, 0] or prints[table[place], 1] != prints[cell, 1]
        ):
            place = (place + 1) & (size - 1)
        if table[place] < 0:
            table[place] = cell
        leader[cell] = table[place]
