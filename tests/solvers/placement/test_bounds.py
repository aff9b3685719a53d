"""The bounds are not only valid, which `test_solve` shows, but as strong as they claim."""

import numpy as np
import pytest
from scipy import sparse

from sightplan.core.control import Control
from sightplan.solvers.placement.farkas import FarkasSearch
from sightplan.solvers.placement.lagrangian import LagrangianRelaxation
from sightplan.solvers.placement.problem import Network, Plan, need_for
from sightplan.solvers.placement.tree import Tree
from sightplan.solvers.selection import Selection


def ring(chance, towers, limit=None):
    """Ten sites in a ring, each of which sees three POIs; and a control with a poor plan."""
    sees = sum(np.roll(np.eye(10), step, axis=1) for step in range(3))
    network = Network.of(sparse.csr_array(chance * sees), Selection.any_of(10, towers), limit)
    control = Control(gap=0)
    control.offer(Plan(np.arange(1), np.arange(1) if limit else None), 10 - chance)
    return network, np.full(10, 1.0), np.zeros(10), control


def root_of(network, weight, need, control):
    tree = Tree(network, weight, need, control, offer=print)
    tree.tighten_root(500, 1.0)
    return tree.root


@pytest.mark.parametrize(
    ("chance", "towers", "bound"), [(1.0, 2, 4), (0.5, 2, 7), (0.5, 5, 10 * 0.5**1.5)]
)
def test_tangents_reach_the_convex_relaxation_or_better(chance, towers, bound):
    assert root_of(*ring(chance, towers)).bound == pytest.approx(bound, rel=1e-3)


def test_prices_see_that_towers_come_whole():
    network, weight, need, control = ring(0.5, 5)
    root = root_of(network, weight, need, control)
    lagrangian = LagrangianRelaxation(network, weight, need, root.state)
    lagrangian.start_from_levels(root.levels, root.prices)
    lagrangian.ascend(500, 0.15, control)
    assert 3.7 <= lagrangian.bound <= 5 * 0.5 + 5 * 0.25


def test_prices_see_the_limit_on_pois():
    network, weight, need, control = ring(0.5, 4, limit=2)
    lagrangian = LagrangianRelaxation(network, weight, need, np.zeros(10))
    lagrangian.start_from_plan(control.plan)
    lagrangian.ascend(500, 0.4, control)
    assert 5.9 <= lagrangian.bound <= 6


@pytest.mark.parametrize(
    ("towers", "limit", "threshold", "proven"),
    [(6, None, 0.49, True), (7, None, 0.25, False), (4, 2, 0.5, True), (5, 2, 0.5, False)],
)
def test_a_threshold_is_refuted_where_the_towers_do_not_go_round(towers, limit, threshold, proven):
    network, value, _, control = ring(0.5, towers, limit)
    assert FarkasSearch(network, control).refutes(need_for(value, threshold), 200) == proven
