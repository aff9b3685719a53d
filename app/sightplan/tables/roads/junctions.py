"""What a request says of the junctions: positions, costs, and where poles must or must not be."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.formats.source import listed
from sightplan.geo.crs import metric_crs
from sightplan.geo.positions import Positions
from sightplan.geo.roads.network import RoadNetwork
from sightplan.tables.roads.edges import places_in
from sightplan.tables.rows import Rows


@dataclass(frozen=True)
class Marks:
    """One value a place. The cost is NaN where none is given."""

    cost: Floats
    fixed: Bools
    forbidden: Bools

    @classmethod
    def none(cls, size: int) -> Marks:
        return cls(np.full(size, np.nan), np.zeros(size, dtype=bool), np.zeros(size, dtype=bool))

    def add(self, place: Ints, marks: Marks) -> Marks:
        """Lay `marks` on these places, or on none where -1. A pole and the least cost prevail."""
        found = place >= 0
        cost, fixed, forbidden = self.cost.copy(), self.fixed.copy(), self.forbidden.copy()
        np.fmin.at(cost, place[found], marks.cost[found])
        fixed[place[found & marks.fixed]] = True
        forbidden[place[found & marks.forbidden]] = True
        return Marks(cost, fixed, forbidden & ~fixed)


def mark_junctions(network: RoadNetwork, rows: Rows, reach: float) -> tuple[RoadNetwork, Marks]:
    """Match rows by id or else by position. They also place an edge list that has no positions."""
    marks = Marks(rows.array("cost"), rows.array("fixed"), rows.array("forbidden"))
    for row in np.flatnonzero(marks.fixed & marks.forbidden)[:1]:
        raise rows.error(row, "forbidden", "a junction cannot be both fixed and forbidden.")
    place = places_in(network.junction_ids, rows.frame["id"])
    if network.paths is None:
        network, place = _with_all_rows(network, rows, place)
    else:
        if "id" not in rows.given and rows.positions.known.any():
            place[:] = -1
        for row in np.flatnonzero((place < 0) & ~rows.positions.known)[:1]:
            message = "no junction has this id. Take one from `candidates`, or give a position."
            raise rows.error(row, "id", message)
        place[place < 0] = _nearest(network, rows, np.flatnonzero(place < 0), reach)
    return network, Marks.none(len(network.junction_ids)).add(place, marks)


def mark_existing(network: RoadNetwork, marks: Marks, rows: Rows, reach: float) -> Marks:
    """Poles that stand already are fixed, and cost nothing."""
    rows.require_positions("finding its junction")
    count = len(rows)
    standing = Marks(np.zeros(count), np.ones(count, dtype=bool), np.zeros(count, dtype=bool))
    return marks.add(_nearest(network, rows, np.arange(count), reach), standing)


def _with_all_rows(network: RoadNetwork, rows: Rows, place: Ints) -> tuple[RoadNetwork, Ints]:
    """Rows that are on no road become junctions too, unless none is on any."""
    lone = place < 0
    if lone.any():
        if lone.all():
            message = f"no road ends here. The roads have {listed(network.junction_ids.head(5))}."
            raise rows.error(0, "id", message)
        strays = rows.frame["id"].filter(lone)
        rows.origin.warn(f"no road ends at {listed(strays)}.")
        place[lone] = len(network.junction_ids) + np.arange(len(strays))
        network = replace(network, junction_ids=pl.concat([network.junction_ids, strays]))
    x, y = np.full((2, len(network.junction_ids)), np.nan)
    x[place], y[place] = rows.positions.x, rows.positions.y
    positions = Positions(x, y, rows.positions.crs)
    if rows.positions.known.any():
        return network.placed_at(positions), place
    return replace(network, positions=positions), place


def _nearest(network: RoadNetwork, rows: Rows, which: Ints, reach: float) -> Ints:
    """The junction nearest to each of these rows; -1, with a warning, if none is within reach."""
    from scipy.spatial import KDTree

    found, placed = np.full(len(which), -1), np.flatnonzero(network.positions.known)
    if not len(which):
        return found
    if not len(placed):
        raise rows.origin.error("the roads have no positions to match. Name junctions by id.")
    if rows.positions.georeferenced != network.positions.georeferenced:
        raise rows.origin.error(
            "only one of this table and roads has a coordinate system. Set `crs`, or give both in "
            "the same way."
        )
    crs = metric_crs(network.positions)
    junctions, points = network.positions.take(placed).to(crs), rows.positions.take(which).to(crs)
    tree = KDTree(np.c_[junctions.x, junctions.y][junctions.known])
    distance, nearest = tree.query(np.c_[points.x, points.y][points.known])
    near = distance <= reach
    found[np.flatnonzero(points.known)[near]] = placed[junctions.known][nearest[near]]
    if len(far := which[found < 0]):
        rows.origin.warn(
            f"{len(far):,} row(s) are over {reach:g} from any junction and were left out, the "
            f"first being row {far[0]}. Check their positions, or raise match_distance."
        )
    return found
