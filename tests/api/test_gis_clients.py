import json
import shutil
import subprocess

import pytest
from owslib.ogcapi.features import Features
from owslib.ogcapi.processes import Processes

from tests.jobs import PROCESS, SMALL, problem

ROW = [{"id": f"{i:03}", "lon": 10 + i / 10_000, "lat": 50 + i / 100_000} for i in range(25)]


@pytest.fixture(scope="module")
def job(service):
    return service.client.wait(service.client.submit(PROCESS, SMALL | {"pois": ROW}))["jobID"]


def names(features):
    return [feature["properties"]["id"] for feature in features]


def test_pages_hold_every_feature_once(service, job):
    url, seen = f"/collections/{job}.pois/items?limit=10", []
    while url:
        page = service.http.get(url).json()
        assert page["numberMatched"] == 25
        seen += page["features"]
        url = next((link["href"] for link in page["links"] if link["rel"] == "next"), None)
    assert names(seen) == [poi["id"] for poi in ROW]
    assert names([service.http.get(f"/collections/{job}.pois/items/{seen[7]['id']}").json()]) == [
        "007"
    ]


@pytest.mark.parametrize(
    ("layer", "box", "count"),
    [
        ("pois", "10.00015,49,10.00045,51", 3),
        ("pois", "170,49,10.00015,51", 2),
        # Within the bounds of the lines from the tower, but not on any.
        ("assignments", "10.00001,50.00004,10.00002,50.00005", 0),
    ],
)
def test_bbox_keeps_what_it_touches(service, job, layer, box, count):
    page = service.http.get(f"/collections/{job}.{layer}/items", params={"bbox": box}).json()
    assert page["numberMatched"] == len(page["features"]) == count


def test_what_is_no_layer_or_feature_is_named(service, job):
    for path in ("summary", "none", "pois/items/0", "pois/items/26", "pois/items/x"):
        problem(service.http.get(f"/collections/{job}.{path}"), 404)
    problem(service.http.get(f"/collections/{job}.pois/items?bbox=1,2,3"), 400)


def test_owslib_reads_features(service, job):
    api = Features(service.url)
    assert f"{job}.sites" in api.feature_collections()
    assert api.collection(f"{job}.pois")["extent"]["spatial"]["bbox"] == [
        [10, 50, 10.0024, 50.00024]
    ]
    found = api.collection_items(f"{job}.pois", bbox=[10.00065, 49, 10.00075, 51])
    assert names(found["features"]) == ["007"]


def test_owslib_runs_a_process(service):
    api = Processes(service.url)
    assert "/jobs" in api.api()["paths"]
    assert PROCESS in [process["id"] for process in api.processes()]
    assert api.process(PROCESS)["inputs"]["towers"]["minOccurs"] == 1
    job = service.client.wait(api.execute(PROCESS, SMALL))
    assert job["status"] == "successful"
    assert api.response_headers["Location"].endswith(job["jobID"])


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="GDAL's ogr2ogr is not installed")
@pytest.mark.parametrize(
    ("filters", "rows"), [([], ROW), (["-spat", "9", "49", "10.00015", "51"], ROW[:2])]
)
def test_gdal_adds_a_layer(service, job, filters, rows):
    source = [f"OAPIF:{service.url}", f"{job}.pois", "-oo", "PAGE_SIZE=10", *filters]
    command = [shutil.which("ogr2ogr"), "-f", "GeoJSON", "/vsistdout/", *source]
    copied = json.loads(subprocess.run(command, capture_output=True, check=True, env={}).stdout)
    assert names(copied["features"]) == [poi["id"] for poi in rows]
