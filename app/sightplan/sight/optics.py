"""What a real camera makes of a sight line: its direction, its length and its detail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.city.grid import Grid
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.parallel import joined

BANDS = {"detect": 25.0, "observe": 62.5, "recognise": 125.0, "identify": 250.0}
"""Pixels a metre, as IEC 62676-4:2014 names them."""
DETAILS = BANDS | {
    "overview": 20.0,
    "outline": 40.0,
    "discern": 80.0,
    "perceive": 125.0,
    "characterize": 250.0,
    "validate": 500.0,
    "scrutinize": 1500.0,
    "plate": 250.0,
}
"""With the names of the 2025 edition, and that for number plates."""

SLACK = 1e-9
"""Limits are inclusive: lengths and detail may pass them by this share."""
ANGLE_SLACK = 1e-8


def sharpness(pixels: Floats, field_of_view: Floats | float) -> Floats:
    """Pixels a radian of an equidistant lens. Over a length, that is pixels a metre."""
    return np.asarray(pixels / np.radians(field_of_view))


def apart(one: Floats, other: Floats | float) -> Floats:
    """The degrees between two bearings."""
    return np.asarray(np.abs((one - other + 180) % 360 - 180))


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

    def metres_to(self, grid: Grid, eye: Ints, points: Floats) -> Floats:
        """The `length` of those `Rays`, for less work."""
        steps = (points - self.points.take(eye, axis=0)) * (grid.width, grid.height, 1.0)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", steps, steps)))


@dataclass(frozen=True)
class Rays:
    """Straight lines from lenses to targets. Bearings are from true north."""

    bearing: Floats
    elevation: Floats
    length: Floats

    @classmethod
    def between(cls, grid: Grid, eyes: Eyes, eye: Ints, points: Floats) -> Rays:
        """From each `eye` to the same row of `points`."""
        east, south, up = (points - eyes.points.take(eye, axis=0)).T
        east, north = east * grid.width, south * -grid.height
        level = np.sqrt(east * east + north * north)
        bearing = eyes.sense * (np.degrees(np.arctan2(east, north)) - eyes.north[eye])
        bearing = np.where(bearing < 0, bearing + 360, bearing)
        bearing[bearing >= 360] -= 360
        return cls(bearing, np.degrees(np.arctan2(up, level)), np.sqrt(level * level + up * up))

    def take(self, rays: Ints | Bools) -> Rays:
        return Rays(self.bearing[rays], self.elevation[rays], self.length[rays])

    def within(
        self,
        azimuth: Floats | float,
        tilt: Floats | float,
        wide: Floats | float,
        tall: Floats | float,
    ) -> Bools:
        """Which lie in a view of these degrees across and up."""
        across = apart(self.bearing, azimuth) <= wide / 2 + ANGLE_SLACK
        upright: Bools = np.abs(self.elevation - tilt) <= tall / 2 + ANGLE_SLACK
        return across & upright

    def head_on(self, facing: Floats, max_angle: Floats) -> Bools:
        """Which come from near enough the way that their target faces, if it faces any."""
        off = np.maximum(apart(self.bearing + 180, facing), np.abs(self.elevation))
        return ~(off > max_angle + ANGLE_SLACK)
