"""The paper's problem P1: the best mix of a given list of patterns.

One linear program finds the lowest utility to which the attacker can be held, which settles a
zero-sum game. That level also caps the marginal of whichever camera is attacked, and so bounds
the defender's utility target by target. A general-sum game then needs a program only for the
targets whose bound beats the best mix so far. Few cameras ever tempt the attacker, so a camera's
row joins the programs only once it is violated.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sightplan.arrays import Floats, Sparse
from sightplan.solvers import linear
from sightplan.solvers.control import Control
from sightplan.solvers.game.payoffs import Payoffs

_FIRST_ROWS = 100
_VIOLATED = 1e-11
_ROUNDING = 1e-10
_GLOP = {"glop": {"primal_feasibility_tolerance": 1e-11, "use_preprocessing": False}}


def solve(payoffs: Payoffs, patterns: Sparse, control: Control[Floats]) -> None:
    """`patterns` is CSR, patterns by cameras. Offers each pattern's probability."""
    control.method = "linear programming over the allowed patterns"
    programs = _Programs(payoffs, patterns, control)
    playable = np.bincount(patterns.indices, minlength=patterns.shape[1]) > 0

    def offer(mix: Floats, target: int | None = None) -> None:
        marginal = patterns.T @ mix
        attacked = payoffs.attacker(marginal).argmax() if target is None else target
        control.offer(mix, payoffs.defender(marginal)[attacked])

    def bounds(level: float) -> Floats:
        utility = payoffs.defender(payoffs.marginal_at(level, 1.0) * playable)
        return np.where(payoffs.attacker_reward >= level, utility, -np.inf)

    control.prove(bounds(payoffs.attacker(playable * 1.0).max()).max())
    offer(np.full(patterns.shape[0], 1 / patterns.shape[0]))
    if (mix := programs.best_mix(None)) is None:
        return
    offer(mix)
    level = payoffs.attacker(patterns.T @ mix).max()
    if payoffs.zero_sum:
        control.prove(-level)
        return
    bound = bounds(level - _ROUNDING * programs.scale)
    for target in np.argsort(-bound).tolist():
        control.prove(max(control.objective, bound[target]))
        if control.finished:
            return
        if (mix := programs.best_mix(target)) is not None:
            offer(mix, target)
        elif not programs.infeasible:
            return
    control.prove(control.objective)


class _Programs:
    def __init__(self, payoffs: Payoffs, patterns: Sparse, control: Control[Any]) -> None:
        self._control, self._plays = control, patterns.T.tocsr()
        self.scale = np.abs([payoffs.attacker_reward, payoffs.attacker_penalty]).max() or 1.0
        self._reward = payoffs.attacker_reward / self.scale
        self._deters = sparse.diags_array(payoffs.deterrence / self.scale) @ self._plays
        self._rows = np.argsort(-self._reward)[:_FIRST_ROWS]
        self.infeasible = False
        """Whether the last program gave no mix because there is none."""

    def best_mix(self, target: int | None) -> Floats | None:
        """The mix that plays `target` most while it is attacked; for None, that deters most."""
        while (mix := self._solve(target)) is not None:
            utility = self._reward - self._deters @ mix
            level = utility[self._rows].max() if target is None else utility[target]
            violated = np.setdiff1d(np.flatnonzero(utility > level + _VIOLATED), self._rows)
            if not len(violated):
                return mix
            worst = violated[np.argsort(-utility[violated])[: len(self._rows) // 2]]
            self._rows = np.append(self._rows, worst)
        return None

    def _solve(self, target: int | None) -> Floats | None:
        """The columns are the patterns' probabilities, then the attacker's utility."""
        count = self._deters.shape[1]
        rows = self._rows if target is None else np.append(self._rows, target)
        lower, upper = np.append(self._reward[rows], 1.0), np.append(np.full(len(rows), np.inf), 1)
        cost = np.append(np.zeros(count), 1.0)
        if target is not None:
            upper[-2], cost = lower[-2], np.append(-self._plays[[target]].toarray(), 0.0)
        blocks = [[self._deters[rows], np.ones((len(rows), 1))], [np.ones((1, count)), None]]
        matrix = sparse.block_array(blocks)
        least = np.append(np.zeros(count), -1.0)
        program = linear.Program(cost, matrix, lower, upper, least)
        solution = linear.solve(program, self._control, engine="glop", options=_GLOP)
        self.infeasible = solution.status == "infeasible"
        if solution.status != "optimal" or solution.values is None:
            return None
        mix = np.maximum(solution.values[:-1], 0.0)
        return np.asarray(mix / mix.sum())
