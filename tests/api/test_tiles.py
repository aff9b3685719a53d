import mapbox_vector_tile
import pytest

from tests.jobs import PROCESS, SMALL, problem

# z/y/x of the tile that holds 10 east, 50 north.
THERE = "WebMercatorQuad/12/1389/2161"


@pytest.fixture(scope="module")
def job(service):
    return service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]


def test_links_lead_to_a_tile_whose_layer_is_named_after_the_output(service, job):
    (tileset,) = service.http.get(f"/collections/{job}.pois/tiles").json()["tilesets"]
    template = next(link["href"] for link in tileset["links"] if link["rel"] == "item")
    reply = service.http.get(template.format(tileMatrix=12, tileRow=1389, tileCol=2161))
    assert reply.headers["content-type"] == "application/vnd.mapbox-vector-tile"
    features = mapbox_vector_tile.decode(reply.content)["pois"]["features"]
    assert [(f["id"], f["properties"]["id"]) for f in features] == [(1, "bank"), (2, "007")]


def test_an_empty_tile_is_204_and_one_off_the_grid_404(service, job):
    tiles = f"/collections/{job}.pois/tiles/WebMercatorQuad"
    reply = service.http.get(f"{tiles}/12/2161/1389")
    assert (reply.status_code, reply.content) == (204, b"")
    for tile in ("1/2/0", "1/0/-1", "25/0/0", f"{10**30}/0/0"):
        problem(service.http.get(f"{tiles}/{tile}"), 404)


def test_a_plain_plane_has_no_tiles(service):
    plane = SMALL | {"sites": [{"x": 10, "y": 50}], "pois": [{"x": 11, "y": 50}]}
    job = service.client.wait(service.client.submit(PROCESS, plane))["jobID"]
    refusal = problem(service.http.get(f"/collections/{job}.pois/tiles/{THERE}"), 404)
    assert "plain plane" in refusal["detail"]
