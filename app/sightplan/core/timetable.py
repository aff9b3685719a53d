"""The `timetable` input, shared by the processes that draw random patterns for time slots."""

from __future__ import annotations

import os
import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
from pydantic import Field

from sightplan.core.arrays import Floats, Ints
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.schema import Strict

_TICK = timedelta(microseconds=1)
UNASKED_ENTRIES = 20_000
_SEED_WARNING = (
    "The timetable was drawn from seed, so it can be predicted: someone who watches a few dozen "
    "slots can find the seed, and with it every later slot. Leave seed out for a timetable that "
    "will be used."
)


class Timetable(Strict):
    """Equal time slots, each with a pattern drawn for it at random."""

    start: datetime | None = Field(
        None,
        description="When the first slot begins; the current hour in UTC if left out.",
        examples=["2030-01-01T06:00:00Z"],
    )
    slot_minutes: float = Field(15, ge=0.01, le=525_600, description="The length of a slot.")
    slots: int = Field(32, ge=1, le=100_000, description="How many slots.")


@dataclass(frozen=True)
class Slots:
    start: datetime
    length: timedelta
    count: int

    def _clock(self) -> pl.Series:
        """When each slot begins, by the clock that `start` is on."""
        steps = pl.Series(np.arange(self.count) * (self.length // _TICK), dtype=pl.Duration("us"))
        return steps + pl.Series([self.start.replace(tzinfo=None)], dtype=pl.Datetime("us"))

    def starts(self) -> pl.Series:
        """ISO 8601 times, with the offset that `start` has."""
        offset = self.start.isoformat(timespec="seconds")[19:].replace("+00:00", "Z")
        times = self._clock().dt.to_string("%Y-%m-%dT%H:%M:%S%.6f").str.strip_suffix(".000000")
        return (times + offset).alias("start")

    def minutes(self) -> Floats:
        """The minute of the day at which each slot begins."""
        return np.asarray(self._clock().dt.time().cast(pl.Int64).to_numpy() / 6e10)

    def draws(self, seed: int | None) -> Floats:
        """An independent number in [0, 1) for each slot; unpredictable unless there is a seed."""
        if seed is None:
            return (np.frombuffer(os.urandom(8 * self.count), np.uint64) >> 11) * 2.0**-53
        source = random.Random(seed)
        return np.array([source.random() for _ in range(self.count)])

    def choose(self, probability: Floats, seed: int | None) -> Ints:
        """The pattern of each slot, drawn with these probabilities."""
        return pick(probability, self.draws(seed))


def pick(probability: Floats, draws: Floats) -> Ints:
    return np.searchsorted(np.cumsum(probability)[:-1], draws, side="right")


def read_slots(
    asked: Timetable | None, cameras: int, context: Context, usual: int | None = None
) -> Slots:
    """The slots for a timetable of up to `cameras` at once. One not asked for is kept small."""
    timetable = asked or Timetable()
    count = timetable.slots
    if asked is None:
        count = max(1, min(usual or count, UNASKED_ENTRIES // max(1, cameras)))
    context.limits.check(
        "max_rows",
        count * cameras,
        what="timetable entries",
        pointer="/timetable/slots",
        advice="Ask for fewer slots.",
    )
    start = timetable.start or datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    length = timedelta(minutes=timetable.slot_minutes)
    if count * length > datetime.max - start.replace(tzinfo=None):
        message = "The timetable runs past the year 9999. Ask for fewer or shorter slots."
        raise InvalidInput.at("/timetable", message)
    if context.seed is not None:
        context.warn(_SEED_WARNING)
    return Slots(start, length, count)
