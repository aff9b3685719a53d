"""The pricing problem of one mount: its most profitable kits, given a dual solution.

A kit's profit is the sum of the prices of its targets, less the charges for its mount and cameras.
A depth-first search adds cameras by falling net gain. Gains only shrink as a kit grows, so the
best few that are left bound what a branch can still earn; `_choice` has a tighter bound.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.problem import MODEL
from sightplan.solvers.covering.kits.windows import Windows

_DISCOUNTS, _DISCOUNT, _PATIENCE = 60, 0.4, 1.0
_FEW_WINDOWS = 12


class Terms(NamedTuple):
    """What a kit earns and is charged, in units of value, and what each mount can hold."""

    prices: Floats
    mount_charge: Floats
    camera_charge: Floats
    """By model."""
    for_sale: int
    room: Ints
    owned: Ints
    """By mount, how many cameras it has to turn."""
    bitrate: Floats
    """By model."""
    bandwidth: float
    """The most bitrate in a kit."""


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


class BatchColumns(NamedTuple):
    mount: Ints
    profit: Floats
    aims: Lists
    rows: Lists
    best: Floats
    """By mount of the batch: no kit has more profit than this, or than the floor."""
    missed: Floats
    """Likewise, for the kits that are not listed."""
    steps: float


class _Choice(NamedTuple):
    """The windows from which a kit's next camera may be taken, in the order of their members."""

    window: Ints
    net: Floats
    order: Ints
    """By falling net gain."""
    bound: float
    """No set of them nets more than this."""


@lean_kernel
def _cover(
    windows: Windows, window: int, step: int, prices: Floats, left: Floats, seen: Ints
) -> None:
    """Add a window to the kit (`step` 1) or take it out (-1). `left` prices what is not served."""
    for place in range(windows.spans[window, 0], windows.spans[window, 1]):
        n = np.uint32(windows.members[np.uint64(place)])
        seen[n] += step
        price = prices[n]
        left[n] = price if seen[n] == 0 else 0.0


