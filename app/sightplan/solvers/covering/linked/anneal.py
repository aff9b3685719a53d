"""Ruin and recreate, with simulated annealing, over kits and their links together.

A move takes down a few neighbouring kits and the cable that only they need, and may cut the network
nearby. Then it buys the kit that nets the most after its link, until none pays. A plan's score is
its value less its cost and its cameras, at rates that drift until the limits are just met.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import kernel_calling
from sightplan.solvers.covering.linked.pool import Menu
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.network import tree as moves
from sightplan.solvers.network.graph import ROOT, Graph
from sightplan.solvers.network.paths import Search, offer
from sightplan.solvers.network.tree import STEPS, UNWANTED, UP, Record, Tree, among, chance

kernel = kernel_calling(offer, moves.mend, lean=True)
inlined = kernel_calling(offer, moves.mend, lean=True, inlined=True)

VALUE, KIT_COST, CAMERAS, RATE, CAMERA_RATE, BEST_VALUE, BEST_COST = range(7)
"""The places in `sums`."""
_USED, _LOGGED, _BIDS, IN_BEST = range(4)
_MOUNT, _NET, _LINK, _BANDWIDTH, _ZEAL = range(5)
"""The columns of a bid. Until they are worked out, `_NET` is too high and `_LINK` too low."""
_ROOM, _MOST_BIDS, _DRAWS = 256, 64, 24
_LARGEST_BRANCH = 8
_DRIFT = 0.002


class Rules(NamedTuple):
    terminal: Ints
    base_load: Floats
    mount_at: Ints
    """For each node, the mount whose terminal it is, or -1."""
    least: Floats
    earns: Floats
    """Rows of what a target earns from its first mount, its second, and a third."""
    stakes: Floats
    """Likewise, but that the first of two is credited with half."""
    budget: float
    max_cameras: float
    need: float
    """Above 0, the cost is minimised."""
    narrowest: float
    """The least capacity of any link."""

    @classmethod
    def of(cls, problem: LinkedProblem) -> Rules:
        graph, terminal, load, _ = problem.wiring
        mount_at = np.full(graph.nodes, -1)
        mount_at[terminal] = np.arange(len(terminal))
        mount_at[ROOT], value, views = -1, problem.value[:, None], problem.views[:, None]
        seen = np.arange(1, 4)
        return cls(
            terminal=terminal.astype(np.int64),
            base_load=load,
            mount_at=mount_at,
            least=problem.least,
            earns=np.where(seen == views, value, 0.0),
            stakes=np.where(seen <= views, value / views, 0.0),
            budget=float(problem.budget),
            max_cameras=float(problem.max_cameras),
            need=float(problem.need or 0.0),
            narrowest=float(problem.limits.min(initial=np.inf)),
        )


class State(NamedTuple):
    chosen: Ints
    """Each mount's kit, or -1."""
    best: Ints
    """Begins with the kits of the best plan."""
    used: Ints
    """The mounts with a kit, and each one's `place` among them."""
    place: Ints
    seen: Ints
    server: Ints
    """For each target, the last mount to have served it."""
    stake: Floats
    sums: Floats
    log: Ints
    bids: Floats
    counts: Ints

    @classmethod
    def empty(cls, rules: Rules) -> State:
        mounts, targets = len(rules.terminal), len(rules.earns)
        return cls(
            chosen=np.full(mounts, -1),
            best=np.full(mounts, -1),
            used=np.full(mounts, -1),
            place=np.full(mounts, -1),
            seen=np.zeros(targets, np.int64),
            server=np.zeros(targets, np.int64),
            stake=rules.stakes[:, 0].copy(),
            sums=np.array([0.0, 0.0, 0.0, 0.0, 0.0, -np.inf, np.inf]),
            log=np.zeros((_ROOM, 2), np.int64),
            bids=np.zeros((_MOST_BIDS, 5)),
            counts=np.zeros(4, np.int64),
        )


class Work(NamedTuple):
    """All that a move reads and writes."""

    graph: Graph
    tree: Tree
    search: Search
    record: Record
    menu: Menu
    rules: Rules
    state: State


@kernel
def set_kit(menu: Menu, rules: Rules, state: State, mount: int, kit: int) -> None:
    """Without a thought for its link. -1 takes the mount's kit down."""
    old, sums, seen = state.chosen[mount], state.sums, state.seen
    for one, step in ((old, -1), (kit, 1)):
        if one >= 0:
            for row in menu.rows.items[menu.rows.start[one] : menu.rows.start[one + 1]]:
                sums[VALUE] += step * rules.earns[row, min(2, int(seen[row]) + min(step, 0))]
                seen[row] += step
                state.stake[row] = rules.stakes[row, min(2, int(seen[row]))]
                if step > 0:
                    state.server[row] = mount
            sums[KIT_COST] += step * menu.cost[one]
            sums[CAMERAS] += step * menu.cameras[one]
    if old >= 0:
        state.counts[_USED] -= 1
        last = state.used[state.counts[_USED]]
        state.used[state.place[mount]], state.place[last] = last, state.place[mount]
    if kit >= 0:
        state.used[state.counts[_USED]], state.place[mount] = mount, state.counts[_USED]
        state.counts[_USED] += 1
    state.chosen[mount] = kit


