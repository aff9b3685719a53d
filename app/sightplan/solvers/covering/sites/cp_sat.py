"""The integer program, for CP-SAT. Its columns: each site, each row seen, each row seen twice.

The model goes to the engine in whole numbers. Through `linear` it would pass through floating
point and its tolerances, which lose a millionth beside a billion.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sightplan.core import clock
from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.sites.instance import Instance

MOST_PAIRS = 1_000_000
_UNLIMITED = 2**62
_STEPS_A_UNIT = 2e9
"""Of the engine's deterministic time, which is its own count of work."""


def amounts(
    instance: Instance, *, site: Ints | int = 0, once: Ints | int = 0, twice: Ints | int = 0
) -> Ints:
    """A sum over a plan, from what each chosen site, seen row and twice seen row adds to it."""
    rows = len(instance.first)
    again = np.broadcast_to(twice, rows)[instance.second > 0]
    return np.concatenate(
        [np.broadcast_to(site, instance.sites), np.broadcast_to(once, rows), again]
    )


def maximise(
    instance: Instance,
    objective: Ints,
    floors: Sequence[tuple[Ints, int]],
    control: Control[Any],
    *,
    found: Callable[[Ints], object],
    seconds: float = math.inf,
    bounded: Callable[[float], object] = lambda bound: None,
) -> bool:
    """Search the plans whose sums reach the `floors`, and say whether the search was complete.

    Each better plan goes to `found`, and each better bound on `objective` to `bounded`.
    """
    from ortools.sat.python import cp_model_helper as native

    class Reporter(native.SolutionCallback):  # type: ignore[misc]
        def OnSolutionCallback(self) -> None:
            chosen = [self.SolutionBooleanValue(site) for site in range(instance.sites)]
            found(np.flatnonzero(chosen))

    model = native.CpModelProto()
    for _ in objective:
        model.variables.add().domain.extend((0, 1))
    _constrain(model, instance)
    for terms, floor in floors:
        _at_least(model, np.flatnonzero(terms), terms[terms != 0], floor)
    model.objective.vars.extend(np.flatnonzero(objective).tolist())
    model.objective.coeffs.extend((-objective[objective != 0]).tolist())

    parameters = native.SatParameters()
    parameters.num_workers = 1
    parameters.linearization_level = 2
    parameters.absolute_gap_limit = 0.0
    parameters.catch_sigint_signal = False
    parameters.random_seed = control.seed % (2**31 - 1)
    seconds = min(seconds, control.remaining)
    if control.repeatable:
        parameters.max_deterministic_time = seconds * clock.STEPS_A_SECOND / _STEPS_A_UNIT
    else:
        parameters.max_time_in_seconds = seconds
    solver, reporter = native.SolveWrapper(), Reporter()
    solver.set_parameters(parameters)
    solver.add_solution_callback(reporter)
    solver.add_best_bound_callback(lambda bound: bounded(-math.nextafter(bound, -math.inf)))
    with control.interrupting(solver.stop_search):
        response = solver.solve(model)
    control.spend(_STEPS_A_UNIT * response.deterministic_time + 30 * instance.handling)
    return response.status in (native.CpSolverStatus.OPTIMAL, native.CpSolverStatus.INFEASIBLE)


def _constrain(model: Any, instance: Instance) -> None:
    by_row, every_site = instance.by_row(), np.arange(instance.sites)
    twice = instance.sites + len(instance.first)
    for row, backed_up in enumerate(instance.second > 0):
        sites = by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]].tolist()
        once = instance.sites + row
        if backed_up:
            _at_least(model, [*sites, once, twice], [1] * len(sites) + [-1, -1], 0)
            model.constraints.add().bool_or.literals.extend((once, ~twice))
            twice += 1
        else:
            model.constraints.add().bool_or.literals.extend((*sites, ~once))
    by_group = np.argsort(instance.group)
    for rivals in np.split(by_group, np.bincount(instance.group).cumsum()):
        if len(rivals) > 1:
            model.constraints.add().at_most_one.literals.extend(rivals.tolist())
    _at_least(model, every_site, [-1] * instance.sites, -instance.slots)
    _at_least(model, every_site, -instance.cost, -instance.budget)
    if instance.loaded:
        _at_least(model, every_site, -instance.load, -instance.capacity)


def _at_least(model: Any, columns: Ints | list[int], terms: Ints | list[int], floor: int) -> None:
    row = model.constraints.add().linear
    row.vars.extend(np.asarray(columns).tolist())
    row.coeffs.extend(np.asarray(terms).tolist())
    row.domain.extend((floor, _UNLIMITED))
