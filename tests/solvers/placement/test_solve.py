from dataclasses import replace

import numpy as np
import pytest

from sightplan.solvers.control import Control
from sightplan.solvers.placement.local import LocalSearch
from sightplan.solvers.placement.solve import solve
from tests.solvers.placement.oracle import every_miss, miss_of, random_placement

SEEDS = range(30)
SHAPES = {"no limit": {}, "one POI": {"sites": 5, "pois": 5, "limit": 1}}
SHAPES["two POIs"] = {"sites": 4, "pois": 5, "limit": 2}


def close(number):
    return pytest.approx(number, rel=1e-8, abs=1e-12)


def solved(problem, **options):
    return Control(**{"gap": 0.0, "time_limit": 600, **options}).run(lambda control: solve(problem, control))


@pytest.fixture(params=["with local search", "proof alone"])
def methods(request, monkeypatch):
    """Local search finds most small optima, which would hide a bound that cuts them off."""
    if request.param == "proof alone":
        filled = LocalSearch.filled

        def unchanged(search, plan, **options):
            filled(search, plan)
            return plan

        monkeypatch.setattr(LocalSearch, "filled", unchanged)
        monkeypatch.setattr(LocalSearch, "anneal", lambda *_: None)
        monkeypatch.setattr(LocalSearch, "repair", lambda *_: False)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", SEEDS)
def test_expected_damage_is_the_least_of_all_plans(seed, shape, methods):
    problem = random_placement(seed, **SHAPES[shape])
    weight = problem.value * problem.rate
    seen = problem.probability.sum(axis=0) > 0
    misses = every_miss(problem)
    control = solved(problem)
    miss = miss_of(problem, control.plan)
    assert control.objective == close(miss @ weight)
    assert control.bound == close((misses @ weight).min())
    assert miss @ (weight * seen) == close((misses @ (weight * seen)).min())
    assert control.proven


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", SEEDS)
def test_worst_damage_is_the_least_of_all_plans_and_ties_go_by_total(seed, shape, methods):
    problem = random_placement(seed, worst_case=True, **SHAPES[shape])
    misses = every_miss(problem)
    seen = (misses < 1).any(axis=0)
    value, weight = problem.value * seen, problem.value * problem.rate * seen
    control = solved(problem)
    miss = miss_of(problem, control.plan)
    assert control.objective == close((miss * problem.value).max())
    assert control.bound == close((misses * problem.value).max(axis=1).min())
    worst = (misses * value).max(axis=1)
    assert (miss * value).max() == close(worst.min())
    tied = misses[worst <= (miss * value).max() * (1 + 1e-12)]
    assert miss @ weight == close((tied @ weight).min())
    assert control.proven


@pytest.mark.parametrize("worst_case", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("options", [{"time_limit": 0}, {"gap": 0.2}])
def test_a_search_that_ends_early_has_a_plan_and_a_valid_bound(options, shape, worst_case):
    for seed in range(8):
        problem = random_placement(seed, worst_case=worst_case, **SHAPES[shape])
        control = solved(problem, **options)
        damage = np.vstack([miss_of(problem, control.plan), every_miss(problem)]) * problem.value
        objectives = damage.max(axis=1) if worst_case else damage @ problem.rate
        assert control.objective == close(objectives[0])
        assert 0 <= control.bound <= objectives.min() * (1 + 1e-9)


@pytest.mark.parametrize("worst_case", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_no_site_is_chosen_that_adds_nothing(seed, worst_case):
    problem = random_placement(seed, worst_case=worst_case)
    problem = replace(problem, selection=replace(problem.selection, max_sites=9, budget=None))
    plan = solved(problem).plan
    matters = problem.value * (1 if worst_case else problem.rate) > 0
    miss = miss_of(problem, plan)
    for site in plan.sites[~problem.selection.fixed[plan.sites]]:
        without = miss_of(problem, replace(plan, sites=plan.sites[plan.sites != site]))
        assert (without > miss)[matters].any()
