"""Connections to Postgres, and the migrations that bring it up to date."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

from psycopg import errors as postgres
from sqlalchemy import Connection, Engine, create_engine, exc, func, make_url, select

from sightplan.errors import SightplanError, Unavailable

# A frozen process must not keep its locks, or its job could never be finished by another.
_OPTIONS = "-c idle_in_transaction_session_timeout=20s -c timezone=UTC"
_DOWN = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)


class Database:
    """Connects on first use and, if asked, migrates then: a mounted app has no start-up hook."""

    def __init__(self, url: str | None, *, migrate: bool = True, connections: int = 12) -> None:
        self._url, self._migrate, self._connections = url, migrate, connections
        self._engine: Engine | None = None
        self._lock = threading.Lock()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits at the end of the block. Raises `Unavailable` while Postgres is down."""
        with _outages(), self._ready().begin() as connection:
            yield connection

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """For single statements, each its own transaction."""
        with _outages(), self._ready().connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    def close(self) -> None:
        if self._engine is not None:
            self._engine.dispose()

    def _ready(self) -> Engine:
        with self._lock:
            if self._engine is None:
                if self._url is None:
                    raise Unavailable("Set SIGHTPLAN_DATABASE_URL and SIGHTPLAN_REDIS_URL.")
                engine = _engine(self._url, self._connections)
                if self._migrate:
                    with engine.begin() as connection:
                        migrate(connection)
                self._engine = engine
            return self._engine


def _engine(text: str, connections: int) -> Engine:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
        raise Unavailable("SIGHTPLAN_DATABASE_URL must look like postgresql://user@host/name.")
    options = f"{_OPTIONS} {url.query.get('options', '')}"
    return create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_size=connections,
        max_overflow=connections,
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={"connect_timeout": 5, "tcp_user_timeout": 15_000, "options": options},
    )


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except exc.SQLAlchemyError as error:
        cause = getattr(error, "orig", None)
        if isinstance(error, _DOWN) or isinstance(cause, postgres.IdleInTransactionSessionTimeout):
            raise Unavailable("Postgres cannot be reached just now. Try again shortly.") from error
        raise


def lock(connection: Connection, *name: Any) -> None:
    """Wait for the lock of this name, and hold it until the transaction ends."""
    number = func.hashtextextended("/".join(map(str, ("sightplan", *name))), 0)
    connection.execute(select(func.pg_advisory_xact_lock(number)))


def migrate(connection: Connection, revision: str = "head") -> None:
    """Apply the migrations, under a lock so that several processes can start at once."""
    from alembic import command, util
    from alembic.config import Config

    lock(connection, "migrations")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("sightplan_migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except util.CommandError as error:
        message = f"The database was written by a newer Sightplan; upgrade this one. ({error})"
        raise SightplanError(message) from error
