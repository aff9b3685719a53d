import time

import pytest

from sightplan.embedded.children import is_running
from sightplan.processes.registry import all_processes
from tests.jobs import EXECUTION, PROCESS, SMALL, SMALL_DAMAGE, endless, problem, searching
from tests.running import until


def test_a_job_is_posted_polled_and_read(service):
    reply = service.http.post(EXECUTION, json={"inputs": SMALL}, headers={"Prefer": "respond-sync"})
    assert reply.status_code == 201
    location = reply.headers["location"]
    assert location == f"{service.url}/jobs/{reply.json()['jobID']}"
    status = service.http.get(location, params={"wait": 100}).json()
    assert (status["status"], status["progress"]) == ("successful", 100)
    assert status["created"] <= status["started"] <= status["finished"]
    assert status["best"]["objective"] == pytest.approx(SMALL_DAMAGE)
    summary = service.http.get(status["links"][1]["href"]).json()["summary"]
    assert (summary["status"], summary["selected"]) == ("optimal", ["near"])


@pytest.mark.parametrize("process", all_processes(), ids=lambda process: process.id)
def test_each_example_runs_and_gives_the_outputs_that_are_described(service, process):
    description = service.http.get(f"/processes/{process.id}").json()
    assert "$ref" not in str(description)
    job = service.client.wait(service.client.submit(process.id, description["example"]["inputs"]))
    process.outputs.model_validate(service.client.results(job))
    for output in service.http.get(f"/jobs/{job['jobID']}/outputs").json()["outputs"]:
        assert output["id"] in description["outputs"]
        for kind in output["formats"]:
            assert service.client.download(job, kind, output=output["id"])


def test_inputs_may_be_wrapped(service):
    wrapped = {name: {"value": value} for name, value in SMALL.items()}
    summary = service.client.solve(PROCESS, wrapped)["summary"]
    assert summary["objective"] == pytest.approx(SMALL_DAMAGE)


def test_stop_keeps_the_best_plan(service):
    job = searching(service.client)
    assert job["best"]["bound"] <= job["best"]["objective"]
    assert job["best"]["selected"]
    early = problem(service.http.get(f"/jobs/{job['jobID']}/results"), 404)
    assert early["type"].endswith("result-not-ready")
    service.client.stop(job)
    assert service.client.wait(job)["status"] == "successful"
    summary = service.client.results(job)["summary"]
    assert summary["status"] == "feasible"
    assert summary["objective"] <= job["best"]["objective"] + 1e-6


def test_dismissal_frees_the_worker_for_a_job_stopped_while_it_waited(service):
    first = searching(service.client)
    (solver,) = service.solvers()
    second = service.client.stop(service.client.submit(PROCESS, endless()))
    assert second["status"] == "accepted"
    assert service.client.dismiss(first)["status"] == "dismissed"
    until(lambda: not is_running(solver))
    assert service.client.wait(second)["status"] == "successful"
    assert service.client.status(first)["status"] == "dismissed"
    for part in ("results", "inputs"):
        gone = problem(service.http.get(f"/jobs/{first['jobID']}/{part}"), 404)
        assert "dismissed" in gone["detail"]


def test_a_camera_plan_that_is_stopped_while_it_waits_gives_a_plan_even_for_min_cost(service):
    first = searching(service.client)
    street = {"streets": [{"geometry": "LINESTRING(0 0, 1500 0)"}], "objective": "min_cost"}
    second = service.client.stop(
        service.client.submit("camera-plan", street, outputs=["summary", "views"])
    )
    service.client.dismiss(first)
    results = service.client.results(service.client.wait(second))
    assert results["summary"]["covered_value"] == pytest.approx(1500)
    assert results["views"]


def test_wait_holds_the_reply_and_the_time_limit_ends_the_job(service):
    job = service.client.submit(PROCESS, endless(2))
    started = time.monotonic()
    status = service.http.get(f"/jobs/{job['jobID']}", params={"wait": 0.3}).json()
    assert time.monotonic() - started >= 0.3
    assert status["status"] in ("accepted", "running")
    assert service.client.wait(job)["status"] == "successful"


def test_an_idempotency_key_makes_one_job(service):
    def post(inputs):
        return service.http.post(
            EXECUTION, json={"inputs": inputs}, headers={"Idempotency-Key": "k"}
        )

    first, again = post(SMALL), post(dict(reversed(SMALL.items())))
    assert (again.status_code, again.json()["jobID"]) == (201, first.json()["jobID"])
    assert "another request" in problem(post(SMALL | {"towers": 2}), 409)["detail"]


def test_jobs_are_listed_in_pages_and_filtered(service):
    made = [service.client.submit(PROCESS, SMALL) for _ in range(3)]
    service.client.dismiss(made[1])
    ids = [service.client.wait(job)["jobID"] for job in made]

    def listed(**query):
        page = service.http.get("/jobs", params={"datetime": f"{made[0]['created']}/..", **query})
        return [job["jobID"] for job in page.json()["jobs"]], page.json()["links"]

    first, links = listed(limit=2)
    assert first == [ids[2], ids[1]]
    assert [job["jobID"] for job in service.http.get(links[1]["href"]).json()["jobs"]] == ids[:1]
    assert listed(status="dismissed")[0] == [ids[1]]
    assert listed(status="successful,failed", processID=PROCESS)[0] == [ids[2], ids[0]]
    assert listed(processID="coverage")[0] == listed(minDuration=1000)[0] == []


def test_a_job_waits_for_the_one_whose_output_it_takes(service):
    first = service.client.submit(PROCESS, SMALL)
    chained = SMALL | {"sites": {"job": first["jobID"], "output": "sites"}, "towers": 2}
    candidates = service.client.solve(PROCESS, chained)["candidates"]["features"]
    assert [site["properties"]["id"] for site in candidates] == ["near"]


def test_a_placement_feeds_the_resolution_game(service):
    inputs = {name: given for name, given in SMALL.items() if name != "cameras_per_tower"}
    cameras = {"job": service.client.submit("tower-placement", inputs)["jobID"], "output": "sites"}
    game = service.client.solve("resolution-game", {"cameras": cameras, "high_resolution": 1})
    assert game["marginals"] == [{"camera": "near", "probability": 1}]


def test_a_long_layer_is_a_link(service):
    pois = [{"x": i, "y": 0} for i in range(20_001)]
    results = service.client.solve(
        PROCESS,
        SMALL
        | {
            "sites": [{"x": 0, "y": 0}],
            "pois": pois,
            "detection": {"model": "radius", "radius": 2},
        },
    )
    assert len(service.http.get(results["pois"]["href"]).json()["features"]) == 20_001
    assert len(results["sites"]["features"]) == 1


def test_metrics_and_logs_follow_a_job(service):
    job = service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]
    metrics = service.http.get("/metrics").text
    assert 'sightplan_jobs{process="tower-schedule",status="successful"}' in metrics
    assert 'route="/jobs/{jobID}"' in metrics
    until(lambda: "sightplan_workers 1.0" in service.http.get("/metrics").text)
    assert job not in metrics
    until(lambda: f'"message": "Job ended", "job": "{job}"' in service.log)
