import asyncio
import socket
import subprocess
import sys
from types import SimpleNamespace

import httpx
import pytest

import sightplan
from tests.jobs import PROCESS, SMALL, SMALL_DAMAGE, endless
from tests.receiver import receiver


@pytest.fixture
def sites_file(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("id,lon,lat\n007,10,50\n")
    return path


def test_the_async_client_goes_from_file_to_export(service, sites_file):
    async def plan():
        async with sightplan.AsyncClient(service.url) as client:
            sites = {"dataset": (await client.upload(sites_file))["id"]}
            job = await client.wait(await client.submit(PROCESS, SMALL | {"sites": sites}))
            return await client.results(job), await client.download(job, "gpkg")

    results, geopackage = asyncio.run(plan())
    assert results["summary"]["selected"] == ["007"]
    assert geopackage.startswith(b"SQLite format 3")


def test_waiting_reports_progress_and_can_time_out(service):
    job, seen = service.client.submit(PROCESS, endless()), []
    with pytest.raises(TimeoutError):
        service.client.wait(job, timeout=0.1)
    with pytest.raises(sightplan.ResultNotReady):
        service.client.results(job)

    def stop_at_first_plan(status):
        seen.append(status["status"])
        if "best" in status:
            service.client.stop(job)

    service.client.wait(job["jobID"], on_progress=stop_at_first_plan)
    assert "running" in seen
    assert seen[-1] == "successful"


def test_errors_are_typed_as_in_the_library(service):
    for solve in (service.client.solve, sightplan.solve):
        with pytest.raises(sightplan.InvalidInput) as caught:
            solve(PROCESS, SMALL | {"towers": -1})
        assert caught.value.errors[0]["pointer"] == "/inputs/towers"
        with pytest.raises(sightplan.NotFound, match="tower-schedule"):
            solve("towers", SMALL)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(sightplan.Unavailable):
            sightplan.Client(f"http://127.0.0.1:{silent.getsockname()[1]}", retries=1).status("x")


def test_a_lost_reply_is_retried_without_a_second_job_or_dataset(service, sites_file):
    created = []

    def lose_every_other_reply(call):
        headers = {"Idempotency-Key": call.headers["Idempotency-Key"]}
        reply = httpx.post(service.url + call.path, content=call.body, headers=headers)
        created.append(reply.headers["location"])
        return (502, {}, b"") if len(created) % 2 else (201, {}, reply.content)

    with receiver(lose_every_other_reply) as (proxy, _), sightplan.Client(proxy) as client:
        sites = {"dataset": client.upload(sites_file)["id"]}
        job = service.client.wait(client.submit(PROCESS, SMALL | {"sites": sites}))
    assert (len(created), len(set(created))) == (4, 2)
    assert job["best"]["objective"] == pytest.approx(SMALL_DAMAGE)


def test_importing_the_package_and_its_client_loads_nothing_heavy():
    code = "import sys, sightplan; sightplan.Client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "httpx" in loaded
    assert not loaded & {"numpy", "polars", "pydantic", "fastapi", "sqlalchemy"}


def test_waiting_outlasts_a_restart_that_the_service_announced(monkeypatch):
    def answer(_):
        if len(calls) > 9:
            return 200, {}, b'{"status": "successful"}'
        return (503, {"Retry-After": "2"}, b"") if len(calls) == 1 else (502, {}, b"")

    monkeypatch.setattr("sightplan_client.blocking.time", SimpleNamespace(sleep=lambda _: None))
    with receiver(answer) as (url, calls):
        assert sightplan.Client(url, retries=1).wait("job")["status"] == "successful"
