import math
import threading

import numpy as np
import pytest
from scipy import sparse

from sightplan.core.control import Control
from sightplan.solvers import linear

# Items worth 6, 5 and 4 weigh 3, 2 and 2. Room for 4 holds the last two, or 5 + 2/3 * 6 in parts.
KNAPSACK = {
    "cost": np.array([6.0, 5, 4]),
    "matrix": sparse.csr_array([[3, 2, 2]]),
    "maximise": True,
}


@pytest.mark.parametrize("engine", ["highs", "scip", "cp_sat"])
def test_each_integer_engine_gives_the_optimum_and_its_bound(engine, capfd):
    program = linear.Program(**KNAPSACK, row_upper=4, integer=True, offset=10)
    found = linear.solve(program, Control(), engine=engine, hint=np.array([1.0, 0, 0]))
    assert (found.status, found.values.round().tolist()) == ("optimal", [0, 1, 1])
    assert (found.objective, found.bound) == pytest.approx((19, 19))
    impossible = linear.Program(**KNAPSACK, row_lower=6, row_upper=6, integer=True)
    assert linear.solve(impossible, Control(), engine=engine).status == "infeasible"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("engine", ["glop", "highs"])
def test_a_linear_program_gives_its_duals(engine):
    found = linear.solve(linear.Program(**KNAPSACK, row_upper=3), Control(), engine=engine)
    assert (found.objective, *found.duals) == pytest.approx((7, 2))


@pytest.mark.parametrize("engine", ["scip", "cp_sat"])
def test_a_halt_ends_a_solve_that_would_take_hours(engine):
    cover = sparse.random_array((500, 500), density=0.03, rng=np.random.default_rng(0)) > 0
    program = linear.Program(np.ones(500), cover, row_lower=1, integer=True)
    control = Control(time_limit=math.inf)

    def solver(control):
        threading.Timer(0.2, control.halt).start()
        found.append(linear.solve(program, control, engine=engine))

    found = []
    control.run(solver)
    assert found[0].status == "stopped"
    assert found[0].bound < found[0].objective
