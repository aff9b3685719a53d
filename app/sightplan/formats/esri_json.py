"""Esri's JSON, as ArcGIS REST services answer a query with f=json.

GDAL is kept out of this, as it is of GeoJSON: it would guess the format afresh from the text.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from sightplan.formats.archive import Member
from sightplan.formats.format import Format, Head
from sightplan.formats.geojson import MALFORMED, load_json, warn_if_cut_short
from sightplan.formats.mending import within_odd_rings
from sightplan.formats.source import Origin, Source, quote
from sightplan.geo.crs import known_crs, vertical_unit

_ASK_AGAIN = "Download it again with f=geojson."


def read_esri_json(member: Member, origin: Origin) -> Source:
    document = load_json(member, origin)
    try:
        return _read({"features": document} if isinstance(document, list) else document, origin)
    except MALFORMED:
        raise origin.error(f"{member.name} is not valid Esri JSON. {_ASK_AGAIN}") from None


def _read(document: Mapping[str, Any], origin: Origin) -> Source:
    if "features" not in document:
        raise origin.error(
            "this Esri JSON describes a layer, and holds none of its features. Download "
            "query?where=1=1&outFields=*&f=geojson from the layer's address."
        )
    features = document["features"]
    origin.check_rows(len(features))
    warn_if_cut_short(document, len(features), origin)
    geometries = [feature.get("geometry") or {} for feature in features]
    if "transform" in document or any(g.keys() & {"curveRings", "curvePaths"} for g in geometries):
        raise origin.error(f"this Esri JSON has true curves or quantized positions. {_ASK_AGAIN}")
    stated: Mapping[str, Any] = next(
        (g["spatialReference"] for g in [document, *geometries] if g.get("spatialReference")), {}
    )
    codes = [stated[key] for key in ("latestWkid", "wkid") if key in stated]
    names = [f"{body}:{code}" for code in codes for body in ("EPSG", "ESRI")]
    crs = next(filter(None, map(known_crs, [*names, stated.get("wkt")])), None)
    if codes and not (crs or origin.options.crs):
        raise origin.error(f"its spatialReference {quote(codes[0])} is not known. Set `crs`.")
    vertical = f"{crs}+{stated['vcsWkid']}" if "vcsWkid" in stated else stated.get("wkt")
    return Source.of_objects(
        "esri_json",
        [dict(feature.get("attributes") or {}) for feature in features],
        shapes=np.array([_shape(geometry) for geometry in geometries], dtype=object),
        crs=crs,
        height_unit=vertical_unit(vertical),
    )


def _shape(geometry: Mapping[str, Any]) -> shapely.Geometry | None:
    def flat(corners: Any) -> list[Any]:
        return [corner[:2] for corner in corners]

    if rings := geometry.get("rings"):
        # Outlines and holes come in any order, so the area is what an odd number of rings holds.
        lines = [shapely.LinearRing(flat(ring)) for ring in rings]
        return within_odd_rings(lines) if lines[1:] else shapely.Polygon(lines[0])
    if paths := geometry.get("paths"):
        lines = [shapely.LineString(flat(path)) for path in paths]
        return shapely.MultiLineString(lines) if lines[1:] else lines[0]
    if points := geometry.get("points"):
        return shapely.MultiPoint(flat(points))
    if geometry.get("x") in (None, "NaN"):
        return None
    return shapely.Point(geometry["x"], geometry["y"])


def _matches(head: Head) -> bool:
    marks = r"esri(Geometry|FieldType)\w+|spatialReference|fieldAliases|objectIdFieldName"
    is_esri = head.has_key(marks) or (head.has_key("attributes") and head.has_key("features|rings"))
    return is_esri and not head.has_key("Feature(Collection)?")


ESRI_JSON = Format(
    "esri_json", "Esri JSON", _matches, (".esrijson",), table=read_esri_json, is_read_whole=True
)
