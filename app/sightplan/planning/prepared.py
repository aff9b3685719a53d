"""A place with its mounts traced, which the workspace keeps for the next plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import polars as pl

from sightplan.city.grid import Grid
from sightplan.city.landscape import Landscape
from sightplan.city.shapes import Frame
from sightplan.city.streets import Ways
from sightplan.context import Context
from sightplan.planning import fans
from sightplan.planning.fans import Reach
from sightplan.planning.packing import pack, unpack
from sightplan.planning.place import Place, lay_out
from sightplan.planning.request import Request
from sightplan.solvers.kits.problem import Fans

IS_OFFERED = ~pl.col("forbidden") & (pl.col("capacity") > 0)

_MOST_KEPT_SPOTS, _MOST_KEPT_CELLS = 500_000, 10_000_000


@dataclass(frozen=True)
class Prepared:
    place: Place
    reach: Reach
    """Of the mounts that are offered."""
    warnings: list[str]
    fans: Fans | None = None
    """Theirs too. These are too large to keep, and soon traced again."""


class _NotKept(Exception):
    """Ends the building of a cache entry that is partial, or too large."""


def prepare(request: Request, context: Context) -> Prepared:
    fresh: list[Prepared] = []

    def build() -> bytes:
        known = len(context.warnings)
        place = lay_out(request, context)
        warnings = context.warnings[known:]
        traced = trace_offered(place, request, context)
        fresh.append(Prepared(place, traced.reach, warnings, traced.fans))
        is_large = (
            len(place.spots) > _MOST_KEPT_SPOTS or place.landscape.grid.cells > _MOST_KEPT_CELLS
        )
        if is_large or not traced.whole:
            raise _NotKept
        return pack(replace(fresh[0], fans=None))

    try:
        packed = context.workspace.cached(request.key, request.sources, build)
    except _NotKept:
        return fresh[0]
    if fresh:
        return fresh[0]
    prepared: Prepared = unpack(packed, (Prepared, Place, Reach, Frame, Landscape, Grid, Ways))
    for warning in prepared.warnings:
        context.warn(warning)
    return prepared


def trace_offered(place: Place, request: Request, context: Context) -> fans.Traced:
    context.message = "Finding what each mount sees"
    mounts, night = place.mounts.filter(IS_OFFERED), request.inputs.night
    traced = fans.trace(place, mounts, request.models, night, context, may_halt=True)
    if not traced.whole:
        context.unproven_value = float(place.spots["value"].sum())
        context.warn(
            "Time ran out before every mount was traced, so the plan uses a part of them and has "
            "no useful bound. Raise time_limit or mount_spacing, or give an area."
        )
    return traced
