"""Primal-dual hybrid gradient steps, for a linear program that changes between short runs.

Each run goes on from any point, releases the interpreter lock and can be halted. OR-Tools' solvers
do not offer all three. What it returns is only near a solution, so a caller proves its own bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.kernels import kernel, lean_kernel


class SoftProgram(NamedTuple):
    """The most `gain @ x`, for x from `lower` to 1, where `matrix @ x <= limit`."""

    gain: Floats
    lower: Floats
    matrix: Sparse
    limit: Floats
    fine: Floats
    """A row may be broken at this cost a unit."""


class _Rows(NamedTuple):
    start: Ints
    columns: Ints
    entries: NDArray[np.float32]

    @classmethod
    def of(cls, matrix: Sparse) -> _Rows:
        start, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
        return cls(start, columns, matrix.data.astype(np.float32))


def approach(
    program: SoftProgram, shares: Floats, prices: Floats, usual_price: float, steps: int, halt: Ints
) -> tuple[Floats, Floats]:
    """The means of the columns' shares and of the rows' prices, over so many steps from these."""
    gain, lower, matrix, limit, fine = program
    sizes = abs(matrix)
    by_column = 1 / (usual_price * (sizes.sum(axis=0) + 1e-9))
    by_row = usual_price / (sizes.sum(axis=1) + 1e-9)
    primal = np.stack([shares, gain, lower, by_column])
    dual = np.stack([prices, limit, fine, by_row])
    return _iterate(_Rows.of(matrix), _Rows.of(matrix.T.tocsr()), primal, dual, steps, halt)


@lean_kernel
def _multiply(rows: _Rows, vector: Floats, product: Floats) -> None:
    start, columns, entries = rows
    for row in range(len(product)):
        total = 0.0
        for place in range(start[row], start[row + 1]):
            total += entries[np.uint64(place)] * vector[np.uint32(columns[np.uint64(place)])]
        product[row] = total


@kernel
def _iterate(
    rows: _Rows, columns: _Rows, primal: Floats, dual: Floats, steps: int, halt: Ints
) -> tuple[Floats, Floats]:
    shares, gain, lower, by_column = primal[0], primal[1], primal[2], primal[3]
    prices, limit, fine, by_row = dual[0], dual[1], dual[2], dual[3]
    share_sums, price_sums, taken = np.zeros(len(shares)), np.zeros(len(prices)), 0
    ahead, used = np.empty(len(shares)), np.empty(len(prices))
    while taken < steps and not (taken and halt[0]):
        _multiply(columns, prices, ahead)
        for at in range(len(shares)):
            share = min(1.0, max(lower[at], shares[at] + by_column[at] * (gain[at] - ahead[at])))
            ahead[at], shares[at] = 2 * share - shares[at], share
            share_sums[at] += share
        _multiply(rows, ahead, used)
        for at in range(len(prices)):
            prices[at] = min(fine[at], max(0.0, prices[at] + by_row[at] * (used[at] - limit[at])))
            price_sums[at] += prices[at]
        taken += 1
    return share_sums / taken, price_sums / taken
