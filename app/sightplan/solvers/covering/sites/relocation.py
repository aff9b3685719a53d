"""Moving one site at a time, where only their number is limited and one view of a row is enough.

A table holds, for each slot of the plan and each site, what the site would earn in that slot. A
move changes few of its entries, and a line of it is read in a few vector instructions. `Annealing`
reads it by slot, to weigh every place for that slot. `Roaming` reads it by site, to weigh every
slot for that site.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.kernels import inlined_kernel, kernel, lean_kernel
from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites.instance import Instance

_MOST_WORTH, _BARRED = 2**28, 2**30
"""Of one site's rows, so that 32 bits hold any sum; and a loss that no site can make up for."""
_HOPELESS = 6
"""A place that earns this many times the temperature less than the best is not considered."""
_BLOCK = 64
_STRETCH_STEPS, _FADING_STEPS = 3000, 200
_RESTLESS, _SETTLED = (0.005, 1e-4), (0.004, 1e-5)
"""What a weight gains in a step, as a share of the scale; and what share of itself it loses."""


class _Table(NamedTuple):
    sees: Lists
    by_row: Lists
    value: Ints
    weight: Ints
    seen: Ints
    slot_sum: Ints
    site_in: Ints
    own: Ints
    """By slot and site, the weight that the site sees of what only the slot does. The slot after
    the last stands for no one: its row has the unseen weight."""
    loss: Ints
    """By slot, all the weight that only it sees."""
    marks: Ints
    unseen: Ints
    place: Ints
    """The unseen rows come first in `unseen`, each at its `place`."""
    missing: Ints
    """How many those are, and their value."""


