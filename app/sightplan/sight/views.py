"""The ground that a camera sees, found on a fan of rays and drawn as polygons."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely

from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.lists import Lists
from sightplan.geo.roads.paths import groups
from sightplan.sight.eyes import Eyes
from sightplan.sight.sightlines import Sight

PERSON = 1.5
"""Ground counts as seen where a point this many metres above it is."""

NO_RUNS: Floats = np.empty((0, 6))

_RINGS = np.append(np.arange(0, 45, 0.75), 45 * (1 + 1 / 60) ** np.arange(330))
"""The edges of the steps along a ray, in metres. The last is about 10 km."""
_SMOOTHING = 0.3


@dataclass(frozen=True)
class Fan:
    """Cells around one eye: a row for each whole degree of bearing, a column for each step.

    Every camera on a spot has the same cells, so what one can see does not depend on its aim.
    """

    sight: Sight
    eye: Eyes
    edges: Floats
    """The bearings between the rows. The outer two are those of the view itself."""
    points: Floats
    """Rows (u, v, elevation), for each cell in turn."""
    length: Floats
    elevation: Floats

    @classmethod
    def of(cls, sight: Sight, eye: Eyes, left: float, right: float, metres: float) -> Fan:
        landscape, grid = sight.landscape, sight.landscape.grid
        degrees = np.arange(math.floor(left), max(math.ceil(right), math.floor(left) + 1) + 1.0)
        rings = _RINGS[: 1 + max(1, int(np.searchsorted(_RINGS, metres)))]
        radius = (rings[1:] + rings[:-1]) / 2
        turn = np.radians(eye.north[0] + eye.sense * (degrees[:-1] + 0.5))[:, None]
        u, v, z = eye.points[0]
        points: Floats = np.empty((len(turn), len(radius), 3))
        points[..., 0] = u + np.sin(turn) / grid.width * radius
        points[..., 1] = v - np.cos(turn) / grid.height * radius
        level: Floats = np.full(1, PERSON)
        if not landscape.is_flat:
            points = landscape.on_ground(*grid.in_metres(*points.reshape(-1, 3)[:, :2].T))
            points = points.reshape(len(turn), -1, 3)
            level = points[..., 2] + PERSON
        points[..., 2] = level
        length, elevation = np.hypot(radius, level - z), np.degrees(np.arctan2(level - z, radius))
        slants = (np.broadcast_to(part, points.shape[:2]) for part in (length, elevation))
        return cls(sight, eye, degrees.clip(left, right), points.reshape(-1, 3), *slants)

    def visible(self, among: Bools) -> Bools:
        """Those of these cells that nothing hides."""
        listed = np.flatnonzero(among & ~np.isnan(self.length)).astype(np.int32)
        metres, asked = _RINGS[[self.length.shape[1]]], Lists(np.array([0, len(listed)]), listed)
        seen = np.zeros(among.shape, dtype=bool)
        seen.flat[
            self.sight.clear(self.eye.exposed, metres, self.points, asked, indoors=True).items
        ] = True
        return seen

    def inside(self, index: shapely.STRtree, among: Bools) -> Bools:
        """Those of these cells that lie in any of the index's polygons."""
        inside, grid = np.zeros(among.shape, dtype=bool), self.sight.landscape.grid
        if len(index) and among.any():
            x, y = grid.in_metres(*self.points[among.ravel(), :2].T)
            near = index.geometries[index.query(shapely.box(x.min(), y.min(), x.max(), y.max()))]
            if len(near):
                inside[among] = shapely.contains_xy(shapely.union_all(near), x, y)
        return inside

    def runs(self, labels: Ints) -> Floats:
        """Rows (label, row, near, far, left, right) for each stretch of one label above 0."""
        changes = np.diff(labels, axis=1, prepend=0, append=0) != 0
        row, step = np.nonzero(changes)
        label = np.pad(labels, ((0, 0), (0, 1)))[row, step]
        first = np.flatnonzero(label)
        row, turn = row[first], self.eye.north[0] + self.eye.sense * self.edges
        ends = _RINGS[step[first]], _RINGS[step[first + 1]]
        return np.column_stack([label[first], row, *ends, turn[row], turn[row + 1]])


def outlines(runs: list[Floats], x: Floats, y: Floats) -> tuple[Ints, Ints, Shapes]:
    """From the `Fan.runs` of cameras at these points: a camera, a label and its ground."""
    camera = np.repeat(np.arange(len(runs)), [len(part) for part in runs])
    table = np.concatenate([NO_RUNS, *runs])
    kinds, shape = np.unique(camera * 64 + table[:, 0].astype(int), return_inverse=True)
    if not len(kinds):
        return kinds, kinds, np.empty(0, dtype=object)
    order = np.lexsort((table[:, 2], table[:, 1], shape))
    (_, row, near, far, left, right), shape, camera = table[order].T, shape[order], camera[order]
    strip = _strips(shape * 512 + row, near, far)

    # A strip's ring goes out along the far ends of its runs, and back along the near ones.
    turn = np.stack([left, right, right, left], axis=1).ravel()
    radius = np.stack([far, far, near, near], axis=1).ravel()
    onward = np.stack([row, row + 0.5, 2000 - row - 0.5, 2000 - row], axis=1).ravel()
    order = np.lexsort((onward, np.repeat(strip, 4)))
    turn, radius, run = np.radians(turn[order]), radius[order], order // 4
    corners = np.column_stack([np.sin(turn), np.cos(turn)]) * radius[:, None]
    corners += np.column_stack([x, y])[camera[run]]
    polygons = shapely.polygons(shapely.linearrings(corners, indices=strip[run]))
    owner = shape[np.unique(strip, return_index=True)[1]]
    shapes = shapely.multipolygons(polygons[np.argsort(owner)], indices=np.sort(owner))
    shapes = shapely.simplify(shapes, _SMOOTHING, preserve_topology=False)
    drawn = ~shapely.is_empty(shapes)
    return kinds[drawn] // 64, kinds[drawn] % 64, shapes[drawn]


def _strips(ray: Floats, near: Floats, far: Floats) -> Ints:
    """Chain each run to the first that it touches on the next ray, unless that is taken."""
    span = 2 * _RINGS[-1]
    following = np.searchsorted(ray * span + far, (ray + 1) * span + near + 0.1)
    following = np.minimum(following, len(ray) - 1)
    linked = np.flatnonzero((ray[following] == ray + 1) & (near[following] < far))
    linked = linked[np.unique(following[linked], return_index=True)[1]]
    return groups(len(ray), linked, following[linked])
