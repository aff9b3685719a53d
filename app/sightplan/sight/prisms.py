"""Whether buildings, walls, canopies and tree crowns hide a target from an eye.

Each is an exact prism. One that stands on the ground needs only its walls tested: a line through
its roof goes on through a wall. A raised one can be crossed from roof to underside, so the part of
the line between those two levels is tested against its whole outline.

An eye's sight lines are sorted by direction, so each wall is tested against one short stretch of
them, several at a time. `sightlines` describes eyes and targets.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.city.landscape import GRAZE, ON_WALL, Landscape
from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import inlined_kernel, kernel, lean_kernel
from sightplan.core.lists import Lists

IN_THE_OPEN, ANYWHERE, INDOORS = range(3)
"""No target is inside a prism; or one may be, and walls hide it; or roofs do too."""

_TINY = 1e-9
_FEWEST_SECTORS, _MOST_SECTORS = 8, 4096
_AT_ONCE = 16
"""A stretch of lines is rounded up to a multiple of this, which suits vector instructions."""
_RING, _PRISMS_A_RING, _LINES_FOR_RINGS = 3.0, 24, 400
"""Near prisms go first, in rings that each reach this much further; what they hide is dropped."""


class Prisms(NamedTuple):
    sides: Floats
    """Rows (u, v, u, v), clockwise round each prism as seen on the map."""
    first_side: Ints
    levels: Floats
    """Rows (underside, top). The underside of a prism on the ground is -inf."""
    boxes: Floats

    @classmethod
    def of(cls, landscape: Landscape) -> Prisms:
        known, outlines = np.flatnonzero(~np.isnan(landscape.roofs)), landscape.outlines
        first, sides = Lists(outlines.first_side, outlines.sides).take(known)
        boxes = outlines.buckets.boxes[known][:, [0, 3, 2, 1]].copy()
        for points in (sides.reshape(-1, 2), boxes.reshape(-1, 2)):
            points[:, 0], points[:, 1] = landscape.grid.in_cells(*points.T)
        levels = np.column_stack([landscape.undersides[known], landscape.roofs[known]])
        return cls(sides, first, levels.astype(float), boxes)


class _Lines(NamedTuple):
    """One eye's sight lines by rising direction: sector s has `start[s]` to `start[s + 1]`."""

    du: Floats
    dv: Floats
    dz: Floats
    metres: Floats
    hidden: Ints
    place: Ints
    """Where each line's target was listed."""
    start: Ints


@inlined_kernel
def _sector(du: float, dv: float, sectors: int) -> int:
    """Grows with the direction's angle, as `atan2` would, but costs one division."""
    share = dv / (abs(du) + abs(dv) + _TINY * _TINY)
    turn = 1 + share if du >= 0 else 3 - share
    return int(turn * (sectors >> 2)) & (sectors - 1)


@inlined_kernel
def _stretch(lines: _Lines, sectors: int, one: int, other: int) -> tuple[int, int]:
    """The lines from one sector clockwise to another, and one beyond each for rounding.

    If the second number is past the last line, the stretch goes on from the first.
    """
    first = (one - 1) & (sectors - 1)
    last = first + 2 + ((other - one + 1) & (sectors - 1))
    if last >= sectors + first:
        return 0, lines.start[sectors]
    if last > sectors:
        return lines.start[first], lines.start[sectors] + lines.start[last - sectors]
    return lines.start[first], lines.start[last]


@lean_kernel
def _sort_lines(
    lines: _Lines, sectors: int, eye: Floats, targets: Floats, numbers: Ints, cell: float
) -> float:
    """Fill in `lines`, and return the level that none of them rises above."""
    start, sector_of, highest = lines.start, lines.hidden, eye[2]
    for sector in range(sectors + 1):
        start[sector] = 0
    for place in range(len(numbers)):
        n = np.uint32(numbers[place])
        sector_of[place] = _sector(targets[n, 0] - eye[0], targets[n, 1] - eye[1], sectors)
        start[np.uint64(sector_of[place])] += 1
        highest = max(highest, targets[n, 2] + eye[3])
    for sector in range(sectors):
        start[sector + 1] += start[sector]
    for place in range(len(numbers)):
        n, own = np.uint32(numbers[place]), np.uint64(sector_of[place])
        start[own] -= 1
        at = np.uint64(start[own])
        lines.du[at], lines.dv[at] = targets[n, 0] - eye[0], targets[n, 1] - eye[1]
        lines.dz[at], lines.place[at] = targets[n, 2] + eye[3] - eye[2], place
    for line in range(len(numbers)):
        lines.metres[line] = math.sqrt(lines.du[line] ** 2 + lines.dv[line] ** 2) * cell
        lines.hidden[line] = 0
    return float(highest)


