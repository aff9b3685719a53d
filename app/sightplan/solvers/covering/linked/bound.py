"""A bound on every plan with its network, by Lagrangian relaxation and dual ascent.

Give money a rate and each target a price. A mount's prize is then the most that any kit nets on it,
which pricing finds, and a target's prize is its value less its price. A plan collects a mount's
prize only if its network links that mount, and a target's only if it links some mount that sees
it. So a plan is worth at most the budget at its rate, plus the prizes less the charges that dual
ascent finds for them. The targets' part matters: without it, a tenth of a cable through the whole
town would buy a tenth of each of the ten mounts that see a target.

A kit too busy for some kind of link has a terminal that this kind does not reach. Capacity that
several mounts share is left out. All of this holds for any prices, and `prices` only seeks
good ones.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.core.runs import Runs
from sightplan.solvers.covering.kits.master import PRICING_WORK
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.linked.pool import KitSource, Rates, renewed
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.network.ascent import Ascent
from sightplan.solvers.network.graph import ROOT, Arcs

_MOST_GROUP_ARCS, _LARGEST_MERGE = 300_000, 8
_ROUNDING = 1e-10


class Relaxed(NamedTuple):
    """No plan is worth more than `base` and its cost at the rate; and the relaxation's own plan."""

    base: float
    cost: float
    cameras: float
    excess: Floats
    """How much too often it serves each target."""


class Groups(NamedTuple):
    """Targets that share a terminal."""

    of_target: Ints
    mounts: Lists
    """Those that see any target of each group. -1 stands for the root."""
    are_few: bool
    """Dual ascent on them is quick."""

    @classmethod
    def none(cls, targets: int) -> Groups:
        """One group, which needs no link."""
        return cls(np.zeros(targets, np.int64), Lists(np.arange(2), np.full(1, -1)), False)

    @classmethod
    def of(cls, sees: Runs, targets: int) -> Groups | None:
        """Where they would have too many arcs, neighbours are merged; None if that is no help."""
        if sees.sizes.sum() > _MOST_GROUP_ARCS * _LARGEST_MERGE:
            return None
        listed, keys = sees.listed(), np.zeros(targets, np.int64)
        salts = np.random.default_rng(0).integers(2**62, size=len(listed.start) - 1)
        np.add.at(keys, listed.items, salts[listed.owners])
        _, first, alike = np.unique(keys, return_index=True, return_inverse=True)
        for merged in range(1, _LARGEST_MERGE + 1):
            group = np.argsort(np.argsort(first))[alike] // merged
            pairs = np.unique(group[listed.items] << 32 | listed.owners)
            if len(pairs) <= _MOST_GROUP_ARCS:
                sizes = np.bincount(pairs >> 32, minlength=group.max(initial=-1) + 1)
                are_few = merged == 1 and len(pairs) <= _MOST_GROUP_ARCS / 4
                return cls(group, Lists.of_sizes(sizes, pairs & (2**32 - 1)), are_few)
        return None


