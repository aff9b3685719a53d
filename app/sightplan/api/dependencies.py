"""What routes are handed: the service, the caller, the base URL, the body and the paging."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from sightplan.errors import InvalidInput, LimitExceeded, TooLarge
from sightplan.formats.nesting import json_depth
from sightplan.jobs.service import Service
from sightplan.jobs.status import WebLink
from sightplan.limits import Limits
from sightplan.schema import invalid
from sightplan.store import keys

M = TypeVar("M", bound=BaseModel)

_bearer = HTTPBearer(auto_error=False, description="Needed once the service has any API key.")


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Backend = Annotated[Service, Depends(_service)]


def _owner(
    service: Backend, key: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    with service.database.connect() as connection:
        return keys.owner_of(connection, key.credentials if key else None)


Owner = Annotated[str, Depends(_owner)]


async def _base_url(request: Request, service: Backend) -> str:
    """Where clients reach this app: under its mount point, and as a proxy presents it."""
    if service.settings.public_url:
        return service.settings.public_url.rstrip("/")

    def forwarded(name: str, default: str) -> str:
        return request.headers.get(f"x-forwarded-{name}", default).split(",")[0].strip()

    prefix = forwarded("prefix", "").rstrip("/") + request.scope.get("root_path", "").rstrip("/")
    scheme, host = forwarded("proto", request.url.scheme), forwarded("host", request.url.netloc)
    return f"{scheme}://{host}{prefix}"


BaseUrl = Annotated[str, Depends(_base_url)]

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Makes a retry safe: the same key and request give the first reply again.",
    ),
]


def check_size(size: int | str, limits: Limits, limit: str, advice: str = "") -> None:
    """`size` is the bytes so far, or a Content-Length."""
    most = getattr(limits, limit)
    if str(size).isdecimal() and int(size) > most:
        named = f"SIGHTPLAN_{limit.upper()}"
        raise TooLarge(f"The body is past the limit of {most:,} bytes ({named}). {advice}".strip())


@dataclass(frozen=True)
class _Body:
    text: bytes
    limits: Limits

    def parse(self, model: type[M]) -> M:
        if (depth := json_depth(self.text)) > self.limits.max_json_depth:
            message = (
                f"The JSON is nested {depth} deep, past the limit of "
                f"{self.limits.max_json_depth} (SIGHTPLAN_MAX_JSON_DEPTH)."
            )
            raise LimitExceeded.in_request("", message)
        try:
            sent = from_json(self.text.removeprefix(b"\xef\xbb\xbf") or b"{}")
        except ValueError as error:
            raise InvalidInput.in_request("", f"The body is not UTF-8 JSON: {error}.") from None
        try:
            return model.model_validate(sent)
        except ValidationError as error:
            raise invalid(error.errors(), sent) from None


async def _body(request: Request, service: Backend, _: Owner) -> _Body:
    """Read only for a known caller, and parsed by the route, off the event loop."""
    limit = (service.settings, "max_body_bytes", "Upload large tables with POST /datasets.")
    check_size(request.headers.get("content-length", ""), *limit)
    text = bytearray()
    async for chunk in request.stream():
        text += chunk
        check_size(len(text), *limit)
    return _Body(bytes(text), service.settings)


Body = Annotated[_Body, Depends(_body)]


def documented_body(model: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` of a route that parses its `Body` as `model`."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


@dataclass(frozen=True)
class _Paging:
    limit: int
    before: int | None
    url: str
    request: Request

    def links(self, before: int | None) -> list[WebLink]:
        here = self.request.url
        links = [WebLink(href=f"{self.url}?{here.query}".rstrip("?"), rel="self")]
        if before is not None:
            query = here.include_query_params(before=before).query
            links.append(WebLink(href=f"{self.url}?{query}", rel="next"))
        return links


async def _paging(
    request: Request,
    base_url: BaseUrl,
    limit: Annotated[int, Query(ge=1, description="Items a page; at most 1,000 are sent.")] = 100,
    before: Annotated[int | None, Query(ge=0, lt=2**53, description="From a `next` link.")] = None,
) -> _Paging:
    return _Paging(min(limit, 1000), before, base_url + request.scope["route"].path, request)


Paging = Annotated[_Paging, Depends(_paging)]
