"""Simulated annealing over swaps.

One pass over a site's rows gives its gain and its overlap with every chosen site, and so the
best of all the swaps that bring it in. Nothing is kept up to date for sites outside the plan,
which makes a move cheap however many sites see a row.

A budget may be passed on the way, at a charge, and the rate of that charge follows the spending.
Held to it at every move, one dear site would drive out several cheap ones for good.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.solvers.covering.sites.instance import Instance

# Columns of `_Plan.cover`. From the sum of the slots that see a row, and of their squares, one or
# two such slots can be read back. A newcomer that sees the row adds `_WORTH` to its overlap with
# slot `_SOLE`; its gain is its overlap with slot 0, which stays empty.
_SOLE, _WORTH, _SEEN, _SLOTS, _SQUARES = 0, 1, 2, 3, 4
_SIZE, _VALUE, _SPENT, _LOAD = 0, 1, 2, 3
_EMPTY = 2**61
_STIFFNESS = 0.07
"""How much the worth of money rises, as a share, with each typical site that is overspent."""
_BUDGET_HEAT = 1.6
"""Sites of unlike costs need more heat to change places."""
_NUDGE = 0.05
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
    control: Control[Any],
) -> Ints:
    """The best plan met in `sweeps` passes over the sites, starting from `plan`.

    The temperature falls between the two values of `heat`, which are shares of what a site of
    the starting plan typically contributes.
    """
    stiffness = _STIFFNESS * 4 ** rng.uniform(-1, 1) if instance.budgeted else 0.0
    hot = heat[0] * (_BUDGET_HEAT if stiffness and heat[0] > heat[1] else 1)
    order, seed = rng.permutation(instance.sites), int(rng.integers(2**31))
    control.spend(sweeps * (len(instance.rows) + instance.sites * (20 + len(plan))))
    return _anneal(instance, plan, order, sweeps, hot, heat[1], stiffness, seed, control.halt_flag)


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
    plan.site_in[slot], plan.slot_of_group[group] = site, slot if step > 0 else 0
    if step < 0:
        plan.free[totals[_SIZE] - 1] = slot
    change = 0
    own, own_slot = (1, slot) if step < 0 else (0, 0)
    for at in range(instance.start[site], instance.start[site + 1]):
        row = instance.rows[at]
        first, second = instance.first[row], instance.second[row]
        others, other_slots = cover[row, _SEEN] - own, cover[row, _SLOTS] - own_slot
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
        seen, slots = cover[row, _SEEN], cover[row, _SLOTS]
        cover[row, _SOLE] = slots if seen == 1 else 0
        cover[row, _WORTH] = (first if seen < 2 else 0) - (second if seen == 1 else 0)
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
        twice = second[row]
        overlap[0] += twice if cover[row, _SEEN] == 1 else 0
        if cover[row, _SEEN] == 2:
            for slot in _both_slots(cover, row):
                overlap[slot] += twice


@lean_kernel
def _charge(overspent: float, money: tuple[float, float]) -> float:
    """`money` is its worth at the budget, and how fast that rises."""
    return overspent * (money[0] + money[1] * overspent)


@lean_kernel
def _make_room(
    instance: Instance,
    plan: _Plan,
    site: int,
    overlap: Ints,
    money: tuple[float, float],
    leaving: Ints,
) -> tuple[int, float]:
    """List who leaves for `site`: its rival, those who must, and any who save more than they lose.

    Returns how many, and the change in value less the charge for money.
    """
    cost, load, loss, site_in = instance.cost, instance.load, plan.loss, plan.site_in
    overspent = float(plan.totals[_SPENT] - instance.budget)
    change, overspent = overlap[0] + _charge(overspent, money), overspent + cost[site]
    overloaded = plan.totals[_LOAD] + load[site] - instance.capacity
    slot, count = plan.slot_of_group[instance.group[site]], 0
    while True:
        must = overloaded > 0 or plan.totals[_SIZE] - count >= instance.slots
        if not slot and (must or (money[1] and overspent > 0)):
            least = np.inf if must else _charge(overspent, money)
            for other in range(1, len(loss)):
                harm = (
                    loss[other] - overlap[other] + _charge(overspent - cost[site_in[other]], money)
                )
                if (
                    harm < least
                    and loss[other] - overlap[other] < _EMPTY // 2
                    and (overloaded <= 0 or load[site_in[other]])
                ):
                    slot, least = other, harm
        if not slot:
            return count, -np.inf if must else change - _charge(overspent, money)
        leaving[count], change = site_in[slot], change - (loss[slot] - overlap[slot])
        overspent, overloaded = overspent - cost[site_in[slot]], overloaded - load[site_in[slot]]
        overlap[slot], slot, count = -_EMPTY, 0, count + 1


@lean_kernel
def _scales(instance: Instance, plan: _Plan) -> tuple[float, float]:
    """What a site of the plan typically contributes, and the least that any does for its money."""
    logarithm, rate = 0.0, np.inf
    for slot in range(1, len(plan.loss)):
        if plan.loss[slot] < _EMPTY:
            logarithm += math.log(1.0 + plan.loss[slot]) / plan.totals[_SIZE]
            rate = min(rate, (plan.loss[slot] + 1) / (instance.cost[plan.site_in[slot]] + 1e-30))
    return math.exp(logarithm), rate if rate < 1e20 else 1.0


@kernel
def _anneal(
    instance: Instance,
    sites: Ints,
    order: Ints,
    sweeps: int,
    hot: float,
    cold: float,
    stiffness: float,
    seed: int,
    halt: Ints,
) -> Ints:
    np.random.seed(seed)
    plan, backup = _plan_of(instance, sites), bool(instance.second.any())
    cover, site_in, slot_of_group, loss, _, totals = plan
    overlap, leaving = np.zeros_like(loss), np.zeros_like(loss)
    best, best_value = sites.copy(), totals[_VALUE]
    typical, rate = _scales(instance, plan)
    usual_cost = 1 + instance.budget / max(1, len(sites))
    for sweep in range(sweeps):
        temperature = typical * hot * (cold / hot) ** (sweep / sweeps)
        overspent = (totals[_SPENT] - instance.budget) / usual_cost
        if overspent > 0:
            overspent += _NUDGE
        rate *= 1 + stiffness * max(-1.0, min(1.0, overspent))
        money = (rate, stiffness * rate / usual_cost) if stiffness else (0.0, 0.0)
        for site in order:
            if halt[0]:
                return best
            slot, cost = slot_of_group[instance.group[site]], instance.cost[site]
            is_chosen, count = slot != 0 and site_in[slot] == site, 1
            if cost > instance.budget or (is_chosen and not stiffness):
                continue
            if is_chosen:
                over, leaving[0] = float(totals[_SPENT] - instance.budget), site
                change = _charge(over, money) - _charge(over - cost, money) - loss[slot]
            else:
                _measure_overlaps(instance, cover, site, backup, overlap)
                least_loss = 0 if stiffness or totals[_SIZE] < instance.slots else _EMPTY
                for slot in range(len(overlap) if least_loss else 0):
                    least_loss = min(least_loss, loss[slot] - overlap[slot])
                if overlap[0] - least_loss < -_HOPELESS * temperature:
                    continue
                count, change = _make_room(instance, plan, site, overlap, money, leaving)
            if change < -_HOPELESS * temperature or change < temperature * math.log(
                np.random.random() + 1e-300
            ):
                continue
            for place in range(count):
                _move(instance, plan, leaving[place], _LEAVE)
            if not is_chosen:
                _move(instance, plan, site, _ENTER)
            if totals[_VALUE] > best_value and totals[_SPENT] <= instance.budget:
                best, best_value = site_in[loss < _EMPTY], totals[_VALUE]
    return best
