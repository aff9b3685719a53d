"""Cheap whole covers from the linear program, where no sites are rivals.

A dive solves the program on a small core of well-priced sites, fixes those that it wants most, and
goes on with the rows that they leave. Later dives keep the soundest part of the best cover, a
larger part each time that brings nothing. Cores and refinement follow Caprara, Fischetti and Toth.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.kernels import kernel
from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites.greedy import prune
from sightplan.solvers.covering.sites.instance import Instance

_CORE_A_ROW = 5
_PRICINGS, _FIRST_PRICINGS, _STEPS = 3, 15, 200
_BALANCE = 2.0
"""How far prices move against shares, in mean costs of a site."""
_ROWS_A_FIXED_SITE = 200
_FIRST_KEPT, _MOST_KEPT = 0.2, 0.6


class _Core(NamedTuple):
    """Some sites, with only their rows that are still open."""

    sites: Ints
    rows: Lists
    cost: Floats


def dives(
    instance: Instance, plan: Ints, rng: np.random.Generator, control: Control[Any]
) -> Iterator[Ints]:
    """Ever the best cover so far, starting from the cover `plan`."""
    sites, by_row = Lists(instance.start, instance.rows), instance.sites_by_row()
    cost, halt = instance.cost.astype(float), control.halt_flag

    def settle(is_open: Bools, prices: Floats, shares: Floats, pricings: int) -> float:
        for _ in range(1 if halt[0] else pricings):
            core = _core(sites, by_row, cost, is_open, prices, shares)
            bound = _iterate(core, is_open, prices, shares)
            control.spend(len(sites.items) + _STEPS * (2 * len(core.rows.items) + len(prices)))
        return bound

    def dive(fixed: Ints, prices: Floats, shares: Floats, cutoff: float) -> Ints | None:
        pricings = _PRICINGS
        while (is_open := instance.times_seen(fixed) == 0).any():
            if halt[0] or cost[fixed].sum() + settle(is_open, prices, shares, pricings) > cutoff:
                return None
            support = np.flatnonzero(shares)
            leaders = support[np.argsort(-shares[support] * rng.uniform(0.8, 1, len(support)))]
            fixing = np.union1d(
                leaders[: 1 + is_open.sum() // _ROWS_A_FIXED_SITE], support[shares[support] > 0.95]
            )
            fixed, pricings = np.append(fixed, fixing), 1
        return prune(instance, fixed)

    prices = np.minimum.reduceat((cost / sites.sizes)[by_row.items], by_row.start[:-1])
    shares, kept = np.zeros(len(cost)), 0.0
    settle(np.ones(len(prices), dtype=bool), prices, shares, _FIRST_PRICINGS)
    while True:
        seen, own = instance.times_seen(plan), sites.take(plan)
        regret = np.maximum(cost[plan] - own.sums(prices), 0) + own.sums(prices * (1 - 1 / seen))
        order = np.argsort(regret + rng.uniform(0, 0.3, len(plan)) * cost[plan])
        fixed = plan[order][own.sizes[order].cumsum() < kept * len(own.items)]
        least, found = cost[plan].sum(), dive(fixed, prices.copy(), shares.copy(), cost[plan].sum())
        if found is not None and cost[found].sum() <= least:
            plan = found
        kept = 1.15 * kept if cost[plan].sum() == least and 0 < kept < _MOST_KEPT else _FIRST_KEPT
        yield plan


@kernel
def _core(
    sites: Lists, by_row: Lists, cost: Floats, is_open: Bools, prices: Floats, shares: Floats
) -> _Core:
    """For each open row, the sites of least reduced cost."""
    reduced_cost, wanted = cost.copy(), np.zeros(len(cost), np.bool_)
    for row in np.flatnonzero(is_open):
        for at in range(by_row.start[row], by_row.start[row + 1]):
            reduced_cost[np.uint32(by_row.items[at])] -= prices[row]
    least = np.empty(_CORE_A_ROW, np.int64)
    for row in np.flatnonzero(is_open):
        count = 0
        for at in range(by_row.start[row], by_row.start[row + 1]):
            site = by_row.items[at]
            wanted[site] |= shares[site] > 0
            if count < _CORE_A_ROW or reduced_cost[site] < reduced_cost[least[count - 1]]:
                count = min(count + 1, _CORE_A_ROW)
                place = count - 1
                while place and reduced_cost[site] < reduced_cost[least[place - 1]]:
                    least[place], place = least[place - 1], place - 1
                least[place] = site
        for site in least[:count]:
            wanted[site] = True
    chosen, start, rows = np.flatnonzero(wanted), [0], [0][:0]
    for site in chosen:
        for row in sites.items[sites.start[site] : sites.start[site + 1]]:
            if is_open[row]:
                rows.append(row)
        start.append(len(rows))
    return _Core(chosen, Lists(np.array(start), np.array(rows).astype(np.uint32)), cost[chosen])


@kernel
def _iterate(core: _Core, is_open: Bools, prices: Floats, all_shares: Floats) -> float:
    """Primal-dual steps on the core's linear program, in place. Returns its dual bound."""
    (start, rows), shares = core.rows, all_shares[core.sites]
    degree, supply = np.zeros(len(prices)), np.zeros(len(prices))
    for row in rows:
        degree[row] += 1
    balance, bound = _BALANCE * core.cost.mean(), 0.0
    for _ in range(_STEPS):
        bound = 0.0
        for site in range(len(shares)):
            reduced_cost = core.cost[site]
            for at in range(start[site], start[site + 1]):
                reduced_cost -= prices[rows[np.uint64(at)]]
            bound += min(reduced_cost, 0.0)
            share = min(
                1.0,
                max(0.0, shares[site] - reduced_cost / (balance * (start[site + 1] - start[site]))),
            )
            if share or shares[site]:
                for at in range(start[site], start[site + 1]):
                    supply[rows[np.uint64(at)]] += 2 * share - shares[site]
                shares[site] = share
        for row in range(len(prices)):
            if is_open[row]:
                bound += prices[row]
                prices[row] = max(0.0, prices[row] + balance * (1 - supply[row]) / degree[row])
                supply[row] = 0.0
    all_shares[:] = 0.0
    for site in range(len(shares)):
        all_shares[core.sites[site]] = shares[site]
    return bound
