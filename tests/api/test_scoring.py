"""Scoring a plan waits for no solve, and can leave nothing behind."""

import pytest

from sightplan.camera_plan.process import EXAMPLE
from sightplan.camera_plan.process import PROCESS as CAMERA_PLAN
from tests.jobs import PROCESS, SMALL, endless, problem, searching, upload

UNAIMED = {"x": 100, "y": 5}
AIMED = UNAIMED | {"azimuth": 270}
GIVEN = EXAMPLE | {"cameras": [AIMED]}


@pytest.fixture
def solves(service):
    """One that holds the only worker, and one that waits for it."""
    jobs = [searching(service.client), service.client.submit(PROCESS, endless())]
    yield jobs
    for job in reversed(jobs):
        service.client.dismiss(job)


def test_a_plan_is_scored_while_every_worker_is_solving(service, solves):
    client = service.client
    file = {"dataset": upload(service.http, "cameras.csv", "x,y\n100,5\n")}
    turning = [{"cameras": cameras} for cameras in ([AIMED | {"reaim": True}], [UNAIMED], file)]
    questions = [{}, *({"budget": 0} | more for more in ({"reaim": True}, *turning))]
    searches = [client.submit("camera-plan", GIVEN | more) for more in questions]
    for asked in ({"budget": 0}, {"score_only": True}):
        assert client.solve("camera-plan", GIVEN | asked)["summary"]["scored"]
    waiting = [client.status(job)["status"] for job in (*solves, *searches)]
    assert waiting == ["running", *["accepted"] * 6]
    for job in searches:
        client.dismiss(job)


@pytest.mark.parametrize(
    ("camera", "reaim", "is_brief"),
    [
        (AIMED | {"aim_known": False, "reaim": None}, False, True),
        (AIMED | {"reaim": False}, True, True),
        (AIMED | {"Re-aim": "yes"}, False, False),
        (AIMED | {"azimuth": ""}, False, False),
        (None, False, False),
    ],
)
def test_features_are_brief_only_if_each_surely_keeps_its_aim(camera, reaim, is_brief):
    features = [{"properties": row} for row in (AIMED | {"reaim": False}, camera)]
    cameras = {"type": "FeatureCollection", "features": features}
    inputs = EXAMPLE | {"budget": 0, "reaim": reaim, "cameras": cameras}
    assert CAMERA_PLAN.parse(inputs).is_brief == is_brief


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
