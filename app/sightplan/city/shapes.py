"""A request's vector inputs, read and then brought into the grid's coordinate system."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np
import shapely
from shapely.geometry import shape

from sightplan.city.grid import Bounds
from sightplan.city.options import SHAPES, Box, Feature, Geometry, Region
from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.context import Context
from sightplan.core.crs import LON_LAT, parse_crs
from sightplan.core.parallel import piecewise
from sightplan.formats.geojson import MALFORMED
from sightplan.formats.references import FeatureCollection, Table
from sightplan.formats.source import Origin
from sightplan.geo.crs import height_unit, is_geographic
from sightplan.geo.positions import Positions, reproject
from sightplan.tables.reading import read_table
from sightplan.tables.rows import Rows

NO_SHAPES: Shapes = np.empty(0, dtype=object)
_KINDS = {1: "line", 2: "polygon"}


@dataclass(frozen=True)
class Frame:
    """The coordinates in which the city's own data came (`native`), and those that we work in."""

    native: str | None
    crs: str | None

    def source(self, stated: str | None, origin: Origin) -> str | None:
        """The system to read an input in: its own, or for bare coordinates that of the city."""
        if stated is not None and self.native is None:
            raise origin.error(
                "it is georeferenced, but the surface, terrain or buildings have no coordinate "
                "system. Set their `crs`, or give every input as plain x and y."
            )
        if stated is None and self.native is not None:
            if is_geographic(self.native):
                raise origin.error(
                    "x and y have no coordinate system. Set `crs`, or give lon, lat."
                )
            said = "it has no coordinate system, and is taken to be in that of the city data."
            if height_unit(self.native) != 1:
                said += " That is in feet, but bare heights count as metres: `crs` makes them feet."
            origin.warn(said)
        return stated or self.native

    def points(self, rows: Rows) -> Positions:
        rows.require_positions("a sight line")
        source = self.source(rows.positions.crs, rows.origin) if len(rows) else self.crs
        return Positions(rows.positions.x, rows.positions.y, source).to(self.crs)

    def known_points(self, rows: Rows) -> Floats:
        """Rows (x, y), which are NaN where the table has no position."""
        known, at = rows.positions.known, np.full((len(rows), 2), np.nan)
        if known.any():
            crs = self.source(rows.positions.crs, rows.origin)
            moved = Positions(rows.positions.x, rows.positions.y, crs).take(known).to(self.crs)
            at[known] = np.column_stack([moved.x, moved.y])
        return at

    def parts(self, rows: Rows | None, dimension: int) -> tuple[Shapes, Ints]:
        """The table's single polygons (2) or lines (1), made valid, and the row of each."""
        if not rows:
            return NO_SHAPES, np.empty(0, dtype=int)
        shapes = np.full(len(rows), None) if rows.shapes is None else rows.shapes
        if rows.positions.known.any():
            shapes = reproject(shapes, self.source(rows.positions.crs, rows.origin), self.crs)
        parts, row = single_parts(shapes, dimension)
        if not len(parts):
            raise rows.origin.error(f"no row has a {_KINDS[dimension]} as its geometry.")
        if skipped := len(rows) - np.count_nonzero(np.bincount(row)):
            rows.origin.warn(f"{skipped:,} row(s) without a {_KINDS[dimension]} are left out.")
        return parts, row

    def region(self, region: Region, city: Bounds | None, pointer: str, context: Context) -> Shapes:
        """The polygons of a region. `city` tells whether bare numbers are degrees."""
        if not isinstance(region, Box | Geometry | Feature) and not _is_box(region):
            table = cast("Table", region)
            table = on_plane(table) if self.native is None else table
            return self.parts(read_table(table, SHAPES, pointer, context), 2)[0]
        origin = Origin(pointer, context)
        drawn, stated = _drawn_region(region, origin)
        readings = [stated or context.crs or self.native]
        if not stated and self.native and np.abs(drawn.bounds).max() <= 360:
            readings.insert(1 if context.crs else 0, LON_LAT)
        # A box keeps its shape in another system only if its sides can bend.
        bendy = np.array([shapely.segmentize(drawn, drawn.length / 64)])
        options = [
            single_parts(reproject(bendy, crs and self.source(crs, origin), self.crs), 2)[0]
            for crs in readings
        ]
        in_city = (p for p in options if city and shapely.intersects(p, shapely.box(*city)).any())
        polygons = next(in_city, options[0])
        if not len(polygons):
            raise origin.error("it encloses no ground. Check its coordinates, longitude first.")
        return polygons


