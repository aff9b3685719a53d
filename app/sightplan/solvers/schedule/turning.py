"""Which camera of a tower takes which POI, so that little is lost while cameras turn.

A view is a tower and a POI. Nothing here changes a view's share, and the views of each slot are
drawn first and independently of all other slots. So the timetable is no easier to predict.

`regroup` gives each camera views that lie close together, so a pattern has one from each sector.
`hand_over` then leaves a view with the camera that holds it, and gives new views to near cameras.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.solvers.schedule.patterns import Patterns, distribute
from sightplan.solvers.schedule.problem import Plan, Problem
from sightplan.solvers.schedule.shares import NEGLIGIBLE, split_over_cameras

_MOVES_A_VIEW = 600
_WORK = 30_000_000
_HEAT = 0.03
_TRIAL_ROWS, _TRIAL_SLOTS = 150_000, 5000
_ROUNDS = 5


class Motion(NamedTuple):
    """In slots: the time to turn by one degree, and to settle."""

    per_degree: float
    settle: float


@dataclass(frozen=True)
class Rig:
    """The cameras. Those of a site that is `free` may stand in for each other from slot to slot."""

    motion: Motion
    aim: Callable[[Ints, Ints], Floats]
    """For sites and POIs, rows of pan and tilt."""
    free: Bools
    cameras: int


@dataclass(frozen=True)
class Rota:
    plan: Plan
    patterns: Patterns
    urgency: Floats
    """What a moment's blindness costs at each of the plan's entries."""

    @classmethod
    def of(cls, problem: Problem, plan: Plan, control: Control[Any]) -> Rota:
        camera = plan.site * problem.cameras + plan.camera
        patterns = distribute(camera, plan.poi, plan.share, control)
        return cls(plan, patterns, problem.value[plan.poi] * problem.seen(plan))


def stacked(rotas: list[Rota]) -> Rota:
    """The entries and patterns of several periods, one after another."""
    plans, patterns = [rota.plan for rota in rotas], [rota.patterns for rota in rotas]
    members = sparse.csr_array(sparse.block_diag([one.members for one in patterns], format="csr"))
    odds = np.concatenate([one.probability for one in patterns])
    return Rota(
        Plan.concatenate(plans),
        Patterns(members, odds, sum(one.generated for one in patterns)),
        np.concatenate([rota.urgency for rota in rotas]),
    )


def arrange(problem: Problem, plan: Plan, rig: Rig, control: Control[Any]) -> Rota:
    """The rota for one period's plan with the least worst damage in trial runs."""
    given = Rota.of(problem, plan, control)
    if control.halted or problem.cameras == 1 or (plan.share == 1).all():
        return given
    regrouped = Rota.of(problem, regroup(problem, plan, rig), control)
    trials = [_tuned(problem, rota, rig) for rota in (given, regrouped)]
    return min(trials, key=lambda trial: trial[0])[1]


def _tuned(problem: Problem, rota: Rota, rig: Rig) -> tuple[float, Rota]:
    """Give the POIs that fare worst more say in the hand-overs; also the damage that is reached."""
    plan, odds = rota.plan, rota.patterns.probability
    count = int(np.clip(_TRIAL_ROWS / plan.share.sum(), 50, _TRIAL_SLOTS))
    slots = rota.patterns.members[np.random.default_rng(0).choice(len(odds), count, p=odds)]
    watches = np.maximum(1, np.bincount(slots.indices, minlength=len(plan.poi)))
    stake, damage = rota.urgency * plan.share, _damage(problem, plan)
    trials = []
    for _ in range(_ROUNDS if rig.free[plan.site].any() else 1):
        blind = hand_over(plan, rota.urgency, slots, rig)[1]
        blind_slots = np.bincount(slots.indices, blind, len(stake))
        lost = np.bincount(plan.poi, stake * blind_slots / watches)
        reached = damage[: len(lost)] + lost
        trials.append((float(reached[plan.poi].max()), rota))
        behind = (reached[plan.poi] - trials[-1][0]) / (lost.max() or 1.0)
        rota = replace(rota, urgency=rota.urgency * np.exp(2 * np.maximum(behind, -1)))
    return min(trials, key=lambda trial: trial[0])


def _damage(problem: Problem, plan: Plan) -> Floats:
    return np.asarray(problem.value * (1 - problem.cover(plan)))


