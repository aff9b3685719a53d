"""Cuts that a network built in fractions leaves too thin, found by maximum flow.

A cut is the arcs into a set of nodes that holds a terminal and not the root. A network that links
the terminal has one of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.core.lists import Lists
from sightplan.solvers.network.graph import ROOT, Graph

_THIN, _DUST = 0.02, 1e-3
"""A cut must lack the first, and less than the second is no capacity."""
_MOST_ARCS, _MOST_STEPS = 1_000_000, 200_000_000
_UNMET = -1


class _Residual(NamedTuple):
    """Node v is met by `ways[start[v]:start[v + 1]]`: arcs into it, and as `~arc` those out."""

    start: Ints
    ways: Ints
    capacity: Floats
    flow: Floats
    via: Ints
    """The place of the way by which the last search met each node."""
    met: Ints
    stack: Ints


def thin_cuts(
    graph: Graph, shares: Floats, terminals: Ints, wanted: Floats, halt: Ints
) -> tuple[Ints, Lists, int]:
    """The places of terminals that get less than is `wanted`, a cut for each, and the steps taken.

    Arcs are built in these `shares`, but for those that cost nothing: they are in no cut. Past a
    limit on the work, the last terminals are not tried.
    """
    capacity = np.where(graph.cost > 0, shares, np.inf)
    used = np.flatnonzero(capacity > _DUST)
    tail, head = graph.tail[used], graph.head[used]
    # A search tries the last way first, so that is the one most likely to lead to the root.
    away = dijkstra(graph.matrix(1 / np.minimum(capacity + 1e-9, 1)).T, indices=ROOT)
    nodes = np.append(head, tail)
    ways = np.append(used, ~used)[np.lexsort([-away[np.append(tail, head)], nodes])]
    start = np.append(0, np.bincount(nodes, minlength=graph.nodes).cumsum())
    via, met, stack = np.full((3, graph.nodes), _UNMET)
    residual = _Residual(start, ways, capacity, np.zeros(len(capacity)), via, met, stack)
    places, first, arcs, steps = _separate(graph, residual, terminals, wanted, halt)
    return places, Lists(first, arcs), steps


@lean_kernel
def _search(graph: Graph, residual: _Residual, terminal: int) -> int:
    """Depth first against the flow, until the root is met. Returns how many nodes were `met`."""
    start, ways, capacity, flow, via, met, stack = residual
    met[0], stack[0], via[terminal], count, waiting = terminal, terminal, 0, 1, 1
    while waiting:
        node, waiting = stack[waiting - 1], waiting - 1
        for place in range(start[node], start[node + 1]):
            way = ways[place]
            other = graph.tail[way] if way >= 0 else graph.head[~way]
            room = capacity[way] - flow[way] if way >= 0 else flow[~way]
            if room > _DUST and via[other] == _UNMET:
                via[other], met[count], stack[waiting] = place, other, other
                count, waiting = count + 1, waiting + 1
                if other == ROOT:
                    return count
    return count


@kernel
def _send(graph: Graph, residual: _Residual, terminal: int, most: float, used: list[int]) -> float:
    """Send what fits along the path that was found, and add its arcs to those `used`."""
    node, first, flow = ROOT, len(used), residual.flow
    while node != terminal:
        way = residual.ways[residual.via[node]]
        used.append(way)
        most = min(most, residual.capacity[way] - flow[way] if way >= 0 else flow[~way])
        node = graph.head[way] if way >= 0 else graph.tail[~way]
    for place in range(first, len(used)):
        way = used[place]
        used[place] = max(way, ~way)
        flow[used[place]] += most if way >= 0 else -most
    return most


@kernel
def _separate(
    graph: Graph, residual: _Residual, terminals: Ints, wanted: Floats, halt: Ints
) -> tuple[Ints, Ints, Ints, int]:
    places, first, arcs, steps = [0][:0], [0], [0][:0], 0
    via, met = residual.via, residual.met
    for place, terminal in enumerate(terminals):
        if halt[0] or len(arcs) > _MOST_ARCS or steps > _MOST_STEPS:
            break
        lack, used = 0.0 if terminal == ROOT else wanted[place], [0][:0]
        while lack > _THIN:
            count = _search(graph, residual, terminal)
            if met[count - 1] == ROOT:
                lack -= _send(graph, residual, terminal, lack, used)
            else:
                for node in met[:count]:
                    for arc in range(graph.start[node], graph.start[node + 1]):
                        if via[graph.tail[arc]] == _UNMET:
                            arcs.append(arc)
                places.append(place)
                first.append(len(arcs))
                lack = 0.0
            for node in met[:count]:
                via[node] = _UNMET
            steps += 4 * count
        for arc in used:
            residual.flow[arc] = 0.0
    return np.array(places), np.array(first), np.array(arcs, np.int32), steps
