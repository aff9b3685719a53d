"""Shrinks a graph without changing which covers are cheapest.

Two rules, both valid for any costs, do the work of the usual catalogue.

*Domination.* If junction v costs at least as much as its neighbour u together with the neighbours
that u lacks, then sparing v is never worse than sparing u, so u gets a pole.

*Struction* (Ebenegger, Hammer and de Werra; weighted by Gellner and others). Some best plan spares
either v or a set of its neighbours that costs more than v. So v and its neighbours give way to one
new junction for each such set, worth the difference. The new ones exclude each other and inherit
their members' roads. Dead ends, chains, triangles and funnels are all cases of this.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.solvers.road_cover.graph import Graph, adjacency

_WIDEST = 48
"""The most neighbours that a rule looks at; sets of them are bit masks."""
_HUB = 256
"""Rules keep off the neighbours of a junction with more roads, and so take linear time."""
_MOST_STEPS = 400
_HEAD, _DEGREE, _SLOT, _QUEUED = 0, 1, 2, 3
"""The columns of `nodes`."""
_FREE, _SPARE, _LAST = 0, 1, 2
"""The places in `state`: the first free arc, how many are free, and the end of the queue."""
_GONE = -1


class Pass(NamedTuple):
    """One pass of the rules: a struction's largest centre, and how much it may add."""

    degree: int
    more_junctions: int
    more_roads: int


_SHRINKING = Pass(2, -1, 0), Pass(8, -1, 0), Pass(12, -1, 10)
_THICKENING = Pass(24, 0, 60), Pass(_WIDEST, 0, 300)
_SWELLING = Pass(8, 2, 60), Pass(_WIDEST, 0, 300), Pass(12, 4, 200), Pass(_WIDEST, 0, 1000)
_WORTHWHILE = 0.85


