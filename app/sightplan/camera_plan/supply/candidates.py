"""A place with its mounts traced, which the workspace keeps for the next plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import polars as pl

from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.place import Place, lay_out
from sightplan.camera_plan.supply.reach import Reach, Traced, trace
from sightplan.city.grid import Grid
from sightplan.city.landscape import Landscape
from sightplan.city.shapes import Frame
from sightplan.city.streets import Ways
from sightplan.core.context import Context
from sightplan.core.packing import pack, unpack
from sightplan.core.runs import Runs
from sightplan.core.workspace import remembered
from sightplan.sight.optics import Eyes

IS_OFFERED = ~pl.col("forbidden") & (pl.col("capacity") > 0)

_TRACING_SHARE = 0.6
"""Of the time left, less that for the results as long as this leaves half."""
_MOST_KEPT_SPOTS, _MOST_KEPT_CELLS = 500_000, 10_000_000


@dataclass(frozen=True)
class Prepared:
    place: Place
    traced: Traced
    """The mounts that are offered."""
    warnings: list[str]


def prepare(request: Request, context: Context) -> Prepared:
    classes = Prepared, Place, Traced, Runs, Eyes, Reach, Frame, Landscape, Grid, Ways
    prepared: Prepared = remembered(
        context.workspace,
        request.key,
        request.sources,
        lambda: _prepared(request, context),
        pack=_packed,
        unpack=lambda packed: unpack(packed, classes),
    )
    for warning in prepared.warnings:
        context.warn(warning)
    if not prepared.traced.whole:
        context.unproven_value = float(prepared.place.spots["value"].sum())
        context.warn(
            "Time ran out before every mount was traced, so the plan uses a part of them and has "
            "no useful bound. Raise time_limit or mount_spacing, or give an area."
        )
    return prepared


def _prepared(request: Request, context: Context) -> Prepared:
    known = len(context.warnings)
    place, is_whole = lay_out(request, context)
    warnings, context.message = context.warnings[known:], "Finding what each mount sees"
    mounts, night = place.mounts.filter(IS_OFFERED), request.inputs.night
    left = max(1e-3, context.time_limit - context.elapsed)
    share = _TRACING_SHARE * max(0.5, 1 - request.reporting_seconds(len(place.spots)) / left)
    traced = trace(place, mounts, request.models, night, context, share)
    return Prepared(place, replace(traced, whole=traced.whole and is_whole), warnings)


def _packed(prepared: Prepared) -> bytes | None:
    place = prepared.place
    is_large = len(place.spots) > _MOST_KEPT_SPOTS or place.landscape.grid.cells > _MOST_KEPT_CELLS
    return None if is_large or not prepared.traced.whole else pack(prepared)
