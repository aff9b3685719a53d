"""The process `tower-schedule`: where to put towers, and when each camera watches each POI."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl
from pydantic import BaseModel, Field

from sightplan.arrays import Floats, Ints
from sightplan.context import Context
from sightplan.detection.scene import PendingScene, Scene
from sightplan.errors import InvalidInput
from sightplan.outputs import Records, Results
from sightplan.processes import siting
from sightplan.processes.base import LayerOutput, Link, Process, summarise
from sightplan.processes.timetable import Slots, Timetable, read_slots
from sightplan.processes.towers import EXAMPLE, DamageSummary, warn_if_worst_is_unreachable
from sightplan.reports.damage import damage_figures, worst_reachable
from sightplan.reports.tower_schedule import Schedule
from sightplan.solvers.control import Control

if TYPE_CHECKING:
    from sightplan.solvers.schedule.problem import Problem

_SECONDS_PER_ASSIGNMENT = 1e-5
_LARGEST_STAKE = 1e50


class Inputs(siting.SitingInputs):
    towers: int = Field(ge=0, le=100_000, description="The most towers, fixed sites included.")
    cameras_per_tower: int = Field(ge=1, le=1000, description="Each watches one POI at a time.")
    objective: Literal["worst_case", "expected"] = Field(
        "worst_case",
        description="Minimise the damage at the worst POI (an attacker who knows the schedule), "
        "or the sum of `rate` times damage (random events).",
    )
    pois_per_camera: int | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="The most POIs that one camera takes turns on. "
        "When set, the cameras of a tower also share no POI.",
    )
    timetable: Timetable | None = Field(
        None, description="The slots to draw patterns for; eight hours if left out."
    )


class ScheduleSummary(DamageSummary):
    patterns_generated: int
    patterns_used: int
    mean_switches: float = Field(description="Cameras that turn to a new POI between two slots.")
    max_switches: int = Field(description="No two slots need more switches than this.")


class Assignment(BaseModel):
    site: str
    camera: int = Field(description="Numbered from 0 on each tower.")
    poi: str


class Share(Assignment):
    share: float = Field(description="The part of the camera's time.")


class Pattern(BaseModel):
    probability: float
    assignments: list[Assignment]


class Turn(Assignment):
    slot: int = Field(description="Numbered from 0.")
    start: str = Field(description="When the slot begins, in ISO 8601.")


class Attack(BaseModel):
    poi: str
    probability: float


class Outputs(siting.SitingOutputs):
    summary: ScheduleSummary
    assignments: LayerOutput = Field(description="A line from each tower to each of its POIs.")
    allocation: list[Share] | Link = Field(description="How each camera shares out its time.")
    patterns: list[Pattern] | Link = Field(description="A distribution with those shares.")
    timetable: list[Turn] | Link = Field(description="What each busy camera watches in each slot.")
    attack: list[Attack] | Link = Field(
        description="Where the attacker strikes in equilibrium; with `expected`, the events' rates."
    )


@dataclass(frozen=True)
class Case:
    inputs: Inputs
    scene: PendingScene
    slots: Slots


def read(inputs: Inputs, context: Context) -> Case:
    scene = siting.read_scene(inputs, context, count=("towers", inputs.towers))
    towers = inputs.towers if scene.sites is None else min(inputs.towers, len(scene.sites))
    slots = read_slots(inputs.timetable, towers * inputs.cameras_per_tower, context)
    return Case(inputs, scene, slots)


def run(case: Case, context: Context) -> Results:
    from sightplan.solvers.schedule import search
    from sightplan.solvers.schedule.patterns import distribute
    from sightplan.solvers.schedule.problem import Plan, Problem
    from sightplan.solvers.selection import Selection

    inputs, scene = case.inputs, case.scene.build()
    sites = scene.sites
    _check_size(inputs, scene, context)
    problem = Problem(
        probability=scene.probability,
        value=scene.pois.value,
        weight=scene.pois.value * scene.pois.rate,
        selection=Selection(sites.cost, sites.fixed, sites.group, inputs.towers),
        cameras=min(inputs.cameras_per_tower, len(scene.pois)),
        worst_case=inputs.objective == "worst_case",
        pois_per_camera=inputs.pois_per_camera,
    )

    def selected(plan: Plan) -> list[str]:
        return sites.ids.gather(problem.sites_of(plan)).to_list()

    control: Control[Plan] = context.search(
        lambda control: search.solve(problem, control),
        maximise=False,
        selected=selected,
        reserve=min(context.time_limit / 4, _reporting_seconds(problem)),
    )
    plan = control.plan
    rest: Control[Any] = Control(
        time_limit=(context.time_limit - context.elapsed) / 2, stop=context.stop.is_set
    )
    patterns = distribute(plan.site * problem.cameras + plan.camera, plan.poi, plan.share, rest)
    schedule = Schedule(
        scene,
        plan.site,
        plan.camera,
        plan.poi,
        plan.share,
        patterns.members,
        patterns.probability,
        interchangeable=inputs.pois_per_camera is None,
    )
    figures = damage_figures(scene, schedule.damage)
    attack = _attack(schedule, plan.attack, figures) if problem.worst_case else _event_odds(scene)
    objective = figures["worst_damage" if problem.worst_case else "expected_damage"]
    _warn(case, schedule, figures, context)
    drawn = case.slots.choose(patterns.probability, context.seed)
    return {
        "summary": summarise(control, objective, selected(plan))
        | figures
        | schedule.switches()
        | siting.unreachable(scene)
        | {"patterns_generated": patterns.generated, "patterns_used": len(patterns.probability)},
        **_layers(schedule, problem.sites_of(plan), attack, figures, problem.worst_case),
        "allocation": Records(schedule.allocation),
        "patterns": _listed_patterns(schedule, context),
        "timetable": Records(schedule.timetable_rows(drawn, case.slots.starts())),
        "attack": Records(
            pl.DataFrame({"poi": scene.pois.ids, "probability": attack}).filter(attack > 0)
        ),
    }


def _check_size(inputs: Inputs, scene: Scene, context: Context) -> None:
    for name, column in (("value", scene.pois.value), ("rate", scene.pois.rate)):
        if column.max() > _LARGEST_STAKE:
            message = (
                f"pois: {name} {column.max():g} is above {_LARGEST_STAKE:g}. Use larger units."
            )
            raise InvalidInput.at("/pois", message)
    if inputs.objective == "worst_case":
        pois, towers = len(scene.pois), min(inputs.towers, len(scene.sites))
        context.limits.check(
            "max_pairs",
            pois * min(pois, towers * inputs.cameras_per_tower),
            what="pairs of a camera and a POI",
            pointer="/pois",
            advice="Give fewer POIs or cameras, or set objective to expected.",
        )


def _reporting_seconds(problem: Problem) -> float:
    """There is about a pattern for each POI, with an assignment for each camera."""
    pois, cameras = len(problem.value), problem.selection.count_limit * problem.cameras
    return 0.1 + _SECONDS_PER_ASSIGNMENT * pois * min(pois, cameras)


def _listed_patterns(schedule: Schedule, context: Context) -> Records:
    rows = schedule.pattern_rows(context.limits.max_rows)
    if len(rows) < len(schedule.pattern_probability):
        context.warn(
            f"patterns lists only the {len(rows):,} likeliest, to stay within SIGHTPLAN_MAX_ROWS. "
            "The timetable is drawn from all of them."
        )
    return Records(rows)


def _attack(schedule: Schedule, duals: Floats | None, figures: dict[str, float]) -> Floats:
    """The equilibrium or, where the search ended before it had one, a best response."""
    if duals is not None and figures["worst_damage"] == figures["worst_reachable_damage"]:
        return duals
    worst = schedule.damage >= figures["worst_damage"] * (1 - 1e-9)
    return np.asarray(worst / worst.sum())


def _event_odds(scene: Scene) -> Floats:
    return np.asarray(scene.pois.rate / (scene.pois.rate.sum() or 1.0))


def _warn(case: Case, schedule: Schedule, figures: dict[str, float], context: Context) -> None:
    inputs, scene = case.inputs, schedule.scene
    cameras = min(inputs.towers, len(scene.sites)) * inputs.cameras_per_tower
    if (idle := cameras - schedule.share.sum()) > 1 - 1e-6:
        context.warn(
            f"{idle:.3g} of {cameras} cameras are idle on average, as no two may watch one POI at "
            "once. tower-placement lets them, and may do better."
        )
    if inputs.objective == "worst_case":
        warn_if_worst_is_unreachable(figures, context)
        if 0 < figures["worst_reachable_damage"] == worst_reachable(scene, scene.pois.value):
            context.warn(
                "A POI of the highest value is never watched, as no plan was found that sees "
                "them all. This one keeps the total damage low instead; more towers may help."
            )


def _layers(
    schedule: Schedule, chosen: Ints, attack: Floats, figures: dict[str, float], worst_case: bool
) -> Results:
    scene, (first, view) = schedule.scene, schedule.views
    worst_loss, expected_loss = schedule.losses(chosen, figures["worst_reachable_damage"])
    busy = np.bincount(np.searchsorted(chosen, schedule.site), schedule.share, len(chosen))
    of_site = {"damage_averted": expected_loss, "busy_cameras": busy * 1.0}
    of_poi = {
        "share": np.bincount(schedule.poi, schedule.share, len(scene.pois)) * 1.0,
        "probability": schedule.detection,
        "damage": schedule.damage,
        "attack": attack,
    }
    of_view = {
        "share": np.bincount(view, schedule.share, len(first)) * 1.0,
        "probability": schedule.probability[first],
    }
    site, poi = schedule.site[first], schedule.poi[first]
    return {
        **siting.site_layers(scene, chosen, worst_loss if worst_case else expected_loss, of_site),
        "pois": siting.poi_layer(scene, of_poi),
        "assignments": siting.assignment_layer(scene, site, poi, of_view),
    }


def _warm() -> None:
    PROCESS.execute({**PROCESS.example, "pois_per_camera": 3, "gap": 0.5}, Context())


PROCESS: Process[Inputs, Case] = Process(
    id="tower-schedule",
    title="Towers and a patrol schedule",
    description="Chooses camera towers and the share of time that each camera gives to each "
    "point of interest, then draws an unpredictable timetable with those shares.",
    inputs=Inputs,
    outputs=Outputs,
    example={
        **EXAMPLE,
        "cameras_per_tower": 2,
        "timetable": {"start": "2030-01-01T06:00:00Z", "slot_minutes": 15, "slots": 8},
    },
    read=read,
    run=run,
    warm=_warm,
)
