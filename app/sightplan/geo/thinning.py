"""Thinning out points that stand close together."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel


def thinned(points: Floats, apart: Floats) -> Bools:
    """Keep each point, in order, unless one that is kept lies closer than its `apart`."""
    if not len(points):
        return np.zeros(0, dtype=bool)
    low, high = (np.array([end(along) for along in points.T]) for end in (np.min, np.max))
    side = max(float(apart.max()), float((high - low).max()) / 4000)
    squares = 1 + ((points - low) / side).astype(np.int64)
    return _thinned(np.ascontiguousarray(points), np.ascontiguousarray(squares), apart * 1.0)


@kernel
def _thinned(points: Floats, squares: Ints, apart: Floats) -> Bools:
    latest = np.full((squares[:, 0].max() + 2, squares[:, 1].max() + 2), -1, np.int32)
    earlier, kept = np.empty(len(points), np.int32), np.ones(len(points), np.bool_)
    for n in range(len(points)):
        for around in range(9):
            other = latest[squares[n, 0] - 1 + around // 3, squares[n, 1] - 1 + around % 3]
            while other >= 0 and kept[n]:
                east, north = points[other, 0] - points[n, 0], points[other, 1] - points[n, 1]
                kept[n] = east * east + north * north >= (apart[n] - 1e-3) ** 2
                other = earlier[other]
        if kept[n]:
            earlier[n] = latest[squares[n, 0], squares[n, 1]]
            latest[squares[n, 0], squares[n, 1]] = n
    return kept
