"""Whether the ground, as a grid of elevations, hides a target from an eye.

A line is walked from the centre of the eye's cell to the centre of the target's; neither of those
two blocks. `ground[0]` holds heights, interpolated between cell centres. `ground[1]` holds the
height again where a cell stands above a sheer drop: that cell is a box with vertical sides.
`sightlines` describes eyes and targets.
"""

import math

import numpy as np

from sightplan.arrays import Floats, Ints
from sightplan.city.landscape import GRAZE, NOTHING
from sightplan.kernels import kernel
from sightplan.lists import Lists

_TINY = 1e-9
_UNSURE, _CLEAR, _HIDDEN = 0, 1, 2
_SECTORS_PER_CELL = 2


@kernel
def _clears_ground(ground: Floats, eye: Floats, row: int, column: int, z: float) -> bool:
    """Walk the line to a cell, a step at a time along its longer axis. Ties are exact integers."""
    heights, boxes, width = ground[0].ravel(), ground[1].ravel(), ground.shape[2]
    down, across = row - int(eye[1]), column - int(eye[0])
    length, offset = abs(across), abs(down)
    ahead, aside = (1 if across > 0 else -1), (width if down > 0 else -width)
    if offset > length:
        length, offset, ahead, aside = offset, length, aside, ahead
    start, climb = eye[2] + GRAZE, (z - eye[2]) / length
    # The line passes `cell`'s centre at `error / length` cells to the side.
    cell, error = int(eye[1]) * width + int(eye[0]), 0
    for step in range(length):
        line = start + step * climb
        enters, leaves = line - 0.5 * climb, line + 0.5 * climb
        other = cell + (-aside if error < 0 else aside if offset else 0)
        if max(heights[np.uint64(cell)], heights[np.uint64(other)]) > min(enters, leaves):
            # A line through a corner must not slip between two cells of a diagonal wall.
            if offset + 2 * error == length and min(boxes[other], boxes[cell + ahead]) > leaves:
                return False
            between = heights[cell] + (heights[other] - heights[cell]) * (abs(error) / length)
            if error and max(boxes[cell], boxes[other]) > NOTHING / 2:
                between = min(heights[cell], heights[other])
            if offset + 2 * abs(error) > length:
                # Within this step the line also passes over `other`.
                shift = climb * (0.5 * length - abs(error)) / offset
                if error < 0:
                    over_other, enters = min(enters, line - shift), line - shift
                else:
                    over_other, leaves = min(leaves, line + shift), line + shift
                if boxes[other] > over_other:
                    return False
            if step and (between > line or boxes[cell] > min(enters, leaves)):
                return False
        cell, error = cell + ahead, error + offset
        if 2 * error > length:
            cell, error = cell + aside, error - length
    return True


@kernel
def points_past_ground(ground: Floats, eyes: Floats, targets: Floats, listed: Lists) -> Lists:
    """Of the targets `listed` for each eye, those that the ground does not hide."""
    start, passed, count = np.zeros_like(listed.start), np.empty_like(listed.items), 0
    for at, eye in enumerate(eyes):
        for n in listed.items[listed.start[at] : listed.start[at + 1]]:
            passed[count] = n
            z = targets[n, 2] + eye[3]
            count += _clears_ground(ground, eye, int(targets[n, 1]), int(targets[n, 0]), z)
        start[at + 1] = count
    return Lists(start, passed[:count])


