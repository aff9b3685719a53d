"""The points that lie before each of some cameras, found with no angle worked out."""

from __future__ import annotations

import math

import numpy as np

from sightplan.city.grid import Grid
from sightplan.core.arrays import Floats
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists
from sightplan.sight.camera import STRAIGHT_DOWN, Cameras
from sightplan.sight.eyes import Eyes
from sightplan.sight.sightlines import PointTargets

_SPARE_METRES, _SPARE_DEGREES = 0.1, 0.01


def in_wedges(
    grid: Grid, eyes: Eyes, cameras: Cameras, metres: Floats, targets: PointTargets
) -> Lists:
    """For each camera, the targets within its bearings and `metres` on the map, and a few more."""
    turn = np.radians(eyes.north + eyes.sense * cameras.azimuth)
    half = np.where(cameras.tilt <= STRAIGHT_DOWN, 180.0, cameras.wide / 2 + _SPARE_DEGREES)
    half, metres = np.radians(half.clip(0, 180)), metres + _SPARE_METRES
    # Towards west, north, east and south, a wedge reaches as far as its nearest bearing does.
    off = np.abs((turn[:, None] - np.radians([270, 0, 90, 180]) + np.pi) % (2 * np.pi) - np.pi)
    reach = metres[:, None] * np.cos((off - half[:, None]).clip(0, np.pi / 2)) + _SPARE_METRES
    cell = np.array([grid.width, grid.height], dtype=float)
    boxes = np.tile(eyes.points[:, :2], 2) + reach / np.append(-cell, cell)
    wedges = np.column_stack(
        [eyes.points[:, :2], np.sin(turn), -np.cos(turn), np.cos(half), metres]
    )
    points = np.require(targets.points, float, ["C", "W"])
    return _within(targets.index.touching(boxes), wedges, points, cell)


@kernel
def _within(listed: Lists, wedges: Floats, points: Floats, cell: Floats) -> Lists:
    start, kept, count = np.zeros_like(listed.start), np.empty_like(listed.items), 0
    for at, (u, v, ahead_u, ahead_v, narrowness, metres) in enumerate(wedges):
        for n in listed.items[listed.start[at] : listed.start[at + 1]]:
            du, dv = (
                (points[np.uint32(n), 0] - u) * cell[0],
                (points[np.uint32(n), 1] - v) * cell[1],
            )
            far, kept[np.uint64(count)] = math.sqrt(du * du + dv * dv), n
            is_ahead = du * ahead_u + dv * ahead_v >= narrowness * far - _SPARE_METRES
            count += 1 if is_ahead & (far <= metres) else 0
        start[at + 1] = count
    return Lists(start, kept[:count])