def _empty_table(instance: Instance, by_row: Lists, order: Literal["C", "F"]) -> _Table:
    sees, slots = Lists(instance.start, instance.rows), instance.slots
    scale = _MOST_WORTH / int(sees.sums(instance.first).max())
    value = np.ceil(instance.first * scale).astype(np.int32)
    blocks = (-(-count // _BLOCK) * _BLOCK for count in (slots + 1, instance.sites))
    own = np.zeros(tuple(blocks), np.int32, order)
    own[slots, : instance.sites] = sees.sums(value.astype(np.int64))
    seen, slot_sum, marks = np.zeros((3, len(value)), np.int32)
    loss = np.append(np.zeros(slots, int), value.sum())
    missing = np.array([len(value), value.sum()])
    unseen, place = np.tile(np.arange(len(value)), (2, 1))
    state = seen, slot_sum, np.full(slots, -1), own, loss, marks, unseen, place, missing
    return _Table(sees, by_row, value, value.copy(), *state)


class Annealing:
    def __init__(
        self, instance: Instance, by_row: Lists, rng: np.random.Generator, halt: Ints
    ) -> None:
        self._table, self._rng, self._halt = _empty_table(instance, by_row, "C"), rng, halt

    def cooled(
        self, plan: Ints, sweeps: int, hot: float, cold: float, calm: Ints | None = None
    ) -> tuple[Ints, Ints]:
        """The best plan met on the way from `plan`, which has a site for every slot, and by site
        what each of its own alone sees.

        The temperature falls between two shares of what a site typically contributes. A site is
        left alone while it sees as much as `calm` says, as nothing round it has changed then.
        """
        table, seed = self._table, int(self._rng.integers(2**31))
        alone = np.full(table.own.shape[1], -1)
        best, losses = _anneal(
            table, plan, alone if calm is None else calm, sweeps, hot, cold, seed, self._halt
        )
        alone[best] = losses
        return best, alone


class Roaming:
    """A walk that counts each row for only as much as it takes to get it seen.

    A row's weight grows while it is unseen, up to its value, and fades while it is seen. Rows that
    are seen anyway, however dear, then no longer stand between one good plan and the next.
    """

    def __init__(
        self, instance: Instance, by_row: Lists, rng: np.random.Generator, halt: Ints
    ) -> None:
        self._table, self._rng, self._halt = _empty_table(instance, by_row, "F"), rng, halt

    def walk(self, plan: Ints, stretches: int) -> Iterator[Ints]:
        """The best plan of each stretch. Weights fade ever more slowly, so that the walk settles.

        It sets out from a good plan, whose unseen rows give the scale of the weights.
        """
        table = self._table
        _take_up(table, plan)
        scale = table.missing[1] / max(1, table.missing[0])
        _reweigh(table, np.minimum(table.value, int(scale) + 1))
        for growth, fading in np.geomspace(_RESTLESS, _SETTLED, stretches):
            seed = int(self._rng.integers(2**31))
            yield _roam(table, 1 + int(growth * scale), fading * _FADING_STEPS, seed, self._halt)


@inlined_kernel
def _book(table: _Table, row: int, amount: int) -> None:
    """Add to the weight that the row counts for, with whoever alone sees it."""
    if table.seen[row] < 2:
        slot = table.slot_sum[row] if table.seen[row] else len(table.site_in)
        own, (start, sites) = table.own, table.by_row
        table.loss[slot] += amount
        for at in range(np.uint64(start[row]), np.uint64(start[row + 1])):
            own[np.uint32(slot), np.uint32(sites[at])] += amount


@inlined_kernel
def _view(table: _Table, row: int, slot: int, step: int) -> None:
    _book(table, row, -table.weight[row])
    unseen, place, missing = table.unseen, table.place, table.missing
    if table.seen[row] + (step > 0) == 1:
        missing[0], missing[1] = missing[0] - step, missing[1] - step * table.value[row]
        edge = missing[0] - (step < 0)
        other = unseen[edge]
        unseen[place[row]], place[other] = other, place[row]
        unseen[edge], place[row] = row, edge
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
    own, unseen, top = table.own[slot], table.own[len(table.site_in)], 0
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
    table: _Table,
    plan: Ints,
    calm: Ints,
    sweeps: int,
    hot: float,
    cold: float,
    seed: int,
    halt: Ints,
) -> tuple[Ints, Ints]:
    np.random.seed(seed)
    _take_up(table, plan)
    best, losses, typical = table.site_in.copy(), table.loss.copy(), 1.0
    tops = np.empty(table.own.shape[1] // _BLOCK, np.int32)
    for loss in table.loss[:-1]:
        typical += loss / len(plan)
    for sweep in range(sweeps):
        temperature = typical * hot * (cold / hot) ** (sweep / sweeps)
        for slot in range(0 if halt[0] else len(plan)):
            if table.loss[slot] == calm[table.site_in[slot]]:
                continue
            site = _draw_place(table, slot, temperature, tops)
            if site != table.site_in[slot]:
                _move(table, slot, site)
            if table.loss[-1] < losses[-1]:
                best, losses = table.site_in.copy(), table.loss.copy()
    return best, losses[:-1]


@inlined_kernel
def _weigh(table: _Table, row: int, weight: int) -> None:
    if weight != table.weight[row]:
        _book(table, row, weight - table.weight[row])
        table.weight[row] = weight


@lean_kernel
def _reweigh(table: _Table, weights: Ints) -> None:
    for row, weight in enumerate(weights):
        _weigh(table, row, weight)


@lean_kernel
def _best_swap(
    table: _Table, row: int, resting: Ints, step: int, losses: Ints
) -> tuple[int, int, int]:
    """A slot, a site for it that sees `row`, and what that gains. Ties go to the longest rest."""
    (start, sites), own, slots = table.by_row, table.own, len(table.site_in)
    for slot, site in enumerate(table.site_in):
        losses[slot] = table.loss[slot] if resting[np.uint32(site)] < step else _BARRED
    best_site, best, best_slot = -1, -2 * _BARRED, 0
    for site in sites[start[row] : start[row + 1]]:
        least = np.int32(_BARRED)
        for block in range(len(losses) // _BLOCK * (resting[site] < step)):
            for within in range(_BLOCK):
                at = np.uint64(block * _BLOCK + within)
                least = min(least, np.int32(losses[at] - own[at, np.uint32(site)]))
        gain = own[slots, site] - least
        if least < _BARRED - _MOST_WORTH and gain >= best + (resting[site] >= resting[best_site]):
            best_site, best = site, gain
    while (
        best_site >= 0
        and own[slots, best_site] - losses[best_slot] + own[best_slot, best_site] != best
    ):
        best_slot += 1
    return best_slot, best_site, best


@kernel
def _roam(table: _Table, growth: int, fading: float, seed: int, halt: Ints) -> Ints:
    """Each step brings in a site for a random unseen row, unless the row is at its full value and
    still does not pay."""
    np.random.seed(seed)
    weight, value, missing = table.weight, table.value, table.missing
    resting = np.zeros(table.own.shape[1], np.int64)
    losses = np.full(len(table.own), _BARRED, np.int32)
    best, least = table.site_in.copy(), np.inf
    for step in range(1, _STRETCH_STEPS):
        if halt[0] or not missing[0]:
            break
        row = table.unseen[np.random.randint(0, missing[0])]
        slot, site, gain = _best_swap(table, row, resting, step, losses)
        if site >= 0 and (gain > 0 or weight[row] < value[row]):
            resting[table.site_in[slot]] = step + np.random.randint(1, 4)
            resting[site] = step + np.random.randint(0, 2)
            _move(table, slot, site)
        if missing[1] < least:
            best, least = table.site_in.copy(), missing[1]
        for row in table.unseen[: missing[0] * (gain <= 0)]:
            _weigh(table, row, min(value[row], weight[row] + growth))
        for row in range(len(weight) * (step % _FADING_STEPS == 0)):
            _weigh(table, row, weight[row] - int(weight[row] * fading) * (table.seen[row] > 0))
    return best
