"""Each method by itself: in a whole search, greedy and the reductions settle most small cases."""

from functools import cache
from itertools import combinations, islice

import numpy as np
import pytest

from sightplan.core.control import Control
from sightplan.core.parallel import in_parallel
from sightplan.solvers.covering.sites import cp_sat, primal_dual, tree
from sightplan.solvers.covering.sites.anneal import anneal
from sightplan.solvers.covering.sites.districts import SharedPlan
from sightplan.solvers.covering.sites.diving import dives
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend
from sightplan.solvers.covering.sites.problem import reduce
from sightplan.solvers.covering.sites.relaxation import Relaxation
from sightplan.solvers.covering.sites.swaps import smaller_cover
from sightplan.solvers.covering.sites.units import ROOM, whole_numbers
from sightplan.solvers.covering.sites.weighting import cheaper_cover
from sightplan.solvers.linear import Program, solve
from tests.solvers.covering.oracle import WEIGHTS, every_plan, random_problem, town

GO = Control(time_limit=np.inf)
SEEDS = range(1000, 1060)


@cache
def reduced_case(seed, backup=True):
    """An instance with at least one site, and the value and cost of each plan that it allows."""
    problem, weight = random_problem(seed, limited=backup), WEIGHTS[seed % 7] * backup
    reduced = reduce(problem, 1 - weight, weight)
    instance, plans = reduced.instance, {}
    if not instance.sites:
        return reduced_case(seed + 1000, backup)
    for whole_plan in every_plan(problem):
        plan = instance.local(whole_plan)
        plans[tuple(plan)] = instance.value(plan), int(instance.cost[plan].sum())
    return instance, plans


