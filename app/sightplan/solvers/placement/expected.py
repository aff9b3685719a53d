"""The least expected damage: minimise the sum over POIs of `weight` x the chance of a miss.

Each POI must also reach the strength `need`, which is how ties in the worst case are broken.
Annealing finds plans on one thread while another proves bounds: by `tree` with no limit on POIs
per tower, by `lagrangian` where that is tighter or there is a limit, and by `master` where few
subsets remain.
"""

from __future__ import annotations

import math

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.placement.lagrangian import LagrangianRelaxation
from sightplan.solvers.placement.local import LocalSearch
from sightplan.solvers.placement.master import solve_master
from sightplan.solvers.placement.problem import HEAD_START_SECONDS, Network, Plan
from sightplan.solvers.placement.tangents import CANCELLATION, CLOSED, FREE, OPEN
from sightplan.solvers.placement.tree import ROUNDS_PER_NODE, Tree
from sightplan.solvers.together import side_by_side

_QUICK_STEPS = 1e8
"""The work, in visits to a pair, that is spent on exactness before the asked gap counts."""
_HOTTEST, _COLDEST, _HEATS = 0.03, 0.001, 24
_DUAL_PAIRS, _DUAL_WATCHERS = 3_000_000, 150
"""With no limit, past so many pairs in all or for each POI, prices add too little to tangents."""
_DUAL_RUNS = (150, 0.15), (450, 0.07), (1500, 0.04), (4000, 0.02)
"""Rounds, and the first step."""
_FIRST_ROOM, _MOST_ROOM = 10_000, 400_000
"""For the subsets of one MIP, in numbers: two a subset and one a tower in it."""


