"""The least worst-case damage: minimise the largest of `value` x the chance of a miss.

One thread repairs plans towards ever lower ceilings. The other asks `ceiling` about lower ones: a
ceiling that no plan keeps is a bound, and one just under the best plan proves that plan.
"""

from __future__ import annotations

import numpy as np

from sightplan.arrays import Floats
from sightplan.solvers.control import Control
from sightplan.solvers.placement.ceiling import Ceiling, Verdict
from sightplan.solvers.placement.local import LocalSearch
from sightplan.solvers.placement.problem import ROUNDING, Network, Plan, need_for
from sightplan.solvers.placement.teamwork import side_by_side

_STEEPNESS = 4
_STEPS_PER_TRY = 500
_QUICK_SIZE = 100_000
_LP_HALVINGS, _MIP_HALVINGS = 6, 2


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
        if not control.finished:
            side_by_side(control, self._prove, self._improve)

    def offer(self, plan: Plan) -> None:
        damage = float((self.value * np.exp(-self.network.strength(plan))).max())
        if damage < self.control.objective and self.network.selection.allows(plan.sites):
            self.control.offer(self.network.trimmed(plan, self.value > 0), damage)

    def _improve(self, patience: float = np.inf) -> None:
        """Lower the ceiling by a stride that grows with success, until `patience` tries fail."""
        control, stride = self.control, 0.1
        local = LocalSearch(self.network, self._nothing, self._nothing, control.seed)
        local.start_from(known := control.plan)
        while patience > 0 and not control.finished:
            if control.plan is not known:
                local.start_from(known := control.plan)
            best = control.objective
            ceiling = min(best - stride * (best - control.bound), best * (1 - ROUNDING))
            if local.repair(need_for(self.value, ceiling), _STEPS_PER_TRY, control.halt_flag):
                self.offer(local.plan)
            if control.objective < best:
                known, stride = control.plan, min(0.5, max(0.002, 2 * stride))
            else:
                patience, stride = patience - 1, stride / 4

    def _prove(self) -> None:
        control = self.control
        if self.network.size < _QUICK_SIZE:
            self._improve(patience=8)
        ceiling, seconds = Ceiling(self.network, self._filler.rules.burden, control), 2.0
        while not control.finished:
            self._halve(ceiling, _LP_HALVINGS, seconds, integer=False)
            while not control.finished:
                best = control.objective
                verdict = self._ask(ceiling, best * (1 - ROUNDING), 2 * seconds, integer=True)
                if verdict == "impossible":
                    control.prove(best)
                self._halve(ceiling, _MIP_HALVINGS, seconds, integer=True)
                if verdict == "unknown":
                    break
            seconds *= 2

    def _halve(self, ceiling: Ceiling, times: int, seconds: float, *, integer: bool) -> None:
        """Bisect between the bound and the best plan, going lower wherever there is no answer."""
        control, high = self.control, np.inf
        for _ in range(times):
            if control.finished:
                return
            high = min(high, control.objective)
            middle = (control.bound + high) / 2
            if self._ask(ceiling, middle, seconds, integer=integer) == "unknown":
                high = middle

    def _ask(self, ceiling: Ceiling, most: float, seconds: float, *, integer: bool) -> Verdict:
        need = need_for(self.value, most)
        verdict = ceiling.decide(need, seconds, integer=integer)
        if isinstance(verdict, Plan):
            self.offer(verdict)
        elif verdict == "impossible":
            self.control.prove(most)
        return verdict
