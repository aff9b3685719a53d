"""Shapes on a city's grid, as map layers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.city.grid import Grid
from sightplan.city.survey import Survey
from sightplan.core.arrays import Shapes
from sightplan.core.crs import LON_LAT
from sightplan.core.outputs import Layer, Results
from sightplan.geo.positions import Positions, reproject


def map_layer(grid: Grid, columns: pl.DataFrame | dict[str, Any], shapes: Shapes) -> Layer:
    """For lines and polygons."""
    shapes = reproject(shapes, grid.crs, LON_LAT)
    if grid.crs:
        west, _, east, _ = shapely.bounds(shapes).reshape(-1, 4).T
        if (crossing := east - west > 180).any():
            shapes = shapes.copy()
            shapes[crossing] = _cut_at_antimeridian(shapes[crossing])
    # A millimetre is precise enough, and halves the text.
    shapes = shapely.transform(shapes, lambda points: points.round(8 if grid.crs else 6))
    return Layer(pl.DataFrame(columns), shapely.orient_polygons(shapes), grid.crs is not None)


def point_layer(grid: Grid, table: pl.DataFrame, columns: Sequence[str]) -> Layer:
    """These columns of a table that has an `x` and a `y`."""
    at = Positions(table["x"].to_numpy(), table["y"].to_numpy(), grid.crs)
    return Layer(table.select(columns), at.points(), at.georeferenced)


def building_layer(survey: Survey, grid: Grid) -> Results:
    if not (shown := grid.meets(survey.footprints)).any():
        return {}
    columns = {"height": pl.Series(survey.heights[shown], nan_to_null=True)}
    if survey.bases[shown].any():
        columns["min_height"] = pl.Series(survey.bases[shown])
    return {"buildings": map_layer(grid, columns, survey.footprints[shown])}


def private_layers(grid: Grid, zones: Shapes, seers: pl.Series, seen: Shapes) -> Results:
    """The zones, and the ground of them that each of `seers` has `seen`."""
    if not len(zones):
        return {}
    ids = pl.int_range(len(zones), eager=True).cast(pl.String)
    views = {seers.name: seers, "area": shapely.area(seen).round(1)}
    return {
        "private_zones": map_layer(grid, {"id": ids, "area": shapely.area(zones).round(1)}, zones),
        "private_views": map_layer(grid, views, seen),
    }


def _cut_at_antimeridian(shapes: Shapes) -> Shapes:
    """Each shape as a part on either side, as RFC 7946 asks, and not one round the world."""
    whole = shapely.transform(
        shapes, lambda points: np.where(points[:, :1] < 0, points + np.array([360, 0]), points)
    )
    before = shapely.clip_by_rect(whole, 0, -90, 180, 90)
    beyond = shapely.clip_by_rect(whole, 180, -90, 360, 90)
    beyond = shapely.transform(beyond, lambda points: points - np.array([360, 0]))
    joined: Shapes = shapely.union(shapely.make_valid(before), shapely.make_valid(beyond))
    return joined
