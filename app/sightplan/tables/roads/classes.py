"""Which lines are roads, and of what class, by OSM's and Overture's tags."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools
from sightplan.formats.source import Origin, Source
from sightplan.tables.tags import Tags

_RANKED = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = frozenset(
    {*_RANKED, *(f"{rank}_link" for rank in _RANKED)}
    | {"unclassified", "residential", "living_street", "road"}
)
_STREETS = DRIVABLE | {"service", "busway", "pedestrian"}
_WAYS = _STREETS | {"track", "footway", "cycleway", "path", "steps", "bridleway"}
_FUNCTIONS = ("arterial", "collector", "local", "freeway", "interstate", "alley")
"""A city's own functional classes, which share some words with OSM's."""
_OTHER_LINES = (
    "railway",
    "waterway",
    "aerialway",
    "aeroway",
    "barrier",
    "power",
    "man_made",
    "natural",
    "boundary",
    "route",
    "building",
    "landuse",
    "leisure",
)


def class_words(highway: pl.Series) -> pl.Series:
    """OSMnx lists the classes of the ways that it merged."""
    return highway.str.to_lowercase().str.extract_all("[a-z_]+")


def has_osm_classes(highway: pl.Series) -> bool:
    """Whether a column holds OSM's highway classes, and not route numbers or the like."""
    words = class_words(highway.unique()).explode()
    return words.is_in(list(_WAYS)).any() and not words.is_in(_FUNCTIONS).any()


def with_highway(source: Source) -> Source:
    """With Overture's `class`, whose values are OSM's, as the column `highway`."""
    tags = Tags(source)
    if tags.has("highway") or not (
        tags.among(["road"], "subtype").any() or "road_flags" in source.names
    ):
        return source
    highway, cells = tags.text("class").replace("unknown", "road"), source.cells
    return replace(
        source,
        names=[*source.names, "highway"],
        cells=lambda name: highway if name == "highway" else cells(name),
    )


def are_roads(source: Source, origin: Origin) -> Bools:
    """Not the railways, streams and fences that an export of all lines has beside its roads."""
    tags = Tags(source)
    others = np.zeros(source.count, dtype=bool)
    if has_osm_classes(tags.text("highway")):
        others = ~tags.says("highway") & np.any([tags.says(key) for key in _OTHER_LINES], axis=0)
    elif tags.among(["road"], "subtype").any():
        others = tags.among(["rail", "water"], "subtype")
    if others.any():
        origin.warn(
            f"{others.sum():,} line(s) are tagged as railways, waterways or other things than "
            "roads, and are left out."
        )
    return ~others


def are_streets(source: Source, origin: Origin) -> Bools:
    """The roads in the open that a pole could stand beside: no footways, and no tunnels."""
    tags, roads = Tags(with_highway(source)), are_roads(source, origin)
    highway = tags.text("highway", "fclass")
    if not has_osm_classes(highway):
        return roads
    is_street = class_words(highway).list.eval(pl.element().is_in(list(_STREETS))).list.any()
    streets = roads & is_street.fill_null(True).to_numpy() & ~tags.says("tunnel")
    if source.format == "osm" and source.shapes is not None:
        streets &= np.array([shape.geom_type.endswith("LineString") for shape in source.shapes])
    elif streets.any() and (dropped := (roads & ~streets).sum()):
        origin.warn(f"{dropped:,} footway(s), track(s) or tunnel(s) are left out.")
    return streets if streets.any() else roads
