"""The private space that stays in a plan's pictures, and what its masks take from the plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.inputs.optics import as_cameras, views_of
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.supply.privacy import overlooked
from sightplan.city.shapes import NO_SHAPES, single_parts
from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.core.parallel import in_parallel
from sightplan.sight.camera import reach
from sightplan.sight.masks import Glimpse
from sightplan.sight.picture import Picture

_MASKS = pl.Schema(
    {
        "camera": pl.Int64,
        "preset": pl.Int64,
        "mask": pl.Int64,
        "outline": pl.String,
        "share": pl.Float64,
        "hides_value": pl.Float64,
    }
)
_LEAST_AREA = 0.1


@dataclass(frozen=True)
class Overlooking:
    """It counts as by day, since a camera does not leave at dawn."""

    areas: Floats
    """Each camera's square metres of it, at any of its presets."""
    seers: Ints
    ground: Shapes
    """For each of the `seers`, that ground."""
    masks: pl.DataFrame
    masked_value: float
    """What the plan no longer serves once all those are set."""


def overlooking(request: Request, cameras: pl.DataFrame, coverage: Coverage) -> Overlooking:
    demand, areas = coverage.demand, np.zeros(len(cameras))
    nothing = Overlooking(areas, np.empty(0, np.int64), NO_SHAPES, pl.DataFrame(schema=_MASKS), 0.0)
    if not demand.private or not len(cameras):
        return nothing
    views, zones = views_of(cameras), shapely.STRtree(demand.private_zones)
    aimed, eyes, glimpses = as_cameras(views), demand.eyes(views), coverage.glimpses
    metres = reach(aimed.sharpness, aimed.range, demand.least_detail)
    x, y = demand.grid.in_metres(*eyes.exposed[:, :2].T)
    serving = glimpses.with_row_index().filter("serves")
    served, no_pairs = serving.partition_by("camera", "preset", as_dict=True), serving.clear()
    keys, is_masked = views.select("camera", "preset").rows(), np.zeros(len(glimpses), dtype=bool)

    def look(at: int) -> tuple[shapely.Geometry, list[tuple[object, ...]]] | None:
        own, picture = np.array([at]), Picture(*(float(column[at]) for column in aimed[3:]))
        patches = overlooked(request, demand, eyes.take(own), metres[own]).items
        glimpse = Glimpse.of(patches, picture, float(metres[at]))
        if not len(glimpse.bearings):
            return None
        ground = glimpse.ground(x[at], y[at], eyes.north[at], eyes.sense)
        near = shapely.union_all(zones.geometries[zones.query(ground, "intersects")])
        pairs = served.get(keys[at], no_pairs)
        row, spot = pairs["index"].to_numpy(), pairs["spot"].to_numpy()
        rays = eyes.rays_to(demand.grid, own.repeat(len(spot)), demand.points.points[spot])
        places, rows = picture.places(picture.off(rays.bearing), rays.elevation).clip(0, 1), []
        for number, mask in enumerate(glimpse.masks(picture), 1):
            is_behind = shapely.intersects_xy(mask, *places.T)
            is_masked[row[is_behind]] = True
            figures = round(mask.area, 4), float(demand.value[spot[is_behind]].sum())
            rows.append((*keys[at], number, shapely.to_wkt(mask, 3), *figures))
        return shapely.intersection(ground, near), rows

    looking = np.unique(zones.query(shapely.points(x, y), "dwithin", metres)[0]).tolist()
    found = {at: seen for at, seen in zip(looking, in_parallel(look, looking), strict=True) if seen}
    if not found:
        return nothing
    # The presets of a tour may overlap.
    seers, first = np.unique([keys[at][0] for at in found], return_index=True)
    each = np.split(np.array([ground for ground, _ in found.values()]), first[1:])
    whole = np.array([shapely.union_all(own) for own in each])
    areas[seers] = shapely.area(whole).round(1).clip(_LEAST_AREA)
    parts, seer = single_parts(whole, 2)
    drawn, of = np.unique(seer, return_inverse=True)
    ground = (
        shapely.multipolygons(parts[np.argsort(of)], indices=np.sort(of)) if len(of) else NO_SHAPES
    )
    masks = pl.DataFrame([row for _, rows in found.values() for row in rows], _MASKS, orient="row")
    left = replace(coverage, glimpses=glimpses.filter(~is_masked)).served
    return Overlooking(
        areas, seers[drawn], ground, masks, float(demand.value[coverage.served & ~left].sum())
    )