@pytest.mark.parametrize("seed", SEEDS)
def test_the_tree_search_finds_the_most_value_and_the_least_cost_unaided(seed):
    instance, plans = reduced_case(seed)
    most = max(value for value, _ in plans.values())
    plan, complete = tree.search(instance, 0, cheapest=False, work=np.inf, control=GO)
    assert complete
    assert plans[tuple(sorted(plan))][0] == most
    for need in (most, most * 2 // 3):
        plan, complete = tree.search(instance, need, cheapest=True, work=np.inf, control=GO)
        value, cost = plans[tuple(sorted(plan))]
        assert complete
        assert value >= need
        assert cost == min(cost for value, cost in plans.values() if value >= need)


@pytest.mark.parametrize("seed", SEEDS)
def test_cp_sat_finds_the_most_value_unaided_and_reports_only_valid_bounds(seed):
    instance, plans = reduced_case(seed)
    most, found, bounds = max(value for value, _ in plans.values()), [], []
    value = cp_sat.amounts(instance, once=instance.first, twice=instance.second)
    assert cp_sat.maximise(
        instance, value, [], Control(), found=found.append, bounded=bounds.append
    )
    assert plans[tuple(found[-1])][0] == most
    assert all(bound >= most for bound in bounds)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_plan_is_above_the_dual_bound_at_any_stage_of_the_relaxation(seed):
    instance, plans = reduced_case(seed)
    relaxation = Relaxation(instance, NO_SITES)
    for _ in range(4):
        dual_bound = relaxation.dual_bound
        for plan, (value, cost) in plans.items():
            assert value <= dual_bound.at(cost) - dual_bound.reduced_cost[list(plan)].max(initial=0)
        relaxation.improve(GO)


@pytest.mark.parametrize("limits", [{"max_sites": 30}, {"budget": 40}])
def test_the_relaxation_takes_the_same_steps_on_several_threads(limits, monkeypatch):
    monkeypatch.setattr(primal_dual, "_PAIRS_A_THREAD", 10)
    instance = reduce(town(0, 300, 500, 0.08, **limits), 0.7, 0.3).instance
    alone, shared = (Relaxation(instance, NO_SITES) for _ in range(2))
    for relaxation, threads in ((alone, 1), (shared, 3)):
        relaxation.improve(GO, threads=threads)
    assert alone.shares.sum() > 1
    assert shared.shares == pytest.approx(alone.shares, abs=1e-9)
    assert shared.prices[0] == pytest.approx(alone.prices[0], rel=1e-7, abs=1e-3)


def test_annealing_keeps_to_the_limits_and_nearly_always_finds_the_most_value():
    hits = 0
    for seed in SEEDS:
        (instance, plans), rng = reduced_case(seed), np.random.default_rng(seed)
        start = extend(instance, per_cost=True)[-1:]
        plan = anneal(instance, start, sweeps=100, heat=(1.0, 0.01), rng=rng, control=GO)
        if plans[tuple(sorted(plan))][0] == max(value for value, _ in plans.values()):
            hits += 1
    assert hits >= 0.85 * len(SEEDS)


@pytest.mark.parametrize("seed", SEEDS)
def test_row_weighting_finds_the_cheapest_whole_cover_or_none(seed):
    instance, plans = reduced_case(seed, backup=False)
    costs = [cost for value, cost in plans.values() if value == instance.first.sum()]
    plan = cheaper_cover(instance, NO_SITES, work=3e5, rng=np.random.default_rng(0), control=GO)
    expected = (instance.first.sum(), min(costs)) if costs else (0, 0)
    assert plans[tuple(sorted(plan))] == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_swaps_find_the_smallest_whole_cover(seed):
    instance, _ = reduced_case(seed, backup=False)
    everything, total = np.arange(instance.sites), instance.first.sum()
    plans = (np.array(plan) for size in everything for plan in combinations(everything, size + 1))
    fewest = next(len(plan) for plan in plans if instance.value(plan) == total)
    plan = smaller_cover(instance, everything, work=3e4, rng=np.random.default_rng(0), control=GO)
    assert (instance.value(plan), len(plan)) == (total, fewest)


@pytest.mark.parametrize("seed", range(5))
def test_dives_give_whole_covers_close_to_the_cheapest(seed):
    instance = reduce(town(seed, 300, 120, 0.12)).instance
    instance = instance._replace(group=np.arange(instance.sites), slots=instance.sites)
    program = Program(instance.cost * 1.0, instance.by_row(), row_lower=1, integer=True)
    least, rng = solve(program, Control()).objective, np.random.default_rng(seed)
    plans = list(islice(dives(instance, np.arange(instance.sites), rng, GO), 6))
    assert all(instance.times_seen(plan).all() for plan in plans)
    assert least - 1e-6 <= instance.cost[plans[-1]].sum() <= 1.01 * least


@pytest.mark.parametrize("limits", [{"max_sites": 60}, {"budget": 90}])
@pytest.mark.parametrize("weight", [0, 0.6])
def test_reworking_districts_keeps_to_the_limits_and_gains_on_greedy(limits, weight):
    problem, rng = town(0, 500, 900, 0.06, **limits), np.random.default_rng(0)
    instance = reduce(problem, 1 - weight, weight).instance
    plans = [extend(instance, per_cost=True)]
    shared = SharedPlan(instance, plans[0])
    for _ in range(8):
        in_parallel(lambda own: shared.gain_value(own, GO), rng.spawn(3))
        plans.append(shared.sites)
        assert shared.value == instance.value(shared.sites)
        assert problem.selection.allows(instance.origin[plans[-1]])
    values = [instance.value(plan) for plan in plans]
    assert values == sorted(values)
    assert values[-1] > values[0]


@pytest.mark.parametrize(
    ("amounts", "counts"),
    [([0.1, 0.2, 0.3], [1, 2, 3]), ([0, 2500, 1000], [0, 5, 2]), ([1e-6, 1e9], [1, 10**15])],
)
def test_decimal_amounts_become_exact_whole_numbers(amounts, counts):
    assert whole_numbers(np.array(amounts))[0].tolist() == counts


@pytest.mark.parametrize("amounts", [[1 / 3, np.pi, 1e9], [1e-200, 1e200], [5e-324], [1e307, 1]])
def test_other_amounts_are_rounded_within_the_stated_error(amounts):
    counts, units = whole_numbers(np.array(amounts), 1000)
    assert counts.min() > 0
    assert sum(counts.tolist()) * 1000 <= ROOM
    for amount, count in zip(amounts, counts.tolist(), strict=True):
        assert units.at_least(count) * (1 - 1e-15) <= amount <= units.at_most(count) * (1 + 1e-15)
