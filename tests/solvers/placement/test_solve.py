from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from sightplan.core.control import Control
from sightplan.solvers.placement import expected
from sightplan.solvers.placement.local import LocalSearch
from sightplan.solvers.placement.problem import Problem
from sightplan.solvers.placement.solve import solve
from sightplan.solvers.placement.tree import Tree
from sightplan.solvers.selection import Selection
from tests.solvers.placement.oracle import every_miss, miss_of, random_placement

SEEDS = range(20)
SHAPES = {"no limit": {}, "one POI": {"sites": 5, "pois": 5, "limit": 1}}
SHAPES["two POIs"] = {"sites": 4, "pois": 5, "limit": 2}


def close(number):
    return pytest.approx(number, rel=1e-8, abs=1e-12)


def solved(problem, **options):
    return Control(**{"gap": 0.0, "time_limit": 600, **options}).run(
        lambda control: solve(problem, control)
    )


@pytest.fixture
def no_local_search(monkeypatch):
    """Local search finds most small optima, which would hide a bound that cuts them off."""
    monkeypatch.setattr(LocalSearch, "filled", lambda _, plan, **__: plan)
    monkeypatch.setattr(LocalSearch, "anneal", lambda *_: None)
    monkeypatch.setattr(LocalSearch, "repair", lambda *_: False)


@pytest.fixture
def methods(request, monkeypatch):
    if request.param != "all methods":
        request.getfixturevalue("no_local_search")
    if request.param == "MIP before tree":
        explore, solve_master = Tree.explore, expected.solve_master

        def then_tree(*arguments, **options):
            solve_master(*arguments, **options)
            monkeypatch.setattr(Tree, "explore", explore)

        monkeypatch.setattr(Tree, "explore", lambda *_, **__: None)
        monkeypatch.setattr(expected.ExpectedSearch, "_explore", skip_if_timed)
        monkeypatch.setattr(expected, "solve_master", then_tree)


def skip_if_timed(search, tree, seconds, explore=expected.ExpectedSearch._explore):
    if seconds == np.inf:
        explore(search, tree, seconds)


every_method = pytest.mark.parametrize(
    ("shape", "methods"),
    [*product(SHAPES, ["all methods", "proof alone"]), ("no limit", "MIP before tree")],
    indirect=["methods"],
)


@every_method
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
    assert miss[seen] @ weight[seen] == close((misses[:, seen] @ weight[seen]).min())
    assert control.proven


@every_method
@pytest.mark.parametrize("seed", SEEDS)
def test_worst_damage_is_the_least_of_all_plans_and_ties_go_by_total(seed, shape, methods):
    problem = random_placement(seed, worst_case=True, **SHAPES[shape])
    misses = every_miss(problem)
    seen = (misses < 1).any(axis=0)
    value = np.where(seen, problem.value, 0)
    weight = value * problem.rate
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


@pytest.mark.parametrize("worst_case", [False, True])
@pytest.mark.parametrize("limit", [None, 1])
def test_a_plan_just_over_the_budget_is_refused(limit, worst_case, no_local_search):
    probability = sparse.csr_array([[0.9, 0.1], [0.1, 0.9], [0.2, 0.2]])
    cost = np.array([0.5, 0.5 + 1e-8, 0.3])
    selection = replace(Selection.any_of(3), cost=cost, budget=1.0)
    problem = Problem(probability, np.ones(2), np.ones(2), selection, limit, worst_case)
    control = solved(problem)
    assert control.proven
    assert 2 in control.plan.sites


def test_worst_cases_that_differ_by_a_millionth_are_told_apart(no_local_search):
    chance = 0.5 + 1e-6 * np.array([[0.0], [2], [1], [4], [3]])
    selection = Selection.any_of(5, 2)
    problem = Problem(sparse.csr_array(chance), np.ones(1), np.zeros(1), selection, None, True)
    assert solved(problem).plan.sites.tolist() == [3, 4]
