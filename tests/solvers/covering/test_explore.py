from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from sightplan.core.control import Control
from sightplan.solvers.covering.sites import breeding, explore, most_value
from sightplan.solvers.covering.sites.greedy import NO_SITES, extend
from sightplan.solvers.covering.sites.problem import reduce
from sightplan.solvers.covering.sites.relocation import Annealing, Roaming
from sightplan.solvers.selection import Selection
from tests.solvers.covering.oracle import solved, town


@pytest.mark.parametrize(("limits", "weight"), [({"max_sites": 9}, 0), ({"budget": 14}, 0.7)])
def test_exploring_gives_only_allowed_plans_and_reaches_the_optimum(limits, weight, monkeypatch):
    monkeypatch.setattr(explore, "_WANDER_STEPS", 32)
    problem = town(3, 40, 80, 0.2, **limits)
    reduced, rng = reduce(problem, 1 - weight, weight), np.random.default_rng(0)
    instance = reduced.instance
    steps = list(islice(explore.explore(instance, lambda: NO_SITES, rng, Control()), 200))
    assert all(problem.selection.allows(instance.origin[plan]) for plan, _ in steps)
    assert any("recombination" in method for _, method in steps)
    best = max(instance.value(plan) for plan, _ in steps) * reduced.value_units.size
    assert best == pytest.approx(solved(most_value, problem, weight, gap=0).bound)


def counted_town():
    problem = town(2, 150, 400, 0.1, max_sites=20)
    rules = Selection.any_of(150, 20)
    return reduce(replace(problem, selection=rules)).instance, replace(problem, selection=rules)


def test_breeding_gives_only_allowed_plans_and_reaches_the_optimum(monkeypatch):
    monkeypatch.setattr(breeding, "_FIRST_EPOCH", 0.05)
    monkeypatch.setattr(breeding, "_FIRST_SWEEP", 0)
    instance, problem = counted_town()
    assert breeding.can_breed(instance)
    sees, value = problem.sees.T.astype(float), problem.value
    rows = sparse.block_array([[sees, -sparse.eye_array(400)], [-np.ones((1, 150)), None]])
    most = -milp(
        np.append(np.zeros(150), -value),
        constraints=LinearConstraint(rows, np.append(np.zeros(400), -20)),
        integrality=np.arange(550) < 150,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    ).fun
    best, rng = 0, np.random.default_rng(0)
    for plan, _ in islice(breeding.Population(instance, Control()).breed(rng), 600):
        assert problem.selection.allows(instance.origin[plan])
        best = max(best, value[problem.times_seen(instance.origin[plan]) > 0].sum())
    assert best == pytest.approx(most)


def test_annealing_never_loses_value_and_walks_beat_greedy():
    (instance, _), rng = counted_town(), np.random.default_rng(0)
    parts = instance, instance.sites_by_row(), rng, np.zeros(1, np.int8)
    annealing, roaming = Annealing(*parts), Roaming(*parts)
    greedy = extend(instance, per_cost=False)
    for _ in range(5):
        walked = max(roaming.walk(rng.choice(instance.sites, 20), 20), key=instance.value)
        assert instance.value(walked) > instance.value(greedy)
        for plan in (walked, greedy):
            settled, alone = annealing.cooled(plan, 20, 1e-9, 1e-9)
            assert set(annealing.cooled(settled, 5, 9.0, 9.0, alone)[0]) == set(settled)
            value, gains = instance.value(settled), []
            for slot in range(20):
                gains.append(
                    instance.site_sums(instance.beside(np.delete(settled, slot)).first).max()
                    + instance.value(np.delete(settled, slot))
                )
            assert max(gains) == value >= instance.value(plan)
