"""Whether the ground, as a grid of elevations, hides a target from an eye.

A line is walked from the centre of the eye's cell to the centre of the target's; neither of those
two blocks. Each cell of `ground` holds a height, interpolated between centres, and that
height again where it stands above a sheer drop: such a cell is a box with vertical sides.
`sightlines` describes eyes and targets.
"""

import math
from typing import NamedTuple

import numpy as np

from sightplan.city.landscape import GRAZE, NOTHING
from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import inlined_kernel, kernel, lean_kernel
from sightplan.core.lists import Lists

CLEAR = 1
EYES_AT_ONCE = 16
_TINY = 1e-9
_UNSURE, _SECTORS_PER_CELL, _STAGES = 2, 2, 12
_CELL, _DEPTH, _BREADTH, _AHEAD, _ASIDE, _MARK, _MARK_AHEAD, _MARK_ASIDE, _NEXT = range(9)
_ANY_UNSURE = _UNSURE * 0x0101010101010101
_HEIGHT, _BOX, _TOP, _MOST, _LEAST, _BOX_MOST, _BOX_LEAST, _NONE = range(8)


class _Line(NamedTuple):
    """From the eye's `cell`, `length` steps of `ahead` and `offset` of `aside`."""

    cell: int
    ahead: int
    aside: int
    length: int
    offset: int


class _Lanes(NamedTuple):
    """Each lane is an eighth of one eye's view. All are swept outwards together, a line of cells
    at a time, so that a vector instruction serves many. Arrays have a column for each lane."""

    shape: Ints
    """Its rows are `_CELL` to `_NEXT`."""
    eye: Floats
    lift: Floats
    """The eye's elevation, and its target height."""
    fetched: Ints
    cells: Floats
    """For `_HEIGHT` to `_NONE`, a row for each place along the present line."""
    verdicts: Ints
    lower: Floats
    """For each thin sector, a gradient that its horizon so far is known to reach."""
    upper: Floats
    """Likewise one that it stays below: for each stage of the sweep, and last for all past ones."""


@inlined_kernel
def _larger(one: float, other: float) -> float:
    """`max`, without its care for NaN, which vector instructions lack."""
    return one if one > other else other


@inlined_kernel
def _smaller(one: float, other: float) -> float:
    return one if one < other else other


@inlined_kernel
def _clears(ground: Floats, path: _Line, eye: float, z: float, first: int, end: int) -> bool:
    """Walk some steps of a line, along its longer axis. Ties are exact integers.

    `ground` is flat here: a row (height, box) for each cell.
    """
    heights, boxes, (cell, ahead, aside, length, offset) = ground[:, 0], ground[:, 1], path
    start, climb = eye + GRAZE, (z - eye) / length
    # The line passes `cell`'s centre at `error / length` cells to the side.
    across = int((2 * first * offset + length - 0.5) / (2 * max(1, length)))
    cell, error = cell + first * ahead + across * aside, first * offset - across * length
    for step in range(first, min(end, length)):
        line = start + step * climb
        enters, leaves = line - 0.5 * climb, line + 0.5 * climb
        other = cell + (-aside if error < 0 else aside if offset else 0)
        if _larger(heights[np.uint64(cell)], heights[np.uint64(other)]) > _smaller(enters, leaves):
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
        turns = 2 * (error + offset) > length
        cell += ahead + (aside if turns else 0)
        error += offset - (length if turns else 0)
    return True


@kernel
def points_past_ground(ground: Floats, eyes: Floats, targets: Floats, listed: Lists) -> Lists:
    """Of the targets `listed` for each eye, those that the ground does not hide."""
    start, passed, count = np.zeros_like(listed.start), np.empty_like(listed.items), 0
    flat, width = ground.reshape(-1, 2), ground.shape[1]
    for at, eye in enumerate(eyes):
        cell = int(eye[1]) * width + int(eye[0])
        for n in listed.items[listed.start[at] : listed.start[at + 1]]:
            down, across = int(targets[n, 1]) - int(eye[1]), int(targets[n, 0]) - int(eye[0])
            east, south = (1 if across > 0 else -1), (width if down > 0 else -width)
            path = _Line(cell, east, south, abs(across), abs(down))
            if abs(down) > abs(across):
                path = _Line(cell, south, east, abs(down), abs(across))
            passed[count] = n
            if _clears(flat, path, eye[2], targets[n, 2] + eye[3], 0, path.length):
                count += 1
        start[at + 1] = count
    return Lists(start, passed[:count])


