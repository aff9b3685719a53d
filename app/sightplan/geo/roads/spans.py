"""Roads cut at their mid-block poles, and where those poles stand."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.geo.distance import INCLUSIVE
from sightplan.geo.positions import Positions
from sightplan.geo.roads.network import RoadNetwork
from sightplan.geo.roads.paths import runs

_MID_BLOCK_ID = re.compile(r"(.*)@([0-9]{1,18})(\.[0-9]+)?(m*)", re.DOTALL)


@dataclass(frozen=True)
class MidBlock:
    """Mid-block poles: each one's id, its road, and the share of the road that lies before it."""

    ids: pl.Series
    road: Ints
    along: Floats

    def take(self, poles: Bools) -> MidBlock:
        return MidBlock(self.ids.filter(poles), self.road[poles], self.along[poles])

    def __add__(self, more: MidBlock) -> MidBlock:
        ids = pl.concat([self.ids, more.ids])
        return MidBlock(ids, np.r_[self.road, more.road], np.r_[self.along, more.along])


@dataclass(frozen=True)
class Spans:
    """The parts of the roads from one junction or mid-block pole to the next.

    Places are numbered as the junctions are, and the mid-block poles follow those.
    """

    network: RoadNetwork
    camera_range: float | None
    mid_block: MidBlock
    road: Ints
    start: Ints
    end: Ints
    begins: Floats
    """How far along its road the span starts, as a share of the road."""
    share: Floats
    """The share of its road that the span is."""

    @classmethod
    def cut(cls, network: RoadNetwork, camera_range: float | None, poles: MidBlock) -> Spans:
        roads, junctions = len(network.start), len(network.junction_ids)
        road, begins = np.r_[:roads, poles.road], np.r_[np.zeros(roads), poles.along]
        order = np.lexsort((begins, road))
        start = np.r_[network.start, junctions + np.arange(len(poles.road))][order]
        road, begins = road[order], begins[order]
        is_last = np.diff(road, append=roads) > 0
        end = np.where(is_last, network.end[road], np.roll(start, -1))
        share = np.where(is_last, 1.0, np.roll(begins, -1)) - begins
        return cls(network, camera_range, poles, road, start, end, begins, share)

    @cached_property
    def place_ids(self) -> pl.Series:
        return pl.concat([self.network.junction_ids, self.mid_block.ids])

    @cached_property
    def places(self) -> Positions:
        junctions, paths, poles = self.network.positions, self.network.paths, self.mid_block
        at = (
            Positions.unknown(len(poles.ids))
            if paths is None
            else paths.at(poles.road, poles.along)
        )
        return Positions(np.r_[junctions.x, at.x], np.r_[junctions.y, at.y], junctions.crs)

    @cached_property
    def ranges(self) -> Floats:
        """Each span's length, in camera ranges."""
        if self.camera_range is None:
            return np.zeros(len(self.road))
        length = self.network.roads["length"].to_numpy()
        return np.asarray(length[self.road] * self.share / self.camera_range)

    @cached_property
    def need(self) -> Ints:
        """The fewest cameras that watch each span."""
        return np.asarray(np.maximum(1, np.ceil(self.ranges / INCLUSIVE)).astype(np.int64))

    @cached_property
    def reach(self) -> Floats:
        """The share of each span that one camera watches."""
        return np.asarray(1 / np.clip(self.ranges, 1, self.need))

    def spread(self, count: Ints, poles: Bools, fixed: Bools) -> Spans:
        """With `count` more poles on each span, placed so that its cameras share it evenly.

        `poles` and `fixed` are by place. An end that the span can do without is given no share.
        """
        if self.camera_range is None or not count.any():
            return self
        at_start, at_end = poles[self.start], poles[self.end]
        spare = 2 * count + np.count_nonzero([at_start, at_end], axis=0) > self.need
        keeps_start = at_start & (~spare | (at_end & (fixed[self.start] | ~fixed[self.end])))
        keeps_end = at_end & (~spare | (at_start & ~keeps_start))
        step, span = runs(np.zeros(len(count), dtype=np.int64), count)
        kept_ends = np.count_nonzero([keeps_start, keeps_end], axis=0)
        road, cameras = self.road[span], (2 * count + kept_ends)[span]
        length, each = self.network.roads["length"].to_numpy()[road], self.share[span] / cameras
        along = self.begins[span] + each * (2 * step + np.where(keeps_start[span], 2, 1))
        # An id gives the distance in as few digits as open no gap and make no overlap.
        reach = self.camera_range * np.where(cameras >= self.need[span], INCLUSIVE, 1)
        slack = np.minimum(np.abs(reach - each * length), each * length / 4)
        digits = np.ceil(-np.log10(np.maximum(slack, 1e-14 * length + 1e-30)))
        metres = [
            np.format_float_positional(distance, max(1, int(most)), trim="0")
            for distance, most in zip(along * length, np.where(length > 0, digits, 1), strict=True)
        ]
        np.divide(np.array(metres, dtype=float), length, out=along, where=length > 0)
        ids = self.network.roads["id"].gather(road) + "@" + pl.Series(metres) + "m"
        while (taken := ids.is_in(self.place_ids.implode())).any():
            ids = (ids + "m").zip_with(taken, ids)
        return Spans.cut(
            self.network, self.camera_range, self.mid_block + MidBlock(ids, road, along)
        )


def find_mid_block(
    network: RoadNetwork, camera_range: float | None, forbidden: Bools, ids: Sequence[str]
) -> MidBlock:
    """The mid-block poles that these ids name; ids that name none are left out.

    `coast@140.0m` is at that distance along the road. `coast@2` is the second of the evenly spaced
    poles that the road needs when each end that is not `forbidden` has a pole.
    """
    named, roads, places = [], [], []
    matches = [match for id in dict.fromkeys(ids) if (match := _MID_BLOCK_ID.fullmatch(id))]
    if camera_range is not None and matches:
        number = {road: n for n, road in enumerate(network.roads["id"].to_list())}
        # Counted poles get an `m` where they would clash with such junctions.
        clash = network.junction_ids.str.contains("@[0-9]+$").any()
        for match in matches:
            name, whole, fraction, unit = match.groups("")
            if (road := number.get(name)) is None:
                continue
            length = network.roads["length"][road]
            if fraction or (unit and not clash):
                distance = float(whole + fraction)
                along = distance / length if length else 0.5 + math.ceil(min(1, distance))
            else:
                ends = ~forbidden[[network.start[road], network.end[road]]]
                along = _evenly_spaced(int(whole), length / camera_range, *ends.tolist())
            if 0 < along < 1:
                named.append(match.string)
                roads.append(road)
                places.append(along)
    return MidBlock(pl.Series(named, dtype=pl.String), np.array(roads, np.int64), np.array(places))


def _evenly_spaced(step: int, ranges: float, at_start: bool, at_end: bool) -> float:
    """How far along its road that pole is; NaN if the road needs fewer."""
    before, after = 1 if at_start else 0, 1 if at_end else 0
    count = math.ceil((ranges / INCLUSIVE - before - after) / 2)
    if not 1 <= step <= count:
        return math.nan
    return (before + 2 * step - 1) / (before + after + 2 * count)
