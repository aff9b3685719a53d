"""A `camera-plan` request, with every table read but those of the city."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.camera_plan.inputs import tables
from sightplan.camera_plan.inputs.cameras import check_cameras
from sightplan.camera_plan.inputs.catalogue import read_catalogue
from sightplan.camera_plan.inputs.city_map import CityMap, read_city_map
from sightplan.camera_plan.inputs.incidents import read_incidents
from sightplan.camera_plan.inputs.kinds import Kinds, read_kinds
from sightplan.camera_plan.inputs.network import EXAMPLE_EXTRAS, HUBS, ROUTES, read_extras
from sightplan.camera_plan.inputs.optics import within
from sightplan.camera_plan.inputs.revision import RevisionTables, read_revision
from sightplan.camera_plan.inputs.schema import MAP_INPUTS, CameraPlanInputs
from sightplan.city.rasters import Rasters, open_rasters
from sightplan.city.shapes import region_anchor
from sightplan.city.survey import as_meant, read_city_table, source_files
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.timetable import read_slots
from sightplan.core.workspace import InputFile
from sightplan.formats.source import listed
from sightplan.geo.positions import Positions
from sightplan.tables.money import check_currencies
from sightplan.tables.rows import Rows

PHASING_SHARE, BUDGETS_SHARE = 0.03, 0.06
"""Of the time limit."""
_MOST_REPORTING_SHARE = 0.3


@dataclass(frozen=True)
class Request:
    """The city's files are opened on first use, since a cached city spares them."""

    inputs: CameraPlanInputs
    context: Context
    models: pl.DataFrame
    targets: Rows
    mounts: Rows | None
    cameras: Rows | None
    hubs: Rows | None
    routes: Rows | None
    extras: pl.DataFrame
    incidents: Rows | None
    kinds: Kinds
    revision: RevisionTables

    @cached_property
    def lenses(self) -> pl.DataFrame:
        """The catalogue `within` the tolerance, with each id as a `model`."""
        return within(self.models, self.inputs.promised).with_columns(model="id")

    @property
    def scores_only(self) -> bool:
        """Nothing is to be bought."""
        return (self.inputs.budget == 0 or self.inputs.score_only) and self.cameras is not None

    def asking(self, **inputs: object) -> Request:
        """With other limits, or another objective."""
        return replace(self, inputs=self.inputs.model_copy(update=inputs))

    @property
    def anchor(self) -> Positions | None:
        """Those of the question's first table that has any, or else of its area."""
        asked = self.targets, self.mounts, self.cameras, self.incidents
        placed = (rows.positions for rows in asked if rows)
        found = next((positions for positions in placed if positions.known.any()), None)
        maps = "osm", "streets", "buildings", "surface", "terrain"
        if found is None and self.inputs.area and not any(getattr(self.inputs, n) for n in maps):
            return region_anchor(self.inputs.area, "/area", self.context)
        return found

    def files(self, *names: str) -> list[InputFile]:
        """Those among these inputs."""
        return source_files(
            {f"/{name}": getattr(self.inputs, name) for name in names}, self.context
        )

    @cached_property
    def map_files(self) -> list[InputFile]:
        return self.files(*MAP_INPUTS)

    @cached_property
    def rasters(self) -> Rasters:
        return open_rasters(self.inputs, self.context)

    @cached_property
    def city_map(self) -> CityMap:
        return read_city_map(self.inputs, self.rasters, self.anchor, self.context)

    def reporting_seconds(self, spots: int) -> float:
        """The time to keep for the results: about what they take with so many spots, or a cap."""
        inputs, wants = self.inputs, self.context.wants
        usual_price = float(np.median(self.models["price"].to_numpy())) + 1e-9
        most = min(spots / 10, inputs.max_cameras or spots, (inputs.money or np.inf) / usual_price)
        seconds = 0.1 + spots * (2e-6 if wants("streets") else 1e-6)
        seconds += (most + len(self.cameras or ())) * (1.6e-3 if wants("views") else 6e-4)
        if wants("targets"):
            seconds += min(2.0, 0.01 * len(self.targets)) + 1.5e-5 * len(self.targets)
        if inputs.network:
            seconds += 0.1 + spots * 2e-6
        if inputs.phases:
            seconds += PHASING_SHARE * inputs.time_limit
        if wants("budgets") and not self.scores_only:
            seconds += BUDGETS_SHARE * inputs.time_limit
        return float(min(seconds, _MOST_REPORTING_SHARE * inputs.time_limit))


