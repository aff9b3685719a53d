from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from sightplan.core.control import Control
from sightplan.solvers.traffic import cover, search
from sightplan.solvers.traffic.strategies import BlockProblem, place

SUBMODULAR = ["unique_vehicles", "time_in_view", "hit_interval", "unique_hit_interval"]


def placement_of(strategy, seed, blocks, vehicles, count, density=0.2):
    rng = np.random.default_rng(seed)
    seconds = sparse.csr_array(rng.random((blocks, vehicles)) < density).astype(float)
    seconds.data = rng.choice([0, 0.3, 2, 15, 400], seconds.nnz)
    weight = (
        rng.choice([1e-320 if seed == 3 else 0.0, 0.05, 1, 2.5, 40], vehicles)
        if seed % 2
        else np.ones(vehicles)
    )
    hits = rng.integers(1, 5, seconds.nnz)
    numbers = np.arange(blocks)
    fixed = seed % 3
    return BlockProblem(
        strategy, seconds, hits, weight, 1e4, numbers[:fixed], numbers[fixed:], count
    )


def costs(placement, plans):
    """The objective of each plan, signed so that less is better."""
    matrix, strategy = placement.seconds.copy(), placement.strategy
    if strategy != "time_in_view":
        matrix.data = placement.hits if strategy == "hit_interval" else np.ones(matrix.nnz)
    dense = matrix.toarray()
    load = dense[np.array(plans)].sum(axis=1) + dense[placement.fixed].sum(axis=0)
    if strategy == "unique_vehicles":
        return -((load > 0) @ placement.weight)
    interval = (placement.span / (placement.weight * load + 1)).mean(axis=1)
    return interval - 1 if strategy == "time_in_view" else interval


def solved(placement, effort, **options):
    """The cost of the plan, the bound on it, and the plan."""
    control = Control(maximise=placement.maximise, gap=0, **options)
    place(placement, control, effort)
    sign = -1 if placement.maximise else 1
    return sign * control.objective, sign * control.bound, control.plan


@pytest.mark.parametrize("strategy", SUBMODULAR)
@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_and_branching_finds_the_optimum(strategy, seed, monkeypatch):
    placement = placement_of(strategy, seed, blocks=16, vehicles=25, count=1 + seed % 5)
    optimum = costs(placement, list(combinations(placement.candidates, placement.count))).min()
    slack = 1e-9 * abs(optimum)
    greedy, first_bound, _ = solved(placement, 0)
    assert first_bound - slack <= optimum <= greedy + slack
    with monkeypatch.context() as patch:
        patch.setattr(search, "_branch", lambda *_: None)
        swapped, price_bound, _ = solved(placement, 0.001)
    assert first_bound <= price_bound <= optimum + slack
    assert swapped <= greedy
    monkeypatch.setattr(search, "_swap", lambda *_: None)
    cost, bound, plan = solved(placement, 0.01)
    assert cost == approx(optimum) == bound
    assert costs(placement, [plan]) == approx(cost)


@pytest.mark.parametrize("strategy", SUBMODULAR)
def test_swaps_beat_greedy_and_prices_beat_its_guarantee(strategy):
    placement = placement_of(strategy, 0, blocks=400, vehicles=600, count=40, density=0.02)
    nothing = costs(placement, np.zeros((1, 0), dtype=int))[0]
    greedy, _, _ = solved(placement, 0)
    cost, bound, plan = solved(placement, 0.05)
    assert bound <= cost < greedy
    assert (nothing - cost) / (nothing - bound) > 0.88
    assert costs(placement, [plan]) == approx(cost)
    assert solved(placement, 0.05)[2].tolist() == plan.tolist()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("program_entries", [0, 10**6])
def test_covering_the_rarest_vehicles_first_ends_at_the_least_cover(
    seed, program_entries, monkeypatch
):
    monkeypatch.setattr(cover, "_PROGRAM_ENTRIES", program_entries)
    monkeypatch.setattr(cover, "_FIRST_ENTRIES", 5)
    placement = placement_of("cover_all", seed, blocks=30, vehicles=40, count=30, density=0.12)
    placement = replace(placement, idle=1)
    sees = placement.seconds.copy()
    sees.data[:] = 1
    sees = sees.toarray().T[(placement.weight > 0) & (sees.sum(axis=0) > 0)]
    lower = np.isin(np.arange(30), placement.fixed)
    least = milp(
        np.ones(30), integrality=1, bounds=(lower, 1), constraints=LinearConstraint(sees, 1)
    )
    size, bound, plan = solved(placement, 1)
    assert size == bound == round(least.fun) + 1 == len(plan) + len(placement.fixed) + 1
    assert sees[:, [*placement.fixed, *plan]].any(axis=1).all()
    assert solved(placement, 0)[1] <= size
