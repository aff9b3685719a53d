"""Keeps one key's heavy requests from stalling another's, and the API's memory small.

A request waits its turn holding no thread and no connection. One key can have only some of the
turns, so there is always one for the next. Work on much data goes to a helper process.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeVar
from weakref import WeakValueDictionary

import anyio
from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from sightplan.core.errors import Unavailable
from sightplan.core.scratch import Scratch
from sightplan.jobs.service import Service

T = TypeVar("T")

SMALL_BYTES = 2**19
"""The most JSON that the API's own process parses or builds at once."""
_BATCH_BYTES = 2**18


class Lane:
    def __init__(self, *, each: int, in_all: int) -> None:
        self._each, self._all = each, asyncio.Semaphore(in_all)
        self._owners: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    @asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        own = self._owners.setdefault(owner, asyncio.Semaphore(self._each))
        async with own, self._all:
            yield

    async def run(self, owner: str, function: Callable[..., T], *arguments: Any) -> T:
        """Call `function` on a thread, when it is the owner's turn."""
        async with self.turn(owner):
            return await run_in_threadpool(function, *arguments)


class Lanes:
    def __init__(self) -> None:
        self.asking = Lane(each=4, in_all=12)
        self.health = Lane(each=4, in_all=8)
        self.quick = Lane(each=2, in_all=4)
        self.helpers = Lane(each=2, in_all=4)
        self.uploads = Lane(each=2, in_all=6)


@dataclass(frozen=True)
class Turns:
    """One owner's way into the lanes. `size` is about how many bytes of JSON a task handles."""

    service: Service
    lanes: Lanes
    owner: str

    async def quick(self, function: Callable[..., T], *arguments: Any) -> T:
        return await self.lanes.quick.run(self.owner, function, *arguments)

    async def call(self, size: int, function: Callable[..., T], *arguments: Any) -> T:
        """`function(service, *arguments)`, here or in a helper."""
        if size <= SMALL_BYTES:
            return await self.quick(function, self.service, *arguments)
        return await self.lanes.helpers.run(
            self.owner, self.service.helpers.call, function, *arguments
        )

    async def make(
        self, size: int, function: Callable[..., bytes], *arguments: Any
    ) -> Iterator[bytes]:
        """As `call`, for a reply. A helper's comes through a file."""
        if size <= SMALL_BYTES:
            return iter([await self.call(size, function, *arguments)])
        with Scratch() as folder:
            await self.call(size, _make_file, folder / "reply", function, *arguments)
            return _chunks((folder / "reply").open("rb"))

    async def send(
        self,
        chunks: Iterator[bytes],
        media_type: str = "application/json",
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """A long reply is streamed, and takes a turn for each part."""
        first = await self.quick(_batch, chunks)
        if len(first) < _BATCH_BYTES:
            return Response(first, media_type=media_type, headers=headers)

        async def parts(part: bytes) -> AsyncIterator[bytes]:
            while part:
                yield part
                part = await self.quick(_batch, chunks)

        return StreamingResponse(parts(first), media_type=media_type, headers=headers)


def _batch(chunks: Iterator[bytes]) -> bytes:
    """Shorter than `_BATCH_BYTES` only at the end."""
    parts, size = [], 0
    while size < _BATCH_BYTES and (chunk := next(chunks, None)) is not None:
        parts.append(chunk)
        size += len(chunk)
    return b"".join(parts)


def _make_file(
    service: Service, path: Path, function: Callable[..., bytes], *arguments: Any
) -> None:
    path.write_bytes(function(service, *arguments))


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from iter(partial(file.read, 2**20), b"")


async def within(
    seconds: float, function: Callable[[], T], turn: AbstractAsyncContextManager[None]
) -> T:
    """Call `function`, which asks Postgres, and give up on a server that has frozen.

    Its thread is not one of the shared few, which such a server may be holding.
    """
    with anyio.move_on_after(seconds):
        async with turn:
            return await anyio.to_thread.run_sync(
                function, abandon_on_cancel=True, limiter=anyio.CapacityLimiter(1)
            )
    raise Unavailable(f"Postgres has not answered in {seconds:g} s. Try again shortly.")
