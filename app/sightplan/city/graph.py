"""The streets as a graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.city.streets import Ways, paths_of
from sightplan.core.arrays import Floats, Ints
from sightplan.geo.roads.paths import Paths


@dataclass(frozen=True)
class StreetGraph:
    """An edge is a stretch of one way, from `tail` to `head` in the direction that it was drawn.

    Lines meet where they share a vertex, to 0.1 m. Those that only cross do not: one is a bridge.
    """

    nodes: Floats
    """Rows (x, y)."""
    tail: Ints
    head: Ints
    way: Ints
    """Each edge's row of the ways, which has its name, its width and whether it is driven on."""
    courses: Paths
    """Each edge's line and length."""

    @classmethod
    def of(cls, ways: Ways) -> StreetGraph:
        """Of the ways that count as streets, without the squares."""
        lines = np.flatnonzero(ways.marked("street") & ~ways.is_area)
        paths = paths_of(ways.shapes[lines])
        at = (paths.vertices.x + 1j * paths.vertices.y).round(1)
        _, point, visits = np.unique(at, return_inverse=True, return_counts=True)
        is_node = visits[point] > 1
        is_node[paths.first] = is_node[paths.last] = True
        cuts = np.flatnonzero(is_node)
        nodes, node = np.unique(at[cuts], return_inverse=True)
        edges = np.flatnonzero(np.diff(paths.owner[cuts]) == 0)
        return cls(
            nodes=np.column_stack([nodes.real, nodes.imag]),
            tail=node[edges],
            head=node[edges + 1],
            way=lines[paths.owner[cuts[edges]]],
            courses=paths.cut(cuts[edges], cuts[edges + 1]),
        )

    @property
    def junctions(self) -> Floats:
        """The nodes at which three or more edges end."""
        degree = np.bincount(np.append(self.tail, self.head), minlength=len(self.nodes))
        return self.nodes[degree > 2]
