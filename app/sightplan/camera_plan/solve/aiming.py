"""From the solver's windows to cameras, aimed as an installer would write them down."""

from __future__ import annotations

import itertools

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.catalogue import with_optics
from sightplan.camera_plan.solve.problem import Formulation
from sightplan.camera_plan.supply.given import COLUMNS
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Floats, Ints
from sightplan.core.lists import Lists
from sightplan.sight.camera import SLACK, Needs, Rays, in_frame, in_reach, sharpness
from sightplan.solvers.covering import MODEL, KitProblem, Plan, windows_of

_HEADROOM = 1.0
"""Degrees to leave between the edge of the view and a target, where there is room."""


def cameras_of(
    demand: Demand, supply: Supply, formulation: Formulation, plan: Plan
) -> pl.DataFrame:
    """The given cameras as the plan leaves them, then the new ones; all with their optics."""
    problem, given = formulation.problem, supply.cameras
    plan = _with_the_unaimed(problem, plan)
    aims, model = _plain_aims(problem, plan, demand.needs), plan.aims[:, MODEL].astype(int)
    is_new = model < len(formulation.for_sale)
    mount = formulation.mount[plan.mount[is_new]]
    new = (
        supply.mounts[mount]
        .select("x", "y", "height")
        .with_columns(
            id=pl.lit(None, pl.String),
            mount=mount,
            model=formulation.for_sale["id"].gather(model[is_new]),
            **dict(zip(("azimuth", "tilt", "field_of_view"), aims[is_new].T, strict=True)),
            **dict.fromkeys(("existing", "given", "turns", "zooms"), False),
        )
        .head(len(mount))
    )
    turned = given.select("azimuth", "tilt", "field_of_view").to_numpy(writable=True)
    turned[np.flatnonzero(given["turns"])[model[~is_new] - len(formulation.for_sale)]] = aims[
        ~is_new
    ]
    # What is still unaimed has nothing to add, wherever it looks.
    given = given.with_columns(
        azimuth=np.nan_to_num(turned[:, 0]),
        tilt=np.where(
            np.isnan(turned[:, 1]), -(given["tall"].to_numpy() / 2).clip(0, 90), turned[:, 1]
        ),
        field_of_view=turned[:, 2],
    )
    cameras = pl.concat([table.select(*COLUMNS) for table in (given, new)])
    return _turned_back(demand, supply.cameras, with_optics(cameras, formulation.for_sale))


def _with_the_unaimed(problem: KitProblem, plan: Plan) -> Plan:
    """A camera with no azimuth that the plan does not need looks where it sees the most."""
    owned, mounts, aims = problem.mounts.owned, [plan.mount], [plan.aims]
    idle = np.isnan(problem.models.azimuth[owned.items]) & ~np.isin(
        owned.items, plan.aims[:, MODEL]
    )
    for mount, model in zip(owned.owners[idle], owned.items[idle], strict=True):
        windows = windows_of(problem, np.array([mount]), False)
        sizes = np.where(windows.aims[:, MODEL] == model, np.diff(windows.spans).ravel(), 0)
        if sizes.any():
            mounts.append(np.array([mount]))
            aims.append(windows.aims[[sizes.argmax()]])
    return Plan(np.concatenate(mounts), np.concatenate(aims))


