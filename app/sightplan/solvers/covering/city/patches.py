"""POIs that the same sites see, taken as one patch. No pair of a site and a POI is listed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.core.parallel import in_parallel
from sightplan.core.runs import Runs

_BAND_POIS = 250_000
"""POIs are merged within bands of this many, whose table stays in the cache."""


def merged(sees: Runs, pois: int) -> tuple[Ints, Runs]:
    """The patch of each POI, and the patches that each site sees.

    Patches are numbered by their first POIs, so a run of POIs is still a run of patches.
    """
    # Sums of random keys: two different sets of sites agree with a chance of 2**-128.
    keys = np.random.default_rng(0).integers(-(2**63), 2**63, (len(sees.start), 2))
    patch, before = np.empty(pois, np.int32), np.zeros(pois + 1, np.int32)
    bands = [slice(first, first + _BAND_POIS) for first in range(0, pois, _BAND_POIS)]

    def number(band: slice) -> int:
        prints = _fingerprints(sees, keys, band.start, len(patch[band]))
        return _number_patches(prints, patch[band], before[1:][band])

    counts = in_parallel(number, bands)
    for band, earlier in zip(bands[1:], np.cumsum(counts).tolist(), strict=False):
        patch[band] += earlier
        before[1:][band] += earlier
    return patch, Runs(sees.start, before.take(sees.spans))


@kernel
def summed(patch: Ints, amounts: NDArray[Any]) -> Floats:
    """The sum of `amounts` for each patch, or zeros if they are empty."""
    sums = np.zeros(patch.max() + 1 if len(patch) else 0)
    for poi in range(len(amounts)):
        sums[np.uint32(patch[poi])] += amounts[poi]
    return sums


@kernel
def _fingerprints(sees: Runs, keys: Ints, first: int, count: int) -> Ints:
    """By how much the sum of the keys changes at each POI of a band."""
    (start, spans), steps = sees, np.zeros((count + 1, 2), np.int64)
    for site in range(len(start) - 1):
        begin, end = start[site], start[site + 1]
        if begin == end or spans[begin, 0] >= first + count or spans[end - 1, 1] <= first:
            continue
        for run in range(begin, end):
            enters = min(max(spans[run, 0] - first, 0), count)
            leaves = min(max(spans[run, 1] - first, 0), count)
            for half in range(2):
                steps[enters, half] += keys[site, half]
                steps[leaves, half] -= keys[site, half]
    return steps


@kernel
def _number_patches(prints: Ints, patch: Ints, so_far: Ints) -> int:
    """Find each POI's patch by open addressing. `so_far` counts the patches up to each POI."""
    size, count, one, other = 4, 0, 0, 0
    while size < 2 * len(patch):
        size *= 2
    table = np.full(size, -1, np.int32)
    for poi in range(len(patch)):
        one, other = one + prints[poi, 0], other + prints[poi, 1]
        # Those of earlier patches are written over the steps that have been read.
        place = one & (size - 1)
        while table[place] >= 0 and (
            prints[table[place], 0] != one or prints[table[place], 1] != other
        ):
            place = (place + 1) & (size - 1)
        if table[place] < 0:
            table[place], prints[count, 0], prints[count, 1] = count, one, other
            count += 1
        patch[poi], so_far[poi] = table[place], count
    return count
