"""The workers' side of a job.

A claim gives the job a new lease, a random token with an end time. Every later write names the
token, so a worker that lost its job, say by being frozen, changes nothing when it comes back.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Update, exists, func, select, text, update

from sightplan.core.errors import SightplanError
from sightplan.store import callbacks
from sightplan.store.tables import jobs, new_id

# Owners take turns: the one with the fewest running jobs, then the one served longest ago.
# Among an owner's jobs, brief ones go first, and single ones before those of a sweep.
_CLAIM = text("""
    WITH turns AS MATERIALIZED (
        SELECT owner,
               count(*) FILTER (WHERE status = 'running') AS running,
               (SELECT max(started) FROM jobs past WHERE past.owner = open.owner) AS served
        FROM jobs open WHERE status IN ('accepted', 'running') GROUP BY owner
    ), next AS MATERIALIZED (
        SELECT job.id FROM jobs job JOIN turns USING (owner)
        WHERE job.status = 'accepted' AND (job.is_brief OR NOT :only_brief)
          AND (job.after = '{}' OR NOT EXISTS (
            SELECT FROM jobs first
            WHERE first.id = ANY(job.after) AND first.status IN ('accepted', 'running')))
        ORDER BY job.attempts = 0, turns.running, turns.served NULLS FIRST,
                 NOT job.is_brief, NOT job.stop_requested, job.in_sweep, job.number
        LIMIT 1 FOR NO KEY UPDATE OF job SKIP LOCKED
    )
    UPDATE jobs SET status = 'running', lease = :token, lease_ends = now() + :term,
        attempts = attempts + 1, started = now(), updated = now(), message = 'Reading the inputs'
    FROM next WHERE jobs.id = next.id
    RETURNING jobs.id, owner, process, time_limit, attempts, stop_requested, subscriber
""")


@dataclass(frozen=True)
class Lease:
    job: str
    token: str
    owner: str
    process: str
    time_limit: float
    attempt: int
    stop_requested: bool

    @classmethod
    def of(cls, job: Mapping[Any, Any], token: str) -> Lease:
        rest = ("owner", "process", "time_limit", "attempts", "stop_requested")
        return cls(job["id"], token, *(job[name] for name in rest))

    @property
    def log(self) -> dict[str, Any]:
        """The fields that mark a log line as this job's."""
        return {"job": self.job, "process_id": self.process, "attempt": self.attempt}


def _held(lease: Lease) -> Update:
    mine = update(jobs).where(jobs.c.id == lease.job, jobs.c.lease == lease.token)
    return mine.values(updated=func.now())


def claim(connection: Connection, term: timedelta, *, only_brief: bool = False) -> Lease | None:
    """Take the job whose turn it is, if any."""
    token = new_id()
    asked = {"token": token, "term": term, "only_brief": only_brief}
    job = connection.execute(_CLAIM, asked).mappings().first()
    if job is None:
        return None
    callbacks.announce(connection, job["id"], job["subscriber"], "inProgressUri")
    return Lease.of(job, token)


def any_brief(connection: Connection) -> bool:
    """Whether a brief job is waiting."""
    return bool(
        connection.scalar(select(exists().where(jobs.c.status == "accepted", jobs.c.is_brief)))
    )


def renew(
    connection: Connection, lease: Lease, term: timedelta, progress: Mapping[str, Any]
) -> bool | None:
    """Extend the lease and record progress. Whether a stop is asked for; None if it is lost."""
    change = _held(lease).values(lease_ends=func.now() + term, **progress)
    stop: bool | None = connection.scalar(change.returning(jobs.c.stop_requested))
    return stop


def succeed(connection: Connection, lease: Lease, best: Mapping[str, Any], message: str) -> bool:
    fields = {"status": "successful", "progress": 100, "best": best, "message": message}
    return _end(connection, lease, fields, "successUri")


def fail(connection: Connection, lease: Lease, error: SightplanError) -> bool:
    message = error.detail.replace("\0", "\\0")
    fields = {"status": "failed", "problem": error.problem, "message": message}
    return _end(connection, lease, fields, "failedUri")


def hand_back(connection: Connection, lease: Lease, message: str, *, counts: bool) -> None:
    """Queue the job again. The try is one of its limited number only if it `counts`."""
    fields = {"status": "accepted", "lease": None, "progress": 0, "best": None, "message": message}
    attempts = lease.attempt if counts else lease.attempt - 1
    connection.execute(_held(lease).values(attempts=attempts, **fields))


def expired(connection: Connection) -> list[Lease]:
    """Leases that nobody has renewed in time, locked until the transaction ends."""
    query = select(jobs).where(jobs.c.status == "running", jobs.c.lease_ends < func.now())
    # Just after Postgres has restarted, live workers have had no chance to renew theirs.
    query = query.where(func.now() - func.pg_postmaster_start_time() > timedelta(seconds=3))
    rows = connection.execute(query.with_for_update(key_share=True, skip_locked=True)).mappings()
    return [Lease.of(job, job["lease"]) for job in rows]


def _end(connection: Connection, lease: Lease, fields: dict[str, Any], event: str) -> bool:
    change = _held(lease).values(lease=None, finished=func.clock_timestamp(), **fields)
    job = connection.execute(change.returning(jobs.c.subscriber)).first()
    if job is not None:
        callbacks.announce(connection, lease.job, job.subscriber, event)
    return job is not None
