"""What is served at the worst, where the aim of existing cameras is not known."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.inputs.optics import as_cameras
from sightplan.core.arrays import Bools, Floats
from sightplan.sight.camera import AS_AIMED, STRAIGHT_DOWN, Cameras, Rays, Tolerance

_STEPS = 360


def worst_value(coverage: Coverage, cameras: pl.DataFrame, unknown: Bools) -> float:
    """No azimuths of the `unknown` cameras, each at its `standing_tilt`, serve less.

    A spot's value is divided among those of them that could serve it, so that each has a worst aim
    of its own. That is exact where their reaches do not overlap, and else too low.
    """
    if not unknown.any():
        return coverage.value
    known, demand = coverage.among(~unknown), coverage.demand
    standing = cameras.filter(unknown).with_columns(tilt="standing_tilt")
    pairs = Coverage.of(demand, standing, any_aim=True).pairs
    pairs = pairs.filter((demand.views - known.mounts_on == 1)[pairs["spot"]])
    pairs = pairs.join(known.pairs, ["mount", "spot"], "anti").sort("camera")
    camera, spot = pairs["camera"].to_numpy(), pairs["spot"].to_numpy()
    stakes = demand.value[spot] / np.bincount(spot)[spot]
    rays = demand.eyes(standing).rays_to(demand.grid, camera, demand.points.points[spot])
    lenses, ends = as_cameras(standing), np.searchsorted(camera, np.arange(len(standing) + 1))
    value = known.value
    for at in np.unique(camera).tolist():
        own = np.arange(int(ends[at]), int(ends[at + 1]))
        value += _least(lenses.take(np.array([at])), rays.take(own), stakes[own], demand.tolerance)
    return min(value, coverage.value)


def _least(camera: Cameras, rays: Rays, stakes: Floats, tolerance: Tolerance) -> float:
    """That one camera holds, over all its azimuths."""
    bearings, is_down = np.sort(rays.bearing), camera.tilt[0] <= STRAIGHT_DOWN
    if not is_down and np.diff(bearings, append=bearings[0] + 360).max() > camera.wide[0] + 1e-6:
        return 0.0
    azimuths = bearings + camera.wide[0] / 2 + 1e-6
    if tolerance != AS_AIMED or is_down or len(bearings) > _STEPS:
        # Each step stands for the azimuths round it.
        azimuths = np.arange(_STEPS) * 360 / _STEPS
        tolerance = tolerance._replace(azimuth=tolerance.azimuth + 180 / _STEPS)
    aim, ray = np.divmod(np.arange(len(azimuths) * len(stakes)), len(stakes))
    turned = camera.take(np.zeros_like(aim))._replace(azimuth=azimuths[aim])
    return float((turned.hold(rays.take(ray), tolerance).reshape(-1, len(stakes)) @ stakes).min())
