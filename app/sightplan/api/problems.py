"""The one error handler: every failure leaves as a problem document."""

from __future__ import annotations

import json
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from sightplan.errors import InvalidInput, SightplanError, from_problem

PROBLEM = "application/problem+json"

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "2"},
}


class Fault(BaseModel):
    pointer: str = Field(description="A JSON pointer into the request, such as `/inputs/towers`.")
    message: str


class Problem(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] | None = None


def problem_response(error: SightplanError, headers: Any = None) -> Response:
    headers = headers or _HEADERS.get(error.status)
    return Response(json.dumps(error.problem), error.status, headers, PROBLEM)


async def _handle(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        named = [(str(f["loc"][min(1, len(f["loc"]) - 1)]), f["msg"]) for f in error.errors()]
        faults = [{"pointer": f"/{name}", "message": f"{name}: {text}."} for name, text in named]
        return problem_response(InvalidInput(faults[0]["message"], faults))
    if isinstance(error, HTTPException):
        kind = "urn:sightplan:not-found" if error.status_code == 404 else "about:blank"
        head = {"type": kind, "title": HTTPStatus(error.status_code).phrase}
        problem = head | {"status": error.status_code, "detail": error.detail}
        return problem_response(from_problem(problem), error.headers)
    assert isinstance(error, SightplanError)
    return problem_response(error)


def handle_errors(app: FastAPI) -> None:
    for kind in (SightplanError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _handle)
