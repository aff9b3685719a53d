"""Branch and bound over sites, in whole numbers, so that a finished search is an exact proof.

Each node takes a few subgradient steps on the row prices that it inherits. The bound that they
give (see `relaxation`) cuts the node, or strikes out sites that no better plan below it can hold.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.units import ROOM

_MOST_CELLS = 20_000_000
_STEPS = 12
# As plain integers, numba would compile `_step` once for each.
_LEAVE, _LOOK, _ENTER = np.array([-1, 0, 1], dtype=np.int64)


def fits(instance: Instance) -> bool:
    """Whether the search's tables, with a line for each depth, are of a sensible size."""
    return instance.slots * (instance.sites + len(instance.first)) <= _MOST_CELLS


def search(
    instance: Instance, need: int, *, cheapest: bool, work: float, control: Control[Any]
) -> tuple[Ints | None, bool]:
    """The most valuable plan that is worth `need` or more, or the `cheapest` such plan.

    Also says whether the search ran to its end within about `work` steps.
    """
    # Prices must be finer than values.
    room = float(((instance.first + instance.second) * instance.degrees().astype(float)).sum())
    grain = max(1, int(ROOM / max(room, need)))
    fine = instance._replace(first=instance.first * grain, second=instance.second * grain)
    plan, size, complete, left = _search(
        fine, fine.concave(), need * grain, grain, cheapest, float(work), control.halt_flag
    )
    control.spend(work - left + instance.handling)
    return plan[:size] if size >= 0 else None, complete


@kernel
def _step(instance: Instance, seen: Ints, site: int, step: int) -> int:
    """What `site` gains; it is then added (`step` 1), taken out (-1) or left alone (0)."""
    gain = 0
    for row in instance.rows[instance.start[site] : instance.start[site + 1]]:
        row = np.uint32(row)
        once, twice, times = instance.first[row], instance.second[row], seen[row]
        gain += (once if times == 0 else 0) + (twice if times == 1 else 0)
        seen[row] += step
    return gain


