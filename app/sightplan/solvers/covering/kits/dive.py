"""A plan that serves everything, from the linear relaxation: take the kits that it wants most,
generate columns for what they leave, and so on."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.kits.master import CoverMaster
from sightplan.solvers.covering.kits.pool import Kits, as_instance
from sightplan.solvers.covering.sites.greedy import extend, prune

_LEAST_STEP = 0.04
"""Of the kits that are still to be taken."""
_SURE = 0.95
_PATIENCE = 8
"""Rounds in a row that take no kit. In each, the prices of what is left can rise by half."""


def dive(whole: CoverMaster, control: Control[Any], seconds: float) -> Kits:
    """Its steps are as small as these seconds allow. The plan may leave some targets out."""
    master, plan, idle = whole.beside(none := whole.pool.take(np.zeros(0, int))), none, 0
    ends, pace = control.now() + seconds, 0.0
    while master.views.any() and idle < _PATIENCE and not control.halted:
        began, to_take = control.now(), float(master.relaxation.shares.sum())
        step = max(_LEAST_STEP, pace * (1 + math.log1p(to_take)) / max(1e-9, ends - began))
        taken = master.pool.take(_most_wanted(master, max(1, int(min(1, step) * to_take))))
        master, plan = master.beside(taken), plan.adding(taken)
        idle = 0 if len(taken) else idle + 1
        if master.views.any():
            master.renew(control)
        pace = control.now() - began
    kits = plan.adding(master.pool)
    instance = as_instance(kits, whole.blank)
    return kits.take(prune(instance, extend(instance, np.arange(len(plan)), per_cost=True)))


def _most_wanted(master: CoverMaster, count: int) -> Ints:
    """All that are sure, or else this many; of those, no two that serve the same open target."""
    pool, shares, missing = master.pool, master.relaxation.shares, master.views.copy()
    taken, mounts, is_touched = list[int](), set[int](), np.zeros(len(missing), dtype=bool)
    for kit in np.argsort(-shares, kind="stable").tolist():
        is_sure, mount = shares[kit] >= _SURE, int(pool.mount[kit])
        if shares[kit] <= 0 or (len(taken) >= count and not is_sure):
            break
        rows = pool.rows.items[pool.rows.start[kit] : pool.rows.start[kit + 1]]
        rows = rows[missing[rows] > 0]
        if len(rows) and mount not in mounts and (is_sure or not is_touched[rows].any()):
            taken.append(kit)
            mounts.add(mount)
            is_touched[rows] = True
            missing[rows] -= 1
    return np.array(taken, np.int64)