@kernel
def _put(work: Work, mount: int, kit: int) -> None:
    """Change a mount's kit and what its terminal sends, so that it can be undone."""
    graph, tree, _, _, menu, rules, state = work
    row, node = state.counts[_LOGGED], rules.terminal[mount]
    state.log[row, 0], state.log[row, 1], state.counts[_LOGGED] = (
        mount,
        state.chosen[mount],
        row + 1,
    )
    set_kit(menu, rules, state, mount, kit)
    load = rules.base_load[node]
    moves.send(graph, tree, node, load if kit < 0 else max(load, 0.0) + menu.bitrate[kit])


@inlined
def _cost(work: Work) -> float:
    return float(work.state.sums[KIT_COST] + work.tree.cost[0])


@inlined
def _score(work: Work) -> float:
    sums = work.state.sums
    return float(sums[VALUE] - sums[RATE] * _cost(work) - sums[CAMERA_RATE] * sums[CAMERAS])


@kernel
def _conclude(work: Work, is_sound: bool, least_score: float, tree_cost: float) -> None:
    """Keep the move if it scores enough or is the best so far, and else undo it."""
    graph, tree, _, record, menu, rules, state = work
    sums, cost = state.sums, _cost(work)
    is_sound &= cost <= rules.budget and sums[CAMERAS] <= rules.max_cameras
    is_sound &= sums[VALUE] >= rules.need
    is_best = cost < sums[BEST_COST] * (1 - 1e-12)
    if not rules.need and sums[VALUE] != sums[BEST_VALUE]:
        is_best = sums[VALUE] > sums[BEST_VALUE]
    if is_sound and (is_best or _score(work) >= least_score):
        moves.accept(tree, record, is_best)
        if is_best:
            sums[BEST_VALUE], sums[BEST_COST] = sums[VALUE], cost
            state.counts[IN_BEST] = state.counts[_USED]
            for place in range(state.counts[_USED]):
                state.best[place] = state.chosen[state.used[place]]
    else:
        moves.undo(graph, tree)
        tree.cost[0] = tree_cost
        for row in range(state.counts[_LOGGED] - 1, -1, -1):
            set_kit(menu, rules, state, state.log[row, 0], state.log[row, 1])
    state.counts[_LOGGED] = state.counts[_BIDS] = 0


@inlined
def _least_link(work: Work, mount: int) -> float:
    """A relay is linked already."""
    graph, node = work.graph, work.rules.terminal[mount]
    if graph.start[node] < graph.start[node + 1]:
        owner = graph.mount[graph.tail[graph.start[node]]]
        if owner >= 0 and work.tree.in_use[owner]:
            return 0.0
    return float(work.rules.least[mount])


@kernel
def _invite(work: Work, mount: int, bandwidth: float, zeal: float) -> None:
    """Let a mount bid with its kits of up to this bitrate. Its gain is weighed by `zeal`."""
    bids, count = work.state.bids, work.state.counts[_BIDS]
    for bid in range(count):
        if bids[bid, _MOUNT] == mount and bids[bid, _BANDWIDTH] == bandwidth:
            return
    if count < _MOST_BIDS and work.state.chosen[mount] < 0:
        bids[count, _MOUNT], bids[count, _NET], bids[count, _ZEAL] = mount, 1e300, zeal
        bids[count, _LINK], bids[count, _BANDWIDTH] = _least_link(work, mount), bandwidth
        work.state.counts[_BIDS] += 1


@kernel
def _best_kit(work: Work, bid: int, rate: float) -> tuple[int, float]:
    """Of those that gain something and fit the limits, with what it nets before its link."""
    menu, rules, state = work.menu, work.rules, work.state
    mount, start, items = int(state.bids[bid, _MOUNT]), menu.rows.start, menu.rows.items
    money = rules.budget - _cost(work) - state.bids[bid, _LINK]
    cameras, best, most = rules.max_cameras - state.sums[CAMERAS], -1, -np.inf
    for kit in range(menu.first[mount], menu.first[mount + 1]):
        fits = menu.cost[kit] <= money and menu.cameras[kit] <= cameras
        if fits and menu.bitrate[kit] <= state.bids[bid, _BANDWIDTH]:
            gain = 0.0
            for place in range(start[kit], start[kit + 1]):
                gain += state.stake[np.uint32(items[np.uint64(place)])]
            work.tree.counts[STEPS] += (start[kit + 1] - start[kit]) // 2
            net = gain * state.bids[bid, _ZEAL] - rate * menu.cost[kit]
            net -= state.sums[CAMERA_RATE] * menu.cameras[kit]
            if gain > 0 and net > most:
                best, most = kit, net
    return best, most


