"""MX1 camera by camera on SCIP, to close the gap of small problems with `pois_per_camera`.

The model is the paper's, with idle cameras allowed and three additions that keep an optimal plan:
no share is larger than the known bound needs, each POI has a site that could beat the known plan,
and the worst damage lies between those two.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.schedule.problem import Plan, Problem, needed_cover


def solve_exactly(
    problem: Problem, bound: float, damage: float, seconds: float, control: Control[Any]
) -> tuple[Plan | None, float]:
    """Look for a plan whose worst damage is below `damage`: its pairs, and a bound.

    The shares are left at 0: GLOP finds them more exactly.
    """
    sites, shifts, cameras = len(problem.selection), problem.probability.shape[0], problem.cameras
    needy = np.flatnonzero(problem.value > bound)
    value, pairs = problem.value[needy], problem.probability[:, needy].tocoo()
    pair, camera = np.divmod(np.arange(pairs.nnz * cameras), cameras)
    site, poi, seen = pairs.row[pair], pairs.col[pair], pairs.data[pair]
    of_poi, of_pair = _sums(poi, len(needy)), _sums(pair, pairs.nnz)
    of_camera = _sums(site * cameras + camera, shifts * cameras)
    tower = _sums(np.arange(shifts * cameras) // (cameras * problem.periods), sites).T
    most = sparse.diags_array(np.minimum(1.0, needed_cover(value, bound)[poi] / seen))
    owner = pairs.row // problem.periods
    good = pairs.data >= needed_cover(value, damage)[pairs.col] - 1e-12
    sight = sparse.coo_array((good.astype(float), (pairs.col, owner)), shape=(len(needy), sites))
    slots = min(problem.pois_per_camera or len(needy), len(needy))
    rules, limits = problem.selection.rows()
    relief = sparse.coo_array((damage / value)[:, None])
    # Columns: towers, assignments, shares, and the worst damage in units of `damage`.
    rows: list[tuple[list[Sparse], Floats | float]] = [
        ([None, None, -of_poi @ sparse.diags_array(seen), -relief], -1.0),
        ([rules, None, None, None], limits),
        ([-tower, None, of_camera, None], 0.0),
        ([None, None, of_poi, None], 1.0),
        ([None, -most, sparse.eye_array(len(pair)), None], 0.0),
        ([-slots * tower, of_camera, None, None], 0.0),
        ([-_sums(owner, sites).T, of_pair, None, None], 0.0),
        ([-sight, None, None, None], np.where(value > damage, -1.0, 0.0)),
    ]
    heights = [next(b.shape[0] for b in blocks if b is not None) for blocks, _ in rows]
    upper = [np.broadcast_to(top, height) for (_, top), height in zip(rows, heights, strict=True)]
    column = np.arange(sites + 2 * len(pair) + 1)
    program = linear.Program(
        cost=np.where(column == column[-1], 1.0, 0.0),
        matrix=sparse.block_array([blocks for blocks, _ in rows]),
        row_upper=np.concatenate(upper),
        lower=np.concatenate([problem.selection.fixed, np.zeros(2 * len(pair)), [bound / damage]]),
        integer=column < sites + len(pair),
    )
    options = {"numerics/feastol": 1e-8}
    found = linear.solve(
        program, control, engine="scip", time_limit=seconds, gap=control.gap / 2, options=options
    )
    proven = damage * min(1.0, found.bound)
    if found.values is None:
        return None, proven
    used = np.flatnonzero(found.values[sites : sites + len(pair)] > 0.5)
    return Plan(site[used], camera[used], needy[poi[used]], np.zeros(len(used))), proven


def _sums(owner: Ints, owners: int) -> Sparse:
    """The matrix that adds up columns by their owner."""
    entries = np.ones(len(owner)), (owner, np.arange(len(owner)))
    return sparse.csr_array(entries, shape=(owners, len(owner)))
