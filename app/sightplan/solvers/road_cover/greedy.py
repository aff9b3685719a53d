"""The two methods of Wang, Zhang, Feng and Qi, in O(m log n) time for junctions of few roads.

Both put a pole where it watches the most roads that are still unwatched. `greedy` breaks ties by
the junctions' order; `weighted_greedy` by the smallest adjacency degree, the junction's own degree
plus its neighbours'. With values and costs, a degree is unwatched value for each unit of cost.
"""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.solvers.road_cover.problem import Choices

_STEPS_BETWEEN_CHECKS = 1_000_000


def greedy(choices: Choices, price: Floats, halt: Ints, *, weighted: bool = True) -> Bools | None:
    """Add poles, by gain for their `price`, while any fits and gains. None if halted on the way."""
    links, poles = choices.links, np.zeros(len(choices), dtype=np.bool_)
    gain = choices.gains(poles)
    roads = np.diff(links.indptr).astype(np.int64) + np.where(choices.own > 0, 1, 0)
    around = gain + links.sign() @ gain if weighted else np.zeros(len(poles))
    price = np.maximum(price, 1e-100)
    rank = np.stack([np.where(roads > 0, gain / price, -1), around], axis=1)
    graph = links.indptr, links.indices, links.data
    limits = float(choices.sites), float(choices.money)
    ended = _pick(*graph, gain, roads, price, rank, choices.cost, *limits, weighted, poles, halt)
    return poles if ended else None


def without_idle(choices: Choices, poles: Bools) -> Bools:
    """Drop poles whose roads are all watched from the other end, the dearest first."""
    idle = np.flatnonzero(poles & (choices.gains(poles) == 0))
    poles = poles.copy()
    if len(idle):
        order = idle[np.argsort(-choices.cost[idle], kind="stable")]
        _drop(choices.links.indptr, choices.links.indices, order, poles)
    return poles


@kernel
def _drop(starts: Ints, neighbours: Ints, order: Ints, poles: Bools) -> None:
    for v in order:
        poles[v] = False
        for arc in range(starts[v], starts[v + 1]):
            if not poles[neighbours[arc]]:
                poles[v] = True


@kernel
def _winner(a: int, b: int, rank: Floats) -> int:
    if rank[a, 0] != rank[b, 0]:
        return a if rank[a, 0] > rank[b, 0] else b
    if rank[a, 1] != rank[b, 1]:
        return a if rank[a, 1] < rank[b, 1] else b
    return min(a, b)


@kernel
def _replay(v: int, tree: Ints, rank: Floats) -> None:
    """Mend the knock-out tournament after v's rank has changed."""
    match = (len(rank) + v) >> 1
    while match:
        winner = _winner(tree[2 * match], tree[2 * match + 1], rank)
        if winner == tree[match] and winner != v:
            return
        tree[match] = winner
        match >>= 1


@kernel
def _pick(
    starts: Ints,
    neighbours: Ints,
    value: Floats,
    gain: Floats,
    roads: Ints,
    price: Floats,
    rank: Floats,
    cost: Floats,
    sites: float,
    money: float,
    weighted: bool,
    poles: Bools,
    halt: Ints,
) -> bool:
    """A row of `rank` is the gain for the price (-1 once out of play) and the adjacency degree."""
    size, steps = len(poles), 0
    tree = np.empty(2 * size, np.int32)
    for match in range(2 * size - 1, 0, -1):
        if match >= size:
            tree[match] = match - size
        else:
            tree[match] = _winner(tree[2 * match], tree[2 * match + 1], rank)
    while size and sites >= 1 and rank[tree[1], 0] >= 0:
        if steps > _STEPS_BETWEEN_CHECKS and halt[0]:
            return False
        v = tree[1]
        rank[v, 0] = -1
        _replay(v, tree, rank)
        if cost[v] > money:
            continue
        poles[v], sites, money = True, sites - 1, money - cost[v]
        for arc in range(starts[v], starts[v + 1]):
            u = neighbours[arc]
            if poles[u]:
                continue
            gain[u] -= value[arc]
            roads[u] -= 1
            if rank[u, 0] >= 0:
                rank[u, 0] = max(0.0, gain[u]) / price[u] if roads[u] else -1
            if weighted:
                rank[u, 1] -= value[arc] + gain[v]
            _replay(u, tree, rank)
            steps += 1 + starts[u + 1] - starts[u]
            for onward in range(starts[u], starts[u + 1] if weighted else 0):
                w = neighbours[onward]
                if rank[w, 0] >= 0:
                    rank[w, 1] -= value[arc]
                    _replay(w, tree, rank)
    return True
