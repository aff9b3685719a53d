"""From a set of towers to a plan, where a tower's cameras pool their time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control, relative_gap
from sightplan.solvers.schedule import shares as lp
from sightplan.solvers.schedule.problem import Plan, Problem, TowerSet, needed_cover, rank_within

_LEVEL_STEPS = 24
_TIE_NOISE = 0.02


def rough_plan(problem: Problem, tower_set: TowerSet) -> Plan:
    """A plan at once: each POI goes to its cheapest tower, and each tower does what it can."""
    sites = problem.shifts(tower_set.sites)
    pairs = lp.WatcherPairs.of(problem.probability[sites], problem.cameras)
    best = rank_within(pairs.poi, _merit(pairs, tower_set)) == 0
    best &= (problem.value if problem.worst_case else problem.weight)[pairs.poi] > 0
    site, poi, seen = sites[pairs.watcher[best]], pairs.poi[best], pairs.probability[best]
    if not problem.worst_case:
        rank = rank_within(site, problem.weight[poi] * seen)
        kept = rank < problem.cameras
        return Plan(site[kept], rank[kept], poi[kept], np.ones(kept.sum()))
    slot, camera = deal(rank_within(site, problem.value[poi]), problem.cameras)
    kept = slot < (problem.pois_per_camera or len(poi))
    site, camera, poi, seen = site[kept], camera[kept], poi[kept], seen[kept]
    watcher = np.unique(site * problem.cameras + camera, return_inverse=True)[1]
    value = problem.value[poi]

    def shares(damage: Floats) -> Floats:
        return np.asarray(np.clip((1 - damage[watcher] / value) / seen, 0.0, 1.0))

    damage = np.zeros(watcher.max(initial=-1) + 1)
    np.maximum.at(damage, watcher, value)
    step = damage
    for _ in range(_LEVEL_STEPS):
        step = step / 2
        lower = damage - step
        damage = np.where(np.bincount(watcher, shares(lower)) <= 1, lower, damage)
    share = shares(damage)
    return Plan(site[share > 0], camera[share > 0], poi[share > 0], share[share > 0])


def deal(rank: Ints, cameras: int) -> tuple[Ints, Ints]:
    """Deal ranked POIs back and forth, to even out the load: each one's round and camera."""
    turn, place = np.divmod(rank, cameras)
    return turn, np.where(turn % 2, cameras - 1 - place, place)


def pooled_plan(
    problem: Problem, tower_set: TowerSet, bound: float, rival: float, control: Control[Any]
) -> Plan | None:
    """The best plan on these towers without `pois_per_camera`, unless halted.

    No plan beats `bound`, so POIs of less value need no cover. A worst-case plan that is no worse
    than `rival` goes on to spend its slack on the total damage.
    """
    sites = problem.shifts(tower_set.sites)
    pairs = lp.WatcherPairs.of(problem.probability[sites], problem.cameras)

    def as_plan(shares: lp.Shares) -> Plan:
        return lp.split_over_cameras(sites[pairs.watcher], pairs.poi, shares.share, problem.cameras)

    if not problem.worst_case:
        none = np.zeros(len(problem.weight))
        shares = lp.least_total(pairs, problem.weight, none, control, _richest(problem, pairs))
        return None if shares is None else as_plan(shares)
    value = np.where(problem.value >= bound * (1 - 1e-6), problem.value, 0)
    start = lp.promising(pairs, _merit(pairs, tower_set), value > 0)
    if (shares := lp.least_worst(pairs, value, control, start)) is None:
        return None
    plan, attack = as_plan(shares), shares.attack(problem.value)
    if no_worse(problem.objective(plan), rival) and not shares.watcher_price.all():
        start = (shares.share > 0) | _richest(problem, pairs)
        spent = lp.least_total(pairs, problem.weight, held_cover(problem, plan), control, start)
        if spent and no_worse(problem.objective(better := as_plan(spent)), problem.objective(plan)):
            plan = better
    return replace(plan, attack=attack)


def held_cover(problem: Problem, plan: Plan) -> Floats:
    """The cover that each POI must keep for the worst damage not to rise."""
    return np.minimum(needed_cover(problem.value, problem.objective(plan)), problem.cover(plan))


def no_worse(damage: float, other: float) -> bool:
    return damage <= other or relative_gap(damage, other) == 0


def _merit(pairs: lp.WatcherPairs, tower_set: TowerSet) -> Floats:
    price = tower_set.price[pairs.watcher]
    return np.asarray(pairs.probability * _tie_breaks(pairs) / (price + 1e-3))


def _richest(problem: Problem, pairs: lp.WatcherPairs) -> Bools:
    earned = problem.weight[pairs.poi] * pairs.probability * _tie_breaks(pairs)
    return (rank_within(pairs.watcher, earned) < 3 * pairs.capacity) & (earned > 0)


def _tie_breaks(pairs: lp.WatcherPairs) -> Floats:
    """Equal probabilities are common, and must not all favour the same tower or POI."""
    return 1 + _TIE_NOISE * np.random.default_rng(0).random(len(pairs.poi))
