"""What can be made again but is worth keeping: what jobs derive from datasets, and exports."""

from __future__ import annotations

import io
from collections.abc import Sequence
from datetime import timedelta
from typing import IO

from sqlalchemy import Connection, func, literal, or_, select, update
from sqlalchemy.dialects.postgresql import insert

from sightplan.store import blobs as blob_store
from sightplan.store.tables import blobs, cache_sources, datasets, jobs

_UNUSED_FOR = timedelta(days=30)


def get(connection: Connection, owner: str, key: str, sources: Sequence[str]) -> bytes | None:
    content = io.BytesIO()
    blob = blob_store.find(connection, owner, "cache", key)
    if blob is None or not _hold(connection, sources):
        return None
    touched = connection.execute(update(blobs).where(blobs.c.id == blob).values(used=func.now()))
    if not touched.rowcount or not blob_store.copy(connection, blob, content):
        return None
    _link(connection, blob, sources)
    return content.getvalue()


def put(connection: Connection, owner: str, key: str, sources: Sequence[str], value: bytes) -> None:
    """Nothing is kept if one of the source datasets has been deleted meanwhile."""
    if _hold(connection, sources):
        blob = blob_store.put(connection, owner, "cache", key, io.BytesIO(value))
        _link(connection, blob, sources)


def forget(connection: Connection, dataset: str) -> None:
    derived = select(cache_sources.c.blob).where(cache_sources.c.dataset == dataset)
    blob_store.remove(connection, blobs.c.id.in_(derived))


def find_export(connection: Connection, job: str, key: str) -> tuple[str, int] | None:
    """Its blob and its size."""
    touched = update(blobs).where(blobs.c.job == job, blobs.c.digest == key).values(used=func.now())
    found = connection.execute(touched.returning(blobs.c.id, blobs.c.size)).first()
    return None if found is None else (found.id, found.size)


def put_export(
    connection: Connection, job: str, key: str, sources: Sequence[str], content: IO[bytes]
) -> None:
    """Nothing is kept if the job, or a dataset that the file names, has gone meanwhile."""
    successful = select(jobs.c.owner).where(jobs.c.id == job, jobs.c.status == "successful")
    owner = connection.scalar(successful.with_for_update(read=True))
    if owner is not None and _hold(connection, sources):
        blob = blob_store.put(connection, owner, "cache", key, content)
        connection.execute(update(blobs).where(blobs.c.id == blob).values(job=job))
        _link(connection, blob, sources)


def evict(connection: Connection, most_bytes: int) -> None:
    """Drop entries that have long gone unused, and the least recently used past `most_bytes`."""
    total = func.sum(blobs.c.size).over(order_by=blobs.c.used.desc()).label("total")
    entries = select(blobs.c.id, blobs.c.used, total).where(blobs.c.kind == "cache").subquery()
    stale = or_(entries.c.total > most_bytes, entries.c.used < func.now() - _UNUSED_FOR)
    blob_store.remove(connection, blobs.c.id.in_(select(entries.c.id).where(stale)))


def _hold(connection: Connection, sources: Sequence[str]) -> bool:
    held = select(datasets.c.id).where(datasets.c.id.in_(sources))
    found = connection.scalars(held.with_for_update(read=True, key_share=True))
    return set(found) == set(sources)


def _link(connection: Connection, blob: str, sources: Sequence[str]) -> None:
    links = select(literal(blob), datasets.c.id).where(datasets.c.id.in_(sources))
    added = insert(cache_sources).from_select(["blob", "dataset"], links)
    connection.execute(added.on_conflict_do_nothing())
