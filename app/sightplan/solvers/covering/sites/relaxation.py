"""The linear relaxation, solved by a first-order method, and the dual bounds that follow from it.

A dual solution is any price p >= 0 on each row. Let a site's score be the sum of its rows' prices.
A row seen c times earns at most (first - p)+ + (second - p)+ + p * c, with `first` and `second`
made concave. So a plan is worth at most the sum of those surpluses plus the scores of its sites.
This holds for all prices, so a bound never depends on convergence; the iteration in `primal_dual`,
restarted at each call, only looks for prices that make it tight.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan.core.arrays import Bools, Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.primal_dual import (
    GROUPS,
    LOAD,
    MONEY,
    SLOT,
    Point,
    Program,
    iterate,
)

_ROUNDING = 1e-11
_FEWEST_ITERATIONS = 40


@dataclass(frozen=True)
class DualBound:
    """No plan is worth more than `base + rate * its cost`, less any one site's `reduced_cost`."""

    base: float
    rate: float
    reduced_cost: Floats
    slots: Floats
    """What each slot adds to `base`, the least first."""

    def by_count(self, budget: float, most: int) -> Floats:
        """`at`, had there been 0, 1 and so on up to `most` slots."""
        falling = np.append(self.slots[::-1], np.full(most, self.slots[0]))[:most]
        return np.asarray(self.at(budget) - self.slots.sum() + np.append(0, falling.cumsum()))

    def at(self, budget: float) -> float:
        return self.base + self.rate * budget * (1 + _ROUNDING)

    def cost_of(self, value: float) -> float:
        """The least that a plan of this value can cost; `rate` must be positive."""
        return (value * (1 - _ROUNDING) - self.base) / self.rate


