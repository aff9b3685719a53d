"""Keeps the embedded Postgres from ever meeting a full disk, which would crash it.

Our own writes stop short of a reserve. For when something else fills the disk, a ballast file
holds as much again, and is given up then. A delete writes as much log as it frees, so it goes in
steps, between which a checkpoint drops that log.

An operator's own Postgres names no folder, and is left to report a full disk itself.
"""

from __future__ import annotations

import os
import shutil
from collections import deque
from contextlib import suppress
from pathlib import Path

from sqlalchemy import ColumnElement, Connection, Table, delete, func, select, tuple_

from sightplan.core.errors import DiskFull
from sightplan.store.database import Database
from sightplan.store.tables import chunks, pieces

_MB = 2**20
_RESERVE = 32 * _MB
_LOG_SEGMENT = 16 * _MB
_LOG_BYTES = 2 * _LOG_SEGMENT
"""What the log is taken to need between checkpoints."""
_LEAST_FREE = 24 * _MB
_BALLAST = "reserve"
_STEADY_LOOKS = 4
_ROWS_A_STEP = 8
_PAGE_USE = 0.96


def tend_ballast(folder: Path) -> None:
    """Give up the ballast when the disk is full, and make it when there is room to spare."""
    ballast = folder / _BALLAST
    with suppress(OSError):
        free = shutil.disk_usage(folder).free
        if free < _LOG_SEGMENT:
            ballast.unlink(missing_ok=True)
        elif free > _RESERVE + _LOG_BYTES and not ballast.exists():
            with ballast.open("xb") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, _RESERVE)
                else:
                    file.write(os.urandom(_RESERVE))


class BallastWatch:
    """Gives the ballast up once the disk has stopped filling; sooner, it would be filled too."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._recent = folder, deque[int](maxlen=_STEADY_LOOKS)

    def look(self) -> None:
        with suppress(OSError):
            self._recent.append(free := shutil.disk_usage(self._folder).free)
            is_steady = len(self._recent) == _STEADY_LOOKS and self._recent[0] - free < _MB / 16
            if is_steady or free >= _LOG_SEGMENT:
                tend_ballast(self._folder)


def require(connection: Connection, size: int = 0, *tables: Table) -> None:
    """Raise `DiskFull` unless `size` more bytes fit. Gaps that deletes left in `tables` count."""
    plenty = 2 * _RESERVE + _LOG_BYTES + size
    if (free := _free(connection, plenty)) >= plenty:
        return
    # The log grows and shrinks by whole files, which would hide what a delete has freed.
    log = int(connection.exec_driver_sql("SELECT sum(size) FROM pg_ls_waldir()").scalar_one())
    owed = 0 if Path(connection.info["folder"], _BALLAST).exists() else _RESERVE
    spare = free + log - _LOG_BYTES
    room = spare - _RESERVE - owed + sum(_gaps(connection, table) for table in tables)
    # Gaps can be used only after a vacuum, so they never stand in for the last of the disk.
    if room < size or spare < _LEAST_FREE:
        raise DiskFull(
            f"Postgres's disk is full: {max(0, room) / _MB:,.0f} MB are left beside its reserve. "
            "Delete datasets or jobs, or free space."
        )


def delete_in_steps(connection: Connection, table: Table, condition: ColumnElement[bool]) -> None:
    """Delete rows of up to a megabyte or so each, within the caller's transaction."""
    key = table.primary_key.columns
    step = delete(table).where(tuple_(*key).in_(select(*key).where(condition).limit(_ROWS_A_STEP)))
    _free(connection, _RESERVE + _LOG_SEGMENT)
    while connection.execute(step).rowcount:
        _free(connection, _RESERVE + _LOG_SEGMENT)


def reclaim(database: Database) -> None:
    """Where room is short, free what deletes and refused writes have left, ahead of autovacuum."""
    with database.connect() as connection:
        if _free(connection, 0) < 32 * _RESERVE:
            connection.exec_driver_sql("VACUUM (SKIP_LOCKED) chunks, pieces, outputs, requests")
            connection.exec_driver_sql("CHECKPOINT")


def require_working_room(connection: Connection, size: int = _LOG_SEGMENT) -> None:
    """As `require`, for rows too small to matter while some table has room to give."""
    require(connection, size, chunks, pieces)


def _free(connection: Connection, wanted: int) -> float:
    """The free bytes, after dropping the log if there are fewer than `wanted`."""
    if not (folder := connection.info.get("folder")):
        return float("inf")
    if shutil.disk_usage(folder).free < wanted:
        tend_ballast(Path(folder))
        connection.exec_driver_sql("CHECKPOINT")
    return shutil.disk_usage(folder).free


def _gaps(connection: Connection, table: Table) -> float:
    used = func.coalesce(func.sum(func.pg_column_size(table.c.data)), 0)
    size, live = connection.execute(select(func.pg_table_size(table.name), used)).one()
    return max(0.0, _PAGE_USE * float(size) - float(live))
