"""Newest-first pages that stay right while rows come and go."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, RowMapping, Select


class Page(NamedTuple):
    rows: Sequence[RowMapping]
    before: int | None
    """Where the next page starts; None on the last."""


def page(connection: Connection, query: Select[Any], limit: int, before: int | None) -> Page:
    """A page of `query`, which selects a `number` column."""
    number = query.selected_columns["number"]
    if before is not None:
        query = query.where(number < before)
    rows = connection.execute(query.order_by(number.desc()).limit(limit + 1)).mappings().all()
    return Page(rows[:limit], rows[limit - 1]["number"] if len(rows) > limit else None)
