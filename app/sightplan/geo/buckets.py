"""An index of boxes that kernels can search: what lies near each eye."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists

_BOXES_A_BUCKET = 4
_MOST_BUCKETS_A_SIDE = 2048


class Buckets(NamedTuple):
    """Boxes (least u, least v, most u, most v), filed under each square that they touch."""

    boxes: Floats
    lattice: Floats
    """The u and v of the first square's corner, the side of a square, and squares a side."""
    filed: Lists

    @classmethod
    def of(cls, boxes: Floats) -> Buckets:
        """A box with a NaN is never found."""
        boxes = np.ascontiguousarray(boxes, dtype=float)
        known = np.isfinite(boxes).all(axis=1)
        low = boxes[known, :2].min(axis=0) if known.any() else np.zeros(2)
        span = float((boxes[known, 2:] - low).max(initial=1e-9))
        across = min(_MOST_BUCKETS_A_SIDE, 1 + int((known.sum() / _BOXES_A_BUCKET) ** 0.5))
        lattice = np.array([*low, span / across, across])
        return cls(boxes, lattice, _file(boxes, np.flatnonzero(known), lattice))

    def touching(self, boxes: Floats) -> Lists:
        """For each of these boxes, those of the index that it touches."""
        return _touching(self, np.ascontiguousarray(boxes, dtype=float))


@kernel
def _square(lattice: Floats, at: float, axis: int) -> int:
    return int(min(max((at - lattice[axis]) / lattice[2], 0.0), lattice[3] - 1))


@kernel
def _file(boxes: Floats, known: Ints, lattice: Floats) -> Lists:
    across = int(lattice[3])
    start, items = np.zeros(across * across + 1, np.int64), np.empty(0, np.int32)
    for counting in (True, False):
        for n in known[::-1]:
            left, right = _square(lattice, boxes[n, 0], 0), _square(lattice, boxes[n, 2], 0)
            top, bottom = _square(lattice, boxes[n, 1], 1), _square(lattice, boxes[n, 3], 1)
            for row in range(top, bottom + 1):
                for square in range(row * across + left, row * across + right + 1):
                    start[square] += 1 if counting else -1
                    if not counting:
                        items[start[square]] = n
        if counting:
            start = np.cumsum(start)
            items = np.empty(start[-1], np.int32)
    return Lists(start, items)


@kernel
def _touching(index: Buckets, asked: Floats) -> Lists:
    boxes, lattice, filed = index
    across, most = int(lattice[3]), 0
    spans = np.empty((len(asked), 4), np.int64)
    for at in range(len(asked)):
        for side in range(4):
            spans[at, side] = _square(lattice, asked[at, side], side % 2)
        left, top, right, bottom = spans[at]
        for row in range(top, bottom + 1):
            most += filed.start[row * across + right + 1] - filed.start[row * across + left]
    start, found, count = np.zeros(len(asked) + 1, np.int64), np.empty(most + 1, np.int32), 0
    for at, box in enumerate(asked):
        left, top, right, bottom = spans[at]
        for row in range(top, bottom + 1):
            for column in range(left, right + 1):
                square = row * across + column
                for place in range(filed.start[square], filed.start[square + 1]):
                    n = found[count] = filed.items[place]
                    touches = (boxes[n, 0] <= box[2]) & (boxes[n, 2] >= box[0])
                    touches &= (boxes[n, 1] <= box[3]) & (boxes[n, 3] >= box[1])
                    # A box that is filed under several squares counts in the first of them.
                    if touches and (boxes[n, 0] < boxes[n, 2] or boxes[n, 1] < boxes[n, 3]):
                        touches = column == max(left, _square(lattice, boxes[n, 0], 0))
                        touches &= row == max(top, _square(lattice, boxes[n, 1], 1))
                    count += 1 if touches else 0
        start[at + 1] = count
    return Lists(start, found[:count])
