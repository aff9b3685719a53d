"""GeoJSON and JSON rows. GDAL is kept out of this: it would fetch a `crs` given as a link."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from sightplan.core.arrays import Shapes
from sightplan.core.crs import parse_crs
from sightplan.formats.archive import Member
from sightplan.formats.format import COMMENTS, Format
from sightplan.formats.nesting import json_depth
from sightplan.formats.source import Origin, Source, quote
from sightplan.formats.text import detect_encoding, utf8_blocks

MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, ShapelyError)
"""What picking apart a JSON document of the wrong form can raise."""


def load_json(member: Member, origin: Origin) -> Any:
    """The document, or a list of them if there is one a line."""
    data = b"".join(utf8_blocks(member, detect_encoding(member, origin), origin))
    comments = re.match(COMMENTS.encode(), data, re.DOTALL)
    if comments and comments[0].strip():
        origin.warn("JSON has no comments, so the one at the top of the file was skipped.")
        data = data[comments.end() :].rstrip(b"` \t\r\n")
    origin.context.limits.check(
        "max_json_depth", json_depth(data), what="levels of nesting", pointer=origin.pointer
    )
    return _parse(data, origin)


def read_json(member: Member, origin: Origin) -> Source:
    """A FeatureCollection, a lone feature or geometry, an array of rows, or one of these a line."""
    document = load_json(member, origin)
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        return read_features(document["features"], document, origin)
    if isinstance(document, dict) and isinstance(error := document.get("error"), dict):
        raise origin.error(
            f"the file is a service's error report: {quote(error.get('message'))}. Correct the "
            "query, and download it again."
        )
    items = document if isinstance(document, list) else [document]
    if not all(isinstance(item, dict) for item in items):
        raise origin.error("a JSON file must hold a FeatureCollection or an array of objects.")
    if items and items[0].get("type") == "Feature":
        return read_features(items, items[0], origin)
    if isinstance(document, dict):
        if "type" not in document or not document.keys() & {"coordinates", "geometries"}:
            raise origin.error("a JSON file must hold a FeatureCollection or an array of objects.")
        return read_features([{"geometry": document}], document, origin)
    origin.check_rows(len(items))
    return Source.of_objects("json", items)


def read_features(features: Sequence[Any], members: Mapping[str, Any], origin: Origin) -> Source:
    """`members` are the collection's other members, such as `crs`."""
    origin.check_rows(len(features))
    warn_if_cut_short(members, len(features), origin)
    rows = []
    for row, feature in enumerate(features):
        properties = (feature.get("properties") or {}) if isinstance(feature, dict) else None
        if not isinstance(properties, dict) or "attributes" in feature or "coordinates" in feature:
            message = "this is not a GeoJSON feature, with `geometry` and `properties`."
            raise origin.row_error(row, None, message)
        has_own_id = feature.get("id") is not None and not properties.keys() & {"id", "ID", "Id"}
        rows.append({**properties, "id": feature["id"]} if has_own_id else properties)
    return Source.of_objects(
        "geojson",
        rows,
        shapes=_shapes([feature.get("geometry") for feature in features], origin),
        crs=None if origin.options.crs else _named_crs(members.get("crs"), origin),
        default_crs="plane" if members.get("georeferenced") is False else "lon_lat",
    )


def warn_if_cut_short(members: Mapping[str, Any], count: int, origin: Origin) -> None:
    """Map services stop at a number of features, and say so only in the collection's members."""
    inner = members.get("properties")
    totals = [members.get(name) for name in ("numberMatched", "totalFeatures")]
    total = next((total for total in totals if isinstance(total, int)), 0)
    if any(
        m.get("exceededTransferLimit") is True for m in (members, inner) if isinstance(m, Mapping)
    ):
        origin.warn(
            f"ArcGIS cut this download short at {count:,} feature(s) (exceededTransferLimit), so "
            "others are missing. Export the whole layer, or page through it with resultOffset."
        )
    elif total > count:
        origin.warn(
            f"the service cut this download short at {count:,} of {total:,} features. Export the "
            "whole layer, or page through it."
        )


def _parse(data: bytes, origin: Origin) -> Any:
    try:
        try:
            return json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" and not data.startswith(b"\x1e"):
                raise
            lines = data.replace(b"\x1e", b"").splitlines()
            return [json.loads(line) for line in lines if line.strip()]
    except (ValueError, RecursionError) as error:
        raise origin.error(f"the file is not valid JSON ({error}).") from None


def _named_crs(member: Any, origin: Origin) -> str | None:
    if member is None:
        return None
    try:
        if isinstance(member, str):
            return parse_crs(member)
        given = member["properties"]
        return parse_crs(str(given["name"] if "name" in given else given["code"]))
    except (LookupError, TypeError, ValueError):
        message = "the GeoJSON's crs member must name a known system, such as EPSG:2154."
        raise origin.error(f"{message} Correct it, or set `crs`.", "crs") from None


def _shapes(geometries: Sequence[Any], origin: Origin) -> Shapes:
    shapes = np.full(len(geometries), None, dtype=object)
    points, corners = [], []
    for row, geometry in enumerate(geometries):
        match geometry:
            case None | {"coordinates": [] | None}:
                pass
            case {"type": "Point", "coordinates": [float() as x, float() as y, *_]}:
                points.append(row)
                corners.append((x, y))
            case _:
                try:
                    shapes[row] = shapely.geometry.shape(geometry)
                except Exception:  # shapely passes on whatever the malformed value raises.
                    raise origin.row_error(
                        row, None, "its geometry is not valid GeoJSON."
                    ) from None
    if points:
        shapes[points] = shapely.points(corners)
    return shapes


JSON = Format(
    "geojson",
    "JSON",
    lambda head: head.is_json,
    (".geojson", ".geojsonl"),
    table=read_json,
    is_read_whole=True,
)
