"""Describing the processes, and starting jobs."""

from __future__ import annotations

from typing import Any, Literal

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from sightplan.api.dependencies import (
    Backend,
    BaseUrl,
    Body,
    IdempotencyKey,
    Owner,
    documented_body,
)
from sightplan.jobs.callbacks import check_url
from sightplan.jobs.status import OGC_RELATION, JobStatus, WebLink
from sightplan.jobs.submission import submit
from sightplan.processes.base import SolveInputs
from sightplan.processes.registry import all_processes, get_process
from sightplan.schema import Strict

router = APIRouter(tags=["processes"])


class ProcessSummary(BaseModel):
    id: str
    title: str
    description: str
    version: str = "1.0.0"
    jobControlOptions: list[str] = ["async-execute", "dismiss"]
    outputTransmission: list[str] = ["value"]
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
    inputs: dict[str, Any] = Field(description='Each bare, or wrapped as `{"value": ...}`.')
    subscriber: Subscriber | None = None
    outputs: dict[str, Any] | None = Field(None, description="Ignored: every output is kept.")
    response: Literal["raw", "document"] = Field("document", description="Always `document`.")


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


def _fields(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    """Each field with a schema that stands alone; the options that all processes share go last."""
    schema = model.model_json_schema()

    def resolved(node: Any) -> Any:
        if isinstance(node, list):
            return [resolved(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]] | node
        if "discriminator" in node:
            node = node | {"discriminator": {"propertyName": node["discriminator"]["propertyName"]}}
        return {key: resolved(value) for key, value in node.items() if key != "$ref"}

    return {
        name: {
            "title": name.replace("_", " ").capitalize(),
            "description": field.get("description", ""),
            "minOccurs": int(name in schema.get("required", ())),
            "maxOccurs": 1,
            "schema": resolved(field),
        }
        for name, field in sorted(
            schema["properties"].items(), key=lambda item: item[0] in SolveInputs.model_fields
        )
    }


@router.get("/processes", response_model_exclude_none=True)
def list_processes(base_url: BaseUrl) -> ProcessList:
    """The questions that the service can answer."""
    summaries = [ProcessSummary(**_summary(process.id, base_url)) for process in all_processes()]
    return ProcessList(
        processes=summaries, links=[WebLink(href=f"{base_url}/processes", rel="self")]
    )


@router.get("/processes/{processID}")
def describe_process(processID: str, base_url: BaseUrl) -> ProcessDescription:
    """A process's inputs and outputs, with an example."""
    process = get_process(processID)
    return ProcessDescription(
        **_summary(processID, base_url),
        inputs=_fields(process.inputs),
        outputs=_fields(process.outputs),
        example={"inputs": process.example},
    )


@router.post(
    "/processes/{processID}/execution",
    status_code=201,
    response_model_exclude_none=True,
    openapi_extra=documented_body(Execution),
)
def execute(
    processID: str,
    body: Body,
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobStatus:
    """Start a job. Always asynchronous: poll the `Location` that comes back."""
    process, execution = get_process(processID), body.parse(Execution)
    urls = execution.subscriber.model_dump(exclude_none=True) if execution.subscriber else {}
    for event, url in urls.items():
        check_url(service.settings, event, url)
    (job,) = submit(
        service,
        owner=owner,
        process=process,
        inputs=execution.inputs,
        subscriber=urls | {"base_url": base_url} if urls else None,
        idempotency_key=idempotency_key,
    )
    response.headers["Location"] = f"{base_url}/jobs/{job['id']}"
    response.headers["Preference-Applied"] = "respond-async"
    return JobStatus.of(job, base_url)
