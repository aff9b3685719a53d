"""A place and its given cameras, as the problem that is left for the kit solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Score
from sightplan.camera_plan.inputs.catalogue import reach
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.place import Place
from sightplan.camera_plan.supply import reach as fans
from sightplan.camera_plan.supply.candidates import IS_OFFERED, Prepared
from sightplan.camera_plan.supply.given import NO_CAMERAS, place_cameras, with_optics
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.errors import InvalidInput
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parallel
from sightplan.core.runs import Runs
from sightplan.sight.optics import Eyes, Rays
from sightplan.solvers.covering.kits.problem import Goal, KitProblem, Models, Mounts, Targets
from sightplan.solvers.selection import most_to_spend

_MOUNTS_AT_ONCE = 4000


@dataclass(frozen=True)
class Situation:
    """What stands before anything is chosen."""

    request: Request
    prepared: Prepared
    mounts: pl.DataFrame
    """With `room` for cameras to buy, and `built` where an existing camera shows it to be."""
    cameras: pl.DataFrame
    """The given ones, with their optics."""

    @classmethod
    def of(cls, request: Request, prepared: Prepared) -> Situation:
        place, cameras, mounts = prepared.place, NO_CAMERAS, prepared.place.mounts
        if request.cameras:
            cameras, mounts = place_cameras(request.cameras, request.models, place, request.inputs)
        held, built = (
            np.bincount(table["mount"], minlength=len(mounts))
            for table in (cameras, cameras.filter("existing"))
        )
        mounts = mounts.with_columns(
            offered=IS_OFFERED & (pl.int_range(pl.len()) < len(place.mounts)),
            built=built > 0,
            held=held,
        ).with_columns(room=pl.col("offered") * (pl.col("capacity") - pl.col("held")).clip(0))
        situation = cls(request, prepared, mounts, with_optics(cameras, request.models))
        situation._check_limits()
        return situation

    @property
    def place(self) -> Place:
        return self.prepared.place

    @property
    def scores_only(self) -> bool:
        """Nothing is to be bought."""
        return self.request.inputs.budget == 0 and self.request.cameras is not None

    @cached_property
    def spent(self) -> float:
        """On the given cameras that are new, and their mounts."""
        mounts = self.mounts.filter((pl.col("held") > 0) & ~pl.col("built"))
        return math.fsum([*self.cameras.filter(~pl.col("existing"))["price"], *mounts["cost"]])

    @cached_property
    def fixed(self) -> Score:
        """Of the given cameras that cannot turn."""
        return Score.of(
            self.place, self.cameras.filter(~pl.col("turns")), self.request.inputs.night
        )

    @cached_property
    def mounts_in_reach(self) -> Ints:
        """For each spot, how many mounts could serve it, with a camera new, turned or as it is."""
        counts = self.prepared.traced.sees.counts(len(self.place.spots))
        night = self.request.inputs.night
        if self.cameras.is_empty():
            return counts
        turning = self.cameras.filter("turns").with_columns(
            field_of_view=pl.when("zooms")
            .then("narrowest_field_of_view")
            .otherwise("field_of_view")
        )
        found = [self.fixed.pairs, Score.of(self.place, turning, night, any_aim=True).pairs]
        pairs = [pairs.select("mount", "spot") for pairs in found]
        taken = self.mounts.with_row_index().filter("offered", pl.col("held") > 0)
        if len(taken):
            seen = self.trace(taken, self.request.models).sees.listed()
            counts -= np.bincount(seen.items, minlength=len(counts)).astype(counts.dtype)
            on = taken[seen.owners].with_columns(spot=seen.items)
            pairs.append(
                on.filter((pl.col("room") > 0) | self.scores_only)
                .select(mount="index", spot="spot")
                .cast(pl.Int64)
            )
        return counts + np.bincount(pl.concat(pairs).unique()["spot"], minlength=len(counts))

    def trace(self, mounts: pl.DataFrame, models: pl.DataFrame) -> fans.Traced:
        night, context = self.request.inputs.night, self.request.context
        return fans.trace(self.place, mounts, models, night, context)

    def _check_limits(self) -> None:
        inputs, count = self.request.inputs, int((~self.cameras["existing"]).sum())
        if self.scores_only:
            return
        if self.spent > most_to_spend(inputs.money):
            message = (
                f"The given cameras that are not `existing` cost {self.spent:,.13g} with their "
                "mounts, "
                f"but the budget is {inputs.money:,.13g}. Raise it, or make it 0 to score them."
            )
            raise InvalidInput.at("/budget", message)
        if inputs.max_cameras is not None and count > inputs.max_cameras:
            message = (
                f"{count} given cameras are not `existing`, but max_cameras is "
                f"{inputs.max_cameras}."
            )
            raise InvalidInput.at("/max_cameras", message)

    def goal(self, reachable: Bools) -> Goal:
        inputs, spots, fixed = self.request.inputs, self.place.spots, self.fixed
        value, min_value = spots["value"].to_numpy() * reachable, None
        if inputs.objective == "min_cost" and not self.scores_only:
            min_value = inputs.min_share * float(value.sum()) - fixed.value
            if inputs.min_share == 1:
                min_value = float(value[~fixed.served].sum())
        bought = int((~self.cameras["existing"]).sum())
        return Goal(
            value=value * ~fixed.served,
            views=(spots["views"].to_numpy() - fixed.mounts_on).clip(1),
            budget=None
            if inputs.money is None
            else max(0.0, most_to_spend(inputs.money) - self.spent),
            max_cameras=None if inputs.max_cameras is None else max(0, inputs.max_cameras - bought),
            min_value=min_value,
            base_value=fixed.value,
            base_cost=self.spent,
        )


@dataclass(frozen=True)
class Posed:
    problem: KitProblem
    mount: Ints
    """The row of `Situation.mounts` for each of the problem's mounts."""
    for_sale: pl.DataFrame
    """The catalogue in the problem's order. The given cameras that turn follow it, in theirs."""


