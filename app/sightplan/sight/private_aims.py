"""The aims that keep a picture clear of the `patches` of private space.

The picture is taken as a little more than it is: the band of elevations that its corners reach,
and at each of those the wider of the frame and the true rectangle.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Bools, Floats
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.sight.camera import PANORAMIC, STRAIGHT_DOWN, Cameras, Tolerance, reach
from sightplan.sight.patches import FAR, HIGH, HORIZON, LEFT, LOW, NEAR, RIGHT

kernel = kernel_calling(reach)

BEYOND_REACH = 1.002
"""Private space is avoided to this many times the length at which it counts as seen."""
_SIDEWAYS, _UPWARDS = 0.1, 0.01
"""Degrees that a picture keeps from it."""


@kernel
def in_view(patches: Floats, metres: float) -> Floats:
    """For each patch, as far as it is within these `metres` of the eye: its two bearings, and its
    least and most rise over run. The least is the greater if none of it is."""
    boxes = np.empty((len(patches), 4))
    for at in range(len(patches)):
        near, low, high = max(patches[at, NEAR], 1e-6), patches[at, LOW], patches[at, HIGH]
        level = metres * metres - max(low, -high, 0.0) ** 2
        far = max(near, min(patches[at, FAR], math.sqrt(max(level, 0.0))))
        least = max(low / (far if low > 0 else near), patches[at, HORIZON])
        most = high / (near if high > 0 else far) if near * near <= level else -np.inf
        boxes[at, 0], boxes[at, 1] = patches[at, LEFT], patches[at, RIGHT]
        boxes[at, 2], boxes[at, 3] = least, most
    return boxes


@kernel
def boxes_for(patches: Floats, sharp: float, farthest: float, least_detail: float) -> Floats:
    """`in_view`, for a lens. Those of which it sees nothing are left out."""
    boxes, count = in_view(patches, BEYOND_REACH * float(reach(sharp, farthest, least_detail))), 0
    for at in range(len(boxes)):
        for column in range(4):
            boxes[count, column] = boxes[at, column]
        count += 1 if boxes[at, 2] <= boxes[at, 3] else 0
    return boxes[:count]


@kernel
def _highest(tilt: float, wide: float, tall: float) -> float:
    """The most rise over run in a picture. Below level, that is at its upper corners."""
    top = math.radians(tilt + tall / 2 + _UPWARDS)
    if top >= math.pi / 2:
        return np.inf
    if top >= 0 or max(wide, tall) >= PANORAMIC:
        return math.tan(max(top, -math.pi / 2))
    aside = math.tan(math.radians(wide / 2)) * math.cos(math.radians(tall / 2))
    return math.sin(top) / math.hypot(aside, math.cos(top))


@kernel
def _bulge(tilt: float, wide: float) -> tuple[float, float, float]:
    """The side of a rectangle is at the first of these, as a bearing; and for a rise over run,
    further out by the arcsine of that times the second. At the third sine it meets the frame."""
    half, tip = math.radians(wide / 2), math.radians(tilt)
    out, back = math.cos(half), math.sin(half) * math.cos(tip)
    side = math.atan2(back, out)
    return side, math.sin(half) * math.sin(tip) / math.hypot(out, back), math.sin(half - side)


@kernel
def _side(bulge: tuple[float, float, float], low: float, high: float) -> float:
    """Its furthest bearing between two rises over run; or 0 if that is within the frame."""
    sine = max(bulge[1] * low, bulge[1] * high)
    return bulge[0] + math.asin(min(1.0, sine)) if sine > bulge[2] else 0.0


@kernel
def barred_arcs(boxes: Floats, tilt: float, wide: float, tall: float, within: Tolerance) -> Floats:
    """Rows (from, to) of rising bearing, over three turns, that a frame `wide` must keep out of."""
    most = _highest(tilt + within.tilt, wide, tall)
    least = -_highest(within.tilt - tilt, wide, tall)
    is_flat, steepest = max(wide, tall) < PANORAMIC, math.radians(abs(tilt) + within.tilt)
    ahead = math.cos(steepest) - math.tan(math.radians(tall / 2)) * math.sin(steepest)
    is_all_round = tilt <= STRAIGHT_DOWN or (is_flat and ahead <= 0)
    corner = math.atan2(math.tan(math.radians(wide / 2)), ahead) if is_flat else 0.0
    sides = _bulge(tilt - within.tilt, wide), _bulge(tilt + within.tilt, wide)
    margin = 360.0 if is_all_round else within.azimuth + _SIDEWAYS
    arcs, count = np.empty((3 * len(boxes), 2)), 0
    for at in range(len(boxes)):
        low, high = max(boxes[at, 2], least), min(boxes[at, 3], most)
        if low > high:
            continue
        half = _side(sides[0], low, high)
        if within.tilt:
            half = max(half, _side(sides[1], low, high))
        extra = max(0.0, math.degrees(min(half, corner)) - wide / 2) + margin
        count = _join(arcs, count, boxes[at, 0] - extra, boxes[at, 1] + extra)
    once, count = arcs[:count].copy(), 0
    for turn in (-360.0, 0.0, 360.0):
        for at in range(len(once)):
            count = _join(arcs, count, once[at, 0] + turn, once[at, 1] + turn)
    return arcs[:count]


@kernel
def _join(arcs: Floats, count: int, first: float, last: float) -> int:
    while count and arcs[count - 1, 1] >= first:
        count -= 1
        first, last = min(first, arcs[count, 0]), max(last, arcs[count, 1])
    arcs[count, 0], arcs[count, 1] = first, last
    return count + 1


@kernel
def free_arcs(barred: Floats, bearing: Floats) -> tuple[Floats, Floats]:
    """For each bearing, the degrees behind and ahead of it to an arc; below 0 if it is in one."""
    behind, ahead = np.full(len(bearing), 720.0), np.full(len(bearing), 720.0)
    ends = barred[:, 1].copy()
    for n in range(len(bearing) if len(barred) else 0):
        following = np.searchsorted(ends, bearing[n])
        ahead[n] = barred[following, 0] - bearing[n] if following < len(barred) else -1.0
        behind[n] = bearing[n] - ends[following - 1] if following else -1.0
    return behind, ahead


@kernel
def is_clear(barred: Floats, azimuth: float, wide: float) -> bool:
    """With less to spare than the arcs have, so that an aim on the very limit is."""
    behind, ahead = free_arcs(barred, np.array([azimuth % 360]))
    return bool(min(behind[0], ahead[0]) >= wide / 2 - _SIDEWAYS / 2)


@kernel
def keep_clear(patches: Lists, cameras: Cameras, within: Tolerance, least_detail: float) -> Bools:
    """Which cameras do, each of its own list of `patches`."""
    found = np.empty(len(cameras.azimuth), np.bool_)
    for at, wide in enumerate(cameras.wide):
        own = patches.items[patches.start[at] : patches.start[at + 1]]
        boxes = boxes_for(own, cameras.sharpness[at], cameras.range[at], least_detail)
        barred = barred_arcs(boxes, cameras.tilt[at], wide, cameras.tall[at], within)
        found[at] = is_clear(barred, cameras.azimuth[at], wide)
    return found
