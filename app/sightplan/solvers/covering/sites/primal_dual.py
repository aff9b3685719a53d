"""The steps of the linear relaxation: primal-dual hybrid gradient, with Halpern's anchor.

Prices rise where a row or a limit is short, and shares of sites rise where they pay. The sites are
split into districts, each with its own tally of what it supplies, so that cores share no writes.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.kernels import inlined_kernel, kernel, lean_kernel
from sightplan.core.lists import Lists

SLOT, MONEY, LOAD, GROUPS = 0, 1, 2, 3
"""Where each limit has its place. Those of the groups come last."""

_PAIRS_A_THREAD = 300_000


class Program(NamedTuple):
    sees: Lists
    first: Floats
    second: Floats
    takes: Floats
    """A row for each site: how much of `SLOT`, `MONEY` and `LOAD`."""
    group: Ints
    """The place of each site's group among the limits."""
    allowances: Floats


class Point(NamedTuple):
    shares: Floats
    prices: Floats
    limit_prices: Floats


class _Work(NamedTuple):
    """`ahead` has each price as far past its next value as it is now short of it."""

    now: Point
    ahead: Point
    supplied: Floats
    taken: Floats
    """A row of each for every district."""


def iterate(
    program: Program, point: Point, steps: Point, iterations: int, halt: Ints, threads: int
) -> None:
    """Move `point` in place. It is also the anchor, so only the last iteration writes to it."""
    pairs, rows = len(program.sees.items), len(point.prices)
    parts = max(1, min(threads, pairs // _PAIRS_A_THREAD, 2 + pairs // (rows + 1)))
    now, ahead = (Point(*(part.copy() for part in point)) for _ in range(2))
    work = _Work(now, ahead, np.zeros((parts, rows)), np.zeros((parts, len(point.limit_prices))))
    if parts == 1:
        _iterate(program, point, steps, work, iterations, halt)
        return
    sites = np.searchsorted(program.sees.start, np.linspace(0, pairs, parts + 1)).tolist()
    sites[-1], cuts = len(point.shares), [rows * part // parts for part in range(parts + 1)]
    whole, districts = (program, point, steps, work), (range(parts), sites, sites[1:])
    with ThreadPoolExecutor(parts) as pool:
        list(pool.map(lambda *own: _tally(program, work, *own), *districts))
        for iteration in range(iterations):
            pull = 0.0 if iteration == iterations - 1 or halt[0] else 1 / (iteration + 2)
            list(pool.map(lambda *own, pull=pull: _price_rows(*whole, pull, *own), cuts, cuts[1:]))
            _price_limits(*whole, pull)
            list(pool.map(lambda *own, pull=pull: _share_sites(*whole, pull, *own), *districts))
            if not pull:
                return


@kernel
def _iterate(
    program: Program, point: Point, steps: Point, work: _Work, iterations: int, halt: Ints
) -> None:
    only = len(work.taken) - 1
    _tally(program, work, only, only, len(point.shares))
    for iteration in range(iterations):
        pull = 0.0 if iteration == iterations - 1 or halt[0] else 1 / (iteration + 2)
        _price_rows(program, point, steps, work, pull, only, len(point.prices))
        _price_limits(program, point, steps, work, pull)
        _share_sites(program, point, steps, work, pull, only, only, len(point.shares))
        if not pull:
            return


@inlined_kernel
def _supply(program: Program, work: _Work, district: int, site: int) -> None:
    (start, rows), share = program.sees, work.now.shares[site]
    if share != 0:
        supplied, taken = work.supplied[district], work.taken[district]
        for limit in range(GROUPS):
            taken[limit] += share * program.takes[site, limit]
        taken[program.group[site]] += share
        for at in range(np.uint64(start[site]), np.uint64(start[site + 1])):
            supplied[np.uint32(rows[at])] += share


@lean_kernel
def _tally(program: Program, work: _Work, district: int, begin: int, end: int) -> None:
    for site in range(begin, end):
        _supply(program, work, district, site)


@lean_kernel
def _price_rows(
    program: Program, anchor: Point, steps: Point, work: _Work, pull: float, begin: int, end: int
) -> None:
    """`pull` is towards the anchor; with none, this is the last iteration."""
    prices, ahead, supplied = work.now.prices, work.ahead.prices, work.supplied[0]
    rows = range(np.uint64(begin), np.uint64(end))
    for district in range(1, len(work.supplied)):
        other = work.supplied[district]
        for row in rows:
            supplied[row], other[row] = supplied[row] + other[row], 0.0
    for row in rows:
        step, supplied[row], price = (
            steps.prices[row],
            0.0,
            prices[row] - steps.prices[row] * supplied[row],
        )
        once = min(price + step, program.first[row])
        twice = min(price + 2 * step, program.second[row])
        price = max(max(price, 0.0), max(once, twice))
        ahead[row] = 2 * price - prices[row]
        prices[row] = ahead[row] + pull * (anchor.prices[row] - ahead[row]) if pull else price
    for row in range(begin, begin if pull else end):
        anchor.prices[row] = prices[row]


@lean_kernel
def _price_limits(program: Program, anchor: Point, steps: Point, work: _Work, pull: float) -> None:
    prices, ahead = work.now.limit_prices, work.ahead.limit_prices
    for limit in range(len(prices)):
        excess = -program.allowances[limit]
        for district in range(len(work.taken)):
            excess, work.taken[district, limit] = excess + work.taken[district, limit], 0.0
        price = max(0.0, prices[limit] + steps.limit_prices[limit] * excess)
        ahead[limit] = 2 * price - prices[limit]
        prices[limit] = ahead[limit] + pull * (anchor.limit_prices[limit] - ahead[limit])
        if not pull:
            anchor.limit_prices[limit] = price


@lean_kernel
def _share_sites(
    program: Program,
    anchor: Point,
    steps: Point,
    work: _Work,
    pull: float,
    district: int,
    begin: int,
    end: int,
) -> None:
    (start, rows), shares, (_, prices, limit_prices) = program.sees, work.now.shares, work.ahead
    for site in range(begin, end):
        net = -limit_prices[program.group[site]]
        for limit in range(GROUPS):
            net -= limit_prices[limit] * program.takes[site, limit]
        for at in range(np.uint64(start[site]), np.uint64(start[site + 1])):
            net += prices[np.uint32(rows[at])]
        share = min(1.0, max(0.0, shares[site] + steps.shares[site] * net))
        reflected = 2 * share - shares[site]
        shares[site] = reflected + pull * (anchor.shares[site] - reflected)
        if pull:
            _supply(program, work, district, site)
        else:
            anchor.shares[site] = share
