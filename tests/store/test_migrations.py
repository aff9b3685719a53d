import json
from datetime import timedelta
from importlib.resources import files

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from fastapi.testclient import TestClient
from sqlalchemy import func, select, text, update

import sightplan
from sightplan.commands.backup import backup, restore
from sightplan.store import cache, jobs, tables
from sightplan.store.database import Database, migrate, revisions
from tests.running import Running, until
from tests.store.record import STORED

REVISIONS = revisions()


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


def test_each_migration_is_named_for_its_revision():
    scripts = ScriptDirectory(str(files("sightplan_migrations")))
    assert [script.revision for script in scripts.walk_revisions()] == REVISIONS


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


def test_retention_keeps_a_job_until_the_one_that_waits_on_it_has_ended(urls):
    record, all_jobs = load(urls, REVISIONS[0]), update(tables.jobs)
    child = all_jobs.where(tables.jobs.c.id == record["waiting"])
    with Database(urls["database_url"]).connect() as connection:
        ended = tables.jobs.c.finished.is_not(None)
        connection.execute(all_jobs.where(ended).values(finished=func.now() - timedelta(days=3)))
        parent = connection.scalar(select(tables.jobs.c.id).where(ended))
        connection.execute(child.values(after=[parent]))
        assert jobs.expire(connection, timedelta(days=1)) == 3
        assert set(connection.scalars(select(tables.jobs.c.id))) == {parent, record["waiting"]}
        connection.execute(child.values(status="failed", finished=func.now()))
        assert jobs.expire(connection, timedelta(days=1)) == 1


def test_a_backup_of_the_first_schema_restores_whole_or_not_at_all(urls, tmp_path, monkeypatch):
    record, file = load(urls, "0001"), tmp_path / "backup"
    monkeypatch.setenv("SIGHTPLAN_DATABASE_URL", urls["database_url"])
    backup(file, None)
    assert file.stat().st_mode & 0o077 == 0
    key = {"Authorization": f"Bearer {record['key']}"}
    http, waiting = TestClient(sightplan.create_app(**urls), headers=key), record["waiting"]
    http.delete(f"/jobs/{waiting}")
    with pytest.raises(sightplan.Conflict, match="--replace"):
        restore(file, None, replace=False)
    with pytest.raises(sightplan.SightplanError, match="valid archive"):
        restore(STORED / "0001.json", None, replace=True)
    (tmp_path / "cut").write_bytes(file.read_bytes()[:-20])
    with pytest.raises(sightplan.SightplanError):
        restore(tmp_path / "cut", None, replace=True)
    assert http.get(f"/jobs/{waiting}").json()["status"] == "dismissed"
    restore(file, None, replace=True)
    assert http.get(f"/jobs/{waiting}").json()["status"] == "accepted"
    for path, reply in record["replies"].items():
        assert holds(http.get(path).json(), reply), path
