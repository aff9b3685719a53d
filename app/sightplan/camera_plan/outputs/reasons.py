"""Why a spot is not served: all that would have to be lifted, as words and in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs, total_of
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.score.plan import ScoredPlan
from sightplan.camera_plan.score.prospects import Prospects
from sightplan.camera_plan.score.witnesses import OBSTACLES, Witnesses
from sightplan.camera_plan.solve.wiring import tree_for
from sightplan.camera_plan.supply.given import IS_BOUGHT
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Ints
from sightplan.formats.source import quote
from sightplan.solvers.selection import most_to_spend

Reason = tuple[list[str], str]
"""The causes, and the sentences."""
_Row = dict[str, Any]

_OF_THE_SPOT = {
    "private": "It lies in a private zone, and counts for nothing.",
    "indoors": "It lies inside a building, a wall or a tree's crown. Move it out.",
    "no_data": "It lies outside the rasters, or where they have no data.",
}
_CLAUSES = {
    "no_link": "no cable, radio or cellular link can carry its pictures",
    "forbidden": "the mount is forbidden",
    "privacy": "every aim at it that was tried would see into a private zone, or come too near one",
    "tolerance": "the picture is too narrow for the tolerance",
    "full": "the mount is full of given cameras",
    "dark": "it is unlit and {length:g} m away, past the model's ir_range of {lit:g} m",
    "range": "it is {length:g} m away, past the model's range of {trusted:g} m",
    "detail": "it is too far: at {length:g} m it would get {pixels:g} pixels a metre, and it "
    "needs {need:g}",
    "facing": "the line is {off:g}° from the way that it faces or from level, and max_angle is "
    "{max_angle:g}",
    "hidden": "there is no clear line to it",
    "models": "that model may not serve it",
    "not_aimed": "the camera may not be aimed at it",
}
_ORDER = [*OBSTACLES]
_ORDER.insert(_ORDER.index("full"), "views")
_TOLD = (
    *("spot", "mount", "model", "camera", "length", "off", "pixels", "trusted", "lit", "taken"),
    *("alone", "link_alone", "on_top", "link_on_top", "beside_plan", "is_best", "is_sure"),
)
_WORTHLESS = "Its value is 0, so no camera was bought or turned for it."


@dataclass(frozen=True)
class Reasons:
    request: Request
    demand: Demand
    supply: Supply
    costs: Costs
    plan: ScoredPlan

    def of(self, spots: Ints) -> Iterator[Reason]:
        """For each of these spots, which rise, and which the plan does not serve."""
        if not len(spots):
            return
        demand, plan = self.demand, self.plan
        own = demand.spots["private"], demand.spots["indoors"], np.isnan(demand.points.points[:, 2])
        faults = np.column_stack(own)[spots]
        prospects = Prospects(self.request, demand, self.supply, *self._costs, plan.cameras)
        witnesses = Witnesses(prospects, plan.coverage, plan.reachable, self._left_by_plan)
        witnessed = self._witnessed(witnesses.of(spots[~faults.any(axis=1)]))
        for fault in faults.tolist():
            cause = list(_OF_THE_SPOT)[fault.index(True)] if any(fault) else None
            yield ([cause], _OF_THE_SPOT[cause]) if cause else next(witnessed)

    def _witnessed(self, parts: Iterator[tuple[Ints, pl.DataFrame]]) -> Iterator[Reason]:
        for spots, found in parts:
            by_spot = groupby(
                found.select(*OBSTACLES, *_TOLD).iter_rows(named=True), itemgetter("spot")
            )
            for spot, has_any in zip(spots.tolist(), np.isin(spots, found["spot"]), strict=True):
                rows = list(next(by_spot)[1]) if has_any else []
                alone, on_top = (
                    [row for row in rows if row["beside_plan"] == later] for later in (False, True)
                )
                yield self._reason(spot, alone, on_top)

    def _reason(self, spot: int, witnesses: list[_Row], on_top: list[_Row]) -> Reason:
        views, serving = self._views[spot], int(self.supply.fixed.mounts_on[spot])
        stopped = [[name for name in OBSTACLES if row[name]] for row in witnesses]
        causes, said = {name for own in stopped for name in own}, []
        is_short = serving + len(witnesses) < views
        is_sure = all(row["is_sure"] for row in (*witnesses, *on_top))
        if self.plan.reachable[spot] and (not is_sure or (causes and not witnesses[0]["is_best"])):
            # The mounts that could serve it are not among those that were looked at.
            return self._left_out(spot, [])
        if views > 1 and serving + stopped.count([]) == 1:
            causes.add("views")
            said.append("It asks for two mounts, and only one can serve it.")
        elif is_short:
            causes.add("views" if witnesses else "no_mount")
            said.append(
                "It asks for two mounts, and there is only one."
                if witnesses
                else "There is no mount for a camera."
            )
        if not is_sure:
            causes.add("privacy")
            said.append("The private zones may bar it too: that was not tried.")
        for row, own in zip(witnesses, stopped, strict=True):
            if own:
                figures = _figures(row, self.demand, spot)
                clauses = "; and ".join(_CLAUSES[name].format(**figures) for name in own)
                said.append(f"{self._could([row])}, but {clauses}.")
        listed = sorted(causes, key=lambda name: _ORDER.index(name) if name in _ORDER else 0)
        for cause, sentence in self._past_the_limits(witnesses, is_named=bool(causes)):
            listed.append(cause)
            said.append(sentence)
        if not listed:
            return self._left_out(spot, on_top)
        if not self._value[spot]:
            return [*listed, "worthless"], " ".join([*said, _WORTHLESS])
        return listed, " ".join(said)

    def _past_the_limits(
        self, witnesses: list[_Row], *, is_named: bool
    ) -> Iterator[tuple[str, str]]:
        """What would stop these, if the plan bought nothing else."""
        new, (money, cameras) = (
            [row for row in witnesses if row["camera"] is None],
            self._left_by_given,
        )
        if self.request.scores_only or not new:
            return
        unlinked = (
            sum(row["alone"] - row["link_alone"] for row in new) - (len(new) - 1) * self._fees[0]
        )
        # Two mounts may share a part of their links.
        cost = unlinked + max(row["link_alone"] for row in new)
        lead, that = f"{self._could(witnesses)}, but not within the limits. ", "That"
        if is_named:
            lead, that = "", "With the other, that" if len(new) > 1 else "That"
        if cost > money:
            link, least = (
                " with a link" if cost > unlinked else "",
                "at least " if cost > unlinked and len(new) > 1 else "",
            )
            cause = "budget" if unlinked > money else "link_cost"
            yield (
                cause,
                f"{lead}{that} costs {least}{_money(cost)}{link}, and the budget allows "
                f"{_money(money)}.",
            )
            lead = ""
        if len(new) > cameras:
            yield (
                "max_cameras",
                f"{lead}{that} takes {len(new)} new camera(s), and max_cameras allows {cameras}.",
            )

    def _left_out(self, spot: int, witnesses: list[_Row]) -> Reason:
        """It could be served by itself, so the plan has chosen."""
        inputs, new = self.request.inputs, [row for row in witnesses if row["camera"] is None]
        could = self._could(witnesses) if witnesses else "It could be served"
        if not self._value[spot]:
            return ["worthless"], _WORTHLESS
        if self.request.scores_only and (new or not witnesses):
            return [
                "not_aimed"
            ], f"The given cameras do not serve it, and none may be bought. {could}."
        if inputs.seeks_least_cost and not self.request.scores_only and self._meets_its_share:
            return ["not_needed"], f"{could}, but min_share is met without it."
        cost, (money, cameras) = sum(row["on_top"] for row in new), self._left_by_plan
        cost -= max(0, len(new) - 1) * self._fees[1]
        up_to = "up to " if len(new) > 1 and all(row["link_on_top"] for row in new) else ""
        added = f"{up_to}{_money(cost)}"
        limits = {
            "the plan spends its limits on others": not witnesses,
            "the plan aims that camera elsewhere": len(new) < len(witnesses),
            "the plan fills the mount with other cameras": any(row["taken"] for row in new),
            f"that adds {added}, and the plan leaves {_money(money)} of the budget": cost > money,
            "the plan's other cameras use up max_cameras": len(new) > cameras,
        }
        if clauses := [clause for clause, holds in limits.items() if holds]:
            # With nothing bought, only two links that cannot share enough are left to blame.
            is_alone = up_to and cost > money and self._left_by_plan == self._left_by_given
            return [
                "link_cost" if is_alone else "limits"
            ], f"{could}, but {'; and '.join(clauses)}."
        proof = self.plan.proof
        if (
            self.supply.links
            and not inputs.seeks_least_cost
            and proof["objective"] + self._value[spot] > proof["bound"]
        ):
            return [
                "limits"
            ], f"{could}, but the links that the plan lays may have no capacity left for it."
        proviso = ", if its link has the capacity" if self.supply.links else ""
        advice = "The search ended before it found that: lower `gap`, or raise `time_limit`."
        if self.supply.previous:
            advice = "The revision ended without it: lower `max_loss`, or raise `time_limit`."
        return ["search"], f"{could} within the limits, for {added} more{proviso}. {advice}"

    def _could(self, witnesses: list[_Row]) -> str:
        named = " and ".join(
            f"a {quote(row['model'])} on mount {quote(self._mounts[row['mount']])}"
            if row["camera"] is None
            else f"camera {quote(self.supply.cameras['id'][row['camera']])}"
            for row in witnesses
        )
        return f"{named[0].upper()}{named[1:]} could serve it"

    @cached_property
    def _costs(self) -> tuple[Costs, Costs]:
        """With the given cameras' links laid, and with the plan's."""
        costs, given, network = self.costs, self.supply.cameras, self.plan.network
        if not (links := self.supply.links) or network is None or self.request.scores_only:
            return costs, costs
        arcs = tree_for(given, links, costs.arc_costs(given), self.request.context.quiet())
        return replace(costs, laid=arcs), replace(costs, laid=network["arc"].to_numpy())

    @cached_property
    def _mounts(self) -> list[str]:
        return self.supply.mounts["id"].to_list()

    @cached_property
    def _views(self) -> list[int]:
        return self.demand.spots["views"].to_list()

    @cached_property
    def _value(self) -> list[float]:
        return self.demand.spots["value"].to_list()

    @cached_property
    def _fees(self) -> tuple[float, float]:
        return self.costs.fee_beside(self.supply.cameras), self.costs.fee_beside(self.plan.cameras)

    @cached_property
    def _meets_its_share(self) -> bool:
        reachable = float(self.demand.value[self.plan.reachable].sum())
        return self.plan.coverage.value >= self.request.inputs.min_share * reachable * (1 - 1e-9)

    @cached_property
    def _left_by_given(self) -> tuple[float, float]:
        """The money, and the number of cameras."""
        given = self.supply.cameras
        return self._left(self._costs[0].total(given), len(given.filter(IS_BOUGHT)))

    @cached_property
    def _left_by_plan(self) -> tuple[float, float]:
        return self._left(total_of(self.plan.bill), len(self.plan.cameras.filter(IS_BOUGHT)))

    def _left(self, spent: float, bought: int) -> tuple[float, float]:
        inputs = self.request.inputs
        cameras = math.inf if inputs.max_cameras is None else max(0, inputs.max_cameras - bought)
        return max(0.0, most_to_spend(inputs.money) - spent), cameras


def _figures(row: _Row, demand: Demand, spot: int) -> _Row:
    """Each is rounded away from its limit, so that none seems to meet it."""
    length = math.ceil(row["length"] * 10 - 1e-9) / 10
    return row | {
        "length": length if row["range"] or row["dark"] else round(row["length"], 1),
        "pixels": math.floor(row["pixels"]),
        "off": math.ceil(row["off"] * 10 - 1e-9) / 10 if row["facing"] else 0,
        "need": demand.needs.detail[spot],
        "max_angle": demand.needs.max_angle[spot],
    }


def _money(amount: float) -> str:
    return f"{round(amount, 2):,.13g}"
