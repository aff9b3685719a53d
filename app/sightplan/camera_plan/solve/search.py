"""From a checked request to the results of `camera-plan`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from sightplan.camera_plan.demand.coverage import Score
from sightplan.camera_plan.inputs.request import Request
from sightplan.camera_plan.outputs import assumptions
from sightplan.camera_plan.score.plan import Report
from sightplan.camera_plan.solve.aiming import cameras_of
from sightplan.camera_plan.solve.problem import Situation, pose
from sightplan.camera_plan.supply.candidates import prepare
from sightplan.camera_plan.supply.given import OWN_MOUNT
from sightplan.core.arrays import Bools
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Results
from sightplan.core.process import summarise
from sightplan.solvers.covering.kits.pool import PricingProblem
from sightplan.solvers.covering.kits.problem import Plan
from sightplan.solvers.covering.kits.solve import OutOfReach, best_kits

_TURNING_SHARE = 0.15


def plan_cameras(request: Request, context: Context) -> Results:
    inputs = request.inputs
    situation = Situation.of(request, prepare(request, context))
    cameras, place = situation.cameras, situation.place
    reachable = situation.mounts_in_reach >= place.spots["views"].to_numpy()
    cheapest = inputs.objective == "min_cost" and not situation.scores_only
    buying = not situation.scores_only
    said, turned_value = [], None
    if buying and cameras.filter("existing", "turns")["azimuth"].count():
        turned_value = _value_of_turning(situation, reachable, context)
    if buying or cameras["turns"].any():
        posed = pose(situation, buying=buying)
        pricing, avoids = PricingProblem(posed.problem), len(posed.problem.mounts.private) > 0
        if avoids and buying:
            missing = place.spots["views"].to_numpy() - situation.fixed.mounts_on
            reachable &= (pricing.mounts_serving() >= missing) | (
                place.spots["value"].to_numpy() == 0
            )
        goal = situation.goal(reachable)
        try:
            control: Control[Plan] = context.search(
                lambda control: best_kits(pricing, goal, control),
                maximise=not cheapest,
                reserve=request.reporting_seconds(len(place.spots)),
            )
        except OutOfReach as failure:
            raise _out_of_reach(failure, situation, reachable) from None
        cameras = cameras_of(situation, posed, control.plan)
        said = assumptions.of_search(pricing.thorough, avoids)
    else:
        control = Control(maximise=True, gap=context.gap)
        control.method = "scoring"
        control.prove(situation.fixed.value)
    context.message = "Writing the results"
    report = Report.of(situation, cameras, reachable)
    figures = report.figures()
    if not buying and report.cameras["turned"].any():
        turned_value = report.score.among(report.cameras["existing"].to_numpy()).value
    _warn_of_empty_plan(situation, report, context)
    on_own_mounts = bool((report.mounts["type"] == OWN_MOUNT).any())
    objective = report.cost if cheapest else report.score.value
    summary = summarise(control, objective, report.cameras["id"].to_list()) | figures
    summary["turning_gain"] = max(0.0, (turned_value or 0.0) - report.before.value)
    summary["assumptions"] = [
        *said,
        *place.assumptions,
        *assumptions.of_cameras(request, on_own_mounts),
    ]
    return {"summary": summary, **report.outputs()}


def _value_of_turning(situation: Situation, reachable: Bools, context: Context) -> float:
    """What the existing cameras could serve by themselves."""
    alone = replace(situation, cameras=situation.cameras.filter("existing"))
    posed = pose(alone, buying=False)
    goal = replace(alone.goal(reachable), min_value=None)
    seconds = _TURNING_SHARE * (context.time_limit - context.elapsed)
    control: Control[Plan] = Control(
        maximise=True, time_limit=seconds, gap=max(context.gap, 1e-3), stop=context.stop.is_set
    )
    control.run(lambda _: best_kits(PricingProblem(posed.problem), goal, control))
    cameras = cameras_of(alone, posed, control.plan)
    return Score.of(situation.place, cameras, situation.request.inputs.night).value


def _warn_of_empty_plan(situation: Situation, report: Report, context: Context) -> None:
    if situation.scores_only or len(report.cameras) > len(situation.cameras):
        return
    mounts, inputs = situation.mounts.filter(pl.col("room") > 0), situation.request.inputs
    least = float(
        np.min(mounts["cost"].to_numpy(), initial=np.inf)
        + np.min(situation.request.models["price"].to_numpy())
    )
    if mounts.is_empty():
        context.warn(
            "There is no mount for a new camera. Check `mounts`, `mount_types` and the zones."
        )
    elif not report.reachable.any():
        context.warn("No mount can serve anything. `targets` says why for each.")
    elif inputs.money and inputs.money < least:
        context.warn(
            f"The budget buys nothing: the cheapest camera with its mount costs {least:,.13g}."
        )


def _out_of_reach(failure: OutOfReach, situation: Situation, reachable: Bools) -> InvalidInput:
    inputs = situation.request.inputs
    limits = ["the mounts' capacity"]
    limits += [] if inputs.money is None else [f"a budget of {inputs.money:,.13g}"]
    limits += [] if inputs.max_cameras is None else [f"max_cameras {inputs.max_cameras}"]
    share = failure.most / situation.place.spots["value"].to_numpy()[reachable].sum()
    verdict = "No plan serves" if failure.proven else "No plan was found in time that serves"
    message = (
        f"{verdict} min_share {inputs.min_share:g} of the reachable value within "
        f"{' and '.join(limits)}. "
        f"One was found that serves {np.floor(share * 1e4) / 1e4:g}. "
        "Lower min_share, or use max_coverage to find the most that can be served."
    )
    return InvalidInput.at("/min_share", message)
