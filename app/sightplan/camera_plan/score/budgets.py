"""What a smaller or a larger budget would buy: a part of the plan, or the plan with more.

Each row is a plan that was found, so one made anew for that budget serves at least as much.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import polars as pl

from sightplan.camera_plan.costs import Costs, build_and_yearly, total_of
from sightplan.camera_plan.demand.coverage import Coverage, street_lengths
from sightplan.camera_plan.inputs.request import BUDGETS_SHARE, Request
from sightplan.camera_plan.score.network import network_of
from sightplan.camera_plan.score.phases import phases_of
from sightplan.camera_plan.solve.best import Solution, best_plan
from sightplan.camera_plan.solve.wiring import wiring_of
from sightplan.camera_plan.supply.given import IS_BOUGHT
from sightplan.camera_plan.supply.supply import Supply
from sightplan.core.arrays import Ints

_LESS, _MORE = (0.5, 0.75), (1.25, 1.5)
_SPENT = 0.9
"""Of the budget. The steps of a plan that costs less are from its cost."""
_GAP = 0.01
_SECONDS_A_SPOT, _LEAST_SECONDS = 2e-5, 0.1


def other_budgets(
    request: Request,
    supply: Supply,
    costs: Costs,
    solution: Solution,
    coverage: Coverage,
    gates: pl.DataFrame | None,
) -> pl.DataFrame | None:
    """By rising `budget`, with the plan itself among them. None where they are not wanted."""
    context, cameras, arcs = request.context, solution.cameras, solution.arcs
    if request.scores_only or not context.wants("budgets"):
        return None
    own, money = _figures(cameras, arcs, coverage, costs), request.inputs.money
    base = money if money and own["cost"] >= _SPENT * money else own["cost"]
    rows = [own | {"budget": base, "plan": "this"}]
    if base and coverage.demand.value.any() and context.elapsed < context.due:
        context.message = "Trying other budgets"
        # A job that was soon done is not held up.
        seconds = max(_LEAST_SECONDS, BUDGETS_SHARE * context.elapsed / len(_LESS + _MORE))
        needed = cameras["given"].to_numpy().copy()
        needed[[] if gates is None else gates["camera"].drop_nulls()] = True
        for share in _LESS:
            less = request.asking(phases=[share * base])
            is_bought = phases_of(cameras, arcs, coverage, gates, costs, less, seconds) <= 1
            if is_bought[needed].all():
                part = cameras.with_columns(existing=pl.col("existing") | ~pl.Series(is_bought))
                found = _figures(part, arcs, coverage.among(is_bought), costs)
                rows.append(found | {"budget": share * base, "plan": "part"})
        rows += _with_more(request, supply, costs, solution, coverage, base, seconds)
        context.message = "Writing the results"
    table = pl.DataFrame(rows, schema_overrides={"budget": pl.Float64})
    return table.select("budget", "plan", pl.exclude("budget", "plan")).sort("budget")


def _with_more(
    request: Request,
    supply: Supply,
    costs: Costs,
    solution: Solution,
    coverage: Coverage,
    base: float,
    seconds: float,
) -> list[dict[str, Any]]:
    """As far as there is time, and anything left to serve."""
    context, demand, rows = request.context, coverage.demand, []
    limit = None if request.inputs.money is None else request.inputs.max_cameras
    earlier = solution.pricing
    for share in _MORE:
        left = context.time_limit - context.elapsed
        is_late = left < _SECONDS_A_SPOT * len(demand.spots) + seconds or context.stop.is_set()
        if is_late or not demand.value[solution.reachable & ~coverage.served].any():
            break
        beside = supply.with_cameras(solution.cameras.with_columns(turns=False), demand)
        with context.trial(
            seconds / left if context.max_iterations is None else BUDGETS_SHARE, _GAP
        ) as own:
            more = replace(request, context=own).asking(
                budget=share * base, objective="max_coverage", max_cameras=limit
            )
            links = supply.links
            wiring = wiring_of(more, beside, links, costs, solution.arcs) if links else None
            grown = best_plan(
                more, replace(demand, cordon=None), beside, costs, wiring, earlier=earlier
            )
        if (wider := Coverage.of(demand, grown.cameras)).value > coverage.value:
            solution, coverage = grown, wider
        found = _figures(solution.cameras, solution.arcs, coverage, costs)
        rows.append(found | {"budget": share * base, "plan": "more"})
    return rows


def _figures(
    cameras: pl.DataFrame, arcs: Ints | None, coverage: Coverage, costs: Costs
) -> dict[str, Any]:
    demand, cameras, network = coverage.demand, cameras.with_columns(phase=1), None
    if costs.links and arcs is not None:
        network = network_of(costs.links, arcs, cameras, coverage)
    bill = costs.bill(cameras, network)
    return {
        "cost": total_of(bill),
        **build_and_yearly(bill),
        "new_cameras": len(cameras.filter(IS_BOUGHT)),
        "covered_value": coverage.value,
        "street_length_seen": float(street_lengths(demand)[coverage.served].sum()),
        "targets_served": int((~demand.targets_with(~coverage.served)).sum()),
    }
