"""Connections to Postgres, and the migrations that bring it up to date."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import psycopg
from sqlalchemy import (
    URL,
    Connection,
    Engine,
    create_engine,
    event,
    exc,
    func,
    inspect,
    make_url,
    select,
)

from sightplan.core.errors import Misconfigured
from sightplan.store.faults import explained

VERSION_TABLE = "sightplan_version"

# A frozen process must not keep its locks, or its job could never be finished by another.
_IDLE_LIMIT = "SET LOCAL idle_in_transaction_session_timeout = '20s'"


class Database:
    """Connects on first use and, if asked, migrates then: a mounted app has no start-up hook."""

    def __init__(self, url: str | None, *, migrate: bool = True, connections: int = 12) -> None:
        self._url, self._migrate, self._connections = url, migrate, connections
        self._engine: Engine | None = None
        self._lock = threading.Lock()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits at the end of the block. Raises `Unavailable` while Postgres is down."""
        with explained(), self._ready().begin() as connection:
            connection.exec_driver_sql(_IDLE_LIMIT)
            yield connection

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """For single statements, each its own transaction."""
        with explained(), self._ready().connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    def check(self) -> None:
        """Raise unless a new connection can be made; the pool's old ones would hide that."""
        with explained():
            psycopg.connect(**{**self.parameters(), "connect_timeout": 5}).close()

    def parameters(self) -> dict[str, Any]:
        """What the URL says, as libpq's keywords."""
        engine = self._ready()
        _, given = engine.dialect.create_connect_args(engine.url)
        return {name: value for name, value in given.items() if name != "context"}

    def close(self) -> None:
        if self._engine is not None:
            self._engine.dispose()

    def _ready(self) -> Engine:
        with self._lock:
            if self._engine is None:
                engine = _engine(parse_url(self._url), self._connections)
                if self._migrate:
                    with engine.begin() as connection:
                        migrate(connection)
                self._engine = engine
            return self._engine


def parse_url(text: str | None) -> URL:
    if text is None:
        raise Misconfigured("Set SIGHTPLAN_DATABASE_URL and SIGHTPLAN_REDIS_URL.")
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
        raise Misconfigured("SIGHTPLAN_DATABASE_URL must look like postgresql://user@host/name.")
    return url


def _engine(url: URL, connections: int) -> Engine:
    """With no startup options and no prepared statements, which PgBouncer would refuse."""
    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_size=connections,
        max_overflow=connections,
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={
            "connect_timeout": 5,
            "tcp_user_timeout": 15_000,
            "client_encoding": "UTF8",
            "prepare_threshold": None,
        },
    )

    @event.listens_for(engine, "connect")
    def greet(connection: psycopg.Connection[Any], record: Any) -> None:
        connection.execute("SET TIME ZONE 'UTC'")
        # The embedded server names its folder, so that `space` can watch that disk.
        ((record.info["folder"],),) = connection.execute(
            "SELECT current_setting('sightplan.folder', true)"
        )
        connection.commit()

    return engine


def lock(connection: Connection, *name: Any) -> None:
    """Wait for the lock of this name, and hold it until the transaction ends."""
    number = func.hashtextextended("/".join(map(str, ("sightplan", *name))), 0)
    connection.execute(select(func.pg_advisory_xact_lock(number)))


def revisions() -> list[str]:
    """The schemas that this release can open, newest first."""
    names = [script.name for script in (files("sightplan_migrations") / "versions").iterdir()]
    return sorted((name[:4] for name in names if name[:4].isdigit()), reverse=True)


def migrate(connection: Connection, revision: str = "head") -> None:
    """Apply the migrations, under a lock so that several processes can start at once."""
    lock(connection, "migrations")
    is_new = not inspect(connection).has_table(VERSION_TABLE)
    stored = f"SELECT version_num FROM {VERSION_TABLE}"
    if not is_new and connection.exec_driver_sql(stored).scalar() == revisions()[0]:
        return
    # Slow to import, and most starts have no use for it.
    from alembic import command, util
    from alembic.config import Config

    encoding = connection.scalar(select(func.current_setting("server_encoding")))
    if encoding != "UTF8" and is_new:
        raise Misconfigured(
            f"The database's encoding is {encoding}. Create one with "
            "`createdb --encoding UTF8 --template template0`."
        )
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("sightplan_migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except util.CommandError as error:
        message = f"The database was written by a newer Sightplan; upgrade this one. ({error})"
        raise Misconfigured(message) from error
