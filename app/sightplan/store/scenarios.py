"""Named, editable inputs."""

from __future__ import annotations

from typing import Any

from sqlalchemy import Connection, RowMapping, delete, func, insert, select, update

from sightplan.core.errors import NotFound
from sightplan.store.paging import Page, page
from sightplan.store.tables import scenarios

_HEAD = [column for column in scenarios.c if column.name != "inputs"]


def _only(connection: Connection, statement: Any, owner: str, scenario: str) -> RowMapping:
    mine = statement.where(scenarios.c.owner == owner, scenarios.c.id == scenario)
    found: RowMapping | None = connection.execute(mine).mappings().first()
    if found is None:
        raise NotFound(f"There is no scenario {scenario!r}.")
    return found


def add(connection: Connection, owner: str, **fields: Any) -> RowMapping:
    added = insert(scenarios).values(owner=owner, **fields).returning(*_HEAD)
    return connection.execute(added).mappings().one()


def get(connection: Connection, owner: str, scenario: str, *, inputs: bool = True) -> RowMapping:
    """Without `inputs`, the row has their size as `bytes`."""
    query = (
        select(scenarios)
        if inputs
        else select(*_HEAD, func.length(scenarios.c.inputs).label("bytes"))
    )
    return _only(connection, query.with_for_update(read=True, key_share=True), owner, scenario)


def replace(connection: Connection, owner: str, scenario: str, **fields: Any) -> RowMapping:
    change = update(scenarios).values(updated=func.now(), **fields).returning(*_HEAD)
    return _only(connection, change, owner, scenario)


def remove(connection: Connection, owner: str, scenario: str) -> None:
    """Its runs stay, as plain jobs."""
    _only(connection, delete(scenarios).returning(scenarios.c.id), owner, scenario)


def listed(connection: Connection, owner: str, limit: int, before: str | None) -> Page:
    return page(connection, select(*_HEAD), scenarios, owner, limit, before)
