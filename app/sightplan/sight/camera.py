"""The one camera model, and the one rule for what a camera serves.

A camera serves a target that nothing hides if the ray to it is `in_frame`, `in_reach` and
`head_on`. Angles are degrees, and every limit is inclusive. The functions take numbers or arrays
and use numpy alone, so that kernels can call them and the API can import them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints

Numbers = Floats | float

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

EQUIDISTANT, RECTILINEAR = 0, 1
"""The projections. The first spreads its pixels evenly over the angle, the second over a plane."""

SLACK, ANGLE_SLACK = 1e-9, 1e-8
"""The share by which rounding may take a length past its limit, and the degrees for an angle."""


def sharpness(pixels: Numbers, angle: Numbers, projection: int = EQUIDISTANT) -> Floats:
    """The pixels a metre that a picture of this `angle` across gives at 1 m."""
    radians = np.radians(angle)
    sharp: Floats = pixels / (2 * np.tan(radians / 2) if projection == RECTILINEAR else radians)
    return sharp


def angle_for(pixels: Numbers, sharp: Numbers) -> Floats:
    """The angle across at which an equidistant lens has this sharpness."""
    angle: Floats = np.degrees(pixels / sharp)
    return angle


def detail_at(sharp: Numbers, length: Numbers) -> Floats:
    """Pixels a metre at the end of a ray."""
    detail: Floats = sharp / np.maximum(length, 1e-3)
    return detail


def reach(sharp: Numbers, farthest: Numbers, detail: Numbers) -> Floats:
    """The longest ray that is `in_reach`."""
    metres: Floats = np.minimum(sharp / detail, farthest)
    return metres


def in_reach(
    length: Numbers, detail: Numbers, sharp: Numbers, farthest: Numbers, slack: float = SLACK
) -> Bools:
    """Whether a ray gets its `detail`, and is no longer than the camera is trusted."""
    is_sharp = np.less_equal(length * detail, sharp * (1 + slack))
    reached: Bools = is_sharp & np.less_equal(length, farthest * (1 + slack))
    return reached


def apart(one: Numbers, other: Numbers) -> Floats:
    """The degrees between two bearings."""
    degrees: Floats = np.abs((one - other + 180) % 360 - 180)
    return degrees


def in_band(elevation: Floats, tilt: Numbers, tall: Numbers, slack: float = ANGLE_SLACK) -> Bools:
    """Whether a ray is between the top and the bottom of the picture."""
    upright: Bools = np.abs(elevation - tilt) <= tall / 2 + slack
    return upright


def in_frame(
    rays: Rays,
    azimuth: Numbers,
    tilt: Numbers,
    wide: Numbers,
    tall: Numbers,
    slack: float = ANGLE_SLACK,
) -> Bools:
    """Whether a ray is in a picture of these degrees across and up."""
    across = apart(rays.bearing, azimuth) <= wide / 2 + slack
    return across & in_band(rays.elevation, tilt, tall, slack)


def frame_as_vectors(azimuth: Floats, wide: Floats, lowest: Floats, highest: Floats) -> Floats:
    """A row for each picture, as `vector_in_frame` takes it. It lies between two elevations."""
    azimuth, half, lowest, highest = np.radians([azimuth, wide / 2, lowest, highest])
    parts = np.sin(azimuth), np.cos(azimuth), np.cos(half), np.sin(lowest), np.sin(highest)
    return np.column_stack(parts)


def vector_in_frame(
    east: float, north: float, up: float, frame: tuple[float, ...], slack: float
) -> bool:
    """`in_frame` with no angle worked out, for the millions of cells. Here `slack` is metres."""
    aim_east, aim_north, narrowness, lowest, highest = frame
    square = east * east + north * north
    slant = np.sqrt(square + up * up)
    across = east * aim_east + north * aim_north >= narrowness * np.sqrt(square) - slack
    return bool(across and lowest * slant - slack <= up <= highest * slant + slack)


def head_on(rays: Rays, facing: Floats, max_angle: Floats) -> Bools:
    """Whether a ray comes from near enough the way that its target faces, if that is not NaN."""
    off = np.maximum(apart(rays.bearing + 180, facing), np.abs(rays.elevation))
    return ~(off > max_angle + ANGLE_SLACK)


class Rays(NamedTuple):
    """Straight lines from lenses to targets. Bearings are from true north."""

    bearing: Floats
    elevation: Floats
    length: Floats

    def take(self, rays: Ints | Bools) -> Rays:
        return Rays(*(column[rays] for column in self))


class Needs(NamedTuple):
    """What targets ask of a camera."""

    detail: Floats
    dark: Bools
    facing: Floats
    max_angle: Floats

    def take(self, targets: Ints) -> Needs:
        return Needs._make(column.take(targets) for column in self)


class Cameras(NamedTuple):
    """Cameras as they are zoomed and aimed."""

    sharpness: Floats
    range: Floats
    dark_range: Floats
    azimuth: Floats
    tilt: Floats
    wide: Floats
    tall: Floats

    def take(self, cameras: Ints) -> Cameras:
        return Cameras(*(column.take(cameras) for column in self))

    def farthest(self, dark: Bools) -> Floats:
        return np.where(dark, self.dark_range, self.range)

    def serve(self, rays: Rays, needs: Needs) -> Bools:
        """The whole rule, for one camera, ray and target a row."""
        serves = in_reach(rays.length, needs.detail, self.sharpness, self.farthest(needs.dark))
        serves &= in_frame(rays, self.azimuth, self.tilt, self.wide, self.tall)
        return serves & head_on(rays, needs.facing, needs.max_angle)
