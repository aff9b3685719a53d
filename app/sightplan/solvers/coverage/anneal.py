"""Simulated annealing over swaps.

One pass over a site's rows gives its gain and its overlap with every chosen site, and so the
best of all the swaps that bring it in. Nothing is kept up to date for sites outside the plan,
which makes a move cheap however many sites see a row.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.arrays import Ints
from sightplan.kernels import kernel, lean_kernel
from sightplan.solvers.coverage.instance import Instance

# Columns of `_Plan.cover`. From the sum of the slots that see a row, and of their squares, one or
# two such slots can be read back. A newcomer that sees the row adds `_WORTH` to its overlap with
# slot `_SOLE`; its gain is its overlap with slot 0, which stays empty.
_SOLE, _WORTH, _SEEN, _SLOTS, _SQUARES = 0, 1, 2, 3, 4
_SIZE, _VALUE, _SPENT, _LOAD = 0, 1, 2, 3
_EMPTY = 2**61
_BUDGET_COOLING = 0.4
_HOPELESS = 12
"""A move that loses this many times the temperature is not looked into."""
# As plain integers, numba would compile `_move` once for each.
_LEAVE, _ENTER = np.array([-1, 1], dtype=np.int64)


class _Plan(NamedTuple):
    """Each chosen site holds a numbered slot."""

    cover: Ints
    site_in: Ints
    slot_of_group: Ints
    loss: Ints
    """What the plan would lose without each slot's site; `_EMPTY` for a free slot."""
    free: Ints
    """The free slots, listed from the plan's size on."""
    totals: Ints


def anneal(
    instance: Instance,
    plan: Ints,
    *,
    sweeps: int,
    heat: tuple[float, float],
    rng: np.random.Generator,
    halt: Ints,
) -> Ints:
    """The best plan met in `sweeps` passes over the sites, starting from `plan`.

    The temperature falls between the two values of `heat`, which are shares of what a site of
    the starting plan typically contributes.
    """
    # Unspent money is credited at a rate that differs from run to run; none suits all instances.
    credit = rng.random() if instance.budgeted else -1.0
    # One dear site can drive out several cheap ones, which no one move brings back: so stay cooler.
    hot = max(heat[1], heat[0] * _BUDGET_COOLING) if instance.budgeted else heat[0]
    order, seed = rng.permutation(instance.sites), int(rng.integers(2**31))
    return _anneal(instance, plan, order, sweeps, hot, heat[1], credit, seed, halt)


@lean_kernel
def _both_slots(cover: Ints, row: int) -> tuple[int, int]:
    total = cover[row, _SLOTS]
    apart = int(math.sqrt(2 * cover[row, _SQUARES] - total * total) + 0.5)
    return (total - apart) // 2, (total + apart) // 2


@lean_kernel
def _move(instance: Instance, plan: _Plan, site: int, step: int) -> None:
    """Add a site to the plan (`step` 1) or take it out (-1)."""
    cover, loss, totals, group = plan.cover, plan.loss, plan.totals, instance.group[site]
    slot = plan.free[totals[_SIZE]] if step > 0 else plan.slot_of_group[group]
    plan.site_in[slot], plan.slot_of_group[group] = site, slot * (step > 0)
    if step < 0:
        plan.free[totals[_SIZE] - 1] = slot
    change = 0
    for at in range(instance.start[site], instance.start[site + 1]):
        row = instance.rows[at]
        first, second = instance.first[row], instance.second[row]
        others, other_slots = cover[row, _SEEN] - (step < 0), cover[row, _SLOTS] - slot * (step < 0)
        if others == 0:
            change += step * first
        elif others == 1:
            change += step * second
            loss[other_slots] += step * (second - first)
        backed_up = others == 2 and second != 0
        if backed_up and step > 0:
            for other in _both_slots(cover, row):
                loss[other] -= second
        cover[row, _SEEN] += step
        cover[row, _SLOTS] += step * slot
        cover[row, _SQUARES] += step * slot * slot
        if backed_up and step < 0:
            for other in _both_slots(cover, row):
                loss[other] += second
        seen = cover[row, _SEEN]
        cover[row, _SOLE] = cover[row, _SLOTS] * (seen == 1)
        cover[row, _WORTH] = first * (seen < 2) - second * (seen == 1)
    loss[slot] = change if step > 0 else _EMPTY
    totals[_SIZE] += step
    totals[_VALUE] += change
    totals[_SPENT] += step * instance.cost[site]
    totals[_LOAD] += step * instance.load[site]


@kernel
def _plan_of(instance: Instance, sites: Ints) -> _Plan:
    cover, slots = np.zeros((len(instance.first), 5), dtype=np.int64), instance.slots + 1
    for row in range(len(cover)):
        cover[row, _WORTH] = instance.first[row]
    site_in, slot_of_group = np.zeros(slots, np.int64), np.zeros(len(instance.cost), np.int64)
    loss, free = np.full(slots, _EMPTY), np.arange(1, slots + 1)
    plan = _Plan(cover, site_in, slot_of_group, loss, free, np.zeros(4, np.int64))
    for site in sites:
        _move(instance, plan, site, _ENTER)
    return plan


