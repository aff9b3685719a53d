"""Plans from sweeps of a `beam` across the ground, from one end to the other.

Annealing finds the plans that have many good neighbours. A sweep also finds those that have none,
if few sites fit across the ground. It has a price on a site in place of a limit on their number,
so that price is steered from sweep to sweep. Each sweep has its own direction and row prices.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import block_array, csgraph

from sightplan.core.arrays import Floats, Ints
from sightplan.core.lists import Lists
from sightplan.solvers.covering.sites.beam import Ground, best_plans
from sightplan.solvers.covering.sites.instance import Instance
from sightplan.solvers.covering.sites.relaxation import Relaxation

_FIRST_WIDTH, _WIDER, _MOST_WIDTH = 2000.0, 1.01, 20_000.0
_MOST_PAIRS, _MOST_SPAN = 500_000, 4095
_PRICINGS, _SMOOTHINGS = 14, 12


class Sweeps:
    """Any number of threads may sweep at once."""

    def __init__(self, halt: Ints) -> None:
        self._halt, self._rate, self._width = halt, 0.0, _FIRST_WIDTH

    def plans(self, instance: Instance, plan: Ints, rng: np.random.Generator) -> list[Ints]:
        """Plans with about as many sites as this good one, unless the ground is too large."""
        if not len(plan) or len(instance.rows) > _MOST_PAIRS:
            return []
        self._rate = self._rate or max(1.0, float(np.quantile(instance.losses(plan), 0.05)) / 2)
        rate = self._rate * rng.uniform(0.9, 1.4)
        by_row = instance.sites_by_row()
        prices = _prices(instance, by_row, plan, rate, rng, self._halt)
        ground = _ground(instance, by_row, _end_to_end(instance, by_row, rng), prices, rate)
        if ground.span > _MOST_SPAN:
            return []
        plans = best_plans(ground, int(self._width), self._halt)
        too_many = min(3, max(-3, len(plans[0]) - len(plan))) if plans else 0
        self._rate = (self._rate * rate) ** 0.5 * 1.2**too_many
        self._width = min(_MOST_WIDTH, _WIDER * self._width)
        return [new for new in plans if abs(len(new) - len(plan)) <= 1]


def _prices(
    instance: Instance, by_row: Lists, plan: Ints, rate: float, rng: np.random.Generator, halt: Ints
) -> Floats:
    """The linear program's, blended with even ones: alone, they give most rows no price at all."""
    unlimited = instance._replace(cost=np.ones(instance.sites, np.int64), slots=instance.sites)
    relaxation = Relaxation(unlimited, plan, rate)
    for _ in range(_PRICINGS):
        relaxation.improve(halt)
    sees = Lists(instance.start, instance.rows)
    rarity = by_row.sizes ** -rng.uniform(0, 2)
    even = np.minimum(rate * rarity * by_row.sizes / by_row.sums(sees.sums(rarity)), instance.first)
    share = rng.uniform(0.05, 0.35)
    blend = (1 - share) * relaxation.prices[0] + share * rng.uniform(1, 1.5) * even
    return np.asarray(blend.clip(0, instance.first))


def _ground(instance: Instance, by_row: Lists, order: Ints, prices: Floats, rate: float) -> Ground:
    sees, place = Lists(instance.start, instance.rows), np.argsort(order).astype(np.int32)
    dearest_first = sees.items[np.lexsort((-prices[sees.items], sees.owners))]
    by_row, value = by_row.take(order), instance.first[order].astype(float)
    return Ground(Lists(sees.start, place[dearest_first]), by_row, value, prices[order], rate)


def _end_to_end(instance: Instance, by_row: Lists, rng: np.random.Generator) -> Ints:
    """The rows of each piece of ground from one end to the other, told from shared sites."""
    sees, rows = Lists(instance.start, instance.rows), len(instance.first)
    links = instance.by_row().astype(float)
    graph = block_array([[None, links], [links.T, None]], format="csr")
    piece = csgraph.connected_components(graph, directed=False)[1][:rows]
    order, hops = rng.permutation(rows), []
    for _ in range(3):
        ends = order[np.unique(piece[order], return_index=True)[1]]
        away = csgraph.dijkstra(graph, indices=ends, min_only=True)[:rows]
        hops.append(_smoothed(sees, by_row, away))
        order = np.argsort(-hops[-1])
    return np.lexsort((hops[1] - hops[2], piece))


def _smoothed(sees: Lists, by_row: Lists, amounts: Floats) -> Floats:
    for _ in range(_SMOOTHINGS):
        amounts = by_row.sums(sees.sums(amounts) / sees.sizes) / by_row.sizes
    return amounts
