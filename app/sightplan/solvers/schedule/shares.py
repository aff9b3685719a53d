"""The best shares for given watchers: a linear program, solved by column generation on GLOP.

A watcher is a tower with the time of all its cameras, or one camera with the POIs allowed to it.
After a halt the answer is the best found so far, if any; otherwise it is optimal, or None.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.core.control import Control
from sightplan.solvers import linear
from sightplan.solvers.schedule.problem import Plan, rank_within, total_cover

NEGLIGIBLE = 1e-13
_PRICED_IN = 1e-9
_PAIRS_PER_POI = 3
_RESCALE_BELOW = 1e-3
_VALUE_RANGE = 1e6
# The rows are scaled already; GLOP's own scaling fails on values many orders apart.
_GLOP = {
    "glop": {
        "primal_feasibility_tolerance": 1e-11,
        "use_preprocessing": False,
        "use_scaling": False,
    }
}


@dataclass(frozen=True)
class WatcherPairs:
    """Who may watch what. Each of the `watchers` has `capacity` units of time."""

    watcher: Ints
    poi: Ints
    probability: Floats
    watchers: int
    capacity: int

    @classmethod
    def of(cls, probability: Sparse, capacity: int) -> WatcherPairs:
        watchers = probability.shape[0]
        watcher = np.repeat(np.arange(watchers), np.diff(probability.indptr))
        return cls(watcher, probability.indices, probability.data, watchers, capacity)

    def cover(self, share: Floats, pois: int) -> Floats:
        return total_cover(self.poi, self.probability * share, pois)


@dataclass(frozen=True)
class Shares:
    """A share for each pair, and the dual prices that prove it the best."""

    share: Floats
    cover_price: Floats
    """The worth of a unit of cover at each POI."""
    poi_price: Floats
    watcher_price: Floats

    def attack(self, value: Floats) -> Floats | None:
        """The duals of the damage rows of `least_worst`; None where no damage is left."""
        odds = np.divide(self.cover_price, value, out=np.zeros(len(value)), where=value > 0)
        return odds / odds.sum() if odds.any() else None

    def profit(self, watcher: Ints, poi: Ints, probability: Floats) -> Floats:
        """What a unit of time on each of these pairs would gain: its reduced cost, negated."""
        earned = self.cover_price[poi] * probability
        return earned - self.poi_price[poi] - self.watcher_price[watcher]


def least_worst(
    pairs: WatcherPairs, value: Floats, control: Control[Any], start: Bools
) -> Shares | None:
    """The shares with the least worst damage. `start` marks promising pairs."""
    scale, best = value.max(), None
    while True:
        # GLOP's tolerances are absolute, so damage is measured in units near the optimum.
        matters = value * _VALUE_RANGE > scale
        relief = np.divide(scale, value, out=np.zeros(len(value)), where=matters)
        shares = _solve(pairs, np.zeros(len(value)), matters.astype(float), relief, control, start)
        if shares is None:
            return best if control.halted else None
        best = shares
        worst = (value * (1 - pairs.cover(shares.share, len(value)))).max()
        if worst == 0 or worst >= scale * _RESCALE_BELOW or scale <= value[value > 0].min():
            return shares
        scale *= _RESCALE_BELOW


def least_total(
    pairs: WatcherPairs, weight: Floats, need: Floats, control: Control[Any], start: Bools
) -> Shares | None:
    """The shares with the least total damage that meet `need`, as the pairs in `start` can."""
    scale, best = weight.max() or 1.0, None
    while True:
        worth = np.minimum(weight / scale, _VALUE_RANGE)
        shares = _solve(pairs, worth, need, None, control, start)
        if shares is None:
            return best if control.halted else None
        best = shares
        total = weight @ (1 - pairs.cover(shares.share, len(weight)))
        if total == 0 or total >= scale * _RESCALE_BELOW or scale <= weight[weight > 0].min():
            return shares
        scale *= _RESCALE_BELOW


def promising(pairs: WatcherPairs, merit: Floats, wanted: Bools) -> Bools:
    """The few best pairs of each wanted POI."""
    return (rank_within(pairs.poi, merit) < _PAIRS_PER_POI) & wanted[pairs.poi]


def _solve(
    pairs: WatcherPairs,
    worth: Floats,
    need: Floats,
    relief: Floats | None,
    control: Control[Any],
    start: Bools,
) -> Shares | None:
    """Minimise z - worth @ cover, subject to cover + relief * z >= need."""
    active, best = start.copy(), None
    while not control.halted:
        shares = _restricted_master(pairs, np.flatnonzero(active), worth, need, relief, control)
        if shares is None:
            break
        best = shares
        profit = shares.profit(pairs.watcher, pairs.poi, pairs.probability)
        better = np.flatnonzero(~active & (profit > _PRICED_IN * shares.cover_price[pairs.poi]))
        if not len(better):
            return shares
        of_poi = rank_within(pairs.poi[better], profit[better])
        of_watcher = rank_within(pairs.watcher[better], profit[better])
        active[better[(of_poi < _PAIRS_PER_POI) | (of_watcher < pairs.capacity)]] = True
    return best if control.halted else None


def _restricted_master(
    pairs: WatcherPairs,
    columns: Ints,
    worth: Floats,
    need: Floats,
    relief: Floats | None,
    control: Control[Any],
) -> Shares | None:
    watcher, poi, seen = pairs.watcher[columns], pairs.poi[columns], pairs.probability[columns]
    count, pois = len(columns), len(need)
    needy, shared = np.flatnonzero(need > 0), np.flatnonzero(np.bincount(poi, minlength=pois))
    cover_row = np.cumsum(need > 0) - 1
    first_poi_row, first_watcher_row = len(needy), len(needy) + len(shared)
    column, counted = np.arange(count), need[poi] > 0
    blocks = [
        (cover_row[poi[counted]], column[counted], seen[counted]),
        (first_poi_row + np.searchsorted(shared, poi), column, np.ones(count)),
        (first_watcher_row + watcher, column, np.ones(count)),
    ]
    if relief is not None:
        blocks.append((np.arange(len(needy)), np.full(len(needy), count), relief[needy]))
    rows, places, entries = map(np.concatenate, zip(*blocks, strict=True))
    height = first_watcher_row + pairs.watchers
    lower, upper = np.full(height, -np.inf), np.full(height, np.inf)
    lower[:first_poi_row] = need[needy]
    upper[first_poi_row:], upper[first_watcher_row:] = 1.0, pairs.capacity
    matrix = sparse.csr_array((entries, (rows, places)), shape=(height, count + 1))
    program = linear.Program(np.append(-worth[poi] * seen, 1.0), matrix, lower, upper, upper=np.inf)
    solution = linear.solve(program, control, engine="glop", options=_GLOP)
    if solution.status != "optimal" or solution.values is None or solution.duals is None:
        return None
    share, duals = np.zeros(len(pairs.poi)), np.abs(solution.duals)
    share[columns] = solution.values[:count]
    cover_price, poi_price = worth.astype(float), np.zeros(pois)
    cover_price[needy] += duals[:first_poi_row]
    poi_price[shared] = duals[first_poi_row:first_watcher_row]
    return Shares(_within_limits(pairs, share), cover_price, poi_price, duals[first_watcher_row:])


def _within_limits(pairs: WatcherPairs, share: Floats) -> Floats:
    """Take out the rounding errors that GLOP tolerates."""
    share = np.where(share < NEGLIGIBLE, 0.0, np.where(share > 1 - NEGLIGIBLE, 1.0, share))
    for owner, limit in ((pairs.poi, 1), (pairs.watcher, pairs.capacity)):
        load = np.bincount(owner, share)[owner] / limit
        share = share / np.where(load > 1 + NEGLIGIBLE, load, 1.0)
    return share


def split_over_cameras(
    site: Ints, poi: Ints, share: Floats, cameras: int, rank: Floats | None = None
) -> Plan:
    """Lay each tower's shares end to end and cut at every whole unit of time: one unit a camera.

    They go by `rank`, or else largest first, so that a POI watched full time keeps its camera.
    """
    order = np.lexsort((-share if rank is None else rank, site))
    entries: list[tuple[int, int, int, float]] = []
    tower, camera, free = -1, 0, 1.0
    for pair in order[share[order] > 0].tolist():
        if site[pair] != tower:
            tower, camera, free = int(site[pair]), 0, 1.0
        left = float(share[pair])
        if left > free + NEGLIGIBLE and camera < cameras - 1:
            if free > NEGLIGIBLE:
                entries.append((tower, camera, poi[pair], free))
                left -= free
            camera, free = camera + 1, 1.0
        entries.append((tower, camera, poi[pair], left))
        free -= left
    table = np.array(entries).reshape(-1, 4).T
    whole = table[:3].astype(np.int64)
    return Plan(whole[0], whole[1], whole[2], table[3])
