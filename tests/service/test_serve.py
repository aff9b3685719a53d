import os
import pwd
import re
import shutil
import site
import socket
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import sightplan
from sightplan.api.app import build_app
from sightplan.commands.backup import backup, restore
from sightplan.commands.connecting import connected
from sightplan.commands.serve import _bind
from sightplan.store import keys
from tests.jobs import EXECUTION, PROCESS, SMALL, readiness, searching
from tests.running import Served, command


def test_a_day_of_watching_the_metro_in_washington(shared, service):
    files = {"sites": "cctv-street-cameras", "pois": "metro-station-entrances-district"}
    inputs = {
        name: {"dataset": service.client.upload(shared / f"data/dc/{file}.geojson")["id"]}
        for name, file in files.items()
    } | {
        "detection": {"model": "inverse_square", "radius": 300},
        "towers": 10,
        "cameras_per_tower": 3,
        "timetable": {"start": "2030-06-01T00:00:00-04:00", "slot_minutes": 10, "slots": 144},
        "gap": 0.01,
    }
    job = service.client.wait(service.client.submit(PROCESS, inputs))
    results = service.client.results(job)
    towers, timetable = results["summary"]["selected"], results["timetable"]
    assert len(towers) == 10
    assert results["summary"]["bound"] <= results["summary"]["objective"] < 1
    for tower in results["sites"]["features"]:
        assert tower["geometry"]["coordinates"] == pytest.approx([-77.03, 38.9], abs=0.15)
    assert len({row["start"] for row in timetable}) == 144
    assert {row["site"] for row in timetable} == set(towers)
    assert max(Counter((row["start"], row["poi"]) for row in timetable).values()) == 1


def test_sigterm_in_mid_solve_leaves_nothing_behind_and_loses_nothing(start_service, tmp_path):
    service = start_service(tmp_path / "data with spaces")
    ended = service.client.wait(service.client.submit(PROCESS, SMALL))
    results, runtime = service.client.results(ended), (service.data_dir / "runtime").resolve()
    second = command("serve", "--port", 0, "--data-dir", service.data_dir)
    assert (second.returncode, "Another Sightplan" in second.stderr) == (1, True)
    job = searching(service.client)
    with socket.create_connection(("127.0.0.1", service.port)) as held:
        held.sendall(
            f"GET /jobs/{job['jobID']}?wait=99 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
        )
        service.client.status(job)
        assert service.stop() == []
        assert re.match(b"HTTP/1.1 503.*retry-after.*problem", held.recv(9999), re.DOTALL)
    assert service.process.returncode == 0
    assert not runtime.exists()
    restarted = start_service(service.data_dir, workers=0)
    assert restarted.client.status(job)["status"] == "accepted"
    assert restarted.client.results(ended) == results
    assert (service.data_dir / "postgres.log").read_text().count("ready to accept") == 2


def test_a_copy_of_the_data_folder_leaves_the_original_alone(service, tmp_path):
    copy = tmp_path / "copy"
    copy.mkdir()
    # What names the live servers. A copy of the running cluster itself may not be whole.
    for name in ("runtime", "running.json", "lock"):
        shutil.copy(service.data_dir / name, copy, follow_symlinks=False)
    (copy / "postgres").mkdir()
    (copy / "postgres/PG_VERSION").write_text("14\n")
    with pytest.raises(sightplan.SightplanError, match="written by Postgres 14"), connected(copy):
        pass
    assert readiness(service).status_code == 200
    assert any((service.data_dir / "runtime/postgres").iterdir())


