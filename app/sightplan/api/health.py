"""Liveness, readiness and metrics. None holds anyone's data, so none needs a key."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from sightplan.api.dependencies import Backend

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def check_liveness() -> dict[str, str]:
    """200 while this process runs."""
    return {"status": "ok"}


@router.get("/readyz")
def check_readiness(service: Backend) -> dict[str, str]:
    """200 while Postgres and Redis both answer, else 503."""
    service.check()
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> PlainTextResponse:
    """In Prometheus's text format."""
    text = generate_latest(request.app.state.metrics.registry)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
