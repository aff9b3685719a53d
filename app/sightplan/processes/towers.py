"""What `tower-placement` and `tower-schedule` share: both leave damage at POIs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from sightplan.core.context import Context
from sightplan.processes.siting import SitingSummary

EXAMPLE: Mapping[str, Any] = {
    "sites": [
        {"id": "north", "x": 40, "y": 80},
        {"id": "centre", "x": 50, "y": 50},
        {"id": "south", "x": 60, "y": 15},
    ],
    "pois": [
        {"id": "school", "x": 25, "y": 90, "value": 5},
        {"id": "market", "x": 55, "y": 70, "value": 4},
        {"id": "bank", "x": 20, "y": 55, "value": 3},
        {"id": "station", "x": 70, "y": 30, "value": 5},
        {"id": "bridge", "x": 85, "y": 5, "value": 2},
        {"id": "park", "x": 35, "y": 10, "value": 2},
    ],
    "detection": {"model": "inverse_square", "radius": 30},
    "towers": 2,
}


class DamageSummary(SitingSummary):
    expected_damage: float = Field(description="The sum of `rate` times damage.")
    worst_damage: float = Field(description="The largest damage at any POI.")
    worst_reachable_damage: float = Field(description="Among the POIs that some site can see.")


def warn_if_worst_is_unreachable(figures: Mapping[str, float], context: Context) -> None:
    worst, reachable = figures["worst_damage"], figures["worst_reachable_damage"]
    if worst > reachable:
        context.warn(
            f"The worst damage, {worst:g}, is at a POI that no site can see. The plan "
            f"minimises the worst damage among the others, which is {reachable:g}."
        )
