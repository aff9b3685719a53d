"""Puts the FastAPI application together."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.staticfiles import StaticFiles

from sightplan.api import (
    collections,
    datasets,
    display,
    examples,
    health,
    jobs,
    landing,
    processes,
    results,
    scenarios,
    shapes,
    shares,
    tiles,
)
from sightplan.api.exporting import Exporter
from sightplan.api.guard import Guard
from sightplan.api.metrics import Metrics
from sightplan.api.openapi import build_openapi
from sightplan.api.page import add_page
from sightplan.api.problems import handle_errors
from sightplan.api.turns import Lanes
from sightplan.api.waiting import Waiters
from sightplan.jobs.service import Service
from sightplan.settings import Settings


def create_app(**settings: Any) -> FastAPI:
    """The API as an ASGI app, to serve or to mount under a prefix. Workers run separately.

    Keyword arguments are settings, such as `database_url`; the rest come from the environment.
    """
    return build_app(Service.connect(Settings(**settings)))


def build_app(service: Service) -> FastAPI:
    app = FastAPI(
        title="Sightplan",
        description="Tells a city where to put its cameras and what each should watch.",
        version=version("sightplan"),
        openapi_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.metrics = service, Metrics(service)
    app.state.waiters, app.state.lanes = Waiters(service.signals), Lanes()
    app.state.exporter = Exporter()
    app.openapi = cache(lambda: build_openapi(app))  # type: ignore[method-assign]
    for module in (landing, processes, jobs, results, datasets, scenarios, collections, health):
        app.include_router(module.router)
    app.include_router(tiles.router)
    app.include_router(shapes.router)
    app.include_router(shares.router)
    app.include_router(examples.router)
    app.include_router(display.router)
    add_page(app, service.settings)
    app.mount("/docs/files", StaticFiles(packages=[("fastapi_offline", "static")]))
    handle_errors(app)
    app.add_middleware(Guard, service=service, metrics=app.state.metrics)
    if service.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=service.settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Location", "Content-Disposition", "Retry-After"],
        )
    return app
