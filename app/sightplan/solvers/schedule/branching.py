"""Depth-first branch and bound, to show that no plan reaches a target damage.

Candidates often stand close together, and ruling out one only promotes its neighbour. So where it
can, the tree branches on a POI: either some tower sees it with at least a certain probability, or
every site that would is out.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.solvers.schedule.problem import Problem
from sightplan.solvers.schedule.relaxation import FREE, IN, OUT, Ascent, Node, Relaxation

_ROOT_STEPS = 400
_NODE_STEPS = 150
_IN_USE = 0.03
_MOST_IN_USE = 200
_CLEAR = 0.1


class Tree:
    """Each node is refuted by the Lagrangian or split, until it is one set of sites.

    A node refuted at one target is refuted at every lower one, so the target may fall as it goes.
    """

    def __init__(self, problem: Problem, relaxation: Relaxation, multipliers: Floats) -> None:
        self._problem, self._selection, self._relaxation = problem, problem.selection, relaxation
        state = np.where(problem.selection.fixed, IN, FREE).astype(np.int8)
        self._open = [Node(state, np.zeros(len(problem.value)), multipliers)]
        self.root: Ascent | None = None
        self.least = math.inf
        """The least damage among the sets that `step` gave; kept by whoever judges them."""

    @property
    def exhausted(self) -> bool:
        return not self._open

    def step(self, target: float) -> Ints | None:
        """Take one node. If it is a set of sites that the Lagrangian cannot rule out, return it."""
        node = self._open.pop()
        state = node.state
        self._close(state)
        steps = _ROOT_STEPS if self.root is None else _NODE_STEPS
        ascent = self._relaxation.ascend(target, node, steps)
        self.root = self.root or ascent
        if ascent.margin > 0:
            return None
        self._fix(state, ascent)
        # A further tower never harms, so only the largest set of a node needs judging.
        if self._selection.allows(rest := np.flatnonzero(state != OUT)):
            return rest
        without, sight = state.copy(), node.sight.copy()
        if (split := self._undecided_poi(node, ascent, target)) is not None:
            poi, level = split
            sight[poi] = level
            seen = self._problem.by_poi[[poi]]
            without[seen.indices[seen.data >= level]] = OUT
        else:
            free = np.flatnonzero(state == FREE)
            site = free[np.argmin(np.abs(ascent.usage[free] - 0.5))]
            without[site], state[site] = OUT, IN
        self._open.append(Node(without, node.sight, ascent.multipliers))
        self._open.append(Node(state, sight, ascent.multipliers))
        return None

    def _undecided_poi(self, node: Node, ascent: Ascent, target: float) -> tuple[int, float] | None:
        """A POI that is well seen for about half of the fractional plan, and how well that is."""
        usage = np.where(node.state == FREE, ascent.usage, node.state == IN)
        used = np.flatnonzero(usage > _IN_USE)
        if not 1 < len(used) <= _MOST_IN_USE:
            return None
        seen = self._problem.by_site[used].toarray()
        order = np.argsort(-seen, axis=0)
        seen, mass = np.take_along_axis(seen, order, axis=0), usage[used][order].cumsum(axis=0)[:-1]
        level = (seen[:-1] + seen[1:]) / 2
        need = self._relaxation.need(target)
        known = np.maximum(node.sight, need) if self._problem.worst_case else node.sight
        doubt = np.where((level > known) & (need > 0), np.minimum(mass, 1 - mass), 0)
        drop = 1 - seen[1:] / np.maximum(seen[:-1], 1e-300)
        score = np.where(doubt > _CLEAR, doubt * drop * ascent.multipliers[[0, 2]].sum(axis=0), 0.0)
        place, poi = np.unravel_index(score.argmax(), score.shape)
        return (int(poi), float(level[place, poi])) if score[place, poi] > 0 else None

    def _fix(self, state: Ints, ascent: Ascent) -> None:
        """Settle the sites whose entry or exit alone would refute the target."""
        free, gain = state == FREE, ascent.gain
        inside, outside = free & ascent.chosen, free & ~ascent.chosen
        full = ascent.chosen.sum() == self._selection.count_limit
        weakest = gain[inside].min(initial=np.inf) if full else 0.0
        state[outside & (ascent.margin + weakest - gain > 0)] = OUT
        state[inside & (ascent.margin + gain - gain[outside].max(initial=0.0) > 0)] = IN
        self._close(state)

    def _close(self, state: Ints) -> None:
        state[(state == FREE) & ~self._selection.addable(np.flatnonzero(state == IN))] = OUT
