"""Accepting jobs: all of a submission is stored, or none of it."""

from __future__ import annotations

import hashlib
import json
import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, RowMapping

from sightplan.core.errors import Conflict, InvalidInput, LimitExceeded, TooManyJobs
from sightplan.core.limits import Limits
from sightplan.core.process import Process, unwrap
from sightplan.jobs.checking import Checked, check, check_references
from sightplan.jobs.links import resolve_links
from sightplan.jobs.parameters import lay_over
from sightplan.jobs.service import Service
from sightplan.store import jobs, scenarios, space
from sightplan.store.database import lock

_SWEEP_BYTES = 2**30
_REHEARSAL_SECONDS = 1

log = logging.getLogger(__name__)


def rehearse(
    process: Process[Any, Any],
    inputs: Mapping[str, Any],
    base_url: str,
    limits: Limits,
    runs: Sequence[Mapping[str, Any]] = ({},),
) -> None:
    """Raise what reading the inline tables would. Of a long sweep, only the first runs read."""
    inputs, due = resolve_links(unwrap(inputs), base_url), time.process_time() + _REHEARSAL_SECONDS
    for run in runs:
        _check_run(process, inputs, resolve_links(run, base_url), limits, read_tables=True)
        if time.process_time() > due:
            return


def submit(
    service: Service,
    *,
    owner: str,
    process: Process[Any, Any],
    inputs: Mapping[str, Any],
    base_url: str,
    runs: Sequence[Mapping[str, Any]] = ({},),
    scenario: str | None = None,
    subscriber: Mapping[str, Any] | None = None,
    delivery: Mapping[str, Any] | None = None,
    idempotency_key: str | None = None,
) -> Sequence[RowMapping]:
    """One job for each set of parameters in `runs`, or the jobs that this key made before."""
    inputs = resolve_links(unwrap(inputs), base_url)
    runs = [resolve_links(run, base_url) for run in runs]
    stored = to_json(inputs)
    size = len(stored) * len(runs) + len(to_json(runs))
    if size > _SWEEP_BYTES and len(runs) > 1:
        message = "The inline tables are too large for so many runs. Upload them as datasets."
        raise LimitExceeded.in_request("/sweep", message)
    checks = [_check_run(process, inputs, run, service.settings) for run in runs]
    common: dict[str, Any] = {
        "owner": owner,
        "process": process.id,
        "scenario": scenario,
        "in_sweep": len(runs) > 1,
        "subscriber": {**subscriber, "base_url": base_url} if subscriber else None,
        "delivery": delivery,
        "idempotency_key": idempotency_key,
        "fingerprint": None,
    }
    if idempotency_key is not None:
        request = json.dumps([process.id, scenario or inputs, runs], sort_keys=True)
        common["fingerprint"] = hashlib.sha256(request.encode()).hexdigest()
    rows = [
        common
        | {"parameters": run, "time_limit": c.time_limit, "datasets": c.datasets, "after": c.jobs}
        | {"is_brief": c.is_brief and len(runs) == 1}
        for run, c in zip(runs, checks, strict=True)
    ]
    with service.database.transaction() as connection:
        lock(connection, "submit", owner)
        if idempotency_key and (earlier := jobs.with_key(connection, owner, idempotency_key)):
            if not _is_same_request(earlier[0], common):
                raise Conflict("This Idempotency-Key was used for another request.")
            return earlier
        space.require_working_room(connection, len(stored))
        _check_room(service, connection, owner, len(runs))
        if scenario is not None:
            scenarios.get(connection, owner, scenario, inputs=False)
        # The runs of a sweep mostly name the same things.
        for checked in {repr(checked.references): checked for checked in checks}.values():
            check_references(connection, owner, checked)
        added = jobs.add(connection, stored, rows)
    for job in added:
        log.info("Job accepted", extra={"job": job["id"], "process_id": process.id})
    service.signals.submitted([job["id"] for job in added])
    return added


def _is_same_request(earlier: RowMapping, new: Mapping[str, Any]) -> bool:
    def asked(job: Mapping[Any, Any]) -> list[Any]:
        # A dismissed job has forgotten its subscriber.
        urls = {} if earlier["status"] == "dismissed" else job["subscriber"] or {}
        return [job["fingerprint"], job["delivery"], urls | {"base_url": None}]

    return asked(earlier) == asked(new)


def _check_run(
    process: Process[Any, Any],
    inputs: Mapping[str, Any],
    parameters: Mapping[str, Any],
    limits: Limits,
    *,
    read_tables: bool = False,
) -> Checked:
    try:
        return check(process, lay_over(inputs, parameters), limits, read_tables=read_tables)
    except InvalidInput as error:
        if not parameters:
            raise
        shown = json.dumps(parameters)[:200]
        raise type(error)(f"With {shown}: {error.detail}", error.errors) from None


def _check_room(service: Service, connection: Connection, owner: str, count: int) -> None:
    waiting, most = jobs.waiting(connection, owner), service.settings.max_queued_jobs
    if waiting + count > most:
        raise TooManyJobs(
            f"{waiting:,} of your jobs are waiting, and {count:,} more would pass the limit of "
            f"{most:,} (SIGHTPLAN_MAX_QUEUED_JOBS). Wait for some, or dismiss them."
        )
