"""Where a table's rows are: its geometry or coordinate columns, and their coordinate system."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely

from sightplan.arrays import Floats, Shapes
from sightplan.formats.source import quote
from sightplan.formats.values import BadCell, as_numbers, as_text, refuse
from sightplan.geo.crs import is_geographic, parse_crs
from sightplan.geo.positions import LON_LAT, Positions
from sightplan.tables.fields import Fields
from sightplan.tables.headers import POSITION_HEADERS, simplify, with_word
from sightplan.tables.plausibility import check_positions, in_degrees, like_a_town

_PAIR = (
    r"(?:^|[(\[])\s*(?<first>[-+]?\d+(?:\.\d+)?)°?\s*[,;\s]\s*(?<second>[-+]?\d+(?:\.\d+)?)°?"
    r"\s*[)\]]?$"
)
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
_DEGREES = (
    r"^(?<before>[NSEW])?\s*(?<sign>-)?(?<d>\d+(?:[.,]\d+)?)\s*[°º]?\s*"
    r"(?:(?<m>\d+(?:[.,]\d+)?)\s*['\u2032\u2019]\s*)?"
    r"""(?:(?<s>\d+(?:[.,]\d+)?)\s*(?:["\u2033\u201d]|'')\s*)?(?<after>[NSEW])?$"""
)


def read_locations(fields: Fields, *, keep_shapes: bool) -> tuple[Positions, Shapes | None]:
    """One point a row and, if they are to be kept, the shapes that the points stand for."""
    source, origin = fields.source, fields.origin
    named = origin.options.columns.keys() & POSITION_HEADERS.keys()
    shapes = None if named else source.shapes
    if shapes is not None and shapely.is_missing(shapes).all():
        shapes = None
    positions = None
    if shapes is None and keep_shapes:
        shapes = _geometry_column(fields)
    if shapes is None and "geometry" not in named:
        positions = _coordinate_columns(fields)
    if shapes is None and positions is None:
        shapes = _geometry_column(fields)
    if shapes is not None:
        shapes, positions = _from_shapes(shapes, fields, keep_shapes=keep_shapes)
    positions = positions or _pair_column(fields) or Positions.unknown(source.count)
    check_positions(positions, fields)
    if keep_shapes and shapes is None and positions.known.any():
        points = shapely.points(positions.x, positions.y)
        points[~positions.known] = None
        return positions, points
    return positions, shapes if keep_shapes else None


def _coordinate_columns(fields: Fields) -> Positions | None:
    origin = fields.origin
    axes = [("lon", "lat"), ("x", "y")]
    if origin.options.columns.keys() & {"x", "y"}:
        axes.reverse()
    lone = None
    for across, up in axes:
        east, north = (fields.find(axis, POSITION_HEADERS[axis]) for axis in (across, up))
        if across == "lon" and not (east or north) and origin.form != "rows":
            words = [with_word(fields.source.names, POSITION_HEADERS[a]) for a in (across, up)]
            east, north = words if all(words) and words[0] != words[1] else (None, None)
        if east is None or north is None:
            if east or north:
                lone = lone or (east or north, up if east else across)
            continue
        x, y = _coordinates(fields, across, east), _coordinates(fields, up, north)
        for row in np.flatnonzero(np.isnan(x) != np.isnan(y))[:1]:
            blank = across if np.isnan(x[row]) else up
            raise origin.row_error(row, blank, f"{blank} is missing.", fields.ids)
        if np.isnan(x).all():
            continue
        fields.used |= {across: east, up: north}
        if across == "lon":
            crs = origin.options.crs
            is_degrees = crs is None or (in_degrees(x, y) and not is_geographic(crs))
            return Positions(x, y, LON_LAT if is_degrees else crs)
        crs = origin.options.crs or origin.context.crs
        if crs is None and origin.form == "file" and like_a_town(x, y):
            origin.warn(
                "x and y look like degrees but are taken as a plain plane. If they are longitude "
                'and latitude, set `crs` to "EPSG:4326".'
            )
        return Positions(x, y, crs)
    if lone and (origin.form == "rows" or lone[1] in ("lon", "lat")):
        raise origin.error(
            f"there is {quote(lone[0])} but no {lone[1]}. Add it or, for a file, name its column "
            "in `columns`."
        )
    return None


def _coordinates(fields: Fields, axis: str, header: str) -> Floats:
    cells, is_angle = fields.source.cells(header), axis in ("lon", "lat")
    seen = fields.source.decimal
    if is_angle and cells.dtype == pl.String:  # Degrees have no thousands.
        seen = "," if cells.str.contains(",", literal=True).any() else "."
    with fields.naming_cell(axis, header):
        try:
            numbers = as_numbers(cells, fields.origin.options.decimal, seen)
        except BadCell:
            if not (
                is_angle
                and cells.dtype == pl.String
                and cells.str.contains(r"°|\d\s*[NSEW]$|^[NSEW]\s*\d").any()
            ):
                raise
            numbers = _sexagesimal(as_text(cells))
    return np.array(numbers.to_numpy(), dtype=float)


def _sexagesimal(text: pl.Series) -> pl.Series:
    """Degrees written as 38°54'20.8"N or 77.01 W."""
    parts = text.str.strip_chars().str.extract_groups(_DEGREES).struct.unnest()
    refuse(parts["d"].is_null() & text.is_not_null(), "is not a number of degrees.")
    d, m, s = (pl.col(part).str.replace(",", ".").cast(pl.Float64, strict=False) for part in "dms")
    size = d + m.fill_null(0) / 60 + s.fill_null(0) / 3600
    is_negative = pl.coalesce("sign", "before", "after").is_in(["-", "S", "W"])
    return parts.select(pl.when(is_negative).then(-size).otherwise(size)).to_series()


def _column_like(fields: Fields, pattern: str, names: list[str]) -> str | None:
    """The first of these unused columns whose first cells mostly fit the pattern."""
    for name in names[:200]:
        if (
            name not in fields.used.values()
            and (cells := fields.source.cells(name)).dtype == pl.String
        ):
            head = as_text(cells.head(1000)).drop_nulls().head(20)
            if head.str.contains(pattern).sum() > len(head) / 2:
                return name
    return None


def _geometry_candidates(fields: Fields) -> list[str]:
    usual = fields.find("geometry", POSITION_HEADERS["geometry"])
    if "geometry" in fields.origin.options.columns:
        return [str(usual)]
    return [*filter(None, [usual]), *fields.source.names]


def _geometry_column(fields: Fields) -> Shapes | None:
    """One column of WKT, or of GeoJSON geometries."""
    header = _column_like(fields, _GEOMETRY, _geometry_candidates(fields))
    if header is None:
        return None
    text = as_text(fields.source.cells(header)).str.replace(r"(?i)^\s*SRID=\d+;", "")
    with np.errstate(all="ignore"):
        parse = shapely.from_geojson if text.str.starts_with("{").any() else shapely.from_wkt
        shapes: Shapes = parse(text.to_numpy(), on_invalid="ignore")
    with fields.naming_cell("geometry", header):
        refuse(
            text.is_not_null() & pl.Series(shapely.is_missing(shapes)),
            "is not valid WKT or GeoJSON.",
        )
    fields.used["geometry"] = header
    return shapes


def _pair_column(fields: Fields) -> Positions | None:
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
    if shapely.has_z(shapes).any():
        shapes = shapely.force_2d(shapes)
    points, sizes = shapes.copy(), np.bincount(owner, minlength=len(shapes))
    if (is_spread := sizes > 1).any():
        is_line = np.isin(shapely.get_type_id(shapes), (1, 2, 5))
        points[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
        rest = shapes[is_spread & ~is_line]
        with np.errstate(all="ignore"):
            centres = shapely.centroid(rest)
            if not keep_shapes:
                outside = ~shapely.intersects(shapely.make_valid(rest), centres)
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
    return shapes, Positions(x, y, _crs_of_shapes(corners[:, 0], corners[:, 1], fields))


def _crs_of_shapes(x: Floats, y: Floats, fields: Fields) -> str | None:
    source, origin = fields.source, fields.origin
    if stated := origin.options.crs or source.crs:
        return stated
    if header := fields.used.get("geometry"):
        srid = source.cells(header).str.extract(r"(?i)^\s*SRID=(\d+);").drop_nulls().unique()
        if len(srid):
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
