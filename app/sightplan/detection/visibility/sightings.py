"""What each camera sees, as runs of target numbers."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.core.parallel import in_parallel
from sightplan.core.runs import Runs
from sightplan.sight.listing import Found

SLACK = 1e-6
"""Metres by which a target may pass a limit."""
_MOST_KEPT_RUNS = 16_000_000


@dataclass(frozen=True)
class Sightings:
    runs: Runs
    traced: Bools
    """False for a camera that a halt left out."""

    @classmethod
    def gathered(cls, parts: list[tuple[Ints, Runs]], blind: Bools) -> Sightings:
        """From the numbers of some cameras and what they see. The `blind` ones need no tracing.

        `parts` is emptied on the way, so that nothing is held twice.
        """
        sizes, traced = np.zeros(len(blind), np.int64), blind.copy()
        for cameras, seen in parts:
            sizes[cameras], traced[cameras] = np.diff(seen.start), True
        runs = Runs(np.append(0, np.cumsum(sizes)), np.empty((sizes.sum(), 2), np.int32))
        in_parallel(lambda _: _put(runs, *parts.pop()), range(len(parts)))
        return cls(runs, traced)

    def pack(self) -> bytes | None:
        """None if they are partial, or too large to keep."""
        if not self.traced.all() or len(self.runs.spans) > _MOST_KEPT_RUNS:
            return None
        packed = io.BytesIO()
        for array in self.runs:
            np.save(packed, array)
        return packed.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> Sightings:
        stream = io.BytesIO(packed)
        runs = Runs(np.load(stream), np.load(stream))
        return cls(runs, np.ones(len(runs.start) - 1, dtype=bool))


@kernel
def _put(runs: Runs, cameras: Ints, seen: Runs) -> None:
    for at, camera in enumerate(cameras):
        for step in range(seen.start[at + 1] - seen.start[at]):
            to, source = np.uint64(runs.start[camera] + step), np.uint64(seen.start[at] + step)
            runs.spans[to, 0], runs.spans[to, 1] = seen.spans[source, 0], seen.spans[source, 1]


def look_all_round(views: Floats) -> bool:
    """Whether these views have no limit but their range."""
    return bool((views[:, [1, 4, 5, 6]] == (np.inf, -1, -1, 1)).all())


@kernel
def in_view(
    views: Floats, eye_of: Ints, eyes: Floats, found: Found, width: float, height: float
) -> Runs:
    """Of what its eye has `found`, the targets within each camera's limits.

    A view is the range, the longest sight line, the east and north parts of the aim, the cosine
    of half the field of view, and the sines of the lowest and highest tilt. All are inclusive.
    """
    most, (listed, numbers, targets) = 1, found
    for at in eye_of:
        most += listed.start[at + 1] - listed.start[at]
    start, spans = np.zeros(len(views) + 1, np.int64), np.empty((most, 2), np.int32)
    count = 0
    for camera, view in enumerate(views):
        eye, last = eyes[eye_of[camera]], -2
        is_limited = view[1] < np.inf or view[4] > -1 or view[5] > -1 or view[6] < 1
        for at in range(listed.start[eye_of[camera]], listed.start[eye_of[camera] + 1]):
            n = np.uint32(listed.items[np.uint64(at)])
            east, north = (targets[n, 0] - eye[0]) * width, (eye[1] - targets[n, 1]) * height
            square = east * east + north * north
            if square > (view[0] + SLACK) ** 2:
                continue
            if is_limited:
                up, ahead = targets[n, 2] + eye[3] - eye[2], east * view[2] + north * view[3]
                slant = math.sqrt(square + up * up)
                is_ahead = ahead >= view[4] * math.sqrt(square) - SLACK
                is_upright = view[5] * slant - SLACK <= up <= view[6] * slant + SLACK
                if not (is_ahead and is_upright and slant <= view[1] + SLACK):
                    continue
            spans[np.uint64(count), 0] = numbers[n]
            count, last = count + (numbers[n] != last + 1), numbers[n]
            spans[np.uint64(count - 1), 1] = last + 1
        start[camera + 1] = count
    return Runs(start, spans[:count].copy())
