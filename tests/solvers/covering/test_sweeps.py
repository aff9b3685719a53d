from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites import Problem, beam, most_value, sweeps
from sightplan.solvers.covering.sites.greedy import extend
from sightplan.solvers.covering.sites.problem import reduce
from sightplan.solvers.selection import Selection
from tests.solvers.covering.oracle import solved

GO = np.zeros(1, np.int8)


def ground_of(sees, value, prices, rate):
    def lists(rows):
        start = np.cumsum([0, *map(len, rows)])
        return Lists(start, np.concatenate(rows).astype(np.int32))

    own = [sorted(np.flatnonzero(row), key=lambda poi: -prices[poi]) for row in sees]
    return beam.Ground(lists(own), lists([np.flatnonzero(c) for c in sees.T]), value, prices, rate)


def street(seed, sites, pois, reach):
    """Each site sees some of the POIs near it, which are numbered along the street."""
    rng = np.random.default_rng(seed)
    apart = abs(rng.integers(pois, size=(sites, 1)) - np.arange(pois))
    return (apart == 0) | (apart < reach) & (rng.random(apart.shape) < 0.6), rng


@pytest.mark.parametrize("seed", range(12))
def test_a_wide_beam_finds_the_best_plan_whatever_the_prices(seed):
    sees, rng = street(seed, 10, 400, (30, 60, 150)[seed % 3])
    value, rate = rng.integers(1, 9, 400) * 1.0, rng.uniform(20, 200)
    prices = value * rng.random(400) * (rng.random(400) < seed / 11)

    def profit(plan):
        return value[sees[list(plan)].any(axis=0)].sum() - rate * len(plan)

    plans = beam.best_plans(ground_of(sees, value, prices, rate), 100_000, GO)
    most = max(profit(plan) for size in range(11) for plan in combinations(range(10), size))
    assert profit(plans[0]) == pytest.approx(most)
    assert len({len(plan) for plan in plans}) == len(plans)


def test_a_narrow_beam_reaches_the_end_even_if_all_drafts_tie():
    sees, _ = street(0, 200, 300, 20)
    ground = ground_of(sees, np.zeros(300), np.zeros(300), 0.0)
    plans = beam.best_plans(ground, 3, GO)
    assert plans
    assert all(len(set(plan)) == len(plan) for plan in plans)
    assert beam.best_plans(ground, 3, np.ones(1, np.int8)) == []


def two_streets():
    """They share no site, and nothing is listed in their order."""
    sees = sparse.block_diag([street(seed, 80, 150, 9)[0] for seed in (1, 2)]).toarray()
    rng = np.random.default_rng(0)
    sees, value = sees[rng.permutation(160)][:, rng.permutation(300)], rng.integers(1, 50, 300)
    return Problem(sparse.csr_array(sees), value * 1.0, Selection.any_of(160, 20))


def test_sweeps_find_the_ends_of_the_ground_and_steer_to_the_number_of_sites():
    problem, rng = two_streets(), np.random.default_rng(0)
    instance, sweeper = reduce(problem).instance, sweeps.Sweeps(GO)
    greedy = extend(instance, per_cost=False)
    plans = [plan for _ in range(12) for plan in sweeper.plans(instance, greedy, rng)]
    best = max(
        problem.value[problem.times_seen(instance.origin[plan]) > 0].sum()
        for plan in plans
        if len(plan) == 20
    )
    assert best == pytest.approx(solved(most_value, problem, 0, gap=0).bound)
    assert best > problem.value[problem.times_seen(instance.origin[greedy]) > 0].sum()


@pytest.mark.parametrize("limit", ["_MOST_PAIRS", "_MOST_SPAN"])
def test_ground_that_is_too_large_is_not_swept(limit, monkeypatch):
    monkeypatch.setattr(sweeps, limit, 3)
    instance = reduce(two_streets()).instance
    greedy = extend(instance, per_cost=False)
    assert sweeps.Sweeps(GO).plans(instance, greedy, np.random.default_rng(0)) == []
