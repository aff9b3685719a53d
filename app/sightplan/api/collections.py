"""Result layers as OGC API - Features. A collection's id is `{jobID}.{output}`."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from sightplan.api.dependencies import Asker, Backend, BaseUrl, InTurn, Owner, Paging
from sightplan.api.jobs import interval
from sightplan.core.errors import InvalidInput, NotFound
from sightplan.jobs.service import Service
from sightplan.jobs.status import OGC_RELATION, WebLink
from sightplan.store import jobs, outputs
from sightplan.store.reading import StoredOutput
from sightplan.writers.json import features

_CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_MOST_ITEMS = 10_000

Crs = Literal["http://www.opengis.net/def/crs/OGC/1.3/CRS84"]


def _bad_parameter(name: str, message: str) -> InvalidInput:
    error = InvalidInput.in_request(f"/{name}", message)
    error.status = 400  # as the standard asks
    return error


async def _only_known_parameters(
    request: Request, _: Owner, f: Literal["json", "geojson"] = "json"
) -> None:
    """A filter that was ignored in silence would pass for one that matched everything."""
    dependant = request.scope["route"].dependant
    parts = (dependant, *dependant.dependencies)
    known = {parameter.alias for part in parts for parameter in part.query_params} | {"f"}
    for name in sorted(request.query_params.keys() - known):
        message = f"{name!r} is not a parameter here. There are: {', '.join(sorted(known))}."
        raise _bad_parameter(name, message)


router = APIRouter(tags=["collections"], dependencies=[Depends(_only_known_parameters)])


class GeoJsonResponse(JSONResponse):
    media_type = "application/geo+json"


_GEOJSON: dict[int | str, dict[str, Any]] = {
    200: {"content": {GeoJsonResponse.media_type: {"schema": {"type": "object"}}}}
}


class Collection(BaseModel):
    id: str
    title: str
    description: str
    itemType: str = "feature"
    extent: dict[str, Any] | None = None
    georeferenced: bool = Field(description="If false, coordinates are the input's plain plane.")
    links: list[WebLink]


class CollectionList(BaseModel):
    collections: list[Collection]
    links: list[WebLink]


def _collection(layer: Mapping[Any, Any], base_url: str) -> Collection:
    job, name, about = layer["job"], layer["name"], layer["about"]
    url = f"{base_url}/collections/{job}.{name}"
    spatial = {"bbox": [about["bbox"]]} | ({"crs": _CRS84} if about["georeferenced"] else {})
    tiles = WebLink(href=f"{url}/tiles", rel=OGC_RELATION + "tilesets-vector")
    return Collection(
        id=f"{job}.{name}",
        title=f"{layer['process']} {job[:8]}: {name}",
        description=f"{layer['size']:,} features of job {job}.",
        extent={"spatial": spatial} if about["bbox"] else None,
        georeferenced=about["georeferenced"],
        links=[
            WebLink(href=url, rel="self"),
            WebLink(href=f"{url}/items", rel="items", type=GeoJsonResponse.media_type),
            *([tiles] if about["georeferenced"] else []),
        ],
    )


def stored_layer(service: Service, owner: str, collection: str) -> StoredOutput:
    job, _, name = collection.partition(".")
    with service.database.connect() as connection:
        process = jobs.get(connection, owner, job)["process"]
        found = outputs.get(connection, job, name)
    if found["kind"] != "layer":
        raise NotFound(f"The output {name!r} is not a map layer.")
    return StoredOutput.of(service.database, {**found, "process": process})


def _box(text: str) -> list[float]:
    try:
        box = [float(number) for number in text.split(",")]
    except ValueError:
        box = []
    box = box[:2] + box[3:5] if len(box) == 6 else box
    if len(box) != 4 or not all(map(math.isfinite, box)) or box[1] > box[3]:
        raise _bad_parameter("bbox", "bbox must be west,south,east,north.")
    return box


@router.get("/collections", response_model_exclude_none=True)
def list_collections(
    service: Backend, caller: Asker, base_url: BaseUrl, paging: Paging
) -> CollectionList:
    """The layers of your successful jobs, newest first. `limit` counts jobs."""
    wanted = jobs.JobFilter(statuses=["successful"], only=caller.shared_job)
    with service.database.connect() as connection:
        rows, before = jobs.listed(connection, caller.owner, wanted, paging.limit, paging.before)
        layers = outputs.layers(connection, [row["id"] for row in rows])
    listed = [_collection(layer, base_url) for layer in layers]
    return CollectionList(collections=listed, links=paging.links(before))


@router.get("/collections/{collectionId}", response_model_exclude_none=True)
def get_collection(
    collectionId: str, service: Backend, owner: Owner, base_url: BaseUrl
) -> Collection:
    """One layer's extent and links."""
    return _collection(stored_layer(service, owner, collectionId).head, base_url)


