"""Whether buildings, walls, canopies and tree crowns hide a target from an eye.

Each is an exact prism. One that stands on the ground needs only its walls tested: a line through
its roof goes on through a wall. A raised one can be crossed from roof to underside, so the part of
the line between those two levels is tested against its whole outline. `sightlines` describes eyes
and targets.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely

from sightplan.arrays import Floats, Ints
from sightplan.city.landscape import GRAZE, ON_WALL, Landscape
from sightplan.kernels import kernel
from sightplan.lists import Lists

_TINY = 1e-9
_SECTORS = 512


class Prisms(NamedTuple):
    sides: Floats
    """Rows (u, v, u, v), clockwise round each prism as seen on the map."""
    first_side: Ints
    levels: Floats
    """Rows (underside, top). The underside of a prism on the ground is -inf."""
    boxes: Floats

    @classmethod
    def of(cls, landscape: Landscape) -> Prisms:
        known = ~np.isnan(landscape.roofs)
        clockwise = shapely.orient_polygons(landscape.footprints[known], exterior_cw=True)
        rings, owner = shapely.get_rings(clockwise, return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        u, v = landscape.grid.in_cells(*corners.T)
        is_side = ring[:-1] == ring[1:]
        sides = np.column_stack([u[:-1], v[:-1], u[1:], v[1:]])[is_side]
        first = np.searchsorted(owner[ring[1:][is_side]], np.arange(len(clockwise) + 1))
        west, south, east, north = shapely.bounds(clockwise).reshape(-1, 4).T
        boxes = [*landscape.grid.in_cells(west, north), *landscape.grid.in_cells(east, south)]
        levels = np.column_stack([landscape.undersides[known], landscape.roofs[known]])
        return cls(sides, first, levels.astype(float), np.column_stack(boxes))


@kernel
def _sector(du: float, dv: float) -> int:
    """Grows with the direction's angle, as `atan2` would, but costs one division."""
    share = dv / (abs(du) + abs(dv) + _TINY * _TINY)
    turn = 1 + share if du >= 0 else 3 - share
    return int(turn * (_SECTORS // 4)) & (_SECTORS - 1)


@kernel
def _span(au: float, av: float, bu: float, bv: float) -> tuple[int, int]:
    """The sectors from a clockwise to b, with one more on each side to allow for rounding."""
    begin, end = _sector(au, av), _sector(bu, bv)
    return begin - 1, begin + 1 + ((end - begin + 1) & (_SECTORS - 1))


@kernel
def _by_sector(spans: Ints) -> Lists:
    start = np.zeros(_SECTORS + 1, np.int64)
    for n in range(len(spans)):
        for sector in range(spans[n, 0], spans[n, 1]):
            start[sector & (_SECTORS - 1)] += 1
    for sector in range(_SECTORS):
        start[sector + 1] += start[sector]
    items = np.empty(start[_SECTORS], np.int32)
    for n in range(len(spans)):
        for sector in range(spans[n, 0], spans[n, 1]):
            start[sector & (_SECTORS - 1)] -= 1
            items[start[sector & (_SECTORS - 1)]] = n
    return Lists(start, items)


@kernel
def _walls_around(prisms: Prisms, near: Ints, eye: Floats, highest: float) -> tuple[Floats, Lists]:
    """Rows (u, v, u, v, top) from the eye, and which of them lie in each sector.

    `highest` is the level that no sight line from this eye rises above.
    """
    sides, first_side, levels, boxes = prisms
    most = 0
    for prism in near:
        most += first_side[prism + 1] - first_side[prism]
    walls, spans, count = np.empty((most, 5)), np.empty((most, 2), np.int64), 0
    for prism in near:
        if levels[prism, 0] > -np.inf:
            continue
        # From outside, a building that no line passes over hides with its near walls alone.
        is_apart = not boxes[prism, 0] - _TINY <= eye[0] <= boxes[prism, 2] + _TINY
        is_apart |= not boxes[prism, 1] - _TINY <= eye[1] <= boxes[prism, 3] + _TINY
        near_walls_do = is_apart and levels[prism, 1] > highest + GRAZE
        for side in range(first_side[prism], first_side[prism + 1]):
            au, av = sides[side, 0] - eye[0], sides[side, 1] - eye[1]
            bu, bv = sides[side, 2] - eye[0], sides[side, 3] - eye[1]
            turn = au * bv - av * bu
            # A wall seen edge-on hides nothing.
            if turn < -_TINY or (turn > _TINY and not near_walls_do):
                walls[count, 0], walls[count, 1], walls[count, 2], walls[count, 3] = au, av, bu, bv
                walls[count, 4] = levels[prism, 1] - eye[2] - GRAZE
                span = _span(au, av, bu, bv) if turn > 0 else _span(bu, bv, au, av)
                spans[count, 0], spans[count, 1] = span
                count += 1
    return walls, _by_sector(spans[:count])


@kernel
def _hollows_around(prisms: Prisms, near: Ints, eye: Floats, below: float) -> tuple[Ints, Lists]:
    """The prisms that are raised or end `below` a level, and which of them lie in each sector."""
    hollows, spans, count = np.empty_like(near), np.empty((len(near), 2), np.int64), 0
    for prism in near:
        if prisms.levels[prism, 0] > -np.inf or prisms.levels[prism, 1] < below:
            box = prisms.boxes[prism]
            du, dv = (box[0] + box[2]) / 2 - eye[0], (box[1] + box[3]) / 2 - eye[1]
            radius, far = math.hypot(box[2] - box[0], box[3] - box[1]) / 2, math.hypot(du, dv)
            hollows[count], spans[count, 0], spans[count, 1] = prism, 0, _SECTORS
            if far > 1.01 * radius:
                slope = radius / math.sqrt(far * far - radius * radius)
                su, sv = -dv * slope, du * slope
                spans[count, 0], spans[count, 1] = _span(du - su, dv - sv, du + su, dv + sv)
            count += 1
    return hollows, _by_sector(spans[:count])


@kernel
def _passes_through(
    sides: Floats, eye: Floats, du: float, dv: float, enters: float, leaves: float
) -> bool:
    """Whether the line is over an outline anywhere between two shares of its length."""
    inside = False
    for side in range(len(sides)):
        au, av = sides[side, 0] - eye[0], sides[side, 1] - eye[1]
        bu, bv = sides[side, 2] - eye[0], sides[side, 3] - eye[1]
        side_a, side_b = au * dv - av * du, bu * dv - bv * du
        if (side_a > 0) != (side_b > 0):
            along = (au * bv - av * bu) / (side_a - side_b)
            if enters + _TINY < along < leaves - _TINY:
                return True
            inside ^= along > enters + _TINY
    return inside


@kernel
def past_prisms(
    prisms: Prisms,
    near: Lists,
    eyes: Floats,
    targets: Floats,
    listed: Lists,
    cell: float,
    indoors: bool,
) -> Lists:
    """Of the targets `listed` for each eye, those that none of the prisms `near` it hides.

    `cell` is metres a cell. With `indoors`, a target may lie inside a prism, under its roof.
    """
    sides, first_side, levels, _ = prisms
    start, passed, count = np.zeros_like(listed.start), np.empty_like(listed.items), 0
    for at, eye in enumerate(eyes):
        numbers = listed.items[listed.start[at] : listed.start[at + 1]]
        around, highest = near.items[near.start[at] : near.start[at + 1]], eye[2]
        for n in numbers:
            highest = max(highest, targets[n, 2] + eye[3])
        around = around if len(numbers) else around[:0]
        walls, (wall_start, wall_at) = _walls_around(prisms, around, eye, highest)
        below = highest + GRAZE if indoors else -np.inf
        hollows, (hollow_start, hollow_at) = _hollows_around(prisms, around, eye, below)
        for n in numbers:
            du, dv = targets[n, 0] - eye[0], targets[n, 1] - eye[1]
            dz, sector, hidden = targets[n, 2] + eye[3] - eye[2], _sector(du, dv), False
            for place in range(wall_start[sector], wall_start[sector + 1]):
                wall = np.uint32(wall_at[np.uint64(place)])
                au, av, bu, bv = walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]
                side_a, side_b = au * dv - av * du, bu * dv - bv * du
                along = (au * bv - av * bu) / (side_a - side_b)
                crosses = (side_a * side_b <= 0) & (along > 0) & (along <= 1 + _TINY)
                if crosses & (along * dz < walls[wall, 4]):
                    # A target on the wall, such as a door, is seen from outside but not within.
                    short_by = (1 - along) * math.sqrt(du * du + dv * dv) * cell
                    if side_a > side_b or short_by > (0.0 if indoors else ON_WALL):
                        # The wall that hid this target is the likeliest to hide the next.
                        first = wall_start[sector]
                        wall_at[place], wall_at[first], hidden = wall_at[first], wall, True
                        break
            for place in range(hollow_start[sector], 0 if hidden else hollow_start[sector + 1]):
                prism, climb = hollows[hollow_at[place]], dz if dz else 1e-300
                one = (levels[prism, 0] + GRAZE - eye[2]) / climb
                other = (levels[prism, 1] - GRAZE - eye[2]) / climb
                enters, leaves = max(0.0, min(one, other)), min(1.0, max(one, other))
                if enters < leaves:
                    outline = sides[first_side[prism] : first_side[prism + 1]]
                    # A line straight down has no direction of its own to count crossings in.
                    if _passes_through(outline, eye, du if du or dv else 1e-6, dv, enters, leaves):
                        hidden = True
                        break
            passed[count] = n
            count += not hidden
        start[at + 1] = count
    return Lists(start, passed[:count])
