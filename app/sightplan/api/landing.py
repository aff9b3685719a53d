"""The landing page, conformance classes and API reference."""

from __future__ import annotations

from fastapi import APIRouter, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse, JSONResponse
from pydantic import BaseModel

from sightplan.api.dependencies import BaseUrl
from sightplan.jobs.status import OGC_RELATION, WebLink

router = APIRouter(tags=["about"])

# GIS clients look for exactly this type, and read our OpenAPI 3.1 under it.
_OPENAPI = "application/vnd.oai.openapi+json;version=3.0"
_CLASSES = {
    # Not "core" and "json": they want an object result wrapped, and clients read ours bare.
    "processes": ("ogc-process-description", "job-list", "callback", "dismiss"),
    "features": ("core", "geojson"),
}


class LandingPage(BaseModel):
    title: str
    description: str
    links: list[WebLink]


class Conformance(BaseModel):
    conformsTo: list[str]


@router.get("/")
async def get_landing_page(request: Request, base_url: BaseUrl) -> LandingPage:
    """Links to everything else."""
    links = [
        ("/", "self", "application/json", "This page"),
        ("/openapi.json", "service-desc", _OPENAPI, "The API's definition"),
        ("/docs", "service-doc", "text/html", "The API's reference"),
        ("/conformance", "conformance", "application/json", "Conformance classes"),
        ("/conformance", OGC_RELATION + "conformance", "application/json", "Conformance classes"),
        ("/processes", OGC_RELATION + "processes", "application/json", "Processes"),
        ("/jobs", OGC_RELATION + "job-list", "application/json", "Jobs"),
        ("/collections", "data", "application/json", "Result layers"),
        ("/ui", "related", "text/html", "The map page"),
    ]
    return LandingPage(
        title=request.app.title,
        description=request.app.description,
        links=[
            WebLink(href=base_url + path, rel=rel, type=kind, title=title)
            for path, rel, kind, title in links
        ],
    )


@router.get("/conformance")
async def get_conformance() -> Conformance:
    """The parts of OGC API - Processes and Features that the service implements."""
    return Conformance(
        conformsTo=[
            f"http://www.opengis.net/spec/ogcapi-{standard}-1/1.0/conf/{name}"
            for standard, names in _CLASSES.items()
            for name in names
        ]
    )


@router.get("/openapi.json", include_in_schema=False)
def get_openapi(request: Request, base_url: BaseUrl) -> JSONResponse:
    return JSONResponse(request.app.openapi() | {"servers": [{"url": base_url}]})


@router.get("/docs", include_in_schema=False)
async def get_reference() -> HTMLResponse:
    """Every URL in it is relative and our own, so it works offline and under any prefix."""
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Sightplan API",
        swagger_js_url="docs/files/swagger-ui-bundle.js",
        swagger_css_url="docs/files/swagger-ui.css",
        swagger_favicon_url="docs/files/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )
