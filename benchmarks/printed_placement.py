"""Tower placement as Salmeron and Wood print it, for at most `towers` of the sites."""

import numpy as np
from scipy import sparse

from sightplan.solvers.linear import Program


def flow_model(probability, value, towers, *, worst_case=False):
    """NETavg1: a unit of "undetected" flows past each POI's sites, on a bypass or a lossy arc.

    With `worst_case` it minimises the largest outflow in place of their sum.
    """
    by_poi = sparse.csc_array(probability)
    (sites, pois), arcs = by_poi.shape, by_poi.nnz
    poi, arc = np.repeat(np.arange(pois), np.diff(by_poi.indptr)), np.arange(arcs)
    first, last = np.diff(poi, prepend=-1) > 0, np.diff(poi, append=pois) > 0
    same, miss = sparse.eye_array(arcs), sparse.diags_array(1 - by_poi.data)
    previous = sparse.diags_array(np.where(first[1:], 0.0, 1.0), offsets=-1)
    site = sparse.csr_array((np.ones(arcs), (arc, by_poi.indices)), shape=(arcs, sites))
    damage = sparse.csr_array((value[poi[last]], (poi[last], arc[last])), shape=(pois, arcs))
    unseen = np.where(np.diff(by_poi.indptr) == 0, value, 0)
    blocks = [
        ([np.ones((1, sites)), None, None, np.zeros((1, 1))], 0, towers),
        ([None, same - previous, same - previous @ miss, None], first, first),
        ([site, same, None, None], 0, 1),
        ([-site, None, same, None], -1, 0),
    ]
    cost = np.concatenate([np.zeros(sites), damage.sum(0), (damage @ miss).sum(0), [0]])
    if worst_case:
        blocks.append(([None, damage, damage @ miss, -np.ones((pois, 1))], -np.inf, -unseen))
        cost = np.where(np.arange(len(cost)) == len(cost) - 1, 1.0, 0.0)
    heights = [next(b.shape[0] for b in row if b is not None) for row, _, _ in blocks]
    lower, upper = (
        np.concatenate([np.broadcast_to(b[side], n) for b, n in zip(blocks, heights, strict=True)])
        for side in (1, 2)
    )
    return Program(
        cost,
        sparse.block_array([row for row, _, _ in blocks]),
        lower,
        upper,
        upper=np.append(np.ones(len(cost) - 1), value.max()),
        integer=np.arange(len(cost)) < sites,
        offset=0.0 if worst_case else unseen.sum(),
    )


def log_model(probability, value, towers):
    """MIPmx1, for p < 1 and values above 0. Its objective is the log of the worst damage."""
    sites, pois = probability.shape
    logs = np.log1p(-probability.toarray().T)
    matrix = np.block([[np.ones((1, sites)), 0], [logs, -np.ones((pois, 1))]])
    is_site = np.arange(sites + 1) < sites
    return Program(
        np.where(is_site, 0.0, 1.0),
        sparse.csr_array(matrix),
        row_upper=np.append(towers, -np.log(value)),
        lower=np.where(is_site, 0, -np.inf),
        upper=np.where(is_site, 1, np.inf),
        integer=is_site,
    )
