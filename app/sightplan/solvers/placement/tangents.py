"""A bound on expected damage from one tangent at each POI, for towers with no limit on POIs.

Take any level t >= 0 and u = (1 + t) exp(-t). Let a tower of strength a be worth a exp(-t) if
a < t, and u - exp(-a) otherwise. Worth is concave in a and 0 at 0, so it is subadditive, and
exp(-s) >= u - worth(s) everywhere. Hence a POI's chance of a miss is at least u less the worths
of its towers. Summed over POIs, this is linear in the choice of sites, and any prices on the
selection's constraints then give a valid dual bound. It is at least as strong as the convex
relaxation, is exact for p = 1 where that one fails, and with p = 1 throughout is the LP bound of
maximal covering.

Levels, prices and fractional sites are moved in turn, in a preconditioned primal-dual method.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import lean_kernel
from sightplan.solvers.placement.problem import Constraints, Pairs

OPEN, FREE, CLOSED = 1, 0, -1
PACES = 0.2, 2.0
"""Of levels and of shares. The method diverges on some instances at twice their product."""
CANCELLATION = 1e-13
"""The share of a sum's terms that is given up so that rounding cannot lift a bound."""

_TOP_LEVEL = 600.0
_LEVEL, _SLOPE, _HEIGHT, _LEFT, _STRONG, _WEAK, _UTMOST = range(7)


@lean_kernel
def project(
    rows: Constraints, room: Floats, prices: Floats, wish: Floats, pace: Floats, paid: Floats
) -> None:
    """Move each price so that its row is just met by `clip(wish - pace * paid, 0, 1)`.

    `paid` becomes what each site pays at the new prices.
    """
    for site in range(len(paid)):
        paid[site] = 0.0
    for row in range(len(room)):
        for entry in range(rows.start[row], rows.start[row + 1]):
            paid[rows.site[entry]] += prices[row] * rows.use[entry]
    # The count is the first row and a budget the last. Groups settle best after those.
    for turn in range(len(room)):
        row = turn - 1 if turn else len(room) - 1
        low, high, price = -1.0, math.inf, prices[row]
        for _ in range(30):
            over, slope, top = -room[row], 0.0, 0.0
            for entry in range(rows.start[row], rows.start[row + 1]):
                site, use = rows.site[entry], rows.use[entry]
                share = wish[site] - pace[site] * (paid[site] + (price - prices[row]) * use)
                if share > 0 and pace[site] > 0:
                    over += use * min(share, 1.0)
                    slope += use * use * pace[site] if share < 1 else 0.0
                    top = max(top, share / (pace[site] * use))
            if abs(over) <= 1e-6 * room[row] or (over < 0 and price == 0):
                break
            low, high = (price, min(high, price + top)) if over > 0 else (low, price)
            price = max(0.0, price + over / slope)
            if not low < price < high:
                price = (max(low, 0.0) + high) / 2
        for entry in range(rows.start[row], rows.start[row + 1]):
            site = rows.site[entry]
            paid[site] = max(0.0, paid[site] + (price - prices[row]) * rows.use[entry])
        prices[row] = price


