"""No accepted job is lost, whatever is killed."""

import json
import signal
import tempfile
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest
import redis
from fastapi.testclient import TestClient
from rq import suspension

import sightplan
from sightplan.embedded.children import is_running
from tests.jobs import EXECUTION, PROCESS, SMALL, endless, problem, searching, upload
from tests.running import Running, Served, until

LEASE = {"lease_seconds": 3}
# On a busy machine a live worker can miss so short a lease, and each miss costs its job a try.
PATIENT = LEASE | {"job_attempts": 50}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("faults"), workers=0) as served:
        yield served


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("faults"), job_attempts=2, **LEASE) as served:
        yield served


def worker(api, **settings):
    return Running("worker", **api.urls, **LEASE, **settings)


def logged(process, job, message):
    lines = [json.loads(line) for line in process.log.splitlines() if job["jobID"] in line]
    return [line for line in lines if line["message"].startswith(message)]


def ends_with_one_result(service, job):
    service.client.stop(job)
    assert service.client.wait(job)["status"] == "successful"
    summary = service.client.results(job)["summary"]
    assert service.client.status(job)["best"]["objective"] == summary["objective"]
    assert summary["selected"]


def test_a_killed_solver_is_replaced_and_the_job_tried_again(whole):
    job = searching(whole.client)
    whole.solvers()[0].kill()
    until(lambda: len(logged(whole, job, "Job started")) == 2)
    ends_with_one_result(whole, job)


def test_a_job_that_keeps_killing_its_solver_fails_with_that_reason(whole):
    job = searching(whole.client)
    for attempt in (1, 2):
        until(lambda n=attempt: len(logged(whole, job, "Job started")) == n)
        whole.solvers()[0].kill()
    assert whole.client.wait(job)["status"] == "failed"
    with pytest.raises(sightplan.JobFailed, match=r"after 2 tries.*SIGKILL"):
        whole.client.results(job)
    assert whole.client.solve(PROCESS, SMALL)["summary"]["status"] == "optimal"


def test_a_killed_worker_takes_its_solver_along_and_is_restarted(whole):
    job = searching(whole.client)
    (solver,) = whole.solvers()
    whole.find("sightplan worker")[0].kill()
    until(lambda: not is_running(solver))
    ends_with_one_result(whole, job)
    assert logged(whole, job, "Job queued again: its worker died")


@pytest.mark.parametrize("server", ["bin/postgres", "redis-server"])
def test_the_service_rides_out_a_killed_server(whole, server):
    running, waiting = searching(whole.client), whole.client.submit(PROCESS, SMALL)
    (process,) = whole.find(server)
    for member in (process, *process.children()):
        member.kill()
    until(lambda: not is_running(process))
    assert whole.http.get("/healthz").status_code == 200
    during = whole.http.post(EXECUTION, json={"inputs": SMALL})
    assert during.status_code in ((201,) if server == "redis-server" else (201, 503))
    until(lambda: whole.http.get("/readyz").status_code == 200)
    for job in (running, waiting, *([during.json()] if during.is_success else [])):
        ends_with_one_result(whole, job)
    until(lambda: "sightplan_workers 1.0" in whole.http.get("/metrics").text)


def test_data_routes_answer_503_while_postgres_refuses(api):
    url = api.urls["database_url"].replace("/postgres?", "/template1?")
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute("ALTER DATABASE postgres ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 999) FROM pg_stat_activity WHERE datname = 'postgres'"
        )
        try:
            reply, processes = api.http.get("/jobs"), api.http.get("/processes")
        finally:
            admin.execute("ALTER DATABASE postgres ALLOW_CONNECTIONS true")
    assert "Postgres" in problem(reply, 503)["detail"]
    assert reply.headers["retry-after"]
    assert processes.status_code == api.http.get("/jobs").status_code == 200


def test_a_frozen_postgres_is_reported_and_a_suspended_worker_still_stops(api):
    queue = redis.Redis.from_url(api.urls["redis_url"])
    suspension.suspend(queue)
    (server,) = api.find("bin/postgres")
    with worker(api) as suspended:
        server.suspend()
        try:
            assert "not answered" in problem(api.http.get("/readyz"), 503)["detail"]
        finally:
            server.resume()
        until(lambda: "Worker ready" in suspended.log and queue.smembers("rq:workers"))
        assert (suspended.stop(), suspended.process.returncode) == ([], 0)
    suspension.resume(queue)


