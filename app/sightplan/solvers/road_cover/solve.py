"""Runs a method on a road problem. A plan says, for each junction, whether it has a pole."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sightplan.core.arrays import Bools, Ints
from sightplan.core.control import Control
from sightplan.solvers.road_cover.cover import cheapest_cover, quick_cover
from sightplan.solvers.road_cover.graph import Graph, adjacency
from sightplan.solvers.road_cover.greedy import greedy, without_idle
from sightplan.solvers.road_cover.partial import PartialSearch, share_of_limits, simple_bound
from sightplan.solvers.road_cover.problem import Choices, RoadProblem
from sightplan.solvers.road_cover.spans import SpanValues
from sightplan.solvers.selection import most_to_spend

_GREEDY_METHODS = "weighted_greedy", "greedy"
_FIRST_PLAN, _EXACT = "the cheaper end of each road", "reductions and search"
_NEARLY_ALL = 0.9


def solve(
    problem: RoadProblem, method: str, baselines: dict[str, Bools], control: Control[Bools]
) -> None:
    """`exact` also puts the plans of both greedy methods in `baselines`, as time allows."""
    (_most_value if problem.limited else _least_cost)(problem, method, baselines, control)


def _as_cover(problem: RoadProblem, wanted: Bools) -> tuple[Choices, Bools, float]:
    """Watching the `wanted` spans as a vertex cover: what is open, what is forced, and its cost.

    Beyond the mid-block poles that it takes in any case, an open span takes one more unless both
    ends have a pole (if it needs an even number of cameras) or either has (if odd). The first is a
    node joined to both ends. The second is a path through two nodes, one of which is always paid
    for, or a plain edge if an end costs no more than that pole.
    """
    spans, size, price = problem.spans, len(problem.cost), problem.mid_block_cost
    start, end = problem.start[wanted], problem.end[wanted]
    need, is_open = spans.need[wanted], spans.open[wanted]
    cost = np.where(problem.forbidden, np.inf, np.where(problem.fixed, 0.0, problem.cost))
    both = ~is_open & (need > 1)
    even = is_open & (need % 2 == 0)
    dear = is_open & ~even & (np.minimum(cost[start], cost[end]) > price)
    plain = ~(both | even | dear)
    middle = size + np.arange(even.sum())
    first = size + len(middle) + 2 * np.arange(dear.sum())
    edges = [
        (start[plain], end[plain]),
        *((ends[both], ends[both]) for ends in (start, end)),
        *((ends[even], middle) for ends in (start, end)),
        (start[dear], first),
        (first, first + 1),
        (first + 1, end[dear]),
    ]
    ones, others = map(np.concatenate, zip(*edges, strict=True))
    added, one = (0, len(middle) + 2 * len(first)), np.ones(len(ones))
    graph = RoadProblem(
        ones,
        others,
        SpanValues.in_full_view(one),
        np.pad(problem.cost, added, constant_values=price),
        np.pad(problem.fixed, added),
        np.pad(problem.forbidden, added),
    )
    choices = graph.choices(0 * one, one, one)
    forced = choices.own > 0
    base = choices.placed(graph.fixed, forced)
    choices = choices.settle(forced, np.zeros_like(forced))
    mid_block = int(((need[is_open] - 1) // 2).sum() - len(first) + base[size:].sum())
    spent = float(problem.cost[base[:size]].sum()) + price * mid_block
    return replace(choices, links=choices.links.sign()), base, spent  # parallel roads are one edge


def _least_cost(
    problem: RoadProblem, method: str, baselines: dict[str, Bools], control: Control[Bools]
) -> None:
    choices, base, spent = _as_cover(problem, np.ones(len(problem.start), dtype=np.bool_))

    def plan_of(poles: Bools) -> Bools:
        return choices.placed(base, poles)[: len(problem.cost)]

    def offer(poles: Bools, name: str) -> None:
        if control.offer(plan := plan_of(poles), problem.objective(plan), prefer=True):
            control.method = name

    def publish(poles: Bools, bound: float) -> None:
        offer(without_idle(choices, poles), _EXACT)
        control.prove(spent + bound)

    control.prove(max(0.0, spent))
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
        baselines[name] = plan_of(poles)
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
    money = most_to_spend(problem.budget) - float(problem.cost[problem.fixed].sum())
    problem = replace(
        problem,
        spans=replace(problem.spans, open=problem.spans.open & (problem.mid_block_cost <= money)),
        forbidden=~problem.fixed & (problem.forbidden | (problem.cost > max(0.0, money))),
    )
    spans, choices = problem.spans, problem.beside(np.zeros(len(problem.start), dtype=np.int64))
    at_first, at_most = problem.cameras(problem.fixed), problem.cameras(~problem.forbidden)
    seen = float(spans.watched(at_first).sum())
    reachable = float(spans.watched(at_most + 2 * spans.missing(at_most)).sum())

    def offer(plan: Bools, name: str = "Lagrangian prices and search") -> None:
        if method == "exact":
            mid_block = problem.mid_block(plan)
            left = problem.beside(mid_block) if mid_block.any() else choices
            plan = left.placed(problem.fixed, without_idle(left, plan[left.junctions]))
        if control.offer(plan, problem.objective(plan), prefer=True):
            control.method = name

    def with_mid_block(cameras: Ints) -> Choices:
        _, gain, count = spans.lots(cameras)
        return choices.with_lone_sites(np.repeat(gain, count), problem.mid_block_cost)

    control.prove(min(reachable, seen + simple_bound(with_mid_block(at_first))))
    control.offer(problem.fixed, problem.objective(problem.fixed))
    control.method = "no junction but the fixed ones"
    # To the greedy methods, a mid-block pole is worth what no pole at a junction could watch.
    sites = with_mid_block(at_most)
    for name in _GREEDY_METHODS if method == "exact" else (method,):
        poles = greedy(sites, share_of_limits(sites), control.halt_flag, weighted=name != "greedy")
        if poles is None:
            return
        picked = choices.placed(problem.fixed, poles[: len(choices)])
        baselines[name] = max(picked, problem.fixed, key=problem.objective)
        offer(baselines[name], name)
    if method != "exact" or control.halted:
        return
    if control.objective - seen >= _NEARLY_ALL * (reachable - seen):
        for cover in _full_covers(problem, control):
            if choices.affords(cover[choices.junctions]) and problem.objective(cover) == reachable:
                offer(cover, _EXACT)
                return
    if not control.finished:
        PartialSearch(problem, choices, control, offer).run(control.plan[choices.junctions])


def _full_covers(problem: RoadProblem, control: Control[Bools]) -> Iterator[Bools]:
    """The cheapest plan that watches all there is of value, and then the smallest."""
    counted = replace(problem, cost=np.ones(len(problem.cost)), mid_block_cost=1.0)
    for priced in problem, counted:
        choices, base, _ = _as_cover(priced, problem.spans.value > 0)
        poles = quick_cover(Graph(choices.links, choices.cost), control)[0]
        yield choices.placed(base, without_idle(choices, poles))[: len(problem.cost)]


def warm() -> None:
    """Reach every kernel, on a graph too tangled for the reductions."""
    start, end = np.random.default_rng(0).integers(80, size=(2, 400))
    graph = Graph(adjacency(80, start[start != end], end[start != end]), np.ones(80))
    choices = Choices(np.arange(80), graph.links, np.zeros(80), graph.cost)
    control: Control[Bools] = Control(time_limit=math.inf)
    quick_cover(graph, control)
    greedy(choices, choices.cost, control.halt_flag)
    without_idle(choices, np.ones(80, dtype=np.bool_))
