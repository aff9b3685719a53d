"""A job's results, as one document or as files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from sqlalchemy import RowMapping

from sightplan.api.dependencies import Asker, Backend, BaseUrl, InTurn
from sightplan.api.exporting import ExportStatus
from sightplan.api.filenames import file_headers
from sightplan.api.turns import SMALL_BYTES, Turns
from sightplan.export import MEDIA_TYPES, check_format, formats_for
from sightplan.jobs import exports, results, streaming
from sightplan.jobs.commission import Names, names_of
from sightplan.jobs.delivery import Delivery
from sightplan.jobs.exports import Order
from sightplan.jobs.guests import output_for
from sightplan.store.outputs import Head, named
from sightplan.store.reading import StoredOutput
from sightplan.writers.coordinates import Town

router = APIRouter(tags=["results"])

if TYPE_CHECKING:
    Format = str
else:
    Format = Literal[tuple(MEDIA_TYPES)]

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_TYPES = [kind.partition(";")[0] for kind in MEDIA_TYPES.values()]
_UNFINISHED = {
    "model": ExportStatus,
    "description": "With `poll=true`, while the file is being made.",
}
# Generated clients read a reply as the first type that they know.
_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {"application/octet-stream": _BINARY} | {kind: {} for kind in _TYPES}},
    202: _UNFINISHED,
}
_DOCUMENT_OR_FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind: {} for kind in _TYPES}},
    202: _UNFINISHED,
}


class OutputSummary(BaseModel):
    id: str
    kind: Literal["layer", "records", "raster", "object"]
    count: int = Field(description="The features of a layer, or the number of records.")
    formats: list[str]


class OutputList(BaseModel):
    outputs: list[OutputSummary]


Crs = Annotated[
    str | None,
    Query(
        max_length=4000,
        description="The coordinate system to write positions in, such as `EPSG:3067`. By default "
        "lon/lat, and for `dxf` the town's own. A format or a table that cannot have one is a 422.",
    ),
]

Volume = Annotated[
    int | None,
    Query(
        ge=1,
        description="For a `crew` pack of over 250 sheets: only this part of them, 250 to a part.",
    ),
]

Poll = Annotated[
    bool, Query(description="Answer 202 with the step, if the file is not ready within a second.")
]


@router.get("/jobs/{jobID}/results", responses=_DOCUMENT_OR_FILE)
async def get_results(
    jobID: str,
    turns: InTurn,
    base_url: BaseUrl,
    f: Annotated[
        Format, Query(description="Any but `json` gives a file, as `/export` does.")
    ] = "json",
    crs: Crs = None,
    volume: Volume = None,
    poll: Poll = False,
) -> Response:
    """From output id to value. 404 until the job has ended; a failed job gives its problem."""
    if f != "json" or volume:
        return await export_results(jobID, turns, f, crs, volume, poll)
    job, stored = await _stored(turns, jobID)
    if (delivery := Delivery.of(job)).raw:
        ((name, file_format),) = delivery.formats.items()
        return await get_output(jobID, name, turns, file_format, crs, poll)
    if crs := await turns.quick(check_format, f, crs):
        await turns.quick(results.check_document, job, stored, crs, await _town(turns, stored))
    return await turns.send(results.document(job, stored, base_url, crs, turns.service.helpers))


@router.get("/jobs/{jobID}/export", response_class=Response, responses=_FILE)
async def export_results(
    jobID: str,
    turns: InTurn,
    f: Annotated[
        Format,
        Query(
            description="`pdf` is the report, and `crew` a camera plan's pack for the crew. "
            "`xlsx`, `gpkg`, `kml` and `dxf` hold all that fits."
        ),
    ] = "gpkg",
    crs: Crs = None,
    volume: Volume = None,
    poll: Poll = False,
) -> Response:
    """The whole plan as one file."""
    job, stored = await _stored(turns, jobID)
    crs = await turns.quick(check_format, f, crs, job["process"], volume)
    order = replace(await _order(turns, job, stored, None, f, crs), volume=volume)
    pack = f"crew-{volume}" if volume else "crew"
    part, plain = (pack, f"{job['process']}-{pack}") if f == "crew" else (None, job["process"])
    return await _file(turns, order, None, part, plain, poll)


@router.get("/jobs/{jobID}/results/{outputID}", response_class=Response, responses=_FILE)
async def get_output(
    jobID: str,
    outputID: str,
    turns: InTurn,
    f: Annotated[Format | None, Query(description="By default `tif` or `json`.")] = None,
    crs: Crs = None,
    poll: Poll = False,
) -> Response:
    """One output, whole."""
    job, stored = await _stored(turns, jobID)
    head = named(_heads(stored), jobID, outputID)
    output = output_for(turns.service.database, head, is_guest=turns.is_guest)
    kind = output.head["kind"]
    f = f or ("tif" if kind == "raster" else "json")
    if crs := await turns.quick(check_format, f, crs, job["process"]):
        await turns.quick(results.check_outputs, [output], crs, await _town(turns, stored))
    helpers = turns.service.helpers
    chunks = streaming.stream(output, f, crs, helpers)
    if f == "csv" and kind in ("layer", "records"):
        # The first bytes depend on every row, so the rows are gone through twice.
        shapes, seen = streaming.csv_shapes(output, crs, helpers), set()
        while shape := await turns.quick(next, shapes, None):
            seen.add(shape)
        chunks = streaming.csv_chunks(output, seen, crs, helpers)
    order = await _order(turns, job, stored, outputID, f, crs)
    return await _file(turns, order, chunks, outputID, outputID, poll)


async def _stored(turns: Turns, job: str) -> tuple[RowMapping, list[StoredOutput]]:
    database = turns.service.database
    return await turns.quick(results.stored_outputs, database, turns.owner, job, turns.is_guest)


def _heads(stored: Sequence[StoredOutput]) -> list[dict[str, Any]]:
    """Fit to send to a helper."""
    return [dict(output.head) for output in stored]


def _size(head: Head) -> int:
    """About what it comes to as text. One that is in pieces is never small."""
    return int(100 * head["size"] + 4 * (head["bytes"] or SMALL_BYTES))


async def _town(turns: Turns, stored: Sequence[StoredOutput]) -> Town:
    """Where the plan is."""
    heads = _heads(stored)
    read = exports.landmarks(heads)
    # Only GDAL could open a raster, and the API does not load that.
    if any(head["kind"] == "raster" for head in read):
        return await turns.apart(exports.town_of, heads)
    return await turns.call(sum(map(_size, read)), exports.town_of, heads)


async def _order(
    turns: Turns,
    job: RowMapping,
    stored: Sequence[StoredOutput],
    output: str | None,
    file_format: str,
    crs: str | None,
) -> Order:
    names = Names() if turns.is_guest else await turns.quick(names_of, turns.service.database, job)
    return Order(dict(job), _heads(stored), output, file_format, crs, names, turns.is_guest)


async def _file(
    turns: Turns,
    order: Order,
    chunks: Iterator[bytes] | None,
    part: str | None,
    plain: str,
    is_polled: bool,
) -> Response:
    """`chunks` are its bytes, if they can be made while they are sent."""
    found = chunks or await turns.request.app.state.exporter.get(turns, order, is_polled)
    if isinstance(found, ExportStatus):
        return JSONResponse(found.model_dump(), 202)
    title = exports.title_of(order.heads, order.names)
    headers = file_headers(title, part, order.file_format, plain)
    return await turns.send(found, MEDIA_TYPES[order.file_format], headers)


@router.get("/jobs/{jobID}/outputs")
def list_outputs(jobID: str, service: Backend, caller: Asker) -> OutputList:
    """What a job produced, and the formats that each output comes in."""
    _, stored = results.stored_outputs(service.database, caller.owner, jobID, caller.is_guest)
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
            for o in _heads(stored)
        ]
    )
