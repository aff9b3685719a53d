"""The pricing problem: each POI's subset of towers with the least damage plus prices."""

from __future__ import annotations

import math
from typing import NamedTuple

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import lean_kernel

_MOST_BRANCHES = 2000


class PricingProblem(NamedTuple):
    """The pairs that each POI can choose: those of POI i are from `start[i]` to `start[i + 1]`."""

    start: Ints
    site: Ints
    probability: Floats
    strength: Floats
    weight: Floats
    need: Floats


@lean_kernel
def _line_up(
    problem: PricingProblem, price: Floats, poi: int, extra: float, line: Ints, key: Floats
) -> int:
    """List the towers that can pay off, or lose at most `extra`, by rising price per strength."""
    count = 0
    for pair in range(problem.start[poi], problem.start[poi + 1]):
        most = problem.weight[poi] * problem.probability[pair] + extra
        if price[pair] <= most or (problem.need[poi] > 0 and price[pair] < math.inf):
            ratio, place = price[pair] / problem.strength[pair], count
            while place > 0 and key[place - 1] > ratio:
                key[place], line[place] = key[place - 1], line[place - 1]
                place -= 1
            key[place], line[place] = ratio, pair
            count += 1
    return count


@lean_kernel
def _least(
    problem: PricingProblem, line: Ints, key: Floats, first: int, count: int, damage: float,
    short: float,
) -> float:  # fmt: skip
    """A bound on damage plus further prices, if the towers from `first` came in fractions."""
    paid = 0.0
    for place in range(first, count):
        ratio, pair = key[place], line[place]
        if damage <= ratio and short <= 0:
            break
        after, strength = damage * (1 - problem.probability[pair]), problem.strength[pair]
        if after < ratio and short < strength:
            part = max(short, math.log(damage / ratio) if damage > ratio else 0.0)
            return float(paid + ratio * part + damage * math.exp(-part))
        damage, short, paid = after, short - strength, paid + ratio * strength
    return paid + damage if short <= 0 else math.inf


@lean_kernel
def search_subsets(
    problem: PricingProblem,
    price: Floats,
    least: Floats,
    chosen: Bools,
    slack: float,
    tolerance: float,
    listed: Ints,
    places: Ints,
    sums: Floats,
    halt: Ints,
) -> int:
    """Search each POI's subsets depth first, to one of two ends.

    If `listed` is empty: mark the cheapest subset in `chosen`, and put a lower bound on its cost,
    within `tolerance` of it, in `least`. Otherwise write each subset that costs at most `slack`
    above `least` to `listed`, as POI, size and pairs, and return the length used. Returns -1 if
    halted or out of room. `places` (3 rows) and `sums` (4 rows) are work space.
    """
    line, path, best_path = places[0], places[1], places[2]
    key, damage, paid, short = sums[0], sums[1], sums[2], sums[3]
    listing, end, branches = len(listed) > 0, 0, 0
    for poi in range(len(problem.weight)):
        if halt[0]:
            return -1
        count = _line_up(problem, price, poi, slack, line, key)
        damage[0], paid[0], short[0] = problem.weight[poi], 0.0, problem.need[poi]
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
                hope = _least(problem, line, key, place, count, damage[depth], short[depth])
                hope += paid[depth]
                deeper = hope <= bar and hope < math.inf and branches <= give_up
                if not deeper:
                    lowest = min(lowest, hope)
            if deeper:
                pair = line[place]
                saving = damage[depth] * problem.probability[pair]
                if short[depth] > 0 or saving + slack >= price[pair]:
                    path[depth], fresh = place, True
                    damage[depth + 1] = damage[depth] * (1 - problem.probability[pair])
                    paid[depth + 1] = paid[depth] + price[pair]
                    short[depth + 1] = short[depth] - problem.strength[pair]
                    depth += 1
                place += 1
            elif depth == 0:
                break
            else:
                depth -= 1
                place = path[depth] + 1
        if not listing:
            least[poi] = lowest
            for pair in range(problem.start[poi], problem.start[poi + 1]):
                chosen[pair] = False
            for step in range(size):
                chosen[best_path[step]] = True
    return end


@lean_kernel
def tally(
    site: Ints, pair_price: Floats, price: Floats, floor: Floats, chosen: Bools, totals: Floats
) -> None:
    """For each site: the sum of its pair prices, its load, and the steps that these could take."""
    for pair in range(len(site)):
        if chosen[pair] or pair_price[pair] > 0:
            row, step = site[pair], price[pair] + floor[pair]
            totals[row, 0] += pair_price[pair]
            totals[row, 1] += 1.0 if chosen[pair] else 0.0
            totals[row, 2] += step if chosen[pair] else 0.0
            totals[row, 3] += step


@lean_kernel
def reprice(
    site: Ints,
    pair_price: Floats,
    price: Floats,
    floor: Floats,
    chosen: Bools,
    share: Floats,
    site_price: Floats,
    step: float,
) -> None:
    """Raise a pair's price if it was chosen and lower it if not, by its site's share."""
    for pair in range(len(site)):
        excess = (1.0 if chosen[pair] else 0.0) - share[site[pair]]
        pair_price[pair] = max(0.0, pair_price[pair] + step * (price[pair] + floor[pair]) * excess)
        price[pair] = pair_price[pair] + site_price[site[pair]]
