"""From fixes to the block table, a few vehicles at a time and on all cores."""

from __future__ import annotations

import threading
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sightplan.arrays import Floats, Ints
from sightplan.formats.source import Origin
from sightplan.geo.crs import metric_crs
from sightplan.geo.traces import kernels
from sightplan.geo.traces.blocks import BlockTable, pseudonyms
from sightplan.geo.traces.cleaning import Tracks, clean, plausible
from sightplan.geo.traces.fixes import Fixes, Rules
from sightplan.geo.traces.grid import Grid, block_keys
from sightplan.kernels import in_parallel

_FIXES_AT_ONCE = 250_000
_SAMPLE = 20_000


@dataclass(frozen=True)
class _Part:
    """Some vehicles' visits, sorted by block."""

    visits: dict[str, Ints | Floats]
    firsts: Tracks
    """Each vehicle's first fix."""
    last_time: int


def tabulate(fixes: Fixes, rules: Rules, secret: str, origin: Origin) -> BlockTable:
    grid = Grid(rules.block_size, _grid_crs(fixes, rules))
    counts, lock, crossings = Counter(incomplete=fixes.incomplete), threading.Lock(), 0

    def part(rows: Ints) -> _Part | None:
        nonlocal crossings
        tracks, dropped = clean(fixes, rows, grid.crs, rules)
        tracks = tracks._replace(x=tracks.x / grid.size, y=tracks.y / grid.size)
        most = len(tracks.time) + (_edges_crossed(tracks, rules) if rules.interpolate else 0)
        with lock:
            counts.update(dropped, kept=len(tracks.time))
            crossings += most - len(tracks.time)
            origin.context.limits.check(
                "max_pairs",
                crossings,
                what="interpolated block crossings",
                pointer="/interpolate",
                advice="Raise block_size, or lower max_gap.",
            )
        return _visits(tracks, most, rules) if most else None

    parts = [found for found in in_parallel(part, _whole_vehicles(fixes.vehicle)) if found]
    if not parts:
        reasons = ", ".join(f"{reason} {count:,}" for reason, count in counts.items() if count)
        advice = " bbox is west, south, east, north." if counts["outside_bbox"] else ""
        raise origin.error(f"no fix is left after cleaning ({reasons}).{advice}")
    firsts = Tracks(*map(np.concatenate, zip(*(part.firsts for part in parts), strict=True)))
    # Numbering vehicles by how they start hides the order of their ids and of the file.
    vehicles = firsts.vehicle[np.lexsort((firsts.y, firsts.x, firsts.time))]
    number = np.zeros(len(fixes.ids), dtype=np.int32)
    number[vehicles] = np.arange(len(vehicles))

    def joined(name: str) -> NDArray[Any]:
        return np.concatenate([part.visits.pop(name) for part in parts])

    keys = joined("key")
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = _run_starts(keys)
    return BlockTable(
        grid,
        keys[starts],
        np.append(starts, len(keys)).astype(np.int32),
        number[joined("vehicle")[order]],
        joined("seconds")[order],
        joined("hits")[order],
        pseudonyms((fixes.ids[vehicle] for vehicle in vehicles), secret),
        span=(max(part.last_time for part in parts) - int(firsts.time.min())) / 1e6,
        counts=dict(counts),
        warnings=list(origin.context.warnings),
    )


def _grid_crs(fixes: Fixes, rules: Rules) -> str | None:
    """The job's `crs`, or else that of the fixes, if it is in true metres; else the UTM zone."""
    some = fixes.positions.take(np.arange(0, len(fixes.time), 1 + len(fixes.time) // _SAMPLE))
    keep, _ = plausible(some, rules)
    if not keep.any():
        some, (keep, _) = fixes.positions, plausible(fixes.positions, rules)
    some = some.take(np.flatnonzero(keep)[:_SAMPLE])
    if len(some):
        # Stray fixes far away must not decide whether the system is true here.
        off = np.abs(some.x - np.median(some.x)) + np.abs(some.y - np.median(some.y))
        some = some.take(off <= np.percentile(off, 90))
    return metric_crs(some.to(rules.crs))


def _whole_vehicles(vehicle: Ints) -> list[Ints]:
    """The rows, grouped by vehicle, in parts that split no vehicle."""
    ends = np.cumsum(np.bincount(vehicle))
    cuts = ends[np.searchsorted(ends, np.arange(_FIXES_AT_ONCE, len(vehicle), _FIXES_AT_ONCE))]
    # numpy sorts 16-bit numbers by counting.
    small = vehicle.astype(np.uint16) if len(ends) <= 2**16 else vehicle
    return np.split(np.argsort(small, kind="stable"), np.unique(cuts))


def _edges_crossed(tracks: Tracks, rules: Rules) -> int:
    joined = (np.diff(tracks.vehicle) == 0) & (np.diff(tracks.time) / 1e6 <= rules.max_gap)
    return int(sum(np.abs(np.diff(np.floor(axis)))[joined].sum() for axis in (tracks.x, tracks.y)))


def _run_starts(*columns: Ints) -> Ints:
    changes = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.flatnonzero(np.append(True, changes))


def _visits(tracks: Tracks, most: int, rules: Rules) -> _Part:
    hits, seconds = np.empty((3, most), dtype=np.int32), np.empty(most)
    count = kernels.trace_hits(*tracks, rules.max_gap, rules.interpolate, hits, seconds)
    keys = block_keys(hits[1, :count], hits[2, :count])
    order = np.argsort(keys, kind="stable")
    keys, vehicle = keys[order], hits[0, order]
    starts = _run_starts(keys, vehicle)
    visits = {
        "key": keys[starts],
        "vehicle": vehicle[starts],
        "seconds": np.add.reduceat(seconds[order], starts),
        "hits": np.diff(starts, append=count).astype(np.int32),
    }
    return _Part(visits, tracks.take(_run_starts(tracks.vehicle)), int(tracks.time.max()))
