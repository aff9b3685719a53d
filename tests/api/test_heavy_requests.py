"""However much work a request holds, the API's own process does little of it."""

import gzip
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import shapely

from sightplan.camera_plan.process import EXAMPLE
from sightplan.embedded.children import is_running
from sightplan.formats.archive import PREVIEWED_BYTES
from sightplan.formats.mending import within_odd_rings
from sightplan.jobs import helpers, submission
from sightplan.jobs.helpers import Helpers, OutOfBounds, Terms
from sightplan.jobs.inspection import UNREADABLE
from sightplan.processes.registry import get_process
from sightplan.settings import Settings
from tests.jobs import EXECUTION, PROCESS, SMALL, problem, scribble, table_locked, upload
from tests.running import until

CAMERA_PLAN = "/processes/camera-plan/execution"


def with_target(shape):
    return EXAMPLE | {"targets": [{"geometry": shape}], "gap": 1}


def test_a_target_that_crosses_itself_is_planned(service):
    results = service.client.solve("camera-plan", with_target(scribble(100)), outputs=["summary"])
    assert results["summary"]["targets"] == 1


def test_rings_that_cross_are_mended_and_holes_are_kept():
    outline, hole, island = (shapely.box(-n, -n, n, n).exterior for n in (3, 2, 1))
    assert within_odd_rings([hole, island, outline]).area == 36 - 16 + 4
    assert within_odd_rings([shapely.from_wkt(scribble(300)).exterior, outline]).is_valid


def test_a_request_that_is_too_slow_to_read_is_left_to_the_worker(service):
    inputs = with_target(scribble(4000))
    draft = {"name": "Scribble", "process": "camera-plan", "inputs": inputs}
    with ThreadPoolExecutor(1) as pool:
        saved = pool.submit(service.http.post, "/scenarios", json=draft)
        problem(service.http.post(CAMERA_PLAN, json={"inputs": with_target("POLYGON((")}), 422)
        assert service.http.delete(saved.result().headers["location"]).status_code == 204


def test_a_request_that_gets_no_helper_soon_is_left_to_the_worker(service):
    draft = {"name": "Compared", "process": PROCESS, "inputs": SMALL}
    runs = service.http.post("/scenarios", json=draft).headers["location"] + "/runs"
    faulty = {"inputs": SMALL | {"fixed_sites": ["nowhere"]}}
    with ThreadPoolExecutor(2) as pool, table_locked(service, "outputs") as hanging:
        comparisons = pool.map(service.http.get, [runs] * 2)
        until(lambda: hanging() >= 2)
        accepted = service.http.post(EXECUTION, json=faulty)
    assert [reply.status_code for reply in (accepted, *comparisons)] == [201, 200, 200]
    job = accepted.headers["location"]
    assert service.http.get(f"{job}?wait=60").json()["status"] == "failed"
    problem(service.http.get(f"{job}/results"), 422)
    problem(service.http.post(EXECUTION, json=faulty), 422)


def test_a_sweep_is_read_only_for_so_long_but_every_run_is_validated(service, monkeypatch):
    draft = {"name": "Sweep", "process": PROCESS, "inputs": SMALL}
    runs = service.http.post("/scenarios", json=draft).headers["location"] + "/runs"
    for sweep in ({"towers": [*range(499), -1]}, {"fixed_sites": [["near"], ["nowhere"]]}):
        assert "With {" in problem(service.http.post(runs, json={"sweep": sweep}), 422)["detail"]
    assert service.http.get(runs).json() == {"runs": []}
    monkeypatch.setattr(submission, "_REHEARSAL_SECONDS", -1)
    later_fault = [{}, {"fixed_sites": ["nowhere"]}]
    submission.rehearse(get_process(PROCESS), SMALL, "", Settings(), later_fault)


@pytest.mark.parametrize(
    ("start", "kind", "columns"), [(b"x,y\n", "csv", ["x", "y"]), (b"PAR1", "parquet", [])]
)
def test_only_the_head_of_a_packed_file_is_unpacked_to_describe_it(service, start, kind, columns):
    # Its end is damaged, which would show if it were reached.
    filler = gzip.compress((b"1," + b"0" * 1021 + b"\n") * 2**13) * (PREVIEWED_BYTES // 2**23 + 3)
    dataset = upload(service.http, "table.gz", gzip.compress(start) + filler + b"damage")
    found = service.http.get(f"/datasets/{dataset}").json()
    assert (found["format"], found["columns"], found["rows"]) == (kind, columns, None)
    assert "SIGHTPLAN_MAX_UNZIPPED_BYTES" in found["warnings"][0]


def test_a_file_that_crashes_its_reader_may_be_damaged(service):
    dataset = upload(service.http, "sites.csv", "id,x,y\ncrash,1,2\n")
    with ThreadPoolExecutor(1) as pool, table_locked(service, "chunks") as hanging:
        reply = pool.submit(service.http.get, f"/datasets/{dataset}")
        until(hanging)
        for helper in service.helpers():
            helper.send_signal(signal.SIGSEGV)
        assert reply.result().json()["error"] == UNREADABLE


def test_requests_are_accepted_after_the_parent_of_the_helpers_was_killed(service):
    for process in service.find("jobs.helper"):
        process.kill()
    until(lambda: not service.find("jobs.helper"))
    problem(service.http.post(EXECUTION, json={"inputs": SMALL | {"fixed_sites": ["no"]}}), 422)


def own_id(_):
    return os.getpid()


def spin(_):
    while True:
        time.process_time()


def test_without_fork_a_helper_works_and_is_ended_for_its_time(monkeypatch, pytestconfig):
    monkeypatch.setattr(helpers, "CAN_FORK", False)
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath), prepend=os.pathsep)
    with closing(Helpers(Settings())) as pool:
        helper = helpers.psutil.Process(pool.call(own_id))
        with pytest.raises(OutOfBounds, match="time"):
            pool.call(spin, terms=Terms(cpu_seconds=0.1))
        assert not is_running(helper)
