"""The table of buildings: how high each is, what it is called, and what is open or underground."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import shapely

from sightplan.core.arrays import Bools, Floats, Shapes
from sightplan.formats.header_row import simplify
from sightplan.formats.source import Origin, Source, quote
from sightplan.formats.units import FOOT, METRES, unit_within
from sightplan.formats.values import as_text, is_blank
from sightplan.geo.crs import height_unit
from sightplan.geo.solids import flatten
from sightplan.tables.headers import FLOOR_HEADERS, HEIGHT_HEADERS
from sightplan.tables.lengths import as_counts, as_metres
from sightplan.tables.reading import read_rows
from sightplan.tables.rows import Rows
from sightplan.tables.spec import Column, TableSpec
from sightplan.tables.tags import Tags

TALLEST = 10_000
_MOST_FLOORS = 1000
_BRIDGE_FLOORS = 1.5

BUILDINGS = TableSpec(
    "buildings",
    (
        Column("height", "loose", "From the ground to the roof.", aliases=HEIGHT_HEADERS),
        Column("floors", "loose", "Used where there is no height.", aliases=FLOOR_HEADERS),
        Column(
            "min_height",
            "loose",
            "The open air under it, as under a canopy or an arch.",
            aliases=("render_min_height",),
        ),
        Column("name", "loose", "Used to say where a camera is."),
    ),
    has_ids=False,
    geometry="shape",
    may_be_empty=True,
    wants="areas",
    osm_keys=("building", "building:part"),
)
_IN_FEET = ("heightroof", "heightroo")
"""New York's column is in feet in every export, also one in longitude and latitude."""
_OPEN = ("roof", "carport", "canopy")
_ONE_FLOOR = ("garage", "garages", "shed", "hut", "kiosk", "carport", "toilets", "container")


@dataclass(frozen=True)
class Buildings:
    """One entry for each of `rows`. Lengths are metres, NaN where the table does not say."""

    rows: Rows
    heights: Floats
    bases: Floats
    labels: pl.Series
    is_open: Bools
    """A roof with no walls."""
    is_low: Bools
    """Of a kind that has a single floor."""
    is_part: Bools
    is_osm: bool


def read_buildings(source: Source, origin: Origin, floor: float, unit: str | None) -> Buildings:
    """`floor` is the metres in one; `unit` is a key of `METRES`, or None to go by the table."""
    standing = _above_ground(source, origin)
    source, origin = source.take(standing), origin.keeping(standing)
    modelled = np.full(source.count, np.nan)
    if source.shapes is not None:
        footprints, modelled = flatten(source.shapes)
        source = replace(source, shapes=_closed(footprints))
    rows, tags = read_rows(source, BUILDINGS, origin), Tags(source)
    is_osm = source.format == "osm" or tags.has("building:levels", "building:part", "@id", "osm_id")
    metres = METRES[unit] if unit else 1.0 if is_osm else _unit(rows, source)
    heights = _usable(rows, "height", as_metres(rows.frame["height"], metres), TALLEST)
    modelled *= METRES[unit] if unit else source.height_unit or height_unit(rows.positions.crs)
    heights = np.where(heights > 0, heights, modelled)
    floors = _usable(rows, "floors", as_counts(rows.frame["floors"]), _MOST_FLOORS)
    roofs = _roofs(tags, floor) if is_osm else 0
    kind = tags.text("building", "type" if is_osm else "class").fill_null(
        tags.text("building:part")
    )
    return Buildings(
        rows=rows,
        heights=np.where(heights > 0, heights, floor * floors + roofs),
        bases=_bases(rows, tags, kind, floor, metres),
        labels=_labels(rows, source),
        is_open=kind.is_in(_OPEN).fill_null(False).to_numpy() | tags.among(["no"], "wall"),
        is_low=kind.is_in(_ONE_FLOOR).fill_null(False).to_numpy(),
        is_part=tags.says("building:part") & ~tags.says("building"),
        is_osm=is_osm,
    )


