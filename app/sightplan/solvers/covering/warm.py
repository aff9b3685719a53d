"""Compiles the kernels ahead of use: an easy instance is settled before it reaches most of them."""

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.core.runs import Runs
from sightplan.solvers.covering.city.hardest import hardest_pois
from sightplan.solvers.covering.city.problem import City
from sightplan.solvers.covering.city.searches import most_value_in_city
from sightplan.solvers.covering.sites import tree
from sightplan.solvers.covering.sites.anneal import anneal
from sightplan.solvers.covering.sites.districts import SharedPlan
from sightplan.solvers.covering.sites.diving import dives
from sightplan.solvers.covering.sites.greedy import NO_SITES, tidy
from sightplan.solvers.covering.sites.problem import Problem, reduce
from sightplan.solvers.covering.sites.relaxation import Relaxation
from sightplan.solvers.covering.sites.staircase import Staircase
from sightplan.solvers.covering.sites.swaps import smaller_cover
from sightplan.solvers.covering.sites.weighting import cheaper_cover
from sightplan.solvers.selection import Selection


def compile_kernels() -> None:
    control, rng = Control[Ints](maximise=True), np.random.default_rng(0)
    halt = control.halt_flag
    problem = Problem(sparse.eye_array(3, format="csr"), np.ones(3), Selection.any_of(3, 2))
    instance = reduce(problem).instance.undominated(halt)
    plan = tidy(instance, NO_SITES)
    anneal(instance, plan, sweeps=1, heat=(1.0, 1.0), rng=rng, control=control)
    cheaper_cover(instance, plan, work=1, rng=rng, control=control)
    smaller_cover(instance, np.arange(3), work=1, rng=rng, control=control)
    next(dives(instance, np.arange(3), rng, control))
    shared = SharedPlan(instance, plan)
    shared.rework(plan[:1], 1, lambda _, start: start)
    Relaxation(instance, plan).improve(control)
    instance.site_sums(instance.first)
    tree.search(instance, 1, cheapest=False, work=1, control=control)
    Staircase(instance).explore(NO_SITES, plan, 1, 1, halt)

    sees = Runs(np.arange(4), np.array([[0, 3], [1, 4], [4, 5]], np.int32))
    city = City(sees, np.ones(5), Selection.any_of(3, 2))
    most_value_in_city(city, control)
    hardest_pois(city)