@lean_kernel
def _nets(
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
        first, last = spans[listed[place], 0], spans[listed[place], 1]
        done = max(done, first)
        running[done - offset], steps = total, steps + 4 + max(0, last - done)
        while done < last:
            total, done = total + prices[np.uint32(members[np.uint64(done)])], done + 1
            running[np.uint64(done - offset)] = total
        nets[place] = running[last - offset] - running[first - offset] - charges[place]
    return steps


@kernel
def _choice(
    windows: Windows,
    listed: Ints,
    camera_charge: Floats,
    prices: Floats,
    cameras: int,
    least: float,
    needed: float,
) -> tuple[_Choice, int]:
    """Of the `listed` windows, those that net over `least` and could help `cameras` net `needed`.

    Many windows hold the same few dear targets. Pay a part of those prices out at once, and a kit
    nets at most that payment and what its cameras net at the prices that are left.
    """
    count = len(listed)
    if not count:
        return _Choice(listed, prices[:0], listed, -np.inf), 0
    offset = windows.spans[listed[0], 0]
    running = np.empty(windows.spans[listed[-1], 1] - offset + 1)
    charges, nets = np.empty(count), np.empty(count)
    for place in range(count):
        charges[place] = camera_charge[int(windows.aims[listed[place], MODEL])]
    steps = 100 + _nets(windows, offset, listed, charges, prices, running, nets)
    rest, left, paid, bound = nets.copy(), prices.copy(), 0.0, np.inf
    for _ in range(_DISCOUNTS):
        best = rest[:count].argmax()
        top, window, charge = max(0.0, rest[best]), listed[best], charges[best]
        bound, kept = min(bound, paid + cameras * top), 0
        for place in range(count):
            listed[kept], charges[kept], nets[kept] = listed[place], charges[place], nets[place]
            may_help = nets[kept] > least and paid + rest[place] + (cameras - 1) * top > needed
            kept += 1 if may_help else 0
        count = kept
        is_futile = cameras == 1 or top == 0 or paid > _PATIENCE * bound or needed == -np.inf
        if bound <= needed or count < _FEW_WINDOWS or is_futile:
            break
        share = _DISCOUNT * top / (top + charge)
        for place in range(windows.spans[window, 0], windows.spans[window, 1]):
            paid += share * left[windows.members[place]]
            left[windows.members[place]] *= 1 - share
        steps += _nets(windows, offset, listed[:count], charges, left, running, rest)
    if bound <= needed:
        count = 0
    return _Choice(listed[:count], nets[:count], np.argsort(-nets[:count]), bound), steps


@lean_kernel
def _prospect(choice: _Choice, tried: int, cameras: int) -> float:
    """The most that up to `cameras` of the windows not yet tried can net."""
    if tried >= len(choice.order):
        return -np.inf
    total = choice.net[choice.order[tried]]
    for place in range(tried + 1, min(len(choice.order), tried + cameras)):
        total += max(0.0, choice.net[choice.order[place]])
    return float(min(total, choice.bound))


@kernel
def _companions(
    windows: Windows,
    choice: _Choice,
    taken: int,
    for_sale: int,
    room: int,
    least: float,
    seen: Ints,
) -> Ints:
    """The untried windows that may join a kit that has just `taken` one, and has `room` left."""
    listed, count, model = np.empty_like(choice.window), 0, windows.aims[taken, MODEL]
    for place, window in enumerate(choice.window):
        other = windows.aims[window, MODEL]
        if choice.net[place] > least and (room > 0 if other < for_sale else other != model):
            first, last = windows.spans[window, 0], windows.spans[window, 1]
            # A camera that may lose money must at least serve something new.
            while least < 0 and first < last and seen[windows.members[first]]:
                first += 1
            listed[count] = window
            count += 1 if first < last else 0
    return listed[:count]


@kernel
def _search(
    windows: Windows,
    at: int,
    mount: int,
    prices: Floats,
    terms: Terms,
    wanted: Wanted,
    halt: Ints,
) -> tuple[list[tuple[float, int]], list[Ints], float, float]:
    """The profit and number of each kit kept, the windows of every kit met, what was missed, and
    the steps taken."""
    kept, kits = [(0.0, 0)][:0], [terms.room][:0]
    cameras = min(terms.room[mount] + terms.owned[mount], len(prices))
    floor, slack, work = wanted.floors[mount], wanted.slack, wanted.work
    if not cameras or prices.sum() - terms.mount_charge[mount] <= floor:
        return kept, kits, floor, 0.0
    # By depth: the kit's profit and room, the windows tried, and the one taken.
    profit, room = np.empty(cameras + 1), np.zeros(cameras + 1, np.int64)
    tried, taken = room.copy(), room.copy()
    profit[0], room[0] = -terms.mount_charge[mount], terms.room[mount]
    left, seen, missed = prices.copy(), np.zeros(len(prices), np.int32), -np.inf
    listed = np.arange(windows.start[at], windows.start[at + 1])
    spare = np.full(cameras + 1, terms.bandwidth)
    choices = [_Choice(room, profit, room, 0.0)][:0]
    depth = 0
    while depth >= 0:
        if depth == len(choices):
            if spare[depth] < np.inf:
                listed = listed[
                    terms.bitrate[windows.aims[listed, MODEL].astype(np.int64)] <= spare[depth]
                ]
            needed = floor - profit[depth] if wanted.work else -np.inf
            choice, steps = _choice(
                windows, listed, terms.camera_charge, left, cameras - depth, -slack, needed
            )
            choices.append(choice)
            tried[depth], work = 0, work - steps
        choice = choices[depth]
        prospect = profit[depth] + _prospect(choice, tried[depth], cameras - depth)
        if prospect <= floor or ((work < 0 or halt[0]) and tried[depth]):
            choices.pop()
            missed, depth = max(missed, prospect), depth - 1
            if depth >= 0:
                _cover(windows, taken[depth], -1, prices, left, seen)
            continue
        place, tried[depth] = choice.order[tried[depth]], tried[depth] + 1
        taken[depth], profit[depth + 1] = choice.window[place], profit[depth] + choice.net[place]
        choice.net[place] = -np.inf
        if profit[depth + 1] > floor:
            heapq.heappush(kept, (profit[depth + 1], len(kits)))
            kits.append(taken[: depth + 1].copy())
            if len(kept) > wanted.most:
                heapq.heappop(kept)
            floor = kept[0][0] if len(kept) == wanted.most else floor
        if depth + 1 < cameras:
            _cover(windows, taken[depth], 1, prices, left, seen)
            model = int(windows.aims[taken[depth], MODEL])
            room[depth + 1] = room[depth] - 1 if model < terms.for_sale else room[depth]
            spare[depth + 1] = spare[depth] - terms.bitrate[model]
            # A camera that cannot reach the floor even beside the best of the others is no use.
            others = 0.0
            if depth + 2 < cameras:
                others = max(0.0, _prospect(choice, tried[depth], cameras - depth - 2))
            least = max(-slack, floor - profit[depth + 1] - others)
            listed = _companions(
                windows, choice, taken[depth], terms.for_sale, room[depth + 1], least, seen
            )
            depth, work = depth + 1, work - len(choice.window)
    return kept, kits, max(missed, floor), wanted.work - work


@kernel
def price_mounts(
    windows: Windows, mounts: Ints, terms: Terms, wanted: Wanted, halt: Ints
) -> BatchColumns:
    """`windows` are those of `mounts`."""
    of_mount, profits, steps = [0][:0], [0.0][:0], 0.0
    chosen, rows, aim_start, row_start = [0][:0], [0][:0], [0], [0]
    best, missed = np.full(len(mounts), np.inf), np.full(len(mounts), np.inf)
    for at, mount in enumerate(mounts):
        targets = windows.targets.items[windows.targets.start[at] : windows.targets.start[at + 1]]
        kept, kits, missed[at], taken = _search(
            windows, at, mount, terms.prices[targets], terms, wanted, halt
        )
        best[at], steps = missed[at], steps + taken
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
    mount_of = np.array(of_mount, np.int64)
    return BatchColumns(mount_of, np.array(profits), aims, listed, best, missed, steps)