def _above_ground(source: Source, origin: Origin) -> Bools:
    """Not what OSM's or Overture's tags show to be no building, or one under the ground."""
    tags = Tags(source)
    hidden = tags.among(["underground", "underwater"], "location") | tags.says("is_underground")
    if "sources" in source.names:  # Before it had that flag, Overture gave a negative level.
        hidden |= (as_counts(tags.cells("level")) < 0) & ~(as_metres(tags.cells("height")) > 0)
    absent = np.zeros(source.count, dtype=bool)
    if tags.has("building", "building:part"):
        floors = as_counts(tags.cells("building:levels"))
        is_sunk = tags.among(["underground"], "parking") | (as_counts(tags.cells("layer")) < 0)
        is_sunk |= (floors == 0) & tags.says("building:levels:underground")
        # A negative layer may only mean that a bridge passes over it.
        hidden |= is_sunk & ~(floors > 0) & ~(as_metres(tags.cells("height")) > 0)
        absent = tags.among(["no"], "building", "building:part")
        absent &= ~tags.says("building") & ~tags.says("building:part")
        if source.format == "osm" and source.shapes is not None:
            absent |= shapely.get_dimensions(source.shapes) < 2
        elif tags.has("landuse", "natural", "leisure", "boundary"):  # A layer of all OSM's areas.
            absent |= ~tags.says("building") & ~tags.says("building:part")
    if (hidden := hidden & ~absent).any():
        origin.warn(f"{hidden.sum():,} building(s) are underground and are left out.")
    return ~hidden & ~absent


def _roofs(tags: Tags, floor: float) -> Floats:
    """OSM counts a building's levels without those in its roof."""
    stated, levels = as_metres(tags.cells("roof:height")), as_counts(tags.cells("roof:levels"))
    return np.where(stated >= 0, stated, np.where(levels > 0, floor * levels, 0))


def _bases(rows: Rows, tags: Tags, kind: pl.Series, floor: float, unit: float) -> Floats:
    stated = as_metres(rows.frame["min_height"], unit)
    # Beside other statistics of a roof, `min_height` is its lowest point, and has walls under it.
    is_statistic = tags.has("max_height", "avg_height", "mean_height")
    if is_statistic and "min_height" not in rows.origin.options.columns:
        stated[:] = np.nan
    levels = as_counts(tags.cells("building:min_level", "min_floor"))
    levels[np.isnan(levels) & kind.eq_missing("bridge").to_numpy()] = _BRIDGE_FLOORS
    return np.where(stated >= 0, stated, floor * levels)


def _labels(rows: Rows, source: Source) -> pl.Series:
    """The name, also as Overture nests it, or else the street address."""
    tags, names = Tags(source), as_text(rows.frame["name"])
    nested = source.cells("names").dtype if "names" in source.names else None
    if isinstance(nested, pl.Struct) and "primary" in nested.to_schema():
        names = names.fill_null(source.cells("names").struct.field("primary").cast(pl.String))
    street, number = (
        as_text(tags.cells("addr:street", "address")),
        as_text(tags.cells("addr:housenumber")),
    )
    return names.fill_null(street + (" " + number).fill_null(""))


def _closed(shapes: Shapes) -> Shapes:
    """What came from a drawing often has its outlines as closed lines."""
    is_ring = (shapely.get_num_points(shapes) > 3) & shapely.is_closed(shapes)
    if is_ring.any():
        corners, ring = shapely.get_coordinates(shapes[is_ring], return_index=True)
        shapes[is_ring] = shapely.polygons(shapely.linearrings(corners, indices=ring))
    return shapes


def _unit(rows: Rows, source: Source) -> float:
    """What the header says, else what the coordinate system does."""
    header = rows.columns.get("height")
    if header is None:
        return 1.0
    if stated := unit_within(header) or source.height_unit:
        return stated
    unit = FOOT if simplify(header) in _IN_FEET else height_unit(rows.positions.crs)
    if unit != 1:
        why = "as New York publishes it" if simplify(header) in _IN_FEET else "like the coordinates"
        rows.origin.warn(
            f"{quote(header)} is taken to be in feet, {why}. If it is in metres, set "
            '`height_unit` to "metres".'
        )
    return unit


def _usable(rows: Rows, name: str, numbers: Floats, most: float) -> Floats:
    """0 and -1 are how publishers write "unknown"; anything else that is no size is counted."""
    cells, is_size = rows.frame[name], (numbers > 0) & (numbers <= most)
    is_odd = ~is_size & ~is_blank(cells).to_numpy() & (numbers != 0) & (numbers != -1)
    if len(odd := np.flatnonzero(is_odd)):
        example = "" if rows.origin.private else f", such as {quote(cells[int(odd[0])])},"
        rows.origin.warn(
            f"{len(odd):,} cell(s) of {quote(rows.columns[name])} cannot be a building's {name}"
            f"{example} and count as unknown."
        )
    return np.where(is_size, numbers, np.nan)
