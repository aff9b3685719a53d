"""`coverage-tradeoff`: coverage against the number of sites, or against backup coverage."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl
from pydantic import BaseModel, Field

from sightplan.core.arrays import Ints
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Records, Results
from sightplan.core.process import Link, Process
from sightplan.processes.coverage import process as coverage
from sightplan.processes.coverage.process import Case, CoverageInputs, CoverageSummary
from sightplan.processes.coverage.report import CoverageFigures, measure
from sightplan.processes.siting import SitingOutputs, selection
from sightplan.solvers.selection import Selection

if TYPE_CHECKING:
    from sightplan.solvers.covering import Curve, SiteProblem

_MOST_SITES = 1000
_POINT_COLUMNS: dict[str, Any] = {
    "sites": pl.Int64,
    "covered_value": pl.Float64,
    "backup_value": pl.Float64,
    "cost": pl.Float64,
    "bound": pl.Float64,
    "status": pl.String,
    "selected": pl.List(pl.String),
}


class TradeoffInputs(CoverageInputs):
    curve: Literal["sites", "backup"] = Field(
        "sites",
        description="`sites`: the best plan for each number of sites up to `max_sites`. "
        "`backup`: every plan that no other beats in both covered and backup value.",
    )


class TradeoffPoint(BaseModel):
    sites: int = Field(
        description="The limit on new sites; on a `backup` curve, the number chosen."
    )
    covered_value: float
    backup_value: float
    cost: float
    bound: float | None = Field(description="On a `sites` curve: no plan has a better objective.")
    status: Literal["optimal", "feasible"] = Field(description="`optimal` once it is proven.")
    selected: list[str]


class TradeoffSummary(CoverageSummary):
    complete: bool = Field(description="Every point is proven, and none is missing.")


class TradeoffOutputs(SitingOutputs):
    summary: TradeoffSummary
    points: list[TradeoffPoint] | Link = Field(
        description="The curve, by rising sites or coverage."
    )


def read(inputs: TradeoffInputs, context: Context) -> Case[TradeoffInputs]:
    if inputs.objective == "min_cost":
        message = "A trade-off curve needs objective max_coverage. For min_cost, run coverage."
        raise InvalidInput.at("/objective", message)
    case = coverage.read(inputs, context)
    if (sites := case.scene.sites) is not None:
        _counted(selection(sites, inputs.max_sites, inputs.budget))
    return case


def run(case: Case[TradeoffInputs], context: Context) -> Results:
    from sightplan.solvers.covering import backup_front, sites_curve

    inputs, scene = case.inputs, case.scene.build()
    rules, ids = _counted(selection(scene.sites, inputs.max_sites, inputs.budget)), scene.sites.ids
    free = rules.count_limit - int(scene.sites.existing.sum())
    point_count = free if inputs.curve == "sites" else 200
    problem = coverage.pose(scene, rules, context)
    solver = sites_curve if inputs.curve == "sites" else backup_front
    control: Control[Curve] = context.search(
        partial(solver, problem, backup_weight=inputs.backup_weight),
        maximise=True,
        selected=lambda curve: ids.gather(curve.chosen).to_list(),
        reserve=coverage.reporting_seconds(scene, context)
        + point_count * (3e-4 + 1e-8 * min(len(scene.pois), 2000 * point_count)),
    )
    curve, points, existing = control.plan, [], int(scene.sites.existing.sum())
    # What was proven holds only for the sites that there was time to trace.
    whole = context.unproven_value is None
    measured = _measuring(problem, [point.plan for point in curve.points])
    for point in curve.points:
        bound = point.bound if whole or point.bound is None else control.bound
        plan = measured(point.plan)
        objective = plan.weighted(inputs.backup_weight)
        points.append(
            (
                point.sites - existing,
                plan.covered_value,
                plan.backup_value,
                plan.cost,
                None if bound is None else max(bound, objective),
                "optimal" if point.proven and whole else "feasible",
                ids.gather(point.plan).to_list(),
            )
        )
    results = coverage.report(inputs, scene, control, curve.chosen, context)
    results["summary"]["complete"] = curve.complete and whole
    if not results["summary"]["complete"]:
        results["summary"]["status"] = "feasible"
    return results | {"points": Records(pl.DataFrame(points, _POINT_COLUMNS, orient="row"))}


def _measuring(problem: SiteProblem, plans: list[Ints]) -> Callable[[Ints], CoverageFigures]:
    """For any of these plans. Cells are counted by the patches that the plans' sites make."""
    sites = np.unique(np.concatenate(plans))
    (sees, value), cost = problem.among(sites), problem.selection.cost[sites]
    return lambda plan: measure(sees, value, cost, sites.searchsorted(plan))


def _counted(rules: Selection) -> Selection:
    """The same rules, with the most sites that the budget can buy where no count is given."""
    most = rules.count_limit
    if rules.max_sites is None:
        left = rules.cost_limit - rules.cost[rules.fixed].sum()
        most = int(rules.fixed.sum() + (np.sort(rules.cost[~rules.fixed]).cumsum() <= left).sum())
    if most - rules.fixed.sum() > _MOST_SITES:
        message = f"A curve can choose up to {_MOST_SITES:,} sites, not {most:,}. Lower max_sites."
        raise InvalidInput.at("/max_sites", message)
    return replace(rules, max_sites=most)


PROCESS = Process(
    id="coverage-tradeoff",
    title="Coverage trade-off",
    description="See what each further site buys, or how much coverage must be given up to see "
    "more of it twice.",
    inputs=TradeoffInputs,
    outputs=TradeoffOutputs,
    example=coverage.EXAMPLE_SCENE | {"max_sites": 4, "curve": "sites"},
    read=read,
    run=run,
    warm=coverage.warm,
)
