"""The processes. A line here puts one in HTTP, OpenAPI, the CLI, the client and the page."""

from importlib import import_module
from typing import Any

from sightplan.core.errors import NoSuchProcess
from sightplan.core.process import Process

_PACKAGES = {
    "camera-plan": "camera_plan",
    "tower-schedule": "processes.tower_schedule",
    "tower-placement": "processes.tower_placement",
    "coverage": "processes.coverage",
    "coverage-tradeoff": "processes.coverage_tradeoff",
    "viewshed": "processes.viewshed",
    "road-cover": "processes.road_cover",
    "traffic-placement": "processes.traffic_placement",
    "resolution-game": "processes.resolution_game",
}


def get_process(name: str) -> Process[Any, Any]:
    if name not in _PACKAGES:
        raise NoSuchProcess(f"There is no process {name!r}. Choose from {', '.join(_PACKAGES)}.")
    process: Process[Any, Any] = import_module(f"sightplan.{_PACKAGES[name]}.process").PROCESS
    return process


def all_processes() -> list[Process[Any, Any]]:
    return [get_process(name) for name in _PACKAGES]
