"""Towns too large for brute force, against the paper's formulation on HiGHS."""

import numpy as np
import pytest
from scipy import sparse

from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.covering.sites.least_cost import least_cost
from sightplan.solvers.covering.sites.ties import most_value
from tests.solvers.covering.oracle import figures, solved, town, weighted


def printed(problem, *, weight=0.0, share=None):
    """The optimum of BCLP, or with a `share` of the least cost."""
    (sites, pois), value = problem.sees.shape, problem.value
    rules, upper = problem.selection.rows()
    eye, sees = sparse.eye_array(pois), problem.sees.T.astype(float)
    wanted = (share or 0) * value[sees.sum(axis=1) > 0].sum()
    program = linear.Program(
        cost=np.append(problem.selection.cost, np.zeros(2 * pois))
        if share
        else np.concatenate([np.zeros(sites), (1 - weight) * value, weight * value]),
        matrix=sparse.block_array(
            [[-sees, eye, eye], [None, -eye, eye], [rules, None, None], [None, -value[None], None]]
        ),
        row_upper=np.concatenate([np.zeros(2 * pois), upper, [-wanted]]),
        integer=True,
        maximise=not share,
    )
    solution = linear.solve(program, Control())
    assert solution.status == "optimal"
    return solution.objective


@pytest.mark.parametrize("limits", [{"max_sites": 12}, {"budget": 20, "max_sites": 14}])
@pytest.mark.parametrize("weight", [0, 0.3])
def test_most_value_agrees_with_the_printed_model(limits, weight):
    problem = town(1, 70, 120, 0.16, **limits)
    control = solved(most_value, problem, weight, gap=0)
    assert problem.selection.allows(control.plan)
    best = pytest.approx(printed(problem, weight=weight))
    assert float(weighted(figures(problem, control.plan), weight)) == best
    assert control.bound == best


@pytest.mark.parametrize("share", [0.6, 0.9, 1])
def test_least_cost_agrees_with_the_printed_model(share):
    problem = town(2, 90, 120, 0.18)
    control = solved(least_cost, problem, share, maximise=False, gap=0)
    assert problem.selection.allows(control.plan)
    best = pytest.approx(printed(problem, share=share))
    assert float(figures(problem, control.plan)[2]) == best
    assert control.bound == best
