"""First plans by best gain, and the removal of sites that a plan can do without."""

from __future__ import annotations

import heapq

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.solvers.covering.sites.instance import Instance

NO_SITES: Ints = np.zeros(0, dtype=np.int64)
_NEVER_ENOUGH = 2**62


def extend(
    instance: Instance, plan: Ints = NO_SITES, *, per_cost: bool, enough: int = _NEVER_ENOUGH
) -> Ints:
    """Add the site that gains most, or most per cost, until none fits or the value is `enough`."""
    first, second = instance.concave()
    # A free site comes before all others.
    effort = np.maximum(instance.cost, 1e-30) if per_cost else np.ones(instance.sites)
    concave = instance._replace(first=first, second=second)
    missing = enough - instance.value(plan)
    return _extend(concave, plan, instance.times_seen(plan), effort, missing)


def tidy(instance: Instance, plan: Ints) -> Ints:
    """Trade the sites that add nothing for any that add something."""
    return prune(instance, extend(instance, prune(instance, plan), per_cost=instance.budgeted))


def within_limits(instance: Instance, plan: Ints) -> Ints:
    """Drop the sites that give least for their cost until the plan is within the limits."""
    plan = _weakest_first(instance, plan)[::-1]
    fits = instance.cost[plan].cumsum() <= instance.budget
    return plan[fits & (instance.load[plan].cumsum() <= instance.capacity)][: instance.slots]


def prune(instance: Instance, plan: Ints, spare: int = 0) -> Ints:
    """Drop sites, as long as no more than `spare` value is lost in all. Of those that add nothing,
    the dearest go first."""
    order = plan[np.lexsort((-plan, -instance.cost[plan]))]
    order = _weakest_first(instance, order) if spare else order
    return np.sort(_prune(instance, order, instance.times_seen(plan), spare))


def _weakest_first(instance: Instance, plan: Ints) -> Ints:
    returns = instance.losses(plan) / (instance.cost[plan] + 1e-30)
    return plan[np.argsort(np.where(instance.cost[plan], returns, np.inf), kind="stable")]


@kernel
def _extend(instance: Instance, plan: Ints, seen: Ints, effort: Floats, missing: int) -> Ints:
    """Gains only fall as the plan grows, so a site is looked at again only when it leads."""
    start, rows, first, second, cost, group, _, slots, money, load, room = instance
    chosen = np.zeros(len(cost), dtype=np.int64)
    taken = np.zeros(len(cost), dtype=np.bool_)
    size = 0
    for site in plan:
        chosen[size], taken[group[site]] = site, True
        size, money, room = size + 1, money - cost[site], room - load[site]
    queue = [(-np.inf, site) for site in range(len(cost))]
    while queue and size < slots and missing > 0:
        _, site = heapq.heappop(queue)
        if taken[group[site]] or cost[site] > money or load[site] > room:
            continue
        gain = 0
        for at in range(start[site], start[site + 1]):
            row = rows[at]
            once, twice, times = first[row], second[row], seen[row]
            gain += (once if times == 0 else 0) + (twice if times == 1 else 0)
        if gain == 0:
            continue
        entry = (-gain / effort[site], site)
        if queue and queue[0][0] < entry[0]:
            heapq.heappush(queue, entry)
            continue
        chosen[size], taken[group[site]] = site, True
        size, money, missing = size + 1, money - cost[site], missing - gain
        room -= load[site]
        for at in range(start[site], start[site + 1]):
            seen[rows[at]] += 1
    return chosen[:size]


@kernel
def _prune(instance: Instance, plan: Ints, seen: Ints, spare: int) -> Ints:
    start, rows, first, second = instance.start, instance.rows, instance.first, instance.second
    size, before = len(plan), -1
    # With backup alone, dropping one site can make an earlier one useless.
    while size != before:
        size, before = 0, size
        for place in range(before):
            site, loss = plan[place], 0
            for at in range(start[site], start[site + 1]):
                row = rows[at]
                once, twice, times = first[row], second[row], seen[row]
                loss += (once if times == 1 else 0) + (twice if times == 2 else 0)
            if loss > spare:
                plan[size] = site
                size += 1
            else:
                spare -= loss
                for at in range(start[site], start[site + 1]):
                    seen[rows[at]] -= 1
    return plan[:size]
