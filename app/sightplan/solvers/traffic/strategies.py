"""The strategies, each as a problem for `search`, `cover_all` or a sort.

With T, H and U a vehicle's seconds, hits and distinct blocks among those chosen, w its weight and
S the span of the data:

    unique_vehicles       maximise the sum of w over the vehicles seen
    traffic               maximise the sum of wT
    time_in_view          minimise the mean of S / (wT + 1) - 1
    hit_interval          minimise the mean of S / (wH + 1)
    unique_hit_interval   minimise the mean of S / (wU + 1)
    cover_all             minimise the blocks that see every vehicle with w > 0
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sightplan.core.arrays import Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.solvers.traffic.cover import cover_all
from sightplan.solvers.traffic.greedy import loads
from sightplan.solvers.traffic.model import Fleet, Problem
from sightplan.solvers.traffic.search import search


@dataclass(frozen=True)
class BlockProblem:
    """`seconds` is a CSR array of blocks by vehicles, and `hits` has one value for each entry."""

    strategy: str
    seconds: Sparse
    hits: Ints
    weight: Floats
    span: float
    fixed: Ints
    candidates: Ints
    """The blocks that may be added, ascending."""
    count: int
    """How many may be added. `cover_all` may take more, but ends once it knows that it must."""
    idle: int = 0
    """Fixed blocks that no vehicle crosses, which `cover_all` counts too."""

    @property
    def maximise(self) -> bool:
        return self.strategy in ("unique_vehicles", "traffic")


def place(placement: BlockProblem, control: Control[Ints], effort: float) -> None:
    """Offer the blocks to add, in pick order. With no `effort`, by the paper's greedy method."""
    strategy, candidates = placement.strategy, placement.candidates
    if strategy == "traffic":
        _busiest(placement, control)
        return
    fleet = _fleet(placement)
    if strategy == "cover_all":
        fixed = len(placement.fixed) + placement.idle
        cover_all(fleet, candidates, fixed, fixed + placement.count, control, exact=effort > 0)
        return
    offset, scale = 0.0, placement.span / len(fleet.weight)
    if strategy == "unique_vehicles":
        offset, scale = float(fleet.weight.sum()), -1.0
    elif strategy == "time_in_view":
        offset = -1.0
    count = min(placement.count, len(candidates))
    search(Problem(fleet, candidates, count, offset, scale), control, effort)


def _fleet(placement: BlockProblem) -> Fleet:
    strategy, seconds = placement.strategy, placement.seconds
    if strategy == "time_in_view":
        amounts = seconds.data
    elif strategy == "hit_interval":
        amounts = placement.hits.astype(float)
    else:
        amounts = np.ones(seconds.nnz)
    starts, vehicles = (np.asarray(a, dtype=np.int32) for a in (seconds.indptr, seconds.indices))
    once, whole = strategy in ("unique_vehicles", "cover_all"), strategy != "time_in_view"
    no_load = np.zeros(seconds.shape[1])
    fleet = Fleet(starts, vehicles, amounts, placement.weight, no_load, once, whole)
    return fleet._replace(base=loads(fleet, placement.fixed))


def _busiest(placement: BlockProblem, control: Control[Ints]) -> None:
    """Traffic adds up over blocks, so the busiest are the best plan and greedy's too."""
    traffic = placement.seconds @ placement.weight
    busy = placement.candidates[traffic[placement.candidates] > 0]
    plan = busy[np.argsort(-traffic[busy], kind="stable")[: placement.count]]
    total = float(traffic[placement.fixed].sum() + traffic[plan].sum())
    control.method = "busiest blocks"
    control.prove(total)
    control.offer(plan, total)
