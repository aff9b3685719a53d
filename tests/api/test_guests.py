"""A share tells nothing of the owner's own files, names and spare columns."""

import json

import pytest

from sightplan.core.readings import MOST_UNUSED
from sightplan.jobs.guests import inputs_for_guests
from sightplan.processes.registry import all_processes
from tests.api.test_incident_privacy import text_of
from tests.jobs import PROCESS, SMALL, guest_of, problem, upload


def test_a_share_names_no_scenario_no_file_and_no_unused_cell(service):
    table = "id,lon,lat,client,hush note,hush code\nnear,10,50,hush,a,b\nfar,11,50,other,a,b\n"
    file = {"dataset": upload(service.http, "hush-file.csv", table)}
    sites = file | {"keep": {"client": ["hush"]}, "ignore": ["hush code"]}
    point = {"type": "Point", "coordinates": [10.0005, 50]}
    bank = {"type": "Feature", "geometry": point, "properties": {"value": 3, "owner": "hush"}}
    pois = {"type": "FeatureCollection", "name": "hush-layer", "features": [bank]}
    rows = [{"id": "old", "lon": 10, "lat": 50, "dataset": "hush", "hush password": "hush"}]
    inputs = {
        "sites": sites,
        "pois": pois,
        "existing": rows,
        "detection": SMALL["detection"],
        "max_sites": 1,
    }
    draft = {"name": "hush-scenario", "process": "coverage", "inputs": inputs}
    runs = service.http.post("/scenarios", json=draft).headers["location"] + "/runs"
    job = service.client.wait(service.http.post(runs).json()["jobs"][0])["jobID"]
    own = text_of(service.client.download(job, "pdf"))
    assert "hush-file.csv" in own and "hush-scenario" in own
    assert "hush note" in json.dumps(service.client.results(job)["summary"]["tables"])
    with guest_of(service, job) as guest:
        files = [f"/export?f={kind}" for kind in ("pdf", "xlsx", "gpkg", "dxf", "kml")]
        files += [f"/results/summary?f={kind}" for kind in ("json", "csv")]
        for part in ("", "/inputs", "/results", "/results/sites?f=csv", "/findings", *files):
            reply = guest.get(f"/jobs/{job}{part}")
            assert reply.status_code == 200
            assert "hush" not in f"{reply.headers} {text_of(reply.content)}", part
        shown = guest.get(f"/jobs/{job}/inputs").json()["inputs"]
    assert shown["pois"]["features"] == [bank | {"properties": {"value": 3}}]
    assert shown["existing"] == [{"id": "old", "lon": 10, "lat": 50}]
    assert shown["sites"] == file


def test_a_share_of_a_failed_job_is_told_only_the_kind_of_problem(service):
    sites = {"dataset": upload(service.http, "hush.csv", "id,lon,lat,cost\na,10,50,hush\n")}
    job = service.client.submit(PROCESS, SMALL | {"sites": sites})["jobID"]
    assert "hush" in service.http.get(f"/jobs/{job}?wait=60").json()["message"]
    with guest_of(service, job) as guest:
        assert guest.get(f"/jobs/{job}").json()["message"] == "Invalid input"
        for part in ("results", "results/sites", "export?f=pdf", "outputs", "findings"):
            told = problem(guest.get(f"/jobs/{job}/{part}"), 422)
            assert told["detail"] == "Invalid input" and "errors" not in told


def test_tiles_are_shown_without_the_names_of_their_members():
    inputs = {"terrain": [{"dataset": "a", "layer": "hush.tif", "crs": "EPSG:3067"}]}
    assert inputs_for_guests(inputs, []) == {"terrain": [{"dataset": "a", "crs": "EPSG:3067"}]}


@pytest.mark.parametrize("process", all_processes(), ids=lambda process: process.id)
def test_a_share_has_all_that_the_plan_used(service, process):
    job = service.client.wait(service.client.submit(process.id, process.example))["jobID"]
    with guest_of(service, job) as guest:
        shown = guest.get(f"/jobs/{job}/inputs").json()["inputs"]
    assert shown == {n: given for n, given in process.example.items() if n != "trajectories"}


def test_columns_are_withheld_where_it_is_not_known_that_they_were_used():
    row = {"id": "a", "x": 1, "y": 2, "value": 3, "note": "hush"}
    inputs = {"periods": [{"name": "day", "pois": [row]}], "pois": [row]}
    cut_short = {
        "input": "/pois",
        "fields": [{"column": "value"}],
        "unused": [f"spare {n}" for n in range(MOST_UNUSED)],
    }
    assert inputs_for_guests(inputs, [cut_short]) == {
        "periods": [{"name": "day", "pois": [{"id": "a", "x": 1, "y": 2}]}],
        "pois": [{"id": "a", "x": 1, "y": 2, "value": 3}],
    }
