"""A job's results, as one document or as files."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from sqlalchemy import false

from sightplan.api.dependencies import Backend, BaseUrl, Owner
from sightplan.jobs import results
from sightplan.outputs import Results
from sightplan.store import outputs
from sightplan.store.packing import unpack
from sightplan.writers.export import MEDIA_TYPES, export, formats_for

router = APIRouter(tags=["results"])

Format = Literal["json", "geojson", "csv", "gpkg", "kml", "tif", "png"]

_FILES: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind.partition(";")[0]: {} for kind in MEDIA_TYPES.values()}}
}


class OutputSummary(BaseModel):
    id: str
    kind: Literal["layer", "records", "raster", "object"]
    count: int = Field(description="The features of a layer, or the number of records.")
    formats: list[str]


class OutputList(BaseModel):
    outputs: list[OutputSummary]


def file_response(content: Results, file_format: str, name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{file_format}"'}
    return Response(
        export(content, file_format),
        media_type=MEDIA_TYPES[file_format],
        headers=None if file_format in ("json", "geojson", "png") else headers,
    )


@router.get("/jobs/{jobID}/results", responses=_FILES)
def get_results(
    jobID: str,
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    f: Annotated[Format, Query(description="`gpkg` and `kml` hold all the layers.")] = "json",
) -> Response:
    """From output id to value. 404 until the job has ended; a failed job gives its problem."""
    with service.database.connect() as connection:
        if f == "json":
            text = results.document(connection, owner, jobID, base_url)
            return Response(text, media_type="application/json")
        process = results.successful(connection, owner, jobID)["process"]
        stored = outputs.of_job(connection, jobID)
    return file_response({row["name"]: unpack(row) for row in stored}, f, process)


@router.get("/jobs/{jobID}/results/{outputID}", responses=_FILES)
def get_output(
    jobID: str,
    outputID: str,
    service: Backend,
    owner: Owner,
    f: Annotated[Format | None, Query(description="By default `tif` or `json`.")] = None,
) -> Response:
    """One output, whole."""
    with service.database.connect() as connection:
        results.successful(connection, owner, jobID)
        stored = outputs.get(connection, jobID, outputID)
    file_format = f or ("tif" if stored["kind"] == "raster" else "json")
    return file_response({stored["name"]: unpack(stored)}, file_format, stored["name"])


@router.get("/jobs/{jobID}/outputs")
def list_outputs(jobID: str, service: Backend, owner: Owner) -> OutputList:
    """What a job produced, and the formats that each output comes in."""
    with service.database.connect() as connection:
        results.successful(connection, owner, jobID)
        stored = outputs.of_job(connection, jobID, loaded=false())
    return OutputList(
        outputs=[
            OutputSummary(
                id=o["name"],
                kind=o["kind"],
                count=o["size"],
                formats=formats_for(
                    o["kind"], georeferenced=o["about"].get("georeferenced", False)
                ),
            )
            for o in stored
        ]
    )