@lean_kernel
def _lay_lanes(lanes: _Lanes, first: int, eye: Floats, window: Ints, mark: int, width: int) -> None:
    """The eight of one eye. Its `window` is marked from `mark` on; the grid is `width` wide."""
    (top, bottom, left, right), row, column = window, int(eye[1]), int(eye[0])
    for octant in range(8):
        lane, east, south = first + octant, 2 * (octant & 1) - 1, (octant & 2) - 1
        along = (right - 1 - column if east > 0 else column - left), east, east
        down = (bottom - 1 - row if south > 0 else row - top), south * width, south * (right - left)
        ahead, aside = (down, along) if octant & 4 else (along, down)
        shape, lanes.eye[lane], lanes.lift[lane] = lanes.shape[:, lane], eye[2], eye[3]
        shape[_CELL] = row * width + column
        shape[_MARK] = mark + (row - top) * (right - left) + column - left
        shape[_DEPTH], shape[_AHEAD], shape[_MARK_AHEAD] = ahead
        shape[_BREADTH], shape[_ASIDE], shape[_MARK_ASIDE] = aside


@lean_kernel
def _fetch_line(lanes: _Lanes, both: Ints, tops: Floats, step: int, side: int) -> None:
    """Each lane's cells at this step. Past its window's edge, the last of them is repeated.

    `both` has each cell's height and box as one number, so that they move together.
    """
    shape, at = lanes.shape, lanes.shape[_NEXT]
    breadth, aside = shape[_BREADTH], shape[_ASIDE]
    for lane in range(len(lanes.eye)):
        at[lane] = shape[_CELL, lane] + min(step, shape[_DEPTH, lane]) * shape[_AHEAD, lane]
    for place in range(side + 4):
        fetched, top = lanes.fetched[place], lanes.cells[_TOP, place]
        for lane in range(len(lanes.eye)):
            fetched[lane] = both[np.uint64(at[lane])]
        for lane in range(len(lanes.eye) if len(tops) else 0):
            top[lane] = tops[np.uint64(at[lane])]
        for lane in range(len(lanes.eye)):
            at[lane] += aside[lane] if place < breadth[lane] else 0
        pairs = fetched.view(np.float32)
        height = lanes.cells[_HEIGHT, place]
        box = lanes.cells[_BOX, place]
        for lane in range(len(lanes.eye)):
            height[lane], box[lane] = pairs[2 * lane], pairs[2 * lane + 1]


@lean_kernel
def _judge_line(lanes: _Lanes, surface: Floats, step: int, side: int, stage: int) -> None:
    """A target above the upper bound is clear and one below the lower is hidden. Few are left."""
    eye, lift, verdicts, per_step = lanes.eye, lanes.lift, lanes.verdicts, np.float32(1 / step)
    for place in range(side + 1):
        own = int(place / step * (len(lanes.lower) - 1) + _TINY)
        top, verdict, lower = surface[place], verdicts[place], lanes.lower[own]
        past, present = lanes.upper[_STAGES, own], lanes.upper[stage, own]
        for lane in range(len(lanes.eye)):
            gradient = (top[lane] - eye[lane] + lift[lane]) * per_step
            is_clear = (gradient >= past[lane]) & (gradient >= present[lane]) & (step > 1)
            otherwise = 0 if gradient < lower[lane] else _UNSURE
            verdict[lane] = CLEAR if is_clear else otherwise


