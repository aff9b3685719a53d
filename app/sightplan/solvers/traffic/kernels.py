"""The hot loops of traffic placement. They share `_loss`, so they share a file."""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.solvers.traffic.model import Fleet

_TIE = 1e-12
_LOW_HALF = 2**32 - 1


@kernel
def _loss(once: bool, weight: float, load: float) -> float:
    if once:
        return 0.0 if load > 0.5 else weight
    return 1.0 / (1.0 + weight * load)


@lean_kernel
def _gain(fleet: Fleet, load: Floats, loss: Floats, block: int) -> float:
    """How much the total loss would fall if `block` were added."""
    total = 0.0
    # Unsigned indices spare the loops a test for negative ones.
    entries = range(np.uint64(fleet.starts[block]), np.uint64(fleet.starts[block + 1]))
    if fleet.once:
        for entry in entries:
            total += loss[np.uint32(fleet.vehicles[entry])]
    else:
        for entry in entries:
            vehicle = np.uint32(fleet.vehicles[entry])
            after = load[vehicle] + fleet.amounts[entry]
            total += loss[vehicle] - _loss(False, fleet.weight[vehicle], after)
    return total


@lean_kernel
def _shift(fleet: Fleet, load: Floats, loss: Floats, block: int, sign: float) -> float:
    """Add (+1) or take away (-1) a block, and return the change in total loss."""
    change = 0.0
    for entry in range(fleet.starts[block], fleet.starts[block + 1]):
        vehicle = fleet.vehicles[entry]
        load[vehicle] += sign * fleet.amounts[entry]
        after = _loss(fleet.once, fleet.weight[vehicle], load[vehicle])
        change += after - loss[vehicle]
        loss[vehicle] = after
    return change


