"""Small random problems, and their optima by brute force over SciPy's linear programming."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sightplan.core.control import Control
from sightplan.solvers.game import simplex
from sightplan.solvers.schedule import search
from sightplan.solvers.schedule.problem import Problem
from sightplan.solvers.selection import Selection


def random_problem(seed, *, sites=6, pois=8, worst_case=True, pois_per_camera=None, rules=True):
    """Dense or sparse, with ties or without, and with a fixed site and groups for some seeds."""
    random = np.random.default_rng(seed)
    probability = random.choice([0.3, 0.6, 1.0], (sites, pois))
    if seed % 2:
        probability = random.uniform(0.05, 1, (sites, pois))
    probability[random.random((sites, pois)) >= random.choice([0.4, 0.7, 1.0])] = 0
    value = random.integers(0, 6, pois) * 1.0
    fixed = (np.arange(sites) == 0) & (seed % 3 == 0)
    group = random.integers(-1, 3, sites) if rules and seed % 4 < 2 else np.full(sites, -1)
    selection = Selection(np.ones(sites), fixed, group, int(random.integers(1, 4)))
    weight, cameras = value * random.integers(1, 4, pois), int(random.integers(1, 4))
    matrix = sparse.csr_array(probability)
    return Problem(matrix, value, weight, selection, cameras, worst_case, pois_per_camera)


def solved(problem, **options):
    control = Control(**{"gap": 0.0} | options)
    return control.run(lambda control: search.solve(problem, control))


def best_on(problem, sites, *, worst_at_most=None):
    """The optimum on these towers; with `worst_at_most`, the least total damage within it."""
    seen, pois = problem.probability.toarray()[list(sites)], len(problem.value)
    by_poi = np.tile(np.eye(pois), len(seen))
    cover = by_poi * seen.ravel()
    limits = np.vstack([by_poi, np.kron(np.eye(len(seen)), np.ones(pois))])
    matrix = np.block(
        [
            [-problem.value[:, None] * cover, -np.ones((pois, 1))],
            [limits, np.zeros((len(limits), 1))],
        ]
    )
    tops = np.concatenate([-problem.value, np.ones(pois), np.full(len(seen), problem.cameras)])
    if problem.worst_case and worst_at_most is None:
        return linprog(np.append(np.zeros(seen.size), 1), matrix, tops).fun
    bounds = [(0, None)] * seen.size + [(0, worst_at_most)]
    found = linprog(np.append(-problem.weight @ cover, 0), matrix, tops, bounds=bounds)
    return problem.weight.sum() + found.fun


def largest_sets(selection):
    for size in range(selection.count_limit, -1, -1):
        for sites in combinations(range(len(selection)), size):
            chosen = np.array(sites, dtype=int)
            if selection.allows(chosen) and not selection.addable(chosen).any():
                yield chosen


def brute_force(problem):
    return min(best_on(problem, sites) for sites in largest_sets(problem.selection))


def assert_feasible(problem, plan):
    camera = plan.site * problem.cameras + plan.camera
    assert problem.selection.allows(problem.sites_of(plan))
    assert (plan.share > 0).all()
    assert ((plan.camera >= 0) & (plan.camera < problem.cameras)).all()
    for owner in (camera, plan.poi):
        assert np.bincount(owner, plan.share).max(initial=0) <= 1 + 1e-9
    assert len(set(zip(camera, plan.poi, strict=True))) == len(camera)
    if problem.pois_per_camera:
        assert np.bincount(camera).max(initial=0) <= problem.pois_per_camera
        assert len(set(zip(plan.site, plan.poi, strict=True))) == len(camera)


def exactly(problem):
    """The least worst damage, by programs in whole numbers whose answers are checked by duality.

    The columns are the shares, and how far the worst damage falls below the largest value.
    """
    value, falls = np.array([*map(Fraction, problem.value)]), []
    for sites in largest_sets(problem.selection):
        seen = problem.probability.toarray()[sites]
        by_poi = np.tile(np.eye(len(value), dtype=int), len(seen))
        by_site = np.kron(np.eye(len(seen), dtype=int), np.ones(len(value), dtype=int))
        averted = value[:, None] * by_poi * [*map(Fraction, seen.ravel())]
        rows = np.block(
            [
                [-averted, np.ones((len(value), 1), int)],
                [np.r_[by_poi, by_site], np.zeros((len(value) + len(seen), 1), int)],
            ]
        )
        table = np.c_[
            rows, np.r_[value.max() - value, [1] * len(value), [problem.cameras] * len(seen)]
        ]
        table = table * math.lcm(*(entry.denominator for entry in table.ravel())) // 1
        matrix, limit, gain = table[:, :-1], table[:, -1], np.array([0] * seen.size + [1], object)
        shares, prices, divisor = simplex.maximise(gain, matrix, limit, lambda: False)
        assert (
            min(
                *shares,
                *prices,
                *(limit * divisor - matrix @ shares),
                *(prices @ matrix - gain * divisor),
            )
            >= 0
        )
        assert prices @ limit == shares[-1]
        falls.append(Fraction(shares[-1], divisor))
    return float(value.max() - max(falls))
