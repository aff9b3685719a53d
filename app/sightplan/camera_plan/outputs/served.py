"""What each target and each stretch of street gets, and why not more."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.score.plan import ScoredPlan
from sightplan.camera_plan.supply import outlook
from sightplan.camera_plan.supply.supply import Supply
from sightplan.city.layers import map_layer, point_layer
from sightplan.city.streets import paths_of, stretches
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.outputs import Layer
from sightplan.formats.source import listed
from sightplan.sight.camera import BANDS, DETAILS, SLACK
from sightplan.solvers.selection import most_to_spend

_PURPOSES = 5
REASONS = {
    "private": "It lies in a private zone, and counts for nothing.",
    "indoors": "It lies inside a building, a wall or a tree's crown. Move it out.",
    "no_data": "It lies outside the rasters, or where they have no data.",
    "hidden": "No mount within a camera's reach has a clear line to it.",
    "facing": "No mount that sees it is within max_angle of the way that it faces, and of level.",
    "detail": "It is too far from every mount that sees it: the best would give {best} pixels a "
    "metre, and it needs {detail}.",
    "dark": "It is unlit, and beyond the ir_range of every camera that could serve it by day.",
    "tolerance": "Each model that may serve it has too narrow a picture for the tolerance.",
    "views": "It asks for two mounts, and only one can serve it.",
    "full": "The mounts that could serve it are full.",
    "no_link": "No cable, radio or cellular link can reach the mounts that could serve it.",
    "link_cost": "No link is affordable: each mount that could serve it costs more than the "
    "budget, with its link and one camera.",
    "privacy": "Every camera that could serve it would see into a private zone.",
    "worthless": "Its value is 0, so no camera was bought for it.",
    "limits": "It could be served, but within the limits other targets are worth more.",
    "not_needed": "It could be served, but min_share is met more cheaply without it.",
    "not_aimed": "None of the given cameras serves it, though a new one could.",
}


def bands(demand: Demand) -> dict[str, float]:
    """The named levels of detail, rising, with one more if a lower one was asked for."""
    least = demand.least_detail
    name = next((name for name, detail in DETAILS.items() if detail == least), f"{least:g} px/m")
    return {name: least} | BANDS


def band_of(detail: Floats, levels: dict[str, float]) -> Ints:
    """0 below the lowest."""
    return np.searchsorted(list(levels.values()), detail * (1 + SLACK), side="right")


def band_names(band: Ints, levels: dict[str, float]) -> dict[str, pl.Series]:
    return {
        "detail": pl.Series([None, *levels], dtype=pl.String).gather(band),
        "pixels_per_metre": pl.Series([0.0, *levels.values()]).gather(band),
    }


def target_layer(
    request: Request, demand: Demand, supply: Supply, costs: Costs, plan: ScoredPlan
) -> Layer:
    targets, count = demand.overlay.targets, int(demand.is_target.sum())
    spots = demand.spots.with_columns(
        served=plan.coverage.served,
        assured=plan.assured.served,
        time_share=plan.time_share,
        achieved=plan.coverage.achieved,
        best=supply.candidates.outlook.best_detail,
        cause=_causes(request, demand, supply, costs, plan.reachable),
    ).head(count)
    missed = ~pl.col("served")
    found = spots.group_by("target", maintain_order=True).agg(
        pl.col("achieved").max(),
        pl.col("served", "assured").all(),
        time_share=(pl.col("time_share") * pl.col("share")).sum().round(9).clip(0, 1),
        served_share=pl.col("share").filter("served").sum().clip(0, 1),
        served_value=pl.col("value").filter("served").sum(),
        cause=pl.col("cause").filter(missed).mode().sort().first(),
        best=pl.col("best").filter(missed).max(),
    )
    rows = targets.select("id", "value", "detail", "x", "y").hstack(found)
    reasons = [
        cause
        and ("In part only. " if share else "")
        + REASONS[cause].format(best=int(best), detail=f"{detail:g}")
        for cause, best, detail, share in rows.select(
            "cause", "best", "detail", "served_share"
        ).rows()
    ]
    provisos = [
        ""
        if accepts.all()
        else f" Only {listed(demand.kinds.models.filter(accepts))} may serve it."
        for accepts in demand.kinds.accepts.T
    ]
    reasons = [
        reason and reason + provisos[kind]
        for reason, kind in zip(reasons, demand.kinds.of_target, strict=True)
    ]
    rows = rows.drop("target", "best").with_columns(
        served_share=pl.when("served").then(1.0).otherwise("served_share"),
        reason=pl.Series(reasons, dtype=pl.String),
    )
    return point_layer(demand.grid, rows, rows.drop("x", "y").columns)


def _causes(
    request: Request, demand: Demand, supply: Supply, costs: Costs, reachable: Bools
) -> pl.Series:
    step, mounts = supply.candidates.outlook.step, supply.mounts_in_reach
    left = "not_needed" if request.inputs.objective == "min_cost" else "limits"
    models = demand.kinds.served_by(request.lenses.filter("usable")).sum(axis=0)
    causes = {
        "private": demand.spots["private"].to_numpy(),
        "indoors": demand.spots["indoors"].to_numpy(),
        "no_data": np.isnan(demand.points.points[:, 2]),
        "tolerance": ~reachable & (models[demand.kind] == 0),
        "worthless": reachable & (demand.value == 0),
        "link_cost": reachable & _is_past_the_budget(request, demand, supply, costs),
        "not_aimed" if request.scores_only else left: reachable,
        "privacy": mounts >= demand.views,
        "no_link": mounts + _mounts_on(demand, supply, ~supply.mounts["linkable"].to_numpy())
        >= demand.views,
        "views": mounts > 0,
        "full": step == outlook.SERVED,
        "dark": step == outlook.SHARP,
        "detail": step == outlook.HEAD_ON,
        "facing": step == outlook.IN_SIGHT,
        "hidden": step == outlook.HIDDEN,
    }
    return pl.Series(list(causes)).gather(np.argmax(list(causes.values()), axis=0))


def _mounts_on(demand: Demand, supply: Supply, which: Bools) -> Ints:
    """How many of these mounts could serve each spot, of those on offer."""
    rows = np.flatnonzero(which[supply.mounts["offered"].to_numpy()])
    return supply.candidates.outlook.sees.take(rows).counts(len(demand.spots))


def _is_past_the_budget(request: Request, demand: Demand, supply: Supply, costs: Costs) -> Bools:
    """The spots that the budget could get a camera for, if that needed no link."""
    if not supply.links or not (money := request.inputs.money) or not demand.is_target.any():
        return np.zeros(len(demand.spots), dtype=bool)
    left, missing = (
        most_to_spend(money) - costs.total(supply.cameras),
        demand.views - supply.fixed.mounts_on,
    )
    linked, unlinked = (
        _mounts_on(demand, supply, costs.first_camera_costs(supply.cameras, linked=linked) <= left)
        for linked in (True, False)
    )
    return np.asarray((linked < missing) & (unlinked >= missing))


def street_lengths(demand: Demand) -> Floats:
    """The metres of street that each spot stands for."""
    spots = demand.spots
    lengths = np.append(paths_of(demand.streets.shapes).lengths, 0.0)
    return np.asarray(lengths[spots["street"]] * spots["share"].to_numpy())


def purposes(demand: Demand, coverage: Coverage) -> pl.Series:
    """For each camera, the targets and the streets that it serves, in words."""
    spots, pairs = demand.spots, coverage.pairs
    names = pl.concat(
        [demand.overlay.targets["id"], demand.streets.rows["name"].fill_null("unnamed streets")]
    )
    is_target = demand.is_target
    name = np.where(is_target, spots["target"], len(demand.overlay.targets) + spots["street"])
    served = spots.select("value", name=name, is_target=is_target, length=street_lengths(demand))
    served = served[pairs["spot"]].with_columns(pairs["camera"])
    metres = pl.col("length").round().clip(1).cast(pl.Int64)
    said = pl.when("is_target").then("name").otherwise(pl.format("{} m of {}", metres, "name"))
    rest = pl.when(pl.len() > _PURPOSES).then(pl.format("; and {} more", pl.len() - _PURPOSES))
    found = (
        served.with_columns(name=names.gather(served["name"]))
        .group_by("camera", "is_target", "name")
        .agg(pl.col("value", "length").sum())
        .sort("is_target", pl.col("value").round(6), "name", descending=[True, True, False])
        .group_by("camera")
        .agg(purpose=pl.concat_str(said.head(_PURPOSES).str.join("; "), rest, ignore_nulls=True))
    )
    blank = pl.Series([None] * len(coverage.mount), dtype=pl.String)
    # Older releases of polars scatter text only at sorted places.
    found = found.sort("camera")
    return blank.scatter(found["camera"], found["purpose"])


def street_layer(demand: Demand, plan: ScoredPlan) -> Layer:
    """A stretch ends where anything that is said of it changes."""
    said = "served", "served_before", "reachable", "time_share"
    levels, states = bands(demand), ("street", "band", *said)
    runs = (
        demand.spots.with_columns(
            band=band_of(plan.coverage.achieved, levels),
            served=plan.coverage.served,
            served_before=plan.before.served,
            reachable=plan.reachable,
            time_share=plan.time_share,
            length=street_lengths(demand),
        )
        .filter(pl.col("target") < 0)
        .group_by(pl.struct(states).rle_id().alias("run"), maintain_order=True)
        .agg(pl.col(*states, "begin").first(), pl.col("length", "value", "share").sum())
    )
    street, begin = runs["street"].to_numpy(), runs["begin"].to_numpy()
    lines = stretches(
        paths_of(demand.streets.shapes), street, begin, begin + runs["share"].to_numpy()
    )
    rows = demand.streets.rows[street].select(pl.col("id").alias("street"), "name", "square")
    rows = rows.with_columns(**band_names(runs["band"].to_numpy(), levels))
    rows = rows.hstack(runs.select(*said, "length", "value"))
    if len(plan.presets):
        rows = rows.with_columns(on_tour=pl.col("served") & (pl.col("time_share") < 1))
    return map_layer(demand.grid, rows, lines)
