"""Plans with `pois_per_camera`: which POIs each camera may take turns on.

This is bin packing with few items a bin, where an item may be split between towers. A local search
moves POIs between the cameras' slots, with weights that grow on the POIs that stay worst. Linear
programming then finds the exact shares, and its prices fill the slots that are left.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.core.kernels import kernel
from sightplan.solvers.schedule import shares as lp
from sightplan.solvers.schedule.allocation import deal, held_cover, no_worse
from sightplan.solvers.schedule.problem import Plan, Problem, needed_cover, rank_within, rows_of

_POI, _SEEN, _SHARE = 0, 1, 2
_EXCESS, _TIME, _VALUE, _WEIGHT = 0, 1, 2, 3
_SPARE_SLOTS = 2
_REFILLS = 6
_MEMORY = 0.95
_MOVES_PER_SWEEP = 8


def packed_plan(
    problem: Problem, sites: Ints, guide: Plan, target: float, sweeps: int, control: Control[Any]
) -> Plan:
    """A plan on the sorted shifts `sites`, from the pooled plan `guide`, that aims for `target`."""
    cameras, pois = problem.cameras, len(problem.value)
    places = np.searchsorted(sites, guide.site), guide.poi
    views = sparse.coo_array((guide.share, places), shape=(len(sites), pois))
    views.sum_duplicates()
    matrix, tower_slots = problem.probability[sites], cameras * (problem.pois_per_camera or pois)
    if np.bincount(views.row).max(initial=0) > tower_slots:
        need = needed_cover(problem.value, target)
        slotted = _slotted(lp.WatcherPairs.of(matrix, tower_slots), need, control)
        views = views if slotted is None else slotted
    slot, camera = deal(rank_within(views.row, views.data), cameras)
    depth = min(problem.pois_per_camera or pois, slot.max(initial=0) + 1 + _SPARE_SLOTS)
    kept = slot < depth
    tower, poi = views.row[kept], views.col[kept]
    slots = np.zeros((len(sites) * cameras, depth, 3))
    slots[:, :, _POI] = pois
    if len(poi):
        place = tower * cameras + camera[kept], slot[kept]
        slots[(*place, _POI)], slots[(*place, _SEEN)] = poi, matrix[tower, poi]
    # An empty slot holds one further POI, which has no value.
    terms = np.zeros((4, pois + 1))
    scale = problem.value.max()
    terms[_VALUE, :pois], terms[_WEIGHT] = problem.value / scale, 1.0
    terms[_EXCESS] = terms[_VALUE] - target / scale
    best, seed = slots.copy(), (control.seed + sweeps) % 2**32
    _pack(*rows_of(matrix.tocsc()), cameras, sweeps, seed, control.halt_flag, terms, slots, best)
    watcher, slot = np.nonzero(best[:, :, _SHARE] > lp.NEGLIGIBLE)
    poi, share = best[watcher, slot, _POI].astype(np.int64), best[watcher, slot, _SHARE]
    return Plan(sites[watcher // cameras], watcher % cameras, poi, share)


def _slotted(pairs: lp.WatcherPairs, need: Floats, control: Control[Any]) -> Sparse | None:
    """Where slots are scarce: one for as many POIs as possible, at the least time in all.

    The local search is slow to pass a free slot across the map to a POI that has none.
    """
    time = np.minimum(1.0, need[pairs.poi] / pairs.probability)
    discounted = replace(pairs, probability=1 - time / 2)
    start = lp.promising(pairs, pairs.probability, need > 0)
    found = lp.least_total(discounted, np.sign(need), np.zeros(len(need)), control, start)
    if found is None:
        return None
    taken = found.share > 0.5
    places = pairs.watcher[taken], pairs.poi[taken]
    return sparse.coo_array((time[taken], places), shape=(pairs.watchers, len(need)))


def finish(problem: Problem, sites: Ints, plan: Plan, rival: float, control: Control[Any]) -> Plan:
    """Exact shares for a packing. One that is no worse than `rival` also spends its slack."""
    plan = _polish(problem, sites, plan, control)
    if no_worse(problem.objective(plan), rival):
        return _spend_slack(problem, sites, plan, control)
    return plan


def _polish(problem: Problem, sites: Ints, plan: Plan, control: Control[Any]) -> Plan:
    """The best shares for the pairs in `plan`, and for those that its free slots can take."""
    worth = problem.value * (1 - problem.cover(plan))
    shares = lp.Shares(plan.share, worth, 0 * worth, np.zeros(len(sites) * problem.cameras))
    for _ in range(_REFILLS):
        pairs = _refilled(problem, sites, plan, shares)
        found = lp.least_worst(pairs, problem.value, control, np.ones(len(pairs.poi), dtype=bool))
        if found is None:
            return plan
        before, shares = problem.objective(plan), found
        plan = replace(_as_plan(problem, sites, pairs, found), attack=found.attack(problem.value))
        if no_worse(before, problem.objective(plan)):
            break
    return plan


def _spend_slack(problem: Problem, sites: Ints, plan: Plan, control: Control[Any]) -> Plan:
    """Lower the total damage with the time and slots that the worst damage leaves over."""
    need, worst = held_cover(problem, plan), problem.objective(plan)
    taken = problem.weight * problem.cover(plan)
    shares = lp.Shares(plan.share, problem.weight, taken, np.zeros(len(sites) * problem.cameras))
    for _ in range(_REFILLS):
        pairs = _refilled(problem, sites, plan, shares)
        every = np.ones(len(pairs.poi), dtype=bool)
        if (found := lp.least_total(pairs, problem.weight, need, control, every)) is None:
            break
        shares, spent = found, _as_plan(problem, sites, pairs, found)
        gained = not no_worse(problem.total_damage(plan), problem.total_damage(spent))
        if not (gained and no_worse(problem.objective(spent), worst)):
            break
        plan = spent
    every = np.ones(len(plan.poi), dtype=bool)
    found = lp.least_worst(_pairs(problem, sites, plan), problem.value, control, every)
    return replace(plan, attack=found.attack(problem.value)) if found else plan


def _pairs(problem: Problem, sites: Ints, plan: Plan) -> lp.WatcherPairs:
    watcher = np.searchsorted(sites, plan.site) * problem.cameras + plan.camera
    return lp.WatcherPairs(watcher, plan.poi, problem.seen(plan), len(sites) * problem.cameras, 1)


def _as_plan(problem: Problem, sites: Ints, pairs: lp.WatcherPairs, shares: lp.Shares) -> Plan:
    used = shares.share > 0
    tower, camera = np.divmod(pairs.watcher[used], problem.cameras)
    return Plan(sites[tower], camera, pairs.poi[used], shares.share[used])


def _refilled(problem: Problem, sites: Ints, plan: Plan, prices: lp.Shares) -> lp.WatcherPairs:
    """The plan's pairs, and in each camera's free slots the POIs that pay best at `prices`."""
    cameras, matrix, held = problem.cameras, problem.probability, _pairs(problem, sites, plan)
    free = (problem.pois_per_camera or 0) - np.bincount(held.watcher, minlength=held.watchers)
    free = np.minimum(free, 2 * _SPARE_SLOTS).reshape(-1, cameras)
    parts, offers = [(held.watcher, held.poi, held.probability)], np.zeros(len(problem.value))
    for tower, site in enumerate(sites.tolist()):
        row = slice(matrix.indptr[site], matrix.indptr[site + 1])
        poi, seen = matrix.indices[row], matrix.data[row]
        # Without the discount, every tower would offer its slots to the same few POIs.
        earned = (prices.cover_price[poi] * seen - prices.poi_price[poi]) / (1 + offers[poi])
        earned[np.isin(poi, plan.poi[plan.site == site]) | (problem.value[poi] == 0)] = 0
        cheapest = np.argsort(prices.watcher_price[tower * cameras : (tower + 1) * cameras])
        takers = np.concatenate(
            [cheapest[free[tower, cheapest] > n] for n in range(free.max() + 1)]
        )
        best = np.argsort(-earned)[: min(len(takers), np.count_nonzero(earned > 0))]
        offers[poi[best]] += 1
        parts.append((tower * cameras + takers[: len(best)], poi[best], seen[best]))
    watcher, poi, seen = map(np.concatenate, zip(*parts, strict=True))
    return lp.WatcherPairs(watcher, poi, seen, held.watchers, 1)


@kernel
def _apply(terms: Floats, slots: Floats, camera: int, sign: float) -> float:
    """Put a camera's shares in (1) or take them out (-1); the change in weighted squared excess."""
    change = 0.0
    for slot in range(slots.shape[1]):
        poi, share = int(slots[camera, slot, _POI]), sign * slots[camera, slot, _SHARE]
        before = max(0.0, terms[_EXCESS, poi])
        terms[_EXCESS, poi] -= terms[_VALUE, poi] * slots[camera, slot, _SEEN] * share
        terms[_TIME, poi] += share
        change += terms[_WEIGHT, poi] * (max(0.0, terms[_EXCESS, poi]) ** 2 - before**2)
    return change


