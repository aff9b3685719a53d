"""The roads that a request's traces are matched to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.formats.references import Table
from sightplan.formats.source import quote
from sightplan.geo.crs import metric_crs
from sightplan.geo.roads.arcs import Arcs
from sightplan.tables.reading import read_table
from sightplan.tables.roads.edges import places_in
from sightplan.tables.roads.network import read_network
from sightplan.tables.roads.options import RoadOptions
from sightplan.tables.spec import TableSpec

JUNCTIONS = TableSpec("junctions")


def read_arcs(
    roads: Table, junctions: Table | None, options: RoadOptions, context: Context
) -> Arcs:
    network = read_network(roads, replace(options, directed=True), "/roads", context)
    if network.paths is None and junctions is not None:
        rows = read_table(junctions, JUNCTIONS, "/junctions", context)
        rows.require_positions("matching traces")
        row = places_in(rows.frame["id"], network.junction_ids)
        for missing in network.junction_ids.filter(row < 0)[:1]:
            raise rows.origin.error(f"a road ends at {quote(missing)}, which has no row. Add it.")
        network = network.placed_at(rows.positions.take(row))
    paths = network.paths
    if paths is None or not paths.vertices.known.all():
        message = (
            "roads: matching traces needs a position for both ends of every road. Give centre "
            "lines, OSM or GraphML, or for an edge list give `junctions`."
        )
        raise InvalidInput.at("/roads", message)
    paths = replace(paths, vertices=paths.vertices.to(metric_crs(paths.vertices.to(context.crs))))
    metres = float(np.nan_to_num(paths.lengths, nan=np.inf).sum())
    advice = "Check `crs`, or give the roads of one region."
    context.limits.check(
        "max_rows", metres / 50, what="stretches of 50 m", pointer="/roads", advice=advice
    )
    return Arcs(network, paths)