@inlined_kernel
def _walk(
    lanes: _Lanes, ground: Floats, eye: float, z: float, lane: int, step: int, place: int, span: int
) -> bool:
    """Walk an unsure line, but only through the stages, of `span` steps, that could hide it."""
    shape, own = lanes.shape, int(place / step * (len(lanes.lower) - 1) + _TINY)
    path = _Line(shape[_CELL, lane], shape[_AHEAD, lane], shape[_ASIDE, lane], step, place)
    gradient = (z - eye) / step
    for stage in range((step - 1) // span, -1, -1):
        if (step == 1 or gradient < lanes.upper[stage, own, lane]) and not _clears(
            ground, path, eye, z, stage * span, (stage + 1) * span
        ):
            return False
    return True


@lean_kernel
def _settle_line(
    lanes: _Lanes, ground: Floats, eyes: Floats, surface: Floats, step: int, side: int, span: int
) -> None:
    shape, verdicts = lanes.shape, lanes.verdicts
    for place in range(side + 1):
        by_eye = verdicts[place].view(np.int64)
        for at in range(len(eyes)):
            if not by_eye[at] & _ANY_UNSURE:
                continue
            for lane in range(8 * at, 8 * at + 8):
                is_inside = (step <= shape[_DEPTH, lane]) & (place <= shape[_BREADTH, lane])
                if (verdicts[place, lane] == _UNSURE) & is_inside:
                    z = surface[place, lane] + eyes[at, 3]
                    verdicts[place, lane] = _walk(
                        lanes, ground, eyes[at, 2], z, lane, step, place, span
                    )


@lean_kernel
def _mark_line(lanes: _Lanes, step: int, side: int, marks: Ints) -> None:
    """Write the verdicts into each eye's window."""
    shape, verdicts = lanes.shape, lanes.verdicts
    for lane in range(len(lanes.eye)):
        first = shape[_MARK, lane] + step * shape[_MARK_AHEAD, lane]
        aside = shape[_MARK_ASIDE, lane]
        if step > shape[_DEPTH, lane]:
            continue
        for place in range(min(side, shape[_BREADTH, lane]) + 1):
            marks[np.uint64(first + place * aside)] = verdicts[np.uint64(place), np.uint64(lane)]


@lean_kernel
def _gradients(lanes: _Lanes, step: int, side: int) -> None:
    """Bounds for the surface between each cell's centre and the next, and for each cell's box."""
    cells, eye, graze = lanes.cells, lanes.eye, np.float32(2 * GRAZE)
    per_step = np.float32(1 / step)
    per_near = np.float32(1 / (step - 0.5))
    per_far = np.float32(1 / (step + 0.5))
    for place in range(side + 3):
        here, beyond, box = cells[_HEIGHT, place], cells[_HEIGHT, place + 1], cells[_BOX, place]
        most, least = cells[_MOST, place], cells[_LEAST, place]
        for lane in range(len(lanes.eye)):
            most[lane] = (_larger(here[lane], beyond[lane]) - eye[lane]) * per_step
            least[lane] = (_smaller(here[lane], beyond[lane]) - eye[lane] - graze) * per_step
        most, least = cells[_BOX_MOST, place], cells[_BOX_LEAST, place]
        for lane in range(len(lanes.eye)):
            near, far = (box[lane] - eye[lane]) * per_near, (box[lane] - eye[lane]) * per_far
            most[lane], least[lane] = _larger(near, far), _smaller(near, far) - graze * per_near


@lean_kernel
def _raise_horizons(lanes: _Lanes, step: int, side: int, stage: int) -> None:
    """In a line of cells, a sector crosses two stretches of surface and up to three boxes.

    Up to two of those boxes span all of it. Where none does, a row of `_NONE` stands in.
    """
    cells, sectors, last = lanes.cells, len(lanes.lower) - 1, side + 2
    width, near, far = step / sectors, (step - 0.5) / sectors, (step + 0.5) / sectors
    for sector in range(min(sectors, int((side + 1) / width)) + 1):
        begin, end = int(sector * width), min(last, int((sector + 1) * width))
        upper, one, other = lanes.upper[stage, sector], cells[_MOST, begin], cells[_MOST, end]
        low, high = int(sector * near + 0.5 - _TINY), int((sector + 1) * far + 0.5 + _TINY)
        left, right = cells[_BOX_MOST, low], cells[_BOX_MOST, min(high, last)]
        middle = cells[_BOX_MOST, min((low + high) >> 1, last)]
        for lane in range(len(lanes.eye)):
            boxes = _larger(_larger(left[lane], right[lane]), middle[lane])
            upper[lane] = _larger(_larger(upper[lane], boxes), _larger(one[lane], other[lane]))
        lower, one, other = lanes.lower[sector], cells[_LEAST, begin], cells[_LEAST, end]
        low, high = int((sector + 1) * near + 0.5 + _TINY), int(sector * far + 0.5 - _TINY)
        kind = _BOX_LEAST if low <= high else _NONE
        left, right = cells[kind, min(low, last)], cells[kind, min(high, last)]
        for lane in range(len(lanes.eye)):
            boxes = _larger(left[lane], right[lane])
            lower[lane] = _larger(_larger(lower[lane], boxes), _smaller(one[lane], other[lane]))


@kernel
def _sweep(
    lanes: _Lanes, ground: Floats, eyes: Floats, tops: Floats, reach: float, marks: Ints
) -> None:
    depth, breadth = lanes.shape[_DEPTH].max(), lanes.shape[_BREADTH].max()
    # The eye's own step has no horizon, so it shares a stage with the next.
    span, surface = max(2, 1 + depth // _STAGES), lanes.cells[_TOP if len(tops) else _HEIGHT]
    lanes.lower.fill(NOTHING)
    lanes.upper.fill(NOTHING)
    past, both = lanes.upper[_STAGES].ravel(), ground.ravel().view(np.int64)
    for step in range(1, depth + 1):
        side, stage = min(step, breadth, int(math.sqrt(reach * reach - step * step))), step // span
        if step % span == 0:
            done = lanes.upper[stage - 1].ravel()
            for at in range(len(past)):
                past[at] = _larger(past[at], done[at])
        _fetch_line(lanes, both, tops, step, side)
        _judge_line(lanes, surface, step, side, stage)
        _settle_line(lanes, ground, eyes, surface, step, side, span)
        _mark_line(lanes, step, side, marks)
        _gradients(lanes, step, side)
        _raise_horizons(lanes, step, side, stage)


@kernel
def _rows(count: int, lanes: int) -> Floats:
    """Room with a column for each lane, from a cache line on, so that no vector straddles two."""
    room = np.empty(count * lanes + 16, np.float32)
    first = -np.int64(room.ctypes.data) % 64 // 4
    return room[first : first + count * lanes].reshape(count, lanes)


@kernel
def cells_past_ground(
    ground: Floats, eyes: Floats, tops: Floats, windows: Ints, reach: Floats
) -> Lists:
    """For each eye, the cells of its window row by row: `CLEAR` where the ground does not hide one.

    A window is a row (top, bottom, left, right). Only cells within `reach` cells are answered.
    `tops` is each cell's surface height, flat; if empty, that is the ground's.
    """
    start, depth = np.zeros(len(eyes) + 1, np.int64), 1
    for at, (top, bottom, left, right) in enumerate(windows):
        start[at + 1] = start[at] + (bottom - top) * (right - left)
        depth = max(depth, min(int(reach[at]), max(bottom - top, right - left)))
    marks, sectors = np.zeros(start[-1], np.uint8), _SECTORS_PER_CELL * depth + 1
    count = 8 * min(len(eyes), EYES_AT_ONCE)
    lanes = _Lanes(
        np.zeros((_NEXT + 1, count), np.int64),
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
        np.zeros((depth + 4, count), np.int64),
        _rows((_NONE + 1) * (depth + 4), count).reshape(_NONE + 1, -1, count),
        np.zeros((depth + 1, count), np.uint8),
        _rows(sectors, count),
        _rows((_STAGES + 1) * sectors, count).reshape(_STAGES + 1, -1, count),
    )
    lanes.cells.fill(NOTHING)
    for first in range(0, len(eyes), EYES_AT_ONCE):
        own = eyes[first : first + EYES_AT_ONCE]
        lanes.shape.fill(0)
        for at, eye in enumerate(own):
            _lay_lanes(lanes, 8 * at, eye, windows[first + at], start[first + at], ground.shape[1])
            marks[lanes.shape[_MARK, 8 * at]] = CLEAR
        furthest = 0.0
        for far in reach[first : first + len(own)]:
            furthest = max(furthest, far)
        _sweep(lanes, ground.reshape(-1, 2), own, tops, furthest, marks)
    return Lists(start, marks)
