"""Compiles the kernels that a small example settles without."""

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering import compile_kernels
from sightplan.solvers.traffic.strategies import BlockProblem, place


def warm() -> None:
    seconds = sparse.csr_array(np.random.default_rng(0).random((12, 30)) < 0.3).astype(float)
    hits, blocks = np.ones(seconds.nnz, dtype=np.int32), np.arange(12)
    placement = BlockProblem("time_in_view", seconds, hits, np.ones(30), 1.0, blocks[:0], blocks, 3)
    place(placement, Control[Ints](gap=0), effort=0.01)
    compile_kernels()
