"""Column generation over the sites of a city, and a first plan.

Pairs are listed only for a shortlist, whose relaxation is the restricted master. Its prices are cut
until no site of the city shows a profit, and the sites that forced a cut join the next shortlist.
The dual bound is then summed over every site, so it holds whatever the shortlist was.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.core.parallel import in_parts
from sightplan.core.runs import Runs
from sightplan.solvers.covering.city.patches import merged, summed
from sightplan.solvers.covering.city.problem import City, Stakes
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.problem import limits_of
from sightplan.solvers.covering.sites.relaxation import DualBound, Relaxation, dual_bound_of

_SHORTLIST_PAIRS, _FEWEST_LISTED = 30_000_000, 2000
_LEAST_A_CHOSEN, _MOST_A_CHOSEN = 6, 12


class ColumnGeneration:
    """Plans here leave out the fixed sites, and values are in the city's units beyond theirs."""

    def __init__(self, city: City, backup_weight: float) -> None:
        self.city, self.weight, self.stakes = city, backup_weight, city.stakes(backup_weight)
        self.limits, self.allowed, self.cost_units = limits_of(city.selection)
        self.allowed &= city.sizes > 0
        self.budget = self.limits.budget
        """What the next round's relaxation may spend."""
        self._alone = np.where(self.allowed, city.sees.sums(self.stakes.first), 0)

    def greedy(self, *, per_cost: bool, enough: float = math.inf) -> Ints:
        """No site of it adds nothing. `enough` is in the user's value, and only without backup."""
        city, limits = self.city, self.limits
        effort = np.maximum(limits.cost, 1e-30) if per_cost else np.ones(limits.sites)
        plan = _greedy(city.sees, self.stakes, limits, self._alone, effort, city.value, enough)
        plan = plan[np.argsort(-limits.cost[plan], kind="stable")]
        seen = city.sees.take(plan).counts(len(city.value))
        return np.sort(plan[_needed(city.sees, self.stakes, plan, seen)])

    def bound_if_disjoint(self) -> DualBound:
        """As if no two sites saw the same POI."""
        return dual_bound_of(self.limits, 0.0, self._alone.astype(float), 0.0, 0.0)

    def rounds(self, plan: Ints, control: Control[Any]) -> Iterator[DualBound]:
        """Each holds for the whole city. They tend to get lower."""
        listed, prices, last = plan, self.stakes.first.copy(), None
        while len(listed):
            patch, instance = self._listing(listed)
            relaxation = Relaxation(instance, instance.local(plan))
            if last is None:
                relaxation.start_from(instance.local(plan))
            else:
                relaxation.take_over(last, summed(patch, prices))
                relaxation.improve(control, threads=control.threads)
            share = (relaxation.prices[0] / np.maximum(instance.first, 1)).clip(0, 1)
            self._spread(share, patch, prices)
            cutting = self._cut(prices, relaxation)
            control.spend(self.city.handling + instance.handling)
            yield self._dual_bound(prices, relaxation.prices[1])
            last, listed = relaxation, self._renewed(relaxation, cutting, plan)

    def shortlist(self, ranks: Floats, plan: Ints) -> Ints:
        """The plan, and as many as fit of the first sites by these ranks that are finite."""
        order = np.argsort(ranks)
        order = order[(self.allowed & np.isfinite(ranks))[order]]
        fitting = np.searchsorted(self.city.sizes[order].cumsum(), _SHORTLIST_PAIRS)
        most = max(_FEWEST_LISTED, _MOST_A_CHOSEN * len(plan))
        return np.union1d(order[: max(_LEAST_A_CHOSEN * len(plan), min(int(fitting), most))], plan)

    def regions(self, plan: Ints) -> Ints:
        """Each site's, by its first POI: so many that a shortlist of one has a wide choice."""
        sees, pairs = self.city.sees, int(self.city.sizes[plan].sum()) * _MOST_A_CHOSEN
        count = min(pairs, int(self.city.sizes.sum())) // _SHORTLIST_PAIRS
        if count < 2:
            return np.zeros(len(self.allowed), dtype=int)
        first = sees.spans[:, 0].take(sees.start[:-1], mode="clip")
        return np.searchsorted(np.quantile(first[plan], np.arange(1, count) / count), first)

    def _renewed(self, relaxation: Relaxation, cutting: Ints, plan: Ints) -> Ints:
        """The sites in use, those `cutting` prices, and as many of the others listed as fit."""
        listed, ranks = relaxation.instance.origin, np.full(len(self.allowed), np.inf)
        ranks[listed] = relaxation.dual_bound.reduced_cost
        ranks[cutting] = np.linspace(-2, -1, len(cutting))
        ranks[listed[relaxation.shares > 0]] = -3
        return self.shortlist(ranks, plan)

    def _listing(self, sites: Ints) -> tuple[Ints, Instance]:
        """The patch of each POI, and these sites on those patches."""
        patch, sees = merged(self.city.sees.take(sites), len(self.city.value))
        limits = self.limits
        first, second = (summed(patch, earns).astype(np.int64) for earns in self.stakes)
        return patch, limits._replace(
            start=np.append(0, np.cumsum(sees.sizes)),
            rows=sees.numbers(),
            first=first,
            second=second,
            cost=limits.cost[sites],
            group=np.unique(limits.group[sites], return_inverse=True)[1],
            origin=sites,
            slots=min(limits.slots, len(sites)),
            budget=self.budget,
            load=limits.load[sites],
        )

    def _spread(self, share: Floats, patch: Ints, prices: Ints) -> None:
        """Give each POI its patch's share of its own stake as its price."""
        stakes = self.stakes.first
        in_parts(lambda part: _scale(share, patch[part], stakes[part], prices[part]), len(prices))

    def _cut(self, prices: Ints, relaxation: Relaxation) -> Ints:
        """Lower `prices` until no site earns more than the shortlist's; list those that did."""
        limits, listed = self.limits, relaxation.instance.origin
        scores = np.where(self.allowed, self.city.sees.sums(prices), 0)
        charges = relaxation.slot_price + relaxation.prices[1] * limits.cost
        # A group that is used in full may keep its profit: one site of it is all that counts.
        leaders, groups = np.zeros(limits.sites), limits.group[listed]
        np.maximum.at(leaders, groups, (scores - charges)[listed])
        leaders[np.bincount(groups, relaxation.shares, limits.sites) <= 0.5] = 0.0
        levels = charges + leaders[limits.group]
        order = np.flatnonzero(scores > levels)
        order = order[np.argsort((levels[order] + 1) / scores[order])]
        return order[_cut_prices(self.city.sees, order, levels[order], prices)]

    def _dual_bound(self, prices: Ints, rate: float) -> DualBound:
        scores = np.where(self.allowed, self.city.sees.sums(prices), 0.0)
        surplus = sum(float(_surplus(earns, prices)) for earns in self.stakes)
        return dual_bound_of(self.limits, surplus, scores, rate, 0.0)


