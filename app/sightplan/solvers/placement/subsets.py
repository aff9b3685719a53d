"""Kernels in which each POI buys a subset of towers, paying a price for each and its damage."""

from __future__ import annotations

import math
from typing import NamedTuple

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import lean_kernel

_MOST_BRANCHES = 2000


class Offers(NamedTuple):
    """The towers that each POI can buy: those of POI i are from `start[i]` to `start[i + 1]`."""

    start: Ints
    site: Ints
    probability: Floats
    strength: Floats
    weight: Floats
    need: Floats


@lean_kernel
def _line_up(offers: Offers, price: Floats, poi: int, extra: float, line: Ints, key: Floats) -> int:
    """List the towers that can pay off, or lose at most `extra`, by rising price per strength."""
    count = 0
    for offer in range(offers.start[poi], offers.start[poi + 1]):
        most = offers.weight[poi] * offers.probability[offer] + extra
        if price[offer] <= most or (offers.need[poi] > 0 and price[offer] < math.inf):
            ratio, place = price[offer] / offers.strength[offer], count
            while place > 0 and key[place - 1] > ratio:
                key[place], line[place] = key[place - 1], line[place - 1]
                place -= 1
            key[place], line[place] = ratio, offer
            count += 1
    return count


@lean_kernel
def _least(
    offers: Offers, line: Ints, key: Floats, first: int, count: int, damage: float, short: float
) -> float:
    """A bound on damage plus further payments, if shares of the towers from `first` were sold."""
    paid = 0.0
    for place in range(first, count):
        ratio, offer = key[place], line[place]
        if damage <= ratio and short <= 0:
            break
        after, strength = damage * (1 - offers.probability[offer]), offers.strength[offer]
        if after < ratio and short < strength:
            part = max(short, math.log(damage / ratio) if damage > ratio else 0.0)
            return float(paid + ratio * part + damage * math.exp(-part))
        damage, short, paid = after, short - strength, paid + ratio * strength
    return paid + damage if short <= 0 else math.inf


@lean_kernel
def shop(
    offers: Offers,
    price: Floats,
    least: Floats,
    bought: Bools,
    slack: float,
    tolerance: float,
    listed: Ints,
    places: Ints,
    sums: Floats,
    halt: Ints,
) -> int:
    """Search each POI's subsets depth first, to one of two ends.

    If `listed` is empty: mark the cheapest subset in `bought`, and put a lower bound on its cost,
    within `tolerance` of it, in `least`. Otherwise write each subset that costs at most `slack`
    above `least` to `listed`, as POI, size and offers, and return the length used. Returns -1 if
    halted or out of room. `places` (3 rows) and `sums` (4 rows) are work space.
    """
    line, path, best_path = places[0], places[1], places[2]
    key, damage, paid, short = sums[0], sums[1], sums[2], sums[3]
    listing, end, branches = len(listed) > 0, 0, 0
    for poi in range(len(offers.weight)):
        if halt[0]:
            return -1
        count = _line_up(offers, price, poi, slack, line, key)
        damage[0], paid[0], short[0] = offers.weight[poi], 0.0, offers.need[poi]
        bar = least[poi] + slack if listing else math.inf
        lowest, size, depth, place, fresh = math.inf, 0, 0, 0, True
        give_up = 50 * len(listed) if listing else branches + _MOST_BRANCHES + count
        while True:
            cost = damage[depth] + paid[depth]
            fresh = fresh and short[depth] <= 0
            lowest = min(lowest, cost) if fresh else lowest
            if fresh and cost <= bar:
                if not listing:
                    bar, size = cost * (1 - tolerance), depth
                    for step in range(depth):
                        best_path[step] = line[path[step]]
                elif end + 2 + depth > len(listed):
                    return -1
                else:
                    listed[end], listed[end + 1] = poi, depth
                    for step in range(depth):
                        listed[end + 2 + step] = line[path[step]]
                    end += 2 + depth
            fresh, deeper = False, False
            if place < count and (damage[depth] > 0 or short[depth] > 0):
                branches += 1
                if listing and branches > give_up:
                    return -1
                hope = _least(offers, line, key, place, count, damage[depth], short[depth])
                hope += paid[depth]
                deeper = hope <= bar and hope < math.inf and branches <= give_up
                if not deeper:
                    lowest = min(lowest, hope)
            if deeper:
                offer = line[place]
                saving = damage[depth] * offers.probability[offer]
                if short[depth] > 0 or saving + slack >= price[offer]:
                    path[depth], fresh = place, True
                    damage[depth + 1] = damage[depth] * (1 - offers.probability[offer])
                    paid[depth + 1] = paid[depth] + price[offer]
                    short[depth + 1] = short[depth] - offers.strength[offer]
                    depth += 1
                place += 1
            elif depth == 0:
                break
            else:
                depth -= 1
                place = path[depth] + 1
        if not listing:
            least[poi] = lowest
            for offer in range(offers.start[poi], offers.start[poi + 1]):
                bought[offer] = False
            for step in range(size):
                bought[best_path[step]] = True
    return end


@lean_kernel
def tally(
    site: Ints, own: Floats, price: Floats, floor: Floats, bought: Bools, totals: Floats
) -> None:
    """For each site: its offers' own prices, its sales, and the steps that these could take."""
    for offer in range(len(site)):
        if bought[offer] or own[offer] > 0:
            row, step = site[offer], price[offer] + floor[offer]
            totals[row, 0] += own[offer]
            totals[row, 1] += 1.0 if bought[offer] else 0.0
            totals[row, 2] += step if bought[offer] else 0.0
            totals[row, 3] += step


@lean_kernel
def reprice(
    site: Ints,
    own: Floats,
    price: Floats,
    floor: Floats,
    bought: Bools,
    share: Floats,
    seat: Floats,
    step: float,
) -> None:
    """Raise an offer's own price if it was bought and lower it if not, by its site's share."""
    for offer in range(len(site)):
        excess = (1.0 if bought[offer] else 0.0) - share[site[offer]]
        own[offer] = max(0.0, own[offer] + step * (price[offer] + floor[offer]) * excess)
        price[offer] = own[offer] + seat[site[offer]]
