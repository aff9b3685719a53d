import json
from datetime import timedelta
from uuid import uuid4

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from fastapi.testclient import TestClient
from sqlalchemy import func, select, text, update

import sightplan
from sightplan.store import cache, jobs, tables
from sightplan.store.database import Database, migrate, revisions
from tests.running import Running, until
from tests.store.record import STORED

REVISIONS = revisions()


@pytest.fixture
def urls(service):
    """An empty database, and a Redis queue apart from the service's."""
    name, url = f"test_{uuid4().hex}", service.urls["database_url"]
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
    return {
        "database_url": url.replace("/postgres?", f"/{name}?"),
        "redis_url": service.urls["redis_url"] + "?db=1",
    }


def load(urls, revision):
    record = json.loads((STORED / f"{revision}.json").read_text())
    with Database(urls["database_url"], migrate=False).transaction() as connection:
        migrate(connection, revision)
        for table, rows in record["tables"].items():
            fill = (
                f"INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, :rows)"
            )
            connection.execute(text(fill), {"rows": json.dumps(rows)})
    return record


def holds(now, then):
    """Whether a reply has all that it had; it may have gained fields."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("revision", REVISIONS)
def test_data_stored_under_each_schema_opens_whole(urls, revision):
    record = load(urls, revision)
    http = TestClient(
        sightplan.create_app(**urls), headers={"Authorization": f"Bearer {record['key']}"}
    )
    for path, reply in record["replies"].items():
        assert holds(http.get(path).json(), reply), path
    with Running("worker", **urls):
        assert http.get(f"/jobs/{record['waiting']}?wait=100").json()["status"] == "successful"


def test_the_migrations_build_the_schema_that_the_code_expects(urls):
    with Database(urls["database_url"]).connect() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": "sightplan_version"}
        )
        assert compare_metadata(context, tables.metadata) == []


def test_a_database_from_a_later_release_is_left_alone(urls):
    with Database(urls["database_url"]).connect() as connection:
        connection.execute(text("UPDATE sightplan_version SET version_num = '9999'"))
    with (
        pytest.raises(sightplan.SightplanError, match="newer"),
        Database(urls["database_url"]).connect(),
    ):
        pass


def test_retention_deletes_old_jobs_and_keeps_the_rest(urls):
    load(urls, REVISIONS[0])

    def count(table):
        return connection.scalar(select(func.count()).select_from(table))

    with Database(urls["database_url"]).connect() as connection:
        ended = update(tables.jobs).where(tables.jobs.c.finished.is_not(None))
        connection.execute(ended.values(finished=func.now() - timedelta(days=3)))
        assert jobs.expire(connection, timedelta(days=4)) == 0
        with Running("worker", retention_days=2, **urls):
            until(lambda: count(tables.jobs) == 1)
        assert [count(t) for t in (tables.requests, tables.scenarios, tables.datasets)] == [1, 1, 2]


def test_the_cache_drops_what_was_used_longest_ago(urls):
    database = Database(urls["database_url"])
    for step in ("old", "middle", "new", None):
        with database.transaction() as connection:
            if step:
                cache.put(connection, "", step, [], b"x" * 100)
            else:
                assert cache.get(connection, "", "old", []) == b"x" * 100
    with database.transaction() as connection:
        cache.put(connection, "", "orphan", ["a deleted dataset"], b"x")
        cache.evict(connection, 250)
        kept = [
            key for key in ("old", "middle", "new", "orphan") if cache.get(connection, "", key, [])
        ]
    assert kept == ["old", "new"]
