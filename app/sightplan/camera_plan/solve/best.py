"""One search for the best plan beside the given cameras."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.demand.spots import Role
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.cordon import Builder, CordonSearch, open_cordon
from sightplan.camera_plan.solve.question import Question
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Bools, Ints
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.solvers.covering import OutOfReach, Plan, PricingProblem, Unclosed, Wiring
from sightplan.solvers.together import Stage

_Solver = Callable[[Control[Any]], None]


@dataclass(frozen=True)
class Solution:
    cameras: pl.DataFrame
    """The given ones as the plan leaves them, then the new ones; all with their optics."""
    arcs: Ints | None
    """Of `Links.graph`, those to build."""
    reachable: Bools
    """The spots that some allowed cameras could serve."""
    control: Control[Any]
    """It has the bound."""
    tried_every_aim: bool | None = None
    """Else tilts and zooms were stepped. None if there was nothing to choose."""
    avoids_private: bool = False
    turned_value: float | None = None
    """What the existing cameras could serve by themselves, where that took a search of its own."""
    best_standing_value: float = 0.0
    """Likewise, if only those whose aim is not known were at their best."""
    trial: pl.DataFrame | None = None
    """The cameras of a plan that knew none of the incidents that are tested on, if there is one."""
    free_objective: float | None = None
    """Beside a `previous` plan, that of the best one that was found without regard to it."""
    pricing: PricingProblem | None = None
    """Its windows may serve a further search."""
    is_short: bool = False
    """The search ended before the plan served `min_share`."""


def best_plan(
    request: Request,
    demand: Demand,
    supply: Supply,
    costs: Costs,
    wiring: Wiring | None,
    *,
    needs_bound: bool = True,
    reserve: float = 0.0,
    enough: float | None = None,
    earlier: PricingProblem | None = None,
) -> Solution:
    """`reserve` seconds of the time are left over. The search ends as soon as it is known whether
    the objective can be `enough`."""
    closure = demand.cordon.closure.beside(supply.fixed.served) if demand.cordon else None
    question = Question.of(
        request, demand, supply, costs, wiring, closure.is_gate if closure else None, earlier
    )
    goal, cordon = question.goal, None

    def search(solver: _Solver) -> Control[Any]:
        solver = solver if enough is None else partial(_until, enough, solver)
        return request.context.search(solver, maximise=goal.min_value is None, reserve=reserve)

    if closure and not closure.is_closed:
        cordon = CordonSearch(question, closure, needs_bound=needs_bound)
        if request.scores_only and not cordon.can_close():
            as_they_are = replace(demand, cordon=None), _as_they_read(demand, supply)
            return best_plan(request, *as_they_are, costs, wiring, reserve=reserve)
    control: Control[Any]
    try:
        if cordon:
            control, is_thorough = search(cordon.solve), cordon.is_thorough
            cameras, arcs = control.plan()
        else:
            control, is_thorough = search(question.solve), question.pricing.thorough
            cameras, arcs = question.finished(control.plan)
    except OutOfReach as failure:
        share = failure.most / float(demand.value[question.reachable].sum())
        if failure.proven:
            raise _out_of_reach(request, share) from None
        return _short_plan(question, failure.closest, share)
    except Unclosed as failure:
        raise open_cordon(failure, question) from None
    must_buy = (goal.min_value or 0.0) > 0 and not supply.cameras["turns"].any()
    if not control.maximise and (must_buy or control.bound > goal.base_cost):
        # Something must be bought, so the plan's own fee is paid.
        control.bound += costs.fee_beside(supply.cameras)
    return Solution(
        cameras,
        arcs,
        question.reachable,
        control,
        is_thorough,
        question.avoids_private,
        pricing=question.pricing if question.avoids_private else None,
    )


def _until(enough: float, solver: _Solver, control: Control[Any]) -> None:
    def is_enough(objective: float) -> bool:
        return objective >= enough if control.maximise else objective <= enough

    def on_plan(plan: object, objective: float) -> None:
        control.offer(plan, objective, prefer=True)
        if is_enough(objective) or not is_enough(stage.bound):
            stage.halt()

    def on_bound(bound: float) -> None:
        control.prove(bound)
        if stage.has_plan and not is_enough(bound):
            stage.halt()

    stage: Stage[Any] = Stage(control, on_plan, on_bound, maximise=control.maximise)
    stage.run(solver)


def _as_they_read(demand: Demand, supply: Supply) -> Supply:
    """Where turning cannot close the cordon, a camera that reads a gate stays on it."""
    is_aimed = supply.cameras["azimuth"].is_not_null().to_numpy()
    pairs = Coverage.of(demand, supply.cameras.filter(is_aimed)).pairs
    reading = np.flatnonzero(is_aimed)[
        pairs["camera"].filter(demand.having(Role.GATE)[pairs["spot"]])
    ]
    stays = pl.int_range(pl.len()).is_in(reading.tolist())
    return supply.with_cameras(supply.cameras.with_columns(turns=pl.col("turns") & ~stays), demand)


def _short_plan(question: Question, plan: Plan | Builder, share: float) -> Solution:
    """The best there is, where time ran out before any served enough."""
    request, control = question.request, Control[Any]()
    request.context.begin_results()
    control.method = "greedy"
    control.prove(question.goal.base_cost)
    advice = (
        "Raise time_limit" if request.context.max_iterations is None else "Raise max_iterations"
    )
    if request.context.stop.is_set():
        advice = "Let the job run for longer"
    request.context.warn(
        f"This plan falls short: it serves {_rounded_down(share):g} of the reachable value, and "
        f"min_share is {request.inputs.min_share:g}. The search ended before it found one that "
        f"serves enough within {_limits(request)}. {advice}."
    )
    cameras, arcs = plan() if callable(plan) else question.finished(plan)
    found = cameras, arcs, question.reachable, control, False, question.avoids_private
    return Solution(*found, is_short=True)


def _out_of_reach(request: Request, share: float) -> InvalidInput:
    verdict = "No plan was found that serves" if request.inputs.cordon else "No plan serves"
    message = (
        f"{verdict} min_share {request.inputs.min_share:g} of the reachable value within "
        f"{_limits(request)}. One was found that serves {_rounded_down(share):g}. "
        "Lower min_share, or use max_coverage to find the most that can be served."
    )
    return InvalidInput.at("/min_share", message)


def _limits(request: Request) -> str:
    inputs, limits = request.inputs, ["the mounts' capacity"]
    limits += ["that of the links"] if inputs.network else []
    limits += [] if inputs.money is None else [f"a budget of {inputs.money:,.13g}"]
    limits += [] if inputs.max_cameras is None else [f"max_cameras {inputs.max_cameras}"]
    limits += ["what the cordon's readers leave"] if inputs.cordon else []
    return " and ".join(limits)


def _rounded_down(share: float) -> float:
    return float(np.floor(share * 1e4) / 1e4)
