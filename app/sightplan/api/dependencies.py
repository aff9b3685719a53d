"""What routes are handed: the service, the caller, the base URL, the body and the paging."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Query, Request
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from sightplan.api.access import Caller, credential, identify
from sightplan.api.turns import SMALL_BYTES, Turns, within
from sightplan.core.errors import InvalidInput, LimitExceeded, TooLarge
from sightplan.core.limits import Limits
from sightplan.core.schema import invalid
from sightplan.core.scratch import Scratch
from sightplan.formats.nesting import json_depth
from sightplan.jobs.service import Service
from sightplan.jobs.status import WebLink
from sightplan.store.paging import CURSOR

M = TypeVar("M", bound=BaseModel)

_ASKING_SECONDS = 20
_bearer = HTTPBearer(
    auto_error=False,
    description="An API key, needed once the service has any, or a share's token. "
    "Either may also be the password of HTTP Basic.",
)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Backend = Annotated[Service, Depends(_service)]


async def _caller(
    request: Request,
    service: Backend,
    _documented: Annotated[object, Depends(_bearer)],
) -> Caller:
    lane, task = request.app.state.lanes.asking, partial(identify, service, request)
    return await within(_ASKING_SECONDS, task, lane.turn(credential(request) or ""))


Asker = Annotated[Caller, Depends(_caller)]


async def _owner(caller: Asker) -> str:
    return caller.owner


Owner = Annotated[str, Depends(_owner)]


async def _turns(request: Request, service: Backend, caller: Asker) -> Turns:
    return Turns(service, request.app.state.lanes, request, caller.owner, caller.is_guest)


InTurn = Annotated[Turns, Depends(_turns)]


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
    content: bytes | Path
    size: int
    limits: Limits

    def parse(self, model: type[M]) -> M:
        text = self.content if isinstance(self.content, bytes) else self.content.read_bytes()
        if (depth := json_depth(text)) > self.limits.max_json_depth:
            message = (
                f"The JSON is nested {depth} deep, past the limit of "
                f"{self.limits.max_json_depth} (SIGHTPLAN_MAX_JSON_DEPTH)."
            )
            raise LimitExceeded.in_request("", message)
        try:
            sent = from_json(text.removeprefix(b"\xef\xbb\xbf") or b"{}")
        except ValueError as error:
            raise InvalidInput.in_request("", f"The body is not UTF-8 JSON: {error}.") from None
        try:
            return model.model_validate(sent)
        except ValidationError as error:
            raise invalid(error.errors(), sent) from None


async def _body(request: Request, service: Backend, _: Owner) -> AsyncIterator[_Body]:
    """Read only for a known caller, and parsed by the route in its turn. A large one is a file."""
    limit = (service.settings, "max_body_bytes", "Upload large tables with POST /datasets.")
    check_size(request.headers.get("content-length", ""), *limit)
    text, size, file = bytearray(), 0, None
    with ExitStack() as stack:
        async for chunk in request.stream():
            text += chunk
            check_size(size := size + len(chunk), *limit)
            if size > SMALL_BYTES:
                file = file or stack.enter_context(Scratch()) / "body"
                with file.open("ab") as spool:
                    spool.write(text)
                text.clear()
        yield _Body(file or bytes(text), size, service.settings)


Body = Annotated[_Body, Depends(_body)]


def documented_body(model: type[BaseModel], *, required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route that parses its `Body` as `model`."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    return {
        "requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}
    }


@dataclass(frozen=True)
class _Paging:
    limit: int
    before: str | None
    url: str
    request: Request

    def links(self, before: str | None) -> list[WebLink]:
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
    before: Annotated[str | None, Query(pattern=CURSOR, description="From a `next` link.")] = None,
) -> _Paging:
    return _Paging(min(limit, 1000), before, base_url + request.scope["route"].path, request)


Paging = Annotated[_Paging, Depends(_paging)]
