"""A bound on the cost that can be spared, for graphs far beyond the reach of the simplex method.

At most one junction of a clique is spared, and at most k of a cycle of 2k + 1. With any prices
y >= 0 on such rows A z <= b, no plan spares more than b.y + sum(max(0, cost - A'y)). So the bound
is valid however rough the prices are. They come from proximal steps on the linear program, taken
one row at a time, and new rows are added where its fractional plan breaks them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.kernels import kernel
from sightplan.solvers.road_cover.graph import Graph

_VIOLATION = 0.02
_FIRST_REACH, _LAST_REACH = 50, 400
"""How many junctions the search for an odd cycle may visit. It doubles with each round."""
_NEAR = 4
"""A search that fails would also fail from this few tight roads away."""


class Relaxation:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.share = np.zeros(len(graph))
        """The fractional plan: how much of each junction is spared."""
        self.rows, self.most = self._find(_cover_by_cliques, 2 * graph.links.nnz + len(graph))
        self._reach = _FIRST_REACH
        self._permanent = len(self.most)
        self._price = np.zeros(len(self.most))

    def improve(self, step: float, sweeps: int, halt: Ints) -> Floats:
        """Adjust the prices, and give the bound for each component of the graph."""
        graph, rows = self.graph, self.rows
        stride = step / graph.scale
        profit = graph.cost - rows.T @ self._price
        loose = self.share + stride * profit
        arrays = self.most, 1 / (rows @ stride), self._price, stride, self.share, loose
        _ascend(rows.indptr, rows.indices, *arrays, sweeps, halt)
        bound = np.bincount(graph.component, np.maximum(0, graph.cost - rows.T @ self._price))
        prices = np.bincount(self.component, self.most * self._price, len(bound))
        return np.asarray(bound + prices, dtype=float)

    @property
    def component(self) -> Ints:
        """The component of the graph that each row lies in."""
        return np.asarray(self.graph.component[self.rows.indices[self.rows.indptr[:-1]]])

    def tighten(self, halt: Ints) -> None:
        """Swap idle rows for ones that the fractional plan breaks."""
        keep = self._price > 0
        keep[: self._permanent] = True
        room = 6 * len(self.graph) + 1000
        cliques, ones = self._find(_broken_cliques, room, self.share)
        cycles, halves = self._find(_broken_cycles, room, self.share, self._reach, halt)
        self._reach = min(_LAST_REACH, 2 * self._reach)
        self.rows = sparse.vstack([self.rows[keep], cliques, cycles], format="csr")
        self.most = np.r_[self.most[keep], ones, halves]
        self._price = np.r_[self._price[keep], np.zeros(len(ones) + len(halves))]

    def rounded(self) -> Bools:
        """The junctions that the fractional plan mostly spares."""
        spared = self.share > 0.55
        return np.asarray(spared & (self.graph.links @ spared == 0))

    def _find(self, finder: Callable[..., int], room: int, *more: object) -> tuple[Sparse, Floats]:
        links = self.graph.links
        starts, members = np.zeros(room // 2 + 2, np.int32), np.empty(room, np.int32)
        count = finder(links.indptr, links.indices, starts, members, *more)
        starts = starts[: count + 1].copy()
        entries = np.ones(starts[-1]), members[: starts[-1]].copy(), starts
        most = np.diff(starts) // 2 if finder is _broken_cycles else np.ones(count)
        return sparse.csr_array(entries, shape=(count, len(self.graph))), most.astype(float)


@kernel
def _ascend(
    starts: Ints,
    members: Ints,
    most: Floats,
    damping: Floats,
    price: Floats,
    stride: Floats,
    share: Floats,
    loose: Floats,
    sweeps: int,
    halt: Ints,
) -> None:
    """`loose` is share + stride * (cost - A'y); cut off at 0, it is the next share."""
    for sweep in range(sweeps):
        if halt[0]:
            return
        for row in range(len(most)):
            excess = -most[row]
            for place in range(starts[row], starts[row + 1]):
                excess += max(0.0, loose[members[place]])
            change = max(-price[row], excess * damping[row])
            if change != 0:
                price[row] += change
                for place in range(starts[row], starts[row + 1]):
                    loose[members[place]] -= change * stride[members[place]]
        if sweep % 2:
            for v in range(len(share)):
                moved = max(0.0, loose[v])
                loose[v] += moved - share[v]
                share[v] = moved


@kernel
def _grow_clique(
    v: int, starts: Ints, neighbours: Ints, appeal: Floats, common: Ints, members: Ints, end: int
) -> int:
    """Append a maximal clique around v to `members`, the most appealing junctions first."""
    first, newest = end, v
    while newest >= 0:
        members[end] = newest
        end += 1
        best = -1
        for arc in range(starts[newest], starts[newest + 1]):
            u = neighbours[arc]
            common[u] += 1
            if common[u] == end - first and (best < 0 or appeal[u] > appeal[best]):
                best = u
        newest = best
    for place in range(first, end):
        for arc in range(starts[members[place]], starts[members[place] + 1]):
            common[neighbours[arc]] = 0
    return end


@kernel
def _cover_by_cliques(starts: Ints, neighbours: Ints, rows: Ints, members: Ints) -> int:
    """Cliques that between them hold every road. Once half the room is used, bare roads."""
    size = len(starts) - 1
    common, inside = np.zeros(size, np.int32), np.zeros(size, np.int32)
    wanted, held = np.zeros(size, np.float64), np.zeros(len(neighbours), np.int32)
    count = 0
    for v in range(size):
        for arc in range(starts[v], starts[v + 1]):
            wanted[neighbours[arc]] = 1 - held[arc]
        for arc in range(starts[v], starts[v + 1]):
            if held[arc]:
                continue
            wanted[neighbours[arc]] = 2
            end = _grow_clique(v, starts, neighbours, wanted, common, members, rows[count])
            if end > len(neighbours):
                end = rows[count] + 2
            count += 1
            rows[count] = end
            for place in range(rows[count - 1], end):
                inside[members[place]], wanted[members[place]] = count, 0
            for place in range(rows[count - 1], end):
                for other in range(starts[members[place]], starts[members[place] + 1]):
                    held[other] |= inside[neighbours[other]] == count
    return count


@kernel
def _broken_cliques(
    starts: Ints, neighbours: Ints, rows: Ints, members: Ints, share: Floats
) -> int:
    common, used = np.zeros(len(share), np.int32), np.zeros(len(share), np.int32)
    count = 0
    for v in range(len(share)):
        full = rows[count] + starts[v + 1] - starts[v] >= len(members)
        if full or used[v] or not _VIOLATION < share[v] < 1 - _VIOLATION:
            continue
        end = _grow_clique(v, starts, neighbours, share, common, members, rows[count])
        total = 0.0
        for place in range(rows[count], end):
            total += share[members[place]]
        if total > 1 + _VIOLATION and end - rows[count] > 2:
            for place in range(rows[count], end):
                used[members[place]] = 1
            count += 1
            rows[count] = end
    return count


@kernel
def _broken_cycles(
    starts: Ints, neighbours: Ints, rows: Ints, members: Ints, share: Floats, reach: int, halt: Ints
) -> int:
    """An odd cycle's row is broken when its roads' slacks, 1 - both shares, sum to less than 1.

    Grows a tree of least slack from each junction, until a road joins two branches of like parity.
    """
    size = len(share)
    slot, used = np.zeros(size, np.int32), np.zeros(size, np.int32)
    reached, parent = np.zeros(reach, np.int32), np.zeros(reach, np.int32)
    depth, slack = np.zeros(reach, np.int32), np.zeros(reach, np.float64)
    waiting = np.zeros(reach, np.int32)
    count = 0
    for root in range(size):
        if halt[0] or rows[count] + reach > len(members):
            break
        if used[root] or not _VIOLATION < share[root] < 1 - _VIOLATION:
            continue
        reached[0], slot[root], waiting[0] = root, 1, 0
        seen, settled, left, right = 1, 0, -1, -1
        least = 1 - 2 * _VIOLATION
        while settled < seen:
            pick = settled
            for place in range(settled + 1, seen):
                if slack[waiting[place]] < slack[waiting[pick]]:
                    pick = place
            here = waiting[pick]
            waiting[pick] = waiting[settled]
            settled += 1
            if 2 * slack[here] >= least:
                break
            v = reached[here]
            for arc in range(starts[v], starts[v + 1]):
                u = neighbours[arc]
                if share[u] < _VIOLATION:
                    continue
                through = slack[here] + max(0.0, 1 - share[u] - share[v]) + 0.005
                there = slot[u] - 1
                if there < 0:
                    if seen < reach and 2 * through < least:
                        reached[seen], slot[u], waiting[seen] = u, seen + 1, seen
                        parent[seen], depth[seen], slack[seen] = here, depth[here] + 1, through
                        seen += 1
                elif through < slack[there]:
                    parent[there], depth[there], slack[there] = here, depth[here] + 1, through
                elif slack[there] <= slack[here] and (depth[here] + depth[there]) % 2 == 0:
                    around = through + slack[there]
                    if around < least:
                        least, left, right = around, here, there
        for place in range(seen):
            slot[reached[place]] = 0
            if left < 0 and depth[place] < _NEAR and slack[place] < 0.1:
                used[reached[place]] = 1
        if left < 0:
            continue
        end = rows[count]
        while left != right:
            if depth[left] < depth[right]:
                left, right = right, left
            members[end] = reached[left]
            end += 1
            left = parent[left]
        members[end] = reached[left]
        if left == 0 or not used[reached[left]]:
            for place in range(rows[count], end + 1):
                used[members[place]] = 1
            count += 1
            rows[count] = end + 1
    return count
