"""Describing the processes, and starting jobs."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from sightplan.api.dependencies import (
    BaseUrl,
    Body,
    IdempotencyKey,
    InTurn,
    documented_body,
)
from sightplan.api.descriptions import described_fields
from sightplan.core.schema import Strict
from sightplan.jobs.delivery import Delivery
from sightplan.jobs.service import Service
from sightplan.jobs.status import OGC_RELATION, JobStatus, WebLink
from sightplan.jobs.submission import rehearse, submit
from sightplan.processes.registry import all_processes, get_process

router = APIRouter(tags=["processes"])


class ProcessSummary(BaseModel):
    id: str
    title: str
    description: str
    version: str = "1.0.0"
    jobControlOptions: list[str] = ["async-execute", "dismiss"]
    outputTransmission: list[str] = ["value", "reference"]
    links: list[WebLink]


class ProcessList(BaseModel):
    processes: list[ProcessSummary]
    links: list[WebLink]


class ProcessDescription(ProcessSummary):
    inputs: dict[str, dict[str, Any]]
    outputs: dict[str, dict[str, Any]]
    example: dict[str, Any] = Field(description="A body for the execution route, ready to run.")


class Subscriber(Strict):
    """URLs to POST to. The operator must have allowed their hosts."""

    successUri: str | None = Field(None, description="Gets the results document.")
    inProgressUri: str | None = Field(None, description="Gets the status when the job starts.")
    failedUri: str | None = Field(None, description="Gets the problem document.")


class Execution(Strict):
    inputs: dict[str, Any] = Field(
        description='Each bare, as `{"value": ...}`, or as an `{"href": ...}` to our own result.'
    )
    subscriber: Subscriber | None = None
    outputs: dict[str, Any] | None = Field(
        None,
        description="The only outputs to make, by id. Each may have a `transmissionMode` of "
        "`reference`, and a `format` with a `mediaType`. All are made if none is named.",
        examples=[{"summary": {}}],
    )
    response: Literal["raw", "document"] = Field(
        "document",
        description="With `raw` and one output named, the results are that output alone.",
    )


def _summary(process_id: str, base_url: str) -> dict[str, Any]:
    process = get_process(process_id)
    url = f"{base_url}/processes/{process.id}"
    links = [
        WebLink(href=url, rel="self"),
        WebLink(href=f"{url}/execution", rel=OGC_RELATION + "execute"),
    ]
    return {name: getattr(process, name) for name in ("id", "title", "description")} | {
        "links": links
    }


@router.get("/processes", response_model_exclude_none=True)
def list_processes(
    base_url: BaseUrl,
    limit: Annotated[int, Query(ge=1, description="Processes a page.")] = 100,
    offset: Annotated[int, Query(ge=0, description="From a `next` link.")] = 0,
) -> ProcessList:
    """The questions that the service can answer."""
    processes, end = all_processes(), offset + limit
    links = [WebLink(href=f"{base_url}/processes", rel="self")]
    if end < len(processes):
        links.append(WebLink(href=f"{base_url}/processes?limit={limit}&offset={end}", rel="next"))
    summaries = [ProcessSummary(**_summary(p.id, base_url)) for p in processes[offset:end]]
    return ProcessList(processes=summaries, links=links)


@router.get("/processes/{processID}", response_model_exclude_none=True)
def describe_process(processID: str, base_url: BaseUrl) -> ProcessDescription:
    """A process's inputs and outputs, with an example."""
    process = get_process(processID)
    return ProcessDescription(
        **_summary(processID, base_url),
        inputs=described_fields(process.inputs),
        outputs=described_fields(process.outputs),
        example={"inputs": process.example},
    )


@router.post(
    "/processes/{processID}/execution",
    status_code=201,
    response_model_exclude_none=True,
    openapi_extra=documented_body(Execution),
)
async def execute(
    processID: str,
    body: Body,
    turns: InTurn,
    base_url: BaseUrl,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobStatus:
    """Start a job. Always asynchronous: poll the `Location` that comes back."""
    job = await turns.accept(
        body.size, _start, turns.owner, processID, body, base_url, idempotency_key
    )
    response.headers["Location"] = f"{base_url}/jobs/{job.jobID}"
    response.headers["Preference-Applied"] = "respond-async"
    return job


def _start(
    service: Service,
    is_trial: bool,
    owner: str,
    process_id: str,
    body: Body,
    base_url: str,
    key: str | None,
) -> JobStatus | None:
    process, execution = get_process(process_id), body.parse(Execution)
    urls = execution.subscriber.model_dump(exclude_none=True) if execution.subscriber else {}
    for event, url in urls.items():
        from sightplan.jobs.callbacks import check_url  # Only few requests need its HTTP client.

        check_url(service.settings, event, url)
    process.check_outputs(execution.outputs or ())
    delivery = Delivery.asked(execution.outputs or {}, execution.response)
    if is_trial:
        rehearse(process, execution.inputs, base_url, service.settings)
        return None
    (job,) = submit(
        service,
        owner=owner,
        process=process,
        inputs=execution.inputs,
        base_url=base_url,
        subscriber=urls,
        delivery=asdict(delivery) if execution.outputs else None,
        idempotency_key=key,
    )
    return JobStatus.of(job, base_url)