@lean_kernel
def _sink(gains: Floats, blocks: Ints, size: int, place: int) -> None:
    """Restore a max-heap below `place`. Of equal gains, the lower entry of `blocks` leads."""
    gain, block = gains[place], blocks[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and (
            gains[child + 1] > gains[child]
            or (gains[child + 1] == gains[child] and blocks[child + 1] < blocks[child])
        ):
            child += 1
        if gain > gains[child] or (gain == gains[child] and block < blocks[child]):
            break
        gains[place], blocks[place] = gains[child], blocks[child]
        place = child
    gains[place], blocks[place] = gain, block


@kernel
def pick_greedily(fleet: Fleet, load: Floats, loss: Floats, heap: Ints, picks: Ints) -> int:
    """Fill `picks` from the blocks in `heap`, largest gain first; return how many gained.

    Gains only fall, so a stale gain is an upper bound and only the top one needs refreshing.
    Ties go to the block that more vehicles cross, which is the high half of a heap entry.
    """
    # A literal 0 would have `_sink` compiled a second time.
    size, count, top = len(heap), 0, int(np.int64(0))
    gains = np.empty(size)
    for place in range(size):
        block = heap[place]
        gains[place] = _gain(fleet, load, loss, block)
        heap[place] -= np.int64(fleet.starts[block + 1] - fleet.starts[block]) << 32
    for place in range(size // 2 - 1, -1, -1):
        _sink(gains, heap, size, place)
    while count < len(picks) and size > 0:
        block = heap[0] & _LOW_HALF
        gain = gains[0] = _gain(fleet, load, loss, block)
        if gain > 0.0:
            _sink(gains, heap, size, top)
            if heap[0] & _LOW_HALF != block:
                continue
            _shift(fleet, load, loss, block, 1.0)
            picks[count] = block
            count += 1
        size -= 1
        gains[0], heap[0] = gains[size], heap[size]
        _sink(gains, heap, size, top)
    return count


@kernel
def add_loads(fleet: Fleet, blocks: Ints, load: Floats) -> None:
    for block in blocks:
        for entry in range(fleet.starts[block], fleet.starts[block + 1]):
            load[fleet.vehicles[entry]] += fleet.amounts[entry]


@kernel
def credit_blocks(
    fleet: Fleet, blocks: Ints, price: Floats, reach: Floats, slope: Floats, credit: Floats
) -> None:
    """What each block earns at these prices; see `bound`."""
    for place, block in enumerate(blocks):
        total = 0.0
        entries = range(fleet.starts[block], fleet.starts[block + 1])
        if fleet.once:
            for entry in entries:
                total += price[fleet.vehicles[entry]]
        else:
            for entry in entries:
                vehicle, amount = fleet.vehicles[entry], fleet.amounts[entry]
                if amount <= reach[vehicle]:
                    total += slope[vehicle] * amount
                else:
                    after = fleet.base[vehicle] + amount
                    total += price[vehicle] - _loss(False, fleet.weight[vehicle], after)
        credit[place] = total


@kernel
def add_supply(fleet: Fleet, blocks: Ints, share: Floats, reach: Floats, supply: Floats) -> None:
    """The load that a `share` of each block gives each vehicle, with amounts cut at its reach."""
    for place, block in enumerate(blocks):
        for entry in range(fleet.starts[block], fleet.starts[block + 1]):
            vehicle = fleet.vehicles[entry]
            supply[vehicle] += share[place] * min(fleet.amounts[entry], reach[vehicle])


@kernel
def _publish(
    fleet: Fleet, routes: Fleet, block: int, load: Floats, told: Floats, gains: Floats, slack: float
) -> int:
    """Tell `gains` the new loads of a block's vehicles, where it matters; return the work."""
    work = fleet.starts[block + 1] - fleet.starts[block]
    for entry in range(fleet.starts[block], fleet.starts[block + 1]):
        vehicle = fleet.vehicles[entry]
        weight, old, new = fleet.weight[vehicle], told[vehicle], load[vehicle]
        change = _loss(fleet.once, weight, new) - _loss(fleet.once, weight, old)
        if abs(change) <= slack:
            continue
        told[vehicle] = new
        stops = range(routes.starts[vehicle], routes.starts[vehicle + 1])
        work += len(stops)
        if fleet.once:
            for stop in stops:
                gains[routes.vehicles[stop]] += change
        else:
            for stop in stops:
                amount = routes.amounts[stop]
                rest = _loss(False, weight, new + amount) - _loss(False, weight, old + amount)
                gains[routes.vehicles[stop]] += change - rest
    return int(work)


@kernel
def anneal(
    fleet: Fleet,
    routes: Fleet,
    load: Floats,
    loss: Floats,
    best: Ints,
    heat: float,
    budget: int,
    seed: int,
    halt: Ints,
) -> None:
    """Swap a random block of the plan for the best other one, cooling from `heat` to zero.

    `routes` is `fleet` transposed. `best` holds the first plan, and the best one on return.
    """
    np.random.seed(seed)
    count, plan, told = len(fleet.starts) - 1, best.copy(), load.copy()
    gains, barred = np.empty(count), np.zeros(count)
    for block in range(count):
        gains[block] = _gain(fleet, load, loss, block)
    for block in plan:
        barred[block] = np.inf
    work, excess, slack = 0, 0.0, 0.0 if fleet.once else 0.02 * heat
    while work < budget and not halt[0]:
        place = int(np.random.random() * len(plan))
        leaving = plan[place]
        change = _shift(fleet, load, loss, leaving, -1.0)
        work += count + 3 * _publish(fleet, routes, leaving, load, told, gains, slack)
        # Starting the scan at a random block breaks ties at random.
        entering, most, first = leaving, -1.0, int(np.random.random() * count)
        for step in range(first, first + count):
            block = step if step < count else step - count
            if gains[block] - barred[block] > most:
                entering, most = block, gains[block]
        change -= _gain(fleet, load, loss, entering)
        if change > -heat * (1.0 - work / budget) * np.log(np.random.random()):
            entering, change = leaving, 0.0
        _shift(fleet, load, loss, entering, 1.0)
        work += 3 * _publish(fleet, routes, entering, load, told, gains, slack)
        barred[leaving], plan[place] = 0.0, entering
        barred[entering] = np.inf
        excess += change
        if excess < -_TIE * heat:
            excess = 0.0
            for place in range(len(plan)):
                best[place] = plan[place]


@kernel
def _sum_of_largest(values: Floats, gains: Floats, count: int, kept: Floats) -> float:
    """The sum of the `count` largest `values` among blocks with a gain. `kept` is scratch."""
    for place in range(count):
        kept[place] = 0.0
    for block, value in enumerate(values):
        if value > kept[count - 1] and gains[block] > 0.0:
            place = count - 1
            while place > 0 and kept[place - 1] < value:
                kept[place] = kept[place - 1]
                place -= 1
            kept[place] = value
    total = 0.0
    for place in range(count):
        total += kept[place]
    return total


@kernel
def branch(
    fleet: Fleet,
    loss: Floats,
    credit: Floats,
    prices: float,
    to_beat: float,
    best: Ints,
    budget: int,
    halt: Ints,
) -> bool:
    """Depth-first search for a plan with a loss below `to_beat`; say whether it was complete.

    A better plan is written to `best`, padded with -1. A branch ends when the largest gains
    left cannot reach `to_beat`, or when `prices` less the largest credits left cannot.
    """
    count, most, load = len(credit), len(best), fleet.base.copy()
    gains, kept = np.zeros((most, count)), np.empty(most)
    path, totals, floors = best.copy(), np.zeros(most + 1), np.empty(most + 1)
    for value in loss:
        totals[0] += value
    for block in range(count):
        gains[0, block] = _gain(fleet, load, loss, block)
    depth, work, floors[0] = 0, 0, prices
    while work < budget and not halt[0]:
        here, left, goal = gains[depth], most - depth, to_beat * (1.0 - _TIE)
        work += 3 * count + 50
        block = 0
        for other in range(count):
            if here[other] > here[block]:
                block = other
        spare = floors[depth] - _sum_of_largest(credit, here, left, kept)
        if (
            here[block] <= 0.0
            or max(spare, totals[depth] - _sum_of_largest(here, here, left, kept)) >= goal
        ):
            if depth == 0:
                return True
            depth -= 1
            _shift(fleet, load, loss, path[depth], -1.0)
            continue
        path[depth], floors[depth + 1] = block, floors[depth] - credit[block]
        totals[depth + 1], here[block] = totals[depth] - here[block], 0.0
        if totals[depth + 1] < goal:
            to_beat = totals[depth + 1]
            for place in range(most):
                best[place] = path[place] if place <= depth else -1
        if left > 1:
            _shift(fleet, load, loss, block, 1.0)
            depth += 1
            for other in range(count):
                gains[depth, other] = 0.0
                if here[other] > 0.0:
                    gains[depth, other] = _gain(fleet, load, loss, other)
                    work += 5 + fleet.starts[other + 1] - fleet.starts[other]
    return False
