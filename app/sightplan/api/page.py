"""The map page: its files, its content security policy and its configuration."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

from sightplan.settings import Settings

_WEB = Path(__file__).parents[1] / "web"
# The modules import each other by plain names, so none may outlive an upgrade in a cache.
_REVALIDATE = {"Cache-Control": "no-cache"}


class _PageFiles(StaticFiles):
    def __init__(self, headers: dict[str, str]) -> None:
        super().__init__(directory=_WEB)
        self._headers = headers

    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers.update(self._headers)
        return response


def add_page(app: FastAPI, settings: Settings) -> None:
    """Serve /ui. It needs no key: it holds no data, and asks for one when the API does."""
    tile_url = settings.tile_url and settings.tile_url.replace("{s}", "a").replace("{r}", "")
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
        return JSONResponse(configuration, headers=_REVALIDATE)

    app.mount("/ui", _PageFiles(headers))


def _policy(tile_url: str | None) -> str:
    """Nothing but the service's own files, and images from the tile server if there is one."""
    tiles = urlsplit(tile_url or "")
    scheme = f"{tiles.scheme}://" if tiles.scheme else ""
    tile_origin = f" {scheme}{tiles.netloc.rpartition('@')[2]}" if tiles.netloc else ""
    return (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src 'self'{tile_origin}; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'self'; require-trusted-types-for 'script'"
    )
