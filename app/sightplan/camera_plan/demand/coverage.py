"""Which camera serves which spot, by the six rules."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.camera_plan.inputs.tables import LEAST_DETAIL
from sightplan.camera_plan.place import Place
from sightplan.camera_plan.supply.reach import eyes_of
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.parallel import in_parallel
from sightplan.sight.optics import SLACK, Rays, sharpness
from sightplan.sight.sightlines import Targets

_BATCH_CAMERAS = 200
_GLIMPSES = {"camera": pl.Int64, "spot": pl.Int64, "detail": pl.Float64}


def glimpses(
    place: Place, cameras: pl.DataFrame, night: bool, *, any_aim: bool = False
) -> pl.DataFrame:
    """`camera`, `spot` and `detail`, wherever every rule holds but perhaps that on detail.

    `cameras` have their optics. With `any_aim`, each looks every way at once.
    """
    spots, eyes, grid = place.spots, eyes_of(place, cameras), place.landscape.grid
    azimuth, tilt, wide, tall, far, ir_range = (
        cameras[name].to_numpy()
        for name in ("azimuth", "tilt", "field_of_view", "tall", "range", "ir_range")
    )
    sharp = sharpness(cameras["pixels"].to_numpy(), wide)
    facing, max_angle = spots["facing"].to_numpy(), spots["max_angle"].to_numpy()
    dark, is_target = ~spots["lit"].to_numpy() & night, spots["target"].to_numpy() >= 0

    def look(batch: Ints, points: Targets, least: float, kind: Bools) -> pl.DataFrame:
        metres = np.minimum(sharp[batch] / least, far[batch])
        near = place.sight.near(eyes.exposed[batch], metres, points)
        camera, spot = batch[near.owners], near.items
        rays = Rays.between(grid, eyes, camera, points.points[spot])
        limit = np.where(dark[spot], np.minimum(far, ir_range)[camera], far[camera])
        held = kind[spot] & (rays.length <= np.minimum(limit, sharp[camera] / least) * (1 + SLACK))
        held &= rays.head_on(facing[spot], max_angle[spot])
        if not any_aim:
            held &= rays.within(azimuth[camera], tilt[camera], wide[camera], tall[camera])
        seen = place.sight.clear(
            eyes.exposed[batch], metres, points.exposed, near.where(held), indoors=False
        )
        camera = batch[seen.owners]
        length = np.maximum(
            Rays.between(grid, eyes, camera, points.points[seen.items]).length, 1e-3
        )
        return pl.DataFrame([camera, seen.items, sharp[camera] / length], _GLIMPSES)

    # A street matters down to the lowest band; a target is told what it gets, however little.
    asked = [(place.points, place.least_detail, ~is_target)]
    if is_target.any():
        own = slice(int(is_target.sum()))
        asked.append(
            (Targets(place.points.points[own], place.points.exposed[own]), LEAST_DETAIL, is_target)
        )
    batches = np.array_split(np.arange(len(cameras)), 1 + len(cameras) // _BATCH_CAMERAS)
    tasks = [(batch, *terms) for terms in asked if terms[2].any() for batch in batches]
    return pl.concat(
        [pl.DataFrame(schema=_GLIMPSES), *in_parallel(lambda task: look(*task), tasks)]
    )


@dataclass(frozen=True)
class Score:
    spots: pl.DataFrame
    glimpses: pl.DataFrame
    mount: Ints
    """Of each camera."""

    @classmethod
    def of(
        cls, place: Place, cameras: pl.DataFrame, night: bool, *, any_aim: bool = False
    ) -> Score:
        return cls(
            place.spots,
            glimpses(place, cameras, night, any_aim=any_aim),
            cameras["mount"].to_numpy(),
        )

    def reordered(self, cameras: Ints) -> Score:
        camera = pl.Series(np.argsort(cameras)[self.glimpses["camera"]])
        return Score(self.spots, self.glimpses.with_columns(camera=camera), self.mount[cameras])

    def among(self, cameras: Bools) -> Score:
        """As if the other cameras were blind."""
        return Score(self.spots, self.glimpses.filter(cameras[self.glimpses["camera"]]), self.mount)

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """Each `camera` and its `mount`, with each `spot` that it serves."""
        found = self.glimpses
        found = found.filter(
            found["detail"] * (1 + SLACK) >= self.spots["detail"].gather(found["spot"])
        )
        return found.select("camera", "spot", mount=self.mount[found["camera"]])

    @cached_property
    def mounts_on(self) -> Ints:
        """How many mounts serve each spot."""
        return np.bincount(self.pairs.unique(["mount", "spot"])["spot"], minlength=len(self.spots))

    @property
    def served(self) -> Bools:
        return np.asarray(self.mounts_on >= self.spots["views"].to_numpy())

    @property
    def value(self) -> float:
        return float(self.spots["value"].to_numpy()[self.served].sum())

    @property
    def achieved(self) -> Floats:
        """The most pixels a metre that any camera gives each spot."""
        best = np.zeros(len(self.spots))
        np.maximum.at(best, self.glimpses["spot"].to_numpy(), self.glimpses["detail"].to_numpy())
        return best

    @property
    def contributions(self) -> Floats:
        """The value that the plan would lose without each camera."""
        alone = self.pairs.filter(pl.len().over("mount", "spot") == 1)
        at_stake = self.spots["value"].to_numpy() * (
            self.mounts_on == self.spots["views"].to_numpy()
        )
        return np.bincount(alone["camera"], at_stake[alone["spot"]], len(self.mount)).astype(float)
