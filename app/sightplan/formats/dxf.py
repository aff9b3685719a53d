"""AutoCAD DXF drawings: the outlines, lines and points in model space. Xrefs are not followed."""

from __future__ import annotations

import logging
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import shapely

from sightplan.core.arrays import Shapes
from sightplan.core.errors import InvalidInput
from sightplan.formats.archive import Member
from sightplan.formats.format import Format, Head
from sightplan.formats.source import Origin, Source, choose_layer, listed, quote
from sightplan.formats.text import unicode_encoding
from sightplan.geo.crs import height_unit

_UNITS = {
    1: ("inches", 0.0254),
    2: ("feet", 0.3048),
    4: ("millimetres", 0.001),
    5: ("centimetres", 0.01),
    6: ("metres", 1.0),
    14: ("decimetres", 0.1),
    21: ("feet", 1200 / 3937),
}
"""By the header's $INSUNITS."""
_CURVES = ("LWPOLYLINE", "POLYLINE", "LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_BINARY = b"AutoCAD Binary DXF"
_DEEPEST_BLOCK = 16
_SAG = 0.002
"""How far a chord may lie from its curve, as a share of the curve's size."""

logging.getLogger("ezdxf").setLevel(logging.CRITICAL)  # It logs each repair.


class _Drawn(NamedTuple):
    layer: str
    shape: shapely.Geometry
    thickness: float = 0.0


def read_dxf(member: Member, origin: Origin) -> Source:
    import ezdxf.filemanagement

    try:
        with TemporaryDirectory() as folder:
            (path := Path(folder, "plan.dxf")).write_bytes(_tidy(member.read()))
            drawing = ezdxf.filemanagement.readfile(path, encoding=origin.options.encoding)
        drawn = list(_draw(drawing.modelspace(), origin))
    except InvalidInput:
        raise
    except Exception:  # ezdxf passes on whatever a malformed value raises.
        raise origin.error(f"{member.name} is a damaged DXF drawing. Save it again.") from None
    layers = sorted({item.layer for item in drawn})
    drawn = _on_chosen_layer(drawn, layers, origin)
    if origin.wants == "areas":
        drawn = _outlines(drawn)
    shapes = np.array([item.shape for item in drawn], dtype=object)
    scale, metres = _scale(drawing.header.get("$INSUNITS"), shapes, origin)
    rows = [
        {"cad_layer": item.layer}
        | ({"height_m": item.thickness * metres} if item.thickness else {})
        for item in drawn
    ]
    shapes = shapely.transform(shapes, lambda corners: corners * scale, include_z=None)
    return Source.of_objects("dxf", rows, shapes=shapes, details={"layers": layers})


def _tidy(data: bytes) -> bytes:
    """Undo what a text editor may have done to it."""
    if data.startswith(_BINARY):
        return data
    if encoding := unicode_encoding(data[:400]):
        data = data.decode(encoding).encode()
    return b"\n".join(map(bytes.rstrip, data.removeprefix(BOM_UTF8).splitlines())) + b"\n"


def _draw(model: Iterable[Any], origin: Origin) -> Iterator[_Drawn]:
    """Blocks are counted as they unfold: a few nested ones can stand for billions of lines."""
    count, skipped = 0, set[str]()

    def unfold(entities: Iterable[Any], parent: str, depth: int) -> Iterator[_Drawn]:
        nonlocal count
        for entity in entities:
            count += 1
            origin.context.limits.check(
                "max_rows", count, what="entities of the drawing", pointer=origin.pointer
            )
            kind, layer = (
                entity.dxftype(),
                entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0",
            )
            layer = parent if layer == "0" else layer
            if kind == "INSERT" and entity.block() and not entity.block().block_record.is_xref:
                if depth >= _DEEPEST_BLOCK:
                    raise ValueError("a block holds itself")
                inside = entity.multi_insert() if entity.mcount > 1 else entity.virtual_entities()
                yield from unfold(inside, layer, depth + 1)
            elif kind in ("INSERT", "3DSOLID", "REGION"):
                skipped.add("linked drawings" if kind == "INSERT" else "ACIS solids and regions")
            elif shape := _shape(entity):
                is_curve = kind in _CURVES and entity.dxf.is_supported("thickness")
                yield _Drawn(layer, shape, abs(entity.dxf.thickness) if is_curve else 0.0)

    yield from unfold(model, "0", 0)
    if skipped:
        origin.warn(f"{' and '.join(sorted(skipped))} are left out. Bind or explode them first.")


def _shape(entity: Any) -> shapely.Geometry | None:
    from ezdxf import path
    from ezdxf.render.mesh import MeshBuilder

    kind = entity.dxftype()
    if kind == "POINT":
        return shapely.Point(entity.dxf.location.vec2)
    if kind == "3DFACE":
        return _faces([entity.wcs_vertices()])
    if kind == "MESH":
        return _faces(MeshBuilder.from_mesh(entity).faces_as_vertices())
    if kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        return _faces(MeshBuilder.from_polyface(entity).faces_as_vertices())
    if kind in ("HATCH", "MPOLYGON"):
        rings = [ring for outline in path.from_hatch(entity) if len(ring := _corners(outline)) > 3]
        return shapely.make_valid(shapely.Polygon(rings[0], rings[1:])) if rings else None
    if kind in _CURVES and len(corners := _corners(path.make_path(entity))) > 1:
        return shapely.LineString(corners)
    return None


def _faces(faces: Iterable[Any]) -> shapely.Geometry:
    polygons = [shapely.Polygon([v.xyz for v in face]) for face in faces if len(face) > 2]
    return shapely.MultiPolygon(polygons)


def _corners(outline: Any) -> list[tuple[float, float]]:
    size = max((corner.distance(outline.start) for corner in outline.control_vertices()), default=0)
    if not 0 < size < 1e15:
        return []
    # Rounding lets the ends of an arc meet the lines that were drawn to them.
    return [(round(v.x, 6), round(v.y, 6)) for v in outline.flattening(_SAG * size, segments=2)]


def _on_chosen_layer(drawn: list[_Drawn], layers: list[str], origin: Origin) -> list[_Drawn]:
    wanted = origin.options.layer
    if wanted is None and len(layers) > 1:
        wanted = next((name for name in layers if name.casefold() == origin.name), None)
        origin.warn(
            f"only the layer {quote(wanted)} was read. `layer` can name another."
            if wanted
            else f"the layers {listed(layers)} were read as one. `layer` can choose one."
        )
    if wanted is None:
        return drawn
    layer = choose_layer(layers, "layer", origin, wanted)
    return [item for item in drawn if item.layer == layer]


def _outlines(drawn: list[_Drawn]) -> list[_Drawn]:
    """Closed curves as polygons, and what the other lines or the loose faces of a layer enclose."""
    found, loose = [], dict[tuple[str, float], list[shapely.Geometry]]()
    for item in drawn:
        if item.shape.geom_type != "LineString":
            found += [item] if item.shape.area or item.shape.has_z else []
        elif item.shape.is_closed and len(item.shape.coords) > 3:
            found.append(item._replace(shape=shapely.Polygon(item.shape.coords)))
        else:
            loose.setdefault((item.layer, item.thickness), []).append(item.shape)
    for (layer, thickness), lines in loose.items():
        enclosed = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
        found += [_Drawn(layer, polygon, thickness) for polygon in enclosed]
    faces = [item for item in found if item.shape.has_z and len(item.shape.geoms) == 1]
    found = [item for item in found if not item.shape.has_z or len(item.shape.geoms) > 1]
    return found + _solids(faces) or drawn


def _solids(faces: list[_Drawn]) -> list[_Drawn]:
    """Faces that touch are one building."""
    from scipy.sparse import coo_array, csgraph

    if not faces:
        return []
    shapes = shapely.get_parts([face.shape for face in faces])
    corners, face = shapely.get_coordinates(shapes, return_index=True)
    corner = np.unique(corners.round(3), axis=0, return_inverse=True)[1].ravel()
    meeting = coo_array((np.ones(len(face)), (face, corner))).tocsr()
    solid = csgraph.connected_components(meeting @ meeting.T)[1]
    order = np.argsort(solid, kind="stable")
    firsts = np.unique(solid, return_index=True)[1]
    whole = shapely.multipolygons(shapes[order], indices=solid[order])
    return [_Drawn(faces[first].layer, shape) for first, shape in zip(firsts, whole, strict=True)]


def _scale(code: Any, shapes: Shapes, origin: Origin) -> tuple[float, float]:
    """What takes the drawing's numbers to those of its coordinate system, and to metres."""
    crs = origin.options.crs or origin.context.crs
    target = height_unit(crs)
    name, unit = _UNITS.get(code, ("", target))
    if abs(unit / target - 1) < 1e-3:
        return 1.0, target
    # Templates say inches or millimetres, and few who draw in metres put that right.
    lengths = shapely.length(shapes)
    if not lengths.any() or np.median(lengths[lengths > 0]) * unit < 3:
        origin.warn(
            f"the drawing says that it is in {name}, but is too small for that. Its numbers are "
            "taken as they stand."
        )
        return 1.0, target
    origin.warn(f"the drawing says that it is in {name}, and was converted.")
    return unit / target, unit


def _matches(head: Head) -> object:
    text = re.match(r"(999\s*\n.*\n\s*)*0\s*\n\s*SECTION\s*\n", head.text)
    return text or head.data.startswith(_BINARY)


DXF = Format("dxf", "a DXF drawing", _matches, (".dxf",), table=read_dxf, is_read_whole=True)
