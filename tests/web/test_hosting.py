import socket
from contextlib import contextmanager
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

import pytest
import uvicorn
from fastapi import FastAPI, Response
from fastapi.testclient import TestClient
from playwright.sync_api import expect

import sightplan
from tests.jobs import PROCESS, SMALL
from tests.running import until
from tests.web.browsing import STREET

MARKUP = "<b id=x>bold</b>"
RED_TILE = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256">'
    '<rect width="256" height="256" fill="red"/></svg>'
)
_ANY_ORIGIN = {"Access-Control-Allow-Origin": "*"}


@contextmanager
def hosted(app):
    server = uvicorn.Server(uvicorn.Config(app, log_level="error"))
    with socket.create_server(("127.0.0.1", 0)) as listening:
        thread = Thread(target=server.run, args=([listening],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listening.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@pytest.mark.parametrize(
    ("tile_url", "images"),
    [
        (None, ""),
        ("/tiles/{z}/{x}/{y}.png", ""),
        ("https://{s}.tiles.example:8443/{z}/{x}/{y}?k=1", " https://a.tiles.example:8443"),
    ],
)
def test_the_policy_allows_only_the_service_and_its_tile_server(tile_url, images):
    http = TestClient(sightplan.create_app(tile_url=tile_url))
    for path in ("/ui", "/ui/", "/ui/index.html", "/ui/icon.svg"):
        policy = http.get(path).headers["content-security-policy"]
        rules = dict(rule.split(" ", 1) for rule in policy.split("; "))
        assert (rules["default-src"], rules["script-src"]) == ("'none'", "'self'")
        assert rules["img-src"] == f"'self' data:{images}"


@pytest.mark.parametrize(("version", "system"), [("", "crs"), ("&VERSION=1.1.1&SRS=x", "srs")])
def test_a_wms_is_asked_for_web_mercator_tiles(version, system):
    http = TestClient(
        sightplan.create_app(tile_url=f"https://maps.example/wms?LAYERS=a,b{version}")
    )
    asked = dict(parse_qsl(urlsplit(http.get("/ui/config.json").json()["tile_url"]).query))
    wanted = {"request": "GetMap", "layers": "a,b", system: "EPSG:3857", "bbox": "{bbox-epsg-3857}"}
    assert wanted.items() <= asked.items()


def test_the_page_works_under_a_prefix_and_draws_the_base_map(newcomer, service):
    tiles, host, asked = FastAPI(), FastAPI(), []

    @tiles.get("/{z}/{x}/{y}")
    def tile(z: int, x: int, y: int):
        asked.append((z, x, y))
        return Response(RED_TILE, media_type="image/svg+xml", headers=_ANY_ORIGIN)

    job = service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]
    with hosted(tiles) as tile_server, hosted(host) as url:
        settings = {"tile_url": tile_server + "/{z}/{x}/{y}", "tile_attribution": MARKUP}
        host.mount("/city/cameras", sightplan.create_app(**service.urls, **settings))
        newcomer.visit(f"{url}/city/cameras", job)
        expect(newcomer.page.locator("#attribution")).to_have_text(MARKUP)
        until(lambda: newcomer.colour_at(x=300, y=10) == [255, 0, 0])
    # 10 E, 50 N is 52.8% of the way across the Web Mercator square, and 33.9% down it.
    zoom = asked[0][0]
    assert (zoom, int(0.527778 * 2**zoom), int(0.339145 * 2**zoom)) in asked


def test_users_text_is_never_markup(planner, service):
    sites = [{"id": MARKUP, "x": 100, "y": 0, "group": MARKUP}, {"id": "far", "x": 0, "y": 99}]
    inputs = STREET | {"sites": sites}
    service.http.post("/scenarios", json={"name": MARKUP, "process": "coverage", "inputs": inputs})
    page = planner.visit(service.url).page
    planner.choose(MARKUP)
    planner.solve()
    page.locator(".ranking button").click()
    for place in ("#scenarios", "#inputs", ".ranking", "#details h3"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("#x").count() == 0


def test_a_key_is_asked_for_once_and_goes_with_every_request(newcomer, start_service):
    service = start_service(workers=0)
    key = service.create_key("planner")
    service.http.headers["Authorization"] = f"Bearer {key}"
    draft = {"name": "Harbour", "process": PROCESS, "inputs": SMALL}
    scenario = service.http.post("/scenarios", json=draft).json()["id"]
    (job,) = service.http.post(f"/scenarios/{scenario}/runs", json={}).json()["jobs"]
    dialog = newcomer.visit(service.url).page.get_by_role("dialog", name="API key needed")
    dialog.get_by_label("API key").fill("wrong ✓")
    newcomer.press("Continue")
    expect(dialog).to_contain_text("not accepted")
    dialog.get_by_label("API key").fill(key)
    newcomer.press("Continue")
    newcomer.choose("Harbour")
    newcomer.tab("Runs")
    assert job["jobID"].encode() in newcomer.download("Runs as CSV")[1]
    assert not [url for url in newcomer.requests if key in url]
