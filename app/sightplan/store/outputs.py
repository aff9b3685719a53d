"""A finished job's outputs, as `packing` makes them.

An output's head is its row without the data, and with `bytes`, the size of that data. One that
is in pieces has none there.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import Connection, RowMapping, func, select
from sqlalchemy.dialects.postgresql import insert

from sightplan.core.errors import NotFound
from sightplan.store import blobs as blob_store
from sightplan.store import space
from sightplan.store.tables import blobs, jobs, outputs, pieces

if TYPE_CHECKING:
    from sightplan.store.packing import Packed

Head = Mapping[Any, Any]
H = TypeVar("H", bound=Head)

_HEAD = select(
    *(c for c in outputs.c if c.name != "data"), func.length(outputs.c.data).label("bytes")
)


def add(connection: Connection, job: str, name: str, position: int, packed: Packed) -> None:
    """Only to be committed together with the end of the job's lease."""
    whole = packed.pieces[0].data if len(packed.pieces) == 1 else b""
    space.require_working_room(connection, len(whole))
    head = {"kind": packed.kind, "size": packed.size, "about": packed.about, "position": position}
    rows = {"job": job, "name": name}
    connection.execute(insert(outputs).on_conflict_do_nothing(), rows | head | {"data": whole})
    for piece in () if whole else packed.pieces:
        space.require(connection, len(piece.data), pieces)
        connection.execute(insert(pieces).on_conflict_do_nothing(), rows | vars(piece))


def remove(connection: Connection, job_ids: Sequence[str]) -> None:
    """And the exports that were made of them."""
    blob_store.remove(connection, blobs.c.job == func.any(list(job_ids)))
    space.delete_in_steps(connection, pieces, pieces.c.job == func.any(list(job_ids)))
    space.delete_in_steps(connection, outputs, outputs.c.job == func.any(list(job_ids)))


def of_job(connection: Connection, job: str) -> Sequence[RowMapping]:
    query = _HEAD.where(outputs.c.job == job).order_by(outputs.c.position)
    return connection.execute(query).mappings().all()


def get(connection: Connection, job: str, name: str) -> RowMapping:
    return named(of_job(connection, job), job, name)


def named(heads: Sequence[H], job: str, name: str) -> H:
    for head in heads:
        if head["name"] == name:
            return head
    names = ", ".join(head["name"] for head in heads)
    raise NotFound(f"Job {job} has no output {name!r}. It has: {names}.")


def layers(connection: Connection, job_ids: Sequence[str]) -> Sequence[RowMapping]:
    """The heads of these jobs' layers, newest job first."""
    query = _HEAD.add_columns(jobs.c.process).join_from(outputs, jobs)
    query = query.where(outputs.c.job.in_(job_ids), outputs.c.kind == "layer")
    ordered = query.order_by(jobs.c.number.desc(), outputs.c.position)
    return connection.execute(ordered).mappings().all()


def cameras_of_runs(connection: Connection, scenario: str) -> Sequence[RowMapping]:
    """The head of `cameras`, for each of a scenario's camera plans."""
    query = _HEAD.join_from(outputs, jobs).where(
        jobs.c.scenario == scenario, jobs.c.process == "camera-plan", outputs.c.name == "cameras"
    )
    return connection.execute(query).mappings().all()


def index(
    connection: Connection, head: Head, start: int = 0, stop: int = 2**62
) -> Sequence[RowMapping]:
    """The pieces that hold rows `start` to `stop`, in order and without their data."""
    mine = (pieces.c.job == head["job"], pieces.c.name == head["name"])
    first = select(func.max(pieces.c.start)).where(*mine, pieces.c.start <= start).correlate(None)
    query = select(*(c for c in pieces.c if c.name != "data"))
    query = query.where(*mine, pieces.c.start >= first.scalar_subquery(), pieces.c.start < stop)
    found = connection.execute(query.order_by(pieces.c.start)).mappings().all()
    if not found:
        raise _gone(head)
    return found


def data(connection: Connection, head: Head, start: int | None = None) -> bytes:
    """The piece at `start`, or else the data of an output that is stored whole."""
    table = outputs if start is None else pieces
    query = select(table.c.data).where(table.c.job == head["job"], table.c.name == head["name"])
    found: bytes | None = connection.scalar(
        query if start is None else query.where(pieces.c.start == start)
    )
    if found is None:
        raise _gone(head)
    return found


def _gone(head: Head) -> NotFound:
    return NotFound(f"Job {head['job']} was dismissed, and its results were removed.")
