"""Jobs as their owners see them. `leases` has the workers' side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import (
    Connection,
    RowMapping,
    Text,
    cast,
    delete,
    exists,
    func,
    insert,
    select,
    update,
)

from sightplan.core.errors import Conflict, NoSuchJob, NotFound
from sightplan.store import outputs as output_store
from sightplan.store.paging import Page, page
from sightplan.store.tables import callbacks, jobs, new_id, outputs, requests, shares

OPEN = ("accepted", "running")

_STATUS = select(*(c for c in jobs.c if c.name not in ("parameters", "subscriber")))

_PARAMETER_BYTES = func.length(cast(jobs.c.parameters, Text))
_SUMMARY = (outputs.c.job == jobs.c.id) & (outputs.c.name == "summary")


@dataclass(frozen=True)
class JobFilter:
    processes: Sequence[str] = ()
    statuses: Sequence[str] = ()
    since: datetime | None = None
    until: datetime | None = None
    min_seconds: float | None = None
    max_seconds: float | None = None
    only: str | None = None


def add(connection: Connection, inputs: bytes, rows: list[dict[str, Any]]) -> Sequence[RowMapping]:
    """Store jobs that share `inputs`."""
    request = new_id()
    connection.execute(insert(requests), {"id": request, "inputs": inputs})
    added = insert(jobs).returning(jobs, sort_by_parameter_order=True)
    return connection.execute(added, [row | {"request": request} for row in rows]).mappings().all()


def get(connection: Connection, owner: str, job: str, *, hold: bool = False) -> RowMapping:
    """With `hold`, the job cannot expire until this transaction ends."""
    query = _STATUS.where(jobs.c.owner == owner, jobs.c.id == job)
    if hold:
        query = query.with_for_update(read=True, key_share=True)
    found = None if "\0" in job else connection.execute(query).mappings().first()
    if found is None:
        raise NoSuchJob(f"There is no job {job!r}.")
    return found


def with_key(connection: Connection, owner: str, idempotency_key: str) -> Sequence[RowMapping]:
    query = _STATUS.add_columns(jobs.c.subscriber)
    query = query.where(jobs.c.owner == owner, jobs.c.idempotency_key == idempotency_key)
    return connection.execute(query.order_by(jobs.c.number)).mappings().all()


def waiting(connection: Connection, owner: str) -> int:
    query = select(func.count()).where(jobs.c.owner == owner, jobs.c.status == "accepted")
    return connection.scalar(query) or 0


def request_of(connection: Connection, job: str) -> tuple[bytes, dict[str, Any]]:
    """The inputs as JSON, and the parameters to lay over them."""
    query = select(requests.c.inputs, jobs.c.parameters).join_from(jobs, requests)
    found = connection.execute(query.where(jobs.c.id == job)).first()
    if found is None:
        raise NotFound(f"Job {job!r} was dismissed, and its inputs were removed.")
    return found.inputs, found.parameters or {}


def request_bytes(connection: Connection, job: str) -> int:
    """The size of what `request_of` would give."""
    size = func.length(requests.c.inputs) + func.coalesce(_PARAMETER_BYTES, 0)
    return connection.scalar(select(size).join_from(jobs, requests).where(jobs.c.id == job)) or 0


def listed(
    connection: Connection, owner: str, wanted: JobFilter, limit: int, before: str | None
) -> Page:
    seconds = func.extract("epoch", func.coalesce(jobs.c.finished, func.now()) - jobs.c.started)
    query = _STATUS if wanted.only is None else _STATUS.where(jobs.c.id == wanted.only)
    if wanted.processes:
        query = query.where(jobs.c.process.in_(wanted.processes))
    if wanted.statuses:
        query = query.where(jobs.c.status.in_(wanted.statuses))
    if wanted.since is not None:
        query = query.where(jobs.c.created >= wanted.since)
    if wanted.until is not None:
        query = query.where(jobs.c.created <= wanted.until)
    if wanted.min_seconds is not None:
        query = query.where(seconds >= wanted.min_seconds)
    if wanted.max_seconds is not None:
        query = query.where(seconds <= wanted.max_seconds)
    return page(connection, query, jobs, owner, limit, before)


def runs_of(connection: Connection, scenario: str) -> Sequence[RowMapping]:
    """A scenario's jobs, oldest first, each with its `summary` as JSON if it has one."""
    query = select(jobs, outputs.c.data.label("summary")).outerjoin(outputs, _SUMMARY)
    ordered = query.where(jobs.c.scenario == scenario).order_by(jobs.c.number)
    return connection.execute(ordered).mappings().all()


