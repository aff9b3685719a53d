"""What each target gets, and why not more."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.crossings import WORDS
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.outputs.reasons import Reasons
from sightplan.camera_plan.score.plan import ScoredPlan
from sightplan.camera_plan.supply.supply import Supply
from sightplan.city.layers import point_layer
from sightplan.core.outputs import Layer
from sightplan.formats.source import listed


def target_layer(
    request: Request, demand: Demand, supply: Supply, costs: Costs, plan: ScoredPlan
) -> Layer:
    targets, count = demand.overlay.targets, int(demand.is_target.sum())
    spots = demand.spots.with_columns(
        served=plan.coverage.served,
        assured=plan.assured.served,
        time_share=plan.time_share,
        achieved=plan.coverage.achieved_by(plan.cameras),
        reachable=plan.reachable,
        spot=pl.int_range(pl.len()),
    ).head(count)
    lines = plan.lines.filter(pl.col("spot") < count).sort("spot", "crosses")
    lines = lines.with_columns(mount=plan.coverage.mount[lines["camera"]])
    lines = lines.unique(["spot", "mount"], keep="first", maintain_order=True)
    # Of its clearest lines, as many as it needs.
    needed = lines.filter(
        pl.int_range(pl.len()).over("spot") < pl.Series(demand.views[lines["spot"]])
    )
    crosses = np.zeros(count, np.int64)
    np.maximum.at(crosses, needed["spot"].to_numpy(), needed["crosses"].to_numpy())
    spots, missed = spots.with_columns(crosses=WORDS.gather(crosses)), ~pl.col("served")
    are_in_reach = pl.col("reachable").filter(missed).mean() >= 0.5
    is_common = pl.col("reachable") == are_in_reach
    found = spots.group_by("target", maintain_order=True).agg(
        pl.col("achieved").max(),
        pl.col("served", "assured").all(),
        time_share=(pl.col("time_share") * pl.col("share")).sum().round(9).clip(0, 1),
        served_share=pl.col("share").filter("served").sum().clip(0, 1),
        served_value=pl.col("value").filter("served").sum(),
        crosses=pl.col("crosses").first(),
        # Of the points that it misses, a middle one of the commoner kind speaks for it.
        spot=pl.col("spot").filter(missed & is_common).quantile(0.5, "lower").cast(pl.Int64),
        is_shape=pl.len() > 1,
    )
    rows = targets.select("id", "value", "detail", "x", "y").hstack(found)
    unserved = rows.with_row_index().drop_nulls("spot")
    causes: list[str | None] = [None] * len(rows)
    reasons: list[str | None] = [None] * len(rows)
    provisos = [
        ""
        if accepts.all()
        else f" Only {listed(demand.kinds.models.filter(accepts))} may serve it."
        for accepts in demand.kinds.accepts.T
    ]
    why = Reasons(request, demand, supply, costs, plan).of(unserved["spot"].to_numpy())
    told = unserved.select("index", "served_share", "is_shape").iter_rows()
    for (row, share, is_shape), (named, said) in zip(told, why, strict=True):
        lead = ("In part only. " if share else "") + (
            "Of one point that is missed: " if is_shape else ""
        )
        causes[row], reasons[row] = (
            ", ".join(named),
            lead + said + provisos[demand.kinds.of_target[row]],
        )
    listing = pl.Series(causes, dtype=pl.String)
    rows = rows.drop("target", "spot", "is_shape").with_columns(
        served_share=pl.when("served").then(1.0).otherwise("served_share"),
        cause=listing.str.split(", ").list.first().replace(["budget", "max_cameras"], "limits"),
        reason=pl.Series(reasons, dtype=pl.String),
        causes=listing,
    )
    return point_layer(demand.grid, rows, rows.drop("x", "y").columns)
