"""Column generation: the restricted master over a column pool, and its dual solutions.

The master is the linear relaxation with only the pool's kits. Its prices go to the pricing problem,
which returns each mount's most profit and new columns. That profit is over all kits, made or not,
so each round gives a dual bound without waiting for the master to converge.
"""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.solvers.covering.kits.greedy import at_stake
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits, as_instance
from sightplan.solvers.covering.kits.pricing import PricingProblem
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.relaxation import Relaxation

PRICING_WORK = 2e7

_ROUNDING = 1e-11
_KITS_A_MOUNT = 2
_ITERATIONS = 100
_NEARLY_MET = 0.05
_MOST_A_MOUNT, _MOST_PAIRS = 3000, 1_000_000
_FEWEST_KEPT, _KEPT_A_CHOSEN = 3000, 6
_REACH, _ROOM, _FADING = 1.5, 0.3, 0.8
"""A row's weight: so many times its price, and a share of its first; or a share of its last."""


@dataclass(frozen=True)
class DualSolution:
    """No plan is worth more than `base + rate * its cost`, less its kits' `reduced_cost`."""

    prices: Floats
    rate: float
    load_rate: float
    base: float
    best: Floats
    """By mount, the most profit of any kit, or of none."""

    def slack(self, cost: float, value: float) -> float:
        """The most reduced cost in a plan that costs no more and is worth no less than this."""
        return self.base + self.rate * cost * (1 + _ROUNDING) - value * (1 - _ROUNDING)

    def reduced_cost(self, kits: Kits) -> Floats:
        profit = kits.rows.sums(self.prices) - self.rate * kits.cost - self.load_rate * kits.load
        reduced_cost: Floats = self.best[kits.mount] - profit
        return reduced_cost

    def kits_within(
        self, slack: float, pricing: PricingProblem, control: Control[Any]
    ) -> Kits | None:
        """Every kit of no more reduced cost than this, or None if they are too many."""
        if pricing.is_focused or pricing.has_shortlist:
            return None
        slack = slack + 1e-9 * (slack + abs(self.base))
        wanted = Wanted(self.best - slack, slack, _MOST_A_MOUNT, PRICING_WORK, _MOST_PAIRS / 4)
        columns = pricing.price(self.prices, self.rate, self.load_rate, wanted, control)
        is_whole = (columns.missed <= wanted.floors).all()
        return columns.kits if is_whole and len(columns.kits.rows.items) <= _MOST_PAIRS else None


class RestrictedMaster:
    """The linear relaxation over the column `pool`, which each round of pricing renews."""

    _RATE: float | None = None
    """As for `Relaxation`."""

    def __init__(self, pricing: PricingProblem, blank: Instance, pool: Kits, plan: Ints) -> None:
        self._pricing, self.blank, self.pool = pricing, blank, pool
        self.relaxation = Relaxation(as_instance(pool, blank), plan, self._RATE)
        self.relaxation.start_from(plan)
        self._earns = [earns.astype(float) for earns in blank.concave()]
        self.unmet, self._was_everywhere = math.inf, False
        """The profit of the last round's new kits, as a share of all prices."""

    def add(self, kits: Kits) -> None:
        """Take these in, and let go of the kits of most reduced cost."""
        shares, reduced_cost = self.relaxation.shares, self.relaxation.dual_bound.reduced_cost
        most = max(_FEWEST_KEPT, _KEPT_A_CHOSEN * int((shares > 0).sum()))
        kept = np.sort(np.argsort(np.where(shares == 0, reduced_cost, 0.0))[:most])
        self._move_to(kept, self.pool.take(kept).adding(kits))

    def _move_to(self, kept: Ints, pool: Kits) -> None:
        """To a pool that begins with these of the present one."""
        self.pool, before = pool, np.append(kept, np.full(len(pool) - len(kept), -1))
        self.relaxation.move_to(self._sites(), before)

    def _sites(self) -> Instance:
        return as_instance(self.pool, self.blank)

    def generate(
        self, control: Control[Any], *, everywhere: bool, every_model: bool = False
    ) -> DualSolution:
        """Improve the prices on the pool, then price the mounts. The flags are those of pricing."""
        self._improve(control)
        prices, rate, load_rate = self.relaxation.prices
        prices = prices.copy()
        # Far from the final prices, the bound is of no use yet, and good kits will do.
        is_near = self.unmet < _NEARLY_MET and self._was_everywhere
        self._was_everywhere = everywhere
        work = PRICING_WORK if is_near else PRICING_WORK / 300
        wanted = Wanted(np.zeros(len(self._pricing.mount_cost)), 0.0, _KITS_A_MOUNT, work)
        columns = self._pricing.price(
            prices, rate, load_rate, wanted, control, everywhere=everywhere, every_model=every_model
        )
        surplus = sum(float(np.maximum(earns - prices, 0).sum()) for earns in self._earns)
        base = surplus + float(columns.best.sum()) + load_rate * self.blank.capacity
        base += _ROUNDING * (base + float(prices.sum()))
        found = np.zeros(len(columns.best))
        np.maximum.at(found, columns.kits.mount, columns.profit)
        self.unmet = (base - columns.best.sum() + found.sum() - self.relaxation.dual_bound.base) / (
            prices.sum() + 1
        )
        self.add(columns.kits)
        control.spend(3 * self.relaxation.instance.handling)
        return DualSolution(prices, rate, load_rate, base, columns.best)

    def renew_shortlist(self, control: Control[Any], rng: np.random.Generator) -> None:
        """From the kits that are in use, and the best of any model on a sample of their mounts."""
        pricing, shares, (prices, rate, load_rate) = (
            self._pricing,
            self.relaxation.shares,
            self.relaxation.prices,
        )
        use = np.bincount(self.pool.mount, shares, len(pricing.mount_cost))
        sample = pricing.sample(np.argsort(-use * rng.random(len(use)))[: (use > 0).sum()])
        floors = np.full(len(use), np.inf)
        floors[sample] = -rate * pricing.mount_cost[sample]
        wanted = Wanted(floors, 0.0, _KITS_A_MOUNT, PRICING_WORK / 30)
        kits = pricing.price(prices.copy(), rate, load_rate, wanted, control, every_model=True).kits
        both = kits.adding(self.pool.take(used := np.flatnonzero(shares)))
        weights = np.full(len(both), shares.sum() / max(1, len(kits)))
        _, ours, theirs = np.intersect1d(both.key, self.pool.key[used], return_indices=True)
        weights[ours] = shares[used[theirs]] + np.where(ours < len(kits), weights[ours], 0.0)
        pricing.shortlist(both, weights)
        self.add(kits)

    def stakes(self, kits: Kits) -> Floats:
        """What one more mount would earn from each target, beside these kits."""
        return at_stake(kits, self.blank)

    def _improve(self, control: Control[Any]) -> None:
        """On the whole pool. With only its most promising kits, the prices of scattered targets
        swing widely, and pricing replaces the pool in each round."""
        self.relaxation.improve(control, _ITERATIONS, threads=control.threads, on_all=True)