@kernel
def _buy(work: Work, rate: float) -> bool:
    """Take the best bid until none pays and the need is met. False if the move must be undone."""
    graph, tree, search, _, menu, rules, state = work
    bids = state.bids
    while not moves.is_crowded(tree):
        floor = -1e299 if state.sums[VALUE] < rules.need else 0.0
        bid, first, second = -1, floor, floor
        for one in range(state.counts[_BIDS]):
            net = bids[one, _NET] - rate * bids[one, _LINK]
            if net > first:
                bid, first, second = one, net, first
            elif net > second:
                second = net
        if bid < 0:
            break
        mount, kit, bids[bid, _NET] = int(bids[bid, _MOUNT]), -1, -np.inf
        if state.chosen[mount] < 0:
            kit, bids[bid, _NET] = _best_kit(work, bid, rate)
        net = bids[bid, _NET] - rate * bids[bid, _LINK]
        if net < second or net <= floor:
            continue
        node, more, end = rules.terminal[mount], menu.bitrate[kit], -1
        if more > rules.narrowest:
            _invite(work, mount, rules.narrowest, bids[bid, _ZEAL])
        if node == ROOT:
            link = 0.0
        elif tree.links[node, UP] >= 0:
            feed = graph.tail[tree.links[node, UP]]
            link = 0.0 if moves.has_room(graph, tree, feed, more) else np.inf
        else:
            most = min(
                rules.budget - _cost(work) - menu.cost[kit], (bids[bid, _NET] - floor) / rate
            )
            end = moves.find_path(graph, tree, search, node, more, most, 0.0)
            link = search.distance[end] if end >= 0 else np.inf
        is_dearer, bids[bid, _LINK] = link > bids[bid, _LINK], link
        if is_dearer and (link == np.inf or bids[bid, _NET] - rate * link < second):
            continue
        _put(work, mount, kit)
        if end >= 0 and not moves.lay_path(graph, tree, search, end, node):
            return False
        for one in range(state.counts[_BIDS]):
            bids[one, _LINK] = _least_link(work, int(bids[one, _MOUNT]))
    return True


@inlined
def _some_row(work: Work, kit: int) -> int:
    rows = work.menu.rows
    return int(rows.items[among(work.tree, rows.start[kit], rows.start[kit + 1])])


@inlined
def _some_kit(work: Work, row: int) -> int:
    kits = work.menu.by_row
    return int(kits.items[among(work.tree, kits.start[row], kits.start[row + 1])])


@kernel
def _take_down(work: Work, kit: int, count: int) -> None:
    """Take down up to `count` kits, which a random walk from this one meets."""
    state = work.state
    for _ in range(5 * count):
        row = _some_row(work, kit)
        if count and state.seen[row] and state.chosen[state.server[row]] >= 0:
            _put(work, state.server[row], -1)
            count -= 1
        kit = _some_kit(work, row)


@kernel
def _take_branch(work: Work, node: int) -> None:
    """Take down the kits beyond a node of the network, if they are few."""
    tree, rules, state, count = work.tree, work.rules, work.state, 0
    for below in tree.stack[: moves.below(tree, node)[0]]:
        if rules.mount_at[below] >= 0 and state.chosen[rules.mount_at[below]] >= 0:
            tree.stack[count], count = rules.mount_at[below], count + 1
    for mount in tree.stack[: count if count <= _LARGEST_BRANCH else 0]:
        _put(work, mount, -1)


