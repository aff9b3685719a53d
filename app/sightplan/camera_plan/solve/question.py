"""One question to the kit solver, with the way back from its answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.crossings import CLEAR, Crossings
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.aiming import served_by
from sightplan.camera_plan.solve.cameras import cameras_of
from sightplan.camera_plan.solve.problem import Formulation, formulate, goal_of
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.covering import (
    Goal,
    Plan,
    PricingProblem,
    Wiring,
    best_kits,
    best_linked_kits,
    clearer_plan,
    polished,
)

Built = tuple[pl.DataFrame, Ints | None]
"""A plan's cameras, and the arcs of its network."""


@dataclass(frozen=True)
class Question:
    request: Request
    demand: Demand
    supply: Supply
    costs: Costs
    formulation: Formulation
    pricing: PricingProblem
    goal: Goal
    reachable: Bools
    wiring: Wiring | None
    """By mount of the formulation, if there is a network to plan."""
    given_arcs: Ints | None

    @classmethod
    def of(
        cls,
        request: Request,
        demand: Demand,
        supply: Supply,
        costs: Costs,
        wiring: Wiring | None,
        gates: Bools | None = None,
        earlier: PricingProblem | None = None,
    ) -> Question:
        """An `earlier` one had the same request, but other limits and fewer given cameras."""
        buying, reachable = not request.scores_only, supply.mounts_in_reach >= demand.views
        formulation = formulate(request, demand, supply, costs, buying=buying, gates=gates)
        pricing = PricingProblem(formulation.problem)
        # To try a long catalogue takes time, and a bound on the value holds without it.
        is_known = request.inputs.seeks_least_cost or not (pricing.has_shortlist or earlier)
        if len(formulation.problem.mounts.private.items) and buying and is_known:
            missing = demand.views - supply.fixed.mounts_on
            reachable &= pricing.can_serve(missing) | (demand.value == 0)
        goal = goal_of(request, demand, supply, costs, reachable)
        if gates is None and (narrowed := formulation.affordable(goal)):
            formulation, needed = narrowed, pricing.needed
            (pricing := PricingProblem(narrowed.problem)).keep_models(needed)
        # A spot that needs two mounts is no longer wanted of the one that serves it.
        if earlier and demand.views.max(initial=1) == 1:
            pricing.take_windows_from(earlier)
        links = formulation.by_mount(wiring) if wiring and buying else None
        asked = formulation, pricing, goal, reachable, links, wiring.arcs if wiring else None
        return cls(request, demand, supply, costs, *asked)

    @property
    def avoids_private(self) -> bool:
        return len(self.formulation.problem.mounts.private.items) > 0

    @property
    def tries_every_aim(self) -> bool:
        return self.pricing.thorough and not self.avoids_private

    def solve(self, control: Control[Plan]) -> None:
        if self.wiring:
            best_linked_kits(self.pricing, self.wiring, self.goal, control)
        else:
            best_kits(self.pricing, self.goal, control)

    def is_crossed(self, mount: Ints, spot: Ints) -> Bools:
        return np.asarray(self._crossings.on(self._places[mount], spot) != CLEAR)

    def finished(self, plan: Plan) -> Built:
        """`built`, with stepped aims polished, and with clearer lines where they cost nothing. A
        linked mount stays."""
        demand, problem = self.demand, self.formulation.problem
        if not self.tries_every_aim and len(plan.mount):
            plan = polished(problem, self.goal, plan)
        if not self.wiring and (self._crossings.matter & (self.goal.value > 0)).any():
            at, reach = demand.spots.select("x", "y").to_numpy(), demand.reach(self.request.lenses)

            def neighbours(spot: int) -> Ints:
                return np.flatnonzero(np.hypot(*(self._places - at[spot]).T) <= reach[spot])

            served = served_by(problem, plan, demand.needs)[0]
            plan = clearer_plan(problem, self.goal, plan, served, self.is_crossed, neighbours)
        return self.built(plan)

    def built(self, plan: Plan) -> Built:
        models = self.request.models
        cameras = cameras_of(self.demand, self.supply, self.formulation, self.goal, plan, models)
        return cameras, self.given_arcs if plan.arcs is None else plan.arcs

    @cached_property
    def _crossings(self) -> Crossings:
        return Crossings(self.demand)

    @cached_property
    def _places(self) -> Floats:
        return self.supply.mounts.select("x", "y").to_numpy()[self.formulation.mount]
