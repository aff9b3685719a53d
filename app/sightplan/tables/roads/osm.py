"""OpenStreetMap extracts, as XML or PBF. Ways meet where they share a node, and nowhere else."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from sightplan.arrays import Floats, Ints
from sightplan.formats.archive import Member
from sightplan.formats.source import Origin, Source
from sightplan.geo.positions import LON_LAT, Positions
from sightplan.geo.roads.network import RoadNetwork
from sightplan.geo.roads.paths import Paths
from sightplan.tables.fields import Fields
from sightplan.tables.roads.directions import one_way
from sightplan.tables.roads.lines import network_of_lines
from sightplan.tables.roads.options import RoadOptions
from sightplan.tables.roads.table import VALUE

_TAGS = ("name", "highway", "oneway", "junction")
_UNITS_A_DEGREE = 1e7
_LONGEST_PBF_HEADER = 2**16


def read_highways(
    member: Member, origin: Origin
) -> tuple[pl.DataFrame, Ints, Ints, Floats, Floats]:
    """The highways and, for each of their nodes, its way, id, longitude and latitude."""
    import osmium

    is_pbf = b"OSMHeader" in member.read(20)
    with TemporaryDirectory() as folder:
        path = (member.path or member.save(Path(folder, "roads"))).absolute()
        try:
            if is_pbf:
                what = f"unzipped bytes of {member.name}"
                origin.context.limits.check(
                    "max_unzipped_bytes", _unpacked_size(path), what=what, pointer=origin.pointer
                )
            return _read_ways(path, "pbf" if is_pbf else "osm", origin)
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            reason = str(error).replace(str(path), member.name)[:200].rstrip(".")
            raise origin.error(f"{member.name} is not valid OSM data: {reason}.") from None


def read_osm(member: Member, options: RoadOptions, origin: Origin) -> RoadNetwork:
    if origin.options.columns.keys() - {"value"}:
        raise origin.error("for OSM data, `columns` can only name the tag for value.", "columns")
    ways, way, node, x, y = read_highways(member, origin)
    if not len(ways):
        raise origin.error(f"{member.name} has no way with a highway tag.")
    wanted = options.wanted(ways["highway"]).to_numpy()
    located = (np.abs(x) <= 180) & (np.abs(y) <= 90)
    # An extract lacks the nodes beyond its edge, so a way is cut wherever one is missing.
    piece = np.cumsum((np.diff(way, prepend=-1) != 0) | ~located)
    kept = located & wanted[way]
    kept &= np.bincount(piece, kept)[piece] > 1
    if not kept.any():
        raise origin.error(f"{member.name} has ways but not their nodes. Export it with both.")
    changes = {
        "other_classes_dropped": int((~wanted).sum()),
        "ways_clipped": len(np.unique(way[~located & wanted[way]])),
    }
    paths = Paths(
        Positions(x[kept], y[kept], LON_LAT), np.unique(piece[kept], return_inverse=True)[1]
    )
    lines, node = ways[way[kept][paths.first]], node[kept]
    directions = [one_way(lines, origin)] if options.directed else []
    lines = lines.select("id", "name", "value", *directions)
    if "value" in origin.options.columns:
        tag = str(origin.options.columns["value"])
        source = Source.of_frame("osm", lines.select(pl.col("value").alias(tag)))
        lines = lines.with_columns(Fields(source, origin, lines["id"]).read(VALUE))
    else:
        lines = lines.drop("value")

    def ids(vertices: Ints) -> pl.Series:
        return pl.Series(node[vertices]).cast(pl.String)

    numbers = np.unique(node, return_inverse=True)[1]
    return network_of_lines(paths, numbers, lines, ids, 0.0, changes, origin)


def _read_ways(
    path: Path, format: str, origin: Origin
) -> tuple[pl.DataFrame, Ints, Ints, Floats, Floats]:
    """libosmium refuses XML that declares entities."""
    import osmium

    def objects(kind: Any) -> Any:
        return osmium.FileProcessor(osmium.io.File(str(path), format), kind)

    # Nodes have a pass of their own because Overpass writes them after the ways.
    locations = osmium.index.create_map("flex_mem")
    locator = osmium.NodeLocationsForWays(locations)
    locator.ignore_errors()
    with osmium.io.Reader(osmium.io.File(str(path), format), osmium.osm.NODE) as nodes:
        osmium.apply(nodes, locator)
    highways = objects(osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
    value_tag = str(origin.options.columns.get("value", ""))
    rows: list[tuple[str | None, ...]] = []
    cells = array("q")
    # With no nodes at all, the ways may carry their own positions, which the locator would wipe.
    has_nodes = any(True for _ in objects(osmium.osm.NODE))
    for way in highways.with_filter(locator) if has_nodes else highways:
        tags = way.tags
        if way.visible and tags.get("area") != "yes":
            for node in way.nodes:
                at = node.location
                cells.extend((len(rows), node.ref, at.x, at.y))
            rows.append((str(way.id), tags.get(value_tag), *map(tags.get, _TAGS)))
            if len(rows) > origin.context.limits.max_rows:
                origin.check_rows(len(rows))
    way, node, x, y = np.array(cells, dtype=np.int64).reshape(-1, 4).T
    if has_nodes and (node < 0).any():
        # Nodes drawn in an editor have negative ids, which the locator does not keep.
        drawn = {n.id: (n.location.x, n.location.y) for n in objects(osmium.osm.NODE) if n.id < 0}
        for place in np.flatnonzero(node < 0):
            x[place], y[place] = drawn.get(node[place], (x[place], y[place]))
    schema = dict.fromkeys(("id", "value", *_TAGS), pl.String)
    ways = pl.DataFrame(rows, schema=schema, orient="row")
    return ways, way, node, x / _UNITS_A_DEGREE, y / _UNITS_A_DEGREE


def _unpacked_size(path: Path) -> int:
    """The bytes that a PBF file's blocks declare; libosmium unpacks no more than that."""
    total = 0
    with path.open("rb") as stream:
        while size := int.from_bytes(stream.read(4), "big"):
            if size > _LONGEST_PBF_HEADER:
                raise ValueError("a block's header is too long")
            block = stream.read(min(2**25, dict(_numbers(stream.read(size))).get(3, 0)))
            total += max(len(block), dict(_numbers(block)).get(2, 0))
    return total


def _numbers(message: bytes) -> Iterator[tuple[int, int]]:
    """The whole-number fields of a protocol buffer whose other fields are strings."""
    place = 0

    def varint() -> int:
        nonlocal place
        number = 0
        for shift in range(0, 70, 7):
            number |= (message[place] & 127) << shift
            place += 1
            if message[place - 1] < 128:
                break
        return number

    while place < len(message):
        key, number = varint(), varint()
        if key & 7 == 0:
            yield key >> 3, number
        else:
            place += number
