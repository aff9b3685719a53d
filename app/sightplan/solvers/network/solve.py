"""The search for the cheapest network that links given terminals."""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel_calling
from sightplan.solvers.network import tree as moves
from sightplan.solvers.network.graph import ROOT, Graph
from sightplan.solvers.network.paths import Search, offer
from sightplan.solvers.network.tree import STEPS, UNWANTED, Record, Tree

kernel = kernel_calling(offer, moves.mend, lean=True)

_HOT, _COLD = 0.3, 0.01
"""Temperatures, as shares of what a terminal costs."""
_FIRST_MOVES, _FEWEST_MOVES = 20, 2000
_TRIES = 20


class Unlinked(Exception):
    """No way was found to link these terminals beside the others."""

    def __init__(self, terminals: Ints) -> None:
        self.terminals = terminals


def first_tree(graph: Graph, load: Floats, seed: int) -> Tree:
    """Links each node whose `load` is not `UNWANTED`, the nearest first.

    Where limits then leave no way for some, those go first in another try.
    """
    terminals = np.flatnonzero(load >= 0)
    terminals = terminals[np.argsort(graph.distances()[terminals])] if len(terminals) else terminals
    for attempt in range(_TRIES):
        tree, is_linked = Tree.empty(graph, seed + attempt), np.zeros(len(terminals), np.bool_)
        _link(graph, tree, Search.of(graph.nodes), terminals, load, is_linked, min(attempt, 3.0))
        if is_linked.all():
            return tree
        failed = terminals[~is_linked]
        terminals = np.append(failed, terminals[is_linked])
    raise Unlinked(failed)


def cheapest_tree(
    graph: Graph, load: Floats, control: Control[Ints], steps: float = math.inf
) -> None:
    """Offer trees, as their arcs. With a limit on the `steps`, a seed always gives the same one."""
    tree, terminals = first_tree(graph, load, control.seed), np.flatnonzero(load >= 0)
    search, record = Search.of(graph.nodes), Record.of(tree)
    control.offer(record.arcs, float(graph.cost[record.arcs].sum()))
    count, began = _FEWEST_MOVES + _FIRST_MOVES * len(terminals), control.now()
    while not control.finished and control.objective > 0 and tree.counts[STEPS] < steps:
        usual = control.objective / len(terminals)
        for heat in np.geomspace(_HOT * usual, _COLD * usual, 10):
            best = control.objective
            if _anneal(
                graph, tree, search, record, terminals, count // 10, heat, best, control.halt_flag
            ):
                control.offer(record.arcs, float(graph.cost[record.arcs].sum()))
        # Each round is twice as long as the last, or as long as what is left allows.
        left = min(
            control.remaining / (control.now() - began + 1e-9), steps / (tree.counts[STEPS] + 1) - 1
        )
        count = int(count * (2 if left > 3 else max(0.1, 1.7 * left))) + 10
        moves.rebuild(graph, tree, control.plan, load)
        record = Record.of(tree)


@kernel
def _link(
    graph: Graph,
    tree: Tree,
    search: Search,
    terminals: Ints,
    load: Floats,
    is_linked: Bools,
    noise: float,
) -> None:
    for at, node in enumerate(terminals):
        moves.send(graph, tree, node, load[node])
        is_linked[at] = moves.mend(graph, tree, search, np.inf, noise)
        if not is_linked[at]:
            moves.undo(graph, tree)
        moves.keep(tree)


@kernel
def _anneal(
    graph: Graph,
    tree: Tree,
    search: Search,
    record: Record,
    terminals: Ints,
    count: int,
    heat: float,
    best: float,
    halt: Ints,
) -> bool:
    """Says whether the `record` is now of a tree that costs less than `best`."""
    is_better = False
    for _ in range(count):
        if halt[0]:
            break
        before = tree.cost[0]
        most = before - heat * math.log(1 - moves.chance(tree))
        node = moves.climb(graph, tree, terminals[moves.among(tree, 0, len(terminals))])
        moves.pull_down(graph, tree, node, int(8 ** moves.chance(tree)))
        planted = moves.plant(graph, tree, node) if moves.chance(tree) < 0.5 else ROOT
        noise = 0.5 * moves.chance(tree) if moves.chance(tree) < 0.5 else 0.0
        is_mended = moves.mend(graph, tree, search, most + heat, noise)
        if is_mended:
            moves.send(graph, tree, planted, UNWANTED)
        if is_mended and tree.cost[0] <= most:
            is_best = tree.cost[0] < best * (1 - 1e-12)
            moves.accept(tree, record, is_best)
            best, is_better = min(best, tree.cost[0]), is_better or is_best
        else:
            moves.undo(graph, tree)
            tree.cost[0] = before
    return is_better
