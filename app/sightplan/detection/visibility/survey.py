"""Everything that a request gives, read, checked and in one coordinate system. No sight lines."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import shapely

from sightplan.arrays import Floats, Shapes
from sightplan.context import Context
from sightplan.detection.scene import POIS
from sightplan.detection.visibility import layout
from sightplan.detection.visibility.cameras import generated_range, given_cameras
from sightplan.detection.visibility.grid import Bounds, Grid
from sightplan.detection.visibility.options import (
    BUILDINGS,
    CAMERA_SITES,
    ENTRANCES,
    LAND_USE,
    SHAPES,
    Options,
)
from sightplan.detection.visibility.shapes import (
    NO_SHAPES,
    Frame,
    building_heights,
    is_too_large_for_degrees,
    on_plane,
)
from sightplan.errors import InvalidInput
from sightplan.geo.crs import metric_crs
from sightplan.geo.distance import Ruler
from sightplan.geo.positions import Positions
from sightplan.readers.rasters import Elevation, open_elevation
from sightplan.readers.references import (
    DatasetReference,
    FileReference,
    Table,
)
from sightplan.readers.rows import Rows
from sightplan.readers.tables import open_file, read_table
from sightplan.workspace import InputFile

_OUTSKIRTS = 5000.0
"""Metres beyond the footprints at which a point is taken for a mistake."""


@dataclass(frozen=True)
class Survey:
    options: Options
    grid: Grid
    frame: Frame
    surface: Elevation | None
    terrain: Elevation | None
    footprints: Shapes
    heights: Floats
    area: Shapes
    """Empty if the request gives none."""
    private_zones: Shapes
    roads: Shapes
    land_use: tuple[Shapes, Floats]
    entrances: tuple[Positions, Floats] | None
    sites: Rows | None
    cameras: pl.DataFrame | None
    """The given `sites`, as the table that `cameras.py` describes."""
    pois: Rows | None
    sources: list[InputFile]


def read_survey(
    options: Options, sites: Table | None, pois: Table | None, context: Context
) -> Survey:
    if options.buildings is None and options.surface is None and options.terrain is None:
        message = "The visibility model needs `buildings`, a `surface` or a `terrain`."
        raise InvalidInput.at("/detection", message)
    rasters = {"/detection/surface": options.surface, "/detection/terrain": options.terrain}
    surface, terrain = (
        open_elevation(file, options.elevation_unit, at, context) if file else None
        for at, file in rasters.items()
    )
    rims = [layout.rim(raster) for raster in (surface, terrain) if raster]
    is_plane = context.crs is None and is_too_large_for_degrees(options.buildings)
    tables = {
        "/detection/buildings": (options.buildings, BUILDINGS),
        "/sites": (sites, CAMERA_SITES),
        "/pois": (pois, POIS),
        "/detection/candidates/roads": (options.candidates.roads, SHAPES),
        "/detection/land_use": (options.land_use, LAND_USE),
        "/detection/entrances": (options.entrances, ENTRANCES),
    }
    buildings, site_rows, poi_rows, road_rows, use_rows, door_rows = (
        None
        if table is None
        else read_table(on_plane(table) if is_plane else table, spec, at, context)
        for at, (table, spec) in tables.items()
    )
    frame = _frame(rims, buildings, site_rows or road_rows)
    surface, terrain = (
        raster and replace(raster, crs=frame.source(raster.crs, raster.origin))
        for raster in (surface, terrain)
    )
    footprints, building = frame.parts(buildings, 2)
    uses, use = frame.parts(use_rows, 2)
    roads = frame.parts(road_rows, 1)[0]
    cameras = given_cameras(site_rows, frame.points(site_rows), options) if site_rows else None

    limit = _limit(surface, terrain, footprints, frame.crs)
    regions = {options.pointer(name): getattr(options, name) for name in ("area", "private_zones")}
    area, zones = (
        frame.region(region, limit, at, context) if region else NO_SHAPES
        for at, region in regions.items()
    )
    for name, shapes in {"private_zones": zones, "land_use": uses}.items():
        if len(shapes) and not layout.clipped(layout.extent(shapes), limit):
            context.warn(f"{name} lies outside the city's data and has no effect. Check its `crs`.")
    if len(area) and not layout.clipped(layout.extent(area), limit):
        message = "area lies outside the city's data. Check its `crs`; longitude comes first."
        raise InvalidInput.at(options.pointer("area"), message)
    lead = surface or (None if buildings else terrain)
    bounds = layout.needed_extent(
        limit=limit,
        whole=lead is not None,
        area=layout.extent(area),
        mounts=layout.extent(np.concatenate([footprints, roads])),
        sites=_spread(site_rows, frame, limit),
        pois=_spread(poi_rows, frame, limit),
        zones=layout.extent(zones),
        reach=generated_range(options) if cameras is None else _longest_range(cameras),
    )
    inputs = {**rasters, **regions, **{at: table for at, (table, _) in tables.items()}}
    return Survey(
        options=options,
        grid=layout.lay_grid(bounds, frame.crs, lead, options.cell_size, context),
        frame=frame,
        surface=surface,
        terrain=terrain,
        footprints=footprints,
        heights=building_heights(buildings, options)[building] if buildings else np.empty(0),
        area=area,
        private_zones=zones,
        roads=roads,
        land_use=(uses, use_rows.array("value")[use] if use_rows else np.empty(0)),
        entrances=(frame.points(door_rows), door_rows.array("value")) if door_rows else None,
        sites=site_rows,
        cameras=cameras,
        pois=poi_rows,
        sources=[
            open_file(given, at, context)
            for at, given in inputs.items()
            if isinstance(given, DatasetReference | FileReference)
        ],
    )


def _frame(rasters: list[Positions], buildings: Rows | None, mounts: Rows | None) -> Frame:
    """Rasters and footprints settle the coordinate system; on an empty plain, the sites do."""
    city = [*rasters, buildings.positions] if buildings else rasters
    if not city and not mounts:
        message = "buildings is empty, so there is no roof for a camera. Give footprints or sites."
        raise InvalidInput.at("/detection/buildings", message)
    city = city or [rows.positions for rows in (mounts,) if rows]
    anchor = next((points for points in city if points.georeferenced), city[0])
    # Resampling a raster would lose more than a small error of scale does.
    if rasters and anchor is rasters[0] and _is_nearly_metres(anchor):
        return Frame(anchor.crs, anchor.crs)
    return Frame(anchor.crs, metric_crs(anchor))


def _is_nearly_metres(points: Positions) -> bool:
    """Whether distances between these points are true to 1% in their own coordinates."""
    start, end = np.triu_indices(len(points), 1)
    drawn = np.hypot(points.x[start] - points.x[end], points.y[start] - points.y[end])
    return bool(np.allclose(drawn, Ruler(points, points).between(start, end), 0.01, 0))


def _limit(
    surface: Elevation | None, terrain: Elevation | None, footprints: Shapes, crs: str | None
) -> Bounds | None:
    """Where the city's data ends."""
    if not (lead := surface or terrain):
        return layout.extent(footprints, _OUTSKIRTS)
    limit = layout.raster_extent(lead, crs)
    others = {
        "terrain": terrain and layout.raster_extent(terrain, crs),
        "buildings": layout.extent(footprints),
    }
    for name, bounds in others.items():
        if bounds and not layout.clipped(bounds, limit):
            message = f"{name} and {lead.origin.name} do not overlap. Check the `crs` of each."
            raise InvalidInput.at(f"/detection/{name}", message)
    covered = shapely.intersects(footprints, shapely.box(*limit))
    if surface is None and not covered.all():
        lead.origin.warn(f"{(~covered).sum():,} footprint(s) lie beyond it and are left out.")
    return limit


def _longest_range(cameras: pl.DataFrame) -> float:
    return float(cameras["range"].fill_null(math.inf).to_numpy().max())


def _spread(rows: Rows | None, frame: Frame, limit: Bounds | None) -> Bounds | None:
    """The extent of a table's points, but for those outside the city's data."""
    if rows is None:
        return None
    positions = frame.points(rows)
    points = shapely.points(positions.x, positions.y)[positions.known]
    if near := layout.widened(limit, 0.01):
        points = points[shapely.intersects(points, shapely.box(*near))]
    if not len(points):
        message = (
            "it is outside the city's data (surface, terrain or buildings), and no row is inside. "
            "Check `crs`, and that longitude and latitude are not swapped."
        )
        raise rows.error(0, "", message)
    return layout.extent(points)