def open_runs(connection: Connection, scenario: str, request: str | None) -> Sequence[str]:
    """The unfinished jobs of a scenario, or of its sweep with this request, locked."""
    query = select(jobs.c.id).where(jobs.c.scenario == scenario, jobs.c.status.in_(OPEN))
    if request is not None:
        query = query.where(jobs.c.request == request)
    return connection.scalars(query.order_by(jobs.c.number).with_for_update(key_share=True)).all()


def request_stop(connection: Connection, owner: str, job: str) -> RowMapping:
    get(connection, owner, job)
    unfinished = update(jobs).where(jobs.c.id == job, jobs.c.status.in_(OPEN))
    connection.execute(unfinished.values(stop_requested=True))
    return get(connection, owner, job)


def dismiss(connection: Connection, owner: str, job_ids: Sequence[str]) -> list[RowMapping]:
    """Remove jobs' inputs and results. A worker finds its lease gone and ends the solve."""
    used = [get(connection, owner, job)["request"] for job in job_ids]
    cleared = dict.fromkeys(("lease", "request", "parameters", "best", "problem", "subscriber"))
    connection.execute(
        update(jobs)
        .where(jobs.c.id.in_(job_ids))
        .values(
            status="dismissed",
            message="Dismissed",
            finished=func.coalesce(jobs.c.finished, func.now()),
            updated=func.now(),
            **cleared,
        )
    )
    output_store.remove(connection, job_ids)
    for table in (callbacks, shares):
        connection.execute(delete(table).where(table.c.job.in_(job_ids)))
    _drop_unused(connection, used)
    return [get(connection, owner, job) for job in job_ids]


def erase(connection: Connection, owner: str, job: str) -> RowMapping:
    """Dismiss a job that has ended, and delete even its record."""
    if (status := get(connection, owner, job)["status"]) in OPEN:
        raise Conflict(f"Job {job} is {status}. Dismiss it before you erase it.")
    (last,) = dismiss(connection, owner, [job])
    connection.execute(delete(jobs).where(jobs.c.id == job))
    return last


def expire(connection: Connection, age: timedelta) -> int:
    """Delete the jobs that ended more than `age` ago and that no job waits on; say how many."""
    child = jobs.alias()
    needed = select(func.unnest(child.c.after)).where(child.c.status.in_(OPEN))
    old = select(jobs.c.id).where(jobs.c.finished < func.now() - age, jobs.c.id.not_in(needed))
    # Asked again once locked, in case a child was being submitted meanwhile.
    locked = list(connection.scalars(old.with_for_update(skip_locked=True)))
    doomed = list(connection.scalars(old.where(jobs.c.id == func.any(locked)))) if locked else []
    if doomed:
        output_store.remove(connection, doomed)
        gone = delete(jobs).where(jobs.c.id == func.any(doomed)).returning(jobs.c.request)
        _drop_unused(connection, connection.scalars(gone).all())
    return len(doomed)


def _drop_unused(connection: Connection, candidates: Sequence[str | None]) -> None:
    named = requests.c.id == func.any(sorted({request for request in candidates if request}))
    if any(candidates):
        # Locked first, or two dismissals at once could each see the other's job still there.
        connection.execute(select(requests.c.id).where(named).with_for_update())
        used = exists().where(jobs.c.request == requests.c.id)
        connection.execute(delete(requests).where(named, ~used))


def census(connection: Connection, owner: str | None = None) -> Sequence[RowMapping]:
    """By process and status: the number of jobs, their running seconds, and the oldest's age."""
    query = select(
        jobs.c.process,
        jobs.c.status,
        func.count().label("jobs"),
        func.extract("epoch", func.sum(jobs.c.finished - jobs.c.started)).label("seconds"),
        func.extract("epoch", func.now() - func.min(jobs.c.created)).label("age"),
    )
    if owner is not None:
        query = query.where(jobs.c.owner == owner)
    return connection.execute(query.group_by(jobs.c.process, jobs.c.status)).mappings().all()
