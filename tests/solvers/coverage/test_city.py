"""The search on runs, which lists the pairs of only some sites, against trying every plan."""

import numpy as np
import pytest

from sightplan import patches
from sightplan.lists import Lists
from sightplan.runs import Runs
from sightplan.solvers.coverage import City, city, most_value, most_value_in_city
from tests.solvers.coverage.oracle import (
    WEIGHTS,
    every_plan,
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
        monkeypatch.setattr(city, name, count)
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


@pytest.mark.parametrize("seed", range(5))
def test_patches_keep_what_each_site_sees_and_only_merge_pois_that_are_alike(seed, short_lists):
    problem = random_problem(4 * seed + 1)
    sees, runs = problem.sees.toarray() > 0, as_city(problem).sees
    patch, seen = patches.merged(runs, sees.shape[1])
    assert (seen.matrix(patch.max() + 1, bool).toarray()[:, patch] == sees).all()
    assert patch.max() + 1 == len({(poi // 7, tuple(own)) for poi, own in enumerate(sees.T)})
