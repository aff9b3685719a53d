"""True distances between two sets of points: metres, or the user's units on a plain plane."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.crs import LON_LAT
from sightplan.geo.crs import ellipsoid, metres_per_unit
from sightplan.geo.positions import Positions

INCLUSIVE = 1 + 1e-9
"""Times a radius, so that rounding never loses a point that is exactly on it."""

_EQUATORIAL_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
_MEAN_RADIUS = 6_371_008.8
_SHORT_CHORD = 20_000.0
"""Up to here, an arc of the mean radius over the chord is the geodesic to 0.1 mm."""
_PAIRS_AT_ONCE = 2_000_000


class Ruler:
    """Measures from `starts` to `ends`. Both must be georeferenced, or neither.

    On a projection that is true to scale it measures on the plane, as a GIS does. Otherwise it
    places the points in space, where a straight chord is a quick lower bound on the geodesic.
    """

    def __init__(self, starts: Positions, ends: Positions) -> None:
        both = Positions(np.r_[starts.x, ends.x], np.r_[starts.y, ends.y], starts.crs)
        unit = metres_per_unit(both) if starts.crs == ends.crs else None
        self._is_flat = unit is not None or not starts.georeferenced
        if self._is_flat:
            self._from, self._to = (np.c_[p.x, p.y] * (unit or 1.0) for p in (starts, ends))
        else:
            starts, ends = starts.to(LON_LAT), ends.to(LON_LAT)
            self._from, self._to = _in_space(starts), _in_space(ends)
        self._starts, self._ends = starts, ends

    def between(self, start: Ints, end: Ints) -> Floats:
        """The distance from each row `start` to the matching row `end`."""
        return self._along_ground(
            np.linalg.norm(self._from[start] - self._to[end], axis=1), start, end
        )

    def within(self, radius: float, check: Callable[[int], object] = lambda pairs: None) -> Sparse:
        """A CSR array of the distances up to `radius`, inclusive, in which a stored 0 is a pair.

        `check` is told how many pairs there will be, before they are allocated.
        """
        from scipy import sparse
        from scipy.spatial import KDTree

        reach, tree = radius * INCLUSIVE, KDTree(self._to)
        counts = np.full(len(self._from), len(self._to))
        if math.isfinite(radius) and counts.sum() > _PAIRS_AT_ONCE:
            # Counting whole cells of two trees at once is quick even when nearly all are pairs.
            check(int(KDTree(self._from).count_neighbors(tree, reach)))
            counts = tree.query_ball_point(self._from, reach, return_length=True)
        elif not math.isfinite(radius):
            check(int(counts.sum()))
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
        blocks = [self._block(rows, tree, reach) for rows in np.split(np.arange(len(counts)), cuts)]
        distances = blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")
        check(distances.nnz)
        return distances

    def _block(self, rows: Ints, tree: Any, reach: float) -> Sparse:
        from scipy import sparse
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        if math.isfinite(reach):
            near = KDTree(self._from[rows]).sparse_distance_matrix(
                tree, reach, output_type="ndarray"
            )
            start, end, chords = near["i"], near["j"], near["v"]
        else:
            chords = cdist(self._from[rows], self._to).ravel()
            start, end = np.divmod(np.arange(len(chords)), len(self._to))
        lengths = self._along_ground(chords, rows[start], end)
        kept = lengths <= reach
        pairs = start[kept].astype(np.int32), end[kept].astype(np.int32)
        return sparse.csr_array((lengths[kept], pairs), shape=(len(rows), len(self._to)))

    def _along_ground(self, chords: Floats, start: Ints, end: Ints) -> Floats:
        if self._is_flat:
            return chords
        lengths = chords * (1 + (chords / _MEAN_RADIUS) ** 2 / 24)
        if len(long := np.flatnonzero(chords > _SHORT_CHORD)):
            a, b = self._starts.take(start[long]), self._ends.take(end[long])
            lengths[long] = ellipsoid().inv(a.x.tolist(), a.y.tolist(), b.x.tolist(), b.y.tolist())[
                2
            ]
        return lengths


def _in_space(positions: Positions) -> Floats:
    """Earth-centred coordinates on the WGS 84 ellipsoid."""
    lon, lat = np.radians(positions.x), np.radians(positions.y)
    normal = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across, up = normal * np.cos(lat), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), up], axis=1)
