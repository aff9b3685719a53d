"""Result layers as OGC API - Tiles: Mapbox vector tiles on WebMercatorQuad."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from pydantic import BaseModel

from sightplan.api.collections import stored_layer
from sightplan.api.dependencies import Backend, BaseUrl, InTurn, Owner
from sightplan.core.errors import NotFound
from sightplan.jobs.service import Service
from sightplan.jobs.status import OGC_RELATION, WebLink
from sightplan.store.reading import StoredOutput
from sightplan.writers.tiles import MVT, Tile, to_tile

router = APIRouter(prefix="/collections/{collectionId}/tiles", tags=["collections"])

_GRID = "http://www.opengis.net/def/tilematrixset/OGC/1.0/WebMercatorQuad"
_DEEPEST = 24
_TILE: dict[int | str, dict[str, Any]] = {
    200: {"content": {MVT: {"schema": {"type": "string", "format": "binary"}}}},
    204: {"description": "The tile is empty."},
}
# A result never changes, but it can be deleted, and a share withdrawn.
_KEPT = {"Cache-Control": "private, max-age=600", "Vary": "Authorization"}


class TemplatedLink(WebLink):
    templated: bool | None = None


class Tileset(BaseModel):
    title: str
    dataType: str = "vector"
    crs: str = "http://www.opengis.net/def/crs/EPSG/0/3857"
    tileMatrixSetURI: str = _GRID
    layers: list[dict[str, str]]
    links: list[TemplatedLink]


class TilesetList(BaseModel):
    tilesets: list[Tileset]


def _tiled_layer(service: Service, owner: str, collection: str) -> StoredOutput:
    layer = stored_layer(service, owner, collection)
    if not layer.head["about"]["georeferenced"]:
        raise NotFound(f"{layer.name!r} lies on a plain plane, so it has no tiles. Use its /items.")
    return layer


@router.get("", response_model_exclude_none=True)
def list_tilesets(
    collectionId: str, service: Backend, owner: Owner, base_url: BaseUrl
) -> TilesetList:
    """The one tileset of a georeferenced layer."""
    return TilesetList(tilesets=[get_tileset(collectionId, service, owner, base_url)])


@router.get("/WebMercatorQuad", response_model_exclude_none=True)
def get_tileset(collectionId: str, service: Backend, owner: Owner, base_url: BaseUrl) -> Tileset:
    """Where a layer's tiles are."""
    layer = _tiled_layer(service, owner, collectionId)
    url = f"{base_url}/collections/{collectionId}/tiles/WebMercatorQuad"
    tiles = url + "/{tileMatrix}/{tileRow}/{tileCol}"
    return Tileset(
        title=layer.name,
        layers=[{"id": layer.name, "dataType": "vector"}],
        links=[
            TemplatedLink(href=url, rel="self"),
            TemplatedLink(href=_GRID, rel=OGC_RELATION + "tiling-scheme"),
            TemplatedLink(href=tiles, rel="item", type=MVT, templated=True),
        ],
    )


@router.get(
    "/WebMercatorQuad/{tileMatrix}/{tileRow}/{tileCol}", response_class=Response, responses=_TILE
)
async def get_tile(
    collectionId: str,
    tileMatrix: Annotated[int, Path(description=f"The zoom, z, from 0 to {_DEEPEST}.")],
    tileRow: Annotated[int, Path(description="y, from the north.")],
    tileCol: Annotated[int, Path(description="x, from the west.")],
    turns: InTurn,
) -> Response:
    """One layer, named after the output. A feature's `id` is its number, as in `/items`."""
    layer = await turns.quick(_tiled_layer, turns.service, turns.owner, collectionId)
    is_zoom = 0 <= tileMatrix <= _DEEPEST
    if not (is_zoom and all(0 <= at < 2**tileMatrix for at in (tileRow, tileCol))):
        raise NotFound(
            f"There is no tile {tileMatrix}/{tileRow}/{tileCol}. The zoom runs from 0 to "
            f"{_DEEPEST}, and the row and column from 0 to 2^zoom - 1."
        )
    if not (
        content := await turns.apart(_draw, dict(layer.head), Tile(tileMatrix, tileCol, tileRow))
    ):
        return Response(status_code=204, headers=_KEPT)
    return Response(content, media_type=MVT, headers=_KEPT)


def _draw(service: Service, head: dict[str, Any], tile: Tile) -> bytes:
    layer = StoredOutput.of(service.database, head)
    if not layer.count(tile.box):
        return b""
    return to_tile(layer.name, layer.page(0, head["size"], tile.box), tile)