def test_a_running_service_is_backed_up_and_restored_into_a_new_folder(service, tmp_path):
    job = service.client.wait(service.client.submit(PROCESS, SMALL))
    backup(tmp_path / "file", service.data_dir)
    with connected(tmp_path / "new") as restored:
        # Made and migrated already, as after a first `serve`.
        restored.check()
        restore(tmp_path / "file", tmp_path / "new", replace=False)
        http = TestClient(build_app(restored))
        assert http.get(f"/jobs/{job['jobID']}/results").json() == service.client.results(job)
        newest = http.post(EXECUTION, json={"inputs": SMALL}).json()["jobID"]
        assert [j["jobID"] for j in http.get("/jobs?limit=2").json()["jobs"]] == [
            newest,
            job["jobID"],
        ]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
def test_a_backup_keeps_a_space_in_the_options_of_the_url(urls, tmp_path, monkeypatch):
    options = "&options=-c%20lock_timeout%3D10min&application_name=a%2Bb"
    monkeypatch.setenv("SIGHTPLAN_DATABASE_URL", urls["database_url"] + options)
    with connected(None) as service, service.database.transaction() as connection:
        keys.create(connection, "kept")
    backup(tmp_path / "file", None)
    restore(tmp_path / "file", None, replace=True)
    with connected(None) as service, service.database.connect() as connection:
        assert [key["name"] for key in keys.listed(connection)] == ["kept"]


def test_no_other_user_reaches_the_database_of_root(service):
    (server,) = service.find("bin/postgres")
    assert server.uids().real not in [user.pw_uid for user in pwd.getpwall()]
    psql = shutil.which("psql", path=os.defpath) or pytest.skip("psql is not installed")
    query = [psql, "-Xwtc", "SELECT 1", service.urls["database_url"]]
    for user, status in ((0, 0), (65534, 2), (server.uids().real, 2)):
        done = subprocess.run(query, user=user, cwd="/", env={}, capture_output=True)
        assert done.returncode == status, done.stderr


def test_a_port_is_taken_before_the_service_is_ready_on_it():
    with _bind("127.0.0.1", 0) as first, pytest.raises(sightplan.SightplanError, match="in use"):
        _bind(*first.getsockname())


def test_an_ordinary_user_can_serve():
    if os.geteuid() != 0:
        pytest.skip("every other test has shown it")
    python = shutil.which("python{}.{}".format(*sys.version_info), path=os.defpath)
    source = Path(sightplan.__file__).parents[2]
    roots = [*(source / name for name in ("app", "workers", "migrations")), *site.getsitepackages()]
    hidden = [
        up for root in roots for up in Path(root).resolve().parents if not up.stat().st_mode & 1
    ]
    if python is None or hidden or not shutil.which("setpriv"):
        pytest.skip("no ordinary user can run this Python or read this checkout")
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        os.chown(home, 65534, 65534)
        program = [
            "setpriv",
            "--reuid=65534",
            "--regid=65534",
            "--clear-groups",
            "env",
            f"HOME={home}",
        ]
        program += [f"PYTHONPATH={':'.join(map(str, roots))}", python, "-m", "sightplan"]
        with Served(Path(home) / "my data", program=program) as service:
            assert service.client.solve(PROCESS, SMALL)["summary"]["selected"] == ["near"]
            assert service.stop() == []


@pytest.mark.parametrize(
    ("arguments", "settings", "named"),
    [
        (["serve", "--port", "0"], {"redis_url": "unix:///unused"}, "Set both"),
        (["serve", "--port", "0"], {"max_rows": "many"}, "SIGHTPLAN_MAX_ROWS"),
        (["worker"], {}, "SIGHTPLAN_DATABASE_URL"),
        (["worker"], {"database_url": "sqlite://", "redis_url": "unix:///unused"}, "postgresql://"),
    ],
)
def test_a_bad_setting_is_named(arguments, settings, named):
    done = command(*arguments, **settings)
    assert done.returncode == 1
    assert named in done.stderr
    assert "Traceback" not in done.stderr


def test_a_taken_port_is_named(service, tmp_path):
    done = command("serve", "--port", service.port, "--data-dir", tmp_path)
    assert f"127.0.0.1:{service.port}" in done.stderr