def _plain_aims(problem: KitProblem, plan: Plan, needs: Needs) -> Floats:
    """The roundest azimuth, tilt and angle that serve what each aim does, with the top level."""
    models, model, plain = problem.models, plan.aims[:, MODEL].astype(int), plan.aims[:, 1:].copy()
    (azimuth, tilt, wide), aspect = plan.aims[:, 1:].T, models.aspect[model]
    camera, rays, detail = _served(problem, plan, needs)
    high, depth = np.full((2, len(model)), -90.0)
    for most, amounts in ((high, rays.elevation), (depth, -rays.elevation)):
        np.maximum.at(most, camera, amounts)
    stays = (azimuth == models.azimuth[model]) & (tilt == models.tilt[model])
    pending = (np.bincount(camera, minlength=len(model)) > 0) & ~stays
    is_tilt_given = np.isnan(models.azimuth[model]) & ~np.isnan(models.tilt[model])
    for digits, whole in itertools.product(range(7), (np.ceil, np.floor)):
        angle = (whole(wide * 10**digits) / 10**digits).clip(
            models.narrowest[model], models.widest[model]
        )
        half = angle * aspect / 2
        margin = np.minimum(_HEADROOM, half - (high + depth) / 2)
        level = np.minimum(np.maximum(-half, high - half + margin), half - depth - margin)
        level = np.where(is_tilt_given, models.tilt[model], level.clip(-90, 90).round(digits) + 0.0)
        turn = np.where(angle >= 360, 0.0, azimuth.round(digits) % 360)
        # With a little to spare, so that the aim holds when it is read back.
        across, up = np.where(angle < 360, angle - 1e-6, angle), 2 * half - 1e-6
        sharp = sharpness(models.pixels[model], angle)[camera]
        holds = in_frame(rays, turn[camera], level[camera], across[camera], up[camera])
        holds &= in_reach(rays.length, detail, sharp, np.inf, -SLACK)
        fits = pending.copy()
        fits[camera[~holds]] = False
        # Near private ground an aim has little leeway.
        fits &= (problem.mounts.privacy[plan.mount] < 0) | (digits >= 2)
        plain[fits], pending[fits] = np.column_stack([turn, level, angle])[fits], False
        left = pending[camera]
        camera, rays, detail = camera[left], rays.take(left), detail[left]
    return plain


def _served(problem: KitProblem, plan: Plan, needs: Needs) -> tuple[Ints, Rays, Floats]:
    """Each ray from a camera to a spot that it serves, and the detail that this needs."""
    fans = problem.fans(plan.mount)
    camera, rays = Lists(fans.start, fans.target).owners, Rays(*fans[2:])
    needs = needs.take(fans.target)
    serves = problem.models.aimed(plan.aims).take(camera).serve(rays, needs)
    return camera[serves], rays.take(serves), needs.detail[serves]


def _turned_back(demand: Demand, given: pl.DataFrame, cameras: pl.DataFrame) -> pl.DataFrame:
    """No crew should turn a camera for nothing."""
    aim = "azimuth", "tilt"
    now, before = cameras.head(len(given)).select(aim).to_numpy(), given.select(aim).to_numpy()
    moved = np.flatnonzero((now != before).any(axis=1) & ~np.isnan(before[:, 0]))
    if not len(moved):
        return cameras
    both = pl.concat([cameras, given[moved]])
    pairs = Coverage.of(demand, both).pairs.sort("camera")
    spots, (camera, spot, mount) = demand.spots, pairs.to_numpy().T
    value, views = demand.value, demand.views
    # A mount counts once for a spot, however many of its cameras serve it.
    views_of, view = np.unique(mount * len(spots) + spot, return_inverse=True)
    holders = np.bincount(view[camera < len(cameras)], minlength=len(views_of))
    seen = np.bincount((views_of % len(spots))[holders > 0], minlength=len(spots))
    ends, rows = np.searchsorted(camera, np.arange(len(both) + 1)), np.arange(len(cameras))

    def swap(leaving: int, coming: int) -> float:
        gain = 0.0
        for which, step in ((leaving, -1), (coming, 1)):
            own = slice(ends[which], ends[which + 1])
            holders[view[own]] += step
            changed = spot[own][holders[view[own]] == max(step, 0)]
            seen[changed] += step
            gain += step * value[changed][seen[changed] == views[changed] + min(step, 0)].sum()
        return gain

    for old, turned in enumerate(moved.tolist(), len(cameras)):
        if swap(turned, old) >= -1e-12 * value.sum():
            rows[turned] = old
        else:
            swap(old, turned)
    return both[rows]
