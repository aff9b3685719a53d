"""Layers' styles as the table `layer_styles`, which QGIS applies when it opens a GeoPackage."""

from __future__ import annotations

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import polars as pl

from sightplan.core.outputs import Layer
from sightplan.writers.styles import (
    channels,
    classes,
    condition,
    dimension_of,
    opacity_over_base_map,
    shows_aims,
    style_of,
)
from sightplan.writers.themes import INK, Look, Style


def layer_styles(layers: Mapping[str, Layer]) -> pl.DataFrame:
    """A row for each layer that has something to draw."""
    return pl.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": _qml(layer, style_of(name, layer)),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "As in Sightplan's report",
            "owner": "",
            "ui": "",
            "update_time": "",
        }
        for name, layer in layers.items()
        if dimension_of(layer) >= 0
    )


def _qml(layer: Layer, style: Style) -> str:
    dimension, is_named = dimension_of(layer), style.is_named and "id" in layer.rows.columns
    root = Element("qgis", version="3.22.0", labelsEnabled="1" if is_named else "0")
    cases = " ".join(f"WHEN {condition(look)} THEN {n}" for n, look in enumerate(style.looks))
    choice = f"CASE {cases} ELSE {len(style.looks) - 1} END"
    renderer = SubElement(
        root, "renderer-v2", type="categorizedSymbol", attr=choice, symbollevels="1"
    )
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    kind = ("marker", "line", "fill")[dimension]
    for number in sorted(set(classes(style, layer.rows).tolist())):
        look, name = style.looks[number], str(number)
        SubElement(categories, "category", value=name, symbol=name, label=look.label, render="true")
        symbol, level = (
            SubElement(symbols, "symbol", name=name, type=kind),
            len(style.looks) - number,
        )
        if shows_aims(style, layer.rows):
            _add_aim(symbol, look)
        _add_part(symbol, f"Simple{kind.title()}", level, _options(look, dimension))
    if is_named:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        text = SubElement(
            settings,
            "text-style",
            fieldName="id",
            fontSize="8",
            fontWeight="50",
            textColor=_rgba(INK),
        )
        SubElement(
            text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor=_rgba("#ffffff")
        )
        SubElement(settings, "placement", placement="0", dist="1.5", distUnits="MM")
    SubElement(root, "layerOpacity").text = str(opacity_over_base_map(style))
    return tostring(root, encoding="unicode")


def _options(look: Look, dimension: int) -> dict[str, str]:
    colour, size = _rgba(look.colour), f"{look.size:g}"
    if dimension == 1:
        line = {"line_color": colour, "line_width": size, "capstyle": "round"}
        return line | {"line_style": "dash" if look.is_dashed else "solid"}
    edge = {"color": colour, "outline_color": _rgba(look.outline or "#ffffff")}
    if dimension == 0:
        return edge | {"name": look.shape, "size": size, "outline_width": "0.2"}
    return edge | {"outline_style": "solid" if look.outline else "no", "outline_width": "0.1"}


def _add_aim(symbol: Element, look: Look) -> None:
    """A stroke from the mark, the way that the camera looks."""
    stroke = {"name": "line", "size": "4", "offset": "0,-2", "outline_width": "0.3"}
    part = _add_part(
        symbol, "SimpleMarker", 0, stroke | {"outline_color": _rgba(look.outline or look.colour)}
    )
    collection = SubElement(SubElement(part, "data_defined_properties"), "Option", type="Map")
    properties = SubElement(collection, "Option", name="properties", type="Map")
    for name, expression in (("angle", '"azimuth"'), ("enabled", '"azimuth" IS NOT NULL')):
        rule = SubElement(properties, "Option", name=name, type="Map")
        SubElement(rule, "Option", name="active", type="bool", value="true")
        SubElement(rule, "Option", name="expression", type="QString", value=expression)
        SubElement(rule, "Option", name="type", type="int", value="3")


def _add_part(symbol: Element, kind: str, level: int, options: Mapping[str, str]) -> Element:
    part = SubElement(symbol, "layer", {"class": kind, "pass": str(level), "enabled": "1"})
    holder = SubElement(part, "Option", type="Map")
    for name, value in options.items():
        SubElement(holder, "Option", name=name, type="QString", value=value)
    return part


def _rgba(colour: str) -> str:
    return ",".join(map(str, channels(colour)))