@lean_kernel
def _measure_overlaps(
    instance: Instance, cover: Ints, site: int, backup: bool, overlap: Ints
) -> None:
    """A newcomer's gain (at 0), and how much of each slot's loss it would make good."""
    start, rows, second = instance.start, instance.rows, instance.second
    for slot in range(len(overlap)):
        overlap[slot] = 0
    for at in range(start[site], start[site + 1]):
        line = np.uint32(rows[np.uint64(at)])
        overlap[np.uint64(cover[line, _SOLE])] += cover[line, _WORTH]
    for at in range(start[site], start[site + 1] if backup else 0):
        row = rows[at]
        overlap[0] += second[row] * (cover[row, _SEEN] == 1)
        if cover[row, _SEEN] == 2:
            for slot in _both_slots(cover, row):
                overlap[slot] += second[row]


@lean_kernel
def _make_room(
    instance: Instance,
    plan: _Plan,
    site: int,
    overlap: Ints,
    rate: float,
    to_spare: float,
    leaving: Ints,
) -> int:
    """List who leaves for `site`: its rival, then whoever frees room at the least loss.

    Returns how many, or -1 if more than `to_spare` would be lost. Money is worth `rate`.
    """
    cost, load, loss, site_in = instance.cost, instance.load, plan.loss, plan.site_in
    overspent = plan.totals[_SPENT] + cost[site] - instance.budget
    overloaded = plan.totals[_LOAD] + load[site] - instance.capacity
    rival, count = plan.slot_of_group[instance.group[site]], 0
    while rival or overspent > 0 or overloaded > 0 or plan.totals[_SIZE] - count >= instance.slots:
        slot, least = rival, np.inf
        for other in range(1, 0 if rival else len(loss)):
            if loss[other] < _EMPTY and overlap[other] > -_EMPTY:
                harm = loss[other] - overlap[other] + 1e-9
                if overspent > 0:
                    harm /= min(cost[site_in[other]], overspent)
                elif overloaded > 0:
                    harm /= min(load[site_in[other]], overloaded)
                if harm < least:
                    slot, least = other, harm
        leaver = site_in[slot]
        to_spare += rate * cost[leaver] - (loss[slot] - overlap[slot])
        if not slot or (to_spare < 0 and not rival):
            return -1
        overspent, overloaded = overspent - cost[leaver], overloaded - load[leaver]
        overlap[slot], leaving[count] = -_EMPTY, leaver
        rival, count = 0, count + 1
    return count if to_spare >= 0 else -1


@lean_kernel
def _scales(instance: Instance, plan: _Plan) -> tuple[float, float]:
    """What a site of the plan typically contributes, and the least that any does for its money."""
    logarithm, rate = 0.0, np.inf
    for slot in range(1, len(plan.loss)):
        if plan.loss[slot] < _EMPTY:
            logarithm += math.log(1.0 + plan.loss[slot]) / plan.totals[_SIZE]
            rate = min(rate, plan.loss[slot] / (instance.cost[plan.site_in[slot]] + 1e-30))
    return math.exp(logarithm), rate if rate < 1e20 else 0.0


@kernel
def _anneal(
    instance: Instance,
    sites: Ints,
    order: Ints,
    sweeps: int,
    hot: float,
    cold: float,
    credit: float,
    seed: int,
    halt: Ints,
) -> Ints:
    np.random.seed(seed)
    plan, backup = _plan_of(instance, sites), bool(instance.second.any())
    cover, site_in, slot_of_group, loss, _, totals = plan
    overlap, leaving = np.zeros_like(loss), np.zeros_like(loss)
    best, best_value = sites.copy(), totals[_VALUE]
    typical, least_rate = _scales(instance, plan)
    for sweep in range(sweeps):
        progress = sweep / sweeps
        temperature = typical * hot * (cold / hot) ** progress
        rate = least_rate * max(credit, 0.0) * (1 - progress)
        for site in order:
            rival = slot_of_group[instance.group[site]]
            if rival and site_in[rival] == site:
                continue
            if halt[0]:
                return best
            _measure_overlaps(instance, cover, site, backup, overlap)
            gain, least_loss = overlap[0] - rate * instance.cost[site], 0
            if totals[_SIZE] == instance.slots and credit < 0:
                least_loss = _EMPTY
                for slot in range(len(overlap)):
                    least_loss = min(least_loss, loss[slot] - overlap[slot])
                if gain - least_loss < -_HOPELESS * temperature:
                    continue
            to_spare = gain + temperature * min(_HOPELESS, -math.log(np.random.random() + 1e-300))
            if credit < 0 and to_spare < least_loss:
                continue
            count = _make_room(instance, plan, site, overlap, rate, to_spare, leaving)
            if count < 0:
                continue
            for place in range(count):
                _move(instance, plan, leaving[place], _LEAVE)
            _move(instance, plan, site, _ENTER)
            if totals[_VALUE] > best_value:
                best, best_value = site_in[loss < _EMPTY], totals[_VALUE]
    return best
