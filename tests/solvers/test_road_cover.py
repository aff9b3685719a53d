import itertools
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from sightplan.core.control import Control
from sightplan.solvers.road_cover import cover, reduction
from sightplan.solvers.road_cover.graph import Graph, adjacency, whole_unit
from sightplan.solvers.road_cover.problem import RoadProblem
from sightplan.solvers.road_cover.relaxation import Relaxation
from sightplan.solvers.road_cover.solve import solve
from sightplan.solvers.road_cover.spans import SpanValues

NO_HALT = np.zeros(1, dtype=np.int8)


def amounts(random, size):
    kinds = (
        np.ones(size),
        random.integers(0, 5, size).astype(float),
        random.uniform(1, 3, size),
        10 ** random.uniform(-6, 9, size),
    )
    return kinds[random.integers(len(kinds))]


def small_problem(seed, *, limited=False):
    """Has loops, parallel roads, lone junctions, and fixed and forbidden ones."""
    random = np.random.default_rng(seed)
    size = random.integers(1, 13)
    start, end = random.integers(size, size=(2, random.integers(1, 3 * size + 1)))
    mark, cost = random.choice(3, size, p=[0.84, 0.08, 0.08]), amounts(random, size)
    limits = {}
    if limited:
        kind, fixed = random.integers(3), mark == 1
        if kind != 0:
            limits["max_sites"] = int(fixed.sum() + random.integers(size // 2 + 2))
        if kind != 1:
            limits["budget"] = cost[fixed | (random.random(size) < 0.35)].sum()
    spans = SpanValues.in_full_view(amounts(random, len(start)))
    return RoadProblem(start, end, spans, cost, mark == 1, mark == 2, **limits)


def plain_problem(start, end, **limits):
    size = max(start.max(), end.max()) + 1
    nowhere = np.zeros(size, dtype=bool)
    spans = SpanValues.in_full_view(np.ones(len(start)))
    return RoadProblem(start, end, spans, np.ones(size), nowhere, nowhere, **limits)


def scores(problem, plans):
    """Each plan's objective; NaN if it is not allowed."""
    watched = plans[:, problem.start] | plans[:, problem.end]
    allowed = plans[:, problem.fixed].all(axis=1) & ~plans[:, problem.forbidden].any(axis=1)
    if not problem.limited:
        lost = problem.forbidden[problem.start] & problem.forbidden[problem.end]
        return np.where(allowed & (watched | lost).all(axis=1), plans @ problem.cost, np.nan)
    if problem.max_sites is not None:
        allowed &= plans.sum(axis=1) <= problem.max_sites
    if problem.budget is not None:
        allowed &= plans @ problem.cost <= problem.budget * (1 + 1e-12)
    return np.where(allowed, watched @ problem.spans.value, np.nan)


def brute_force(problem):
    plans = np.array(list(itertools.product([False, True], repeat=len(problem.cost))))
    return (np.nanmax if problem.limited else np.nanmin)(scores(problem, plans))


def solved(problem, method="exact", time_limit=120):
    control = Control(maximise=problem.limited, gap=0, time_limit=time_limit)
    solve(problem, method, {}, control)
    assert scores(problem, control.plan[None])[0] == pytest.approx(control.objective, rel=1e-9)
    return control


def tangle(seed, size, degree):
    random = np.random.default_rng(seed)
    start, end = random.integers(size, size=(2, size * degree // 2))
    cost = (np.ones(size), random.uniform(1, 2, size), random.integers(2, 6, size) / 4)[seed % 3]
    return Graph(adjacency(size, start[start != end], end[start != end]).sign(), cost)


def cheapest_by_mip(graph):
    roads = sparse.triu(graph.links, format="coo")
    each = sparse.eye_array(len(graph), format="csr")
    rows = LinearConstraint(each[roads.row] + each[roads.col], lb=1)
    options = {"mip_rel_gap": 0}
    return milp(
        graph.cost, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options
    ).fun


def is_cover(graph, poles):
    return not (graph.links @ ~poles)[~poles].any()


@pytest.mark.parametrize("limited", [False, True])
def test_exact_proves_the_brute_force_optimum(limited):
    for seed in range(200):
        problem = small_problem(seed, limited=limited)
        control, best = solved(problem), brute_force(problem)
        assert control.objective == pytest.approx(best, rel=2e-9), seed
        assert control.bound == pytest.approx(best, rel=1e-7), seed


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize(
    ("method", "time_limit"), [("greedy", 60), ("weighted_greedy", 60), ("exact", 0)]
)
def test_quick_plans_are_allowed_and_their_bounds_valid(limited, method, time_limit):
    for seed in range(50):
        problem = small_problem(seed, limited=limited)
        bound, best = solved(problem, method, time_limit).bound, brute_force(problem)
        assert np.isfinite(bound)
        assert bound >= best * (1 - 1e-9) if limited else bound <= best * (1 + 1e-9), seed


@pytest.mark.parametrize("limited", [False, True])
def test_no_pole_is_idle_even_if_free(limited):
    for seed in range(60):
        problem = small_problem(seed, limited=limited)
        plan = solved(problem).plan
        watched = plan[problem.start] | plan[problem.end]
        for pole in np.flatnonzero(plan & ~problem.fixed):
            rest = plan & (np.arange(len(plan)) != pole)
            assert (watched != (rest[problem.start] | rest[problem.end])).any(), seed


def as_printed(matrix, weighted):
    matrix, chosen = matrix.copy(), []
    while matrix.any():
        degree = matrix.sum(axis=1)
        tied = np.flatnonzero(degree == degree.max())
        pick = tied[(degree + matrix @ degree)[tied].argmin()] if weighted else tied[0]
        matrix[pick] = matrix[:, pick] = 0
        chosen.append(pick)
    return sorted(chosen)


@pytest.mark.parametrize("method", ["greedy", "weighted_greedy"])
def test_greedy_methods_pick_what_the_papers_matrix_form_picks(method):
    for seed in range(12):
        links = tangle(seed, 70, 4).links
        roads = sparse.triu(links, format="coo")
        plan = solved(plain_problem(roads.row, roads.col), method).plan
        assert np.flatnonzero(plan).tolist() == as_printed(links.toarray(), method != "greedy")


@pytest.mark.parametrize("seed", range(6))
def test_reductions_keep_a_plans_distance_from_the_best(seed):
    graph = tangle(seed, 45, 5)
    limits = reduction.Pass(8, -1, 0), reduction.Pass(6, 1, 20)
    reduced = reduction.Reduction(graph).after(limits, NO_HALT)
    kernel = reduced.graph
    poles = ~reduced.expand(np.zeros(len(kernel), dtype=bool))
    assert is_cover(graph, poles)
    distance = kernel.cost.sum() - cheapest_by_mip(kernel) if len(kernel) else 0
    assert graph.cost[poles].sum() - distance == pytest.approx(cheapest_by_mip(graph))


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_has_only_valid_rows_and_a_close_bound(seed):
    graph = tangle(seed, 14, 5)
    graph = graph.take(np.diff(graph.links.indptr) > 0)
    plans = np.array(list(itertools.product([0, 1], repeat=len(graph))))
    plans = plans[((plans @ graph.links) * plans).sum(axis=1) == 0]
    relaxation = Relaxation(graph)
    for _ in range(4):
        bound = relaxation.improve(1.0, 60, NO_HALT).sum()
        assert bound >= (plans @ graph.cost).max() - 1e-9
        relaxation.tighten(NO_HALT)
        assert (plans @ relaxation.rows.T <= relaxation.most).all()
    assert bound < 1.1 * (plans @ graph.cost).max()


def test_an_odd_ring_is_bounded_by_its_cycle_row():
    ring = np.arange(9)
    relaxation = Relaxation(Graph(adjacency(9, ring, np.roll(ring, 1)), np.ones(9)))
    assert relaxation.improve(1.0, 200, NO_HALT).sum() == pytest.approx(4.5, abs=0.01)
    relaxation.tighten(NO_HALT)
    assert relaxation.improve(1.0, 200, NO_HALT).sum() == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_what_the_reductions_leave_is_searched_to_a_proof(seed, monkeypatch):
    monkeypatch.setattr(reduction, "_THICKENING", ())
    one, other = tangle(seed, 45, 10), tangle(seed + 3, 40, 10)
    links = sparse.block_diag([one.links, other.links], format="csr")
    graph, control = Graph(links, np.r_[one.cost, other.cost]), Control(gap=0, time_limit=120)
    best = cheapest_by_mip(one) + cheapest_by_mip(other)
    assert len(reduction.shrink(graph, NO_HALT).graph) > 40

    def publish(poles, bound):
        assert is_cover(graph, poles)
        assert bound <= best + 1e-6
        control.offer(poles, graph.cost[poles].sum())
        control.prove(bound)

    control.run(partial(cover.cheapest_cover, graph, publish=publish))
    assert (control.objective, control.bound) == pytest.approx((best, best))


def test_a_hub_with_very_many_roads_is_solved():
    leaves = np.arange(1, 20_000)
    assert solved(plain_problem(np.zeros_like(leaves), leaves)).objective == 1


def test_a_limit_that_allows_a_full_cover_gives_the_smallest_one():
    path = np.arange(40)
    control = solved(plain_problem(path, path + 1, max_sites=35))
    assert (control.objective, control.plan.sum()) == (40, 20)


@pytest.mark.parametrize(
    ("costs", "unit"), [([3, 3], 3), ([4, 6, 0], 2), ([1.25, 0.5], 0.25), ([1, np.pi], 0), ([0], 0)]
)
def test_the_common_step_of_costs(costs, unit):
    assert whole_unit(np.array(costs, dtype=float)) == pytest.approx(unit)


def ranged_problem(seed, size):
    random = np.random.default_rng(seed)
    start, end = random.integers(size, size=(2, 3 * size // 2))
    ranges, mark = random.uniform(0.3, 4.5, len(start)), random.choice(3, size, p=[0.9, 0.05, 0.05])
    value = ranges if seed % 2 else random.uniform(1, 9, len(start))
    need, is_open = np.ceil(ranges).astype(int), random.random(len(start)) < 0.9
    spans = SpanValues(value, need, 1 / np.maximum(ranges, 1), is_open)
    cost, room = random.uniform(0.5, 2, size), random.integers(1, 2 * size)
    limits = {"max_sites": (mark == 1).sum() + room, "budget": cost[mark == 1].sum() + 1.1 * room}
    limits = {name: limits[name] for name in itertools.compress(limits, [seed & 2, seed & 4])}
    return RoadProblem(start, end, spans, cost, mark == 1, mark == 2, 1.2, **limits)


def ranged_by_mip(problem):
    """Columns: the junctions' poles, and each road's mid-block poles and watched share."""
    spans, size, roads = problem.spans, len(problem.cost), len(problem.start)
    cameras = np.c_[np.eye(size)[problem.start] + np.eye(size)[problem.end], 2 * np.eye(roads)]
    cost = np.r_[problem.cost, [1.2] * roads]
    most = np.r_[~problem.forbidden, np.where(spans.open, 9, 0)]
    least, none = np.r_[problem.fixed, [0] * roads], np.zeros(roads)
    rows = [LinearConstraint(np.c_[cameras * spans.reach[:, None], -np.eye(roads)], lb=0)]
    for use, limit in (cost > 0, problem.max_sites), (cost, problem.budget):
        rows.append(LinearConstraint(np.r_[use, none], ub=np.inf if limit is None else limit))
    needed = none if problem.limited else np.minimum(1, spans.reach * (cameras @ most))
    found = milp(
        np.r_[0 * cost, -spans.value] if problem.limited else np.r_[cost, none],
        constraints=rows,
        integrality=np.r_[cost > 0, none],
        bounds=Bounds(np.r_[least, needed], np.r_[most, none + 1]),
        options={"mip_rel_gap": 0},
    )
    return abs(found.fun)


@pytest.mark.parametrize("seed", range(16))
def test_mid_block_poles_match_a_plain_program(seed):
    problem = ranged_problem(seed, 14)
    control = Control(maximise=problem.limited, gap=0, time_limit=120)
    solve(problem, "exact", {}, control)
    assert (control.objective, control.bound) == pytest.approx((ranged_by_mip(problem),) * 2)
