"""Uploaded files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import IO

from sqlalchemy import Connection, RowMapping, delete, exists, insert, select

from sightplan.core.errors import Conflict, NotFound
from sightplan.store import blobs as blob_store
from sightplan.store import cache
from sightplan.store.database import lock
from sightplan.store.jobs import OPEN
from sightplan.store.paging import Page, page
from sightplan.store.tables import blobs, datasets, jobs, new_id, scenarios

_WITH_CONTENT = select(datasets, blobs.c.size, blobs.c.digest).join_from(datasets, blobs)


def add(
    connection: Connection,
    *,
    owner: str,
    filename: str,
    digest: str,
    content: IO[bytes],
    idempotency_key: str | None,
) -> RowMapping:
    if idempotency_key is not None:
        lock(connection, "upload", owner, idempotency_key)
        same = (datasets.c.owner == owner, datasets.c.idempotency_key == idempotency_key)
        if earlier := connection.execute(_WITH_CONTENT.where(*same)).mappings().first():
            if (earlier["digest"], earlier["filename"]) != (digest, filename):
                raise Conflict("This Idempotency-Key was used for another file.")
            return earlier
    dataset, blob = new_id(), blob_store.put(connection, owner, "dataset", digest, content)
    row = {"owner": owner, "filename": filename, "blob": blob, "idempotency_key": idempotency_key}
    connection.execute(insert(datasets).values(id=dataset, **row))
    return get(connection, owner, dataset)


def get(connection: Connection, owner: str, dataset: str, *, hold: bool = False) -> RowMapping:
    """With `hold`, the dataset cannot be deleted until this transaction ends."""
    query = _WITH_CONTENT.where(datasets.c.owner == owner, datasets.c.id == dataset)
    if hold:
        query = query.with_for_update(read=True, key_share=True, of=datasets)
    found = None if "\0" in dataset else connection.execute(query).mappings().first()
    if found is None:
        raise NotFound(f"There is no dataset {dataset!r}. Upload the file with POST /datasets.")
    return found


def filenames(connection: Connection, owner: str, ids: Sequence[str]) -> dict[str, str]:
    """Of those that are still there."""
    query = select(datasets.c.id, datasets.c.filename).order_by(datasets.c.id)
    mine = query.where(datasets.c.owner == owner, datasets.c.id.in_(ids))
    return {row.id: row.filename for row in connection.execute(mine)} if ids else {}


def listed(connection: Connection, owner: str, limit: int, before: str | None) -> Page:
    return page(connection, _WITH_CONTENT, datasets, owner, limit, before)


def download(connection: Connection, dataset: RowMapping, folder: Path) -> Path:
    """Write the file into `folder`, under its own name."""
    path = folder / dataset["filename"]
    with path.open("wb") as target:
        if not blob_store.copy(connection, dataset["blob"], target):
            raise NotFound(f"Dataset {dataset['id']!r} has been deleted.")
    return Path(path)


def remove(connection: Connection, owner: str, dataset: str, *, force: bool) -> None:
    """Delete a dataset and all that was cached from it. Refused while in use, unless forced."""
    found = get(connection, owner, dataset)
    lock(connection, "blob", owner, found["digest"])
    connection.execute(select(datasets.c.id).where(datasets.c.id == dataset).with_for_update())
    if not force and (users := _users(connection, owner, dataset)):
        raise Conflict(f"The dataset is used by {', '.join(users)}. Add ?force=true to delete it.")
    cache.forget(connection, dataset)
    connection.execute(delete(datasets).where(datasets.c.id == dataset))
    shared = exists().where(datasets.c.blob == blobs.c.id)
    blob_store.remove(connection, blobs.c.id == found["blob"], ~shared)


def _users(connection: Connection, owner: str, dataset: str) -> list[str]:
    saved = select(scenarios.c.name, scenarios.c.id).where(
        scenarios.c.owner == owner, scenarios.c.datasets.contains([dataset])
    )
    waiting = select(jobs.c.id).where(
        jobs.c.owner == owner,
        jobs.c.status.in_(OPEN),
        jobs.c.datasets.contains([dataset]),
    )
    users = [f"scenario {row.name!r} ({row.id})" for row in connection.execute(saved.limit(5))]
    return users + [f"unfinished job {job}" for job in connection.scalars(waiting.limit(5))]