@kernel
def _sweep_octant(
    ground: Floats, eye: Floats, tops: Floats, reach: Floats, verdicts: Ints, octant: int
) -> None:
    """Settle most cells of an eighth of the view, moving outwards a line of cells at a time.

    Each thin sector keeps two bounds on the gradient of its horizon so far. A target above the
    upper one is clear and one below the lower one is hidden; the few between stay unsure, and
    are walked. Indices are unsigned to spare numba's test for negative ones.
    """
    heights, boxes, surface = ground[0].ravel(), ground[1].ravel(), tops.ravel()
    (rows, columns), row, column = tops.shape, int(eye[1]), int(eye[0])
    east, south = (1 if octant & 1 else -1), (1 if octant & 2 else -1)
    depth, breadth = (
        (columns - 1 - column if east > 0 else column),
        (rows - 1 - row if south > 0 else row),
    )
    ahead, aside, far, wide = east, south * columns, reach[0], reach[1]
    mark_ahead, mark_aside = east, south * verdicts.shape[1]
    if octant & 4:
        depth, breadth, ahead, aside, far, wide = breadth, depth, aside, ahead, wide, far
        mark_ahead, mark_aside = mark_aside, mark_ahead
    depth = min(depth, int(far))
    marks = verdicts.ravel()
    own_mark = min(row, int(reach[1])) * verdicts.shape[1] + min(column, int(reach[0]))
    sectors = _SECTORS_PER_CELL * depth
    upper, lower = np.empty(sectors + 1), np.empty(sectors + 1)
    for sector in range(sectors + 1):
        upper[sector] = lower[sector] = -np.inf
    most, least = np.empty(depth + 3), np.empty(depth + 3)
    for step in range(1, depth + 1):
        first, per_step = row * columns + column + step * ahead, 1 / step
        side = min(step, breadth, int(wide * math.sqrt(1 - (step / far) ** 2)))
        for place in range(side + 1 if step > 1 else 0):
            gradient = (surface[np.uint64(first + place * aside)] + eye[3] - eye[2]) * per_step
            own = np.uint64(int(place * per_step * sectors + _TINY))
            verdict = _CLEAR * (gradient >= upper[own]) + _HIDDEN * (gradient < lower[own])
            marks[np.uint64(own_mark + step * mark_ahead + place * mark_aside)] = verdict

        # The surface between each cell centre and the next, then the boxes.
        after = heights[first]
        for place in range(side + 3):
            before, after = after, heights[np.uint64(first + min(place + 1, breadth) * aside)]
            most[place] = (max(before, after) - eye[2]) * per_step
            least[place] = (min(before, after) - eye[2] - 2 * GRAZE) * per_step
        width = step / sectors
        for sector in range(min(sectors, int((side + 1) / width)) + 1):
            begin, end = np.uint64(sector * width), np.uint64((sector + 1) * width)
            upper[sector] = max(upper[sector], max(most[begin], most[end]))
            lower[sector] = max(lower[sector], min(least[begin], least[end]))

        per_near, per_far = 1 / (step - 0.5), 1 / (step + 0.5)
        for place in range(min(side + 1, breadth) + 1):
            rise = boxes[np.uint64(first + place * aside)] - eye[2]
            if rise < NOTHING / 2:
                continue
            at_most = max(rise * per_near, rise * per_far)
            at_least = min(rise * per_near, rise * per_far) - 2 * GRAZE * per_near
            left = math.floor((place - 0.5) * per_far * sectors + _TINY)
            right = int((place + 0.5) * per_near * sectors + _TINY)
            for sector in range(max(left, 0), min(right, sectors) + 1):
                upper[sector] = max(upper[sector], at_most)
                lower[sector] = max(lower[sector], at_least if left < sector < right else -np.inf)


@kernel
def _list_cells(
    ground: Floats, eye: Floats, tops: Floats, numbers: Ints, reach: Floats, passed: Ints
) -> int:
    """Write one eye's cells to `passed`, and count them."""
    own_row, own_column = int(eye[1]), int(eye[0])
    top, left = max(0, own_row - int(reach[1])), max(0, own_column - int(reach[0]))
    bottom = min(tops.shape[0], own_row + int(reach[1]) + 1)
    right = min(tops.shape[1], own_column + int(reach[0]) + 1)
    verdicts = np.zeros((bottom - top, right - left), np.uint8)
    for octant in range(8 if ground.size else 0):
        _sweep_octant(ground, eye, tops, reach, verdicts, octant)
    count = 0
    for row in range(top, bottom):
        chord = int(reach[0] * math.sqrt(1 - ((row - own_row) / reach[1]) ** 2))
        for column in range(max(left, own_column - chord), min(right, own_column + chord + 1)):
            verdict, number = verdicts[row - top, column - left], numbers[row, column]
            seen = (verdict != _HIDDEN) & (number >= 0)
            if seen & (verdict == _UNSURE) & (ground.size > 0):
                seen = _clears_ground(ground, eye, row, column, tops[row, column] + eye[3])
            passed[count] = number
            count += seen
    return count


@kernel
def cells_past_ground(
    ground: Floats, eyes: Floats, tops: Floats, numbers: Ints, reach: Floats
) -> Lists:
    """The cells that the ground does not hide, within each eye's `reach` (along u and along v).

    `tops` is each cell's surface height, and `numbers` its target number or -1. An empty
    `ground` hides nothing.
    """
    most = 0
    for far in reach:
        most += min(tops.shape[0], 2 * int(far[1]) + 1) * min(tops.shape[1], 2 * int(far[0]) + 1)
    start, passed = np.zeros(len(eyes) + 1, np.int64), np.empty(most, np.int32)
    for at, eye in enumerate(eyes):
        count = _list_cells(ground, eye, tops, numbers, reach[at], passed[start[at] :])
        start[at + 1] = start[at] + count
    return Lists(start, passed[: start[-1]])
