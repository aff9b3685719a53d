"""Who is asking: the holder of an API key, or of a share of one job."""

from __future__ import annotations

import base64
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request

from sightplan.core.errors import Forbidden, NoSuchJob
from sightplan.jobs.service import Service
from sightplan.store import keys, shares


@dataclass(frozen=True)
class Caller:
    owner: str
    shared_job: str | None = None
    """Set if this one job is all that the caller may read."""

    @property
    def is_guest(self) -> bool:
        return self.shared_job is not None


def credential(request: Request) -> str | None:
    """A bearer token, or the password of HTTP Basic."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(given).partition(b":")[2].decode()
    return given.strip() if scheme.lower() in ("basic", "bearer") else None


def identify(service: Service, request: Request) -> Caller:
    key = credential(request)
    with service.database.connect() as connection:
        if key is not None and key.startswith(shares.PREFIX):
            caller = Caller(*shares.opened_by(connection, key))
            _keep_to_job(request, caller.shared_job)
        else:
            caller = Caller(keys.owner_of(connection, key))
    _refuse_forgery(service, request)
    return caller


def _keep_to_job(request: Request, shared: str | None) -> None:
    route, named = request.scope["route"].path, request.path_params
    job = named.get("jobID") or named.get("collectionId", "").partition(".")[0]
    if request.method != "GET" or "/shares" in route or not (job or route == "/collections"):
        raise Forbidden("This link only reads one plan. Anything else needs an API key.")
    if job and job != shared:
        raise NoSuchJob(f"There is no job {job!r}.")


def _refuse_forgery(service: Service, request: Request) -> None:
    """A browser sends a Basic password by itself, even with a request from another site's page."""
    headers, settings = request.headers, service.settings
    origin = headers.get("origin")
    if request.method == "GET" or origin is None or origin in settings.cors_origins:
        return
    own = (
        headers.get("host"),
        headers.get("x-forwarded-host"),
        urlsplit(settings.public_url or "").netloc,
    )
    is_basic = headers.get("authorization", "").lower().startswith("basic")
    if is_basic and (origin.partition("://")[2] or origin) not in own:
        raise Forbidden(f"A page from {origin!r} must send its key as `Authorization: Bearer KEY`.")
