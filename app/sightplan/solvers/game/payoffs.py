"""A Stackelberg security game.

The attacker knows each camera's probability of being at high resolution (its marginal), attacks
where that pays best, and breaks ties for the defender.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.arrays import Floats


@dataclass(frozen=True)
class Payoffs:
    """For an attack at each camera. At high resolution the defender gets the reward and the
    attacker the penalty; otherwise, the other two. No penalty is above its reward.
    """

    defender_reward: Floats
    defender_penalty: Floats
    attacker_reward: Floats
    attacker_penalty: Floats

    @classmethod
    def of_values(cls, value: Floats) -> Payoffs:
        """The paper's zero-sum game, with values as shares of the largest."""
        stake = value / (value.max() or 1.0)
        return cls(stake, -stake, stake, -stake)

    @property
    def zero_sum(self) -> bool:
        caught = np.array_equal(self.defender_reward, -self.attacker_penalty)
        return caught and np.array_equal(self.defender_penalty, -self.attacker_reward)

    @property
    def deterrence(self) -> Floats:
        """What high resolution takes from the attacker."""
        return self.attacker_reward - self.attacker_penalty

    def defender(self, marginal: Floats) -> Floats:
        return marginal * self.defender_reward + (1 - marginal) * self.defender_penalty

    def attacker(self, marginal: Floats) -> Floats:
        return marginal * self.attacker_penalty + (1 - marginal) * self.attacker_reward

    def marginal_at(self, level: float, indifferent: float) -> Floats:
        """The marginals that bring the attacker's utility to `level`, as far as [0, 1] allows.

        A camera that does not deter gets `indifferent`.
        """
        marginal = np.full(len(self.attacker_reward), indifferent)
        drop = np.clip(self.attacker_reward - level, 0.0, self.deterrence)
        np.divide(drop, self.deterrence, out=marginal, where=self.deterrence > 0)
        return marginal
