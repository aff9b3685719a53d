"""The kernels of local search: greedy filling, annealing, and the repair of shortfalls.

All three lower one cost. A POI costs `weight` x its chance of a miss, and while its strength is
short of `need` also between one and two times its `penalty`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import lean_kernel
from sightplan.solvers.placement.problem import Pairs, Watchers

MOST_RUINED = 3
_CANDIDATES = 16
_REPAIR_CANDIDATES = 48
_NEARLY_BEST = 0.98
_TABU_STEPS = 3


class SiteRules(NamedTuple):
    """Which sets of sites are allowed."""

    cost: Floats
    group: Ints
    fixed: Bools
    usable: Bools
    burden: Floats
    """The share of the limits that each site takes up."""
    most: int
    money: float
    limit: int


class PoiState(NamedTuple):
    """What each POI asks for, and how it fares under the present layout."""

    weight: Floats
    need: Floats
    penalty: Floats
    strength: Floats
    damage: Floats
    guarded: bool
    """Whether any POI has a need."""


class Layout(NamedTuple):
    """The open towers. With a limit, tower j's pairs are `watch[start[j]:][:load[j]]`."""

    towers: Ints
    place: Ints
    """Each site's place in `towers`; -1 if it is closed."""
    holder: Ints
    """The open site of each group, or -1. The last entry stands for no group and stays -1."""
    size: Ints
    spent: Floats
    watch: Ints
    load: Ints
    gains: Floats
    """Room for the `limit` best gains of one site."""


class Guide(NamedTuple):
    """Where annealing looks for sites."""

    watchers: Watchers
    promise: Floats
    ranked: Ints
    """The usable sites, by falling promise."""


@lean_kernel
def _below(count: int) -> int:
    return int(np.random.random() * count)


@lean_kernel
def _shortfall(need: float, strength: float) -> float:
    return 2.0 - strength / need if strength < need and need > 0 else 0.0


@lean_kernel
def _gain(pairs: Pairs, pois: PoiState, layout: Layout, limit: int, site: int) -> float:
    """What opening a closed site would save. With a limit, this also picks its POIs."""
    first, end = pairs.start[site], pairs.start[site + 1]
    total, load = 0.0, 0
    if limit == 0 and not pois.guarded:
        for pair in range(np.uint64(first), np.uint64(end)):
            total += pairs.probability[pair] * pois.damage[np.uint32(pairs.poi[pair])]
        return total
    for pair in range(first, end):
        poi = pairs.poi[pair]
        gain = pairs.probability[pair] * pois.damage[poi]
        if pois.guarded and pois.strength[poi] < pois.need[poi]:
            need, now = pois.need[poi], pois.strength[poi]
            eased = _shortfall(need, now) - _shortfall(need, now + pairs.strength[pair])
            gain += pois.penalty[poi] * eased
        if limit == 0:
            total += gain
        elif gain > (layout.gains[limit - 1] if load == limit else 0.0):
            load = min(load + 1, limit)
            rank = load - 1
            while rank > 0 and layout.gains[rank - 1] < gain:
                layout.gains[rank] = layout.gains[rank - 1]
                layout.watch[first + rank] = layout.watch[first + rank - 1]
                rank -= 1
            layout.gains[rank], layout.watch[first + rank] = gain, pair
    layout.load[site] = load
    for rank in range(load):
        total += layout.gains[rank]
    return total


