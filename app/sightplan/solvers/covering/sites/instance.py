"""The form in which every search sees a problem: whole numbers, and nothing fixed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Ints, Sparse
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists

_CONTAINMENT_STEPS = 300_000_000


class Instance(NamedTuple):
    """A row stands for all POIs that the same sites see. A plan is an array of site numbers."""

    start: Ints
    """Site j sees `rows[start[j]:start[j + 1]]`."""
    rows: Ints
    first: Ints
    """What a row earns once a chosen site sees it."""
    second: Ints
    """What it earns on top once another does."""
    cost: Ints
    group: Ints
    """Below the number of sites. A site without rivals has a group to itself."""
    origin: Ints
    """Each site's number in the problem, ascending."""
    slots: int
    budget: int
    load: Ints
    """How much each site takes of a second allowance, such as a number of cameras; often 0."""
    capacity: int

    @property
    def sites(self) -> int:
        return len(self.cost)

    @property
    def handling(self) -> int:
        """Roughly the steps of work that it takes to set a search up on it."""
        return 300_000 + 5 * len(self.rows) + 30 * (self.sites + len(self.first))

    @property
    def budgeted(self) -> bool:
        """Whether the budget can rule out a plan that `slots` allows."""
        return bool(np.sort(self.cost)[::-1][: self.slots].sum() > self.budget)

    @property
    def loaded(self) -> bool:
        """Whether `capacity` can rule out a plan that `slots` allows."""
        return bool(np.sort(self.load)[::-1][: self.slots].sum() > self.capacity)

    @property
    def is_uniform(self) -> bool:
        """Whether all sites cost the same, and none has a rival."""
        return bool((self.cost == self.cost[:1]).all()) and not self.has_rivals

    @property
    def has_rivals(self) -> bool:
        return bool(self.group.max(initial=-1) + 1 < self.sites)

    def affords(self, plan: Ints) -> bool:
        return bool(self.cost[plan].sum() <= self.budget and self.load[plan].sum() <= self.capacity)

    def degrees(self) -> Ints:
        """How many sites see each row."""
        return self.times_seen(np.arange(self.sites))

    def times_seen(self, plan: Ints) -> Ints:
        return times_seen(self.start, self.rows, plan, len(self.first))

    def value(self, plan: Ints) -> int:
        seen = self.times_seen(plan)
        return int(self.first[seen > 0].sum() + self.second[seen > 1].sum())

    def site_sums(self, amounts: Any) -> Any:
        """For each site, the sum of `amounts` over its rows."""
        return Lists(self.start, self.rows).sums(amounts)

    def losses(self, plan: Ints) -> Ints:
        """What `plan` would lose without each of its sites."""
        return _losses(self, np.asarray(plan, np.int64), self.times_seen(plan))

    def concave(self) -> tuple[Ints, Ints]:
        """`first` and `second`, evened out where the second is larger. Never worth less."""
        mean = (self.first + self.second + 1) // 2
        return np.maximum(self.first, mean), np.minimum(self.second, mean)

    def by_row(self) -> Sparse:
        """A CSR array of the sites that see each row."""
        marks = np.ones(len(self.rows), dtype=np.int8)
        shape = len(self.first), self.sites
        return sparse.csc_array((marks, self.rows, self.start), shape=shape).tocsr()

    def sites_by_row(self) -> Lists:
        """The same, as kernels take it."""
        by_row = self.by_row()
        return Lists(by_row.indptr.astype(np.int64), by_row.indices.astype(np.int32, copy=False))

    def local(self, origins: Ints) -> Ints:
        """This instance's numbers for those of the problem's sites that it has."""
        return np.flatnonzero(np.isin(self.origin, origins))

    def keeping(self, wanted: Bools) -> Instance:
        """Only the `wanted` sites, with the rows merged that they cannot tell apart."""
        kept = np.flatnonzero(wanted)
        number, first, second = _merged_rows(self.start, self.rows, kept, self.first, self.second)
        start, rows = _renumbered(self.start, self.rows, kept, number)
        useful = np.diff(start) > 0
        kept, start = kept[useful], np.append(start[:-1][useful], start[-1])
        group = np.unique(self.group[kept], return_inverse=True)[1]
        slots = min(self.slots, int(group.max(initial=-1)) + 1)
        cost, origin, load = self.cost[kept], self.origin[kept], self.load[kept]
        limits = slots, self.budget, load, self.capacity
        return Instance(start, rows, first, second, cost, group, origin, *limits)

    def tight(self) -> Instance:
        """With no more slots than the budget and the capacity can fill."""
        slots = self.slots
        for takes, allowance in ((self.cost, self.budget), (self.load, self.capacity)):
            order = np.argsort(takes)
            least = takes[order[np.unique(self.group[order], return_index=True)[1]]]
            slots = min(slots, int((np.sort(least).cumsum() <= allowance).sum()))
        return self._replace(slots=slots)

    def undominated(self, halt: Ints) -> Instance:
        """Without the sites that another can always stand in for, at no greater cost.

        With backup a plan may want both, so then only a rival in the same group stands in.
        """
        free = (np.bincount(self.group)[self.group] == 1) & (not self.second.any())
        sets = self.start, self.rows, self.degrees()
        inside, _ = _containment(*sets, self.cost, self.load, self.group, free, halt)
        return self.keeping(~inside) if inside.any() else self

    def hardest_rows(self, halt: Ints) -> Instance:
        """For a whole cover: without the rows that are seen whenever another is."""
        alike = np.zeros(len(self.first), dtype=np.int64)
        sets = *self.sites_by_row(), np.diff(self.start)
        _, around = _containment(*sets, alike, alike, alike, alike > 0, halt)
        hardest = self._replace(first=(~around).astype(np.int64))
        return hardest.keeping(np.ones(self.sites, dtype=bool))


