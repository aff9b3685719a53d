"""Dual ascent: what each terminal can be charged, so that no network is cheaper than its charges.

Every path to a terminal enters each set of nodes that holds it and not the root. So a terminal may
be charged an amount that is taken off every arc into such a set, while no arc goes below 0. The
sets are the balls round the terminal, and the one with the fewest ways in grows first. For any
choice of terminals, a network that links them then costs at least the sum of their charges.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.solvers.network.graph import ROOT, Graph
from sightplan.solvers.network.paths import VIA, Search, begin, nearest, offer, waiting

kernel = kernel_calling(offer)

_GROWTH = 1.25
"""A ball grows until it has this many times the ways in that the next one has."""
_MOST_UNITS = 2.0**44


class Ascent(NamedTuple):
    charges: Floats
    reduced_cost: Floats
    """What they leave of each arc."""
    steps: int


def ascend(
    graph: Graph, terminals: Ints, most: Floats, halt: Ints, most_steps: float = np.inf
) -> Ascent:
    """Charges grow up to about `most`.

    Costs are counted in whole units, rounded down, so that an arc that is used up is at 0.
    """
    unit = 2.0 ** np.ceil(np.log2(max(graph.cost.sum(), 1e-100) / _MOST_UNITS))
    reduced = np.floor(graph.cost / unit)
    asked = np.ceil(most.clip(0, 4 * _MOST_UNITS * unit) / unit)
    left = asked.copy()
    steps = _ascend(graph, Search.of(graph.nodes), reduced, terminals, left, halt, most_steps)
    return Ascent((asked - left) * unit, reduced * unit, steps)


@kernel
def _ascend(
    graph: Graph,
    search: Search,
    reduced: Floats,
    terminals: Ints,
    left: Floats,
    halt: Ints,
    most_steps: float,
) -> int:
    start, tails, distance = graph.start, graph.tail, search.distance
    is_linked, ball = np.zeros(len(start) - 1, np.bool_), np.empty(len(start) - 1, np.int64)
    is_linked[ROOT], steps = True, len(reduced)
    queue = [(0, k) for k in range(len(terminals)) if left[k] > 0]
    while queue and steps < most_steps and not halt[0]:
        ways, k = heapq.heappop(queue)
        widest = _GROWTH * max(ways, queue[0][0]) if queue else np.inf
        begin(search)
        offer(search, terminals[k], 0.0, -1)
        radius, size, end = 0.0, 0, -1
        while radius < left[k]:
            if not waiting(search):
                radius = left[k]
                break
            next_distance = distance[search.heap[0]]
            if next_distance > radius:
                if waiting(search) > widest:
                    break
                radius = min(next_distance, left[k])
                continue
            node = nearest(search)
            if is_linked[node]:
                end = node
                break
            ball[size], size = node, size + 1
            for arc in range(start[node], start[node + 1]):
                offer(search, tails[arc], radius + reduced[arc], node)
            steps += 8 + start[node + 1] - start[node]
        for node in ball[: size if radius else 0]:
            if distance[node] < radius:
                for arc in range(start[node], start[node + 1]):
                    reduced[arc] -= max(0.0, min(distance[tails[arc]], radius) - distance[node])
        left[k] -= radius
        if end < 0 and left[k] > 0:
            heapq.heappush(queue, (waiting(search), k))
        while end >= 0:
            is_linked[end], end = True, search.marks[end, VIA]
    return steps
