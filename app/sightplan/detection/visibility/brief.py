"""Everything that the visibility model is given, read and checked. No sight lines."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.city import layout
from sightplan.city.grid import Grid
from sightplan.city.options import CityOptions
from sightplan.city.rasters import Rasters, open_rasters
from sightplan.city.survey import Regions, Survey, read_city_table, read_survey, source_files
from sightplan.core.arrays import Floats, Shapes
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import InputFile
from sightplan.detection.existing import existing_spec
from sightplan.detection.scene import POIS
from sightplan.detection.visibility.cameras import existing_cameras, generated_range, given_cameras
from sightplan.detection.visibility.options import CAMERA_SITES, ENTRANCES, LAND_USE, Options
from sightplan.formats.references import Table
from sightplan.geo.positions import Positions
from sightplan.tables.roads.table import STREETS
from sightplan.tables.rows import Rows


@dataclass(frozen=True)
class Brief:
    options: Options
    survey: Survey
    rasters: Rasters
    regions: Regions
    grid: Grid
    roads: Shapes
    land_use: tuple[Shapes, Floats]
    entrances: tuple[Positions, Floats] | None
    sites: Rows | None
    cameras: pl.DataFrame | None
    """The given `sites`, as the table that `cameras.py` describes."""
    existing: pl.DataFrame | None
    """Likewise."""
    existing_has_ids: bool
    pois: Rows | None
    sources: list[InputFile]


def read_brief(
    options: Options,
    sites: Table | None,
    pois: Table | None,
    context: Context,
    existing: Table | None = None,
) -> Brief:
    if options.buildings is None and options.surface is None and options.terrain is None:
        message = "The visibility model needs `buildings`, a `surface` or a `terrain`."
        raise InvalidInput.at("/detection", message)
    tables = {
        "/sites": (sites, CAMERA_SITES),
        "/pois": (pois, POIS),
        "/existing": (existing, existing_spec(CAMERA_SITES)),
        "/detection/candidates/roads": (options.candidates.roads, STREETS),
        "/detection/land_use": (options.land_use, LAND_USE),
        "/detection/entrances": (options.entrances, ENTRANCES),
    }
    site_rows, poi_rows, built_rows, road_rows, use_rows, door_rows = (
        read_city_table(table, spec, at, options, context) for at, (table, spec) in tables.items()
    )
    poi_rows = poi_rows and poi_rows.located()
    mounts = site_rows or road_rows or built_rows
    rasters = open_rasters(options, context)
    survey = read_survey(options, rasters, mounts.positions if mounts else None, context)
    frame, regions = survey.frame, survey.regions(options, context)
    uses, use = frame.parts(use_rows, 2)
    survey.warn_if_outside("land_use", uses, context)
    roads = frame.parts(road_rows, 1)[0]
    cameras = given_cameras(site_rows, frame.points(site_rows), options) if site_rows else None
    built = None
    if built_rows is not None:
        built = existing_cameras(
            built_rows, frame.points(built_rows), options, generated=not site_rows
        )
    around = survey.spread(built_rows or None)
    grid = survey.lay_grid(
        options,
        regions,
        context,
        mounts=layout.extent(np.concatenate([survey.footprints, roads])),
        sites=layout.spanning(survey.spread(site_rows), around) if site_rows else None,
        pois=layout.spanning(survey.spread(poi_rows), around),
        reach=generated_range(options) if cameras is None else _longest_range(cameras),
        lists_cells=poi_rows is None and context.wants("pois"),
    )
    given = {options.pointer(name): getattr(options, name) for name in CityOptions.model_fields}
    given |= {at: table for at, (table, _) in tables.items()}
    return Brief(
        options=options,
        survey=survey,
        rasters=rasters,
        regions=regions,
        grid=grid,
        roads=roads,
        land_use=(uses, use_rows.array("value")[use] if use_rows else np.empty(0)),
        entrances=(frame.points(door_rows), door_rows.array("value")) if door_rows else None,
        sites=site_rows,
        cameras=cameras,
        existing=built,
        existing_has_ids=built_rows is not None and "id" in built_rows.given,
        pois=poi_rows,
        sources=source_files(given, context),
    )


def _longest_range(cameras: pl.DataFrame) -> float:
    return float(cameras["range"].fill_null(math.inf).to_numpy().max())
