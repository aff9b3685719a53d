"""Plans that hold on to a part of an earlier one: its cameras are given, and the rest is chosen."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.best import Solution, best_plan
from sightplan.camera_plan.solve.cameras import SETTINGS
from sightplan.camera_plan.solve.earlier_links import EarlierLinks
from sightplan.camera_plan.solve.problem import check_limits
from sightplan.camera_plan.solve.wiring import wiring_of
from sightplan.camera_plan.supply.branches import Branches
from sightplan.camera_plan.supply.given import IS_BOUGHT, IS_CAMERA
from sightplan.camera_plan.supply.matching import changes_of, matched
from sightplan.camera_plan.supply.previous import Previous
from sightplan.camera_plan.supply.privacy import face_private_space
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Ints
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.solvers.selection import most_to_spend


@dataclass(frozen=True)
class Hold:
    """Cameras go by their `unit` in the earlier plan."""

    staying: frozenset[int]
    """These keep their mount and their model."""
    aimed: frozenset[int]
    """These keep their aim too. Given cameras that could turn may be among them."""
    keeps_links: bool = True
    adds: bool = True


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    value: float
    cost: float
    held: Hold
    """All that it keeps, whether it had to or not."""


@dataclass(frozen=True)
class Holder:
    request: Request
    demand: Demand
    supply: Supply
    costs: Costs
    previous: Previous

    @cached_property
    def spare(self) -> pl.DataFrame:
        """The earlier cameras that could stay and are not given, as they would hang now."""
        cameras, mounts, given = self.previous.cameras, self.supply.mounts, self.supply.cameras
        is_taken = pl.col("id").is_in(given["id"].implode()) | pl.col("existing")
        is_taken |= pl.int_range(pl.len()).is_in(self._earlier_of_given.tolist())
        taken = cameras.filter(is_taken)["unit"].implode()
        cameras = cameras.filter(~pl.col("unit").is_in(taken), pl.col("mount") < len(mounts))
        cameras = cameras.with_columns(mounts["x", "y", "height"][cameras["mount"]])
        is_barred = (mounts["room"] == 0).gather(cameras["mount"])
        if self.request.inputs.forbid_private_views:
            is_barred |= pl.Series(face_private_space(self.request, self.demand, cameras))
        return cameras.filter(~pl.col("unit").is_in(cameras["unit"].filter(is_barred).implode()))

    @cached_property
    def turnable(self) -> frozenset[int]:
        """The given cameras that the plan may aim as the earlier one did."""
        return frozenset(self._given_as_before["was"].drop_nulls())

    @cached_property
    def _earlier_of_given(self) -> Ints:
        """For each given row, the earlier one of its model on its mount, or -1."""
        before, given = self.previous.cameras, self.supply.cameras
        earlier = matched(before, given)
        return np.where(
            before["model"].to_numpy()[earlier] == given["model"].to_numpy(), earlier, -1
        )

    @cached_property
    def _given_as_before(self) -> pl.DataFrame:
        """With the `was` of each that is aimed so."""
        given, earlier = self.supply.cameras, self._earlier_of_given
        before = self.previous.cameras[earlier.clip(0)]
        may = given["turns"] & pl.Series(earlier >= 0)
        may &= given["zooms"] | (given["field_of_view"] == before["field_of_view"])
        may &= given["azimuth"].is_not_null() | (given["tilt"] == before["tilt"]).fill_null(True)
        return given.with_columns(
            *(before[name].zip_with(may, given[name]) for name in (*SETTINGS, "tall")),
            was=pl.when(may).then(before["unit"]),
        )

    @cached_property
    def _links(self) -> EarlierLinks | None:
        links = self.supply.links
        return EarlierLinks.of(self.previous, links, self.supply.mounts) if links else None

    def most_affordable(self, order: list[int], context: Context) -> int:
        """How many of these could be bought in turn, with the links that they had."""
        links, tree = self.supply.links, None
        if links and self._links:
            every = self._cameras(Hold(frozenset(order), frozenset()))
            with suppress(InvalidInput):
                arcs = self._links.tree(every, self.costs.arc_costs(every), context)[0]
                tree = Branches.of(links, arcs)

        def is_too_many(count: int) -> bool:
            costs, staying = self.costs, frozenset(order[:count])
            if links and tree:
                mounts = self._cameras(Hold(staying, staying)).filter(IS_BOUGHT)["mount"]
                needed = tree.beyond(tree.place[links.terminal[mounts]]) > 0
                costs = replace(costs, laid=tree.arcs[needed])
            return not self._fits(staying, costs)

        return bisect_left(range(len(order) + 1), True, key=is_too_many) - 1

    def _fits(self, staying: frozenset[int], costs: Costs) -> bool:
        inputs, cameras = self.request.inputs, self._cameras(Hold(staying, staying))
        own = cameras.slice(len(self.supply.cameras)).filter(IS_CAMERA)["mount"]
        if (
            np.bincount(own, minlength=len(self.supply.mounts))
            > self.supply.mounts["room"].to_numpy()
        ).any():
            return False
        if inputs.max_cameras is not None and len(cameras.filter(IS_BOUGHT)) > inputs.max_cameras:
            return False
        return costs.total(cameras) <= most_to_spend(inputs.money)

    def plan(self, hold: Hold, context: Context, enough: float | None) -> Outcome | None:
        """The best that is found in the context's time; None if the limits allow none."""
        if not self._fits(hold.staying, self.costs):
            return None
        request, cameras, costs = (
            replace(self.request, context=context),
            self._cameras(hold),
            self.costs,
        )
        supply, wiring = self.supply.with_cameras(cameras, self.demand), None
        if not hold.adds:
            request = request.asking(max_cameras=len(cameras.filter(IS_BOUGHT)))
        try:
            if supply.links and self._links:
                arcs = None
                if hold.keeps_links:
                    arcs, laid = self._links.tree(cameras, costs.arc_costs(cameras), context)
                    costs = replace(costs, laid=laid)
                wiring = wiring_of(request, supply, supply.links, costs, arcs)
            check_limits(request, supply, costs, wiring)
            solution = best_plan(
                request, self.demand, supply, costs, wiring, needs_bound=False, enough=enough
            )
        except InvalidInput:
            return None
        return self.outcome(solution, keeps_links=hold.keeps_links)

    def outcome(self, solution: Solution, *, keeps_links: bool) -> Outcome:
        """Its cameras are as any plan's: the given ones, and then others with no names."""
        given, as_before = self.supply.cameras, self._given_as_before
        new = solution.cameras.slice(len(given)).with_columns(
            id=pl.lit(None, pl.String), housing=pl.lit(None, pl.String), turns=False, zooms=False
        )
        cameras = pl.concat([solution.cameras.head(len(given)).with_columns(given["turns"]), new])
        earlier, rows = matched(self.spare, new), np.arange(len(given))
        own = changes_of(self.spare, new, earlier).to_frame("change").filter(earlier >= 0)
        own = own.with_columns(was=self.spare["unit"].gather(earlier[earlier >= 0]))
        staying = frozenset(own.filter(pl.col("change") != "replaced")["was"])
        turned = as_before.select(
            change=changes_of(as_before, cameras.head(len(given)), rows), was="was"
        )
        is_kept = (pl.col("change") == "kept").all().over("was")
        aimed = frozenset(pl.concat([own, turned]).filter(is_kept)["was"].drop_nulls())
        cost = self.costs.total(cameras)
        if solution.arcs is not None:
            cost += self.costs.of_arcs(solution.arcs, paid_for=cameras)
        held = Hold(staying, aimed, keeps_links or solution.arcs is None)
        value = Coverage.of(self.demand, cameras).value
        return Outcome(replace(solution, cameras=cameras), value, cost, held)

    def _cameras(self, hold: Hold) -> pl.DataFrame:
        given, as_before = self.supply.cameras, self._given_as_before
        is_aimed = as_before["was"].is_in(list(hold.aimed)).fill_null(False)
        either = pl.concat([given, as_before.drop("was").with_columns(turns=False)])
        given = either[np.arange(len(given)) + np.where(is_aimed, len(given), 0)]
        turns = ~pl.col("unit").is_in(list(hold.aimed))
        own = self.spare.filter(pl.col("unit").is_in(list(hold.staying)))
        own = own.with_columns(turns=turns, zooms=turns)
        own = own.with_columns(row=len(given) + pl.int_range(pl.len()))
        own = own.with_columns(unit=pl.min("row").over("unit")).drop("row")
        return pl.concat([given, own])