@lean_kernel
def _total(sees: Runs, site: int, amounts: Ints) -> int:
    total = 0
    for run in range(sees.start[site], sees.start[site + 1]):
        for poi in range(np.uint64(sees.spans[run, 0]), np.uint64(sees.spans[run, 1])):
            total += amounts[poi]
    return total


@lean_kernel
def _take(sees: Runs, site: int, left: Stakes, value: Floats) -> float:
    """Move each of the site's POIs on to its next stake. Returns the value of those with one."""
    gained = 0.0
    for run in range(sees.start[site], sees.start[site + 1]):
        for poi in range(sees.spans[run, 0], sees.spans[run, 1]):
            worth = value[poi]
            gained += worth if left.first[poi] > 0 else 0.0
            left.first[poi] = 0
            if len(left.second):
                left.first[poi], left.second[poi] = left.second[poi], 0
    return gained


@kernel
def _greedy(
    sees: Runs,
    stakes: Stakes,
    limits: Instance,
    alone: Ints,
    effort: Floats,
    value: Floats,
    missing: float,
) -> Ints:
    """Gains only fall as the plan grows, so a site is looked at again only when it leads."""
    left = Stakes(stakes.first.copy(), stakes.second.copy())
    taken, money, plan = np.zeros(len(alone), np.bool_), limits.budget, [0][:0]
    queue = [(-alone[site] / effort[site], site) for site in range(len(alone)) if alone[site] > 0]
    heapq.heapify(queue)
    while queue and len(plan) < limits.slots and missing > 0:
        _, site = heapq.heappop(queue)
        if taken[limits.group[site]] or limits.cost[site] > money:
            continue
        rank = -_total(sees, site, left.first) / effort[site]
        if rank < 0 and queue and queue[0][0] < rank:
            heapq.heappush(queue, (rank, site))
        elif rank < 0:
            plan.append(site)
            taken[limits.group[site]], money = True, money - limits.cost[site]
            missing -= _take(sees, site, left, value)
    return np.array(plan, np.int64)


@kernel
def _needed(sees: Runs, stakes: Stakes, plan: Ints, seen: Ints) -> Bools:
    """Which of these sites earn anything, if those that do not are dropped in turn."""
    needed = np.zeros(len(plan), np.bool_)
    for place, site in enumerate(plan):
        own = sees.spans[sees.start[site] : sees.start[site + 1]]
        for first, end in own:
            for poi in range(first, end):
                needed[place] |= seen[poi] == 1 and stakes.first[poi] > 0
                needed[place] |= (
                    seen[poi] == 2 and len(stakes.second) > 0 and stakes.second[poi] > 0
                )
        for first, end in own[: 0 if needed[place] else len(own)]:
            seen[first:end] -= 1
    return needed


@kernel
def _scale(share: Floats, patch: Ints, stakes: Ints, prices: Ints) -> None:
    for poi in range(len(prices)):
        prices[poi] = share[patch[poi]] * stakes[poi]


@kernel
def _surplus(earns: Ints, prices: Ints) -> int:
    total = 0
    for poi in range(len(earns)):
        total += max(0, earns[poi] - prices[poi])
    return total


@kernel
def _cut_prices(sees: Runs, sites: Ints, levels: Floats, prices: Ints) -> Bools:
    """In turn, scale down the prices of each site that is above its level; say which were."""
    was_above = np.zeros(len(sites), np.bool_)
    for at, site in enumerate(sites):
        score = _total(sees, site, prices)
        if score > levels[at]:
            was_above[at], scale = True, levels[at] / score
            for run in range(sees.start[site], sees.start[site + 1]):
                for poi in range(np.uint64(sees.spans[run, 0]), np.uint64(sees.spans[run, 1])):
                    prices[poi] *= scale
    return was_above
