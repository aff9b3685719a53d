"""AutoCAD DXF drawings: the outlines, lines and points in model space. Xrefs are not followed."""

from __future__ import annotations

import logging
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import shapely

from sightplan.core.errors import InvalidInput
from sightplan.formats.archive import Member
from sightplan.formats.drawing import Block, Drawn, as_outlines, as_points, scale_of, shapes_of
from sightplan.formats.format import Format, Head
from sightplan.formats.mending import within_odd_rings
from sightplan.formats.source import Origin, Source, choose_layer, listed, quote
from sightplan.formats.text import unicode_encoding
from sightplan.formats.units import FOOT
from sightplan.geo.crs import METRES_A_DEGREE, is_geographic

_CURVES = ("LWPOLYLINE", "POLYLINE", "LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_BINARY = b"AutoCAD Binary DXF"
_DEEPEST_BLOCK = 16
_SAG = 0.002
"""How far a chord may lie from its curve, as a share of the curve's size."""
_WIDEST_GAP = 0.5
"""Metres by which lines may miss each other and still close an outline."""

logging.getLogger("ezdxf").setLevel(logging.CRITICAL)  # It logs each repair.


def read_dxf(member: Member, origin: Origin) -> Source:
    import ezdxf.filemanagement

    try:
        with TemporaryDirectory() as folder:
            (path := Path(folder, "plan.dxf")).write_bytes(data := _tidy(member.read()))
            drawing = ezdxf.filemanagement.readfile(path, encoding=origin.options.encoding)
        drawn = list(_draw(drawing.modelspace(), origin))
    except InvalidInput:
        raise
    except Exception:  # ezdxf passes on whatever a malformed value raises.
        raise origin.error(f"{member.name} is a damaged DXF drawing. Save it again.") from None
    # Where a drawing has no header, ezdxf makes one up.
    code = drawing.header.get("$INSUNITS") if b"$INSUNITS" in data else None
    crs, wants_points = origin.options.crs or origin.context.crs, origin.wants == "rows"
    if wants_points:
        scale, metres = scale_of(code, drawn, crs, origin)
        drawn = list(as_points(drawn, 0, _on_plan(crs, metres)))
    drawn = list(compress(drawn, ~shapely.is_empty(shapes_of(drawn))))
    layers = sorted({item.layer for item in drawn})
    drawn = _on_chosen_layer(drawn, layers, origin)
    if not wants_points:
        scale, metres = scale_of(code, drawn, crs, origin)
    if origin.wants == "areas":
        drawn, unclosed = as_outlines(drawn, _WIDEST_GAP / _on_plan(crs, metres))
        if unclosed:
            origin.warn(
                f"{unclosed:,} line(s) are part of no closed outline, and are left out. Close any "
                f"gap of over {_WIDEST_GAP:g} m, or choose a `layer`."
            )
    rows = [
        (item.blocks[-1].cells if wants_points and item.blocks else {})
        | {"cad_layer": item.layer}
        | ({"height_m": item.thickness * metres} if item.thickness else {})
        for item in drawn
    ]
    shapes = shapely.transform(shapes_of(drawn), lambda corners: corners * scale, include_z=None)
    # Who draws in feet writes a pole's height in feet, but who draws in millimetres writes metres.
    unit = metres if wants_points and metres >= FOOT else None
    return Source.of_objects(
        "dxf", rows, shapes=shapes, details={"layers": layers}, height_unit=unit
    )


def _on_plan(crs: str | None, metres: float) -> float:
    return METRES_A_DEGREE if crs and is_geographic(crs) else metres


def _tidy(data: bytes) -> bytes:
    """Undo what a text editor may have done to it."""
    if data.startswith(_BINARY):
        return data
    if encoding := unicode_encoding(data[:400]):
        data = data.decode(encoding).encode()
    return b"\n".join(map(bytes.rstrip, data.removeprefix(BOM_UTF8).splitlines())) + b"\n"


def _draw(model: Iterable[Any], origin: Origin) -> Iterator[Drawn]:
    """Blocks are counted as they unfold: a few nested ones can stand for billions of lines."""
    from ezdxf.lldxf.encoding import decode_dxf_unicode

    count, skipped = 0, set[str]()

    def unfold(entities: Iterable[Any], parent: str, blocks: tuple[Block, ...]) -> Iterator[Drawn]:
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
                if len(blocks) >= _DEEPEST_BLOCK:
                    raise ValueError("a block holds itself")
                if entity.mcount > 1:
                    yield from unfold(entity.multi_insert(), layer, blocks)
                    continue
                cells = {
                    one.dxf.tag: decode_dxf_unicode(one.plain_text()) for one in entity.attribs
                }
                point = shapely.Point(entity.ocs().to_wcs(entity.dxf.insert).vec2)
                within = *blocks, Block(point, cells | {"cad_block": entity.dxf.name})
                yield Drawn(layer, shapely.Point(), 0.0, within)  # It may draw nothing but text.
                yield from unfold(entity.virtual_entities(), layer, within)
            elif kind in ("INSERT", "3DSOLID", "REGION"):
                skipped.add("linked drawings" if kind == "INSERT" else "ACIS solids and regions")
            elif shape := _shape(entity):
                is_curve = kind in _CURVES and entity.dxf.is_supported("thickness")
                yield Drawn(layer, shape, abs(entity.dxf.thickness) if is_curve else 0.0, blocks)

    yield from unfold(model, "0", ())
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
        return within_odd_rings(rings) if rings else None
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


def _on_chosen_layer(drawn: list[Drawn], layers: list[str], origin: Origin) -> list[Drawn]:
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


def _matches(head: Head) -> object:
    text = re.match(r"(999\s*\n.*\n\s*)*0\s*\n\s*SECTION\s*\n", head.text)
    return text or head.data.startswith(_BINARY)


DXF = Format("dxf", "a DXF drawing", _matches, (".dxf",), table=read_dxf, is_read_whole=True)
