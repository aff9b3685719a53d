"""Plans built row by row, in the order of the rows' numbers, where each site costs the same.

A draft takes the first row that it has not settled, and either leaves it unseen or adds a site that
sees it. Drafts that have settled the same rows with as many sites have the same future, so only the
best goes on. Were all others kept, the result would be the optimum; a beam keeps those of least
regret. With a price on each row, regret is what a draft has paid beyond the prices of the rows that
it has settled. Any prices rank finished drafts alike, and good ones also rank the unfinished.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import inlined_kernel, kernel, lean_kernel
from sightplan.core.lists import Lists

_GRADES = 4096
_DUE, _COUNT, _TRAIL, _SITE, _KEY, _SETTLED = range(6)
"""A draft's fields: its first open row, its number of sites, the draft that it came from and the
site that it added, a hash, and from there on a ring of bits for the settled rows past `_DUE`."""


class Ground(NamedTuple):
    sees: Lists
    """Each site lists its dearest rows first."""
    by_row: Lists
    value: Floats
    prices: Floats
    """From 0 to a row's value."""
    rate: float
    """What a site costs."""

    @property
    def span(self) -> int:
        """How far apart two rows of one site can be."""
        start, rows = self.sees.start[:-1], self.sees.items
        return int((np.maximum.reduceat(rows, start) - np.minimum.reduceat(rows, start)).max())


class _Beam(NamedTuple):
    drafts: Ints
    regret: Floats
    due: Ints
    """As in the drafts, but quick to scan; -1 for one that is spent."""
    places: Ints
    """A hash table of the drafts."""
    grades: Ints
    """Room to count the drafts by their regret."""


