"""The fewest blocks that see every vehicle.

Most vehicles cross so many blocks that any cover of the others sees them too. So cover only the
vehicles with the fewest blocks, and add those that the cover misses or only just sees. A bound
for some of the vehicles holds for all, and greedy completes each partial cover to a plan.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from sightplan.arrays import Bools, Floats, Ints
from sightplan.solvers import coverage
from sightplan.solvers.control import Control
from sightplan.solvers.selection import Selection
from sightplan.solvers.traffic.greedy import completed, greedy, loads, tidied
from sightplan.solvers.traffic.model import Fleet

_FIRST_ENTRIES = 100_000
_FIRST_SECONDS = 10.0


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
    control.prove(fixed + _fewest(fleet, wanted / np.maximum(choices, 1)))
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
    seconds = _FIRST_SECONDS
    while not control.finished and control.bound <= most:
        allowed = math.inf if (hard == wanted).all() else min(seconds, control.remaining / 2)
        part = control.part(maximise=False, time_limit=allowed)
        plan = _cover(fleet, candidates, hard, part)
        control.method = f"set cover of the rarest vehicles ({part.method})"
        control.prove(fixed + part.bound)
        times_seen = loads(fleet, plan)
        useful = fleet.matrix() @ (wanted & (times_seen == 0)).astype(float) > 0
        offer(completed(fleet, plan, candidates[useful[candidates]], len(candidates)))
        hard |= wanted & (times_seen <= 1)
        seconds *= 1 if part.proven else 2


def _fewest(fleet: Fleet, share: Floats) -> int:
    """Scale the vehicles' shares down until no block holds more than 1: their sum is a bound."""
    fullest = np.full(len(share), np.finfo(float).tiny)
    np.maximum.at(fullest, fleet.vehicles, np.repeat(fleet.matrix() @ share, np.diff(fleet.starts)))
    return math.ceil(float((share / fullest).sum()) - 1e-6)


def _cover(fleet: Fleet, candidates: Ints, vehicles: Bools, part: Control[Ints]) -> Ints:
    """The fewest blocks that `part` has time to find for these vehicles."""
    sees = fleet.matrix()[:, np.flatnonzero(vehicles)]
    blocks: Ints = candidates[np.diff(sees.indptr)[candidates] > 0]
    # Of blocks that are alike here the first is kept, so put first those that see most others.
    blocks = blocks[np.argsort(-np.diff(fleet.starts)[blocks], kind="stable")]
    problem = coverage.Problem(sees[blocks], np.ones(sees.shape[1]), Selection.any_of(len(blocks)))
    part.run(partial(coverage.least_cost, problem))
    return blocks[part.plan]
