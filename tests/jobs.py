"""Requests and steps that the tests of the service share."""

import math
import random
from contextlib import contextmanager

import httpx
import psycopg

from tests.running import until

PROCESS = "tower-schedule"
EXECUTION = f"/processes/{PROCESS}/execution"

# One camera, two POIs in its sight. Shares of 3/4 and 1/4 leave a damage of 3/4 at both.
SMALL = {
    "sites": [{"id": "near", "lon": 10, "lat": 50}, {"id": "far", "lon": 10.1, "lat": 50}],
    "pois": [
        {"id": "bank", "lon": 10.0005, "lat": 50, "value": 3},
        {"id": "007", "lon": 10, "lat": 50.0005, "value": 1},
    ],
    "detection": {"model": "radius", "radius": 100},
    "towers": 1,
    "cameras_per_tower": 1,
}
SMALL_DAMAGE = 0.75


def endless(time_limit=3600):
    """A request whose optimum cannot be proven within any test's patience."""
    draw = random.Random(1).uniform

    def scattered(count):
        return [{"x": draw(0, 100), "y": draw(0, 100)} for _ in range(count)]

    return {
        "sites": scattered(60),
        "pois": [poi | {"value": draw(1, 5)} for poi in scattered(200)],
        "detection": {"model": "inverse_square", "radius": 10},
        "towers": 15,
        "cameras_per_tower": 3,
        "pois_per_camera": 4,
        "gap": 0,
        "time_limit": time_limit,
        "timetable": {"slots": 2},
    }


def searching(client, time_limit=3600, **changes):
    """The status of a new endless job, once it has a plan."""
    job = client.submit(PROCESS, endless(time_limit) | changes)
    return until(lambda: "best" in (status := client.status(job)) and status)


def scribble(corners):
    """As WKT, a star whose every side crosses nearly every other."""
    turns = [2 * math.pi * (corners // 2 - 1) * n / corners for n in (*range(corners), 0)]
    points = (f"{50 + 40 * math.cos(turn):.2f} {50 + 40 * math.sin(turn):.2f}" for turn in turns)
    return f"POLYGON(({', '.join(points)}))"


@contextmanager
def table_locked(service, table):
    """Whatever reads the table hangs until the block ends. Gives a count of those that hang."""
    with psycopg.connect(service.urls["database_url"]) as connection:
        connection.execute(f"LOCK TABLE {table}")
        waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
        yield lambda: connection.execute(waiting).fetchone()[0]


def http_as(service, key):
    return httpx.Client(
        base_url=service.url, headers={"Authorization": f"Bearer {key}"}, timeout=300
    )


def guest_of(service, job, http=None):
    """A client with a new share of the job."""
    return http_as(service, (http or service.http).post(f"/jobs/{job}/shares").json()["token"])


def problem(reply, status):
    """The problem document that a reply must be."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()


def upload(http, name, content):
    reply = http.post("/datasets", params={"filename": name}, content=content)
    assert reply.status_code == 201, reply.text
    return reply.json()["id"]


def readiness(service):
    """The reply of /readyz, which a busy machine may be too slow for at first."""
    return until(
        lambda: "not answered" not in (reply := service.http.get("/readyz")).text and reply
    )
