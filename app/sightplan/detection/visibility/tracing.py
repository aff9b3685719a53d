"""Who sees which targets: the kernels run for every camera on all cores, and cached."""

from __future__ import annotations

import hashlib
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import shapely
from scipy.spatial import KDTree

from sightplan.arrays import Bools, Floats, Ints
from sightplan.context import Context
from sightplan.detection.visibility import sightlines
from sightplan.detection.visibility.landscape import Landscape
from sightplan.detection.visibility.layout import round_size
from sightplan.kernels import in_parallel
from sightplan.workspace import InputFile

_CACHE_FORMAT = "visibility 1"
_MOUNTS_A_TASK = 16
_ALWAYS_TRACED = 256
"""Mounts that are traced even after a halt, so that there is something to plan with."""
_NO_RUNS = np.empty((0, 2), np.int32)


@dataclass(frozen=True)
class Targets:
    """Rows (u, v, surface elevation). `numbers` is set where they are cells: each cell's row."""

    points: Floats
    numbers: Ints | None = None

    @classmethod
    def cells(cls, landscape: Landscape, mask: Bools) -> Targets:
        rows, columns = np.nonzero(mask)
        numbers = np.full(mask.shape, -1, np.int32)
        numbers[mask] = np.arange(len(rows))
        return cls(np.column_stack([columns + 0.5, rows + 0.5, landscape.tops[mask]]), numbers)

    def __len__(self) -> int:
        return len(self.points)


@dataclass(frozen=True)
class Sightings:
    """For each camera, the targets that it sees as runs [first, last + 1) of their numbers.

    Neighbouring cells are mostly seen together, so this is a small fraction of the pairs.
    """

    runs: Sequence[Ints]
    traced: Bools
    """False for a camera that a halt left out."""

    @property
    def sizes(self) -> Ints:
        return np.array([np.diff(runs).sum() for runs in self.runs], dtype=np.int64)

    def take(self, cameras: Ints) -> Sightings:
        return Sightings([self.runs[camera] for camera in cameras], self.traced[cameras])

    def numbers(self) -> Ints:
        """The targets of each camera in turn."""
        return sightlines.spell_out(np.concatenate([_NO_RUNS, *self.runs]))

    def counts(self, targets: int) -> Ints:
        """How many cameras see each target."""
        starts, stops = np.concatenate([_NO_RUNS, *self.runs]).T
        changes = np.bincount(starts, minlength=targets + 1) - np.bincount(
            stops, minlength=targets + 1
        )
        return np.cumsum(changes)[:-1]

    def pack(self) -> bytes:
        packed = io.BytesIO()
        np.save(packed, np.array([len(runs) for runs in self.runs], dtype=np.int64))
        np.save(packed, np.concatenate([_NO_RUNS, *self.runs]))
        return packed.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> Sightings:
        stream = io.BytesIO(packed)
        lengths, runs = np.load(stream), np.load(stream)
        return cls(np.split(runs, np.cumsum(lengths))[:-1], np.ones(len(lengths), dtype=bool))


class _Halted(Exception):
    """Carries an incomplete result past the cache."""

    def __init__(self, sightings: Sightings) -> None:
        self.sightings = sightings


