"""Where cable may run: along the streets, round the squares and on the given routes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.demand.demand import Demand
from sightplan.city.graph import StreetGraph
from sightplan.city.shapes import NO_SHAPES
from sightplan.city.streets import Ways
from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.core.parallel import in_parts, joined
from sightplan.formats.source import listed

_WIDEST_CROSSING, _SAME = 15.0, 1e-6
"""Metres."""


@dataclass(frozen=True)
class Drops:
    """Straight cables from points to the nearest line; several, where lines are equally near."""

    point: Ints
    edge: Ints
    along: Floats
    """Metres from the edge's tail."""
    length: Floats


@dataclass(frozen=True)
class Cables:
    graph: StreetGraph | None
    """None if there is no line at all."""
    lines: pl.DataFrame
    """For each of its ways: `id`, `name`, how cable is `laid` on it, and any `cost` of its own."""
    edges: Ints
    """Those that may be used."""

    @cached_property
    def shapes(self) -> Shapes:
        return self.graph.courses.shapes()[self.edges] if self.graph else NO_SHAPES

    def drops(self, at: Floats) -> Drops:
        points, index = shapely.points(at), shapely.STRtree(self.shapes)

        def near(part: slice) -> tuple[Ints, Ints, Floats, Floats]:
            own = points[part]
            (point, _), metres = index.query_nearest(own, return_distance=True, all_matches=False)
            found, edge = index.query(own[point], "dwithin", metres + _SAME)
            along = shapely.line_locate_point(self.shapes[edge], own[point[found]])
            return part.start + point[found], self.edges[edge], along, metres[found]

        return Drops(*joined(in_parts(near, len(points), 2000)))

    def split(self, drops: Drops) -> tuple[pl.DataFrame, Ints, Floats]:
        """The edges cut where drops join them, each drop's node, and where the nodes are.

        A stretch has its `tail` and `head`, its `edge`, the metres along that at which it does
        `begin` and `end`, and its way's row of `lines`.
        """
        graph, edges = self.graph, self.edges
        if graph is None or not len(edges):
            blank = dict.fromkeys(("tail", "head", "edge", "line"), edges)
            return (
                pl.DataFrame(blank | dict.fromkeys(("begin", "end"), np.zeros(0))),
                edges,
                np.zeros((1, 2)),
            )
        edge = np.concatenate([drops.edge, edges, edges])
        along = np.concatenate([drops.along, np.zeros(len(edges)), graph.courses.lengths[edges]])
        order = np.lexsort((along, edge))
        is_new = (np.diff(edge[order], prepend=-1) != 0) | (
            np.diff(along[order], prepend=0) > _SAME
        )
        cut = np.empty(len(edge), np.int64)
        cut[order] = np.cumsum(is_new) - 1
        edge, along = edge[order][is_new], along[order][is_new]
        node = len(graph.nodes) + np.arange(len(edge))
        node[cut[len(drops.edge) :]] = np.append(graph.tail[edges], graph.head[edges])
        _, first, node = np.unique(node, return_index=True, return_inverse=True)
        joints = graph.courses.at(edge[first], along[first] / graph.courses.lengths[edge[first]])
        at = np.flatnonzero((np.diff(edge) == 0) & (np.diff(node) != 0))
        ends = {"tail": node[at], "head": node[at + 1], "begin": along[at], "end": along[at + 1]}
        stretches = pl.DataFrame(ends | {"edge": edge[at], "line": graph.way[edge[at]]})
        return stretches, node[cut[: len(drops.edge)]], np.column_stack([joints.x, joints.y])


def find_cables(demand: Demand) -> Cables:
    ways, overlay = demand.place.ways, demand.overlay
    streets = ways[ways.marked("street")]
    squares = streets[streets.is_area]
    edges = squares.reshaped(shapely.boundary(squares.shapes), 1)
    streets = Ways.joined([streets[~streets.is_area], edges])
    streets = Ways.joined([streets, _crossings(edges, streets, demand)])
    described = streets.rows.select("id", "name", "level", cost=pl.lit(None, pl.Float64))
    lines = pl.concat(
        [
            described.with_columns(laid=pl.lit("street")).head(len(streets)),
            overlay.route_rows.with_columns(laid=pl.lit("route")).head(len(overlay.routes)),
        ]
    )
    shapes = np.append(streets.shapes, overlay.routes)
    shapes, lines = shapes[is_drawn := shapely.length(shapes) > 0], lines.filter(is_drawn)
    if not len(shapes):
        return Cables(None, lines, np.zeros(0, np.int64))
    check = partial(
        demand.context.limits.check,
        "max_pairs",
        what="pairs of lines that may meet",
        pointer="/network/routes",
        advice="Check the `crs` of the streets and routes.",
    )
    graph = StreetGraph.noded(shapes, lines["level"].to_numpy(), check)
    return Cables(graph, lines, np.flatnonzero(graph.courses.lengths > _SAME))


def _crossings(edges: Ways, lines: Ways, demand: Demand) -> Ways:
    """A square's edge stops at the kerb, so each crosses from there to the lines beside it."""
    edge, line = shapely.STRtree(lines.shapes).query(edges.shapes, "dwithin", _WIDEST_CROSSING)
    is_level = edges.rows["level"].to_numpy()[edge] == lines.rows["level"].to_numpy()[line]
    across = shapely.shortest_line(edges.shapes[edge], lines.shapes[line])
    is_wanted = is_level & (shapely.length(across) > _SAME)
    if is_wanted.any():
        survey = demand.place.survey
        built = shapely.STRtree(survey.footprints[survey.bases == 0])
        is_wanted[built.query(across, "crosses")[0]] = False
    return Ways(across, edges.rows[edge])[is_wanted]


def without_strays(cables: Cables, hubs: Floats, mounts: Floats, demand: Demand) -> Cables:
    """Without the routes that do not lead from a hub to a mount, so that neither joins one of them
    for being the nearest. The points are rows (x, y)."""
    if (graph := cables.graph) is None or not len(demand.overlay.routes):
        return cables
    parts, edges = graph.parts, cables.edges
    lines = cables.lines[graph.way[edges]]
    is_route = (lines["laid"] == "route").to_numpy()
    is_used = np.isin(parts[edges], parts[np.append(cables.drops(mounts).edge, edges[~is_route])])
    used = Cables(graph, cables.lines, edges[is_used])
    is_stray = is_route & ~np.isin(parts[edges], parts[used.drops(hubs).edge])
    if len(ids := lines.filter(is_stray)["id"].unique(maintain_order=True)):
        demand.context.warn(
            f"network.routes: {len(ids):,} route(s) join nothing that leads from a hub to a mount, "
            f"and are left out: {listed(ids)}. A route joins a street or route where they cross or "
            "touch on one level."
        )
    return Cables(graph, cables.lines, edges[~is_stray])
