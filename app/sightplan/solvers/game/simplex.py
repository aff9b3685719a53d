"""The simplex method in whole numbers, for programs that floating point cannot settle."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sightplan.solvers.game.payoffs import Whole

_PIVOTS_A_LINE = 5


def maximise(
    gain: Whole, matrix: Whole, limit: Whole, halted: Callable[[], bool]
) -> tuple[Whole, Whole, int] | None:
    """The x >= 0 with `matrix @ x <= limit` that gains most, the rows' prices, and the divisor of
    both; None if halted. No limit may be negative, and x must be bounded.

    Each pivot divides exactly by the one before (Edmonds), so entries grow only as determinants do.
    """
    rows, columns = matrix.shape
    table = np.zeros((rows + 1, columns + 1), dtype=object)
    table[:-1, :-1], table[:-1, -1], table[-1, :-1] = matrix, limit, -gain
    free, basic, divisor = np.arange(columns), columns + np.arange(rows), 1
    patience = _PIVOTS_A_LINE * (rows + columns)
    while len(gaining := np.flatnonzero(table[-1, :-1] < 0)):
        if halted():
            return None
        # The steepest column may cycle, so in the end the first is taken (Bland).
        patience -= 1
        column = gaining[(table[-1, gaining] if patience > 0 else free[gaining]).argmin()]
        row = min(
            np.flatnonzero(table[:-1, column] > 0),
            key=lambda row: (Fraction(table[row, -1], table[row, column]), basic[row]),
        )
        pivot, across, down = table[row, column], table[row].copy(), table[:, column].copy()
        table = (table * pivot - np.outer(down, across)) // divisor
        table[row], table[:, column] = across, -down
        table[row, column], divisor = divisor, pivot
        basic[row], free[column] = free[column], basic[row]
    values, prices = np.zeros((2, columns + rows), dtype=object)
    values[basic], prices[free] = table[:-1, -1], table[-1, :-1]
    return values[:columns], prices[columns:], divisor
