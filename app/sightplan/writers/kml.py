"""KML for Google Earth: a styled folder for each layer, with typed fields."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import polars as pl
import shapely

from sightplan.core.arrays import Shapes
from sightplan.core.outputs import Layer
from sightplan.writers.flat import flat_table
from sightplan.writers.styles import (
    channels,
    classes,
    depth_of,
    dimension_of,
    opacity_over_base_map,
    style_of,
)
from sightplan.writers.themes import INK, Look, Style

MOST_PLACEMARKS = 100
"""In a whole plan, a layer with more has one for each look. The plan's own always keep theirs."""
MOST_BYTES = 400_000
"""In a whole plan, a layer that still comes to more is left empty, but for the plan's own."""

_OWN = ("sites", "cameras", "views", "private_views", "viewsheds", "links", "hubs")
_CORNERS_A_SHAPE, _POSITION_BYTES = 250, 18
_METRE = 1 / 111_320
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# A parser turns a bare tab or line break in an attribute into a space, and any return into a feed.
_ESCAPES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_ICON = "https://maps.google.com/mapfiles/kml/shapes/placemark_{}.png"


def to_kml(layers: Mapping[str, Layer], *, is_overview: bool) -> bytes:
    """An overview is kept small: see the two limits, and `_coarse`."""
    styles, schemas, folders = [], [], []
    for name in sorted(layers, key=depth_of, reverse=True):
        layer = replace(layers[name], rows=flat_table(layers[name]))
        style, label = style_of(name, layers[name]), xml_text(name)
        styles += [_style(f"{label}-{n}", look, style) for n, look in enumerate(style.looks)]
        fields = "".join(
            f'<SimpleField name="{xml_text(column)}" type="{_type(dtype)}"/>'
            for column, dtype in layer.rows.schema.items()
        )
        schemas.append(f'<Schema name="{label}" id="{label}">{fields}</Schema>')
        content = (
            _overview(label, layer, style) if is_overview else _placemarks(label, layer, style)
        )
        folders += [f"<Folder><name>{label}</name>", *content, "</Folder>"]
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return "\n".join(
        [head, "<Document>", *styles, *schemas, *folders, "</Document></kml>\n"]
    ).encode()


def _overview(name: str, layer: Layer, style: Style) -> list[str]:
    if dimension_of(layer) > 0:
        layer = replace(layer, geometry=_coarse(layer.geometry))
    # The viewer has its own picture of the place.
    hidden = "<visibility>0</visibility>" if style.is_backdrop else ""
    if name in _OWN:
        return list(_placemarks(name, layer, style))
    whole = f"Export the output {name} by itself to get each feature and its fields."
    if _POSITION_BYTES * shapely.get_num_coordinates(layer.geometry).sum() <= MOST_BYTES:
        if len(layer.rows) <= MOST_PLACEMARKS:
            parts = [hidden, *_placemarks(name, layer, style, hidden)]
        else:
            parts = [
                f"{hidden}<description>{whole}</description>",
                *_merged(name, layer, style, hidden),
            ]
        if sum(map(len, parts)) <= MOST_BYTES:
            return parts
    return [f"<description>Its {len(layer.rows):,} features are left out. {whole}</description>"]


def _coarse(shapes: Shapes) -> Shapes:
    """Within 25 cm, or up to 2 m where an outline follows the steps of a raster's cells."""
    coarse, rough = shapes.copy(), np.ones(len(shapes), dtype=bool)
    for metres in (0.25, 0.5, 1, 2):
        coarse[rough] = shapely.simplify(shapes[rough], metres * _METRE)
        rough = shapely.get_num_coordinates(coarse) > _CORNERS_A_SHAPE
    return np.asarray(shapely.transform(coarse, lambda points: points.round(6)))


