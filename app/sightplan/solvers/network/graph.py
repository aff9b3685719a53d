"""The arcs that a network may be built from. They point away from the root, which is node 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sightplan.core.arrays import Floats, Ints, Sparse

ROOT = 0


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    cost: Floats


NO_ARCS = Arcs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Graph(NamedTuple):
    """The arcs into node v are `start[v]` to `start[v + 1]`."""

    start: Ints
    tail: Ints
    head: Ints
    cost: Floats
    back: Ints
    """The same cable the other way, or -1."""
    origin: Ints
    """Each arc's place among the two-way arcs and then the one-way ones, as they were given."""
    limit: Floats
    """The most that each node's terminals, and those below it, may send."""
    mount: Ints
    """Nodes that share a number here exclude each other; -1 for the rest."""

    @classmethod
    def of(cls, two_way: Arcs, one_way: Arcs, limit: Floats, mount: Ints) -> Graph:
        """A node with a limit has one-way arcs, and feeds only its like and terminals."""
        count = len(two_way.cost)
        tail = np.concatenate([two_way.tail, one_way.tail, two_way.head]).astype(np.int64)
        head = np.concatenate([two_way.head, one_way.head, two_way.tail]).astype(np.int64)
        order = np.argsort(head, kind="stable").astype(np.int64)
        place, back = np.empty_like(order), np.full(len(order), -1, np.int64)
        place[order] = np.arange(len(order))
        there, home = place[:count], place[len(order) - count :]
        back[there], back[home] = home, there
        origin = order % np.int64(max(1, len(order) - count))
        cost = np.append(two_way.cost, one_way.cost).astype(float)[origin]
        start = np.append(0, np.bincount(head, minlength=len(limit)).cumsum())
        limit, mount = limit.astype(float), mount.astype(np.int64)
        return cls(start, tail[order], head[order], cost, back, origin, limit, mount)

    @property
    def nodes(self) -> int:
        return len(self.limit)

    def adding(self, terminals: int, arcs: Arcs) -> Graph:
        """With more nodes, numbered on from these, and one-way arcs into them."""
        order, none = np.argsort(arcs.head, kind="stable"), np.full(len(arcs.head), -1, np.int64)
        sizes = np.bincount(arcs.head - self.nodes, minlength=terminals)
        more = (
            *(
                self.start[-1] + sizes.cumsum(),
                arcs.tail[order],
                arcs.head[order],
                arcs.cost[order],
            ),
            *(none, none, np.full(terminals, np.inf), np.full(terminals, -1)),
        )
        return Graph._make(np.append(a, b.astype(a.dtype)) for a, b in zip(self, more, strict=True))

    def gated(self) -> Graph:
        """With no limits, and with what a node's one-way arcs all cost moved to one arc after them.

        Every tree costs the same, and a cut by a mount's many radio links is then a single arc.
        """
        least = np.full(self.nodes, np.inf)
        np.minimum.at(least, self.head, np.where(self.back < 0, self.cost, 0.0))
        nodes = np.flatnonzero((np.diff(self.start) > 1) & (least > 0))
        gate, moved = np.arange(self.nodes), np.zeros(self.nodes)
        gate[nodes], moved[nodes] = self.nodes + np.arange(len(nodes)), least[nodes]
        arcs = Arcs(self.tail, gate[self.head], self.cost - moved[self.head])
        gates = Arcs(gate[nodes], nodes, least[nodes])
        two_way = Arcs._make(part[self.back > np.arange(len(self.back))] for part in arcs)
        one_way = Arcs._make(map(np.append, (part[self.back < 0] for part in arcs), gates))
        count = self.nodes + len(nodes)
        return Graph.of(two_way, one_way, np.full(count, np.inf), np.full(count, -1))

    def only(self, arcs: Ints) -> tuple[Graph, Ints]:
        """These arcs, one way and with no limits; and the old number of each node that is left."""
        nodes = np.union1d(ROOT, np.append(self.tail[arcs], self.head[arcs]))
        ends = (np.searchsorted(nodes, end[arcs]) for end in (self.tail, self.head))
        kept = Arcs(next(ends), next(ends), self.cost[arcs])
        return Graph.of(NO_ARCS, kept, np.full(len(nodes), np.inf), self.mount[nodes]), nodes

    def matrix(self, cost: Floats | None = None) -> Sparse:
        """For scipy's searches: a row for each head, so that they run towards the root."""
        cost = self.cost if cost is None else cost
        return sparse.csr_array((cost, self.tail, self.start), shape=(self.nodes, self.nodes))

    def distances(self, load: float = 0.0) -> Floats:
        """What it costs to link each node by itself, if it sends this much."""
        cost = np.where(self.limit[self.head] >= load, self.cost, np.inf)
        return np.asarray(dijkstra(self.matrix(cost).T, indices=ROOT))

    def own_costs(self, terminals: Ints) -> Floats:
        """The least that each of these mounts' terminals pays, whatever else is built."""
        cheapest = np.full(self.nodes, np.inf)
        np.minimum.at(cheapest, self.head, self.cost)
        least = np.full(self.nodes, np.inf)
        shared = np.where(self.mount[self.tail] >= 0, cheapest[self.tail], 0.0)
        np.minimum.at(least, self.head, self.cost + shared)
        least[ROOT] = 0.0
        return least[terminals]
