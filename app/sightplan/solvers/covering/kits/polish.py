"""Each camera's best aim beside the others, at zooms and tilts between the search's steps."""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts
from sightplan.sight.camera import STRAIGHT_DOWN, Rays, angle_for, in_reach
from sightplan.solvers.covering.kits.lenses import (
    Sights,
    lens_of,
    mark_reached,
    private_boxes,
    some_of,
)
from sightplan.solvers.covering.kits.problem import (
    AZIMUTH,
    FIELD,
    MODEL,
    TILT,
    ZOOM_STEP,
    Fans,
    Goal,
    KitProblem,
    Models,
    Plan,
    Targets,
)
from sightplan.solvers.covering.kits.sweeps import Found
from sightplan.solvers.covering.kits.tilts import LOWEST_TILT
from sightplan.solvers.covering.kits.windows import add_watchful_windows, add_windows, tilts_for

kernel = kernel_calling(angle_for, lens_of, add_windows)

_ROUNDS, _MOST_ZOOMS = 4, 12
_TIPS = (-8.0, -4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0, 8.0)
"""Degrees from its tilt that are tried under a tolerance, where every tilt would take too long."""
_ROUNDING = 1e-12


def polished(problem: KitProblem, goal: Goal, plan: Plan) -> Plan:
    """The same cameras, serving no less. One that is left as it stands, or may not tip, stays."""
    models, aims, stations = problem.models, plan.aims.copy(), problem.stations(plan)
    model, fans = aims[:, MODEL].astype(int), problem.fans(plan.mount, stations)
    pairs, target = Lists(fans.start, np.arange(len(fans.target))), fans.target
    view = pairs.owners
    shared, on_mount = np.unique(
        plan.mount[view].astype(np.int64) << 32 | target, return_inverse=True
    )
    is_due = (aims[:, AZIMUTH] != models.azimuth[model]) & (aims[:, TILT] > STRAIGHT_DOWN)
    is_due &= np.isnan(models.tilt[model]) | ~np.isnan(models.azimuth[model])
    serves = _serves(problem, fans, aims, view, pairs.items)
    for _ in range(_ROUNDS):
        holders = np.bincount(on_mount[serves], minlength=len(shared))
        seen = np.bincount(shared[holders > 0] & (2**32 - 1), minlength=len(goal.value))
        others = seen[target] - np.where(holders[on_mount] > 0, 1, 0)
        is_last = (holders[on_mount] == serves) & (others == goal.views[target] - 1)
        worth = np.where(is_last & np.isfinite(fans.length), goal.value[target], 0.0)
        is_due &= np.bincount(view, (worth > 0) & ~serves, len(aims)) > 0
        asked = pairs.where(is_due[view] & (worth > 0))
        tried = _best_aims(problem, fans, asked, worth, aims, stations)
        moved = np.flatnonzero((tried != aims).any(axis=1)[view])
        changed = moved[_serves(problem, fans, tried, view[moved], moved) != serves[moved]]
        gains = np.bincount(
            view[changed], np.where(serves[changed], -1, 1) * worth[changed], len(aims)
        )
        is_due = gains > _ROUNDING * worth.sum()
        ends, is_touched = np.searchsorted(view[changed], np.arange(len(aims) + 1)), seen < 0
        # Each gain counts on the other cameras, so those that share a target take turns.
        for at in np.argsort(-gains, kind="stable")[: is_due.sum()]:
            own = changed[ends[at] : ends[at + 1]]
            if not is_touched[target[own]].any():
                aims[at], serves[own], is_touched[target[own]] = tried[at], ~serves[own], True
        if not is_due.any():
            break
    return Plan(plan.mount, aims, plan.arcs)


def _serves(problem: KitProblem, fans: Fans, aims: Floats, view: Ints, pair: Ints) -> Bools:
    cameras, rays = problem.models.aimed(aims).take(view), Rays(*fans[2:]).take(pair)
    targets, target = problem.targets, fans.target[pair]
    farthest = cameras.farthest(targets.dark[target])
    is_near = in_reach(rays.length, targets.detail[target], cameras.sharpness, farthest)
    may_serve = problem.models.serves[aims[view, MODEL].astype(int), targets.kind[target]]
    return np.asarray(is_near & may_serve & cameras.hold(rays, targets.tolerance))