class Tracer:
    """The sight lines of one table of cameras in one landscape."""

    def __init__(self, landscape: Landscape, cameras: pl.DataFrame) -> None:
        self._landscape = landscape
        grid = landscape.grid

        def column(name: str, blank: float = 0.0) -> Floats:
            return cameras[name].fill_null(blank).to_numpy()

        self._eyes = landscape.stand(column("x"), column("y"), edge_is_roof=True)
        self._eyes[:, 2] += column("height")
        self._eyes = np.column_stack([self._eyes, column("target_height")])
        aim = np.radians(column("azimuth") + grid.true_north())
        across = math.hypot(grid.columns * grid.width, grid.rows * grid.height)
        self._views = np.column_stack(
            [
                np.minimum(column("range", across), across),
                column("detail_range", math.inf),
                np.sin(aim),
                np.cos(aim),
                np.cos(np.radians(column("field_of_view") / 2)),
                np.sin(np.radians(column("tilt_min", -90).clip(-90, 90))),
                np.sin(np.radians(column("tilt_max", 90).clip(-90, 90))),
            ]
        )

    @property
    def standing(self) -> Bools:
        """The cameras that have ground under them; the others see nothing."""
        return ~np.isnan(self._eyes[:, 2])

    def cached(
        self,
        targets: Targets,
        sources: Sequence[InputFile],
        context: Context,
        **how: Any,
    ) -> Sightings:
        """`trace`, unless the workspace has the answer for exactly these numbers."""
        landscape, digest = self._landscape, hashlib.sha256()
        for array in (landscape.ground, landscape.walls, targets.points, self._eyes, self._views):
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array))

        def build() -> bytes:
            sightings = self.trace(targets, context, **how)
            if not sightings.traced.all():
                raise _Halted(sightings)
            return sightings.pack()

        key = f"{_CACHE_FORMAT} {landscape.grid} {digest.hexdigest()}"
        try:
            return Sightings.unpack(context.workspace.cached(key, sources, build))
        except _Halted as halt:
            return halt.sightings

    def trace(
        self,
        targets: Targets,
        context: Context,
        halted: Callable[[], bool] = lambda: False,
        needed: Bools | None = None,
    ) -> Sightings:
        """Once `halted`, go on only with the `needed` cameras; the rest are an even sample."""
        count = len(self._eyes)
        runs, traced = [_NO_RUNS] * count, ~self.standing
        # Cameras that differ only in their aim share their sight lines.
        moved = np.diff(self._eyes, axis=0, prepend=np.nan).any(axis=1)
        mounts = [
            m for m in np.split(np.arange(count), np.flatnonzero(moved))[1:] if not traced[m[0]]
        ]
        mounts = [mounts[place] for place in np.random.default_rng(0).permutation(len(mounts))]
        unblocked, found = self._sight(targets), []

        def trace_some(start: int) -> None:
            late = start >= _ALWAYS_TRACED and halted()
            check_pairs(context, self._landscape, sum(found), "runs of seen cells")
            total = 0
            for mount in mounts[start : start + _MOUNTS_A_TASK]:
                if not late or (needed is not None and needed[mount].any()):
                    eye, cell = self._eyes[mount[0]], self._landscape.grid
                    numbers = unblocked(eye, self._views[mount, 0].max())
                    for camera in mount.tolist():
                        runs[camera] = sightlines.in_view(
                            self._views[camera],
                            eye,
                            targets.points,
                            numbers,
                            cell.width,
                            cell.height,
                        )
                        total += len(runs[camera])
                    traced[mount] = True
            found.append(total)

        in_parallel(trace_some, range(0, len(mounts), _MOUNTS_A_TASK))
        return Sightings(runs, traced)

    def _sight(self, targets: Targets) -> Callable[[Floats, float], Ints]:
        """A function from an eye and a range to the targets near it that nothing hides."""
        landscape, points = self._landscape, targets.points
        ground, walls, wall_index = landscape.ground, landscape.walls, landscape.wall_index
        tops, cell = landscape.tops, np.array([landscape.grid.width, landscape.grid.height])
        placed = np.flatnonzero(~np.isnan(points[:, 2])).astype(np.int32)
        tree = KDTree(points[placed, :2] * cell) if targets.numbers is None else None

        def unblocked(eye: Floats, metres: float) -> Ints:
            # The eye is off its cell's centre by less than a cell.
            reach = (metres + cell.max()) / cell
            if tree is None:
                numbers = sightlines.cells_past_ground(ground, eye, tops, targets.numbers, reach)
            else:
                numbers = placed[
                    tree.query_ball_point(eye[:2] * cell, metres + 1, return_sorted=True)
                ]
                if ground.size:
                    numbers = sightlines.past_ground(ground, eye, points, numbers)
            if len(walls) and len(numbers):
                near = wall_index.query(shapely.box(*(eye[:2] - reach), *(eye[:2] + reach)))
                numbers = sightlines.past_walls(walls[near], eye, points, numbers, cell[0])
            return numbers

        return unblocked


def check_pairs(context: Context, landscape: Landscape, amount: int, what: str) -> None:
    if amount > (most := context.limits.max_pairs):
        coarser = round_size(landscape.grid.width * math.sqrt(amount / most))
        context.limits.check(
            "max_pairs",
            amount,
            what=what,
            pointer="/detection/cell_size",
            advice=f"Try a cell_size of {coarser:g} or more, a shorter camera range, a smaller "
            "area or fewer sites.",
        )
