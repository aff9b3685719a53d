"""The search for the best plan, and for what turning the existing cameras would do by itself."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.aiming import cameras_of
from sightplan.camera_plan.solve.problem import check_limits, formulate, goal_of
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Bools
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.solvers.covering import OutOfReach, Plan, PricingProblem, best_kits

_TURNING_SHARE = 0.15


@dataclass(frozen=True)
class Solution:
    cameras: pl.DataFrame
    """The given ones as the plan leaves them, then the new ones; all with their optics."""
    reachable: Bools
    """The spots that some allowed cameras could serve."""
    control: Control[Plan]
    """It has the bound."""
    tried_every_aim: bool | None = None
    """Else tilts and zooms were stepped. None if there was nothing to choose."""
    avoids_private: bool = False
    turned_value: float | None = None
    """What the existing cameras could serve by themselves, where that took a search of its own."""


def solve(request: Request, demand: Demand, supply: Supply, costs: Costs) -> Solution:
    context, buying, given = request.context, not request.scores_only, supply.cameras
    reachable = supply.mounts_in_reach >= demand.views
    if not buying and not given["turns"].any():
        control: Control[Plan] = Control(maximise=True, gap=context.gap)
        control.method = "scoring"
        control.prove(supply.fixed.value)
        return Solution(given, reachable, control)
    turned_value = None
    if buying:
        check_limits(request, supply, costs)
        if given.filter("existing", "turns")["azimuth"].count():
            turned_value = _value_of_turning(request, demand, supply, costs, reachable)
    formulation = formulate(request, demand, supply, costs, buying=buying)
    pricing = PricingProblem(formulation.problem)
    avoids_private = len(formulation.problem.mounts.private) > 0
    if avoids_private and buying:
        missing = demand.views - supply.fixed.mounts_on
        reachable &= (pricing.mounts_serving() >= missing) | (demand.value == 0)
    goal = goal_of(request, demand, supply, costs, reachable)
    try:
        control = context.search(
            lambda control: best_kits(pricing, goal, control),
            maximise=goal.min_value is None,
            reserve=request.reporting_seconds(len(demand.spots)),
        )
    except OutOfReach as failure:
        raise _out_of_reach(failure, request, float(demand.value[reachable].sum())) from None
    cameras = cameras_of(demand, supply, formulation, control.plan)
    if buying and len(cameras) == len(given):
        _warn_of_empty_plan(request, supply, costs, reachable)
    return Solution(cameras, reachable, control, pricing.thorough, avoids_private, turned_value)


def _value_of_turning(
    request: Request, demand: Demand, supply: Supply, costs: Costs, reachable: Bools
) -> float:
    context, existing = request.context, supply.cameras.filter("existing")
    fixed = Coverage.of(demand, existing.filter(~pl.col("turns")))
    alone = replace(supply, cameras=existing, fixed=fixed)
    formulation = formulate(request, demand, alone, costs, buying=False)
    goal = replace(goal_of(request, demand, alone, costs, reachable), min_value=None)
    seconds = _TURNING_SHARE * (context.time_limit - context.elapsed)
    solver = partial(best_kits, PricingProblem(formulation.problem), goal)
    plan: Plan = context.search_aside(
        solver, seconds=seconds, share=_TURNING_SHARE, gap=max(context.gap, 1e-3)
    )
    return Coverage.of(demand, cameras_of(demand, alone, formulation, plan)).value


def _warn_of_empty_plan(request: Request, supply: Supply, costs: Costs, reachable: Bools) -> None:
    warn, money = request.context.warn, request.inputs.money
    if not (supply.mounts["room"] > 0).any():
        warn("There is no mount for a new camera. Check `mounts`, `mount_types` and the zones.")
    elif not (reachable | supply.fixed.served).any():
        warn("No mount can serve anything. `targets` says why for each.")
    elif money and money < (least := costs.cheapest_camera(request.models)):
        warn(f"The budget buys nothing: the cheapest camera with its mount costs {least:,.13g}.")


def _out_of_reach(failure: OutOfReach, request: Request, reachable_value: float) -> InvalidInput:
    inputs = request.inputs
    limits = ["the mounts' capacity"]
    limits += [] if inputs.money is None else [f"a budget of {inputs.money:,.13g}"]
    limits += [] if inputs.max_cameras is None else [f"max_cameras {inputs.max_cameras}"]
    share = failure.most / reachable_value
    verdict = "No plan serves" if failure.proven else "No plan was found in time that serves"
    message = (
        f"{verdict} min_share {inputs.min_share:g} of the reachable value within "
        f"{' and '.join(limits)}. "
        f"One was found that serves {np.floor(share * 1e4) / 1e4:g}. "
        "Lower min_share, or use max_coverage to find the most that can be served."
    )
    return InvalidInput.at("/min_share", message)
