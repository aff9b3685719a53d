"""docker-compose.yml's commands and variables as plain processes, on the system's own servers."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
import yaml
from fastapi.testclient import TestClient

import sightplan
from sightplan.jobs.service import Service
from sightplan.settings import Settings
from tests.jobs import EXECUTION, PROCESS, SMALL, searching, upload
from tests.running import COMMAND, Running, command, until

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"
POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin/postgres"), default=None)
PASSWORDS = {"POSTGRES_PASSWORD": "first-secret", "REDIS_PASSWORD": "second-secret"}
# Neither Postgres nor PgBouncer runs as root.
USER = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] if os.geteuid() == 0 else []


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


@pytest.fixture(scope="module")
def services():
    """Compose's services, with its two servers running on loopback."""
    with ExitStack() as stack:
        yield start_servers(stack)


def start_servers(stack):
    if POSTGRES is None or not shutil.which("redis-server"):
        pytest.skip("the system's postgresql and redis-server packages are not installed")
    ports = {"postgres": free_port(), "redis": free_port()}
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: PASSWORDS[found[1]], COMPOSE.read_text())
    text = re.sub(r"@(postgres|redis):\d+", lambda found: f"@127.0.0.1:{ports[found[1]]}", text)
    services = yaml.safe_load(text)["services"]
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
    (folder / "password").write_text(PASSWORDS["POSTGRES_PASSWORD"])
    if USER:
        os.chown(folder, 65534, 65534)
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
        [*USER, POSTGRES.with_name("initdb"), *setup, f"--pwfile={folder}/password"],
        check=True,
        cwd="/",
    )
    place = ["-D", folder / "db", "-h", "127.0.0.1", "-p", ports["postgres"], "-k", folder]
    postgres = Running(*services["postgres"]["command"][1:], *place, program=[*USER, POSTGRES])
    stack.enter_context(postgres)
    # On SIGTERM it would wait for every client to leave.
    stack.callback(postgres.stop, signal.SIGINT)
    place = ["--bind", "127.0.0.1", "--port", ports["redis"]]
    stack.enter_context(Running(*place, program=services["redis"]["command"]))
    until(lambda: "ready to accept" in postgres.log)
    url = services["api"]["environment"]["SIGHTPLAN_DATABASE_URL"]
    with psycopg.connect(url.removesuffix("sightplan") + "postgres", autocommit=True) as admin:
        for name in ("sightplan", "restored", "pooled", "taken", "closed"):
            admin.execute(f"CREATE DATABASE {name}")
        admin.execute("CREATE DATABASE ascii ENCODING SQL_ASCII TEMPLATE template0")
        admin.execute("ALTER DATABASE pooled SET timezone = 'Asia/Tokyo'")
        admin.execute(f"CREATE USER guest PASSWORD '{PASSWORDS['POSTGRES_PASSWORD']}'")
    for name, change in (
        ("taken", "CREATE TABLE jobs ()"),
        ("closed", "REVOKE ALL ON SCHEMA public FROM PUBLIC"),
    ):
        with psycopg.connect(url.removesuffix("sightplan") + name) as admin:
            admin.execute(change)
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
    # Its worker keeps the lease all the same, and the cores are free for the rest.
    until(lambda: [s.suspend() for w in workers if long["jobID"] in w.log for s in w.solvers()])
    job = first.wait(second.submit(PROCESS, inputs))
    results = first.results(job)
    assert results["summary"]["selected"] == ["007"]
    assert sorted((long["jobID"] in w.log, job["jobID"] in w.log) for w in workers) == [
        (False, True),
        (True, False),
    ]

    restored = settings["DATABASE_URL"].removesuffix("sightplan") + "restored"
    dump = tmp_path / "sightplan.dump"
    assert command("backup", dump, **settings).stderr == ""
    assert second.dismiss(long)["status"] == "dismissed"
    for process in (*workers, *apis):
        assert process.stop() == []
    assert command("restore", dump, DATABASE_URL=restored).stderr == ""
    start("worker", DATABASE_URL=restored)
    again = client_of(start("api", DATABASE_URL=restored))
    again.stop(long)
    assert again.results(job) == results
    assert again.solve(PROCESS, inputs)["summary"]["selected"] == ["007"]
    assert again.wait(long)["status"] == "successful"


def urls_of(services, old="", new=""):
    given = services["api"]["environment"].items()
    return {name.removeprefix("SIGHTPLAN_").lower(): re.sub(old, new, url) for name, url in given}


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("first-secret", "wrong", "password authentication failed"),
        ("/sightplan$", "/typo", 'database "typo" does not exist'),
        ("/sightplan$", "/ascii", "SQL_ASCII"),
        ("/sightplan$", "/taken", '"jobs" already exists'),
        ("//sightplan(.*)/sightplan", r"//guest\1/closed", "Grant the role CREATE"),
        ("second-secret", "wrong", "Redis refuses: the password"),
        (":second-secret@", "", "Redis refuses: the password"),
    ],
)
def test_a_mistake_in_the_set_up_is_named_in_one_line(services, old, new, named):
    urls = urls_of(services, old, new)
    with pytest.raises(sightplan.Unavailable, match=named) as caught:
        Service.connect(Settings(**urls)).await_start(threading.Event())
    assert not re.search("\n|secret|wrong@", caught.value.detail)
    if "typo" in named:
        assert command("worker", **urls).stderr == f"Error: {caught.value.detail}\n"


@pytest.mark.skipif(not Path("/usr/sbin/pgbouncer").exists(), reason="pgbouncer is not installed")
def test_pgbouncer_in_transaction_mode_and_no_redis(services, stack):
    direct, port = urls_of(services)["database_url"], free_port()
    server = re.search(r":(\d+)/", direct)[1]
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
    folder.chmod(0o755)
    (folder / "users").write_text(f'"sightplan" "{PASSWORDS["POSTGRES_PASSWORD"]}"\n')
    (folder / "ini").write_text(
        f"[databases]\nsightplan = host=127.0.0.1 port={server} dbname=pooled\n[pgbouncer]\n"
        f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = scram-sha-256\nauth_file = {folder}/users\n"
        "pool_mode = transaction\ndefault_pool_size = 3\n"
    )
    bouncer = stack.enter_context(Running(folder / "ini", program=[*USER, "/usr/sbin/pgbouncer"]))
    until(lambda: "process up" in bouncer.log)
    urls = {"database_url": direct.replace(f":{server}/", f":{port}/"), "redis_url": "none"}
    stack.enter_context(Running("worker", **urls))
    http = stack.enter_context(TestClient(sightplan.create_app(**urls)))
    sites = {"dataset": upload(http, "sites.csv", "id,lon,lat\n007,10,50\n")}

    def solve(_):
        job = http.post(EXECUTION, json={"inputs": SMALL | {"sites": sites}})
        status = http.get(job.headers["location"], params={"wait": 150}).json()
        return status["status"], status["created"][-1]

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(solve, range(12))) == {("successful", "Z")}
    until(lambda: http.get("/readyz").status_code == 200)
