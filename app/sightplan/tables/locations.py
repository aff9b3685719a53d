"""Where a table's rows are: its geometry or coordinate columns, and their coordinate system."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl
import shapely

from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.crs import LON_LAT, parse_crs
from sightplan.core.errors import InvalidInput
from sightplan.core.parallel import piecewise
from sightplan.formats.header_row import simplify
from sightplan.formats.mending import mended
from sightplan.formats.source import quote
from sightplan.formats.values import BadCell, as_numbers, as_text, is_blank, numbers_only, refuse
from sightplan.formats.wkb import from_wkb
from sightplan.geo.crs import is_geographic
from sightplan.geo.positions import Positions
from sightplan.tables.axes import (
    east_first,
    hemisphere_columns,
    is_sexagesimal,
    sexagesimal,
    signed,
)
from sightplan.tables.fields import Fields
from sightplan.tables.headers import POSITION_HEADERS, dressed_axes, names_a_centre
from sightplan.tables.plausibility import check_positions, in_degrees, like_a_town

_PAIR = (
    r"(?:^|[(\[])\s*(?<first>[-+]?\d+(?:\.\d+)?)°?\s*[,;\s]\s*(?<second>[-+]?\d+(?:\.\d+)?)°?"
    r"\s*[)\]]?$"
)
_SAMPLE = 2000
_PAIR_HEADERS = (
    "location",
    "coord",
    "position",
    "latl",
    "lonlat",
    "lnglat",
    "longlat",
    "geo",
    "gps",
)
_GEOMETRY = (
    r'(?is)^\s*((SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON)\s*[ZM]*\s*\(|\{.*"coordinates")'
)
_HEX_WKB = (
    r"^(\\x)?(01[0-9A-Fa-f]{4}00[028AaCcEe]0|00[028AaCcEe]000[0-9A-Fa-f]{4})[0-9A-Fa-f]{32,}$"
)


def read_locations(
    fields: Fields, *, keep_shapes: bool, is_patchy: bool
) -> tuple[Positions, Shapes | None]:
    """One point a row and, if they are to be kept, the shapes that the points stand for.

    If `is_patchy`, a file's row whose position cannot be read just has none.
    """
    source, origin = fields.source, fields.origin
    is_patchy &= origin.form == "file"
    named = origin.options.columns.keys() & POSITION_HEADERS.keys()
    shapes = None if named else source.shapes
    if shapes is not None and shapely.is_missing(shapes).all():
        shapes = None
    positions = None
    if shapes is None and keep_shapes:
        shapes = _geometry_column(fields)
    if shapes is None and "geometry" not in named:
        positions = _coordinate_columns(fields, is_patchy)
        if positions is not None and not named and not positions.known.all():
            shapes = _geometry_column(fields, blank=positions.known)
        if positions is not None and shapes is None and not named and origin.form != "rows":
            positions = _finer(positions, fields, is_patchy)
    if shapes is None and positions is None:
        shapes = _geometry_column(fields)
    if shapes is not None:
        shapes, positions = _with_points(shapes, positions, fields, keep_shapes, is_patchy)
    positions = positions or _pair_column(fields, is_patchy) or Positions.unknown(source.count)
    check_positions(positions, fields)
    if keep_shapes and shapes is None and positions.known.any():
        points = shapely.points(positions.x, positions.y)
        points[~positions.known] = None
        return positions, points
    return positions, shapes if keep_shapes else None


def _with_points(
    shapes: Shapes, points: Positions | None, fields: Fields, keep_shapes: bool, is_patchy: bool
) -> tuple[Shapes | None, Positions]:
    """A row with no shape may have coordinates instead, which may be these `points`."""
    origin, is_bare = fields.origin, shapely.is_missing(shapes) | shapely.is_empty(shapes)
    named = origin.options.columns.keys() & POSITION_HEADERS.keys()
    if points is None and is_bare.any() and named != {"geometry"}:
        try:
            points = _coordinate_columns(fields, is_patchy)
        except InvalidInput as fault:
            if origin.form == "rows":
                raise
            origin.context.warn(f"Rows with no geometry get no position: {fault.detail}")
    if points is not None and is_bare.all():
        return None, points
    shapes, positions = _from_shapes(shapes, fields, keep_shapes=keep_shapes)
    if points is None or not (is_point := is_bare & points.known).any():
        return shapes, positions
    if (points.crs is None) != (positions.crs is None):
        crs = points.crs or positions.crs
        bare = points if points.crs is None else positions
        if crs != LON_LAT or not in_degrees(bare.x, bare.y):
            message = (
                "its coordinates and the other rows' geometry are in different systems. Set `crs`."
            )
            raise fields.origin.row_error(int(is_point.argmax()), None, message, fields.ids)
        points, positions = (Positions(one.x, one.y, crs) for one in (points, positions))
    points = points.to(positions.crs)
    shapes[is_point] = shapely.points(points.x[is_point], points.y[is_point])
    x, y = np.where(is_point, points.x, positions.x), np.where(is_point, points.y, positions.y)
    return shapes, Positions(x, y, positions.crs)


def _coordinate_columns(fields: Fields, is_patchy: bool) -> Positions | None:
    origin = fields.origin
    axes = [("lon", "lat"), ("x", "y")]
    if origin.options.columns.keys() & {"x", "y"}:
        axes.reverse()
    lone = None
    for across, up in axes:
        east, north = (fields.find(axis, POSITION_HEADERS[axis]) for axis in (across, up))
        if not (east or north) and origin.form != "rows":
            east, north = dressed_axes(fields.source.names, across, up) or (None, None)
        if east is None or north is None:
            if east or north:
                lone = lone or (east or north, up if east else across)
            continue
        columns = {across: east, up: north}
        x, y = _coordinates(fields, columns, is_patchy)
        if np.isnan(x).all():
            continue
        fields.used |= columns
        if across == "lon":
            crs = origin.options.crs
            is_degrees = crs is None or (in_degrees(x, y) and not is_geographic(crs))
            return Positions(x, y, LON_LAT if is_degrees else crs)
        says_degrees = re.search("wgs|4326", simplify(east)) and in_degrees(x, y)
        crs = origin.options.crs or (LON_LAT if says_degrees else origin.context.crs)
        if crs is None and origin.form == "file" and like_a_town(x, y):
            origin.warn(
                "x and y look like degrees but are taken as a plain plane. If they are longitude "
                'and latitude, set `crs` to "EPSG:4326".'
            )
        return east_first(Positions(x, y, crs), east, origin)
    if lone and (origin.form == "rows" or lone[1] in ("lon", "lat")):
        raise origin.error(
            f"there is {quote(lone[0])} but no {lone[1]}. Add it or, for a file, name its column "
            "in `columns`."
        )
    return None


def _finer(positions: Positions, fields: Fields, is_patchy: bool) -> Positions:
    """Many rows at few positions may be at the centres of their districts, and placed elsewhere."""
    origin, source, used = fields.origin, fields.source, fields.used
    axes = [axis for axis in POSITION_HEADERS if axis in used]
    headers, places = [used[axis] for axis in axes], _count_places(positions)
    is_centre, rows = any(map(names_a_centre, headers)), int(positions.known[:_SAMPLE].sum())
    if places > (rows - 1 if is_centre else rows / 2):
        return positions
    others = replace(source, names=[name for name in source.names if name not in headers])
    trial = Fields(others, replace(origin, context=origin.context.quiet()))
    trial.used = {name: header for name, header in used.items() if name not in axes}
    finer = None
    if not any(isinstance(column, int) for column in origin.options.columns.values()):
        with suppress(InvalidInput):
            finer = read_locations(trial, keep_shapes=False, is_patchy=is_patchy)[0]
    said = " and ".join(map(quote, headers))
    if finer is None or _count_places(finer) < (places + 1 if is_centre else 2 * places):
        if is_centre:
            origin.warn(
                f"{said} repeat, and may be only the centres of areas. If other columns place the "
                "rows, name them in `columns`."
            )
        return positions
    if finer.crs is None and positions.crs == LON_LAT and in_degrees(finer.x, finer.y):
        finer = Positions(finer.x, finer.y, LON_LAT)
    for axis in axes:
        del used[axis]
    used |= trial.used
    taken = " and ".join(quote(used[axis]) for axis in POSITION_HEADERS if axis in used)
    origin.warn(
        f"{said} repeat, as the centres of areas do, so the positions are from {taken}. `columns` "
        "can say otherwise."
    )
    return finer


def _count_places(positions: Positions) -> int:
    """Among the first rows."""
    places = positions.x[:_SAMPLE] + 1j * positions.y[:_SAMPLE]
    return len(np.unique(places[positions.known[:_SAMPLE]]))


def _coordinates(fields: Fields, columns: dict[str, str], is_patchy: bool) -> list[Floats]:
    """Both axes; NaN where a row has no position."""
    source, axes = fields.source, list(columns)
    numbers = {axis: _axis(fields, axis, header, is_patchy) for axis, header in columns.items()}
    for axis, header in (hemisphere_columns(source, columns) if "lon" in columns else {}).items():
        numbers[axis] = signed(numbers[axis], source.cells(header), axis)
    x, y = both = [np.array(numbers[axis].to_numpy(), dtype=float) for axis in axes]
    is_half = np.isnan(x) != np.isnan(y)
    if is_patchy and 2 * is_half.sum() <= len(is_half):
        # 999 and the like stand for a missing position.
        is_mark = (np.maximum(np.abs(x), np.abs(y)) > 360) & ("lon" in columns)
        is_lost = is_half | (is_mark if is_mark.sum() < np.isfinite(x).sum() / 2 else False)
        x[is_lost] = y[is_lost] = np.nan
    else:
        for row in np.flatnonzero(is_half)[:1]:
            blank = axes[0 if np.isnan(x[row]) else 1]
            raise fields.origin.row_error(row, blank, f"{blank} is missing.", fields.ids)
    return both


def _axis(fields: Fields, axis: str, header: str, is_patchy: bool) -> pl.Series:
    cells, is_angle = fields.source.cells(header), axis in ("lon", "lat")
    seen, stated = fields.source.decimal, fields.origin.options.decimal
    if is_angle and cells.dtype == pl.String:  # Degrees have no thousands.
        seen = "," if cells.str.contains(r"\d,\d").any() else "."
    with fields.naming_cell(axis, header):
        try:
            return as_numbers(cells, stated, seen)
        except BadCell:
            if is_angle and is_sexagesimal(cells):
                numbers = sexagesimal(cells)
                if not is_patchy:
                    refuse(numbers.is_null() & ~is_blank(cells), "is not a number of degrees.")
                return numbers
            if is_patchy and (plain := numbers_only(cells)).count():
                return as_numbers(plain, stated, seen)
            raise


def _column_like(fields: Fields, pattern: str, names: list[str]) -> str | None:
    """The first of these unused columns whose first cells mostly fit the pattern."""
    for name in names[:200]:
        if (
            name not in fields.used.values()
            and (cells := fields.source.cells(name)).dtype == pl.String
        ):
            head = as_text(cells.filter(cells.str.len_bytes() > 0).head(1000)).drop_nulls().head(20)
            if head.str.contains(pattern).sum() > len(head) / 2:
                return name
    return None


def _geometry_candidates(fields: Fields) -> list[str]:
    usual = fields.find("geometry", POSITION_HEADERS["geometry"])
    if "geometry" in fields.origin.options.columns:
        return [str(usual)]
    return [*filter(None, [usual]), *fields.source.names]


def _geometry_column(fields: Fields, blank: Bools | None = None) -> Shapes | None:
    """One column of WKT, of GeoJSON geometries, or of WKB in hexadecimal as PostGIS exports it.

    Where it must be `blank`, the rows are placed otherwise. One that is not holds something else,
    such as each row's district.
    """
    header = _column_like(fields, f"{_GEOMETRY}|{_HEX_WKB}", _geometry_candidates(fields))
    if header is None or (
        blank is not None and not is_blank(fields.source.cells(header)).filter(blank).all()
    ):
        return None
    text = as_text(fields.source.cells(header)).str.replace(r"(?i)^\s*SRID=\d+;", "")
    with np.errstate(all="ignore"):
        if text.str.contains(_HEX_WKB).any():
            shapes = from_wkb(
                text.str.strip_prefix("\\x").str.decode("hex", strict=False).to_numpy()
            )
        else:
            is_json, shapes = (
                text.str.starts_with("{").fill_null(False).to_numpy(),
                text.to_numpy(writable=True),
            )
            for parse, own in ((shapely.from_geojson, is_json), (shapely.from_wkt, ~is_json)):
                shapes[own] = parse(shapes[own], on_invalid="ignore")
    with fields.naming_cell("geometry", header):
        refuse(
            ~is_blank(text) & pl.Series(shapely.is_missing(shapes)),
            "is not valid WKT, WKB or GeoJSON.",
        )
    fields.used["geometry"] = header
    return shapes


def _pair_column(fields: Fields, is_patchy: bool) -> Positions | None:
    """One column of "(lat, lon)", as open-data portals export it."""
    origin, names = fields.origin, _geometry_candidates(fields)
    is_named = "geometry" in origin.options.columns
    likely = [name for name in names if is_named or simplify(name).startswith(_PAIR_HEADERS)]
    header = _column_like(fields, _PAIR, likely) or _column_like(
        fields, r"^\(?-?\d+\.\d+, ?-?\d+\.\d+\)?$", names
    )
    if header is None:
        if is_named:
            message = f'column {quote(names[0])} holds neither WKT nor "(lat, lon)".'
            raise origin.error(message, "columns/geometry")
        return None
    text = as_text(fields.source.cells(header))
    parts = text.str.extract_groups(_PAIR).struct.unnest().cast(pl.Float64, strict=False)
    with fields.naming_cell("position", header):
        if not is_patchy:
            refuse(text.is_not_null() & parts["first"].is_null(), 'is not "(lat, lon)".')
    first, second = (np.array(part.to_numpy(), dtype=float) for part in parts)
    fields.used["geometry"] = header
    crs = origin.options.crs or LON_LAT
    lon_first = any(order in header.lower().partition("lat")[0] for order in ("lon", "lng"))
    # Brackets are a GeoJSON position, which has x first.
    if lon_first or text.str.starts_with("[").all() or not is_geographic(crs):
        return Positions(first, second, crs)
    return Positions(second, first, crs)


def _from_shapes(shapes: Shapes, fields: Fields, *, keep_shapes: bool) -> tuple[Shapes, Positions]:
    origin = fields.origin
    shapes = shapes.copy()
    shapes[shapely.is_empty(shapes)] = None
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    for row in owner[~(np.abs(corners) < 1e15).all(axis=1)][:1]:
        raise origin.row_error(row, None, "its coordinates must be finite numbers.", fields.ids)
    crs = _crs_of_shapes(corners[:, 0], corners[:, 1], shapely.get_srid(shapes), fields)
    if shapely.has_z(shapes).any():
        shapes = shapely.force_2d(shapes)
    points, sizes = shapes.copy(), np.bincount(owner, minlength=len(shapes))
    if (is_spread := sizes > 1).any():
        is_line = np.isin(shapely.get_type_id(shapes), (1, 2, 5))
        points[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
        rest = shapes[is_spread & ~is_line]
        with np.errstate(all="ignore"):
            centres = piecewise(shapely.centroid, rest)
            if not keep_shapes:
                outside = ~shapely.intersects(mended(rest), centres)
                centres[outside] = shapely.point_on_surface(rest[outside])
        points[is_spread & ~is_line] = centres
        if not keep_shapes:
            origin.warn(
                f"{is_spread.sum():,} polygon(s) or line(s) were each reduced to one point: the "
                "centre of a polygon, or a point inside it, and the middle of a line."
            )
    x, y = np.full((2, len(shapes)), np.nan)
    centres, rows = shapely.get_coordinates(points, return_index=True)
    x[rows], y[rows] = centres.T
    return shapes, Positions(x, y, crs)


def _crs_of_shapes(x: Floats, y: Floats, srids: Ints, fields: Fields) -> str | None:
    source, origin = fields.source, fields.origin
    if stated := origin.options.crs or source.crs:
        return stated
    if header := fields.used.get("geometry"):
        srid = {*source.cells(header).str.extract(r"(?i)^\s*SRID=(\d+);").drop_nulls()}
        if srid := srid | set(map(str, np.unique(srids[srids > 0]))):
            try:
                (code,) = srid
                return parse_crs(code)
            except ValueError:
                raise origin.error("the rows must share one known SRID. Set `crs`.") from None
    job_crs = origin.context.crs
    if source.default_crs == "lon_lat":
        return LON_LAT if job_crs is None or in_degrees(x, y) else job_crs
    if source.default_crs == "plane" or (job_crs and not in_degrees(x, y)):
        return job_crs
    crs = LON_LAT if like_a_town(x, y) else job_crs
    if origin.form == "file" and (crs is None or not header):
        taken = (
            "a plain plane" if crs is None else "longitude and latitude" if crs == LON_LAT else crs
        )
        where = " in a .prj file" if source.format == "shapefile" else ""
        origin.warn(
            f"the geometry has no coordinate system{where} and is taken as {taken}. "
            "If that is wrong, set `crs`."
        )
    return crs
