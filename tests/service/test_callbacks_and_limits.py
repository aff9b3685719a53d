import base64
import hmac
import io
import json
import resource
import threading
import zipfile

import psycopg
import pytest
from standardwebhooks import Webhook

import sightplan
from tests.jobs import EXECUTION, PROCESS, SMALL, problem, upload
from tests.receiver import receiver
from tests.running import Served, until

SECRET = "whsec_" + base64.b64encode(b"a secret for this test!!").decode()


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    settings = {
        "callback_hosts": "127.0.0.1",
        "callback_secret": SECRET,
        "max_body_bytes": 100_000,
        "max_upload_bytes": 200_000,
        "max_unzipped_bytes": 10**6,
        "max_zip_entries": 10,
        "max_rows": 1000,
        "max_pairs": 5000,
        "job_memory_mb": 1000,
    }
    with Served(tmp_path_factory.mktemp("strict"), **settings) as served:
        served.process.rlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
        yield served


def test_callbacks_are_signed_retried_and_never_redirected(strict):
    def answer(call):
        first = sum(earlier.path == "/done" for earlier in calls) == 1
        return (
            (307, {"Location": "/elsewhere"}, b"")
            if call.path == "/done" and first
            else (204, {}, b"")
        )

    with receiver(answer) as (url, calls):
        subscriber = {
            "successUri": f"{url}/done",
            "inProgressUri": f"{url}/on",
            "failedUri": f"{url}/failed",
        }
        job = strict.client.submit(PROCESS, SMALL, subscriber=subscriber)
        bad = SMALL | {"pois": {"dataset": upload(strict.http, "p.csv", "id,value\na,-1\n")}}
        strict.client.submit(PROCESS, bad, subscriber={"failedUri": f"{url}/failed"})
        until(lambda: len(calls) == 4)
        with psycopg.connect(strict.urls["database_url"], autocommit=True) as connection:
            until(lambda: not connection.execute("SELECT 1 FROM callbacks").fetchall())
    assert sorted(call.path for call in calls) == ["/done", "/done", "/failed", "/on"]
    first, second = (call for call in calls if call.path == "/done")
    assert second.at - first.at >= 1
    assert first.headers["Webhook-Id"] == second.headers["Webhook-Id"]
    assert second.headers["Sightplan-Job"] == job["jobID"]
    assert json.loads(second.body) == strict.client.results(job)
    for call in calls:
        signed = f"{call.headers['Webhook-Id']}.{call.headers['Webhook-Timestamp']}.".encode()
        signature = hmac.digest(SECRET.encode(), signed + call.body, "sha256")
        assert (
            call.headers["Webhook-Signature"].split()[1]
            == f"v1,{base64.b64encode(signature).decode()}"
        )
        Webhook(SECRET).verify(call.body, dict(call.headers))


def test_a_receiver_that_hangs_delays_no_other_key_and_one_that_is_gone_is_left(strict):
    released = threading.Event()

    def answer(call):
        if call.path == "/hangs":
            released.wait(120)
        return 410, {}, b""

    def hanging():
        return sum(call.path == "/hangs" for call in calls)

    with (
        receiver(answer) as (url, calls),
        psycopg.connect(strict.urls["database_url"], autocommit=True) as connection,
    ):
        ids = [strict.client.wait(strict.client.submit(PROCESS, SMALL))["jobID"] for _ in range(11)]
        # Stored as two keys would store them, since the other tests here run with no key.
        for job, owner in zip(ids, ["hangs"] * 10 + ["other"], strict=True):
            urls = json.dumps({"successUri": f"{url}/{owner}", "base_url": strict.url})
            change = "UPDATE jobs SET owner = %s, subscriber = %s WHERE id = %s"
            connection.execute(change, [owner, urls, job])
            connection.execute("INSERT INTO callbacks VALUES (%s, %s, 'successUri', 0)", [job, job])
        try:
            until(lambda: len(calls) > hanging())
            assert hanging() < 10
        finally:
            released.set()
        until(lambda: not connection.execute("SELECT 1 FROM callbacks").fetchall())
    assert len(calls) - hanging() == 1


def test_an_idempotency_key_covers_the_subscriber(strict):
    strict.client.submit(PROCESS, SMALL, idempotency_key="k")
    with receiver(lambda call: (204, {}, b"")) as (url, _), pytest.raises(sightplan.Conflict):
        strict.client.submit(PROCESS, SMALL, idempotency_key="k", subscriber={"failedUri": url})


def test_a_callback_to_a_host_that_is_not_allowed_is_refused(strict, service):
    with receiver(lambda call: (204, {}, b"")) as (url, calls):
        by_name = url.replace("127.0.0.1", "localhost")
        disguised = url.replace("127.0.0.1", "127.0.0.1@localhost")
        refused = [
            (service, url),
            (strict, by_name),
            (strict, disguised),
            (strict, url.replace("http", "ftp")),
        ]
        for server, target in refused:
            reply = server.http.post(
                EXECUTION, json={"inputs": SMALL, "subscriber": {"successUri": target}}
            )
            assert problem(reply, 422)["errors"][0]["pointer"] == "/subscriber/successUri"
    assert calls == []


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("path", "limit"), [(EXECUTION, "BODY"), ("/datasets", "UPLOAD")])
def test_too_many_bytes_are_413_with_or_without_a_length(strict, path, limit, chunked):
    content = iter([b" " * 50_000] * 5) if chunked else b" " * 250_000
    assert f"MAX_{limit}_BYTES" in problem(strict.http.post(path, content=content), 413)["detail"]


@pytest.mark.parametrize(("sites", "pois", "limit"), [(1001, 1, "ROWS"), (100, 100, "PAIRS")])
def test_too_many_rows_or_pairs_are_named(strict, sites, pois, limit):
    inputs = SMALL | {"sites": [{"x": 0, "y": 0}] * sites, "pois": [{"x": 0, "y": 0}] * pois}
    reply = strict.http.post(EXECUTION, json={"inputs": inputs})
    if reply.is_success:
        reply = strict.http.get(f"/jobs/{strict.client.wait(reply.json())['jobID']}/results")
    assert f"SIGHTPLAN_MAX_{limit}" in problem(reply, 422)["detail"]


@pytest.mark.parametrize(
    ("files", "size", "limit"), [(1, 10**8, "UNZIPPED_BYTES"), (11, 1, "ZIP_ENTRIES")]
)
def test_a_zip_past_its_limits_is_named(strict, files, size, limit):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(files):
            archive.writestr(f"{number}.csv", b"0" * size)
    dataset = upload(strict.http, "sites.zip", content.getvalue())
    job = strict.client.wait(strict.client.submit(PROCESS, SMALL | {"sites": {"dataset": dataset}}))
    assert limit in problem(strict.http.get(f"/jobs/{job['jobID']}/results"), 422)["detail"]
