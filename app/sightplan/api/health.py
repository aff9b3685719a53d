"""Liveness, readiness and metrics. None needs a key."""

import asyncio
from functools import partial

import anyio
from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from sightplan.api.access import credential
from sightplan.api.dependencies import Backend
from sightplan.api.turns import within
from sightplan.core.errors import DiskFull, Unavailable

router = APIRouter(tags=["health"])

_ANSWER_SECONDS = 4


@router.get("/healthz")
async def check_liveness() -> dict[str, str]:
    """200 while this process runs."""
    return {"status": "ok"}


@router.get("/readyz")
async def check_readiness(request: Request, service: Backend) -> dict[str, str]:
    """200 while this process takes requests, Postgres and Redis answer and the disks have room."""
    lanes = request.app.state.lanes
    # A server at fault is named first, since it may be what the API is stuck on.
    servers = within(_ANSWER_SECONDS, service.check, lanes.health.turn("ready"))
    for fault in await asyncio.gather(
        servers, lanes.check(_ANSWER_SECONDS), return_exceptions=True
    ):
        if isinstance(fault, DiskFull):
            fault.status = Unavailable.status
        if fault is not None:
            raise fault
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request) -> PlainTextResponse:
    """In Prometheus's text format. Once keys exist, counts of jobs and requests need a token."""
    metrics, turn = request.app.state.metrics, request.app.state.lanes.health.turn("metrics")
    try:
        text = await within(_ANSWER_SECONDS, partial(metrics.text, credential(request)), turn)
    except Unavailable:
        text = await anyio.to_thread.run_sync(
            metrics.without_postgres, credential(request), limiter=anyio.CapacityLimiter(1)
        )
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
