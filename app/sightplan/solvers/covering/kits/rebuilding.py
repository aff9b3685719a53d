"""Simulated annealing in which each move builds a kit anew, from all the windows of its mount.

A search among listed kits keeps to the layout that its kits were made for: any other looks worse,
as its kits do not fit each other. Here they come to fit as the plan cools. Money and cameras are
charged for at the dual solution's rates, so a run may end a little off its limits. Its kits are for
the covering search, which takes the best part of each run.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel_calling
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.choice import cover, net_gains
from sightplan.solvers.covering.kits.master import CoverMaster, DualSolution, RestrictedMaster
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.kits.problem import MODEL
from sightplan.solvers.covering.kits.windows import Windows

kernel, lean_kernel = kernel_calling(cover), kernel_calling(cover, lean=True)

_MOUNTS_A_KIT, _FEWEST_MOUNTS = 12, 300
_MOST_PAIRS = 2_000_000
_PAYING = 0.5
"""A window is tried only if its targets' prices come to this share of its charge."""
_SWEEPS, _COVER_SWEEPS = 250, 1000
_HOT, _COVER_HOT, _COLD = 0.06, 0.02, 0.006
"""Shares of what a kit is usually charged."""
_STIFFNESS = 0.01
"""How much the charges rise, as a share, with each usual kit that is overspent."""
_GROWTH, _LEAST_WEIGHT = 0.08, 0.1
_OWN_MOVES, _KEEPING, _ASTRAY, _PART = 2, 0.8, 0.6, 0.3
"""Further moves a sweep for each chosen mount, and the share of those that keep some cameras. The
share of kits whose first new window is the best of only a part of them, and the largest part."""


class _Ground(NamedTuple):
    """Some mounts. The j-th may take the windows of the j-th list of `tried`."""

    windows: Windows
    tried: Lists
    charges: Floats
    """For each of those."""
    mount_charge: Floats
    room: Ints
    views: Ints
    """Where everything must be served, by how many mounts; else empty."""


class _State(NamedTuple):
    first: Floats
    second: Floats
    seen: Ints
    holders: Ints
    """For each target, the sum of the mounts that serve it. One that is not here counts -1."""
    held: Bools
    """For each target of each mount."""
    charge: Floats
    """Of each mount's kit, or 0."""
    cameras: Ints
    chosen: Ints
    """Its places in `tried`. A kit that the run began with counts as 0 `cameras`."""


class _Draft(NamedTuple):
    """A kit as it is built."""

    prices: Floats
    left: Floats
    seen: Ints
    chosen: Ints
    running: Floats
    charges: Floats
    nets: Floats


def suits_rebuilding(pricing: PricingProblem, dual: DualSolution, plan: Kits) -> bool:
    """A run is over the whole plan, which in a city takes too long."""
    is_charged = dual.rate > 0 or dual.load_rate > 0
    return is_charged and 0 < _MOUNTS_A_KIT * pricing.pairs(plan.mount) <= _MOST_PAIRS


