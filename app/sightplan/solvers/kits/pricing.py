"""Each mount's most profitable kits, where every target and every purchase has a price.

A depth-first search adds cameras by falling net gain. Gains only shrink as a kit grows, so the
best few that are left bound what a branch can still earn.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from sightplan.arrays import Floats, Ints
from sightplan.kernels import kernel, lean_kernel
from sightplan.lists import Lists
from sightplan.solvers.kits.problem import MODEL, Fans
from sightplan.solvers.kits.windows import Windows


class Market(NamedTuple):
    """All in units of value."""

    prices: Floats
    mount_charge: Floats
    camera_charge: Floats
    """By model."""
    for_sale: int
    room: Ints
    owned: Ints
    """By mount, how many cameras it has to turn."""


class Wanted(NamedTuple):
    floors: Floats
    """By mount: only kits of more profit than this."""
    slack: float
    """A camera may lose up to this much, if it serves a target that the others do not."""
    most: int
    """Kits a mount; the best are kept."""
    work: float
    """Steps a mount, once it has a kit. With 0, the search is greedy."""
    pairs: float = np.inf
    """If finite, the list is of use only if whole: give up at a miss, or past this many rows."""


class Priced(NamedTuple):
    mount: Ints
    profit: Floats
    aims: Lists
    rows: Lists
    best: Floats
    """By mount of the batch: no kit has more profit than this, or than the floor."""
    missed: Floats
    """Likewise, for the kits that are not listed."""


class _Stack(NamedTuple):
    """For each depth, the windows still open, by falling net gain."""

    window: Ints
    net: Floats
    size: Ints
    tried: Ints
    profit: Floats
    unsold: Floats
    """The price of all that the kit does not yet serve."""
    room: Ints
    taken: Ints


@lean_kernel
def _cover(
    windows: Windows, window: int, step: int, prices: Floats, left: Floats, seen: Ints
) -> float:
    """Add a window to the kit (`step` 1) or take it out (-1); the price of what is new."""
    gain = 0.0
    for place in range(windows.spans[window, 0], windows.spans[window, 1]):
        n = np.uint32(windows.members[np.uint64(place)])
        gain += left[n]
        seen[n] += step
        left[n] = prices[n] * (seen[n] == 0)
    return gain


@lean_kernel
def _insert(stack: _Stack, depth: int, window: int, net: float) -> None:
    """Insertion sort: a depth's windows come in nearly the order that they will have."""
    place = stack.size[depth]
    stack.size[depth] += 1
    while place and stack.net[depth, place - 1] < net:
        stack.net[depth, place] = stack.net[depth, place - 1]
        stack.window[depth, place] = stack.window[depth, place - 1]
        place -= 1
    stack.net[depth, place], stack.window[depth, place] = net, window


@lean_kernel
def _prospect(stack: _Stack, depth: int, cameras: int, cheapest: float) -> float:
    """The most profit of any kit that goes on with one of the windows left at this depth."""
    first = stack.tried[depth]
    if first >= stack.size[depth]:
        return -np.inf
    total = stack.net[depth, first]
    for place in range(first + 1, min(stack.size[depth], first + cameras)):
        total += max(0.0, stack.net[depth, place])
    total = min(total, max(stack.net[depth, first], stack.unsold[depth] - 2 * cheapest))
    return float(stack.profit[depth] + total)


@lean_kernel
def _narrow(
    windows: Windows,
    market: Market,
    stack: _Stack,
    depth: int,
    left: Floats,
    seen: Ints,
    least: float,
    must_add: bool,
) -> int:
    """List at `depth` the later windows of the depth above that still net over `least`."""
    work, taken = 0, windows.aims[stack.taken[depth - 1], MODEL]
    stack.size[depth] = stack.tried[depth] = 0
    for place in range(stack.tried[depth - 1], stack.size[depth - 1]):
        if stack.net[depth - 1, place] <= least:
            break
        window = stack.window[depth - 1, place]
        model = int(windows.aims[window, MODEL])
        if stack.room[depth] == 0 if model < market.for_sale else model == taken:
            continue
        first, last = windows.spans[window, 0], windows.spans[window, 1]
        net, work = -market.camera_charge[model], work + 10 + last - first
        for at in range(first, last):
            net += left[np.uint32(windows.members[np.uint64(at)])]
        while must_add and first < last and seen[windows.members[first]]:
            first += 1
        if net > least and first < last:
            _insert(stack, depth, window, net)
    return work


