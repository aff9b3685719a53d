"""Column generation: prices of the targets at which no mount has a kit left to offer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.core.parallel import cores
from sightplan.solvers.covering.kits.pool import Kits, Offers, PricingProblem
from sightplan.solvers.covering.kits.pricing import Wanted
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.relaxation import Relaxation

PRICING_WORK = 2e7
UNLIMITED = 2**61
"""A budget or a capacity that is no limit."""

_ROUNDING = 1e-11
_KITS_A_MOUNT = 2
_ITERATIONS = 100
_NEARLY_MET = 0.05
_MOST_A_MOUNT, _MOST_PAIRS = 3000, 1_000_000
_FEWEST_KEPT, _KEPT_A_CHOSEN = 3000, 6


@dataclass(frozen=True)
class Quote:
    """No plan is worth more than `base + rate * its cost`, less the `shortfall` of its kits."""

    prices: Floats
    rate: float
    load_rate: float
    base: float
    best: Floats
    """By mount, the most profit of any kit, or of none."""

    def slack(self, cost: float, value: float) -> float:
        """The most shortfall in a plan that costs no more and is worth no less than this."""
        return self.base + self.rate * cost * (1 + _ROUNDING) - value * (1 - _ROUNDING)

    def shortfall(self, kits: Kits) -> Floats:
        profit = kits.rows.sums(self.prices) - self.rate * kits.cost - self.load_rate * kits.load
        shortfall: Floats = self.best[kits.mount] - profit
        return shortfall

    def kits_within(
        self, slack: float, pricing: PricingProblem, control: Control[Any]
    ) -> Kits | None:
        """Every kit of no more shortfall than this, or None if they are too many."""
        if pricing.is_focused:
            return None
        slack = slack + 1e-9 * (slack + self.base)
        wanted = Wanted(self.best - slack, slack, _MOST_A_MOUNT, PRICING_WORK, _MOST_PAIRS / 4)
        offers = pricing.price(self.prices, self.rate, self.load_rate, wanted, control)
        is_whole = (offers.missed <= wanted.floors).all()
        return offers.kits if is_whole and len(offers.kits.rows.items) <= _MOST_PAIRS else None


def as_instance(kits: Kits, blank: Instance) -> Instance:
    """The kits as sites, on the rows and with the limits of `blank`."""
    mounts, group = np.unique(kits.mount, return_inverse=True)
    return blank._replace(
        start=kits.rows.start,
        rows=kits.rows.items,
        cost=kits.cost,
        load=kits.load,
        group=group,
        origin=np.arange(len(kits)),
        slots=len(mounts),
    )


def by_scarcest(instance: Instance) -> Instance:
    """Where only the count of cameras binds, it stands in for money, which is searched better."""
    if instance.loaded and not instance.budgeted:
        nothing = np.zeros_like(instance.load)
        return instance._replace(cost=instance.load, budget=instance.capacity, load=nothing)
    return instance


class Market:
    """The linear relaxation over a pool of kits, which each round of pricing renews."""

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
        """Take these in, and let go of the kits that are furthest from paying."""
        shares, penalty = self.relaxation.shares, self.relaxation.ceiling.penalty
        most = max(_FEWEST_KEPT, _KEPT_A_CHOSEN * int((shares > 0).sum()))
        kept = np.sort(np.argsort(penalty * (shares == 0))[:most])
        self.pool = self.pool.take(kept).adding(kits)
        before = np.append(kept, np.full(len(self.pool) - len(kept), -1))
        self.relaxation.move_to(as_instance(self.pool, self.blank), before)

    def quote(self, control: Control[Any], *, everywhere: bool) -> Quote:
        """Improve the prices on the pool, then price every mount."""
        self.relaxation.improve(control.halt_flag, _ITERATIONS, threads=cores())
        prices, rate, load_rate = self.relaxation.prices
        prices = prices.copy()
        # Far from the final prices, the bound is of no use yet, and good kits will do.
        is_near = self.unmet < _NEARLY_MET and self._was_everywhere
        self._was_everywhere = everywhere
        work = PRICING_WORK if is_near else PRICING_WORK / 300
        wanted = Wanted(np.zeros(len(self._pricing.mount_cost)), 0.0, _KITS_A_MOUNT, work)
        offers: Offers = self._pricing.price(
            prices, rate, load_rate, wanted, control, everywhere=everywhere
        )
        surplus = sum(float(np.maximum(earns - prices, 0).sum()) for earns in self._earns)
        base = surplus + float(offers.best.sum()) + load_rate * self.blank.capacity
        base += _ROUNDING * (base + float(prices.sum()))
        found = np.zeros(len(offers.best))
        np.maximum.at(found, offers.kits.mount, offers.profit)
        self.unmet = (base - offers.best.sum() + found.sum() - self.relaxation.ceiling.base) / (
            prices.sum() + 1
        )
        self.add(offers.kits)
        return Quote(prices, rate, load_rate, base, offers.best)
