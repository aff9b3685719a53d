"""How near each mount is to private ground, by bearing, so that the solver can aim past it."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand.demand import Demand
from sightplan.core.arrays import Floats, Ints
from sightplan.core.parallel import in_parallel
from sightplan.sight.views import Fan


def private_ground(demand: Demand, mounts: pl.DataFrame, metres: float) -> tuple[Ints, Floats]:
    """`privacy` and `private`, as the solver's `Mounts` has them."""
    index, eyes = shapely.STRtree(demand.private_zones), demand.eyes(mounts)
    points = shapely.points(mounts.select("x", "y").to_numpy())
    near = np.unique(index.query(points, "dwithin", metres)[0])

    def nearest(mount: int) -> Floats:
        fan = Fan.of(demand.sight, eyes.take(np.array([mount])), 0, 360, metres)
        seen = fan.visible(fan.inside(index, np.ones(fan.length.shape, dtype=bool)))
        return np.asarray(np.where(seen, fan.length, np.inf).min(axis=1))

    private = np.array(in_parallel(nearest, near)).reshape(-1, 360)
    sees_any = np.isfinite(private).any(axis=1)
    privacy = np.full(len(mounts), -1)
    privacy[near[sees_any]] = np.arange(sees_any.sum())
    return privacy, private[sees_any]
