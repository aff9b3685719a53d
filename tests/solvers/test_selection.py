from itertools import combinations

import numpy as np
import pytest

from sightplan.solvers.selection import Selection


def random_selection(rng, sites):
    """Rules of every kind, which the fixed sites alone always meet."""
    group = rng.integers(-1, 3, sites) if rng.random() < 0.4 else np.full(sites, -1)
    cost = rng.choice([0, 0.1, 0.2, 1, 1, 2.5, 4], sites)
    fixed = np.zeros(sites, dtype=bool)
    for site in np.flatnonzero(rng.random(sites) < rng.choice([0, 0.25])):
        fixed[site] = group[site] < 0 or group[site] not in group[fixed]
    limits = rng.choice(["count", "budget", "both"])
    most = None if limits == "budget" else int(fixed.sum() + rng.integers(0, sites))
    budget = None if limits == "count" else cost[fixed].sum() + rng.choice([0, 0.3, 2, 3.6, 6])
    return Selection(cost, fixed, group, most, budget)


def every_set(sites):
    for size in range(sites + 1):
        yield from (np.array(chosen, dtype=int) for chosen in combinations(range(sites), size))


@pytest.mark.parametrize("seed", range(30))
def test_rows_and_bound_agree_with_the_allowed_sets(seed):
    rng = np.random.default_rng(seed)
    selection, gains = random_selection(rng, 6), rng.normal(1, 1, 6)
    matrix, upper = selection.rows()
    best = -np.inf
    for chosen in every_set(6):
        marks = np.isin(np.arange(6), chosen)
        meets_rows = (matrix @ marks <= upper).all() and marks[selection.fixed].all()
        assert selection.allows(chosen) == meets_rows
        if meets_rows:
            best = max(best, gains[chosen].sum())
            joins = [selection.allows(np.append(chosen, site)) for site in range(6)]
            assert selection.addable(chosen).tolist() == joins
    slack = 0 if selection.budget is None else 2 * gains.max()
    assert best - 1e-9 <= selection.most_gain(gains) <= best + slack + 1e-9


def test_a_budget_is_met_despite_rounding():
    selection = Selection(np.array([0.1, 0.2]), np.zeros(2, bool), np.full(2, -1), budget=0.3)
    assert selection.allows(np.array([0, 1]))


def test_the_bound_under_a_budget_takes_a_share_of_the_last_site():
    selection = Selection(np.array([2.0, 2.0]), np.zeros(2, bool), np.full(2, -1), budget=3)
    assert selection.most_gain(np.array([6.0, 4.0])) == pytest.approx(8)
