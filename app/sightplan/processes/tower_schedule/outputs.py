"""The results document of `tower-schedule`, for OpenAPI."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel, Field

from sightplan.core.process import LayerOutput, Link
from sightplan.processes import siting
from sightplan.processes.towers import DamageSummary


class ScheduleSummary(DamageSummary):
    patterns_generated: int
    patterns_used: int
    mean_switches: float = Field(description="Cameras that turn to a new POI between two slots.")
    max_switches: int = Field(description="No two slots need more switches than this.")
    damage_with_turning: float | None = Field(
        None, description="With `turning`: the objective, if cameras are blind while they turn."
    )
    damage_if_tours_known: float | None = Field(
        None, description="The worst damage by someone who has timed the stored tours."
    )


class InPeriod(BaseModel):
    period: str | None = Field(None, description="With `periods`.")


class Assignment(BaseModel):
    site: str
    camera: int = Field(description="Numbered from 0 on each tower.")
    poi: str


class Share(Assignment, InPeriod):
    share: float = Field(description="The part of the camera's time.")


class Pattern(InPeriod):
    probability: float
    assignments: list[Assignment]


class Turn(Assignment, InPeriod):
    slot: int = Field(description="Numbered from 0.")
    start: str = Field(description="When the slot begins, in ISO 8601.")
    blind_seconds: float | None = Field(None, description="With `turning`: the time to get there.")


class Stop(InPeriod):
    tour: int = Field(description="From 1. A camera with several in a period runs them in turn.")
    stay_seconds: int
    away_seconds: float = Field(description="How long the camera is elsewhere in each round.")


class Preset(Assignment):
    preset: int = Field(description="Numbered from 1 on each camera.")
    pan: float = Field(description="Degrees clockwise from north.")
    tilt: float = Field(description="0 is level, and -90 straight down.")
    tours: list[Stop] = Field(description="Empty where only the timetable uses it.")


class Attack(InPeriod):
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
    presets: list[Preset] | Link | None = Field(
        None, description="Where all have positions: each camera's aims, and tours to store."
    )
    periods: list[dict[str, Any]] | Link | None = Field(None, description="Each period's figures.")
