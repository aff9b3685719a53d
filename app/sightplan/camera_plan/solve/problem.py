"""Demand, supply and costs as the arrays that the kit solver takes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.optics import numbers, projections
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.stations import stations_of
from sightplan.camera_plan.supply.given import IS_BOUGHT
from sightplan.camera_plan.supply.supply import Supply, turning_lenses
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.errors import InvalidInput
from sightplan.core.lists import Lists
from sightplan.core.parallel import in_parallel
from sightplan.core.runs import Runs
from sightplan.sight.camera import Rays
from sightplan.solvers.covering import (
    Goal,
    KitProblem,
    Models,
    Mounts,
    OnSale,
    Targets,
    Wiring,
    windows_of,
)
from sightplan.solvers.network.graph import ROOT
from sightplan.solvers.selection import most_to_spend

_MOUNTS_AT_ONCE, _PAIRS_AT_ONCE = 4000, 1000


@dataclass(frozen=True)
class Formulation:
    problem: KitProblem
    mount: Ints
    """The row of `Supply.mounts` for each of its mounts."""
    models: pl.DataFrame
    """In the problem's order: each `model`, whether it `tours`, and the `row` of a given camera."""

    def only(self, wanted: Bools, fixed: Coverage) -> Formulation:
        sees = _still_wanted(self.problem.sees, wanted, self.mount, fixed)
        return replace(self, problem=replace(self.problem, sees=sees))

    def affordable(self, goal: Goal) -> Formulation | None:
        """Without what the limits rule out, so that no bound counts on it. None if nothing is."""
        problem, money = self.problem, np.inf if goal.budget is None else goal.budget
        models, mounts, for_sale = problem.models, problem.mounts, problem.models.for_sale
        left = most_to_spend(money) - mounts.cost
        most = (
            np.where(left < 0, 0, np.inf)
            if not models.price[0]
            else np.floor(left / models.price[0])
        )
        most = np.minimum(most.clip(0), np.inf if goal.max_cameras is None else goal.max_cameras)
        room = np.minimum(mounts.room, most).astype(np.int64)
        is_dear = np.zeros(len(models.price), dtype=bool)
        is_dear[:for_sale] = models.price[:for_sale] > left.max(where=room > 0, initial=0)
        if (room == mounts.room).all() and not (is_dear.any() and room.any()):
            return None
        narrowed = replace(
            problem,
            sees=problem.sees.only((room > 0) | (mounts.owned.sizes > 0)),
            models=models._replace(serves=models.serves & ~is_dear[:, None]),
            mounts=mounts._replace(room=room),
        )
        return replace(self, problem=narrowed)

    def by_mount(self, wiring: Wiring) -> Wiring:
        has_room = self.problem.mounts.room > 0
        return wiring._replace(terminal=np.where(has_room, wiring.terminal[self.mount], ROOT))


def check_limits(request: Request, supply: Supply, costs: Costs, wiring: Wiring | None) -> None:
    """The given cameras that are new must fit the limits by themselves."""
    inputs, spent = request.inputs, costs.total(supply.cameras)
    if wiring:
        spent += costs.of_arcs(wiring.arcs, paid_for=supply.cameras)
    if spent > most_to_spend(inputs.money):
        message = (
            f"The given cameras that are not `existing` cost {round(spent, 2):,.13g} with their "
            f"mounts{' and links' if wiring else ''}, but the budget is {inputs.money:,.13g}. "
            "Raise it, or make it 0 to score them."
        )
        raise InvalidInput.at("/budget", message)
    count, most = len(supply.cameras.filter(IS_BOUGHT)), inputs.max_cameras
    if most is not None and count > most:
        message = f"{count} given cameras are not `existing`, but max_cameras is {most}."
        raise InvalidInput.at("/max_cameras", message)


def goal_of(
    request: Request, demand: Demand, supply: Supply, costs: Costs, reachable: Bools
) -> Goal:
    """What is left to serve and to spend, once the given cameras are counted."""
    inputs, fixed, spent = request.inputs, supply.fixed, costs.total(supply.cameras)
    value, min_value = np.where(reachable, demand.value, 0.0), None
    if inputs.seeks_least_cost and not request.scores_only:
        min_value = inputs.min_share * float(value.sum()) - fixed.value
        if inputs.min_share == 1:
            min_value = float(value[~fixed.served].sum())
    bought = len(supply.cameras.filter(IS_BOUGHT))
    budget = None if inputs.money is None else most_to_spend(inputs.money) - spent
    most = None if inputs.max_cameras is None else max(0, inputs.max_cameras - bought)
    if budget is not None and (fee := costs.fee_beside(supply.cameras)):
        budget, most = budget - fee, 0 if fee > budget else most
    return Goal(
        value=np.where(fixed.served, 0.0, value),
        views=(demand.views - fixed.mounts_on).clip(1),
        budget=None if budget is None else max(0.0, budget),
        max_cameras=most,
        min_value=min_value,
        base_value=fixed.value,
        base_cost=spent,
    )