class ExpectedSearch:
    def __init__(
        self, network: Network, weight: Floats, need: Floats, control: Control[Plan]
    ) -> None:
        self.network, self.weight, self.need, self.control = network, weight, need, control
        self.local = LocalSearch(network, weight, need, control.seed)

    def run(self, start: Plan) -> None:
        """Search from `start`, an allowed plan that meets the needs."""
        control, network = self.control, self.network
        control.prove(float(self.weight @ np.exp(-network.utmost)))
        # A tower averts no more among others than it does alone.
        most_averted = network.selection.most_gain(self.local.alone)
        control.prove(float(self.weight.sum()) * (1 - 10 * CANCELLATION) - most_averted)
        self.offer(self.local.filled(start))
        if network.selection.budget is not None:
            self.offer(self.local.filled(start, by_burden=False))
        self.offer(start)
        if control.objective <= control.bound or control.halted:
            return
        if control.tally.allows(Heuristic.TOWER_ANNEALING):
            side_by_side(control, self._prove, self._improve, head_start=HEAD_START_SECONDS)
        else:
            self._prove()

    def offer(self, plan: Plan) -> None:
        network, strength = self.network, self.network.strength(plan)
        damage = float(self.weight @ np.exp(-strength))
        better = damage < self.control.objective and (strength >= self.need).all()
        if better and network.selection.allows(plan.sites):
            self.control.offer(network.trimmed(plan, (self.weight > 0) | (self.need > 0)), damage)

    def _improve(self) -> None:
        control, moves = self.control, 10 * len(self.control.plan.sites) + 100
        while not control.finished:
            started = clock.now()
            self._anneal(self.local, moves)
            rate = moves / (clock.now() - started + 1e-6)
            # A round pays off only once it has cooled, so the last one takes all the time left.
            time_for = 0.95 * rate * control.remaining
            moves = 100 + int(time_for if time_for < 4 * moves else min(2 * moves, 1e9))

    def _anneal(self, local: LocalSearch, moves: int) -> None:
        plan = self.control.plan
        # A short round could not undo what a high heat stirs up.
        hottest = min(_HOTTEST, _HOTTEST * moves / (200 * len(plan.sites) + 1))
        heats = np.geomspace(hottest, min(hottest, _COLDEST), min(_HEATS, 1 + moves // 200))
        with self.control.crediting(Heuristic.TOWER_ANNEALING):
            local.anneal(plan, heats, moves, self.offer, self.control.halt_flag)

    def _prove(self) -> None:
        network, control = self.network, self.control
        if network.is_small and control.tally.allows(Heuristic.TOWER_ANNEALING):
            # Proofs are quicker from a good plan, and the other thread has not begun yet.
            moves = len(control.plan.sites) * (300 if network.limit else 20)
            local = LocalSearch(network, self.weight, self.need, control.seed + 1)
            self._anneal(local, 1 + min(moves, 5000))
        if network.limit:
            self._prove_with_limit()
        else:
            self._prove_without_limit()

    def _prove_without_limit(self) -> None:
        network, control = self.network, self.control
        tree = Tree(network, self.weight, self.need, control, self.offer)
        self._settle_root(tree)
        tree.explore(_QUICK_STEPS // (network.size * ROUNDS_PER_NODE), gap=0.0)
        affordable = min(_DUAL_PAIRS, _DUAL_WATCHERS * network.pois)
        if len(network.pairs.poi) <= affordable and not control.finished:
            state = tree.root.state.copy()
            lagrangian = LagrangianRelaxation(network, self.weight, self.need, state)
            lagrangian.start_from_levels(tree.root.levels, tree.root.prices)
            self._raise_dual_bound(lagrangian)
            self._explore(tree, control.remaining / 6)
            if not control.finished:
                seconds = control.remaining / 2
                solve_master(lagrangian, control, self.offer, room=_MOST_ROOM, seconds=seconds)
        self._explore(tree, math.inf)

    def _explore(self, tree: Tree, seconds: float) -> None:
        deadline = clock.now() + seconds
        while not self.control.finished and clock.now() < deadline:
            tree.explore(1, self.control.gap)

    def _raise_dual_bound(self, lagrangian: LagrangianRelaxation) -> None:
        """Ascend in ever longer runs, for as long as that closes some of the gap."""
        control, last = self.control, self.control.bound
        if self.network.all_sure:
            # The tangents are exact for sure towers, so the prices need only be taken stock of.
            lagrangian.ascend(1, 1e-3, control)
            return
        for rounds, step in _DUAL_RUNS:
            lagrangian.ascend(rounds, step, control)
            if lagrangian.bound - last < 0.03 * (control.objective - lagrangian.bound):
                return
            last = lagrangian.bound

    def _settle_root(self, tree: Tree) -> None:
        """Relax the root in stretches until it stalls, with smaller steps if it falls back."""
        control, last, stalls = self.control, -math.inf, 0
        boldness = 1.5 if self.network.all_sure else 1.0
        while stalls < 3 and not control.finished:
            bound = tree.tighten_root(60, boldness)
            self._guide(tree.root.share, tree.worth)
            gain, gap, last = bound - last, control.objective - bound, bound
            if gain <= 0.002 * gap:
                stalls += 1
            if gain < -0.01 * gap:
                boldness *= 0.7

    def _prove_with_limit(self) -> None:
        network, control = self.network, self.control
        state = np.where(network.selection.fixed, OPEN, np.where(network.free, FREE, CLOSED))
        lagrangian = LagrangianRelaxation(network, self.weight, self.need, state)
        lagrangian.start_from_plan(control.plan)
        rounds, step, room, seconds = 200, 0.4, _FIRST_ROOM, 10.0
        while not control.finished:
            lagrangian.ascend(rounds, step, control)
            self._guide(lagrangian.share, self.local.alone)
            lagrangian.ascend(2 * rounds, step / 4, control)
            if not control.finished:
                # Each POI lists its empty subset too, in two numbers.
                numbers = room + 2 * network.pois
                solve_master(lagrangian, control, self.offer, room=numbers, seconds=seconds)
            rounds, room, seconds = 2 * rounds, min(3 * room, _MOST_ROOM), 3 * seconds

    def _guide(self, share: Floats, worth: Floats) -> None:
        ratio = worth / self.local.rules.burden
        self.local.guide(share + 0.01 * ratio / (ratio.max() or 1))
