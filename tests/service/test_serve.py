import os
import shutil
import signal
import site
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

import sightplan
from tests.jobs import PROCESS, SMALL, searching
from tests.running import Served, command


def test_a_day_of_watching_the_metro_in_washington_survives_a_restart(shared, start_service):
    service = start_service()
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
    assert service.stop(signal.SIGINT) == []
    assert start_service(workers=0).client.results(job) == results


def test_sigterm_in_mid_solve_leaves_nothing_behind_and_loses_nothing(start_service, tmp_path):
    service = start_service(tmp_path / "data with spaces")
    job, runtime = searching(service.client), (service.data_dir / "runtime").resolve()
    second = command("serve", "--port", 0, "--data-dir", service.data_dir)
    assert (second.returncode, "Another Sightplan" in second.stderr) == (1, True)
    assert service.stop() == []
    assert service.process.returncode == 0
    assert not runtime.exists()
    assert start_service(service.data_dir, workers=0).client.status(job)["status"] == "accepted"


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
        (["serve"], {"redis_url": "unix:///unused"}, "Set both"),
        (["serve"], {"max_rows": "many"}, "SIGHTPLAN_MAX_ROWS"),
        (["worker"], {}, "SIGHTPLAN_DATABASE_URL"),
        (["worker"], {"database_url": "sqlite://", "redis_url": "unix:///unused"}, "postgresql://"),
    ],
)
def test_a_bad_setting_is_named(arguments, settings, named):
    done = command(*arguments, *["--port", "0"] * (arguments == ["serve"]), **settings)
    assert done.returncode == 1
    assert named in done.stderr
    assert "Traceback" not in done.stderr


def test_a_taken_port_is_named(service, tmp_path):
    done = command("serve", "--port", service.port, "--data-dir", tmp_path)
    assert f"127.0.0.1:{service.port}" in done.stderr
