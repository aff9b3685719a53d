"""How a file reads, for `GET /datasets/{id}`. Only the head of a large table is parsed."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.context import Context
from sightplan.detection.scene import POIS, SITES
from sightplan.errors import InvalidInput
from sightplan.readers.archive import Member, unpack
from sightplan.readers.fields import Fields
from sightplan.readers.files import format_of, on_disk, read_file
from sightplan.readers.gdal import open_raster
from sightplan.readers.headers import expected_headers, simplify
from sightplan.readers.locations import read_locations
from sightplan.readers.pairs import PAIRS
from sightplan.readers.references import ReadOptions
from sightplan.readers.source import Origin, Source
from sightplan.readers.spreadsheet import is_workbook
from sightplan.workspace import InputFile

_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_LENGTH = 10, 200, 200
_LAYERS_SHOWN = 100
_HEAD = 20_000
_PARSED_WHOLE = 16 * 2**20
"""JSON, KML and XLSX cannot be read in part, and take many times their size in memory."""
_VEHICLE_WORDS = ("vehicle", "veh", "taxi", "trip", "device", "plate", "imei", "driver", "traj")
_TIME_WORDS = ("time", "timestamp", "datetime", "ts", "t", "epoch")


def describe(file: InputFile, options: ReadOptions) -> dict[str, Any]:
    """JSON-safe. `rows` is None for what is not a table. Raises `InvalidInput` if unreadable."""
    context = Context()
    headers = expected_headers(SITES) | expected_headers(POIS) | expected_headers(PAIRS)
    origin = Origin("", context, options, headers=headers, head=_HEAD, label=file.name)
    path = file.path()
    with unpack(path, file.name, "", context.limits) as members:
        found = _other_than_table(members, origin)
        files = {"files": len(members)} if len(members) > 1 and not is_workbook(members) else {}
    found = found or _table(read_file(file, origin), origin)
    blank: dict[str, Any] = {"columns": [], "rows": None, "crs": None, "preview": []}
    return blank | found | files | {"bytes": path.stat().st_size, "warnings": context.warnings}


def _other_than_table(members: Sequence[Member], origin: Origin) -> dict[str, Any] | None:
    """What can be said of a raster, a network, a track, or a document too large to parse here."""
    if is_workbook(members):
        large = "xlsx" if sum(member.size or 0 for member in members) > 4 * _PARSED_WHOLE else None
    else:
        large = None
        filled = [member for member in members if member.size != 0]
        for member in filled[:_LAYERS_SHOWN]:
            format = format_of(member)
            if format == "raster" and not any(other.suffix in (".kml", ".shp") for other in filled):
                return _raster(member, origin)
            if format in ("osm", "graphml", "gpx"):
                return {"format": format}
        for member in filled:
            is_large = member.size is None or member.size > _PARSED_WHOLE
            format = format_of(member) if is_large else ""
            if format in ("json", "kml", "zip") and member.read(_PARSED_WHOLE + 1)[_PARSED_WHOLE:]:
                large = {"json": "geojson"}.get(format, format)
    if large:
        origin.warn("the file is too large to preview. A job will read it whole.")
    return {"format": large} if large else None


def _raster(member: Member, origin: Origin) -> dict[str, Any]:
    with on_disk(member) as path, open_raster(path, member.name, "") as raster:
        crs = origin.options.crs or (raster.crs.to_string() if raster.crs else None)
        found = {
            "format": "geotiff" if raster.driver == "GTiff" else "ascii_grid",
            "crs": crs,
            "width": raster.width,
            "height": raster.height,
            "bands": raster.count,
        }
        if np.isfinite([*raster.res, *raster.bounds]).all():
            found |= {"cell_size": list(raster.res), "bbox": list(raster.bounds)}
    return found


def _table(source: Source, origin: Origin) -> dict[str, Any]:
    found = {"format": source.format, "columns": list(source.names), "rows": source.count}
    found |= source.details
    if "layers" in found:
        found["layers"] = source.details["layers"][:_LAYERS_SHOWN]
    is_trace = _looks_like_traces(source)
    fields = Fields(source, replace(origin, private=is_trace))
    if is_trace:
        origin.warn("the rows look like vehicle traces, which are personal data, so none is shown.")
    else:
        found["preview"] = _preview(source)
        _find_fields(fields)
    with _as_warning(origin):
        positions, shapes = read_locations(fields, keep_shapes=True)
        found["crs"] = positions.crs
        if shapes is not None and positions.known.any():
            kinds, first = np.unique(shapely.get_type_id(shapes), return_index=True)
            names = [shape.geom_type for shape in shapes[first[kinds >= 0]]]
            found["geometry"] = ", ".join(names)
            if found["rows"] == source.count:
                found["bbox"] = shapely.total_bounds(shapes).tolist()
    return {"crs": source.crs} | found | {"fields": fields.used}


def _find_fields(fields: Fields) -> None:
    """Try the columns as those of pairs, or else of sites and POIs."""
    with _as_warning(fields.origin):
        is_pairs = all(fields.find(column.name, column.aliases) for column in PAIRS.columns[:2])
        if not is_pairs:
            fields.read_ids("sites" if fields.find("site", ["site_id"]) else "pois")
        for column in PAIRS.columns if is_pairs else (*SITES.columns, *POIS.columns):
            with _as_warning(fields.origin):
                fields.read(column)


@contextmanager
def _as_warning(origin: Origin) -> Iterator[None]:
    """A job may read the file with other options, or never look at the column at fault."""
    try:
        yield
    except InvalidInput as error:
        origin.context.warn(error.detail)


def _looks_like_traces(source: Source) -> bool:
    """Times of day, beside a vehicle or in a narrow table that has no value or cost."""
    headers = set(map(simplify, source.names))
    if headers & {"polyline", "vehicle", "vehicleid", "taxiid", "plate", "licenseplate"}:
        return True
    has_vehicle = any(header.startswith(_VEHICLE_WORDS) for header in headers)
    if not has_vehicle and (len(headers) > 10 or headers & {"value", "weight", "cost"}):
        return False
    if any(header in _TIME_WORDS or header.endswith(_TIME_WORDS[:2]) for header in headers):
        return True
    has_header = list(source.names[:2]) != ["0", "1"]
    clock = r"\d[T ]\d?\d:\d\d" + ("" if has_header else r"|^1\d{9}(\d{3}|\.\d+)?$")
    for name in source.names[:_PREVIEW_COLUMNS]:
        cells = source.cells(name).head(100)
        if cells.dtype in (pl.String, pl.Datetime):
            text = cells.cast(pl.String)
            if (text.str.contains(clock) & ~text.str.contains("[T ]00:00:00")).any():
                return True
    return False


def _preview(source: Source) -> list[dict[str, Any]]:
    names = source.names[:_PREVIEW_COLUMNS]
    columns = [source.cells(name).head(_PREVIEW_ROWS).to_list() for name in names]
    return [dict(zip(names, map(_shown, row), strict=True)) for row in zip(*columns, strict=True)]


def _shown(cell: object) -> object:
    if isinstance(cell, float):
        return cell if np.isfinite(cell) else str(cell)
    if cell is None or isinstance(cell, int):
        return cell
    text = json.dumps(cell, default=str) if isinstance(cell, list | dict) else str(cell)
    return text if len(text) <= _PREVIEW_LENGTH else text[:_PREVIEW_LENGTH] + "..."
