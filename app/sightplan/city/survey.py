"""A city's buildings and regions: read, checked, and in one coordinate system with its rasters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from sightplan.city import layout
from sightplan.city.buildings import Footprints, raise_footprints
from sightplan.city.grid import Bounds, Grid
from sightplan.city.layout import BUILT_UP, clipped, spanning, widened
from sightplan.city.options import CityOptions
from sightplan.city.rasters import Rasters
from sightplan.city.shapes import NO_SHAPES, Frame, is_too_large_for_degrees, on_plane
from sightplan.core.arrays import Bools, Floats, Shapes
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import InputFile
from sightplan.formats.rasters import Elevation, by_pointer
from sightplan.formats.references import DatasetReference, FileReference, Table
from sightplan.geo.crs import datum_doubt, metric_crs
from sightplan.geo.distance import Ruler
from sightplan.geo.positions import Positions
from sightplan.tables.buildings import BUILDINGS, Buildings, read_buildings
from sightplan.tables.reading import open_file, origin_of, read_source, read_table
from sightplan.tables.rows import Rows
from sightplan.tables.spec import TableSpec

_WIDEST_MARGIN = 500.0
"""Metres round a site, so that a range meant as "no limit" does not coarsen the grid."""
_OUTSKIRTS = 5000.0
"""Metres beyond the footprints at which a point is taken for a mistake."""


@dataclass(frozen=True)
class Regions:
    area: Shapes
    """Empty if the request gives none."""
    private_zones: Shapes


@dataclass(frozen=True)
class Survey:
    """What stands in a city, whatever is asked of it. It holds no file, so it can be cached."""

    frame: Frame
    has_surface: bool
    has_terrain: bool
    raster_cells: layout.RasterCells | None
    """Those of the raster that the city is, if it is not its footprints."""
    footprints: Shapes
    heights: Floats
    bases: Floats
    """Metres of open air under each footprint: 0, unless it is a canopy, an arch or a crown."""
    labels: pl.Series
    """Each footprint's name or street address, or null."""
    assumed: Bools
    """The footprints whose height is a default."""
    usual_height: float | None
    """That default, in metres. Sheds and canopies get less."""
    traits: pl.DataFrame
    """For each footprint: the `building` that it is part of, and that one's OSM `layer`; and
    whether it is `protected`, as a place of worship is."""
    limit: Bounds | None
    """Where the city's data ends."""

    def regions(self, options: CityOptions, context: Context) -> Regions:
        area, zones = (
            self.frame.region(region, self.limit, options.pointer(name), context)
            if region
            else NO_SHAPES
            for name, region in (("area", options.area), ("private_zones", options.private_zones))
        )
        if len(area) and not clipped(layout.extent(area), self.limit):
            message = "area lies outside the city's data. Check its `crs`; longitude comes first."
            raise InvalidInput.at(options.pointer("area"), message)
        self.warn_if_outside("private_zones", zones, context, "")
        return Regions(area, zones)

    def lay_grid(
        self,
        options: CityOptions,
        regions: Regions,
        context: Context,
        *,
        mounts: Bounds | None,
        sites: Bounds | None,
        pois: Bounds | None,
        reach: float,
        lists_cells: bool = False,
    ) -> Grid:
        """Over the ground to watch, the cameras that may watch it, and private zones in reach.

        `mounts` spans the footprints and roads, on which sites are generated where none are given.
        `lists_cells` says that each cell may become a feature of an output.
        """
        area, zones = layout.extent(regions.area), layout.extent(regions.private_zones)
        # Of a city that is a raster, all is the default area.
        limit, whole = self.limit, self.raster_cells is not None
        in_range = widened(sites, min(reach, _WIDEST_MARGIN) if math.isfinite(reach) else BUILT_UP)
        watched = clipped(area, limit) or (limit if whole else None)
        watched = spanning(watched or spanning(widened(mounts, BUILT_UP), in_range), pois)
        cameras = sites or clipped(widened(watched, reach), limit if whole else mounts)
        bounds = clipped(spanning(watched, cameras, clipped(zones, widened(cameras, reach))), limit)
        assert bounds is not None
        return layout.lay_grid(
            bounds, self.frame.crs, self.raster_cells, options, context, lists_cells=lists_cells
        )

    def warn_if_outside(
        self, name: str, shapes: Shapes, context: Context, effect: str = " and has no effect"
    ) -> None:
        if len(shapes) and not clipped(layout.extent(shapes), self.limit):
            context.warn(f"{name} lies outside the city's data{effect}. Check its `crs`.")

    def spread(self, rows: Rows | None) -> Bounds | None:
        """The extent of a table's points, but for those outside the city's data."""
        if rows is None:
            return None
        positions = self.frame.points(rows)
        points = shapely.points(positions.x, positions.y)[positions.known]
        if near := widened(self.limit, 0.01):
            points = points[shapely.intersects(points, shapely.box(*near))]
        if not len(points):
            message = (
                "it is outside the city's data (surface, terrain or buildings), and no row is "
                "inside. Check `crs`, and that longitude and latitude are not swapped."
            )
            raise rows.error(0, "", message)
        return layout.extent(points)


