"""Local search over sets of towers, with no linear program in the loop.

Put a price on each tower's time and every POI simply takes its cheapest tower. The sum of those
costs, less the worth of all the towers' time, estimates a set's cost from below at any prices.
So a swap is dropped as soon as some prices show it no better, which mostly takes a step or two,
and is made when a whole price search fails to. A POI has at most one helper here, so this only
proposes sets: linear programming judges them. Where there are periods, each shift has a price.
"""

from __future__ import annotations

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.kernels import kernel
from sightplan.solvers.schedule.problem import Problem, TowerSet

_NEED, _WORTH, _PENALTY = 0, 1, 2
_BEST, _SECOND, _HELPED, _SHARE, _SEEN = range(5)
_PRICE_STEPS = 60
_DROPS_TRIED = 2
_PASSES = 6
_NEAR = 0.4
_FEW_PAIRS = 1000


class SwapObjective:
    """Meet `need` in the least time at the busiest tower or, given `worth`, earn most as well."""

    def __init__(self, problem: Problem, need: Floats, worth: Floats | None = None) -> None:
        self.balance = worth is None
        self.terms = np.zeros((3, len(need)))
        self.terms[_NEED] = need
        penalty = 2.0 * problem.cameras + 2
        if worth is not None:
            earned = np.sort(worth * problem.best_probability)[::-1]
            shifts = problem.selection.count_limit * problem.periods
            earned = earned[earned > 0][: shifts * problem.cameras]
            # In units of the marginal POI, so that prices are about 1.
            self.terms[_WORTH] = worth / (earned[-1] if len(earned) else 1.0)
            penalty *= 2 * max(1.0, self.terms[_WORTH].max())
        self.terms[_PENALTY] = np.where(need > 0, penalty, 0)

    def insist(self, best_probability: Floats) -> bool:
        """Raise the penalty of the POIs whose need these probabilities cannot meet, if any."""
        short = best_probability < self.terms[_NEED]
        self.terms[_PENALTY, short] *= 1.5
        return bool(short.any())


