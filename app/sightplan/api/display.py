"""What the map page shows but does not work out: the PDF's words and styles, and a lens's detail.

Only the page needs these routes, so they are not in the OpenAPI document and may change with it.
"""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from sightplan.api.dependencies import InTurn
from sightplan.jobs.findings import findings_of
from sightplan.jobs.results import stored_outputs
from sightplan.processes.registry import get_account
from sightplan.sight import camera
from sightplan.store import jobs
from sightplan.writers.report.parts import Findings
from sightplan.writers.themes import GROUND_OPACITY, LOOKS, PALETTE, THEMES

router = APIRouter(include_in_schema=False)

_ROW_BYTES = 5
"""Reading a column or two of a row is about as much work as parsing this much JSON."""
_FACE_HEIGHT, _FARTHEST = 1.5, 450


@router.get("/jobs/{jobID}/findings")
async def get_findings(jobID: str, turns: InTurn) -> Findings:
    """What the PDF's first page says."""

    def measure() -> tuple[int, dict[str, Any], list[dict[str, Any]]]:
        database = turns.service.database
        job, stored = stored_outputs(database, turns.owner, jobID, turns.is_guest)
        reads = get_account(job["process"]).reads
        size = _ROW_BYTES * sum(output.head["size"] for output in stored if output.name in reads)
        size += sum(output.head["bytes"] for output in stored if output.name == "summary")
        with database.connect() as connection:
            size += jobs.request_bytes(connection, jobID)
        return size, dict(job), [dict(output.head) for output in stored]

    size, job, heads = await turns.quick(measure)
    return await turns.call(size, findings_of, job, heads)


@router.get("/ui/styles.json")
def get_styles(response: Response) -> dict[str, Any]:
    response.headers["Cache-Control"] = "no-cache"
    return {"palette": PALETTE, "themes": THEMES, "looks": LOOKS, "ground_opacity": GROUND_OPACITY}


class MountedLens(BaseModel):
    """A camera as it is mounted, with its model's `pixels`, `projection` and `range`."""

    pixels: float = Field(gt=0, le=1e12)
    projection: Literal["equidistant", "rectilinear"] = "equidistant"
    range: float = Field(math.inf, ge=0)
    height: float = Field(ge=-1e6, le=1e6)
    tilt: float = Field(ge=-90, le=90)
    field_of_view: float = Field(ge=1e-6, le=360)
    vertical_field_of_view: float = Field(ge=0, le=360)


@router.get("/ui/lens.json")
def get_lens(lens: Annotated[MountedLens, Query()]) -> list[dict[str, Any]]:
    """What the camera makes of a face straight ahead, at each metre as far as it can detect one.

    It takes a camera and no job, since a plan that is being edited has none.
    """
    is_flat = lens.field_of_view < camera.PANORAMIC
    projection = camera.PROJECTIONS[lens.projection] if is_flat else camera.EQUIDISTANT
    sharp = camera.sharpness(lens.pixels, lens.field_of_view, projection)
    reach = float(camera.reach(sharp, min(lens.range, _FARTHEST), camera.BANDS["detect"]))
    metres, rise = np.arange(1.0, max(1, math.ceil(reach)) + 1), _FACE_HEIGHT - lens.height
    length, elevation = np.hypot(metres, rise), np.degrees(np.arctan2(rise, metres))
    ahead, angles = (
        camera.Rays(0 * metres, elevation, length),
        (lens.field_of_view, lens.vertical_field_of_view),
    )
    level = np.full(len(metres), None)
    for name, least in camera.BANDS.items():
        level[camera.in_reach(length, least, sharp, lens.range)] = name
    columns = {
        "metres": metres,
        "in_frame": camera.holds(ahead, 0.0, lens.tilt, *angles, camera.AS_AIMED),
        "in_range": camera.in_reach(length, 0, sharp, lens.range),
        "pixels_per_metre": camera.detail_at(sharp, length),
        "level": level,
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
