"""Scoring a plan waits for no solve, and can leave nothing behind."""

import pytest

from sightplan.camera_plan.process import EXAMPLE
from tests.jobs import PROCESS, SMALL, endless, problem, searching

GIVEN = EXAMPLE | {"cameras": [{"x": 100, "y": 5, "azimuth": 270}]}


@pytest.fixture
def solves(service):
    """One that holds the only worker, and one that waits for it."""
    jobs = [searching(service.client), service.client.submit(PROCESS, endless())]
    yield jobs
    for job in reversed(jobs):
        service.client.dismiss(job)


def test_a_plan_is_scored_while_every_worker_is_solving(service, solves):
    client = service.client
    searches = [
        client.submit("camera-plan", GIVEN | more) for more in ({}, {"budget": 0, "reaim": True})
    ]
    for asked in ({"budget": 0}, {"score_only": True}):
        assert client.solve("camera-plan", GIVEN | asked)["summary"]["scored"]
    waiting = [client.status(job)["status"] for job in (*solves, *searches)]
    assert waiting == ["running", "accepted", "accepted", "accepted"]
    for job in searches:
        client.dismiss(job)


def test_an_ended_job_is_erased_without_a_trace_and_an_open_one_is_not(service):
    job = service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]
    service.client.download(job, "xlsx")
    running = searching(service.client)["jobID"]
    assert (
        "Dismiss it" in problem(service.http.delete(f"/jobs/{running}?erase=true"), 409)["detail"]
    )
    service.client.dismiss(running)
    for gone in (job, running):
        assert service.http.delete(f"/jobs/{gone}?erase=true").json()["status"] == "dismissed"
        problem(service.http.get(f"/jobs/{gone}"), 404)
        assert gone not in service.http.get("/jobs").text
