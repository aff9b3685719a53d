"""Where lenses stand in a landscape, and the straight lines from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.city.grid import Grid
from sightplan.core.arrays import Floats, Ints
from sightplan.core.parallel import joined
from sightplan.sight.camera import Rays


@dataclass(frozen=True)
class Eyes:
    """Lenses in a landscape."""

    points: Floats
    """Rows (u, v, elevation)."""
    exposed: Floats
    """As sight lines take them: one on a wall is just outside it."""
    north: Floats
    sense: float
    """With `north`, as `Grid.compass` gives them."""

    def __len__(self) -> int:
        return len(self.points)

    def take(self, eyes: Ints) -> Eyes:
        return Eyes(self.points[eyes], self.exposed[eyes], self.north[eyes], self.sense)

    def adding(self, more: Eyes) -> Eyes:
        points, exposed, north = joined(
            (eyes.points, eyes.exposed, eyes.north) for eyes in (self, more)
        )
        return Eyes(points, exposed, north, self.sense)

    def rays_to(self, grid: Grid, eye: Ints, points: Floats) -> Rays:
        """From each `eye` to the same row of `points`."""
        east, south, up = (points - self.points.take(eye, axis=0)).T
        east, north = east * grid.width, south * -grid.height
        level = np.sqrt(east * east + north * north)
        bearing = self.sense * (np.degrees(np.arctan2(east, north)) - self.north[eye])
        bearing = np.where(bearing < 0, bearing + 360, bearing)
        bearing[bearing >= 360] -= 360
        return Rays(bearing, np.degrees(np.arctan2(up, level)), np.sqrt(level * level + up * up))

    def metres_to(self, grid: Grid, eye: Ints, points: Floats) -> Floats:
        """The `length` of those rays, for less work."""
        steps = (points - self.points.take(eye, axis=0)) * (grid.width, grid.height, 1.0)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", steps, steps)))
