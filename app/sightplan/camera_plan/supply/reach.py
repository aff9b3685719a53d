"""What each mount could serve, and for each spot how near any mount comes to serving it."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from sightplan.camera_plan.inputs import catalogue
from sightplan.camera_plan.place import Place
from sightplan.core.arrays import Floats, Ints
from sightplan.core.context import Context
from sightplan.core.parallel import cores, in_parallel
from sightplan.core.runs import Runs
from sightplan.sight.optics import SLACK, Eyes, Rays, sharpness
from sightplan.sight.views import Fan

HIDDEN, IN_SIGHT, HEAD_ON, SHARP, SERVED = range(5)
"""How far a mount gets with a spot: each step is one more of the rules met."""

_BATCH_MOUNTS = 256
_SAMPLE_BATCHES = 8
_FEW_SPOTS = 2000


@dataclass(frozen=True)
class Reach:
    """By spot."""

    stage: Ints
    best: Floats
    """The most pixels a metre from a mount that faces it."""


@dataclass(frozen=True)
class Traced:
    sees: Runs
    """The spots that each mount could serve."""
    eyes: Eyes
    reach: Reach
    whole: bool
    """False if time ran out before every mount was traced."""


def eyes_of(place: Place, table: pl.DataFrame) -> Eyes:
    return place.sight.eyes(*(table[name].to_numpy() for name in ("x", "y", "height")))


def trace(
    place: Place,
    mounts: pl.DataFrame,
    models: pl.DataFrame,
    night: bool,
    context: Context,
    share: float | None = None,
) -> Traced:
    """Neighbours are traced together. Given a `share` of the time, some may be left out."""
    tracer = _Tracer(place, eyes := eyes_of(place, mounts), models, night)
    count = max(min(len(mounts), 2 * cores()), len(mounts) // _BATCH_MOUNTS, 1)
    batches, runs = np.array_split(np.arange(len(mounts)), count), list[int]()

    def work(batch: Ints) -> Runs:
        runs.append(len((served := tracer.served(batch)).spans))
        if len(runs) >= min(count, _SAMPLE_BATCHES):
            context.limits.check(
                "max_pairs",
                sum(runs) * max(1, count / len(runs) / 2),
                what="pairs of a mount and a stretch of points that it sees",
                pointer="/mount_spacing",
                advice="Give a smaller area, a larger mount_spacing, or the models a `range`.",
            )
        return served

    done = context.as_time_allows(work, batches, share, _SAMPLE_BATCHES)
    parts = [part or _blind(len(batch)) for part, batch in zip(done, batches, strict=True)]
    return Traced(Runs.joined(parts), eyes, tracer.reach, all(done))


def _blind(mounts: int) -> Runs:
    return Runs(np.zeros(mounts + 1, np.int64), np.empty((0, 2), np.int32))


class _Tracer:
    def __init__(self, place: Place, eyes: Eyes, models: pl.DataFrame, night: bool) -> None:
        self._place, self._eyes, spots = place, eyes, place.spots
        self._sight, self._points = place.sight, place.points
        _ = self._points.index
        detail, dark = spots["detail"].to_numpy(), ~spots["lit"].to_numpy() & night
        self._by_day = self._limit = catalogue.reach(models, detail) * (1 + SLACK)
        if dark.any():
            by_ir = models.with_columns(range=pl.min_horizontal("range", "ir_range"))
            self._limit = np.where(dark, catalogue.reach(by_ir, detail) * (1 + SLACK), self._by_day)
        self._metres = float(self._by_day.max(initial=0))
        if len(spots) < _FEW_SPOTS:
            # Beyond their reach too, to be able to say by how much a target is missed.
            self._metres = float(catalogue.reach(models, np.array([place.least_detail]))[0])
        narrowest = models["narrowest_field_of_view"].to_numpy()
        self._sharpest = sharpness(models["pixels"].to_numpy(), narrowest).max()
        self._facing, self._max_angle = spots["facing"].to_numpy(), spots["max_angle"].to_numpy()
        self._is_target = spots["target"].to_numpy() >= 0
        self.reach = Reach(np.zeros(len(spots), np.int8), np.zeros(len(spots)))
        self._lock = threading.Lock()

    def served(self, mounts: Ints) -> Runs:
        eyes, grid = self._eyes.take(mounts), self._place.landscape.grid
        seen = self._sight.seen(
            eyes.exposed, np.full(len(mounts), self._metres), self._points
        ).sorted()
        spot, points = seen.items, self._points.points
        length = eyes.metres_to(grid, seen.owners, points.take(spot, axis=0))
        serves = length <= self._limit.take(spot)
        told = np.flatnonzero(self._is_target.take(spot))
        target, metres = spot[told], length[told]
        rays = Rays.between(grid, eyes, seen.owners[told], points[target])
        head_on = rays.head_on(self._facing[target], self._max_angle[target])
        serves[told] &= head_on
        sharp = head_on & (metres <= self._by_day[target])
        stage = (IN_SIGHT + head_on + sharp + serves[told]).astype(np.int8)
        detail = head_on * self._sharpest / np.maximum(metres, 1e-3)
        with self._lock:
            np.maximum.at(self.reach.stage, target, stage)
            np.maximum.at(self.reach.best, target, detail)
        return Runs.of(seen.where(serves))


def private_ground(place: Place, mounts: pl.DataFrame, metres: float) -> tuple[Ints, Floats]:
    """`privacy` and `private`, as the solver's `Mounts` has them."""
    index, eyes = shapely.STRtree(place.private_zones), eyes_of(place, mounts)
    spots = shapely.points(mounts.select("x", "y").to_numpy())
    near = np.unique(index.query(spots, "dwithin", metres)[0])

    def nearest(mount: int) -> Floats:
        fan = Fan.of(place.sight, eyes.take(np.array([mount])), 0, 360, metres)
        seen = fan.visible(fan.inside(index, np.ones(fan.length.shape, dtype=bool)))
        return np.asarray(np.where(seen, fan.length, np.inf).min(axis=1))

    private = np.array(in_parallel(nearest, near)).reshape(-1, 360)
    sees_any = np.isfinite(private).any(axis=1)
    privacy = np.full(len(mounts), -1)
    privacy[near[sees_any]] = np.arange(sees_any.sum())
    return privacy, private[sees_any]
