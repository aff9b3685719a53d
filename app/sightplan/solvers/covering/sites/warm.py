"""Compiles the kernels ahead of use: an easy instance is settled before it reaches most of them."""

import numpy as np
from scipy import sparse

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
    halt, rng = np.zeros(1, dtype=np.int8), np.random.default_rng(0)
    problem = Problem(sparse.eye_array(3, format="csr"), np.ones(3), Selection.any_of(3, 2))
    instance = reduce(problem).instance.undominated(halt)
    plan = tidy(instance, NO_SITES)
    anneal(instance, plan, sweeps=1, heat=(1.0, 1.0), rng=rng, halt=halt)
    cheaper_cover(instance, plan, work=1, rng=rng, halt=halt)
    smaller_cover(instance, np.arange(3), work=1, rng=rng, halt=halt)
    next(dives(instance, np.arange(3), rng, halt))
    shared = SharedPlan(instance, plan)
    shared.rework(plan[:1], 1, NO_SITES, lambda _, start: start)
    Relaxation(instance, plan).improve(halt)
    instance.site_sums(instance.first)
    tree.search(instance, 1, cheapest=False, work=1, halt=halt)
    Staircase(instance).explore(NO_SITES, plan, 1, 1, halt)