def region_anchor(region: Region, pointer: str, context: Context) -> Positions:
    """Where a region lies, if there is nothing else to settle the coordinate system.

    Bare numbers are degrees if they could be, and as metres would enclose next to nothing.
    """
    if not isinstance(region, Box | Geometry | Feature) and not _is_box(region):
        table = cast("Table", region)
        table = on_plane(table) if is_too_large_for_degrees(table) else table
        return read_table(table, SHAPES, pointer, context.quiet()).positions
    drawn, stated = _drawn_region(region, Origin(pointer, context))
    x, y = np.reshape(drawn.bounds, (2, 2)).T
    is_degrees = max(np.ptp(x), np.ptp(y)) < 1 and abs(x).max() <= 180 and abs(y).max() <= 90
    return Positions(x, y, stated or context.crs or (LON_LAT if is_degrees else None))


def on_plane(table: Table) -> Table:
    """Inline GeoJSON as plain x and y, where the standard would have it in degrees."""
    if isinstance(table, FeatureCollection):
        return table.model_copy(update={"georeferenced": False})
    return table


def is_too_large_for_degrees(buildings: Table | None) -> bool:
    """Whether these are inline GeoJSON footprints, and the first would be many kilometres wide."""
    if not isinstance(buildings, FeatureCollection):
        return False
    try:
        return bool(shape(buildings.features[0]["geometry"]).envelope.length > 1)
    except MALFORMED:
        return False


def _is_box(region: object) -> bool:
    return isinstance(region, list) and bool(region) and isinstance(region[0], float)


def _drawn_region(region: object, origin: Origin) -> tuple[shapely.Geometry, str | None]:
    """A box or a GeoJSON polygon, and the coordinate system that it states."""
    geometry = region.geometry if isinstance(region, Feature) else region
    try:
        if isinstance(geometry, Geometry):
            polygon = shapely.force_2d(shape(geometry.model_dump()))
            if not (np.abs(shapely.get_coordinates(polygon)) < 1e15).all() or not polygon.length:
                raise ValueError
            return polygon, None
    except MALFORMED:
        raise origin.error("its coordinates are not those of a GeoJSON polygon.") from None
    box = region if isinstance(region, Box) else Box.model_validate({"bbox": region})
    if len(box.bbox) == 5:
        raise origin.error("a box has four numbers, or six with the lowest and highest elevation.")
    half = len(box.bbox) // 2
    west, south, east, north = *box.bbox[:2], *box.bbox[half : half + 2]
    if not (-1e15 < west < east < 1e15 and -1e15 < south < north < 1e15):
        raise origin.error("give [west, south, east, north], with west < east and south < north.")
    try:
        return shapely.box(west, south, east, north), box.crs and parse_crs(box.crs)
    except ValueError as unknown:
        raise origin.error(f"{unknown}.", "crs") from None


def single_parts(shapes: Shapes, dimension: int) -> tuple[Shapes, Ints]:
    """The single polygons (2) or lines (1) in these shapes, made valid, and the shape of each."""
    row = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
    shapes = shapes[row]
    broken = ~piecewise(shapely.is_valid, shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure")
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, owner = shapely.get_parts(shapes, return_index=True)
        row = row[owner]
    wanted = (shapely.get_dimensions(shapes) == dimension) & ~shapely.is_empty(shapes)
    return shapes[wanted], row[wanted]


def touching(points: Floats, polygons: Shapes, metres: Floats | float = 0.0) -> Bools:
    """Which rows (x, y) lie in any of the polygons, or within so many metres of one."""
    touches = np.zeros(len(points), dtype=bool)
    if len(polygons):
        index = shapely.STRtree(shapely.points(points))
        how = ("dwithin", metres) if np.any(metres) else ("intersects",)
        touches[index.query(polygons, *how)[1]] = True
    return touches
