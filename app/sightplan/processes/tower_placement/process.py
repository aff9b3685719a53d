"""The process `tower-placement`: where towers leave the least damage from undetected events."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Results
from sightplan.core.process import LayerOutput, Process, summarise
from sightplan.detection.scene import PendingScene, Scene
from sightplan.processes import siting
from sightplan.processes.tower_placement.report import WatchedPairs
from sightplan.processes.towers import EXAMPLE, DamageSummary, warn_if_worst_is_unreachable

if TYPE_CHECKING:
    from sightplan.solvers.placement.problem import Plan, Problem

_BEFORE_SHARE = 0.15
_REPORT_SECONDS_PER_FEATURE = 3e-6


class Inputs(siting.AddingInputs):
    towers: int | None = Field(
        None,
        ge=0,
        le=10_000_000,
        description="The most towers, fixed sites included. Give this, `budget` or both.",
    )
    budget: float | None = Field(
        None, ge=0, description="The most that the chosen sites may cost, fixed sites included."
    )
    objective: Literal["expected", "worst_case"] = Field(
        "expected",
        description="Minimise the sum of `rate` times damage (random events), "
        "or the damage at the worst POI (an attacker who knows the plan).",
    )
    pois_per_tower: int | None = Field(
        None,
        ge=1,
        le=10_000_000,
        description="The most POIs that one tower watches; all that it sees if left out.",
    )


class PlacementSummary(DamageSummary):
    cost: float = Field(description="Of the chosen sites.")
    before: float | None = Field(
        None, description="With `existing`: the objective with them alone."
    )


class Outputs(siting.SitingOutputs):
    summary: PlacementSummary
    assignments: LayerOutput = Field(description="A line from each tower to each of its POIs.")


@dataclass(frozen=True)
class Case:
    inputs: Inputs
    scene: PendingScene


def read(inputs: Inputs, context: Context) -> Case:
    if inputs.towers is None and inputs.budget is None:
        raise InvalidInput.at("/towers", "Give towers, budget or both, to limit the plan.")
    count = "towers", inputs.towers
    return Case(inputs, siting.read_scene(inputs, context, count=count, budget=inputs.budget))


def run(case: Case, context: Context) -> Results:
    from sightplan.solvers.placement.problem import Problem
    from sightplan.solvers.placement.solve import solve

    inputs, scene = case.inputs, case.scene.build()
    sites, pois, worst_case = scene.sites, scene.pois, inputs.objective == "worst_case"
    selection = siting.selection(sites, inputs.towers, inputs.budget)
    problem = Problem(
        scene.probability, pois.value, pois.rate, selection, inputs.pois_per_tower, worst_case
    )

    def selected(plan: Plan) -> list[str]:
        return sites.ids.gather(plan.sites).to_list()

    before = {} if inputs.existing is None else {"before": _before(scene, problem, context)}
    seen = np.minimum(np.diff(scene.probability.indptr), inputs.pois_per_tower or len(pois))
    features = len(sites) + len(pois) + selection.most_gain(seen.astype(float))
    reporting = 0.02 * context.time_limit + _REPORT_SECONDS_PER_FEATURE * features
    control: Control[Plan] = context.search(
        lambda control: solve(problem, control),
        maximise=False,
        selected=selected,
        reserve=min(reporting, context.time_limit / 2),
    )
    plan = control.plan
    watched = WatchedPairs.of(scene, plan.sites, plan.pairs)
    figures = watched.figures()
    if worst_case:
        warn_if_worst_is_unreachable(figures, context)
    objective = figures["worst_damage" if worst_case else "expected_damage"]
    summary = summarise(control, objective, selected(plan))
    return {
        "summary": summary | figures | before | siting.unreachable(scene),
        **_layers(watched, worst_case),
    }


def _before(scene: Scene, problem: Problem, context: Context) -> float:
    """With a limit on POIs a tower, even towers that stand have something to choose."""
    from sightplan.solvers.placement.solve import solve

    existing, pairs = scene.sites.existing, None
    if problem.pois_per_tower is not None and existing.any():
        rules = replace(problem.selection, fixed=existing, max_sites=int(existing.sum()))
        seconds = _BEFORE_SHARE * context.time_limit
        control: Control[Plan] = Control(
            time_limit=seconds, gap=context.gap, stop=context.stop.is_set
        )
        pairs = control.run(lambda _: solve(replace(problem, selection=rules), control)).plan.pairs
    figures = WatchedPairs.of(scene, np.flatnonzero(existing), pairs).figures()
    return figures["worst_damage" if problem.worst_case else "expected_damage"]


def _layers(watched: WatchedPairs, worst_case: bool) -> Results:
    scene, chosen = watched.scene, watched.chosen
    worst_loss, expected_loss = watched.losses()
    of_site = {
        "damage_averted": expected_loss,
        "pois_watched": np.bincount(watched.tower, minlength=len(chosen)),
    }
    of_poi = {
        "probability": 1 - watched.miss,
        "damage": watched.damage,
        "towers": np.bincount(watched.poi, minlength=len(scene.pois)),
    }
    of_pair = {"probability": watched.probability}
    return {
        **siting.site_layers(scene, chosen, worst_loss if worst_case else expected_loss, of_site),
        "pois": siting.poi_layer(scene, of_poi),
        "assignments": siting.assignment_layer(scene, chosen[watched.tower], watched.poi, of_pair),
    }


def _warm() -> None:
    PROCESS.execute({**EXAMPLE, "objective": "worst_case", "pois_per_tower": 4}, Context())


PROCESS: Process[Inputs, Case] = Process(
    id="tower-placement",
    title="Towers for the least damage",
    description="Chooses camera towers, and the points of interest that each watches, so that "
    "undetected events do the least damage: in all, or at the worst place.",
    inputs=Inputs,
    outputs=Outputs,
    example=EXAMPLE,
    read=read,
    run=run,
    warm=_warm,
)
