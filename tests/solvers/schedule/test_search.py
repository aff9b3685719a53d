from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks.printed_schedule import printed_model
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.schedule.bounds import simple_bound
from sightplan.solvers.schedule.branching import Tree
from sightplan.solvers.schedule.problem import Problem
from sightplan.solvers.schedule.relaxation import Relaxation
from sightplan.solvers.selection import Selection
from tests.solvers.schedule.oracles import (
    assert_feasible,
    best_on,
    brute_force,
    exactly,
    random_problem,
    solved,
)


def scattered(seed, sites, pois, towers, cameras, radius, **changes):
    random = np.random.default_rng(seed)
    offsets = 100 * (random.random((sites, 1, 2)) - random.random((pois, 2)))
    probability = sparse.csr_array(np.minimum(1, radius**2 / (offsets**2).sum(axis=2)))
    value = random.integers(3, 6, pois) * 1.0
    problem = Problem(probability, value, value, Selection.any_of(sites, towers), cameras, True)
    return replace(problem, **changes)


@pytest.mark.parametrize("worst_case", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_finds_and_proves_the_brute_force_optimum(seed, worst_case):
    problem = random_problem(seed, worst_case=worst_case)
    control, optimum = solved(problem), brute_force(problem)
    assert_feasible(problem, control.plan)
    assert problem.objective(control.plan) == pytest.approx(optimum, abs=1e-7)
    assert control.bound == pytest.approx(optimum, abs=1e-7)
    assert control.proven


@pytest.mark.parametrize("worst_case", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_the_tree_alone_keeps_the_best_set_and_refutes_most_others(seed, worst_case):
    problem = scattered(seed, 7, 16, 3, 2, 22, worst_case=worst_case)
    optimum = brute_force(problem)
    relaxation = Relaxation(problem, np.zeros(1, dtype=np.int8))
    target, survivors = optimum * (1 + 1e-6), []
    tree = Tree(problem, relaxation, relaxation.first_multipliers(target))
    while not tree.exhausted:
        if (sites := tree.step(target)) is not None:
            survivors.append(best_on(problem, sites))
    assert simple_bound(problem) <= optimum + 1e-9
    assert min(survivors) == pytest.approx(optimum)
    assert len(survivors) < 18


@pytest.mark.parametrize("seed", range(24))
def test_pois_per_camera_matches_the_printed_model(seed):
    most, worst_case = 1 + seed % 3, seed < 20
    problem = random_problem(
        seed, sites=4, pois=6, worst_case=worst_case, pois_per_camera=most, rules=False
    )
    program = printed_model(
        problem.probability.toarray(),
        problem.value,
        problem.selection.max_sites,
        problem.cameras,
        most,
        weight=None if worst_case else problem.weight,
        fixed=problem.selection.fixed,
        busy=False,
    )
    optimum, control = linear.solve(program, Control()).objective, solved(problem, gap=1e-6)
    assert_feasible(problem, control.plan)
    assert problem.objective(control.plan) == pytest.approx(optimum, abs=1e-5)
    assert control.bound <= optimum + 1e-5
    assert control.proven


def test_pois_per_camera_comes_close_to_pooled_cameras_when_slots_are_ample():
    problem = scattered(1, 30, 120, 15, 4, 30, pois_per_camera=4)
    control = solved(problem, gap=0.01)
    assert_feasible(problem, control.plan)
    assert control.proven


@pytest.mark.parametrize("seed", range(12))
def test_slack_is_spent_on_the_total_damage(seed):
    problem = random_problem(seed)
    problem = replace(problem, value=np.where(problem.best_probability > 0, problem.value, 0))
    plan = solved(problem).plan
    worst = problem.objective(plan) + 1e-9
    least = best_on(problem, problem.sites_of(plan), worst_at_most=worst)
    assert problem.total_damage(plan) == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_no_schedule_on_the_chosen_towers_does_better_against_the_attack(seed):
    problem = scattered(seed, 6, 14, 3, 2, 25)
    plan = solved(problem).plan
    reply = replace(problem, worst_case=False, weight=plan.attack * problem.value)
    assert plan.attack.sum() == pytest.approx(1)
    assert best_on(reply, problem.sites_of(plan)) == pytest.approx(problem.objective(plan))


@pytest.mark.parametrize("pois_per_camera", [None, 2])
@pytest.mark.parametrize("worst_case", [True, False])
def test_a_halted_search_still_gives_a_useful_plan_and_a_valid_bound(worst_case, pois_per_camera):
    problem = scattered(3, 8, 10, 3, 3, 30, worst_case=worst_case, pois_per_camera=pois_per_camera)
    control = solved(problem, time_limit=0)
    assert_feasible(problem, control.plan)
    assert len(control.plan.share) >= 6
    assert 0 <= control.bound <= brute_force(problem) + 1e-9


@pytest.mark.parametrize(
    ("worst_case", "optimum"), [(True, 1e-6 * 2 / 3), (False, 1e-6)], ids=["worst", "expected"]
)
def test_values_fifteen_orders_apart_do_not_change_the_answer(worst_case, optimum):
    probability = [[1, 0, 0], [0.999, 1, 1], [0, 1, 1], [0, 0.5, 0.5]]
    value = np.array([1e9, 1e-6, 2e-6])
    matrix = sparse.csr_array(np.array(probability))
    problem = Problem(matrix, value, value, Selection.any_of(4, 2), 1, worst_case)
    control = solved(problem)
    assert problem.objective(control.plan) == pytest.approx(optimum, rel=1e-6)
    assert control.proven


@pytest.mark.parametrize("seed", range(40))
def test_values_many_orders_apart_are_still_proven(seed):
    problem, random = random_problem(seed, sites=5, pois=5), np.random.default_rng(seed)
    value, probability = 10.0 ** random.integers(-6, 10, 5), problem.probability.copy()
    probability.data[random.random(probability.nnz) < 0.5] = 1
    problem = replace(problem, value=value, weight=value, probability=probability)
    control = solved(problem, gap=1e-4)
    assert_feasible(problem, control.plan)
    optimum, reached = exactly(problem), problem.objective(control.plan)
    assert control.bound <= optimum * (1 + 1e-6)
    assert reached == pytest.approx(optimum, rel=1.01e-4, abs=0)
    assert control.proven


def test_every_poi_gets_a_slot_when_there_are_just_enough():
    problem = scattered(1, 60, 240, 20, 2, 8, value=np.ones(240), pois_per_camera=6)
    plan = solved(problem, gap=0.5).plan
    assert_feasible(problem, plan)
    assert (problem.cover(plan) > 0).all()
