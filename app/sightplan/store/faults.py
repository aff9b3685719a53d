"""What Postgres's errors mean to an operator."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg import errors as postgres
from sqlalchemy import exc

from sightplan.core.errors import DiskFull, Misconfigured, SightplanError, Unavailable

# A refused connection has no error code, only text: Postgres's own, libpq's or PgBouncer's.
_REFUSED = re.compile(
    r"authentication failed|no password supplied|does not exist|no such (user|database)"
    r"|pg_hba\.conf|permission denied for|not permitted to log in|unsupported startup parameter"
    r"|invalid connection option|does not support SSL"
)
_NO_ROOM = re.compile("No space left on device|could not write init file")
_ADVICE = {
    postgres.InsufficientPrivilege: "Grant the role CREATE on the schema, or make it the owner.",
    postgres.InvalidSchemaName: "Grant the role CREATE and USAGE on the schema `public`.",
    postgres.DuplicateTable: "Another program uses this database. Give Sightplan one of its own.",
    postgres.ReadOnlySqlTransaction: "Point SIGHTPLAN_DATABASE_URL at the primary server.",
}


class Interrupted(Unavailable):
    """Postgres is up but gave up on a statement, and may do so on every try."""


@contextmanager
def explained() -> Iterator[None]:
    """Raise our own error for each fault that is the server's or the set-up's, and not a bug."""
    try:
        yield
    except (exc.SQLAlchemyError, psycopg.Error) as error:
        ours = _explain(getattr(error, "orig", None) or error)
        if ours is None:
            raise
        raise ours from error


def _explain(cause: BaseException) -> SightplanError | None:
    line = str(cause).partition("\n")[0]
    said = re.split(r"failed: |FATAL: +|ERROR: +", line)[-1].strip().rstrip(".")
    state = getattr(cause, "sqlstate", None) or ""
    if isinstance(cause, postgres.DiskFull) or _NO_ROOM.search(line):
        return DiskFull("Postgres's disk is full. Delete datasets or jobs, or enlarge the disk.")
    for kind, advice in _ADVICE.items():
        if isinstance(cause, kind):
            return Misconfigured(f"Postgres refuses: {said}. {advice}")
    if isinstance(cause, psycopg.Error) and not state and _REFUSED.search(line):
        return Misconfigured(f"Postgres refuses: {said}. Check SIGHTPLAN_DATABASE_URL.")
    if isinstance(cause, exc.TimeoutError):
        return Unavailable("Postgres has no free connection just now. Try again shortly.")
    if not isinstance(
        cause,
        psycopg.OperationalError
        | psycopg.InterfaceError
        | postgres.IdleInTransactionSessionTimeout,
    ):
        return None
    if state and not state.startswith(("08", "25", "57P", "53300")):
        return Interrupted(f"Postgres gave up on a statement: {said}.")
    return Unavailable(f"Postgres cannot be reached just now ({said}). Try again shortly.")
