"""The exports that this API process is making: each once, and only while somebody waits for it."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from sightplan.api.turns import Turns, chunks_of, helped
from sightplan.core.scratch import Scratch
from sightplan.jobs import exports
from sightplan.jobs.exports import Order
from sightplan.jobs.helpers import Terms

_HELD_SECONDS = 1
"""How long a request that polls is held."""
_RETURN_SECONDS = 10
"""How long its sender then counts as waiting."""


class ExportStatus(BaseModel):
    """The file is not ready. Ask again within 10 seconds, or it is given up."""

    status: Literal["running"] = "running"
    message: str = Field(description="The step that it is on.")


@dataclass
class _Making:
    folder: Scratch = field(default_factory=Scratch)
    task: asyncio.Task[None] = field(init=False)
    step: str = "Waiting for its turn"
    waiting: int = 0
    awaited_until: float = 0.0

    @property
    def path(self) -> Path:
        return self.folder.path / "export"


class Exporter:
    def __init__(self) -> None:
        self._under_way: dict[str, _Making] = {}

    async def get(
        self, turns: Turns, order: Order, is_polled: bool
    ) -> Iterator[bytes] | ExportStatus:
        """The file or, if it `is_polled` and not soon ready, how far it is."""
        if order.key not in self._under_way and (
            kept := await turns.quick(exports.find, turns.service.database, order)
        ):
            return kept
        making = self._under_way.get(order.key)
        if making is None or making.task.cancelled():
            making = self._under_way[order.key] = self._start(turns, order)
        making.waiting += 1
        try:
            held = _HELD_SECONDS if is_polled else None
            await turns.while_wanted(asyncio.wait([making.task], timeout=held))
            if not making.task.done():
                making.awaited_until = time.monotonic() + _RETURN_SECONDS
                return ExportStatus(message=making.step)
            # From here on it is found in the store, or after a failure made anew.
            making.awaited_until = 0.0
            making.task.result()
            return chunks_of(making.path.open("rb"))
        finally:
            making.waiting -= 1
            self._drop_unwanted(order.key, making)

    def _start(self, turns: Turns, order: Order) -> _Making:
        making = _Making()

        def make(terms: Terms) -> None:
            turns.service.helpers.call(exports.make, order, making.path, terms=terms)

        terms = Terms(on_progress=partial(setattr, making, "step"))
        making.task = asyncio.create_task(helped(turns.lanes.exports, turns.name, make, terms))
        return making

    def _drop_unwanted(self, key: str, making: _Making) -> None:
        if making.waiting or self._under_way.get(key) is not making:
            return
        if (left := making.awaited_until - time.monotonic()) > 0:
            asyncio.get_running_loop().call_later(left, self._drop_unwanted, key, making)
            return
        del self._under_way[key]
        making.task.cancel()
        making.folder.close()
