"""Scenarios, and their runs."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from pydantic_core import from_json

from sightplan.api.dependencies import (
    Backend,
    BaseUrl,
    Body,
    IdempotencyKey,
    InTurn,
    Owner,
    Paging,
    documented_body,
)
from sightplan.api.filenames import file_headers
from sightplan.core.errors import InvalidInput
from sightplan.core.schema import Strict
from sightplan.export import MEDIA_TYPES, export
from sightplan.jobs.comparison import Run, as_table, compare
from sightplan.jobs.parameters import combinations
from sightplan.jobs.scenarios import ScenarioDraft, save
from sightplan.jobs.service import Service
from sightplan.jobs.status import JobStatus, WebLink
from sightplan.jobs.submission import rehearse, submit
from sightplan.processes.registry import get_process
from sightplan.store import jobs, outputs, scenarios
from sightplan.store.reading import StoredOutput

router = APIRouter(tags=["scenarios"])


class ScenarioSummary(BaseModel):
    id: str
    name: str
    description: str
    process: str
    created: datetime
    updated: datetime


class Scenario(ScenarioSummary):
    inputs: dict[str, Any]


class ScenarioList(BaseModel):
    scenarios: list[ScenarioSummary]
    links: list[WebLink]


class RunRequest(Strict):
    overrides: dict[str, Any] = Field(
        default_factory=dict,
        description="Each replaces an input, or with dots a field inside one.",
        examples=[{"towers": 8, "detection.radius": 250}],
    )
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        default_factory=dict,
        description="Values to try; there is a run for each combination.",
        examples=[{"towers": [5, 10]}],
    )


class StartedRuns(BaseModel):
    jobs: list[JobStatus]


class RunList(BaseModel):
    runs: list[Run]


@router.post("/scenarios", status_code=201, openapi_extra=documented_body(ScenarioDraft))
async def create_scenario(
    body: Body,
    turns: InTurn,
    base_url: BaseUrl,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> ScenarioSummary:
    """Store a named set of inputs. They are checked as a job's are."""
    saved = await turns.accept(body.size, _save, turns.owner, body, base_url, None, idempotency_key)
    response.headers["Location"] = f"{base_url}/scenarios/{saved.id}"
    return saved


def _save(
    service: Service,
    is_trial: bool,
    owner: str,
    body: Body,
    base_url: str,
    replacing: str | None,
    key: str | None,
) -> ScenarioSummary | None:
    draft = body.parse(ScenarioDraft)
    if is_trial:
        rehearse(draft.named_process(), draft.inputs, base_url, service.settings)
        return None
    return ScenarioSummary(
        **save(service, owner=owner, draft=draft, base_url=base_url, replacing=replacing, key=key)
    )


def _size(service: Service, owner: str, scenario: str) -> int:
    with service.database.connect() as connection:
        return int(scenarios.get(connection, owner, scenario, inputs=False)["bytes"])


@router.get("/scenarios", response_model_exclude_none=True)
def list_scenarios(service: Backend, owner: Owner, paging: Paging) -> ScenarioList:
    """Your scenarios, newest first."""
    with service.database.connect() as connection:
        rows, before = scenarios.listed(connection, owner, paging.limit, paging.before)
    listed = [ScenarioSummary(**row) for row in rows]
    return ScenarioList(scenarios=listed, links=paging.links(before))


@router.get("/scenarios/{scenarioID}", response_model=Scenario)
async def get_scenario(scenarioID: str, turns: InTurn) -> Response:
    """A scenario with its inputs. The reply can be edited and sent back with PUT."""
    size = await turns.call(0, _size, turns.owner, scenarioID)
    return await turns.send(await turns.make(size, _scenario, turns.owner, scenarioID))


def _scenario(service: Service, owner: str, scenario: str) -> bytes:
    with service.database.connect() as connection:
        row = scenarios.get(connection, owner, scenario)
    return Scenario(**{**row, "inputs": from_json(row["inputs"])}).model_dump_json().encode()


@router.put("/scenarios/{scenarioID}", openapi_extra=documented_body(ScenarioDraft))
async def replace_scenario(
    scenarioID: str, body: Body, turns: InTurn, base_url: BaseUrl
) -> ScenarioSummary:
    """Earlier runs keep the inputs that they were run with."""
    return await turns.accept(body.size, _save, turns.owner, body, base_url, scenarioID, None)


