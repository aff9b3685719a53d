"""A plan that several threads improve at once, a district at a time.

A long run over a whole city must be lucky everywhere at once. Runs over districts each keep what
they win, fit in the cache, and take no longer in a city than in a town. Districts come from shared
rows, so no positions are needed; where everything overlaps, the district is the whole.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites.anneal import anneal
from sightplan.solvers.covering.sites.greedy import within_limits
from sightplan.solvers.covering.sites.instance import Instance

LARGE_PLAN = 150
"""A plan of more sites than this is shared by the threads."""

_FEWEST_SITES, _MOST_SITES = 8, 40
_SIZE, _VALUE, _SPENT, _LOAD = range(4)
_SWEEPS = 80
_MOST_PAIRS = 2_000_000
"""A district stops growing here, however few chosen sites it has."""


class _State(NamedTuple):
    seen: Ints
    chosen: Bools
    holder: Ints
    """Each group's chosen site, or -1."""
    plan: Ints
    place: Ints
    """The chosen sites come first in `plan`, each at its `place`."""
    totals: Ints
    site_marks: Bools
    row_marks: Ints
    """Scratch space, cleared after each use."""


class SharedPlan:
    """`by_row` is `instance.sites_by_row()`, where the caller has it already."""

    def __init__(self, instance: Instance, plan: Ints, by_row: Lists | None = None) -> None:
        self.instance, self._by_row = instance, by_row or instance.sites_by_row()
        chosen, marks = np.zeros((2, instance.sites), dtype=bool)
        seen, row_marks = np.zeros((2, len(instance.first)), np.int32)
        holder, listed, place = np.full((3, instance.sites), -1)
        totals = np.zeros(4, np.int64)
        self._state = _State(seen, chosen, holder, listed, place, totals, marks, row_marks)
        _exchange(instance, self._state, plan[:0], plan)
        self._lock = threading.Lock()

    def gain_value(self, rng: np.random.Generator, control: Control[Any]) -> None:
        """Melt one district and cool it again."""
        size = _FEWEST_SITES * (_MOST_SITES / _FEWEST_SITES) ** rng.random()
        heat = rng.uniform(0.025, 0.075), 0.004

        def cooled(part: Instance, plan: Ints) -> Ints:
            control.spend(3 * part.handling)
            return anneal(part, plan, sweeps=_SWEEPS, heat=heat, rng=rng, control=control)

        chosen = self._state.plan[: max(1, self._state.totals[_SIZE])].clip(0)
        centres = rng.choice(chosen, 2 if rng.random() < 0.3 else 1)
        self.rework(centres, int(size), cooled)

    def spend_at_most(self, budget: int) -> None:
        """Lower the budget, and give up the weakest sites to meet it."""
        with self._lock:
            if budget < self.instance.budget:
                self.instance = self.instance._replace(budget=budget).tight()
                plan = self._state.plan[: self._state.totals[_SIZE]]
                leaving = np.setdiff1d(plan, within_limits(self.instance, plan))
                _exchange(self.instance, self._state, leaving, leaving[:0])

    def rework(self, centres: Ints, size: int, improve: Callable[[Instance, Ints], Ints]) -> None:
        """Hand `improve` the sites round the `centres`, `size` of them chosen.

        What it returns is kept unless the whole plan would be worth less, or break a limit. That
        can happen where another thread has changed a neighbouring district meanwhile.
        """
        with self._lock:
            instance, state = self.instance, self._state
            if state.totals[_SIZE] > size:
                sites = np.unique(_grow(instance, self._by_row, state, centres, size))
            else:
                sites = np.arange(instance.sites)
            part = _cut_out(instance, state, sites)
            inside = part.origin[state.chosen[part.origin]]
        part = part.keeping(np.ones(part.sites, dtype=bool)).tight()
        found = part.origin[improve(part, part.local(inside))] if part.slots else inside[:0]
        with self._lock:
            _replace(self.instance, state, inside, found)

    @property
    def sites(self) -> Ints:
        with self._lock:
            return self._state.plan[: self._state.totals[_SIZE]].copy()

    @property
    def value(self) -> int:
        with self._lock:
            return int(self._state.totals[_VALUE])


