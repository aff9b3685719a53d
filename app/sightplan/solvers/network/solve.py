"""The search for the cheapest network that links given terminals."""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel_calling
from sightplan.solvers.network import tree as moves
from sightplan.solvers.network.ascent import ascend
from sightplan.solvers.network.graph import ROOT, Graph
from sightplan.solvers.network.paths import Search, offer
from sightplan.solvers.network.tree import STEPS, UNWANTED, Record, Tree

kernel = kernel_calling(offer, moves.mend, lean=True)

_HOT, _COLD = 0.3, 0.01
"""Temperatures, as shares of what a terminal costs."""
_FIRST_MOVES, _FEWEST_MOVES = 10, 300
_STEP_COST = 8.0
"""On the work clock."""
_HEATS, _TRIES = 10, 20
_ASCENT_STEPS, _TIE = 3e7, 0.01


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
    """Offer trees, as their arcs. With a limit on the `steps`, a seed always gives the same one.

    Annealing starts from the arcs that dual ascent has used up. Those show what is worth sharing,
    which terminals that each take their cheapest path would never begin.
    """
    terminals, halt = np.flatnonzero(load >= 0), control.halt_flag
    ascent = ascend(graph, terminals, np.full(len(terminals), np.inf), halt, _ASCENT_STEPS)
    control.prove(ascent.charges.sum())
    guide = graph._replace(cost=ascent.reduced_cost + _TIE * graph.cost)
    tree, search = first_tree(guide, load, control.seed), Search.of(graph.nodes)
    arcs, own = Record.of(tree).arcs, graph.own_costs(terminals).sum()
    control.offer(arcs, float(graph.cost[arcs].sum()))
    count, began, tree.counts[STEPS] = (
        _FEWEST_MOVES + _FIRST_MOVES * len(terminals),
        control.now(),
        0,
    )
    while not control.finished and tree.counts[STEPS] < steps:
        moves.rebuild(graph, tree, control.plan, load)
        before = tree.counts[STEPS]
        record, usual = Record.of(tree), max(control.objective - own, 0.0) / len(terminals)
        for heat in np.geomspace(_HOT, _COLD, _HEATS) * usual:
            best, each = control.objective, 1 + count // _HEATS
            if _anneal(graph, tree, search, record, terminals, each, heat, best, halt):
                control.offer(record.arcs, float(graph.cost[record.arcs].sum()))
        control.spend(_STEP_COST * (tree.counts[STEPS] - before))
        # Each round is twice as long as the last, or as long as what is left allows.
        by_time = control.remaining / (control.now() - began + 1e-9)
        left = min(by_time if steps == math.inf else math.inf, steps / tree.counts[STEPS] - 1)
        count = int(count * (2 if left > 3 else max(0.1, 1.7 * left)))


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
        before, tree.counts[STEPS] = tree.cost[0], tree.counts[STEPS] + 100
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