class CoverMaster(RestrictedMaster):
    """For the cheapest plan that serves everything. Its dual solutions count that as worth 0.

    The rows may then be weighed at will, and a row's weight is the most that its price can be. So
    each has a little more than its last price: a trust region, without which prices swing between
    nothing and the cost of a kit, and prove nothing.
    """

    _RATE = 1.0

    def __init__(self, pricing: PricingProblem, blank: Instance, pool: Kits, plan: Ints) -> None:
        super().__init__(pricing, blank, pool, plan)
        self.views = np.where(blank.second > 0, 2, np.where(blank.first > 0, 1, 0))
        """How many more mounts must serve each target."""
        self._floors = np.zeros(len(pricing.mount_cost))
        kits, usual = pool.take(plan), np.full(len(self.views), np.inf)
        shares = (kits.cost + 1) / kits.rows.sizes.clip(1)
        np.minimum.at(usual, kits.rows.items, shares[kits.rows.owners])
        self._usual = np.where(self.views > 0, usual, 0.0)
        self._weigh(_REACH * self._usual, self._usual.copy())
        self.relaxation.iterations = 4 * _ITERATIONS

    def generate(
        self, control: Control[Any], *, everywhere: bool, every_model: bool = False
    ) -> DualSolution:
        dual = super().generate(control, everywhere=everywhere, every_model=every_model)
        everything = sum(float(earns.sum()) for earns in self._earns)
        return replace(dual, base=dual.base - everything * (1 - _ROUNDING))

    def stakes(self, kits: Kits) -> Floats:
        return np.where(at_stake(kits, self.blank) > 0, self._earns[0], 0.0)

    def beside(self, kits: Kits) -> CoverMaster:
        """Another, for what these kits leave to do on the other mounts. It is only to `renew`."""
        rest = copy(self)
        rest.relaxation, rest._floors = copy(self.relaxation), self._floors.copy()
        rest.views = (self.views - np.bincount(kits.rows.items, None, len(self.views))).clip(0)
        rest._floors[kits.mount] = np.inf
        is_open = (rest.views > 0).astype(float)
        rest._weigh(self._earns[0] * is_open, self.relaxation.prices[0] * is_open)
        rest._usual = self._usual * is_open
        kept = np.flatnonzero(
            (rest._floors[self.pool.mount] == 0) & (self.pool.rows.sums(is_open) > 0)
        )
        rest._move_to(kept, self.pool.take(kept))
        return rest

    def renew(self, control: Control[Any]) -> None:
        """A quick round, which gives no bound."""
        if len(self.pool):
            self._improve(control)
        wanted = Wanted(self._floors, 0.0, 1, PRICING_WORK / 300)
        is_stuck = not self.relaxation.shares.any()
        prices = 1e9 * self._earns[0] if is_stuck else self.relaxation.prices[0].copy()
        self.add(self._pricing.price(prices, 1.0, 0.0, wanted, control, everywhere=is_stuck).kits)
        if len(self.pool):
            self._improve(control)

    def _sites(self) -> Instance:
        rows = self.pool.rows
        return as_instance(
            replace(self.pool, rows=rows.where(self.views[rows.items] > 0)), self.blank
        )

    def _improve(self, control: Control[Any]) -> None:
        prices = self.relaxation.prices[0]
        self._weigh(np.maximum(_FADING * self._earns[0], _REACH * prices + _ROOM * self._usual))
        super()._improve(control)

    def _weigh(self, weights: Floats, prices: Floats | None = None) -> None:
        self._earns = [weights, np.where(self.views == 2, weights, 0.0)]
        self.relaxation.reweigh(weights, self._earns[1], prices)
