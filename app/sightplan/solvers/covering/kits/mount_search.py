"""The pricing problem of one mount: its most profitable kits, given a dual solution.

A kit's profit is the sum of the prices of its targets, less the charges for its mount and cameras.
A depth-first search adds windows by falling net gain. Gains only shrink as a kit grows, so the
best few that are left bound what a branch can still earn; `choice_of` has a tighter bound.

A camera with several views, as heads or as presets, is paid for once. So each set of such
housings has a search of its own, the cheapest set first, in which their views are free. Many sets
of free views serve the same targets: only the first is followed up, and a list of kits has none
whose spare views could serve more.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.choice import Choice, choice_of, companions, cover, prospect
from sightplan.solvers.covering.kits.problem import MODEL
from sightplan.solvers.covering.kits.windows import Windows

kernel, lean_kernel = kernel_calling(choice_of), kernel_calling(choice_of, lean=True)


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
    views: Ints
    parked: Ints
    """These three by model, as `Models` has them."""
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


class _Views(NamedTuple):
    """By model, what one more window of it takes."""

    is_free: Bools
    charge: Floats
    bitrate: Floats
    left: Ints
    """How many free ones the kit in hand has left. The searches change it, and put it back."""


class _Outset(NamedTuple):
    """A kit with its housings paid for, and no windows yet."""

    housings: Ints
    profit: float
    room: int
    free: int
    spare: float
    """Of the bandwidth."""


class _Best(NamedTuple):
    kept: list[tuple[float, int]]
    """A heap of profits, each with its place in `kits`."""
    kits: list[Ints]
    """The windows of every kit that was once kept."""


@kernel
def _floor(best: _Best, wanted: Wanted, mount: int) -> float:
    return best.kept[0][0] if len(best.kept) == wanted.most else float(wanted.floors[mount])


@kernel
def _scrambled(number: int) -> int:
    """SplitMix64's finaliser, so that sums of these tell sets apart."""
    bits = np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits ^ (bits >> np.uint64(31))))


@lean_kernel
def _keys(windows: Windows, taken: Ints, views: _Views, seen: Ints) -> tuple[int, int]:
    """One for what a kit serves and buys, and one that counts its free views too."""
    kit, free = 0, 1
    for n in range(len(seen)):
        kit += _scrambled(n) if seen[n] else 0
    for window in taken:
        model = int(windows.aims[window, MODEL])
        kit += 0 if views.is_free[model] else _scrambled(len(seen) + model)
        free += _scrambled(len(seen) + model) if views.is_free[model] else 0
    return kit, kit + free


@lean_kernel
def _could_grow(windows: Windows, listed: Ints, views: _Views, seen: Ints) -> bool:
    """Whether a free view that is left would serve one more target with one of these windows."""
    for window in listed:
        model = int(windows.aims[window, MODEL])
        if views.is_free[model] and views.left[model] > 0:
            unseen = 0
            for n in windows.members[windows.spans[window, 0] : windows.spans[window, 1]]:
                unseen += 0 if seen[n] else 1
            for n in windows.holes.items[
                windows.holes.start[window] : windows.holes.start[window + 1]
            ]:
                unseen -= 0 if seen[n] else 1
            if unseen:
                return True
    return False


