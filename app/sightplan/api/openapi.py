"""The OpenAPI document: FastAPI's own, plus each process's typed route and the problem replies."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, create_model
from pydantic.json_schema import models_json_schema

from sightplan.api.problems import PROBLEM, Problem
from sightplan.api.processes import Execution
from sightplan.api.scenarios import RunRequest
from sightplan.api.shares import ShareRequest
from sightplan.jobs.scenarios import ScenarioDraft
from sightplan.processes.registry import all_processes

_SCHEMAS = "#/components/schemas/"
_PROBLEMS = {
    "4XX": "The request is at fault; `detail` and `errors` say how.",
    "5XX": "503 while Postgres is down; 507 for a full disk; 500 for a job that broke down.",
}


def build_openapi(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    models: list[type[BaseModel]] = [Problem, Execution, ScenarioDraft, RunRequest, ShareRequest]
    paths, results = document["paths"], []
    for process in all_processes():
        name = process.id.title().replace("-", "")
        inputs = create_model(f"{name}Inputs", __base__=process.inputs)
        body = create_model(f"{name}Execution", __base__=Execution, inputs=(inputs, ...))
        outputs = create_model(f"{name}Results", __base__=process.outputs)
        models += [body, outputs]
        results.append(outputs)
        route = deepcopy(paths["/processes/{processID}/execution"]["post"])
        route["operationId"] = f"execute_{process.id.replace('-', '_')}"
        route["summary"], route["description"] = process.title, process.description
        route["parameters"] = [p for p in route["parameters"] if p["in"] != "path"]
        route["requestBody"]["content"]["application/json"] = {
            "schema": {"$ref": _SCHEMAS + body.__name__},
            "example": {"inputs": process.example},
        }
        paths[f"/processes/{process.id}/execution"] = {"post": route}
    replies = paths["/jobs/{jobID}/results"]["get"]["responses"]
    replies["200"]["content"]["application/json"]["schema"] = {
        # A generated client takes the first that has its required fields, so the fullest go first.
        "anyOf": [
            *(
                {"$ref": _SCHEMAS + m.__name__}
                for m in sorted(results, key=_required, reverse=True)
            ),
            {"type": "object", "description": "The outputs that the request chose."},
            {"type": "array", "items": {}, "description": "One list of records, asked for raw."},
        ]
    }
    _, found = models_json_schema(
        [(m, "validation") for m in models], ref_template=_SCHEMAS + "{model}"
    )
    schemas = document["components"]["schemas"]
    for name, schema in found["$defs"].items():
        fields = schemas.setdefault(name, schema).get("properties", {}).keys()
        assert fields == schema.get("properties", {}).keys(), f"Two models are named {name}."
    schemas |= found["$defs"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    content = {PROBLEM: {"schema": {"$ref": _SCHEMAS + "Problem"}}}
    for operation in (operation for path in paths.values() for operation in path.values()):
        operation["responses"].pop("422", None)
        for status, text in _PROBLEMS.items():
            operation["responses"][status] = {"description": text, "content": content}
    return document


def _required(model: type[BaseModel]) -> int:
    """How many fields a document must have, those of its summary included."""
    kinds = [field.annotation for field in model.model_fields.values() if field.is_required()]
    inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    return len(kinds) + sum(map(_required, inner))