def read_request(inputs: CameraPlanInputs, context: Context) -> Request:
    _check_limits(inputs, context)
    models = read_catalogue(inputs.models, context)
    cameras = read_city_table(inputs.cameras, tables.CAMERAS, "/cameras", inputs, context)
    targets = read_city_table(inputs.targets or [], tables.TARGETS, "/targets", inputs, context)
    mounts = read_city_table(inputs.mounts, tables.MOUNTS, "/mounts", inputs, context)
    assert targets is not None
    if cameras:
        cameras = check_cameras(cameras, models, mounts)
    hubs = routes = None
    if network := inputs.network:
        hubs = read_city_table(network.hubs, HUBS, "/network/hubs", inputs, context)
        routes = read_city_table(network.routes, ROUTES, "/network/routes", inputs, context)
    if inputs.score_only and not cameras:
        raise InvalidInput.at("/score_only", "There is nothing to score. Give `cameras`.")
    revision = read_revision(inputs, models, mounts, context)
    extras = _extras(inputs, models, mounts, revision, context)
    _warn_of_guesses(inputs, models, extras, context)
    incidents = None
    if inputs.incidents is not None:
        incidents = read_incidents(
            as_meant(inputs.incidents, inputs, context), inputs.harm, context
        )
    tables_read = models, targets, mounts, cameras or None, hubs, routes, extras, incidents
    kinds = read_kinds(targets, models, inputs, context)
    request = Request(inputs, context, *tables_read, kinds, revision)
    if len(narrow := request.lenses.filter(~pl.col("usable"))["id"]):
        context.warn(
            f"These models have too narrow a picture to hold anything through the tolerance: "
            f"{listed(narrow)}."
        )
    if inputs.timetable:
        read_slots(inputs.timetable, 1, context.quiet())
    check_currencies(inputs.currency, context)
    return request


def _extras(
    inputs: CameraPlanInputs,
    models: pl.DataFrame,
    mounts: Rows | None,
    revision: RevisionTables,
    context: Context,
) -> pl.DataFrame:
    types = [kind for kind, terms in inputs.mount_types if terms and mounts is None]
    for rows in filter(None, (mounts, revision.extra_mounts, revision.survey)):
        types = list(dict.fromkeys([*types, *rows.frame["type"].drop_nulls()]))
    usual = EXAMPLE_EXTRAS if inputs.network else []
    return read_extras(
        usual if inputs.extras is None else inputs.extras, models["id"], types, context
    )


def _warn_of_guesses(
    inputs: CameraPlanInputs, models: pl.DataFrame, extras: pl.DataFrame, context: Context
) -> None:
    network = inputs.network
    if network and (examples := network.examples):
        context.warn(
            f"These prices of the `network` are examples: {', '.join(examples)}. Give your own "
            "before you rely on the bill."
        )
    if network and inputs.extras is None:
        context.warn(
            "No `extras` were given, so fitting, power, licences, storage and upkeep have example "
            "prices. Give your own before you rely on the bill, or [] for none."
        )
    if not inputs.is_whole_cost and "years" in inputs.model_fields_set:
        context.warn("years has no effect without `network` or `extras`.")
    is_limited = network is not None and bool(network.radio or network.cellular)
    needs = {
        "bitrate": ("storage or a link's capacity", is_limited or "terabyte" in extras["per"]),
        "watts": ("what is paid by the kilowatt", "kilowatt" in extras["per"]),
    }
    for column, (purpose, matters) in needs.items():
        if matters and len(blank := models.filter(pl.col(column).is_null())["id"]):
            context.warn(f"Models with no {column} count as 0 towards {purpose}: {listed(blank)}.")


def _check_limits(inputs: CameraPlanInputs, context: Context) -> None:
    if not inputs.seeks_least_cost:
        if inputs.money is None and inputs.max_cameras is None:
            message = "Give budget or max_cameras, or both. A budget of 0 scores the given cameras."
            raise InvalidInput.at("/budget", message)
        if inputs.min_share != 1:
            context.warn("min_share has no effect unless objective is min_cost.")
    if inputs.budget and inputs.phases and inputs.phases[-1] > inputs.budget:
        message = f"The last of phases, {inputs.phases[-1]:,.13g}, is above budget. Lower it."
        raise InvalidInput.at(f"/phases/{len(inputs.phases) - 1}", message)
    if inputs.street_watch == "on_tour" and inputs.street_detail is None:
        context.warn("street_watch has no effect while street_detail is null.")
    if inputs.street_views > 1 and inputs.street_detail is None:
        context.warn("street_views has no effect while street_detail is null.")
    if inputs.only_closes and inputs.min_share != 1:
        context.warn("min_share has no effect, as there is only the cordon to close.")
    for name in sorted({"harm", "incident_detail"} & inputs.model_fields_set):
        if inputs.incidents is None:
            context.warn(f"{name} has no effect without `incidents`.")
    if inputs.cordon and not (inputs.osm or inputs.streets):
        raise InvalidInput.at("/cordon", "A cordon needs roads. Give `osm` or `streets`.")
    if inputs.lit is not None and not inputs.night:
        context.warn("lit has no effect unless night is true.")
    asked = inputs.osm, inputs.streets, inputs.targets, inputs.area, inputs.cameras
    if not any(asked) and inputs.incidents is None:
        message = "Say what to watch: give `osm`, `streets`, `targets`, `incidents` or an `area`."
        raise InvalidInput.at("/osm", message)