def _best_aims(
    problem: KitProblem, fans: Fans, asked: Lists, worth: Floats, aims: Floats, stations: Ints
) -> Floats:
    targets, target, best = problem.targets, fans.target[asked.items], aims.copy()
    needs = targets.detail[target], targets.dark[target], targets.kind[target]
    sights, worth = Sights(*Rays(*fans[2:]).take(asked.items), *needs), worth[asked.items]

    def aim(part: slice) -> None:
        start, private = (
            asked.start[part.start : part.stop + 1],
            problem.mounts.private.take(stations[part]),
        )
        _aim_each(best[part], start, sights, worth, private, problem.models, targets)

    in_parts(aim, len(aims), 20)
    return best


@kernel
def _zooms(models: Models, aim: Floats, sights: Sights) -> Floats:
    """Its own, and within a step of that, some at which a target comes into reach."""
    model = int(aim[MODEL])
    narrowest, widest = models.narrowest[model], models.widest[model]
    pixels, projection = models.pixels[model], models.projection[model]
    needs = sights.detail * sights.length
    angles = np.array([min(float(angle_for(pixels, need, projection)), widest) for need in needs])
    least, most = max(narrowest, aim[FIELD] / ZOOM_STEP), aim[FIELD] * ZOOM_STEP
    angles = np.unique(angles[(angles >= least) & (angles <= most)])
    return np.unique(np.append(angles[:: 1 + len(angles) // _MOST_ZOOMS], aim[FIELD]))[::-1]


@kernel
def _aim(
    aim: Floats, sights: Sights, worth: Floats, private: Floats, models: Models, targets: Targets
) -> None:
    found, tolerance = (
        Found([(0, 0, 0, 0.0, 0.0, 0.0, 0.0)][:0], [0][:0], [0][:0]),
        targets.tolerance,
    )
    reached, nothing, free = np.empty(len(worth), np.bool_), worth < 0, np.full(len(worth), 720.0)
    for wide in _zooms(models, aim, sights):
        lens = lens_of(models, int(aim[MODEL]), wide)
        mark_reached(models, lens.model, wide, sights, reached)
        if not reached.any():
            continue
        tilts = tilts_for(sights, reached, lens, tolerance, not tolerance.is_rectangular)
        boxes = private_boxes(models, lens, private, targets.least_detail)
        if tolerance.is_rectangular or len(boxes):
            tilts.extend([min(90.0, max(LOWEST_TILT, aim[TILT] + tip)) for tip in _TIPS])
        if len(boxes):
            add_watchful_windows(
                found, sights, lens, tilts, reached, free * np.nan, boxes, tolerance
            )
        else:
            add_windows(found, sights, lens, tilts, reached, nothing, (free, free), tolerance)
    running, most, holes = np.zeros(len(found.members) + 1), -math.inf, 0
    for place, n in enumerate(found.members):
        running[place + 1] = running[place] + worth[n]
    for first, last, hole_end, _, azimuth, tilt, wide in found.windows:
        held = running[last] - running[first]
        for hole in range(holes, hole_end):
            held -= worth[found.holes[hole]]
        holes = hole_end
        if held > most + _ROUNDING * running[-1]:
            most, aim[AZIMUTH], aim[TILT], aim[FIELD] = held, azimuth, tilt, wide


@kernel
def _aim_each(
    aims: Floats,
    start: Ints,
    sights: Sights,
    worth: Floats,
    private: Lists,
    models: Models,
    targets: Targets,
) -> None:
    for at, aim in enumerate(aims):
        if start[at] < start[at + 1]:
            own = slice(start[at], start[at + 1])
            patches = private.items[private.start[at] : private.start[at + 1]]
            _aim(aim, some_of(sights, own), worth[own], patches, models, targets)