def regroup(problem: Problem, plan: Plan, rig: Rig) -> Plan:
    """The same views and shares, dealt out again among the cameras of each tower."""
    damage, scale = _damage(problem, plan), problem.value.max() or 1.0
    excess = (damage - damage[plan.poi].max()) / scale
    parts, work = [], _WORK // len(np.unique(plan.site))
    for site in np.unique(plan.site):
        own = plan.take(plan.site == site)
        view: Ints
        pois, view = np.unique(own.poi, return_inverse=True)
        sites, camera, share = np.full(len(pois), site), own.camera, own.share
        aims = rig.aim(sites, pois)
        if problem.pois_per_camera is None:
            whole = np.bincount(view, share).astype(float)
            rank = np.where(whole > 1 - NEGLIGIBLE, -1, _round_from_widest_gap(aims[:, 0]))
            swept = split_over_cameras(sites, np.arange(len(pois)), whole, problem.cameras, rank)
            camera, view, share = swept.camera, swept.poi, swept.share
        held = np.zeros((min(problem.cameras, max(len(pois), camera.max() + 1)), len(pois)))
        held[camera, view] = share
        stake = problem.value[pois] * problem.probability[sites, pois] / scale
        moves = min(_MOVES_A_VIEW * len(pois), work // (held.size + len(pois) ** 2 // len(held)))
        most = problem.pois_per_camera or 0
        excess[pois] += stake * _anneal(held, aims, rig.motion, stake, excess[pois], most, moves)
        camera, view = np.nonzero(held)
        parts.append(Plan(sites[view], camera, pois[view], held[camera, view]))
    return Plan.concatenate(parts)


def _round_from_widest_gap(pan: Floats) -> Floats:
    ordered = np.sort(pan)
    return np.asarray((pan - ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]) % 360)


def hand_over(plan: Plan, urgency: Floats, slots: Sparse, rig: Rig) -> tuple[Ints, Floats]:
    """For each entry of each slot: the camera that takes it, and its blind part of the slot.

    `slots` is CSR, slots by the plan's entries.
    """
    sites, tower = np.unique(plan.site, return_inverse=True)
    view = np.unique(plan.poi * len(sites) + tower, return_inverse=True)[1]
    entry = slots.indices.astype(np.int64)
    camera, blind = plan.camera[entry].astype(np.int64), np.zeros(len(entry))
    held = np.full((len(sites), rig.cameras), -1)
    _hand_over(
        slots.indptr.astype(np.int64), entry, tower, view, rig.aim(plan.site, plan.poi), rig.motion,
        urgency, rig.free[sites], held, camera, blind,
    )  # fmt: skip
    return camera, blind


@lean_kernel
def _blind(aims: Floats, motion: Motion, old: int, new: int) -> float:
    """Pan and tilt move at once. A camera's first aim is taken before the timetable starts."""
    if old < 0:
        return 0.0
    pan, tilt = abs(aims[old, 0] - aims[new, 0]), abs(aims[old, 1] - aims[new, 1])
    return float(min(1.0, max(min(pan, 360 - pan), tilt) * motion.per_degree + motion.settle))


@kernel
def _hand_over(
    starts: Ints, entry: Ints, tower: Ints, view: Ints, aims: Floats, motion: Motion,
    urgency: Floats, free: Bools, held: Ints, camera: Ints, blind: Floats,
) -> None:  # fmt: skip
    """`held` is the entry that each camera of each tower last aimed at."""
    towers, cameras = held.shape
    taker, busy = np.empty((towers, cameras), np.int64), np.empty((towers, cameras), np.bool_)
    waiting = np.empty(towers, np.int64)
    for slot in range(len(starts) - 1):
        for at in range(towers):
            waiting[at] = 0
            for one in range(cameras):
                busy[at, one] = False
        for row in range(starts[slot], starts[slot + 1]):
            new, at = entry[row], tower[entry[row]]
            stays = False
            for one in range(cameras):
                is_its = free[at] or one == camera[row]
                if is_its and not stays and held[at, one] >= 0 and view[held[at, one]] == view[new]:
                    camera[row], busy[at, one], stays = one, True, True
            if not stays:
                taker[at, waiting[at]] = row
                waiting[at] += 1
        for at in range(towers):
            rows = taker[at, : waiting[at]]
            if free[at]:
                _match(rows, entry, aims, motion, urgency, held[at], busy[at], camera)
            for row in rows:
                blind[row] = _blind(aims, motion, held[at, camera[row]], entry[row])
                held[at, camera[row]] = entry[row]


