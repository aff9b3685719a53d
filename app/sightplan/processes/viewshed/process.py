"""What do these cameras see?"""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl
from pydantic import BaseModel, Field

from sightplan.city.options import AREA, PRIVATE_ZONES, Region
from sightplan.core.context import Context
from sightplan.core.outputs import Results
from sightplan.core.process import (
    LayerOutput,
    Link,
    Process,
    RasterOutput,
    SolveInputs,
    SolveOutputs,
)
from sightplan.detection.scene import POIS
from sightplan.detection.visibility.brief import Brief, read_brief
from sightplan.detection.visibility.model import VisibilityDetection, require_aims
from sightplan.detection.visibility.options import CAMERA_SITES
from sightplan.formats.references import Table
from sightplan.processes.siting import SitingSummary
from sightplan.tables.spec import table_field

_OUTLINED_SITES = 100


class Inputs(SolveInputs):
    sites: Table = table_field(CAMERA_SITES, "Where the cameras are.")
    detection: VisibilityDetection = Field(description="The city and the camera.")
    pois: Table | None = table_field(POIS, "Points to test, for the `pairs` output.", None)
    area: Region | None = Field(None, description=AREA)
    private_zones: Region | None = Field(None, description=PRIVATE_ZONES)
    outlines: bool | None = Field(
        None,
        description="Also draw `viewsheds` and `blind_spots` as polygons. Left out, they are "
        f"drawn for up to {_OUTLINED_SITES} sites.",
    )


class ViewshedSummary(SitingSummary):
    objective: float = Field(description="The POIs seen; without `pois`, the cells seen.")
    cells: int = Field(description="The cells of the area, roofs included.")
    seen_cells: int = Field(description="Those that at least one site sees.")
    seen_area: float = Field(description="The same, in square metres.")


class Pair(BaseModel):
    site: str
    poi: str
    probability: float


class Outputs(SolveOutputs):
    summary: ViewshedSummary
    count: RasterOutput = Field(description="A raster of how many sites see each cell.")
    sites: LayerOutput = Field(description="Each camera, its `seen_area` and its `private_area`.")
    pairs: list[Pair] | Link | None = Field(None, description="With `pois`: who sees which.")
    pois: LayerOutput | None = Field(None, description="With `pois`: each one, and `seen_by`.")
    viewsheds: LayerOutput | None = Field(None, description="The area that each site sees.")
    blind_spots: LayerOutput | None = Field(None, description="Open ground that no site sees.")
    buildings: LayerOutput | None = Field(None, description="The footprints, if any were given.")
    private_zones: LayerOutput | None = Field(None, description="If any were given.")
    private_views: LayerOutput | None = Field(None, description="What each camera sees of them.")


@dataclass(frozen=True)
class Case:
    brief: Brief
    outlines: bool


def read(inputs: Inputs, context: Context) -> Case:
    options = inputs.detection.with_regions(area=inputs.area, private_zones=inputs.private_zones)
    brief = read_brief(options, inputs.sites, inputs.pois, context)
    require_aims(brief, pl.lit(True))
    is_few = len(brief.sites or ()) <= _OUTLINED_SITES
    return Case(brief, is_few if inputs.outlines is None else inputs.outlines)


def run(case: Case, context: Context) -> Results:
    from sightplan.processes.viewshed.report import map_viewsheds

    context.message = "Finding who sees what"
    return map_viewsheds(case.brief, case.outlines, context)


def warm() -> None:
    from sightplan.sight.sightlines import compile_kernels

    compile_kernels()
    # Generated sites and POIs have kernels of their own.
    house = [{"geometry": "POLYGON((0 0, 9 0, 9 9, 0 0))", "height": 5}]
    camera = {"range": 9, "full_detail_range": 3}
    detection = {"model": "visibility", "buildings": house, "cell_size": 5, "camera": camera}
    VisibilityDetection.model_validate(detection).read(None, None, Context()).build()


PROCESS = Process(
    id="viewshed",
    title="Viewshed",
    description="What given cameras see past buildings and terrain, as a map and POI by POI.",
    inputs=Inputs,
    outputs=Outputs,
    example={
        "sites": [
            {"id": "roof", "lon": 4.9, "lat": 52.37},
            {"id": "gate", "lon": 4.9007, "lat": 52.36985, "azimuth": 315, "field_of_view": 90},
        ],
        "pois": [
            {"id": "square", "lon": 4.8998, "lat": 52.3699},
            {"id": "yard", "lon": 4.9003, "lat": 52.37023},
        ],
        "detection": {
            "model": "visibility",
            "buildings": [
                {
                    "geometry": "POLYGON((4.9 52.37, 4.9004 52.37, 4.9004 52.3702, 4.9 52.3702, "
                    "4.9 52.37))",
                    "height": 12,
                }
            ],
            "camera": {"range": 60},
        },
    },
    read=read,
    run=run,
    warm=warm,
)
