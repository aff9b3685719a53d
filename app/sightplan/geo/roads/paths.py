"""Many polylines, held as one run of vertices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.crs import LON_LAT
from sightplan.geo.crs import is_geographic
from sightplan.geo.distance import Ruler
from sightplan.geo.positions import Positions


def runs(first: Ints, count: Ints, step: Ints | int = 1) -> tuple[Ints, Ints]:
    """Joins the runs first, first + step ... of `count` numbers; also gives the run of each."""
    run = np.repeat(np.arange(len(count)), count)
    place = np.arange(len(run)) - (np.cumsum(count) - count)[run]
    return first[run] + place * np.broadcast_to(step, len(count))[run], run


def groups(size: int, one: Ints, other: Ints) -> Ints:
    """A label for each of `size` things, shared by those that the pairs connect."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    pairs = sparse.coo_array((np.ones(len(one), dtype=bool), (one, other)), shape=(size, size))
    return np.asarray(connected_components(pairs, directed=False)[1], dtype=np.int64)


def first_of_each(label: Ints, *keys: Floats | Ints | Bools) -> Ints:
    """For each label in ascending order, the place with the least `keys`, or else the first."""
    order: Ints = np.lexsort((*keys[::-1], label))
    return order[np.flatnonzero(np.diff(label[order], prepend=-1))]


@dataclass(frozen=True)
class Paths:
    """`owner` is the path of each vertex, in ascending order. A path has two vertices or more."""

    vertices: Positions
    owner: Ints

    @classmethod
    def straight(cls, starts: Positions, ends: Positions) -> Paths:
        x, y = np.c_[starts.x, ends.x].ravel(), np.c_[starts.y, ends.y].ravel()
        return cls(Positions(x, y, starts.crs), np.arange(len(x)) // 2)

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def first(self) -> Ints:
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    @cached_property
    def last(self) -> Ints:
        return np.flatnonzero(np.diff(self.owner, append=-1))

    @cached_property
    def steps(self) -> Floats:
        """The true length from each vertex to the next of its path; NaN without positions."""
        steps, inner = np.zeros(len(self.owner)), np.flatnonzero(np.diff(self.owner) == 0)
        steps[inner] = Ruler(self.vertices, self.vertices).between(inner, inner + 1)
        return steps

    @cached_property
    def lengths(self) -> Floats:
        return np.bincount(self.owner, self.steps).astype(float)

    @cached_property
    def along(self) -> Floats:
        """The length of all the steps before each vertex."""
        return np.concatenate([[0.0], np.cumsum(np.nan_to_num(self.steps[:-1]))])

    def cut(self, first: Ints, last: Ints, owner: Ints | None = None) -> Paths:
        """New paths from runs of vertices, forwards or backwards. An `owner` joins its runs."""
        vertex, run = runs(first, np.abs(last - first) + 1, np.sign(last - first))
        owners = run if owner is None else owner[run]
        x, y = self.vertices.x[vertex], self.vertices.y[vertex]
        # Where two runs meet in one point, it is kept once.
        again = (np.diff(run) != 0) & (np.diff(owners) == 0) & (np.diff(x) == 0) & (np.diff(y) == 0)
        kept = np.r_[True, ~again][: len(vertex)]
        return Paths(Positions(x[kept], y[kept], self.vertices.crs), owners[kept])

    def take(self, paths: Ints) -> Paths:
        return self.cut(self.first[paths], self.last[paths])

    def at(self, paths: Ints, share: Floats | float) -> Positions:
        """The points that lie a share of the way along these paths."""
        first = self.first[paths]
        target = self.along[first] + share * np.nan_to_num(self.lengths[paths])
        vertex = np.searchsorted(self.along, target, side="right") - 1
        vertex = np.clip(vertex, first, self.last[paths] - 1)
        part = (target - self.along[vertex]) / np.maximum(self.steps[vertex], 1e-300)
        return self.between(vertex, np.clip(part, 0, 1))

    def between(self, vertex: Ints, part: Floats) -> Positions:
        """The points that lie `part` of the way from these vertices to the next."""
        x, y, crs = self.vertices.x, self.vertices.y, self.vertices.crs
        east = x[vertex + 1] - x[vertex]
        north = y[vertex] + part * (y[vertex + 1] - y[vertex])
        if crs is None or not is_geographic(crs):
            return Positions(x[vertex] + part * east, north, crs)
        return Positions(_wrapped(x[vertex] + part * _wrapped(east)), north, crs)

    def shapes(self) -> Shapes:
        """Geometry for a map layer: in lon/lat if georeferenced, None where unknown."""
        shown, lines = self.vertices.to(LON_LAT), np.full(len(self), None, dtype=object)
        known = np.isfinite(self.lengths)[self.owner]
        if known.any():
            shapely.linestrings(
                shown.x[known], shown.y[known], indices=self.owner[known], out=lines
            )
        return lines


def _wrapped(degrees: Floats) -> Floats:
    return np.asarray(degrees - 360 * np.round(degrees / 360))
