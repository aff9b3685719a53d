"""MX1 and AVG1 as Salmeron and Wood print them, and MX1 pooled: baselines and test oracles."""

import numpy as np
from scipy import sparse

from sightplan.solvers import linear


def printed_model(
    probability, value, towers, cameras, pois_per_camera, *, weight=None, fixed=False, busy=True
):
    """Constraints (2) to (11) for a dense sites by POIs `probability`; with `weight`, AVG1.

    Without `busy`, (3) and (4) are upper limits, so towers may stay unbuilt and cameras idle.
    """
    sites, pois = probability.shape
    eye, kron = sparse.eye_array, sparse.kron
    shares = sites * cameras * pois
    by_poi = kron(np.ones((1, sites * cameras)), eye(pois))
    by_camera = kron(eye(sites * cameras), np.ones((1, pois)))
    by_tower_and_poi = kron(eye(sites), kron(np.ones((1, cameras)), eye(pois)))
    camera_tower = kron(eye(sites), np.ones((cameras, 1)))
    cover = by_poi @ sparse.diags_array(np.repeat(probability, cameras, axis=0).ravel())
    slack = 0 if busy else np.inf
    # The columns are y, y-bar, f and z.
    rows = [
        ([None, None, sparse.diags_array(value) @ cover, np.ones((pois, 1))], value, np.inf),
        ([np.ones((1, sites)), None, None, None], towers - slack, towers),
        ([-camera_tower, None, by_camera, None], -slack, 0),
        ([None, None, by_poi, None], -np.inf, 1),
        ([None, -eye(shares), eye(shares), None], -np.inf, 0),
        ([-pois_per_camera * camera_tower, by_camera, None, None], -np.inf, 0),
        ([-kron(eye(sites), np.ones((pois, 1))), by_tower_and_poi, None, None], -np.inf, 0),
    ]
    heights = [next(b.shape[0] for b in blocks if b is not None) for blocks, _, _ in rows]
    lower, upper = (
        np.concatenate(
            [np.broadcast_to(row[side], n) for row, n in zip(rows, heights, strict=True)]
        )
        for side in (1, 2)
    )
    column = np.arange(sites + 2 * shares + 1)
    cost = np.where(column == column[-1], 1.0, 0.0)
    if weight is not None:
        cost = np.concatenate([np.zeros(sites + shares), -(cover.T @ weight), [0.0]])
    return linear.Program(
        cost,
        sparse.block_array([blocks for blocks, _, _ in rows]),
        lower,
        upper,
        lower=np.concatenate([np.broadcast_to(fixed, sites), np.zeros(2 * shares + 1)]),
        upper=np.where(column < sites + shares, 1.0, np.inf),
        integer=column < sites + shares,
        offset=0.0 if weight is None else weight.sum(),
    )


def pooled_model(probability, value, towers, cameras):
    """MX1 with shares by tower, which tower-schedule solves without `pois_per_camera`."""
    sites, pois = probability.shape
    eye, kron, shares = sparse.eye_array, sparse.kron, probability.size
    by_poi = kron(np.ones((1, sites)), eye(pois))
    averted = by_poi @ sparse.diags_array((probability * value).ravel())
    # The columns are y, f and z.
    blocks = [
        [None, -averted, -np.ones((pois, 1))],
        [None, by_poi, None],
        [np.ones((1, sites)), None, None],
        [-cameras * eye(sites), kron(eye(sites), np.ones((1, pois))), None],
        [-kron(eye(sites), np.ones((pois, 1))), eye(shares), None],
    ]
    column = np.arange(sites + shares + 1)
    return linear.Program(
        np.where(column == column[-1], 1.0, 0.0),
        sparse.block_array(blocks),
        row_upper=np.r_[-value, np.ones(pois), towers, np.zeros(sites + shares)],
        upper=np.where(column == column[-1], np.inf, 1.0),
        integer=column < sites,
    )
