"""From the solver's windows to aims, each with the widest margin on targets of its own."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.sight.camera import USUAL_TOLERANCE, Needs, Rays, apart
from sightplan.solvers.covering import (
    AZIMUTH,
    MODEL,
    TILT,
    Goal,
    KitProblem,
    Plan,
    steadiest_aims,
    windows_of,
)


def finished(problem: KitProblem, goal: Goal, plan: Plan, needs: Needs) -> Plan:
    """With every head and unaimed camera pointed somewhere, and without idle presets."""
    plan = _with_spare_heads(problem, goal, _with_the_unaimed(problem, plan), needs)
    served, rays = _served(problem, plan, needs)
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


def _is_preset(problem: KitProblem, model: Ints) -> Bools:
    return np.asarray(problem.models.parked[model] != model)


def _with_the_unaimed(problem: KitProblem, plan: Plan) -> Plan:
    """A camera with no azimuth that the plan does not need looks where it sees the most."""
    models, owned, mounts, aims = problem.models, problem.mounts.owned, [plan.mount], [plan.aims]
    idle = np.isnan(models.azimuth[owned.items]) & ~_is_preset(problem, owned.items)
    idle &= ~np.isin(owned.items, models.parked[plan.aims[:, MODEL].astype(int)])
    for mount, model in zip(owned.owners[idle], owned.items[idle], strict=True):
        windows = windows_of(problem, np.array([mount]), False)
        sizes = np.diff(windows.spans).ravel() - windows.holes.sizes
        if (sizes := np.where(windows.aims[:, MODEL] == model, sizes, 0)).any():
            mounts.append(np.array([mount]))
            aims.append(windows.aims[[sizes.argmax()]])
    return Plan(np.concatenate(mounts), np.concatenate(aims))


def _with_spare_heads(problem: KitProblem, goal: Goal, plan: Plan, needs: Needs) -> Plan:
    """A head that the plan does not need looks at the most that no other camera of its mount does,
    or else into the widest gap between the other heads."""
    models, model = problem.models, plan.aims[:, MODEL].astype(int)
    keys, counts = np.unique(np.column_stack([plan.mount, model]), axis=0, return_counts=True)
    spare = np.where(_is_preset(problem, keys[:, 1]), 0, -counts % models.views[keys[:, 1]])
    mounts, aims = [plan.mount], [plan.aims]
    for (mount, housing), count in zip(keys[spare > 0], spare[spare > 0], strict=True):
        here, windows = plan.mount == mount, windows_of(problem, np.array([mount]), False)
        seen = _served(problem, Plan(plan.mount[here], plan.aims[here]), needs)[0].items
        held, targets = windows.held(), windows.targets.items
        worth = np.where(np.isin(targets, seen), 0.0, goal.value[targets])
        heads = list(plan.aims[here & (model == housing)])
        for _ in range(count):
            gains = np.where(windows.aims[:, MODEL] == housing, held.sums(worth), 0.0)
            if gains.any():
                heads.append(windows.aims[best := gains.argmax()])
                worth[held.take(np.array([best])).items] = 0.0
            else:
                heads.append(_in_widest_gap(heads, problem.mounts.privacy[mount] >= 0))
        mounts.append(np.full(count, mount))
        aims.append(np.array(heads[-count:]))
    return Plan(np.concatenate(mounts), np.concatenate(aims))


def _in_widest_gap(heads: list[Floats], is_near_private_ground: bool) -> Floats:
    aim, azimuths = heads[0].copy(), np.sort([head[AZIMUTH] for head in heads])
    gaps = np.diff(azimuths, append=azimuths[0] + 360)
    if not is_near_private_ground:
        aim[AZIMUTH] = azimuths[gaps.argmax()] + gaps.max() / 2
        aim[AZIMUTH], aim[TILT] = aim[AZIMUTH].round() % 360, aim[TILT].round()
    return aim


def _served(problem: KitProblem, plan: Plan, needs: Needs) -> tuple[Lists, Rays]:
    """The spots that each aim serves, and the rays to them."""
    fans, targets = problem.fans(plan.mount), problem.targets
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
