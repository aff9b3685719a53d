"""What each mount could serve, and for each spot how near any mount comes to serving it."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from sightplan.arrays import Bools, Floats, Ints
from sightplan.context import Context
from sightplan.parallel import cores, in_parallel
from sightplan.planning import catalogue
from sightplan.planning.place import Place
from sightplan.sight.optics import SLACK, Eyes, Rays, sharpness
from sightplan.sight.views import Fan
from sightplan.solvers.kits.problem import Fans

HIDDEN, IN_SIGHT, HEAD_ON, SHARP, SERVED = range(5)
"""How far a mount gets with a spot: each step is one more of the rules met."""

_TRACING_SHARE = 0.6
_BATCH_MOUNTS = 256
_SAMPLE_BATCHES = 8
_FEW_SPOTS = 2000


@dataclass(frozen=True)
class Reach:
    """By spot."""

    stage: Ints
    best: Floats
    """The most pixels a metre from a mount that faces it."""
    mounts: Ints
    """How many could serve it."""


@dataclass(frozen=True)
class Traced:
    fans: Fans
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
    *,
    may_halt: bool,
) -> Traced:
    """Neighbours are traced together, in a shuffled order, so that a halt leaves a fair sample."""
    tracer = _Tracer(place, eyes_of(place, mounts), models, night)
    count = max(min(len(mounts), 2 * cores()), len(mounts) // _BATCH_MOUNTS, 1)
    batches = np.array_split(np.arange(len(mounts)), count)
    done: dict[int, Fans] = {}
    is_late = context.allowing(_TRACING_SHARE)

    def work(batch: int) -> None:
        if not (may_halt and is_late() and len(done) >= _SAMPLE_BATCHES):
            done[batch] = tracer.fans(batches[batch])
            if len(done) >= min(count, _SAMPLE_BATCHES):
                context.limits.check(
                    "max_pairs",
                    tracer.pairs * max(1, count / len(done) / 2),
                    what="pairs of a mount and a point that it sees",
                    pointer="/mount_spacing",
                    advice="Give a smaller area, a larger mount_spacing, or the models a `range`.",
                )

    in_parallel(work, np.random.default_rng(0).permutation(count).tolist())
    whole = len(done) == count
    parts = [done.pop(at) if at in done else _blind(len(batch)) for at, batch in enumerate(batches)]
    return Traced(joined(parts), tracer.reach, whole)


def joined(parts: list[Fans]) -> Fans:
    start = np.append(0, np.cumsum(np.concatenate([np.diff(part.start) for part in parts])))
    return Fans(start, *in_parallel(np.concatenate, list(zip(*parts, strict=True))[1:]))


def _blind(mounts: int) -> Fans:
    return Fans(np.zeros(mounts + 1, np.int64), np.empty(0, np.int32), *np.empty((3, 0)))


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
        self._any_facing = spots["facing"].count() > 0
        self._is_target = spots["target"].to_numpy() >= 0
        self.reach = Reach(
            np.zeros(len(spots), np.int8), np.zeros(len(spots)), np.zeros(len(spots), np.int32)
        )
        self.pairs, self._lock = 0, threading.Lock()

    def fans(self, mounts: Ints) -> Fans:
        eyes, grid = self._eyes.take(mounts), self._place.landscape.grid
        seen = self._sight.seen(eyes.exposed, np.full(len(mounts), self._metres), self._points)
        mount, spot = seen.owners, seen.items
        rays = Rays.between(grid, eyes, mount, self._points.points[spot])
        head_on: Bools = np.ones(len(spot), dtype=bool)
        if self._any_facing:
            head_on = rays.head_on(self._facing[spot], self._max_angle[spot])
        serves = head_on & (rays.length <= self._limit[spot])
        told = np.flatnonzero(self._is_target[spot])
        sharp = head_on[told] & (rays.length[told] <= self._by_day[spot[told]])
        stage = (IN_SIGHT + head_on[told] + sharp + serves[told]).astype(np.int8)
        detail = head_on[told] * self._sharpest / np.maximum(rays.length[told], 1e-3)
        order = np.flatnonzero(serves)
        order = order[np.argsort(mount[order] * 512 + rays.bearing[order])]
        with self._lock:
            np.maximum.at(self.reach.stage, spot[told], stage)
            np.maximum.at(self.reach.best, spot[told], detail)
            np.add.at(self.reach.mounts, spot[order], np.int32(1))
            self.pairs += len(order)
        rays = rays.take(order)
        return Fans(
            seen.where(serves).start, spot[order], rays.bearing, rays.elevation, rays.length
        )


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
