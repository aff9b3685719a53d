"""A finished job's outputs, as `packing` makes them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, case, select, true
from sqlalchemy.dialects.postgresql import insert

from sightplan.errors import NotFound
from sightplan.store.tables import jobs, outputs

_HEAD = [column for column in outputs.c if column.name != "data"]


def add(connection: Connection, job: str, packed: Mapping[str, Mapping[str, Any]]) -> None:
    """Only to be committed together with the end of the job's lease."""
    rows = [
        {"job": job, "name": name, "position": position, **output}
        for position, (name, output) in enumerate(packed.items())
    ]
    connection.execute(insert(outputs).on_conflict_do_nothing(), rows)


def of_job(
    connection: Connection, job: str, *, loaded: ColumnElement[bool] | None = None
) -> Sequence[RowMapping]:
    """All the outputs. `data` is None for those that do not meet the condition `loaded`."""
    data = case((true() if loaded is None else loaded, outputs.c.data)).label("data")
    query = select(*_HEAD, data).where(outputs.c.job == job).order_by(outputs.c.position)
    return connection.execute(query).mappings().all()


def get(connection: Connection, job: str, name: str, *, data: bool = True) -> RowMapping:
    query = (select(outputs) if data else select(*_HEAD)).where(outputs.c.job == job)
    named = query.where(outputs.c.name == name.replace("\0", " "))
    found = connection.execute(named).mappings().first()
    if found is None:
        names = ", ".join(connection.scalars(query.with_only_columns(outputs.c.name)))
        raise NotFound(f"Job {job} has no output {name!r}. It has: {names}.")
    return found


def layers(connection: Connection, job_ids: Sequence[str]) -> Sequence[RowMapping]:
    """The heads of these jobs' layers, newest job first."""
    query = select(*_HEAD, jobs.c.process).join_from(outputs, jobs)
    query = query.where(outputs.c.job.in_(job_ids), outputs.c.kind == "layer")
    ordered = query.order_by(jobs.c.number.desc(), outputs.c.position)
    return connection.execute(ordered).mappings().all()
