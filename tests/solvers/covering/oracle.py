"""Small random coverage problems, and their answers by trying every plan in exact fractions."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy import sparse

from sightplan.core.control import Control
from sightplan.solvers.covering.sites.problem import Problem
from sightplan.solvers.selection import Selection

WEIGHTS = (0, 0, 0.2, 0.5, 0.8, 1, 0.35)


def exact(number):
    """The number as it would be typed: 0.1 is one tenth."""
    return Fraction(repr(float(number)))


def random_problem(seed, *, limited=True, most_sites=9):
    """Any mix of zero and wide values, free sites, twins, fixed sites, groups and limits."""
    rng = np.random.default_rng(seed)
    sites, pois = rng.integers(1, most_sites + 1), rng.integers(1, 25)
    if seed % 4:
        sites, pois = most_sites, pois + 8
    sees = rng.random((sites, pois)) < rng.uniform(0.1, 0.5)
    if rng.random() < 0.3:
        sees[-1] = sees[0]
    value = [
        np.ones(pois),
        rng.integers(0, 9, pois) / 10,
        rng.choice([0, 1e-6, 3e-6, 1e-3, 1, 1e4, 1e9], pois),
        rng.random(pois),
    ][rng.integers(4)]
    cost = [
        np.ones(sites),
        rng.integers(0, 12, sites) / 10,
        rng.uniform(0.5, 2, sites),
        rng.choice([1e-3, 0.5, 1, 1e6], sites),
    ][rng.integers(4)]
    group = rng.integers(-3, 3, sites).clip(-1) if rng.random() < 0.4 else np.full(sites, -1)
    fixed = np.zeros(sites, dtype=bool)
    for site in rng.permutation(sites)[: rng.choice([0, 0, 1, 2])]:
        fixed[site] = group[site] < 0 or group[site] not in group[fixed]
    max_sites = budget = None
    if limited:
        kind = rng.integers(3)
        if kind != 0:
            max_sites = int(fixed.sum() + rng.choice([0, 1, 2, 2, 3, 3, 3, 4, 4, 5]))
        if kind != 1:
            budget = round(cost[fixed].sum() + rng.uniform(0.7, 4.5), 1)
    selection = Selection(cost, fixed, group, max_sites, budget)
    return Problem(sparse.csr_array(sees), value, selection)


def town(seed, sites, pois, radius, **limits):
    """Points in a square, with costs from 1 to 3 and a third of the sites paired as rivals."""
    rng = np.random.default_rng(seed)
    apart = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((pois, 2)), axis=2)
    group = np.where(np.arange(sites) < sites // 3, np.arange(sites) // 2, -1)
    rules = Selection(rng.integers(10, 31, sites) / 10, np.zeros(sites, bool), group, **limits)
    return Problem(sparse.csr_array(apart <= radius), rng.integers(1, 20, pois) * 1.0, rules)


def figures(problem, plan):
    """Covered value, backup value and cost."""
    times = problem.sees.toarray()[list(plan)].sum(axis=0)
    covered, backup = (sum(map(exact, problem.value[times >= n])) for n in (1, 2))
    return covered, backup, sum(map(exact, problem.selection.cost[list(plan)]))


def every_plan(problem):
    """Each allowed plan, as a sorted tuple of sites, with its figures."""
    rules, plans = problem.selection, {}
    values, costs = [exact(v) for v in problem.value], [exact(c) for c in rules.cost]
    # A common denominator keeps the many sums in plain integers.
    scale = int(np.lcm.reduce(np.array([v.denominator for v in values], dtype=object)))
    whole = np.array([int(v * scale) for v in values], dtype=object)
    sees, fixed = problem.sees.toarray(), set(np.flatnonzero(rules.fixed).tolist())
    for size in range(len(costs) + 1 if rules.max_sites is None else rules.max_sites + 1):
        for plan in combinations(range(len(costs)), size):
            groups = [rules.group[site] for site in plan if rules.group[site] >= 0]
            if not fixed <= set(plan) or len(set(groups)) < len(groups):
                continue
            cost = sum(costs[site] for site in plan)
            if rules.budget is None or cost <= exact(rules.budget):
                times = sees[list(plan)].sum(axis=0)
                plans[plan] = (*(Fraction(sum(whole[times >= n]), scale) for n in (1, 2)), cost)
    return plans


def weighted(figures, backup_weight):
    return (1 - exact(backup_weight)) * figures[0] + exact(backup_weight) * figures[1]


def pareto_front(plans):
    front = []
    for covered, backup in sorted({f[:2] for f in plans.values()}, reverse=True):
        if not front or backup > front[-1][1]:
            front.append((covered, backup))
    return front[::-1]


def solved(solver, problem, *args, maximise=True, **options):
    return Control(maximise=maximise, **options).run(lambda c: solver(problem, c, *args))
