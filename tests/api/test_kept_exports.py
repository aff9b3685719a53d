"""An export is made once, kept, and dropped when nobody waits for it."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest

from sightplan.embedded.children import is_running
from tests.jobs import PROCESS, SMALL, guest_of, problem, table_locked
from tests.running import until


@pytest.fixture
def job(service):
    return service.client.wait(service.client.submit(PROCESS, SMALL))["jobID"]


def held(service):
    """Every export of a whole plan reads the job's request, and no route to it does."""
    for helper in service.helpers():
        helper.kill()
    until(lambda: not service.helpers())
    return table_locked(service, "requests")


def made(service, job):
    return sum("Export made" in line for line in service.log.splitlines() if job in line)


def kept(service, job):
    with psycopg.connect(service.urls["database_url"]) as connection:
        return connection.execute("SELECT count(*) FROM blobs WHERE job = %s", [job]).fetchone()[0]


def test_many_requests_make_one_file_which_is_kept_until_its_job_goes(service, job):
    url = f"/jobs/{job}/export?f=pdf"
    with ThreadPoolExecutor(5) as pool:
        with held(service) as hanging:
            replies = pool.map(service.http.get, [url] * 5)
            until(hanging)
        (content,) = {reply.content for reply in replies}
    assert content.startswith(b"%PDF")
    with held(service):
        assert service.http.get(url).content == content
    assert (made(service, job), kept(service, job)) == (1, 1)
    service.client.dismiss(job)
    assert kept(service, job) == 0
    problem(service.http.get(url), 404)


def test_a_renamed_scenario_gives_a_new_report(service):
    draft = {"name": "Before", "process": PROCESS, "inputs": SMALL}
    scenario = service.http.post("/scenarios", json=draft).headers["location"]
    job = service.client.wait(service.http.post(f"{scenario}/runs").json()["jobs"][0])
    before = service.client.download(job, "pdf")
    service.http.put(scenario, json=draft | {"name": "After"})
    assert b"After" in service.client.download(job, "pdf") != before


def test_guests_who_hang_up_leave_no_work_and_never_take_the_owners_turns(service, job):
    token = guest_of(service, job).headers["authorization"]
    with held(service) as hanging, ExitStack() as callers:
        for kind in ("pdf", "pdf", "pdf", "xlsx", "gpkg", "kml"):
            caller = callers.enter_context(socket.create_connection(("127.0.0.1", service.port)))
            head = f"GET /jobs/{job}/export?f={kind} HTTP/1.1\r\nHost: localhost\r\n"
            caller.sendall(f"{head}Authorization: {token}\r\n\r\n".encode())
        until(lambda: hanging() == 2)
        busy = service.helpers()
        assert service.client.download(job, "xlsx", output="sites").startswith(b"PK")
        callers.close()
        until(lambda: not any(map(is_running, busy)))
    assert made(service, job) == 1


def test_only_a_caller_who_polls_is_told_the_step(service, job):
    steps, url = [], f"/jobs/{job}/export?f=pdf"
    with ThreadPoolExecutor(2) as pool:
        with held(service) as hanging:
            plain = pool.submit(service.http.get, url, headers={"Prefer": "respond-async"})
            until(hanging)
            reply = service.http.get(f"{url}&poll=true")
            assert (reply.status_code, reply.json()["status"]) == (202, "running")
            file = pool.submit(service.client.download, job, "pdf", on_progress=steps.append)
            until(lambda: {"status": "running", "message": "Reading the results"} in steps)
        assert file.result().startswith(b"%PDF")
        assert plain.result().content == file.result()


@pytest.mark.parametrize(
    ("how", "status", "said"), [(signal.SIGKILL, 503, "killed"), (signal.SIGSEGV, 500, "crashed")]
)
def test_a_helpers_death_is_named_and_blames_no_file(service, job, how, status, said):
    url = f"/jobs/{job}/export?f=xlsx"
    with ThreadPoolExecutor(1) as pool, held(service) as hanging:
        reply = pool.submit(service.http.get, url)
        until(hanging)
        service.helpers()[0].send_signal(how)
        assert said in problem(reply.result(), status)["detail"]
    assert service.http.get(url).status_code == 200


def test_a_refused_format_names_the_report_among_the_others(service, job):
    for kind in ("docx", "tif"):
        assert "pdf" in problem(service.http.get(f"/jobs/{job}/export?f={kind}"), 422)["detail"]
