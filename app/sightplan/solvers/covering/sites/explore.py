"""Local search for more value: polish the best plan, find unlike ones, and recombine them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.sites import cp_sat
from sightplan.solvers.covering.sites.anneal import anneal
from sightplan.solvers.covering.sites.districts import LARGE_PLAN, SharedPlan
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend, within_limits
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.heuristics import Heuristic

_NEWCOMERS = 5
_ELDERS = 4
_WANDER_STEPS = 400
_RECOMBINE_SECONDS = 2.0


def explore(
    instance: Instance,
    known: Callable[[], Ints],
    rng: np.random.Generator,
    control: Control[Any],
) -> Iterator[tuple[Ints, str]]:
    """Plans without end, each after a short while and with the method that found it.

    `known` gives the best plan so far in the problem's site numbers. It is cut down to this
    instance's sites and limits, and built on whenever it beats what was found here.
    """
    allows = control.tally.allows
    by_row = instance.sites_by_row()

    def cooled(plan: Ints, sweeps: int) -> Ints:
        return anneal(instance, plan, sweeps=sweeps, heat=(0.05, 0.003), rng=rng, control=control)

    def leader() -> Ints:
        rival = within_limits(instance, instance.local(known()))
        return max(best, extend(instance, rival, per_cost=instance.budgeted), key=instance.value)

    def polish(plan: Ints, patience: int) -> Iterator[tuple[Ints, str]]:
        shared, failures = SharedPlan(instance, plan, by_row), 0
        while failures < patience and allows(Heuristic.DISTRICT_ANNEALING):
            before = shared.value
            shared.gain_value(rng, control)
            failures = 0 if shared.value > before else failures + 1
            yield shared.sites, Heuristic.DISTRICT_ANNEALING
        pool[shared.value] = shared.sites

    pool: dict[int, Ints] = {}
    best = NO_SITES
    if len(leader()) <= LARGE_PLAN and allows(Heuristic.ANNEALING):
        for sweeps in (15, 60, 250):
            best = cooled(leader(), sweeps)
            yield best, Heuristic.ANNEALING
    while True:
        yield from polish(leader(), 5 + instance.slots // 2)
        pool = dict(sorted(pool.items(), reverse=True)[:_ELDERS])
        for _ in range(_NEWCOMERS if allows(Heuristic.RESTARTS) else 0):
            # `anneal` returns its start unless it finds better, so start from a worse plan.
            fresh = cooled(rng.permutation(best)[: len(best) * 2 // 3], 3)
            fresh = cooled(fresh, 60)
            yield fresh, Heuristic.RESTARTS
            if allows(Heuristic.WANDERING):
                fresh = _wander(instance, fresh, rng, control)
                yield fresh, Heuristic.WANDERING
            yield from polish(fresh, 4)
        if allows(Heuristic.RECOMBINATION):
            best = _recombine(instance, list(pool.values()), control)
            yield best, Heuristic.RECOMBINATION
        else:
            best = pool[max(pool)]
            yield best, "greedy"


def _wander(
    instance: Instance, plan: Ints, rng: np.random.Generator, control: Control[Any]
) -> Ints:
    """Follow the local optimum while unseen rows grow heavier, and return the best plan passed."""
    scale = 2.0**50 / float(instance.first.sum() + instance.second.sum())
    wanted, boost = np.where(instance.second > 0, 2, 1), np.zeros(len(instance.first))
    best = plan
    for step in range(1, _WANDER_STEPS + 1):
        if control.halted:
            break
        first, second = (
            (earns * (scale + scale * boost)).astype(np.int64)
            for earns in (instance.first, instance.second)
        )
        boosted = instance._replace(first=first, second=second)
        plan = anneal(boosted, plan, sweeps=1, heat=(0.004, 0.004), rng=rng, control=control)
        boost *= 0.98
        boost[instance.times_seen(plan) < wanted] += 0.03
        control.spend(instance.handling)
        if step % 16 == 0:
            settled = anneal(
                instance, plan, sweeps=5, heat=(0.004, 0.001), rng=rng, control=control
            )
            best = max(best, settled, key=instance.value)
    return best


def _recombine(instance: Instance, plans: list[Ints], control: Control[Any]) -> Ints:
    """The best plan that CP-SAT can soon make from the sites of these."""
    used = np.zeros(instance.sites, dtype=bool)
    used[np.concatenate(plans)] = True
    part = instance._replace(origin=np.arange(instance.sites)).keeping(used)
    found = [max(plans, key=instance.value)]
    if 0 < len(part.rows) <= cp_sat.MOST_PAIRS and not control.halted:
        value = cp_sat.amounts(part, once=part.first, twice=part.second)
        cp_sat.maximise(
            part,
            value,
            [(value, instance.value(found[0]) + 1)],
            control,
            seconds=_RECOMBINE_SECONDS,
            found=lambda plan: found.append(part.origin[plan]),
        )
    return found[-1]
