"""Who sees which targets: the kernels run for every camera on all cores, and cached."""

from __future__ import annotations

import hashlib
import io
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import shapely
from scipy.spatial import KDTree

from sightplan.arrays import Bools, Floats, Ints
from sightplan.city.grid import Grid
from sightplan.city.landscape import Landscape
from sightplan.city.layout import round_size
from sightplan.context import Context
from sightplan.kernels import cores, in_parallel
from sightplan.sight import sightlines
from sightplan.workspace import InputFile

_CACHE_FORMAT = "visibility 1"
_TRACING_SHARE = 2 / 3
"""Of the time limit. After it, or after a stop request, only needed cameras are traced."""
_SAMPLE_MOUNTS, _SAMPLE_SECONDS = 256, 0.5
"""Even so, tracing goes on until one of these is reached, to have something to plan with."""
_NO_RUNS: Ints = np.empty((0, 2), np.int32)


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
        return np.array([_length(runs) for runs in self.runs], dtype=np.int64)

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

    def __init__(self, landscape: Landscape, cameras: pl.DataFrame, context: Context) -> None:
        self._landscape, self._context = landscape, context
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
        self, targets: Targets, sources: Sequence[InputFile], needed: Bools | None, as_pairs: bool
    ) -> Sightings:
        """`trace`, unless the workspace has the answer for exactly these numbers."""
        landscape, digest = self._landscape, hashlib.sha256()
        for array in (landscape.ground, landscape.walls, targets.points, self._eyes, self._views):
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)

        def build() -> bytes:
            sightings = self.trace(targets, needed, as_pairs)
            if not sightings.traced.all():
                raise _Halted(sightings)
            return sightings.pack()

        key = f"{_CACHE_FORMAT} {landscape.grid} {digest.hexdigest()}"
        try:
            return Sightings.unpack(self._context.workspace.cached(key, sources, build))
        except _Halted as halt:
            return halt.sightings

    def trace(
        self, targets: Targets, needed: Bools | None = None, as_pairs: bool = False
    ) -> Sightings:
        """If time runs out, trace only the `needed` cameras (all, if None) and an even sample.

        The limit on pairs applies to runs, unless they are wanted `as_pairs`.
        """
        context, grid = self._context, self._landscape.grid
        runs, traced = [_NO_RUNS] * len(self._eyes), ~self.standing
        mounts, unblocked = self._mounts(), self._sight(targets)
        sightlines.compile_kernels()
        queue, amounts, started = iter(mounts), [0] * cores(), time.monotonic()
        done = amounts.copy()

        def is_late() -> bool:
            sampled = sum(done) >= _SAMPLE_MOUNTS or time.monotonic() - started > _SAMPLE_SECONDS
            overdue = context.elapsed > _TRACING_SHARE * context.time_limit
            return sampled and any(done) and (overdue or context.stop.is_set())

        def work(worker: int) -> None:
            for mount in queue:
                if needed is not None and is_late() and not needed[mount].any():
                    continue
                eye = self._eyes[mount.start]
                numbers = unblocked(mount.start, self._views[mount, 0].max())
                for camera in range(mount.start, mount.stop):
                    view = self._views[camera]
                    seen = runs[camera] = sightlines.in_view(
                        view, eye, targets.points, numbers, grid.width, grid.height
                    )
                    amounts[worker] += _length(seen) if as_pairs else len(seen)
                traced[mount] = True
                done[worker] += 1
                # A random sample shows early that the whole would be far too large.
                expected, most = sum(amounts) * len(mounts) // sum(done), context.limits.max_pairs
                if sum(amounts) > most or (sum(done) >= _SAMPLE_MOUNTS and expected > 2 * most):
                    check_pairs(context, grid, max(expected, sum(amounts)))

        in_parallel(work, range(cores()))
        return Sightings(runs, traced)

    def _mounts(self) -> list[slice]:
        """The cameras that share an eye, and so their sight lines; shuffled, the same each time."""
        moved = np.flatnonzero(np.diff(self._eyes, axis=0, prepend=np.nan).any(axis=1))
        spans = np.column_stack([moved, np.append(moved, len(self._eyes))[1:]])
        shuffled = np.random.default_rng(0).permutation(spans[self.standing[moved]])
        return [slice(*span) for span in shuffled.tolist()]

    def _sight(self, targets: Targets) -> Callable[[int, float], Ints]:
        """A function from a camera and a range to the targets near it that nothing hides."""
        landscape, points = self._landscape, targets.points
        ground, walls, wall_index = landscape.ground, landscape.walls, landscape.wall_index
        tops, cell = landscape.tops, np.array([landscape.grid.width, landscape.grid.height])
        placed = np.flatnonzero(~np.isnan(points[:, 2])).astype(np.int32)
        tree: Any = KDTree(points[placed, :2] * cell) if targets.numbers is None else None
        leaning = landscape.lean_out(self._eyes)

        def unblocked(camera: int, metres: float) -> Ints:
            eye, over_ground = self._eyes[camera], leaning[camera]
            # The ground is crossed from a cell's centre, up to 1.5 diagonals from the eye.
            reach = (metres + 2.2 * cell.max()) / cell
            if targets.numbers is not None:
                numbers = sightlines.cells_past_ground(
                    ground, over_ground, tops, targets.numbers, reach
                )
            else:
                numbers = placed[
                    tree.query_ball_point(eye[:2] * cell, metres + 1, return_sorted=True)
                ]
                if ground.size:
                    numbers = sightlines.past_ground(ground, over_ground, points, numbers)
            if len(walls) and len(numbers):
                near = wall_index.query(shapely.box(*(eye[:2] - reach), *(eye[:2] + reach)))
                numbers = sightlines.past_walls(walls[near], eye, points, numbers, cell[0])
            return numbers

        return unblocked


def _length(runs: Ints) -> int:
    return int((runs[:, 1] - runs[:, 0]).sum())


def check_pairs(context: Context, grid: Grid, amount: int) -> None:
    if amount > (most := context.limits.max_pairs):
        coarser = round_size(grid.width * math.sqrt(amount / most))
        context.limits.check(
            "max_pairs",
            amount,
            what="pairs of a site and a point that it sees",
            pointer="/detection/cell_size",
            advice=f"Try a cell_size of {coarser:g} or more, a shorter camera range, a smaller "
            "area or fewer sites.",
        )
