"""A Stackelberg security game, in exact arithmetic.

The attacker knows each camera's probability of being at high resolution (its marginal), attacks
where that pays best, and breaks ties for the defender. The defender's utility jumps at such a tie,
and the best strategy always sits on one, so no tolerance is safe: payoffs are whole numbers of a
common unit, and marginals are fractions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sightplan.core.arrays import Bools, Floats, Ints, Sparse

Whole = NDArray[Any]
"""Python's integers, which have no limit, in an array of objects."""


@dataclass(frozen=True)
class Fractions:
    """An array of fractions that are never reduced, which is what makes `Fraction` slow."""

    top: Whole
    bottom: Whole

    @classmethod
    def over(cls, top: Ints | Whole, bottom: int) -> Fractions:
        return cls(top.astype(object), np.full(len(top), bottom, dtype=object))

    def __getitem__(self, place: int) -> Fraction:
        return Fraction(self.top[place], self.bottom[place])

    def take(self, places: Ints) -> Fractions:
        return Fractions(self.top[places], self.bottom[places])

    def where(self, kept: Bools, other: Fractions) -> Fractions:
        top, bottom = np.where(kept, self.top, other.top), np.where(kept, self.bottom, other.bottom)
        return Fractions(top, bottom)

    @cached_property
    def floats(self) -> Floats:
        """Each correctly rounded, so that no two change their order."""
        return np.asarray(self.top / self.bottom, dtype=float)

    def minus(self, number: Fraction) -> Whole:
        """Has the sign of each fraction less `number`."""
        return np.asarray(self.top * number.denominator - self.bottom * number.numerator)

    def largest(self) -> Ints:
        """The places of all that are the largest."""
        places = np.flatnonzero(self.floats == self.floats.max())
        while ((above := self.take(places).minus(self[places[len(places) // 2]])) > 0).any():
            places = places[above > 0]
        return np.asarray(places[above == 0])


@dataclass(frozen=True)
class Outcome:
    camera: int
    defender: Fraction
    attacker: Fraction


@dataclass(frozen=True)
class Payoffs:
    """For an attack at each camera, times `scale`. At high resolution the defender gets the reward
    and the attacker the penalty; otherwise, the other two. No penalty is above its reward.
    """

    defender_reward: Whole
    defender_penalty: Whole
    attacker_reward: Whole
    attacker_penalty: Whole
    scale: int

    @classmethod
    def of(cls, payoffs: Floats) -> Payoffs:
        """From four rows, in the order of the fields."""
        (one, two, three, four), scale = _whole(payoffs)
        return cls(one, two, three, four, scale)

    @classmethod
    def of_values(cls, value: Floats) -> Payoffs:
        """The paper's zero-sum game, with values as shares of the largest."""
        stake = _whole(value)[0]
        return cls(stake, -stake, stake, -stake, stake.max() or 1)

    def __len__(self) -> int:
        return len(self.attacker_reward)

    @property
    def zero_sum(self) -> bool:
        caught = np.array_equal(self.defender_reward, -self.attacker_penalty)
        return caught and np.array_equal(self.defender_penalty, -self.attacker_reward)

    @cached_property
    def deterrence(self) -> Whole:
        """What high resolution takes from the attacker."""
        return np.asarray(self.attacker_reward - self.attacker_penalty)

    def defender(self, marginal: Fractions) -> Fractions:
        return self._utility(self.defender_penalty, self.defender_reward, marginal)

    def attacker(self, marginal: Fractions) -> Fractions:
        return self._utility(self.attacker_reward, self.attacker_penalty, marginal)

    def respond(self, marginal: Fractions) -> Outcome:
        """The attacker's best camera; among several, the defender's best."""
        attacker, defender = self.attacker(marginal), self.defender(marginal)
        tied = attacker.largest()
        camera = int(tied[defender.take(tied).largest()[0]])
        return Outcome(camera, defender[camera], attacker[camera])

    def if_fixed(self, patterns: Sparse) -> Whole:
        """The defender's payoff from always playing one of these patterns (CSR), for each."""
        attacker = np.concatenate([self.attacker_reward, self.attacker_penalty])
        defender = np.concatenate([self.defender_penalty, self.defender_reward])
        order = np.lexsort((defender, attacker))
        (low, high), best = np.argsort(order).reshape(2, -1), []
        for pattern in np.split(patterns.indices, patterns.indptr[1:-1]):
            rank = low.copy()
            rank[pattern] = high[pattern]
            best.append(rank.max())
        return np.asarray(defender[order[best]])

    def marginal_at(self, level: Fraction, indifferent: Fraction | int) -> Fractions:
        """The marginals that bring the attacker's utility to `level`, as far as [0, 1] allows.

        A camera that does not deter gets `indifferent`.
        """
        top, bottom = (level * self.scale).as_integer_ratio()
        most = self.deterrence * bottom
        drop = np.minimum(np.maximum(self.attacker_reward * bottom - top, 0), most)
        tops = np.full(len(self), indifferent.numerator, object)
        others = Fractions.over(tops, indifferent.denominator)
        return Fractions(drop, most).where(most > 0, others)

    def reaching(self, level: Fraction) -> Ints:
        """The cameras that can give the attacker `level` or more."""
        return np.flatnonzero(self.attacker_reward >= math.ceil(level * self.scale))

    def _utility(self, low: Whole, high: Whole, marginal: Fractions) -> Fractions:
        top = low * marginal.bottom + (high - low) * marginal.top
        return Fractions(top, marginal.bottom * self.scale)


def _whole(numbers: Floats) -> tuple[Whole, int]:
    """The numbers times a scale that makes them whole. Each counts as the decimal it prints."""
    distinct, place = np.unique(numbers, return_inverse=True)
    ratios = [Decimal(repr(number)).as_integer_ratio() for number in distinct.tolist()]
    scale = math.lcm(*{bottom for _, bottom in ratios})
    whole = np.array([top * (scale // bottom) for top, bottom in ratios], dtype=object)
    return whole[place].reshape(numbers.shape), scale