@kernel
def _search(
    windows: Windows,
    listed: Ints,
    mount: int,
    prices: Floats,
    outset: _Outset,
    views: _Views,
    sizes: Ints,
    wanted: Wanted,
    best: _Best,
    halt: Ints,
) -> tuple[float, float]:
    """Keep the best kits from this outset. Returns the most that was missed, and the steps taken.

    `sizes` are the views of one camera, by model.
    """
    most = min(outset.room + outset.free, len(prices))
    floor, slack, work = _floor(best, wanted, mount), wanted.slack, wanted.work
    # By depth: the kit's profit and places, the windows tried, and the one taken.
    profit, spare = np.full(most + 1, outset.profit), np.full(most + 1, outset.spare)
    room, free = np.full(most + 1, outset.room), np.full(most + 1, outset.free)
    tried, taken = np.zeros(most + 1, np.int64), np.zeros(most + 1, np.int64)
    left, seen, missed = prices.copy(), np.zeros(len(prices), np.int32), -np.inf
    choices = [Choice(room, profit, views.is_free, room, 0.0)][:0]
    depth, met = 0 if most else -1, {0}
    every = listed.copy() if outset.free and slack > 0 else listed[:0]
    while depth >= 0:
        if depth == len(choices):
            if spare[depth] < np.inf:
                sent = views.bitrate[windows.aims[listed, MODEL].astype(np.int64)]
                listed = listed[sent <= spare[depth]]
            needed = floor - profit[depth] if wanted.work else -np.inf
            places = min(room[depth], most - depth), min(free[depth], most - depth)
            choice, steps = choice_of(
                windows, listed, views.charge, views.is_free, left, places, -slack, needed
            )
            choices.append(choice)
            tried[depth], work = 0, work - steps
        choice = choices[depth]
        hope = prospect(choice, tried[depth], room[depth], free[depth], most - depth)
        if profit[depth] + hope <= floor or ((work < 0 or halt[0]) and tried[depth]):
            choices.pop()
            missed, depth = max(missed, profit[depth] + hope), depth - 1
            if depth >= 0:
                cover(windows, taken[depth], -1, prices, left, seen)
                views.left[int(windows.aims[taken[depth], MODEL])] += 1
            continue
        place, tried[depth] = choice.order[tried[depth]], tried[depth] + 1
        taken[depth], profit[depth + 1] = choice.window[place], profit[depth] + choice.net[place]
        choice.net[place], model = -np.inf, int(windows.aims[taken[depth], MODEL])
        views.left[model] -= 1
        # A kit that leaves a housing unused is found without it.
        is_kit, is_last = profit[depth + 1] > floor, depth + 1 == most
        for housing in outset.housings:
            is_kit &= views.left[housing] < sizes[housing]
        is_covered = not is_last or (is_kit and outset.free > 0)
        if is_covered:
            cover(windows, taken[depth], 1, prices, left, seen)
        if is_covered and outset.free:
            kit, state = _keys(windows, taken[: depth + 1], views, seen)
            is_kit = is_kit and kit not in met and not _could_grow(windows, every, views, seen)
            is_last, work = is_last or state in met, work - len(seen)
            met.add(state)
            met.add(kit if is_kit else 0)
        if is_kit:
            heapq.heappush(best.kept, (profit[depth + 1], len(best.kits)))
            best.kits.append(taken[: depth + 1].copy())
            if len(best.kept) > wanted.most:
                heapq.heappop(best.kept)
            floor = _floor(best, wanted, mount)
        if is_last:
            views.left[model] += 1
            if is_covered:
                cover(windows, taken[depth], -1, prices, left, seen)
            continue
        room[depth + 1] = room[depth] - (0 if views.is_free[model] else 1)
        free[depth + 1] = free[depth] - (1 if views.is_free[model] else 0)
        spare[depth + 1], at, depth = spare[depth] - views.bitrate[model], tried[depth], depth + 1
        # A window that cannot reach the floor even beside the best of the others is no use.
        others = max(0.0, prospect(choice, at, room[depth], free[depth], most - depth - 1))
        least = max(-slack, floor - profit[depth] - others)
        listed = companions(windows, choice, room[depth], views.left, least, seen)
        work -= len(choice.window)
    return missed, wanted.work - work


@lean_kernel
def _house(views: _Views, terms: Terms, housings: Ints, step: int) -> None:
    """Add their views to the kit in hand (`step` 1), or take them out (-1)."""
    for housing in housings:
        views.left[housing] += step * terms.views[housing]
        if housing >= terms.for_sale:
            views.left[terms.parked[housing]] -= step


@kernel
def _with(outset: _Outset, housing: int, terms: Terms) -> _Outset:
    is_bought = housing < terms.for_sale
    return _Outset(
        np.append(outset.housings, housing),
        outset.profit - terms.camera_charge[housing],
        outset.room - (1 if is_bought else 0),
        outset.free + terms.views[housing] - (0 if is_bought else 1),
        outset.spare - terms.bitrate[housing],
    )


