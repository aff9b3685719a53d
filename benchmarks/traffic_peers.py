"""Greedy selection by apricot or submodlib. Runs under the peers' own interpreter.

Arguments: the peer, a matrix of blocks by vehicles, the strategy, and the number of picks.
"""

import json
import sys
import time

from scipy import sparse


def with_apricot(matrix, strategy, count, optimizer):
    from apricot import FeatureBasedSelection, MaxCoverageSelection
    from numba import njit

    # Its own "sigmoid" is this function, but does not compile for a sparse matrix.
    gain = njit(lambda load: load / (1 + load))

    def select(matrix, count):
        if strategy == "unique_vehicles":
            selector = MaxCoverageSelection(count, optimizer=optimizer)
        else:
            selector = FeatureBasedSelection(count, concave_func=gain, optimizer=optimizer)
        started = time.perf_counter()
        return selector.fit(matrix).ranking.tolist(), time.perf_counter() - started

    # It compiles in every fit. A tiny second fit measures that, and it is not counted.
    _, compiling = [select(matrix[:50], 2) for _ in range(2)][-1]
    picks, seconds = select(matrix, count)
    return picks, seconds - compiling


def with_submodlib(matrix, count):
    from submodlib import SetCoverFunction

    sets = [set(vehicles) for vehicles in matrix.tolil().rows]
    function = SetCoverFunction(len(sets), sets, matrix.shape[1])
    started = time.perf_counter()
    picks = function.maximize(count, optimizer="LazyGreedy", show_progress=False)
    return [block for block, _ in picks], time.perf_counter() - started


if __name__ == "__main__":
    peer, path, strategy, count = sys.argv[1:]
    matrix = sparse.csr_matrix(sparse.load_npz(path))
    if peer == "submodlib":
        picks, seconds = with_submodlib(matrix, int(count))
    else:
        picks, seconds = with_apricot(matrix, strategy, int(count), peer.partition(" ")[2])
    print(json.dumps({"picks": picks, "seconds": seconds}))