class Swaps:
    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._random = problem, np.random.default_rng(seed)
        self._least_share = 1 / (problem.pois_per_camera or np.inf)

    def search(self, start: TowerSet, objective: SwapObjective, tries: int, halt: Ints) -> TowerSet:
        """Descend from `start`, then `tries` more times: firmer on unmet needs, or shaken."""
        best = latest = self._descend(start, objective, halt)
        for _ in range(tries):
            if halt[0] or (objective.balance and best.cost <= 0):
                break
            unmet = objective.insist(self.best_two(latest.sites)[0])
            if unmet and latest is best:
                best = TowerSet(best.sites, best.price)
            latest = self._descend(latest if unmet else self._shake(best), objective, halt)
            best = latest if latest.cost < best.cost else best
        return best

    def _descend(self, start: TowerSet, objective: SwapObjective, halt: Ints) -> TowerSet:
        """Swap sites until no swap helps."""
        problem = self._problem
        shifts, price = problem.shifts(start.sites), start.price.copy()
        selection, (starts, pois, seen) = problem.selection, self._problem.rows
        # Pairs far worse than a POI's second-best tower are most of a dense matrix, and idle.
        is_dense = np.diff(starts)[shifts].sum() > _FEW_PAIRS
        near = self.best_two(start.sites)[1] * (_NEAR if is_dense else 0.0)
        kept = np.flatnonzero((seen >= near[pois]) & (objective.terms.sum(axis=0) > 0)[pois])
        cost = _descend(
            np.searchsorted(kept, starts), pois[kept], seen[kept], objective.terms,
            float(problem.cameras), self._least_share, objective.balance,
            selection.fixed.copy(), selection.group.astype(np.int64),
            self._random.permutation(len(selection)), halt, shifts, price,
        )  # fmt: skip
        return TowerSet(shifts[:: problem.periods] // problem.periods, price, cost)

    def _shake(self, tower_set: TowerSet) -> TowerSet:
        """Move a few towers at random."""
        selection, sites = self._problem.selection, tower_set.sites.copy()
        movable = np.flatnonzero(~selection.fixed[sites])
        for place in self._random.permutation(movable)[: self._random.integers(1, 4)]:
            options = np.flatnonzero(selection.addable(np.delete(sites, place)))
            sites[place] = self._random.choice(options)
        return TowerSet(sites, tower_set.price)

    def best_two(self, sites: Ints) -> tuple[Floats, Floats]:
        """Each POI's best and second-best probability among these sites."""
        starts, pois, seen = self._problem.rows
        best, second = np.zeros((2, len(self._problem.value)))
        for shift in self._problem.shifts(sites).tolist():
            row = slice(starts[shift], starts[shift + 1])
            poi, probability = pois[row], seen[row]
            second[poi] = np.maximum(second[poi], np.minimum(best[poi], probability))
            best[poi] = np.maximum(best[poi], probability)
        return best, second


@kernel
def _cost_at(
    terms: Floats, poi: int, probability: float, price: float, least: float
) -> tuple[float, float]:
    """What a POI costs at one tower, and the time that it takes there."""
    need, net = terms[_NEED, poi], price - terms[_WORTH, poi] * probability
    if probability < need:
        return net + terms[_PENALTY, poi] * (0.8 - 0.6 * probability / need), 1.0
    share = 1.0 if net < 0 else max(least, need / probability) if need > 0 else 0.0
    return net * share, share


@kernel
def _assign(
    starts: Ints,
    pois: Ints,
    seen: Floats,
    terms: Floats,
    least: float,
    sites: Ints,
    price: Floats,
    table: Floats,
    owner: Ints,
    load: Floats,
) -> float:
    """Give each POI its cheapest tower, and the cheapest helper; fill `table` and `load`.

    A helper sees too poorly to meet the need alone, but takes all the time that the owner leaves.
    """
    helper = np.empty(len(owner), np.int64)
    for poi in range(len(owner)):
        table[_BEST, poi] = table[_SECOND, poi] = table[_HELPED, poi] = terms[_PENALTY, poi]
        table[_SEEN, poi], owner[poi], helper[poi] = 0.0, -1, -1
    for tower in range(len(sites)):
        load[tower] = 0.0
        for entry in range(starts[sites[tower]], starts[sites[tower] + 1]):
            poi = pois[entry]
            cost, share = _cost_at(terms, poi, seen[entry], price[tower], least)
            table[_SECOND, poi] = min(table[_SECOND, poi], max(cost, table[_BEST, poi]))
            if cost < table[_BEST, poi]:
                table[_BEST, poi] = table[_HELPED, poi] = cost
                table[_SHARE, poi], table[_SEEN, poi], owner[poi] = share, seen[entry], tower
    for tower in range(len(sites)):
        for entry in range(starts[sites[tower]], starts[sites[tower] + 1]):
            poi, poor = pois[entry], seen[entry]
            need, good = terms[_NEED, poi], table[_SEEN, poi]
            if price[tower] * good < price[owner[poi]] * poor and poor < need < good:
                share = max(least, (need - poor) / (good - poor))
                cost = share * price[owner[poi]] + (1 - share) * price[tower]
                cost -= terms[_WORTH, poi] * need
                if cost < table[_HELPED, poi]:
                    table[_HELPED, poi], table[_SHARE, poi], helper[poi] = cost, share, tower
    total = 0.0
    for poi in range(len(owner)):
        total += table[_HELPED, poi]
        if owner[poi] >= 0:
            load[owner[poi]] += table[_SHARE, poi]
        if helper[poi] >= 0:
            load[helper[poi]] += 1 - table[_SHARE, poi]
    return total


@kernel
def _estimate(
    starts: Ints,
    pois: Ints,
    seen: Floats,
    terms: Floats,
    cameras: float,
    least: float,
    balance: bool,
    sites: Ints,
    best_price: Floats,
    cutoff: float,
) -> float:
    """The highest estimate of this set's cost that a price search finds, stopping at `cutoff`."""
    towers, count = len(sites), terms.shape[1]
    table, owner = np.empty((5, count)), np.empty(count, np.int64)
    price, load, drift = np.empty(towers), np.empty(towers), np.zeros(towers)
    best, pace = -np.inf, 0.2
    for step in range(_PRICE_STEPS):
        total = 0.0
        for tower in range(towers):
            # Equal prices are exact for a well-balanced set, and a search would only near them.
            if step < 2:
                price[tower] = 1.0 if step == 0 and balance else best_price[tower]
            total += price[tower]
        for tower in range(towers):
            price[tower] *= towers / total if balance else 1.0
        value = _assign(starts, pois, seen, terms, least, sites, price, table, owner, load)
        value -= cameras * (towers if balance else total)
        if value > best:
            best = value
            if step > 0 or value >= cutoff:
                for tower in range(towers):
                    best_price[tower] = price[tower]
        if best >= cutoff:
            break
        if step == 0:
            continue
        due = 0.0 if balance else cameras
        if balance:
            for tower in range(towers):
                due += load[tower] * price[tower] / towers
        for tower in range(towers):
            excess = min(2.0, load[tower] / max(due, 1e-12) - 1)
            drift[tower] += 0.5 * (excess - drift[tower])
            price[tower] = max(0.0, price[tower] + pace * drift[tower] * (price[tower] + 0.2))
        pace *= 0.95
    return best


@kernel
def _descend(
    starts: Ints,
    pois: Ints,
    seen: Floats,
    terms: Floats,
    cameras: float,
    least: float,
    balance: bool,
    fixed: Bools,
    group: Ints,
    order: Ints,
    halt: Ints,
    shifts: Ints,
    price: Floats,
) -> float:
    """Try each site in `order` against the towers that it would best replace."""
    periods, count = (len(starts) - 1) // len(order), terms.shape[1]
    towers = len(shifts) // periods
    table, owner = np.empty((5, count)), np.empty(count, np.int64)
    loss, change, trial = np.empty(towers), np.empty(towers), np.empty(len(shifts))
    sites, mean = np.empty(towers, np.int64), np.empty(periods)
    current = _estimate(starts, pois, seen, terms, cameras, least, balance, shifts, price, np.inf)
    stale, last_swap = True, 0
    for turn in range(_PASSES * len(order)):
        if halt[0] or turn - last_swap > len(order):
            break
        if stale:
            _assign(starts, pois, seen, terms, least, shifts, price, table, owner, trial)
            for place in range(len(shifts)):
                tower, period = divmod(place, periods)
                sites[tower] = shifts[place] // periods
                loss[tower] = (loss[tower] if period else 0.0) + cameras * price[place]
                mean[period] = (mean[period] if tower else 0.0) + price[place] / towers
            for poi in range(count):
                if owner[poi] >= 0:
                    owner[poi] //= periods
                    loss[owner[poi]] += table[_SECOND, poi] - table[_BEST, poi]
            stale = False
        site, rival = order[turn % len(order)], -1
        for tower in range(towers):
            if sites[tower] == site or group[sites[tower]] == group[site] >= 0:
                rival = tower
        if rival >= 0 and sites[rival] == site:
            continue
        for tower in range(towers):
            barred = fixed[sites[tower]] or (rival >= 0 and tower != rival)
            change[tower] = np.inf if barred else loss[tower]
        for period in range(periods):
            shift = site * periods + period
            for entry in range(starts[shift], starts[shift + 1]):
                poi = pois[entry]
                if owner[poi] >= 0:
                    cost = _cost_at(terms, poi, seen[entry], mean[period], least)[0]
                    cost = max(cost, table[_BEST, poi])
                    change[owner[poi]] -= max(0.0, table[_SECOND, poi] - cost)
        for _ in range(_DROPS_TRIED):
            drop, lowest = -1, np.inf
            for tower in range(towers):
                if change[tower] < lowest:
                    drop, lowest = tower, change[tower]
            if drop < 0:
                break
            change[drop] = np.inf
            for place in range(len(shifts)):
                trial[place] = price[place]
            for period in range(periods):
                place = drop * periods + period
                shifts[place] = site * periods + period
                trial[place] = max(mean[period], price[place])
            cutoff = current - cameras * (1e-3 if balance else 0.02)
            cost = _estimate(
                starts, pois, seen, terms, cameras, least, balance, shifts, trial, cutoff
            )
            if cost < cutoff:
                current, stale, last_swap = cost, True, turn
                for place in range(len(shifts)):
                    price[place] = trial[place]
                break
            for period in range(periods):
                shifts[drop * periods + period] = sites[drop] * periods + period
    return current
