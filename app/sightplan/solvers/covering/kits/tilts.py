"""The tilts that are worth trying for a lens, and how far from each target it may then point."""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Bools, Floats
from sightplan.core.kernels import kernel_calling
from sightplan.sight.camera import (
    PANORAMIC,
    STRAIGHT_DOWN,
    Edge,
    Tolerance,
    apart,
    clearance,
    edge_of,
    edges,
)
from sightplan.solvers.covering.kits.lenses import Lens

kernel = kernel_calling(apart, clearance, edge_of, edges)

ANGLE_SLACK = 1e-9
"""Less than the rule allows, so that what a window holds is served once its aim is rounded."""
LOWEST_TILT = STRAIGHT_DOWN + 0.01
"""Of the windows on bearings. Straight down has another rule."""

_SAMPLES, _HALVINGS = 16, 45
_PRIVATE_STEP, _PRIVATE_SHARE = 2.0, 1.0
GOLDEN = (math.sqrt(5) - 1) / 2


@kernel
def leeway_of(
    elevation: float,
    slope: float,
    lens: Lens,
    tilt: float,
    sides: tuple[Edge, ...],
    tolerance: Tolerance,
) -> float:
    """The degrees that the azimuth may be from a ray that the lens `holds`; below 0 if it cannot.

    `slope` is the elevation's tangent, and `sides` are the `edges` at this tilt and tolerance,
    which is a rectangular one.
    """
    past = abs(elevation - tilt) - (lens.tall / 2 - tolerance.tilt)
    if past > 2 * ANGLE_SLACK:
        return -360 - past
    if lens.wide >= 360:
        return 180.0
    half = lens.wide / 2
    if max(lens.wide, lens.tall) < PANORAMIC:
        for edge in sides:
            cosine = float(clearance(edge, slope, 3 * ANGLE_SLACK))
            if cosine < 1 and edge.bearing > 0:
                half = min(half, float(edge.bearing) - math.degrees(math.acos(max(cosine, -1.0))))
    return half - tolerance.azimuth


@kernel
def leeways(
    elevation: Floats, slope: Floats, among: Bools, lens: Lens, tilt: float, tolerance: Tolerance
) -> Floats:
    sides, found = edges(tilt, lens.wide, lens.tall, tolerance.tilt), np.full(len(among), -1.0)
    for n in np.flatnonzero(among):
        found[n] = leeway_of(elevation[n], slope[n], lens, tilt, sides, tolerance)
    return found


@kernel
def _within(tilt: float) -> float:
    return min(90.0, max(LOWEST_TILT, tilt))


@kernel
def every_tilt(elevation: Floats, tall: float) -> list[float]:
    """One for each band of elevations, `tall` degrees high, that no other contains."""
    falling, tilts, last = np.unique(elevation)[::-1], [0.0][:0], 0
    for top in falling:
        before = last
        while last < len(falling) and falling[last] >= top - tall - ANGLE_SLACK:
            last += 1
        if last > before:
            tilts.append(_within(top - tall / 2))
    return tilts


@kernel
def some_tilts(elevation: Floats, demanding: Bools, tall: float) -> list[float]:
    """Bands from the highest target down, the best one that ends at or below level, and for a
    demanding target the highest band that holds it."""
    tops, ceiling = [0.0][:0], np.inf
    while True:
        top = -np.inf
        for angle in elevation:
            top = max(top, angle if angle < ceiling else top)
        if top == -np.inf:
            break
        tops.append(top)
        ceiling = top - tall - ANGLE_SLACK
    if tops[0] > ANGLE_SLACK and (elevation <= ANGLE_SLACK).any():
        tops.insert(1, elevation[elevation <= ANGLE_SLACK].max())
    held = tops[0]
    for angle in np.sort(elevation[demanding]):
        if angle < tops[0] - tall and not held - tall <= angle <= held:
            held = angle + tall
            tops.append(held)
    return [_within(top - tall / 2) for top in tops]


@kernel
def private_tilts(elevation: Floats, lens: Lens, tolerance: Tolerance, every: bool) -> list[float]:
    """With a target at the top of the picture, to pass under private space, or at its bottom, to
    pass over. Unless `every`, one target stands for those a little below or above it."""
    half, tilts = lens.tall / 2 - tolerance.tilt, [0.0][:0]
    rising = np.unique(elevation)
    for side, angles in ((-1.0, rising[::-1].copy()), (1.0, rising)):
        last = np.inf
        for angle in angles:
            if (
                every
                or abs(angle - last) > max(_PRIVATE_STEP, abs(last) * _PRIVATE_SHARE)
                or last > 90
            ):
                last = angle
                tilts.append(_within(angle + side * half))
    return tilts