@kernel
def times_seen(start: Ints, rows: Ints, plan: Ints, row_count: int) -> Ints:
    seen = np.zeros(row_count, dtype=np.int64)
    for site in plan:
        for at in range(start[site], start[site + 1]):
            seen[rows[at]] += 1
    return seen


@kernel
def _losses(instance: Instance, plan: Ints, seen: Ints) -> Ints:
    losses = np.zeros(len(plan), np.int64)
    for place, site in enumerate(plan):
        for row in instance.rows[instance.start[site] : instance.start[site + 1]]:
            once, twice, times = instance.first[row], instance.second[row], seen[row]
            losses[place] += (once if times == 1 else 0) + (twice if times == 2 else 0)
    return losses


@kernel
def _scrambled(number: int) -> int:
    """As good as random: the last steps of SplitMix64."""
    bits = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits ^ (bits >> np.uint64(31))))


@kernel
def _merged_rows(
    start: Ints, rows: Ints, kept: Ints, first: Ints, second: Ints
) -> tuple[Ints, Ints, Ints]:
    """A new number for the first of all rows that the same `kept` sites see, -1 for the rest, and
    what each then earns. Rows keep their order, in which neighbours are often near in memory."""
    # Sums of random keys: two different sets of sites agree with a chance of 2**-128.
    prints, size = np.zeros((len(first), 2), np.int64), 4
    for site in kept:
        one, other = _scrambled(2 * site), _scrambled(2 * site + 1)
        for at in range(np.uint64(start[site]), np.uint64(start[site + 1])):
            prints[np.uint32(rows[at]), 0] += one
            prints[np.uint32(rows[at]), 1] += other
    while size < 2 * len(first):
        size *= 2
    leaders, number = np.full(size, -1, np.int32), np.full(len(first), -1, np.int32)
    earns, count = np.zeros((2, len(first)), np.int64), 0
    for row in range(len(first)):
        one, other, place = prints[row, 0], prints[row, 1], prints[row, 0] & (size - 1)
        if not (one or other) or first[row] + second[row] <= 0:
            continue
        while leaders[place] >= 0 and (
            prints[leaders[place], 0] != one or prints[leaders[place], 1] != other
        ):
            place = (place + 1) & (size - 1)
        if leaders[place] < 0:
            leaders[place], number[row], count = row, count, count + 1
        earns[0, number[leaders[place]]] += first[row]
        earns[1, number[leaders[place]]] += second[row]
    return number, earns[0, :count].copy(), earns[1, :count].copy()


@kernel
def _renumbered(start: Ints, rows: Ints, kept: Ints, number: Ints) -> tuple[Ints, Ints]:
    most = 1
    for site in kept:
        most += start[site + 1] - start[site]
    new_start = np.zeros(len(kept) + 1, dtype=np.int64)
    new_rows = np.empty(most, dtype=np.int32)
    size = 0
    for place in range(len(kept)):
        for at in range(start[kept[place]], start[kept[place] + 1]):
            new_rows[size] = number[rows[at]]
            size += 1 if new_rows[size] >= 0 else 0
        new_start[place + 1] = size
    return new_start, new_rows[:size]


@kernel
def _containment(
    start: Ints,
    items: Ints,
    frequency: Ints,
    cost: Ints,
    load: Ints,
    group: Ints,
    free: Bools,
    halt: Ints,
) -> tuple[Bools, Bools]:
    """Mark sets that lie inside another, and sets that lie around another. May miss some.

    The outer set must cost and load no more, and be `free` or in the same group. Of equal sets, the
    earlier counts as the outer. A set is filed under its rarest item, and compared only with
    the sets that hold that item.
    """
    sets = len(cost)
    head = np.zeros(len(frequency), dtype=np.int64)
    following = np.zeros(sets + 1, dtype=np.int64)
    for inner in range(sets):
        rarest = items[start[inner]]
        for at in range(start[inner], start[inner + 1]):
            if frequency[items[at]] < frequency[rarest]:
                rarest = items[at]
        following[inner + 1], head[rarest] = head[rarest], inner + 1
    inside, around = np.zeros(sets, dtype=np.bool_), np.zeros(sets, dtype=np.bool_)
    holder = np.zeros(len(frequency), dtype=np.int64)
    steps = 0
    for outer in range(sets):
        if halt[0] or steps > _CONTAINMENT_STEPS:
            break
        size = start[outer + 1] - start[outer]
        for at in range(start[outer], start[outer + 1]):
            holder[items[at]] = outer + 1
        for at in range(start[outer], start[outer + 1]):
            link = head[items[at]]
            while link:
                inner, link = link - 1, following[link]
                steps += 4
                begin, end = start[inner], start[inner + 1]
                if end - begin > size or cost[inner] < cost[outer] or load[inner] < load[outer]:
                    continue
                if end - begin == size and cost[inner] == cost[outer] and inner <= outer:
                    continue
                if inside[inner] and around[outer]:
                    continue
                if (free[outer] or group[inner] == group[outer]) and (
                    holder[items[end - 1]] == outer + 1
                ):
                    while begin < end and holder[items[begin]] == outer + 1:
                        begin += 1
                    steps += begin - start[inner]
                    if begin == end:
                        inside[inner] = around[outer] = True
    return inside, around
