"""From a `tower-schedule` plan to its patterns, and to the camera that takes each POI in a slot."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.context import Context
from sightplan.core.control import Control
from sightplan.core.timetable import pick
from sightplan.detection.day import Day
from sightplan.processes.tower_schedule.report import SamplePath, Schedule, distinct
from sightplan.processes.tower_schedule.tours import Mechanics
from sightplan.solvers.schedule.problem import Plan, Problem
from sightplan.solvers.schedule.turning import Motion, Rig, Rota, arrange, hand_over, stacked

_LONG_RUN_ROWS = 1_000_000
_LONG_RUN_SLOTS = 200, 50_000


@dataclass(frozen=True)
class Roster:
    schedule: Schedule
    rota: Rota
    rig: Rig

    @classmethod
    def of(
        cls,
        day: Day,
        problem: Problem,
        plan: Plan,
        turning: Mechanics | None,
        max_presets: int,
        context: Context,
    ) -> Roster:
        plans = problem.split(plan)
        free = np.full(len(day.scene.sites), problem.pois_per_camera is None)
        rest: Control[Any] = Control(
            time_limit=(context.time_limit - context.elapsed) / 2, stop=context.stop.is_set
        )
        periods = zip(problem.by_period, plans, strict=True)
        if turning is None:
            rig = Rig(Motion(0.0, 0.0), lambda s, _: np.zeros((len(s), 2)), free, problem.cameras)
            rotas = [Rota.of(*period, rest) for period in periods]
        else:
            # Cameras that stand in for each other each need a preset for all their tower's POIs.
            whole = Plan.concatenate(plans)
            views = whole.site[distinct(whole.site, whole.poi)[0]]
            free &= np.bincount(views, minlength=len(free)) <= max_presets
            slot = turning.slot_seconds
            motion = Motion(1 / turning.degrees_per_second / slot, turning.settle_seconds / slot)
            rig = Rig(motion, turning.aim, free, problem.cameras)
            rotas = [arrange(*period, rig, rest) for period in periods]
        rota, numbers = stacked(rotas), np.arange(len(rotas))
        schedule = Schedule(
            day,
            numbers.repeat([len(one.plan.poi) for one in rotas]),
            rota.plan.site,
            rota.plan.camera,
            rota.plan.poi,
            rota.plan.share,
            rota.patterns.members,
            numbers.repeat([len(one.patterns.probability) for one in rotas]),
            rota.patterns.probability,
            free,
        )
        return cls(schedule, rota, rig)

    def draw(self, slot_period: Ints, draws: Floats) -> SamplePath:
        """Each slot takes a pattern of its period by its own draw. One in no period stays empty."""
        schedule, pattern = self.schedule, np.full(len(draws), -1)
        for period in range(len(schedule.day.part)):
            own, slots = np.flatnonzero(schedule.pattern_period == period), slot_period == period
            pattern[slots] = own[pick(schedule.pattern_probability[own], draws[slots])]
        busy = np.flatnonzero(pattern >= 0)
        watched = schedule.patterns[pattern[busy]]
        camera, _ = hand_over(self.rota.plan, self.rota.urgency, watched, self.rig)
        return SamplePath(busy.repeat(np.diff(watched.indptr)), watched.indices, camera)

    def long_run(self) -> SamplePath:
        """Many slots of each period in turn, drawn apart from the timetable and from the trials."""
        count = int(np.clip(_LONG_RUN_ROWS / (1 + self.schedule.share.sum()), *_LONG_RUN_SLOTS))
        period = np.arange(len(self.schedule.day.part)).repeat(count)
        return self.draw(period, np.random.default_rng(1).random(len(period)))
