import json
import re
from pathlib import Path

import httpx
import psycopg
import pytest

import sightplan
from tests.jobs import EXECUTION, PROCESS, SMALL, endless, problem, searching, upload
from tests.running import Served, command

OPEN_ROUTES = r"/(conformance|processes(/\{processID\})?|examples.*|healthz|readyz|metrics)?"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("access"), max_queued_jobs=5) as served:
        served.keyless_job = served.client.wait(served.client.submit(PROCESS, SMALL))["jobID"]
        served.keys = {name: served.create_key(name) for name in ("roads", "parks")}
        yield served


def http_as(service, key):
    return httpx.Client(
        base_url=service.url, headers={"Authorization": f"Bearer {key}"}, timeout=60
    )


def keys(service, *arguments):
    return command("keys", *arguments, "--data-dir", service.data_dir)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Origin": "https://page.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 201),
    ],
)
def test_with_no_key_a_foreign_page_is_refused(service, headers, status):
    assert (
        service.http.post(EXECUTION, json={"inputs": SMALL}, headers=headers).status_code == status
    )


def test_with_no_key_it_stays_on_loopback(service):
    done = command("serve", "--host", "0.0.0.0", "--port", 0, "--workers", 0, **service.urls)
    assert done.returncode == 1
    assert "sightplan keys create" in done.stderr


def test_every_data_route_needs_a_key(locked):
    paths = json.loads((Path(__file__).parents[2] / "openapi/openapi.json").read_text())["paths"]
    guarded = [
        (m, path) for path in paths for m in paths[path] if not re.fullmatch(OPEN_ROUTES, path)
    ]
    assert len(guarded) > 20
    for method, path in guarded:
        for http in (locked.http, http_as(locked, "sp_wrong")):
            reply = http.request(method, re.sub(r"\{\w+\}", "x", path))
            assert problem(reply, 401) and "Bearer" in reply.headers["www-authenticate"]


def test_a_key_sees_only_its_own(locked):
    mine, theirs = (http_as(locked, key) for key in locked.keys.values())
    content = "id,lon,lat\nsecret,10,50\n"
    dataset = upload(mine, "sites.csv", content)
    inputs = SMALL | {"sites": {"dataset": dataset}}
    same_key = {"Idempotency-Key": "shared"}
    job = mine.post(EXECUTION, json={"inputs": inputs}, headers=same_key).json()["jobID"]
    assert mine.get(f"/jobs/{job}?wait=60").json()["status"] == "successful"
    draft = {"name": "Mine", "process": PROCESS, "inputs": SMALL}
    scenario = mine.post("/scenarios", json=draft).json()["id"]
    reads = [
        f"/jobs/{job}{part}"
        for part in ("", "/inputs", "/outputs", "/results", "/results/sites", "/results?f=kml")
    ]
    reads += [f"/collections/{job}.sites{part}" for part in ("", "/items", "/items/1")]
    reads += [f"/datasets/{dataset}", f"/scenarios/{scenario}", f"/scenarios/{scenario}/runs"]
    for path in (f"/jobs/{job}", f"/datasets/{dataset}?force=true", f"/scenarios/{scenario}"):
        problem(theirs.delete(path), 404)
    for path in (f"/jobs/{job}/stop", f"/scenarios/{scenario}/runs"):
        problem(theirs.post(path), 404)
    problem(theirs.put(f"/scenarios/{scenario}", json=draft), 404)
    for path in reads:
        assert (mine.get(path).status_code, theirs.get(path).status_code) == (200, 404), path
    for kind in ("jobs", "datasets", "scenarios", "collections"):
        assert mine.get(f"/{kind}").json()[kind]
        assert not re.search(f"{job}|{dataset}|{scenario}", theirs.get(f"/{kind}").text)
    for sites in ({"dataset": dataset}, {"job": job}):
        problem(theirs.post(EXECUTION, json={"inputs": SMALL | {"sites": sites}}), 422)
        problem(theirs.post("/scenarios", json=draft | {"inputs": SMALL | {"sites": sites}}), 422)
    assert theirs.post(EXECUTION, json={"inputs": SMALL}, headers=same_key).json()["jobID"] != job
    theirs.get(f"/datasets/{upload(theirs, 'sites.csv', content)}")
    with psycopg.connect(locked.urls["database_url"]) as connection:
        copies = connection.execute("SELECT kind, count(DISTINCT owner) FROM blobs GROUP BY kind")
        assert dict(copies.fetchall()) == {"dataset": 2, "cache": 2}


def test_a_key_is_hashed_revoked_at_once_and_rotated_with_its_data(locked):
    key = locked.create_key("police")
    with psycopg.connect(locked.urls["database_url"]) as connection:
        assert key[3:] not in str(connection.execute("SELECT * FROM api_keys").fetchall())
    old_job = f"/jobs/{locked.keyless_job}"
    problem(http_as(locked, key).get(old_job), 404)
    keys(locked, "adopt", "police")
    assert http_as(locked, key).get(old_job).status_code == 200
    keys(locked, "revoke", "police")
    problem(http_as(locked, key).get(old_job), 401)
    assert re.search(r"police\t.*\trevoked", keys(locked, "list").stdout)
    assert http_as(locked, keys(locked, "rotate", "police").stdout.strip()).get(old_job).is_success
    problem(http_as(locked, key).get(old_job), 401)


def test_short_jobs_pass_a_long_sweep_which_fills_only_its_own_queue(locked):
    sweeper, other = (sightplan.Client(locked.url, api_key=key) for key in locked.keys.values())
    http = http_as(locked, locked.keys["roads"])
    blocker = searching(sweeper)
    draft = {"name": "Sweep", "process": PROCESS, "inputs": endless()}
    runs = f"/scenarios/{http.post('/scenarios', json=draft).json()['id']}/runs"
    sweep = http.post(runs, json={"sweep": {"seed": [1, 2, 3, 4]}}).json()["jobs"]
    short = [sweeper.submit(PROCESS, SMALL), other.submit(PROCESS, SMALL)]
    with pytest.raises(sightplan.TooManyJobs, match="SIGHTPLAN_MAX_QUEUED_JOBS"):
        sweeper.submit(PROCESS, SMALL)
    sweeper.stop(blocker)
    ended = [
        client.wait(job, timeout=60) for client, job in zip((sweeper, other), short, strict=True)
    ]
    assert ended[1]["finished"] < ended[0]["finished"]
    assert {sweeper.status(job)["status"] for job in sweep} <= {"accepted", "running"}
    for job in reversed(sweep):
        sweeper.dismiss(job)
