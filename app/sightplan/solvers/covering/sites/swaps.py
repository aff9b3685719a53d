"""Local search for a smaller whole cover, where all sites cost the same and none are rivals.

The plan is kept one site short of the best cover. Each step makes the best swap that covers one
unseen row, judged with the overlap of the two sites; rows that stay unseen grow heavier.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sightplan.core.arrays import Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel, lean_kernel
from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites.instance import Instance

_UNSEEN, _SHARED = 0, 1
"""In `_Cover.sole`, where no one slot sees the row. Slots are numbered from 2."""
_BARRED = 2**30
_WEIGHT, _MEMORY = 100, 5000
"""A row's weight at rest, and the steps after which some of what it has gained is forgotten."""


class _Cover(NamedTuple):
    weight: Ints
    sole: Ints
    seen: Ints
    slot_sum: Ints
    unseen: Ints
    """Its first entry is how many rows follow."""
    place: Ints
    """Of each row in `unseen`."""
    site_in: Ints
    loss: Ints


def smaller_cover(
    instance: Instance, plan: Ints, *, work: float, rng: np.random.Generator, control: Control[Any]
) -> Ints:
    """From the cover `plan`, the smallest found in `work` steps; of equal ones, the last."""
    sites, seed = Lists(instance.start, instance.rows), int(rng.integers(2**31))
    control.spend(work + instance.handling)
    return _search(sites, instance.sites_by_row(), plan, float(work), seed, control.halt_flag)


@lean_kernel
def _move(sites: Lists, cover: _Cover, slot: int, step: int) -> None:
    """Add the slot's site to the plan (`step` 1) or take it out (-1)."""
    weight, sole, seen, slot_sum, unseen, place, site_in, loss = cover
    for at in range(sites.start[site_in[slot]], sites.start[site_in[slot] + 1]):
        row = np.uint32(sites.items[np.uint64(at)])
        loss[sole[row]] -= weight[row]
        if not seen[row]:
            last = unseen[place[row]] = unseen[unseen[0]]
            place[last], unseen[0] = place[row], unseen[0] - 1
        seen[row], slot_sum[row] = seen[row] + step, slot_sum[row] + step * slot
        sole[row] = slot_sum[row] if seen[row] < 2 else _SHARED
        loss[sole[row]] += weight[row]
        if not seen[row]:
            place[row] = unseen[0] = unseen[0] + 1
            unseen[unseen[0]] = row


@lean_kernel
def _price_leaving(cover: _Cover, resting: Ints, step: int, harm: Ints) -> None:
    """Each slot's loss, but `_BARRED` for one that has just been filled."""
    for slot in range(len(harm)):
        is_free = slot > _SHARED and resting[cover.site_in[slot]] <= step
        harm[slot] = cover.loss[slot] if is_free else _BARRED


@lean_kernel
def _best_swap(
    sites: Lists,
    by_row: Lists,
    cover: _Cover,
    row: int,
    resting: Ints,
    step: int,
    harm: Ints,
    overlap: Ints,
) -> tuple[int, int]:
    """The site to bring in for `row`, and the slot that it takes. Ties go to the longest rest."""
    weight, sole = cover.weight, cover.sole
    best_site, best_slot, best = -1, -1, -_BARRED // 2
    for listed in range(by_row.start[row], by_row.start[row + 1]):
        site = by_row.items[listed]
        if resting[site] > step:
            continue
        for slot in range(len(harm)):
            overlap[slot] = 0
        for at in range(np.uint64(sites.start[site]), np.uint64(sites.start[site + 1])):
            other = np.uint32(sites.items[at])
            overlap[np.uint32(sole[other])] += weight[other]
        least = np.int32(_BARRED)
        for slot in range(len(harm)):
            least = min(least, np.int32(harm[slot] - overlap[slot]))
        change = overlap[_UNSEEN] - least
        if change > best or (change == best and resting[site] < resting[best_site]):
            best_site, best_slot, best = site, 0, change
            while harm[best_slot] - overlap[best_slot] != least:
                best_slot += 1
    return best_site, best_slot


@lean_kernel
def _forget(cover: _Cover) -> None:
    """Let every weight fall a quarter of the way back."""
    for row in range(len(cover.weight)):
        fall = (cover.weight[row] - _WEIGHT + 3) // 4
        cover.weight[row] -= fall
        cover.loss[cover.sole[row]] -= fall


@kernel
def _search(sites: Lists, by_row: Lists, plan: Ints, work: float, seed: int, halt: Ints) -> Ints:
    np.random.seed(seed)
    rows, slots = len(by_row.start) - 1, len(plan) + 2
    weight, sole = np.zeros(rows, np.int32), np.zeros(rows, np.int32)
    seen, slot_sum = sole.copy(), sole.copy()
    unseen, place = np.arange(-1, rows), np.arange(1, rows + 1)
    site_in, loss = np.zeros(slots, np.int64), np.zeros(slots, np.int64)
    harm, overlap = np.zeros(slots, np.int32), np.zeros(slots, np.int32)
    weight[:], unseen[0], site_in[2:] = _WEIGHT, rows, plan
    cover = _Cover(weight, sole, seen, slot_sum, unseen, place, site_in, loss)
    for slot in range(2, slots):
        _move(sites, cover, slot, 1)
    resting, best, step = np.zeros(len(sites.start) - 1, np.int64), plan.copy(), 0
    mean_size = len(sites.items) / len(resting)
    while work > 0 and not halt[0]:
        step += 1
        if not unseen[0]:
            best = site_in[2:slots].copy()
            weakest = 2 + int(loss[2:slots].argmin())
            slots = slots - 1
            if slots <= 2:
                break
            _move(sites, cover, weakest, -1)
            if weakest < slots:
                _move(sites, cover, slots, -1)
                site_in[weakest] = site_in[slots]
                _move(sites, cover, weakest, 1)
            continue
        row = unseen[1 + np.random.randint(0, unseen[0])]
        if unseen[0] == 1:
            best[:-1], best[-1] = site_in[2:slots], by_row.items[by_row.start[row]]
        work -= slots + (mean_size + slots / 8) * (by_row.start[row + 1] - by_row.start[row])
        _price_leaving(cover, resting, step, harm[:slots])
        site, slot = _best_swap(sites, by_row, cover, row, resting, step, harm[:slots], overlap)
        if site >= 0:
            _move(sites, cover, slot, -1)
            resting[site_in[slot]] = step + 2 + np.random.randint(0, 2)
            resting[site], site_in[slot] = step + 2, site
            _move(sites, cover, slot, 1)
        if unseen[0]:
            weight[unseen[1 + np.random.randint(0, unseen[0])]] += 1
        if step % _MEMORY == 0:
            _forget(cover)
    return best
