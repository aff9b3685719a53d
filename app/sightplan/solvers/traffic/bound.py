"""A dual bound from the data, by giving each vehicle a price.

Draw the line from (0, price) that touches a vehicle's loss curve, at the load called its reach.
Credit a block with how far that line, or past the reach the curve itself, falls over the block's
amount. The fall is concave, so whatever is chosen, the vehicle's loss is at least its price less
the chosen blocks' credits. Hence for any prices

    total loss >= sum of prices - sum of the `count` largest credits.

For vehicles seen once this is the Lagrangian bound. Elsewhere it is tighter than the convex
relaxation, in which a sliver of one long stay would satisfy a vehicle.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.traffic import kernels
from sightplan.solvers.traffic.greedy import loads
from sightplan.solvers.traffic.model import Fleet, Problem

_STEPS_A_ROUND = 20
_SPARE_BLOCKS = 500
_LEAST_STEP_WORK = 1_000_000


@dataclass(frozen=True)
class DualSolution:
    price: Floats
    credit: Floats
    """One a candidate."""
    least_loss: float
    """The dual bound."""


def largest(values: Floats, count: int) -> Ints:
    """The places of the `count` largest values, in no order."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(-values, count)[:count]


def _touch(fleet: Fleet, price: Floats) -> tuple[Floats, Floats]:
    """Each vehicle's reach, and the steepness of its line."""
    if fleet.once:
        return np.ones(len(price)), price
    start = 1 + fleet.weight * fleet.base
    touching = (1 + np.sqrt(np.maximum(0, 1 - price * start))) / price
    # A vehicle of no weight never gains, so its line is flat for any amount.
    reach = np.full(len(price), 1e100)
    np.divide(touching - start, fleet.weight, out=reach, where=fleet.weight > 1e-50)

    def slope(reach: Floats) -> Floats:
        return (price - fleet.losses(fleet.base + reach)) / reach

    if fleet.whole:
        below = np.maximum(1, np.floor(reach))
        reach = np.where(slope(below) >= slope(below + 1), below, below + 1)
        return reach, np.maximum(0, slope(reach))
    return np.maximum(reach, 1e-100), fleet.weight / touching**2


def _credits(fleet: Fleet, blocks: Ints, price: Floats) -> tuple[Floats, Floats]:
    credit = np.empty(len(blocks))
    reach, slope = _touch(fleet, price)
    kernels.credit_blocks(fleet, blocks, price, reach, slope, credit)
    return credit, reach


def _priced(problem: Problem, price: Floats) -> DualSolution:
    credit, _ = _credits(problem.fleet, problem.candidates, price)
    paid = credit[largest(credit, problem.count)].sum()
    return DualSolution(price, credit, float(price.sum() - paid))


def first_prices(problem: Problem, plan: Ints) -> DualSolution:
    """The prices that a good plan suggests: those whose lines touch at its loads."""
    fleet = problem.fleet
    load = loads(fleet, plan)
    loss = fleet.losses(load)
    if fleet.once:
        return _priced(problem, loss)
    price = loss + (load - fleet.base) * fleet.weight * loss**2
    return _priced(problem, np.minimum(price, fleet.losses(fleet.base)))


def better_prices(
    problem: Problem, plan: Ints, best: DualSolution, work: float, control: Control[Any]
) -> DualSolution:
    """Raise the price of each vehicle that the best-paid blocks leave short, and lower the rest.

    Steps are multiplicative, as prices span orders of magnitude, and see only a core of blocks.
    Each round ends by crediting all blocks, which gives a valid bound and renews the core.
    """
    fleet, count = problem.fleet, problem.count
    highest, price = fleet.losses(fleet.base), best.price
    if fleet.once:
        load = np.maximum(loads(fleet, plan), 1)
        price = np.maximum(price, highest / load**2)
    core = np.union1d(plan, problem.candidates[largest(best.credit, 2 * count + _SPARE_BLOCKS)])
    usual = np.ones(len(price))
    steps = work / max(_LEAST_STEP_WORK, np.diff(fleet.starts)[core].sum() + 20 * len(price))
    rounds = max(2, round(steps / _STEPS_A_ROUND))
    for pace in np.array_split(np.geomspace(0.5, 0.02, max(20, int(steps))), rounds):
        for step in pace:
            if control.finished:
                return best
            credit, reach = _credits(fleet, core, price)
            share = _soft_choice(credit, count, 0.5 * step)
            supply, taken = np.zeros(len(price)), share > 0
            kernels.add_supply(fleet, core[taken], share[taken], reach, supply)
            supply /= reach
            usual += 0.3 * (supply - usual)
            shortfall = (1 - (usual + supply) / 2) / np.maximum(1, usual)
            price = np.minimum(highest, price * np.exp(step * np.maximum(-2, shortfall)))
        found = _priced(problem, price)
        if found.least_loss > best.least_loss:
            best = found
            control.prove(problem.bound(best.least_loss))
        paid = problem.candidates[largest(found.credit, count + _SPARE_BLOCKS)]
        core = np.union1d(core[largest(credit, 2 * count + _SPARE_BLOCKS)], paid)
    return best


def _soft_choice(credit: Floats, count: int, softness: float) -> Floats:
    """Shares that sum to `count` and rise from 0 to 1 around the last credit that is paid.

    Near-equal blocks then split a place, where a hard choice would flip between them.
    """
    if count >= len(credit):
        return np.ones(len(credit))
    last = np.partition(credit, -count)[-count]
    width = softness * last + 1e-100
    low, high = last - width, last
    for _ in range(10):
        middle = (low + high) / 2
        share: Floats = np.clip((credit - middle) / width, 0, 1)
        low, high = (middle, high) if share.sum() > count else (low, middle)
    return share