class Rebuilder:
    """On the mounts whose best kits have the least reduced cost. It buys only single cameras."""

    def __init__(
        self,
        pricing: PricingProblem,
        master: RestrictedMaster,
        dual: DualSolution,
        plan: Kits,
        control: Control[Any],
    ) -> None:
        self._pricing, self._dual, problem = pricing, dual, pricing.problem
        wanted = Wanted(np.full(len(dual.best), -1e300), 0.0, 1, 0.0)
        best = pricing.price(dual.prices, dual.rate, dual.load_rate, wanted, control).kits
        count = max(_FEWEST_MOUNTS, _MOUNTS_A_KIT * len(plan))
        mounts = np.union1d(best.mount[np.argsort(dual.reduced_cost(best))[:count]], plan.mount)
        self._mounts = mounts = mounts[problem.mounts.owned.sizes[mounts] == 0]
        windows = pricing.windows(mounts, control)
        model = windows.aims[:, MODEL].astype(np.int64)
        charges = dual.rate * pricing.camera_cost[model] + dual.load_rate
        is_tried = (problem.models.views[model] == 1) & _pay(
            windows, dual.prices, _PAYING * charges
        )
        tried = Lists(windows.start, np.arange(len(model))).where(is_tried)
        self._earns = [earns.astype(float) for earns in master.blank.concave()]
        views = np.zeros(0, np.int64)
        if isinstance(master, CoverMaster):
            views, weights = master.views, dual.prices + _LEAST_WEIGHT * dual.prices.mean()
            self._earns = [np.where(views > lacking, weights, 0.0) for lacking in (0, 1)]
        # Never 0, which stands for no kit.
        mount_charge = dual.rate * pricing.mount_cost[mounts] + 1e-9 * dual.prices.mean() + 1e-300
        room = problem.mounts.room[mounts]
        self._ground = _Ground(windows, tried, charges[is_tried], mount_charge, room, views)

    def run(self, plan: Kits, rng: np.random.Generator, halt: Ints) -> tuple[Kits, float]:
        """What this plan is when it has been melted and cooled, and the steps that took."""
        ground, mounts, dual = self._ground, self._mounts, self._dual
        targets, is_here = ground.windows.targets, np.isin(plan.mount, mounts)
        if not is_here.any() or not len(ground.charges):
            return plan, 0.0
        place, kit = np.where(is_here, np.searchsorted(mounts, plan.mount), -1), plan.rows.owners
        first, second = (earns.copy() for earns in self._earns)
        state = _State(
            first,
            second,
            np.bincount(plan.rows.items, minlength=len(first)),
            np.bincount(plan.rows.items, place[kit], len(first)).astype(np.int64),
            np.isin(targets.owners << 32 | targets.items, place[kit] << 32 | plan.rows.items),
            np.zeros(len(mounts)),
            np.zeros(len(mounts), np.int64),
            np.zeros((len(mounts), min(ground.room.max(), targets.sizes.max())), np.int64),
        )
        charge = dual.rate * plan.cost + dual.load_rate * plan.load + 1e-300
        state.charge[place[is_here]] = charge[is_here]
        sweeps, hot = (_COVER_SWEEPS, _COVER_HOT) if len(ground.views) else (_SWEEPS, _HOT)
        hot, seed = hot * 2 ** rng.uniform(-1, 1), int(rng.integers(2**31))
        steps = _anneal(ground, state, sweeps, hot, seed, halt)
        is_kept = (state.charge > 0) & (state.cameras == 0)
        kept = plan.take(np.flatnonzero(~is_here | is_kept[place]))
        new = np.flatnonzero(state.cameras)
        chosen = state.chosen[np.arange(state.chosen.shape[1]) < state.cameras[:, None]]
        aims = Lists.of_sizes(state.cameras[new], ground.windows.aims[ground.tried.items[chosen]])
        rows = targets.where(state.held).take(new).sorted()
        return kept.adding(self._pricing.kits_of(mounts[new], aims, rows)), steps


@kernel
def _pay(windows: Windows, prices: Floats, charges: Floats) -> Bools:
    nets, (start, targets) = np.zeros(len(charges)), windows.targets
    running = np.empty(len(windows.members) + 1)
    for mount in range(len(start) - 1):
        first, last = windows.start[mount], windows.start[mount + 1]
        if first < last:
            own, offset = prices[targets[start[mount] : start[mount + 1]]], windows.spans[first, 0]
            listed = np.arange(first, last)
            net_gains(windows, offset, listed, charges[first:last], own, running, nets[first:last])
    return nets > 0


@lean_kernel
def _worth(state: _State, target: np.uint32) -> float:
    """To one more mount."""
    once, twice, times = state.first[target], state.second[target], state.seen[target]
    return float((once if times == 0 else 0.0) + (twice if times == 1 else 0.0))


@lean_kernel
def _count_in(ground: _Ground, state: _State, mount: int, step: int) -> float:
    """Count a mount's kit in (`step` 1) or out (-1). Returns what it is worth beside the others."""
    (start, targets), worth = ground.windows.targets, 0.0
    for place in range(np.uint64(start[mount]), np.uint64(start[mount + 1])):
        if state.held[place]:
            target = np.uint32(targets[place])
            state.seen[target] += min(step, 0)
            worth += _worth(state, target)
            state.seen[target] += max(step, 0)
            state.holders[target] += step * mount
    return worth


@lean_kernel
def _build(
    ground: _Ground,
    state: _State,
    draft: _Draft,
    mount: int,
    rate: float,
    needed: float,
    heat: float,
) -> tuple[int, float, float, int]:
    """A kit that may profit more than is `needed`: its windows, worth and charge; and the steps."""
    windows, (start, targets) = ground.windows, ground.windows.targets
    first, last = ground.tried.start[mount], ground.tried.start[mount + 1]
    listed, size, everything = ground.tried.items[first:last], start[mount + 1] - start[mount], 0.0
    own = targets[start[mount] : start[mount + 1]]
    for place in range(len(own)):
        price = _worth(state, np.uint32(own[place]))
        draft.prices[place], draft.left[place], draft.seen[place] = price, price, 0
        everything += price
    count, worth, charge, steps = 0, 0.0, ground.mount_charge[mount], 3 * size
    had = state.cameras[mount]
    if had > 1 and np.random.random() < _KEEPING:
        one, other = np.random.randint(0, had), np.random.randint(0, 2 * had)
        for at in range(had):
            if at not in (one, other):
                kept = state.chosen[mount, at]
                draft.chosen[count], count, charge = kept, count + 1, charge + ground.charges[kept]
                cover(windows, ground.tried.items[kept], 1, draft.prices, draft.left, draft.seen)
        for place in range(size):
            worth += draft.prices[place] - draft.left[place]
    for place in range(last - first):
        draft.charges[place] = rate * ground.charges[first + place]
    room, is_astray = min(ground.room[mount], len(draft.chosen)), np.random.random() < _ASTRAY
    while count < room and everything - rate * charge - draft.charges[0] > needed:
        low = np.random.randint(0, len(listed)) if is_astray else 0
        high = low + 1 + int(len(listed) * _PART * np.random.random()) if is_astray else len(listed)
        some, charges = listed[low:high], draft.charges[low:]
        offset = windows.spans[some[0], 0]
        steps += net_gains(windows, offset, some, charges, draft.left, draft.running, draft.nets)
        best = draft.nets[: len(some)].argmax()
        net = draft.nets[best]
        if net <= heat / 2 * math.log(np.random.random() + 1e-300) or net + charges[best] <= 0:
            break
        draft.chosen[count], count = first + low + best, count + 1
        worth, charge = worth + net + charges[best], charge + ground.charges[first + low + best]
        cover(windows, some[best], 1, draft.prices, draft.left, draft.seen)
        if not is_astray and worth - rate * charge + (room - count) * max(net, 0.0) <= needed:
            break
        is_astray = False
    return count, worth, charge, steps


