"""`camera-plan`, as the registry takes it."""

from __future__ import annotations

from sightplan.camera_plan.inputs.overlay import read_overlay
from sightplan.camera_plan.inputs.request import Request, read_request
from sightplan.camera_plan.inputs.schema import CameraPlanInputs
from sightplan.camera_plan.outputs.schema import CameraPlanOutputs
from sightplan.core import clock
from sightplan.core.context import Context
from sightplan.core.outputs import Results
from sightplan.core.process import Process


def read(inputs: CameraPlanInputs, context: Context) -> Request:
    """A map in files is left for the job, which may find it cached."""
    request = read_request(inputs, context)
    if not request.map_files:
        read_overlay(request, request.city_map.survey)
    return request


def run(request: Request, context: Context) -> Results:
    # The later stages need numba, which the API goes without.
    with clock.AT_WORK.paused():
        from sightplan.camera_plan.run import plan_cameras

    return plan_cameras(request)


EXAMPLE = {
    "buildings": [
        {"geometry": "POLYGON((8 8, 90 8, 90 50, 8 50, 8 8))", "height": 12},
        {"geometry": "POLYGON((8 -8, 8 -40, 70 -40, 70 -8, 8 -8))", "height": 9},
    ],
    "streets": [
        {"name": "High Street", "geometry": "LINESTRING(-60 0, 0 0, 140 0)"},
        {"name": "Mill Lane", "geometry": "LINESTRING(0 -70, 0 0, 0 90)"},
    ],
    "targets": [
        {"id": "bank door", "x": 40, "y": 8, "facing": 180, "detail": "identify", "value": 100}
    ],
    "budget": 6000,
}


def warm() -> None:
    """Plan the example with a network, for a fixed amount of work; only link it; tour it; and
    keep it out of a garden. Then plan a street with too many kits to list."""
    inputs = EXAMPLE | {"network": {}, "budget": 60_000, "phases": [25_000], "max_iterations": 30}
    PROCESS.execute(inputs | {"time_limit": 600}, Context())
    given = [{"x": 100, "y": 5, "azimuth": 270, "existing": False}]
    PROCESS.execute(EXAMPLE | {"network": {}, "budget": 0, "cameras": given}, Context())
    touring = {"street_watch": "on_tour", "tolerance": {}, "max_cameras": 1, "gap": 0.5}
    PROCESS.execute(EXAMPLE | touring, Context())
    gardens = [{"geometry": "POLYGON((-40 8, -8 8, -8 40, -40 40, -40 8))"}]
    PROCESS.execute(EXAMPLE | {"private_zones": gardens, "forbid_private_views": True}, Context())
    street = {"streets": [{"geometry": "LINESTRING(0 0, 1500 0)"}], "budget": 13_500}
    PROCESS.execute(
        street | {"max_iterations": 30, "time_limit": 600}, Context(outputs=["summary"])
    )


PROCESS = Process(
    id="camera-plan",
    title="Camera plan",
    description="From a map and a budget to a plan that a crew can install: which cameras to buy, "
    "where to mount them and how to aim them, for the detail that each street and target needs.",
    inputs=CameraPlanInputs,
    outputs=CameraPlanOutputs,
    example=EXAMPLE,
    read=read,
    run=run,
    warm=warm,
    is_punctual=True,
)
