"""The roads as arcs. Road r has the arc 2r from its start to its end, and 2r + 1 back again."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import polars as pl
import shapely

from sightplan.core.arrays import Bools, Floats, Ints, Shapes
from sightplan.geo.bearings import bearings
from sightplan.geo.positions import Positions
from sightplan.geo.roads.network import RoadNetwork
from sightplan.geo.roads.paths import Paths, first_of_each

_SUFFIXES = pl.Series(["/forward", "/backward"])
_TANGENT = 1.0
"""Metres to either side of a point, over which the direction of travel is taken."""
_SAME_WAY = 60.0


@dataclass(frozen=True)
class Arcs:
    """`network` was read with its directions, and `paths` are its roads on a plane in metres."""

    network: RoadNetwork
    paths: Paths
    noun: ClassVar[str] = "road"

    @property
    def crs(self) -> str | None:
        return self.paths.vertices.crs

    @cached_property
    def allowed(self) -> Bools:
        oneway = self.network.roads["oneway"].to_numpy()
        return np.asarray(np.c_[oneway >= 0, oneway <= 0].ravel())

    @cached_property
    def tail(self) -> Ints:
        """The junction that each arc leaves. It enters the one that the opposite arc leaves."""
        return np.asarray(np.c_[self.network.start, self.network.end].ravel(), dtype=np.int64)

    @property
    def digest(self) -> str:
        """Changes whenever a route could."""
        paths, digest = self.paths, hashlib.sha256(str(self.crs).encode())
        for part in (paths.vertices.x, paths.vertices.y, paths.owner, self.tail, self.allowed):
            digest.update(part.tobytes())
        return digest.hexdigest()

    def ids(self, keys: Ints) -> list[str]:
        return (self.network.roads["id"].gather(keys // 2) + _SUFFIXES.gather(keys % 2)).to_list()

    def keys_of(self, ids: Sequence[str]) -> Ints:
        known = self.ids(np.arange(len(self.tail))) if ids else []
        key = {name: arc for arc, name in enumerate(known)}
        return np.array([key.get(name, -1) for name in ids], dtype=np.int64)

    def centres(self, keys: Ints) -> Positions:
        return self.paths.at(keys // 2, 0.5)

    def shapes(self, keys: Ints) -> Shapes:
        """Lines that run the way the traffic does."""
        ends = np.c_[self.paths.first, self.paths.last].ravel()
        return self.paths.cut(ends[keys], ends[keys ^ 1]).shapes()

    def columns(self, keys: Ints) -> dict[str, Any]:
        roads = self.network.roads[keys // 2]
        return {
            "road": roads["id"],
            "name": roads.get_column("name", default=roads["id"].clear(len(keys))),
            "facing": self._facing(keys, 0.5),
        }

    def _facing(self, keys: Ints, share: Floats | float) -> Floats:
        """The direction of travel at a share of the way from each road's start."""
        road = keys // 2
        step = np.where(keys % 2, -_TANGENT, _TANGENT) / np.maximum(self.paths.lengths[road], 1e-9)
        behind, ahead = (self.paths.at(road, share + way * step) for way in (-1, 1))
        return np.asarray(bearings(behind, ahead).round(1) % 360)

    def nearest(self, positions: Positions, facing: Floats, reach: float, merit: Floats) -> Ints:
        """For each point, the nearest arc that runs about as it faces, or -1 if none is in reach.

        `facing` may be NaN. Between the two arcs of a road, the one of more `merit` wins.
        """
        placed, vertices = positions.to(self.crs), self.paths.vertices
        lines = shapely.linestrings(vertices.x, vertices.y, indices=self.paths.owner)
        points = np.where(placed.known, shapely.points(placed.x, placed.y), np.array(None))
        point, road = shapely.STRtree(lines).query(points, "dwithin", reach).repeat(2, axis=1)
        arc = 2 * road + np.arange(len(road)) % 2
        share = shapely.line_locate_point(lines[road], points[point], normalized=True)
        off = np.abs((self._facing(arc, np.nan_to_num(share)) - facing[point] + 180) % 360 - 180)
        fits = self.allowed[arc] & ~(off > _SAME_WAY)
        point, arc = point[fits], arc[fits]
        best = first_of_each(point, shapely.distance(points[point], lines[arc // 2]), -merit[arc])
        found = np.full(len(points), -1)
        found[point[best]] = arc[best]
        return found