@kernel
def _refit(terms: Floats, slots: Floats, camera: int) -> float:
    """Water-fill the time of a camera that was taken out over its slots, and put it back."""
    level = load = 0.0
    for _ in range(slots.shape[1] + 1):
        load = slope = 0.0
        for slot in range(slots.shape[1]):
            poi = int(slots[camera, slot, _POI])
            effect, share = terms[_VALUE, poi] * slots[camera, slot, _SEEN], 0.0
            if effect > 0:
                give = 1 / (terms[_WEIGHT, poi] * effect * effect)
                share = max(0.0, terms[_EXCESS, poi] / effect - level * give)
                load += share
                slope += give if share > 0 else 0.0
            slots[camera, slot, _SHARE] = share
        if load <= 1 + 1e-9:
            break
        level += (load - 1) / slope
    for slot in range(slots.shape[1]):
        left = max(0.0, 1 - terms[_TIME, int(slots[camera, slot, _POI])])
        slots[camera, slot, _SHARE] = min(left, slots[camera, slot, _SHARE] / max(1.0, load))
    return _apply(terms, slots, camera, 1.0)


@kernel
def _find(slots: Floats, cameras: int, tower: int, poi: int) -> tuple[int, int]:
    """The camera and slot of a tower that hold `poi`, or -1."""
    for camera in range(tower * cameras, (tower + 1) * cameras):
        for slot in range(slots.shape[1]):
            if slots[camera, slot, _POI] == poi:
                return camera, slot
    return -1, -1


