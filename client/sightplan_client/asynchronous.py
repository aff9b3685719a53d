"""The client for asyncio."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator, Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx

from sightplan_client.calls import (
    Call,
    Calls,
    Document,
    Job,
    OnProgress,
    Send,
    Stored,
    connection_options,
)
from sightplan_client.frames import Library

T = TypeVar("T")


class AsyncClient:
    """`Client`, with every method a coroutine."""

    def __init__(
        self, url: str, *, api_key: str | None = None, timeout: float = 300, retries: int = 6
    ) -> None:
        self._http = httpx.AsyncClient(**connection_options(url, api_key, timeout))
        self._calls = Calls(retries)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._http.aclose()

    async def upload(
        self, path: str | os.PathLike[str], *, filename: str | None = None
    ) -> Document:
        return await self._run(self._calls.upload(path, filename))

    async def submit(
        self,
        process: str,
        inputs: Mapping[str, Any],
        *,
        idempotency_key: str | None = None,
        subscriber: Mapping[str, str] | None = None,
        outputs: Iterable[str] | None = None,
    ) -> Document:
        return await self._run(
            self._calls.submit(process, inputs, idempotency_key, subscriber, outputs)
        )

    async def status(self, job: Job) -> Document:
        return await self._run(self._calls.status(job))

    async def wait(
        self, job: Job, *, on_progress: OnProgress | None = None, timeout: float | None = None
    ) -> Document:
        return await self._run(self._calls.wait(job, on_progress, timeout))

    async def results(self, job: Job, *, crs: str | None = None) -> Document:
        return await self._run(self._calls.results(job, crs))

    async def download(
        self,
        job: Job,
        format: str,
        *,
        output: str | None = None,
        crs: str | None = None,
        volume: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> bytes:
        return await self._run(self._calls.download(job, format, output, crs, volume, on_progress))

    async def frame(
        self, job: Job, output: str, library: Library | None = None, *, crs: str | None = None
    ) -> Any:
        return await self._run(self._calls.frame(job, output, library, crs))

    async def stop(self, job: Job) -> Document:
        return await self._run(self._calls.stop(job))

    async def dismiss(self, job: Job) -> Document:
        return await self._run(self._calls.dismiss(job))

    async def solve(
        self,
        process: str,
        inputs: Mapping[str, Any],
        *,
        on_progress: OnProgress | None = None,
        outputs: Iterable[str] | None = None,
    ) -> Document:
        return await self._run(self._calls.solve(process, inputs, on_progress, outputs))

    async def save_scenario(
        self,
        name: str,
        process: str,
        inputs: Mapping[str, Any],
        *,
        description: str = "",
        idempotency_key: str | None = None,
    ) -> Document:
        return await self._run(
            self._calls.save_scenario(name, process, inputs, description, idempotency_key)
        )

    async def scenarios(self) -> list[Document]:
        return await self._run(self._calls.scenarios())

    async def scenario(self, scenario: Stored) -> Document:
        return await self._run(self._calls.scenario(scenario))

    async def replace_scenario(
        self,
        scenario: Stored,
        *,
        name: str | None = None,
        inputs: Mapping[str, Any] | None = None,
        description: str | None = None,
    ) -> Document:
        return await self._run(self._calls.replace_scenario(scenario, name, inputs, description))

    async def delete_scenario(self, scenario: Stored) -> None:
        return await self._run(self._calls.delete_scenario(scenario))

    async def run_scenario(
        self,
        scenario: Stored,
        *,
        overrides: Mapping[str, Any] | None = None,
        sweep: Mapping[str, Iterable[Any]] | None = None,
        idempotency_key: str | None = None,
    ) -> list[Document]:
        return await self._run(
            self._calls.run_scenario(scenario, overrides, sweep, idempotency_key)
        )

    async def compare_runs(
        self, scenario: Stored, *, baseline: Job | None = None
    ) -> list[Document]:
        return await self._run(self._calls.compare_runs(scenario, baseline))

    async def cancel_runs(self, scenario: Stored, *, job: Job | None = None) -> list[Document]:
        return await self._run(self._calls.cancel_runs(scenario, job))

    async def share(
        self, job: Job, *, expires: datetime | None = None, idempotency_key: str | None = None
    ) -> Document:
        return await self._run(self._calls.share(job, expires, idempotency_key))

    async def shares(self, job: Job) -> list[Document]:
        return await self._run(self._calls.shares(job))

    async def revoke_share(self, job: Job, share: Stored) -> None:
        return await self._run(self._calls.revoke_share(job, share))

    async def _run(self, call: Call[T]) -> T:
        reply: object = None
        while True:
            try:
                step = call.send(reply)
            except StopIteration as end:
                result: T = end.value
                return result
            reply = await (self._send(step) if isinstance(step, Send) else asyncio.sleep(step))

    async def _send(self, send: Send) -> httpx.Response | httpx.TransportError:
        options: dict[str, Any] = {"content": send.file and _chunks(send.file), **send.options}
        try:
            return await self._http.request(send.method, send.path, **options)
        except httpx.TransportError as error:
            return error


async def _chunks(path: Path) -> AsyncIterator[bytes]:
    with path.open("rb") as file:
        while chunk := await asyncio.to_thread(file.read, 2**20):
            yield chunk
