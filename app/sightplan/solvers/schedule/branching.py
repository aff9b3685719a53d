"""Depth-first branch and bound on the sites, to show that no plan reaches a target damage."""

from __future__ import annotations

import math

import numpy as np

from sightplan.arrays import Floats, Ints
from sightplan.solvers.schedule.relaxation import FREE, IN, OUT, Ascent, Relaxation
from sightplan.solvers.selection import Selection

_ROOT_STEPS = 400
_NODE_STEPS = 60


class Tree:
    """Each node is refuted by the Lagrangian or split, until it is one set of sites.

    A node refuted at one target is refuted at every lower one, so the target may fall as it goes.
    """

    def __init__(self, selection: Selection, relaxation: Relaxation, multipliers: Floats) -> None:
        self._selection, self._relaxation = selection, relaxation
        state = np.where(selection.fixed, IN, FREE).astype(np.int8)
        self._open = [(state, multipliers)]
        self.root: Ascent | None = None
        self.least = math.inf
        """The least damage among the sets that `step` gave; kept by whoever judges them."""

    @property
    def exhausted(self) -> bool:
        return not self._open

    def step(self, target: float) -> Ints | None:
        """Take one node. If it is a set of sites that the Lagrangian cannot rule out, return it."""
        state, multipliers = self._open.pop()
        self._close(state)
        steps = _ROOT_STEPS if self.root is None else _NODE_STEPS
        ascent = self._relaxation.ascend(target, state, multipliers, steps)
        self.root = self.root or ascent
        if ascent.margin > 0:
            return None
        self._fix(state, ascent)
        free = np.flatnonzero(state == FREE)
        # A further tower never harms, so only the largest set of a node needs judging.
        if self._selection.allows(rest := np.flatnonzero(state != OUT)):
            return rest
        site = free[np.argmin(np.abs(ascent.usage[free] - 0.5))]
        for side in (OUT, IN):
            child = state.copy()
            child[site] = side
            self._open.append((child, ascent.multipliers))
        return None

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
