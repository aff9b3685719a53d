"""Values and costs as whole numbers, so that sums are exact and ties are true ties."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Floats, Ints

ROOM = 2**60
"""No sum that a search forms is much above this."""

_NOISE, _ALIKE = 1e-15, 1e-10


@dataclass(frozen=True)
class Units:
    """What one unit is worth, and how much the rounding can hide."""

    size: float = 1.0
    error: float = 0.0
    """The sum of all rounding errors."""
    relative_error: float = 0.0
    """The largest error of one amount, as a share of its rounded form."""

    def at_most(self, units: float) -> float:
        """The most that amounts which add up to `units` can really be worth."""
        return units * self.size + self._slack(units)

    def at_least(self, units: float) -> float:
        """The least that they can really be worth."""
        return units * self.size - self._slack(units)

    def as_good(self, units: int) -> int:
        """The fewest units that may really be worth as much, but for rounding."""
        return units - int(min(2 * self.error / self.size, _ALIKE * units))

    def _slack(self, units: float) -> float:
        return min(self.error, self.relative_error * units * self.size)


def whole_numbers(amounts: Floats, repeats: Ints | int = 1) -> tuple[Ints, Units]:
    """Count `amounts` in the largest decimal unit that keeps them exact, if one fits.

    Their sum, each taken `repeats` times, stays within `ROOM`; a positive amount stays positive.
    """
    positive = amounts > 0
    if not positive.any():
        return np.zeros(len(amounts), dtype=np.int64), Units()
    largest = float(amounts.max())
    magnitude = math.log10(largest) + math.log10(float((amounts / largest * repeats).sum()))
    finest = min(300, math.floor(math.log10(ROOM) - magnitude))
    for digits in range(min(finest, -math.floor(math.log10(largest))), finest + 1):
        scaled = amounts * 10.0**digits
        whole = np.maximum(np.rint(scaled), positive)
        errors = np.abs(scaled - whole)
        if (errors <= _NOISE * scaled).all():
            break
    counts = whole.astype(np.int64)
    divisor = int(np.gcd.reduce(counts))
    size = 10.0**-digits
    relative_error = float((errors[positive] / whole[positive]).max())
    return counts // divisor, Units(size * divisor, float(errors.sum()) * size, relative_error)
