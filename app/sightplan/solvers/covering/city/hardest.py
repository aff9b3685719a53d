"""The POIs that a whole cover must look after. Whatever sees them sees all the others.

POIs that few sites see go first, in waves. Only a wave's pairs are listed, and what the sites of
one POI all see is struck off by laying their runs over one another.
"""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Bools, Ints
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts
from sightplan.core.runs import Runs
from sightplan.solvers.covering.city.problem import City

_WAVE_PAIRS, _MOST_PAIRS = 3_000_000, 40_000_000
"""Past the second in all, as on an open plain, the remaining POIs are kept untried."""


def hardest_pois(city: City) -> City:
    """The same sites, on POIs that are each worth 1."""
    degree = city.sees.counts(len(city.value))
    kept = (degree > 0) & (city.value > 0)
    sees, is_tried, pairs = city.sees, np.zeros(len(kept), dtype=bool), 0
    while True:
        sees, degree, is_tried = sees.within(kept), degree[kept], is_tried[kept]
        if is_tried.all() or pairs > _MOST_PAIRS:
            return City(sees, np.ones(len(degree)), city.selection)
        wave = _next_wave(degree, is_tried)
        kept, pairs = _spared_by(wave, sees, degree), pairs + int(degree[wave].sum())
        is_tried |= wave


def _next_wave(degree: Ints, is_tried: Bools) -> Bools:
    """The untried POIs that the fewest sites see, as many as have `_WAVE_PAIRS`."""
    counts = np.bincount(degree[~is_tried])
    last = int(np.searchsorted((counts * np.arange(len(counts))).cumsum(), _WAVE_PAIRS))
    wave = ~is_tried & (degree < last)
    room = 1 + (_WAVE_PAIRS - int(degree[wave].sum())) // max(1, last)
    wave[np.flatnonzero(~is_tried & (degree == last))[:room]] = True
    return np.asarray(wave)


def _spared_by(wave: Bools, sees: Runs, degree: Ints) -> Bools:
    """The POIs that are not sure to be seen with one of the wave."""
    pois, kept = np.flatnonzero(wave), np.ones(len(wave), dtype=bool)
    by_poi = sees.within(wave).matrix(len(pois), bool).tocsc()
    sites = Lists(by_poi.indptr.astype(np.int64), by_poi.indices.astype(np.int32))

    def strike(part: slice) -> None:
        order = part.start + np.argsort(degree[pois[part]], kind="stable")
        _strike(sees, sites, pois, order, degree, kept)

    in_parts(strike, len(pois), 1000)
    return kept


@lean_kernel
def _overlap(common: Ints, count: int, spans: Ints, shared: Ints) -> int:
    """Write into `shared` what the first runs of `common` have in common with `spans`."""
    one = other = found = 0
    while one < count and other < len(spans):
        ours, theirs = common[one, 1], spans[other, 1]
        shared[found, 0], shared[found, 1] = max(common[one, 0], spans[other, 0]), min(ours, theirs)
        found += 1 if shared[found, 0] < shared[found, 1] else 0
        one += 1 if ours <= theirs else 0
        other += 1 if theirs <= ours else 0
    return found


@kernel
def _strike(sees: Runs, sites: Lists, pois: Ints, order: Ints, degree: Ints, kept: Bools) -> None:
    """Of POIs that the same sites see, the first is kept, so threads cannot strike them all."""
    common, shared = np.empty((2, 0, 2), np.int32)
    for place in order:
        poi, own = pois[place], sites.items[sites.start[place] : sites.start[place + 1]]
        if not kept[poi]:
            continue
        most = 1
        for site in own:
            most += sees.start[site + 1] - sees.start[site]
        if most > len(common):
            common, shared = np.empty((2, 2 * most, 2), np.int32)
        common[0, 0], common[0, 1], count = 0, len(kept), 1
        for site in own:
            spans = sees.spans[sees.start[site] : sees.start[site + 1]]
            count = _overlap(common, count, spans, shared)
            common, shared = shared, common
            if count == 1 and common[0, 1] - common[0, 0] == 1:
                break
        for run in range(count):
            for other in range(common[run, 0], common[run, 1]):
                if other > poi or degree[other] > degree[poi]:
                    kept[other] = False
