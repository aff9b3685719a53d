"""A plan that serves as much for no more, with fewer sight lines that traffic often blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sightplan.core.arrays import Bools, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.core.runs import Runs
from sightplan.solvers.covering.kits.master import PRICING_WORK
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.kits.problem import Goal, KitProblem, Plan

_MOST_TRIES = 200


def clearer_plan(
    problem: KitProblem,
    goal: Goal,
    plan: Plan,
    served: Lists,
    is_crossed: Callable[[Ints, Ints], Bools],
    neighbours: Callable[[int], Ints],
) -> Plan:
    """A kit with a crossed line moves to a free mount from which none of its lines is.

    `served` has the targets of each aim. A target can be seen only from its `neighbours`.
    """
    pairs = np.unique(plan.mount[served.owners] << 32 | served.items)
    mount, target = pairs >> 32, pairs & (2**32 - 1)
    doubtful = np.unique(mount[is_crossed(mount, target)])
    for old in doubtful[problem.mounts.owned.sizes[doubtful] == 0][:_MOST_TRIES]:
        seen, own = np.bincount(target, minlength=len(goal.value)), target[mount == old]
        own = own[(seen[own] == goal.views[own]) & (goal.value[own] > 0)]
        if not is_crossed(np.full(len(own), old), own).any():
            continue
        free = np.setdiff1d(neighbours(own[0]), plan.mount)
        free = free[problem.mounts.owned.sizes[free] == 0]
        is_old = plan.mount == old
        if moved := _moved(
            problem, Plan(plan.mount[is_old], plan.aims[is_old]), own, free, is_crossed
        ):
            plan = Plan(
                np.append(plan.mount[~is_old], moved.mount),
                np.vstack([plan.aims[~is_old], moved.aims]),
            )
            target = np.append(target[mount != old], own)
            mount = np.append(mount[mount != old], np.full(len(own), moved.mount[0]))
    return plan


def _moved(
    problem: KitProblem, kit: Plan, own: Ints, free: Ints, is_crossed: Callable[[Ints, Ints], Bools]
) -> Plan | None:
    """The cheapest kit on one of the `free` mounts that serves all its `own` targets clearly."""
    models, mounts = problem.models, problem.mounts
    cameras = models.in_kits(Lists(np.array([0, len(kit.mount)]), kit.aims)).items
    most = mounts.cost[kit.mount[0]] + models.price[cameras].sum()
    is_own = np.bincount(own, minlength=len(problem.targets.detail))
    free = free[(problem.sees.take(free).sums(is_own) == len(own)) & (mounts.cost[free] <= most)]
    crossed = is_crossed(free.repeat(len(own)), np.tile(own, len(free))).reshape(-1, len(own))
    if not len(free := free[~crossed.any(axis=1)]):
        return None
    nothing = Lists.of_sizes(np.zeros(len(free), np.int64), mounts.owned.items[:0])
    room = np.minimum(mounts.room[free], len(cameras))
    pricing = PricingProblem(
        replace(
            problem,
            sees=Runs.of(Lists.of_sizes(np.full(len(free), len(own)), np.tile(own, len(free)))),
            rays=lambda mount, target: problem.rays(free[mount], target),
            mounts=mounts._replace(
                cost=mounts.cost[free], room=room, owned=nothing, private=mounts.private.take(free)
            ),
        )
    )
    # No saving makes up for a target.
    prices = is_own * (1.0 + most / pricing.cost_units.size)
    wanted = Wanted(np.zeros(len(free)), 0.0, 1, PRICING_WORK / 100)
    kits = pricing.price(prices, 1.0, 0.0, wanted, Control()).kits
    cost = np.where(kits.rows.sizes == len(own), kits.cost * pricing.cost_units.size, np.inf)
    if cost.min(initial=np.inf) > most * (1 + 1e-12):
        return None
    best = kits.take(np.array([cost.argmin()])).as_plan()
    return Plan(free[best.mount], best.aims)
