"""Junctions and the roads between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sightplan.core.arrays import Ints
from sightplan.core.crs import LON_LAT
from sightplan.geo.distance import Ruler
from sightplan.geo.positions import Positions
from sightplan.geo.roads.paths import Paths, first_of_each


@dataclass(frozen=True)
class RoadNetwork:
    junction_ids: pl.Series
    positions: Positions
    start: Ints
    end: Ints
    roads: pl.DataFrame
    """`id` and `length` (null where unknown), and `name` and `value` where the input had them.

    If directions were read, `oneway` is 1 where traffic goes only from `start` to `end`, -1 where
    only from `end` to `start`, and else 0.
    """
    paths: Paths | None
    """Each road's course from `start` to `end`, if any is known."""
    changes: Mapping[str, int]
    """What was joined, merged or dropped on the way from the input, by kind."""

    def keep_roads(self, kept: Ints) -> RoadNetwork:
        paths = None if self.paths is None else self.paths.take(kept)
        start, end = self.start[kept], self.end[kept]
        return replace(self, start=start, end=end, roads=self.roads[kept], paths=paths)

    def placed_at(self, positions: Positions) -> RoadNetwork:
        """With these junction positions, and straight roads between them."""
        paths = Paths.straight(positions.take(self.start), positions.take(self.end))
        return replace(self, positions=positions).following(paths)

    def following(self, paths: Paths) -> RoadNetwork:
        """With these courses, which also give the lengths that are not stated."""
        length = pl.col("length").fill_null(pl.Series(paths.lengths, nan_to_null=True))
        return replace(self, paths=paths, roads=self.roads.with_columns(length))


def position_names(positions: Positions) -> pl.Series:
    """Names such as 38.884683N76.996177W, which stay the same when other roads are edited."""
    shown = positions.to(LON_LAT)
    x, y = pl.col("x"), pl.col("y")

    def digits(number: pl.Expr) -> pl.Expr:
        return (number.round(6) + 0.0).cast(pl.String).str.strip_suffix(".0")

    def side(number: pl.Expr, letters: str) -> pl.Expr:
        return pl.when(number < 0).then(pl.lit(letters[1])).otherwise(pl.lit(letters[0]))

    name = pl.format("x{}y{}", digits(x), digits(y))
    if shown.georeferenced:
        name = pl.concat_str(digits(y.abs()), side(y, "NS"), digits(x.abs()), side(x, "EW"))
    return pl.DataFrame({"x": shown.x, "y": shown.y}).select(id=name).to_series()


def numbered_apart(names: pl.Series) -> pl.Series:
    """Unique ids: a name that is used several times becomes name#1, name#2 and so on."""
    ids, name = names.alias("id").to_frame(), pl.col("id")
    while ids["id"].n_unique() < len(ids):
        numbered = pl.format("{}#{}", name, name.cum_count().over("id"))
        ids = ids.select(id=pl.when(name.is_duplicated()).then(numbered).otherwise(name))
    return ids["id"]


def merge_intersections(network: RoadNetwork, distance: float) -> tuple[RoadNetwork, Ints]:
    """Make one junction of those that roads of at most `distance` join, and drop those roads.

    Shorter roads go first, and no intersection grows past twice that distance from its first
    junction, so a dense quarter does not melt into one. Also gives each old junction's new number.
    """
    start, end, size = network.start, network.end, len(network.junction_ids)
    length = network.roads["length"].to_numpy()
    meeting = np.bincount(np.r_[start, end], minlength=size) > 2
    short = np.flatnonzero((length <= distance) & meeting[start] & meeting[end])
    short = short[np.argsort(length[short], kind="stable")]
    group, away = np.arange(size), np.zeros(size)
    members: dict[int, list[int]] = {}
    for road in short.tolist():
        stays, joins = start[road], end[road]
        if len(members.get(group[stays], ())) < len(members.get(group[joins], ())):
            stays, joins = joins, stays
        moving = members.get(group[joins], [joins])
        further = away[moving] + away[joins] + length[road] + away[stays]
        if group[stays] != group[joins] and further.max() <= 2 * distance:
            members.pop(group[joins], None)
            members.setdefault(group[stays], [stays]).extend(moving)
            group[moving], away[moving] = group[stays], further
    _, group = np.unique(group, return_inverse=True)
    inner = (group[start] == group[end]) & (start != end) & (length <= 2 * distance)
    kept = _central(network.positions, group)
    merged = replace(
        network,
        junction_ids=network.junction_ids.gather(kept),
        positions=network.positions.take(kept),
        start=group[start],
        end=group[end],
        changes={
            **network.changes,
            "junctions_merged": size - len(kept),
            "roads_inside_intersections": int(inner.sum()),
        },
    )
    return merged.keep_roads(np.flatnonzero(~inner)), group


def _central(positions: Positions, group: Ints) -> Ints:
    """The member of each group that is nearest to its middle."""
    x, y = (np.bincount(group, axis) / np.bincount(group) for axis in (positions.x, positions.y))
    off = Ruler(positions, Positions(x, y, positions.crs)).between(np.arange(len(group)), group)
    return first_of_each(group, np.nan_to_num(off))
