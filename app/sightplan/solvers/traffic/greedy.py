"""The paper's algorithm: again and again, take the block that gains the most."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.solvers.traffic import kernels
from sightplan.solvers.traffic.model import Fleet


def loads(fleet: Fleet, blocks: Ints) -> Floats:
    load = fleet.base.copy()
    kernels.add_loads(fleet, blocks, load)
    return load


def total_loss(fleet: Fleet, blocks: Ints) -> float:
    return float(fleet.losses(loads(fleet, blocks)).sum())


def greedy(fleet: Fleet, candidates: Ints, count: int) -> Ints:
    """Up to `count` blocks in pick order, ending when none gains."""
    picks = np.empty(min(count, len(candidates)), dtype=np.int64)
    load = fleet.base.copy()
    return picks[: kernels.pick_greedily(fleet, load, fleet.losses(load), candidates.copy(), picks)]


def completed(fleet: Fleet, plan: Ints, candidates: Ints, count: int) -> Ints:
    """`plan` and then greedy picks, up to `count` blocks in all."""
    others = candidates[~np.isin(candidates, plan)]
    more = greedy(fleet._replace(base=loads(fleet, plan)), others, count - len(plan))
    return np.concatenate([plan, more])


def tidied(fleet: Fleet, plan: Ints) -> Ints:
    """The blocks that the plan needs, in the order in which greedy would take them."""
    plan = greedy(fleet, plan, len(plan))
    if not fleet.once:
        return plan
    load, needed = loads(fleet, plan), np.ones(len(plan), dtype=bool)
    for place in reversed(range(len(plan))):
        seen = fleet.vehicles[fleet.starts[plan[place]] : fleet.starts[plan[place] + 1]]
        if not fleet.weight[seen[load[seen] == 1]].any():
            needed[place] = False
            load[seen] -= 1
    return greedy(fleet, plan[needed], len(plan))
