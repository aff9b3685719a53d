from dataclasses import replace

import numpy as np
import pytest

from sightplan.solvers.covering import OutOfReach
from sightplan.solvers.covering.sites import front, search, tree
from sightplan.solvers.covering.sites.curves import sites_curve
from sightplan.solvers.covering.sites.front import backup_front
from sightplan.solvers.covering.sites.least_cost import least_cost
from sightplan.solvers.covering.sites.ties import most_value
from tests.solvers.covering.oracle import (
    WEIGHTS,
    every_plan,
    exact,
    figures,
    pareto_front,
    random_problem,
    solved,
    weighted,
)

SHARES = (1, 1, 0.9, 0.5, 0.7, 0, 0.999)


def check_most_value(seed, tolerance=0, **options):
    problem, weight = random_problem(seed), WEIGHTS[seed % 7]
    plans = every_plan(problem)
    best = max(weighted(f, weight) for f in plans.values())
    control = solved(most_value, problem, weight, **options)
    plan = tuple(control.plan)
    worth = weighted(plans[plan], weight)
    assert control.objective == pytest.approx(float(worth), rel=1e-12)
    assert control.bound >= float(best) * (1 - 1e-14)
    assert worth >= best * (1 - tolerance)
    for site in set(plan) - set(np.flatnonzero(problem.selection.fixed)):
        assert weighted(plans[tuple(s for s in plan if s != site)], weight) < worth
    return control


def check_least_cost(seed, tolerance=0, **options):
    problem, share = random_problem(seed, limited=seed % 5 == 0), SHARES[seed % 7]
    plans = every_plan(problem)
    wanted = exact(share) * figures(problem, range(len(problem.selection)))[0]
    costs = [cost for covered, _, cost in plans.values() if covered >= wanted]
    if not costs:
        with pytest.raises(OutOfReach) as failure:
            solved(least_cost, problem, share, maximise=False, **options)
        assert failure.value.proven
        assert tuple(failure.value.closest) in plans
        return
    control = solved(least_cost, problem, share, maximise=False, **options)
    covered, _, cost = plans[tuple(control.plan)]
    assert covered >= wanted
    assert cost <= min(costs) * (1 + tolerance)
    assert control.objective == pytest.approx(float(cost), rel=1e-12)
    assert control.bound <= float(min(costs)) * (1 + 1e-14)
    assert control.proven


def check_front(seed):
    problem, weight = random_problem(seed), WEIGHTS[seed % 7]
    plans = every_plan(problem)
    control = solved(backup_front, problem, weight)
    curve = control.plan
    assert curve.complete
    assert all(point.proven for point in curve.points)
    assert [plans[tuple(point.plan)][:2] for point in curve.points] == pareto_front(plans)
    best = float(max(weighted(f, weight) for f in plans.values()))
    assert float(weighted(plans[tuple(curve.chosen)], weight)) == pytest.approx(best, rel=1e-14)
    assert control.bound == pytest.approx(best, rel=1e-12)


@pytest.fixture
def without_tree(monkeypatch):
    """Sends small problems the way of large ones: relaxation, local search and CP-SAT."""
    monkeypatch.setattr(search, "_SMALL_PAIRS", -1)
    monkeypatch.setattr(tree, "fits", lambda instance: False)


@pytest.mark.parametrize("seed", range(150))
def test_most_value_is_the_exact_optimum_and_has_no_idle_site(seed):
    assert check_most_value(seed).proven


@pytest.mark.parametrize("seed", range(100))
def test_least_cost_is_the_exact_optimum_or_proven_out_of_reach(seed):
    check_least_cost(seed)


@pytest.mark.parametrize("seed", range(300, 360))
def test_most_value_is_proven_without_the_tree_search(seed, without_tree):
    assert check_most_value(seed, tolerance=1e-7, gap=1e-7).proven


@pytest.mark.parametrize("seed", range(300, 360))
def test_least_cost_is_proven_without_the_tree_search(seed, without_tree):
    check_least_cost(seed, tolerance=1e-7, gap=1e-7)


@pytest.mark.parametrize("seed", range(400, 430))
def test_a_halted_search_still_gives_a_valid_plan_and_bound(seed):
    assert np.isfinite(check_most_value(seed, tolerance=1, time_limit=0).bound)


@pytest.mark.parametrize("seed", range(500, 560))
def test_each_point_of_the_sites_curve_is_the_optimum_for_its_count(seed):
    problem, weight = random_problem(seed), WEIGHTS[seed % 7]
    plans, rules = every_plan(problem), problem.selection
    curve = solved(sites_curve, problem, weight).plan
    first = min(max(1, rules.fixed.sum()), rules.count_limit)
    assert [point.sites for point in curve.points] == list(range(first, rules.count_limit + 1))
    for point in curve.points:
        best = max(weighted(f, weight) for plan, f in plans.items() if len(plan) <= point.sites)
        assert len(point.plan) <= point.sites
        assert weighted(plans[tuple(point.plan)], weight) == best
        assert point.proven
        assert point.bound == pytest.approx(float(best), rel=1e-12)


@pytest.mark.parametrize("seed", range(600, 680))
def test_the_backup_front_is_the_whole_pareto_front(seed):
    check_front(seed)


@pytest.mark.parametrize("seed", range(800, 830))
def test_cp_sat_alone_finds_the_whole_front(seed, monkeypatch):
    problem = random_problem(seed)
    problem = replace(problem, value=np.random.default_rng(seed).random(len(problem.value)))
    monkeypatch.setattr(tree, "fits", lambda instance: instance.sites == 0)
    for skipped in ("_polish", "_weighted"):
        monkeypatch.setattr(front._Front, skipped, lambda *_: None)
    plans, curve = every_plan(problem), solved(backup_front, problem).plan
    assert curve.complete
    assert [plans[tuple(point.plan)][:2] for point in curve.points] == pareto_front(plans)


def test_a_front_that_is_cut_short_marks_as_proven_only_points_of_the_true_front(monkeypatch):
    for skipped in ("_enumerate", "_sweep"):
        monkeypatch.setattr(front._Front, skipped, lambda *_: None)
    verdicts = set()
    for seed in range(900, 925):
        problem = random_problem(seed)
        plans, curve = every_plan(problem), solved(backup_front, problem).plan
        assert not curve.complete
        for point in curve.points:
            assert not point.proven or plans[tuple(point.plan)][:2] in pareto_front(plans)
            verdicts.add(point.proven)
    assert verdicts == {True, False}
