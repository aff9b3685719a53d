"""The `periods` input of `tower-schedule`: parts of the day with their own sight and stakes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated

import numpy as np
import polars as pl
from pydantic import AfterValidator, ConfigDict, Field
from scipy import sparse

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.context import Context
from sightplan.core.errors import InvalidInput
from sightplan.core.schema import Strict
from sightplan.core.timetable import Slots
from sightplan.detection.day import Day
from sightplan.detection.models import Detection
from sightplan.detection.scene import POIS, PendingScene, Scene
from sightplan.formats.references import Table
from sightplan.formats.source import quote
from sightplan.geo.distance import Ruler
from sightplan.tables.reading import read_table
from sightplan.tables.roads.edges import places_in
from sightplan.tables.rows import Rows
from sightplan.tables.spec import TableSpec, table_field

_DAY = 1440
_STAKES = TableSpec(
    "pois",
    tuple(replace(c, default=None, description=f"The POI's {c.name} then.") for c in POIS.columns),
    geometry="none",
    may_be_empty=True,
)


def _minute(time: str) -> int:
    hours, _, minutes = time.partition(":")
    is_time = hours.isdecimal() and len(hours) <= 2 and minutes.isdecimal() and len(minutes) == 2
    if not is_time or int(minutes) > 59 or 60 * int(hours) + int(minutes) > _DAY:
        raise ValueError("Give a time of day as HH:MM, such as 06:30")
    return (60 * int(hours) + int(minutes)) % _DAY


def _time(minute: int) -> str:
    return "{:02}:{:02}".format(*divmod(minute, 60))


Time = Annotated[str, AfterValidator(lambda time: _time(_minute(time)))]


class Period(Strict):
    """A part of every day, by the clock of the timetable's `start`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: str = Field(min_length=1, description="Its name, such as night.")
    begins: Time = Field(alias="from", description="HH:MM, included.", examples=["22:00"])
    to: Time = Field(description="HH:MM, not included. It may lie past midnight.")
    detection: Detection | None = Field(None, description="Replaces the job's in this period.")
    pois: Table | None = table_field(_STAKES, "Replaces these POIs' values in this period.", None)


@dataclass(frozen=True)
class PendingDay:
    """The checked tables of a day, before the costly step of finding who sees what."""

    scene: PendingScene
    build: Callable[[], Day]
    of_minute: Ints
    """The period of each minute of the day, or -1."""

    def of_slots(self, slots: Slots, context: Context) -> Ints:
        """Each slot belongs to the period in which it begins."""
        begins, length = slots.minutes(), min(_DAY, slots.length.total_seconds() / 60)
        changes = np.flatnonzero(self.of_minute != np.roll(self.of_minute, 1))
        for change in changes.tolist():
            if (((change - begins - 1e-9) % _DAY) < length - 2e-9).any():
                context.warn(
                    f"A slot runs across {_time(change)}, and keeps the pattern of the period in "
                    "which it began. Start the timetable so that slots end when periods do."
                )
                break
        return np.asarray(self.of_minute[begins.astype(int)])


def read_day(
    periods: Sequence[Period] | None,
    read_scene: Callable[[Detection | None], PendingScene],
    pois: Table | None,
    context: Context,
) -> PendingDay:
    """`read_scene` reads the job's scene, with another detection model if it is given one."""
    own = read_scene(None)
    if not periods:
        return PendingDay(own, lambda: Day.of(own.build()), np.zeros(_DAY, dtype=np.int64))
    of_minute, build_own = _of_minute(periods, context), cache(own.build)
    builds: list[Callable[[], Scene]] = []
    stakes: list[Rows | None] = []
    for place, period in enumerate(periods):
        with _within(place, period):
            builds.append(read_scene(period.detection).build if period.detection else build_own)
            stakes.append(
                None if period.pois is None else _read_stakes(period.pois, place, context)
            )
    if pois is not None and any(stakes):
        ids = read_table(pois, replace(POIS, geometry="none"), "/pois", context).frame["id"]
        for rows in filter(None, stakes):
            _places(rows, ids)

    def build() -> Day:
        scenes = []
        for place, period in enumerate(periods):
            with _within(place, period):
                scenes.append(builds[place]())
        scene, probability = _aligned(scenes, periods)
        value, rate = (
            np.array([_replaced(scene, name, rows) for rows in stakes])
            for name in ("value", "rate")
        )
        minutes = np.bincount(of_minute[of_minute >= 0])
        names = pl.Series("period", [period.id for period in periods])
        return Day(scene, names, minutes / minutes.sum(), probability, value, rate)

    return PendingDay(own, build, of_minute)