@lean_kernel
def _match(
    rows: Ints, entry: Ints, aims: Floats, motion: Motion, urgency: Floats, held: Ints,
    busy: Bools, camera: Ints,
) -> None:  # fmt: skip
    """Each row takes the nearest camera that is left; then pairs of rows trade while that pays."""
    for row in rows:
        least = np.inf
        for one in range(len(held)):
            if not busy[one] and _blind(aims, motion, held[one], entry[row]) < least:
                least, camera[row] = _blind(aims, motion, held[one], entry[row]), one
        busy[camera[row]] = True
    for _ in range(len(rows)):
        traded = False
        for place, row in enumerate(rows):
            for other in rows[:place]:
                a, b, at_a, at_b = entry[row], entry[other], held[camera[row]], held[camera[other]]
                gain = urgency[a] * (_blind(aims, motion, at_a, a) - _blind(aims, motion, at_b, a))
                gain += urgency[b] * (_blind(aims, motion, at_b, b) - _blind(aims, motion, at_a, b))
                if gain > 0:
                    camera[row], camera[other], traded = camera[other], camera[row], True
        if not traded:
            break


@lean_kernel
def _losses(held: Floats, aims: Floats, motion: Motion, members: Ints, lost: Floats) -> None:
    """The time that one camera with these shares loses at each view. Idle, it keeps its aim."""
    count, load = 0, 0.0
    for view in range(len(held)):
        lost[view], members[count] = 0.0, view
        count, load = count + (1 if held[view] > 0 else 0), load + held[view]
    for new in members[:count]:
        for old in members[:count]:
            if old != new:
                lost[new] += held[new] * held[old] / load * _blind(aims, motion, old, new)


@lean_kernel
def _score(lost: Floats, stake: Floats, excess: Floats, total: Floats) -> float:
    """A smooth stand-in for the worst damage. `total` gets the time lost at each view."""
    worst = mean = 0.0
    for view in range(len(stake)):
        total[view] = 0.0
        for camera in range(len(lost)):
            total[view] += lost[camera, view]
        worst += max(0.0, excess[view] + stake[view] * total[view]) ** 8
        mean += stake[view] * total[view] / len(stake)
    return float(worst**0.125 + 0.05 * mean)


@kernel
def _anneal(
    held: Floats, aims: Floats, motion: Motion, stake: Floats, excess: Floats, most: int, moves: int
) -> Floats:
    """Improve `held`, the shares by camera and view, and return the time lost at each view.

    A move passes a camera's share of a view to another, which gives back enough of one of its own
    to stay within its time. With `most` views to a camera, no view is split.
    """
    np.random.seed(0)
    cameras, views = held.shape
    now, lost, total = held.copy(), np.empty((cameras, views)), np.empty(views)
    members, others = np.empty(views + 1, np.int64), np.empty(views + 1, np.int64)
    for camera in range(cameras):
        _losses(now[camera], aims, motion, members, lost[camera])
    best = score = _score(lost, stake, excess, total)
    for move in range(moves if cameras > 1 else 0):
        c = int(np.random.random() * cameras)
        d = (c + 1 + int(np.random.random() * (cameras - 1))) % cameras
        in_c, in_d, idle_c, idle_d = 0, 0, 1.0, 1.0
        for view in range(views):
            members[in_c] = others[in_d] = view
            in_c, idle_c = in_c + (1 if now[c, view] > 0 else 0), idle_c - now[c, view]
            in_d, idle_d = in_d + (1 if now[d, view] > 0 else 0), idle_d - now[d, view]
        if not in_c:
            continue
        a = members[int(np.random.random() * in_c)]
        b = others[int(np.random.random() * in_d)] if in_d else (a + 1) % views
        there, offered = now[c, a], now[d, b]
        back = there - idle_d if there - idle_d > NEGLIGIBLE else 0.0
        if (most and back) or np.random.random() < 0.3 or abs(back - offered) <= NEGLIGIBLE:
            back = offered
        fits = there - back <= idle_d + NEGLIGIBLE and back - there <= idle_c + NEGLIGIBLE
        if a == b or back > offered or not fits or (not back and in_d >= most > 0):
            continue
        before = now[d, a], now[c, b]
        now[c, a], now[d, a] = 0.0, before[0] + there
        now[d, b], now[c, b] = offered - back, before[1] + back
        for camera in (c, d):
            _losses(now[camera], aims, motion, members, lost[camera])
        trial = _score(lost, stake, excess, total)
        if trial > score * (1 - _HEAT * (1 - move / moves) * np.log(np.random.random())):
            now[c, a], now[d, a], now[d, b], now[c, b] = there, before[0], offered, before[1]
            for camera in (c, d):
                _losses(now[camera], aims, motion, members, lost[camera])
            continue
        score = trial
        if score < best:
            best = score
            for camera in range(cameras):
                for view in range(views):
                    held[camera, view] = now[camera, view]
    for camera in range(cameras):
        _losses(held[camera], aims, motion, members, lost[camera])
    _score(lost, stake, excess, total)
    return total
