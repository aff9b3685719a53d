"""Reads a stored output, whole or a piece at a time.

No connection is held between pieces, so a slow download costs Postgres nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial

import numpy as np
import polars as pl

from sightplan.core.outputs import Layer, Output, Records
from sightplan.store import outputs
from sightplan.store.database import Database
from sightplan.store.packing import PIECE_ROWS, Box, from_rows, meets, sides, unpack


@dataclass(frozen=True)
class _Run:
    """Consecutive rows. `bbox` and `unplaced` are None where they are not known."""

    start: int
    size: int
    read: Callable[[], pl.DataFrame]
    bbox: Box | None = None
    unplaced: int | None = None

    def count(self, box: Box) -> int:
        """How many features meet `box`; they are read only if the box's edge runs through them."""
        if self.unplaced is not None:
            if self.bbox is None:
                return self.unplaced
            left, bottom, right, top = self.bbox
            boxes = sides(box)
            if any(w <= left and s <= bottom and right <= e and top <= n for w, s, e, n in boxes):
                return self.size
            if all(right < w or top < s or e < left or n < bottom for w, s, e, n in boxes):
                return self.unplaced
        return int(meets(self.read(), box).sum())


@dataclass(frozen=True)
class StoredOutput:
    """Equal to every other reader of the same output, which never changes."""

    database: Database
    job: str
    name: str
    head: outputs.Head = field(compare=False)

    @classmethod
    def of(cls, database: Database, head: outputs.Head) -> StoredOutput:
        return cls(database, head["job"], head["name"], head)

    def whole(self) -> Output:
        return unpack(self.head, list(self.chunks()))

    def chunks(self) -> Iterator[bytes]:
        """The stored bytes."""
        if self.head["bytes"]:
            yield self._data()
            return
        for start in self.starts():
            yield self._data(start)

    def starts(self) -> list[int]:
        """Those of its pieces, if it is not stored whole."""
        with self.database.connect() as connection:
            return [piece["start"] for piece in outputs.index(connection, self.head)]

    def parts(self) -> Iterator[Layer | Records]:
        """A layer or records, a run of rows at a time. There is always at least one."""
        return (from_rows(self.head, run.read()) for run in self._runs())

    def part(self, start: int) -> Layer | Records:
        """The rows of one piece."""
        return from_rows(self.head, self._rows(start))

    def count(self, box: Box | None) -> int:
        return int(self.head["size"]) if box is None else sum(_counts(self, tuple(box)))

    def page(
        self, offset: int, limit: int, box: Box | None = None
    ) -> Iterator[tuple[Layer, list[int]]]:
        """Some of the features that meet `box`, in runs, with their numbers from 1."""
        runs = self._runs(offset, offset + limit) if box is None else self._runs()
        counts = [run.size for run in runs] if box is None else _counts(self, tuple(box))
        passed = runs[0].start if runs else 0
        for run, count in zip(runs, counts, strict=True):
            wanted = slice(max(0, offset - passed), min(count, offset + limit - passed))
            passed += count
            if wanted.start < wanted.stop:
                rows = run.read()
                kept = np.arange(run.size) if box is None else np.flatnonzero(meets(rows, box))
                layer = from_rows(self.head, rows[kept[wanted]])
                assert isinstance(layer, Layer)
                yield layer, (run.start + kept[wanted] + 1).tolist()

    def _runs(self, start: int = 0, stop: int = 2**62) -> list[_Run]:
        if self.head["bytes"]:
            return self._runs_of_whole(start, stop)
        with self.database.connect() as connection:
            index = outputs.index(connection, self.head, start, stop)
        return [
            _Run(p["start"], p["size"], partial(self._rows, p["start"]), p["bbox"], p["unplaced"])
            for p in index
        ]

    def _runs_of_whole(self, start: int, stop: int) -> list[_Run]:
        """Schema 0001 stored outputs of any size whole, so even one piece is read in runs."""
        size, step, data = self.head["size"], 10 * PIECE_ROWS, cache(self._data)

        def read(at: int) -> pl.DataFrame:
            return pl.scan_parquet(data()).slice(at, step).collect()

        starts = range(start - start % step, min(max(1, size), stop), step)
        return [_Run(at, min(step, size - at), partial(read, at)) for at in starts]

    def _rows(self, start: int) -> pl.DataFrame:
        return pl.read_parquet(self._data(start))

    def _data(self, start: int | None = None) -> bytes:
        with self.database.connect() as connection:
            return outputs.data(connection, self.head, start)


@lru_cache(256)
def _counts(output: StoredOutput, box: Box) -> list[int]:
    """Kept, so that only the first page of a box pays for counting."""
    return [run.count(box) for run in output._runs()]
