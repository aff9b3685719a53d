"""Linear and mixed-integer programs as sparse matrices, solved by the engines in OR-Tools."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from ortools.linear_solver import pywraplp
from ortools.linear_solver.python import model_builder_helper
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
    solution_pb2,
)
from ortools.math_opt.core.python import solver as native
from ortools.util.python.pybind_solve_interrupter import PySolveInterrupter
from scipy import sparse

from sightplan.core.arrays import Floats, Sparse
from sightplan.core.control import Control

Engine = Literal["glop", "highs", "scip", "cp_sat"]

_SCIP_INFINITY = 1e20
_ENGINES = {
    "glop": parameters_pb2.SOLVER_TYPE_GLOP,
    "highs": parameters_pb2.SOLVER_TYPE_HIGHS,
    "cp_sat": parameters_pb2.SOLVER_TYPE_CP_SAT,
}


@dataclass(frozen=True)
class Program:
    """Optimise `cost @ x` subject to `row_lower <= matrix @ x <= row_upper` and bounds on x.

    A scalar bound or `integer` flag holds for every row or column.
    """

    cost: Floats
    matrix: Sparse
    row_lower: ArrayLike = -math.inf
    row_upper: ArrayLike = math.inf
    lower: ArrayLike = 0.0
    upper: ArrayLike = 1.0
    integer: ArrayLike = False
    maximise: bool = False
    offset: float = 0.0


class RowBuilder:
    """Collects a program's rows, a block at a time."""

    def __init__(self) -> None:
        self._entries: list[list[Floats]] = []
        self._bounds: list[Floats] = []

    def add(
        self,
        count: int,
        *parts: tuple[ArrayLike, ArrayLike, ArrayLike],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        """Add `count` rows. Each part gives entries by row (from 0), column and coefficient."""
        first = sum(bounds.shape[1] for bounds in self._bounds)
        for row, column, coefficient in parts:
            self._entries.append(list(np.broadcast_arrays(np.add(row, first), column, coefficient)))
        self._bounds.append(np.array([np.broadcast_to(side, count) for side in (lower, upper)]))

    def rows(self, columns: int) -> tuple[Sparse, Floats, Floats]:
        """The `matrix`, `row_lower` and `row_upper` of a `Program`."""
        row, column, coefficient = map(np.concatenate, zip(*self._entries, strict=True))
        lower, upper = np.hstack(self._bounds)
        entries = coefficient.astype(float), (row, column)
        return sparse.csr_array(entries, shape=(len(lower), columns)), lower, upper


@dataclass(frozen=True)
class Solution:
    """`values` is None where no feasible point was found; `bound` is infinite where unknown."""

    status: Literal["optimal", "infeasible", "stopped"]
    objective: float
    bound: float
    values: Floats | None = None
    duals: Floats | None = field(default=None, repr=False)


def solve(
    program: Program,
    control: Control[Any],
    *,
    engine: Engine = "highs",
    time_limit: float = math.inf,
    gap: float = 0.0,
    hint: Floats | None = None,
    on_solution: Callable[[Floats], object] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve within the time that `control` has left.

    HiGHS cannot be interrupted, so keep its solves short. Only CP-SAT calls `on_solution`.
    `options` are SCIP's own parameters, or for the other engines fields of MathOpt's
    `SolveParametersProto`. Engines have absolute tolerances: scale to about 1.
    """
    seconds = max(1e-3, min(time_limit, control.remaining, 1e7))
    if engine == "scip":
        return _solve_by_scip(program, control, seconds, gap, hint, options or {})
    rows, columns = program.matrix.shape
    parameters = _parameters(engine, seconds, gap, control.seed)
    parameters.MergeFrom(parameters_pb2.SolveParametersProto(**(options or {})))
    extras = model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None:
        _fill(extras.solution_hints.add().variable_values, hint)
    events = callback_pb2.CallbackRegistrationProto()
    callback = None
    if on_solution is not None and engine == "cp_sat":
        events.request_registration.append(callback_pb2.CALLBACK_EVENT_MIP_SOLUTION)

        def callback(event: Any) -> Any:
            on_solution(_dense(event.primal_solution_vector, columns))
            return callback_pb2.CallbackResultProto()

    interrupter = PySolveInterrupter()
    with control.interrupting(interrupter.interrupt):
        result = native.solve(
            _model(program),
            _ENGINES[engine],
            parameters_pb2.SolverInitializerProto(),
            parameters,
            extras,
            None,
            events,
            callback,
            interrupter,
        )
    return _solution(result, rows, columns)


def _solve_by_scip(
    program: Program,
    control: Control[Any],
    seconds: float,
    gap: float,
    hint: Floats | None,
    options: Mapping[str, Any],
) -> Solution:
    """Through the older wrapper: in OR-Tools 9.15, MathOpt cannot interrupt SCIP."""
    rows, columns = program.matrix.shape
    model = model_builder_helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        *(np.array(_spread(v, columns)) for v in (program.lower, program.upper, program.cost)),
        *(np.array(_spread(v, rows)) for v in (program.row_lower, program.row_upper)),
        sparse.csr_matrix(program.matrix, dtype=np.float64),
    )
    for column in np.flatnonzero(_spread(program.integer, columns, bool)).tolist():
        model.set_var_integrality(column, True)
    model.set_maximize(program.maximise)
    model.set_objective_offset(program.offset)
    scip = pywraplp.Solver.CreateSolver("SCIP")
    if fault := scip.LoadModelFromProto(model_builder_helper.to_mpmodel_proto(model)):
        raise ValueError(fault)
    variables = scip.variables()
    if hint is not None:
        scip.SetHint(variables, _spread(hint, columns))
    settings = {"limits/gap": gap, "misc/catchctrlc": "FALSE", **options}
    scip.SetSolverSpecificParametersAsString("".join(f"{k} = {v}\n" for k, v in settings.items()))
    scip.SetTimeLimit(math.ceil(seconds * 1000))
    with control.interrupting(scip.InterruptSolve):
        status = scip.Solve()
    if status not in (scip.OPTIMAL, scip.FEASIBLE):
        worst = -math.inf if program.maximise else math.inf
        if status == scip.INFEASIBLE:
            return Solution("infeasible", worst, worst)
        return Solution("stopped", worst, -worst)
    values = np.array([variable.solution_value() for variable in variables])
    objective, bound = scip.Objective().Value(), scip.Objective().BestBound()
    bound = bound if abs(bound) < _SCIP_INFINITY else math.copysign(math.inf, bound)
    return Solution("optimal" if status == scip.OPTIMAL else "stopped", objective, bound, values)


def _spread(values: ArrayLike, size: int, dtype: type = float) -> Any:
    return np.broadcast_to(np.asarray(values, dtype=dtype), size).tolist()


def _parameters(engine: Engine, seconds: float, gap: float, seed: int) -> Any:
    parameters = parameters_pb2.SolveParametersProto(random_seed=seed % (2**31 - 1))
    parameters.time_limit.FromMilliseconds(math.ceil(seconds * 1000))
    if engine in ("highs", "cp_sat"):
        parameters.relative_gap_tolerance = gap
        parameters.absolute_gap_tolerance = 0.0
    if engine == "cp_sat":
        parameters.cp_sat.catch_sigint_signal = False
    return parameters


def _model(program: Program) -> Any:
    matrix = sparse.csr_array(program.matrix, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    rows, columns = matrix.shape
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend(_spread(program.lower, columns))
    model.variables.upper_bounds.extend(_spread(program.upper, columns))
    model.variables.integers.extend(_spread(program.integer, columns, bool))
    model.objective.maximize = program.maximise
    model.objective.offset = program.offset
    _fill(model.objective.linear_coefficients, program.cost)
    model.linear_constraints.ids.extend(range(rows))
    model.linear_constraints.lower_bounds.extend(_spread(program.row_lower, rows))
    model.linear_constraints.upper_bounds.extend(_spread(program.row_upper, rows))
    entries = model.linear_constraint_matrix
    entries.row_ids.extend(np.repeat(np.arange(rows), np.diff(matrix.indptr)).tolist())
    entries.column_ids.extend(matrix.indices.tolist())
    entries.coefficients.extend(matrix.data.tolist())
    return model


def _solution(result: Any, rows: int, columns: int) -> Solution:
    reason, bounds = result.termination.reason, result.termination.objective_bounds
    status: Literal["optimal", "infeasible", "stopped"] = "stopped"
    if reason == result_pb2.TERMINATION_REASON_OPTIMAL:
        status = "optimal"
    elif reason == result_pb2.TERMINATION_REASON_INFEASIBLE:
        status = "infeasible"
    values = duals = None
    if result.solutions:
        best = result.solutions[0]
        if best.primal_solution.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE:
            values = _dense(best.primal_solution.variable_values, columns)
        if best.HasField("dual_solution"):
            duals = _dense(best.dual_solution.dual_values, rows)
    return Solution(status, bounds.primal_bound, bounds.dual_bound, values, duals)


def _fill(vector: Any, values: Floats) -> None:
    vector.ids.extend(range(len(values)))
    vector.values.extend(np.asarray(values, dtype=float).tolist())


def _dense(vector: Any, size: int) -> Floats:
    values = np.zeros(size)
    values[np.array(vector.ids, dtype=np.int64)] = vector.values
    return values
