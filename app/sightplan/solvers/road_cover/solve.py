"""Runs a method on a road problem. A plan says, for each junction, whether it has a pole."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sightplan.arrays import Bools
from sightplan.solvers.control import Control
from sightplan.solvers.road_cover.cover import cheapest_cover, quick_cover
from sightplan.solvers.road_cover.graph import Graph, adjacency
from sightplan.solvers.road_cover.greedy import greedy, without_idle
from sightplan.solvers.road_cover.partial import PartialSearch, share_of_limits, simple_bound
from sightplan.solvers.road_cover.problem import Choices, RoadProblem

_GREEDY_METHODS = "weighted_greedy", "greedy"
_FIRST_PLAN, _EXACT = "the cheaper end of each road", "reductions and search"
_NEARLY_ALL = 0.9


def solve(
    problem: RoadProblem, method: str, baselines: dict[str, Bools], control: Control[Bools]
) -> None:
    """`exact` also puts the plans of both greedy methods in `baselines`, as time allows."""
    (_most_value if problem.limited else _least_cost)(problem, method, baselines, control)


def _placed(base: Bools, choices: Choices, poles: Bools) -> Bools:
    plan = base.copy()
    plan[choices.junctions[poles]] = True
    return plan


def _least_cost(
    problem: RoadProblem, method: str, baselines: dict[str, Bools], control: Control[Bools]
) -> None:
    choices = Choices.of(problem, np.ones(len(problem.start)))
    forced = choices.own > 0
    base = _placed(problem.fixed, choices, forced)
    choices = choices.settle(forced, np.zeros_like(forced))
    choices = replace(choices, links=choices.links.sign())  # parallel roads are one choice
    spent = float(problem.cost[base].sum())

    def offer(poles: Bools, name: str) -> None:
        cost = spent + float(choices.cost[poles].sum())
        if control.offer(_placed(base, choices, poles), cost, prefer=True):
            control.method = name

    def publish(poles: Bools, bound: float) -> None:
        offer(without_idle(choices, poles), _EXACT)
        control.prove(spent + bound)

    control.prove(spent)
    graph = Graph(choices.links, choices.cost)
    if method != "exact":
        poles = greedy(choices, choices.cost, control.halt_flag, weighted=method != "greedy")
        offer(*((_cheaper_ends(choices), _FIRST_PLAN) if poles is None else (poles, method)))
        if not control.finished:
            control.prove(spent + quick_cover(graph, control)[1])
        return
    offer(_cheaper_ends(choices), _FIRST_PLAN)
    for name in _GREEDY_METHODS:
        poles = greedy(choices, choices.cost, control.halt_flag, weighted=name != "greedy")
        if poles is None:
            return
        baselines[name] = _placed(base, choices, poles)
        offer(without_idle(choices, poles), name)
    cheapest_cover(graph, control, publish)


def _cheaper_ends(choices: Choices) -> Bools:
    """A cover that needs no compiled code, so that there is a plan at once."""
    roads = choices.links.tocoo()
    rank = np.argsort(np.argsort(choices.cost / np.maximum(1, np.diff(choices.links.indptr))))
    poles = np.zeros(len(choices), dtype=np.bool_)
    poles[roads.row[rank[roads.row] < rank[roads.col]]] = True
    return poles


def _most_value(
    problem: RoadProblem, method: str, baselines: dict[str, Bools], control: Control[Bools]
) -> None:
    choices = Choices.of(problem, problem.value)
    nowhere = np.zeros(len(choices), dtype=np.bool_)
    choices = choices.settle(nowhere, choices.cost > choices.money)
    seen = float(problem.value[problem.fixed[problem.start] | problem.fixed[problem.end]].sum())

    def offer(poles: Bools, name: str = "Lagrangian prices and search") -> None:
        if method == "exact":
            poles = without_idle(choices, poles)
        plan = _placed(problem.fixed, choices, poles)
        if control.offer(plan, seen + choices.watched(poles), prefer=True):
            control.method = name

    best, everywhere = np.zeros(len(choices), dtype=np.bool_), np.ones(len(choices), dtype=np.bool_)
    control.prove(seen + simple_bound(choices))
    offer(best, "the fixed poles alone")
    for name in _GREEDY_METHODS if method == "exact" else (method,):
        poles = greedy(
            choices, share_of_limits(choices), control.halt_flag, weighted=name != "greedy"
        )
        if poles is None:
            return
        baselines[name] = _placed(problem.fixed, choices, poles)
        best = max(best, poles, key=choices.watched)
        offer(poles, name)
    if method != "exact" or control.halted:
        return
    if choices.watched(best) >= _NEARLY_ALL * choices.watched(everywhere):
        cover = _affordable_cover(choices, control)
        if cover is not None:
            offer(cover, _EXACT)
            return
    if not control.finished:
        PartialSearch(choices, control, offer, lambda bound: control.prove(seen + bound)).run(best)


def _affordable_cover(choices: Choices, control: Control[Bools]) -> Bools | None:
    """The cheapest or else the smallest plan that watches everything, if the limits allow it."""
    forced = choices.own > 0
    links = choices.settle(forced, np.zeros_like(forced)).links
    for cost in choices.cost[~forced], np.ones(links.shape[0]):
        cover = forced.copy()
        cover[~forced] = quick_cover(Graph(links, cost), control)[0]
        if choices.affords(cover := without_idle(choices, cover)):
            return cover
    return None


def warm() -> None:
    """Reach every kernel, on a graph too tangled for the reductions."""
    start, end = np.random.default_rng(0).integers(80, size=(2, 400))
    graph = Graph(adjacency(80, start[start != end], end[start != end]), np.ones(80))
    choices = Choices(np.arange(80), graph.links, np.zeros(80), graph.cost)
    control: Control[Bools] = Control(time_limit=math.inf)
    quick_cover(graph, control)
    greedy(choices, choices.cost, control.halt_flag)
    without_idle(choices, np.ones(80, dtype=np.bool_))