@kernel
def some_tolerant_tilts(
    elevation: Floats, demanding: Bools, lens: Lens, tolerance: Tolerance
) -> list[float]:
    """As `some_tilts`, for the band that the tolerance leaves, and one on each target that the
    corners of the picture would then miss."""
    tall, slope = lens.tall - 2 * tolerance.tilt, np.tan(np.radians(elevation))
    if tall < 0:
        return [0.0][:0]
    tilts, missed = some_tilts(elevation, demanding, tall), np.ones(len(slope), np.bool_)
    if tilts[0] + tall / 2 > 0 and max(lens.wide, lens.tall) < PANORAMIC:
        # Above level, the top of the picture falls away towards its corners.
        top = math.degrees(math.atan(slope.max() / math.cos(math.radians(lens.wide / 2))))
        tilts[0] = _within(min(top - tall / 2, elevation.max()))
    for tilt in tilts:
        missed &= leeways(elevation, slope, missed, lens, tilt, tolerance) < 0
    while missed.any():
        highest = np.where(missed, elevation, -np.inf).argmax()
        tilts.append(_within(elevation[highest]))
        missed &= leeways(elevation, slope, missed, lens, tilts[-1], tolerance) < 0
        missed[highest] = False
    return tilts


@kernel
def _overlap(pair: tuple[float, float, float], lens: Lens, tilt: float, within: Tolerance) -> float:
    """The degrees of azimuth that hold both rays: two elevations, and the bearing between them."""
    (one, other, between), sides = pair, edges(tilt, lens.wide, lens.tall, within.tilt)
    first = leeway_of(one, math.tan(math.radians(one)), lens, tilt, sides, within)
    second = leeway_of(other, math.tan(math.radians(other)), lens, tilt, sides, within)
    return min(first + second - between, 2 * first, 2 * second)


@kernel
def _add_lowest_tilts(
    tilts: list[float], pair: tuple[float, float, float], lens: Lens, tolerance: Tolerance
) -> None:
    """Where the lens, as it is raised, comes to hold both rays."""
    half = lens.tall / 2 - tolerance.tilt
    lowest, highest = _within(max(pair[0], pair[1]) - half), _within(min(pair[0], pair[1]) + half)
    if lowest > highest:
        return
    tried = np.linspace(lowest, highest, _SAMPLES)
    overlaps = np.array([_overlap(pair, lens, tilt, tolerance) for tilt in tried])
    if overlaps.max() < 0:
        best = int(overlaps.argmax())
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, _SAMPLES - 1)]
        for _ in range(_HALVINGS):
            left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
            is_rising = _overlap(pair, lens, left, tolerance) < _overlap(
                pair, lens, right, tolerance
            )
            low, high = (left, high) if is_rising else (low, right)
        tried = np.array([tried[max(best - 1, 0)], high])
        overlaps = np.array([-1.0, _overlap(pair, lens, high, tolerance)])
    for place in range(len(tried)):
        if overlaps[place] >= 0 and (place == 0 or overlaps[place - 1] < 0):
            low, high = tried[max(place - 1, 0)], tried[place]
            for _ in range(_HALVINGS if place else 0):
                middle = (low + high) / 2
                is_held = _overlap(pair, lens, middle, tolerance) >= 0
                low, high = (low, middle) if is_held else (middle, high)
            tilts.append(high)


@kernel
def every_tolerant_tilt(
    bearing: Floats, elevation: Floats, lens: Lens, tolerance: Tolerance
) -> list[float]:
    """Arcs of azimuth share a point if each two do. So the lowest tilt that holds a set of targets
    is the lowest for some two of them, or for one."""
    tilts = [0.0][:0]
    for one in range(len(bearing)):
        for other in range(one + 1):
            between = float(apart(bearing[one], bearing[other]))
            if between <= lens.wide:
                pair = elevation[one], elevation[other], between
                _add_lowest_tilts(tilts, pair, lens, tolerance)
    return list(np.unique(np.array(tilts))[::-1])
