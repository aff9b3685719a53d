"""API keys. Only a key's SHA-256 is stored; a key is 256 random bits, so that is enough."""

from __future__ import annotations

import hashlib
import secrets
from collections.abc import Sequence

from sqlalchemy import Connection, RowMapping, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from sightplan.core.errors import Conflict, NotFound, Unauthorized
from sightplan.store.tables import api_keys, blobs, datasets, jobs, scenarios

NO_OWNER = ""


def digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def _new_key() -> str:
    return f"sp_{secrets.token_urlsafe(32)}"


def _named(connection: Connection, name: str) -> str:
    found = connection.scalar(select(api_keys.c.id).where(api_keys.c.name == name))
    if found is None:
        raise NotFound(f"There is no key named {name!r}. `sightplan keys list` names them.")
    return str(found)


def create(connection: Connection, name: str) -> str:
    key = _new_key()
    added = insert(api_keys).values(name=name, digest=digest(key)).on_conflict_do_nothing()
    if connection.scalar(added.returning(api_keys.c.id)) is None:
        raise Conflict(
            f"A key named {name!r} exists. `sightplan keys rotate` gives it a new secret."
        )
    return key


def rotate(connection: Connection, name: str) -> str:
    """A new secret for a key, revoked or not, which keeps its data."""
    key = _new_key()
    change = update(api_keys).where(api_keys.c.id == _named(connection, name))
    connection.execute(change.values(digest=digest(key), revoked=None))
    return key


def revoke(connection: Connection, name: str) -> None:
    """The row stays, so revoking the last key does not open the service to everyone."""
    change = update(api_keys).where(api_keys.c.id == _named(connection, name))
    connection.execute(change.values(revoked=func.coalesce(api_keys.c.revoked, func.now())))


def adopt(connection: Connection, name: str) -> None:
    """Give a key all that was stored while there was none."""
    owner = _named(connection, name)
    for table in (blobs, datasets, scenarios, jobs):
        connection.execute(update(table).where(table.c.owner == NO_OWNER).values(owner=owner))


def listed(connection: Connection) -> Sequence[RowMapping]:
    columns = select(api_keys.c.name, api_keys.c.created, api_keys.c.revoked)
    return connection.execute(columns.order_by(api_keys.c.created)).mappings().all()


def any_exist(connection: Connection) -> bool:
    return bool(connection.scalar(select(exists(api_keys.select()))))


def owner_of(connection: Connection, key: str | None) -> str:
    """Whose request this is. Nothing is cached, so a revocation holds at once."""
    if key is not None:
        valid = (api_keys.c.digest == digest(key), api_keys.c.revoked.is_(None))
        if (owner := connection.scalar(select(api_keys.c.id).where(*valid))) is not None:
            return str(owner)
    if not any_exist(connection):
        return NO_OWNER
    if key is None:
        raise Unauthorized(
            "Send an API key as `Authorization: Bearer KEY`, or as the password of HTTP Basic."
        )
    raise Unauthorized("This API key is unknown or has been revoked.")