@kernel
def _first_depth(
    windows: Windows, at: int, market: Market, prices: Floats, cameras: int, least: float
) -> _Stack:
    """A stack that holds a mount's windows that net over `least` by themselves."""
    offset, first = windows.member_start[at], windows.start[at]
    running = np.zeros(windows.member_start[at + 1] - offset + 1)
    for place in range(len(running) - 1):
        running[place + 1] = running[place] + prices[np.uint32(windows.members[offset + place])]
    nets = np.empty(windows.start[at + 1] - first)
    for place in range(len(nets)):
        begin, end = windows.spans[first + place, 0], windows.spans[first + place, 1]
        charge = market.camera_charge[int(windows.aims[first + place, MODEL])]
        nets[place] = running[end - offset] - running[begin - offset] - charge
    order = np.flatnonzero(nets > least)
    order = order[np.argsort(-nets[order])]
    whole, real = np.zeros((4, cameras + 1), np.int64), np.zeros((2, cameras + 1))
    window, net = np.empty((cameras, len(order)), np.int64), np.empty((cameras, len(order)))
    window[0], net[0], whole[0, 0] = first + order, nets[order], len(order)
    return _Stack(window, net, whole[0], whole[1], real[0], real[1], whole[2], whole[3])


@kernel
def _search(
    windows: Windows,
    at: int,
    mount: int,
    prices: Floats,
    market: Market,
    wanted: Wanted,
    halt: Ints,
) -> tuple[list[tuple[float, int]], list[Ints], float]:
    """The profit and number of each kit kept, the windows of every kit met, and what was missed."""
    kept = [(0.0, 0)][:0]
    kits = [market.room][:0]
    cameras = min(market.room[mount] + market.owned[mount], len(prices))
    floor, slack, work = wanted.floors[mount], wanted.slack, wanted.work
    cheapest = 0.0 if market.owned[mount] else market.camera_charge[0]
    if not cameras or prices.sum() - market.mount_charge[mount] - cheapest <= floor:
        return kept, kits, floor
    stack = _first_depth(windows, at, market, prices, cameras, -slack)
    stack.profit[0], stack.unsold[0] = -market.mount_charge[mount], prices.sum()
    stack.room[0] = market.room[mount]
    left, seen, depth, missed = prices.copy(), np.zeros(len(prices), np.int32), 0, -np.inf
    while depth >= 0:
        prospect = _prospect(stack, depth, cameras - depth, cheapest) if depth < cameras else floor
        if prospect <= floor or ((work < 0 or halt[0]) and stack.tried[depth]):
            missed, depth = max(missed, prospect), depth - 1
            if depth >= 0:
                _cover(windows, stack.taken[depth], -1, prices, left, seen)
            continue
        place = stack.tried[depth]
        window = stack.taken[depth] = stack.window[depth, place]
        stack.tried[depth], depth = place + 1, depth + 1
        profit = stack.profit[depth] = stack.profit[depth - 1] + stack.net[depth - 1, place]
        stack.unsold[depth] = stack.unsold[depth - 1] - _cover(
            windows, window, 1, prices, left, seen
        )
        stack.room[depth] = stack.room[depth - 1] - (windows.aims[window, MODEL] < market.for_sale)
        work -= 50
        if profit > floor:
            heapq.heappush(kept, (profit, len(kits)))
            kits.append(stack.taken[:depth].copy())
            if len(kept) > wanted.most:
                heapq.heappop(kept)
            if len(kept) == wanted.most:
                floor = kept[0][0]
        if depth < cameras:
            # A camera that cannot reach the floor even beside the best of the others is no use.
            others = 0.0
            for later in range(place + 1, min(stack.size[depth - 1], place + cameras - depth)):
                others += max(0.0, stack.net[depth - 1, later])
            least = max(-slack, floor - profit - others)
            work -= _narrow(windows, market, stack, depth, left, seen, least, slack > 0)
    return kept, kits, max(missed, floor)


@kernel
def price_mounts(
    fans: Fans, windows: Windows, mounts: Ints, market: Market, wanted: Wanted, halt: Ints
) -> Priced:
    """`windows` are those of `mounts`."""
    of_mount, profits = [0][:0], [0.0][:0]
    chosen, rows, aim_start, row_start = [0][:0], [0][:0], [0], [0]
    best, missed = np.full(len(mounts), np.inf), np.full(len(mounts), np.inf)
    for at, mount in enumerate(mounts):
        targets = fans.target[fans.start[mount] : fans.start[mount + 1]]
        kept, kits, missed[at] = _search(
            windows, at, mount, market.prices[targets], market, wanted, halt
        )
        best[at] = missed[at]
        for profit, number in kept:
            served = np.zeros(len(targets), np.bool_)
            for window in kits[number]:
                served[windows.members[windows.spans[window, 0] : windows.spans[window, 1]]] = True
                chosen.append(window)
            for target in np.sort(targets[served]):
                rows.append(target)
            best[at] = max(best[at], profit)
            of_mount.append(mount)
            profits.append(profit)
            aim_start.append(len(chosen))
            row_start.append(len(rows))
        if len(rows) > wanted.pairs or (
            wanted.pairs < np.inf and missed[at] > wanted.floors[mount]
        ):
            break
    aims = Lists(np.array(aim_start), windows.aims[np.array(chosen, np.int64)])
    listed = Lists(np.array(row_start), np.array(rows, np.int32))
    return Priced(np.array(of_mount, np.int64), np.array(profits), aims, listed, best, missed)
