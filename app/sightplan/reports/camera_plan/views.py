"""The ground that each camera sees, in bands of detail, and how much of it is private."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.arrays import Floats
from sightplan.city.layers import map_layer
from sightplan.kernels import in_parallel
from sightplan.outputs import Layer
from sightplan.planning.fans import eyes_of
from sightplan.planning.place import Place
from sightplan.reports.camera_plan.demand import band_names, band_of, bands
from sightplan.sight.optics import sharpness
from sightplan.sight.views import Fan, outlines


def ground_views(
    place: Place, cameras: pl.DataFrame, night: bool, *, drawn: bool
) -> tuple[Floats, Layer | None]:
    """Each camera's square metres of private ground, and if `drawn` the `views` layer.

    Private ground counts as by day, since a camera does not leave at dawn.
    """
    levels, eyes, sight = bands(place), eyes_of(place, cameras), place.sight
    zones, lit = shapely.STRtree(place.private_zones), shapely.STRtree(place.lit)
    sharp = sharpness(cameras["pixels"].to_numpy(), cameras["field_of_view"].to_numpy())
    metres = np.minimum(sharp / place.least_detail, cameras["range"].to_numpy())
    x, y = cameras["x"].to_numpy(), cameras["y"].to_numpy()
    overlooks = np.zeros(len(cameras), dtype=bool)
    overlooks[zones.query(shapely.points(x, y), "dwithin", metres)[0]] = True

    def look(numbered: tuple[int, dict[str, Any]]) -> tuple[float, Floats]:
        at, camera = numbered
        if not (drawn or overlooks[at]):
            return 0.0, np.empty((0, 6))
        azimuth, half = camera["azimuth"], camera["field_of_view"] / 2
        fan = Fan.of(sight, eyes.take(np.array([at])), azimuth - half, azimuth + half, metres[at])
        in_view = np.abs(fan.elevation - camera["tilt"]) <= camera["tall"] / 2
        seen = fan.visible(in_view & (fan.length <= metres[at]))
        private = float(fan.areas[fan.inside(zones, seen)].sum()) if overlooks[at] else 0.0
        if night:
            dark = seen & (fan.length > camera["ir_range"])
            seen &= ~dark | fan.inside(lit, dark)
        return private, fan.runs(band_of(sharp[at] / fan.length, levels) * seen)

    found = in_parallel(look, enumerate(cameras.iter_rows(named=True)))
    private = np.array([area for area, _ in found], dtype=float).round(1)
    if not drawn:
        return private, None
    camera, band, shapes = outlines([runs for _, runs in found], x, y)
    columns = {"camera": cameras["id"].gather(camera), **band_names(band, levels)}
    return private, map_layer(
        place.landscape.grid, columns | {"area": shapely.area(shapes).round(1)}, shapes
    )
