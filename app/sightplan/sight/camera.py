"""The one camera model, and the one rule for what a camera serves.

A camera serves a target that nothing hides if it `holds` the ray to it, and that is `in_reach` and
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
    "monitor": 12.5,
    "inspect": 1000.0,
    "overview": 20.0,
    "outline": 40.0,
    "discern": 80.0,
    "perceive": 125.0,
    "characterize": 250.0,
    "validate": 500.0,
    "scrutinize": 1500.0,
    "plate": 250.0,
}
"""With its two outer ones, the names of the 2025 edition, and that for number plates."""

EQUIDISTANT, RECTILINEAR = 0, 1
"""The projections. The first spreads its pixels evenly over the angle, the second over a plane."""
PROJECTIONS = {"equidistant": EQUIDISTANT, "rectilinear": RECTILINEAR}

STRAIGHT_DOWN, PANORAMIC = -90.0, 180.0
"""A tilt; and the angle from which a picture is a band round the camera, and not a rectangle."""

SLACK, ANGLE_SLACK = 1e-9, 1e-8
"""The share by which rounding may take a length past its limit, and the degrees for an angle."""


class Tolerance(NamedTuple):
    """The degrees by which a camera may be off its aim, either way."""

    azimuth: float
    tilt: float
    is_rectangular: bool = True
    """The picture's true rectangle must hold a ray, as well as `in_frame`."""


AS_AIMED, USUAL_TOLERANCE = Tolerance(0.0, 0.0, False), Tolerance(3.0, 2.0)


class Edge(NamedTuple):
    """The plane through the lens and one side of the picture, by its outward normal."""

    bearing: Numbers
    """From the camera's azimuth."""
    level: Numbers
    up: Numbers


def sharpness(pixels: Numbers, angle: Numbers, projection: Ints | int = EQUIDISTANT) -> Floats:
    """The pixels a metre that the middle of a picture of this `angle` across gives at 1 m."""
    arc = np.radians(angle)
    sharp: Floats = pixels / ((1 - projection) * arc + projection * 2 * np.tan(arc / 2))
    return sharp


def angle_for(pixels: Numbers, sharp: Numbers, projection: Ints | int) -> Floats:
    """The angle across at which a lens has this sharpness."""
    span = pixels / np.maximum(sharp, 1e-9)
    angle: Floats = np.degrees((1 - projection) * span + projection * 2 * np.arctan(span / 2))
    return angle


def zoomed(angle: Numbers, before: Numbers, after: Numbers, projection: Ints | int) -> Floats:
    """One `angle` of a picture, once the zoom has taken its other from `before` to `after`."""
    shrunk = np.tan(np.radians(after) / 2) / np.tan(np.radians(before) / 2)
    on_plane = 2 * np.degrees(np.arctan(shrunk * np.tan(np.radians(angle) / 2)))
    now: Floats = (1 - projection) * angle * after / before + projection * on_plane
    return now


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


def edge_of(right: Numbers, ahead: Numbers, up: Numbers) -> Edge:
    return Edge(np.degrees(np.arctan2(right, ahead)), np.hypot(right, ahead), up)


def edges(tilt: Numbers, wide: Numbers, tall: Numbers, tipping: float) -> tuple[Edge, ...]:
    """The top, the bottom and twice the right side of a rectangular picture, each as far in as
    `tipping` up or down can bring it. The left side mirrors the right."""
    top, bottom = np.radians(tilt - tipping + tall / 2), np.radians(tilt + tipping - tall / 2)
    lowered, raised = np.radians(tilt - tipping), np.radians(tilt + tipping)
    out, back = np.cos(np.radians(wide) / 2), -np.sin(np.radians(wide) / 2)
    return (
        edge_of(0.0, -np.sin(top), np.cos(top)),
        edge_of(0.0, np.sin(bottom), -np.cos(bottom)),
        edge_of(out, back * np.cos(lowered), back * np.sin(lowered)),
        edge_of(out, back * np.cos(raised), back * np.sin(raised)),
    )


def clearance(edge: Edge, slope: Numbers, slack: float) -> Floats:
    """A ray of this rise over run is past the edge where the cosine of its bearing, from the edge's
    own, is above this."""
    cosine: Floats = np.divide(slack / 60 - edge.up * slope, edge.level + 1e-30)
    return cosine


def in_rectangle(
    off: Numbers, elevation: Numbers, sides: tuple[Edge, ...], turning: float, slack: float
) -> Bools:
    """Whether a ray `off` the azimuth is within all these `edges`, however far they are turned."""
    slope = np.tan(np.radians(elevation))
    inside: Bools = np.isfinite(off)
    for edge in sides:
        nearest = np.maximum(apart(off, edge.bearing) - turning, 0.0)
        inside = inside & (np.cos(np.radians(nearest)) <= clearance(edge, slope, slack))
    return inside


def holds(
    rays: Rays,
    azimuth: Numbers,
    tilt: Numbers,
    wide: Numbers,
    tall: Numbers,
    tolerance: Tolerance,
    slack: float = ANGLE_SLACK,
) -> Bools:
    """Whether a ray is in the picture at every error of aim within the tolerance.

    A camera that looks straight down has no bearing in the middle of its picture, so `in_frame`
    does not apply to it: it holds its rectangle, or a panoramic one its band all round.
    """
    off, is_down = apart(rays.bearing, azimuth), np.less_equal(tilt, STRAIGHT_DOWN)
    is_flat = np.less(np.maximum(wide, tall), PANORAMIC)
    across = np.less_equal(np.minimum(off + tolerance.azimuth, 180.0), wide / 2 + slack)
    upright = in_band(rays.elevation, tilt, tall - 2 * tolerance.tilt, slack)
    sides = edges(tilt, wide, tall, tolerance.tilt)
    framed = in_rectangle(off, rays.elevation, sides, tolerance.azimuth, slack)
    framed = framed | ~(is_flat & (is_down | tolerance.is_rectangular))
    held: Bools = (across | is_down) & (upright | (is_down & is_flat)) & framed
    return held


def least_angles(tolerance: Tolerance) -> tuple[float, float]:
    """The least picture, across and up, that holds a ray at its middle whatever the elevation.

    A turn moves a ray along a parallel, which curves up or down across the picture.
    """
    turn, tip = np.radians([tolerance.azimuth, tolerance.tilt])
    curve = np.arcsin(np.tan(turn / 2) ** 2)
    across = np.arctan2(np.sin(turn), np.cos(turn) * np.cos(tip + curve))
    return float(2 * np.degrees(across)), float(2 * np.degrees(tip + curve))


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

    def hold(self, rays: Rays, tolerance: Tolerance = AS_AIMED) -> Bools:
        """`holds`, for one camera and ray a row. It spares the work where `in_frame` will do."""
        aims = self.azimuth, self.tilt, self.wide, self.tall
        held, is_down = in_frame(rays, *aims), self.tilt <= STRAIGHT_DOWN
        doubtful = np.flatnonzero(is_down if tolerance == AS_AIMED else held | is_down)
        if not len(doubtful):
            return held
        azimuth, tilt, wide, tall = (column[doubtful] for column in aims)
        held[doubtful] = holds(rays.take(doubtful), azimuth, tilt, wide, tall, tolerance)
        return held

    def serve(self, rays: Rays, needs: Needs, tolerance: Tolerance = AS_AIMED) -> Bools:
        """The whole rule, for one camera, ray and target a row."""
        serves = in_reach(rays.length, needs.detail, self.sharpness, self.farthest(needs.dark))
        return serves & self.hold(rays, tolerance) & head_on(rays, needs.facing, needs.max_angle)
