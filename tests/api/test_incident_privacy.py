"""No export and no share tells where or when an incident was, or what it was."""

import io
import json
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pypdf
import pytest
import shapely

import sightplan
from tests.camera_plan import towns
from tests.camera_plan.test_incidents import DOME, as_csv, on_a_map
from tests.jobs import guest_of, upload

PLACES = [(103.37, 7.31)] * 55 + [(797.71, -4.13), (811.19, 9.77), (412.83, 21.59), (500.5, 777.7)]
INCIDENTS = [
    {"case": f"CASE-{n}", "time": f"2021-{1 + n // 25:02}-{1 + n % 25:02}T04:17:43"}
    | {"type": "theft" if n < 55 else "Stalking"}
    | {name: round(at, 7) for name, at in towns.lon_lat(*place).items()}
    for n, place in enumerate(PLACES)
]
ON_THE_STREET = [(x, 0) for x, _ in PLACES]
SECRETS = {"CASE-", "04:17", "Stalking", "stalking", *(row["time"][:10] for row in INCIDENTS[-4:])}
SECRETS |= {f"{row[name]:.7f}"[:-1] for row in INCIDENTS for name in ("lon", "lat")}
"""What is cut off is less than a decimetre."""


def text_of(content):
    if content.startswith(b"%PDF"):
        return " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages)
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            return " ".join(book.read(name).decode(errors="replace") for name in book.namelist())
    return content.decode(errors="replace")


def told(content):
    """A longitude or a latitude alone may be that of something else."""
    text = text_of(content)
    found = {secret for secret in SECRETS if secret in text}
    places = [{f"{row[name]:.7f}"[:-1] for name in ("lon", "lat")} for row in INCIDENTS]
    return found.difference(*places).union(*(place for place in places if place <= found))


@pytest.fixture(scope="module", params=["rows", "file"])
def job(service, request):
    table = INCIDENTS
    if request.param == "file":
        table = {"dataset": upload(service.http, "crimes.csv", as_csv(INCIDENTS))}
    inputs = on_a_map() | {"models": [DOME], "incidents": table, "harm": {"theft": 2}}
    return service.client.wait(service.client.submit("camera-plan", inputs | {"max_cameras": 2}))


def test_a_share_has_the_plan_and_its_exports_but_no_incident(service, job):
    name = job["jobID"]
    own = service.http.get(f"/jobs/{name}/inputs").json()["inputs"]
    assert len(told(json.dumps(INCIDENTS).encode())) > 10
    with guest_of(service, name) as guest:
        assert own.keys() - guest.get(f"/jobs/{name}/inputs").json()["inputs"].keys() == {
            "incidents"
        }
        layers = [layer["id"] for layer in guest.get("/collections").json()["collections"]]
        assert f"{name}.hotspots" in layers
        urls = [f"/jobs/{name}{part}" for part in ("", "/inputs", "/outputs", "/results")]
        urls += [f"/jobs/{name}/results?f={kind}" for kind in ("pdf", "xlsx", "gpkg", "kml", "csv")]
        for url in urls + [f"/collections/{layer}/items" for layer in layers]:
            reply = guest.get(url)
            assert (reply.status_code, told(reply.content)) == (200, set()), url
        if "dataset" in own["incidents"]:
            assert guest.get(f"/datasets/{own['incidents']['dataset']}").status_code == 403


def test_no_layer_has_a_point_at_an_incident_and_no_table_a_row_for_each(service, job, tmp_path):
    results = service.client.results(job["jobID"])
    assert results["summary"]["incidents"]["used"] == 58
    assert [row["properties"]["incidents"] for row in results["hotspots"]["features"]] == [55]
    shapes = [
        shapely.geometry.shape(feature["geometry"])
        for output in results.values()
        if "features" in output
        for feature in output["features"]
    ]
    corners = towns.local(shapely.multipoints(shapely.get_coordinates(shapes)))
    assert np.min(shapely.distance(shapely.points(PLACES + ON_THE_STREET), corners)) > 0.05
    (path := tmp_path / "plan.gpkg").write_bytes(service.client.download(job["jobID"], "gpkg"))
    with closing(sqlite3.connect(path)) as package:
        tables = {name for (name,) in package.execute("SELECT table_name FROM gpkg_contents")}
    assert "hotspots" in tables
    assert tables - {"layer_styles"} <= results.keys()


def test_a_refusal_quotes_no_incident(service):
    table = [*INCIDENTS, INCIDENTS[-1] | {"time": "about 04:17"}]
    inputs = on_a_map() | {"max_cameras": 1}
    for change in ({"incidents": table}, {"incidents": INCIDENTS, "harm": {"arson": 2}}):
        with pytest.raises(sightplan.SightplanError, match=r"time|arson") as caught:
            service.client.wait(service.client.submit("camera-plan", inputs | change))
        assert told(f"{caught.value} {vars(caught.value)}".encode()) == set()