@lean_kernel
def _drop_hidden(lines: _Lines, sectors: int) -> None:
    du, dv, dz, metres, hidden, place, start = lines
    kept = begin = np.uint64(0)
    for sector in range(sectors):
        end = np.uint64(start[sector + 1])
        for line in range(begin, end):
            du[kept], dv[kept], dz[kept] = du[line], dv[line], dz[line]
            metres[kept], place[kept] = metres[line], place[line]
            kept += np.uint64(hidden[line] == 0)
        start[sector + 1], begin = kept, end
    for line in range(kept):
        hidden[line] = 0


@inlined_kernel
def _hide_behind(
    lines: _Lines,
    begin: int,
    end: int,
    wall: tuple[float, float, float, float],
    top: float,
    leeway: float,
) -> None:
    """`wall` runs clockwise as seen from the eye. It spares targets up to `leeway` behind it."""
    du, dv, dz, metres, hidden, _, _ = lines
    au, av, bu, bv = wall
    turn = au * bv - av * bu
    for step in range((end - begin + _AT_ONCE - 1) & -_AT_ONCE):
        line = np.uint64(begin + step)
        side_a, side_b = au * dv[line] - av * du[line], bu * dv[line] - bv * du[line]
        # The line meets the wall at `turn / whole` of its length.
        whole = side_a - side_b
        crosses = (side_a >= 0) & (side_b <= 0) & (turn <= (1 + _TINY) * whole)
        is_under = turn * dz[line] < top * whole
        hidden[line] |= crosses & is_under & ((whole - turn) * metres[line] > leeway * whole)


@inlined_kernel
def _hide_behind_walls(
    lines: _Lines, sectors: int, prisms: Prisms, prism: int, eye: Floats, highest: float, kind: int
) -> None:
    sides, boxes, top = prisms.sides, prisms.boxes, prisms.levels[prism, 1]
    # From outside, a building that no line passes over hides with its near walls alone. And a line
    # that falls, to a target in the open, is lowest where it leaves through a far one.
    near_walls_do = top > highest + GRAZE and _gap(boxes[prism], eye) > _TINY
    far_walls_do = kind == IN_THE_OPEN and highest <= eye[2] and not near_walls_do
    # A target on the wall, such as a door, is seen from outside but not from within.
    door, count = 0.0 if kind == INDOORS else ON_WALL, lines.start[sectors]
    for side in range(prisms.first_side[prism], prisms.first_side[prism + 1]):
        at = np.uint64(side)
        au, av = sides[at, 0] - eye[0], sides[at, 1] - eye[1]
        bu, bv = sides[at, 2] - eye[0], sides[at, 3] - eye[1]
        turn = au * bv - av * bu
        # A wall seen edge-on hides nothing.
        if ((turn < -_TINY) & (not far_walls_do)) | ((turn > _TINY) & (not near_walls_do)):
            wall, leeway = ((au, av, bu, bv), -np.inf) if turn > 0 else ((bu, bv, au, av), door)
            one, other = _sector(wall[0], wall[1], sectors), _sector(wall[2], wall[3], sectors)
            begin, end = _stretch(lines, sectors, one, other)
            _hide_behind(lines, begin, min(end, count), wall, top - eye[2] - GRAZE, leeway)
            if end > count:
                _hide_behind(lines, 0, end - count, wall, top - eye[2] - GRAZE, leeway)


@lean_kernel
def _passes_through(
    prisms: Prisms, prism: int, eye: Floats, du: float, dv: float, enters: float, leaves: float
) -> bool:
    """Whether the line is over an outline anywhere between two shares of its length."""
    sides, inside = prisms.sides, False
    for side in range(prisms.first_side[prism], prisms.first_side[prism + 1]):
        au, av = sides[side, 0] - eye[0], sides[side, 1] - eye[1]
        bu, bv = sides[side, 2] - eye[0], sides[side, 3] - eye[1]
        side_a, side_b = au * dv - av * du, bu * dv - bv * du
        if (side_a > 0) != (side_b > 0):
            along = (au * bv - av * bu) / (side_a - side_b)
            if enters + _TINY < along < leaves - _TINY:
                return True
            inside ^= along > enters + _TINY
    return inside


