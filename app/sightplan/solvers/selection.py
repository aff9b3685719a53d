"""Which sets of sites are allowed: fixed sites in, one site a group, a count and a budget."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse

_BUDGET_ROUNDING = 1e-12
_PRICE_STEPS = 40


def most_to_spend(budget: float | None) -> float:
    """`budget` with room for rounding, so that 0.1 + 0.2 fits in 0.3; infinite if none."""
    return math.inf if budget is None else budget * (1 + _BUDGET_ROUNDING)


@dataclass(frozen=True)
class Selection:
    """`max_sites` and `budget` include the fixed sites, which must be an allowed set themselves."""

    cost: Floats
    fixed: Bools
    group: Ints
    """Groups numbered from 0; -1 for a site in none."""
    max_sites: int | None = None
    budget: float | None = None

    @classmethod
    def any_of(cls, sites: int, max_sites: int | None = None) -> Selection:
        """Sites of cost 1, none fixed and none in a group."""
        return cls(np.ones(sites), np.zeros(sites, dtype=bool), np.full(sites, -1), max_sites)

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def count_limit(self) -> int:
        """`max_sites`, or the number of sites where that is less."""
        return len(self) if self.max_sites is None else min(self.max_sites, len(self))

    @property
    def cost_limit(self) -> float:
        return most_to_spend(self.budget)

    def take(self, sites: Ints) -> Selection:
        """The same rules over some of the sites, which should include the fixed ones."""
        cost, fixed, group = self.cost[sites], self.fixed[sites], self.group[sites]
        return replace(self, cost=cost, fixed=fixed, group=group)

    def allows(self, chosen: Ints) -> bool:
        """Whether these site numbers are an allowed set."""
        groups = self.group[chosen]
        groups = groups[groups >= 0]
        return bool(
            len(np.unique(chosen)) == len(chosen) <= self.count_limit
            and self.fixed[chosen].sum() == self.fixed.sum()
            and len(np.unique(groups)) == len(groups)
            and self.cost[chosen].sum() <= self.cost_limit
        )

    def addable(self, chosen: Ints) -> Bools:
        """For each site, whether it alone could join the allowed set `chosen`."""
        taken = self.group[chosen]
        fits: Bools = self.cost <= self.cost_limit - self.cost[chosen].sum()
        fits &= ~np.isin(self.group, taken[taken >= 0]) & (len(chosen) < self.count_limit)
        fits[chosen] = False
        return fits

    def rows(self) -> tuple[Sparse, Floats]:
        """`matrix @ chosen <= upper`, scaled to about 1. Give `fixed` as the lower bounds.

        Engines allow rows a tolerance, so test what they return with `allows`.
        """
        grouped = np.flatnonzero(self.group >= 0)
        names, row = np.unique(self.group[grouped], return_inverse=True)
        members = sparse.csr_array(
            (np.ones(len(grouped)), (row, grouped)), shape=(len(names), len(self))
        )
        blocks = [sparse.csr_array(np.ones((1, len(self)))), members[np.diff(members.indptr) > 1]]
        upper = [float(self.count_limit)] + [1.0] * blocks[1].shape[0]
        if self.budget is not None:
            unit = self.budget or float(self.cost[self.cost > 0].min(initial=1.0))
            # A site at twice the budget is as far out of reach as any dearer one.
            blocks.append(sparse.csr_array(np.minimum(self.cost / unit, 2.0)[None, :]))
            upper.append(self.cost_limit / unit)
        return sparse.vstack(blocks, format="csr"), np.array(upper)

    def most_gain(self, gains: Floats) -> float:
        """No allowed set has a larger sum of `gains`, the fixed sites' gains included.

        Exact without a budget. With one it is the linear relaxation: any price on cost gives a
        valid bound, and bisection looks for the lowest.
        """
        fixed = np.flatnonzero(self.fixed)
        free = np.flatnonzero(self.addable(fixed) & (gains > 0))
        gain, cost, group = gains[free], self.cost[free], self.group[free]
        room, money = self.count_limit - len(fixed), self.cost_limit - self.cost[fixed].sum()
        best = _best_few(gain, group, room)
        bound = float(gain[best].sum())
        if cost[best].sum() > money:
            low, high = 0.0, float((gain[cost > 0] / cost[cost > 0]).max(initial=0.0))
            for _ in range(_PRICE_STEPS):
                price = (low + high) / 2
                net = gain - price * cost
                best = _best_few(net, group, room)
                bound = min(bound, float(net[best].sum() + price * money))
                low, high = (price, high) if cost[best].sum() > money else (low, price)
        return bound + float(gains[fixed].sum())


def _best_few(gain: Floats, group: Ints, count: int) -> Ints:
    """The places of the `count` largest positive gains, at most one from each group."""
    order = np.flatnonzero(gain > 0)
    order = order[np.argsort(-gain[order])]
    leads = group[order] < 0
    leads[np.unique(group[order], return_index=True)[1]] = True
    return order[leads][:count]
