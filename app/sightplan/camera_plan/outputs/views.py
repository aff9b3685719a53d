"""The ground that each camera sees, in bands of detail, and how much of it is private."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.outputs.demand import band_names, band_of, bands
from sightplan.camera_plan.place import Place
from sightplan.camera_plan.supply.reach import eyes_of
from sightplan.city.layers import map_layer, private_layers
from sightplan.city.shapes import single_parts
from sightplan.core.arrays import Floats
from sightplan.core.outputs import Results
from sightplan.core.parallel import in_parallel
from sightplan.sight.optics import sharpness
from sightplan.sight.views import NO_RUNS, Fan, outlines


def ground_views(
    place: Place, cameras: pl.DataFrame, night: bool, *, drawn: bool
) -> tuple[Floats, Results]:
    """Each camera's square metres of private ground, its layers, and if `drawn` the `views`.

    Private ground counts as by day, since a camera does not leave at dawn.
    """
    levels, eyes, sight = bands(place), eyes_of(place, cameras), place.sight
    zones, lit = shapely.STRtree(place.private_zones), shapely.STRtree(place.lit)
    sharp = sharpness(cameras["pixels"].to_numpy(), cameras["field_of_view"].to_numpy())
    metres = np.minimum(sharp / place.least_detail, cameras["range"].to_numpy())
    x, y = cameras["x"].to_numpy(), cameras["y"].to_numpy()
    overlooks = np.zeros(len(cameras), dtype=bool)
    overlooks[zones.query(shapely.points(x, y), "dwithin", metres)[0]] = True

    def look(at: int) -> tuple[float, Floats, Floats]:
        camera = cameras.row(at, named=True)
        azimuth, half = camera["azimuth"], camera["field_of_view"] / 2
        fan = Fan.of(sight, eyes.take(np.array([at])), azimuth - half, azimuth + half, metres[at])
        in_view = np.abs(fan.elevation - camera["tilt"]) <= camera["tall"] / 2
        seen = fan.visible(in_view & (fan.length <= metres[at]))
        area, private = 0.0, NO_RUNS
        if overlooks[at]:
            inside = fan.inside(zones, seen)
            area, private = float(fan.areas[inside].sum()), fan.runs(inside.astype(np.int8))
        if night:
            dark = seen & (fan.length > camera["ir_range"])
            seen &= ~dark | fan.inside(lit, dark)
        return area, private, fan.runs(band_of(sharp[at] / fan.length, levels) * seen)

    found = [(0.0, NO_RUNS, NO_RUNS)] * len(cameras)
    looking = np.flatnonzero(overlooks | drawn).tolist()
    for at, sights in zip(looking, in_parallel(look, looking), strict=True):
        found[at] = sights
    grid, ids = place.landscape.grid, cameras["id"].alias("camera")
    camera, _, shapes = outlines([runs for _, runs, _ in found], x, y)
    if len(shapes):
        shapes = shapely.intersection(
            shapely.buffer(shapes, 0), shapely.union_all(place.private_zones)
        )
        shapes, part = single_parts(shapes, 2)
        camera, owner = np.unique(camera[part], return_inverse=True)
        shapes = shapely.multipolygons(shapes[np.argsort(owner)], indices=np.sort(owner))
    layers = private_layers(grid, place.private_zones, ids.gather(camera), shapes)
    if drawn:
        camera, band, shapes = outlines([runs for _, _, runs in found], x, y)
        columns = {"camera": ids.gather(camera), **band_names(band, levels)}
        layers["views"] = map_layer(grid, columns | {"area": shapely.area(shapes).round(1)}, shapes)
    return np.array([area for area, _, _ in found], dtype=float).round(1), layers
