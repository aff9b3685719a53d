"""A network under construction, and the moves that change it. Every change can be undone.

A move pulls some cable down, which leaves loose branches, and then mends each by its cheapest path
to the rest. A node may be planted among them first, for them to gather at: that is how a junction,
a hub or a radio's base comes to be built when no one branch would pay for it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.solvers.network.graph import ROOT, Graph
from sightplan.solvers.network.paths import VIA, Search, begin, nearest, offer, settle, waiting

kernel = kernel_calling(offer, lean=True)
inlined = kernel_calling(offer, lean=True, inlined=True)

UP, _CHILD, _NEXT, _BEFORE = range(4)
"""The columns of `links`. `UP` is the arc into a node, or else one of these:"""
ABSENT, LOOSE, _ROOTED = -1, -2, -3
UNWANTED = -1.0
LOGGED, _BRANCHES, STEPS = range(3)
_LOG_ROOM, _BRANCH_ROOM = 2000, 4096
_ROUNDING = 1 + 1e-9


class Tree(NamedTuple):
    links: Ints
    load: Floats
    """What each terminal sends; `UNWANTED` for any other node."""
    in_use: Ints
    """How many nodes each mount has in the tree."""
    cost: Floats
    """One number."""
    log: Floats
    """For each change since `keep`: the node, and its arc and load before."""
    branches: Ints
    """The tops of the loose ones."""
    stack: Ints
    counts: Ints
    luck: Ints

    @classmethod
    def empty(cls, graph: Graph, seed: int) -> Tree:
        links = np.full((graph.nodes, 4), ABSENT, np.int64)
        links[ROOT, UP] = _ROOTED
        return cls(
            links=links,
            load=np.full(graph.nodes, UNWANTED),
            in_use=np.zeros(graph.mount.max(initial=0) + 1, np.int64),
            cost=np.zeros(1),
            log=np.empty((4 * graph.nodes + _LOG_ROOM, 3)),
            branches=np.zeros(_BRANCH_ROOM, np.int64),
            stack=np.zeros(graph.nodes, np.int64),
            counts=np.zeros(3, np.int64),
            luck=np.random.default_rng(seed).integers(1, 2**62, 1),
        )


@inlined
def chance(tree: Tree) -> float:
    """A random number from 0 up to 1."""
    tree.luck[0] = tree.luck[0] * 6364136223846793005 + 1442695040888963407
    return float(((tree.luck[0] >> 24) & (2**40 - 1)) / 2**40)


@inlined
def among(tree: Tree, first: int, end: int) -> int:
    return first + int(chance(tree) * (end - first))


@kernel
def _hang(graph: Graph, tree: Tree, node: int, arc: int) -> None:
    links, old = tree.links, tree.links[node, UP]
    if old >= 0:
        before, after = links[node, _BEFORE], links[node, _NEXT]
        if before >= 0:
            links[before, _NEXT] = after
        else:
            links[graph.tail[old], _CHILD] = after
        if after >= 0:
            links[after, _BEFORE] = before
        tree.cost[0] -= graph.cost[old]
    if arc >= 0:
        after = links[graph.tail[arc], _CHILD]
        links[node, _BEFORE], links[node, _NEXT], links[graph.tail[arc], _CHILD] = -1, after, node
        if after >= 0:
            links[after, _BEFORE] = node
        tree.cost[0] += graph.cost[arc]
    if graph.mount[node] >= 0 and (old == ABSENT) != (arc == ABSENT):
        tree.in_use[graph.mount[node]] += 1 if old == ABSENT else -1
    links[node, UP] = arc


@kernel
def change(graph: Graph, tree: Tree, node: int, arc: int, load: float) -> None:
    row = tree.counts[LOGGED]
    tree.log[row, 0], tree.log[row, 1], tree.log[row, 2] = (
        node,
        tree.links[node, UP],
        tree.load[node],
    )
    tree.counts[LOGGED] += 1
    tree.load[node] = load
    _hang(graph, tree, node, arc)
    if arc == LOOSE:
        tree.branches[tree.counts[_BRANCHES]] = node
        tree.counts[_BRANCHES] += 1


@inlined
def keep(tree: Tree) -> None:
    tree.counts[LOGGED] = tree.counts[_BRANCHES] = 0


@kernel
def undo(graph: Graph, tree: Tree) -> None:
    for row in range(tree.counts[LOGGED] - 1, -1, -1):
        node = int(tree.log[row, 0])
        tree.load[node] = tree.log[row, 2]
        _hang(graph, tree, node, int(tree.log[row, 1]))
    keep(tree)


@inlined
def is_crowded(tree: Tree) -> bool:
    """The log may not have room for one more path, so the move must end."""
    return bool(tree.counts[LOGGED] > 2 * len(tree.load) + _LOG_ROOM // 2)


@kernel
def _prune(graph: Graph, tree: Tree, node: int) -> None:
    """Take down the cable that ends here, as far as it serves nothing."""
    links = tree.links
    while links[node, UP] >= LOOSE and links[node, _CHILD] < 0 and tree.load[node] < 0:
        arc = links[node, UP]
        if arc != ABSENT:
            change(graph, tree, node, ABSENT, UNWANTED)
        if arc < 0:
            break
        node = graph.tail[arc]


@kernel
def cut(graph: Graph, tree: Tree, node: int) -> None:
    """Make a loose branch of a node and all below it."""
    arc = tree.links[node, UP]
    if arc >= 0:
        change(graph, tree, node, LOOSE, tree.load[node])
        _prune(graph, tree, graph.tail[arc])


@kernel
def send(graph: Graph, tree: Tree, node: int, load: float) -> None:
    """Set what a node sends. A new terminal is loose, and one that is `UNWANTED` is taken down."""
    arc = tree.links[node, UP]
    if node != ROOT:
        change(graph, tree, node, LOOSE if arc == ABSENT and load >= 0 else arc, load)
        _prune(graph, tree, node)


@kernel
def below(tree: Tree, top: int) -> tuple[int, float]:
    """Put a node and all below it on the stack, parents first. Returns their count and load."""
    tree.stack[0], count, done, load = top, 1, 0, 0.0
    while done < count:
        node = tree.stack[done]
        done, load, child = done + 1, load + max(0.0, tree.load[node]), tree.links[node, _CHILD]
        while child >= 0:
            tree.stack[count], count, child = child, count + 1, tree.links[child, _NEXT]
    tree.counts[STEPS] += count
    return count, load


@kernel
def has_room(graph: Graph, tree: Tree, node: int, more: float) -> bool:
    """Whether the links from this node upwards can carry so much more."""
    while more > 0 and graph.limit[node] < np.inf:
        if below(tree, node)[1] + more > graph.limit[node] * _ROUNDING:
            return False
        if tree.links[node, UP] < 0:
            break
        node = graph.tail[tree.links[node, UP]]
    return True


@kernel
def find_path(
    graph: Graph, tree: Tree, search: Search, top: int, more: float, most: float, noise: float
) -> int:
    """The node of the tree that it is cheapest to hang a branch from, if it sends `more`; or -1.

    The branch may be entered wherever its cable can be turned round. `noise` raises each cost by up
    to that share. The path, which costs no more than `most`, is left in `search`.
    """
    links, (count, load) = tree.links, below(tree, top)
    load, salt = load + more, tree.luck[0] | 1
    begin(search)
    offer(search, top, 0.0, -1)
    for node in tree.stack[1:count]:
        arc = links[node, UP]
        if graph.back[arc] >= 0 and search.marks[graph.tail[arc], VIA] == -1:
            offer(search, node, 0.0, -1)
        else:
            settle(search, node, 0.0, -2)
    while waiting(search):
        node = nearest(search)
        distance = search.distance[node]
        if links[node, UP] != ABSENT and search.marks[node, VIA] >= 0:
            return int(node)
        tree.counts[STEPS] += 10 + graph.start[node + 1] - graph.start[node]
        for arc in range(graph.start[node], graph.start[node + 1]):
            further = distance + graph.cost[arc]
            if noise:
                further += graph.cost[arc] * noise * (((arc + 1) * salt >> 40) & 255) / 255
            if further > most:
                continue
            tail = graph.tail[arc]
            if links[tail, UP] == ABSENT:
                is_taken = graph.mount[tail] >= 0 and tree.in_use[graph.mount[tail]] > 0
                if not is_taken and load <= graph.limit[tail] * _ROUNDING:
                    offer(search, tail, further, arc)
            elif graph.limit[tail] == np.inf or has_room(graph, tree, tail, load):
                offer(search, tail, further, arc)
                if search.marks[tail, VIA] == arc:
                    most = further
    return -1


@kernel
def lay_path(graph: Graph, tree: Tree, search: Search, node: int, top: int) -> bool:
    """Build what `find_path` found. False if it passes one mount twice, and must be undone."""
    is_sound, arc = True, search.marks[node, VIA]
    node = graph.head[arc]
    while search.marks[node, VIA] >= 0:
        change(graph, tree, node, arc, UNWANTED)
        is_sound &= graph.mount[node] < 0 or tree.in_use[graph.mount[node]] == 1
        arc = search.marks[node, VIA]
        node = graph.head[arc]
    while tree.links[node, UP] >= 0:
        old = tree.links[node, UP]
        change(graph, tree, node, arc, tree.load[node])
        node, arc = graph.tail[old], graph.back[old]
    change(graph, tree, node, arc, tree.load[node])
    _prune(graph, tree, top)
    return is_sound


@kernel
def mend(graph: Graph, tree: Tree, search: Search, most: float, noise: float) -> bool:
    """Link every loose branch, in random order, while the whole costs no more than `most`."""
    links = tree.links
    while tree.counts[_BRANCHES]:
        count = tree.counts[_BRANCHES]
        place = among(tree, 0, count)
        top, tree.branches[place] = tree.branches[place], tree.branches[count - 1]
        tree.counts[_BRANCHES] -= 1
        if links[top, UP] != LOOSE:
            continue
        if is_crowded(tree):
            return False
        while tree.load[top] < 0 and links[links[top, _CHILD], _NEXT] < 0:
            child = links[top, _CHILD]
            cut(graph, tree, child)
            top, tree.counts[_BRANCHES] = child, tree.counts[_BRANCHES] - 1
        allowed = (most - tree.cost[0]) * (1 + noise)
        node = find_path(graph, tree, search, top, 0.0, allowed, noise)
        if node < 0 or not lay_path(graph, tree, search, node, top):
            return False
    return True


@kernel
def _wander(graph: Graph, tree: Tree, node: int) -> int:
    """A random step towards the root, on any arc."""
    first, end = graph.start[node], graph.start[node + 1]
    return node if node == ROOT or first == end else int(graph.tail[among(tree, first, end)])


@kernel
def pull_down(graph: Graph, tree: Tree, node: int, places: int) -> None:
    """Cut the tree in so many places, from a node of it onwards."""
    links = tree.links
    for _ in range(places):
        following = node
        if chance(tree) < 0.5:
            for _ in range(among(tree, 1, 8)):
                if links[following, UP] >= 0:
                    following = graph.tail[links[following, UP]]
        else:
            for step in range(16):
                following = _wander(graph, tree, following)
                if step and following != node and links[following, UP] >= 0:
                    break
        if node != ROOT and chance(tree) < 0.5:
            while links[node, _CHILD] >= 0 and tree.counts[_BRANCHES] < _BRANCH_ROOM // 2:
                cut(graph, tree, links[node, _CHILD])
        cut(graph, tree, node)
        node = following


@kernel
def climb(graph: Graph, tree: Tree, node: int) -> int:
    """A node on the way from this one to the root, more likely a near one."""
    for _ in range(int(200 ** (chance(tree) ** 2)) - 1):
        if tree.links[node, UP] < 0 or graph.tail[tree.links[node, UP]] == ROOT:
            break
        node = graph.tail[tree.links[node, UP]]
    return node


@kernel
def plant(graph: Graph, tree: Tree, node: int) -> int:
    """Make a terminal of some unused node near this one. Returns it, or the root if none was."""
    for _ in range(among(tree, 1, 5)):
        node = _wander(graph, tree, node)
    is_taken = graph.mount[node] >= 0 and tree.in_use[graph.mount[node]] > 0
    if tree.links[node, UP] != ABSENT or is_taken:
        return ROOT
    send(graph, tree, node, 0.0)
    return node


class Record(NamedTuple):
    """A copy of the best tree, which is brought up to date only where the tree has changed."""

    up: Ints
    is_stale: Ints
    stale: Ints
    """Their count, and then the nodes."""

    @classmethod
    def of(cls, tree: Tree) -> Record:
        nodes = len(tree.load)
        return cls(
            tree.links[:, UP].copy(), np.zeros(nodes, np.int8), np.zeros(nodes + 1, np.int64)
        )

    @property
    def arcs(self) -> Ints:
        return self.up[self.up >= 0]


@kernel
def accept(tree: Tree, record: Record, is_best: bool) -> None:
    """Keep the last move."""
    for row in range(tree.counts[LOGGED]):
        node = int(tree.log[row, 0])
        if not record.is_stale[node]:
            record.stale[0] += 1
            record.is_stale[node], record.stale[record.stale[0]] = 1, node
    keep(tree)
    if is_best:
        for stale in record.stale[1 : record.stale[0] + 1]:
            record.up[stale], record.is_stale[stale] = tree.links[stale, UP], 0
        record.stale[0] = 0


@kernel
def rebuild(graph: Graph, tree: Tree, arcs: Ints, load: Floats) -> None:
    """Make the tree one of these arcs, with these loads."""
    for node in range(1, len(load)):
        tree.load[node] = load[node]
        if tree.links[node, UP] != ABSENT:
            _hang(graph, tree, node, ABSENT)
    tree.cost[0] = 0.0
    for arc in arcs:
        _hang(graph, tree, graph.head[arc], arc)
    keep(tree)