class LagrangianBound:
    def __init__(
        self, problem: LinkedProblem, source: KitSource, groups: Groups, pool: Kits, rates: Rates
    ) -> None:
        self._problem, self._source, self.pool, self.rates = problem, source, pool, rates
        graph, terminal, load, _ = problem.wiring
        self._limits = [*source.binding(problem.limits), math.inf]
        self.prices = 0.5 * problem.value / problem.views
        self._group, sees, _ = groups
        # Terminals: each mount for its lightest kits, for each heavier class, groups, the given.
        mounts, feeds = len(terminal), Lists(graph.start, graph.tail).take(terminal)
        tails, heads = [], []
        for number, limit in enumerate(self._limits[:-1]):
            fits, is_linked = graph.limit[feeds.items] > limit, np.flatnonzero(terminal == ROOT)
            tails += [feeds.items[fits], terminal[is_linked]]
            heads += [number * mounts + own for own in (feeds.owners[fits], is_linked)]
        classes, self._groups = (len(self._limits) - 1) * mounts, len(sees.start) - 1
        tail = np.concatenate([*tails, np.append(terminal, ROOT)[sees.items]])
        head = graph.nodes + np.concatenate([*heads, classes + sees.owners])
        added = classes + self._groups
        self._terminals = np.concatenate(
            [terminal, graph.nodes + np.arange(added), np.flatnonzero(load >= 0)]
        )
        widened = graph.adding(added, Arcs(tail, head, np.zeros(len(tail))))
        self.ascent = Ascent(widened, self._terminals)

    @property
    def _floors(self) -> Floats:
        """What a mount can be charged at no loss to any other prize."""
        least = self._problem.least.clip(0, 0.0 if self._groups > 1 else 1e200)
        return np.asarray(self.rates.money * least * (1 - _ROUNDING))

    def _pool_prizes(self) -> tuple[Floats, Ints]:
        """For each class and mount, the most that a kit of the pool nets, and that kit or -1."""
        pool, source, rates = self.pool, self._source, self.rates
        net = (
            pool.rows.sums(self.prices) - rates.money * source.cost(pool) - rates.camera * pool.load
        )
        shape, bitrate = (len(self._limits), len(self._problem.least)), source.bitrate(pool)
        prizes, kits, order = np.zeros(shape), np.full(shape, -1), np.argsort(net)
        order = order[net[order] > 0]
        for number, limit in enumerate(self._limits):
            own = order[bitrate[order] <= limit]
            prizes[number, pool.mount[own]], kits[number, pool.mount[own]] = net[own], own
        return prizes, kits

    def price(self, control: Control[Any]) -> tuple[Floats, Kits]:
        """For each class and mount, a bound on what any kit nets; and the best kits known."""
        known, kits = self._pool_prizes()
        floors = np.maximum(known, self._floors)
        found = [
            self._source.price(
                self.prices,
                self.rates,
                Wanted(floor, 0.0, 1, PRICING_WORK / 100),
                control,
                everywhere=True,
                bandwidth=limit,
            )
            for floor, limit in zip(floors, self._limits, strict=True)
        ]
        leading = renewed(self.pool.take(np.unique(kits[kits >= 0])), *(one.kits for one in found))
        self.pool = renewed(leading, self.pool)
        best = np.maximum.accumulate([one.best for one in found])
        return np.where(np.isfinite(self._problem.least), best, 0.0), leading

    def relax(self, control: Control[Any], best: Floats | None = None) -> Relaxed:
        """Its `base` is valid only with the `best` that `price` has just given."""
        problem, pool, money, camera = self._problem, self.pool, self.rates.money, self.rates.camera
        known, kits = self._pool_prizes()
        prizes = np.diff(known if best is None else best, axis=0, prepend=0.0)
        surplus = np.bincount(
            self._group, problem.value - problem.views * self.prices, self._groups
        )
        asked = np.append(prizes, surplus)
        most = np.append(asked / money, np.full(len(self._terminals) - len(asked), np.inf))
        charges, is_paid = self.ascent.charges(most, control.halt_flag)
        control.spend(10 * self.ascent.steps + 2 * len(pool.rows.items) + 500_000)
        base = np.maximum(asked - money * charges[: len(asked)], 0).sum()
        base += _ROUNDING * asked[asked < 1e100].sum() - money * charges[len(asked) :].sum() * (
            1 - _ROUNDING
        )
        base += camera * problem.max_cameras if camera else 0.0
        chosen = np.full(prizes.shape[1], -1)
        for own, is_linked in zip(kits, is_paid[: prizes.size].reshape(prizes.shape), strict=True):
            chosen = np.where(is_linked, own, chosen)
        bought = pool.take(chosen[chosen >= 0])
        counts = np.bincount(bought.rows.items, minlength=len(self.prices)) / problem.views
        excess = counts - np.where(is_paid[prizes.size + self._group], 1.0, 0.0)
        spent = charges[is_paid].sum() + self._source.cost(bought).sum()
        return Relaxed(float(base), float(spent), float(bought.load.sum()), excess)
