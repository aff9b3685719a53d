"""The map page: its files, its content security policy and its configuration."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

from sightplan.camera_plan.inputs.catalogue import GENERIC
from sightplan.settings import Settings

_WEB = Path(__file__).parents[1] / "web"
# The modules import each other by plain names, so none may outlive an upgrade in a cache.
_REVALIDATE = {"Cache-Control": "no-cache"}


class _PageFiles(StaticFiles):
    def __init__(self, directory: Path, headers: dict[str, str]) -> None:
        super().__init__(directory=directory)
        self._headers = headers

    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers.update(self._headers)
        return response


def add_page(app: FastAPI, settings: Settings) -> None:
    """Serve /ui. It needs no key: it holds no data, and asks for one when the API does."""
    tile_url = settings.tile_url and _tile_template(settings.tile_url)
    headers = _REVALIDATE | {"Content-Security-Policy": _policy(tile_url)}

    @app.api_route("/ui", methods=["GET", "HEAD"], include_in_schema=False)
    def page() -> Response:
        return FileResponse(_WEB / "index.html", headers=headers)

    @app.get("/ui/", include_in_schema=False)
    @app.get("/ui/index.html", include_in_schema=False)
    def page_by_another_name() -> Response:
        return RedirectResponse("../ui")

    @app.get("/ui/config.json", include_in_schema=False)
    def page_configuration() -> Response:
        configuration = {"tile_url": tile_url, "tile_attribution": settings.tile_attribution}
        return JSONResponse(configuration | {"models": GENERIC}, headers=_REVALIDATE)

    app.mount("/ui/maplibre", _PageFiles(_maplibre(), headers))
    app.mount("/ui", _PageFiles(_WEB, headers))


def _maplibre() -> Path:
    """The package is wanted only for the library that it carries, so it is not imported."""
    package = find_spec("maplibre")
    assert package and package.origin, "the package `maplibre` is not installed"
    return Path(package.origin).parent / "srcjs"


def _tile_template(url: str) -> str:
    """An XYZ template as it is; for a WMS, the request for one Web Mercator tile."""
    url = url.replace("{s}", "a").replace("{r}", "")
    parts = urlsplit(url)
    given = {name.lower(): value for name, value in parse_qsl(parts.query)}
    if "{" in url or "layers" not in given:
        return url
    usual = {"version": "1.3.0", "format": "image/png", "styles": ""} | given
    system = "crs" if usual["version"].startswith("1.3") else "srs"
    query = {name: value for name, value in usual.items() if name not in ("bbox", "crs", "srs")}
    query |= {"service": "WMS", "request": "GetMap", system: "EPSG:3857"}
    query |= {"width": "256", "height": "256"}
    return parts._replace(query=urlencode(query) + "&bbox={bbox-epsg-3857}").geturl()


def _policy(tile_url: str | None) -> str:
    """Nothing but the service's own files, and images from the tile server if there is one.

    MapLibre's worker is a blob. Only the page's one trusted-types policy can vouch for its address.
    """
    tiles = urlsplit(tile_url or "")
    scheme = f"{tiles.scheme}://" if tiles.scheme else ""
    tile_origin = f" {scheme}{tiles.netloc.rpartition('@')[2]}" if tiles.netloc else ""
    return (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src 'self' data:{tile_origin}; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'self'; worker-src blob:; "
        "require-trusted-types-for 'script'; trusted-types map-worker"
    )
