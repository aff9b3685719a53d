"""What each camera sees, as runs of target numbers."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sightplan.arrays import Bools, Floats, Ints
from sightplan.city.grid import Grid
from sightplan.kernels import kernel
from sightplan.lists import Lists
from sightplan.sight.sightlines import Targets


@dataclass(frozen=True)
class Sightings:
    runs: Lists
    """For each camera, rows [first, last + 1). Neighbouring cells are mostly seen together, so
    these are a small fraction of the pairs."""
    traced: Bools
    """False for a camera that a halt left out."""

    @classmethod
    def in_view(
        cls, views: Floats, eye_of: Ints, eyes: Floats, targets: Targets, seen: Lists, grid: Grid
    ) -> Sightings:
        """Of what its eye has `seen`, the targets within each camera's limits.

        A view is the range, the longest sight line, the east and north parts of the aim, the cosine
        of half the field of view, and the sines of the lowest and highest tilt. All are inclusive.
        """
        if targets.numbers is None:
            seen = Lists(seen.start, seen.items[np.lexsort((seen.items, seen.owners))])
        runs = _in_view(views, eye_of, eyes, targets.points, seen, grid.width, grid.height)
        return cls(runs, np.ones(len(views), dtype=bool))

    @classmethod
    def gathered(cls, parts: Sequence[tuple[Ints, Sightings]], blind: Bools) -> Sightings:
        """From the numbers of some cameras and what they see. The `blind` ones need no tracing."""
        nothing = Lists(np.zeros(2, np.int64), np.empty((0, 2), np.int32))
        cameras = np.concatenate([np.empty(0, int), *(cameras for cameras, _ in parts)])
        place = np.zeros(len(blind), dtype=int)
        place[cameras] = 1 + np.arange(len(cameras))
        runs = Lists.joined([nothing, *(seen.runs for _, seen in parts)])
        return cls(runs.take(place), blind | (place > 0))

    @property
    def sizes(self) -> Ints:
        start, runs = self.runs
        return np.diff(np.append(0, np.cumsum(runs[:, 1] - runs[:, 0], dtype=np.int64))[start])

    def take(self, cameras: Ints) -> Sightings:
        return Sightings(self.runs.take(cameras), self.traced[cameras])

    def numbers(self, camera: int | None = None) -> Ints:
        """The targets of one camera, or of each in turn."""
        start, runs = self.runs
        return spell_out(runs if camera is None else runs[start[camera] : start[camera + 1]])

    def counts(self, targets: int) -> Ints:
        """How many cameras see each target."""
        starts, stops = (np.bincount(ends, minlength=targets + 1) for ends in self.runs.items.T)
        return np.cumsum(starts - stops)[:-1]

    def pack(self) -> bytes:
        packed = io.BytesIO()
        for array in self.runs:
            np.save(packed, array)
        return packed.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> Sightings:
        stream = io.BytesIO(packed)
        runs = Lists(np.load(stream), np.load(stream))
        return cls(runs, np.ones(len(runs.start) - 1, dtype=bool))


@kernel
def _in_view(
    views: Floats,
    eye_of: Ints,
    eyes: Floats,
    targets: Floats,
    seen: Lists,
    width: float,
    height: float,
) -> Lists:
    most = 0
    for at in eye_of:
        most += seen.start[at + 1] - seen.start[at]
    start, runs = np.zeros(len(views) + 1, np.int64), np.empty((most, 2), np.int32)
    count, slack = 0, 1e-6
    for camera, view in enumerate(views):
        eye, last = eyes[eye_of[camera]], -2
        for n in seen.items[seen.start[eye_of[camera]] : seen.start[eye_of[camera] + 1]]:
            east, north = (targets[n, 0] - eye[0]) * width, (eye[1] - targets[n, 1]) * height
            level = math.sqrt(east * east + north * north)
            ahead = east * view[2] + north * view[3]
            if level > view[0] + slack or ahead < view[4] * level - slack:
                continue
            up = targets[n, 2] + eye[3] - eye[2]
            slant = math.sqrt(level * level + up * up)
            is_upright = view[5] * slant - slack <= up <= view[6] * slant + slack
            if slant <= view[1] + slack and is_upright:
                if n != last + 1:
                    runs[count, 0] = n
                    count += 1
                runs[count - 1, 1], last = n + 1, n
        start[camera + 1] = count
    return Lists(start, runs[:count].copy())


@kernel
def spell_out(runs: Ints) -> Ints:
    """Every number of every run."""
    count = 0
    for run in range(len(runs)):
        count += runs[run, 1] - runs[run, 0]
    numbers, count = np.empty(count, np.int32), 0
    for run in range(len(runs)):
        for number in range(runs[run, 0], runs[run, 1]):
            numbers[count] = number
            count += 1
    return numbers