def test_without_redis_the_api_is_not_ready_but_still_accepts_jobs(api, tmp_path):
    http = TestClient(sightplan.create_app(**api.urls | {"redis_url": f"unix://{tmp_path}/none"}))
    assert "Redis" in problem(http.get("/readyz"), 503)["detail"]
    job = http.post(EXECUTION, json={"inputs": SMALL}).json()
    assert api.client.status(job)["status"] == "accepted"
    assert http.delete(f"/jobs/{job['jobID']}").json()["status"] == "dismissed"


def test_wiped_redis_a_frozen_worker_and_a_stopping_one_lose_nothing(api):
    queued = api.client.submit(PROCESS, SMALL)
    redis.Redis.from_url(api.urls["redis_url"]).flushall()
    with worker(api) as sleeper:
        ends_with_one_result(api, queued)
        job = searching(api.client)
        boss, solver = sleeper.process, sleeper.solvers()[0]
        frozen = [boss, solver]
        for process in frozen:
            process.suspend()
        with worker(api) as deputy:
            until(lambda: logged(deputy, job, "Job started"))
            ends_with_one_result(api, job)
            newer = api.client.results(job), api.client.status(job)
            for process in frozen:
                process.resume()
            until(lambda: not is_running(solver))
            assert (api.client.results(job), api.client.status(job)) == newer
            assert sleeper.stop() == []
            last = searching(api.client)
            assert deputy.stop() == []
    assert logged(deputy, last, "Job handed back")
    assert api.client.status(last)["status"] == "accepted"
    api.client.dismiss(last)


def test_a_solver_that_finishes_after_its_job_was_taken_over_stores_nothing(api):
    with worker(api) as sleeper:
        job, (solver,) = searching(api.client), sleeper.solvers()
        solver.suspend()
        # After two more renewals the stop is in the solver's pipe, for it to find on waking.
        api.client.stop(job)
        renewals = set()
        until(lambda: renewals.add(api.client.status(job)["updated"]) or len(renewals) > 2)
        sleeper.process.suspend()
        with psycopg.connect(api.urls["database_url"]) as connection:
            connection.execute("UPDATE jobs SET lease = 'newer' WHERE id = %s", [job["jobID"]])
            connection.commit()
            solver.resume()
            until(lambda: logged(sleeper, job, "Result dropped"))
            stored = connection.execute("SELECT name FROM outputs WHERE job = %s", [job["jobID"]])
            assert stored.fetchall() == []
    api.client.dismiss(job)


@pytest.mark.parametrize(
    ("limit", "named"),
    [({"job_memory_mb": 20}, "memory cap of 20 MB"), ({"job_overrun_seconds": 0.5}, "no result")],
)
def test_a_job_past_a_hard_limit_fails_with_that_reason(api, limit, named):
    with worker(api, **limit) as process:
        until(lambda: "Worker ready" in process.log)
        process.solvers()[0].suspend()
        job = api.client.wait(api.client.submit(PROCESS, SMALL | {"time_limit": 1}))
    assert job["status"] == "failed"
    assert named in job["message"]


def kill_the_api(service):
    family = service.family()
    service.process.send_signal(signal.SIGKILL)
    until(lambda: not any(map(is_running, family)))


def test_after_kill_9_a_restart_ends_every_job_and_ctrl_c_leaves_nothing_behind(start_service):
    service = start_service(**PATIENT)
    for kill in (kill_the_api, Served.kill_all):
        name, pois = f"{uuid4()}.json", json.dumps(endless()["pois"])
        # Another content each time, or the job would read the table from the cache.
        dataset = upload(service.http, name, pois + (" " if kill is kill_the_api else ""))
        jobs = [searching(service.client, pois={"dataset": dataset})]
        jobs += [service.client.submit(PROCESS, SMALL) for _ in range(3)]
        (copy,) = Path(tempfile.gettempdir()).glob(f"sightplan-*/*/{name}")
        kill(service)
        service = start_service(**PATIENT)
        assert not copy.exists(), kill
        # Stopped first, or the long job could hold the only worker while a short one is waited for.
        for job in jobs:
            service.client.stop(job)
        for job in jobs:
            ends_with_one_result(service, job)
    assert service.stop(signal.SIGINT) == []
