"""Large contents, in chunks and addressed by digest. No two owners share one."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from typing import IO, Literal

from sqlalchemy import ColumnElement, Connection, delete, insert, select

from sightplan.core.errors import Unavailable
from sightplan.store import space
from sightplan.store.database import Database, lock
from sightplan.store.tables import blobs, chunks, new_id

Kind = Literal["dataset", "cache"]

_CHUNK_BYTES = 2**20


def find(connection: Connection, owner: str, kind: Kind, digest: str) -> str | None:
    same = (blobs.c.owner == owner, blobs.c.kind == kind, blobs.c.digest == digest)
    found: str | None = connection.scalar(select(blobs.c.id).where(*same))
    return found


def put(connection: Connection, owner: str, kind: Kind, digest: str, content: IO[bytes]) -> str:
    """The id of the blob with this digest, stored from `content` unless it is there already."""
    lock(connection, "blob", owner, digest)
    if (found := find(connection, owner, kind, digest)) is not None:
        return found
    blob, size = new_id(), content.seek(0, 2)
    space.require(connection, size, chunks)
    connection.execute(
        insert(blobs).values(id=blob, owner=owner, kind=kind, digest=digest, size=size)
    )
    content.seek(0)
    for position, data in enumerate(iter(lambda: content.read(_CHUNK_BYTES), b"")):
        space.require(connection, len(data), chunks)
        connection.execute(insert(chunks), {"blob": blob, "position": position, "data": data})
    return blob


def remove(connection: Connection, *conditions: ColumnElement[bool]) -> None:
    doomed = connection.scalars(select(blobs.c.id).where(*conditions).with_for_update()).all()
    for blob in doomed:
        space.delete_in_steps(connection, chunks, chunks.c.blob == blob)
        connection.execute(delete(blobs).where(blobs.c.id == blob))


def copy(connection: Connection, blob: str, target: IO[bytes]) -> bool:
    """Write a blob to `target`. False if it has been deleted, before or meanwhile."""
    size = connection.scalar(select(blobs.c.size).where(blobs.c.id == blob))
    driver = connection.connection.driver_connection
    assert driver is not None
    written = 0
    # Binary rows, one at a time: SQLAlchemy would fetch them all, in hexadecimal.
    with driver.cursor(binary=True) as cursor:
        query = "SELECT data FROM chunks WHERE blob = %s ORDER BY position"
        for (data,) in cursor.stream(query, [blob]):
            written += target.write(data)
    return bool(written == size)


def read(database: Database, blob: str, size: int) -> Iterator[bytes]:
    """A chunk at a time, with no connection held between."""
    for position in range(-(-size // _CHUNK_BYTES)):
        query = select(chunks.c.data).where(chunks.c.blob == blob, chunks.c.position == position)
        with database.connect() as connection:
            data = connection.scalar(query)
        if data is None:
            raise Unavailable("The file was deleted while it was being sent. Ask for it again.")
        yield data


def probe(connection: Connection) -> None:
    """Store a little and take it back, which fails if the disk is full."""
    with connection.begin_nested() as attempt:
        put(connection, "", "cache", new_id(), io.BytesIO(os.urandom(2 * _CHUNK_BYTES)))
        attempt.rollback()
