"""The blocks that a request marks: by existing cameras, or by id."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sightplan.arrays import Ints
from sightplan.errors import InvalidInput
from sightplan.geo.traces.blocks import BlockTable
from sightplan.geo.traces.fixes import within
from sightplan.geo.traces.grid import key_of
from sightplan.tables.rows import Rows


def existing_blocks(cameras: Rows | None, table: BlockTable, bbox: Sequence[float] | None) -> Ints:
    """The key of each camera's block."""
    if cameras is None or not len(cameras):
        return np.zeros(0, dtype=np.int64)
    positions, origin = cameras.positions, cameras.origin
    if positions.georeferenced != (table.grid.crs is not None):
        raise origin.error("only one of it and trajectories is georeferenced. Set `crs`.")
    inside = within(positions, bbox, origin.context.crs)
    if not inside.all():
        origin.warn(f"{np.count_nonzero(~inside):,} camera(s) are outside bbox and were left out.")
    keys = table.grid.keys_at(positions.take(inside))
    if idle := np.count_nonzero(table.find(keys) < 0):
        doubt = " Check `crs`, and the order of lon and lat." if idle == len(keys) else ""
        origin.warn(f"{idle:,} camera(s) stand in a block that no vehicle crosses.{doubt}")
    return keys


def named_blocks(ids: Sequence[str], name: str, table: BlockTable, existing: Ints) -> Ints:
    """The keys for the input `name`. Each block must have traffic or an `existing` camera."""
    keys = np.array([key_of(site) for site in ids], dtype=np.int64)
    for place in np.flatnonzero((table.find(keys) < 0) & ~np.isin(keys, existing))[:1]:
        message = (
            f"{name}: {ids[place]!r} is not a block that a vehicle crosses. Take ids from a "
            "result with the same `block_size` and `crs`."
        )
        raise InvalidInput.at(f"/{name}/{place}", message)
    return keys
