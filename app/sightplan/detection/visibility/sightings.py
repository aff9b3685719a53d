"""What each camera of a table sees, as runs of target numbers, and the cache of that."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from sightplan.city.grid import Grid
from sightplan.city.layout import round_size
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.context import Context
from sightplan.core.kernels import kernel_calling
from sightplan.core.packing import pack, unpack
from sightplan.core.runs import Runs
from sightplan.core.workspace import InputFile, remembered
from sightplan.sight.camera import frame_as_vectors, vector_in_frame
from sightplan.sight.listing import Found
from sightplan.sight.sightlines import CellTargets, PointTargets, Sight
from sightplan.sight.tracing import Batch, PairLimit, Sightings, Tracer

_CACHE_FORMAT = "visibility 5"
_MOST_KEPT_RUNS = 16_000_000
_TRACING_SHARE = 2 / 3
"""Of the time left."""
_SLACK = 1e-6
"""Metres by which a target may pass a limit."""


class SiteCameras:
    """The table that `cameras.py` describes, standing in a landscape."""

    def __init__(self, sight: Sight, cameras: pl.DataFrame, context: Context) -> None:
        grid = sight.landscape.grid

        def column(name: str, blank: float = 0.0) -> Floats:
            return cameras[name].fill_null(blank).to_numpy()

        eyes = sight.landscape.stand(column("x"), column("y"), edge_is_roof=True)
        eyes[:, 2] += column("height")
        north, sense = grid.compass(column("x"), column("y"))
        tilts = column("tilt_min", -90).clip(-90, 90), column("tilt_max", 90).clip(-90, 90)
        frames = frame_as_vectors(
            north + sense * column("azimuth"), column("field_of_view"), *tilts
        )
        across = math.hypot(grid.columns * grid.width, grid.rows * grid.height)
        metres = np.minimum(column("range", across), across)
        self._views = np.column_stack([metres, column("detail_range", math.inf), frames])
        self.tracer = Tracer(
            sight, np.column_stack([eyes, column("target_height")]), metres, context
        )

    def see(
        self,
        targets: PointTargets | CellTargets,
        sources: Sequence[InputFile],
        needed: Bools | None = None,
        *,
        as_pairs: bool = False,
    ) -> Sightings:
        """From the workspace, if it has the answer for exactly these numbers.

        If time runs out, only the `needed` cameras (all, if None) and an even sample are traced.
        The limit on pairs applies to runs, unless they are wanted `as_pairs`.
        """
        tracer, digest = self.tracer, hashlib.sha256()
        sight, context, grid = tracer.sight, tracer.context, tracer.sight.landscape.grid
        where: list[Floats | Ints]
        if isinstance(targets, PointTargets):
            where = [targets.points]
        else:
            where = [targets.cells.start, targets.cells.stretches, sight.landscape.floor[:1, :1]]
        for array in (sight.ground, *sight.prisms, *where, tracer.eyes, self._views):
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)

        def trace() -> Sightings:
            limit = PairLimit(partial(check_pairs, context, grid), counts_runs=not as_pairs)
            look, share = partial(self._look, targets), None if needed is None else _TRACING_SHARE
            return tracer.trace(look, len(targets), limit=limit, share=share, needed=needed)

        return remembered(
            context.workspace,
            f"{_CACHE_FORMAT} {grid} {digest.hexdigest()}",
            sources,
            trace,
            pack=_packed,
            unpack=lambda packed: unpack(packed, (Sightings, Runs)),
        )

    def _look(self, targets: PointTargets | CellTargets, batch: Batch) -> Runs:
        sight, views = self.tracer.sight, self._views[batch.cameras]
        if isinstance(targets, CellTargets) and sight.is_ground_alone and _look_all_round(views):
            return sight.all_round(batch.eyes, batch.eye_of, views[:, 0] + _SLACK, targets)
        found, grid = sight.found(batch.eyes, batch.metres, targets), sight.landscape.grid
        return _in_view(
            views, batch.eye_of, batch.eyes, found, float(grid.width), float(grid.height)
        )


def _packed(sightings: Sightings) -> bytes | None:
    is_kept = sightings.traced.all() and len(sightings.runs.spans) <= _MOST_KEPT_RUNS
    return pack(sightings) if is_kept else None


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


def _look_all_round(views: Floats) -> bool:
    """Whether these views have no limit but their range."""
    return bool((views[:, [1, 4, 5, 6]] == (np.inf, -1, -1, 1)).all())


@kernel_calling(vector_in_frame)
def _in_view(
    views: Floats, eye_of: Ints, eyes: Floats, found: Found, width: float, height: float
) -> Runs:
    """Of what its eye has `found`, the targets within each camera's limits.

    A view is the range on the map, the longest ray, and the frame as vectors.
    """
    most, (listed, numbers, targets) = 1, found
    for at in eye_of:
        most += listed.start[at + 1] - listed.start[at]
    start, spans = np.zeros(len(views) + 1, np.int64), np.empty((most, 2), np.int32)
    count = 0
    for camera, view in enumerate(views):
        eye, last = eyes[eye_of[camera]], -2
        longest, frame = view[1] + _SLACK, (view[2], view[3], view[4], view[5], view[6])
        is_limited = view[1] < np.inf or view[4] > -1 or view[5] > -1 or view[6] < 1
        for at in range(listed.start[eye_of[camera]], listed.start[eye_of[camera] + 1]):
            n = np.uint32(listed.items[np.uint64(at)])
            east, north = (targets[n, 0] - eye[0]) * width, (eye[1] - targets[n, 1]) * height
            square = east * east + north * north
            if square > (view[0] + _SLACK) ** 2:
                continue
            if is_limited:
                up = targets[n, 2] + eye[3] - eye[2]
                if square + up * up > longest**2 or not vector_in_frame(
                    east, north, up, frame, _SLACK
                ):
                    continue
            spans[np.uint64(count), 0] = numbers[n]
            count, last = count + (0 if numbers[n] == last + 1 else 1), numbers[n]
            spans[np.uint64(count - 1), 1] = last + 1
        start[camera + 1] = count
    return Runs(start, spans[:count].copy())
