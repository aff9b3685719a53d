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

from sightplan.arrays import Floats
from sightplan.context import Context
from sightplan.detection.scene import POIS, SITES
from sightplan.errors import InvalidInput
from sightplan.formats.archive import Member, on_disk, unpack
from sightplan.formats.gdal import open_raster
from sightplan.formats.gpx import read_gpx
from sightplan.formats.graphml import read_graphml
from sightplan.formats.references import ReadOptions
from sightplan.formats.registry import format_of, read_file
from sightplan.formats.source import Origin, Source
from sightplan.formats.spreadsheet import is_workbook
from sightplan.geo.positions import LON_LAT
from sightplan.tables.fields import Fields
from sightplan.tables.headers import expected_headers, is_data
from sightplan.tables.locations import read_locations
from sightplan.tables.pairs import PAIRS
from sightplan.tables.personal import looks_like_traces
from sightplan.tables.roads.osm import read_highways
from sightplan.tables.roads.table import ROADS
from sightplan.workspace import InputFile

_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_LENGTH = 10, 200, 200
_LAYERS_SHOWN = 100
_HEAD = 20_000
_PARSED_WHOLE = 16 * 2**20
"""JSON, XML, PBF and XLSX cannot be read in part, and take many times their size in memory."""


def describe(file: InputFile, options: ReadOptions) -> dict[str, Any]:
    """JSON-safe. `rows` is None where none were counted. Raises `InvalidInput` if unreadable."""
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
            if format in _COUNTED and not _is_large(member):
                if any(other.suffix == member.suffix for other in filled if other is not member):
                    origin.warn("this shows the first file of several.")
                # The name of a file in a zip may be a vehicle's id.
                unnamed = replace(member, name="the file")
                return {"format": format} | _COUNTED[format](unnamed, origin)
        for member in filled:
            if _is_large(member) and (format := format_of(member)) in (
                *_COUNTED,
                "json",
                "kml",
                "zip",
            ):
                large = {"json": "geojson"}.get(format, format)
    if large:
        origin.warn("the file is too large to preview. A job will read it whole.")
    return {"format": large} if large else None


def _is_large(member: Member) -> bool:
    return (member.size or len(member.read(_PARSED_WHOLE + 1))) > _PARSED_WHOLE


def _osm(member: Member, origin: Origin) -> dict[str, Any]:
    ways, _, _, x, y = read_highways(member, origin)
    classes = dict(ways["highway"].value_counts().sort("count", "highway", descending=True).rows())
    return {"rows": len(ways), "highways": classes} | _in_lon_lat(x, y)


def _graphml(member: Member, origin: Origin) -> dict[str, Any]:
    source = read_graphml(member, origin)
    return {"columns": list(source.names), "rows": source.count} | _whereabouts(
        Fields(source, origin)
    )


def _gpx(member: Member, origin: Origin) -> dict[str, Any]:
    source = read_gpx(member, origin, by_track=True)
    x, y = (source.cells(axis).cast(pl.Float64, strict=False).to_numpy() for axis in ("lon", "lat"))
    return {"rows": source.count, "vehicles": source.cells("vehicle").n_unique()} | _in_lon_lat(
        x, y
    )


_COUNTED = {"osm": _osm, "graphml": _graphml, "gpx": _gpx}


def _in_lon_lat(x: Floats, y: Floats) -> dict[str, Any]:
    corners = np.column_stack([x, y])[(np.abs(x) <= 180) & (np.abs(y) <= 90)]
    bbox = {"bbox": [*corners.min(0).tolist(), *corners.max(0).tolist()]} if len(corners) else {}
    return {"crs": LON_LAT} | bbox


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
    is_trace = looks_like_traces(source)
    fields = Fields(source, replace(origin, private=is_trace))
    if is_trace:
        origin.warn("the rows look like vehicle traces, which are personal data, so none is shown.")
        # Files may be named after their vehicles, and a fix may have been taken for the header.
        found.pop("layers", None)
        places = [str(place) for place in range(len(source.names))]
        if any(is_data(name) and name not in places for name in source.names):
            found["columns"] = places
    else:
        found["preview"] = _preview(source)
        _find_fields(fields)
    if "layers" in found:
        found["layers"] = source.details["layers"][:_LAYERS_SHOWN]
    return found | _whereabouts(fields) | {"fields": fields.used}


def _whereabouts(fields: Fields) -> dict[str, Any]:
    source = fields.source
    found: dict[str, Any] = {"crs": source.crs}
    with _as_warning(fields.origin):
        positions, shapes = read_locations(fields, keep_shapes=True)
        found["crs"] = positions.crs
        if shapes is not None and positions.known.any():
            kinds, first = np.unique(shapely.get_type_id(shapes), return_index=True)
            names = [shape.geom_type for shape in shapes[first[kinds >= 0]]]
            found["geometry"] = ", ".join(names)
            if source.details.get("rows", source.count) == source.count:
                found["bbox"] = shapely.total_bounds(shapes).tolist()
    return found


def _find_fields(fields: Fields) -> None:
    """Try the columns as those of pairs, of roads if the rows are lines, else of sites and POIs."""
    shapes = fields.source.shapes
    with _as_warning(fields.origin):
        if all(fields.find(column.name, column.aliases) for column in PAIRS.columns[:2]):
            columns = PAIRS.columns
        elif shapes is not None and (shapely.get_dimensions(shapes) == 1).any():
            fields.read_ids(ROADS)
            columns = ROADS.columns
        else:
            fields.read_ids(SITES if fields.find("site", ["site_id"]) else POIS)
            columns = (*SITES.columns, *POIS.columns)
        for column in columns:
            with _as_warning(fields.origin):
                fields.read(column)


@contextmanager
def _as_warning(origin: Origin) -> Iterator[None]:
    """A job may read the file with other options, or never look at the column at fault."""
    try:
        yield
    except InvalidInput as error:
        origin.context.warn(error.detail)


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
