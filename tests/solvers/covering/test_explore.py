from itertools import islice

import numpy as np
import pytest

from sightplan.core.control import Control
from sightplan.solvers.covering.sites import explore
from sightplan.solvers.covering.sites.greedy import NO_SITES
from sightplan.solvers.covering.sites.problem import reduce
from sightplan.solvers.covering.sites.ties import most_value
from sightplan.solvers.heuristics import Heuristic
from tests.solvers.covering.oracle import solved, town


@pytest.mark.parametrize(("limits", "weight"), [({"max_sites": 9}, 0), ({"budget": 14}, 0.7)])
def test_exploring_gives_only_allowed_plans_and_reaches_the_optimum(limits, weight):
    problem = town(3, 40, 80, 0.2, **limits)
    reduced, rng = reduce(problem, 1 - weight, weight), np.random.default_rng(0)
    instance = reduced.instance
    steps = list(islice(explore.explore(instance, lambda: NO_SITES, rng, Control()), 200))
    assert all(problem.selection.allows(instance.origin[plan]) for plan, _ in steps)
    assert {method for _, method in steps} == {Heuristic.DISTRICT_ANNEALING}
    best = max(instance.value(plan) for plan, _ in steps) * reduced.value_units.size
    assert best == pytest.approx(solved(most_value, problem, weight, gap=0).bound)
