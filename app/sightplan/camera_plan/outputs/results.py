"""Every output of `camera-plan` that was asked for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.outputs import served
from sightplan.camera_plan.outputs.aim_points import aim_points, in_words
from sightplan.camera_plan.outputs.assumptions import assumptions_of
from sightplan.camera_plan.outputs.changes import change_records, revision_figures
from sightplan.camera_plan.outputs.gates import cordon_layers, ways_past_layer
from sightplan.camera_plan.outputs.incidents import hotspot_layer
from sightplan.camera_plan.outputs.links import hub_layer, link_layer, mount_links
from sightplan.camera_plan.outputs.masks import privacy_results
from sightplan.camera_plan.outputs.mounts import candidate_layer, survey_layer
from sightplan.camera_plan.outputs.purposes import purposes
from sightplan.camera_plan.outputs.streets import street_layer, street_map
from sightplan.camera_plan.outputs.summary import summary_of
from sightplan.camera_plan.outputs.tours import tour_records
from sightplan.camera_plan.outputs.views import view_layer
from sightplan.camera_plan.score.numbering import last_number
from sightplan.camera_plan.score.plan import ScoredPlan
from sightplan.camera_plan.solve.best import Solution
from sightplan.camera_plan.supply.supply import Supply
from sightplan.city.layers import building_layer, point_layer
from sightplan.core.outputs import Layer, Records, Results
from sightplan.core.punctual import while_there_is_time

_CAMERA_COLUMNS = (
    *("id", "place", "mount", "mount_type", "model", "height", "azimuth", "tilt", "field_of_view"),
    *("vertical_field_of_view", "price", "existing", "given", "turned", "phase", "contribution"),
    *("purpose", "private_area", "housing", "other_presets", "aim_known", "whole_cost"),
)
_MOUNT_COLUMNS = (
    *("id", "place", "type", "height", "cost", "capacity"),
    *("cameras", "camera_ids", "phase", "contribution"),
)


def write_results(
    request: Request,
    demand: Demand,
    supply: Supply,
    costs: Costs,
    solution: Solution,
    plan: ScoredPlan,
) -> Results:
    context, grid = request.context, demand.grid
    private = privacy_results(request, demand, plan)
    mounts = plan.mounts.with_columns(
        place=in_words(plan.mounts.select("x", "y").to_numpy(), demand)
    )
    on = mounts.select("mount", "place", mount_id="id", mount_type="type")
    cameras = plan.cameras.join(on, "mount", "left", maintain_order="left").with_columns(
        private_area=plan.overlooking.areas,
        purpose=purposes(demand, plan.coverage, plan.gates),
        vertical_field_of_view=pl.col("tall").round(6),
        aim_known=pl.col("standing_tilt").is_null(),
    )
    layers, mount_columns, camera_columns = (
        dict[str, Layer](),
        [*_MOUNT_COLUMNS],
        [*_CAMERA_COLUMNS],
    )
    if (links := supply.links) and (network := plan.network) is not None:
        linked = mount_links(network, links, supply)
        mounts, cameras = (
            t.join(linked, "mount", "left", maintain_order="left") for t in (mounts, cameras)
        )
        mount_columns += ["link", "via"]
        camera_columns += ["link", "via"]
        layers["links"] = link_layer(network, links, demand, supply, costs)
        layers["hubs"] = hub_layer(network, links, demand)
    records, revision = dict[str, Records](), None
    if previous := supply.previous:
        records["changes"] = Records(change_records(cameras, previous, demand, costs))
        revision = revision_figures(records["changes"].rows, supply, solution, plan)
        cameras = cameras.with_columns(
            last_number=last_number(cameras, previous.cameras, previous.facts)
        )
        camera_columns.append("last_number")
    if plan.budgets is not None:
        records["budgets"] = Records(plan.budgets)
    cameras = cameras.with_columns(mount="mount_id")
    if demand.cordon and plan.gates is not None:
        layers["ways_past"] = ways_past_layer(demand.cordon, plan)
        layers |= cordon_layers(demand, plan.gates, cameras)
        reading = plan.coverage.mount[plan.gates["camera"].drop_nulls()]
        mounts = mounts.with_columns(
            gates=np.bincount(reading, None, len(supply.mounts))[mounts["mount"]]
        )
        mount_columns.append("gates")
    if demand.incidents and plan.forecast:
        layers["hotspots"] = hotspot_layer(demand.incidents, plan.forecast, grid)
    summary = summary_of(request, demand, plan, layers) | {"revision": revision}
    summary["assumptions"] = assumptions_of(request, demand, supply, solution, plan)
    aims = aim_points(cameras, demand) if context.wants("cameras") else pl.DataFrame()
    results: Results = {
        "summary": summary,
        "cameras": point_layer(grid, cameras.hstack(aims), [*camera_columns, *aims.columns]),
        "mounts": point_layer(grid, mounts, mount_columns),
        **layers,
        "bill": Records(plan.bill),
        **records,
        "models": Records(request.models),
    }
    makers: dict[str, Callable[[], Results]] = {
        "survey": lambda: {"survey": survey_layer(request, demand, supply, mounts)},
        "buildings": lambda: building_layer(demand.place.survey, grid),
        "streets": lambda: {"streets": street_layer(demand, plan)},
        "street_map": lambda: {"street_map": street_map(demand)},
        "targets": lambda: {"targets": served.target_layer(request, demand, supply, costs, plan)},
        "candidates": lambda: {"candidates": candidate_layer(demand, supply, mounts)},
        "views": lambda: {"views": view_layer(demand, plan.cameras, request.inputs.night)},
    }
    if "candidates" not in (context.outputs or ()):
        del makers["candidates"]
    if not (demand.incidents or demand.cordon) or request.inputs.street_detail is not None:
        del makers["street_map"]
    tours = tour_records(request, demand, supply, plan)
    return (
        results | while_there_is_time(makers, context, must=request.scores_only) | tours | private
    )
