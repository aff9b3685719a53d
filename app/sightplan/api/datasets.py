"""Uploaded files."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import from_json

from sightplan.api.dependencies import Backend, BaseUrl, IdempotencyKey, InTurn, Owner, Paging
from sightplan.api.uploads import Upload, received
from sightplan.core import scratch
from sightplan.core.errors import InvalidInput
from sightplan.core.readings import TableReading
from sightplan.core.schema import invalid
from sightplan.formats.references import ReadOptions
from sightplan.jobs.helpers import Terms
from sightplan.jobs.inspection import Purpose, inspect
from sightplan.jobs.status import WebLink
from sightplan.processes.registry import get_process
from sightplan.store import datasets, space

router = APIRouter(tags=["datasets"])

_DESCRIBING_SECONDS = 120
_BINARY = {"type": "string", "format": "binary"}
_UPLOAD = {
    "application/octet-stream": {"schema": _BINARY},
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}}},
}
_AS_JSON = {"columns": "object", "units": "object", "keep": "object", "ignore": "array"}
READ_OPTIONS = [
    {"name": name, "in": "query", "schema": {"type": "string"}, "description": field.description}
    for name, field in ReadOptions.model_fields.items()
]
MeantFor = Annotated[
    str, Query(alias="as", max_length=50, description="The input to read it as: `sites`...")
]
JobCrs = Annotated[str | None, Query(description="The `crs` of the job to come.")]


class Dataset(BaseModel):
    id: str
    filename: str
    size: int = Field(description="In bytes.")
    sha256: str
    created: datetime

    @classmethod
    def fields_of(cls, row: Mapping[Any, Any]) -> dict[str, Any]:
        return {name: row["digest" if name == "sha256" else name] for name in cls.model_fields}


class DatasetDescription(Dataset):
    """Also `encoding`, `delimiter`, `layers`, `geometry`, `bbox` and `fields`, where they apply."""

    model_config = ConfigDict(extra="allow")

    format: str | None = None
    columns: list[str] | None = None
    rows: int | None = None
    crs: str | None = None
    warnings: list[str] = []
    tables: list[TableReading] = Field([], description="With `as`: how a job would read it.")
    preview: list[dict[str, Any]] | None = Field(None, description="The first rows.")
    error: str | None = Field(None, description="Why the file cannot be read, if it cannot.")


class DatasetList(BaseModel):
    datasets: list[Dataset]
    links: list[WebLink]


@router.post(
    "/datasets",
    status_code=201,
    openapi_extra={"requestBody": {"required": True, "content": _UPLOAD}},
)
async def upload_dataset(
    request: Request,
    response: Response,
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    filename: Annotated[str | None, Query(description="Its ending helps tell the format.")] = None,
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Store a file, to be named in inputs as `{"dataset": ID}`."""

    def store(upload: Upload) -> Dataset:
        with service.database.transaction() as connection:
            row = datasets.add(
                connection, owner=owner, idempotency_key=idempotency_key, **upload._asdict()
            )
        return Dataset(**Dataset.fields_of(row))

    async with received(request, filename, service.settings) as upload:
        dataset: Dataset = await request.app.state.lanes.uploads.run(owner, store, upload)
    response.headers["Location"] = f"{base_url}/datasets/{dataset.id}"
    return dataset


@router.get("/datasets", response_model_exclude_none=True)
def list_datasets(service: Backend, owner: Owner, paging: Paging) -> DatasetList:
    """Your datasets, newest first."""
    with service.database.connect() as connection:
        rows, before = datasets.listed(connection, owner, paging.limit, paging.before)
    listed = [Dataset(**Dataset.fields_of(row)) for row in rows]
    return DatasetList(datasets=listed, links=paging.links(before))


@router.get(
    "/datasets/{datasetID}",
    response_model_exclude_unset=True,
    openapi_extra={"parameters": READ_OPTIONS},
)
async def describe_dataset(
    datasetID: str,
    request: Request,
    service: Backend,
    turns: InTurn,
    meant_for: MeantFor = "",
    process: Annotated[str, Query(description="Whose input that is.")] = "camera-plan",
    job_crs: JobCrs = None,
    detection: Annotated[str, Query(description="The `model` of its `detection`.")] = "",
) -> DatasetDescription:
    """How the file reads, with the read options in the query (objects and lists as JSON)."""
    purpose = None
    if meant_for:
        crs = read_options({"crs": job_crs} if job_crs else {}).crs
        purpose = Purpose(meant_for, get_process(process).id, crs, detection == "visibility")

    def describe(terms: Terms) -> DatasetDescription:
        with service.database.connect() as connection:
            row = datasets.get(connection, turns.owner, datasetID)
        options = read_options(request.query_params)
        description = inspect(service, turns.owner, datasetID, options, purpose, terms)
        return DatasetDescription(**description | Dataset.fields_of(row))

    return await turns.in_lane(turns.lanes.files, describe, Terms(_DESCRIBING_SECONDS))


def read_options(query: Mapping[str, str]) -> ReadOptions:
    sent: dict[str, Any] = {name: query[name] for name in ReadOptions.model_fields if name in query}
    for name in sent.keys() & _AS_JSON:
        try:
            sent[name] = from_json(sent[name])
        except ValueError:
            message = f"{name} must be a JSON {_AS_JSON[name]}."
            raise InvalidInput.in_request(f"/{name}", message) from None
    try:
        return ReadOptions.model_validate(sent)
    except ValidationError as error:
        raise invalid(error.errors(), sent) from None


@router.delete("/datasets/{datasetID}", status_code=204)
def delete_dataset(
    datasetID: str,
    service: Backend,
    owner: Owner,
    force: Annotated[bool, Query(description="Even if a scenario or open job uses it.")] = False,
) -> None:
    """Delete the file and all that was cached from it. Results stay."""
    with service.database.transaction() as connection:
        datasets.remove(connection, owner, datasetID, force=force)
    scratch.sweep()
    space.reclaim(service.database)
