"""One turn of a lens at one tilt: the sets of targets that it holds, which no other contains."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.sight.camera import (
    PANORAMIC,
    STRAIGHT_DOWN,
    Rays,
    Tolerance,
    apart,
    clearance,
    edge_of,
    edges,
    holds,
    in_band,
    in_rectangle,
)
from sightplan.solvers.covering.kits.lenses import Lens, Sights, some_of
from sightplan.solvers.covering.kits.tilts import ANGLE_SLACK

kernel = kernel_calling(apart, clearance, edge_of, edges, holds, in_band, in_rectangle, some_of)

_OUT_OF_ORDER = 1e-6


class Found(NamedTuple):
    """Windows as they are made."""

    windows: list[tuple[int, int, int, float, float, float, float]]
    """Where its members begin and end, where its holes end, and its aim."""
    members: list[int]
    holes: list[int]


@kernel
def _add(found: Found, first: int, last: int, lens: Lens, azimuth: float, tilt: float) -> None:
    aim = float(lens.model), azimuth % 360, tilt, lens.wide
    found.windows.append((first, last, len(found.holes), *aim))


@kernel
def held_by(sights: Sights, lens: Lens, azimuth: float, tilt: float, within: Tolerance) -> Bools:
    held = np.empty(len(sights.length), np.bool_)
    for n in range(len(held)):
        ray = Rays(sights.bearing[n], sights.elevation[n], sights.length[n])
        held[n] = holds(ray, azimuth, tilt, lens.wide, lens.tall, within, ANGLE_SLACK)
    return held


@kernel
def add_window(found: Found, held: Bools, lens: Lens, azimuth: float, tilt: float) -> None:
    first = len(found.members)
    found.members.extend(np.flatnonzero(held))
    _add(found, first, len(found.members), lens, azimuth, tilt)


@kernel
def _sweep(listed: Ints, bearing: Floats, ahead: Floats, angle: float) -> Ints:
    """Turn once round: rows [first, last + 1) of `listed`, which may run on past its end."""
    count, last = len(listed), 0
    ends = np.empty(count, np.int64)
    for first in range(count):
        limit = bearing[listed[first]] + min(angle, ahead[listed[first]]) + ANGLE_SLACK
        last = max(last, first + 1)
        while (
            last < first + count
            and (bearing[listed[last]] if last < count else bearing[listed[last - count]] + 360)
            <= limit
        ):
            last += 1
        if last == first + count:
            return np.array([[first, last]])
        ends[first] = last
    spans, found = np.empty((count, 2), np.int64), 0
    for first in range(count):
        spans[found, 0], spans[found, 1] = first, ends[first]
        if ends[first] > (ends[first - 1] if first else ends[-1] - count):
            found += 1
    return spans[:found]


@kernel
def _news(listed: Ints, known: Bools) -> Ints:
    """A running count, twice round `listed`, of the targets that are not `known`."""
    counts = np.zeros(2 * len(listed) + 1, np.int32)
    for place, n in enumerate(listed):
        counts[place + 1] = counts[place] + (0 if known[n] else 1)
    for place in range(1, len(listed) + 1):
        counts[len(listed) + place] = counts[len(listed)] + counts[place]
    return counts


@kernel
def add_even_windows(
    found: Found,
    lens: Lens,
    tilt: float,
    inside: Bools,
    known: tuple[Bools, Bools],
    bearing: Floats,
    arcs: tuple[Floats, Floats],
) -> None:
    """Where every target has the whole width; but not the windows of only `known` targets."""
    (behind, ahead), listed, members = arcs, np.flatnonzero(inside), found.members
    if not len(listed):
        return
    one, other = _news(listed, known[0]), _news(listed, known[1])
    written, shift = 0, 0
    for first, last in _sweep(listed, bearing, ahead, lens.wide):
        if one[last] == one[first] or other[last] == other[first]:
            continue
        if first >= written:
            written, shift = first, len(members) - first
        for place in range(written, last):
            members.append(listed[place if place < len(listed) else place - len(listed)])
        written, n = last, listed[first]
        # Rounding may put two targets in one line out of order, and that is no whole turn.
        spread = bearing[listed[(last - 1) % len(listed)]] - bearing[n]
        middle = ((spread + _OUT_OF_ORDER) % 360 - _OUT_OF_ORDER) / 2
        turn = min(max(middle, lens.wide / 2 - behind[n]), ahead[n] - lens.wide / 2)
        _add(found, first + shift, last + shift, lens, bearing[n] + turn, tilt)


@kernel
def add_uneven_windows(
    found: Found,
    lens: Lens,
    tilt: float,
    leeway: Floats,
    known: tuple[Bools, Bools],
    bearing: Floats,
    arcs: tuple[Floats, Floats],
) -> None:
    """Likewise, where each target has its own `leeway`.

    Targets are listed as they enter the picture. One that leaves before an earlier one is a hole.
    """
    back = np.minimum(leeway, arcs[0] - lens.wide / 2)
    width = back + np.minimum(leeway, arcs[1] - lens.wide / 2)
    listed = np.flatnonzero(width >= 0)
    count, members = len(listed), found.members
    if not count:
        return
    enters = (bearing[listed] - back[listed]) % 360
    order = np.argsort(enters)
    listed, enters = listed[order], np.concatenate((enters[order], enters[order] + 360))
    leaves = enters + np.concatenate((width[listed], width[listed])) + ANGLE_SLACK
    one, other = _news(listed, known[0]), _news(listed, known[1])
    first, written, shift = 1, 0, 0
    for last in range(count + 1, 2 * count + 1):
        now, soonest = enters[last - 1], np.inf
        first = max(first, last - count)
        while leaves[first] < now:
            first += 1
        for place in range(first, last):
            soonest = min(soonest, leaves[place] if leaves[place] >= now else np.inf)
        if soonest >= (enters[last] if last < 2 * count else enters[count] + 360):
            continue
        before, news = len(found.holes), (one[last] - one[first], other[last] - other[first])
        for place in range(first, last):
            if leaves[place] < now:
                found.holes.append(listed[place % count])
                news = (
                    news[0] - one[place + 1] + one[place],
                    news[1] - other[place + 1] + other[place],
                )
        if min(news) == 0:
            del found.holes[before:]
            continue
        if first >= written:
            written, shift = first, len(members) - first
        for place in range(written, last):
            members.append(listed[place % count])
        written = last
        _add(found, first + shift, last + shift, lens, (now + soonest - ANGLE_SLACK) / 2, tilt)


@kernel
def add_overhead_windows(
    found: Found, lens: Lens, sights: Sights, reached: Bools, tolerance: Tolerance
) -> None:
    """Looking straight down. What it holds changes only where a target crosses an edge."""
    sides, turns = edges(STRAIGHT_DOWN, lens.wide, lens.tall, tolerance.tilt), [0.0]
    corner = math.hypot(
        math.tan(math.radians(lens.wide / 2)), math.tan(math.radians(lens.tall / 2))
    )
    is_flat = max(lens.wide, lens.tall) < PANORAMIC
    farthest = math.degrees(math.atan(corner)) if is_flat else lens.tall / 2
    near = np.flatnonzero(reached & (sights.elevation <= STRAIGHT_DOWN + farthest + 1e-6))
    for n in near[: len(near) if is_flat else 0]:
        for edge in sides:
            cosine = float(clearance(edge, math.tan(math.radians(sights.elevation[n])), 0.0))
            if abs(cosine) < 1:
                barred = math.degrees(math.acos(cosine)) + tolerance.azimuth
                for side in (-float(edge.bearing), float(edge.bearing)):
                    turns.append((sights.bearing[n] + side - barred) % 360)
                    turns.append((sights.bearing[n] + side + barred) % 360)
    bounds = np.append(np.unique(np.array(turns)), 360.0)
    below = some_of(sights, near)
    most, azimuth, is_growing = np.zeros(len(near), np.bool_), 0.0, False
    for place in range(len(bounds)):
        held = np.zeros(len(near), np.bool_)
        middle = (bounds[place] + bounds[min(place + 1, len(bounds) - 1)]) / 2
        if place + 1 < len(bounds):
            held = held_by(below, lens, middle, STRAIGHT_DOWN, tolerance)
        if is_growing and (most & ~held).any():
            whole, is_growing = np.zeros(len(reached), np.bool_), False
            whole[near[most]] = True
            add_window(found, whole, lens, azimuth, STRAIGHT_DOWN)
        if (held & ~most).any():
            azimuth, is_growing = middle, True
        most = held
