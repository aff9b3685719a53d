"""The windows that may join a kit, and the most that they can add to its profit.

A window either buys a camera, and takes room on the mount; or is one of the free views of a camera
that is owned or already paid for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.solvers.covering.kits.problem import MODEL
from sightplan.solvers.covering.kits.windows import Windows

_DISCOUNTS, _DISCOUNT, _PATIENCE = 60, 0.4, 1.0
_FEW_WINDOWS = 12
_ROUNDING = 1e-13


class Choice(NamedTuple):
    """The windows from which a kit's next may be taken, in the order of their members."""

    window: Ints
    net: Floats
    is_free: Bools
    order: Ints
    """By falling net gain."""
    bound: float
    """No set of them nets more than this."""


@lean_kernel
def cover(
    windows: Windows, window: int, step: int, prices: Floats, left: Floats, seen: Ints
) -> None:
    """Add a window to the kit (`step` 1) or take it out (-1). `left` prices what is not served."""
    for place in range(windows.holes.start[window], windows.holes.start[window + 1]):
        seen[windows.holes.items[place]] -= step
    for place in range(windows.spans[window, 0], windows.spans[window, 1]):
        n = np.uint32(windows.members[np.uint64(place)])
        seen[n] += step
        price = prices[n]
        left[n] = price if seen[n] == 0 else 0.0


@lean_kernel
def net_gains(
    windows: Windows,
    offset: int,
    listed: Ints,
    charges: Floats,
    prices: Floats,
    running: Floats,
    nets: Floats,
) -> int:
    """For each `listed` window, the prices of its targets less its charge. Returns the steps."""
    members, spans, total, done, steps = windows.members, windows.spans, 0.0, offset, 0
    for place in range(len(listed)):
        window = np.uint64(listed[place])
        first, last = spans[window, 0], spans[window, 1]
        done = max(done, first)
        running[np.uint64(done - offset)], steps = total, steps + 4 + max(0, last - done)
        while done < last:
            total, done = total + prices[np.uint32(members[np.uint64(done)])], done + 1
            running[np.uint64(done - offset)] = total
        held = running[np.uint64(last - offset)] - running[np.uint64(first - offset)]
        nets[place] = held - charges[place]
    start, holes = windows.holes
    for place in range(len(listed) if len(holes) else 0):
        first, last, lost = start[listed[place]], start[listed[place] + 1], 0.0
        for hole in range(np.uint64(first), np.uint64(last)):
            lost += prices[np.uint32(holes[hole])]
        # What rounding leaves of the holes' prices must not buy a camera.
        is_void = nets[place] + charges[place] - lost <= _ROUNDING * total
        nets[place], steps = (
            -charges[place] if is_void else nets[place] - lost,
            steps + last - first,
        )
    return steps


@lean_kernel
def _best_of(nets: Floats, is_free: Bools, count: int, kind: bool) -> tuple[int, float]:
    """The place and gain of the best window that is free, or that is not; 0 if none gains."""
    best, top = 0, 0.0
    for place in range(count):
        if nets[place] > top and is_free[place] == kind:
            best, top = place, nets[place]
    return best, top


@kernel
def _leading(nets: Floats, is_free: Bools, paid: int, free: int) -> Ints:
    """The places of so many of the best of each kind, by falling net gain."""
    found, rest = [0][:0], nets.copy()
    while True:
        best, top = -1, -np.inf
        for place, net in enumerate(rest):
            if net > top and (free if is_free[place] else paid):
                best, top = place, net
        if best < 0:
            return np.array(found)
        found.append(best)
        rest[best] = -np.inf
        paid, free = (paid, free - 1) if is_free[best] else (paid - 1, free)


