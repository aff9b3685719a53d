"""The first-order steps, against HiGHS on the same program with a column for each fine."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from sightplan.solvers.primal_dual import SoftProgram, approach

ROWS, COLUMNS = 15, 25


def random_program(seed):
    rng = np.random.default_rng(seed)
    matrix = np.where(rng.random((ROWS, COLUMNS)) < 0.3, rng.integers(-1, 4, (ROWS, COLUMNS)), 0)
    lower = np.where(np.arange(COLUMNS) < 2, 1.0, 0.0)
    limit, fine = matrix @ lower + rng.uniform(0.5, 2, ROWS), rng.choice([0.3, np.inf], ROWS)
    gain = rng.uniform(-1, 4, COLUMNS)
    return SoftProgram(gain, lower, sparse.csr_array(matrix.astype(float)), limit, fine)


@pytest.mark.parametrize("seed", range(5))
def test_shares_and_prices_come_to_the_optimum(seed):
    gain, lower, matrix, limit, fine = program = random_program(seed)
    is_soft = np.isfinite(fine)
    best = -linprog(
        np.append(-gain, fine[is_soft]),
        np.hstack([matrix.toarray(), -np.eye(ROWS)[:, is_soft]]),
        limit,
        bounds=[(least, 1) for least in lower] + [(0, None)] * is_soft.sum(),
    ).fun
    shares, prices = lower, np.zeros(ROWS)
    for _ in range(40):
        shares, prices = approach(program, shares, prices, 1.0, 500, np.zeros(1, np.int8))
    over, net = (matrix @ shares - limit).clip(0), gain - matrix.T @ prices
    assert over[~is_soft].max() < 1e-4
    assert gain @ shares - fine[is_soft] @ over[is_soft] == pytest.approx(best, rel=1e-4)
    assert limit @ prices + np.maximum(net, net * lower).sum() == pytest.approx(best, rel=1e-4)


def test_a_halt_ends_the_steps_after_the_first():
    program = random_program(0)
    halted, one = (
        approach(program, program.lower, np.zeros(ROWS), 1.0, steps, np.array([halt], np.int8))
        for steps, halt in ((10**6, 1), (1, 0))
    )
    assert np.array_equal(np.concatenate(halted), np.concatenate(one))
