"""Newest-first pages that stay right while rows come and go.

Rows are numbered across all owners, so a number would tell how busy the others are. A cursor
names the last row shown instead, with its time in case that row is deleted.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, Table, func, select

CURSOR = r"^[0-9]{1,16}(\.[0-9a-f-]{36})?$"

_EPOCH = datetime.fromtimestamp(0, UTC)
_TICK = timedelta(microseconds=1)


class Page(NamedTuple):
    rows: Sequence[RowMapping]
    before: str | None
    """Where the next page starts; None on the last."""


def page(
    connection: Connection,
    query: Select[Any],
    table: Table,
    owner: str,
    limit: int,
    before: str | None,
) -> Page:
    """A page of the owner's rows of `table` that `query` selects."""
    query = query.where(table.c.owner == owner).order_by(table.c.number.desc())
    if before is not None:
        query = query.where(table.c.number < _number_at(table, owner, before))
    rows = connection.execute(query.limit(limit + 1)).mappings().all()
    if len(rows) <= limit:
        return Page(rows, None)
    last = rows[limit - 1]
    return Page(rows[:limit], f"{(last['created'] - _EPOCH) // _TICK}.{last['id']}")


def _number_at(table: Table, owner: str, cursor: str) -> ColumnElement[Any]:
    rows = table.alias()
    own = select(rows.c.number).where(rows.c.owner == owner).order_by(rows.c.number).limit(1)
    count, _, last = cursor.partition(".")
    if last:
        places = [
            own.where(rows.c.id == last),
            own.where(rows.c.created >= _EPOCH + int(count) * _TICK),
        ]
    else:  # A bare number counts the owner's own rows.
        places = [own.offset(min(max(0, int(count) - 1), 2**31 - 1))]
    return func.coalesce(*(place.scalar_subquery() for place in places), 2**62)
