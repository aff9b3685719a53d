"""An upload's shapes, so that it can be seen on a map before anything is solved."""

from __future__ import annotations

import tempfile
from pathlib import Path

from fastapi import APIRouter, Request, Response

from sightplan.api.collections import GeoJsonResponse
from sightplan.api.datasets import READ_OPTIONS, JobCrs, MeantFor, read_options
from sightplan.api.dependencies import Backend, InTurn
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput, SightplanError, full_disk_behind
from sightplan.core.process import LayerDocument
from sightplan.formats.references import DatasetReference
from sightplan.jobs.helpers import Crashed
from sightplan.jobs.inspection import UNREADABLE
from sightplan.jobs.service import Service
from sightplan.jobs.workspace import StoredWorkspace
from sightplan.store import datasets
from sightplan.writers.json import to_json

router = APIRouter(tags=["datasets"])


@router.get(
    "/datasets/{datasetID}/shapes",
    response_class=GeoJsonResponse,
    response_model=LayerDocument,
    openapi_extra={"parameters": READ_OPTIONS},
)
async def dataset_shapes(
    datasetID: str,
    request: Request,
    service: Backend,
    turns: InTurn,
    meant_for: MeantFor = "",
    job_crs: JobCrs = None,
) -> Response:
    """The file as GeoJSON, with the fields that the input takes. Never vehicle traces.

    An OSM extract gives its town, and a raster its outline. `numberMatched` counts the rows, of
    which at most 100,000 are sent.
    """
    options = read_options(request.query_params).model_dump(exclude_unset=True)
    file = DatasetReference(dataset=datasetID, **options)
    crs = read_options({"crs": job_crs} if job_crs else {}).crs

    def check() -> None:
        with service.database.connect() as connection:
            datasets.get(connection, turns.owner, datasetID)

    await turns.quick(check)
    try:
        chunks = await turns.make_apart(
            turns.lanes.files, _shapes, turns.owner, file, meant_for, crs
        )
    except Crashed:
        raise InvalidInput(UNREADABLE) from None
    return await turns.send(chunks, GeoJsonResponse.media_type)


def _shapes(
    service: Service, owner: str, file: DatasetReference, meant_for: str, crs: str | None
) -> bytes:
    from sightplan.previews import preview, thinned

    def build() -> bytes:
        layer = preview(file, meant_for, Context(workspace=workspace, crs=crs))
        return f'{{"numberMatched":{len(layer.rows)},{to_json(thinned(layer))[1:]}'.encode()

    with tempfile.TemporaryDirectory() as folder:
        workspace = StoredWorkspace(service.database, owner, Path(folder))
        key = f"shapes 3 {meant_for} {crs} {file.model_dump_json()}"
        try:
            return workspace.cached(key, [workspace.dataset(file.dataset, "")], build)
        except Exception as error:
            if isinstance(error, SightplanError) or full_disk_behind(error):
                raise
            raise InvalidInput(UNREADABLE) from None
