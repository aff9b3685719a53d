"""What each target and each stretch of street gets, and why not more."""

from __future__ import annotations

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Score
from sightplan.camera_plan.place import Place
from sightplan.camera_plan.solve.problem import Situation
from sightplan.camera_plan.supply import reach as fans
from sightplan.city.layers import map_layer
from sightplan.city.streets import paths_of, stretches
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.outputs import Layer
from sightplan.geo.positions import Positions
from sightplan.sight.optics import BANDS, DETAILS, SLACK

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
    "views": "It asks for two mounts, and only one can serve it.",
    "full": "The mounts that could serve it are full.",
    "privacy": "Every camera that could serve it would see into a private zone.",
    "worthless": "Its value is 0, so no camera was bought for it.",
    "limits": "It could be served, but within the limits other targets are worth more.",
    "not_needed": "It could be served, but min_share is met more cheaply without it.",
    "not_aimed": "None of the given cameras serves it, though a new one could.",
}


def bands(place: Place) -> dict[str, float]:
    """The named levels of detail, rising, with one more if a lower one was asked for."""
    least = place.least_detail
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


def target_layer(situation: Situation, score: Score, reachable: Bools) -> Layer:
    place = situation.place
    count = int((place.spots["target"] >= 0).sum())
    spots = place.spots.with_columns(
        served=score.served,
        achieved=score.achieved,
        best=situation.prepared.traced.reach.best,
        cause=_causes(situation, reachable),
    ).head(count)
    missed = ~pl.col("served")
    found = spots.group_by("target", maintain_order=True).agg(
        pl.col("achieved").max(),
        pl.col("served").all(),
        served_share=(pl.col("share") * pl.col("served")).sum().clip(0, 1),
        served_value=(pl.col("value") * pl.col("served")).sum(),
        cause=pl.col("cause").filter(missed).mode().sort().first(),
        best=pl.col("best").filter(missed).max(),
    )
    rows = place.targets.select("id", "value", "detail").hstack(found)
    reasons = [
        cause
        and ("In part only. " if share else "")
        + REASONS[cause].format(best=int(best), detail=f"{detail:g}")
        for cause, best, detail, share in rows.select(
            "cause", "best", "detail", "served_share"
        ).rows()
    ]
    rows = rows.drop("target", "best").with_columns(
        served_share=pl.when("served").then(1.0).otherwise("served_share"),
        reason=pl.Series(reasons, dtype=pl.String),
    )
    at = Positions(place.targets["x"].to_numpy(), place.targets["y"].to_numpy(), place.frame.crs)
    return Layer(rows, at.points(), at.georeferenced)


def _causes(situation: Situation, reachable: Bools) -> pl.Series:
    place = situation.place
    reach = situation.prepared.traced.reach
    inputs = situation.request.inputs
    views, mounts = place.spots["views"].to_numpy(), situation.mounts_in_reach
    left = "not_needed" if inputs.objective == "min_cost" else "limits"
    causes = {
        "private": place.spots["private"].to_numpy(),
        "indoors": place.spots["indoors"].to_numpy(),
        "no_data": np.isnan(place.points.points[:, 2]),
        "worthless": reachable & (place.spots["value"].to_numpy() == 0),
        "not_aimed" if situation.scores_only else left: reachable,
        "privacy": mounts >= views,
        "views": mounts > 0,
        "full": reach.stage == fans.SERVED,
        "dark": reach.stage == fans.SHARP,
        "detail": reach.stage == fans.HEAD_ON,
        "facing": reach.stage == fans.IN_SIGHT,
        "hidden": reach.stage == fans.HIDDEN,
    }
    return pl.Series(list(causes)).gather(np.argmax(list(causes.values()), axis=0))


def street_lengths(place: Place) -> Floats:
    """The metres of street that each spot stands for."""
    spots = place.spots
    lengths = np.append(paths_of(place.streets.shapes).lengths, 0.0)
    return np.asarray(lengths[spots["street"]] * spots["share"].to_numpy())


def purposes(place: Place, score: Score) -> pl.Series:
    """For each camera, the targets and the streets that it serves, in words."""
    spots, pairs = place.spots, score.pairs
    names = pl.concat(
        [place.targets["id"], place.streets.rows["name"].fill_null("unnamed streets")]
    )
    is_target = spots["target"].to_numpy() >= 0
    name = np.where(is_target, spots["target"], len(place.targets) + spots["street"])
    served = spots.select("value", name=name, is_target=is_target, length=street_lengths(place))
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
    blank = pl.Series([None] * len(score.mount), dtype=pl.String)
    # Older releases of polars scatter text only at sorted places.
    found = found.sort("camera")
    return blank.scatter(found["camera"], found["purpose"])


def street_layer(place: Place, score: Score, before: Score, reachable: Bools) -> Layer:
    """A stretch ends where anything that is said of it changes."""
    levels, states = bands(place), ("street", "band", "served", "served_before", "reachable")
    runs = (
        place.spots.with_columns(
            band=band_of(score.achieved, levels),
            served=score.served,
            served_before=before.served,
            reachable=reachable,
            length=street_lengths(place),
        )
        .filter(pl.col("target") < 0)
        .group_by(pl.struct(states).rle_id().alias("run"), maintain_order=True)
        .agg(pl.col(*states, "begin").first(), pl.col("length", "value", "share").sum())
    )
    street, begin = runs["street"].to_numpy(), runs["begin"].to_numpy()
    lines = stretches(
        paths_of(place.streets.shapes), street, begin, begin + runs["share"].to_numpy()
    )
    rows = place.streets.rows[street].select(pl.col("id").alias("street"), "name", "square")
    rows = rows.with_columns(**band_names(runs["band"].to_numpy(), levels))
    rows = rows.hstack(runs.select("served", "served_before", "reachable", "length", "value"))
    return map_layer(place.landscape.grid, rows, lines)
