"""The game over all patterns of at most `count` cameras, solved exactly by water-filling.

Any marginals in [0, 1] that sum to at most `count` can be played (see `Comb`). Whichever camera is
attacked, the defender wants its marginal high, which means the attacker's utility low. So one
level serves every target: the lowest to which all cameras can be held. The defender then steers
the attack to the best of the cameras at that level. This covers the general-sum game too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.solvers.game.payoffs import Fractions, Payoffs, Whole

_SPARE_BITS = 400
_COMB_UNITS = 2**200


def solve(payoffs: Payoffs, count: int, control: Control[Fractions]) -> None:
    """Offers the marginals."""
    others, floor = np.ones(len(payoffs), dtype=bool), payoffs.attacker_penalty.max()
    level, spare = _lowest_level(payoffs, others, Fraction(count), floor)
    if_attacked = payoffs.marginal_at(level, min(Fraction(1), spare))
    utility, targets = payoffs.defender(if_attacked), payoffs.reaching(level)
    target = int(targets[utility.take(targets).largest()[0]])
    marginal = if_attacked
    if payoffs.defender_reward[target] == payoffs.defender_penalty[target]:
        marginal = payoffs.marginal_at(level, 0)
    # Capacity that cannot raise the utility still makes cameras safer. Unless the game is
    # zero-sum, the target must be left out, to stay the attacker's choice.
    others[target] = payoffs.zero_sum
    if spare:
        capacity = Fraction(count) - (0 if others[target] else marginal[target])
        lower, _ = _lowest_level(payoffs, others, capacity, payoffs.attacker_penalty.min())
        marginal = payoffs.marginal_at(min(level, lower), 0).where(others, marginal)
    control.method = "water-filling over all patterns"
    control.prove(float(utility[target]))
    control.offer(marginal, float(utility[target]))


def _lowest_level(
    payoffs: Payoffs, cameras: Bools, capacity: Fraction, floor: int
) -> tuple[Fraction, Fraction]:
    """The attacker's least utility, from the payoff `floor` up, that `capacity` holds these cameras
    to; and the capacity that is left.

    As the level falls, a camera takes capacity at a steady rate from its reward to its penalty.
    """
    cameras = cameras & (payoffs.deterrence > 0) & (payoffs.attacker_reward > floor)
    deterrence = payoffs.deterrence[cameras]
    unit = _common_multiple(deterrence)
    stops = np.maximum(payoffs.attacker_penalty[cameras], floor)
    levels = np.concatenate([payoffs.attacker_reward[cameras], stops, np.array([floor], object)])
    order = np.argsort(-levels, kind="stable")
    levels, rate = levels[order], unit // deterrence
    rates = np.cumsum(np.concatenate([rate, -rate])[order[:-1]])
    used = np.concatenate([np.zeros(1, object), np.cumsum(rates * -np.diff(levels))])
    last = int((used <= math.floor(capacity * unit)).sum()) - 1
    left = capacity * unit - used[last]
    if last == len(rates):
        return Fraction(floor, payoffs.scale), left / unit
    return (levels[last] - left / rates[last]) / payoffs.scale, Fraction(0)


def _common_multiple(numbers: Whole) -> int:
    """The least one or, where that is vast, a number so large that the remainders do not matter.

    Rates then round down, by under 1e-120 of themselves, so the level is never too high to bound.
    """
    multiple, vast = 1, int(numbers.max(initial=1)) << _SPARE_BITS
    for number in numbers:
        if (multiple := math.lcm(multiple, number)) > vast:
            return vast
    return multiple


@dataclass(frozen=True)
class Comb:
    """Comb sampling: lay the marginals end to end, and take the cameras under teeth one apart.

    With the first tooth uniform in [0, 1), each camera is taken with exactly its marginal. The
    marginals' ends cut that range into steps, each with one pattern, and `ends` counts in those.
    """

    ends: Ints
    probability: Floats
    """Of each step; 0 for one that only rounding made."""
    teeth: int

    @classmethod
    def of(cls, marginal: Fractions, count: int) -> Comb:
        ends = np.cumsum(marginal.top * _COMB_UNITS // marginal.bottom)
        cuts, step = np.unique(np.append(ends % _COMB_UNITS, 0), return_inverse=True)
        width = np.diff(np.append(cuts, _COMB_UNITS))
        probability = np.where(width > len(ends), width / _COMB_UNITS, 0.0).astype(float)
        whole = (ends // _COMB_UNITS).astype(np.int64)
        return cls(whole * len(cuts) + step[:-1], probability, count)

    def patterns(self, steps: Ints) -> Sparse:
        """CSR, the pattern of each of these steps."""
        teeth = steps[:, None] + len(self.probability) * np.arange(self.teeth)
        camera = np.searchsorted(self.ends, teeth, side="right")
        hit = camera < len(self.ends)
        starts = np.concatenate([[0], np.cumsum(hit.sum(axis=1))])
        shape = len(steps), len(self.ends)
        return sparse.csr_array((np.ones(starts[-1]), camera[hit], starts), shape=shape)