def pose(situation: Situation, *, buying: bool) -> Posed:
    """Without `buying`, there are only the given cameras to turn."""
    request, place = situation.request, situation.place
    for_sale = request.models.sort("price", pl.col("field_of_view") * -1, maintain_order=True)
    turning = situation.cameras.filter("turns")
    owned = turning.with_columns(
        price=0.0,
        vertical_field_of_view="tall",
        narrowest_field_of_view=pl.when("zooms")
        .then("narrowest_field_of_view")
        .otherwise("field_of_view"),
    )
    stations, station, traced = _stations(situation, owned, buying)
    order = np.argsort(station, kind="stable")
    privacy: Ints = np.full(len(stations), -1)
    private: Floats = np.empty((0, 360))
    if request.inputs.forbid_private_views and len(place.private_zones):
        least = np.array([place.least_detail])
        metres = max(reach(models, least)[0] for models in (for_sale, owned))
        privacy, private = fans.private_ground(place, stations, 1.05 * metres)
    mounts = Mounts(
        cost=(stations["cost"] * (stations["held"] == 0)).to_numpy(writable=True),
        room=stations["room"].cast(pl.Int64).to_numpy(writable=True),
        owned=Lists.of_sizes(np.bincount(station, minlength=len(stations)), len(for_sale) + order),
        privacy=privacy,
        private=private,
    )
    dark = ~place.spots["lit"].to_numpy() & request.inputs.night
    targets = Targets(place.spots["detail"].to_numpy(writable=True), dark, place.least_detail)
    mount = stations["index"].to_numpy().astype(np.int64)
    eyes = reduce(Eyes.adding, (part.eyes for part in traced))

    def rays(station: Ints, spot: Ints) -> Rays:
        return Rays.between(
            place.landscape.grid, eyes, station, place.points.points.take(spot, axis=0)
        )

    sees = _still_wanted(Runs.joined([part.sees for part in traced]), mount, situation)
    problem = KitProblem(sees, rays, _models(for_sale, owned), mounts, targets)
    return Posed(problem, mount, for_sale)


def _stations(
    situation: Situation, owned: pl.DataFrame, buying: bool
) -> tuple[pl.DataFrame, Ints, list[fans.Traced]]:
    """The problem's mounts, that of each owned camera, and what each sees.

    An owned camera has one apart if it hangs at another height than its mount's, or if the mount's
    fan does not reach as far as it does.
    """
    request, mounts = situation.request, situation.mounts.with_row_index()
    offered, parts = mounts.filter(pl.col("offered") & buying), [situation.prepared.traced] * buying
    home = mounts[owned["mount"]]
    usual = with_optics(owned.select("model", "field_of_view"), request.models)
    is_level = home["offered"] & buying & (home["height"] == owned["height"])
    shares = (is_level & (owned["field_of_view"] >= usual["narrowest_field_of_view"])).to_numpy()
    station = np.searchsorted(offered["index"], owned["mount"])
    spots = owned.select("mount", "height").to_numpy()[~shares]
    _, first, own = np.unique(spots, axis=0, return_index=True, return_inverse=True)
    station[~shares] = len(offered) + own.ravel()
    apart = home.with_columns(height=owned["height"], room=pl.lit(0, home["room"].dtype)).filter(
        ~shares
    )[first]
    if len(apart) or not parts:
        parts.append(situation.trace(apart, owned if len(owned) else request.models))
    return pl.concat([offered, apart]), station, parts


def _still_wanted(sees: Runs, mount: Ints, situation: Situation) -> Runs:
    """Without the spots that are served or worthless, or that a mount's fixed cameras serve."""
    fixed = situation.fixed
    wanted = (situation.place.spots["value"].to_numpy() > 0) & ~fixed.served
    if wanted.all() and fixed.pairs.is_empty():
        return sees
    half = fixed.pairs.filter(wanted[fixed.pairs["spot"]])
    taken = (half["mount"] * len(wanted) + half["spot"]).to_numpy()

    def sift(stations: Ints) -> Runs:
        seen = sees.take(stations).listed()
        is_taken = np.isin(mount[stations][seen.owners] * len(wanted) + seen.items, taken)
        return Runs.of(seen.where(wanted[seen.items] & ~is_taken))

    parts = np.array_split(np.arange(len(mount)), 1 + len(mount) // _MOUNTS_AT_ONCE)
    return Runs.joined(in_parallel(sift, parts))


def _models(for_sale: pl.DataFrame, owned: pl.DataFrame) -> Models:
    def column(name: str) -> Floats:
        listed = for_sale[name].to_numpy() if name in for_sale else np.full(len(for_sale), np.nan)
        return np.append(listed, owned[name].to_numpy()).astype(float)

    return Models(
        price=column("price"),
        pixels=column("pixels"),
        widest=column("field_of_view"),
        narrowest=column("narrowest_field_of_view"),
        aspect=column("vertical_field_of_view") / column("field_of_view"),
        range=column("range"),
        dark_range=np.minimum(column("range"), column("ir_range")),
        azimuth=column("azimuth"),
        tilt=column("tilt"),
        for_sale=len(for_sale),
    )
