"""`coverage`: the sites that see the most value, or the cheapest that see enough."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from sightplan.core.arrays import Bools, Ints, Sparse
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Results
from sightplan.core.process import Process, RepeatableInputs, summarise
from sightplan.detection.scene import PendingScene, Scene
from sightplan.processes.coverage.report import contributions, measure, value_seen
from sightplan.processes.siting import (
    AddingInputs,
    SitingOutputs,
    SitingSummary,
    poi_layer,
    reachable,
    read_scene,
    selection,
    site_layers,
    unreachable,
)
from sightplan.solvers.selection import Selection

if TYPE_CHECKING:
    from sightplan.solvers.covering import OutOfReach, SiteProblem


class CoverageInputs(AddingInputs, RepeatableInputs):
    objective: Literal["max_coverage", "min_cost"] = Field(
        "max_coverage",
        description="See the most value within the limits, or see `min_share` at the least cost.",
    )
    max_sites: int | None = Field(
        None, ge=0, description="The most sites to choose, fixed ones included."
    )
    budget: float | None = Field(
        None, ge=0, description="The most that the chosen sites may cost, fixed ones included."
    )
    backup_weight: float = Field(
        0,
        ge=0,
        le=1,
        description="For `max_coverage`: the weight on value seen twice or more. "
        "Value seen at all gets the rest.",
    )
    min_share: float = Field(
        1, ge=0, le=1, description="For `min_cost`: the share of the reachable value to see."
    )
    min_probability: float | None = Field(
        None,
        ge=0,
        le=1,
        description="A site sees a POI from this detection probability up. "
        "If left out, any above 0 will do.",
    )


class CoverageSummary(SitingSummary):
    covered_value: float = Field(description="The value of the POIs seen once or more.")
    backup_value: float = Field(description="The value of the POIs seen twice or more.")
    reachable_value: float = Field(description="The value of the POIs that some candidate sees.")
    total_value: float = Field(description="The value of all POIs.")
    cost: float = Field(description="What the chosen sites cost, fixed ones included.")
    before: float | None = Field(
        None,
        description="With `existing`: their objective alone; for `min_cost`, the value seen.",
    )


class CoverageOutputs(SitingOutputs):
    summary: CoverageSummary


In = TypeVar("In", bound=CoverageInputs)


@dataclass(frozen=True)
class Case(Generic[In]):
    inputs: In
    scene: PendingScene


def read(inputs: In, context: Context) -> Case[In]:
    if inputs.objective == "min_cost":
        if inputs.backup_weight:
            context.warn("backup_weight has no effect when objective is min_cost.")
    elif inputs.max_sites is None and inputs.budget is None:
        message = "Give max_sites or budget, or both: max_coverage needs a limit."
        raise InvalidInput.at("/max_sites", message)
    elif inputs.min_share != 1:
        context.warn("min_share has no effect unless objective is min_cost.")
    count = ("max_sites", inputs.max_sites)
    sure_from = inputs.min_probability or 0.0
    scene = read_scene(inputs, context, count=count, budget=inputs.budget, sure_from=sure_from)
    return Case(inputs, scene)


def run(case: Case[CoverageInputs], context: Context) -> Results:
    from sightplan.solvers.covering import OutOfReach, least_cost, most_value

    inputs, scene = case.inputs, case.scene.build()
    rules = selection(scene.sites, inputs.max_sites, inputs.budget)
    problem = pose(scene, rules, context)
    if inputs.objective == "min_cost":
        solver = partial(least_cost, problem, min_share=inputs.min_share)
    else:
        solver = partial(most_value, problem, backup_weight=inputs.backup_weight)
    try:
        control: Control[Ints] = context.search(
            solver,
            maximise=inputs.objective != "min_cost",
            selected=lambda plan: scene.sites.ids.gather(plan).to_list(),
            reserve=reporting_seconds(scene, context),
        )
    except OutOfReach as failure:
        raise _out_of_reach(failure, scene, rules, inputs) from None
    return report(inputs, scene, control, control.plan, context)


def pose(scene: Scene, rules: Selection, context: Context) -> SiteProblem:
    from sightplan.solvers.covering import SiteProblem

    check_pairs = partial(
        context.limits.check,
        "max_pairs",
        what="pairs of a site and a patch of ground that it sees",
        pointer="/detection/cell_size",
        advice="Try a larger cell_size, a shorter camera range, a smaller area or fewer sites.",
    )
    sees = scene.probability if scene.runs is None else scene.runs
    return SiteProblem(sees, scene.pois.value, rules, check_pairs)


def seen_by(scene: Scene, sites: Ints) -> Sparse:
    """Sites by POIs. The rows of any other sites may be left empty."""
    if scene.runs is None:
        return scene.probability
    kept = np.isin(np.arange(len(scene.sites)), sites)
    return scene.runs.only(kept).matrix(len(scene.pois), bool)


def _reachable(scene: Scene) -> Bools:
    if scene.runs is None:
        return reachable(scene.probability)
    return scene.runs.counts(len(scene.pois)) > 0


def reporting_seconds(scene: Scene, context: Context) -> float:
    each_poi = 3e-6 if context.wants("pois", "viewsheds", "blind_spots") else 1e-7
    pairs = scene.probability.nnz if scene.runs is None else len(scene.runs.spans)
    return float(0.05 + 5e-6 * len(scene.sites) + each_poi * len(scene.pois) + 1e-8 * pairs)


def report(
    inputs: CoverageInputs,
    scene: Scene,
    control: Control[Any],
    chosen: Ints,
    context: Context,
) -> dict[str, Any]:
    """The summary and the layers of one plan."""
    value, cheapest = scene.pois.value, inputs.objective == "min_cost"
    sees, is_reachable = seen_by(scene, chosen), _reachable(scene)
    weight = 0.0 if cheapest else inputs.backup_weight
    plan = measure(sees, value, scene.sites.cost, chosen)
    objective = plan.cost if cheapest else plan.weighted(weight)
    summary = summarise(control, objective, scene.sites.ids.gather(chosen).to_list()) | {
        "covered_value": plan.covered_value,
        "backup_value": plan.backup_value,
        "reachable_value": float(value[is_reachable].sum()),
        "total_value": float(value.sum()),
        "cost": plan.cost,
        **unreachable(scene, is_reachable),
    }
    if inputs.existing is not None:
        alone = measure(sees, value, scene.sites.cost, np.flatnonzero(scene.sites.existing))
        summary["before"] = alone.weighted(weight)
    lost = contributions(sees, value, chosen, plan.covered_by, weight)
    seen = {"seen_value": value_seen(sees, value, chosen)}
    results = site_layers(scene, chosen, lost, seen, all_sites=context.wants("candidates"))
    if context.wants("pois"):
        columns = {"covered_by": plan.covered_by, "reachable": is_reachable}
        results["pois"] = poi_layer(scene, columns)
    return {"summary": summary, **results}


def _out_of_reach(
    failure: OutOfReach, scene: Scene, rules: Selection, inputs: CoverageInputs
) -> InvalidInput:
    share, everything = inputs.min_share, float(scene.pois.value[_reachable(scene)].sum())
    limits = [
        text
        for text, binds in (
            ("one site per group", (rules.group >= 0).any()),
            (f"max_sites {inputs.max_sites}", rules.max_sites is not None),
            (f"budget {rules.budget or 0:g}", rules.budget is not None),
        )
        if binds
    ]
    verdict = "No plan sees" if failure.proven else "No plan was found in time that sees"
    message = (
        f"{verdict} min_share {share:g} of the reachable value with {' and '.join(limits)}. "
        f"One was found that sees {np.floor(failure.most / everything * 1e4) / 1e4:g}. "
        "Lower min_share, or use max_coverage to find the most that can be seen."
    )
    return InvalidInput.at("/min_share", message)


def warm() -> None:
    from sightplan.solvers.covering import compile_kernels

    compile_kernels()


EXAMPLE_SCENE = {
    "sites": [
        {"id": "station", "x": 0, "y": 0, "cost": 3},
        {"id": "market", "x": 90, "y": 10, "cost": 2},
        {"id": "school", "x": 180, "y": 0, "cost": 2},
        {"id": "bridge", "x": 100, "y": 90, "cost": 1},
    ],
    "pois": [
        {"id": "platform", "x": -30, "y": 10, "value": 8},
        {"id": "taxi rank", "x": 40, "y": 0, "value": 5},
        {"id": "stalls", "x": 95, "y": 50, "value": 6},
        {"id": "crossing", "x": 140, "y": 0, "value": 4},
        {"id": "gate", "x": 210, "y": 20, "value": 7},
        {"id": "towpath", "x": 110, "y": 130, "value": 2},
    ],
    "detection": {"model": "radius", "radius": 60},
}

PROCESS = Process(
    id="coverage",
    title="Coverage",
    description="Choose the sites that see the most value within a count or a budget, with or "
    "without a second view as backup, or the cheapest sites that see a given share of it.",
    inputs=CoverageInputs,
    outputs=CoverageOutputs,
    example=EXAMPLE_SCENE | {"max_sites": 2},
    read=read,
    run=run,
    warm=warm,
)