@lean_kernel
def _flip(pairs: Pairs, pois: PoiState, layout: Layout, rules: SiteRules, site: int) -> float:
    """Open a closed site or close an open one; the change in cost."""
    opening = layout.place[site] < 0
    sign = 1 if opening else -1
    if opening:
        layout.towers[layout.size[0]], layout.place[site] = site, layout.size[0]
    else:
        last = layout.towers[layout.size[0] - 1]
        layout.towers[layout.place[site]], layout.place[last] = last, layout.place[site]
        layout.place[site] = -1
    if rules.group[site] >= 0:
        layout.holder[rules.group[site]] = site if opening else -1
    layout.size[0] += sign
    layout.spent[0] += sign * rules.cost[site]
    first, change = pairs.start[site], 0.0
    for slot in range(first, first + layout.load[site] if rules.limit else pairs.start[site + 1]):
        pair = layout.watch[slot] if rules.limit else slot
        poi = pairs.poi[pair]
        before = pois.strength[poi]
        after = before + sign * pairs.strength[pair]
        # exp() is slow where it underflows.
        damage = pois.weight[poi] * math.exp(-after) if after < 700 else 0.0
        change += damage - pois.damage[poi]
        if pois.guarded:
            need = pois.need[poi]
            change += pois.penalty[poi] * (_shortfall(need, after) - _shortfall(need, before))
        pois.strength[poi], pois.damage[poi] = after, damage
    return change


@lean_kernel
def _repick(pairs: Pairs, pois: PoiState, layout: Layout, rules: SiteRules, site: int) -> None:
    """Let an open tower pick its POIs anew."""
    _flip(pairs, pois, layout, rules, site)
    _gain(pairs, pois, layout, rules.limit, site)
    _flip(pairs, pois, layout, rules, site)


@lean_kernel
def _fits(layout: Layout, rules: SiteRules, site: int) -> bool:
    return bool(
        (layout.place[site] < 0)
        & rules.usable[site]
        & (layout.size[0] < rules.most)
        & (layout.holder[rules.group[site]] < 0)
        & (layout.spent[0] + rules.cost[site] <= rules.money)
    )


@lean_kernel
def survey(pairs: Pairs, pois: PoiState, layout: Layout, limit: int, gains: Floats) -> None:
    """Find each site's gain, in a layout with no towers."""
    for site in range(len(gains)):
        gains[site] = _gain(pairs, pois, layout, limit, site)


@lean_kernel
def fill(pairs: Pairs, pois: PoiState, layout: Layout, rules: SiteRules, hope: Floats) -> None:
    """Let each open tower pick its POIs anew, then add sites by gain for their burden.

    Gains only fall as towers open, so `hope`, which starts infinite, keeps each site's last known
    ratio, and a site is looked at again only when that is nearly the best.
    """
    for site in range(len(hope) if rules.limit else 0):
        if layout.place[site] >= 0:
            _repick(pairs, pois, layout, rules, site)
    bar = math.inf
    while bar > 0:
        highest = 0.0
        for site in range(len(hope)):
            if hope[site] >= bar:
                hope[site] = 0.0
                if _fits(layout, rules, site):
                    hope[site] = _gain(pairs, pois, layout, rules.limit, site) / rules.burden[site]
                    if hope[site] >= bar:
                        _flip(pairs, pois, layout, rules, site)
            highest = max(highest, hope[site])
        bar = highest * _NEARLY_BEST