@lean_kernel
def _settle(rows: Constraints, state: Ints, room: Floats) -> bool:
    """Find the room that the open sites leave and close what cannot fit; False if overfull."""
    for row in range(len(room)):
        room[row] = rows.room[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            if state[rows.site[entry]] == OPEN:
                room[row] -= rows.use[entry]
        if room[row] < 0:
            return False
        for entry in range(rows.start[row], rows.start[row + 1]):
            if state[rows.site[entry]] == FREE and rows.use[entry] > room[row]:
                state[rows.site[entry]] = CLOSED
    return True


@lean_kernel
def _next_level(level: float, height: float, strong: float, weak: float, step: float) -> float:
    """Step towards the level at which `strong + weak / level` is 1, which gives the best bound.

    `strong` is the fractional number of towers at or above the level, `weak` the strength of the
    rest, and `height` the present u.
    """
    cover = strong + (weak / level if level > 0 else 0.0)
    depth = -math.log(min(1.0, max(1e-250, height + step * (1 - cover))))
    # t - log(1 + t) = depth, by one Newton step from a close guess.
    stepped = depth + math.sqrt(2 * depth)
    if stepped > 1e-6:
        stepped -= (stepped - math.log1p(stepped) - depth) * (1 + stepped) / stepped
    aim = max(weak, 0.0) / (1 - strong) if strong < 1 else _TOP_LEVEL
    return min(stepped, aim) if cover > 1 else max(stepped, min(aim, level))


@lean_kernel
def _take_stock(pairs: Pairs, weight: Floats, need: Floats, state: Ints, pois: Floats) -> float:
    """Count the open sites in. Gives the damage with all free ones open too, which is a bound."""
    for poi in range(len(weight)):
        pois[poi, _LEFT], pois[poi, _UTMOST] = weight[poi], 0.0
    for site in range(len(state)):
        for pair in range(pairs.start[site], pairs.start[site + 1] if state[site] != CLOSED else 0):
            pois[pairs.poi[pair], _UTMOST] += pairs.strength[pair]
            if state[site] == OPEN:
                pois[pairs.poi[pair], _LEFT] *= 1 - pairs.probability[pair]
    bound = 0.0
    for poi in range(len(weight)):
        if pois[poi, _UTMOST] < need[poi]:
            return math.inf
        bound += weight[poi] * math.exp(-pois[poi, _UTMOST]) if pois[poi, _UTMOST] < 700 else 0.0
    return bound


@lean_kernel
def _move_levels(
    pairs: Pairs,
    state: Ints,
    share: Floats,
    levels: Floats,
    pois: Floats,
    least_price: float,
    pace: float,
) -> float:
    """Move each level towards the one that suits `share`; the sum of the tangents' heights."""
    # Unsigned indices spare the hot loops a test for negative ones.
    start, total = pairs.start.view(np.uint64), 0.0
    for poi in range(len(levels)):
        pois[poi, _STRONG] = pois[poi, _WEAK] = pois[poi, _SLOPE] = 0.0
    for site in range(len(state)):
        if state[site] == FREE and share[site] != 0:
            for pair in range(start[site], start[site + 1]):
                at, strength = np.uint32(pairs.poi[pair]), pairs.strength[pair]
                is_weak = strength < pois[at, _LEVEL]
                pois[at, _WEAK] += share[site] * (strength if is_weak else 0.0)
                pois[at, _STRONG] += share[site] * (0.0 if is_weak else 1.0)
    for poi in range(len(levels)):
        left = pois[poi, _LEFT]
        if left > 0:
            height = pois[poi, _HEIGHT] / left
            step = pace * (height + min(1.0, least_price / left))
            level = _next_level(levels[poi], height, pois[poi, _STRONG], pois[poi, _WEAK], step)
            levels[poi] = pois[poi, _LEVEL] = level
            pois[poi, _SLOPE] = left * math.exp(-level)
            pois[poi, _HEIGHT] = pois[poi, _SLOPE] * (1 + level)
            total += pois[poi, _HEIGHT]
    return total


@lean_kernel
def _worth(pairs: Pairs, pois: Floats, site: int) -> float:
    worth = 0.0
    for pair in range(np.uint64(pairs.start[site]), np.uint64(pairs.start[site + 1])):
        at, strength = np.uint32(pairs.poi[pair]), pairs.strength[pair]
        if_strong = pois[at, _HEIGHT] - pois[at, _LEFT] * (1 - pairs.probability[pair])
        worth += pois[at, _SLOPE] * strength if strength < pois[at, _LEVEL] else if_strong
    return worth


@lean_kernel
def relax(
    pairs: Pairs,
    rows: Constraints,
    weight: Floats,
    need: Floats,
    state: Ints,
    share: Floats,
    levels: Floats,
    prices: Floats,
    sites: Floats,
    pois: Floats,
    room: Floats,
    best: float,
    enough: float,
    rounds: int,
    halt: Ints,
    level_pace: float,
    share_pace: float,
) -> float:
    """A bound on the plans that agree with `state` and leave less damage than `best`.

    Sites that every such plan must take, or must leave, are marked in `state`. `share`, `levels`
    and `prices` are the iterate; `sites` (6 rows), `pois` (7 columns) and `room` are work space.
    `sites[0]` is left holding each site's worth. Stops early at a bound of `enough`.
    The paces scale the steps.
    """
    fits = _settle(rows, state, room)
    bound = _take_stock(pairs, weight, need, state, pois) if fits else math.inf
    worth, wish, pace, paid = sites[0], sites[1], sites[2], sites[3]
    ahead, margin = sites[4], sites[5]
    live, free, mass, relaxed = 0, 0, 1.0, -math.inf
    for poi in range(len(weight)):
        live += 1 if pois[poi, _LEFT] > 0 else 0
        pois[poi, _LEVEL] = levels[poi]
        pois[poi, _HEIGHT] = pois[poi, _LEFT] * (1 + levels[poi]) * math.exp(-levels[poi])
    for site in range(len(state)):
        ahead[site] = share[site]
        if state[site] == FREE:
            free, mass = free + 1, mass + share[site]
    for _ in range(rounds if free else 0):
        if bound >= enough or halt[0]:
            break
        total = _move_levels(pairs, state, ahead, levels, pois, best / max(live, 1), level_pace)
        for site in range(len(state)):
            worth[site] = pace[site] = wish[site] = 0.0
            if state[site] == FREE:
                worth[site] = _worth(pairs, pois, site)
                scale = max(worth[site], paid[site], 1e-9 * best)
                pace[site] = share_pace * (share[site] + 0.4 * mass / free) / scale
                wish[site] = share[site] + pace[site] * worth[site]
        project(rows, room, prices, wish, pace, paid)
        saving, mass = 0.0, 1.0
        for row in range(len(room)):
            saving += prices[row] * room[row]
        for site in range(len(state)):
            if state[site] == FREE:
                saving += max(0.0, worth[site] - paid[site])
                new = min(1.0, max(0.0, wish[site] - pace[site] * paid[site]))
                ahead[site], share[site] = 2 * new - share[site], new
                mass += new
        now = total - saving - CANCELLATION * (total + saving)
        for site in range(len(state)):
            if now > relaxed:
                margin[site] = worth[site] - paid[site]
            if state[site] == FREE and now + paid[site] * (1 - CANCELLATION) - worth[site] > best:
                state[site] = CLOSED
        relaxed = max(relaxed, now)
        bound = max(bound, now)
    for site in range(len(state)):
        if state[site] == FREE and relaxed + margin[site] > best:
            state[site] = OPEN
    return bound
