"""The least worst-case damage: minimise the largest of `value` x the chance of a miss.

One thread repairs plans towards ever lower thresholds. The other asks `farkas` and `feasibility`
about lower ones: in logarithms, a threshold is a strength that each POI needs. A threshold that no
plan keeps is a bound, and one just under the incumbent proves it optimal.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sightplan.core.arrays import Floats
from sightplan.core.control import Control
from sightplan.solvers.heuristics import Heuristic
from sightplan.solvers.placement.farkas import FarkasSearch
from sightplan.solvers.placement.feasibility import FeasibilityMip, Verdict
from sightplan.solvers.placement.local import LocalSearch
from sightplan.solvers.placement.problem import (
    HEAD_START_SECONDS,
    ROUNDING,
    Network,
    Plan,
    need_for,
)
from sightplan.solvers.together import side_by_side

_STEEPNESS = 4
_STEPS_PER_TRY = 500
_PRICE_HALVINGS, _MIP_HALVINGS = 6, 2


class WorstSearch:
    def __init__(self, network: Network, value: Floats, control: Control[Plan]) -> None:
        self.network, self.value, self.control = network, value, control
        self._nothing = np.zeros(network.pois)
        # Greedy filling favours the dearest POIs when values are raised to a power.
        steep = (value / (value.max() or 1)) ** _STEEPNESS
        self._filler = LocalSearch(network, steep, self._nothing, control.seed)

    def run(self, start: Plan) -> None:
        control = self.control
        control.prove(float((self.value * np.exp(-self.network.utmost)).max()))
        self.offer(self._filler.filled(start))
        if control.finished:
            return
        if control.tally.allows(Heuristic.TOWER_REPAIR):
            side_by_side(control, self._prove, self._improve, head_start=HEAD_START_SECONDS)
        else:
            self._prove()

    def offer(self, plan: Plan) -> None:
        damage = float((self.value * np.exp(-self.network.strength(plan))).max())
        if damage < self.control.objective and self.network.selection.allows(plan.sites):
            self.control.offer(self.network.trimmed(plan, self.value > 0), damage)

    def _improve(self, patience: float = np.inf) -> None:
        """Lower the threshold by a stride that grows with success, until `patience` tries fail."""
        control, stride = self.control, 0.1
        local = LocalSearch(self.network, self._nothing, self._nothing, control.seed)
        local.start_from(known := control.plan)
        while patience > 0 and (best := control.objective) > 0 and not control.finished:
            if control.plan is not known:
                local.start_from(known := control.plan)
            threshold = min(best - stride * (best - control.bound), best * (1 - ROUNDING))
            if local.repair(need_for(self.value, threshold), _STEPS_PER_TRY, control.halt_flag):
                with control.crediting(Heuristic.TOWER_REPAIR):
                    self.offer(local.plan)
            if control.objective < best:
                known, stride = control.plan, min(0.5, max(0.002, 2 * stride))
            else:
                patience, stride = patience - 1, stride / 4

    def _prove(self) -> None:
        control = self.control
        if self.network.is_small and control.tally.allows(Heuristic.TOWER_REPAIR):
            self._improve(patience=8)
        farkas = FarkasSearch(self.network, control)
        mip = FeasibilityMip(self.network, self._filler.rules.burden, control)
        rounds, seconds = 100, 2.0

        def by_prices(need: Floats) -> Verdict:
            return "impossible" if farkas.refutes(need, rounds) else "unknown"

        def by_mip(need: Floats) -> Verdict:
            if farkas.refutes(need, rounds):
                return "impossible"
            return mip.decide(need, farkas.prices, seconds)

        while not control.finished:
            self._halve(by_prices, _PRICE_HALVINGS)
            best = control.objective
            if not control.finished and self._ask(by_mip, best * (1 - ROUNDING)) == "impossible":
                control.prove(best)
            self._halve(by_mip, _MIP_HALVINGS)
            if control.objective == best or not self.network.is_small:
                rounds, seconds = 3 * rounds, 2 * seconds

    def _halve(self, decide: Callable[[Floats], Verdict], times: int) -> None:
        """Bisect between the bound and the incumbent, going lower wherever there is no answer."""
        control, high = self.control, np.inf
        for _ in range(times):
            high = min(high, control.objective)
            if control.finished:
                return
            middle = (control.bound + high) / 2
            if self._ask(decide, middle) == "unknown":
                high = middle

    def _ask(self, decide: Callable[[Floats], Verdict], threshold: float) -> Verdict:
        verdict = decide(need_for(self.value, threshold))
        if isinstance(verdict, Plan):
            self.offer(verdict)
        elif verdict == "impossible":
            self.control.prove(threshold)
        return verdict
