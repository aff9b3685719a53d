"""Who sees which targets: the kernels run for every camera on all cores, and cached."""

from __future__ import annotations

import hashlib
import math
import threading
from collections.abc import Sequence

import numpy as np
import polars as pl

from sightplan.city.grid import Grid
from sightplan.city.layout import round_size
from sightplan.core import clock
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.context import Context
from sightplan.core.lists import Lists
from sightplan.core.parallel import cores, in_parallel
from sightplan.core.runs import Runs, spell_out
from sightplan.core.workspace import InputFile, remembered
from sightplan.detection.visibility.sightings import SLACK, Sightings, in_view, look_all_round
from sightplan.sight.ground import EYES_AT_ONCE
from sightplan.sight.sightlines import CellTargets, Sight, Targets

_CACHE_FORMAT = "visibility 4"
_TRACING_SHARE = 2 / 3
"""Of the time left. After it, or after a stop request, only needed cameras are traced."""
_SAMPLE_MOUNTS, _SAMPLE_SECONDS = 256, 0.5
"""Even so, tracing goes on until one of these is reached, to have something to plan with."""
_BATCH_TARGETS, _BATCH_MOUNTS = 250_000, 128
"""A batch has about this many targets in its cameras' reach, and at most this many mounts."""
_SWEPT_CELLS = 8_000_000
"""Over a raster it has more: the eyes of two whole sweeps, unless their windows hold over this."""


class Tracer:
    """The sight lines of one table of cameras in one landscape."""

    def __init__(self, sight: Sight, cameras: pl.DataFrame, context: Context) -> None:
        self._sight, self._context, landscape = sight, context, sight.landscape
        grid = landscape.grid

        def column(name: str, blank: float = 0.0) -> Floats:
            return cameras[name].fill_null(blank).to_numpy()

        self._eyes = landscape.stand(column("x"), column("y"), edge_is_roof=True)
        self._eyes[:, 2] += column("height")
        self._eyes = np.column_stack([self._eyes, column("target_height")])
        north, sense = grid.compass(column("x"), column("y"))
        aim = np.radians(north + sense * column("azimuth"))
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
        targets: Targets | CellTargets,
        sources: Sequence[InputFile],
        needed: Bools | None,
        as_pairs: bool,
    ) -> Sightings:
        """`trace`, unless the workspace has the answer for exactly these numbers."""
        sight, digest = self._sight, hashlib.sha256()
        where: list[Floats | Ints]
        if isinstance(targets, Targets):
            where = [targets.points]
        else:
            where = [targets.cells.start, targets.cells.stretches, sight.landscape.floor[:1, :1]]
        for array in (sight.ground, *sight.prisms, *where, self._eyes, self._views):
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)

        return remembered(
            self._context.workspace,
            f"{_CACHE_FORMAT} {sight.landscape.grid} {digest.hexdigest()}",
            sources,
            lambda: self.trace(targets, needed, as_pairs),
            pack=Sightings.pack,
            unpack=Sightings.unpack,
        )

    def trace(
        self, targets: Targets | CellTargets, needed: Bools | None = None, as_pairs: bool = False
    ) -> Sightings:
        """If time runs out, trace only the `needed` cameras (all, if None) and an even sample.

        The limit on pairs applies to runs, unless they are wanted `as_pairs`.
        """
        context, grid = self._context, self._sight.landscape.grid
        mounts, started, is_late = self._mounts(), clock.now(), context.allowing(_TRACING_SHARE)
        is_needed = np.ones(len(mounts), dtype=bool)
        if needed is not None:
            before = np.append(0, np.cumsum(needed))
            is_needed = before[mounts[:, 1]] > before[mounts[:, 0]]
        done: list[tuple[Ints, Runs]] = []
        tally, lock = np.zeros(2, np.int64), threading.Lock()

        def work(batch: Ints) -> None:
            if is_late():
                sampling = not done or clock.now() - started < _SAMPLE_SECONDS
                batch = batch[is_needed[batch] | (sampling & (batch < _SAMPLE_MOUNTS))]
            if not len(batch):
                return
            cameras, seen = self._trace_batch(mounts[batch], targets)
            done.append((cameras, seen))
            with lock:
                tally[:] += len(batch), seen.sizes.sum() if as_pairs else len(seen.spans)
                (count, amount), most = tally.tolist(), context.limits.max_pairs
            context.advance(count / len(mounts))
            # A random sample shows early that the whole would be far too large.
            expected = amount * len(mounts) // count
            if amount > most or (count >= _SAMPLE_MOUNTS and expected > 2 * most):
                check_pairs(context, grid, expected)

        size = self._batch_size(len(mounts), len(targets))
        in_parallel(work, np.split(np.arange(len(mounts)), range(size, len(mounts), size)))
        context.advance(1.0)
        return Sightings.gathered(done, ~self.standing)

    def _batch_size(self, mounts: int, targets: int) -> int:
        side, is_swept = 2 * self._views[:, 0].max(initial=0), self._sight.ground.size > 0
        in_reach = 1 + min(targets, side**2 / self._sight.landscape.grid.cell_area)
        size = max(
            _BATCH_TARGETS / in_reach, is_swept * min(2 * EYES_AT_ONCE, _SWEPT_CELLS / in_reach)
        )
        size = max(1, int(min(size, _BATCH_MOUNTS, mounts / cores())))
        return int(size - size % EYES_AT_ONCE * (size > EYES_AT_ONCE))

    def _trace_batch(self, mounts: Ints, targets: Targets | CellTargets) -> tuple[Ints, Runs]:
        """The cameras of these mounts, and what each sees."""
        cameras = Lists.of_sizes(mounts[:, 1] - mounts[:, 0], spell_out(mounts.astype(np.int32)))
        views, eyes = self._views[cameras.items], self._eyes[mounts[:, 0]]
        if (
            isinstance(targets, CellTargets)
            and self._sight.is_ground_alone
            and look_all_round(views)
        ):
            return cameras.items, self._sight.all_round(
                eyes, cameras.owners, views[:, 0] + SLACK, targets
            )
        metres = np.maximum.reduceat(views[:, 0], cameras.start[:-1])
        grid = self._sight.landscape.grid
        found = self._sight.found(eyes, metres, targets)
        cell = float(grid.width), float(grid.height)
        return cameras.items, in_view(views, cameras.owners, eyes, found, *cell)

    def _mounts(self) -> Ints:
        """Runs of cameras that share an eye, and so their sight lines; shuffled, always alike.

        Over a raster, a few neighbours stay together, as they read the same cells.
        """
        moved = np.flatnonzero(np.diff(self._eyes, axis=0, prepend=np.nan).any(axis=1))
        spans = np.column_stack([moved, np.append(moved, len(self._eyes))[1:]])
        spans, rng = spans[self.standing[moved]], np.random.default_rng(0)
        if not self._sight.ground.size or not len(spans):
            return rng.permutation(spans)
        u, v = self._eyes[spans[:, 0], :2].T
        strip = max(1.0, math.sqrt(np.ptp(u) * np.ptp(v) * EYES_AT_ONCE / len(spans)))
        turn = rng.permutation(len(spans) // EYES_AT_ONCE)
        turns = np.append(turn, len(turn)).repeat(EYES_AT_ONCE)[: len(spans)]
        return spans[np.lexsort((u, v // strip))[np.argsort(turns, kind="stable")]]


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
