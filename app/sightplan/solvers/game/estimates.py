"""Quick mixes and bounds for a list of patterns, from linear programs in floating point.

Nothing here rests on the engine being right. A mix is only a proposal. A bound is worked out from
the prices, holds for any prices, and allows for its own rounding. Few cameras ever tempt the
attacker, so a camera's row joins the programs only once it is violated.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.game.payoffs import Payoffs

_FIRST_ROWS = 100
_LEAD = 1e-11
"""By how much a target is to beat the other cameras, so that rounding cannot turn the attack."""
_HIGHEST_PRICE = 1e5
_GLOP = {"glop": {"primal_feasibility_tolerance": 1e-12, "use_preprocessing": False}}


@dataclass(frozen=True)
class Estimate:
    mix: Floats
    tempting: Ints
    """The cameras that have a price."""
    bound: Fraction
    """The target's marginal is at most this; without one, the attacker gets at least this."""


class Estimator:
    def __init__(self, payoffs: Payoffs, patterns: Sparse, control: Control[Any]) -> None:
        self._control, self._plays = control, patterns.T.tocsr()
        largest = np.abs([payoffs.attacker_reward, payoffs.attacker_penalty]).max() or 1
        self._unit = Fraction(largest, payoffs.scale)
        self._reward = (payoffs.attacker_reward / largest).astype(float)
        self._deterrence = (payoffs.deterrence / largest).astype(float)
        self._deters = sparse.diags_array(self._deterrence) @ self._plays
        self._rows = np.argsort(-self._reward)[:_FIRST_ROWS]

    def estimates(self, target: int | None) -> Iterator[Estimate]:
        """Ever better ones, of the mix that plays `target` most while it is attacked; for None, of
        the mix that deters most.
        """
        while not self._control.halted:
            rows = self._rows if target is None else self._rows[self._rows != target]
            found = self._solve(rows, target)
            if found.values is None or found.duals is None:
                return
            mix = np.maximum(found.values[: self._plays.shape[1]], 0)
            price = found.duals[: len(rows)]
            rows, price = rows[price > 0], price[price > 0]
            if not mix.any() or (target is None and not len(rows)):
                return
            yield Estimate(mix / mix.sum(), rows, self._bound(rows, price, target))
            utility = self._reward - self._deters @ mix
            level = utility[self._rows].max() if target is None else utility[target]
            violated = np.setdiff1d(np.flatnonzero(utility > level - _LEAD / 2), self._rows)
            if not len(violated):
                return
            worst = violated[np.argsort(-utility[violated])[: len(self._rows) // 2]]
            self._rows = np.append(self._rows, worst)

    def _bound(self, rows: Ints, price: Floats, target: int | None) -> Fraction:
        """No mix does better against these prices than the best single pattern."""
        size, total = np.abs(self._reward) + self._deterrence + 1e-300, price.sum()
        rounding = (len(rows) + 8) * float(np.finfo(float).eps)
        tempts = price @ self._reward[rows] - price @ self._deters[rows]
        if target is None:
            least = (tempts.min() - 2 * rounding * price @ size[rows]) / total
            return Fraction(least) * self._unit
        plays = self._plays[[target]].toarray()[0]
        own = total * (self._reward[target] - self._deterrence[target] * plays)
        error = rounding * (1 + total * size[target] + price @ size[rows])
        return Fraction((plays + own - tempts).max() + error)

    def _solve(self, rows: Ints, target: int | None) -> linear.Solution:
        """The columns are the patterns' probabilities and the attacker's utility. With a target,
        each row may also fall short at a price, so that there are prices even if no mix will do.
        """
        count, short = self._plays.shape[1], 0 if target is None else len(rows)
        blocks = [
            [self._deters[rows], np.ones((len(rows), 1)), sparse.eye_array(len(rows), short)],
            [np.ones((1, count)), None, None],
        ]
        lower, cost = np.r_[self._reward[rows], 1.0], np.r_[np.zeros(count), 1.0]
        if target is not None:
            blocks.append([self._deters[[target]], np.ones((1, 1)), None])
            lower = np.r_[self._reward[rows] + _LEAD, 1.0, self._reward[target]]
            cost = np.r_[-self._plays[[target]].toarray()[0], 0.0, np.full(short, _HIGHEST_PRICE)]
        upper = np.r_[np.full(len(rows), np.inf), lower[len(rows) :]]
        least = np.r_[np.zeros(count), -2.0, np.zeros(short)]
        program = linear.Program(cost, sparse.block_array(blocks), lower, upper, least, np.inf)
        return linear.solve(program, self._control, engine="glop", options=_GLOP)