def best_plans(ground: Ground, width: int, halt: Ints) -> list[Ints]:
    """Plans of different sizes from about `width` drafts, the best first, unless halted."""
    room = 2 * width + int(ground.by_row.sizes.max()) + 2
    words = 2 ** (ground.span // 64).bit_length()
    drafts, parents = np.zeros((2, room, _SETTLED + words), np.int64)
    drafts[0, [_TRAIL, _SITE]] = -1
    due, places = np.zeros(room, np.int32), np.full(4 * room, -1, np.int32)
    beam = _Beam(drafts, np.zeros(room), due, places, np.zeros(_GRADES + 1, np.int64))
    regrets = np.zeros(room)
    count, trail = _sweep(ground, beam, width, parents, regrets, halt)
    return [_sites_of(trail, end) for end in parents[np.argsort(regrets[:count]), _TRAIL]]


def _sites_of(trail: Ints, end: int) -> Ints:
    sites = []
    while end >= 0:
        end, site = trail[end]
        sites.append(site)
    return np.array([site for site in sites if site >= 0], np.int64)


@kernel
def _sweep(
    ground: Ground, beam: _Beam, width: int, parents: Ints, regrets: Floats, halt: Ints
) -> tuple[int, Ints]:
    """Leaves the finished drafts in `parents`. Returns how many, and their trail."""
    room, size, limit, length, count = len(parents), 1, np.inf, 0, 0
    trail: Ints = np.empty((room, 2), np.int32)
    for row in range(len(ground.value) + 1):
        if length + room > len(trail):
            trail = _doubled(trail)
        count, waiting = _take_due(beam, size, row, parents, regrets, trail, length)
        length += count
        if row == len(ground.value) or not count:
            continue
        sites, views, wasted = _choices(ground, row, parents.shape[1] - _SETTLED)
        limit = np.inf if 2 * waiting < width else limit
        for at in range(count):
            if halt[0]:
                return 0, trail
            if size + len(sites) >= room:
                size, limit = _narrow(beam, size, width, limit)
            size = _branch(
                ground, beam, size, parents[at], regrets[at], sites, views, wasted, limit
            )
    return count, trail


@kernel
def _doubled(trail: Ints) -> Ints:
    longer = np.empty((2 * len(trail), 2), np.int32)
    for at in range(len(trail)):
        longer[at, 0], longer[at, 1] = trail[at, 0], trail[at, 1]
    return longer


@lean_kernel
def _take_due(
    beam: _Beam, size: int, row: int, parents: Ints, regrets: Floats, trail: Ints, length: int
) -> tuple[int, int]:
    """Move the drafts whose turn it is to `parents`. Returns how many, and how many are left."""
    count = waiting = 0
    for at in range(size):
        waiting += beam.due[at] > row
    for at in range(size):
        if beam.due[at] == row:
            for field in range(parents.shape[1]):
                parents[count, field] = beam.drafts[at, field]
            trail[length + count, 0] = parents[count, _TRAIL]
            trail[length + count, 1] = parents[count, _SITE]
            parents[count, _TRAIL], regrets[count] = length + count, beam.regret[at]
            beam.due[at], count = -1, count + 1
    return count, waiting


@kernel
def _choices(ground: Ground, row: int, words: int) -> tuple[Ints, Ints, Floats]:
    """The sites that see `row`, what each sees from there on, and its cost beyond those prices.

    A site is left out if another sees all that too. -1 stands for leaving the row unseen.
    """
    (start, rows), by_row = ground.sees, ground.by_row
    sites = np.full(by_row.start[row + 1] - by_row.start[row] + 1, -1)
    views, wasted = np.zeros((len(sites), words), np.int64), np.full(len(sites), ground.rate)
    count = 0
    for site in by_row.items[by_row.start[row] : by_row.start[row + 1]]:
        sites[count] = site
        for other in rows[start[site] : start[site + 1]]:
            if other >= row:
                views[count, (other >> 6) & (words - 1)] |= 1 << (other & 63)
                wasted[count] -= ground.prices[other]
        count += 1
    views[count, (row >> 6) & (words - 1)] = 1 << (row & 63)
    wasted[count] = ground.value[row] - ground.prices[row]
    for one in range(count):
        for other in range(count):
            beyond = np.int64(other == one or wasted[other] == np.inf)
            for word in range(words):
                beyond |= views[one, word] & ~views[other, word]
            if not beyond:
                wasted[one] = np.inf
                break
    return sites, views, wasted


@lean_kernel
def _branch(
    ground: Ground,
    beam: _Beam,
    size: int,
    parent: Ints,
    regret: float,
    sites: Ints,
    views: Ints,
    wasted: Floats,
    limit: float,
) -> int:
    """Add the parent's children whose regret is under `limit`. Returns the beam's new size."""
    (start, rows), prices, ring = ground.sees, ground.prices, views.shape[1] - 1
    for choice, site in enumerate(sites):
        own = regret + wasted[choice]
        for at in range(start[site], start[site + 1] if site >= 0 else 0):
            row = np.uint32(rows[np.uint64(at)])
            if own >= limit or not prices[row]:
                break
            settled = parent[np.uint64(_SETTLED + ((row >> 6) & ring))] >> (row & 63) & 1
            own += prices[row] * (settled & (row > parent[_DUE]))
        if own < limit:
            _derive(beam.drafts[size], parent, site, views[choice])
            size += _enter(beam, size, own)
    return size


@inlined_kernel
def _derive(child: Ints, parent: Ints, site: int, view: Ints) -> None:
    row, ring = parent[_DUE], len(view) - 1
    for word in range(len(view)):
        child[_SETTLED + word] = parent[_SETTLED + word] | view[word]
    while child[np.uint64(_SETTLED + ((row >> 6) & ring))] >> (row & 63) & 1:
        child[np.uint64(_SETTLED + ((row >> 6) & ring))] ^= 1 << (row & 63)
        row += 1
    child[_DUE], child[_COUNT] = row, parent[_COUNT] + (site >= 0)
    child[_TRAIL], child[_SITE] = parent[_TRAIL], site
    key = (row << 32) + child[_COUNT]
    for word in range(len(view)):
        key = (key ^ (key >> 29)) * 0x2545F4914F6CDD1D + child[_SETTLED + word]
    child[_KEY] = (key ^ (key >> 29)) * 0x2545F4914F6CDD1D


@inlined_kernel
def _enter(beam: _Beam, at: int, regret: float) -> bool:
    """Whether the draft at this place is new. If not, the better twin takes the older place."""
    drafts, places = beam.drafts, beam.places
    place = (drafts[at, _KEY] >> 32 & 0x7FFFFFFF) * len(places) >> 31
    while places[place] >= 0:
        twin = places[place]
        if drafts[twin, _KEY] == drafts[at, _KEY]:
            if regret < beam.regret[twin]:
                drafts[twin, _TRAIL], drafts[twin, _SITE] = drafts[at, _TRAIL], drafts[at, _SITE]
                beam.regret[twin] = regret
            return False
        place = place + 1 if place + 1 < len(places) else 0
    places[place], beam.regret[at], beam.due[at] = at, regret, drafts[at, _DUE]
    return True


@lean_kernel
def _narrow(beam: _Beam, size: int, width: int, limit: float) -> tuple[int, float]:
    """Drop the spent drafts, and all but `width` of the others. Returns the new size and limit."""
    low, high, grades = np.inf, -np.inf, beam.grades
    for at in range(size):
        if beam.due[at] >= 0:
            low, high = min(low, beam.regret[at]), max(high, beam.regret[at])
    step = (high - low) / _GRADES + 1e-9
    grades[:], beam.places[:] = 0, -1
    for at in range(size):
        if beam.due[at] >= 0:
            grades[int((beam.regret[at] - low) / step)] += 1
    # From here on, how many of each grade may stay.
    left, kept = width, 0
    for grade in range(len(grades)):
        if 0 < left <= grades[grade]:
            limit = low + (grade + 1) * step
        grades[grade] = min(grades[grade], left)
        left -= grades[grade]
    for at in range(size):
        grade = int((beam.regret[at] - low) / step) if beam.due[at] >= 0 else -1
        if grade >= 0 and grades[grade]:
            grades[grade] -= 1
            for field in range(beam.drafts.shape[1]):
                beam.drafts[kept, field] = beam.drafts[at, field]
            kept += _enter(beam, kept, beam.regret[at])
    return kept, limit
