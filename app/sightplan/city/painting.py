"""Footprints painted onto some rows of a grid, and the ground that lies between them.

The cells are those that GDAL would burn, which would take longer just to be handed the shapes.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.city.grid import Grid
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.core.parallel import in_parallel
from sightplan.geo.outlines import Outlines

_OUTLINES_AT_ONCE = 2000


def filled(outlines: Outlines, order: Ints, values: Floats, grid: Grid, rows: range) -> Floats:
    """For each cell, the value of the last polygon in `order` that holds its centre, or NaN."""
    cells = np.full((len(rows), grid.columns), np.nan, np.float32)
    order = _reaching(outlines, order, grid, rows)
    _fill(
        outlines,
        order,
        values[order].astype(np.float32),
        _frame(grid, rows),
        cells,
    )
    return cells


def rimmed(outlines: Outlines, grid: Grid, rows: range) -> Bools:
    """The cells along the outer ring of any polygon."""
    cells = np.zeros((len(rows), grid.columns), dtype=bool)
    order = _reaching(outlines, np.arange(len(outlines.first_hole)), grid, rows)
    sides, first_side, first_hole = outlines[:3]
    _draw(sides, first_side[order], first_hole[order], _frame(grid, rows), cells)
    return cells


def widened(marked: Bools, metres: float, grid: Grid) -> Bools:
    """The cells whose centre is within `metres` of that of a marked one."""
    across = np.arange(min(marked.shape[1], int(metres / grid.width)) + 1) * grid.width
    down = np.arange(min(len(marked), int(metres / grid.height)) + 2) * grid.height
    chords = (np.sqrt(down[:, None] ** 2 + across**2) <= metres).sum(axis=1)
    return _widened(np.ascontiguousarray(marked), np.append(chords, 0))


def levels_along(outlines: Outlines, ground: Floats, spare: Floats, grid: Grid) -> Floats:
    """Two rows: the lowest and the highest cell under each outline. `spare` fills any gaps."""
    step = min(grid.width, grid.height) / 2

    def levels(part: slice) -> Floats:
        first = outlines.first_side[part.start : part.stop + 1]
        starts, ends = np.hsplit(outlines.sides[first[0] : first[-1]], 2)
        counts = 1 + np.minimum(np.hypot(*(ends - starts).T) // step, 2 * sum(grid.shape)).astype(
            int
        )
        before, side = np.append(0, counts.cumsum()), np.arange(len(counts)).repeat(counts)
        share = (np.arange(len(side)) - before[side]) / counts[side]
        u, v, _ = grid.locate(*(starts[side] + share[:, None] * (ends - starts)[side]).T)
        cells = v.astype(int), u.astype(int)
        found, firsts = (
            np.where(np.isnan(ground[cells]), spare[cells], ground[cells]),
            before[first[:-1] - first[0]],
        )
        return np.array([np.fmin.reduceat(found, firsts), np.fmax.reduceat(found, firsts)], float)

    count = len(outlines.first_hole)
    parts = [
        slice(at, min(count, at + _OUTLINES_AT_ONCE)) for at in range(0, count, _OUTLINES_AT_ONCE)
    ]
    return np.hstack(in_parallel(levels, parts))


def _reaching(outlines: Outlines, order: Ints, grid: Grid, rows: range) -> Ints:
    boxes, (_, south, _, north) = outlines.buckets.boxes, grid.band(rows).bounds
    return order[((boxes[:, 1] <= north + grid.height) & (boxes[:, 3] >= south))[order]]


def _frame(grid: Grid, rows: range) -> Floats:
    return np.array([grid.west, grid.north, grid.width, grid.height, rows.start], dtype=float)


@kernel
def _in_cells(sides: Floats, side: int, frame: Floats) -> tuple[float, float, float, float]:
    au, av = (sides[side, 0] - frame[0]) / frame[2], (frame[1] - sides[side, 1]) / frame[3]
    bu, bv = (sides[side, 2] - frame[0]) / frame[2], (frame[1] - sides[side, 3]) / frame[3]
    return au, av - frame[4], bu, bv - frame[4]


@kernel
def _column_from(u: float, columns: int) -> int:
    return math.floor(min(max(u + 0.5, 0.0), columns))


@kernel
def _fill(outlines: Outlines, order: Ints, values: Floats, frame: Floats, cells: Floats) -> None:
    """Each side flips the cells to its east in the rows that it crosses."""
    (rows, columns), sides, first_side = cells.shape, outlines.sides, outlines.first_side
    flips = np.zeros((rows, columns + 1), np.bool_)
    for place, polygon in enumerate(order):
        top, bottom, left, right = rows, 0, columns, 0
        for side in range(first_side[polygon], first_side[polygon + 1]):
            au, av, bu, bv = _in_cells(sides, side, frame)
            first, last = max(0, math.ceil(min(av, bv) - 0.5)), math.ceil(max(av, bv) - 0.5)
            for row in range(first, min(rows, last)):
                column = _column_from(au + (row + 0.5 - av) * (bu - au) / (bv - av), columns)
                flips[row, column] = not flips[row, column]
                top, bottom = min(top, row), max(bottom, row + 1)
                left, right = min(left, column), max(right, column)
            # A southern side that runs through centres holds them, as a northern one does.
            if av == bv == last + 0.5 and 0 <= last < rows and side < outlines.first_hole[polygon]:
                for column in range(_column_from(bu, columns), _column_from(au, columns)):
                    cells[last, column] = values[place]
        for row in range(top, bottom):
            is_inside = False
            for column in range(left, right + 1):
                is_inside, flips[row, column] = is_inside != flips[row, column], False
                if is_inside:
                    cells[row, column] = values[place]


@kernel
def _draw(sides: Floats, firsts: Ints, lasts: Ints, frame: Floats, cells: Bools) -> None:
    """Bresenham's line between the cells in which a side ends."""
    rows, columns = cells.shape
    for polygon in range(len(firsts)):
        for side in range(firsts[polygon], lasts[polygon]):
            au, av, bu, bv = _in_cells(sides, side, frame)
            first_column, first_row = math.floor(au), math.floor(av)
            across, down = math.floor(bu) - first_column, math.floor(bv) - first_row
            steps = max(1, abs(across), abs(down))
            for step in range(steps + 1):
                east = (2 * step * abs(across) + steps - 1) // (2 * steps)
                south = (2 * step * abs(down) + steps - 1) // (2 * steps)
                column = first_column + (east if across > 0 else -east)
                row = first_row + (south if down > 0 else -south)
                if 0 <= row < rows and 0 <= column < columns:
                    cells[row, column] = True


@kernel
def _widened(marked: Bools, chords: Ints) -> Bools:
    """A marked cell that is n rows away reaches `chords[n] - 1` columns to either side."""
    (rows, columns), far = marked.shape, len(chords) - 1
    apart, reached = np.empty((rows, columns), np.int32), np.empty((rows, columns), np.bool_)
    since = np.full(columns, far, np.int32)
    for row in range(rows):
        for column in range(columns):
            since[column] = 0 if marked[row, column] else min(far, since[column] + 1)
            apart[row, column] = since[column]
    for row in range(rows - 1, -1, -1):
        for column in range(columns):
            since[column] = min(apart[row, column], since[column] + 1)
        left = 0
        for column in range(columns):
            left = max(left - 1, chords[np.uint32(since[column])])
            reached[row, column] = left > 0
        left = 0
        for column in range(columns - 1, -1, -1):
            left = max(left - 1, chords[np.uint32(since[column])])
            reached[row, column] |= left > 0
    return reached
