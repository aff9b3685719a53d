"""How turning cameras share out their time, and so how often each spot is in view.

The shares are those of `tower-schedule`'s game, camera by camera: a preset is a POI that is worth
as much as the dearest target that depends on it, and the worst loss while the camera looks
elsewhere is the least. That game may give a POI no time at all, so each preset first gets a floor,
and the game is for the rest.
"""

from __future__ import annotations

import numpy as np
import polars as pl
from scipy import sparse

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.inputs.optics import views_of
from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.schedule.allocation import pooled_plan, rough_plan
from sightplan.solvers.schedule.problem import Problem
from sightplan.solvers.selection import Selection

LEAST_SHARE = 0.25
"""Of an even share."""

_KEY = ["camera", "preset"]


def presets_of(cameras: pl.DataFrame, coverage: Coverage) -> pl.DataFrame:
    """The `views_of` the cameras on a tour, each with its `share` of the time."""
    presets = views_of(cameras).filter(pl.col("preset") > 0)
    if presets.is_empty():
        return presets.with_columns(share=pl.lit(None, pl.Float64))
    demand = coverage.demand
    whole = demand.value / np.where(demand.is_target, demand.spots["share"], 1.0)
    at_stake = np.where(coverage.on_tour, whole, 0.0)
    seen = coverage.glimpses.filter("serves", pl.col("preset") > 0)
    worth = seen.with_columns(worth=at_stake[seen["spot"]]).group_by(_KEY).agg(pl.max("worth"))
    worth = presets.select(_KEY).join(worth, _KEY, "left", maintain_order="left")
    tours = np.split(
        worth["worth"].fill_null(0.0).to_numpy(), np.flatnonzero(presets["preset"] == 1)[1:]
    )
    return presets.with_columns(share=np.concatenate([_shares(tour) for tour in tours]))


def _shares(worth: Floats) -> Floats:
    floor, played = LEAST_SHARE / len(worth), np.zeros(len(worth))
    if worth.any():
        # With the floor, the loss at a preset is worth * (1 - floor) * (1 - seen * played).
        seen, value = np.full((1, len(worth)), (1 - LEAST_SHARE) / (1 - floor)), worth / worth.max()
        game = Problem(sparse.csr_array(seen), value, value, Selection.any_of(1), 1, True)
        tower = game.tower_set(np.zeros(1, np.int64))
        plan = pooled_plan(game, tower, 0.0, 0.0, Control()) or rough_plan(game, tower)
        played = np.bincount(plan.poi, plan.share, len(worth)).astype(float)
    played += (1 - played.sum()) / len(worth)
    return floor + (1 - LEAST_SHARE) * played


def time_shares(coverage: Coverage, presets: pl.DataFrame) -> Floats:
    """For how much of the time enough mounts have each served spot in view; 0 for the others.

    Cameras tour independently of each other.
    """
    always, demand = coverage.always, coverage.demand
    shares = always.served.astype(float)
    if not coverage.on_tour.any():
        return shares
    seen = coverage.glimpses.filter("serves").join(presets.select(*_KEY, "share"), _KEY)
    seen = seen.filter(coverage.on_tour[seen["spot"]])
    away = pl.col("away")
    seen = seen.group_by("camera", "spot").agg(away=(1 - pl.col("share").sum()).clip(1e-300))
    seen = seen.with_columns(mount=coverage.mount[seen["camera"]])
    seen = seen.join(always.pairs, ["mount", "spot"], "anti")
    found = (
        seen.group_by("mount", "spot")
        .agg(away.product().clip(1e-12))
        .group_by("spot")
        .agg(none=away.product(), one=away.product() * ((1 - away) / away).sum())
    )
    spot, none, one = (found[name].to_numpy() for name in ("spot", "none", "one"))
    shares[spot] = 1 - none - np.where((demand.views - always.mounts_on)[spot] > 1, one, 0.0)
    return shares.round(9)
