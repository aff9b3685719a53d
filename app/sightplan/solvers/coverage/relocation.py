"""Moving one site at a time, where only their number is limited and one view of a row is enough.

A table holds, for each slot of the plan and each site, what the site would earn in that slot. A
move changes few of its entries, and a slot's whole row is read in a few vector instructions. So
every place for a slot can be weighed at every move, which anneals far better than trying one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.arrays import Ints
from sightplan.kernels import inlined_kernel, kernel, lean_kernel
from sightplan.lists import Lists
from sightplan.solvers.coverage.instance import Instance

_MOST_WORTH, _MOST_WEIGHT = 2**22, 2**30
"""Of one site's rows, at their values and at their weights, so that 32 bits hold any sum."""
_HOPELESS = 6
"""A place that earns this many times the temperature less than the best is not considered."""
_BLOCK = 64


class _Table(NamedTuple):
    sees: Lists
    by_row: Lists
    value: Ints
    weight: Ints
    seen: Ints
    slot_sum: Ints
    site_in: Ints
    own: Ints
    """By slot and site, the weight that the site sees of what only the slot does. The last slot
    stands for no one: its row has the unseen weight."""
    loss: Ints
    """By slot, all the weight that only it sees."""
    marks: Ints


class Relocation:
    """Each method starts from a site for every slot, and returns the best plan that it met."""

    def __init__(
        self, instance: Instance, by_row: Lists, rng: np.random.Generator, halt: Ints
    ) -> None:
        sees, self._rng, self._halt = Lists(instance.start, instance.rows), rng, halt
        scale = min(1.0, _MOST_WORTH / int(sees.sums(instance.first).max()))
        value = np.ceil(instance.first * scale).astype(np.int32)
        own = np.zeros((instance.slots + 1, -(-instance.sites // _BLOCK) * _BLOCK), np.int32)
        own[-1, : instance.sites] = sees.sums(value.astype(np.int64))
        seen, slot_sum, marks = np.zeros((3, len(value)), np.int32)
        site_in, loss = (
            np.full(instance.slots, -1),
            np.append(np.zeros(instance.slots, int), value.sum()),
        )
        self._table = _Table(
            sees, by_row, value, value.copy(), seen, slot_sum, site_in, own, loss, marks
        )
        self._heaviest = _MOST_WEIGHT // int(sees.sizes.max())

    def cooled(self, plan: Ints, sweeps: int, hot: float, cold: float) -> Ints:
        """The temperature falls between two shares of what a site typically contributes."""
        return _anneal(self._table, plan, sweeps, hot, cold, self._seed(), self._halt)

    def reweighed(self, plan: Ints, steps: int, growth: float) -> Ints:
        """Chase unseen rows, which gain `growth` times their value while no swap pays."""
        return _chase(self._table, plan, steps, growth, self._heaviest, self._seed(), self._halt)

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))


@inlined_kernel
def _book(table: _Table, row: int, amount: int) -> None:
    """Add to the weight that the row counts for, with whoever alone sees it."""
    if table.seen[row] < 2:
        slot = table.slot_sum[row] if table.seen[row] else len(table.site_in)
        own, (start, sites) = table.own[slot], table.by_row
        table.loss[slot] += amount
        for at in range(np.uint64(start[row]), np.uint64(start[row + 1])):
            own[np.uint32(sites[at])] += amount


@inlined_kernel
def _view(table: _Table, row: int, slot: int, step: int) -> None:
    _book(table, row, -table.weight[row])
    table.seen[row] += step
    table.slot_sum[row] += step * slot
    _book(table, row, table.weight[row])


@lean_kernel
def _move(table: _Table, slot: int, site: int) -> None:
    """The rows that the old site and the new both see are left alone."""
    (start, rows), marks, old = table.sees, table.marks, table.site_in[slot]
    for row in rows[start[site] : start[site + 1]]:
        marks[row] = 1
    for at in range(start[old], start[old + 1] if old >= 0 else 0):
        if not marks[rows[at]]:
            _view(table, rows[at], slot, -1)
        marks[rows[at]] = 0
    for row in rows[start[site] : start[site + 1]]:
        if marks[row]:
            _view(table, row, slot, 1)
        marks[row] = 0
    table.site_in[slot] = site


@kernel
def _take_up(table: _Table, plan: Ints) -> None:
    """Sites that are in the table already keep their slots."""
    wanted, free = np.zeros(table.own.shape[1], np.int32), [0][:0]
    for site in plan:
        wanted[site] += 1
    for slot, site in enumerate(table.site_in):
        if site >= 0 and wanted[site]:
            wanted[site] -= 1
        else:
            free.append(slot)
    for site in plan:
        if wanted[site]:
            wanted[site] -= 1
            _move(table, free.pop(), site)


@lean_kernel
def _draw_place(table: _Table, slot: int, temperature: float, tops: Ints) -> int:
    """A site for the slot, by Boltzmann's law. `tops` is room for the best of each block."""
    own, unseen, top = table.own[slot], table.own[-1], 0
    for block in range(len(tops)):
        most = np.int32(0)
        for step in range(_BLOCK):
            at = np.uint64(block * _BLOCK + step)
            most = max(most, np.int32(own[at] + unseen[at]))
        tops[block], top = most, max(top, int(most))
    least, total, drawn = max(0, int(top - _HOPELESS * temperature - 1)), 0.0, table.site_in[slot]
    for block in range(len(tops)):
        for site in range(block * _BLOCK, (block + (tops[block] > least)) * _BLOCK):
            earns = own[np.uint64(site)] + unseen[np.uint64(site)]
            if earns > least:
                chance = math.exp((earns - top) / temperature)
                total += chance
                drawn = site if np.random.random() * total < chance else drawn
    return int(drawn)


@kernel
def _anneal(
    table: _Table, plan: Ints, sweeps: int, hot: float, cold: float, seed: int, halt: Ints
) -> Ints:
    np.random.seed(seed)
    _take_up(table, plan)
    best, least_unseen, typical = plan.copy(), table.loss[-1], 1.0
    tops = np.empty(table.own.shape[1] // _BLOCK, np.int32)
    for loss in table.loss[:-1]:
        typical += loss / len(plan)
    for sweep in range(sweeps):
        temperature = typical * hot * (cold / hot) ** (sweep / sweeps)
        for slot in range(0 if halt[0] else len(plan)):
            site = _draw_place(table, slot, temperature, tops)
            if site != table.site_in[slot]:
                _move(table, slot, site)
            if table.loss[-1] < least_unseen:
                best, least_unseen = table.site_in.copy(), table.loss[-1]
    return best


@lean_kernel
def _best_swap(table: _Table, row: int, resting: Ints, step: int) -> tuple[int, int, int]:
    """A slot, a site for it that sees `row`, and what that gains. Ties go to the longest rest."""
    (start, sites), unseen = table.by_row, table.own[-1]
    best_slot, best_site, best = 0, -1, -2 * _MOST_WEIGHT
    for slot, leaving in enumerate(table.site_in):
        own, loss = table.own[slot], table.loss[slot]
        for at in range(start[row], start[row + (resting[leaving] < step)]):
            site = np.uint32(sites[np.uint64(at)])
            gain = unseen[site] + own[site] - loss
            if gain >= best and resting[site] < (step if gain > best else resting[best_site]):
                best_slot, best_site, best = slot, int(np.int64(site)), gain
    return best_slot, best_site, best


@lean_kernel
def _list_unseen(table: _Table, unseen: Ints) -> tuple[int, int]:
    """How many rows, and their value."""
    count, value = 0, 0
    for row in range(len(unseen)):
        if not table.seen[row]:
            unseen[count], count, value = row, count + 1, value + table.value[row]
    return count, value


@lean_kernel
def _weigh(table: _Table, row: int, weight: int) -> None:
    _book(table, row, weight - table.weight[row])
    table.weight[row] = weight


@kernel
def _chase(
    table: _Table, plan: Ints, steps: int, growth: float, heaviest: int, seed: int, halt: Ints
) -> Ints:
    """The first quarter of the steps is only for getting away."""
    np.random.seed(seed)
    _take_up(table, plan)
    weight, best, least = table.weight, plan.copy(), np.inf
    resting, unseen = np.zeros(table.own.shape[1], np.int64), np.empty(len(weight), np.int64)
    for step in range(1, steps):
        count, missing = _list_unseen(table, unseen)
        if missing <= least and (4 * step > steps or not count):
            best, least = table.site_in.copy(), missing
        if halt[0] or not count:
            break
        row = unseen[np.random.randint(0, count)]
        for _ in range(2):
            other = unseen[np.random.randint(0, count)]
            row = other if weight[other] > weight[row] else row
        slot, site, gain = _best_swap(table, row, resting, step)
        if site >= 0:
            resting[table.site_in[slot]] = step + np.random.randint(0, 3)
            resting[site] = step + np.random.randint(0, 2)
            _move(table, slot, site)
        for _ in range((1 + count // 50) * (gain <= 0)):
            row = unseen[np.random.randint(0, count)]
            if not table.seen[row] and weight[row] < heaviest:
                _weigh(table, row, min(heaviest, weight[row] + 1 + int(growth * table.value[row])))
    for row in range(len(weight)):
        if weight[row] != table.value[row]:
            _weigh(table, row, int(np.int64(table.value[row])))
    return best
