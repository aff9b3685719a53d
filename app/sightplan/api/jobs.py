"""A job's status, and stopping or dismissing it."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from pydantic_core import from_json, to_json
from starlette.concurrency import run_in_threadpool

from sightplan.api.dependencies import Asker, Backend, BaseUrl, InTurn, Owner, Paging
from sightplan.api.waiting import RESTARTING
from sightplan.core.errors import InvalidInput, Unavailable
from sightplan.core.process import unwrap
from sightplan.jobs.guests import inputs_for_guests, problem_for_guests
from sightplan.jobs.parameters import lay_over
from sightplan.jobs.service import Service
from sightplan.jobs.status import JobStatus, State, WebLink
from sightplan.store import jobs, outputs, space

router = APIRouter(tags=["jobs"])

_LONGEST_WAIT = 300.0
_POLL_SECONDS = 0.5


class JobList(BaseModel):
    jobs: list[JobStatus]
    links: list[WebLink]


class JobInputs(BaseModel):
    inputs: dict[str, Any]


def _names(given: list[str] | None) -> list[str]:
    return [name for names in given or () for name in names.replace("\0", " ").split(",")]


def interval(text: str | None) -> tuple[datetime | None, ...]:
    start, slash, end = (text or "").partition("/")
    try:
        ends = (start, end if slash else start)
        return tuple(None if t in ("", "..") else datetime.fromisoformat(t) for t in ends)
    except ValueError:
        message = "datetime must be an ISO time, or two with / between; .. is an open end."
        raise InvalidInput.in_request("/datetime", message) from None


@router.get("/jobs", response_model_exclude_none=True)
def list_jobs(
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    paging: Paging,
    processID: Annotated[list[str] | None, Query()] = None,
    process: Annotated[list[str] | None, Query(description="The same as `processID`.")] = None,
    status: Annotated[list[str] | None, Query()] = None,
    datetime: Annotated[str | None, Query(description="When created: `START/END`.")] = None,
    minDuration: Annotated[float | None, Query(allow_inf_nan=False)] = None,
    maxDuration: Annotated[float | None, Query(allow_inf_nan=False)] = None,
) -> JobList:
    """Your jobs, newest first. A filter may repeat, or hold several values with commas between."""
    for unknown in sorted(set(_names(status)) - set(get_args(State))):
        message = f"status: {unknown!r} is not one of {', '.join(get_args(State))}."
        raise InvalidInput.in_request("/status", message)
    since, until = interval(datetime)
    processes = _names(processID) + _names(process)
    wanted = jobs.JobFilter(processes, _names(status), since, until, minDuration, maxDuration)
    with service.database.connect() as connection:
        rows, before = jobs.listed(connection, owner, wanted, paging.limit, paging.before)
    return JobList(jobs=[JobStatus.of(row, base_url) for row in rows], links=paging.links(before))


@router.get("/jobs/{jobID}", response_model_exclude_none=True)
async def get_status(
    jobID: str,
    request: Request,
    service: Backend,
    caller: Asker,
    base_url: BaseUrl,
    wait: Annotated[
        float,
        Query(ge=0, description="Hold the reply until the job ends, for up to 300 seconds."),
    ] = 0,
) -> JobStatus:
    """A job's status, with its best plan so far."""

    def look() -> JobStatus:
        with service.database.connect() as connection:
            job = jobs.get(connection, caller.owner, jobID)
        status = JobStatus.of(job, base_url)
        if caller.is_guest and status.status == "failed":
            status.message = problem_for_guests(job["problem"])["detail"]
        return status

    deadline = time.monotonic() + min(wait, _LONGEST_WAIT)
    waiters = request.app.state.waiters
    with waiters.watching(jobID) as ended:
        while True:
            ended.clear()
            status, left = await run_in_threadpool(look), deadline - time.monotonic()
            if status.status not in jobs.OPEN or left <= 0 or await request.is_disconnected():
                return status
            if waiters.closed:
                raise Unavailable(RESTARTING)
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), min(left, _POLL_SECONDS))


@router.get("/jobs/{jobID}/inputs", response_model=JobInputs)
async def get_inputs(jobID: str, service: Backend, turns: InTurn) -> Response:
    """The inputs that the job was run with, overrides included. A share gets no GPS traces, no
    incidents, and of a table only the columns that the plan used."""

    def measure() -> int:
        with service.database.connect() as connection:
            jobs.get(connection, turns.owner, jobID)
            return jobs.request_bytes(connection, jobID)

    size = await turns.quick(measure)
    if turns.is_guest:
        return await turns.send(await turns.make_apart(turns.lanes.helpers, _inputs, jobID, True))
    return await turns.send(await turns.make(size, _inputs, jobID, False))


def _inputs(service: Service, job: str, is_guest: bool) -> bytes:
    with service.database.connect() as connection:
        stored, parameters = jobs.request_of(connection, job)
        inputs = lay_over(from_json(stored), parameters)
        if is_guest:
            heads = [head for head in outputs.of_job(connection, job) if head["name"] == "summary"]
            summary = from_json(outputs.data(connection, heads[0])) if heads else {}
            inputs = inputs_for_guests(unwrap(inputs), summary.get("tables", ()))
    return to_json({"inputs": inputs}, inf_nan_mode="strings")


@router.post("/jobs/{jobID}/stop", response_model_exclude_none=True)
def stop(jobID: str, service: Backend, owner: Owner, base_url: BaseUrl) -> JobStatus:
    """End the search. The job becomes `successful` with its best plan, or its first."""
    with service.database.connect() as connection:
        return JobStatus.of(jobs.request_stop(connection, owner, jobID), base_url)


@router.delete("/jobs/{jobID}", response_model_exclude_none=True)
def dismiss(
    jobID: str,
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    erase: Annotated[
        bool, Query(description="Keep no record of it. Only for a job that has ended.")
    ] = False,
) -> JobStatus:
    """Cancel a job, and remove its inputs and results."""
    with service.database.transaction() as connection:
        if erase:
            job = jobs.erase(connection, owner, jobID)
        else:
            (job,) = jobs.dismiss(connection, owner, [jobID])
    service.signals.ended(jobID)
    space.reclaim(service.database)
    return JobStatus.of(job, base_url)