def _of_minute(periods: Sequence[Period], context: Context) -> Ints:
    of_minute = np.full(_DAY, -1)
    for place, period in enumerate(periods):
        if period.id in (earlier.id for earlier in periods[:place]):
            message = f"periods: the id {quote(period.id)} is repeated. Give each its own."
            raise InvalidInput.at(f"/periods/{place}/id", message)
        begins = _minute(period.begins)
        minutes = (begins + np.arange((_minute(period.to) - begins) % _DAY or _DAY)) % _DAY
        for minute in minutes[of_minute[minutes] >= 0][:1]:
            message = (
                f"periods: {quote(period.id)} and {quote(periods[of_minute[minute]].id)} overlap "
                f"at {_time(minute)}. End one where the other begins."
            )
            raise InvalidInput.at(f"/periods/{place}/from", message)
        of_minute[minutes] = place
    for minute in np.flatnonzero((of_minute < 0) & (np.roll(of_minute, 1) >= 0)).tolist():
        end = (minute + int(np.argmax(np.roll(of_minute, -minute) >= 0))) % _DAY
        context.warn(
            f"No period covers {_time(minute)} to {_time(end)}, so no camera has a task then and "
            "its damage is not counted. To plan for it, add a period with just id, from and to."
        )
    return of_minute


@contextmanager
def _within(place: int, period: Period) -> Iterator[None]:
    """Point the errors of a period's own `detection` at it."""
    try:
        yield
    except InvalidInput as error:
        fault = error.errors[0]["pointer"].removeprefix("/inputs")
        if period.detection is None or not fault.startswith("/detection"):
            raise
        message = f"Period {quote(period.id)}: {error.detail}"
        raise error.at(f"/periods/{place}{fault}", message) from None


def _read_stakes(table: Table, place: int, context: Context) -> Rows:
    rows = read_table(table, _STAKES, f"/periods/{place}/pois", context)
    if len(rows) and not rows.given & {"value", "rate"}:
        raise rows.origin.error("there is no value or rate to replace the job's. Add one.")
    return rows


def _places(rows: Rows, ids: pl.Series) -> Ints:
    place = places_in(ids, rows.frame["id"])
    for row in np.flatnonzero(place < 0)[:1]:
        raise rows.error(row, "id", "no POI of the job has this id.")
    return place


def _replaced(scene: Scene, name: str, rows: Rows | None) -> Floats:
    column: Floats = getattr(scene.pois, name).copy()
    if rows:
        place, given = _places(rows, scene.pois.ids), rows.array(name)
        column[place] = np.where(np.isnan(given), column[place], given)
    return column


def _aligned(scenes: list[Scene], periods: Sequence[Period]) -> tuple[Scene, list[Sparse]]:
    """The scene with the most sites, and each period's probabilities for those sites.

    Generated sites that see nothing in a period are missing from its scene. A site that one period
    forbids, as for its view into a private zone, is forbidden in all.
    """
    main = max(scenes, key=lambda scene: (len(scene.sites), scene.probability.nnz))
    forbidden, rows = main.sites.forbidden.copy(), []
    for place, scene in enumerate(scenes):
        row = places_in(main.sites.ids, scene.sites.ids)
        apart = Ruler(scene.sites.positions, main.sites.positions).between(np.arange(len(row)), row)
        if (row < 0).any() or (apart > 0.01).any() or not scene.pois.ids.equals(main.pois.ids):
            message = (
                f"Period {quote(periods[place].id)} has other sites or POIs than the rest. Give "
                "`sites` and `pois`, and cameras with the same aims in every period."
            )
            raise InvalidInput.at(f"/periods/{place}/detection", message)
        forbidden[row] |= scene.sites.forbidden
        rows.append(row)
    probability = []
    for scene, row in zip(scenes, rows, strict=True):
        kept = np.flatnonzero(~forbidden[row])
        shape = len(main.sites), len(row)
        moved = sparse.csr_array((np.ones(len(kept)), (row[kept], kept)), shape=shape)
        probability.append((moved @ scene.probability).sorted_indices())
    return replace(main, sites=replace(main.sites, forbidden=forbidden)), probability
