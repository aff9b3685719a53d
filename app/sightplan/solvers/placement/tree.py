"""Best-first branch and bound over sites, on the bound of `tangents`."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.placement.problem import ROUNDING, Network, Plan
from sightplan.solvers.placement.tangents import CLOSED, FREE, OPEN, PACES, relax

ROUNDS_PER_NODE = 14
_QUEUE_BYTES = 300e6


class Node(NamedTuple):
    bound: float
    serial: int
    state: Ints
    share: Floats
    levels: Floats
    prices: Floats


class Tree:
    """Works on `control`, which must hold a plan. `offer` takes the plans at its leaves."""

    def __init__(
        self,
        network: Network,
        weight: Floats,
        need: Floats,
        control: Control[Plan],
        offer: Callable[[Plan], object],
    ) -> None:
        self.network, self.weight, self.need = network, weight, need
        self.control, self.offer = control, offer
        state = np.where(network.free, FREE, CLOSED).astype(np.int8)
        state[network.selection.fixed] = OPEN
        share = np.full(network.sites, len(control.plan.sites) / max(1, network.free.sum()))
        prices = np.zeros(len(network.constraints.room))
        self.root = Node(0.0, 0, state, np.minimum(share, 1), np.ones(network.pois), prices)
        sites, pois = np.zeros((6, network.sites)), np.zeros((network.pois, 7))
        self._space: tuple[Floats, Floats, Floats] = sites, pois, prices.copy()
        self._serials = itertools.count(-1, -1)
        self._queue: list[Node] | None = None
        self._dive: list[Node] = []
        self._set_aside = math.inf
        self._longest_queue = _QUEUE_BYTES / (6 * network.sites + 4 * network.pois + 1000)
        self._whole = network.all_sure and bool((weight % 1 == 0).all())

    @property
    def worth(self) -> Floats:
        """What each site was worth in the last relaxation."""
        worth: Floats = self._space[0][0]
        return worth

    def tighten_root(self, rounds: int, boldness: float) -> float:
        """Go on with the root's relaxation, and return the bound of this stretch alone."""
        bound = self._relax(self.root, self.control.objective, rounds, boldness)
        self.root = self.root._replace(bound=max(bound, self.root.bound))
        self.control.prove(min(bound, self.control.objective))
        return bound

    def explore(self, nodes: float, gap: float) -> None:
        """Visit up to `nodes` nodes, setting aside those within `gap` of the incumbent."""
        if self._queue is None:
            self._queue = [self.root]
        control, queue, dive = self.control, self._queue, self._dive
        while (queue or dive) and nodes > 0 and not control.halted:
            nodes -= 1
            node = dive.pop() if dive else heapq.heappop(queue)
            for child in self._children(node, control.objective * (1 - 0.99 * gap)):
                if len(queue) < self._longest_queue:
                    heapq.heappush(queue, child)
                else:
                    dive.append(child)
            waiting = [other.bound for other in queue[:1] + dive]
            control.prove(min(control.objective, self._set_aside, *waiting))

    def _children(self, node: Node, enough: float) -> list[Node]:
        bound = node.bound
        if bound < enough:
            # Siblings share these arrays, and the relaxation writes to them.
            iterate = node.share.copy(), node.levels.copy(), node.prices.copy()
            node = Node(bound, node.serial, node.state.copy(), *iterate)
            bound = max(bound, self._relax(node, enough, ROUNDS_PER_NODE, 1.0))
        if bound >= self.control.objective * (1 - ROUNDING):
            return []
        free = node.state == FREE
        if not free.any():
            self.offer(Plan(np.flatnonzero(node.state == OPEN)))
            return []
        if bound >= enough:
            self._set_aside = min(self._set_aside, bound)
            return []
        # Closing a site of a large share lifts the bound most, unless it is all but settled.
        doubt = np.minimum(node.share + 1e-9, 4 * (1.01 - node.share)) * self.worth
        site = np.argmax(np.where(free, doubt, -1.0))
        children = []
        for choice in (CLOSED, OPEN):
            state = node.state.copy()
            state[site] = choice
            children.append(Node(bound, next(self._serials), state, *node[3:]))
        return children

    def _relax(self, node: Node, enough: float, rounds: int, boldness: float) -> float:
        network, best = self.network, self.control.objective
        if best == 0:
            return 0.0
        # Where damages are whole numbers, a better plan is better by at least 1.
        rival = best - 1 + 1e-6 if self._whole and best < 1e8 else best
        given = network.pairs, network.constraints, self.weight, self.need
        iterate = node.state, node.share, node.levels, node.prices
        stopping = rival, min(enough, rival), rounds, self.control.halt_flag
        arguments = *given, *iterate, *self._space, *stopping
        bound = relax(*arguments, boldness * PACES[0], boldness * PACES[1])
        if bound >= rival:
            return best
        return math.ceil(bound - 1e-6) if rival < best else bound
