"""The outbox of `subscriber` calls. A call is stored in the transaction that causes it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import timedelta

from sqlalchemy import Connection, RowMapping, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from sightplan.store.tables import callbacks, jobs

_DELIVERY_TAKES_AT_MOST = timedelta(seconds=60)


def announce(
    connection: Connection, job: str, subscriber: Mapping[str, str] | None, event: str
) -> None:
    if subscriber and subscriber.get(event):
        connection.execute(insert(callbacks).values(job=job, event=event).on_conflict_do_nothing())


def take_due(connection: Connection, busy: Collection[str]) -> RowMapping | None:
    """The next call of an owner who is not `busy`, with its job's `owner` and `subscriber`.

    Other workers leave it for now.
    """
    query = select(callbacks, jobs.c.owner, jobs.c.subscriber).join_from(callbacks, jobs)
    query = query.where(jobs.c.owner.not_in(busy))
    first = query.where(callbacks.c.due <= func.now()).order_by(callbacks.c.due).limit(1)
    call = (
        connection.execute(first.with_for_update(of=callbacks, skip_locked=True)).mappings().first()
    )
    if call is not None:
        postpone(connection, call, _DELIVERY_TAKES_AT_MOST)
    return call


def postpone(connection: Connection, call: RowMapping, delay: timedelta) -> None:
    change = update(callbacks).where(callbacks.c.id == call["id"])
    connection.execute(change.values(attempts=call["attempts"] + 1, due=func.now() + delay))


def remove(connection: Connection, call: RowMapping) -> None:
    connection.execute(delete(callbacks).where(callbacks.c.id == call["id"]))
