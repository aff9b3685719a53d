"""CityJSON, whole or a feature a line: a footprint and a height for each building or part."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely

from sightplan.formats.archive import Member
from sightplan.formats.format import Format, Head
from sightplan.formats.geojson import MALFORMED, load_json
from sightplan.formats.source import Origin, Source
from sightplan.geo.crs import height_unit, known_crs, vertical_unit
from sightplan.geo.solids import flatten

_BUILDINGS = ("Building", "BuildingPart")
_DEPTHS = {
    "MultiSurface": 1,
    "CompositeSurface": 1,
    "Solid": 2,
    "MultiSolid": 3,
    "CompositeSolid": 3,
}
"""How many lists stand round a face."""


def read_cityjson(member: Member, origin: Origin) -> Source:
    documents = load_json(member, origin)
    try:
        return _read(documents if isinstance(documents, list) else [documents], origin)
    except MALFORMED:
        raise origin.error(f"{member.name} is not valid CityJSON. Check it with cjval.") from None


def _read(documents: list[Any], origin: Origin) -> Source:
    transform = documents[0].get("transform", {})
    projection = documents[0].get("metadata", {}).get("referenceSystem")
    crs = origin.options.crs or known_crs(projection)
    unit = vertical_unit(projection) or height_unit(crs)
    rows, solids = [], []
    for document in documents:
        vertices = np.array(document["vertices"], dtype=float).reshape(-1, 3)
        vertices = vertices * transform.get("scale", 1) + transform.get("translate", 0)
        for row, solid in _buildings(document["CityObjects"], vertices):
            rows.append(row)
            solids.append(solid)
            origin.check_rows(len(rows))
    if not rows:
        raise origin.error("the city model has no building with a geometry.")
    footprints = shapely.force_2d(flatten(np.array(solids))[0])
    return Source.of_objects("cityjson", rows, shapes=footprints, crs=crs, height_unit=unit)


def _buildings(
    objects: Mapping[str, Any], vertices: Any
) -> Iterator[tuple[dict[str, Any], shapely.Geometry]]:
    """A part's height counts from the foot of its building, since it may stand on another part."""
    families: dict[str, dict[str, shapely.Geometry]] = {}
    for id, given in objects.items():
        if given["type"] in _BUILDINGS and (solid := _solid(given, vertices)):
            parent = (given.get("parents") or [id])[0] if given["type"] == "BuildingPart" else id
            families.setdefault(parent, {})[id] = solid
    for parent, family in families.items():
        levels = {id: shapely.get_coordinates(s, include_z=True)[:, 2] for id, s in family.items()}
        raised = [id for id, z in levels.items() if np.ptp(z) > 0.5]
        foot = min((levels[id].min() for id in raised), default=math.nan)
        # Beside a model of its parts, a building's own flat outline would count it twice.
        for id in (id for id in family if id in raised or id != parent or not raised):
            row = objects.get(parent, {}).get("attributes") or {}
            row = row | (objects[id].get("attributes") or {}) | {"id": id}
            if raised:
                row = {k: v for k, v in row.items() if k.lower() != "height"}
                row["height"] = max(float(levels[id].max() - foot), 0.01)
            yield row, family[id]


def _solid(given: Mapping[str, Any], vertices: Any) -> shapely.Geometry | None:
    """The faces of the object's most detailed geometry."""
    drawn = [geometry for geometry in given.get("geometry", ()) if geometry["type"] in _DEPTHS]
    if not drawn:
        return None
    geometry = max(drawn, key=lambda geometry: float(geometry.get("lod", 0)))
    faces = geometry["boundaries"]
    for _ in range(_DEPTHS[geometry["type"]] - 1):
        faces = [face for group in faces for face in group]
    rings = [(number, ring) for number, face in enumerate(faces) for ring in face if len(ring) > 2]
    if not rings:
        return None
    corners = vertices[[corner for _, ring in rings for corner in ring]]
    owner = np.repeat(np.arange(len(rings)), [len(ring) for _, ring in rings])
    face = np.unique([number for number, _ in rings], return_inverse=True)[1]
    return shapely.multipolygons(
        shapely.polygons(shapely.linearrings(corners, indices=owner), indices=face)
    )


def _matches(head: Head) -> bool:
    marks = r'CityJSON(Feature)?|CityObjects|vertices(-texture)?(?="\s*:\s*\[\s*\[)|diffuseColor'
    return head.has_key(marks) and not head.has_key("Feature(Collection)?")


CITYJSON = Format(
    "cityjson",
    "CityJSON",
    _matches,
    (".city.json", ".cityjson", ".city.jsonl"),
    table=read_cityjson,
    is_read_whole=True,
)
