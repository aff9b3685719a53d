"""Where centre lines meet.

Lines meet at a vertex that they share, where their ends lie within the tolerance of each other,
and where one ends that near another's side. Lines that merely cross do not meet: one is a bridge.
Nor do lines at different heights, or on different levels unless one comes to a dead end there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.geo.crs import metric_crs
from sightplan.geo.positions import Positions
from sightplan.geo.roads.paths import Paths, first_of_each, groups, runs

CLEARANCE = 3.0
"""Heights that differ by more than this are a road and a bridge."""


@dataclass(frozen=True)
class CentreLines:
    paths: Paths
    height: Floats
    """Of each vertex; NaN where unknown."""
    level: Floats
    """Of each line: 0 on the ground, more on a bridge, less in a tunnel."""


def find_nodes(
    lines: CentreLines, tolerance: float, *, join_crossings: bool, check: Callable[[int], object]
) -> tuple[Paths, Ints, dict[str, int]]:
    """The lines with a vertex wherever they meet, a node number for each vertex, and a tally.

    `check` is told how many pairs are about to be compared.
    """
    plane = _Plane(lines, tolerance, check)
    nothing = np.zeros(0, dtype=np.int64)
    node, snapped = plane.nodes(nothing, nothing)
    tree = shapely.STRtree(shapely.linestrings(plane.xy, indices=lines.paths.owner))
    ends, vertex, part = plane.touches(tree, node)
    changes = {"ends_snapped": snapped, "t_junctions": len(ends)}
    if join_crossings:
        over, over_part, under, under_part = plane.crossings(tree)
        changes["crossings_joined"] = len(over)
        vertex, part = np.r_[vertex, over, under], np.r_[part, over_part, under_part]
    if len(vertex):
        lines, old, new = _with_vertices(lines, vertex, part)
        crossing = new[len(ends) :].reshape(2, -1)
        one, other = np.r_[old[ends], crossing[0]], np.r_[new[: len(ends)], crossing[1]]
        node, _ = _Plane(lines, tolerance, check).nodes(one, other)
    if not join_crossings:
        changes["crossings_not_joined"] = _count_crossings(tree, lines, node)
    return lines.paths, node, changes


class _Plane:
    """The lines on a plane in metres."""

    def __init__(self, lines: CentreLines, tolerance: float, check: Callable[[int], object]):
        self.paths, self.height, self.check = lines.paths, lines.height, check
        flat = self.paths.vertices.to(metric_crs(self.paths.vertices))
        self.xy = np.c_[flat.x, flat.y]
        self.level = lines.level[self.paths.owner]
        self.tolerance = tolerance + 1e-13 * float(np.abs(self.xy).max())

    def nodes(self, one: Ints, other: Ints) -> tuple[Ints, int]:
        """Given pairs of vertices known to meet: each vertex's node, and how many were snapped."""
        from scipy.spatial import KDTree

        order = np.lexsort((self.height, self.level, self.xy[:, 1], self.xy[:, 0]))
        a, b = order[:-1], order[1:]
        same = (self.xy[a] == self.xy[b]).all(axis=1) & (self.level[a] == self.level[b])
        same &= _level_with(self.height[a], self.height[b])
        node = groups(len(order), a[same], b[same])
        arms = self._arms(node)
        anchors = np.r_[self._seeking_ends(node, arms), np.flatnonzero(arms[node] > 2), other, one]
        anchors = anchors[first_of_each(node[anchors])]
        tree = KDTree(self.xy[anchors])
        self.check(int(tree.count_neighbors(tree, self.tolerance)))
        a, b = anchors[tree.query_pairs(self.tolerance, output_type="ndarray").T]
        meet = (self.level[a] == self.level[b]) | (arms[node[a]] == 1) | (arms[node[b]] == 1)
        meet &= _level_with(self.height[a], self.height[b])
        joined = groups(len(arms), node[np.r_[a[meet], one]], node[np.r_[b[meet], other]])
        return joined[node], len(arms) - int(joined.max()) - 1

    def touches(self, tree: shapely.STRtree, node: Ints) -> tuple[Ints, Ints, Floats]:
        """The ends that lie by a line's side, and the segment and part of it where each does."""
        paths, arms = self.paths, self._arms(node)
        ends = self._seeking_ends(node, arms)
        end, line = tree.query(shapely.points(self.xy[ends]), "dwithin", self.tolerance)
        end = ends[end]
        is_loose = arms[node[end]] == 1
        met = _among(node[end] * len(paths) + line, node * len(paths) + paths.owner)
        fits = is_loose | (self.level[end] == self.level[paths.first[line]])
        open_to = fits & (~met | (is_loose & (paths.owner[end] == line)))
        end, line = end[open_to], line[open_to]
        vertex, part, off = self._nearest(self.xy[end], line, end)
        near = (off <= self.tolerance) & _level_with(self.height[end], self._height(vertex, part))
        found = np.flatnonzero(near)
        found = found[first_of_each((node[end] * len(paths) + line)[found], off[found])]
        return end[found], vertex[found], part[found]

    def crossings(self, tree: shapely.STRtree) -> tuple[Ints, Floats, Ints, Floats]:
        """Where lines cross on one level: the segment and part of it on each of the two."""
        a, b = tree.query(tree.geometries, "crosses")
        level = self.level[self.paths.first]
        a, b = np.array([a, b])[:, (a < b) & (level[a] == level[b])]
        shared = shapely.intersection(tree.geometries[a], tree.geometries[b])
        points, pair = shapely.get_coordinates(shared, return_index=True)
        over, over_part, _ = self._nearest(points, a[pair])
        under, under_part, _ = self._nearest(points, b[pair])
        meet = _level_with(self._height(over, over_part), self._height(under, under_part))
        return over[meet], over_part[meet], under[meet], under_part[meet]

    def _arms(self, node: Ints) -> Ints:
        """How many other nodes each node leads to."""
        a, b, size = node[:-1], node[1:], int(node.max()) + 1
        step = (np.diff(self.paths.owner) == 0) & (a != b)
        pairs = np.sort(np.minimum(a, b)[step] * size + np.maximum(a, b)[step])
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        return np.bincount(np.concatenate(np.divmod(pairs, size)), minlength=size)

    def _seeking_ends(self, node: Ints, arms: Ints) -> Ints:
        """The lines' ends, but for those inside a bend drawn as many tiny lines."""
        ends = np.r_[self.paths.first, self.paths.last]
        is_long = self.paths.lengths[self.paths.owner[ends]] > 2 * self.tolerance
        return np.asarray(ends[is_long | (arms[node[ends]] != 2)])

    def _nearest(
        self, points: Floats, line: Ints, end: Ints | None = None
    ) -> tuple[Ints, Floats, Floats]:
        """The segment of each line nearest to its point, the part of it, and the distance.

        A point that is the line's own `end` is kept from the stretch that leads up to it.
        """
        paths = self.paths
        count = paths.last[line] - paths.first[line]
        self.check(int(count.sum()))
        vertex, pair = runs(paths.first[line], count)
        ahead, aside = self.xy[vertex + 1] - self.xy[vertex], points[pair] - self.xy[vertex]
        squared = np.maximum((ahead**2).sum(axis=1), 1e-300)
        part = np.clip((ahead * aside).sum(axis=1) / squared, 0, 1)
        off = np.hypot(*(aside - part[:, None] * ahead).T)
        if end is not None:
            apart = paths.along[vertex] + part * paths.steps[vertex] - paths.along[end[pair]]
            is_own = paths.owner[end[pair]] == line[pair]
            off[is_own & (np.abs(apart) <= 3 * self.tolerance + 1e-6)] = np.inf
        best = first_of_each(pair, off)
        return vertex[best], part[best], off[best]

    def _height(self, vertex: Ints, part: Floats) -> Floats:
        return _between(self.height, vertex, part)


