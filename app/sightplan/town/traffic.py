"""A morning's GPS fixes: vehicles take quick routes between homes, the centre and the exits."""

from __future__ import annotations

import numpy as np
import polars as pl
import shapely
from scipy import sparse

from sightplan.town.streets import StreetPlan, junctions_of

_SECONDS_BETWEEN_FIXES = 5
_MAIN_SPEED, _LANE_SPEED = 10.0, 6.0
_GPS_ERROR = 2.0


def drive(plan: StreetPlan, vehicles: int, random: np.random.Generator) -> pl.DataFrame:
    """One trip a vehicle, as rows of `vehicle`, `second`, `x` and `y`."""
    from scipy.sparse.csgraph import dijkstra

    junctions, ends = junctions_of(plan.streets)
    seconds = shapely.length(plan.streets) / np.where(plan.main, _MAIN_SPEED, _LANE_SPEED)
    quickest_last = np.argsort(-seconds)
    street_of = {(min(ends[s]), max(ends[s])): s for s in quickest_last}
    graph = sparse.csr_array(
        (seconds[list(street_of.values())], tuple(np.array(list(street_of), dtype=np.int32).T)),
        shape=(len(junctions),) * 2,
    )
    duration, previous = dijkstra(graph, directed=False, return_predecessors=True)
    is_exit = np.bincount(ends.ravel()) == 1
    appeal = 0.5 + 3 * np.exp(-np.hypot(*junctions.T) / 200) + np.where(is_exit, 6, 0)

    trips = []
    for vehicle in range(vehicles):
        home = random.integers(len(junctions))
        chance = np.where(duration[home] > 30, appeal * np.exp(-duration[home] / 70), 0)
        at = goal = random.choice(len(junctions), p=chance / chance.sum())
        route = []
        while at != home:
            before = previous[home, at]
            street = street_of[min(at, before), max(at, before)]
            line = shapely.get_coordinates(plan.streets[street])
            route.append(line if ends[street, 0] == at else line[::-1])
            at = before
        clock = np.arange(0, duration[home, goal], _SECONDS_BETWEEN_FIXES)
        path = shapely.linestrings(np.concatenate(route)[::-1])
        fixes = shapely.line_interpolate_point(path, clock / duration[home, goal], normalized=True)
        x, y = (shapely.get_coordinates(fixes) + random.normal(0, _GPS_ERROR, (len(fixes), 2))).T
        second = clock.astype(int) + random.integers(7200)
        trips.append(pl.DataFrame({"vehicle": f"V{vehicle + 1}", "second": second, "x": x, "y": y}))
    return pl.concat(trips)