@router.delete("/scenarios/{scenarioID}", status_code=204)
def delete_scenario(scenarioID: str, service: Backend, owner: Owner) -> None:
    """Its runs stay, as plain jobs."""
    with service.database.transaction() as connection:
        scenarios.remove(connection, owner, scenarioID)


@router.post(
    "/scenarios/{scenarioID}/runs",
    status_code=201,
    response_model_exclude_none=True,
    openapi_extra=documented_body(RunRequest),
)
async def start_runs(
    scenarioID: str,
    body: Body,
    turns: InTurn,
    base_url: BaseUrl,
    idempotency_key: IdempotencyKey = None,
) -> StartedRuns:
    """Run the scenario once, or once for each step of a sweep. All are accepted, or none."""
    size = body.size + await turns.call(0, _size, turns.owner, scenarioID)
    return await turns.accept(
        size, _start, turns.owner, scenarioID, body, base_url, idempotency_key, is_sweep=True
    )


def _start(
    service: Service,
    is_trial: bool,
    owner: str,
    scenario: str,
    body: Body,
    base_url: str,
    key: str | None,
) -> StartedRuns | None:
    with service.database.connect() as connection:
        stored = scenarios.get(connection, owner, scenario)
    asked = body.parse(RunRequest)
    process, inputs = get_process(stored["process"]), from_json(stored["inputs"])
    runs = combinations(asked.overrides, asked.sweep, service.settings)
    if is_trial:
        rehearse(process, inputs, base_url, service.settings, runs)
        return None
    rows = submit(
        service,
        owner=owner,
        process=process,
        inputs=inputs,
        base_url=base_url,
        runs=runs,
        scenario=scenario,
        idempotency_key=key,
    )
    return StartedRuns(jobs=[JobStatus.of(row, base_url) for row in rows])


@router.delete("/scenarios/{scenarioID}/runs", response_model_exclude_none=True)
def cancel_runs(
    scenarioID: str,
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    job: Annotated[
        str | None, Query(description="Only the sweep that this run is part of.")
    ] = None,
) -> StartedRuns:
    """Dismiss the runs that are waiting or running, and list them. Finished runs stay."""
    with service.database.transaction() as connection:
        scenarios.get(connection, owner, scenarioID, inputs=False)
        request = None if job is None else jobs.get(connection, owner, job)["request"]
        if job is not None and request is None:
            message = f"Job {job} was dismissed. Name another run of its sweep."
            raise InvalidInput.in_request("/job", message)
        rows = jobs.dismiss(connection, owner, jobs.open_runs(connection, scenarioID, request))
    for row in rows:
        service.signals.ended(row["id"])
    return StartedRuns(jobs=[JobStatus.of(row, base_url) for row in rows])


@router.get(
    "/scenarios/{scenarioID}/runs",
    response_model=RunList,
    responses={200: {"content": {"text/csv": {}}}},
)
async def compare_runs(
    scenarioID: str,
    service: Backend,
    turns: InTurn,
    f: Literal["json", "csv"] = "json",
    baseline: Annotated[
        str | None, Query(description="The run to compare with; by default each one's forerunner.")
    ] = None,
) -> Response:
    """The scenario's runs side by side, oldest first."""

    def named() -> str:
        with service.database.connect() as connection:
            return str(scenarios.get(connection, turns.owner, scenarioID, inputs=False)["name"])

    name = await turns.quick(named)
    chunks = await turns.make_apart(turns.lanes.helpers, _compared, scenarioID, baseline, f)
    return await turns.send(chunks, MEDIA_TYPES[f], file_headers(name, "runs", f, "runs"))


def _compared(service: Service, scenario: str, baseline: str | None, file_format: str) -> bytes:
    with service.database.connect() as connection:
        rows, heads = (
            jobs.runs_of(connection, scenario),
            outputs.cameras_of_runs(connection, scenario),
        )
    layers = {head["job"]: StoredOutput.of(service.database, head).whole() for head in heads}
    runs = compare(rows, baseline, layers)
    if file_format == "json":
        return RunList(runs=runs).model_dump_json().encode()
    return export({"runs": as_table(runs)}, file_format)
