"""Points with their coordinate system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.core.crs import LON_LAT, transformer
from sightplan.core.parallel import in_parts, joined

_POINTS_A_THREAD = 100_000


def reproject(shapes: Shapes, source: str | None, target: str | None) -> Shapes:
    """The shapes in `target`, in two dimensions. A plain plane (None) is left as it is."""
    if source is None or target is None or source == target:
        return shapes
    moved: Shapes = shapely.transform(
        shapes, transformer(source, target).transform, interleaved=False
    )
    return moved


@dataclass(frozen=True)
class Positions:
    """`crs` is None on a plain plane. A row without a position is NaN."""

    x: Floats
    y: Floats
    crs: str | None = None

    @classmethod
    def unknown(cls, count: int) -> Positions:
        return cls(np.full(count, np.nan), np.full(count, np.nan))

    def __len__(self) -> int:
        return len(self.x)

    @property
    def georeferenced(self) -> bool:
        return self.crs is not None

    @property
    def known(self) -> Bools:
        return np.isfinite(self.x) & np.isfinite(self.y)

    def take(self, rows: Ints | Bools) -> Positions:
        return Positions(self.x[rows], self.y[rows], self.crs)

    def to(self, crs: str | None) -> Positions:
        """The same points in `crs`. A plain plane is left as it is."""
        if self.crs is None or crs is None or crs == self.crs:
            return self
        transform = transformer(self.crs, crs).transform

        def moved(part: slice) -> Floats:
            x, y = self.x[part], self.y[part]
            # pyproj would take an array of one number for a scalar.
            return np.array(
                transform(x.tolist(), y.tolist()) if len(x) == 1 else transform(x, y), float
            )

        x, y = joined(in_parts(moved, len(self), _POINTS_A_THREAD))
        return Positions(x, y, crs)

    def points(self) -> Shapes:
        """Geometry for a map layer: in lon/lat if georeferenced, None where unknown."""
        shown = self.to(LON_LAT)
        points: Shapes = shapely.points(shown.x, shown.y)
        points[~shown.known] = None
        return points

    def lines_to(self, ends: Positions) -> Shapes:
        """Geometry for a map layer: a line from each point to the same row of `ends`."""
        start, end = self.to(LON_LAT), ends.to(LON_LAT)
        known = start.known & end.known
        corners = np.stack([start.x, start.y, end.x, end.y], axis=1)[known].reshape(-1, 2, 2)
        lines = np.full(len(self), None, dtype=object)
        if known.any():
            lines[known] = shapely.linestrings(corners)
        return lines
