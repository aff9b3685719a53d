"""Dropping the fixes that cannot be right, and counting why."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.crs import LON_LAT
from sightplan.geo.positions import Positions
from sightplan.geo.traces import kernels
from sightplan.geo.traces.fixes import Fixes, TraceRules, within

_FARTHEST = 1e9
"""Metres from the origin. It keeps block numbers within 32 bits."""


class Tracks(NamedTuple):
    """Fixes in metres, sorted by vehicle and time."""

    vehicle: Ints
    time: Ints
    x: Floats
    y: Floats

    def take(self, rows: Ints | Bools) -> Tracks:
        return Tracks(self.vehicle[rows], self.time[rows], self.x[rows], self.y[rows])


def plausible(positions: Positions, rules: TraceRules) -> tuple[Bools, Counter[str]]:
    """Which positions are on Earth and in `bbox`, and how many are not, by reason."""
    x, y = positions.x, positions.y
    limits = (180, 90) if positions.crs == LON_LAT else (_FARTHEST, _FARTHEST)
    tests = {
        "invalid": (np.abs(x) <= limits[0]) & (np.abs(y) <= limits[1]),
        "zero": (x != 0) | (y != 0) | (not positions.georeferenced),
        "outside_bbox": within(positions, rules.bbox, rules.crs),
    }
    keep, dropped = np.ones(len(positions), dtype=bool), Counter[str]()
    for reason, passed in tests.items():
        dropped[reason] = int(np.count_nonzero(keep & ~passed))
        keep &= passed
    return keep, dropped


def clean(
    fixes: Fixes, rows: Ints, crs: str | None, rules: TraceRules
) -> tuple[Tracks, Counter[str]]:
    """The good fixes among `rows`, which hold whole vehicles one after another, in `crs`.

    The counts are by reason for dropping, and `unsorted` for fixes that came before their time.
    """
    keep, counts = plausible(fixes.positions.take(rows), rules)
    rows = rows[keep]
    positions = fixes.positions.take(rows).to(crs)
    tracks = Tracks(fixes.vehicle[rows], fixes.time[rows], positions.x, positions.y)

    def retain(reason: str, keep: Bools) -> Tracks:
        counts[reason] += len(keep) - int(np.count_nonzero(keep))
        return tracks if keep.all() else tracks.take(keep)

    tracks = retain("invalid", np.abs(tracks.x) + np.abs(tracks.y) <= 2 * _FARTHEST)
    backwards = (np.diff(tracks.time) < 0) & (np.diff(tracks.vehicle) == 0)
    counts.update(speed=0, moving_average=0)
    counts["unsorted"] = int(np.count_nonzero(backwards))
    if counts["unsorted"]:
        tracks = tracks.take(np.lexsort((tracks.time, tracks.vehicle)))
    keep = np.ones(len(tracks.time), dtype=bool)
    keep[1:] = (np.diff(tracks.time) != 0) | (np.diff(tracks.vehicle) != 0)
    tracks = retain("repeated", keep)
    if rules.max_speed is not None:
        keep = np.zeros(len(tracks.time), dtype=bool)
        kernels.mark_possible(*tracks, rules.max_speed, keep)
        tracks = retain("speed", keep)
        keep = np.zeros(len(tracks.time), dtype=bool)
        kernels.mark_steady(*tracks, rules.max_gap, keep)
        tracks = retain("moving_average", keep)
    return tracks, counts
