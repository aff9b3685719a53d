"""Which spots some cameras serve, as they are aimed. No solver has a say in it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.demand.spots import Role
from sightplan.camera_plan.inputs.optics import as_cameras, views_of
from sightplan.camera_plan.inputs.tables import LEAST_DETAIL
from sightplan.city.streets import paths_of
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parts
from sightplan.core.runs import Runs
from sightplan.sight.camera import AS_AIMED, Cameras, Tolerance, detail_at, in_reach, reach
from sightplan.sight.eyes import Eyes
from sightplan.sight.sightlines import PointTargets
from sightplan.sight.tracing import Batch, Tracer
from sightplan.sight.wedges import in_wedges

_GLIMPSES = {"view": pl.Int64, "spot": pl.Int64, "detail": pl.Float64, "serves": pl.Boolean}
_FURTHER = 3.0


@dataclass(frozen=True)
class Coverage:
    demand: Demand
    glimpses: pl.DataFrame
    """A `camera` and its `preset` (0 for a fixed view), a `spot` that it would serve if the
    demand's least detail did, the `detail` that it gives, and whether it `serves` it."""
    mount: Ints
    """Of each camera."""

    @classmethod
    def of(cls, demand: Demand, table: pl.DataFrame, *, any_aim: bool = False) -> Coverage:
        """The table is `with_optics`. With `any_aim`, each camera looks every way at once."""
        views = views_of(table.with_columns(other_presets=None) if any_aim else table)
        glimpses = pl.DataFrame(schema=_GLIMPSES)
        if len(table) and len(demand.spots):
            glimpses = _Looks.of(demand, views, any_aim=any_aim).glimpses()
        glimpses = views.select("camera", "preset")[glimpses["view"]].hstack(glimpses.drop("view"))
        return cls(demand, glimpses, table["mount"].to_numpy())

    def reordered(self, cameras: Ints) -> Coverage:
        camera = pl.Series(np.argsort(cameras)[self.glimpses["camera"]])
        return Coverage(self.demand, self.glimpses.with_columns(camera=camera), self.mount[cameras])

    def among(self, cameras: Bools) -> Coverage:
        """As if the other cameras were blind."""
        return replace(self, glimpses=self.glimpses.filter(cameras[self.glimpses["camera"]]))

    @cached_property
    def always(self) -> Coverage:
        """Of the fixed views alone."""
        is_fixed = self.glimpses["preset"] == 0
        return self if is_fixed.all() else replace(self, glimpses=self.glimpses.filter(is_fixed))

    def through(self, table: pl.DataFrame, tolerance: Tolerance) -> Coverage:
        """What is left of it, however each of its cameras errs within this tolerance."""
        demand, views = self.demand, views_of(table)
        cameras, eyes, found = as_cameras(views), demand.eyes(views), self.glimpses.filter("serves")
        first = np.searchsorted(views["camera"], np.arange(len(table)))
        view = first[found["camera"]] + (found["preset"].to_numpy() - 1).clip(0)
        spot = found["spot"].to_numpy()

        def hold(part: slice) -> Bools:
            rays = eyes.rays_to(demand.grid, view[part], demand.points.points[spot[part]])
            return cameras.take(view[part]).hold(rays, tolerance)

        return replace(self, glimpses=found.filter(np.concatenate(in_parts(hold, len(view)))))

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """Each `camera` and its `mount`, with each `spot` that it serves."""
        found = self.glimpses.filter("serves")
        if (found["preset"] > 0).any():
            found = found.unique(["camera", "spot"], maintain_order=True)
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
    def on_tour(self) -> Bools:
        """The spots that are served, but not by fixed views alone."""
        return self.served & ~self.always.served

    @property
    def value(self) -> float:
        return float(self.demand.value[self.served].sum())

    @property
    def achieved(self) -> Floats:
        """The most pixels a metre that any camera gives each spot; 0 below the least detail."""
        best = np.zeros(len(self.demand.spots))
        np.maximum.at(best, self.glimpses["spot"].to_numpy(), self.glimpses["detail"].to_numpy())
        return best

    def achieved_by(self, table: pl.DataFrame) -> Floats:
        """Likewise for its own cameras, but a target is told what it gets, however little.

        Each look is further than the last, and only for the targets that none has found.
        """
        demand, best, least = self.demand, self.achieved, self.demand.least_detail
        looks = _Looks.of(demand, views_of(table))
        while len(table) and least > LEAST_DETAIL and looks.reach_beyond(least):
            if not len(unseen := np.flatnonzero(demand.is_target & (best == 0))):
                break
            least = max(LEAST_DETAIL, least / _FURTHER)
            best[unseen] = looks.sharpest(unseen, least)
        return best

    @property
    def achieved_in_full(self) -> Floats:
        """The most that as many mounts give it as it needs."""
        if (views := self.demand.views).max(initial=1) == 1:
            return self.achieved
        seen = self.glimpses.with_columns(mount=self.mount[self.glimpses["camera"]])
        seen = seen.group_by("spot", "mount").agg(pl.max("detail"))
        rank = pl.col("detail").rank("ordinal", descending=True).over("spot")
        seen, best = seen.filter(rank == pl.Series(views[seen["spot"]])), np.zeros(len(views))
        best[seen["spot"]] = seen["detail"]
        return best

    @property
    def _at_stake(self) -> Floats:
        return np.where(self.mounts_on == self.demand.views, self.demand.value, 0.0)

    def mount_contributions(self, mounts: int) -> Floats:
        """The value that the plan would lose without all the cameras of each of so many mounts."""
        pairs = self.pairs.unique(["mount", "spot"], maintain_order=True)
        return np.bincount(pairs["mount"], self._at_stake[pairs["spot"]], mounts).astype(float)

    @property
    def contributions(self) -> Floats:
        """The value that the plan would lose without each camera."""
        alone = self.pairs.filter(pl.len().over("mount", "spot") == 1)
        lost = np.bincount(alone["camera"], self._at_stake[alone["spot"]], len(self.mount))
        return lost.astype(float)


