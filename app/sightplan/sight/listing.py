"""The cells round each eye, as points that sight lines can be drawn to, or as runs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.city.cells import Cells
from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import inlined_kernel, kernel
from sightplan.core.lists import Lists
from sightplan.core.runs import Runs


class Found(NamedTuple):
    """For each eye, rows of `numbers` and of `points` are `listed`, by rising number."""

    listed: Lists
    numbers: Ints
    points: Floats


@inlined_kernel
def _first_ending_after(cells: Cells, row: int, column: int) -> int:
    low, high = cells.start[row], cells.start[row + 1]
    while low < high:
        middle = (low + high) >> 1
        if cells.stretches[middle, 1] <= column:
            low = middle + 1
        else:
            high = middle
    return int(low)


@kernel
def cells_around(
    cells: Cells, tops: Floats, eyes: Floats, reach: Floats, windows: Ints, marks: Lists
) -> Found:
    """Those within each eye's `reach`, along u and along v, that are marked in its window.

    With no `marks`, all are. `tops` is each cell's surface height; if empty, all are at 0.
    """
    most, stretches = 1, cells.stretches
    for top, bottom, left, right in windows:
        most += min(cells.size, (bottom - top) * (right - left))
    if len(marks.items):
        most = 1 + int(np.int64(marks.items.sum()))
    start, count = np.zeros(len(eyes) + 1, np.int64), 0
    numbers, points = np.empty(most, np.int32), np.empty((most, 3))
    for eye, (top, bottom, left, right) in enumerate(windows):
        own_row, own_column = int(eyes[eye, 1]), int(eyes[eye, 0])
        for row in range(top, bottom):
            chord = int(reach[eye, 0] * math.sqrt(1 - ((row - own_row) / reach[eye, 1]) ** 2))
            first, end = own_column - chord, own_column + chord + 1
            for at in range(_first_ending_after(cells, row, first), cells.start[row + 1]):
                if stretches[at, 0] >= end:
                    break
                before, shift = count, stretches[at, 2] - stretches[at, 0]
                columns = range(max(first, stretches[at, 0]), min(end, stretches[at, 1]))
                if len(marks.items):
                    mark = marks.start[eye] + (row - top) * (right - left) - left
                    for column in columns:
                        numbers[np.uint64(count)] = column + shift
                        count += marks.items[np.uint64(mark + column)]
                else:
                    for column in columns:
                        numbers[np.uint64(count)], count = column + shift, count + 1
                for place in range(np.uint64(before), np.uint64(count)):
                    column = numbers[place] - shift
                    points[place, 0], points[place, 1] = column + 0.5, row + 0.5
                    points[place, 2] = tops[row, np.uint64(column)] if len(tops) else 0.0
        start[eye + 1] = count
    return Found(Lists(start, np.arange(count, dtype=np.int32)), numbers, points)


@kernel
def marked_within(cells: Cells, circles: Floats, eye_of: Ints, windows: Ints, marks: Lists) -> Runs:
    """For each circle, the cells whose centre is in it and that are marked in its eye's window.

    A circle is a row: its centre's u and v, and its radius along each.
    """
    most = 2
    for eye in eye_of:
        most += marks.start[eye + 1] - marks.start[eye] + windows[eye, 1] - windows[eye, 0]
    start, ends, count = np.zeros(len(circles) + 1, np.int64), np.empty(2 * most, np.int32), 0
    for circle, (u, v, across, down) in enumerate(circles):
        top, bottom, left, right = windows[eye_of[circle]]
        for row in range(
            max(top, math.ceil(v - down - 0.5)), min(bottom, math.floor(v + down + 0.5))
        ):
            chord = across * math.sqrt(max(0.0, 1 - ((row + 0.5 - v) / down) ** 2))
            first = max(left, math.ceil(u - chord - 0.5))
            end = min(right, math.floor(u + chord + 0.5))
            mark = marks.start[eye_of[circle]] + (row - top) * (right - left) - left
            for at in range(_first_ending_after(cells, row, first), cells.start[row + 1]):
                begin, stop, number = cells.stretches[at]
                if begin >= end:
                    break
                low, high = max(first, begin), min(end, stop)
                count = _add_ends(
                    marks.items[mark + low : mark + high], number - begin + low, ends, count
                )
        start[circle + 1] = count // 2
    return Runs(start, ends[:count].copy().reshape(-1, 2))


@inlined_kernel
def _add_ends(marks: Ints, number: int, ends: Ints, count: int) -> int:
    """Where each run of marks begins and ends, if the first cell has this number."""
    was = np.uint8(0)
    for place, mark in enumerate(marks):
        ends[np.uint64(count)] = number + place
        count, was = count + (0 if mark == was else 1), mark
    ends[np.uint64(count)] = number + len(marks)
    return int(count + 1 if was else count)
