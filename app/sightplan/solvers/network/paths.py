"""Dijkstra's queue, for many short searches of one large graph: starting anew clears nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import inlined_kernel

TURN, VIA, PLACE = range(3)
"""The columns of `marks`: the last search to meet a node, the arc by which, and its heap place."""
SETTLED = -1
_SIZE = 1


class Search(NamedTuple):
    distance: Floats
    marks: Ints
    heap: Ints
    counts: Ints
    """The number of this search, and the size of the heap."""

    @classmethod
    def of(cls, nodes: int) -> Search:
        marks, heap = np.zeros((nodes, 3), np.int64), np.zeros(nodes, np.int64)
        return cls(np.zeros(nodes), marks, heap, np.zeros(2, np.int64))


@inlined_kernel
def begin(search: Search) -> None:
    search.counts[TURN] += 1
    search.counts[_SIZE] = 0


@inlined_kernel
def waiting(search: Search) -> int:
    return int(search.counts[_SIZE])


@inlined_kernel
def settle(search: Search, node: int, distance: float, via: int) -> None:
    """Meet a node that is not to be queued."""
    search.marks[node, TURN], search.marks[node, VIA] = search.counts[TURN], via
    search.marks[node, PLACE], search.distance[node] = SETTLED, distance


@inlined_kernel
def offer(search: Search, node: int, distance: float, via: int) -> None:
    """Queue a node, unless it is known to be as near."""
    marks, heap = search.marks, search.heap
    if marks[node, TURN] != search.counts[TURN]:
        marks[node, TURN], place = search.counts[TURN], search.counts[_SIZE]
        search.counts[_SIZE] += 1
    elif distance < search.distance[node]:
        place = marks[node, PLACE]
    else:
        return
    search.distance[node], marks[node, VIA] = distance, via
    while place > 0 and search.distance[heap[(place - 1) >> 1]] > distance:
        heap[place] = heap[(place - 1) >> 1]
        marks[heap[place], PLACE] = place
        place = (place - 1) >> 1
    heap[place], marks[node, PLACE] = node, place


@inlined_kernel
def nearest(search: Search) -> int:
    """Take the nearest node from the queue."""
    marks, heap, distance = search.marks, search.heap, search.distance
    search.counts[_SIZE] -= 1
    size, place = search.counts[_SIZE], 0
    node, last = heap[0], heap[size]
    while 2 * place + 1 < size:
        below = 2 * place + 1
        if below + 1 < size and distance[heap[below + 1]] < distance[heap[below]]:
            below += 1
        if distance[heap[below]] >= distance[last]:
            break
        heap[place], marks[heap[below], PLACE] = heap[below], place
        place = below
    heap[place], marks[last, PLACE] = last, place
    marks[node, PLACE] = SETTLED
    return int(node)
