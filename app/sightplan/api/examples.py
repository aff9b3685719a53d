"""Ready-made requests on a generated town, one for each process."""

from __future__ import annotations

from functools import cache
from typing import Any

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from sightplan.core.process import LayerDocument
from sightplan.processes.registry import all_processes, get_process
from sightplan.town.examples import EXAMPLES
from sightplan.town.town import backdrop, build_town

router = APIRouter(tags=["examples"])


class ExampleSummary(BaseModel):
    process: str
    title: str
    question: str = Field(description="What the process answers, as a planner would ask it.")


class ExampleList(BaseModel):
    examples: list[ExampleSummary]


class ExampleRequest(BaseModel):
    inputs: dict[str, Any]


@router.get("/examples")
def list_examples() -> ExampleList:
    """One example for each process. A process with none on the town offers its own small one."""
    processes = {process.id: process for process in all_processes()}
    questions = {name: example.question for name, example in EXAMPLES.items() if name in processes}
    questions |= {name: p.description for name, p in processes.items() if name not in questions}
    return ExampleList(
        examples=[
            ExampleSummary(process=name, title=processes[name].title, question=question)
            for name, question in questions.items()
        ]
    )


@router.get("/examples/town", response_model=LayerDocument)
def get_example_town() -> Response:
    """The town's streets, buildings, parks and river as GeoJSON, each with its `kind`."""
    return Response(_town(), media_type="application/json")


@router.get("/examples/{processID}", response_model=ExampleRequest)
def get_example(processID: str) -> Response:
    """A body for the process's execution route, with every table inline."""
    return Response(_request(processID), media_type="application/json")


@cache
def _town() -> bytes:
    return to_json(backdrop(build_town()))


@cache
def _request(name: str) -> bytes:
    process, example = get_process(name), EXAMPLES.get(name)
    return to_json({"inputs": example.inputs(build_town()) if example else process.example})