@kernel
def _housings(
    windows: Windows, at: int, model_of: Ints, prices: Floats, terms: Terms, slack: float
) -> list[int]:
    """The models with several views that would pay for themselves, if those held all they reach."""
    found, first = [0][:0], 0
    # The windows of a model come together, and so do their members.
    for last, model in enumerate(model_of):
        if last + 1 < len(model_of) and model_of[last + 1] == model:
            continue
        if terms.views[model] > 1:
            spans, left = windows.spans[windows.start[at] :], prices.copy()
            gain = -terms.camera_charge[model]
            for n in windows.members[spans[first, 0] : spans[last, 1]]:
                gain, left[n] = gain + left[n], 0.0
            if gain > -slack:
                found.append(model)
        first = last + 1
    return found


@kernel
def _price_mount(
    windows: Windows,
    at: int,
    mount: int,
    prices: Floats,
    terms: Terms,
    views: _Views,
    wanted: Wanted,
    halt: Ints,
) -> tuple[_Best, float, float]:
    """The best kits, the most profit of one that is not among them, and the steps taken."""
    best, everything = _Best([(0.0, 0)][:0], [terms.views][:0]), prices.sum()
    if everything - terms.mount_charge[mount] <= wanted.floors[mount]:
        return best, wanted.floors[mount], 0.0
    model_of = windows.aims[windows.start[at] : windows.start[at + 1], MODEL].astype(np.int64)
    on_offer = _housings(windows, at, model_of, prices, terms, wanted.slack)
    room, free, charge = terms.room[mount], terms.owned[mount], terms.mount_charge[mount]
    outsets = [_Outset(model_of[:0], -charge, room, free, terms.bandwidth)]
    # Each with the first of `on_offer` that may still be added, and whether it has promise.
    queue, missed, steps = [(charge, 0, 0, True)], -np.inf, 0.0
    while queue:
        charge, number, first, has_promise = heapq.heappop(queue)
        outset, met = outsets[number], len(best.kits)
        is_late = halt[0] != 0 or (steps >= wanted.work and not has_promise)
        if everything - charge <= _floor(best, wanted, mount) or (number and is_late):
            missed = max(missed, everything - charge)
            continue
        _house(views, terms, outset.housings, 1)
        listed, count = np.empty(len(model_of), np.int64), 0
        for place, model in enumerate(model_of):
            listed[count] = windows.start[at] + place
            count += 1 if (views.left[model] if views.is_free[model] else outset.room) > 0 else 0
        lost, taken = _search(
            windows, listed[:count], mount, prices, outset, views, terms.views, wanted, best, halt
        )
        _house(views, terms, outset.housings, -1)
        missed, steps = max(missed, lost), steps + taken + (len(model_of) if number else 0)
        for place in range(first, len(on_offer) if len(outset.housings) < len(prices) else 0):
            more = _with(outset, on_offer[place], terms)
            if more.room >= 0 and more.spare >= 0:
                again = place if on_offer[place] < terms.for_sale else place + 1
                has_promise = number == 0 or len(best.kits) > met
                heapq.heappush(queue, (-more.profit, len(outsets), again, has_promise))
                outsets.append(more)
    return best, max(missed, _floor(best, wanted, mount)), steps


@kernel
def price_mounts(
    windows: Windows, mounts: Ints, terms: Terms, wanted: Wanted, halt: Ints
) -> BatchColumns:
    """`windows` are those of `mounts`."""
    of_mount, profits, steps = [0][:0], [0.0][:0], 0.0
    chosen, rows, aim_start, row_start = [0][:0], [0][:0], [0], [0]
    best, missed = np.full(len(mounts), np.inf), np.full(len(mounts), np.inf)
    is_single = terms.views == 1
    is_free = ~is_single | (np.arange(len(is_single)) >= terms.for_sale)
    sent = np.where(is_free, 0.0, terms.bitrate)
    left = (is_free & is_single).astype(np.int64)
    views = _Views(is_free, np.where(is_free, 0.0, terms.camera_charge), sent, left)
    for at, mount in enumerate(mounts):
        targets = windows.targets.items[windows.targets.start[at] : windows.targets.start[at + 1]]
        prices = terms.prices[targets]
        (kept, kits), missed[at], taken = _price_mount(
            windows, at, mount, prices, terms, views, wanted, halt
        )
        best[at], steps = missed[at], steps + taken
        for profit, number in kept:
            seen = np.zeros(len(targets), np.int32)
            for window in kits[number]:
                cover(windows, window, 1, prices, prices, seen)
                chosen.append(window)
            for target in np.sort(targets[seen > 0]):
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
