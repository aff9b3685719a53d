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
from sightplan.detection.visibility.shapes import NO_SHAPES, Frame, building_heights
from sightplan.errors import InvalidInput
from sightplan.geo.crs import metric_crs
from sightplan.geo.positions import Positions
from sightplan.readers.rasters import Elevation, open_elevation
from sightplan.readers.references import (
    DatasetReference,
    FileReference,
    Table,
)
from sightplan.readers.rows import Rows
from sightplan.readers.spec import TableSpec
from sightplan.readers.tables import open_file, read_table
from sightplan.workspace import InputFile

BUILT_UP = 50.0
"""With footprints alone, the area is the ground within these metres of a building or road."""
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
    area: Shapes | None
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
    files: list[tuple[object, str]] = []

    def table(given: Table | None, spec: TableSpec, pointer: str) -> Rows | None:
        files.append((given, pointer))
        return None if given is None else read_table(given, spec, pointer, context)

    def raster(name: str) -> Elevation | None:
        given, pointer = getattr(options, name), f"/detection/{name}"
        files.append((given, pointer))
        return given and open_elevation(given, options.elevation_unit, pointer, context)  # type: ignore[no-any-return]

    def region(name: str) -> Shapes | None:
        given, pointer = getattr(options, name), options.pointer(name)
        files.append((given, pointer))
        return None if given is None else frame.region(given, limit, pointer, context)

    surface, terrain = raster("surface"), raster("terrain")
    buildings = table(options.buildings, BUILDINGS, "/detection/buildings")
    site_rows, poi_rows = table(sites, CAMERA_SITES, "/sites"), table(pois, POIS, "/pois")
    road_rows = table(options.candidates.roads, SHAPES, "/detection/candidates/roads")
    use_rows = table(options.land_use, LAND_USE, "/detection/land_use")
    door_rows = table(options.entrances, ENTRANCES, "/detection/entrances")

    city = [layout.rim(found) for found in (surface, terrain) if found]
    frame = _frame(city, buildings, [rows for rows in (site_rows, road_rows) if rows])
    surface, terrain = (
        found and replace(found, crs=frame.source(found.crs, found.origin))
        for found in (surface, terrain)
    )
    footprints, heights = NO_SHAPES, np.empty(0)
    if buildings:
        footprints, row = frame.parts(buildings, 2)
        heights = building_heights(buildings, options)[row]
    roads = frame.parts(road_rows, 1)[0] if road_rows else NO_SHAPES
    land_use = NO_SHAPES, np.empty(0)
    if use_rows:
        polygons, row = frame.parts(use_rows, 2)
        land_use = polygons, use_rows.array("value")[row]
    entrances = (frame.points(door_rows), door_rows.array("value")) if door_rows else None
    cameras = given_cameras(site_rows, frame.points(site_rows), options) if site_rows else None

    limit = _limit(surface, terrain, footprints, frame.crs)
    area, zones = region("area"), region("private_zones")
    zones = NO_SHAPES if zones is None else zones
    reach = generated_range(options) if cameras is None else _longest_range(cameras)
    stands, watched = (_spread(rows, frame, limit) for rows in (site_rows, poi_rows))
    lead = surface or (None if buildings else terrain)
    if area is not None:
        if not (bounds := layout.clipped(layout.extent(area), limit)):
            message = "area lies outside the city's data. Check its `crs`; longitude comes first."
            raise InvalidInput.at(options.pointer("area"), message)
    elif lead:
        bounds = limit
    else:
        built_up = layout.extent(np.concatenate([footprints, roads]), BUILT_UP)
        in_range = layout.widened(stands, reach if math.isfinite(reach) else BUILT_UP)
        bounds = layout.spanning(built_up, in_range)
    bounds = layout.spanning(bounds, watched)
    if cameras is None:
        # A roof outside the area may still overlook it.
        anywhere = limit if lead else layout.extent(np.concatenate([footprints, roads]))
        stands = layout.clipped(layout.widened(bounds, reach), anywhere)
    overlooked = layout.clipped(layout.extent(zones), layout.widened(stands, reach))
    bounds = layout.clipped(layout.spanning(bounds, stands, overlooked), limit)
    assert bounds is not None
    return Survey(
        options=options,
        grid=layout.lay_grid(bounds, frame.crs, lead, options.cell_size, context),
        frame=frame,
        surface=surface,
        terrain=terrain,
        footprints=footprints,
        heights=heights,
        area=area,
        private_zones=zones,
        roads=roads,
        land_use=land_use,
        entrances=entrances,
        sites=site_rows,
        cameras=cameras,
        pois=poi_rows,
        sources=[
            open_file(given, pointer, context)
            for given, pointer in files
            if isinstance(given, DatasetReference | FileReference)
        ],
    )


def _frame(rasters: list[Positions], buildings: Rows | None, others: list[Rows]) -> Frame:
    """Rasters and footprints settle the coordinate system; on an empty plain, the sites do."""
    city = [*rasters, buildings.positions] if buildings else rasters
    city = city or [rows.positions for rows in others]
    if not city or (not rasters and buildings is None):
        message = "The visibility model needs `buildings`, a `surface` or a `terrain`."
        raise InvalidInput.at("/detection", message)
    anchor = next((points for points in city if points.georeferenced), city[0])
    return Frame(anchor.crs, metric_crs(anchor))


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
