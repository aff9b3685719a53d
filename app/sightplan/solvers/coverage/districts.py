"""A plan that several threads improve at once, a district at a time.

A long run over a whole city must be lucky everywhere at once. Runs over districts each keep what
they win, fit in the cache, and take no longer in a city than in a town. Districts come from shared
rows, so no positions are needed; where everything overlaps, the district is the whole.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sightplan.arrays import Bools, Ints
from sightplan.kernels import kernel
from sightplan.lists import Lists
from sightplan.solvers.coverage.anneal import anneal
from sightplan.solvers.coverage.instance import Instance

LARGE_PLAN = 150
"""A plan of more sites than this is only ever searched by districts."""

_FEWEST_SITES, _MOST_SITES = 8, 40
_GUESTS = 3
_SWEEPS = 80
_MOST_PAIRS = 2_000_000
"""A district stops growing here, however few chosen sites it has."""


class _State(NamedTuple):
    seen: Ints
    chosen: Bools
    taken: Bools
    """By group."""
    site_marks: Bools
    row_marks: Ints
    """Scratch space, cleared after each use."""


class SharedPlan:
    """`by_row` is `instance.sites_by_row()`, where the caller has it already."""

    def __init__(self, instance: Instance, plan: Ints, by_row: Lists | None = None) -> None:
        self.instance, self._by_row = instance, by_row or instance.sites_by_row()
        chosen, taken, marks = np.zeros((3, instance.sites), dtype=bool)
        chosen[plan] = taken[instance.group[plan]] = True
        seen = instance.times_seen(plan).astype(np.int32)
        self._state = _State(seen, chosen, taken, marks, np.zeros_like(seen))
        self.sites, self.value = plan, instance.value(plan)
        self._lock = threading.Lock()
        self._guests, self._since_guests = (plan, plan), np.inf

    def gain_value(self, rng: np.random.Generator, halt: Ints) -> None:
        """Melt one district and cool it again."""
        size = _FEWEST_SITES * (_MOST_SITES / _FEWEST_SITES) ** rng.random()
        heat = rng.uniform(0.025, 0.075), 0.004

        def cooled(part: Instance, plan: Ints) -> Ints:
            self._since_guests += _SWEEPS * len(part.rows)
            return anneal(part, plan, sweeps=_SWEEPS, heat=heat, rng=rng, halt=halt)

        centres = (
            rng.choice(self.sites, 1 + (rng.random() < 0.3)) if len(self.sites) else self.sites
        )
        self.rework(centres, int(size), self._invite(rng), cooled)

    def rework(
        self,
        centres: Ints,
        size: int,
        guests: Ints,
        improve: Callable[[Instance, Ints], Ints],
    ) -> None:
        """Hand `improve` the sites round the `centres`, `size` of them chosen, and the `guests`.

        What it returns is kept unless the whole plan would be worth less, or break a limit. That
        can happen where another thread has changed a neighbouring district meanwhile.
        """
        instance, state = self.instance, self._state
        with self._lock:
            sites: Ints = np.arange(instance.sites)
            if len(self.sites) > size:
                sites = _grow(instance, self._by_row, state, centres, size)
                sites = np.union1d(sites, guests)
            sites = sites[
                state.chosen[sites] | ~state.taken[instance.group[sites]] | self._rivals(sites)
            ]
            inside = sites[state.chosen[sites]]
            staying = np.setdiff1d(self.sites, inside, assume_unique=True)
            start, rows, first, second = _cut_out(instance, state, sites)
        part = Instance(
            *(start, rows, first, second),
            cost=instance.cost[sites],
            group=instance.group[sites],
            origin=sites,
            slots=instance.slots - len(staying),
            budget=instance.budget - int(instance.cost[staying].sum()),
            load=instance.load[sites],
            capacity=instance.capacity - int(instance.load[staying].sum()),
        )
        part = part.keeping(np.ones(len(sites), dtype=bool)).tight()
        found = part.origin[improve(part, part.local(inside))] if part.slots else inside[:0]
        self._swap(np.setdiff1d(inside, found), np.setdiff1d(found, inside))

    def _rivals(self, sites: Ints) -> Bools:
        """Which of these share a group with a chosen one among them."""
        group = self.instance.group[sites]
        return np.isin(group, group[self._state.chosen[sites]])

    def _swap(self, leaving: Ints, coming: Ints) -> None:
        instance, state = self.instance, self._state
        with self._lock:
            sites = np.append(np.setdiff1d(self.sites, leaving, assume_unique=True), coming)
            is_free = ~state.taken[instance.group[coming]]
            is_free |= np.isin(instance.group[coming], instance.group[leaving])
            fits = len(sites) <= instance.slots and instance.affords(sites)
            if not (fits and is_free.all() and state.chosen[leaving].all()):
                return
            if (gain := _exchange(instance, state, leaving, coming)) < 0:
                _exchange(instance, state, coming, leaving)
            else:
                self.sites, self.value = sites, self.value + gain

    def _invite(self, rng: np.random.Generator) -> Ints:
        """Weak sites and good openings elsewhere, which let slots and money change district."""
        instance, plan = self.instance, self.sites
        if self._since_guests > 20 * len(instance.rows):
            self._since_guests, most = 0, max(_GUESTS, len(plan) // 30)
            effort = instance.cost + 1e-30 if instance.budgeted else np.ones(instance.sites)
            gain = instance.site_sums(instance.beside(plan).first) / effort
            weakest = plan[np.argsort(instance.losses(plan)[plan] / effort[plan])]
            self._guests = weakest[:most], np.argsort(-gain)[: 3 * most]
        return np.concatenate([rng.permutation(listed)[:_GUESTS] for listed in self._guests])


@kernel
def _grow(instance: Instance, by_row: Lists, state: _State, centres: Ints, size: int) -> Ints:
    """Sites, outwards from the centres through shared rows, until `size` of them are chosen."""
    start, rows, marks, row_marks = instance.start, instance.rows, state.site_marks, state.row_marks
    sites, place, chosen, pairs = list(centres), 0, 0, 0
    marks[centres] = True
    while place < len(sites) and chosen < size and pairs < _MOST_PAIRS:
        site, place = sites[place], place + 1
        chosen, pairs = chosen + state.chosen[site], pairs + start[site + 1] - start[site]
        for at in range(start[site], start[site + 1]):
            row = rows[at]
            for other in range(by_row.start[row], 0 if row_marks[row] else by_row.start[row + 1]):
                if not marks[by_row.items[other]]:
                    marks[by_row.items[other]] = True
                    sites.append(by_row.items[other])
            row_marks[row] = 1
    for order, site in enumerate(sites):
        marks[site] = False
        for at in range(start[site], start[site + 1] if order < place else 0):
            row_marks[rows[at]] = 0
    return np.array(sites[:place])


@kernel
def _cut_out(instance: Instance, state: _State, sites: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """`start`, `rows`, `first` and `second` of these sites, beside the chosen ones outside."""
    start, rows, seen, number = instance.start, instance.rows, state.seen, state.row_marks
    pairs = 0
    for site in sites:
        pairs += start[site + 1] - start[site]
        for at in range(start[site], start[site + 1] if state.chosen[site] else 0):
            seen[rows[at]] -= 1
    ends, kept = np.zeros(len(sites) + 1, np.int64), np.empty(pairs, np.int32)
    known, first, second = np.empty((3, min(pairs, len(seen))), np.int64)
    size = count = 0
    for place, site in enumerate(sites):
        for at in range(start[site], start[site + 1]):
            row = rows[at]
            if seen[row] == 0 or (seen[row] == 1 and instance.second[row]):
                if not number[row]:
                    known[count], second[count] = row, instance.second[row] * (seen[row] == 0)
                    first[count] = instance.second[row] if seen[row] else instance.first[row]
                    number[row] = count = count + 1
                kept[size], size = number[row] - 1, size + 1
        ends[place + 1] = size
    for row in known[:count]:
        number[row] = 0
    for site in sites:
        for at in range(start[site], start[site + 1] if state.chosen[site] else 0):
            seen[rows[at]] += 1
    return ends, kept[:size], first[:count].copy(), second[:count].copy()


@kernel
def _exchange(instance: Instance, state: _State, leaving: Ints, coming: Ints) -> int:
    """Make the change, and return what it gains."""
    gain = 0
    for sites, step in ((leaving, -1), (coming, 1)):
        for site in sites:
            state.chosen[site] = state.taken[instance.group[site]] = step > 0
            for row in instance.rows[instance.start[site] : instance.start[site + 1]]:
                others = state.seen[row] - (step < 0)
                gain += step * (
                    instance.first[row] * (others == 0) + instance.second[row] * (others == 1)
                )
                state.seen[row] += step
    return gain
