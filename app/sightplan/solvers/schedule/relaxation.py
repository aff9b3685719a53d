"""Lagrangian proofs that no plan reaches a target damage.

A plan reaches a worst damage t if it gives each POI the cover `need` = 1 - t / value, and then it
can do so with no cover to spare. Three constraints a POI get multipliers:

    cover    sum of probability * share >= need
    time     sum of share <= 1
    sight    some chosen site has probability >= need

What remains is a continuous knapsack for each site, with share <= min(1, need / probability), and
a choice of the sites that gain most. That cap and `sight` hold only at a fixed target, and make
this far tighter than the linear relaxation of MX1. If the Lagrangian is positive for any
multipliers, the target is out of reach. For AVG1 the need is 1, the cover multipliers are the
weights, and the Lagrangian is itself a bound on the total damage. With `pois_per_camera`, a site
gains no more than its best cameras * pois_per_camera POIs. With several periods, a site gains what
its shifts gain together.

The multipliers climb by the volume algorithm, whose averaged choice of sites guides branching.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.solvers.schedule.problem import Problem, needed_cover

OUT, FREE, IN = -1, 0, 1
_COVER, _TIME, _SIGHT = 0, 1, 2
_ROUNDING = 1e-12
_OVERSHOOT = 2e-3
_LEAST_PACE = 1e-3
_LEAST_PERIOD = 0.01
_RECOUNTS = 200


@dataclass(frozen=True)
class Node:
    """Some of the plans, and multipliers to start from."""

    state: Ints
    """IN, OUT or FREE for each site."""
    sight: Floats
    """For each POI, a probability that some chosen site has at least."""
    multipliers: Floats


@dataclass(frozen=True)
class Ascent:
    margin: float
    """Positive if the target is refuted."""
    multipliers: Floats
    gain: Floats
    """What each site takes off the margin when chosen."""
    chosen: Bools
    usage: Floats
    """How often each site was chosen lately: a fractional plan."""


class Relaxation:
    def __init__(self, problem: Problem, halt: Ints) -> None:
        self._problem, self._halt = problem, halt
        self._rows = problem.rows
        self._slots = float(problem.cameras * (problem.pois_per_camera or math.inf))

    def need(self, target: float) -> Floats:
        value = self._problem.value
        return needed_cover(value, target) if self._problem.worst_case else np.ones(len(value))

    def first_multipliers(self, target: float) -> Floats:
        """Those of `simple_bound`."""
        problem = self._problem
        multipliers = np.zeros((3, len(problem.value)))
        best = np.maximum(problem.best_probability, 1e-100)
        multipliers[_COVER] = self.need(target) / best if problem.worst_case else problem.weight
        return multipliers

    def ascend(self, target: float, node: Node, steps: int) -> Ascent:
        """Try to refute `target` for the plans of `node`."""
        problem, need, state = self._problem, self.need(target), node.state
        sight = np.maximum(node.sight, need) if problem.worst_case else node.sight
        multipliers = np.where(np.array([need, need, sight]) > 0, node.multipliers, 0)
        if not multipliers[_COVER].any() and not multipliers[_SIGHT].any():
            multipliers = self.first_multipliers(target)
        mass = multipliers[_COVER].sum() + multipliers[_SIGHT].sum()
        threshold = _ROUNDING * mass + (0.0 if problem.worst_case else target)
        reach = _OVERSHOOT * (mass if problem.worst_case else target)
        gain, usage = np.zeros(len(state)), np.zeros(len(state))
        chosen = np.zeros(len(state), dtype=bool)
        rules = problem.selection.group.astype(np.int64), problem.selection.count_limit
        value = _ascend(
            *self._rows, need, sight, float(problem.cameras), self._slots, state, *rules,
            multipliers, problem.worst_case, threshold, reach, steps, self._halt,
            gain, chosen, usage,
        )  # fmt: skip
        return Ascent(value - threshold, multipliers, gain, chosen, usage)

    def greedy(self, target: float) -> Ints:
        """A full set of sites: each in turn is the one that meets most of the remaining need."""
        problem, need = self._problem, self.need(target)
        selection, (starts, pois, seen) = problem.selection, self._rows
        price = self.first_multipliers(target)
        price[_COVER] /= np.where(need > 0, need, 1.0)
        work, met = np.empty((2, len(need))), np.zeros((3, len(need)))
        left, marginals = need.copy(), np.zeros(len(starts) - 1)
        cameras, periods = float(problem.cameras), problem.periods

        def serve(site: int, commit: bool) -> float:
            gain = _serve_site(
                starts, pois, seen, site, periods, commit, left, need, price, cameras,
                self._slots, marginals, work, met,
            )  # fmt: skip
            if commit:
                served = pois[starts[site * periods] : starts[(site + 1) * periods]]
                left[served] = np.maximum(0.0, need[served] - met[_COVER, served])
            return gain

        chosen = np.flatnonzero(selection.fixed).tolist()
        for site in chosen:
            serve(site, True)
        taken, recounts = set(selection.group[chosen].tolist()), 0
        useful = np.flatnonzero(~selection.fixed & (np.diff(starts[::periods]) > 0)).tolist()
        queue = sorted((-serve(site, False), site) for site in useful)
        while queue and len(chosen) < selection.count_limit:
            _, site = heapq.heappop(queue)
            if (group := selection.group[site]) >= 0 and group in taken:
                continue
            gain = serve(site, False)
            if queue and gain < -queue[0][0] and recounts < _RECOUNTS:
                heapq.heappush(queue, (-gain, site))
                recounts += 1
                continue
            serve(site, True)
            chosen.append(site)
            taken.add(group)
            recounts = 0
        return np.array(chosen, dtype=np.int64)


@lean_kernel
def _knapsack(work: Floats, count: int, capacity: float) -> tuple[float, float, float]:
    """Fill `capacity` from `count` items, with profits a unit in `work[0]` and sizes in `work[1]`.

    Returns the gain, the marginal profit, and the part taken of the items at that profit.
    """
    low, high, gain, room = 0, count, 0.0, capacity
    while low < high:
        pivot = work[0, (low + high) // 2]
        above, place, below = low, low, high
        size_above = size_at = gain_above = 0.0
        while place < below:
            profit, size = work[0, place], work[1, place]
            if profit > pivot:
                size_above += size
                gain_above += profit * size
                other = above
                above += 1
            elif profit < pivot:
                below -= 1
                other = below
            else:
                size_at += size
                other = place
            work[0, place], work[1, place] = work[0, other], work[1, other]
            work[0, other], work[1, other] = profit, size
            place += 1 if profit >= pivot else 0
        if size_above > room:
            high = above
        elif size_above + size_at > room:
            room -= size_above
            return gain + gain_above + pivot * room, pivot, room / size_at
        else:
            room -= size_above + size_at
            gain += gain_above + pivot * size_at
            low = below
    return gain, 0.0, 0.0


@lean_kernel
def _serve(
    starts: Ints,
    pois: Ints,
    seen: Floats,
    shift: int,
    commit: bool,
    need: Floats,
    sight: Floats,
    price: Floats,
    cameras: float,
    slots: float,
    marginals: Floats,
    work: Floats,
    met: Floats,
) -> float:
    """The most that `shift` gains at these prices. With `commit`, adds what it gives to `met`."""
    # Most POIs are far below the margin; unless that has moved much, they need no sorting.
    floor = 0.8 * marginals[shift] if slots == np.inf else 0.0
    while True:
        count, bonus = 0, 0.0
        for entry in range(starts[shift], starts[shift + 1]):
            poi, probability = pois[entry], seen[entry]
            bonus += price[_SIGHT, poi] if probability >= sight[poi] else 0.0
            profit = price[_COVER, poi] * probability - price[_TIME, poi]
            if profit > floor and need[poi] > 0:
                work[0, count], work[1, count] = profit, min(1.0, need[poi] / probability)
                count += 1
        gain, marginal, part = _knapsack(work, count, cameras)
        if marginal > 0 or floor == 0:
            break
        floor = 0.0
    marginals[shift] = marginal
    by_slots = False
    if count > slots:
        for item in range(count):
            work[0, item], work[1, item] = work[0, item] * work[1, item], 1.0
        limited = _knapsack(work, count, slots)
        if limited[0] < gain:
            by_slots = True
            gain, marginal, part = limited
    if commit:
        for entry in range(starts[shift], starts[shift + 1]):
            poi, probability = pois[entry], seen[entry]
            met[_SIGHT, poi] += 1.0 if probability >= sight[poi] else 0.0
            profit = price[_COVER, poi] * probability - price[_TIME, poi]
            if profit > 0:
                share = min(1.0, need[poi] / probability)
                merit = profit * share if by_slots else profit
                share *= 1.0 if merit > marginal else part if merit == marginal else 0.0
                met[_COVER, poi] += probability * share
                met[_TIME, poi] += share
    return gain + bonus


@lean_kernel
def _serve_site(
    starts: Ints, pois: Ints, seen: Floats, site: int, periods: int, commit: bool, need: Floats,
    sight: Floats, price: Floats, cameras: float, slots: float, marginals: Floats, work: Floats,
    met: Floats,
) -> float:  # fmt: skip
    gain, subproblem = 0.0, (need, sight, price, cameras, slots, marginals, work, met)
    for shift in range(site * periods, (site + 1) * periods):
        gain += _serve(starts, pois, seen, shift, commit, *subproblem)
    return gain


@kernel
def _choose(gain: Floats, state: Ints, group: Ints, towers: int, chosen: Bools) -> None:
    """The allowed set with the largest gain. Rivals of a site that is IN are OUT already."""
    eligible = np.empty(len(gain), np.bool_)
    for site in range(len(gain)):
        chosen[site], eligible[site] = state[site] == IN, state[site] == FREE
        towers -= 1 if chosen[site] else 0
    for _ in range(towers):
        best, most = -1, -1.0
        for site in range(len(gain)):
            if eligible[site] and gain[site] > most:
                best, most = site, gain[site]
        if best < 0:
            return
        chosen[best], eligible[best] = True, False
        if group[best] >= 0:
            for site in range(len(gain)):
                eligible[site] &= group[site] != group[best]


@kernel
def _ascend(
    starts: Ints,
    pois: Ints,
    seen: Floats,
    need: Floats,
    sight: Floats,
    cameras: float,
    slots: float,
    state: Ints,
    group: Ints,
    towers: int,
    centre: Floats,
    worst_case: bool,
    threshold: float,
    reach: float,
    steps: int,
    halt: Ints,
    best_gain: Floats,
    best_chosen: Bools,
    usage: Floats,
) -> float:
    """Move `centre` to the best multipliers found, and return their Lagrangian.

    The cover multiplier is that of cover / need. A worst-case Lagrangian would climb by
    shrinking to 0, so there the multipliers keep their sum.
    """
    sites, count = len(state), len(need)
    trial, price, met = np.empty((3, count)), np.empty((3, count)), np.empty((3, count))
    direction, work, metric = np.zeros((3, count)), np.empty((2, count)), np.zeros(count)
    periods = (len(starts) - 1) // sites
    gain, marginals, chosen = np.zeros(sites), np.zeros(sites * periods), np.empty(sites, np.bool_)
    best, stride, pace, stalls, mass, needy = -np.inf, 0.0, 0.3, 0, 0.0, 0
    for poi in range(count):
        mass += centre[_COVER, poi] + centre[_SIGHT, poi]
        needy += 1 if need[poi] > 0 else 0
    for step in range(steps):
        total = 0.0
        for poi in range(count):
            for kind in range(3):
                moved = centre[kind, poi] + stride * metric[poi] * direction[kind, poi]
                trial[kind, poi] = max(0.0, moved)
            total += trial[_COVER, poi] + trial[_SIGHT, poi]
        rescale = mass / total if worst_case and total > 0 else 1.0
        value = 0.0
        for poi in range(count):
            for kind in range(3):
                trial[kind, poi] *= rescale
                price[kind, poi], met[kind, poi] = trial[kind, poi], 0.0
            price[_COVER, poi] = trial[_COVER, poi] / need[poi] if need[poi] > 0 else 0.0
            value += trial[_COVER, poi] - trial[_TIME, poi] + trial[_SIGHT, poi]
        subproblem = need, sight, price, cameras, slots, marginals, work, met
        for site in range(sites):
            if state[site] != OUT:
                commit = state[site] == IN
                gain[site] = _serve_site(starts, pois, seen, site, periods, commit, *subproblem)
        _choose(gain, state, group, towers, chosen)
        memory = max(0.03, 1 / (step + 1))
        for site in range(sites):
            usage[site] += memory * ((1.0 if chosen[site] else 0.0) - usage[site])
            value -= gain[site] if chosen[site] else 0.0
            if chosen[site] and state[site] == FREE:
                _serve_site(starts, pois, seen, site, periods, chosen[site], *subproblem)
        if step == 0 or (value > best and total > 0):
            best, stalls, pace = value, 0, min(4.0, pace * 1.4)
            for site in range(sites):
                best_gain[site], best_chosen[site] = gain[site], chosen[site]
            for poi in range(count):
                for kind in range(3):
                    centre[kind, poi] = trial[kind, poi]
                metric[poi] = centre[_COVER, poi] + centre[_SIGHT, poi]
            # Steps keep to the size of a period's multipliers, so that idle periods stay quiet.
            for first in range(0, count, count // periods):
                own = _LEAST_PERIOD * mass if periods > 1 else 0.0
                for poi in range(first, first + count // periods):
                    own += metric[poi] * periods
                for poi in range(first, first + count // periods):
                    metric[poi] += 0.2 * own / needy
        else:
            stalls += 1
            pace *= 0.6 if stalls % 3 == 0 else 1.0
        if best > threshold or pace < _LEAST_PACE or halt[0]:
            break
        level, norm = (1 - best / mass if worst_case else 1.0), 0.0
        for poi in range(count):
            if need[poi] > 0:
                cover = level - met[_COVER, poi] / need[poi] if worst_case else 0.0
                unseen = level - met[_SIGHT, poi] if sight[poi] > 0 else 0.0
                slopes = cover, met[_TIME, poi] - 1, unseen
                for kind in range(3):
                    direction[kind, poi] += memory * (slopes[kind] - direction[kind, poi])
                    if centre[kind, poi] > 0 or direction[kind, poi] > 0:
                        norm += metric[poi] * direction[kind, poi] ** 2
        if not norm > 0:
            break
        stride = pace * (threshold + reach - best) / norm
    return best
