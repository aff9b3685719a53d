"""The game over all patterns of at most `count` cameras, solved exactly by water-filling.

Any marginals in [0, 1] that sum to at most `count` can be played (see `Comb`). Whichever camera is
attacked, the defender wants its marginal high, which means the attacker's utility low. So one
level serves every target: the lowest to which all cameras can be held. The defender then steers
the attack to the best of the cameras at that level. This covers the general-sum game too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sightplan.arrays import Bools, Floats, Ints, Sparse
from sightplan.solvers.control import Control
from sightplan.solvers.game.payoffs import Payoffs

_HALVINGS = 150
_UNITS = 2**40
_RAREST = 1e-10


def solve(payoffs: Payoffs, count: int, control: Control[Floats]) -> None:
    """Offers the marginals."""
    others = np.ones(len(payoffs.attacker_reward), dtype=bool)
    level = _lowest_level(payoffs, others, count, payoffs.attacker_penalty.max())
    marginal = payoffs.marginal_at(level, 0.0)
    if_attacked = payoffs.marginal_at(level, min(1.0, max(0.0, count - marginal.sum())))
    utility = np.where(payoffs.attacker_reward >= level, payoffs.defender(if_attacked), -np.inf)
    target = int(utility.argmax())
    if payoffs.defender_reward[target] > payoffs.defender_penalty[target]:
        marginal[target] = if_attacked[target]
    # Capacity that cannot raise the utility still makes cameras safer. Unless the game is
    # zero-sum, the target must be left out, to stay the attacker's choice.
    others[target] = payoffs.zero_sum
    capacity = count - marginal[~others].sum()
    lower = _lowest_level(payoffs, others, capacity, payoffs.attacker_penalty.min())
    marginal[others] = payoffs.marginal_at(min(level, lower), 0.0)[others]
    control.method = "water-filling over all patterns"
    control.prove(utility[target])
    control.offer(marginal, utility[target])


def _lowest_level(payoffs: Payoffs, cameras: Bools, capacity: float, floor: float) -> float:
    """The least attacker's utility, from `floor` up, that `capacity` holds these cameras to."""

    def affordable(level: float) -> bool:
        return bool(payoffs.marginal_at(level, 0.0).sum(where=cameras) <= capacity)

    if affordable(floor):
        return floor
    low, high = floor, float(payoffs.attacker_reward.max())
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        low, high = (low, middle) if affordable(middle) else (middle, high)
    return high


@dataclass(frozen=True)
class Comb:
    """Comb sampling: lay the marginals end to end, and take the cameras under teeth one apart.

    With the first tooth uniform in [0, 1), each camera is taken with exactly its marginal.
    """

    ends: Ints
    teeth: int

    @classmethod
    def of(cls, marginal: Floats, count: int) -> Comb:
        return cls(np.cumsum(np.round(marginal * _UNITS).astype(np.int64)), count)

    def patterns(self, offset: Floats) -> Sparse:
        """CSR, one pattern for each place of the first tooth."""
        teeth = (offset * _UNITS).astype(np.int64)[:, None] + _UNITS * np.arange(self.teeth)
        camera = np.searchsorted(self.ends, teeth, side="right")
        hit = camera < len(self.ends)
        starts = np.concatenate([[0], np.cumsum(hit.sum(axis=1))])
        shape = len(offset), len(self.ends)
        return sparse.csr_array((np.ones(starts[-1]), camera[hit], starts), shape=shape)

    def distribution(self) -> tuple[Sparse, Floats]:
        """Every pattern that the comb gives, and its probability."""
        cuts = np.union1d(self.ends % _UNITS, [0, _UNITS]) / _UNITS
        width = np.diff(cuts)
        real = width > _RAREST
        return self.patterns(cuts[:-1][real]), width[real] / width[real].sum()
