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
    Owner,
    Paging,
    documented_body,
)
from sightplan.api.results import file_response
from sightplan.jobs.comparison import Run, as_table, compare
from sightplan.jobs.parameters import combinations
from sightplan.jobs.scenarios import ScenarioDraft, save
from sightplan.jobs.status import JobStatus, WebLink
from sightplan.jobs.submission import submit
from sightplan.processes.registry import get_process
from sightplan.schema import Strict
from sightplan.store import jobs, scenarios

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
def create_scenario(
    body: Body, service: Backend, owner: Owner, base_url: BaseUrl, response: Response
) -> ScenarioSummary:
    """Store a named set of inputs. They are checked as a job's are."""
    row = save(service, owner=owner, draft=body.parse(ScenarioDraft))
    response.headers["Location"] = f"{base_url}/scenarios/{row['id']}"
    return ScenarioSummary(**row)


@router.get("/scenarios", response_model_exclude_none=True)
def list_scenarios(service: Backend, owner: Owner, paging: Paging) -> ScenarioList:
    """Your scenarios, newest first."""
    with service.database.connect() as connection:
        rows, before = scenarios.listed(connection, owner, paging.limit, paging.before)
    listed = [ScenarioSummary(**row) for row in rows]
    return ScenarioList(scenarios=listed, links=paging.links(before))


@router.get("/scenarios/{scenarioID}")
def get_scenario(scenarioID: str, service: Backend, owner: Owner) -> Scenario:
    """A scenario with its inputs. The reply can be edited and sent back with PUT."""
    with service.database.connect() as connection:
        row = scenarios.get(connection, owner, scenarioID)
    return Scenario(**{**row, "inputs": from_json(row["inputs"])})


@router.put("/scenarios/{scenarioID}", openapi_extra=documented_body(ScenarioDraft))
def replace_scenario(
    scenarioID: str, body: Body, service: Backend, owner: Owner
) -> ScenarioSummary:
    """Earlier runs keep the inputs that they were run with."""
    draft = body.parse(ScenarioDraft)
    return ScenarioSummary(**save(service, owner=owner, draft=draft, replacing=scenarioID))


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
def start_runs(
    scenarioID: str,
    body: Body,
    service: Backend,
    owner: Owner,
    base_url: BaseUrl,
    idempotency_key: IdempotencyKey = None,
) -> StartedRuns:
    """Run the scenario once, or once for each step of a sweep. All are accepted, or none."""
    with service.database.connect() as connection:
        scenario = scenarios.get(connection, owner, scenarioID)
    asked = body.parse(RunRequest)
    rows = submit(
        service,
        owner=owner,
        process=get_process(scenario["process"]),
        inputs=from_json(scenario["inputs"]),
        runs=combinations(asked.overrides, asked.sweep, service.settings),
        scenario=scenarioID,
        idempotency_key=idempotency_key,
    )
    return StartedRuns(jobs=[JobStatus.of(row, base_url) for row in rows])


@router.get(
    "/scenarios/{scenarioID}/runs",
    response_model=RunList,
    responses={200: {"content": {"text/csv": {}}}},
)
def compare_runs(
    scenarioID: str,
    service: Backend,
    owner: Owner,
    f: Literal["json", "csv"] = "json",
    baseline: Annotated[
        str | None, Query(description="The run to compare with; by default each one's forerunner.")
    ] = None,
) -> RunList | Response:
    """The scenario's runs side by side, oldest first."""
    with service.database.connect() as connection:
        scenarios.get(connection, owner, scenarioID, inputs=False)
        runs = compare(jobs.runs_of(connection, scenarioID), baseline)
    return RunList(runs=runs) if f == "json" else file_response({"runs": as_table(runs)}, f, "runs")
