"""The most value for the whole cost and then the least cost for it, or the least for enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sightplan.core import memory
from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.errors import OutOfReach
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.kits.problem import Goal, Plan
from sightplan.solvers.covering.kits.solve import best_kits, least_value
from sightplan.solvers.covering.linked.exact import is_small, settle
from sightplan.solvers.covering.linked.pool import KitSource, Menu
from sightplan.solvers.covering.linked.prices import PriceSearch
from sightplan.solvers.covering.linked.problem import ROUNDING, LinkedProblem, Wiring
from sightplan.solvers.covering.linked.search import Annealer, LinkedPlan, PlanSearch
from sightplan.solvers.covering.sites.ties import TIE_SHARE, tie_seconds
from sightplan.solvers.covering.sites.units import Units, whole_numbers
from sightplan.solvers.network.solve import cheapest_tree
from sightplan.solvers.together import Stage, race

_HEADROOM = 10**6
"""Values add up to less than 2**60 over this, which floats hold exactly."""
_LISTED_STEPS_A_KIT = 50_000
_MOST_ARCS = 3_000_000
"""In a larger graph, or with a long catalogue, the Lagrangian bound takes longer than a job has."""
_UNLINKED_SHARE, _UNLINKED_GAP = 0.15, 0.05


def best_linked_kits(
    pricing: PricingProblem, wiring: Wiring, goal: Goal, control: Control[Plan]
) -> None:
    (problem, units), source, began = posed(wiring, goal), KitSource(pricing), control.now()
    total = float(problem.value.sum())
    enough = least_value(goal, units, total)
    if goal.min_value is None:
        control.prove(goal.base_value + units.at_most(total))

    def on_plan(plan: LinkedPlan, _: float) -> None:
        value, cost = goal.base_value + plan.value * units.size, goal.base_cost + plan.cost
        whole = replace(plan.kits.as_plan(), arcs=plan.arcs)
        control.offer(whole, value if control.maximise else cost, prefer=True)

    def on_value(plan: LinkedPlan, value: float) -> None:
        if control.maximise:
            on_plan(plan, value)
        if value >= enough:
            most.halt()

    def on_bound(bound: float) -> None:
        if control.maximise:
            control.prove(goal.base_value + units.at_most(bound))

    seconds = (1 - TIE_SHARE) * control.remaining if control.maximise else math.inf
    most: Stage[LinkedPlan] = Stage(control, on_value, on_bound, seconds, maximise=True)
    most.gap = control.gap if control.maximise else 0.0
    most.prove(total if _affords_any(problem, pricing) else 0.0)
    search = PlanSearch(problem, source, most, control.seed)
    search.start(enough)
    _bound_if_vast(problem, pricing, most)
    most.run(partial(_improve, problem, source, search))
    control.method = most.method
    if not control.maximise and most.objective < enough:
        value = goal.base_value + most.objective * units.size
        closest = replace(most.plan.kits.as_plan(), arcs=most.plan.arcs)
        raise OutOfReach(value, proven=most.bound < enough, closest=closest)

    def on_cost(bound: float) -> None:
        if not control.maximise:
            control.prove(goal.base_cost + bound)

    plan, need = most.plan, most.objective if control.maximise else enough
    seconds = tie_seconds(control.now() - began) if control.maximise else math.inf
    least: Stage[LinkedPlan] = Stage(control, on_plan, on_cost, seconds)
    least.prove(0.0)
    problem, rates = replace(problem, need=need), search.rates
    del search
    memory.release()

    def cheapen(_: object) -> None:
        if not control.maximise:
            _bound_if_vast(problem, pricing, least)
        if not least.finished:
            search = PlanSearch(problem, source, least, control.seed)
            search.take_over(plan, rates)
            _improve(problem, source, search, least)

    if need:
        least.offer(plan, plan.cost)
    least.run(cheapen if need else partial(_link_the_given, problem, source, plan.kits))
    if not control.maximise:
        control.method = least.method or most.method


def _affords_any(problem: LinkedProblem, pricing: PricingProblem) -> bool:
    link = problem.distances[problem.wiring.terminal].min(initial=math.inf)
    return pricing.owns_any or link + pricing.problem.models.price[0] <= problem.budget * ROUNDING


def _is_vast(problem: LinkedProblem, pricing: PricingProblem) -> bool:
    return len(problem.wiring.graph.cost) > _MOST_ARCS or pricing.has_shortlist


def _bound_if_vast(
    problem: LinkedProblem, pricing: PricingProblem, control: Control[LinkedPlan]
) -> None:
    """Prove what holds if each mount pays only the least that its own link could cost."""
    if control.finished or not _is_vast(problem, pricing):
        return
    least, seconds = problem.least, _UNLINKED_SHARE * control.remaining
    pricing = pricing.charging(np.minimum(least, least[np.isfinite(least)].max(initial=0)))
    cameras = int(problem.max_cameras) if math.isfinite(problem.max_cameras) else None
    goal = Goal(problem.value, problem.views, problem.budget, cameras, problem.need)
    stage: Stage[Plan] = Stage(
        control, lambda *_: None, control.prove, seconds, maximise=control.maximise
    )
    stage.gap = _UNLINKED_GAP
    with suppress(OutOfReach):  # Its own search may not meet the need in time.
        stage.run(partial(best_kits, pricing, goal))


def _improve(
    problem: LinkedProblem, source: KitSource, search: PlanSearch, control: Control[LinkedPlan]
) -> None:
    control.method = "annealing of kits and links, Lagrangian bound"

    def bounding() -> Iterator[None]:
        if is_small(problem, source.pricing, tiny=True):
            settle(problem, source, control)
        yield from PriceSearch(problem, source, search, control).rounds()
        if not control.finished and is_small(problem, source.pricing, tiny=False):
            settle(problem, source, control)
        if not control.finished:
            second = PlanSearch(problem, source, control, control.seed + 1)
            second.given.append(search.pool)
            second.take_over(control.plan, search.rates)
            yield from second.rounds()

    if not control.finished:
        race(control, search.rounds(), *([] if _is_vast(problem, source.pricing) else [bounding()]))


def _link_the_given(
    problem: LinkedProblem, source: KitSource, kits: Kits, control: Control[LinkedPlan]
) -> None:
    """Where nothing need be bought, only the network is in question."""
    (graph, _, load, arcs), none = problem.wiring, kits.take(np.zeros(0, np.int64))

    def on_tree(arcs: Ints, cost: float) -> None:
        control.offer(LinkedPlan(none, arcs, 0.0, cost), cost)

    on_tree(arcs, float(graph.cost[arcs].sum()))
    if not control.finished and is_small(problem, source.pricing, tiny=False):
        settle(problem, source, control)
    if not control.finished:
        cheapest_tree(graph, load, Stage(control, on_tree, control.prove))


def most_value_in_linked_kits(
    serves: Lists, mount: Ints, cost: Floats, wiring: Wiring, goal: Goal, control: Control[Ints]
) -> None:
    """As `most_value_in_listed_kits`, where each kit must be linked. Nothing is proven."""
    problem, useful = posed(wiring, goal)[0], np.flatnonzero(serves.sizes)
    order = useful[np.argsort(mount[useful], kind="stable")]
    shape, none = (len(wiring.terminal), len(goal.value)), np.zeros(len(order), np.int64)
    menu = Menu.of(mount[order], cost[order], none, none.astype(float), serves.take(order), shape)
    annealer = Annealer(problem, menu, control.seed)
    annealer.grow(control, math.inf)
    control.offer(order[annealer.best[0]], 0.0)
    annealer.anneal(control, _LISTED_STEPS_A_KIT * (len(order) + 20), 0.0, 1.0)
    control.offer(order[annealer.best[0]], 1.0)


def posed(wiring: Wiring, goal: Goal) -> tuple[LinkedProblem, Units]:
    value, units = whole_numbers(np.where(goal.views > 0, goal.value, 0.0), _HEADROOM)
    budget, cameras = (
        math.inf if most is None else most for most in (goal.budget, goal.max_cameras)
    )
    return LinkedProblem(wiring, value.astype(float), goal.views.clip(1), budget, cameras), units
