"""Which mounts and hubs have a clear line between them, within a radio's range."""

from __future__ import annotations

import hashlib
from functools import partial

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.place import cached
from sightplan.core.arrays import Floats, Ints
from sightplan.core.runs import Runs
from sightplan.sight.camera import SLACK
from sightplan.sight.sightlines import PointTargets
from sightplan.sight.tracing import Batch, PairLimit, Tracer

_MOST_KEPT_ENDS = 50_000
_TRACING_SHARE = 0.5
"""Of the time left."""


def clear_lines(
    request: Request, demand: Demand, ends: pl.DataFrame, lasting: int, metres: float
) -> tuple[Ints, Ints]:
    """Each pair of `ends` once. Those among the `lasting` first are cached."""
    kept = ends.select("x", "y", "height").head(lasting)
    among_kept = partial(_traced, demand, kept, 0, metres, _TRACING_SHARE)
    if lasting <= _MOST_KEPT_ENDS:
        digest = hashlib.sha256(kept.to_numpy().tobytes()).hexdigest()
        key = f"{demand.place.key} {demand.grid} radio {metres} {digest}"
        found = cached(request, key, request.map_files, among_kept, is_kept=lambda found: found[2])
    else:
        found = among_kept()
    if not found[2]:
        request.context.unproven_value = float(demand.value.sum())
        request.context.warn(
            "Time ran out before every radio link was traced, so the plan uses a part of them and "
            "has no useful bound. Raise time_limit or mount_spacing, or shorten the radio's range."
        )
    more = _traced(demand, ends, lasting, metres, None)
    return np.append(found[0], more[0]), np.append(found[1], more[1])


def lengths(demand: Demand, ends: pl.DataFrame, one: Ints, other: Ints) -> Floats:
    eyes = demand.eyes(ends)
    return eyes.metres_to(demand.grid, one, eyes.points[other])


def _traced(
    demand: Demand, ends: pl.DataFrame, first: int, metres: float, share: float | None
) -> tuple[Ints, Ints, bool]:
    """From each end from the `first` on, to those before it; and whether there was time for all."""
    sight, eyes, context = demand.sight, demand.eyes(ends), demand.context
    exposed = eyes.exposed.copy()
    exposed[sight.landscape.indoors(exposed), 2] = np.nan
    targets = PointTargets(
        np.where(np.isnan(exposed[:, 2:3]), np.nan, eyes.points), exposed[:, :3].copy()
    )

    def look(batch: Batch) -> Runs:
        end = first + batch.cameras
        far = np.full(len(end), metres)
        near = sight.near(exposed[end], far, targets)
        near = near.where(near.items < end[near.owners])
        length = eyes.metres_to(demand.grid, end[near.owners], eyes.points[near.items])
        near = near.where(length <= metres * (1 + SLACK))
        return Runs.of(
            sight.clear(exposed[end], far, targets.exposed, near, indoors=False).sorted()
        )

    refuse = partial(
        context.limits.check,
        "max_pairs",
        what="radio links that could be built",
        pointer="/network/radio/range",
        advice="Give a shorter range, a smaller area or a larger mount_spacing.",
    )
    context.message, _ = "Finding the radio links", targets.index
    tracer = Tracer(sight, exposed[first:], np.full(len(ends) - first, metres), context)
    limit = PairLimit(refuse, counts_runs=False)
    runs, traced = tracer.trace(look, len(ends), limit=limit, share=share)
    seen = runs.listed()
    return (first + seen.owners).astype(np.int32), seen.items, bool(traced.all())
