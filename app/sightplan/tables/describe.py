"""How a file reads, for `GET /datasets/{id}`, by the readers that a job would use.

Only the head of a large table is parsed.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import shapely

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import InputFile
from sightplan.formats.archive import (
    PREVIEWED_BYTES,
    Member,
    is_packed,
    too_large_to_preview,
    unpack,
)
from sightplan.formats.batches import RowBatch
from sightplan.formats.delimited import CSV
from sightplan.formats.header_row import is_data
from sightplan.formats.osm import OSM
from sightplan.formats.osm.features import read_member
from sightplan.formats.rasters import elevation_members, read_elevation
from sightplan.formats.references import ReadOptions
from sightplan.formats.registry import Chosen, candidates, choose, identify
from sightplan.formats.source import Origin, Source
from sightplan.formats.spreadsheet import WORKBOOK, XLSX
from sightplan.tables.buildings import BUILDINGS, read_buildings
from sightplan.tables.fields import Fields
from sightplan.tables.headers import expected_headers
from sightplan.tables.ids import read_ids
from sightplan.tables.locations import read_locations
from sightplan.tables.pairs import PAIRS
from sightplan.tables.personal import looks_like_traces
from sightplan.tables.places import POIS, SITES
from sightplan.tables.roads.table import ROADS
from sightplan.tables.spec import TableSpec
from sightplan.tables.tags import Tags
from sightplan.tables.traces.columns import map_columns

_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_LENGTH = 10, 200, 200
_LAYERS_SHOWN = 100
_HEAD, _CELLS_READ = 20_000, 4_000_000
_PARSED_WHOLE = 16 * 2**20
"""JSON, XML, PBF and XLSX cannot be read in part, and take many times their size in memory."""


def describe(file: InputFile, options: ReadOptions) -> dict[str, Any]:
    """JSON-safe. `rows` is None where none were counted. Raises `InvalidInput` if unreadable."""
    context = Context()
    headers = expected_headers(SITES) | expected_headers(POIS) | expected_headers(PAIRS)
    origin = Origin(
        "",
        context,
        options,
        headers=headers,
        head=_HEAD,
        label=file.name,
        is_personal=looks_like_traces,
    )
    members = unpack(file.path(), file.name, "", context.limits)
    tables = [member for member in candidates(members, origin) if member.size != 0]
    if packed := _left_packed(members[0] if len(members) == 1 else None, origin):
        origin.warn(f"the file is too large to preview. {too_large_to_preview(context.limits)}")
        found: dict[str, Any] = {"format": packed}
    elif _is_elevations(tables, origin):
        found = _elevations(file, origin)
    else:
        with choose(file, origin) as chosen:
            found = _table(chosen)
    if len(members) > 1 and not any(member.name == WORKBOOK for member in members):
        found["files"] = len(members)
    blank: dict[str, Any] = {"columns": [], "rows": None, "crs": None, "preview": []}
    return blank | found | {"bytes": file.path().stat().st_size, "warnings": context.warnings}


def _left_packed(member: Member | None, origin: Origin) -> str | None:
    """The format of what a gz or bz2 file holds, if that is large and would be unpacked whole."""
    if member is None or member.size is not None:
        return None
    format = None if is_packed(member) else identify(member, origin)
    if format is CSV or not member.is_larger(PREVIEWED_BYTES):
        return None
    return format.name if format else "archive"


def _is_elevations(members: list[Member], origin: Origin) -> bool:
    """Three columns of numbers are as likely to be a table, unless their name says otherwise."""
    found = elevation_members(members[:_LAYERS_SHOWN], origin)
    return any(not format.table or member.suffix in format.endings for member, format in found)


def _elevations(file: InputFile, origin: Origin) -> dict[str, Any]:
    raster = read_elevation([(file, origin)], None, origin)
    a, b, _, d, e, _ = raster.transform[:6]
    corners = raster.place(
        np.array([0, 0, 1, 1]) * raster.columns, np.array([0, 1, 0, 1]) * raster.rows
    )
    found = dict(raster.details)
    if max(raster.rows * raster.columns, found.get("points", 0)) <= _CELLS_READ:
        cells = raster.read(range(raster.rows), range(raster.columns))
        if not np.isnan(cells).all():
            found["elevations"] = [round(float(end(cells)), 2) for end in (np.nanmin, np.nanmax)]
    return {
        **found,
        "crs": raster.crs,
        "width": raster.columns,
        "height": raster.rows,
        "cell_size": np.hypot([a, b], [d, e]).tolist(),
        "bbox": [float(end(axis)) for end in (min, max) for axis in (corners.x, corners.y)],
    }


def _table(chosen: Chosen) -> dict[str, Any]:
    member, format, origin = chosen.member, chosen.format, chosen.origin
    if format.is_read_whole and _is_large(chosen):
        origin.warn("the file is too large to preview. A job will read it whole.")
        return {"format": format.name}
    if format is OSM and origin.options.layer is None:
        return _extract(read_member(member, origin, ["highway", *BUILDINGS.osm_keys]))
    # The name of a file in a zip may be a vehicle's id.
    is_secret = format.made_for == "fixes" and member.siblings
    source = (
        replace(chosen, member=replace(member, name="the file")) if is_secret else chosen
    ).read()
    found = {"format": source.format, "columns": list(source.names), "rows": source.count}
    found |= source.details
    if looks_like_traces(source):
        found.pop("layers", None)  # Files may be named after their vehicles.
        return found | _traces(source, replace(origin, private=True))
    if "layers" in found:
        found["layers"] = source.details["layers"][:_LAYERS_SHOWN]
    fields = Fields(source, origin)
    whereabouts = _whereabouts(fields)
    _find_fields(fields, whereabouts.get("geometry", ""))
    return found | whereabouts | {"fields": fields.used, "preview": _preview(source)}


def _traces(source: Source, origin: Origin) -> dict[str, Any]:
    """Nothing that shows a vehicle or a fix, though a fix may have been taken for the header."""
    fields = Fields(source, origin)
    found = _whereabouts(fields)
    if source.tracks is not None:
        return found | {"vehicles": source.cells("vehicle").n_unique()}
    origin.warn("the rows look like vehicle traces, which are personal data, so none is shown.")
    found.pop("bbox", None)
    places = {name: str(place) for place, name in enumerate(source.names)}
    with _as_warning(as_traces := replace(origin, label=f"{origin.name}, as trajectories")):
        files = pl.repeat("", source.count, eager=True)
        fields.used |= map_columns(RowBatch(source, files, source.has_header), as_traces)
    shown = places if any(map(is_data, source.names)) else {name: name for name in places}
    used = {field: shown[name] for field, name in fields.used.items()}
    return found | {"columns": list(shown.values()), "fields": used}


def _is_large(chosen: Chosen) -> bool:
    member = chosen.member
    if chosen.format is XLSX:
        return sum(part.size or 0 for part in member.siblings.values()) > 4 * _PARSED_WHOLE
    return member.is_larger(_PARSED_WHOLE)


def _extract(source: Source) -> dict[str, Any]:
    assert source.shapes is not None
    tags, dimension = Tags(source), shapely.get_dimensions(source.shapes)
    classes = Counter(tags.text("highway").filter(dimension == 1).drop_nulls())
    found: dict[str, Any] = {"format": "osm", "crs": source.crs, "rows": classes.total()}
    found |= {"highways": dict(classes.most_common())}
    found |= {"buildings": int((tags.says("building") & (dimension == 2)).sum())}
    return found | ({"bbox": shapely.total_bounds(source.shapes).tolist()} if source.count else {})


def _whereabouts(fields: Fields) -> dict[str, Any]:
    source = fields.source
    found: dict[str, Any] = {"crs": source.crs}
    with _as_warning(fields.origin):
        positions, shapes = read_locations(fields, keep_shapes=True, is_patchy=True)
        found["crs"] = positions.crs
        if shapes is not None and positions.known.any():
            kinds, first = np.unique(shapely.get_type_id(shapes), return_index=True)
            names = [shape.geom_type for shape in shapes[first[kinds >= 0]]]
            found["geometry"] = ", ".join(names)
            if source.details.get("rows", source.count) == source.count:
                found["bbox"] = shapely.total_bounds(shapes).tolist()
    return found


def _find_fields(fields: Fields, geometry: str) -> None:
    """Try the columns as those of pairs, of roads if the rows are lines, else of sites and POIs,
    and of buildings too if they are polygons."""
    with _as_warning(fields.origin):
        if "LineString" in geometry:
            _find_ids(fields, ROADS)
            columns = ROADS.columns
        elif all(fields.find(column.name, column.aliases) for column in PAIRS.columns[:2]):
            columns = PAIRS.columns
        else:
            _find_ids(fields, SITES if fields.find("site", ["site_id"]) else POIS)
            columns = (*SITES.columns, *POIS.columns)
        for column in columns:
            with _as_warning(fields.origin):
                fields.read(column)
    if "Polygon" in geometry or "Collection" in geometry:
        own = {column.name for column in BUILDINGS.columns} | {"geometry"}
        named = {k: v for k, v in fields.origin.options.columns.items() if k in own}
        with _as_warning(origin := fields.origin.with_options(columns=named)):
            fields.used |= read_buildings(fields.source, origin, 3.0, None).rows.columns


def _find_ids(fields: Fields, spec: TableSpec) -> None:
    if doubt := read_ids(fields, spec)[1]:
        fields.origin.warn(doubt)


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
