"""Points along the walls of buildings, and which of them are corners."""

from __future__ import annotations

import numpy as np
import shapely

from sightplan.core.arrays import Floats, Ints, Shapes
from sightplan.geo.outlines import rings_of

CORNER_TURN = np.radians(30)


def outline_points(polygons: Shapes, spacing: float) -> tuple[Floats, Floats, Floats, Ints]:
    """The corners of anticlockwise polygons, and points at most `spacing` apart between them.

    With each comes the unit vector outwards, the turn there in radians, and its polygon.
    """
    corners, sizes, polygon = rings_of(shapely.segmentize(polygons, spacing * (1 + 1e-9)))
    ring = np.repeat(np.arange(len(sizes)), sizes)
    is_side = ring[:-1] == ring[1:]
    points, ring = corners[:-1][is_side], ring[:-1][is_side]
    leaving = np.diff(corners[:, 0] + 1j * corners[:, 1])[is_side]
    arriving = np.roll(leaving, 1)
    arriving[np.diff(ring, prepend=-1) > 0] = leaving[np.diff(ring, append=len(sizes)) > 0]
    turn = np.angle(leaving * arriving.conj())
    outwards = np.exp(1j * (np.angle(arriving) + turn / 2 - np.pi / 2))
    return points, np.column_stack([outwards.real, outwards.imag]), turn, polygon[ring]
