"""Requests with little in them, and exports that come back as inputs."""

import pytest

from sightplan.core.crs import LON_LAT, transformer
from tests.jobs import upload

BOX = [24.94, 60.17, 24.9405, 60.1703]
RING = [[24.94, 60.17], [24.9405, 60.17], [24.9405, 60.1703], [24.94, 60.17]]
POLYGON = {"type": "Polygon", "coordinates": [RING]}
IN_FINLAND = [385_700, 6_672_100, 385_730, 6_672_130]


@pytest.mark.parametrize(
    ("asked", "place"),
    [
        ({"area": BOX}, BOX),
        ({"area": POLYGON}, BOX),
        ({"area": [{"geometry": POLYGON}]}, BOX),
        ({"area": [0, 0, 30, 30]}, None),
        (
            {"area": IN_FINLAND, "crs": "EPSG:3067"},
            transformer("EPSG:3067", LON_LAT).transform(*IN_FINLAND[:2]),
        ),
    ],
)
def test_an_area_and_a_budget_are_enough(service, asked, place):
    inputs = asked | {"budget": 5000, "gap": 1}
    results = service.client.solve("camera-plan", inputs, outputs=["summary", "cameras"])
    assert results["summary"]["covered_value"] > 0
    at = results["cameras"]["features"][0]["geometry"]["coordinates"]
    assert at == (pytest.approx(place[:2], abs=0.002) if place else pytest.approx([15, 15], abs=60))


def test_cameras_whose_ids_have_tabs_and_line_breaks_are_taken_back(service):
    ids = ["a\tb", "c\nd", "e\r\nf", "g\n"]
    mounts = [
        {"id": id, "lon": 24.94 + n / 1e4, "lat": 60.17, "height": 5} for n, id in enumerate(ids)
    ]
    inputs = {"mounts": mounts, "targets": [{"lon": 24.94, "lat": 60.1701}], "budget": 0}
    cameras = [mount | {"mount": mount["id"], "azimuth": 0} for mount in mounts]
    job = service.client.wait(service.client.submit("camera-plan", inputs | {"cameras": cameras}))
    for kind in ("geojson", "csv", "xlsx", "gpkg", "kml"):
        file = service.client.download(job, kind, output="cameras")
        given = {"cameras": {"dataset": upload(service.http, f"cameras.{kind}", file)}}
        back = service.client.solve("camera-plan", inputs | given, outputs=["cameras"])["cameras"]
        assert [camera["properties"]["mount"] for camera in back["features"]] == ids, kind