def _style(name: str, look: Look, style: Style) -> str:
    def paint(colour: str, opacity: float = 1) -> str:
        red, green, blue, alpha = channels(colour)
        return f"<color>{bytes([round(alpha * opacity), blue, green, red]).hex()}</color>"

    # Dark marks are lost on aerial pictures, so the main ones take the pushpin's yellow.
    mark = "#ffd21f" if look.colour == INK else look.colour
    return (
        f'<Style id="{name}"><IconStyle>{paint(mark)}<scale>{0.4 + look.size / 3:.1f}</scale>'
        f"<Icon><href>{_ICON.format(look.shape)}</href></Icon></IconStyle>"
        f"<LabelStyle><scale>{0.7 if style.is_named else 0}</scale></LabelStyle>"
        f"<LineStyle>{paint(look.outline or look.colour)}<width>{1 + 4 * look.size:.1f}</width>"
        f"</LineStyle><PolyStyle>{paint(look.colour, opacity_over_base_map(style))}"
        f"<outline>{1 if look.outline else 0}</outline></PolyStyle>"
        # Google Earth's own balloon would show a field's text as HTML, so this one holds no field.
        "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>"
    )


def _placemarks(schema: str, layer: Layer, style: Style, hidden: str = "") -> Iterator[str]:
    columns, looks = list(map(xml_text, layer.rows.columns)), classes(style, layer.rows)
    for row, shape, look in zip(layer.rows.iter_rows(), layer.geometry, looks, strict=True):
        given = {c: value for c, value in zip(columns, row, strict=True) if value is not None}
        name = f"<name>{xml_text(given['id'])}</name>" if "id" in given else ""
        balloon = escape("<br>".join(f"{c}: {_readable(value)}" for c, value in given.items()))
        data = "".join(
            f'<SimpleData name="{c}">{xml_text(value)}</SimpleData>' for c, value in given.items()
        )
        yield (
            f"<Placemark>{name}{hidden}<description>{balloon}</description>"
            f'<styleUrl>#{schema}-{look}</styleUrl><ExtendedData><SchemaData schemaUrl="#{schema}">'
            f"{data}</SchemaData></ExtendedData>{_geometry(shape)}</Placemark>"
        )


def _merged(name: str, layer: Layer, style: Style, hidden: str) -> Iterator[str]:
    looks = classes(style, layer.rows)
    for look in np.unique(looks):
        parts = shapely.transform(layer.geometry[looks == look], lambda points: points.round(6))
        yield (
            f"<Placemark><name>{xml_text(style.looks[look].label)}</name>{hidden}"
            f"<styleUrl>#{name}-{look}</styleUrl>"
            f"<MultiGeometry>{''.join(map(_geometry, parts))}</MultiGeometry></Placemark>"
        )


def _readable(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{round(value, 3):,.12g}" if isinstance(value, float) else xml_text(value)


def _geometry(shape: Any) -> str:
    if shape is None or shape.is_empty:
        return ""
    if isinstance(shape, shapely.Point):
        return f"<Point>{_coordinates(shape)}</Point>"
    if isinstance(shape, shapely.LineString):
        return f"<LineString><tessellate>1</tessellate>{_coordinates(shape)}</LineString>"
    if isinstance(shape, shapely.Polygon):
        rings = [("outer", shape.exterior), *(("inner", hole) for hole in shape.interiors)]
        boundaries = "".join(
            f"<{side}BoundaryIs><LinearRing>{_coordinates(ring)}</LinearRing></{side}BoundaryIs>"
            for side, ring in rings
        )
        return f"<Polygon>{boundaries}</Polygon>"
    return f"<MultiGeometry>{''.join(map(_geometry, shape.geoms))}</MultiGeometry>"


def _coordinates(shape: Any) -> str:
    corners = " ".join(f"{x},{y}" for x, y in shapely.get_coordinates(shape).tolist())
    return f"<coordinates>{corners}</coordinates>"


def _type(dtype: pl.DataType) -> str:
    if dtype.is_numeric():
        return "int" if dtype.is_integer() else "double"
    return "bool" if dtype == pl.Boolean else "string"


def xml_text(value: object) -> str:
    text = str(int(value) if isinstance(value, bool) else value)
    return escape(_NOT_IN_XML.sub("\ufffd", text), _ESCAPES)