@kernel
def choice_of(
    windows: Windows,
    listed: Ints,
    view_charge: Floats,
    has_free_views: Bools,
    prices: Floats,
    places: tuple[int, int],
    least: float,
    needed: float,
) -> tuple[Choice, int]:
    """Of the `listed` windows, those that net over `least` and could help to net `needed`.

    The kit has `places` for so many that buy a camera, and so many that are free. With `needed`
    at minus infinity the search is greedy, and only the best few are put in order.

    Many windows hold the same few dear targets. Pay a part of those prices out at once, and a kit
    nets at most that payment and what its windows net at the prices that are left.
    """
    count, (room, free) = len(listed), places
    is_free = np.empty(count, np.bool_)
    if not count:
        return Choice(listed, prices[:0], is_free, listed, -np.inf), 0
    offset = windows.spans[listed[0], 0]
    running = np.empty(windows.spans[listed[-1], 1] - offset + 1)
    charges, nets = np.empty(count), np.empty(count)
    for place in range(count):
        model = int(windows.aims[listed[place], MODEL])
        charges[place], is_free[place] = view_charge[model], has_free_views[model]
    steps = 100 + net_gains(windows, offset, listed, charges, prices, running, nets)
    rest, left, paid, bound = nets.copy(), prices.copy(), 0.0, np.inf
    for _ in range(_DISCOUNTS):
        best, best_free, top_free = int(rest[:count].argmax()), 0, 0.0
        top = max(0.0, rest[best])
        if free:
            best, top = _best_of(rest, is_free, count, False)
            best_free, top_free = _best_of(rest, is_free, count, True)
        most = paid + room * top + free * top_free
        bound, lacking, kept = min(bound, most), (needed - most + top, needed - most + top_free), 0
        if free * top_free > room * top:
            best, top = best_free, top_free
        window, charge = listed[best], charges[best]
        for place in range(np.uint64(count)):
            to, net, kind = np.uint64(kept), nets[place], is_free[place]
            listed[to], charges[to], nets[to], is_free[to] = (
                listed[place],
                charges[place],
                net,
                kind,
            )
            kept += 1 if (rest[place] > (lacking[1] if kind else lacking[0])) & (net > least) else 0
        count = kept
        is_futile = room + free == 1 or top == 0 or paid > _PATIENCE * bound or needed == -np.inf
        if bound <= needed or count < _FEW_WINDOWS or is_futile:
            break
        share = _DISCOUNT * top / (top + charge)
        for place in range(windows.spans[window, 0], windows.spans[window, 1]):
            paid += share * left[windows.members[place]]
            left[windows.members[place]] *= 1 - share
        steps += net_gains(windows, offset, listed[:count], charges, left, running, rest)
    if bound <= needed:
        count = 0
    if needed == -np.inf and room + free < _FEW_WINDOWS:
        order = _leading(nets[:count], is_free, room + 1, free + 1)
    else:
        order = np.argsort(-nets[:count])
    return Choice(listed[:count], nets[:count], is_free[:count], order, bound), steps


@lean_kernel
def prospect(choice: Choice, tried: int, room: int, free: int, most: int) -> float:
    """The most that one or more of the windows not yet tried can net, up to `most` of them."""
    if tried >= len(choice.order):
        return -np.inf
    total = min(0.0, choice.net[choice.order[tried]])
    for place in choice.order[tried:]:
        if not most or choice.net[place] <= 0:
            break
        if free if choice.is_free[place] else room:
            total, most = total + choice.net[place], most - 1
            room, free = (room, free - 1) if choice.is_free[place] else (room - 1, free)
    return float(min(total, choice.bound))


@kernel
def companions(
    windows: Windows, choice: Choice, room: int, free_views: Ints, least: float, seen: Ints
) -> Ints:
    """The untried windows that may join a kit with `room` left, and `free_views` by model."""
    listed, count = np.empty_like(choice.window), 0
    for place, window in enumerate(choice.window):
        places = free_views[int(windows.aims[window, MODEL])] if choice.is_free[place] else room
        if choice.net[place] > least and places > 0:
            first, last = windows.spans[window, 0], windows.spans[window, 1]
            # A camera that may lose money must at least serve something new.
            while least < 0 and first < last and seen[windows.members[first]]:
                first += 1
            listed[count] = window
            count += 1 if first < last else 0
    return listed[:count]