def street_lengths(demand: Demand) -> Floats:
    """The metres of street that each spot stands for. Each metre counts once."""
    spots = demand.spots
    lengths = np.append(paths_of(demand.streets.shapes).lengths, 0.0)
    return np.where(
        demand.having(Role.STREET), lengths[spots["street"]] * spots["share"].to_numpy(), 0
    )


@dataclass(frozen=True)
class _Looks:
    """Some views, and the `kinds` of spot that each may serve."""

    demand: Demand
    cameras: Cameras
    eyes: Eyes
    kinds: Bools
    tolerance: Tolerance

    @classmethod
    def of(cls, demand: Demand, views: pl.DataFrame, *, any_aim: bool = False) -> _Looks:
        cameras, tolerance = as_cameras(views), AS_AIMED if any_aim else demand.tolerance
        if any_aim:
            level, all_round = np.zeros(len(views)), np.full(len(views), 360.0)
            cameras = cameras._replace(azimuth=level, tilt=level, wide=all_round, tall=all_round)
        kinds = demand.kinds.served_by(views, views["preset"].to_numpy() > 0)
        return cls(demand, cameras, demand.eyes(views), kinds, tolerance)

    def reach_beyond(self, detail: float) -> bool:
        """Whether any is trusted further than it gives this detail."""
        return bool((self.cameras.sharpness < detail * self.cameras.range).any())

    def glimpses(self) -> pl.DataFrame:
        demand = self.demand
        spots = np.arange(len(demand.spots))
        seen = self._trace(demand.points, spots, demand.least_detail, lambda _, held: held).listed()
        view, spot = seen.owners, seen.items
        length, sharp = self._metres(view, spot), self.cameras.sharpness[view]
        serves = in_reach(length, demand.needs.detail[spot], sharp, np.inf)
        return pl.DataFrame([view, spot, detail_at(sharp, length), serves], _GLIMPSES)

    def sharpest(self, spots: Ints, least: float) -> Floats:
        """The most detail on each of these, down to the `least`. Their pairs are never kept."""
        points, best, lock = self.demand.points, np.zeros(len(spots)), threading.Lock()

        def note(views: Ints, held: Lists) -> Lists:
            view = views[held.owners]
            detail = detail_at(self.cameras.sharpness[view], self._metres(view, spots[held.items]))
            with lock:
                np.maximum.at(best, held.items, detail)
            return Lists(np.zeros_like(held.start), held.items[:0])

        self._trace(PointTargets(points.points[spots], points.exposed[spots]), spots, least, note)
        return best

    def _metres(self, view: Ints, spot: Ints) -> Floats:
        return self.eyes.metres_to(self.demand.grid, view, self.demand.points.points[spot])

    def _trace(
        self, points: PointTargets, spots: Ints, least: float, keep: Callable[[Ints, Lists], Lists]
    ) -> Runs:
        """What is kept of the `points` that each view would serve if the `least` detail did.
        They are those of these `spots`."""
        demand, cameras, eyes = self.demand, self.cameras, self.eyes
        sight, grid, are_all_served = demand.sight, demand.grid, self.kinds.all()
        metres = reach(cameras.sharpness, cameras.range, least)
        content = demand.needs._replace(detail=np.full(len(demand.spots), least))

        def look(batch: Batch) -> Runs:
            own, far = eyes.take(batch.cameras), metres[batch.cameras]
            ahead = in_wedges(grid, own, cameras.take(batch.cameras), far, points)
            seen = sight.clear(own.exposed, far, points.exposed, ahead, indoors=False)
            view, spot = batch.cameras[seen.owners], spots[seen.items]
            rays = eyes.rays_to(grid, view, points.points[seen.items])
            is_held = cameras.take(view).serve(rays, content.take(spot), self.tolerance)
            if not are_all_served:
                is_held &= self.kinds[view, demand.kind[spot]]
            return Runs.of(keep(batch.cameras, seen.where(is_held)).sorted())

        _ = points.index  # Made once, before the threads ask.
        return Tracer(sight, eyes.exposed, metres, demand.context).trace(look, len(points)).runs