@dataclass(frozen=True)
class Reduction:
    """What is left of a graph, and the way back."""

    graph: Graph
    passes: tuple[tuple[int, Ints, Ints, Ints, Ints], ...] = ()

    def expand(self, spared: Bools) -> Bools:
        """The original junctions to spare. The plan is as far from the best as `spared` is."""
        for size, kept, steps, members, sets in reversed(self.passes):
            before = np.zeros(len(sets), dtype=np.bool_)
            before[kept] = spared
            _undo(before, steps, members, sets)
            spared = before[:size]
        return spared

    def after(self, sequence: Sequence[Pass], halt: Ints) -> Reduction:
        result = self
        for limits in sequence:
            if len(result.graph) and not halt[0]:
                result = result._after(limits, halt)
        return result

    def _after(self, limits: Pass, halt: Ints) -> Reduction:
        graph = self.graph
        size, arcs = len(graph), graph.links.nnz
        room = 4 * size + 1000
        nodes = np.zeros((room, 4), dtype=np.int32)
        links = np.empty((3 * arcs + 50_000, 2), dtype=np.int32)
        cost = np.zeros(room)
        cost[:size] = graph.cost
        steps = np.zeros((room + 1, 3), dtype=np.int32)
        members, sets = np.zeros(room, dtype=np.int32), np.zeros(room, dtype=np.int64)
        _load(graph.links.indptr, graph.links.indices, nodes, links)
        used, done = _apply(size, arcs, nodes, links, cost, steps, members, sets, *limits, halt)
        alive = nodes[:used, _DEGREE] != _GONE
        kept = np.flatnonzero(alive).astype(np.int32)
        roads = np.empty((2, nodes[kept, _DEGREE].sum() // 2), dtype=np.int32)
        _unload(used, nodes, links, roads)
        start, end = (np.cumsum(alive, dtype=np.int32) - 1)[roads]
        graph = Graph(adjacency(len(kept), start, end), cost[kept])
        if len(kept):
            # Neighbours that lie close in memory make every later step several times quicker.
            order = reverse_cuthill_mckee(graph.links, symmetric_mode=True)
            graph, kept = graph.take(order), kept[order]
        record = size, kept, steps[: done + 1].copy(), members[:used].copy(), sets[:used].copy()
        return Reduction(graph, (*self.passes, record))


def shrink(graph: Graph, halt: Ints) -> Reduction:
    """Apply the rules wherever they take junctions away and add hardly any roads."""
    return Reduction(graph).after(_SHRINKING, halt)


def deepen(best: Reduction, most_arcs: float, halt: Ints) -> Reduction:
    """Apply the rules on trial where they swell the graph, so long as it has at most `most_arcs`.

    A swollen graph often collapses afterwards. One that does not is only harder, and is dropped.
    """
    sequence: Sequence[Pass] = _THICKENING
    while 0 < best.graph.links.nnz <= most_arcs:
        trial = best.after(sequence, halt)
        if len(trial.graph) > _WORTHWHILE * len(best.graph):
            break
        best, sequence = trial, _SWELLING
    return best


@kernel
def _load(starts: Ints, neighbours: Ints, nodes: Ints, links: Ints) -> None:
    """Each junction's roads as a linked list of (neighbour, next); the rest are the free list."""
    for arc in range(len(links)):
        links[arc, 1] = arc + 1
    for v in range(len(starts) - 1):
        nodes[v, _DEGREE] = starts[v + 1] - starts[v]
        nodes[v, _HEAD] = starts[v] if nodes[v, _DEGREE] else -1
        for arc in range(starts[v], starts[v + 1]):
            links[arc, 0] = neighbours[arc]
            if arc + 1 == starts[v + 1]:
                links[arc, 1] = -1


@kernel
def _unload(used: int, nodes: Ints, links: Ints, roads: Ints) -> None:
    count = 0
    for v in range(used):
        arc = nodes[v, _HEAD]
        while arc >= 0:
            u = links[arc, 0]
            if u > v and nodes[u, _DEGREE] != _GONE:
                roads[0, count], roads[1, count] = v, u
                count += 1
            arc = links[arc, 1]


@kernel
def _gather(v: int, nodes: Ints, links: Ints, state: Ints, found: Ints) -> int:
    """List v's neighbours in `found`, and recycle its roads to junctions that are gone."""
    count, before, arc = 0, -1, nodes[v, _HEAD]
    while arc >= 0:
        u, after = links[arc, 0], links[arc, 1]
        if nodes[u, _DEGREE] != _GONE:
            found[count] = u
            count += 1
            before = arc
        else:
            if before < 0:
                nodes[v, _HEAD] = after
            else:
                links[before, 1] = after
            links[arc, 1], state[_FREE] = state[_FREE], arc
            state[_SPARE] += 1
        arc = after
    return count


@kernel
def _remove(v: int, nodes: Ints, links: Ints, state: Ints, queue: Ints) -> None:
    """Delete v, and queue its neighbours for another look."""
    arc = nodes[v, _HEAD]
    nodes[v, _HEAD], nodes[v, _DEGREE] = -1, _GONE
    while arc >= 0:
        u, after = links[arc, 0], links[arc, 1]
        if nodes[u, _DEGREE] != _GONE:
            nodes[u, _DEGREE] -= 1
            if not nodes[u, _QUEUED]:
                nodes[u, _QUEUED] = 1
                queue[state[_LAST] % len(queue)] = u
                state[_LAST] += 1
        links[arc, 1], state[_FREE] = state[_FREE], arc
        state[_SPARE] += 1
        arc = after


@kernel
def _join(u: int, v: int, nodes: Ints, links: Ints, state: Ints) -> None:
    for _ in range(2):
        arc = state[_FREE]
        state[_FREE] = links[arc, 1]
        state[_SPARE] -= 1
        links[arc, 0], links[arc, 1] = v, nodes[u, _HEAD]
        nodes[u, _HEAD] = arc
        nodes[u, _DEGREE] += 1
        u, v = v, u


@kernel
def _dearer_sets(
    least: float, count: int, price: Floats, clash: Ints, most: int, masks: Ints, sums: Floats
) -> int:
    """List the sets of neighbours that can all be spared and cost over `least`; -1 if too many."""
    masks[0], sums[0] = 0, 0.0
    listed, dearer = 1, 0
    for i in range(count):
        for old in range(listed):
            if not masks[old] & clash[i]:
                masks[listed], sums[listed] = masks[old] | 1 << i, sums[old] + price[i]
                dearer += 1 if sums[listed] > least else 0
                listed += 1
                if dearer > most or listed == len(masks):
                    return -1
    dearer = 0
    for old in range(listed):
        if sums[old] > least:
            masks[dearer], sums[dearer] = masks[old], sums[old]
            dearer += 1
    return dearer


@kernel
def _apply(
    size: int,
    arcs: int,
    nodes: Ints,
    links: Ints,
    cost: Floats,
    steps: Ints,
    members: Ints,
    sets: Ints,
    widest: int,
    more_junctions: int,
    more_roads: int,
    halt: Ints,
) -> tuple[int, int]:
    """Apply the rules until none fits; returns the numbers of junctions and of structions.

    A row of `steps` is a struction's centre, its first new junction and its first place in
    `members`; `sets` says which of those members each new junction stands for.
    """
    state, queue = np.empty(3, np.int64), np.empty(len(nodes), np.int32)
    near, far = np.empty(_WIDEST, np.int32), np.empty(_HUB, np.int32)
    outer, reach = np.empty(_WIDEST * _HUB, np.int64), np.empty(_WIDEST * _HUB, np.int64)
    clash, price = np.empty(_WIDEST, np.int64), np.empty(_WIDEST, np.float64)
    masks, sums = np.empty(_MOST_STEPS, np.int64), np.empty(_MOST_STEPS, np.float64)
    state[_FREE], state[_SPARE], state[_LAST] = arcs, len(links) - arcs, size
    for place in range(size):
        queue[place], nodes[place, _QUEUED] = place, 1
    first, used, done, logged = 0, size, 0, 0
    while first < state[_LAST] and not (first % 4096 == 4095 and halt[0]):
        v = queue[first % len(queue)]
        first += 1
        nodes[v, _QUEUED] = 0
        if nodes[v, _DEGREE] == _GONE or nodes[v, _DEGREE] > _WIDEST:
            continue
        count = _gather(v, nodes, links, state, near)
        total, busiest = 0.0, 0
        for i in range(count):
            price[i], clash[i] = cost[near[i]], 0
            total += price[i]
            busiest = max(busiest, nodes[near[i], _DEGREE])
        new = outers = 0
        if total > cost[v]:
            if busiest > _HUB:
                continue
            # A slot is 1 + the place in `near`, or -1 - the place in `outer`.
            for i in range(count):
                nodes[near[i], _SLOT] = i + 1
            lost, beaten = 0, -1
            for i in range(count):
                for j in range(_gather(near[i], nodes, links, state, far)):
                    u = far[j]
                    slot = nodes[u, _SLOT]
                    lost += 1 if slot > 0 else 2
                    if slot > 0:
                        clash[i] |= 1 << (slot - 1)
                    elif slot < 0:
                        reach[-1 - slot] |= 1 << i
                    elif u != v:
                        outer[outers], reach[outers], nodes[u, _SLOT] = u, 1 << i, -1 - outers
                        outers += 1
                lacking = 0.0
                for j in range(count):
                    if not clash[i] >> j & 1:
                        lacking += price[j]
                if lacking <= cost[v]:
                    beaten = i
                    break
            for i in range(count):
                nodes[near[i], _SLOT] = 0
            for j in range(outers):
                nodes[outer[j], _SLOT] = 0
            if beaten >= 0:
                _remove(near[beaten], nodes, links, state, queue)
                continue
            if count > widest:
                continue
            most = count + 1 + more_junctions
            new = _dearer_sets(cost[v], count, price, clash, most, masks, sums)
            if new < 0 or used + new > len(nodes):
                continue
            gained = new * (new - 1)
            for k in range(new):
                for j in range(outers):
                    gained += 2 if reach[j] & masks[k] else 0
            if gained - lost > 2 * more_roads or gained > state[_SPARE]:
                continue
        steps[done, 0], steps[done, 1], steps[done, 2] = v, used, logged
        done += 1
        _remove(v, nodes, links, state, queue)
        for i in range(count):
            members[logged] = near[i]
            logged += 1
            _remove(near[i], nodes, links, state, queue)
        for k in range(new):
            nodes[used, _HEAD], nodes[used, _QUEUED] = -1, 1
            cost[used], sets[used] = sums[k] - cost[v], masks[k]
            queue[state[_LAST] % len(queue)] = used
            state[_LAST] += 1
            for j in range(k):
                _join(used, used - 1 - j, nodes, links, state)
            for j in range(outers):
                if reach[j] & masks[k]:
                    _join(used, outer[j], nodes, links, state)
            used += 1
    steps[done, 1], steps[done, 2] = used, logged
    return used, done


@kernel
def _undo(spared: Bools, steps: Ints, members: Ints, sets: Ints) -> None:
    for step in range(len(steps) - 2, -1, -1):
        chosen = 0
        for new in range(steps[step, 1], steps[step + 1, 1]):
            if spared[new]:
                chosen = sets[new]
        spared[steps[step, 0]] = chosen == 0
        for place in range(steps[step, 2], steps[step + 1, 2]):
            spared[members[place]] = chosen >> (place - steps[step, 2]) & 1
