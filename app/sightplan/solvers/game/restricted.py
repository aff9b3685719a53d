"""The paper's problem P1: the best mix of a given list of patterns.

One linear program finds the lowest utility to which the attacker can be held, which settles a
zero-sum game. That level also caps the marginal of whichever camera is attacked, and so bounds
the defender's utility target by target. A general-sum game then needs a program only for the
targets whose bound beats the best mix so far.

Every mix is valued exactly. A large game tries each program in floating point first, and in whole
numbers only if that leaves a gap.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sightplan.core.arrays import Ints, Sparse
from sightplan.core.control import Control
from sightplan.solvers.game import simplex
from sightplan.solvers.game.estimates import Estimator
from sightplan.solvers.game.payoffs import Fractions, Outcome, Payoffs, Whole

_SMALL = 500
"""Up to this many patterns times cameras, the answer is exact whatever gap is allowed."""
_CLOSED = 5e-10
_ADDED = 8


def marginals(patterns: Sparse, weight: Whole) -> Fractions:
    plays = np.zeros(patterns.shape[1], dtype=object)
    for pattern in np.flatnonzero(weight):
        cameras = patterns.indices[patterns.indptr[pattern] : patterns.indptr[pattern + 1]]
        plays[cameras] += weight[pattern]
    return Fractions.over(plays, weight.sum())


def solve(payoffs: Payoffs, patterns: Sparse, control: Control[Whole]) -> None:
    """`patterns` is CSR, patterns by cameras. Offers whole weights, in proportion to the odds."""
    control.method = "linear programming over the allowed patterns"
    _Search(payoffs, patterns, control).run()


class _Search:
    def __init__(self, payoffs: Payoffs, patterns: Sparse, control: Control[Whole]) -> None:
        self._payoffs, self._patterns, self._control = payoffs, patterns, control
        self._plays = patterns.T.tocsr()
        self._playable = Fractions.over(np.sign(np.diff(self._plays.indptr)), 1)
        is_small = patterns.shape[0] * patterns.shape[1] <= _SMALL
        self._estimator = None if is_small else Estimator(payoffs, patterns, control)
        self._gap = Fraction(0 if is_small else max(control.gap, _CLOSED))
        self._best = Fraction(payoffs.defender_penalty.min(), payoffs.scale)

    def run(self) -> None:
        payoffs, control, count = self._payoffs, self._control, self._patterns.shape[0]
        control.prove(payoffs.defender_reward.max() / payoffs.scale)
        best_alone = np.zeros(count, dtype=object)
        best_alone[payoffs.if_fixed(self._patterns).argmax()] = 1
        self._offer(best_alone)
        self._offer(np.ones(count, dtype=object))
        level = Fraction(payoffs.attacker_penalty.max(), payoffs.scale)
        for found, reached in self._bounds(None):
            level = max(level, found)
            if payoffs.zero_sum:
                control.prove(float(-level))
                if self._settled(-level):
                    return
            elif reached is not None and reached - level <= _CLOSED * abs(level):
                break
        most = payoffs.marginal_at(level, 1).where(self._playable.top > 0, self._playable)
        bound, targets = payoffs.defender(most), payoffs.reaching(level)
        left = self._best
        for target in targets[np.argsort(-bound.floats[targets], kind="stable")].tolist():
            control.prove(float(max(left, self._best, bound[target])))
            if control.halted or self._settled(bound[target]):
                return
            left = max(left, self._try(target, bound[target]))
        control.prove(float(max(left, self._best)))

    def _settled(self, bound: Fraction) -> bool:
        return bound - self._best <= self._gap * abs(self._best)

    def _try(self, target: int, bound: Fraction) -> Fraction:
        """Look for the best mix that has `target` attacked. Gives a bound on its utility."""
        low, high = self._payoffs.defender_penalty[target], self._payoffs.defender_reward[target]
        found = self._bounds(target)
        while not self._settled(bound) and (step := next(found, None)):
            if step[0] < 0:
                return self._best
            bound = min(bound, (low + (high - low) * step[0]) / self._payoffs.scale)
        return bound

    def _offer(self, weight: Whole) -> Outcome:
        outcome = self._payoffs.respond(marginals(self._patterns, weight))
        self._best = max(self._best, outcome.defender)
        self._control.offer(weight, float(outcome.defender))
        return outcome

    def _bounds(self, target: int | None) -> Iterator[tuple[Fraction, Fraction | None]]:
        """Ever tighter bounds, as `Estimate` has them, the last exact; negative if `target` is
        never attacked. Each comes with the attacker's utility of a mix that was offered.
        """
        rows, columns = np.array([self._payoffs.attacker_reward.argmax()]), np.zeros(1, np.int64)
        mix = None
        for estimate in self._estimator.estimates(target) if self._estimator else ():
            yield estimate.bound, None
            mix, rows = estimate.mix, np.union1d(rows[:1], estimate.tempting)
        if mix is not None:
            reached = self._offer((mix * 2**62).astype(np.int64).astype(object)).attacker
            yield estimate.bound, reached
            columns = np.flatnonzero(mix)
        if (weight := self._exactly(target, rows, columns)) is None:
            return
        if not weight.any():
            yield Fraction(-1), None
            return
        reached = self._offer(weight).attacker
        yield reached if target is None else marginals(self._patterns, weight)[target], reached

    def _exactly(self, target: int | None, rows: Ints, columns: Ints) -> Whole | None:
        """The best weights, all 0 if `target` is never attacked; None if halted.

        Starts from these cameras and patterns, and adds those that turn out to matter. To deter
        most is to fit the most weight under a cap on each camera's payoffs, made positive. For a
        target no camera may pay more, and weights add up to 1, as the gain makes them if any can.
        """
        payoffs, count = self._payoffs, self._patterns.shape[0]
        gain, base = np.ones(count, dtype=object), payoffs.attacker_penalty.min() - 1
        if target is not None:
            gain, base = gain + self._played(np.array([target]))[0], self._pays(np.array([target]))
        while True:
            matrix = self._pays(rows) - base
            limit = np.full(len(rows), 1 if target is None else 0, object)
            if target is not None:
                matrix, limit = np.vstack([matrix, np.ones(count, object)]), np.append(limit, 1)
            found = simplex.maximise(
                gain[columns], matrix[:, columns], limit, lambda: self._control.halted
            )
            if found is None:
                return None
            weight = np.zeros(count, dtype=object)
            weight[columns], price, divisor = found
            new_columns, new_rows = _most(gain * divisor - price @ matrix), rows[:0]
            if weight.any():
                pays = payoffs.attacker(marginals(self._patterns, weight)).top
                new_rows = _most(pays - (pays[rows].max() if target is None else pays[target]))
            if not len(new_rows) + len(new_columns):
                return weight
            rows, columns = np.append(rows, new_rows), np.append(columns, new_columns)

    def _played(self, cameras: Ints) -> Whole:
        return np.asarray(self._plays[cameras].toarray().astype(np.int64).astype(object))

    def _pays(self, cameras: Ints) -> Whole:
        """The attacker's payoff at these cameras, under each pattern."""
        reward, deterrence = self._payoffs.attacker_reward, self._payoffs.deterrence
        return np.asarray(reward[cameras, None] - deterrence[cameras, None] * self._played(cameras))


def _most(excess: Whole) -> Ints:
    """The places of the few largest amounts above 0."""
    places = np.flatnonzero(excess > 0)
    return np.asarray(places[np.argsort(-excess[places])[:_ADDED]])