@router.get("/collections/{collectionId}/items", response_class=GeoJsonResponse, responses=_GEOJSON)
async def list_features(
    collectionId: str,
    request: Request,
    service: Backend,
    turns: InTurn,
    base_url: BaseUrl,
    limit: Annotated[int, Query(ge=1, description="At most 10,000 are sent.")] = 1000,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    bbox: Annotated[str | None, Query(description="west,south,east,north")] = None,
    when: Annotated[str | None, Query(alias="datetime", description="All features match.")] = None,
    _crs: Annotated[Crs | None, Query(alias="crs")] = None,
    _bbox_crs: Annotated[Crs | None, Query(alias="bbox-crs")] = None,
) -> Response:
    """A page of features. A feature's `id` is its number in the layer, from 1."""
    box, limit = None if bbox is None else _box(bbox), min(limit, _MOST_ITEMS)
    try:
        interval(when)
    except InvalidInput as error:
        raise _bad_parameter("datetime", error.detail) from None
    layer = await turns.quick(stored_layer, service, turns.owner, collectionId)
    matched = await turns.quick(layer.count, box)
    pages = {"self": offset}
    if offset + limit < matched:
        pages["next"] = offset + limit
    if offset:
        pages["prev"] = max(0, offset - limit)
    url = f"{base_url}/collections/{collectionId}/items"
    links = [
        {"href": f"{url}?{query}", "rel": rel, "type": GeoJsonResponse.media_type}
        for rel, start in pages.items()
        for query in [request.url.include_query_params(offset=start, limit=limit).query]
    ]
    head = {
        "type": "FeatureCollection",
        "numberMatched": matched,
        "numberReturned": max(0, min(limit, matched - offset)),
        "timeStamp": datetime.now(UTC).isoformat(timespec="seconds"),
        "links": links,
    }

    def chunks() -> Iterator[bytes]:
        yield f'{json.dumps(head)[:-1]},"features":['.encode()
        for place, run in enumerate(layer.page(offset, limit, box) if offset < matched else ()):
            text = ",".join(features(*run))
            yield (f",{text}" if place else text).encode()
        yield b"]}"

    return await turns.send(chunks(), GeoJsonResponse.media_type)


@router.get(
    "/collections/{collectionId}/items/{featureId}",
    response_class=GeoJsonResponse,
    responses=_GEOJSON,
)
async def get_feature(
    collectionId: str,
    featureId: Annotated[str, Path(description="Its number in the layer, from 1.")],
    service: Backend,
    turns: InTurn,
    base_url: BaseUrl,
) -> Response:
    """One feature."""
    layer = await turns.quick(stored_layer, service, turns.owner, collectionId)
    size = layer.head["size"]
    if not (featureId.isdecimal() and len(featureId) < 12 and 1 <= int(featureId) <= size):
        raise NotFound(f"There is no feature {featureId!r}; they run from 1 to {size}.")
    url, number = f"{base_url}/collections/{collectionId}", int(featureId)
    links = [
        {"href": f"{url}/items/{number}", "rel": "self", "type": GeoJsonResponse.media_type},
        {"href": url, "rel": "collection", "type": "application/json"},
    ]
    text = (
        f'{features(*run)[0][:-1]},"links":{json.dumps(links)}}}'.encode()
        for run in layer.page(number - 1, 1)
    )
    return await turns.send(text, GeoJsonResponse.media_type)
