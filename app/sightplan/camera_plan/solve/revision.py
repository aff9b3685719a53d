"""The plan that is most like an earlier one, of those that are nearly as good as one made anew.

A plan made anew sets the mark, and gives the bound. Then, in this order, as many as can be of the
earlier cameras keep their mount and model, the links stay, the cameras keep their aims, and none is
added. Each try is a search beside what it holds, which ends once it meets the mark or cannot.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.demand.spots import Role
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.best import Solution, best_plan
from sightplan.camera_plan.solve.holding import Hold, Holder, Outcome
from sightplan.camera_plan.supply.given import IS_BOUGHT, IS_CAMERA
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.context import Context
from sightplan.solvers.covering import Wiring

_REVISING_SHARE = 0.5
"""Of the time that the search has."""
_FIRST_TRY, _A_TRY = 0.4, 0.12
"""Of the time that is left."""
_STAYING_SHARE, _AIMING_SHARE = 0.6, 0.7
_MOST_SETS = 60
"""If no more sets of cameras could stay in a greater number, each is tried."""
_ROUNDS, _STEPS = 50, 40
_NOTABLY = 1.05
_ROUNDING = 1e-9


def revised(
    request: Request, demand: Demand, supply: Supply, costs: Costs, wiring: Wiring | None
) -> Solution:
    assert supply.previous is not None
    context, holder = request.context, Holder(request, demand, supply, costs, supply.previous)
    reporting = request.reporting_seconds(len(demand.spots))
    revising = _REVISING_SHARE * max(0.0, context.time_limit - context.elapsed - reporting)
    free = best_plan(request, demand, supply, costs, wiring, reserve=reporting + revising)
    if free.is_short:
        return replace(free, free_objective=holder.outcome(free, keeps_links=False).cost)
    context.message = "Keeping what can be kept of the previous plan"
    share = max(0.0, 1 - reporting / max(1e-3, context.time_limit - context.elapsed))
    with context.trial(share if context.max_iterations is None else 1.0, 0) as own:
        search = _Search(holder, holder.outcome(free, keeps_links=False), own)
        search.run()
    _warn_of_losses(search, holder.spare["unit"].n_unique(), context)
    best = search.best.solution
    return replace(free, cameras=best.cameras, arcs=best.arcs, free_objective=search.free_objective)


def _warn_of_losses(search: _Search, could: int, context: Context) -> None:
    stay, fullest = len(search.best.held.staying), search.fullest
    if search.was_late and stay < could:
        context.warn(
            f"Time ran out with {stay:,} of {could:,} earlier cameras keeping their mount and "
            "model. A longer time_limit may keep more."
        )
    if fullest and (more := len(fullest.held.staying)) > _NOTABLY * stay:
        loss = math.ceil(1000 * abs(search.objective(fullest) / search.free_objective - 1)) / 1000
        context.warn(
            f"To stay within max_loss, only {stay:,} of the earlier cameras keep their mount and "
            f"model. With a max_loss of {loss:g}, {more:,} could."
        )


class _Search:
    def __init__(self, holder: Holder, free: Outcome, context: Context) -> None:
        self._holder, self._context, inputs = holder, context, holder.request.inputs
        self._maximise = not inputs.seeks_least_cost
        self._need = inputs.min_share * holder.demand.value[free.solution.reachable].sum()
        self._order = _most_wanted_first(holder, free)
        self._tried, self._ruled_out = set[Hold](), list[Hold]()
        self.best, self.free_objective, self.was_late = free, self.objective(free), False
        self.fullest: Outcome | None = None
        """Of the plans that missed the mark, that in which the most cameras stay."""

    def run(self) -> None:
        holder, order = self._holder, self._order
        every = frozenset(order)
        as_it_was = Hold(every, every | holder.turnable)
        given = len(holder.supply.cameras.filter(IS_BOUGHT))
        is_whole = given + len(order) >= len(holder.previous.cameras.filter(IS_BOUGHT))
        if is_whole and self._meets(replace(as_it_was, adds=False), _FIRST_TRY):
            return
        if not self._meets(as_it_was, _FIRST_TRY):
            if holder.supply.links and not self._context.stop.is_set():
                self._meets(replace(as_it_was, keeps_links=False), _FIRST_TRY)
            self._keep_mounts(is_late := self._lateness(_STAYING_SHARE))
            self.was_late = is_late()
            self._keep_aims(self._lateness(_AIMING_SHARE))
        if not self._context.stop.is_set():
            self._meets(self.best.held, 1.0, is_last=True)

    def _keep_mounts(self, is_late: Callable[[], bool]) -> None:
        order, turnable = self._order, self._holder.turnable

        def as_they_were(units: Iterable[int]) -> Hold:
            return Hold(frozenset(units), turnable.union(units))

        def staying(units: Iterable[int]) -> Hold:
            return Hold(frozenset(units), frozenset(), keeps_links=False)

        # A search is the quicker the more it holds. So more and more cameras are let go, and the
        # others keep their aims and their links until no more can stay like that.
        most, step = self._holder.most_affordable(order, self._context), 1 + len(order) // _STEPS
        while most > len(self.best.held.staying) and not is_late():
            if self._meets(as_they_were(order[:most]), _A_TRY):
                break
            most, step = most - step, 2 * step

        def with_more(hold: Callable[[Iterable[int]], Hold]) -> None:
            loose = [unit for unit in order if unit not in self.best.held.staying]
            self._add(loose, lambda more: hold(self.best.held.staying | more), is_late)

        with_more(as_they_were)
        with_more(staying)
        while (count := len(self.best.held.staying) + 1) <= len(order):
            if math.comb(len(order), count) > _MOST_SETS:
                return
            sets = (staying(units) for units in combinations(order, count))
            if not any(not is_late() and self._meets(hold, _A_TRY) for hold in sets):
                return

    def _keep_aims(self, is_late: Callable[[], bool]) -> None:
        def aimed(more: frozenset[int]) -> Hold:
            return replace(self.best.held, aimed=self.best.held.aimed | more)

        if not self.best.held.keeps_links and not is_late():
            self._meets(replace(self.best.held, aimed=frozenset(), keeps_links=True), _A_TRY)
        held = self.best.held
        units = (*self._order, *sorted(self._holder.turnable))
        turned = (held.staying | self._holder.turnable) - held.aimed
        self._add([unit for unit in units if unit in turned], aimed, is_late)

    def _add(
        self, units: list[int], hold: Callable[[frozenset[int]], Hold], is_late: Callable[[], bool]
    ) -> None:
        """Hold all of these too, or else each half in turn."""
        waiting = [units] if units else []
        while waiting and not is_late():
            some = waiting.pop()
            if not self._meets(hold(frozenset(some)), _A_TRY) and len(some) > 1:
                waiting += [some[len(some) // 2 :], some[: len(some) // 2]]

    def _meets(self, hold: Hold, share: float, *, is_last: bool = False) -> bool:
        """Whether a plan that holds this is good enough. If so, it is now the best."""
        if not is_last and _implies(self.best.held, hold):
            return True
        is_hopeless = hold in self._tried or any(_implies(hold, one) for one in self._ruled_out)
        if is_hopeless and not is_last:
            return False
        sign, loss = 1 if self._maximise else -1, self._holder.request.inputs.max_loss + _ROUNDING
        enough = self.objective(self.best) if is_last else self.free_objective * (1 - sign * loss)
        with self._context.trial(share, 0) as context:
            found = self._holder.plan(hold, context, None if is_last else enough)
        self._tried.add(hold)
        if found and not self._maximise and found.value < self._need * (1 - _ROUNDING):
            found = None
        # A try that only ran out of time says nothing of those that hold more, and are quicker.
        if not found or sign * found.solution.control.bound < sign * enough:
            self._ruled_out.append(hold)
        if found and sign * self.objective(found) >= sign * enough:
            self.best = found
            self.free_objective = sign * max(
                sign * self.free_objective, sign * self.objective(found)
            )
        elif found and len(found.held.staying) > (
            len(self.fullest.held.staying) if self.fullest else 0
        ):
            self.fullest = found
        return self.best is found

    def objective(self, outcome: Outcome) -> float:
        return outcome.value if self._maximise else outcome.cost

    def _lateness(self, share: float) -> Callable[[], bool]:
        return self._context.allowing(share if self._context.max_iterations is None else 1.0)


def _implies(hold: Hold, other: Hold) -> bool:
    """Whether it holds all that the other does."""
    is_stricter = hold.keeps_links >= other.keeps_links and hold.adds <= other.adds
    return is_stricter and hold.staying >= other.staying and hold.aimed >= other.aimed


def _most_wanted_first(holder: Holder, free: Outcome) -> list[int]:
    """The cameras that could stay, in the reverse of the order in which they would be given up:
    always that which serves the least for what it costs, with its part of its mount."""
    cameras, costs, demand = holder.spare, holder.costs, holder.demand
    demand = demand.valuing(demand.having(Role.GATE), 1.0 + demand.value.sum())
    given, arcs = holder.supply.cameras.filter(~pl.col("turns")), free.solution.arcs
    coverage, link = Coverage.of(demand, pl.concat([cameras, given])), 0.0
    if arcs is not None:
        link = costs.of_arcs(arcs, free.solution.cameras) / max(
            1, free.solution.cameras["mount"].n_unique()
        )
    units = cameras.with_columns(price=costs.camera_costs(cameras)).filter(IS_CAMERA)
    unit, mount = units["unit"].to_numpy(), units["mount"].to_numpy()
    shared, room = (
        costs.mount_costs(holder.supply.cameras)[mount] + link,
        holder.supply.mounts["room"].to_numpy()[mount],
    )
    place, stays, given_up = (
        np.searchsorted(unit, cameras["unit"]),
        np.ones(len(unit), dtype=bool),
        list[int](),
    )
    while stays.any():
        lost = coverage.among(
            np.append(stays[place], np.ones(len(given), dtype=bool))
        ).contributions
        sharing = np.bincount(mount, stays)[mount].clip(1)
        worth = np.bincount(place, lost[: len(place)]) / (
            units["price"].to_numpy() + shared / sharing + _ROUNDING
        )
        ranked = np.lexsort((worth, sharing <= room, ~stays))
        going = ranked[: min(stays.sum(), 1 + len(unit) // _ROUNDS)]
        stays[going] = False
        given_up += unit[going].tolist()
    return given_up[::-1]