@kernel
def _copy(source: Floats, row: int, target: Floats, place: int) -> None:
    for slot in range(source.shape[1]):
        for field in range(3):
            target[place, slot, field] = source[row, slot, field]


@kernel
def _pack(
    starts: Ints,
    towers: Ints,
    seen: Floats,
    cameras: int,
    sweeps: int,
    seed: int,
    halt: Ints,
    terms: Floats,
    slots: Floats,
    best: Floats,
) -> None:
    """Give a POI in need a slot, whose holder leaves or takes the POI's old slot in exchange."""
    np.random.seed(seed)
    pois, depth = len(starts) - 1, slots.shape[1]
    saved, home, record = np.empty((2, depth, 3)), np.zeros(pois + 1, np.int64), np.inf
    for _ in range(sweeps):
        for camera in range(len(slots)):
            _apply(terms, slots, camera, -1.0)
            _refit(terms, slots, camera)
            for slot in range(depth):
                poi = int(slots[camera, slot, _POI])
                home[poi] = camera // cameras if np.random.random() < 0.5 else home[poi]
        worst = 0.0
        for poi in range(pois):
            worst = max(worst, terms[_EXCESS, poi])
        if worst < record:
            record = worst
            for camera in range(len(slots)):
                _copy(slots, camera, best, camera)
        if worst <= 1e-12 or halt[0]:
            return
        for poi in range(pois):
            urgency = max(0.0, terms[_EXCESS, poi]) / worst
            due = 0.01 + urgency**4
            terms[_WEIGHT, poi] = _MEMORY * terms[_WEIGHT, poi] + (1 - _MEMORY) * due
        for move in range(_MOVES_PER_SWEEP * pois):
            poi = move % pois
            first, options = starts[poi], starts[poi + 1] - starts[poi]
            if terms[_EXCESS, poi] <= 0 or options == 0:
                continue
            entry = first + int(np.random.random() * options)
            for _ in range(min(8, options // 2)):
                other = first + int(np.random.random() * options)
                entry = other if seen[other] > seen[entry] else entry
            tower = int(towers[entry])
            camera, slot = divmod(int(np.random.random() * cameras * depth), depth)
            camera += tower * cameras
            holder, holder_seen = int(slots[camera, slot, _POI]), 0.0
            old, old_slot = _find(slots, cameras, tower, poi)
            if old == camera:
                continue
            if old < 0 and np.random.random() < 0.7:
                old, old_slot = _find(slots, cameras, home[poi], poi)
            if old >= 0 and holder < pois:
                away = old // cameras
                if away == tower or _find(slots, cameras, away, holder)[0] < 0:
                    for other in range(starts[holder], starts[holder + 1]):
                        holder_seen = seen[other] if towers[other] == away else holder_seen
            change = 0.0
            for place, touched in enumerate((camera, old)):
                if touched >= 0:
                    _copy(slots, touched, saved, place)
                    change += _apply(terms, slots, touched, -1.0)
            slots[camera, slot, _POI], slots[camera, slot, _SEEN] = poi, seen[entry]
            change += _refit(terms, slots, camera)
            if old >= 0:
                slots[old, old_slot, _POI] = holder if holder_seen > 0 else pois
                slots[old, old_slot, _SEEN] = holder_seen
                change += _refit(terms, slots, old)
            if change <= 0:
                home[poi] = tower
                continue
            for place, touched in enumerate((camera, old)):
                if touched >= 0:
                    _apply(terms, slots, touched, -1.0)
                    _copy(saved, place, slots, touched)
                    _apply(terms, slots, touched, 1.0)
