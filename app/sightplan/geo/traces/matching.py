"""From cleaned fixes to the arcs that each vehicle drove."""

from __future__ import annotations

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.geo.roads.arcs import Arcs
from sightplan.geo.roads.paths import runs
from sightplan.geo.traces import routing
from sightplan.geo.traces.blocks import Hits
from sightplan.geo.traces.cleaning import Tracks
from sightplan.geo.traces.fixes import TraceRules

_POINTS_AT_ONCE = 20_000
_TURN = 3.0
_HABIT = 8.0
"""The metres that a turn costs for each factor of e by which the fleet makes it less often."""
_PRIOR_TURNS = 2.0
_DRIVEN = 2.5
"""In GPS errors. Less of an arc than this, and than half of it, may be noise at a junction."""


def graph_of(arcs: Arcs, rules: TraceRules) -> routing.TurnGraph:
    paths, error = arcs.paths, rules.gps_error
    xy = np.c_[paths.vertices.x, paths.vertices.y]
    vertex = np.flatnonzero(np.diff(paths.owner) == 0)
    heading, steps = _headings(xy[vertex + 1] - xy[vertex])
    before = np.cumsum(steps) - steps
    before -= before[np.searchsorted(paths.owner[vertex], paths.owner[vertex])]

    count = np.ceil(steps / (routing.REACH * error)).astype(np.int64)
    rank, segment = runs(np.zeros(len(count), dtype=np.int64), count)
    size = steps[segment] / count[segment]
    start = xy[vertex[segment]] + (rank * size)[:, None] * heading[segment]
    middle = start + size[:, None] / 2 * heading[segment]
    column, row = np.floor(middle / (routing.CELL * error)).astype(np.int64).T
    cells = (column << 32) + row
    order = np.argsort(cells, kind="stable")

    ends = np.c_[paths.first, paths.last].ravel()
    second = np.c_[paths.first + 1, paths.last - 1].ravel()
    outwards = _headings(xy[second] - xy[ends])[0]
    leaving = np.flatnonzero(arcs.allowed)
    leaving = leaving[np.argsort(arcs.tail[leaving], kind="stable")]
    back = np.arange(len(ends)) ^ 1
    first, ways = _among(arcs.tail[leaving], arcs.tail[back])
    place, arc = runs(first, np.where(arcs.allowed, ways, 0))
    onto = leaving[place]
    bend = 1 + (outwards[arc ^ 1] * outwards[onto]).sum(axis=1)
    return routing.TurnGraph(
        starts=np.searchsorted(arc, np.arange(len(ends) + 1)),
        onto=onto,
        toll=np.where(onto == arc ^ 1, routing.U_TURN, _TURN * bend),
        allowed=arcs.allowed,
        length=np.bincount(paths.owner[vertex], steps).astype(float).repeat(2),
        end=xy[ends[back]],
        cells=cells[order],
        road=paths.owner[vertex[segment[order]]].astype(np.int64),
        pieces=np.c_[start, heading[segment], size, before[segment] + rank * size][order],
        error=error,
        max_speed=rules.max_speed or math.inf,
    )


def _among(ordered: Ints, sought: Ints) -> tuple[Ints, Ints]:
    """Where each number first stands, and how often."""
    first = np.searchsorted(ordered, sought)
    return first, np.searchsorted(ordered, sought, side="right") - first


def _headings(vectors: Floats) -> tuple[Floats, Floats]:
    lengths = np.hypot(*vectors.T)
    return vectors / np.maximum(lengths, 1e-300)[:, None], lengths


def with_habits(graph: routing.TurnGraph, sample: Hits) -> routing.TurnGraph:
    """Between two fixes several routes may fit. Favour the turns that the fleet is seen to make."""
    arcs = len(graph.length)
    arc = np.repeat(np.arange(arcs), np.diff(graph.starts))
    made = np.sort((sample.key[:-1] * arcs + sample.key[1:])[np.diff(sample.vehicle) == 0])
    times = _among(made, arc * arcs + graph.onto)[1] + _PRIOR_TURNS
    return graph._replace(toll=graph.toll + _HABIT * np.log(np.bincount(arc, times)[arc] / times))


def match(graph: routing.TurnGraph, tracks: Tracks, max_gap: float) -> tuple[Hits, Counter[str]]:
    """Each vehicle's visits to arcs in order, and counts of what could not be matched."""
    size = len(tracks.time)
    x, y, since, until = np.empty((4, size))
    points = routing.Observations(x, y, since, until, np.empty(size, dtype=bool))
    point_of, seconds = np.empty(size, dtype=np.int64), (tracks.time - tracks.time[:1]) / 1e6
    fixes = tracks.vehicle.astype(np.int64), seconds, np.array(tracks.x), np.array(tracks.y)
    count = routing.gather(graph, *fixes, max_gap, points, point_of)
    near = point_of >= 0
    vehicle = np.empty(count, dtype=np.int32)
    vehicle[point_of[near]] = tracks.vehicle[near]

    route = np.empty(count, dtype=np.int64)
    parts: list[Floats] = []
    for first, end in pairwise(_cuts(np.flatnonzero(points.fresh[:count]), count)):
        window = routing.Observations._make(column[first:end] for column in points)
        visits = routing.follow(graph, window, route[first:end])
        visits[:, 0] += first
        route[first:end] += np.where(route[first:end] >= 0, first, 0)
        least = np.minimum(_DRIVEN * graph.error, graph.length[visits[:, 1].astype(np.int64)] / 2)
        parts.append(visits[visits[:, 2] > least])
    visits = np.concatenate(parts)
    of_route, arc = visits[:, 0].astype(np.int64), visits[:, 1].astype(np.int64)
    # The last place stands for the route -1, of the strays.
    driven = np.bincount(of_route, minlength=count + 1) > 0
    counts = Counter(
        off_road=size - int(near.sum()),
        no_route=int(np.count_nonzero(~driven[route[point_of[near]]])),
        breaks=int(np.count_nonzero((route == np.arange(count)) & ~points.fresh[:count])),
    )
    return Hits(arc, vehicle[of_route], visits[:, 3].copy()), counts


def _cuts(fresh: Ints, count: int) -> list[int]:
    """Windows of bounded size, which end between two routes unless one route overfills a window."""
    cuts = [0]
    while (end := cuts[-1] + _POINTS_AT_ONCE) < count:
        start = int(fresh[np.searchsorted(fresh, end, side="right") - 1])
        cuts.append(start if start > cuts[-1] else end)
    return [*cuts, count]
