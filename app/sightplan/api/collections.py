"""Result layers as OGC API - Features. A collection's id is `{jobID}.{output}`."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, Field
from sqlalchemy import RowMapping

from sightplan.api.dependencies import Backend, BaseUrl, Owner, Paging
from sightplan.errors import InvalidInput, NotFound
from sightplan.jobs.service import Service
from sightplan.jobs.status import WebLink
from sightplan.store import jobs, outputs
from sightplan.store.packing import features_page
from sightplan.writers.json import features

router = APIRouter(tags=["collections"])

_CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_MOST_ITEMS = 10_000


class GeoJsonResponse(Response):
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
    return Collection(
        id=f"{job}.{name}",
        title=f"{layer['process']} {job[:8]}: {name}",
        description=f"{layer['size']:,} features of job {job}.",
        extent={"spatial": spatial} if about["bbox"] else None,
        georeferenced=about["georeferenced"],
        links=[
            WebLink(href=url, rel="self"),
            WebLink(href=f"{url}/items", rel="items", type=GeoJsonResponse.media_type),
        ],
    )


def _layer(service: Service, owner: str, collection: str, *, data: bool) -> dict[str, Any]:
    job, _, name = collection.partition(".")
    with service.database.connect() as connection:
        process = jobs.get(connection, owner, job)["process"]
        found: RowMapping = outputs.get(connection, job, name, data=data)
    if found["kind"] != "layer":
        raise NotFound(f"The output {name!r} is not a map layer.")
    return {**found, "process": process}


def _box(text: str) -> list[float]:
    try:
        box = [float(number) for number in text.split(",")]
    except ValueError:
        box = []
    box = box[:2] + box[3:5] if len(box) == 6 else box
    if len(box) != 4 or not all(map(math.isfinite, box)) or box[1] > box[3]:
        error = InvalidInput.in_request("/bbox", "bbox must be west,south,east,north.")
        error.status = 400  # as the standard asks
        raise error
    return box


@router.get("/collections", response_model_exclude_none=True)
def list_collections(
    service: Backend, owner: Owner, base_url: BaseUrl, paging: Paging
) -> CollectionList:
    """The layers of your successful jobs, newest first. `limit` counts jobs."""
    wanted = jobs.JobFilter(statuses=["successful"])
    with service.database.connect() as connection:
        rows, before = jobs.listed(connection, owner, wanted, paging.limit, paging.before)
        layers = outputs.layers(connection, [row["id"] for row in rows])
    listed = [_collection(layer, base_url) for layer in layers]
    return CollectionList(collections=listed, links=paging.links(before))


@router.get("/collections/{collectionId}", response_model_exclude_none=True)
def get_collection(
    collectionId: str, service: Backend, owner: Owner, base_url: BaseUrl
) -> Collection:
    """One layer's extent and links."""
    return _collection(_layer(service, owner, collectionId, data=False), base_url)


@router.get("/collections/{collectionId}/items", response_class=GeoJsonResponse, responses=_GEOJSON)
def list_features(
    collectionId: str,
    request: Request,
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    limit: Annotated[int, Query(ge=1, description="At most 10,000 are sent.")] = 1000,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    bbox: Annotated[str | None, Query(description="west,south,east,north")] = None,
    _: Annotated[str | None, Query(alias="datetime", description="All features match.")] = None,
) -> Response:
    """A page of features. A feature's `id` is its number in the layer, from 1."""
    box, limit = None if bbox is None else _box(bbox), min(limit, _MOST_ITEMS)
    layer, numbers, matched = features_page(
        _layer(service, owner, collectionId, data=True), offset, limit, box
    )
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
        "numberReturned": len(numbers),
        "timeStamp": datetime.now(UTC).isoformat(timespec="seconds"),
        "links": links,
    }
    listed = ",".join(features(layer, numbers))
    return GeoJsonResponse(f'{json.dumps(head)[:-1]},"features":[{listed}]}}')


@router.get(
    "/collections/{collectionId}/items/{featureId}",
    response_class=GeoJsonResponse,
    responses=_GEOJSON,
)
def get_feature(
    collectionId: str,
    featureId: Annotated[str, Path(description="Its number in the layer, from 1.")],
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
) -> Response:
    """One feature."""
    stored = _layer(service, owner, collectionId, data=True)
    if not (
        featureId.isdecimal() and len(featureId) < 12 and 1 <= int(featureId) <= stored["size"]
    ):
        raise NotFound(f"There is no feature {featureId!r}; they run from 1 to {stored['size']}.")
    layer, numbers, _ = features_page(stored, int(featureId) - 1, 1, None)
    url = f"{base_url}/collections/{collectionId}"
    links = [
        {"href": f"{url}/items/{numbers[0]}", "rel": "self", "type": GeoJsonResponse.media_type},
        {"href": url, "rel": "collection", "type": "application/json"},
    ]
    return GeoJsonResponse(json.dumps(json.loads(features(layer, numbers)[0]) | {"links": links}))
