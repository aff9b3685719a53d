"""The bill of materials of a road plan, worked out from its poles alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.outputs import Layer
from sightplan.geo.bearings import bearings
from sightplan.geo.distance import INCLUSIVE
from sightplan.geo.roads.spans import Spans

_AIM_METRES = 15.0
_UNREACHABLE_NAMED = 1000


@dataclass(frozen=True)
class RoadCase:
    """`value` and `open`, whether it may get mid-block poles, are by road; the rest by place."""

    spans: Spans
    value: Floats
    open: Bools
    cost: Floats
    fixed: Bools
    forbidden: Bools

    def with_mid_block(self, poles: Bools, count: Ints, cost: float) -> tuple[RoadCase, Bools]:
        """The case and its poles once each span has `count` new poles on it."""
        spans, more = self.spans.spread(count, poles, self.fixed), (0, int(count.sum()))
        costs = np.pad(self.cost, more, constant_values=cost)
        fixed, forbidden = np.pad(self.fixed, more), np.pad(self.forbidden, more)
        case = RoadCase(spans, self.value, self.open, costs, fixed, forbidden)
        return case, np.pad(poles, more, constant_values=True)

    def figures(self, poles: Bools) -> dict[str, Any]:
        """The summary's own fields."""
        network = self.spans.network
        unreachable = np.flatnonzero(~self.open & (self._watched_share(~self.forbidden) < 1))
        return {
            "junctions": len(network.junction_ids),
            "roads": len(network.roads),
            "cameras": len(self._cameras(poles)[0]),
            "poles": int(poles.sum()),
            "mid_block_poles": int(poles[len(network.junction_ids) :].sum()),
            "cost": float(self.cost[poles].sum()),
            "watched_roads": int((self._watched_share(poles) == 1).sum()),
            "watched_value": float((self.value * self._watched_share(poles)).sum()),
            "total_value": float(self.value.sum()),
            "unreachable": network.roads["id"].gather(unreachable[:_UNREACHABLE_NAMED]).to_list(),
            "unreachable_count": len(unreachable),
            "topology": {kind: count for kind, count in network.changes.items() if count},
        }

    def layers(self, poles: Bools) -> dict[str, Layer]:
        network, spans, ids = self.spans.network, self.spans, self.spans.place_ids
        junctions, georeferenced = len(network.junction_ids), spans.places.georeferenced
        span, at_start = self._cameras(poles)
        site, road = np.where(at_start, spans.start[span], spans.end[span]), spans.road[span]
        length = network.roads["length"].gather(road) * (spans.share * spans.reach)[span]
        cameras = {
            "site": ids.gather(site),
            "road": network.roads["id"].gather(road),
            "azimuth": pl.Series(self._azimuths(span, at_start, site), nan_to_null=True),
            "range": length,
        }
        places = pl.DataFrame({"id": ids, "cost": self.cost, "fixed": self.fixed})
        sites = places.with_columns(
            mid_block=np.arange(len(ids)) >= junctions,
            cameras=np.bincount(site, minlength=len(ids)),
            contribution=self._contributions(poles),
        )
        candidates = places.with_columns(forbidden=self.forbidden, selected=poles)
        share = self._watched_share(poles)
        roads = network.roads.select(pl.exclude("value")).with_columns(
            ids.gather(network.start).alias("from"),
            ids.gather(network.end).alias("to"),
            value=self.value,
            watched=share == 1,
            watched_share=share,
        )
        points = spans.places.points() if spans.places.known.any() else np.full(len(ids), None)
        lines = np.full(len(roads), None) if network.paths is None else network.paths.shapes()
        return {
            "sites": Layer(sites.filter(poles), points[poles], georeferenced),
            "cameras": Layer(pl.DataFrame(cameras), points[site], georeferenced),
            "roads": Layer(roads, lines, georeferenced),
            "candidates": Layer(candidates[:junctions], points[:junctions], georeferenced),
        }

    def _seen(self, at_start: Bools, at_end: Bools) -> Floats:
        """The share of each span that is watched, given which of its ends have poles."""
        cameras = np.count_nonzero([at_start, at_end], axis=0)
        return np.where(cameras >= self.spans.need, 1.0, cameras * self.spans.reach)

    def _watched_share(self, poles: Bools) -> Floats:
        """Of each road; exactly 1 where all of it is watched."""
        spans = self.spans
        seen = self._seen(poles[spans.start], poles[spans.end])
        share = np.bincount(spans.road, spans.share * seen)
        return np.where(np.bincount(spans.road, seen < 1) == 0, 1.0, share)

    def _contributions(self, poles: Bools) -> Floats:
        """The road value that would be lost without each pole, the others staying put."""
        spans, junctions = self.spans, len(self.spans.network.junction_ids)
        at_start, at_end, is_loop = poles[spans.start], poles[spans.end], spans.start == spans.end
        seen, worth = self._seen(at_start, at_end), self.value[spans.road] * spans.share
        lost = np.zeros(len(poles))
        for place, other, counts in (spans.start, at_end, True), (spans.end, at_start, ~is_loop):
            left = self._seen(np.zeros_like(other), other & ~is_loop)
            lost += np.bincount(place, np.where(counts, worth * (seen - left), 0), len(poles))
        # Without a mid-block pole its two spans are one, and its neighbours see past its place.
        before = np.flatnonzero(spans.end >= junctions)
        after = before + 1
        cameras = np.count_nonzero([at_start[before], at_end[after]], axis=0)
        ranges = spans.ranges[before] + spans.ranges[after]
        left = np.where(
            cameras * INCLUSIVE >= ranges, cameras > 0, cameras / np.maximum(ranges, 1e-300)
        )
        lost[spans.end[before]] = sum(worth[part] * (seen[part] - left) for part in (before, after))
        return np.maximum(lost, 0)

    def _cameras(self, poles: Bools) -> tuple[Ints, Bools]:
        """Each camera's span, and whether it is at the start. Given a choice, on a fixed pole."""
        spans = self.spans
        at_start, at_end = poles[spans.start], poles[spans.end]
        either = at_start & at_end & (spans.need == 1)
        end_wins = either & self.fixed[spans.end] & ~self.fixed[spans.start]
        span, side = np.nonzero(np.c_[at_start & ~end_wins, at_end & (~either | end_wins)])
        return span, side == 0

    def _azimuths(self, span: Ints, at_start: Bools, site: Ints) -> Floats:
        """Degrees clockwise from north, at a point a little way down the road."""
        spans, paths = self.spans, self.spans.network.paths
        if paths is None:
            return np.full(len(span), np.nan)
        road, share = spans.road[span], spans.share[span]
        # A plain plane may be in any unit, so there the point is kept close.
        most = (
            share * np.minimum(1, 2 * spans.reach[span]) / (2 if spans.places.georeferenced else 20)
        )
        ahead = np.minimum(most, _AIM_METRES / np.maximum(paths.lengths[road], 1e-9))
        target = paths.at(road, spans.begins[span] + np.where(at_start, ahead, share - ahead))
        azimuth = bearings(spans.places.take(site), target).round(2) % 360
        return np.where(paths.lengths[road] > 0, azimuth, np.nan)
