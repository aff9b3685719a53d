"""Greedy, and then whatever an amount of effort can add: a bound, swaps and exact search.

Effort is counted in work and not in seconds, so a seed gives the same plan on any machine.
"""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.traffic import kernels
from sightplan.solvers.traffic.bound import DualSolution, better_prices, first_prices, largest
from sightplan.solvers.traffic.greedy import greedy, loads, tidied, total_loss
from sightplan.solvers.traffic.model import Problem

_WORK = 500_000_000
"""Array steps for the swaps at effort 1, which take most of a second."""
_CORE = 2000
_MOST_BRANCHED = 30
_HEAT = 0.2
"""The first temperature, as a share of what the last pick gains."""


def search(problem: Problem, control: Control[Ints], effort: float) -> None:
    """Offer `control` plans in pick order. With no `effort`, only the paper's greedy plan."""
    fleet, count = problem.fleet, problem.count
    plan = greedy(fleet, problem.candidates, count)
    before, loss = total_loss(fleet, plan[:0]), total_loss(fleet, plan)
    # Greedy ends early only when nothing gains, and else is sure of this share of the best gain.
    assured = 1 - (1 - 1 / count) ** count if 0 < len(plan) == count else 1.0
    least_loss = loss if assured == 1 else max(0, before - (before - loss) / assured)
    control.prove(problem.bound(least_loss))
    control.method = "lazy greedy"
    control.offer(plan, problem.objective(loss))
    if assured < 1 and not control.halted:
        control.prove(problem.bound(total_loss(fleet, problem.candidates)))
        dual = first_prices(problem, plan)
        control.prove(problem.bound(dual.least_loss))
        if effort and not control.finished:
            _improve(problem, dual, effort, control)
    if effort and fleet.once:
        _offer(problem, control.plan, control.method, control)


def _offer(problem: Problem, plan: Ints, method: str, control: Control[Ints]) -> None:
    plan = tidied(problem.fleet, plan)
    objective = problem.objective(total_loss(problem.fleet, plan))
    is_leaner = len(plan) < len(control.plan) and objective == control.objective
    if control.offer(plan, objective, prefer=is_leaner):
        control.method = method


def _improve(problem: Problem, dual: DualSolution, effort: float, control: Control[Ints]) -> None:
    """A quick try, which settles small cases; then rounds of doubling work while they pay."""
    control.method = "lazy greedy, price bound"
    dual_work = 0.3 * _WORK * min(effort, 100) ** 0.5
    dual = better_prices(problem, control.plan, dual, dual_work, control)
    rng = np.random.default_rng(control.seed)

    def attempt(share: float) -> None:
        work = int(share * _WORK)
        if not control.finished and control.tally.allows(Heuristic.TRAFFIC_SWAPS):
            with control.crediting(Heuristic.TRAFFIC_SWAPS):
                _swap(problem, dual, work, int(rng.integers(2**31)), control)
        if not control.finished and problem.count <= _MOST_BRANCHED:
            _branch(problem, dual, work, control)

    share, idle = min(effort, 1), 0
    attempt(share / 100)
    while share <= effort and idle < 2 and not control.finished:
        before = control.objective
        attempt(share)
        idle = idle + 1 if control.objective == before else 0
        effort, share = effort - share, 2 * share


def _swap(
    problem: Problem, dual: DualSolution, work: int, seed: int, control: Control[Ints]
) -> None:
    """Anneal among the plan's blocks and the best-paid others."""
    fleet, plan = problem.fleet, control.plan
    core = np.union1d(plan, problem.candidates[largest(dual.credit, 2 * problem.count + _CORE)])
    if 10 * int(np.diff(fleet.starts)[core].sum()) > work:
        return  # Setting up would take longer than the swaps.
    matrix = fleet.matrix()[core]
    load = loads(fleet, plan)
    last_gain = total_loss(fleet, plan[:-1]) - total_loss(fleet, plan)
    places = np.searchsorted(core, plan)
    by_block, routes = fleet.with_matrix(matrix), fleet.with_matrix(matrix.T)
    loss, heat = fleet.losses(load), _HEAT * last_gain
    kernels.anneal(by_block, routes, load, loss, places, heat, work, seed, control.halt_flag)
    _offer(problem, core[places], "swaps, price bound", control)


def _branch(problem: Problem, dual: DualSolution, work: int, control: Control[Ints]) -> None:
    """Search all plans among the blocks that the prices do not rule out."""
    fleet, loss = problem.fleet, total_loss(problem.fleet, control.plan)
    last_paid = dual.credit[largest(dual.credit, problem.count)].min()
    open_ = dual.least_loss + last_paid - dual.credit <= loss + 1e-9 * dual.price.sum()
    blocks = problem.candidates[open_]
    if len(blocks) * problem.count * 100 > work:
        return
    places = np.full(problem.count, -1)
    core, losses = fleet.with_matrix(fleet.matrix()[blocks]), fleet.losses(fleet.base)
    credit, prices = dual.credit[open_], dual.price.sum()
    complete = kernels.branch(core, losses, credit, prices, loss, places, work, control.halt_flag)
    if places[0] >= 0:
        _offer(problem, blocks[places[places >= 0]], "branch and bound", control)
    if complete:
        control.prove(control.objective)
        control.method = "branch and bound"
