"""The aims that keep a picture clear of the `patches` of private space.

The picture is all that is in the frame or in the true rectangle. Tipped down, that is wider at its
bottom than the frame, and its upper corners rise above it as two wings.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Bools, Floats
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.sight.camera import PANORAMIC, STRAIGHT_DOWN, Cameras, Tolerance, reach
from sightplan.sight.patches import in_view

kernel = kernel_calling(reach, in_view)

BEYOND_REACH = 1.002
"""Private space is avoided to this many times the length at which it counts as seen."""
_SIDEWAYS, _UPWARDS = 0.1, 0.01
"""Degrees that a picture keeps from it."""
_TURNS = 1080.0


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
def _highest(tilt: float, wide: float, tall: float) -> tuple[float, float]:
    """The most rise over run in the middle of a picture, and anywhere."""
    top = math.radians(tilt + tall / 2 + _UPWARDS)
    if top >= math.pi / 2:
        return np.inf, np.inf
    middle = math.tan(max(top, -math.pi / 2))
    if top >= 0 or max(wide, tall) >= PANORAMIC:
        return middle, middle
    aside = math.tan(math.radians(wide / 2)) * math.cos(math.radians(tall / 2))
    return middle, math.sin(top) / math.hypot(aside, math.cos(top))


@kernel
def _bulge(tilt: float, wide: float) -> tuple[float, float, float]:
    """The side of a rectangle is at the first of these, as a bearing; and for a rise over run,
    further out by the arcsine of that times the second. At the third sine it meets the frame."""
    half, tip = math.radians(wide / 2), math.radians(tilt)
    out, back = math.cos(half), math.sin(half) * math.cos(tip)
    side = math.atan2(back, out)
    return side, math.sin(half) * math.sin(tip) / math.hypot(out, back), math.sin(half - side)


@kernel
def _side(bulge: tuple[float, float, float], low: float, high: float, is_framed: bool) -> float:
    """Its furthest bearing between two rises over run; or 0 if the frame is there, and wider."""
    sine = max(bulge[1] * low, bulge[1] * high)
    if is_framed and sine <= bulge[2]:
        return 0.0
    return bulge[0] + math.asin(max(-1.0, min(1.0, sine)))


@kernel
def free_azimuths(
    boxes: Floats, tilt: float, wide: float, tall: float, within: Tolerance
) -> Floats:
    """Rows (from, to) of the azimuths at which none of the `boxes` is in the picture."""
    top, most = _highest(tilt + within.tilt, wide, tall)
    under, least = _highest(within.tilt - tilt, wide, tall)
    is_flat, steepest = max(wide, tall) < PANORAMIC, math.radians(abs(tilt) + within.tilt)
    ahead = math.cos(steepest) - math.tan(math.radians(tall / 2)) * math.sin(steepest)
    is_all_round = tilt <= STRAIGHT_DOWN or (is_flat and ahead <= 0)
    corner = math.atan2(math.tan(math.radians(wide / 2)), ahead) if is_flat else 0.0
    sides = _bulge(tilt - within.tilt, wide), _bulge(tilt + within.tilt, wide)
    margin, arcs = within.azimuth + _SIDEWAYS, np.empty((3, len(boxes), 2))
    framed, left, right = 0, 0, 0
    for at in range(len(boxes)):
        low, high = max(boxes[at, 2], -least), min(boxes[at, 3], most)
        if low > high:
            continue
        if is_all_round:
            return np.empty((0, 2))
        first, last, is_framed = (
            boxes[at, 0] - margin,
            boxes[at, 1] + margin,
            low <= top and high >= -under,
        )
        half = _side(sides[0], low, high, is_framed)
        if within.tilt:
            half = max(half, _side(sides[1], low, high, is_framed))
        half = math.degrees(min(half, corner))
        if is_framed:
            half = max(half, wide / 2)
            framed = _join(arcs[0], framed, first - half, last + half)
            continue
        wing = math.degrees(math.acos(low / top if low > top else -high / under))
        if wing <= half:
            left = _join(arcs[1], left, first - half, last - wing)
            right = _join(arcs[2], right, first + wing, last + half)
    return _between(np.concatenate((arcs[0, :framed], arcs[1, :left], arcs[2, :right])))


@kernel
def _join(arcs: Floats, count: int, first: float, last: float) -> int:
    """Add an arc to so many, which rise. One that is out of order takes in the gap before it."""
    while count and arcs[count - 1, 1] >= first:
        count -= 1
        first, last = min(first, arcs[count, 0]), max(last, arcs[count, 1])
    arcs[count, 0], arcs[count, 1] = first, last
    return count + 1


@kernel
def _between(arcs: Floats) -> Floats:
    """The gaps that these leave in the circle."""
    if not len(arcs):
        return np.array([[-_TURNS, _TURNS]])
    starts, gaps, count = arcs[:, 0] % 360, np.empty((len(arcs), 2)), 0
    ends = starts + arcs[:, 1] - arcs[:, 0]
    done = ends.max() - 360
    for at in np.argsort(starts):
        if starts[at] > done:
            gaps[count, 0], gaps[count, 1], count = done, starts[at], count + 1
        done = max(done, ends[at])
    return gaps[:count]


@kernel
def room_in(free: Floats, bearing: Floats, wide: float) -> tuple[Floats, Floats]:
    """The degrees behind and ahead of each bearing that a frame can cover from one `free` row."""
    half = (free[1] - free[0] + wide) / 2
    off = (bearing - (free[0] + free[1]) / 2 + 180) % 360 - 180
    return half + off, half - off


@kernel
def nearest_free(free: Floats, azimuth: float) -> tuple[float, float]:
    """The nearest of these rows, as degrees from the azimuth."""
    first, last = np.inf, np.inf
    for at in range(len(free)):
        half = (free[at, 1] - free[at, 0]) / 2
        middle = (free[at, 0] + half - azimuth + 180) % 360 - 180
        if abs(middle) - half < max(first, -last):
            first, last = middle - half, middle + half
    return first, last


@kernel
def is_clear(free: Floats, azimuth: float) -> bool:
    """With less to spare than the rows have, so that an aim on the very limit is."""
    first, last = nearest_free(free, azimuth)
    return bool(max(first, -last) <= _SIDEWAYS / 2)


@kernel
def keep_clear(patches: Lists, cameras: Cameras, within: Tolerance, least_detail: float) -> Bools:
    """Which cameras do, each of its own list of `patches`."""
    found = np.empty(len(cameras.azimuth), np.bool_)
    for at, wide in enumerate(cameras.wide):
        own = patches.items[patches.start[at] : patches.start[at + 1]]
        boxes = boxes_for(own, cameras.sharpness[at], cameras.range[at], least_detail)
        free = free_azimuths(boxes, cameras.tilt[at], wide, cameras.tall[at], within)
        found[at] = is_clear(free, cameras.azimuth[at])
    return found
