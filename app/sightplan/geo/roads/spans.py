"""Where poles can stand along the roads, given how far a camera sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from sightplan.arrays import Bools, Floats, Ints
from sightplan.geo.distance import INCLUSIVE
from sightplan.geo.positions import Positions
from sightplan.geo.roads.network import RoadNetwork
from sightplan.geo.roads.paths import runs


@dataclass(frozen=True)
class Spans:
    """The parts of the roads between one place for a pole and the next.

    Places are numbered as the junctions are, and mid-block places follow those.
    """

    place_ids: pl.Series
    places: Positions
    road: Ints
    start: Ints
    end: Ints
    begins: Floats
    """How far along its road the span starts, as a share of the road."""
    share: Floats
    """The share of its road that the span is."""
    seen: Floats
    """The share of the span that one camera sees."""


def lay_spans(
    network: RoadNetwork,
    forbidden: Bools,
    camera_range: float | None,
    check: Callable[[float], object],
) -> Spans:
    """The fewest mid-block places that put every road in range, with its cameras' loads even.

    An end looks one way and a mid-block pole both ways. A road with both ends forbidden is left
    whole. `check` is told how many places there will be.
    """
    start, end, count = network.start, network.end, len(network.start)
    ids, places = network.junction_ids, network.positions
    if camera_range is None:
        whole = np.ones(count)
        return Spans(ids, places, np.arange(count), start, end, np.zeros(count), whole, whole)
    ranges = network.roads["length"].to_numpy() / (camera_range * INCLUSIVE)
    from_start = (~forbidden[start]).astype(np.int64)
    from_ends = from_start + ~forbidden[end]
    needed = np.where(from_ends > 0, np.ceil(np.maximum(0, ranges - from_ends) / 2), 0)
    check(float(needed.sum()))
    between = needed.astype(np.int64)
    step, road = runs(np.zeros(count, dtype=np.int64), between + 1)
    is_first, is_last = step == 0, step == between[road]
    cameras = np.maximum(1, from_ends + 2 * between)[road]
    begins = np.where(is_first, 0.0, (from_start[road] + 2 * step - 1) / cameras)
    share = np.where(is_last, 1.0, np.roll(begins, -1)) - begins
    place = len(ids) + np.cumsum(~is_first) - 1
    reach = share * ranges[road]
    seen = np.where(reach <= 1, 1.0, np.maximum(1 / np.maximum(reach * INCLUSIVE, 1), 0.5))

    added = np.flatnonzero(~is_first)
    names = network.roads["id"].gather(road[added]) + "@" + pl.Series(step[added]).cast(pl.String)
    while names.is_in(ids.implode()).any():
        names += "m"
    at = Positions.unknown(len(added))
    if network.paths is not None:
        at = network.paths.at(road[added], begins[added])
    return Spans(
        pl.concat([ids, names]),
        Positions(np.r_[places.x, at.x], np.r_[places.y, at.y], places.crs),
        road,
        np.where(is_first, start[road], place),
        np.where(is_last, end[road], place + 1),
        begins,
        share,
        seen,
    )
