"""The process `tower-schedule`: where to put towers, and when each camera watches each POI."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from sightplan.core.arrays import Floats, Ints
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.errors import InvalidInput
from sightplan.core.outputs import Records, Results
from sightplan.core.process import Process, summarise
from sightplan.core.timetable import Slots, Timetable, read_slots
from sightplan.detection.day import Day
from sightplan.detection.models import Detection
from sightplan.detection.scene import PendingScene
from sightplan.processes import siting
from sightplan.processes.tower_schedule import tours
from sightplan.processes.tower_schedule.outputs import Outputs
from sightplan.processes.tower_schedule.periods import PendingDay, Period, read_day
from sightplan.processes.tower_schedule.report import SamplePath, Schedule
from sightplan.processes.tower_schedule.turning import Turning, aims_in, require_positions
from sightplan.processes.towers import EXAMPLE, warn_if_worst_is_unreachable

if TYPE_CHECKING:
    from sightplan.solvers.schedule.problem import Problem

_SECONDS_OF_TURNING = 1.0
_SECONDS_PER_ASSIGNMENT = 1e-5
_SLOTS_A_DAY = 96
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
        None,
        description="The slots to draw patterns for; if left out, 8 hours, or 24 with periods.",
    )
    periods: list[Period] | None = Field(
        None,
        max_length=48,
        description="Parts of the day with their own detection or values. One set of towers "
        "serves all, and each gets its own schedule.",
    )
    turning: Turning | None = Field(None, description="How fast the cameras turn and settle.")
    max_presets: int = Field(32, ge=1, le=100_000, description="The most stops of a stored tour.")


@dataclass(frozen=True)
class Case:
    inputs: Inputs
    day: PendingDay
    slots: Slots
    slot_period: Ints
    """-1 for a slot in no period."""


def read(inputs: Inputs, context: Context) -> Case:
    def read_scene(detection: Detection | None) -> PendingScene:
        asked = inputs.model_copy(update={"detection": detection or inputs.detection})
        return siting.read_scene(asked, context, count=("towers", inputs.towers))

    day = read_day(inputs.periods, read_scene, inputs.pois, context)
    sites = day.scene.sites
    if inputs.turning and sites is not None:
        require_positions("sites", sites.positions)
    towers = inputs.towers if sites is None else min(inputs.towers, len(sites))
    usual = _SLOTS_A_DAY if inputs.periods else None
    slots = read_slots(inputs.timetable, towers * inputs.cameras_per_tower, context, usual)
    return Case(inputs, day, slots, day.of_slots(slots, context))


def run(case: Case, context: Context) -> Results:
    from sightplan.processes.tower_schedule.roster import Roster
    from sightplan.solvers.schedule import search
    from sightplan.solvers.schedule.problem import Plan, Problem
    from sightplan.solvers.selection import Selection

    inputs, day = case.inputs, case.day.build()
    scene, sites = day.scene, day.scene.sites
    _check_size(inputs, day, context)
    if inputs.turning:
        require_positions("POIs", scene.pois.positions)
    problem = Problem(
        probability=day.stacked,
        value=day.value.ravel(),
        weight=(day.value * day.frequency).ravel(),
        selection=Selection(sites.cost, sites.fixed, sites.group, inputs.towers),
        cameras=min(inputs.cameras_per_tower, len(scene.pois)),
        worst_case=inputs.objective == "worst_case",
        pois_per_camera=inputs.pois_per_camera,
        periods=len(day.part),
    )

    def selected(plan: Plan) -> list[str]:
        return sites.ids.gather(problem.sites_of(plan)).to_list()

    control: Control[Plan] = context.search(
        lambda control: search.solve(problem, control),
        maximise=False,
        selected=selected,
        reserve=min(context.time_limit / 4, _reporting_seconds(problem, inputs)),
    )
    plan, mechanics = control.plan, _mechanics(case, day, context)
    turning = mechanics if inputs.turning else None
    roster = Roster.of(day, problem, plan, turning, inputs.max_presets, context)
    schedule, aim = roster.schedule, "worst_damage" if problem.worst_case else "expected_damage"
    figures = schedule.figures(schedule.damage)
    attack = _attack(schedule, plan.attack, figures) if problem.worst_case else _event_odds(day)
    _warn(inputs, schedule, figures, context)
    summary = summarise(control, figures[aim], selected(plan)) | figures | schedule.switches()
    summary |= siting.unreachable(scene, np.asarray(day.reachable.all(axis=0)))
    summary["patterns_generated"] = roster.rota.patterns.generated
    summary["patterns_used"] = len(schedule.pattern_probability)
    of_period, blind, of_poi = schedule.period_figures(schedule.damage), {}, {"attack": attack}
    drawn = roster.draw(case.slot_period, case.slots.draws(context.seed))
    if turning:
        damage = tours.damage_with_turning(schedule, roster.long_run(), turning)
        summary["damage_with_turning"] = schedule.figures(damage)[aim]
        of_period["damage_with_turning"] = schedule.period_figures(damage)[aim]
        of_poi["damage_with_turning"] = damage
        blind["blind_seconds"] = _blind_seconds(schedule, drawn, turning, context)
    period, poi = np.nonzero(attack)
    struck = {"poi": scene.pois.ids.gather(poi), "probability": attack[period, poi]}
    results: Results = {
        "summary": summary,
        **_layers(schedule, problem.sites_of(plan), of_poi, figures, problem.worst_case),
        "allocation": Records(schedule.allocation),
        "attack": Records(pl.DataFrame(struck | day.named(period))),
    }
    if context.wants("patterns"):
        results["patterns"] = _listed_patterns(schedule, context)
    if context.wants("timetable"):
        results["timetable"] = Records(schedule.timetable_rows(drawn, case.slots.starts(), **blind))
    if mechanics:
        stops = tours.tour_stops(schedule, mechanics, inputs.max_presets)
        summary["damage_if_tours_known"] = tours.damage_if_tours_known(schedule, stops)
        results["presets"] = Records(tours.presets(schedule, drawn, stops, mechanics))
        if turning or "max_presets" in inputs.model_fields_set:
            _warn_of_tours(stops, summary, inputs.max_presets, context)
    if inputs.periods:
        times = [{"id": one.id, "from": one.begins, "to": one.to} for one in inputs.periods]
        results["periods"] = Records(pl.DataFrame(times).with_columns(**of_period))
    return results


def _mechanics(case: Case, day: Day, context: Context) -> tours.Mechanics | None:
    """None without positions. Without `turning`, cameras turn in no time."""
    scene, turning = day.scene, case.inputs.turning
    if not (scene.sites.positions.known.all() and scene.pois.positions.known.all()):
        return None
    speed = (turning.degrees_per_second, turning.settle_seconds) if turning else (math.inf, 0.0)
    aim = aims_in(scene, case.inputs.sites, context)
    return tours.Mechanics(aim, *speed, case.slots.length.total_seconds())


def _blind_seconds(
    schedule: Schedule, drawn: SamplePath, turning: tours.Mechanics, context: Context
) -> Floats:
    seconds = tours.blind_seconds(schedule, drawn, turning)
    if seconds.max(initial=0) > turning.slot_seconds:
        context.warn(
            f"A turn takes up to {seconds.max():.3g} s, longer than a slot, so a camera would fall "
            "behind the timetable. Raise slot_minutes."
        )
    return np.minimum(seconds, turning.slot_seconds).round(3)


def _warn_of_tours(
    stops: pl.DataFrame, summary: dict[str, Any], most: int, context: Context
) -> None:
    if split := stops.filter(pl.col("tour") > 1).n_unique(["site", "camera"]):
        context.warn(
            f"{split:,} camera(s) have more than {most} POIs, so each has several tours, to be run "
            f"in turn. For one tour a camera, set pois_per_camera to {most}."
        )
    if summary["damage_if_tours_known"] > summary["worst_damage"]:
        context.warn(
            "A stored tour repeats, so whoever times it can strike unseen, for a damage of "
            f"{summary['damage_if_tours_known']:g}. Where you can, have the recorder call the "
            "presets by the timetable instead."
        )


def _check_size(inputs: Inputs, day: Day, context: Context) -> None:
    for name, column in (("value", day.value), ("rate", day.rate)):
        if column.max() > _LARGEST_STAKE:
            message = (
                f"pois: {name} {column.max():g} is above {_LARGEST_STAKE:g}. Use larger units."
            )
            raise InvalidInput.at("/pois", message)
    if inputs.objective == "worst_case":
        pois, towers = len(day.scene.pois), min(inputs.towers, len(day.scene.sites))
        context.limits.check(
            "max_pairs",
            day.value.size * min(pois, towers * inputs.cameras_per_tower),
            what="pairs of a camera and a POI",
            pointer="/pois",
            advice="Give fewer POIs or cameras, or set objective to expected.",
        )


def _reporting_seconds(problem: Problem, inputs: Inputs) -> float:
    """There is about a pattern for each POI, with an assignment for each camera."""
    pois, cameras = len(problem.value), problem.selection.count_limit * problem.cameras
    seconds = 0.1 + _SECONDS_PER_ASSIGNMENT * pois * min(pois, cameras)
    return 2 * seconds + _SECONDS_OF_TURNING * problem.periods if inputs.turning else seconds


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
        return duals.reshape(schedule.damage.shape)
    worst = schedule.damage >= figures["worst_damage"] * (1 - 1e-9)
    return np.where(worst, 1 / worst.sum(), 0.0)


def _event_odds(day: Day) -> Floats:
    return np.asarray(day.frequency / (day.frequency.sum() or 1.0))


def _warn(inputs: Inputs, schedule: Schedule, figures: dict[str, float], context: Context) -> None:
    day = schedule.day
    cameras = min(inputs.towers, len(day.scene.sites)) * inputs.cameras_per_tower
    if (idle := cameras - schedule.share @ day.part[schedule.period]) > 1 - 1e-6:
        context.warn(
            f"{idle:.3g} of {cameras} cameras are idle on average, as no two may watch one POI at "
            "once. tower-placement lets them, and may do better."
        )
    if inputs.objective == "worst_case":
        warn_if_worst_is_unreachable(figures, context)
        if 0 < figures["worst_reachable_damage"] == day.value[day.reachable].max(initial=0):
            context.warn(
                "A POI of the highest value is never watched, as no plan was found that sees "
                "them all. This one keeps the total damage low instead; more towers may help."
            )


def _layers(
    schedule: Schedule,
    chosen: Ints,
    of_poi: dict[str, Floats],
    figures: dict[str, float],
    worst_case: bool,
) -> Results:
    """`of_poi` is by period and POI. A POI is shown as it is in the period of its most damage."""
    day, scene, (first, view) = schedule.day, schedule.day.scene, schedule.views
    worst_loss, expected_loss = schedule.losses(chosen, figures["worst_reachable_damage"])
    time = schedule.share * day.part[schedule.period]
    busy = np.bincount(np.searchsorted(chosen, schedule.site), time, len(chosen))
    of_site = {"damage_averted": expected_loss, "busy_cameras": busy * 1.0}
    of_poi = {
        "value": day.value,
        "share": schedule.by_poi(schedule.share),
        "probability": schedule.detection(schedule.share),
        "damage": schedule.damage,
        **of_poi,
    }
    worst = schedule.damage.argmax(axis=0)
    shown = {name: column[worst, np.arange(len(worst))] for name, column in of_poi.items()}
    of_view = {
        "share": np.bincount(view, schedule.share, len(first)) * 1.0,
        "probability": schedule.probability[first],
        **day.named(schedule.period[first]),
    }
    site, poi = schedule.site[first], schedule.poi[first]
    return {
        **siting.site_layers(scene, chosen, worst_loss if worst_case else expected_loss, of_site),
        "pois": siting.poi_layer(scene, shown | day.named(worst)),
        "assignments": siting.assignment_layer(scene, site, poi, of_view),
    }


def _warm() -> None:
    more = {"pois_per_camera": 3, "gap": 0.5, "turning": {"degrees_per_second": 90}}
    PROCESS.execute({**PROCESS.example, **more}, Context())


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