@kernel
def _grow(instance: Instance, by_row: Lists, state: _State, centres: Ints, size: int) -> Ints:
    """Sites, outwards from the centres through shared rows, until `size` of them are chosen."""
    start, rows, marks, row_marks = instance.start, instance.rows, state.site_marks, state.row_marks
    sites, place, chosen, pairs = list(centres), 0, 0, 0
    marks[centres] = True
    while place < len(sites) and chosen < size and pairs < _MOST_PAIRS:
        site, place = sites[place], place + 1
        pairs += start[site + 1] - start[site]
        if state.chosen[site]:
            chosen += 1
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
def _cut_out(instance: Instance, state: _State, sites: Ints) -> Instance:
    """These rising sites, with what is left to earn and to spend beside the chosen ones outside."""
    sites = _without_rivals_outside(instance, state, sites)
    slots, budget = instance.slots - state.totals[_SIZE], instance.budget - state.totals[_SPENT]
    capacity = instance.capacity - state.totals[_LOAD]
    cost = instance.cost[sites]
    load = instance.load[sites]
    for place, site in enumerate(sites):
        if state.chosen[site]:
            slots, budget, capacity = slots + 1, budget + cost[place], capacity + load[place]
    start, rows, first, second = _rows_at_stake(instance, state, sites)
    group = instance.group[sites]
    return Instance(start, rows, first, second, cost, group, sites, slots, budget, load, capacity)


@kernel
def _without_rivals_outside(instance: Instance, state: _State, sites: Ints) -> Ints:
    kept, count = np.empty_like(sites), 0
    for site in sites:
        state.site_marks[site] = True
    for site in sites:
        holder = state.holder[instance.group[site]]
        if holder < 0 or state.site_marks[holder]:
            kept[count], count = site, count + 1
    for site in sites:
        state.site_marks[site] = False
    return kept[:count]


@kernel
def _rows_at_stake(instance: Instance, state: _State, sites: Ints) -> tuple[Ints, Ints, Ints, Ints]:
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
                    known[count], second[count] = row, 0 if seen[row] else instance.second[row]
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
def _replace(instance: Instance, state: _State, old: Ints, new: Ints) -> None:
    """Unless that is worse, or no longer allowed."""
    for site in old:
        state.site_marks[site] = True
    coming = np.array([site for site in new if not state.site_marks[site]], np.int64)
    for site in new:
        state.site_marks[site] = False
    leaving = np.array([site for site in old if state.site_marks[site]], np.int64)
    is_current = True
    for site in coming:
        holder = state.holder[instance.group[site]]
        is_current &= holder < 0 or state.site_marks[holder]
    for site in leaving:
        is_current, state.site_marks[site] = is_current & state.chosen[site], False
    if is_current:
        totals, before = state.totals, state.totals[_VALUE]
        _exchange(instance, state, leaving, coming)
        fits = totals[_SIZE] <= instance.slots and totals[_SPENT] <= instance.budget
        if totals[_VALUE] < before or not fits or totals[_LOAD] > instance.capacity:
            _exchange(instance, state, coming, leaving)


@kernel
def _exchange(instance: Instance, state: _State, leaving: Ints, coming: Ints) -> None:
    totals = state.totals
    for sites, step in ((leaving, -1), (coming, 1)):
        for site in sites:
            moved = site if step > 0 else state.plan[totals[_SIZE] - 1]
            place = totals[_SIZE] if step > 0 else state.place[site]
            state.plan[place], state.place[moved] = moved, place
            state.chosen[site], state.holder[instance.group[site]] = (
                step > 0,
                site if step > 0 else -1,
            )
            totals[_SIZE] += step
            totals[_SPENT] += step * instance.cost[site]
            totals[_LOAD] += step * instance.load[site]
            for row in instance.rows[instance.start[site] : instance.start[site + 1]]:
                once, twice = instance.first[row], instance.second[row]
                others = state.seen[row] - (1 if step < 0 else 0)
                earns = (once if others == 0 else 0) + (twice if others == 1 else 0)
                totals[_VALUE] += step * earns
                state.seen[row] += step
