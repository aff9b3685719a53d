import os
import socket

import psycopg
import pytest

from tests.jobs import PROCESS, SMALL, SMALL_DAMAGE, problem, upload

POIS = "Name;Longitude;Latitude;Worth\nbank;10,0005;50;3\n007;10;50,0005;1\n"


def stored_blobs(service):
    with psycopg.connect(service.urls["database_url"]) as connection:
        return set(connection.execute("SELECT id, kind FROM blobs"))


def test_a_file_is_uploaded_described_used_and_deleted_with_its_cache(service):
    before = stored_blobs(service)
    dataset = service.http.post("/datasets", files={"file": ("../my pois.csv", POIS)}).json()["id"]
    shown = service.http.get(f"/datasets/{dataset}").json()
    assert (shown["filename"], shown["rows"], shown["delimiter"]) == ("my pois.csv", 2, ";")
    assert shown["preview"][1]["Name"] == "007"
    pois = {"dataset": dataset, "columns": {"id": "Name", "value": "Worth"}}
    summary = service.client.solve(PROCESS, SMALL | {"pois": pois})["summary"]
    assert summary["objective"] == pytest.approx(SMALL_DAMAGE)
    assert dataset in [item["id"] for item in service.http.get("/datasets").json()["datasets"]]
    assert sorted(kind for _, kind in stored_blobs(service) - before) == ["cache", "dataset"]
    assert service.http.delete(f"/datasets/{dataset}").status_code == 204
    problem(service.http.get(f"/datasets/{dataset}"), 404)
    assert stored_blobs(service) == before


def test_the_same_content_is_stored_once_and_outlives_one_of_its_names(service):
    before = stored_blobs(service)
    padded = "id,lon,lat,note\n" + "".join(f"{i},11,50,{'x' * 1000}\n" for i in range(3000))
    first, second = (
        upload(service.http, name, padded + "last,10,50,\n") for name in ("a.csv", "b.csv")
    )
    assert len(stored_blobs(service) - before) == 1
    service.http.delete(f"/datasets/{first}")
    results = service.client.solve(PROCESS, SMALL | {"sites": {"dataset": second}})
    assert results["summary"]["selected"] == ["last"]


def test_an_unreadable_file_says_why(service):
    dataset = upload(service.http, "plan.gpkg", b"\0\1" + os.urandom(200))
    assert "plan.gpkg" in service.http.get(f"/datasets/{dataset}").json()["error"]


def test_an_empty_or_broken_off_upload_stores_nothing(service):
    before = stored_blobs(service)
    assert "empty" in problem(service.http.post("/datasets?filename=a.csv"), 422)["detail"]
    with socket.create_connection(("127.0.0.1", service.port)) as line:
        line.sendall(
            b"POST /datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nid\n"
        )
        line.shutdown(socket.SHUT_WR)
        assert b"201" not in line.recv(100)
    assert stored_blobs(service) == before


def test_paging_goes_on_past_a_row_that_was_deleted(service):
    made = [upload(service.http, "a.csv", f"id\n{number}\n") for number in range(4)]
    following = service.http.get("/datasets?limit=2").json()["links"][1]["href"]
    service.http.delete(f"/datasets/{made[2]}")
    assert [row["id"] for row in service.http.get(following).json()["datasets"]] == made[1::-1]
