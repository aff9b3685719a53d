"""Position fixes, as every trace format gives them, and the rules that make blocks of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Bools, Ints
from sightplan.core.crs import LON_LAT
from sightplan.geo.positions import Positions


@dataclass(frozen=True, repr=False)
class Fixes:
    """One entry a fix, in the order of the source."""

    ids: list[str]
    vehicle: Ints
    """A place in `ids`."""
    time: Ints
    """Microseconds since 1970."""
    positions: Positions
    incomplete: int
    """How many rows were left out for want of a readable vehicle, time or position."""


@dataclass(frozen=True)
class TraceRules:
    """Everything besides the fixes that the block table depends on."""

    block_size: float
    bbox: Sequence[float] | None
    max_speed: float | None
    max_gap: float
    interpolate: bool
    crs: str | None
    """The job's coordinate system."""
    gps_error: float


def within(positions: Positions, bbox: Sequence[float] | None, crs: str | None) -> Bools:
    """Edges included. `bbox` is in degrees if it can be, else in `crs` or the points' own system.

    A box whose west is past its east spans the 180th meridian.
    """
    if bbox is None:
        return np.ones(len(positions), dtype=bool)
    west, south, east, north = bbox
    in_degrees = max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90
    placed = positions.to(LON_LAT if in_degrees else crs)
    x, y = placed.x, placed.y
    across = (x >= west) & (x <= east) if west <= east else (x >= west) | (x <= east)
    return across & (y >= south) & (y <= north)
