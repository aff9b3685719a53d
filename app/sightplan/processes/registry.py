"""The processes. A line here puts one in HTTP, OpenAPI, the CLI, the client and the page."""

from importlib import import_module
from typing import Any

from sightplan.errors import NoSuchProcess
from sightplan.processes.base import Process

_MODULES = {
    "camera-plan": "camera_plan",
    "tower-schedule": "tower_schedule",
    "tower-placement": "tower_placement",
    "coverage": "coverage",
    "coverage-tradeoff": "coverage_tradeoff",
    "viewshed": "viewshed",
    "road-cover": "road_cover",
    "traffic-placement": "traffic_placement",
    "resolution-game": "resolution_game",
}


def get_process(name: str) -> Process[Any, Any]:
    if name not in _MODULES:
        raise NoSuchProcess(f"There is no process {name!r}. Choose from {', '.join(_MODULES)}.")
    process: Process[Any, Any] = import_module(f"sightplan.processes.{_MODULES[name]}").PROCESS
    return process


def all_processes() -> list[Process[Any, Any]]:
    return [get_process(name) for name in _MODULES]
