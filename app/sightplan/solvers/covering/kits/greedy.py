"""First plans, from kits that are made greedily for what is still unserved."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits, as_instance, by_scarcest
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend
from sightplan.solvers.covering.sites.instance import Instance, times_seen

_MOST_ROUNDS = 30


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
) -> Kits:
    """Offer a growing plan until it is worth `enough` or can grow no more; return all kits made.

    The first round is made even after a halt, so that there is a plan.
    """
    stakes, floors = blank.concave()[0].astype(float), np.zeros(len(pricing.mount_cost))
    pool, plan = None, NO_SITES
    for _ in range(_MOST_ROUNDS):
        pace, wanted = control if len(plan) else Control(), Wanted(floors, 0.0, 1, 0.0)
        kits = pricing.price(stakes, 0.0, 0.0, wanted, pace, everywhere=True).kits
        pool = kits if pool is None else pool.adding(kits)
        instance = by_scarcest(as_instance(pool, blank))
        before, plan = len(plan), extend(instance, plan, per_cost=True, enough=enough)
        chosen = pool.take(plan)
        offer(chosen)
        stakes, floors[chosen.mount] = at_stake(chosen, blank), np.inf
        left = blank.budget - int(chosen.cost.sum())
        is_full = left < pricing.least_cost or chosen.load.sum() >= blank.capacity
        if (is_full and not pricing.owns_any) or len(plan) == before or not stakes.any():
            break
        if instance.value(plan) >= enough or (control.halted and len(plan)):
            break
    assert pool is not None
    return pool
