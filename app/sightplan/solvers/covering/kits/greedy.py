"""First plans, from kits that are made greedily for what is still unserved."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import UNLIMITED, Kits, as_instance, by_scarcest
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend
from sightplan.solvers.covering.sites.instance import Instance, times_seen
from sightplan.solvers.heuristics import Heuristic

_THRIFT = (*(3.0**-step for step in range(1, 6)), *(0.0,) * 30)
"""In each round, the share of the usual return on money that a kit must bring."""
_MUCH = 0.05
"""Of the budget: with more left, single cameras are sought for it."""


def at_stake(kits: Kits, blank: Instance) -> Floats:
    """What one more mount would earn from each target, beside these kits."""
    seen = times_seen(kits.rows.start, kits.rows.items, np.arange(len(kits)), len(blank.first))
    return np.select([seen == 0, seen == 1], [blank.concave()[0], blank.second]).astype(float)


def first_plans(
    pricing: PricingProblem,
    blank: Instance,
    enough: int,
    control: Control[Any],
    offer: Callable[[Kits], object],
    *,
    must: bool,
) -> Kits:
    """Offer a growing plan until it is worth `enough` or can grow no more; return all kits made.

    After a halt it goes on for a moment: until there is a plan, or if it `must`, a whole one.
    """
    stakes, by_count = blank.concave()[0].astype(float), blank.capacity < UNLIMITED <= blank.budget
    effort = 1.0 if by_count else pricing.mount_cost + pricing.camera_cost[0] + 1.0
    returns = pricing.mount_sums(stakes) / effort
    usual = float(np.median(returns[returns > 0])) if returns.any() else 0.0
    pool, plan, floors = None, NO_SITES, np.zeros(len(returns))
    overtime = control.overtime()
    for thrift in _THRIFT:
        if thrift and not control.tally.allows(Heuristic.THRIFT):
            continue
        rates = (0.0, usual * thrift) if by_count else (usual * thrift, 0.0)
        pace = control if len(plan) and not must else overtime
        kits = pricing.price(
            stakes, *rates, Wanted(floors, 0.0, 1, 0.0), pace, everywhere=not thrift
        ).kits
        pool = kits if pool is None else pool.adding(kits)
        instance = by_scarcest(as_instance(pool, blank))
        before, plan = len(plan), extend(instance, plan, per_cost=True, enough=enough)
        chosen = pool.take(plan)
        with control.crediting(Heuristic.THRIFT if thrift else "greedy"):
            offer(chosen)
        stakes, floors[chosen.mount] = at_stake(chosen, blank), np.inf
        left = blank.budget - int(chosen.cost.sum())
        is_full = left < pricing.least_cost or chosen.load.sum() >= blank.capacity
        is_stuck = len(plan) == before and (thrift == 0 or (len(kits) > 0 and before > 0))
        if (is_full and not pricing.owns_any) or is_stuck or not stakes.any():
            break
        if (
            instance.value(plan) >= enough
            or (overtime if must or not len(plan) else control).halted
        ):
            break
    assert pool is not None
    while not control.halted:
        chosen = pool.take(plan)
        left, before = blank.budget - int(chosen.cost.sum()), len(plan)
        if blank.budget >= UNLIMITED or left < max(pricing.least_cost, _MUCH * blank.budget):
            break
        if instance.value(plan) >= enough or chosen.load.sum() >= blank.capacity:
            break
        for kits in _affordable(pricing, stakes, floors, left, control):
            pool = pool.adding(kits)
        instance = by_scarcest(as_instance(pool, blank))
        plan = extend(instance, plan, per_cost=True, enough=enough)
        if len(plan) == before:
            break
        offer(chosen := pool.take(plan))
        stakes, floors[chosen.mount] = at_stake(chosen, blank), np.inf
    return pool


def _affordable(
    pricing: PricingProblem, stakes: Floats, floors: Floats, money: int, control: Control[Any]
) -> Iterator[Kits]:
    """Single cameras. Pricing knows no budget, so each of a mount's best kits may cost too much."""
    prices = pricing.camera_cost[: pricing.problem.models.for_sale]
    models = np.searchsorted(prices, money - pricing.mount_cost, side="right")
    for count in np.unique(models[models > 0]).tolist():
        wanted = Wanted(np.where(models == count, floors, np.inf), 0.0, 1, 0.0)
        yield pricing.price(stakes, 0.0, 0.0, wanted, control, one_of=count).kits
