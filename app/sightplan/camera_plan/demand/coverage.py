"""Which spots some cameras serve, as they are aimed. No solver has a say in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.catalogue import as_cameras
from sightplan.camera_plan.inputs.tables import LEAST_DETAIL
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.runs import Runs
from sightplan.sight.camera import Cameras, detail_at, in_reach, reach
from sightplan.sight.eyes import Eyes
from sightplan.sight.sightlines import PointTargets
from sightplan.sight.tracing import Batch, Tracer

_GLIMPSES = {"camera": pl.Int64, "spot": pl.Int64, "detail": pl.Float64, "serves": pl.Boolean}


@dataclass(frozen=True)
class Coverage:
    demand: Demand
    glimpses: pl.DataFrame
    """A `camera`, a `spot` that it would serve if any detail did, the `detail` that it gives, and
    whether it `serves` it."""
    mount: Ints
    """Of each camera."""

    @classmethod
    def of(cls, demand: Demand, table: pl.DataFrame, *, any_aim: bool = False) -> Coverage:
        """The table is `with_optics`. With `any_aim`, each camera looks every way at once."""
        cameras, eyes = as_cameras(table), demand.eyes(table)
        if any_aim:
            level, all_round = np.zeros(len(table)), np.full(len(table), 360.0)
            cameras = cameras._replace(azimuth=level, tilt=level, wide=all_round, tall=all_round)
        # A street matters down to the lowest band; a target is told what it gets, however little.
        asked = (~demand.is_target, demand.least_detail), (demand.is_target, LEAST_DETAIL)
        found = [
            _glimpses(demand, cameras, eyes, spots, least)
            for spots, least in asked
            if len(table) and spots.any()
        ]
        return cls(
            demand, pl.concat([pl.DataFrame(schema=_GLIMPSES), *found]), table["mount"].to_numpy()
        )

    def reordered(self, cameras: Ints) -> Coverage:
        camera = pl.Series(np.argsort(cameras)[self.glimpses["camera"]])
        return Coverage(self.demand, self.glimpses.with_columns(camera=camera), self.mount[cameras])

    def among(self, cameras: Bools) -> Coverage:
        """As if the other cameras were blind."""
        return replace(self, glimpses=self.glimpses.filter(cameras[self.glimpses["camera"]]))

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """Each `camera` and its `mount`, with each `spot` that it serves."""
        found = self.glimpses.filter("serves")
        return found.select("camera", "spot", mount=self.mount[found["camera"]])

    @cached_property
    def mounts_on(self) -> Ints:
        """How many mounts serve each spot."""
        spots = self.pairs.unique(["mount", "spot"])["spot"]
        return np.bincount(spots, minlength=len(self.demand.spots))

    @property
    def served(self) -> Bools:
        return np.asarray(self.mounts_on >= self.demand.views)

    @property
    def value(self) -> float:
        return float(self.demand.value[self.served].sum())

    @property
    def achieved(self) -> Floats:
        """The most pixels a metre that any camera gives each spot."""
        best = np.zeros(len(self.demand.spots))
        np.maximum.at(best, self.glimpses["spot"].to_numpy(), self.glimpses["detail"].to_numpy())
        return best

    @property
    def contributions(self) -> Floats:
        """The value that the plan would lose without each camera."""
        alone = self.pairs.filter(pl.len().over("mount", "spot") == 1)
        at_stake = np.where(self.mounts_on == self.demand.views, self.demand.value, 0.0)
        return np.bincount(alone["camera"], at_stake[alone["spot"]], len(self.mount)).astype(float)


def _glimpses(
    demand: Demand, cameras: Cameras, eyes: Eyes, spots: Bools, least: float
) -> pl.DataFrame:
    """Of these `spots`, down to the `least` detail."""
    sight, grid, points = demand.sight, demand.grid, demand.points
    if (end := int(np.flatnonzero(spots)[-1]) + 1) < len(points):
        points = PointTargets(points.points[:end], points.exposed[:end])
    metres = reach(cameras.sharpness, cameras.range, least)
    content = demand.needs._replace(detail=np.full(len(spots), least))

    def look(batch: Batch) -> Runs:
        exposed, far = eyes.exposed[batch.cameras], metres[batch.cameras]
        near = sight.near(exposed, far, points)
        camera, spot = batch.cameras[near.owners], near.items
        rays = eyes.rays_to(grid, camera, points.points[spot])
        held = near.where(spots[spot] & cameras.take(camera).serve(rays, content.take(spot)))
        return Runs.of(sight.clear(exposed, far, points.exposed, held, indoors=False).sorted())

    seen = (
        Tracer(sight, eyes.exposed, metres, demand.context).trace(look, len(points)).runs.listed()
    )
    camera, spot = seen.owners, seen.items
    length, sharp = eyes.metres_to(grid, camera, points.points[spot]), cameras.sharpness[camera]
    serves = in_reach(length, demand.needs.detail[spot], sharp, np.inf)
    return pl.DataFrame([camera, spot, detail_at(sharp, length), serves], _GLIMPSES)