@lean_kernel
def _hide_within(lines: _Lines, sectors: int, prisms: Prisms, prism: int, eye: Floats) -> None:
    """Hide the lines that are inside the prism anywhere, between its underside and its top."""
    box, count = prisms.boxes[prism], lines.start[sectors]
    du, dv = (box[0] + box[2]) / 2 - eye[0], (box[1] + box[3]) / 2 - eye[1]
    radius, far = math.hypot(box[2] - box[0], box[3] - box[1]) / 2, math.hypot(du, dv)
    begin, end = 0, count
    if far > 1.01 * radius:
        slope = radius / math.sqrt(far * far - radius * radius)
        su, sv = -dv * slope, du * slope
        one, other = _sector(du - su, dv - sv, sectors), _sector(du + su, dv + sv, sectors)
        begin, end = _stretch(lines, sectors, one, other)
    for step in range(begin, end):
        line = step - count if step >= count else step
        du, dv, climb = lines.du[line], lines.dv[line], lines.dz[line] or 1e-300
        at_foot = (prisms.levels[prism, 0] + GRAZE - eye[2]) / climb
        at_top = (prisms.levels[prism, 1] - GRAZE - eye[2]) / climb
        enters, leaves = max(0.0, min(at_foot, at_top)), min(1.0, max(at_foot, at_top))
        if enters < leaves and not lines.hidden[line]:
            # A line straight down has no direction of its own to count crossings in.
            du = du if du or dv else 1e-6
            lines.hidden[line] = _passes_through(prisms, prism, eye, du, dv, enters, leaves)


@inlined_kernel
def _gap(box: Floats, eye: Floats) -> float:
    return float(max(box[0] - eye[0], eye[0] - box[2], box[1] - eye[1], eye[1] - box[3]))


@lean_kernel
def _hide(
    lines: _Lines,
    sectors: int,
    prisms: Prisms,
    around: Ints,
    eye: Floats,
    highest: float,
    kind: int,
) -> None:
    """Drop the lines that the prisms `around` the eye hide."""
    furthest, rings = 0.0, 1
    for prism in around:
        furthest = max(furthest, _gap(prisms.boxes[prism], eye))
    while _PRISMS_A_RING * _RING ** (2 * rings - 2) < len(around):
        rings += 1
    rings, inner = rings if lines.start[sectors] > _LINES_FOR_RINGS else 1, -np.inf
    for ring in range(rings - 1, -1, -1):
        outer = furthest / _RING**ring
        for prism in around:
            if not inner < _gap(prisms.boxes[prism], eye) <= outer:
                continue
            is_raised = prisms.levels[prism, 0] > -np.inf
            if not is_raised:
                _hide_behind_walls(lines, sectors, prisms, prism, eye, highest, kind)
            if is_raised or (kind == INDOORS and prisms.levels[prism, 1] < highest + GRAZE):
                _hide_within(lines, sectors, prisms, prism, eye)
        _drop_hidden(lines, sectors)
        inner = outer


@kernel
def past_prisms(
    prisms: Prisms,
    near: Lists,
    eyes: Floats,
    targets: Floats,
    listed: Lists,
    cell: float,
    kind: int,
) -> Lists:
    """Of the targets `listed` for each eye, those that none of the prisms `near` it hides.

    `cell` is metres a cell. `kind` says where the targets may lie.
    """
    most = 0
    for at in range(len(eyes)):
        most = max(most, listed.start[at + 1] - listed.start[at])
    real, whole = np.zeros((4, most + _AT_ONCE)), np.zeros((2, most + _AT_ONCE), np.int64)
    by_sector, is_clear = np.empty(_MOST_SECTORS + 1, np.int64), np.zeros(most, np.bool_)
    lines = _Lines(real[0], real[1], real[2], real[3], whole[0], whole[1], by_sector)
    start, passed, count = np.zeros_like(listed.start), np.empty_like(listed.items), 0
    for at, eye in enumerate(eyes):
        numbers, sectors = listed.items[listed.start[at] : listed.start[at + 1]], _FEWEST_SECTORS
        while sectors < min(_MOST_SECTORS, len(numbers) // 3):
            sectors *= 2
        highest = _sort_lines(lines, sectors, eye, targets, numbers, cell)
        around = near.items[near.start[at] : near.start[at + 1 if len(numbers) else at]]
        _hide(lines, sectors, prisms, around, eye, highest, kind)
        for line in range(by_sector[sectors]):
            is_clear[np.uint64(lines.place[line])] = True
        for place in range(len(numbers)):
            passed[np.uint64(count)] = numbers[place]
            count += 1 if is_clear[place] else 0
            is_clear[place] = False
        start[at + 1] = count
    return Lists(start, passed[:count])
