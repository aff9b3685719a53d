"""From the solver's windows to cameras, aimed as an installer would write them down."""

from __future__ import annotations

import itertools

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Score
from sightplan.camera_plan.solve.problem import Posed, Situation
from sightplan.camera_plan.supply.given import COLUMNS, with_optics
from sightplan.core.arrays import Floats, Ints
from sightplan.core.lists import Lists
from sightplan.sight.optics import SLACK, Rays, sharpness
from sightplan.solvers.covering.kits.problem import MODEL, KitProblem, Plan
from sightplan.solvers.covering.kits.windows import windows_of

_HEADROOM = 1.0
"""Degrees to leave between the edge of the view and a target, where there is room."""


def cameras_of(situation: Situation, posed: Posed, plan: Plan) -> pl.DataFrame:
    """The given cameras as the plan leaves them, then the new ones; all with their optics."""
    problem, given = posed.problem, situation.cameras
    plan = _with_the_unaimed(problem, plan)
    aims, model = _plain_aims(problem, plan), plan.aims[:, MODEL].astype(int)
    is_new = model < len(posed.for_sale)
    mount = posed.mount[plan.mount[is_new]]
    new = (
        situation.mounts[mount]
        .select("x", "y", "height")
        .with_columns(
            id=pl.lit(None, pl.String),
            mount=mount,
            model=posed.for_sale["id"].gather(model[is_new]),
            **dict(zip(("azimuth", "tilt", "field_of_view"), aims[is_new].T, strict=True)),
            **dict.fromkeys(("existing", "given", "turns", "zooms"), False),
        )
        .head(len(mount))
    )
    turned = given.select("azimuth", "tilt", "field_of_view").to_numpy(writable=True)
    turned[np.flatnonzero(given["turns"])[model[~is_new] - len(posed.for_sale)]] = aims[~is_new]
    # What is still unaimed has nothing to add, wherever it looks.
    given = given.with_columns(
        azimuth=np.nan_to_num(turned[:, 0]),
        tilt=np.where(
            np.isnan(turned[:, 1]), -(given["tall"].to_numpy() / 2).clip(0, 90), turned[:, 1]
        ),
        field_of_view=turned[:, 2],
    )
    cameras = pl.concat([table.select(*COLUMNS) for table in (given, new)])
    return _turned_back(situation, with_optics(cameras, situation.request.models))


def _with_the_unaimed(problem: KitProblem, plan: Plan) -> Plan:
    """A camera with no azimuth that the plan does not need looks where it sees the most."""
    owned, mounts, aims = problem.mounts.owned, [plan.mount], [plan.aims]
    idle = np.isnan(problem.models.azimuth[owned.items]) & ~np.isin(
        owned.items, plan.aims[:, MODEL]
    )
    for mount, model in zip(owned.owners[idle], owned.items[idle], strict=True):
        windows = windows_of(problem, np.array([mount]), False)
        sizes = np.diff(windows.spans).ravel() * (windows.aims[:, MODEL] == model)
        if sizes.any():
            mounts.append(np.array([mount]))
            aims.append(windows.aims[[sizes.argmax()]])
    return Plan(np.concatenate(mounts), np.concatenate(aims))


def _plain_aims(problem: KitProblem, plan: Plan) -> Floats:
    """The roundest azimuth, tilt and angle that serve what each aim does, with the top level."""
    models, model, plain = problem.models, plan.aims[:, MODEL].astype(int), plan.aims[:, 1:].copy()
    (azimuth, tilt, wide), aspect = plan.aims[:, 1:].T, models.aspect[model]
    camera, rays, needs = _served(problem, plan)
    need, high, depth = np.full((3, len(model)), -90.0)
    for most, amounts in ((need, needs), (high, rays.elevation), (depth, -rays.elevation)):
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
        view = turn, level, angle - 1e-6 * (angle < 360), 2 * half - 1e-6
        fits = pending & (need <= sharpness(models.pixels[model], angle) * (1 - SLACK))
        fits[camera[~rays.within(*(part[camera] for part in view))]] = False
        # Near private ground an aim has little leeway.
        fits &= (problem.mounts.privacy[plan.mount] < 0) | (digits >= 2)
        plain[fits], pending[fits] = np.column_stack([turn, level, angle])[fits], False
        camera, rays = camera[pending[camera]], rays.take(pending[camera])
    return plain


def _served(problem: KitProblem, plan: Plan) -> tuple[Ints, Rays, Floats]:
    """Each line from a camera to a target that it serves, and the pixels a radian that it needs."""
    fans, models, targets = problem.fans(plan.mount), problem.models, problem.targets
    camera, rays = Lists(fans.start, fans.target).owners, Rays(*fans[2:])
    model, azimuth, tilt, wide = plan.aims.T.take(camera, axis=1)
    model, needs = model.astype(int), targets.detail[fans.target] * rays.length
    far = np.where(targets.dark[fans.target], models.dark_range[model], models.range[model])
    serves = rays.within(azimuth, tilt, wide, wide * models.aspect[model])
    serves &= rays.length <= far * (1 + SLACK)
    serves &= needs <= sharpness(models.pixels[model], wide) * (1 + SLACK)
    return camera[serves], rays.take(serves), needs[serves]


def _turned_back(situation: Situation, cameras: pl.DataFrame) -> pl.DataFrame:
    """No crew should turn a camera for nothing."""
    given, aim = situation.cameras, ("azimuth", "tilt")
    now, before = cameras.head(len(given)).select(aim).to_numpy(), given.select(aim).to_numpy()
    moved = np.flatnonzero((now != before).any(axis=1) & ~np.isnan(before[:, 0]))
    if not len(moved):
        return cameras
    both = pl.concat([cameras, given[moved]])
    pairs = Score.of(situation.place, both, situation.request.inputs.night).pairs.sort("camera")
    spots, (camera, spot, mount) = situation.place.spots, pairs.to_numpy().T
    value, views = spots["value"].to_numpy(), spots["views"].to_numpy()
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
            changed = spot[own][holders[view[own]] == (step > 0)]
            seen[changed] += step
            gain += step * value[changed][seen[changed] == views[changed] - (step < 0)].sum()
        return gain

    for old, turned in enumerate(moved.tolist(), len(cameras)):
        if swap(turned, old) >= -1e-12 * value.sum():
            rows[turned] = old
        else:
            swap(old, turned)
    return both[rows]
