"""The search for the best plan, and for what turning the existing cameras would do by itself."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import polars as pl

from sightplan.camera_plan.costs import Costs
from sightplan.camera_plan.demand.coverage import Coverage
from sightplan.camera_plan.demand.demand import Demand
from sightplan.camera_plan.demand.spots import Role
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.solve.best import Solution, best_plan
from sightplan.camera_plan.solve.cameras import cameras_of
from sightplan.camera_plan.solve.problem import check_limits, formulate, goal_of
from sightplan.camera_plan.solve.revision import revised
from sightplan.camera_plan.solve.wiring import wiring_of
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Bools
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.solvers.covering import Plan, PricingProblem, Wiring, best_kits

_TURNING_SHARE = 0.15
_TRIAL_SHARE, _TRIAL_GAP = 0.25, 0.02


def solve(request: Request, demand: Demand, supply: Supply, costs: Costs) -> Solution:
    context, buying, given = request.context, not request.scores_only, supply.cameras
    reachable = supply.mounts_in_reach >= demand.views
    wiring = wiring_of(request, supply, supply.links, costs) if supply.links else None
    if not buying and not given["turns"].any():
        control: Control[Plan] = Control(maximise=True, gap=context.gap)
        control.method = "scoring"
        control.prove(supply.fixed.value)
        return Solution(
            given,
            wiring.arcs if wiring else None,
            reachable,
            control,
            trial=given if given["existing"].all() else None,
        )
    turned_value, best_standing, is_unknown = None, 0.0, pl.col("standing_tilt").is_not_null()
    if buying:
        check_limits(request, supply, costs, wiring)
    # Where nothing else is in play, the plan's own search is for just that.
    only_turns = not buying and given["existing"].all() and not demand.cordon
    if given.filter("existing", "turns")["azimuth"].count() and not only_turns:
        turned_value = _value_of_turning(request, demand, supply, costs, reachable, pl.col("turns"))
    others = given.filter(~is_unknown, pl.col("turns") | ~pl.col("existing"))
    if given["standing_tilt"].count() and (buying or len(others)):
        best_standing = _value_of_turning(request, demand, supply, costs, reachable, is_unknown)
    needs_trial = demand.incidents is not None and demand.incidents.needs_trial
    trial = _trial(request, demand, supply, costs, wiring) if needs_trial else None
    if buying and supply.previous:
        solution = revised(request, demand, supply, costs, wiring)
    else:
        reserve = request.reporting_seconds(len(demand.spots))
        solution = best_plan(request, demand, supply, costs, wiring, reserve=reserve)
    if buying and len(solution.cameras) == len(given) and not request.inputs.only_closes:
        _warn_of_empty_plan(request, demand, supply, costs, solution)
    trial = trial if needs_trial else solution.cameras
    return replace(
        solution, turned_value=turned_value, best_standing_value=best_standing, trial=trial
    )


def _trial(
    request: Request, demand: Demand, supply: Supply, costs: Costs, wiring: Wiring | None
) -> pl.DataFrame | None:
    """None if it cannot meet the request's conditions. If the plan cannot either, that says why.

    Given cameras that are not built may have been placed for these very incidents. So the trial
    has their money instead; and if they are only scored, there is none.
    """
    assert demand.incidents is not None
    if not supply.cameras["existing"].all():
        if request.scores_only:
            return None
        supply = supply.with_cameras(supply.cameras.filter("existing"), demand)
        wiring = wiring_of(request, supply, supply.links, costs) if supply.links else None
    request.context.message = "Trying a plan on the latest incidents"
    values = demand.incidents.values(demand.incidents.trial)
    demand = demand.valuing(demand.having(Role.INCIDENT), values)
    supply = replace(supply, fixed=replace(supply.fixed, demand=demand))
    with request.context.trial(_TRIAL_SHARE, _TRIAL_GAP) as context, suppress(InvalidInput):
        request, reserve = (
            replace(request, context=context),
            request.reporting_seconds(len(demand.spots)),
        )
        return best_plan(
            request, demand, supply, costs, wiring, needs_bound=False, reserve=reserve
        ).cameras
    return None


def _value_of_turning(
    request: Request, demand: Demand, supply: Supply, costs: Costs, reachable: Bools, turns: pl.Expr
) -> float:
    """What the existing cameras serve by themselves, once some of them are turned."""
    context, existing = request.context, supply.cameras.filter("existing").with_columns(turns=turns)
    fixed = Coverage.of(demand, existing.filter(~pl.col("turns")))
    alone = replace(supply, cameras=existing, fixed=fixed)
    formulation = formulate(request, demand, alone, costs, buying=False)
    goal = replace(goal_of(request, demand, alone, costs, reachable), min_value=None)
    seconds = _TURNING_SHARE * (context.time_limit - context.elapsed)
    solver = partial(best_kits, PricingProblem(formulation.problem), goal)
    plan: Plan = context.search_aside(
        solver, seconds=seconds, share=_TURNING_SHARE, gap=context.gap
    )
    return Coverage.of(
        demand, cameras_of(demand, alone, formulation, goal, plan, request.models)
    ).value


def _warn_of_empty_plan(
    request: Request, demand: Demand, supply: Supply, costs: Costs, solution: Solution
) -> None:
    warn, money = request.context.warn, request.inputs.money
    mounts, given, reachable = supply.mounts, supply.cameras, solution.reachable
    if len(given) and supply.fixed.served[demand.value > 0].all():
        return
    free = mounts.filter("offered", pl.col("capacity") > pl.col("held"))
    if len(free) and not free["linkable"].any():
        which = " that has room" if mounts.filter("offered")["linkable"].any() else ""
        warn(
            f"No link can reach any mount{which}: no street or route by one leads to a hub, and "
            "there is no radio or cellular link with the capacity for a camera. Check `network`."
        )
    elif not (mounts["room"] > 0).any():
        warn("There is no mount for a new camera. Check `mounts`, `mount_types` and the zones.")
    elif not (reachable | supply.fixed.served).any():
        warn("No mount can serve anything. `targets` says why for each.")
    elif money and money < (least := costs.first_camera_costs(given).min()):
        what = "mount and link" if supply.links else "mount"
        warn(
            f"The budget buys nothing: the cheapest camera with its {what} costs "
            f"{round(least, 2):,.13g}."
        )
    elif money and solution.control.maximise and not len(given) and demand.value[reachable].any():
        warn(
            "Nothing was found to buy within the limits that serves anything. `targets` says why "
            "for each."
        )
