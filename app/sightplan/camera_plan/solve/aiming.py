"""From the solver's windows to aims, each with the widest margin on targets of its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.sight.camera import STRAIGHT_DOWN, USUAL_TOLERANCE, Needs, Rays, apart
from sightplan.solvers.covering import (
    AZIMUTH,
    MODEL,
    TILT,
    Goal,
    KitProblem,
    OnSale,
    Plan,
    steadiest_aims,
    windows_of,
)

_STEPS = 10
_TIPPING = 10.0


def finished(problem: KitProblem, goal: Goal, plan: Plan, needs: Needs) -> Plan:
    """With every head and unaimed camera pointed somewhere, and without idle presets."""
    plan = _with_the_idle(problem, goal, plan, needs)
    served, rays = served_by(problem, plan, needs)
    view, is_own = served.owners, _own(problem, goal, plan, served, rays)
    is_idle = np.bincount(view[is_own], minlength=len(plan.mount)) == 0
    is_own |= is_idle[view]
    aims = steadiest_aims(problem, plan, served.where(is_own), rays.take(is_own))
    # A tour that has lost all its targets to other cameras stays, on its first preset.
    model = aims[:, MODEL].astype(int)
    tours = pl.DataFrame({"mount": plan.mount, "model": model, "is_idle": is_idle})
    is_needless = pl.col("is_idle") & ~(pl.col("is_idle").all() & (pl.int_range(pl.len()) == 0))
    needless = tours.select(is_needless.over("mount", "model")).to_series().to_numpy()
    kept = ~(needless & _is_preset(problem, model))
    return Plan(plan.mount[kept], aims[kept])


def sure_of(
    problem: KitProblem, plan: Plan, needs: Needs, gates: Ints, value: Floats
) -> tuple[Plan, Ints]:
    """The plan with its `gates` held through the usual errors of aim, and the spots to steady on.

    Where a reader's other spots leave its gates no margin, it turns towards those, and keeps the
    most value that it can hold as surely.
    """
    served, rays = served_by(problem, plan, needs)
    view, is_gate, count = served.owners, np.isin(served.items, gates), len(plan.mount)
    start = steadiest_aims(problem, plan, served, rays)
    way = steadiest_aims(problem, plan, served.where(is_gate), rays.take(is_gate)) - start
    way[:, AZIMUTH] = (way[:, AZIMUTH] + 180) % 360 - 180
    aims, most, is_kept = start.copy(), np.full(count, -1.0), np.ones(len(view), dtype=bool)
    for share in np.linspace(0, 1, _STEPS + 1):
        tried = start + share * way
        cameras = problem.models.aimed(tried).take(view)
        is_held = cameras.serve(rays, needs.take(served.items), USUAL_TOLERANCE)
        is_sure = np.bincount(view, is_gate & ~is_held, count) == 0
        is_sure &= problem.keeps_clear(Plan(plan.mount, tried)) | (share == 0)
        worth = np.bincount(view, np.where(is_held, value[served.items], 0.0), count)
        is_better = is_sure & (worth > most)
        aims[is_better], most[is_better] = tried[is_better], worth[is_better] if share else np.inf
        is_kept = np.where(is_better[view], is_held | (share == 0), is_kept)
    aims[:, AZIMUTH] %= 360
    return replace(plan, aims=aims), served.items[is_kept]


def _is_preset(problem: KitProblem, model: Ints) -> Bools:
    return np.asarray(problem.models.parked[model] != model)


def _idle(problem: KitProblem, plan: Plan) -> dict[int, list[int]]:
    """By mount, the model of each spare head, and of each unaimed camera that the plan omits."""
    models, owned, model = problem.models, problem.mounts.owned, plan.aims[:, MODEL].astype(int)
    keys, counts = np.unique(np.column_stack([plan.mount, model]), axis=0, return_counts=True)
    spare = np.where(_is_preset(problem, keys[:, 1]), 0, -counts % models.views[keys[:, 1]])
    is_left = np.isnan(models.azimuth[owned.items]) & ~_is_preset(problem, owned.items)
    is_left &= ~np.isin(owned.items, models.parked[model])
    unaimed = np.column_stack([owned.owners, owned.items])[is_left]
    found: dict[int, list[int]] = {}
    for mount, idle in np.concatenate([unaimed, keys.repeat(spare, axis=0)]).tolist():
        found.setdefault(mount, []).append(idle)
    return found


def _with_the_idle(problem: KitProblem, goal: Goal, plan: Plan, needs: Needs) -> Plan:
    """Each looks at the most that no other camera of its mount does, or else away from those."""
    mounts, aims = [plan.mount], [plan.aims]
    for mount, idle in _idle(problem, plan).items():
        bought = OnSale.only(np.array([model for model in idle if model < problem.models.for_sale]))
        here, windows = plan.mount == mount, windows_of(problem, np.array([mount]), False, bought)
        seen = served_by(problem, Plan(plan.mount[here], plan.aims[here]), needs)[0].items
        held, targets, own = windows.held(), windows.targets.items, list(plan.aims[here])
        worth = np.where(np.isin(targets, seen), 0.0, goal.value[targets])
        for model in idle:
            gains = np.where(windows.aims[:, MODEL] == model, held.sums(worth), 0.0)
            if gains.any():
                own.append(windows.aims[best := gains.argmax()])
                worth[held.take(np.array([best])).items] = 0.0
            else:
                own.append(_away(problem, mount, model, own))
        mounts.append(np.full(len(idle), mount))
        aims.append(np.array(own[-len(idle) :]))
    return Plan(np.concatenate(mounts), np.concatenate(aims))


def _away(problem: KitProblem, mount: int, model: int, others: list[Floats]) -> Floats:
    """At its widest, as far from the other aims as it can be without private space in view.

    To that end it is tipped down, or else it looks where another of its heads does.
    """
    models, azimuths = problem.models, np.arange(360.0)
    level = np.nan_to_num(models.tilt[model], nan=-min(models.tallest[model] / 2, 90))
    aims = np.tile([model, 0.0, level, models.widest[model]], (len(azimuths), 1))
    taken = np.array([other[AZIMUTH] for other in others])
    room = apart(azimuths[:, None], taken).min(axis=1, initial=180)
    aims[:, AZIMUTH] = azimuths[np.argsort(-room, kind="stable")]
    lowest = STRAIGHT_DOWN if np.isnan(models.tilt[model]) else level
    for tilt in (level, *np.arange(level - _TIPPING, lowest, -_TIPPING)):
        aims[:, TILT] = tilt
        if (is_clear := problem.keeps_clear(Plan(np.full(len(aims), mount), aims))).any():
            return np.asarray(aims[is_clear.argmax()])
    aims[:, TILT] = level
    return next((other for other in others if other[MODEL] == model), aims[0])


def served_by(problem: KitProblem, plan: Plan, needs: Needs) -> tuple[Lists, Rays]:
    """The spots that each aim serves, and the rays to them."""
    fans, targets = problem.fans(plan.mount, problem.stations(plan)), problem.targets
    seen, rays = Lists(fans.start, fans.target), Rays(*fans[2:])
    view, cameras = seen.owners, problem.models.aimed(plan.aims)
    serves = cameras.take(view).serve(rays, needs.take(seen.items), targets.tolerance)
    serves &= problem.models.serves[plan.aims[view, MODEL].astype(int), targets.kind[seen.items]]
    return seen.where(serves), rays.take(serves)


def _own(problem: KitProblem, goal: Goal, plan: Plan, served: Lists, rays: Rays) -> Bools:
    """Each spot falls to as many mounts as it needs: to fixed views before presets, and then to
    those that have it furthest inside, once each is tipped to the middle of what it serves."""
    view, cameras = served.owners, problem.models.aimed(plan.aims)
    model, elevation = plan.aims[view, MODEL].astype(int), pl.col("elevation")
    across = cameras.wide[view] / 2 - apart(rays.bearing, cameras.azimuth[view])
    pairs = pl.DataFrame(
        {
            "view": view,
            "mount": plan.mount[view],
            "spot": served.items,
            "views": goal.views[served.items],
            "is_preset": _is_preset(problem, model),
            "elevation": rays.elevation,
            "tall": cameras.tall[view],
            "across": np.where(cameras.wide[view] < 360, across, 180.0),
        }
    )
    middle = (elevation.max() + elevation.min()).over("view") / 2
    up = pl.col("tall") / 2 - (elevation - middle).abs()
    depth = pl.min_horizontal(pl.col("across") / USUAL_TOLERANCE.azimuth, up / USUAL_TOLERANCE.tilt)
    pairs = pairs.with_row_index().with_columns(depth=depth)
    pairs = pairs.sort("spot", "is_preset", -pl.col("depth"), "index")
    pairs = pairs.unique(["spot", "mount"], keep="first", maintain_order=True)
    spot, views = pairs["spot"].to_numpy(), pairs["views"].to_numpy()
    first, last = (np.searchsorted(spot, spot, side) for side in ("left", "right"))
    is_own = np.zeros(len(view), dtype=bool)
    is_own[pairs["index"]] = (np.arange(len(spot)) - first < views) & (last - first >= views)
    return is_own
