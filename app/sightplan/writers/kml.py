"""KML for Google Earth: a folder for each layer, with typed fields."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.sax.saxutils import escape

import polars as pl
import shapely

from sightplan.outputs import Layer
from sightplan.writers.flat import flat_table

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# Google Earth's own balloon would show a field's text as HTML, so this one holds no field.
_STYLE = (
    '<Style id="plan"><LineStyle><color>ffb4771f</color><width>2</width></LineStyle>'
    "<PolyStyle><color>55b4771f</color></PolyStyle>"
    "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>"
)


def to_kml(layers: Mapping[str, Layer]) -> bytes:
    tables = {name: flat_table(layer) for name, layer in layers.items()}
    parts = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>',
        _STYLE,
    ]
    for name, rows in tables.items():
        fields = "".join(
            f'<SimpleField name="{xml_text(column)}" type="{_type(dtype)}"/>'
            for column, dtype in rows.schema.items()
        )
        parts.append(f'<Schema name="{xml_text(name)}" id="{xml_text(name)}">{fields}</Schema>')
    for name, rows in tables.items():
        parts.append(f"<Folder><name>{xml_text(name)}</name>")
        parts.extend(_placemarks(name, rows, layers[name]))
        parts.append("</Folder>")
    return "\n".join([*parts, "</Document></kml>\n"]).encode()


def _placemarks(schema: str, rows: pl.DataFrame, layer: Layer) -> Iterator[str]:
    columns = list(map(xml_text, rows.columns))
    for row, shape in zip(rows.iter_rows(), layer.geometry, strict=True):
        fields = {
            c: xml_text(value) for c, value in zip(columns, row, strict=True) if value is not None
        }
        name = f"<name>{fields['id']}</name>" if "id" in fields else ""
        balloon = escape("<br>".join(f"{column}: {value}" for column, value in fields.items()))
        data = "".join(
            f'<SimpleData name="{c}">{value}</SimpleData>' for c, value in fields.items()
        )
        yield (
            f"<Placemark>{name}<description>{balloon}</description><styleUrl>#plan</styleUrl>"
            f'<ExtendedData><SchemaData schemaUrl="#{xml_text(schema)}">{data}</SchemaData>'
            f"</ExtendedData>{_geometry(shape)}</Placemark>"
        )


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
    return escape(_NOT_IN_XML.sub("\ufffd", text), {'"': "&quot;"})