def dual_bound_of(
    limits: Instance, surplus: float, scores: Floats, rate: float, load_rate: float
) -> DualBound:
    """From the rows' `surplus` over their prices, and each site's score at those prices."""
    net = scores - rate * limits.cost - load_rate * limits.load
    leaders = np.zeros(limits.sites + 1)
    np.maximum.at(leaders, limits.group, net)
    top = np.sort(leaders)[-limits.slots :]
    reduced_cost = np.maximum(leaders[limits.group], top[0]) - net
    base = surplus + float(top.sum()) + load_rate * limits.capacity
    return DualBound(
        base + _ROUNDING * (base + float(scores.max(initial=0))), rate, reduced_cost, top
    )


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
        self._limit_prices = np.zeros(GROUPS + instance.sites)
        self._limit_prices[MONEY] = rate or 0.0
        self._sizes = instance.site_sums(self._first)
        self._active = np.zeros(instance.sites, dtype=bool)
        self._balance = 1.0
        self.dual_bound = self._dual_bound()
        """From the latest prices, which need not be the best so far."""

    def start_from(self, plan: Ints) -> None:
        """Guess prices from a good plan: each of its sites about breaks even on its rows."""
        instance = self.instance
        is_free = not math.isfinite(self.budget)
        if not len(plan) or (is_free and self._limit_prices[MONEY]):
            return
        limit = LOAD if is_free and instance.loaded else SLOT if is_free else MONEY
        takes = {SLOT: np.ones(instance.sites), MONEY: instance.cost, LOAD: instance.load}[limit][
            plan
        ]
        returns = instance.losses(plan)[takes > 0] / takes[takes > 0]
        rate = float(np.quantile(returns, 0.1)) if len(returns) else 0.0
        seen, own = instance.times_seen(plan), Lists(instance.start, instance.rows).take(plan)
        sizes = own.sums(self._first) + 1e-30
        shares = np.where(takes > 0, rate * takes / sizes, 0.5)
        shares = np.bincount(own.items, shares[own.owners], len(seen))
        self._prices = self._first * np.where(
            seen > 0, (shares / np.maximum(seen, 1)).clip(0, 1), 1.0
        )
        self._limit_prices[limit] = rate
        self.dual_bound = self._dual_bound()

    def reweigh(self, first: Floats, second: Floats, prices: Floats | None = None) -> None:
        """Let the rows earn these concave amounts, which are also the scale of their steps."""
        self._first, self._second = first, second
        self._prices = self._prices if prices is None else prices
        self._sizes = self.instance.site_sums(first)

    @property
    def prices(self) -> tuple[Floats, float, float]:
        """Those of the rows, of money and of load."""
        return self._prices, float(self._limit_prices[MONEY]), float(self._limit_prices[LOAD])

    @property
    def slot_price(self) -> float:
        return float(self._limit_prices[SLOT])

    def take_over(self, other: Relaxation, prices: Floats) -> None:
        """Go on from another listing of the problem's sites, with these prices for our rows."""
        instance, old = self.instance, other.instance
        _, ours, theirs = np.intersect1d(instance.origin, old.origin, return_indices=True)
        self.shares[:], self._prices, self._balance = 0.0, prices, other._balance
        self.shares[ours], self._active[:] = other.shares[theirs], True
        self.iterations = other.iterations + _FEWEST_ITERATIONS
        self._limit_prices[:GROUPS] = other._limit_prices[:GROUPS]
        self._limit_prices[GROUPS + instance.group[ours]] = other._limit_prices[
            GROUPS + old.group[theirs]
        ]
        self.dual_bound = self._dual_bound()

    def move_to(self, instance: Instance, before: Ints) -> None:
        """Go on with other sites on the same rows. `before` is each one's old number, or -1."""
        old, known = self.instance, before >= 0
        limit_prices = np.append(self._limit_prices[:GROUPS], np.zeros(instance.sites))
        limit_prices[GROUPS + instance.group[known]] = self._limit_prices[
            GROUPS + old.group[before[known]]
        ]
        self.instance, self._limit_prices = instance, limit_prices
        self.shares = np.append(self.shares, 0.0)[before]
        self._active = np.append(self._active, False)[before]
        self._sizes = instance.site_sums(self._first)
        self.dual_bound = self._dual_bound()

    def improve(
        self, control: Control[Any], most: int = 400, *, threads: int = 1, on_all: bool = False
    ) -> None:
        """Iterate for a while, `on_all` sites or the promising ones, then price all again."""
        instance, active = self.instance, self._promising(on_all)
        groups, group, rivals = np.unique(instance.group[active], False, True, True)
        takes = np.column_stack(
            [np.ones(len(active)), instance.cost[active], instance.load[active]]
        )
        binds = np.array([instance.slots < len(active), self.budget < math.inf, instance.loaded])
        allowances = np.where(binds, [instance.slots, self.budget, instance.capacity], 0.0)
        sees = Lists(instance.start, instance.rows).take(active)
        program = Program(
            sees,
            self._first,
            self._second,
            takes,
            GROUPS + group,
            np.append(allowances, np.ones(len(groups))),
        )
        steps = self._steps(program, active, binds, rivals)
        limits = np.append(np.arange(GROUPS), GROUPS + groups)
        # A fixed rate of money stays, though no budget binds.
        kept = np.append(binds | (np.arange(GROUPS) == MONEY), rivals > 1)
        limit_prices = np.where(kept, self._limit_prices[limits], 0.0)
        point = Point(self.shares[active], self._prices.copy(), limit_prices)
        iterations = min(most, max(_FEWEST_ITERATIONS, self.iterations // 4))
        balance = self._balance
        balanced = Point(
            steps.shares / balance, steps.prices * balance, steps.limit_prices * balance
        )
        iterate(program, point, balanced, iterations, control.halt_flag, threads)
        control.spend(iterations * (len(sees.items) + 2 * len(self._prices)) + instance.handling)

        # Balance the steps so that shares and prices have equally far to go.
        moved = float(((point.shares - self.shares[active]) ** 2 / steps.shares).sum())
        repriced = float(((point.prices - self._prices) ** 2 / (steps.prices + 1e-30)).sum())
        if moved > 0 and repriced > 0:
            self._balance = min(1e3, max(1e-3, math.sqrt(balance * (repriced / moved) ** 0.5)))
        self._limit_prices[:] = 0.0
        self.shares[active], self._prices, self._limit_prices[limits] = point
        self.iterations += iterations
        self.dual_bound = self._dual_bound()

    def _promising(self, are_all: bool) -> Ints:
        """The sites in use and those nearest to paying, with neighbours together."""
        instance, support = self.instance, self.shares > 0
        wanted = instance.sites if are_all else max(200, 2 * int(support.sum()))
        rank = np.empty(instance.sites, np.int64)
        rank[np.argsort(self.dual_bound.reduced_cost)] = np.arange(instance.sites)
        self._active = support | (rank < wanted) | (self._active & (rank < 3 * wanted))
        active = np.flatnonzero(self._active)
        if not len(instance.rows):
            return active
        return active[
            np.argsort(instance.rows.take(instance.start[active], mode="clip"), kind="stable")
        ]

    def _steps(self, program: Program, active: Ints, binds: Bools, rivals: Ints) -> Point:
        """Diagonal step sizes. Each limit acts as one more row, weighted like an average site."""
        weight = float(self._sizes[active].mean()) / 4 + 1e-30
        usual = program.takes.mean(axis=0) + 1e-30
        scale, contested = np.where(binds, 1 / usual, 0.0), np.where(rivals > 1, 1.0, 0.0)
        # Not a matrix product, whose rounding depends on the number of cores.
        limits = (program.takes * scale).sum(axis=1) + contested[program.group - GROUPS]
        return Point(
            1 / (self._sizes[active] + weight * limits + 1e-30),
            self._first / np.maximum(self.instance.times_seen(active), 1),
            weight * np.append(scale / usual / len(active), contested / rivals),
        )

    def _dual_bound(self) -> DualBound:
        instance, (prices, rate, load_rate) = self.instance, self.prices
        surplus = np.maximum(self._first - prices, 0) + np.maximum(self._second - prices, 0)
        return dual_bound_of(
            instance, float(surplus.sum()), instance.site_sums(prices), rate, load_rate
        )
