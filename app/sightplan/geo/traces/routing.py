"""The likeliest routes through a run of points: a hidden Markov model, solved by Viterbi's method.

A state is a place on an arc. Costs are in metres: a step costs what its route adds to the straight
line, and a place costs by its distance from the point. As a step's cost adds up along its route,
one A* search from all the states of a point at once finds the best way into each state of the
next. So there is no table of distances, and the size of the network does not matter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel, lean_kernel

REACH = 5.0
"""How far a point may lie from its road, in units of the GPS error."""
CELL = 1.5 * REACH

_ROADS = 10
_SKIPS = 2
_STATES = 2 * _ROADS + _SKIPS
_MISS = 4.0
U_TURN = 100.0
_BACKWARDS = 2.0
_SKIP = 400.0
_BREAK = 700.0
_BEAM = 200.0
_MOVED, _STARTED, _SKIPPED = 0, 1, 2
"""How a state was reached."""
_AHEAD, _TURNED = -1, -2


class TurnGraph(NamedTuple):
    """From arc a, a vehicle may turn into the arcs `onto[starts[a]:starts[a + 1]]`."""

    starts: Ints
    onto: Ints
    toll: Floats
    """What each turn costs."""
    allowed: Bools
    length: Floats
    end: Floats
    """The x and y of each arc's end."""
    cells: Ints
    """The cell of each piece's middle, ascending. A piece is straight, and no longer than REACH."""
    road: Ints
    pieces: Floats
    """x, y, east, north, length, and how far along its road the piece starts."""
    error: float
    max_speed: float


class Observations(NamedTuple):
    """Points, each for fixes that lie close together, from second `since` to second `until`."""

    x: Floats
    y: Floats
    since: Floats
    until: Floats
    fresh: Bools
    """No route leads here from the point before."""


class _States(NamedTuple):
    arc: Ints
    offset: Floats
    cost: Floats
    parent: Ints
    kind: Ints


class _PathTree(NamedTuple):
    """By arc, the best way found to its start; it holds where `stamp` is that of this search."""

    stamp: Ints
    cost: Floats
    before: Ints
    source: Ints
    goal: Ints
    """The arc's place among the goals, or -1."""
    heap: Floats
    """Rows of a key and an arc."""


@lean_kernel
def _distance(east: float, north: float) -> float:
    return math.sqrt(east * east + north * north)


@lean_kernel
def _miss(metres: float, error: float) -> float:
    """Gaussian up to two errors and exponential beyond, since real errors have long tails."""
    z = metres / error
    return _MISS * error * (z * z / 2 if z < 2 else 2 * z - 2)


@lean_kernel
def _near(graph: TurnGraph, x: float, y: float, found: Floats) -> int:
    """The nearest roads within reach, as rows of road, offset and distance."""
    count, size, reach = 0, CELL * graph.error, REACH * graph.error
    column, row = math.floor(x / size), math.floor(y / size)
    for across in range(column - 1, column + 2):
        first, piece, high = (across << 32) + row - 1, 0, len(graph.cells)
        while piece < high:
            middle = (piece + high) // 2
            piece, high = (middle + 1, high) if graph.cells[middle] < first else (piece, middle)
        while piece < len(graph.cells) and graph.cells[piece] <= first + 2:
            line, road = graph.pieces[piece], graph.road[piece]
            piece += 1
            along = min(line[4], max(0.0, (x - line[0]) * line[2] + (y - line[1]) * line[3]))
            off = _distance(x - line[0] - along * line[2], y - line[1] - along * line[3])
            if off > reach:
                continue
            place = farthest = 0
            while place < count and found[place, 0] != road:
                farthest = place if found[place, 2] > found[farthest, 2] else farthest
                place += 1
            place = farthest if place == _ROADS else place
            if place == count or off < found[place, 2]:
                found[place, 0], found[place, 1], found[place, 2] = road, line[5] + along, off
                count = max(count, place + 1)
    return count