@lean_kernel
def _near(pairs: Pairs, guide: Guide, site: int) -> int:
    """A site that shares a POI with this one; promising sites are likelier."""
    watchers, seen = guide.watchers, pairs.start[site + 1] - pairs.start[site]
    if seen == 0:
        return site
    poi = pairs.poi[pairs.start[site] + _below(seen)]
    first, count = watchers.start[poi], watchers.start[poi + 1] - watchers.start[poi]
    best = watchers.site[first + _below(count)]
    for _ in range(_below(min(count, seen) // 8)):
        rival = watchers.site[first + _below(count)]
        if guide.promise[rival] > guide.promise[best]:
            best = rival
    return int(np.int64(best))


@lean_kernel
def _record(pairs: Pairs, layout: Layout, kept: Ints) -> None:
    """Write the number of towers and of pairs, then the towers, then the pairs."""
    end = 2 + layout.size[0]
    for place in range(layout.size[0]):
        site = kept[2 + place] = layout.towers[place]
        for rank in range(layout.load[site]):
            kept[end] = layout.watch[pairs.start[site] + rank]
            end += 1
    kept[0], kept[1] = layout.size[0], end - 2 - layout.size[0]


@lean_kernel
def _ruin(
    pairs: Pairs, pois: PoiState, layout: Layout, rules: SiteRules, guide: Guide, saved: Ints
) -> tuple[int, float]:
    """Close a few towers, mostly neighbours; how many, and the change in cost."""
    centre = site = layout.towers[_below(layout.size[0])]
    wanted = 1 if np.random.random() < 0.6 else 2 + _below(MOST_RUINED - 1)
    ruined, change = 0, 0.0
    for attempt in range(32):
        if layout.place[site] >= 0 and (rules.limit > 0 or not rules.fixed[site]):
            saved[ruined, 0], saved[ruined, 1] = site, layout.load[site]
            for rank in range(layout.load[site]):
                saved[ruined, 2 + rank] = layout.watch[pairs.start[site] + rank]
            change += _flip(pairs, pois, layout, rules, site)
            ruined += 1
        if ruined == wanted or layout.size[0] == 0:
            break
        anywhere = attempt >= 24
        site = layout.towers[_below(layout.size[0])] if anywhere else _near(pairs, guide, centre)
    return ruined, change


@lean_kernel
def _rebuild(
    pairs: Pairs, pois: PoiState, layout: Layout, rules: SiteRules, guide: Guide, saved: Ints,
    ruined: int,
) -> float:  # fmt: skip
    """Open the best of sampled sites while any fits; the change in cost.

    Under a limit, the closed towers often just reopen, last first, and so trade POIs.
    """
    standing, change = layout.size[0], 0.0
    by_burden, stay = np.random.random() < 0.7, rules.limit > 0 and np.random.random() < 0.5
    for turn in range(ruined):
        site = saved[ruined - 1 - turn, 0]
        if stay or rules.fixed[site]:
            _gain(pairs, pois, layout, rules.limit, site)
            change += _flip(pairs, pois, layout, rules, site)
    while ruined and layout.size[0] < rules.most:
        best, best_ratio = -1, 0.0
        for draw in range(_CANDIDATES + ruined - 1):
            if draw >= _CANDIDATES:
                site = saved[1 + draw - _CANDIDATES, 0]
            elif draw % 4:
                site = _near(pairs, guide, saved[draw % ruined, 0])
            else:
                site = guide.ranked[int(len(guide.ranked) * np.random.random() ** 3)]
            # The first tower may return only after another has opened, or nothing would move.
            barred = site == saved[0, 0] and layout.size[0] == standing
            if not barred and _fits(layout, rules, site):
                ratio = _gain(pairs, pois, layout, rules.limit, site)
                ratio /= rules.burden[site] if by_burden else 1.0
                if ratio > best_ratio:
                    best, best_ratio = site, ratio
        if best < 0:
            break
        change += _flip(pairs, pois, layout, rules, best)
    return change


@lean_kernel
def anneal(
    pairs: Pairs,
    pois: PoiState,
    layout: Layout,
    rules: SiteRules,
    guide: Guide,
    saved: Ints,
    kept: Ints,
    excess: float,
    heat: float,
    moves: int,
    seed: int,
    halt: Ints,
) -> bool:
    """Ruin and rebuild a part of the layout, and keep or undo that by Metropolis's rule.

    The layout starts `excess` above the best known cost. Says whether a better one is in `kept`.
    `saved` has a row for each closed tower: its site, its load and its pairs.
    """
    np.random.seed(seed)
    improved = False
    for _ in range(moves):
        if halt[0] or layout.size[0] == 0:
            break
        ruined, change = _ruin(pairs, pois, layout, rules, guide, saved)
        standing = layout.size[0]
        change += _rebuild(pairs, pois, layout, rules, guide, saved, ruined)
        if change < -heat * math.log(1.0 - np.random.random()):
            excess += change
            if excess < 0:
                _record(pairs, layout, kept)
                excess, improved = 0.0, True
            continue
        while layout.size[0] > standing:
            _flip(pairs, pois, layout, rules, layout.towers[layout.size[0] - 1])
        for turn in range(ruined):
            site = saved[turn, 0]
            layout.load[site] = saved[turn, 1]
            for rank in range(layout.load[site]):
                layout.watch[pairs.start[site] + rank] = saved[turn, 2 + rank]
            _flip(pairs, pois, layout, rules, site)
    return improved


@lean_kernel
def _watcher(watchers: Watchers, poi: int, turn: int) -> int:
    first, end = watchers.start[poi], watchers.start[poi + 1]
    return int(np.int64(watchers.site[first + turn % (end - first)]))


@lean_kernel
def _loss(pairs: Pairs, pois: PoiState, layout: Layout, limit: int, site: int) -> float:
    """The penalties that closing a tower would bring."""
    first, total = pairs.start[site], 0.0
    for slot in range(first, first + layout.load[site] if limit else pairs.start[site + 1]):
        pair = layout.watch[slot] if limit else slot
        poi = pairs.poi[pair]
        need, now = pois.need[poi], pois.strength[poi]
        if now - pairs.strength[pair] < need:
            lost = _shortfall(need, now - pairs.strength[pair]) - _shortfall(need, now)
            total += pois.penalty[poi] * lost
    return total


@lean_kernel
def repair(
    pairs: Pairs,
    watchers: Watchers,
    pois: PoiState,
    layout: Layout,
    rules: SiteRules,
    needy: Ints,
    moved: Ints,
    steps: int,
    seed: int,
    halt: Ints,
) -> bool:
    """Swap towers until no POI is short of its need, and say whether that came about.

    Each step serves one short POI and raises the penalty of all of them, so that the search leans
    towards those that are hard to serve. `moved` is the step at which each site last changed.
    """
    np.random.seed(seed)
    for step in range(steps):
        short, poi = 0, -1
        for other in needy:
            if pois.strength[other] < pois.need[other]:
                pois.penalty[other] += 1.0
                short += 1
                if np.random.random() * short < 1:
                    poi = other
        if poi < 0 or halt[0]:
            return poi < 0
        count = watchers.start[poi + 1] - watchers.start[poi]
        offset, reassigned = _below(count), False
        for turn in range(count if rules.limit else 0):
            site = _watcher(watchers, poi, offset + turn)
            if layout.place[site] >= 0:
                _repick(pairs, pois, layout, rules, site)
                reassigned = True
        if reassigned and np.random.random() < 0.95:
            continue
        best, best_ratio = -1, 0.0
        for turn in range(min(count, _REPAIR_CANDIDATES)):
            draw = turn if count <= _REPAIR_CANDIDATES else _below(count)
            site = _watcher(watchers, poi, offset + draw)
            if rules.usable[site] and layout.place[site] < 0 and step > moved[site] + _TABU_STEPS:
                ratio = _gain(pairs, pois, layout, rules.limit, site) / rules.burden[site]
                if ratio > best_ratio:
                    best, best_ratio = site, ratio
        if best < 0:
            continue
        rival = layout.holder[rules.group[best]]
        if rival >= 0:
            _flip(pairs, pois, layout, rules, rival)
            moved[rival] = step
        _flip(pairs, pois, layout, rules, best)
        moved[best] = step
        while layout.size[0] > rules.most or layout.spent[0] > rules.money:
            count, weakest, least = layout.size[0], best, math.inf
            for turn in range(min(count, 2 * _REPAIR_CANDIDATES)):
                site = layout.towers[turn if count <= 2 * _REPAIR_CANDIDATES else _below(count)]
                if site != best and not rules.fixed[site]:
                    ratio = _loss(pairs, pois, layout, rules.limit, site) / rules.burden[site]
                    # A tower that has just opened goes only if no other can.
                    if step <= moved[site] + 1:
                        ratio += 1e30
                    if ratio < least:
                        weakest, least = site, ratio
            _flip(pairs, pois, layout, rules, weakest)
            moved[weakest] = step
            if weakest == best:
                break
    return False
