"""What every request passes first: the Host and Origin check, counting, and a net for bugs."""

from __future__ import annotations

import asyncio
import time
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sightplan.api.metrics import Metrics
from sightplan.api.problems import problem_response
from sightplan.api.waiting import RESTARTING
from sightplan.core.errors import Forbidden, NotFound, Unavailable
from sightplan.core.logs import for_the_user
from sightplan.jobs.service import Service
from sightplan.store import keys


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host_name(address: str) -> str:
    try:
        return urlsplit(f"//{address}").hostname or ""
    except ValueError:
        return ""


class Guard:
    def __init__(self, app: ASGIApp, service: Service, metrics: Metrics) -> None:
        self._app, self._service, self._metrics = app, service, metrics
        settings = service.settings
        self._hosts = {_host_name(host) for host in settings.allowed_hosts}
        if settings.public_url:
            self._hosts.add(urlsplit(settings.public_url).hostname or "")
        self._has_keys = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
            await send(message)

        try:
            await self._check(scope)
            await self._app(scope, receive, sending)
        except ClientDisconnect:
            return
        except (Exception, asyncio.CancelledError) as error:
            cut_short = isinstance(error, asyncio.CancelledError)
            if status or (cut_short and not scope["app"].state.waiters.closed):
                raise
            ours = for_the_user(error) if isinstance(error, Exception) else Unavailable(RESTARTING)
            await (await problem_response(Request(scope), ours))(scope, receive, sending)
        self._metrics.count(scope, status, time.perf_counter() - started)

    async def _check(self, scope: Scope) -> None:
        if "\0" in scope["path"]:
            raise NotFound("There is nothing at this path.")
        refusal = None if self._has_keys else self._refusal(scope)
        if refusal is not None and not scope["path"].endswith("/healthz"):
            # A web page cannot send a key that it does not have, so keys end this check.
            self._has_keys = await run_in_threadpool(self._any_keys)
            if not self._has_keys:
                raise Forbidden(f"The service has no API key, so {refusal}")

    def _refusal(self, scope: Scope) -> str | None:
        """Why this request may come from a foreign web page, by DNS rebinding or across sites."""
        headers = Headers(scope=scope)
        host, origin = headers.get("host", ""), headers.get("origin")
        name, arrived_at = _host_name(host), (scope.get("server") or ("",))[0]
        if not (is_loopback(name) or name == arrived_at or name in self._hosts):
            return f"it does not answer to the host {name!r}. Add that to SIGHTPLAN_ALLOWED_HOSTS."
        if origin is None or origin in self._service.settings.cors_origins:
            return None
        page = origin.partition("://")[2]
        if page == host or _host_name(page) in self._hosts:
            return None
        return f"it refuses pages from {origin!r}. Add that to SIGHTPLAN_CORS_ORIGINS."

    def _any_keys(self) -> bool:
        with self._service.database.connect() as connection:
            return keys.any_exist(connection)