def read_survey(
    options: CityOptions,
    rasters: Rasters,
    mounts: Positions | None,
    context: Context,
    *,
    fallback: tuple[Table, str] | None = None,
    guess_heights: bool = False,
) -> Survey:
    """`mounts` settle the coordinate system where there are neither rasters nor buildings.

    `fallback` is a table and its pointer, read as the buildings if the options give none. With
    `guess_heights`, footprints none of which has a height get a default, as OSM's always do.
    """
    rims = [layout.rim(raster) for raster in rasters if raster]
    given = options.buildings, options.pointer("buildings")
    table, pointer = fallback if fallback and options.buildings is None else given
    buildings = None if table is None else _read_buildings(table, pointer, options, context)
    frame = _frame(rims, buildings.rows if buildings else None, mounts, options)
    for doubt in filter(None, map(datum_doubt, rims)):
        context.warn(doubt)
    surface, terrain = rasters.in_frame(frame)
    built = (
        raise_footprints(buildings, frame, options, guess_heights) if buildings else Footprints()
    )
    lead = surface or (None if len(built.footprints) else terrain)
    return Survey(
        frame=frame,
        has_surface=surface is not None,
        has_terrain=terrain is not None,
        **vars(built),
        limit=_limit(surface, terrain, built.footprints, frame.crs, options),
        raster_cells=layout.raster_cells(lead, frame.crs) if lead else None,
    )


def read_city_table(
    table: Table | None, spec: TableSpec, pointer: str, options: CityOptions, context: Context
) -> Rows | None:
    """As `read_table`, for a table that shares the city's coordinates."""
    if table is None:
        return None
    return read_table(as_meant(table, options, context), spec, pointer, context)


def as_meant(table: Table, options: CityOptions, context: Context) -> Table:
    """Inline GeoJSON as plain x and y, where the footprints plainly are."""
    is_plane = context.crs is None and is_too_large_for_degrees(options.buildings)
    return on_plane(table) if is_plane else table


def _read_buildings(
    table: Table, pointer: str, options: CityOptions, context: Context
) -> Buildings | None:
    origin = origin_of(table, BUILDINGS, pointer, context)
    source = read_source(as_meant(table, options, context), origin)
    buildings = read_buildings(source, origin, options.floor_height, options.height_unit)
    if source.format == "osm" and not buildings.rows:
        origin.warn("the extract holds no buildings.")
    return buildings if buildings.rows else None


def source_files(inputs: Mapping[str, object], context: Context) -> list[InputFile]:
    """The files among these inputs, which are keyed by their pointers."""
    return [
        open_file(given, at, context)
        for pointer, tiles in inputs.items()
        for at, given in by_pointer(tiles, pointer).items()
        if isinstance(given, DatasetReference | FileReference)
    ]


def _frame(
    rasters: list[Positions], buildings: Rows | None, mounts: Positions | None, options: CityOptions
) -> Frame:
    """Rasters and footprints settle the coordinate system; on an empty plain, the sites do."""
    city = [*rasters, buildings.positions] if buildings else rasters
    if not city and not mounts:
        message = "buildings is empty, so there is no roof for a camera. Give footprints or sites."
        raise InvalidInput.at(options.pointer("buildings"), message)
    city = city or [points for points in (mounts,) if points]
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
    surface: Elevation | None,
    terrain: Elevation | None,
    footprints: Shapes,
    crs: str | None,
    options: CityOptions,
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
        if bounds and not clipped(bounds, limit):
            message = f"{name} and {lead.origin.name} do not overlap. Check the `crs` of each."
            raise InvalidInput.at(options.pointer(name), message)
    covered = shapely.intersects(footprints, shapely.box(*limit))
    if surface is None and not covered.all():
        lead.origin.warn(f"{(~covered).sum():,} footprint(s) lie beyond it and are left out.")
    return limit
