"""Small random placements, and their answers by trying every plan."""

from itertools import combinations, product

import numpy as np
from scipy import sparse

from sightplan.solvers.placement.problem import Problem
from sightplan.solvers.selection import Selection
from tests.solvers.test_selection import every_set, random_selection


def random_placement(seed, *, sites=9, pois=12, limit=None, worst_case=False):
    rng = np.random.default_rng(seed)
    shape = sites, pois
    chance = [
        rng.uniform(0.05, 0.95, shape),
        rng.choice([1, 1, 0.5, 0.3, 1e-7, 1 - 1e-12], shape),
        np.full(shape, 0.5),
        np.ones(shape),
        np.minimum(rng.uniform(0.1, 1.3, shape), 1),
    ][seed % 5]
    value = [
        rng.integers(0, 10, pois).astype(float),
        10.0 ** rng.integers(-6, 10, pois) * np.where(rng.random(pois) < 0.9, 1, 0),
        rng.uniform(1, 2, pois),
    ][seed % 3]
    rate = rng.choice([0, 0.5, 1, 3], pois) if rng.random() < 0.3 else np.ones(pois)
    in_range = rng.random(shape) < rng.choice([0.3, 0.5, 0.8])
    probability = sparse.csr_array(np.where(in_range, chance, 0))
    selection = Selection.any_of(sites, int(rng.integers(1, sites // 2 + 2)))
    if rng.random() < 0.6:
        selection = random_selection(rng, sites)
    return Problem(probability, value, rate, selection, limit, worst_case)


def is_allowed(selection, sites):
    groups = [group for group in selection.group[sites] if group >= 0]
    return (
        set(np.flatnonzero(selection.fixed)) <= set(sites)
        and len(set(groups)) == len(groups)
        and (selection.max_sites is None or len(sites) <= selection.max_sites)
        and (selection.budget is None or selection.cost[sites].sum() <= selection.budget + 1e-9)
    )


def every_miss(problem):
    """A row for each plan: every POI's chance of a miss."""
    chance, rows = problem.probability.toarray(), []
    pois = np.arange(chance.shape[1])
    for sites in every_set(len(chance)):
        if is_allowed(problem.selection, sites):
            options = []
            for site in sites:
                seen = np.flatnonzero(chance[site])
                picks = combinations(seen, min(len(seen), problem.pois_per_tower or len(seen)))
                miss = 1 - chance[site]
                options.append([np.where(np.isin(pois, pick), miss, 1) for pick in picks])
            rows += [np.prod([np.ones(len(pois)), *misses], axis=0) for misses in product(*options)]
    return np.array(rows)


def miss_of(problem, plan):
    """Every POI's chance of a miss, after checking that the plan is allowed."""
    assert is_allowed(problem.selection, plan.sites)
    pairs = problem.probability.tocoo()
    watched = np.flatnonzero(np.isin(pairs.row, plan.sites)) if plan.pairs is None else plan.pairs
    assert len(set(watched)) == len(watched)
    assert set(pairs.row[watched]) <= set(plan.sites)
    if problem.pois_per_tower:
        assert np.bincount(pairs.row[watched]).max(initial=0) <= problem.pois_per_tower
    miss = np.ones(pairs.shape[1])
    for pair in watched:
        miss[pairs.col[pair]] *= 1 - pairs.data[pair]
    return miss
