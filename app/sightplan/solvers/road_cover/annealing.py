"""Good covers of graphs too large or tangled to prove: anneal, and keep the best of each run."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.solvers.road_cover.graph import Graph

_COLD = 0.07
_DRAWS = 1024
_QUANTILES = (np.arange(_DRAWS) + 0.5) / _DRAWS
_THRESHOLDS = np.log(_QUANTILES / (1 - _QUANTILES))
"""A move is made if its gain passes the temperature times one of these: the heat-bath rule."""


def anneal(graph: Graph, spared: Bools, heat: float, sweeps: int, seed: int, halt: Ints) -> Bools:
    """Cool from `heat`, a share of the local cost."""
    spared = spared.copy()
    pressure = graph.links @ np.where(spared, graph.cost, 0)
    schedule = np.r_[np.linspace(heat, min(heat, _COLD), sweeps), np.zeros(4)]
    links = graph.links.indptr, graph.links.indices
    _sweep(*links, graph.cost, graph.scale, spared, pressure, schedule, _THRESHOLDS, seed, halt)
    return spared


def best_of(graph: Graph, old: Bools, new: Bools) -> Bools:
    """Wherever the two plans differ in a connected patch, take the better one's side."""
    differing = np.flatnonzero(old != new)
    patches = graph.take(differing)
    gain = np.bincount(patches.component, np.where(new[differing], patches.cost, -patches.cost))
    best = old.copy()
    best[differing[gain[patches.component] >= 0]] ^= True
    return best


@kernel
def _sweep(
    starts: Ints,
    neighbours: Ints,
    cost: Floats,
    scale: Floats,
    spared: Bools,
    pressure: Floats,
    schedule: Floats,
    thresholds: Floats,
    seed: int,
    halt: Ints,
) -> None:
    """A move spares a junction and gives its spared neighbours poles, which costs `pressure`."""
    for heat in schedule:
        if halt[0] and heat > 0:
            continue
        for v in range(len(cost)):
            seed = seed * 6364136223846793005 + 1442695040888963407
            needed = heat * scale[v] * thresholds[seed >> 40 & (_DRAWS - 1)]
            if (cost[v] - pressure[v] <= needed) | spared[v]:
                continue
            spared[v] = True
            for arc in range(starts[v], starts[v + 1]):
                u = neighbours[arc]
                pressure[u] += cost[v]
                if spared[u]:
                    spared[u] = False
                    for onward in range(starts[u], starts[u + 1]):
                        pressure[neighbours[onward]] -= cost[u]