@lean_kernel
def _move(
    ground: _Ground, state: _State, draft: _Draft, mount: int, rate: float, heat: float
) -> tuple[float, int]:
    """Try a new kit on a mount, in place of its own or of one that serves a target of its.

    Returns the change in what the plan is charged, and the steps.
    """
    (start, targets), leaving = ground.windows.targets, mount
    if not state.charge[mount]:
        target = targets[np.random.randint(start[mount], start[mount + 1])]
        leaving = state.holders[target] if state.seen[target] == 1 else -1
        if state.seen[target] > (1 if state.second[target] == 0 else 2):
            return 0.0, 10
    loss = _count_in(ground, state, leaving, -1) if leaving >= 0 else 0.0
    saved = state.charge[leaving] if leaving >= 0 else 0.0
    needed = loss - rate * saved + heat * math.log(np.random.random() + 1e-300)
    count, worth, charge, steps = _build(ground, state, draft, mount, rate, needed, heat)
    if not count or (leaving == mount and worth < rate * charge):
        count, worth, charge = 0, 0.0, 0.0
    if worth - rate * charge <= needed or (not count and leaving != mount):
        if leaving >= 0:
            _count_in(ground, state, leaving, 1)
        return 0.0, steps
    if leaving >= 0:
        state.held[start[leaving] : start[leaving + 1]] = False
        state.charge[leaving], state.cameras[leaving] = 0.0, 0
    for place in range(start[mount + 1] - start[mount] if count else 0):
        state.held[start[mount] + place] = draft.seen[place] > 0
    for place in range(count):
        state.chosen[mount, place] = draft.chosen[place]
    state.charge[mount], state.cameras[mount] = charge, count
    _count_in(ground, state, mount, 1)
    return charge - saved, steps


@lean_kernel
def _press(ground: _Ground, state: _State, usual: Floats) -> int:
    """Make each target that must be served, and is not, worth more. Returns how many they are."""
    lacking = 0
    for target, views in enumerate(ground.views):
        if state.seen[target] < views:
            state.first[target] += _GROWTH * (usual[target] + state.first[target] / 2)
            state.second[target], lacking = state.first[target] if views > 1 else 0.0, lacking + 1
    return lacking


@kernel
def _anneal(
    ground: _Ground, state: _State, sweeps: int, hot: float, seed: int, halt: Ints
) -> float:
    np.random.seed(seed)
    windows, usual_worth, is_cover = ground.windows, state.first.copy(), len(ground.views) > 0
    size, most = np.diff(windows.targets.start).max(), np.diff(ground.tried.start).max()
    draft = _Draft(
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int32),
        np.empty(state.chosen.shape[1], np.int64),
        np.empty(np.diff(windows.member_start).max() + 1),
        np.empty(most),
        np.empty(most),
    )
    has_windows = np.diff(ground.tried.start) > 0
    usual, stiffness = state.charge[state.charge > 0].mean(), 0.0 if is_cover else _STIFFNESS
    overspent, rate, steps = 0.0, 1.0, 0.0
    # A cover goes on in the cold until it is whole.
    for sweep in range(2 * sweeps if is_cover else sweeps):
        lacking = _press(ground, state, usual_worth)
        if halt[0] or (sweep >= sweeps and not lacking):
            break
        heat = rate * usual * hot * (_COLD / hot) ** min(1.0, sweep / sweeps)
        rate *= 1 + stiffness / 3 * max(-1.0, min(1.0, overspent))
        chosen = np.flatnonzero(has_windows & (state.charge > 0))
        for mount in np.concatenate((np.flatnonzero(has_windows), chosen.repeat(_OWN_MOVES))):
            now = rate * max(0.5, 1 + 2 * stiffness * overspent)
            change, taken = _move(ground, state, draft, mount, now, heat)
            overspent, steps = overspent + change / usual, steps + 100 + taken
    return steps
