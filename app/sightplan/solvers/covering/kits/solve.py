"""The most value within the limits and then the least cost for it, or the least cost for enough."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from sightplan.core.control import Control
from sightplan.solvers.covering.errors import OutOfReach
from sightplan.solvers.covering.kits.greedy import first_plans
from sightplan.solvers.covering.kits.pool import Kits, as_instance, blank_instance
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.kits.problem import Goal, Plan
from sightplan.solvers.covering.kits.search import CheapestKits, MostKits
from sightplan.solvers.covering.sites.greedy import prune
from sightplan.solvers.covering.sites.ties import TIE_SHARE, tie_seconds
from sightplan.solvers.covering.sites.units import Units, whole_numbers
from sightplan.solvers.together import Stage

_TIGHT = 1e-3
_KITS_A_TARGET = 10**6
"""No search adds up a target's value more often than this."""


def best_kits(pricing: PricingProblem, goal: Goal, control: Control[Plan]) -> None:
    job = _Job(pricing, goal, control)
    if goal.min_value is None:
        job.most_value()
    else:
        job.least_cost()


def least_value(goal: Goal, units: Units, total: float) -> float:
    """The goal's `min_value` in whole units, or else their `total`."""
    if goal.min_value is None or goal.min_value >= goal.value.sum() * (1 - 1e-12):
        return total
    return min(total, math.ceil(max(0.0, goal.min_value) / units.size * (1 - 1e-11)))


class _Job:
    """Searches count in whole units; the control hears of the user's own."""

    def __init__(self, pricing: PricingProblem, goal: Goal, control: Control[Plan]) -> None:
        self.pricing, self.goal, self.control = pricing, goal, control
        value, self.units = whole_numbers(goal.value, _KITS_A_TARGET)
        money = math.inf if goal.budget is None else goal.budget / pricing.cost_units.size
        self.total = int(value.sum())
        cameras = math.inf if goal.max_cameras is None else goal.max_cameras
        self.blank = blank_instance(value, goal.views, money, cameras)

    def most_value(self) -> None:
        control, goal, began = self.control, self.goal, self.control.now()

        def on_plan(kits: Kits, _: float) -> None:
            value = as_instance(kits, self.blank).value(np.arange(len(kits)))
            control.offer(kits.as_plan(), goal.base_value + value * self.units.size, prefer=True)

        def on_bound(bound: float) -> None:
            control.prove(goal.base_value + self.units.at_most(round(bound - offset)))

        offset = (
            round(goal.base_value / self.units.size)
            if goal.base_value < 2**50 * self.units.size
            else 0
        )
        seconds = (1 - TIE_SHARE) * control.remaining
        stage: Stage[Kits] = Stage(control, on_plan, on_bound, seconds, maximise=True)
        search, pool = self._most(stage, offset, self.total)
        control.method = stage.method
        # While money is what limits the plan, to save some is to close a gap that was allowed.
        is_spent = self.blank.budget - stage.plan.cost.sum() < self.pricing.least_cost
        is_enough = is_spent and stage.proven and stage.bound > stage.objective * (1 + _TIGHT)
        if stage.plan.cost.any() and not is_enough:
            seconds = tie_seconds(control.now() - began)
            ties: Stage[Kits] = Stage(control, on_plan, lambda _: None, seconds)
            self._cheapest(ties, 0, self.units.as_good(search.value(stage.plan)), stage.plan, pool)

    def least_cost(self) -> None:
        control, goal, units = self.control, self.goal, self.pricing.cost_units
        need = int(least_value(goal, self.units, self.total))
        found: Stage[Kits] = Stage(control, lambda *_: None, lambda _: None, maximise=True)
        found.gap = 0.0
        _, pool = self._most(found, 0, need)
        if found.objective < need:
            most = goal.base_value + found.objective * self.units.size
            raise OutOfReach(most, proven=found.bound < need, closest=found.plan.as_plan())

        def on_plan(kits: Kits, _: float) -> None:
            control.offer(kits.as_plan(), goal.base_cost + int(kits.cost.sum()) * units.size)
            control.method = stage.method

        def on_bound(bound: float) -> None:
            control.prove(goal.base_cost + units.at_least(round(bound - offset)))

        offset = round(goal.base_cost / units.size) if goal.base_cost < 2**50 * units.size else 0
        stage: Stage[Kits] = Stage(control, on_plan, on_bound)
        self._cheapest(stage, offset, need, found.plan, pool)
        control.method = stage.method

    def _most(self, stage: Control[Kits], offset: int, enough: int) -> tuple[MostKits, Kits]:
        """Search until the plan is worth `enough`, or the best."""
        search = MostKits(self.pricing, self.blank, offset, stage, enough)
        search.prove(self.total, "")
        offer, must = partial(search.offer, method="greedy"), self.goal.min_value is not None
        pools = [first := first_plans(self.pricing, self.blank, enough, stage, offer, must=must)]
        if not len(first):
            # Unless it was cut short or kept to some models, it found that no kit can be had.
            is_seen = self.pricing.problem.sees.counts(len(self.goal.value)) >= self.goal.views
            is_seen &= stage.halted or self.pricing.has_shortlist
            search.prove(int((self.blank.first + self.blank.second)[is_seen].sum()), "")
        stage.run(lambda _: pools.append(search.run(first)))
        return search, pools[-1]

    def _cheapest(
        self,
        stage: Control[Kits],
        offset: int,
        need: int,
        plan: Kits,
        pool: Kits,
    ) -> None:
        search = CheapestKits(self.pricing, self.blank, offset, stage, need)
        instance = as_instance(plan, self.blank)
        everything = np.arange(len(plan))
        search.prove(0, "")
        search.offer(
            plan.take(prune(instance, everything, instance.value(everything) - need)), "greedy"
        )
        stage.run(lambda _: search.run(pool))