@kernel
def _move(work: Work, heat: float) -> None:
    graph, tree, search, _, menu, rules, state = work
    least_score, tree_cost = _score(work) + heat * math.log(1 - chance(tree)), tree.cost[0]
    used, seed = state.counts[_USED], among(tree, 0, len(menu.mount))
    mount = state.used[among(tree, 0, used)] if used else -1
    if used and chance(tree) < 0.7:
        near = state.chosen[mount]
        seed = _some_kit(work, _some_row(work, near)) if chance(tree) < 0.8 else seed
        if chance(tree) < 0.15 and rules.terminal[mount] != ROOT:
            _take_branch(work, moves.climb(graph, tree, rules.terminal[mount]))
        if state.chosen[mount] >= 0:
            _put(work, mount, -1)
    _take_down(work, seed, int(4 ** chance(tree) - 0.3))
    removed, planted = state.counts[_LOGGED], ROOT
    if chance(tree) < 0.3:
        node = rules.terminal[menu.mount[seed]]
        for _ in range(6):
            server = state.server[_some_row(work, seed)]
            if state.chosen[server] >= 0:
                node = rules.terminal[server]
        moves.pull_down(graph, tree, moves.climb(graph, tree, node), int(4 ** chance(tree)))
    if chance(tree) < 0.2:
        planted = moves.plant(graph, tree, rules.terminal[menu.mount[seed]])
    if chance(tree) < 0.3 and planted != rules.terminal[menu.mount[seed]]:
        _put(work, menu.mount[seed], seed)
        moves.cut(graph, tree, rules.terminal[menu.mount[seed]])
    is_sound = moves.mend(graph, tree, search, rules.budget - state.sums[KIT_COST], 0.0)
    if is_sound:
        noise = 0.3 * chance(tree)
        for row in range(removed):
            _invite(work, state.log[row, 0], np.inf, 1 - noise * chance(tree))
        for _ in range(_DRAWS):
            row = among(tree, 0, removed + 1)
            kit = state.log[row, 1] if row < removed else seed
            for _ in range(2 if chance(tree) < 0.3 else 1):
                row = _some_row(work, kit)
                row = row if state.stake[row] else _some_row(work, kit)
                kit = _some_kit(work, row)
            _invite(work, menu.mount[kit], np.inf, 1 + noise * (chance(tree) - 0.5))
        is_sound = _buy(work, state.sums[RATE] * 0.5 ** (2 * chance(tree) ** 2))
        if tree.load[planted] == 0 and rules.mount_at[planted] < 0 and rules.base_load[planted] < 0:
            moves.send(graph, tree, planted, UNWANTED)
    _conclude(work, is_sound, least_score, tree_cost)


@kernel
def anneal(work: Work, steps: float, hot: float, cold: float, spare: float, halt: Ints) -> None:
    """Heats are shares of a mount's worth, and `spare` is how much of one to keep in hand."""
    tree, rules, state = work.tree, work.rules, work.state
    sums, began = state.sums, tree.counts[STEPS]
    while tree.counts[STEPS] - began < steps and not halt[0]:
        done = (tree.counts[STEPS] - began) / steps
        tree.counts[STEPS] += 300
        used, cost = max(1, state.counts[_USED]), _cost(work)
        worth = sums[RATE] * cost if rules.need else sums[VALUE]
        _move(work, hot * (cold / hot) ** done * worth / used)
        drift = _DRIFT * min(1.0, 100 / used)
        if rules.need:
            is_tight = sums[VALUE] - rules.need > spare * sums[VALUE] / used
        else:
            is_tight = rules.budget - cost < spare * cost / used
        usual = (sums[VALUE] + 1) / (cost + 1e-30)
        rate = sums[RATE] * (1 + (drift if is_tight else -drift))
        sums[RATE] = min(max(rate, usual * (0.05 if rules.need else 1e-7)), 100 * usual)
        if rules.max_cameras < np.inf:
            drift *= sums[CAMERA_RATE] + 0.1 * worth / (sums[CAMERAS] + 1)
            is_tight = rules.max_cameras - sums[CAMERAS] < 1
            sums[CAMERA_RATE] = max(0.0, sums[CAMERA_RATE] + (drift / 2 if is_tight else -drift))


@kernel
def sweep(work: Work, mounts: Ints) -> None:
    """Give each mount in turn the kit that nets the most, if any does."""
    for mount in mounts:
        least_score, tree_cost = _score(work), work.tree.cost[0]
        if work.state.chosen[mount] >= 0:
            _put(work, mount, -1)
        _invite(work, mount, np.inf, 1.0)
        _conclude(work, _buy(work, work.state.sums[RATE]), least_score, tree_cost)


@kernel
def restore(work: Work, kits: Ints, arcs: Ints, load: Floats) -> None:
    """Go on from these kits and arcs. `load` is overwritten."""
    graph, tree, _, _, menu, rules, state = work
    for node in range(len(load)):
        load[node] = rules.base_load[node]
    for row in range(len(state.seen)):
        state.seen[row], state.stake[row] = 0, rules.stakes[row, 0]
    for mount in range(len(state.chosen)):
        state.chosen[mount] = -1
    state.sums[VALUE] = state.sums[KIT_COST] = state.sums[CAMERAS] = state.counts[_USED] = 0
    for kit in kits:
        set_kit(menu, rules, state, menu.mount[kit], kit)
        terminal = rules.terminal[menu.mount[kit]]
        if terminal != ROOT:
            load[terminal] = max(load[terminal], 0.0) + menu.bitrate[kit]
    moves.rebuild(graph, tree, arcs, load)
