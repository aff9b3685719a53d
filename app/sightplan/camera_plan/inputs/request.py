"""A `camera-plan` request, read and checked. No sight lines."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.inputs import tables
from sightplan.camera_plan.inputs.catalogue import read_catalogue
from sightplan.camera_plan.inputs.schema import CameraPlanInputs, PlaceInputs
from sightplan.camera_plan.supply.given import check_cameras
from sightplan.city import layout
from sightplan.city.furniture import KEYS
from sightplan.city.grid import Bounds
from sightplan.city.shapes import NO_SHAPES
from sightplan.city.streets import StreetTable, Ways, read_streets, street_table
from sightplan.city.survey import (
    Survey,
    as_meant,
    read_city_table,
    read_survey,
    source_files,
)
from sightplan.core.arrays import Shapes
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.workspace import InputFile
from sightplan.formats.osm import read_features
from sightplan.formats.source import Origin, Source
from sightplan.geo.positions import reproject
from sightplan.tables.reading import open_file
from sightplan.tables.rows import Rows

_CACHE_FORMAT = "camera-plan 3"
_CITY_METRES = 1e6


@dataclass(frozen=True)
class Ground:
    """The city's own tables, in one coordinate system."""

    survey: Survey
    osm: Source | None
    ways: Ways
    lit: Shapes
    targets: pl.DataFrame
    target_shapes: Shapes
    mounts: pl.DataFrame | None
    mount_columns: frozenset[str]
    """The fields that the `mounts` table really had."""
    anchor: Bounds
    """Somewhere in the city."""


@dataclass(frozen=True)
class Request:
    inputs: CameraPlanInputs
    context: Context
    models: pl.DataFrame
    cameras: Rows | None

    @cached_property
    def sources(self) -> list[InputFile]:
        given = {f"/{name}": getattr(self.inputs, name) for name in PlaceInputs.model_fields}
        return source_files(given, self.context)

    @property
    def key(self) -> str:
        """With `sources`, all that the place depends on."""
        inputs, digest = self.inputs, hashlib.sha256(self.models.write_json().encode())
        digest.update(inputs.model_dump_json(include={*PlaceInputs.model_fields, "crs"}).encode())
        if self.cameras and not (
            self.sources or inputs.buildings or inputs.streets or inputs.targets
        ):
            digest.update(repr(self.ground.survey.frame).encode())
        return f"{_CACHE_FORMAT} {digest.hexdigest()}"

    def reporting_seconds(self, spots: int) -> float:
        """About how long it will take to write the results for a place with so many spots."""
        inputs, wants = self.inputs, self.context.wants
        usual_price = float(np.median(self.models["price"].to_numpy())) + 1e-9
        most = min(spots / 10, inputs.max_cameras or spots, (inputs.money or np.inf) / usual_price)
        cameras = (most + len(self.cameras or ())) * (3e-4 + 1.7e-3 * wants("views"))
        phasing = 0.03 * inputs.time_limit * bool(inputs.phases)
        return float(0.1 + 1e-6 * spots * (1 + wants("streets")) + cameras + phasing)

    @cached_property
    def mount_spacing(self) -> float:
        ways = self.ground.ways
        is_city = shapely.length(ways.shapes[ways.marked("street")]).sum() > _CITY_METRES
        return self.inputs.mount_spacing or (40.0 if is_city else 20.0)

    @cached_property
    def ground(self) -> Ground:
        """Read on first use, since a cached place spares the files."""
        return _read_ground(self.inputs, self.cameras, self.context)


def read_request(inputs: CameraPlanInputs, context: Context) -> Request:
    _check_limits(inputs, context)
    models = read_catalogue(inputs.models, context)
    cameras = read_city_table(inputs.cameras, tables.CAMERAS, "/cameras", inputs, context)
    if cameras:
        check_cameras(cameras, models)
    request = Request(inputs, context, models, cameras or None)
    if not request.sources:
        _ = request.ground
    return request