@kernel
def gather(
    graph: TurnGraph, vehicle: Ints, seconds: Floats, x: Floats, y: Floats, max_gap: float,
    points: Observations, point_of: Ints,
) -> int:  # fmt: skip
    """Merge fixes that stay near their mean into points, and return how many there are.

    A fix with no road in reach has the point -1. After two such, the vehicle has left the roads.
    """
    found, count, members, astray = np.empty((_ROADS, 3)), 0, 0, 2
    for fix in range(len(x)):
        if fix and (vehicle[fix] != vehicle[fix - 1] or seconds[fix] - seconds[fix - 1] > max_gap):
            astray = 2
        last = count - 1
        if astray < 2 and _distance(x[fix] - points.x[last], y[fix] - points.y[last]) <= (
            3 * graph.error
        ):
            members += 1
            points.x[last] += (x[fix] - points.x[last]) / members
            points.y[last] += (y[fix] - points.y[last]) / members
        elif _near(graph, x[fix], y[fix], found):
            points.x[count], points.y[count], points.since[count] = x[fix], y[fix], seconds[fix]
            points.fresh[count] = astray >= 2
            count, members = count + 1, 1
        else:
            point_of[fix] = -1
            astray += 1
            continue
        points.until[count - 1], point_of[fix], astray = seconds[fix], count - 1, 0
    # A mean may have drifted out of reach of the roads, where a point's first fix never is.
    count = 0
    for fix in range(len(x)):
        if point_of[fix] == count:
            is_mean = points.until[count] > points.since[count]
            if is_mean and not _near(graph, points.x[count], points.y[count], found):
                points.x[count], points.y[count] = x[fix], y[fix]
            count += 1
    return count


