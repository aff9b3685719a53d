"""The search for a plan that closes a cordon: its readers first, and then the rest beside them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.solve.aiming import sure_of
from sightplan.camera_plan.solve.question import Built, Question
from sightplan.camera_plan.solve.wiring import wiring_of
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.formats.source import listed
from sightplan.solvers.covering import (
    MODEL,
    Closing,
    Closure,
    CordonProblem,
    OutOfReach,
    Plan,
    Sharing,
    Unclosed,
    WholeProblem,
    can_be_thorough,
    cheapest_closing,
    readers_of,
)
from sightplan.solvers.together import Stage

Builder = Callable[[], Built]
"""A plan, as it is offered. Aims are steadied only for the last."""

_CLOSING_SHARE, _CLOSING_GAP, _SHARING_SHARE = 0.2, 1e-3, 0.4
_PATIENCE = 6
"""So many other readers in a row may be tried in vain."""
_ROADS_NAMED = 40


class CordonSearch:
    def __init__(self, question: Question, closure: Closure, *, needs_bound: bool) -> None:
        self._question, self._needs_bound, formulation = question, needs_bound, question.formulation
        self._problem = CordonProblem(formulation.problem, closure, question.is_crossed)
        at_gates = formulation.only(closure.is_gate, question.supply.fixed).problem
        is_thorough, worthless = can_be_thorough(at_gates), np.zeros(len(closure.of_target))
        self._readers = readers_of(replace(self._problem, kits=at_gates), is_thorough, worthless)
        self._is_alone = not question.goal.value.any()
        self.is_thorough = is_thorough if self._is_alone else question.pricing.thorough

    def can_close(self) -> bool:
        with suppress(Unclosed):
            return self._cheapest(Control()).has_plan
        return False

    def solve(self, control: Control[Builder]) -> None:
        question, goal = self._question, self._question.goal
        whole = WholeProblem(self._problem, question.pricing, question.wiring, goal)
        if control.maximise:
            control.prove(goal.base_value + float(goal.value.sum()))
        share = 0.5 if whole.is_small else 1.0
        try:
            (self._close if self._is_alone else self._close_and_serve)(control, share)
        except (Unclosed, OutOfReach) as failure:
            is_proven = isinstance(failure, Unclosed) and (
                failure.cause == "sight" or not question.wiring
            )
            if is_proven or not whole.is_small or not self._settle(whole, control):
                raise
            return
        # The most value may still be had for less.
        is_settled = control.proven and not control.maximise
        if whole.is_small and not control.halted and not is_settled:
            self._settle(whole, control)

    def _cheapest(self, control: Control[Closing]) -> Control[Closing]:
        question, closure = self._question, self._problem.closure
        readable = np.unique(self._readers.serves.items)
        none = np.zeros(len(readable), int)
        if len(unread := closure.gates(readable, none, none.astype(float))[1]):
            raise Unclosed(unread, "sight")
        cheapest_closing(self._problem, self._readers, question.wiring, question.goal, control)
        return control

    def _close(self, control: Control[Builder], share: float) -> None:
        goal = self._question.goal

        def on_plan(closing: Closing, cost: float) -> None:
            objective = goal.base_value if control.maximise else cost
            control.offer(partial(self._built, closing), objective, prefer=True)
            control.method = stage.method

        def on_bound(cost: float) -> None:
            if not control.maximise:
                control.prove(cost)

        stage: Stage[Closing] = Stage(control, on_plan, on_bound, share * control.remaining)
        self._cheapest(stage)

    def _close_and_serve(self, control: Control[Builder], share: float) -> None:
        """Plan the rest beside one set of readers after another, while there is time."""
        question, ends = self._question, (1 - share) * control.remaining
        first = control.part(maximise=False, time_limit=_CLOSING_SHARE * control.remaining)
        first.gap = max(control.gap, _CLOSING_GAP)
        cheapest = self._cheapest(first).plan
        if not control.maximise:
            control.prove(first.bound)
        part = control.part(maximise=True, time_limit=_SHARING_SHARE * control.remaining)
        sharing = Sharing(self._problem, question.wiring, question.goal)
        # With a network, the prices do little but give the bound.
        if self._needs_bound or not question.wiring:
            control.prove(sharing.bound(question.pricing, self._readers, part))
        failures, tried, idle = [], set(), 0
        for closing in sharing.closings(cheapest, control):
            began, before = control.remaining, control.objective
            if closing and (key := closing.plan.aims.tobytes()) not in tried:
                tried.add(key)
                try:
                    self._serve_beside(closing, control, began - ends)
                except OutOfReach as failure:
                    failures.append(failure)
            idle = idle + 1 if control.objective == before else 0
            is_late = control.remaining - ends <= (began - control.remaining) / 2
            is_done = control.proven or is_late or idle > (_PATIENCE if share == 1 else 1)
            if is_done and (control.has_plan or cheapest.plan.aims.tobytes() in tried):
                break
        if not control.has_plan:
            raise failures[0]

    def _serve_beside(self, closing: Closing, control: Control[Builder], seconds: float) -> None:
        """Its own bound holds only for these readers."""
        ends, rest = control.remaining - seconds, self._beside(closing)
        fee = 0.0 if control.maximise else self._fee(rest.supply.cameras)

        def on_plan(plan: Plan, objective: float) -> None:
            is_own = control.has_plan and getattr(control.plan, "func", None) == rest.finished
            control.offer(partial(rest.finished, plan), objective - fee, prefer=is_own)

        stage: Stage[Plan] = Stage(
            control, on_plan, lambda _: None, control.remaining - ends, maximise=control.maximise
        )
        try:
            stage.run(rest.solve)
        except OutOfReach as failure:
            failure.closest = partial(rest.finished, failure.closest)
            raise
        control.method = f"minimum cut MIP, {stage.method}"

    def _settle(self, whole: WholeProblem, control: Control[Builder]) -> bool:
        """Says whether there is a plan."""
        question, before, served, cost = self._question, control.bound, None, math.inf
        if control.has_plan:
            (cameras, arcs), costs = control.plan(), question.costs
            cost = costs.total(cameras) - question.goal.base_cost - self._fee(cameras)
            if question.wiring and arcs is not None:
                cost += costs.of_arcs(arcs, paid_for=cameras)
            served = Coverage.of(question.demand, cameras).served
        if closing := whole.better(served, cost, control):
            objective = question.goal.base_cost + closing.cost
            build = partial(self._built, closing, surely=False)
            if control.maximise:
                objective = Coverage.of(question.demand, build()[0]).value
            control.offer(build, objective, prefer=True)
        if closing or control.bound != before:
            control.method = "minimum cut MIP, MIP of the whole plan"
        return control.has_plan

    def _fee(self, cameras: pl.DataFrame) -> float:
        """That which these cameras pay, and the given ones would not."""
        costs = self._question.costs
        return costs.fee_beside(self._question.supply.cameras) - costs.fee_beside(cameras)

    def _built(self, closing: Closing, *, surely: bool = True) -> Built:
        """Each reader is steadied on its gates, and on what else it serves. To read them `surely`,
        it may give up some of that."""
        question, plan, fixed = self._question, closing.plan, self._question.supply.fixed
        demand = question.demand.valuing(closing.gates, 1.0 + question.demand.value.sum())
        formulation, value = (
            question.formulation.only(demand.value > 0, fixed),
            question.goal.value.copy(),
        )
        if surely and not self._is_alone and not question.request.inputs.tolerance:
            plan, kept = sure_of(formulation.problem, plan, demand.needs, closing.gates, value)
            formulation = formulation.only(np.bincount(kept, minlength=len(value)) > 0, fixed)
        value[closing.gates] = 1.0
        goal = replace(question.goal, value=value)
        return replace(question, demand=demand, formulation=formulation, goal=goal).built(plan)

    def _beside(self, closing: Closing) -> Question:
        """With the readers as given cameras, which no longer turn."""
        question, (cameras, arcs) = self._question, self._built(closing)
        supply, given = question.supply, question.supply.cameras
        turned = question.formulation.models["row"].gather(closing.plan.aims[:, MODEL].astype(int))
        rows = np.arange(len(given))
        reads = np.isin(rows, turned.drop_nulls())
        both = pl.concat([given, cameras.with_columns(turns=False)])
        cameras = both[np.append(rows + len(given) * reads, np.arange(2 * len(given), len(both)))]
        supply = supply.with_cameras(cameras, question.demand)
        request, costs, links = question.request, question.costs, supply.links
        wiring = wiring_of(request, supply, links, costs, arcs) if links else None
        return Question.of(request, question.demand, supply, costs, wiring)


def open_cordon(failure: Unclosed, question: Question) -> InvalidInput:
    inputs, cordon = question.request.inputs, question.demand.cordon
    assert cordon is not None
    sections = cordon.sections[failure.sections]
    names = sections.select(
        pl.when("tunnel").then(pl.format("{} (a tunnel)", "road")).otherwise("road")
    )
    roads = listed(names.to_series().unique(maintain_order=True), most=_ROADS_NAMED)
    if failure.cause == "budget":
        fee = question.costs.fee_beside(question.supply.cameras)
        cost, least = (
            f"{round(amount + fee, 2):,.13g}" for amount in (failure.cost, failure.least)
        )
        price = cost if cost == least else f"{cost} as far as was found, and at least {least}"
        message = (
            f"The budget of {inputs.money:,.13g} does not close the cordon, which costs {price}. "
            f"These roads would stay open: {roads}."
        )
        return InvalidInput.at("/budget", message)
    limit = "" if inputs.max_cameras is None else f", or max_cameras {inputs.max_cameras},"
    where = " and outside the private zones" if inputs.private_zones else ""
    advice = "Raise `depth`, move the area's edge, or add mounts"
    if sections["tunnel"].any():
        advice = "No gate stands in a tunnel: let `depth` reach its mouth, or move the area's edge"
    causes = {
        "sight": f"no allowed camera can read a plate on them within `depth`{where}. {advice}",
        "limits": f"it takes more readers than the mounts' room{limit} allows. Allow more, or "
        "raise `depth`",
        "links": "no network was found with the capacity for their readers. Add a hub, a route or "
        "a kind of link",
    }
    message = (
        f"The cordon cannot be closed. These roads stay open: {roads}, as {causes[failure.cause]}."
    )
    return InvalidInput.at("/cordon", message)
