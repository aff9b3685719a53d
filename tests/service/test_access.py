import re
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import psycopg
import pytest

import sightplan
from sightplan.processes.registry import get_process
from tests.jobs import EXECUTION, PROCESS, SMALL, endless, http_as, problem, searching, upload
from tests.running import Served, command, until

OPEN_ROUTES = r"/(conformance|processes(/\{processID\})?|examples.*|healthz|readyz|metrics)?"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Served(
        tmp_path_factory.mktemp("access"), max_queued_jobs=5, metrics_token="watch"
    ) as served:
        served.keyless_job = served.client.wait(served.client.submit(PROCESS, SMALL))["jobID"]
        served.keys = {name: served.create_key(name) for name in ("roads", "parks")}
        yield served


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
    paths = locked.http.get("/openapi.json").json()["paths"]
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
    reads += [f"/jobs/{job}/findings"]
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
    key = keys(locked, "create", "police").stdout.strip()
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
    ended = [client.wait(job) for client, job in zip((sweeper, other), short, strict=True)]
    assert ended[1]["finished"] < ended[0]["finished"]
    assert {sweeper.status(job)["status"] for job in sweep} <= {"accepted", "running"}
    for job in reversed(sweep):
        sweeper.dismiss(job)


def test_a_key_works_as_a_basic_password_but_not_from_a_foreign_page(locked):
    key = locked.keys["parks"]
    assert "Basic" in locked.http.get("/collections").headers["www-authenticate"]
    assert locked.http.get("/collections", auth=("anyone", key)).status_code == 200
    problem(locked.http.get("/collections", auth=(key, "wrong")), 401)
    problem(locked.http.get("/collections", headers={"Authorization": "Basic ~"}), 401)
    for origin, status in ((locked.url, 201), ("https://page.example", 403)):
        sent = {"content": "id\n1\n", "auth": ("", key), "headers": {"Origin": origin}}
        assert locked.http.post("/datasets", **sent).status_code == status


def test_a_share_reads_one_job_until_it_is_revoked_or_expires(locked):
    mine, theirs = (http_as(locked, key) for key in locked.keys.values())
    client = sightplan.Client(locked.url, api_key=locked.keys["roads"])
    job, other = (client.wait(client.submit(PROCESS, SMALL))["jobID"] for _ in range(2))
    shares = f"/jobs/{job}/shares"
    problem(theirs.post(shares), 404)
    problem(mine.post(shares, json={"expires": "2001-01-01T00:00:00Z"}), 422)
    share, timed = (mine.post(shares, json=b).json() for b in (None, {"expires": "2999-01-01"}))
    assert share["url"] == f"{locked.url}/ui#job={job}&share={share['token']}"
    assert [set(row) for row in mine.get(shares).json()["shares"]] == [
        {"id", "created", "expires"}
    ] * 2
    guest, answers = http_as(locked, share["token"]), {}
    for path, methods in locked.http.get("/openapi.json").json()["paths"].items():
        for method, named in product(methods, (job, other)):
            real = {"jobID": named, "collectionId": f"{named}.pois", "outputID": "sites"}
            url = re.sub(r"\{(\w+)\}", lambda found, real=real: real.get(found[1], "1"), path)
            if not re.fullmatch(OPEN_ROUTES, path):
                answers[method, url] = guest.request(method, url).status_code
    allowed = {request for request, status in answers.items() if status not in (403, 404)}
    assert {method for method, _ in allowed} == {"get"}
    assert [url for _, url in allowed if job not in url or "shares" in url] == ["/collections"]
    for part in ("", "/inputs", "/outputs", "/results", "/results/sites", "/export"):
        assert answers["get", f"/jobs/{job}{part}"] == 200
    listed = locked.http.get("/collections", auth=("", share["token"])).json()["collections"]
    assert {layer["id"].partition(".")[0] for layer in listed} == {job}

    problem(theirs.delete(f"{shares}/{share['id']}"), 404)
    assert mine.delete(f"{shares}/{share['id']}").status_code == 204
    problem(guest.get(f"/jobs/{job}"), 401)
    assert http_as(locked, timed["token"]).get(f"/jobs/{job}").status_code == 200
    with psycopg.connect(locked.urls["database_url"]) as connection:
        connection.execute("UPDATE shares SET expires = now()")
    problem(http_as(locked, timed["token"]).get(f"/jobs/{job}"), 401)


def test_a_share_gets_no_traces(locked):
    mine, inputs = http_as(locked, locked.keys["roads"]), get_process("traffic-placement").example
    job = mine.post("/processes/traffic-placement/execution", json={"inputs": inputs})
    url = job.headers["location"]
    shown = http_as(locked, mine.post(f"{url}/shares").json()["token"]).get(f"{url}/inputs")
    assert inputs.keys() - shown.json()["inputs"].keys() == {"trajectories"}
    assert mine.get(url, params={"wait": 100}).json()["status"] == "successful"


def test_metrics_and_cursors_tell_nothing_of_other_keys(locked):
    def jobs_counted(http):
        return sum(
            map(float, re.findall(r"^sightplan_jobs\{.* (.*)", http.get("/metrics").text, re.M))
        )

    mine = http_as(locked, locked.keys["parks"])
    for _ in range(2):
        mine.get(mine.post(EXECUTION, json={"inputs": SMALL}).headers["location"] + "?wait=100")
    own = mine.get("/jobs").json()["jobs"]
    assert jobs_counted(locked.http) == 0
    assert "sightplan_http_requests" not in mine.get("/metrics").text
    assert jobs_counted(mine) == len(own) < jobs_counted(http_as(locked, "watch"))
    problem(http_as(locked, "watch").get("/jobs"), 401)
    assert mine.get("/jobs?limit=1").json()["links"][1]["href"].endswith(own[0]["jobID"])
    assert mine.get("/jobs?before=2").json()["jobs"] == own[-1:]


def test_one_key_describing_many_files_stalls_no_other(locked):
    mine, theirs = (http_as(locked, key) for key in locked.keys.values())
    slow, quick = (upload(http, "sites.csv", "id,x,y\nstalled,1,2\n") for http in (mine, theirs))
    sent = threading.Semaphore(0)

    def describe(_):
        def trace(event, _):
            if event.endswith("receive_response_headers.started"):
                sent.release()

        return mine.get(f"/datasets/{slow}", extensions={"trace": trace}).status_code

    with ThreadPoolExecutor(50) as pool, psycopg.connect(locked.urls["database_url"]) as connection:
        # Describing this dataset waits for as long as its row is locked.
        connection.execute("SELECT FROM datasets WHERE id = %s FOR UPDATE", [slow])
        replies = pool.map(describe, range(50))
        assert all(sent.acquire(timeout=60) for _ in range(50))
        until(lambda: connection.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
        assert theirs.get("/jobs").status_code == 200
        assert theirs.get(f"/datasets/{quick}").json()["rows"] == 1
    assert set(replies) == {200}
