"""docker-compose.yml's commands and variables as plain processes, on the system's own servers."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
import yaml

import sightplan
from tests.jobs import PROCESS, SMALL, searching
from tests.running import COMMAND, Running, command, until

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"
POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin/postgres"), default=None)
PASSWORDS = {"POSTGRES_PASSWORD": "first-secret", "REDIS_PASSWORD": "second-secret"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_the_compose_file_is_valid_and_has_no_default_password():
    validator = Path(sys.executable).with_name("check-jsonschema")
    subprocess.run([validator, "--builtin-schema", "vendor.compose-spec", COMPOSE], check=True)
    assert set(
        re.findall(r"PASSWORD(:.)[^}\n]*}", COMPOSE.read_text().replace("PASSWORD: ", ""))
    ) == {":?"}
    assert all("healthcheck" in s for s in yaml.safe_load(COMPOSE.read_text())["services"].values())


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def services(stack):
    """Compose's services, with its two servers running on loopback."""
    if POSTGRES is None or not shutil.which("redis-server"):
        pytest.skip("the system's postgresql and redis-server packages are not installed")
    ports = {"postgres": free_port(), "redis": free_port()}
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: PASSWORDS[found[1]], COMPOSE.read_text())
    text = re.sub(r"@(postgres|redis):\d+", lambda found: f"@127.0.0.1:{ports[found[1]]}", text)
    services = yaml.safe_load(text)["services"]
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
    (folder / "password").write_text(PASSWORDS["POSTGRES_PASSWORD"])
    user = []
    if os.geteuid() == 0:
        os.chown(folder, 65534, 65534)
        user = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
    setup = [
        "-D",
        folder / "db",
        "-U",
        "sightplan",
        "-A",
        "scram-sha-256",
        "-E",
        "UTF8",
        "--no-locale",
        "--no-sync",
    ]
    subprocess.run(
        [*user, POSTGRES.with_name("initdb"), *setup, f"--pwfile={folder}/password"],
        check=True,
        cwd="/",
    )
    place = ["-D", folder / "db", "-h", "127.0.0.1", "-p", ports["postgres"], "-k", folder]
    postgres = Running(*services["postgres"]["command"][1:], *place, program=[*user, POSTGRES])
    stack.enter_context(postgres)
    place = ["--bind", "127.0.0.1", "--port", ports["redis"]]
    stack.enter_context(Running(*place, program=services["redis"]["command"]))
    until(lambda: "ready to accept" in postgres.log)
    url = services["api"]["environment"]["SIGHTPLAN_DATABASE_URL"]
    with psycopg.connect(url.removesuffix("sightplan") + "postgres", autocommit=True) as admin:
        for name in ("sightplan", "restored"):
            admin.execute(f"CREATE DATABASE {name}")
    return services


def test_two_apis_and_two_workers_share_no_folder_and_a_backup_restores(services, stack, tmp_path):
    given = services["api"]["environment"]
    settings = {name.removeprefix("SIGHTPLAN_"): value for name, value in given.items()}
    settings["LEASE_SECONDS"] = 8

    def start(name, **changes):
        home = tempfile.mkdtemp(dir=tmp_path)
        words = [{"0.0.0.0": "127.0.0.1", "8000": "0"}.get(w, w) for w in services[name]["command"]]
        program = [
            "env",
            "-C",
            home,
            f"HOME={home}",
            f"TMPDIR={stack.enter_context(tempfile.TemporaryDirectory())}",
            *COMMAND,
        ]
        return stack.enter_context(Running(*words[1:], program=program, **settings | changes))

    def client_of(api):
        return sightplan.Client(api.process.stdout.readline().split()[-1], api_key=key)

    # All four meet an empty database at once, so all four try to migrate it.
    apis, workers = [start("api"), start("api")], [start("worker"), start("worker")]
    key = command("keys", "create", "admin", **settings).stdout.strip()
    first, second = map(client_of, apis)
    assert command(*services["worker"]["healthcheck"]["test"][2:], **settings).returncode == 0
    (tmp_path / "sites.csv").write_text("id,lon,lat\n007,10,50\n")
    inputs = SMALL | {"sites": {"dataset": first.upload(tmp_path / "sites.csv")["id"]}}
    long = searching(first)
    job = first.wait(second.submit(PROCESS, inputs))
    results = first.results(job)
    assert results["summary"]["selected"] == ["007"]
    assert sorted((long["jobID"] in w.log, job["jobID"] in w.log) for w in workers) == [
        (False, True),
        (True, False),
    ]

    restored = settings["DATABASE_URL"].removesuffix("sightplan") + "restored"
    dump = tmp_path / "sightplan.dump"
    subprocess.run(
        [POSTGRES.with_name("pg_dump"), "-Fc", "-f", dump, settings["DATABASE_URL"]], check=True
    )
    assert second.dismiss(long)["status"] == "dismissed"
    for process in (*workers, *apis):
        assert process.stop() == []
    subprocess.run(
        [POSTGRES.with_name("pg_restore"), "--no-owner", "-d", restored, dump], check=True
    )
    start("worker", DATABASE_URL=restored)
    again = client_of(start("api", DATABASE_URL=restored))
    again.stop(long)
    assert again.results(job) == results
    assert again.solve(PROCESS, inputs)["summary"]["selected"] == ["007"]
    assert again.wait(long, timeout=90)["status"] == "successful"
