"""A job's results, as one document or as files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from sightplan.api.dependencies import Backend, BaseUrl, InTurn, Owner
from sightplan.api.turns import SMALL_BYTES, Turns
from sightplan.export import MEDIA_TYPES, export, formats_for
from sightplan.jobs import results, streaming
from sightplan.jobs.commission import commission_of
from sightplan.jobs.delivery import Delivery
from sightplan.jobs.service import Service
from sightplan.store.reading import StoredOutput

router = APIRouter(tags=["results"])

if TYPE_CHECKING:
    Format = str
else:
    Format = Literal[tuple(MEDIA_TYPES)]

_HEAVY = ("pdf", "gpkg")
"""Always made in a helper, so that the API loads neither Typst nor GDAL."""
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_TYPES = [kind.partition(";")[0] for kind in MEDIA_TYPES.values()]
# Generated clients read a reply as the first type that they know.
_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {"application/octet-stream": _BINARY} | {kind: {} for kind in _TYPES}}
}
_DOCUMENT_OR_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind: {} for kind in _TYPES}}
}


class OutputSummary(BaseModel):
    id: str
    kind: Literal["layer", "records", "raster", "object"]
    count: int = Field(description="The features of a layer, or the number of records.")
    formats: list[str]


class OutputList(BaseModel):
    outputs: list[OutputSummary]


def file_headers(name: str, file_format: str) -> dict[str, str]:
    if file_format in ("json", "geojson", "png"):
        return {}
    ending = "onvif.xml" if file_format == "onvif" else file_format
    return {"Content-Disposition": f'attachment; filename="{name}.{ending}"'}


@router.get("/jobs/{jobID}/results", responses=_DOCUMENT_OR_FILE)
async def get_results(
    jobID: str,
    turns: InTurn,
    base_url: BaseUrl,
    f: Annotated[
        Format, Query(description="Any but `json` gives a file, as `/export` does.")
    ] = "json",
) -> Response:
    """From output id to value. 404 until the job has ended; a failed job gives its problem."""
    if f != "json":
        return await export_results(jobID, turns, f)
    job, stored = await turns.quick(
        results.stored_outputs, turns.service.database, turns.owner, jobID
    )
    if (delivery := Delivery.of(job)).raw:
        ((name, file_format),) = delivery.formats.items()
        return await get_output(jobID, name, turns, file_format)
    return await turns.send(results.document(job, stored, base_url))


@router.get("/jobs/{jobID}/export", response_class=Response, responses=_FILE)
async def export_results(
    jobID: str,
    turns: InTurn,
    f: Annotated[
        Format,
        Query(description="`pdf` is the report; `xlsx`, `gpkg` and `kml` hold all that fits."),
    ] = "gpkg",
) -> Response:
    """The whole plan as one file."""
    job, stored = await turns.quick(
        results.stored_outputs, turns.service.database, turns.owner, jobID
    )
    chunks = await _exported(turns, stored, f, dict(job) if f in ("pdf", "xlsx") else None)
    return await turns.send(chunks, MEDIA_TYPES[f], file_headers(job["process"], f))


@router.get("/jobs/{jobID}/results/{outputID}", response_class=Response, responses=_FILE)
async def get_output(
    jobID: str,
    outputID: str,
    turns: InTurn,
    f: Annotated[Format | None, Query(description="By default `tif` or `json`.")] = None,
) -> Response:
    """One output, whole."""
    output = await turns.quick(
        results.stored_output, turns.service.database, turns.owner, jobID, outputID
    )
    kind = output.head["kind"]
    f = f or ("tif" if kind == "raster" else "json")
    chunks = streaming.stream(output, f)
    if f == "csv" and kind in ("layer", "records") and _size(output) > SMALL_BYTES:
        # The first bytes depend on every row, so the rows are gone through twice.
        shapes, seen = streaming.csv_shapes(output), set()
        while shape := await turns.quick(next, shapes, None):
            seen.add(shape)
        chunks = streaming.csv_chunks(output, seen)
    chunks = chunks or await _exported(turns, [output], f)
    return await turns.send(chunks, MEDIA_TYPES[f], file_headers(output.name, f))


def _size(output: StoredOutput) -> int:
    """About what it comes to as text. One that is in pieces is never small."""
    return int(100 * output.head["size"] + 4 * (output.head["bytes"] or SMALL_BYTES))


async def _exported(
    turns: Turns,
    stored: Sequence[StoredOutput],
    file_format: str,
    job: dict[str, Any] | None = None,
) -> Iterator[bytes]:
    heads = [dict(output.head) for output in stored]
    size = sum(map(_size, stored))
    # With a `job` its request is read too, which may be large though the results are small.
    if file_format in _HEAVY or job:
        size += SMALL_BYTES
    return await turns.make(size, _export, heads, file_format, job)


def _export(
    service: Service, heads: Sequence[dict[str, Any]], file_format: str, job: dict[str, Any] | None
) -> bytes:
    whole = {head["name"]: StoredOutput.of(service.database, head).whole() for head in heads}
    return export(whole, file_format, commission_of(service.database, job) if job else None)


@router.get("/jobs/{jobID}/outputs")
def list_outputs(jobID: str, service: Backend, owner: Owner) -> OutputList:
    """What a job produced, and the formats that each output comes in."""
    stored = [output.head for output in results.stored_outputs(service.database, owner, jobID)[1]]
    return OutputList(
        outputs=[
            OutputSummary(
                id=o["name"],
                kind=o["kind"],
                count=o["size"],
                formats=formats_for(
                    o["kind"], name=o["name"], georeferenced=o["about"].get("georeferenced", False)
                ),
            )
            for o in stored
        ]
    )
