"""What each mount could serve."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.demand import Demand
from sightplan.core.runs import Runs
from sightplan.sight.camera import SLACK, head_on
from sightplan.sight.eyes import Eyes
from sightplan.sight.tracing import Batch, PairLimit, Tracer


@dataclass(frozen=True)
class Outlook:
    sees: Runs
    """The spots that each mount could serve, with some model at some aim."""
    eyes: Eyes
    is_whole: bool
    """False if time ran out before every mount was traced."""


def outlook_of(
    demand: Demand, mounts: pl.DataFrame, models: pl.DataFrame, share: float | None = None
) -> Outlook:
    """The models are `within` the tolerance. With a `share` of the time, some may go untraced."""
    sight, grid, points, needs = demand.sight, demand.grid, demand.points, demand.needs
    eyes = demand.eyes(mounts)
    longest = by_day = demand.reach(models) * (1 + SLACK)
    if needs.dark.any():
        by_night = demand.reach(models, dark=True) * (1 + SLACK)
        longest = np.where(needs.dark, by_night, by_day)
    metres, has_face = by_day.max(initial=0), ~np.isnan(needs.facing)

    def look(batch: Batch) -> Runs:
        seen = sight.seen(batch.eyes[batch.eye_of], batch.metres[batch.eye_of], points).sorted()
        mount, spot = batch.cameras[seen.owners], seen.items
        serves = eyes.metres_to(grid, mount, points.points.take(spot, axis=0)) <= longest.take(spot)
        facing = np.flatnonzero(serves & has_face.take(spot))
        target = spot[facing]
        rays = eyes.rays_to(grid, mount[facing], points.points[target])
        serves[facing] = head_on(rays, needs.facing[target], needs.max_angle[target])
        return Runs.of(seen.where(serves))

    refuse = partial(
        demand.context.limits.check,
        "max_pairs",
        what="pairs of a mount and a stretch of points that it sees",
        pointer="/mount_spacing",
        advice="Give a smaller area, a larger mount_spacing, or the models a `range`.",
    )
    _ = points.index  # Made once, before the threads ask.
    tracer = Tracer(sight, eyes.exposed, np.full(len(mounts), metres), demand.context)
    sees, traced = tracer.trace(look, len(points), limit=PairLimit(refuse), share=share)
    return Outlook(sees, eyes, bool(traced.all()))
