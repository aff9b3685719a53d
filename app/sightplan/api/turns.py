"""Keeps one key's heavy requests from stalling another's, and the API's memory small.

A request waits its turn holding no thread and no connection. One key can have only some of the
turns, so there is always one for the next. The API's own process does only work whose time is in
proportion to a size that it has checked. All else goes to a helper process, which can be ended.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeVar
from weakref import WeakValueDictionary

import anyio
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from sightplan.core.errors import Unavailable
from sightplan.core.scratch import Scratch
from sightplan.jobs.checking import READ_AT_ONCE_BYTES
from sightplan.jobs.helpers import Crashed, OutOfBounds, Terms
from sightplan.jobs.service import Service

T = TypeVar("T")

SMALL_BYTES = 2**19
"""The most JSON that the API's own process builds at once."""
_SMALL_REQUEST = 2**15
"""The most that it validates, which is slower."""
_BATCH_BYTES = 2**18
_TRIAL_SECONDS, _TRIAL_CPU_SECONDS = 60, 2
_TRIAL_PATIENCE = 1
"""The seconds that a trial waits for its turn."""
_LOOK_SECONDS = 0.25
_STUCK_SECONDS = 30


class Lane:
    def __init__(self, *, each: int, in_all: int) -> None:
        self._each, self._all = each, asyncio.Semaphore(in_all)
        self._owners: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()
        self._begun: list[float] = []

    @property
    def longest(self) -> float:
        """The seconds for which the oldest turn has been held."""
        return time.monotonic() - self._begun[0] if self._begun else 0.0

    @asynccontextmanager
    async def turn(self, owner: str, patience: float | None = None) -> AsyncIterator[None]:
        """Raises TimeoutError if it has not come after `patience` seconds."""
        own = self._owners.setdefault(owner, asyncio.Semaphore(self._each))
        async with AsyncExitStack() as held:
            async with asyncio.timeout(patience):
                await held.enter_async_context(own)
                await held.enter_async_context(self._all)
            self._begun.append(begun := time.monotonic())
            try:
                yield
            finally:
                self._begun.remove(begun)

    async def run(self, owner: str, function: Callable[..., T], *arguments: Any) -> T:
        """Call `function` on a thread, when it is the owner's turn."""
        async with self.turn(owner):
            return await run_in_threadpool(function, *arguments)


class Lanes:
    def __init__(self) -> None:
        self.asking = Lane(each=4, in_all=12)
        self.health = Lane(each=4, in_all=8)
        self.uploads = Lane(each=2, in_all=6)
        self.quick = Lane(each=2, in_all=6)
        # The work of these three is done by helpers. That of the last two may take minutes.
        self.helpers = Lane(each=2, in_all=6)
        self.files = Lane(each=2, in_all=4)
        self.exports = Lane(each=2, in_all=5)

    async def check(self, seconds: float) -> None:
        """Raise unless a newcomer gets a turn and a thread in time, and no task has hung."""
        if (longest := self.quick.longest) > _STUCK_SECONDS:
            raise Unavailable(f"The API is stuck: a request has held its turn for {longest:.0f} s.")
        with anyio.move_on_after(seconds):
            await self.quick.run("readiness", lambda: None)
            return
        raise Unavailable(
            f"The API is stuck: it has not answered a request of its own in {seconds:g} s."
        )


@dataclass(frozen=True)
class Turns:
    """One caller's way into the lanes. `size` is about how many bytes of JSON a task handles."""

    service: Service
    lanes: Lanes
    request: Request
    owner: str
    is_guest: bool
    """The holder of a share, who has other turns than its owner."""

    @property
    def name(self) -> str:
        return f"guests of {self.owner}" if self.is_guest else self.owner

    async def quick(self, function: Callable[..., T], *arguments: Any) -> T:
        return await self.lanes.quick.run(self.name, function, *arguments)

    async def call(self, size: int, function: Callable[..., T], *arguments: Any) -> T:
        """`function(service, *arguments)`, here or in a helper."""
        if size <= SMALL_BYTES:
            return await self.quick(function, self.service, *arguments)
        return await self.apart(function, *arguments)

    async def apart(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(service, *arguments)`, in a helper."""
        return await self.in_lane(self.lanes.helpers, self._helping(function, *arguments), Terms())

    async def in_lane(self, lane: Lane, task: Callable[[Terms], T], terms: Terms) -> T:
        """Run a `task` that calls on a helper. A read is given up once its caller has gone."""
        work = helped(lane, self.name, task, terms)
        return await (self.while_wanted(work) if self.request.method == "GET" else work)

    async def while_wanted(self, work: Awaitable[T]) -> T:
        """Cancelled if the caller hangs up."""
        task = asyncio.ensure_future(work)
        try:
            while not (await asyncio.wait([task], timeout=_LOOK_SECONDS))[0]:
                if await self.request.is_disconnected():
                    raise ClientDisconnect
            return task.result()
        finally:
            task.cancel()

    async def accept(
        self, size: int, function: Callable[..., T | None], *arguments: Any, is_sweep: bool = False
    ) -> T:
        """Store a request by `function(service, is_trial, *arguments)`, after a trial.

        A trial reads the inline tables, to refuse at once what would fail the job, and stores
        nothing. However few their bytes, that can take any time. So a helper does it, and what it
        does not start and finish soon is left to the worker.
        """
        if size <= READ_AT_ONCE_BYTES:
            terms = Terms(_TRIAL_SECONDS, _TRIAL_CPU_SECONDS)
            with suppress(OutOfBounds, Crashed, Unavailable, TimeoutError, OSError):
                trial = self._helping(function, True, *arguments)
                await helped(self.lanes.helpers, self.name, trial, terms, _TRIAL_PATIENCE)
        if is_sweep or size > _SMALL_REQUEST:
            stored = await self.apart(function, False, *arguments)
        else:
            stored = await self.quick(function, self.service, False, *arguments)
        assert stored is not None
        return stored

    async def make(
        self, size: int, function: Callable[..., bytes], *arguments: Any
    ) -> Iterator[bytes]:
        """As `call`, for a reply."""
        if size <= SMALL_BYTES:
            return iter([await self.call(size, function, *arguments)])
        return await self.make_apart(self.lanes.helpers, function, *arguments)

    async def make_apart(
        self, lane: Lane, function: Callable[..., bytes], *arguments: Any
    ) -> Iterator[bytes]:
        """A helper's reply comes through a file."""
        with Scratch() as folder:
            task = self._helping(_make_file, folder / "reply", function, *arguments)
            await self.in_lane(lane, task, Terms())
            return chunks_of((folder / "reply").open("rb"))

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

    def _helping(self, function: Callable[..., T], *arguments: Any) -> Callable[[Terms], T]:
        return lambda terms: self.service.helpers.call(function, *arguments, terms=terms)


async def helped(
    lane: Lane, name: str, task: Callable[[Terms], T], terms: Terms, patience: float | None = None
) -> T:
    """Run a `task` that calls on a helper, in its turn. To cancel this ends the helper."""
    try:
        async with lane.turn(name, patience):
            # Its thread only waits, and is not one of the shared few.
            return await anyio.to_thread.run_sync(
                task, terms, abandon_on_cancel=True, limiter=anyio.CapacityLimiter(1)
            )
    finally:
        terms.abandoned.set()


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


def chunks_of(file: IO[bytes]) -> Iterator[bytes]:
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
