"""The ground that each camera sees, in bands of detail."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import as_cameras, views_of
from sightplan.camera_plan.outputs.streets import band_names, band_of, bands
from sightplan.city.layers import map_layer
from sightplan.city.shapes import NO_SHAPES
from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.core.outputs import Layer
from sightplan.core.parallel import in_parallel, joined
from sightplan.sight.camera import AS_AIMED, STRAIGHT_DOWN, Rays, detail_at, holds, in_band, reach
from sightplan.sight.views import Fan, outlines

_SEAM = 0.005
_DRAWN_AT_ONCE = 32


def view_layer(demand: Demand, cameras: pl.DataFrame, night: bool) -> Layer:
    """A camera on a tour has a view for each preset."""
    cameras = views_of(cameras)
    levels, eyes, sight = bands(demand), demand.eyes(cameras), demand.sight
    lit, aimed = (
        shapely.STRtree(NO_SHAPES if demand.lit is None else demand.lit),
        as_cameras(cameras),
    )
    metres = reach(aimed.sharpness, aimed.range, demand.least_detail)

    def look(at: int) -> Floats:
        demand.context.advance(at / len(cameras))
        azimuth, half = aimed.azimuth[at], aimed.wide[at] / 2
        tilt, tall = aimed.tilt[at], aimed.tall[at]
        half = 180.0 if tilt <= STRAIGHT_DOWN else half
        fan = Fan.of(sight, eyes.take(np.array([at])), azimuth - half, azimuth + half, metres[at])
        in_view = in_band(fan.elevation, tilt, tall)
        if tilt <= STRAIGHT_DOWN:
            rays = Rays((fan.edges[1:, None] + fan.edges[:-1, None]) / 2, fan.elevation, fan.length)
            in_view = holds(rays, azimuth, tilt, aimed.wide[at], tall, AS_AIMED)
        seen = fan.visible(in_view & (fan.length <= metres[at]))
        if night:
            dark = seen & (fan.length > aimed.dark_range[at])
            seen &= ~dark | fan.inside(lit, dark)
        band = band_of(detail_at(aimed.sharpness[at], fan.length), levels)
        return fan.runs(np.where(seen, band, 0))

    x, y = cameras["x"].to_numpy(), cameras["y"].to_numpy()

    def draw(some: Ints) -> tuple[Ints, Ints, Shapes]:
        own, band, shapes = outlines([look(at) for at in some.tolist()], x[some], y[some])
        return some[own], band, shapes

    parts = np.array_split(np.arange(len(cameras)), 1 + len(cameras) // _DRAWN_AT_ONCE)
    camera, band, shapes = joined(in_parallel(draw, parts))
    # A view all round has a seam where its two sides meet.
    is_round = ((aimed.tilt <= STRAIGHT_DOWN) | (aimed.wide >= 360))[camera]
    shapes[is_round] = shapely.buffer(
        shapely.make_valid(shapes[is_round]), _SEAM, join_style="bevel"
    )
    columns = {"camera": cameras["id"].gather(camera), **band_names(band, levels)}
    if (cameras["preset"] > 0).any():
        columns["preset"] = cameras["preset"].replace(0, None).gather(camera)
    return map_layer(demand.grid, columns | {"area": shapely.area(shapes).round(1)}, shapes)
