"""The fewest blocks that see every vehicle.

Most vehicles cross so many blocks that any cover of the others sees them too. So cover only the
vehicles with the fewest blocks, and add those that the cover misses or only just sees. A bound
for some of the vehicles holds for all, and greedy completes each partial cover to a plan.

An integer program takes these covers until it fails to prove one; then coverage's search does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.covering import SiteProblem, least_cost, reduced_cover
from sightplan.solvers.selection import Selection
from sightplan.solvers.traffic.greedy import completed, greedy, loads, tidied
from sightplan.solvers.traffic.model import Fleet

_FIRST_ENTRIES = 100_000
_FIRST_SECONDS = 10.0
_PROGRAM_ENTRIES = 300_000


def cover_all(
    fleet: Fleet, candidates: Ints, fixed: int, most: int, control: Control[Ints], *, exact: bool
) -> None:
    """Offer plans in pick order. The objective also counts `fixed` blocks, given as `base`.

    The search gives up once `most` blocks are proven too few.
    """
    fleet = fleet._replace(weight=np.sign(fleet.weight))
    choices = loads(fleet, candidates)
    wanted = (fleet.losses(fleet.base) > 0) & (choices > 0)
    plan = greedy(fleet, candidates, len(candidates))
    control.method = "lazy greedy"
    control.prove(fixed + _fewest(fleet, np.where(wanted, 1 / np.maximum(choices, 1), 0.0)))
    control.offer(plan, fixed + len(plan))
    if not exact:
        return

    def offer(plan: Ints) -> None:
        plan = tidied(fleet, plan)
        control.offer(plan, fixed + len(plan))

    offer(plan)
    rarest = np.flatnonzero(wanted)[np.argsort(choices[wanted], kind="stable")]
    hard = np.zeros(len(wanted), dtype=bool)
    hard[rarest[: 1 + np.searchsorted(choices[rarest].cumsum(), _FIRST_ENTRIES)]] = True
    solver: Callable[[SiteProblem, Control[Ints]], None] = _by_program
    seconds = _FIRST_SECONDS
    while not control.finished and control.bound <= most:
        is_last = solver is not _by_program and (hard == wanted).all()
        allowed = math.inf if is_last else min(seconds, control.remaining / 2)
        part = control.part(maximise=False, time_limit=allowed)
        blocks, problem = _sub_problem(fleet, candidates, hard)
        plan = blocks[part.run(partial(solver, problem)).plan]
        control.method = f"set cover of the rarest vehicles ({part.method})"
        control.prove(fixed + part.bound)
        times_seen = loads(fleet, plan)
        useful = fleet.matrix() @ (wanted & (times_seen == 0)).astype(float) > 0
        offer(completed(fleet, plan, candidates[useful[candidates]], len(candidates)))
        hard |= wanted & (times_seen <= 1)
        if not part.proven:
            solver, seconds = least_cost, 2 * seconds


def _fewest(fleet: Fleet, share: Floats) -> int:
    """Scale the vehicles' shares down until no block holds more than 1: their sum is a bound."""
    fullest = np.full(len(share), np.finfo(float).tiny)
    np.maximum.at(fullest, fleet.vehicles, np.repeat(fleet.matrix() @ share, np.diff(fleet.starts)))
    return math.ceil(float((share / fullest).sum()) - 1e-6)


def _sub_problem(fleet: Fleet, candidates: Ints, vehicles: Bools) -> tuple[Ints, SiteProblem]:
    """The blocks that these vehicles cross, and the problem of covering them."""
    sees = fleet.matrix()[:, np.flatnonzero(vehicles)]
    blocks = candidates[np.diff(sees.indptr)[candidates] > 0]
    # Of blocks that are alike here the first is kept, so put first those that see most others.
    blocks = blocks[np.argsort(-np.diff(fleet.starts)[blocks], kind="stable")]
    selection = Selection.any_of(len(blocks))
    return blocks, SiteProblem(sees[blocks], np.ones(sees.shape[1]), selection)


def _by_program(problem: SiteProblem, control: Control[Ints]) -> None:
    """Rare vehicles share few blocks, so their linear program is usually all but integral."""
    sites, rows = reduced_cover(problem, control)
    control.method = "HiGHS"
    control.prove(0)
    control.offer(sites, len(sites))
    if not control.halted and rows.nnz <= _PROGRAM_ENTRIES:
        program = linear.Program(np.ones(len(sites)), rows, row_lower=1, integer=True)
        found = linear.solve(program, control)
        control.prove(np.ceil(found.bound - 1e-6))
        if found.values is not None:
            chosen = sites[found.values > 0.5]
            control.offer(chosen, len(chosen))