def _among(sought: Ints, known: Ints) -> Bools:
    """As `np.isin`, which is ten times slower on keys this far apart."""
    known = np.sort(known)
    return np.asarray(known[np.searchsorted(known[:-1], sought)] == sought)


def _between(values: Floats, vertex: Ints, part: Floats) -> Floats:
    return np.asarray(values[vertex] + part * (values[vertex + 1] - values[vertex]))


def _level_with(one: Floats, other: Floats) -> Bools:
    return ~(np.abs(one - other) > CLEARANCE)


def _with_vertices(
    lines: CentreLines, vertex: Ints, part: Floats
) -> tuple[CentreLines, Ints, Ints]:
    """Add a vertex part of the way along each segment; also gives the old and new ones' places."""
    paths, size = lines.paths, len(lines.height)
    added = paths.between(vertex, part)
    order = np.lexsort((np.r_[np.zeros(size), part], np.r_[np.arange(size), vertex]))
    x, y = np.r_[paths.vertices.x, added.x][order], np.r_[paths.vertices.y, added.y][order]
    grown = Paths(Positions(x, y, added.crs), np.r_[paths.owner, paths.owner[vertex]][order])
    height = np.r_[lines.height, _between(lines.height, vertex, part)][order]
    place = np.argsort(order)
    return CentreLines(grown, height, lines.level), place[:size], place[size:]


def _count_crossings(tree: shapely.STRtree, lines: CentreLines, node: Ints) -> int:
    """Pairs of lines that cross, though they meet nowhere."""
    from scipy import sparse

    a, b = tree.query(tree.geometries)
    visits = sparse.csr_array((np.ones(len(node)), (lines.paths.owner, node)))
    meeting, size = (visits @ visits.T).tocoo(), len(lines.level)
    apart = (a < b) & ~_among(a * size + b, meeting.row.astype(np.int64) * size + meeting.col)
    return int(shapely.crosses(tree.geometries[a[apart]], tree.geometries[b[apart]]).sum())
