"""The private zones, what each camera sees of them, and the masks to set."""

from __future__ import annotations

import polars as pl

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.score.plan import ScoredPlan
from sightplan.city.layers import private_layers
from sightplan.core.outputs import Records, Results
from sightplan.formats.source import listed


def privacy_results(request: Request, demand: Demand, plan: ScoredPlan) -> Results:
    if not demand.private:
        return {}
    seen, ids, warn = plan.overlooking, plan.cameras["id"], request.context.warn
    if request.inputs.forbid_private_views and seen.areas.any():
        who = "Given cameras" if plan.cameras["given"].filter(seen.areas > 0).all() else "Cameras"
        warn(f"{who} see into private zones: {listed(ids.filter(seen.areas > 0))}.")
    if seen.masked_value:
        advice = (
            ""
            if request.inputs.forbid_private_views
            else " `forbid_private_views` plans without masks."
        )
        warn(
            f"Once the `masks` are set, they hide a value of {seen.masked_value:,.6g} of the "
            f"{plan.coverage.value:,.6g} that is served.{advice}"
        )
    masks = seen.masks.with_columns(
        pl.col("preset").replace(0, None), camera=ids.gather(seen.masks["camera"])
    )
    layers = private_layers(
        demand.grid, demand.private_zones, ids.gather(seen.seers).alias("camera"), seen.ground
    )
    return {**layers, "masks": Records(masks)}
