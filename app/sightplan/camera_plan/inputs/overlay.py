"""The question's own points and shapes, in the city's coordinate system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.inputs.tables import checked_mounts, checked_targets
from sightplan.city.shapes import NO_SHAPES
from sightplan.city.survey import Regions, Survey
from sightplan.core.arrays import Shapes
from sightplan.formats.mending import mended
from sightplan.geo.positions import Positions, reproject
from sightplan.tables.roads.lines import levels

_ROUTE = pl.Schema({"id": pl.String, "name": pl.String, "level": pl.Float64, "cost": pl.Float64})


@dataclass(frozen=True)
class Overlay:
    regions: Regions
    lit: Shapes
    targets: pl.DataFrame
    """The checked table, with an `x` and a `y`; `mounts` likewise."""
    target_shapes: Shapes
    mounts: pl.DataFrame | None
    hubs: pl.DataFrame | None
    routes: Shapes
    route_rows: pl.DataFrame
    """For each of those single lines: `id`, `name`, `level`, and its `cost` if it has one."""
    incidents: pl.DataFrame | None
    """`time`, `weight`, and an `x` and a `y` that are NaN where it has no position."""
    cordon: Shapes
    """The polygons of its area."""


def read_overlay(request: Request, survey: Survey) -> Overlay:
    inputs, context, frame = request.inputs, request.context, survey.frame
    targets, shapes = checked_targets(request.targets), NO_SHAPES
    mounts = None if request.mounts is None else checked_mounts(request.mounts)
    regions = survey.regions(inputs, context)
    for table in (request.targets, request.mounts, request.hubs):
        survey.spread(table or None)
    targets = targets.with_columns(x=0.0, y=0.0).head(len(request.targets))
    if rows := request.targets:
        at = frame.points(rows)
        targets, shapes = targets.with_columns(x=at.x, y=at.y), shapely.points(at.x, at.y)
        if rows.shapes is not None:
            crs = frame.source(rows.positions.crs, rows.origin)
            shapes = mended(reproject(rows.shapes, crs, frame.crs))
    if request.mounts is not None and mounts is not None:
        at = frame.points(request.mounts)
        mounts = mounts.with_columns(x=at.x, y=at.y)
    lit = frame.region(inputs.lit, survey.limit, "/lit", context) if inputs.lit else NO_SHAPES
    hubs = None
    if request.hubs is not None:
        at = frame.points(request.hubs)
        hubs = request.hubs.frame.with_columns(x=at.x, y=at.y)
    routes, row = frame.parts(request.routes, 1)
    described = pl.DataFrame(schema=_ROUTE)
    if request.routes:
        given = request.routes.frame
        described = given.with_columns(level=levels(given))[row].select(*_ROUTE).cast(_ROUTE)
    incidents, cordon = None, NO_SHAPES
    if request.incidents:
        rows = request.incidents
        crs = frame.source(rows.positions.crs, rows.origin)
        at = Positions(rows.positions.x, rows.positions.y, crs).to(frame.crs)
        # One that is too far away to be projected has a position all the same.
        x, y = (np.where(rows.positions.known, np.nan_to_num(a), np.nan) for a in (at.x, at.y))
        incidents = rows.frame.with_columns(x=x, y=y)
    if inputs.cordon:
        cordon = frame.region(inputs.cordon.area, survey.limit, "/cordon/area", context)
    return Overlay(
        regions, lit, targets, shapes, mounts, hubs, routes, described, incidents, cordon
    )
