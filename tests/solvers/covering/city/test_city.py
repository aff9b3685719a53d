"""The search on runs, which lists the pairs of only some sites, against trying every plan."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from sightplan.core.lists import Lists
from sightplan.core.runs import Runs
from sightplan.solvers.covering import OutOfReach
from sightplan.solvers.covering.city import columns, hardest, patches, searches
from sightplan.solvers.covering.city.curves import backup_front_in_city, sites_curve_in_city
from sightplan.solvers.covering.city.hardest import hardest_pois
from sightplan.solvers.covering.city.problem import City
from sightplan.solvers.covering.city.searches import least_cost_in_city, most_value_in_city
from sightplan.solvers.covering.sites.least_cost import least_cost
from sightplan.solvers.covering.sites.problem import Problem
from sightplan.solvers.covering.sites.ties import most_value
from sightplan.solvers.selection import Selection
from tests.solvers.covering.oracle import (
    WEIGHTS,
    every_plan,
    exact,
    figures,
    pareto_front,
    random_problem,
    solved,
    town,
    weighted,
)


def as_city(problem):
    sees = problem.sees.toarray() > 0
    site, edges = np.nonzero(np.diff(sees, prepend=False, append=False))
    sizes = np.bincount(site, minlength=len(sees)) // 2
    runs = Runs(*Lists.of_sizes(sizes, edges.reshape(-1, 2).astype(np.int32)))
    return City(runs, problem.value, problem.selection)


@pytest.fixture
def short_lists(monkeypatch):
    for name, count in (("_FEWEST_LISTED", 1), ("_LEAST_A_CHOSEN", 1), ("_MOST_A_CHOSEN", 2)):
        monkeypatch.setattr(columns, name, count)
    monkeypatch.setattr(patches, "_BAND_POIS", 7)


def against_every_plan(seed, **options):
    problem, weight = random_problem(seed), WEIGHTS[seed % 7]
    plans = every_plan(problem)
    control = solved(most_value_in_city, as_city(problem), weight, **options)
    best = float(max(weighted(figures, weight) for figures in plans.values()))
    worth = float(weighted(plans[tuple(control.plan)], weight))
    assert control.objective == pytest.approx(worth, rel=1e-12)
    assert control.bound >= best * (1 - 1e-14)
    return worth, best, control


@pytest.mark.parametrize("seed", range(20, 40))
def test_a_shortlist_that_holds_every_site_ends_at_the_proven_optimum(seed):
    worth, best, control = against_every_plan(seed, gap=1e-9)
    assert control.proven
    assert worth == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_bound_holds_for_the_sites_that_were_never_listed(seed, short_lists):
    against_every_plan(seed, time_limit=0.05)


@pytest.mark.parametrize("limits", [{"max_sites": 12}, {"budget": 14}])
def test_prices_from_a_shortlist_bound_a_town_closely(limits, short_lists):
    problem = town(1, 400, 900, 0.08, **limits)
    best = solved(most_value, problem, gap=0.005)
    control = solved(most_value_in_city, as_city(problem), gap=0.15)
    assert problem.selection.allows(control.plan)
    assert control.proven
    assert best.objective <= control.bound < 0.9 * control.first_bound


def cheapest_against_every_plan(seed, **options):
    problem, share = random_problem(seed, limited=seed % 3 == 0), (0, 0.3, 0.6, 0.9, 0.99)[seed % 5]
    plans = every_plan(problem)
    wanted = exact(share) * figures(problem, range(len(problem.selection)))[0]
    enough = {plan: float(cost) for plan, (seen, _, cost) in plans.items() if seen >= wanted}
    try:
        control = solved(least_cost_in_city, as_city(problem), share, maximise=False, **options)
    except OutOfReach as failure:
        assert tuple(failure.closest) in plans
        assert not (failure.proven and enough)
        return None, min(enough.values(), default=None)
    assert control.objective == pytest.approx(enough[tuple(control.plan)], rel=1e-12)
    assert control.bound <= min(enough.values()) * (1 + 1e-14)
    return control, min(enough.values())


@pytest.mark.parametrize("seed", range(20, 45))
def test_the_least_cost_is_proven_where_the_shortlist_holds_every_site(seed):
    control, least = cheapest_against_every_plan(seed, gap=1e-9)
    assert (control is None) == (least is None)
    assert control is None or (
        control.proven and control.objective == pytest.approx(least, rel=1e-9)
    )


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_floor_on_cost_holds_for_the_sites_that_were_never_listed(seed, short_lists):
    cheapest_against_every_plan(seed, time_limit=0.05)


def test_prices_from_a_shortlist_put_a_close_floor_under_a_town(short_lists):
    problem = town(1, 400, 900, 0.08)
    best = solved(least_cost, problem, 0.6, maximise=False, gap=0.03)
    control = solved(least_cost_in_city, as_city(problem), 0.6, maximise=False, gap=0.15)
    assert control.proven
    assert control.bound <= best.objective


@pytest.mark.parametrize("cheapest", [False, True])
def test_regions_in_turn_bring_in_sites_that_no_one_shortlist_has(cheapest, monkeypatch):
    for name, count in (("_FEWEST_LISTED", 1), ("_LEAST_A_CHOSEN", 0), ("_SHORTLIST_PAIRS", 900)):
        monkeypatch.setattr(columns, name, count)
    problem, listed = town(2, 400, 900, 0.08, max_sites=None if cheapest else 25), []
    search = searches._CitySearch._search_shortlist

    def briefly(self, ranks, reduced_cost, _):
        listed.append(set(self.columns.shortlist(ranks, self.first_plan[:0])))
        search(self, ranks, reduced_cost, 0.05)
        if len(listed) == 4:
            self.control.halt()

    monkeypatch.setattr(searches._CitySearch, "_search_shortlist", briefly)
    solver, share = (least_cost_in_city, 0.8) if cheapest else (most_value_in_city, 0)
    control = solved(solver, as_city(problem), share, maximise=not cheapest, time_limit=600)
    assert not listed[1] & listed[2]
    assert (listed[1] | listed[2]) - listed[0]
    assert problem.selection.allows(control.plan)
    seen, _, cost = figures(problem, control.plan)
    assert control.objective == pytest.approx(float(cost if cheapest else seen))
    assert seen >= share * problem.value[problem.sees.sum(axis=0) > 0].sum()


@pytest.mark.parametrize("wave_pairs", [1, 7, 1000])
@pytest.mark.parametrize("seed", range(8))
def test_a_plan_sees_the_hardest_pois_just_if_it_sees_all(seed, wave_pairs, monkeypatch):
    monkeypatch.setattr(hardest, "_WAVE_PAIRS", wave_pairs)
    problem = random_problem(seed)
    seers = {frozenset(np.flatnonzero(own)) for own in problem.sees.toarray().T[problem.value > 0]}
    least = {own for own in seers if own and not any(other and other < own for other in seers)}
    kept = hardest_pois(as_city(problem)).listed().sees.toarray().T
    assert sorted(map(sorted, map(np.flatnonzero, kept))) == sorted(map(sorted, least))


def test_pois_are_kept_untried_once_the_work_is_spent(monkeypatch):
    problem = town(1, 60, 300, 0.3)
    fewest = len(hardest_pois(as_city(problem)).value)
    monkeypatch.setattr(hardest, "_WAVE_PAIRS", 10)
    monkeypatch.setattr(hardest, "_MOST_PAIRS", 10)
    partly = hardest_pois(as_city(problem))
    assert fewest < len(partly.value) < 300
    costs = [
        solved(least_cost, one, maximise=False).objective for one in (problem, partly.listed())
    ]
    assert costs[0] == pytest.approx(costs[1])


def counted(seed):
    problem = random_problem(seed)
    rules = replace(problem.selection, max_sites=problem.selection.count_limit)
    return replace(problem, selection=rules), WEIGHTS[seed % 7]


def curve_against_every_plan(seed, **options):
    problem, weight = counted(seed)
    plans = every_plan(problem)
    curve = solved(sites_curve_in_city, as_city(problem), weight, **options).plan
    assert curve.points[-1].sites == problem.selection.max_sites
    for point in curve.points:
        best = float(
            max(weighted(own, weight) for plan, own in plans.items() if len(plan) <= point.sites)
        )
        assert len(point.plan) <= point.sites
        assert point.bound >= best * (1 - 1e-14)
        worth = float(weighted(plans[tuple(point.plan)], weight))
        assert not point.proven or worth == pytest.approx(best, rel=1e-4)
    return curve


@pytest.mark.parametrize("seed", range(200, 214))
def test_every_point_of_a_small_curve_is_proven(seed):
    assert curve_against_every_plan(seed).complete


@pytest.mark.parametrize("seed", range(220, 240))
def test_the_prices_of_one_point_bound_the_others(seed, short_lists):
    curve_against_every_plan(seed, time_limit=0.1)


@pytest.mark.parametrize("seed", range(240, 247))
def test_a_front_holds_the_best_plan_for_its_weight_and_no_beaten_one(seed):
    problem, weight = counted(seed)
    plans = every_plan(problem)
    curve = solved(backup_front_in_city, as_city(problem), weight, gap=1e-9).plan
    shown = {tuple(point.plan): plans[tuple(point.plan)] for point in curve.points}
    assert [own[:2] for own in shown.values()] == pareto_front(shown)
    best = max(weighted(own, weight) for own in plans.values())
    assert float(weighted(plans[tuple(curve.chosen)], weight)) == pytest.approx(
        float(best), rel=1e-9
    )


@pytest.mark.parametrize("seed", range(5))
def test_patches_keep_what_each_site_sees_and_only_merge_pois_that_are_alike(seed, short_lists):
    problem = random_problem(4 * seed + 1)
    sees, runs = problem.sees.toarray() > 0, as_city(problem).sees
    patch, seen = patches.merged(runs, sees.shape[1])
    assert (seen.matrix(patch.max() + 1, bool).toarray()[:, patch] == sees).all()
    assert patch.max() + 1 == len({(poi // 7, tuple(own)) for poi, own in enumerate(sees.T)})


def test_even_a_first_plan_has_no_site_that_adds_nothing():
    sees = np.array([[0, 1, 1, 1, 1, 0], [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]])
    city = as_city(Problem(sparse.csr_array(sees), np.ones(6), Selection.any_of(3, 3)))
    assert solved(least_cost_in_city, city, 0.9, maximise=False, gap=1).plan.tolist() == [1, 2]
    assert solved(most_value_in_city, city, time_limit=0).plan.tolist() == [1, 2]
    assert solved(most_value_in_city, city, 0.3, time_limit=0).plan.tolist() == [0, 1, 2]
