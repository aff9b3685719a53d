"""Column generation: the restricted master over a column pool, and its dual solutions.

The master is the linear relaxation with only the pool's kits. Its prices go to the pricing problem,
which returns each mount's most profit and new columns. That profit is over all kits, made or not,
so each round gives a dual bound without waiting for the master to converge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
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
        if pricing.is_focused:
            return None
        slack = slack + 1e-9 * (slack + self.base)
        wanted = Wanted(self.best - slack, slack, _MOST_A_MOUNT, PRICING_WORK, _MOST_PAIRS / 4)
        columns = pricing.price(self.prices, self.rate, self.load_rate, wanted, control)
        is_whole = (columns.missed <= wanted.floors).all()
        return columns.kits if is_whole and len(columns.kits.rows.items) <= _MOST_PAIRS else None


class RestrictedMaster:
    """The linear relaxation over the column `pool`, which each round of pricing renews."""

    def __init__(
        self,
        pricing: PricingProblem,
        blank: Instance,
        pool: Kits,
        plan: Ints,
        rate: float | None = None,
    ) -> None:
        """As for `Relaxation`, a `rate` gives money that fixed worth."""
        self._pricing, self.blank, self.pool = pricing, blank, pool
        self.relaxation = Relaxation(as_instance(pool, blank), plan, rate)
        self.relaxation.start_from(plan)
        self._earns = [earns.astype(float) for earns in blank.concave()]
        self.unmet, self._was_everywhere = math.inf, False
        """The profit of the last round's new kits, as a share of all prices."""

    def add(self, kits: Kits) -> None:
        """Take these in, and let go of the kits of most reduced cost."""
        shares, reduced_cost = self.relaxation.shares, self.relaxation.dual_bound.reduced_cost
        most = max(_FEWEST_KEPT, _KEPT_A_CHOSEN * int((shares > 0).sum()))
        kept = np.sort(np.argsort(np.where(shares == 0, reduced_cost, 0.0))[:most])
        self.pool = self.pool.take(kept).adding(kits)
        before = np.append(kept, np.full(len(self.pool) - len(kept), -1))
        self.relaxation.move_to(as_instance(self.pool, self.blank), before)

    def generate(self, control: Control[Any], *, everywhere: bool) -> DualSolution:
        """Improve the prices on the pool, then price every mount."""
        self.relaxation.improve(control, _ITERATIONS, threads=control.threads)
        prices, rate, load_rate = self.relaxation.prices
        prices = prices.copy()
        # Far from the final prices, the bound is of no use yet, and good kits will do.
        is_near = self.unmet < _NEARLY_MET and self._was_everywhere
        self._was_everywhere = everywhere
        work = PRICING_WORK if is_near else PRICING_WORK / 300
        wanted = Wanted(np.zeros(len(self._pricing.mount_cost)), 0.0, _KITS_A_MOUNT, work)
        columns = self._pricing.price(
            prices, rate, load_rate, wanted, control, everywhere=everywhere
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