@kernel
def _choose(
    instance: Instance, sites: Ints, net: Ints, shares: Floats, taken: Ints, room: int, money: int
) -> tuple[int, int]:
    """Bound the sum of the scores in `net` that fit, and set `shares` to a choice that attains it.

    Where money runs out first, it is charged at the rate of the last site bought, and `net`
    becomes the score less that charge. Returns the bound and the least net score in it.
    """
    cost, group = instance.cost, instance.group
    total, left, critical = 0, money, -1
    dearest = 0
    for place in range(len(sites)):
        shares[place] = 0.0
        dearest = max(dearest, cost[sites[place]])
    for _ in range(room if dearest > money // room else 0):
        pick, ratio = -1, 0.0
        for place in range(len(sites)):
            if shares[place] == 0 and net[place] > ratio * cost[sites[place]]:
                pick, ratio = place, net[place] / (cost[sites[place]] + 1e-30)
        if pick < 0:
            break
        if cost[sites[pick]] > left:
            critical, total = pick, int(ratio * money * (1 + 1e-15)) + 1
            for place in range(len(sites)):
                net[place] -= int(ratio * cost[sites[place]] * (1 - 1e-15))
            break
        shares[pick], left = 1.0, left - cost[sites[pick]]
    for place in range(len(sites)):
        shares[place], taken[group[sites[place]]] = 0.0, 0
    least = 0
    for _ in range(room):
        pick, least = -1, 0
        for place in range(len(sites)):
            if net[place] > least and not taken[group[sites[place]]]:
                pick, least = place, net[place]
        if pick < 0:
            break
        shares[pick], taken[group[sites[pick]]], total = 1.0, least, total + least
    if critical >= 0:
        shares[critical] = left / cost[sites[critical]]
    return total, least


@kernel
def _examine(
    instance: Instance,
    upper: tuple[Ints, Ints],
    seen: Ints,
    sites: Ints,
    price: Ints,
    room: int,
    money: int,
    missing: int,
    grain: int,
    whole: Ints,
    real: Floats,
) -> tuple[int, int, int]:
    """Improve a node's prices, and move the sites that may yet add `missing` value to the front.

    Returns how many those are, the place of the one to branch on (-1 to cut the node), and the
    steps taken. `whole` and `real` are scratch space.
    """
    start, rows, group = instance.start, instance.rows, instance.group
    live, now, later, net, taken = whole[0], whole[1], whole[2], whole[3], whole[4]
    cover, direction, shares, favour = real[0], real[1], real[2], real[3]
    size, alive, work, pick = len(sites), 0, 0, -1
    for site in sites:
        favour[site] = 0.0
    for row in range(len(seen)):
        once, again, twice, times = upper[0][row], upper[1][row], instance.second[row], seen[row]
        earns = (once if times == 0 else 0) + (twice if times == 1 else 0)
        price[row] = min(price[row], earns)
        now[alive], later[alive] = earns, again if times == 0 else 0
        live[alive], direction[row] = row, 0.0
        alive += 1 if earns > 0 else 0

    pace, lowest_bound = 1.5, np.inf
    for _ in range(_STEPS):
        work += 50 + 4 * alive + 2 * room * size
        for place in range(size):
            site, score = sites[place], 0
            for row in rows[start[site] : start[site + 1]]:
                score += price[np.uint32(row)]
            net[place] = score
            work += start[site + 1] - start[site]
        bound, least = _choose(instance, sites[:size], net, shares, taken, room, money)
        for place in range(alive):
            row = live[place]
            bound += max(0, now[place] - price[row]) + max(0, later[place] - price[row])
            cover[row] = 0.0
        if bound < missing:
            return 0, -1, work

        # Branch on the large site that the bound keeps choosing.
        kept, pick = 0, -1
        for place in range(size):
            site = sites[place]
            if shares[place] > 0:
                favour[site] += shares[place] * (start[site + 1] - start[site])
                for row in rows[start[site] : start[site + 1]]:
                    cover[np.uint32(row)] += shares[place]
            if bound - max(least, taken[group[site]]) + net[place] >= missing:
                if pick < 0 or favour[site] > favour[sites[pick]]:
                    pick = kept
                sites[kept] = site
                kept += 1
        size = kept
        if size <= room:
            break

        # Polyak's step along the deflected subgradient, scaled by what each row can earn.
        if bound >= lowest_bound:
            pace *= 0.7
        lowest_bound, length = min(lowest_bound, bound), 1e-30
        for place in range(alive):
            row = live[place]
            slope = cover[row] - (1 if price[row] < now[place] else 0)
            slope -= 1 if price[row] < later[place] else 0
            if price[row] == now[place] and slope > 0:
                slope = max(0.0, slope - (2 if later[place] == now[place] else 1))
            deflected = slope + 0.5 * direction[row]
            direction[row] = deflected if price[row] > 0 or slope < 0 else 0.0
            length += now[place] * direction[row] * direction[row]
        stride = pace * (bound - missing + grain) / length
        for place in range(alive):
            row = live[place]
            move = max(-1.0, min(1.0, stride * direction[row])) * now[place]
            price[row] = max(0, min(now[place], price[row] - int(move)))
    return size, pick, work


@kernel
def _search(
    instance: Instance,
    upper: tuple[Ints, Ints],
    need: int,
    grain: int,
    cheapest: bool,
    work: float,
    halt: Ints,
) -> tuple[Ints, int, bool, float]:
    start, _, first, _, cost, group, _, slots, budget, load, capacity = instance
    count, row_count = len(cost), len(first)
    open_sites = np.zeros((slots + 1, count), dtype=np.int64)
    prices = np.zeros((slots + 1, row_count), dtype=np.int64)
    open_count, path = np.zeros(slots + 1, dtype=np.int64), np.zeros(slots + 1, dtype=np.int64)
    values, spent = np.zeros(slots + 1, dtype=np.int64), np.zeros(slots + 1, dtype=np.int64)
    best, best_size = np.zeros(slots + 1, dtype=np.int64), -1
    seen, longest = np.zeros(row_count, dtype=np.int64), max(count, row_count)
    whole, real = np.zeros((5, longest), dtype=np.int64), np.zeros((4, longest))
    for site in range(count):
        open_sites[0, site] = site
    for row in range(row_count):
        prices[0, row] = upper[0][row]
    depth, open_count[0] = 0, count

    while depth >= 0:
        if values[depth] >= need and spent[depth] <= budget:
            best_size = depth
            for place in range(depth):
                best[place] = path[place]
            if cheapest:
                budget = spent[depth] - 1
            else:
                need = values[depth] + grain
        if halt[0] or work < 0:
            return best, best_size, False, work
        sites, price, money = open_sites[depth], prices[depth], budget - spent[depth]
        size, lowest, spare = 0, money, capacity
        for site in path[:depth]:
            spare -= load[site]
        for site in sites[: open_count[depth]]:
            if cost[site] <= money and load[site] <= spare:
                sites[size] = site
                size, lowest = size + 1, min(lowest, cost[site])
        room = min(slots - depth, size, money // lowest if lowest > 0 else size)
        missing, pick = need - values[depth], -1

        if room == 1:
            # Only a site that completes a better plan is worth a visit.
            most, kept = missing - 1, 0
            for site in sites[:size]:
                gain = _step(instance, seen, site, _LOOK)
                work -= start[site + 1] - start[site]
                if gain >= missing:
                    if gain > most:
                        pick, most = kept, gain
                    sites[kept] = site
                    kept += 1
            size = kept
        elif room > 1:
            size, pick, effort = _examine(
                instance, upper, seen, sites[:size], price, room, money, missing, grain, whole, real
            )
            work -= effort

        if pick < 0:
            depth -= 1
            if depth >= 0:
                _step(instance, seen, path[depth], _LEAVE)
            continue
        # Go down with the picked site; on the way back this node goes on without it.
        site = path[depth] = sites[pick]
        sites[pick], open_count[depth], open_count[depth + 1] = sites[size - 1], size - 1, 0
        for other in sites[: size - 1]:
            if group[other] != group[site]:
                open_sites[depth + 1, open_count[depth + 1]] = other
                open_count[depth + 1] += 1
        for row in range(row_count):
            prices[depth + 1, row] = price[row]
        values[depth + 1] = values[depth] + _step(instance, seen, site, _ENTER)
        spent[depth + 1] = spent[depth] + cost[site]
        depth, work = depth + 1, work - 2 * row_count
    return best, best_size, True, work
