"""Full disks, on small filesystems that only the service under test sees."""

import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

import sightplan
from tests.jobs import PROCESS, SMALL, problem, readiness, searching, upload
from tests.running import COMMAND, Served, until

MB = 2**20
MOUNT = 'mount -t tmpfs -o size=200m none "$0" && mount -t tmpfs -o size=8m none "$TMPDIR"'
# An ordinary user mounts in a user namespace, then steps back down: Postgres refuses root.
AS_ROOT = os.geteuid() == 0
UNSHARE = ["unshare", "--mount", *(() if AS_ROOT else ["--map-root-user"])]
STEP_DOWN = "" if AS_ROOT else f"unshare --map-user={os.geteuid()} --map-group={os.getegid()}"


@pytest.fixture(scope="module")
def mounted_service(tmp_path_factory):
    data, temporary = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("tmp")
    script = f'{MOUNT} && exec {STEP_DOWN} "$@"'
    mounted = ["env", f"TMPDIR={temporary}", *UNSHARE, "sh", "-c", script, str(data)]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"]).returncode:
        pytest.skip("this user cannot mount a filesystem of its own")
    with Served(data, program=[*mounted, *COMMAND]) as served:
        inside = Path(f"/proc/{served.process.pid}/root")
        served.data_dir, served.temporary = (inside / p.relative_to("/") for p in (data, temporary))
        assert served.client.solve(PROCESS, SMALL)
        yield served


@pytest.fixture
def small(mounted_service):
    """Emptied after each test, so that one that fails leaves the next no full disk."""
    yield mounted_service
    for dataset in mounted_service.http.get("/datasets?limit=100").json()["datasets"]:
        assert mounted_service.http.delete(f"/datasets/{dataset['id']}").status_code == 204


@contextmanager
def filled(folder):
    assert shutil.disk_usage(folder).total <= 200 * MB
    with suppress(OSError), (folder / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(MB))
    try:
        yield
    finally:
        (folder / "filler").unlink()


def names_the_disk(reply, status):
    assert "disk" in problem(reply, status)["detail"], reply.text


def never_crashed(service):
    return "PANIC" not in (service.data_dir / "postgres.log").read_text()


def test_uploads_stop_short_of_the_end_and_deleting_makes_room_again(small):
    stored = []
    for _ in range(50):
        reply = small.http.post("/datasets", content=os.urandom(6 * MB))
        if not reply.is_success:
            break
        stored.append(reply.json()["id"])
    assert len(stored) > 5
    names_the_disk(reply, 507)
    names_the_disk(readiness(small), 503)
    assert "disk is full" in small.log
    # The oldest, which leaves gaps and no free end.
    for dataset in stored[:4]:
        assert small.http.delete(f"/datasets/{dataset}").status_code == 204
    assert readiness(small).status_code == 200
    stored.append(upload(small.http, "again", os.urandom(6 * MB)))
    assert small.client.solve(PROCESS, SMALL)["summary"]["status"] == "optimal"
    for dataset in stored[4:]:
        small.http.delete(f"/datasets/{dataset}")
    assert never_crashed(small)


def test_a_disk_filled_by_another_program_fails_a_job_once_and_deleting_still_works(small):
    datasets = [upload(small.http, "large", os.urandom(7 * MB)) for _ in range(3)]
    job = searching(small.client)
    until((small.data_dir / "reserve").exists)
    with filled(small.data_dir):
        until(lambda: not (small.data_dir / "reserve").exists())
        small.client.stop(job)
        names_the_disk(readiness(small), 503)
        assert "disk" in small.client.wait(job)["message"]
        with pytest.raises(sightplan.DiskFull):
            small.client.results(job)
        for dataset in datasets:
            assert small.http.delete(f"/datasets/{dataset}").status_code == 204
    lines = [line for line in small.log.splitlines() if job["jobID"] in line]
    assert [sum(words in line for line in lines) for words in ("Job started", "disk")] == [1, 1]
    assert readiness(small).status_code == 200
    assert never_crashed(small)


def test_a_full_temporary_folder_is_named(small):
    sites = upload(
        small.http, "sites.csv", "id,lon,lat\n" + "".join(f"{i},10,50\n" for i in range(9999))
    )
    with filled(small.temporary):
        names_the_disk(small.http.post("/datasets", content=bytes(2 * MB)), 507)
        names_the_disk(small.http.get(f"/datasets/{sites}"), 507)
        names_the_disk(readiness(small), 503)
        with pytest.raises(sightplan.DiskFull, match="temporary"):
            small.client.solve(PROCESS, SMALL | {"sites": {"dataset": sites}})
    assert "hit a bug" not in small.log
    assert small.http.get(f"/datasets/{sites}").json()["rows"] == 9999


@contextmanager
def refusing(service, condition):
    """Postgres itself raises this on storing, as a server that keeps no reserve would."""
    with psycopg.connect(service.urls["database_url"], autocommit=True) as admin:
        body = f"BEGIN RAISE {condition}; END"
        admin.execute(f"CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS '{body}'")
        for table in ("chunks", "outputs"):
            admin.execute(
                f"CREATE TRIGGER refuse BEFORE INSERT ON {table} EXECUTE FUNCTION refuse()"
            )
        try:
            yield
        finally:
            admin.execute("DROP FUNCTION refuse CASCADE")


@pytest.mark.parametrize(
    ("condition", "named", "tries"), [("disk_full", "disk", 1), ("query_canceled", "gave up", 3)]
)
def test_a_result_that_postgres_refuses_does_not_loop_the_job(service, condition, named, tries):
    with refusing(service, condition):
        job = service.client.wait(service.client.submit(PROCESS, SMALL))
        if condition == "disk_full" and service.urls["redis_url"] != "none":
            names_the_disk(readiness(service), 503)
    assert (job["status"], named in job["message"]) == ("failed", True)
    assert service.log.count(f'"Job started", "job": "{job["jobID"]}"') == tries
    assert readiness(service).status_code == 200


def test_a_cancelled_read_of_a_dataset_is_tried_again(service):
    sites = upload(service.http, "sites.csv", "id,lon,lat\ncancelled,10,50\n")
    with psycopg.connect(service.urls["database_url"]) as admin:
        admin.execute("LOCK chunks")
        job = service.client.submit(PROCESS, SMALL | {"sites": {"dataset": sites}})
        cancel = "SELECT pg_cancel_backend(pid) FROM pg_locks WHERE relation = 'chunks'::regclass"
        until(lambda: admin.execute(f"{cancel} AND NOT granted").fetchone())
        until(
            lambda: (
                f'statement: canceling statement due to user request", "job": "{job["jobID"]}'
                in service.log
            )
        )
    assert service.client.results(service.client.wait(job))["summary"]["selected"] == ["cancelled"]