def _check_limits(inputs: CameraPlanInputs, context: Context) -> None:
    if inputs.objective == "max_coverage":
        if inputs.money is None and inputs.max_cameras is None:
            message = "Give budget or max_cameras, or both. A budget of 0 scores the given cameras."
            raise InvalidInput.at("/budget", message)
        if inputs.min_share != 1:
            context.warn("min_share has no effect unless objective is min_cost.")
    if inputs.budget and inputs.phases and inputs.phases[-1] > inputs.budget:
        message = f"The last of phases, {inputs.phases[-1]:,.13g}, is above budget. Lower it."
        raise InvalidInput.at(f"/phases/{len(inputs.phases) - 1}", message)
    if inputs.lit is not None and not inputs.night:
        context.warn("lit has no effect unless night is true.")
    if not (inputs.osm or inputs.streets or inputs.targets or inputs.area or inputs.cameras):
        message = "Say what to watch: give `osm`, `streets`, `targets` or an `area`."
        raise InvalidInput.at("/osm", message)


def _read_ground(inputs: CameraPlanInputs, cameras: Rows | None, context: Context) -> Ground:
    osm, streets = None, None
    if inputs.osm:
        origin = Origin("/osm", context, inputs.osm)
        osm = read_features(open_file(inputs.osm, "/osm", context), origin, KEYS)
        streets = street_table(osm, inputs.highways, origin)
    mapped = streets
    if inputs.streets is not None:
        streets = read_streets(as_meant(inputs.streets, inputs, context), inputs.highways, context)
    targets = read_city_table(inputs.targets or [], tables.TARGETS, "/targets", inputs, context)
    mounts = read_city_table(inputs.mounts, tables.MOUNTS, "/mounts", inputs, context)
    assert targets is not None
    target_rows = tables.checked_targets(targets).with_columns(x=0.0, y=0.0).head(len(targets))
    mount_rows = None if mounts is None else tables.checked_mounts(mounts)

    placed = [streets.rows if streets else None, targets, mounts, cameras]
    anchor = next((rows.positions for rows in placed if rows and rows.positions.known.any()), None)
    if anchor is None and not (inputs.buildings or inputs.surface or inputs.terrain):
        message = "Nothing has a position. Give streets, targets or buildings."
        raise InvalidInput.at("/osm" if inputs.osm else "/targets", message)
    fallback = (inputs.osm, "/osm") if inputs.osm else None
    survey = read_survey(inputs, anchor, context, fallback=fallback, guess_heights=True)
    frame, shapes = survey.frame, NO_SHAPES
    for rows in (targets, mounts):
        survey.spread(rows or None)
    if targets:
        at = frame.points(targets)
        shapes = shapely.points(at.x, at.y)
        if targets.shapes is not None:
            crs = frame.source(targets.positions.crs, targets.origin)
            shapes = shapely.make_valid(reproject(targets.shapes, crs, frame.crs))
        target_rows = target_rows.with_columns(x=at.x, y=at.y)
    if mounts is not None and mount_rows is not None:
        at = frame.points(mounts)
        mount_rows = mount_rows.with_columns(x=at.x, y=at.y)
    lit = frame.region(inputs.lit, survey.limit, "/lit", context) if inputs.lit else NO_SHAPES
    here = anchor.take(anchor.known).to(frame.crs) if anchor else None
    return Ground(
        survey=survey,
        osm=osm,
        ways=_ways(streets, mapped, survey),
        lit=lit,
        targets=target_rows,
        target_shapes=shapes,
        mounts=mount_rows,
        mount_columns=mounts.given if mounts else frozenset(),
        anchor=(here.x[0], here.y[0]) * 2 if here else (0, 0, 1, 1),
    )


def _ways(streets: StreetTable | None, mapped: StreetTable | None, survey: Survey) -> Ways:
    """Beside given streets, an extract's ways still have their carriageways and passages."""
    if streets is None or not streets.rows:
        return Ways.joined([])
    ways = streets.placed(survey.frame)
    if len(ways) and not layout.clipped(layout.extent(ways.shapes), survey.limit):
        raise streets.rows.origin.error("they lie outside the city's other data. Check each `crs`.")
    if mapped is None or mapped is streets or not mapped.rows:
        return ways
    others = mapped.placed(survey.frame)
    return Ways.joined([ways, Ways(others.shapes, others.rows.with_columns(street=False))])
