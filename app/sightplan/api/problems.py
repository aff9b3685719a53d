"""The one error handler: every failure leaves as a problem document."""

from __future__ import annotations

import json
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from sightplan.core.errors import DiskFull, InvalidInput, SightplanError, from_problem

PROBLEM = "application/problem+json"

_HEADERS = {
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


def _challenge(request: Request) -> dict[str, str]:
    """A page is not offered Basic, or the browser would put a dialog of its own over it."""
    sent = request.headers
    bearer = "x-requested-with" in sent or sent.get("authorization", "").lower().startswith(
        "bearer"
    )
    is_script = sent.get("sec-fetch-mode", "navigate") != "navigate"
    return {
        "WWW-Authenticate": "Bearer" if bearer or is_script else 'Basic realm="Sightplan", Bearer'
    }


async def problem_response(
    request: Request, error: SightplanError, headers: Any = None
) -> Response:
    if error.status == DiskFull.status:
        await run_in_threadpool(request.app.state.service.report_full_disk, error)
    headers = _challenge(request) if error.status == 401 else headers or _HEADERS.get(error.status)
    return Response(json.dumps(error.problem), error.status, headers, PROBLEM)


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        named = [(str(f["loc"][min(1, len(f["loc"]) - 1)]), f["msg"]) for f in error.errors()]
        faults = [{"pointer": f"/{name}", "message": f"{name}: {text}."} for name, text in named]
        invalid = InvalidInput(faults[0]["message"], faults)
        if request.scope["route"].path.startswith("/collections"):
            invalid.status = 400  # as OGC API - Features asks
        return await problem_response(request, invalid)
    if isinstance(error, HTTPException):
        kind = "urn:sightplan:not-found" if error.status_code == 404 else "about:blank"
        head = {"type": kind, "title": HTTPStatus(error.status_code).phrase}
        problem = head | {"status": error.status_code, "detail": error.detail}
        return await problem_response(request, from_problem(problem), error.headers)
    assert isinstance(error, SightplanError)
    return await problem_response(request, error)


def handle_errors(app: FastAPI) -> None:
    for kind in (SightplanError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _handle)
