"""The blocks that a request marks: by existing cameras, or by id."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sightplan.core.arrays import Bools, Ints
from sightplan.core.errors import InvalidInput
from sightplan.geo.roads.arcs import Arcs
from sightplan.geo.traces.blocks import BlockTable, Places
from sightplan.geo.traces.fixes import within
from sightplan.geo.traces.grid import BlockGrid
from sightplan.tables.rows import Rows
from sightplan.tables.spec import Column, TableSpec

EXISTING = TableSpec(
    "existing",
    (Column("facing", "number", "With `roads`: which way its traffic goes, in degrees."),),
    has_ids=False,
    may_be_empty=True,
)
_FROM_ROAD = 30.0


def existing_blocks(
    cameras: Rows | None, table: BlockTable, places: BlockGrid | Arcs, bbox: Sequence[float] | None
) -> Ints:
    """The key of each camera's block."""
    if cameras is None or not len(cameras):
        return np.zeros(0, dtype=np.int64)
    positions, origin = cameras.positions, cameras.origin
    if positions.georeferenced != (table.crs is not None):
        raise origin.error("only one of it and trajectories is georeferenced. Set `crs`.")
    inside = within(positions, bbox, origin.context.crs)
    if not inside.all():
        origin.warn(f"{np.count_nonzero(~inside):,} camera(s) are outside bbox and were left out.")
    if isinstance(places, BlockGrid):
        keys, where = places.keys_at(positions.take(inside)), "in a block that no vehicle crosses"
    else:
        keys, where = _arcs_read(cameras, inside, table, places), "on a road that no vehicle drives"
    if idle := np.count_nonzero(table.find(keys) < 0):
        doubt = " Check `crs`, and the order of lon and lat." if idle == len(keys) else ""
        origin.warn(f"{idle:,} camera(s) stand {where}.{doubt}")
    return keys


def _arcs_read(cameras: Rows, inside: Bools, table: BlockTable, arcs: Arcs) -> Ints:
    facing, vehicles = cameras.array("facing")[inside], np.zeros(len(arcs.tail))
    vehicles[table.keys] = np.diff(table.starts)
    keys = arcs.nearest(cameras.positions.take(inside), facing, _FROM_ROAD, vehicles)
    for row in np.flatnonzero(inside)[keys < 0][:1]:
        cameras.origin.warn(
            f"{np.count_nonzero(keys < 0):,} camera(s) have no road within {_FROM_ROAD:g} m whose "
            f"traffic goes the way of `facing`, and were left out, the first being row {row}."
        )
    if guessed := np.count_nonzero(np.isnan(facing) & (keys >= 0) & arcs.allowed[keys ^ 1]):
        cameras.origin.warn(
            f"{guessed:,} camera(s) on two-way roads were taken to read the busier direction. "
            "Give `facing`, with a row for each direction that is read."
        )
    return keys[keys >= 0]


def named_blocks(
    ids: Sequence[str], name: str, table: BlockTable, places: Places, existing: Ints
) -> Ints:
    """The keys for the input `name`. Each block must have traffic or an `existing` camera."""
    keys = places.keys_of(ids)
    for place in np.flatnonzero((table.find(keys) < 0) & ~np.isin(keys, existing))[:1]:
        message = (
            f"{name}: {ids[place]!r} is not a {places.noun} that a vehicle crosses. Take ids from "
            "a result with the same `roads`, or `block_size` and `crs`."
        )
        raise InvalidInput.at(f"/{name}/{place}", message)
    return keys