@lean_kernel
def _push(heap: Floats, size: int, key: float, arc: int) -> None:
    while size and heap[(size - 1) // 2, 0] > key:
        above = (size - 1) // 2
        heap[size, 0], heap[size, 1] = heap[above, 0], heap[above, 1]
        size = above
    heap[size, 0], heap[size, 1] = key, arc


@lean_kernel
def _pop(heap: Floats, size: int) -> None:
    """Take out the first row, which leaves `size`."""
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[child + 1, 0] < heap[child, 0]:
            child += 1
        if heap[child, 0] >= heap[size, 0]:
            break
        heap[place, 0], heap[place, 1] = heap[child, 0], heap[child, 1]
        place = child
    heap[place, 0], heap[place, 1] = heap[size, 0], heap[size, 1]


@lean_kernel
def _go_on(
    graph: TurnGraph, search: _PathTree, stamp: int, size: int, arc: int, cost: float, before: int,
    source: int, x: float, y: float, most: float,
) -> int:  # fmt: skip
    """Queue the arcs that follow `arc`, whose end was reached at `cost`; the heap's new size."""
    left = _distance(x - graph.end[arc, 0], y - graph.end[arc, 1])
    for turn in range(graph.starts[arc], graph.starts[arc + 1]):
        onto, entered = graph.onto[turn], cost + graph.toll[turn]
        is_new = abs(search.stamp[onto]) != stamp
        if entered + left <= most and (
            is_new or (search.stamp[onto] > 0 and entered < search.cost[onto])
        ):
            search.stamp[onto], search.cost[onto] = stamp, entered
            search.before[onto], search.source[onto] = before, source
            _push(search.heap, size, entered + left, onto)
            size += 1
    return size


@lean_kernel
def _step(
    graph: TurnGraph, search: _PathTree, stamp: int, x: float, y: float, sources: Floats,
    count: int, goals: Floats, goal_count: int, beam: float,
) -> None:  # fmt: skip
    """Find the best way to each goal near x, y, if it is within `beam` of the best of all.

    A source is a row of arc, offset, cost, and the cost that its vehicle cannot pass in the time.
    A goal is a row of arc, offset and distance from x, y, and then what is to be improved: cost,
    source, and the way: its own arc if searched for, else _AHEAD or _TURNED.
    """
    best, size = math.inf, 0
    for goal in range(goal_count):
        search.goal[int(goals[goal, 0])] = goal
        best = min(best, goals[goal, 3])
    for source in range(count):
        for way in (_AHEAD, _TURNED):
            arc, offset, cost = int(sources[source, 0]), sources[source, 1], sources[source, 2]
            if way == _TURNED:
                arc, offset, cost = arc ^ 1, graph.length[arc] - offset, cost + U_TURN
            if not graph.allowed[arc]:
                continue
            if search.goal[arc] >= 0:
                # A vehicle that stands still may seem to go a little way backwards.
                row = goals[search.goal[arc]]
                ahead = row[1] - offset
                total = cost + max(ahead, -_BACKWARDS * ahead) + _miss(row[2], graph.error)
                if total < row[3] and ahead >= -(REACH + 1) * graph.error:
                    row[3], row[4], row[5] = total, source, way
                    best = min(best, total)
            cost += graph.length[arc] - offset
            most = min(best + beam, sources[source, 3])
            size = _go_on(graph, search, stamp, size, arc, cost, way, source, x, y, most)
    while size and search.heap[0, 0] <= best + beam:
        arc, size = int(search.heap[0, 1]), size - 1
        _pop(search.heap, size)
        if search.stamp[arc] < 0:
            continue
        search.stamp[arc], cost, source = -stamp, search.cost[arc], search.source[arc]
        if search.goal[arc] >= 0:
            row = goals[search.goal[arc]]
            total = cost + row[1] + _miss(row[2], graph.error)
            if total < row[3]:
                row[3], row[4], row[5] = total, source, arc
                best = min(best, total)
        cost, most = cost + graph.length[arc], min(best + beam, sources[source, 3])
        size = _go_on(graph, search, stamp, size, arc, cost, arc, source, x, y, most)
    for goal in range(goal_count):
        search.goal[int(goals[goal, 0])] = -1


@lean_kernel
def _record(
    states: _States, state: int, arc: float, offset: float, cost: float, parent: int, kind: int
) -> int:
    states.arc[state], states.offset[state], states.cost[state] = arc, offset, cost
    states.parent[state], states.kind[state] = parent, kind
    return state + 1


@lean_kernel
def _forward(
    graph: TurnGraph, points: Observations, search: _PathTree, states: _States, found: Floats,
    sources: Floats, goals: Floats,
) -> int:  # fmt: skip
    """Fill `states` point by point, and return the best state of the last point."""
    first = end = 0
    best, least = -1, 0.0
    for point in range(len(points.x)):
        x, y, afresh = points.x[point], points.y[point], least
        count = 0 if points.fresh[point] else end - first
        for source in range(count):
            state = first + source
            then = point - 2 if states.kind[state] == _SKIPPED else point - 1
            straight = _distance(x - points.x[then], y - points.y[then])
            cost, row = states.cost[state] - straight, sources[source]
            farthest = graph.max_speed * (points.since[point] - points.since[then])
            row[0], row[1], row[2] = states.arc[state], states.offset[state], cost
            row[3] = cost + farthest + U_TURN + 2 * REACH * graph.error
            afresh = least + _BREAK + straight / 2 if state == best else afresh
        goal_count = 0
        for place in range(_near(graph, x, y, found)):
            for back in range(2):
                arc, row = 2 * int(found[place, 0]) + back, goals[goal_count]
                offset = graph.length[arc] - found[place, 1] if back else found[place, 1]
                row[0], row[1], row[2], row[4] = arc, offset, found[place, 2], -1
                row[3] = afresh + _miss(found[place, 2], graph.error)
                goal_count += 1 if graph.allowed[arc] else 0
        _step(graph, search, point + 1, x, y, sources, count, goals, goal_count, _BEAM)
        state, lowest = end, math.inf
        for goal in range(goal_count):
            lowest = min(lowest, goals[goal, 3])
        for goal in range(goal_count):
            row = goals[goal]
            if row[3] <= lowest + _BEAM:
                parent, kind = (first + int(row[4]), _MOVED) if row[4] >= 0 else (best, _STARTED)
                state = _record(states, state, row[0], row[1], row[3], parent, kind)
        # The point may be a stray, so the best few states also go on without it.
        below = -math.inf
        for _ in range(_SKIPS if count else 0):
            old, cost = -1, math.inf
            for other in range(first, end):
                if states.kind[other] != _SKIPPED and below < states.cost[other] < cost:
                    old, cost = other, states.cost[other]
            if old >= 0:
                arc, offset, below = states.arc[old], states.offset[old], cost
                state = _record(states, state, arc, offset, cost + _SKIP, old, _SKIPPED)
        first, end, best, least = end, state, -1, math.inf
        for state in range(first, end):
            if states.cost[state] < least:
                best, least = state, states.cost[state]
    return best


@lean_kernel
def _leg(
    graph: TurnGraph, search: _PathTree, stamp: int, x: float, y: float, sources: Floats,
    goals: Floats, parts: Floats,
) -> int:  # fmt: skip
    """The route from one source to one goal, last part first, as rows of arc and metres."""
    _step(graph, search, stamp, x, y, sources, 1, goals, 1, REACH * graph.error)
    way, count, offset = int(goals[0, 5]), 0, sources[0, 1]
    while way >= 0:
        parts[count, 0], parts[count, 1] = way, graph.length[way] if count else goals[0, 1]
        way, count = search.before[way], count + 1
    arc = int(sources[0, 0])
    if way == _TURNED:
        arc, offset = arc ^ 1, graph.length[arc] - offset
    parts[count, 0], parts[count, 1] = arc, (graph.length[arc] if count else goals[0, 1]) - offset
    return count + 1


@kernel
def follow(graph: TurnGraph, points: Observations, route: Ints) -> Floats:
    """The visits to arcs, in order, as rows of route, arc, metres and seconds.

    A route is known by its first point. `route` gets that of each point, or -1 for a stray.
    """
    count, arcs = len(points.x), len(graph.length)
    room = count * _STATES
    search = _PathTree(
        np.zeros(arcs, np.int64), np.empty(arcs), np.empty(arcs, np.int64),
        np.empty(arcs, np.int64), np.full(arcs, -1), np.empty((3 * len(graph.onto) + 1, 2)),
    )  # fmt: skip
    states = _States(
        np.empty(room, np.int64), np.empty(room), np.empty(room), np.empty(room, np.int64),
        np.empty(room, np.int8),
    )  # fmt: skip
    sources, goals = np.empty((_STATES, 4)), np.empty((_STATES, 6))
    state = _forward(graph, points, search, states, np.empty((_ROADS, 3)), sources, goals)
    chosen = np.empty(count, np.int64)
    for point in range(count - 1, -1, -1):
        chosen[point], state = state, states.parent[state]

    parts, visits, used, then = np.empty((arcs + 1, 2)), np.empty((count + arcs, 4)), 0, 0
    for point in range(count):
        state, old, route[point] = chosen[point], chosen[then], -1
        if states.kind[state] == _SKIPPED:
            continue
        if used + arcs + 2 > len(visits):
            visits = np.concatenate((visits, np.empty((len(visits) + 2, 4))))
        legs, metres, pause = 1, 0.0, 0.0
        parts[0, 0], parts[0, 1], route[point] = states.arc[state], 0.0, point
        if states.kind[state] == _MOVED:
            sources[0, 0], sources[0, 1] = states.arc[old], states.offset[old]
            sources[0, 2], sources[0, 3], goals[0, 2], goals[0, 3] = 0.0, np.inf, 0.0, np.inf
            goals[0, 0], goals[0, 1] = states.arc[state], states.offset[state]
            x, y = points.x[point], points.y[point]
            legs = _leg(graph, search, count + point + 1, x, y, sources, goals, parts)
            route[point], pause = route[then], points.since[point] - points.until[then]
        for leg in range(legs):
            metres += parts[leg, 1]
        for leg in range(legs - 1, -1, -1):
            if not used or visits[used - 1, 0] != route[point] or (
                visits[used - 1, 1] != parts[leg, 0] or leg < legs - 1
            ):  # fmt: skip
                visits[used, 0], visits[used, 1] = route[point], parts[leg, 0]
                visits[used, 2] = visits[used, 3] = 0.0
                used += 1
            visits[used - 1, 2] += parts[leg, 1]
            visits[used - 1, 3] += pause * (parts[leg, 1] / metres if metres > 0 else 1 / legs)
        visits[used - 1, 3] += points.until[point] - points.since[point]
        then = point
    return visits[:used]
