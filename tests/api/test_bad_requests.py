import json

import pytest

from tests.jobs import EXECUTION, PROCESS, SMALL, problem, upload

FIXED = [site | {"fixed": True} for site in SMALL["sites"]]
PAIRS = {"model": "pairs", "pairs": [{"site": "near", "poi": "school"}]}


@pytest.mark.parametrize(
    ("change", "pointer", "named"),
    [
        ({"towerz": 2}, "/towerz", "towerz"),
        ({"towers": -1}, "/towers", "towers"),
        ({"towers": True}, "/towers", "towers"),
        ({"time_limit": 1e9}, "/time_limit", "SIGHTPLAN_MAX_TIME_LIMIT"),
        ({"crs": "EPSG:0"}, "/crs", "crs"),
        ({"detection": {"model": "radius"}}, "/detection/radius", "required"),
        ({"detection": {"model": "radius", "radius": -1}}, "/detection/radius", "radius"),
        ({"detection": {"model": "psychic"}}, "/detection", "inverse_square"),
        ({"detection": PAIRS}, "/detection/pairs/0/poi", "school"),
        ({"sites": "sites.csv"}, "/sites", "dataset"),
        ({"sites": FIXED}, "/towers", "2 sites are fixed but towers is 1"),
        ({"sites": SMALL["sites"][:1] * 2}, "/sites/1/id", "near"),
        ({"pois": [SMALL["pois"][0] | {"value": float("nan")}]}, "/pois/0/value", "bank"),
        ({"sites": {"file": "sites.csv"}}, "/sites/file", "/datasets"),
        ({"detection": PAIRS | {"pairs": {"file": "p.csv"}}}, "/detection/pairs/file", "/datasets"),
        ({"sites": {"dataset": "lost\0"}}, "/sites/dataset", "lost"),
        ({"sites": {"job": "lost"}}, "/sites/job", "lost"),
    ],
)
def test_bad_input_is_named_and_nothing_is_stored(service, change, pointer, named):
    def newest():
        return [job["jobID"] for job in service.http.get("/jobs?limit=1").json()["jobs"]]

    before = newest()
    reply = service.http.post(EXECUTION, content=json.dumps({"inputs": SMALL | change}))
    fault = problem(reply, 422)["errors"][0]
    assert fault["pointer"] == f"/inputs{pointer}"
    assert named in fault["message"]
    assert newest() == before


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b"", "inputs is required"),
        (b'{"inputs": {', "not UTF-8 JSON"),
        (b'{"inputs": "\xff"}', "not UTF-8 JSON"),
        (b'{"inputs": {"crs": "\\ud800"}}', "not UTF-8 JSON"),
        (b"[]", "body"),
        (b"[" * 100_000, "nested 100000 deep"),
    ],
    ids=range(6),
)
def test_a_bad_body_is_explained(service, body, named):
    assert named in problem(service.http.post(EXECUTION, content=body), 422)["detail"]


def test_brackets_in_text_are_not_nesting(service):
    name = '\\"' + "[{" * 50
    sites = [SMALL["sites"][0] | {"id": name}]
    assert service.client.solve(PROCESS, SMALL | {"sites": sites})["summary"]["selected"] == [name]


def test_what_only_a_worker_finds_fails_the_job_with_a_problem(service):
    pois = upload(service.http, "pois.csv", "id,lon,lat,value\na,10,50,1\nb,10,50,-2\n")
    job = service.client.wait(service.client.submit(PROCESS, SMALL | {"pois": {"dataset": pois}}))
    assert job["status"] == "failed"
    failure = problem(service.http.get(f"/jobs/{job['jobID']}/results"), 422)
    assert "'b'" in failure["errors"][0]["message"]
    assert job["message"] == failure["detail"]


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/nowhere", 404),
        ("GET", "/jobs/none", 404),
        ("GET", "/jobs/a%00b", 404),
        ("POST", "/processes/none/execution", 404),
        ("PUT", "/jobs", 405),
        ("GET", "/jobs?limit=0", 422),
        ("GET", "/jobs?status=happy", 422),
        ("GET", "/jobs/none?wait=nan", 422),
    ],
)
def test_every_error_is_a_problem_document(service, method, path, status):
    assert problem(service.http.request(method, path), status)["detail"]
