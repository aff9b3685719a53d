"""The linear relaxation, solved by a first-order method, and the bounds that follow from it.

Put any price p >= 0 on each row, and let a site's score be the sum of its rows' prices. A row
seen c times earns at most (first - p)+ + (second - p)+ + p * c, with `first` and `second` made
concave. So a plan is worth at most the sum of those surpluses plus the scores of its sites. This
holds for all prices, so a bound never depends on convergence; the iteration (primal-dual hybrid
gradient, with Halpern's anchor and restarts) only looks for prices that make it tight.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sightplan.arrays import Floats, Ints
from sightplan.kernels import kernel
from sightplan.lists import Lists
from sightplan.solvers.coverage.instance import Instance

_ROUNDING = 1e-11
# Where each limit has its price. Those of the groups come last.
_SLOT, _MONEY, _LOAD, _GROUPS = 0, 1, 2, 3


@dataclass(frozen=True)
class Ceiling:
    """No plan is worth more than `base + rate * its cost`, less the `penalty` of any one site."""

    base: float
    rate: float
    penalty: Floats

    def at(self, budget: float) -> float:
        return self.base + self.rate * budget * (1 + _ROUNDING)

    def cost_of(self, value: float) -> float:
        """The least that a plan of this value can cost; `rate` must be positive."""
        return (value * (1 - _ROUNDING) - self.base) / self.rate


def ceiling_of(
    limits: Instance, surplus: float, scores: Floats, rate: float, load_rate: float
) -> Ceiling:
    """From the rows' `surplus` over their prices, and each site's score at those prices."""
    net = scores - rate * limits.cost - load_rate * limits.load
    leaders = np.zeros(limits.sites + 1)
    np.maximum.at(leaders, limits.group, net)
    top = np.sort(leaders)[-limits.slots :]
    penalty = np.maximum(leaders[limits.group], top[0]) - net
    base = surplus + float(top.sum()) + load_rate * limits.capacity
    return Ceiling(base + _ROUNDING * (base + float(scores.max())), rate, penalty)


class Relaxation:
    """With a `rate`, money has that fixed worth and there is no budget."""

    def __init__(self, instance: Instance, plan: Ints, rate: float | None = None) -> None:
        self.instance = instance
        self.budget = float(instance.budget) if rate is None and instance.budgeted else math.inf
        self.shares = np.zeros(instance.sites)
        """How much of each site the relaxation chooses."""
        self.shares[plan] = 1.0
        self.iterations = 0
        self._first, self._second = (earns.astype(float) for earns in instance.concave())
        self._prices = self._first * np.where(instance.times_seen(plan) > 0, 0.5, 1.0)
        self._limit_prices = np.zeros(_GROUPS + instance.sites)
        self._limit_prices[_MONEY] = rate or 0.0
        self._sizes = instance.site_sums(self._first)
        self._active = np.zeros(instance.sites, dtype=bool)
        self._balance = 1.0
        self.ceiling = self._ceiling()
        """From the latest prices, which need not be the best so far."""

    def start_from(self, plan: Ints) -> None:
        """Guess prices from a good plan: each of its sites about breaks even on its rows."""
        instance = self.instance
        is_free = not math.isfinite(self.budget)
        if not len(plan) or (is_free and self._limit_prices[_MONEY]):
            return
        limit = _LOAD if is_free and instance.loaded else _SLOT if is_free else _MONEY
        takes = {_SLOT: np.ones(instance.sites), _MONEY: instance.cost, _LOAD: instance.load}[
            limit
        ][plan]
        returns = instance.losses(plan)[plan][takes > 0] / takes[takes > 0]
        rate = float(np.quantile(returns, 0.1)) if len(returns) else 0.0
        seen, own = instance.times_seen(plan), Lists(instance.start, instance.rows).take(plan)
        sizes = own.sums(self._first) + 1e-30
        shares = np.where(takes > 0, rate * takes / sizes, 0.5)
        shares = np.bincount(own.items, shares[own.owners], len(seen))
        self._prices = self._first * np.where(
            seen > 0, (shares / np.maximum(seen, 1)).clip(0, 1), 1.0
        )
        self._limit_prices[limit] = rate
        self.ceiling = self._ceiling()

    @property
    def prices(self) -> tuple[Floats, float, float]:
        """Those of the rows, of money and of load."""
        return self._prices, float(self._limit_prices[_MONEY]), float(self._limit_prices[_LOAD])

    @property
    def slot_price(self) -> float:
        return float(self._limit_prices[_SLOT])

    def take_over(self, other: Relaxation, prices: Floats) -> None:
        """Go on from another listing of the problem's sites, with these prices for our rows."""
        instance, old = self.instance, other.instance
        _, ours, theirs = np.intersect1d(instance.origin, old.origin, return_indices=True)
        self.shares[:], self._prices, self._balance = 0.0, prices, other._balance
        self.shares[ours], self._active[:] = other.shares[theirs], True
        self._limit_prices[:_GROUPS] = other._limit_prices[:_GROUPS]
        self._limit_prices[_GROUPS + instance.group[ours]] = other._limit_prices[
            _GROUPS + old.group[theirs]
        ]
        self.ceiling = self._ceiling()

    def move_to(self, instance: Instance, before: Ints) -> None:
        """Go on with other sites on the same rows. `before` is each one's old number, or -1."""
        old, known = self.instance, before >= 0
        limit_prices = np.append(self._limit_prices[:_GROUPS], np.zeros(instance.sites))
        limit_prices[_GROUPS + instance.group[known]] = self._limit_prices[
            _GROUPS + old.group[before[known]]
        ]
        self.instance, self._limit_prices = instance, limit_prices
        self.shares, self._active = self.shares[before] * known, self._active[before] & known
        self._sizes = instance.site_sums(self._first)
        self.ceiling = self._ceiling()

    def improve(self, halt: Ints, most_iterations: int = 400, fewest: int = 40) -> None:
        """Iterate for a while on the promising sites alone, then price all sites again."""
        instance = self.instance
        support = self.shares > 0
        wanted = max(200, 2 * int(support.sum()))
        rank = np.argsort(np.argsort(self.ceiling.penalty))
        self._active = support | (rank < wanted) | (self._active & (rank < 3 * wanted))
        active = np.flatnonzero(self._active)

        # Diagonal step sizes. Each limit acts as one more row, weighted like an average site.
        weight = float(self._sizes[active].mean()) / 4 + 1e-30
        rivals = np.bincount(instance.group[active], minlength=instance.sites)
        cost = instance.cost[active].astype(float)
        mean_cost = float(cost.mean()) + 1e-30
        counted, budgeted = instance.slots < len(active), math.isfinite(self.budget)
        limits = counted + budgeted * cost / mean_cost + (rivals[instance.group[active]] > 1)
        mean_load, loaded = float(instance.load[active].mean()) + 1e-30, instance.loaded
        limits += loaded * instance.load[active] / mean_load
        site_steps = 1 / (self._sizes[active] + weight * limits + 1e-30)
        row_steps = self._first / np.maximum(instance.times_seen(active), 1)
        limit_steps = weight * np.concatenate(
            [
                np.array([counted, budgeted / mean_cost**2, loaded / mean_load**2]) / len(active),
                (rivals > 1) / np.maximum(rivals, 1),
            ]
        )
        self._limit_prices[_GROUPS:][rivals <= 1] = 0.0
        self._limit_prices[_SLOT] *= counted
        self._limit_prices[_LOAD] *= loaded

        shares, prices = self.shares[active], self._prices.copy()
        iterations = min(most_iterations, max(fewest, self.iterations // 4))
        _iterate(
            instance,
            active,
            self._first,
            self._second,
            self.budget if budgeted else 0.0,
            (shares, self._prices, self._limit_prices),
            (site_steps / self._balance, row_steps * self._balance, limit_steps * self._balance),
            iterations,
            halt,
        )
        # Balance the steps so that shares and prices have equally far to go.
        moved = float(((shares - self.shares[active]) ** 2 / site_steps).sum())
        repriced = float(((prices - self._prices) ** 2 / (row_steps + 1e-30)).sum())
        if moved > 0 and repriced > 0:
            self._balance = min(
                1e3, max(1e-3, math.sqrt(self._balance * (repriced / moved) ** 0.5))
            )
        self.shares[active] = shares
        self.iterations += iterations
        self.ceiling = self._ceiling()

    def _ceiling(self) -> Ceiling:
        instance, (prices, rate, load_rate) = self.instance, self.prices
        surplus = np.maximum(self._first - prices, 0) + np.maximum(self._second - prices, 0)
        return ceiling_of(
            instance, float(surplus.sum()), instance.site_sums(prices), rate, load_rate
        )


@kernel
def _iterate(
    instance: Instance,
    active: Ints,
    first: Floats,
    second: Floats,
    budget: float,
    point: tuple[Floats, Floats, Floats],
    steps: tuple[Floats, Floats, Floats],
    iterations: int,
    halt: Ints,
) -> None:
    """Move `point` in place. It is also the anchor, so only the last iteration writes to it."""
    start, rows, cost, group = instance.start, instance.rows, instance.cost, instance.group
    shares, prices, limit_prices = point[0].copy(), point[1].copy(), point[2].copy()
    row_work, limit_work = np.zeros(len(prices)), np.zeros(len(limit_prices))
    for iteration in range(iterations):
        last = iteration == iterations - 1 or halt[0] != 0
        pull = 1 / (iteration + 2)
        for row in range(len(prices)):
            row_work[row] = 0.0
        for limit in range(len(limit_prices)):
            limit_work[limit] = -1.0
        limit_work[_SLOT], limit_work[_MONEY] = -instance.slots, -budget
        limit_work[_LOAD] = -instance.capacity
        for place in range(len(active)):
            site, share = active[place], shares[place]
            if share != 0:
                limit_work[_SLOT] += share
                limit_work[_LOAD] += share * instance.load[site]
                limit_work[_MONEY] += share * cost[site]
                limit_work[_GROUPS + group[site]] += share
                for row in rows[start[site] : start[site + 1]]:
                    row_work[np.uint32(row)] += share
        for row in range(len(prices)):
            step = steps[1][row]
            price = prices[row] - step * row_work[row]
            price = max(price, min(price + step, first[row]), min(price + 2 * step, second[row]))
            price = max(price, 0.0)
            row_work[row] = 2 * price - prices[row]
            prices[row] = price if last else row_work[row] + pull * (point[1][row] - row_work[row])
        for limit in range(len(limit_prices)):
            price = max(0.0, limit_prices[limit] + steps[2][limit] * limit_work[limit])
            ahead = limit_work[limit] = 2 * price - limit_prices[limit]
            limit_prices[limit] = ahead + pull * (point[2][limit] - ahead)
            if last:
                point[2][limit] = price
        for place in range(len(active)):
            site = active[place]
            net = -limit_work[_SLOT] - limit_work[_GROUPS + group[site]]
            net -= limit_work[_MONEY] * cost[site] + limit_work[_LOAD] * instance.load[site]
            for row in rows[start[site] : start[site + 1]]:
                net += row_work[np.uint32(row)]
            share = min(1.0, max(0.0, shares[place] + steps[0][place] * net))
            reflected = 2 * share - shares[place]
            shares[place] = reflected + pull * (point[0][place] - reflected)
            if last:
                point[0][place] = share
        if last:
            for row in range(len(prices)):
                point[1][row] = prices[row]
            return