def formulate(
    request: Request,
    demand: Demand,
    supply: Supply,
    costs: Costs,
    *,
    buying: bool,
    gates: Bools | None = None,
) -> Formulation:
    """Without `buying`, there are only the given cameras to turn. `gates` are wanted, though they
    have no value."""
    is_limited = supply.links is not None and np.isfinite(supply.links.graph.limit).any()
    for_sale = request.lenses.with_columns(
        price=costs.camera_costs(request.lenses),
        bitrate=pl.col("bitrate").fill_null(0.0) if is_limited else pl.lit(0.0),
    ).sort("price", "field_of_view", descending=[False, True], maintain_order=True)
    owned = turning_lenses(demand, supply.cameras).with_columns(price=0.0, bitrate=0.0, heads=1)
    stations = stations_of(request, demand, supply, owned, buying)
    owned = owned.with_columns(home=stations.home, station=stations.apart)
    models = _with_tours(pl.concat([for_sale, owned], how="diagonal_relaxed"), demand)
    home, first_owned = models["home"].drop_nulls().to_numpy(), models["row"].null_count()
    mount, order = stations.mount, np.argsort(home, kind="stable")
    mounts = Mounts(
        cost=costs.kit_mount_costs(paid_for=supply.cameras)[mount],
        room=stations.room,
        owned=Lists.of_sizes(np.bincount(home, minlength=len(mount)), first_owned + order),
        private=stations.private,
    )
    needs = demand.needs
    targets = Targets(needs.detail, needs.dark, demand.kind, demand.tolerance, demand.least_detail)
    wanted = demand.value > 0 if gates is None else (demand.value > 0) | gates
    sees = _still_wanted(stations.sees, wanted, mount, supply.fixed)
    problem = KitProblem(sees, stations.rays, _models(models, demand), mounts, targets)
    return Formulation(problem, mount, models.select("model", "tours", "row"))


def can_aim_past(
    demand: Demand,
    private: Lists,
    eye: Ints,
    lenses: pl.DataFrame,
    lens: Ints,
    rays: Rays,
    spot: Ints,
) -> Bools:
    """Whether each `lens` can hold its ray by day, clear of the `private` patches of its `eye`."""
    free = dict.fromkeys(("azimuth", "tilt", "station", "row"))
    models = _models(lenses.with_columns(**free, tours=False, views=1), demand)
    models = models._replace(serves=np.ones_like(models.serves))
    by_day, kind = np.zeros(len(spot), dtype=bool), demand.kind[spot]
    targets = Targets(
        demand.needs.detail[spot], by_day, kind, demand.tolerance, demand.least_detail
    )

    def has_window(pairs: Ints) -> Bools:
        each, nothing = np.arange(len(pairs) + 1), np.zeros(len(pairs), np.int64)
        mounts = Mounts(
            nothing * 0.0,
            nothing,
            Lists(each, lens[pairs].astype(np.int64)),
            private.take(eye[pairs]),
        )
        problem = KitProblem(
            Runs.of(Lists(each, pairs)), lambda _, pair: rays.take(pair), models, mounts, targets
        )
        return np.diff(windows_of(problem, each[:-1], True, OnSale.only(each[:0])).start) > 0

    parts = np.array_split(np.arange(len(spot)), 1 + len(spot) // _PAIRS_AT_ONCE)
    return np.concatenate(in_parallel(has_window, parts))


def _still_wanted(sees: Runs, wanted: Bools, mount: Ints, fixed: Coverage) -> Runs:
    """Of the `wanted` spots, not those that are served, or that a mount's fixed cameras serve."""
    wanted = wanted & ~fixed.served
    if wanted.all() and fixed.pairs.is_empty():
        return sees
    half = fixed.pairs.filter(wanted[fixed.pairs["spot"]])
    taken = (half["mount"] * len(wanted) + half["spot"]).to_numpy()

    def sift(some: Ints) -> Runs:
        seen = sees.take(some).listed()
        is_taken = np.isin(mount[some][seen.owners] * len(wanted) + seen.items, taken)
        return Runs.of(seen.where(wanted[seen.items] & ~is_taken))

    parts = np.array_split(np.arange(len(mount)), 1 + len(mount) // _MOUNTS_AT_ONCE)
    return Runs.joined(in_parallel(sift, parts))


def _with_tours(models: pl.DataFrame, demand: Demand) -> pl.DataFrame:
    """After each turning camera, parked, the same on a tour, if that may serve anything.

    One that is adrift gets no tour, as no crew may set it.
    """
    asked = demand.kinds.on_tour & (np.bincount(demand.kind, None, len(demand.kinds.on_tour)) > 0)
    may_tour = np.asarray((demand.kinds.served_by(models) & asked).any(axis=1))
    models = models.with_columns(tours=False, views="heads").with_row_index()
    touring = models.filter(may_tour, pl.col("presets") > 1, pl.col("adrift").ne_missing(True))
    return pl.concat([models, touring.with_columns(tours=True, views="presets")]).sort(
        "index", "tours"
    )


def _models(models: pl.DataFrame, demand: Demand) -> Models:
    def column(name: str) -> Floats:
        return numbers(models, name)[0].copy()

    tours = models["tours"].to_numpy()
    return Models(
        price=column("price"),
        pixels=column("pixels"),
        widest=column("field_of_view"),
        narrowest=column("narrowest_field_of_view"),
        tallest=column("vertical_field_of_view"),
        projection=projections(models),
        range=column("range"),
        dark_range=np.minimum(column("range"), column("ir_range")),
        azimuth=np.where(tours, np.nan, column("azimuth")),
        tilt=np.where(tours, np.nan, column("tilt")),
        for_sale=models["row"].null_count(),
        bitrate=column("bitrate"),
        views=models["views"].to_numpy(writable=True),
        parked=np.arange(len(models)) - np.where(tours, 1, 0),
        serves=np.ascontiguousarray(demand.kinds.served_by(models, tours)),
        station=models["station"].fill_null(-1).cast(pl.Int64).to_numpy(writable=True),
    )
