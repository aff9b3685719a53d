"""A bound on every plan with its network, by Lagrangian relaxation and dual ascent.

Give money a rate and each target a price. A mount's prize is then the most that any kit nets on it,
which pricing finds, and a target's prize is its value less its price. A plan collects a mount's
prize only if its network links that mount, and a target's only if it links some mount that sees
it. So a plan is worth at most the budget at its rate, plus the prizes less the charges that dual
ascent finds for them. The targets' part matters: without it, a tenth of a cable through the whole
town would buy a tenth of each of the ten mounts that see a target.

A kit too busy for some kind of link has a terminal that this kind does not reach. Capacity that
several mounts share is left out. All of this holds for any prices; subgradient steps only seek
good ones.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sightplan.core.arrays import Floats, Ints
from sightplan.core.control import Control
from sightplan.core.lists import Lists
from sightplan.solvers.covering.kits.master import PRICING_WORK
from sightplan.solvers.covering.kits.mount_search import Wanted
from sightplan.solvers.covering.kits.pool import Kits
from sightplan.solvers.covering.linked.pool import KitSource, Rates, renewed
from sightplan.solvers.covering.linked.problem import LinkedProblem
from sightplan.solvers.network.ascent import Ascent
from sightplan.solvers.network.graph import ROOT, Arcs

_FIRST_STEP, _LAST_STEP, _HALF_LIFE, _MEMORY = 0.25, 0.01, 30, 0.8
_MOST_GROUP_ARCS = 60_000
_ROUNDING = 1e-10
_PRICED_EVERY = 5


class LagrangianBound:
    def __init__(self, problem: LinkedProblem, source: KitSource, pool: Kits, rates: Rates) -> None:
        self._problem, self._source, self.pool, self.rates = problem, source, pool, rates
        graph, terminal, load, _ = problem.wiring
        self._limits = [*source.binding(problem.limits), math.inf]
        self._ceiling = problem.value / problem.views
        self.prices = 0.5 * self._ceiling
        self._group, sees = _groups(problem, source)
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
        self.ascent = Ascent(graph.adding(added, Arcs(tail, head, np.zeros(len(tail)))))
        self._terminals = np.concatenate(
            [terminal, graph.nodes + np.arange(added), np.flatnonzero(load >= 0)]
        )

    def tighten(
        self, control: Control[Any], on_kits: Callable[[Kits], object]
    ) -> Iterator[tuple[float, float] | None]:
        """Yields after each step, at times with (base, rate): value <= base + rate * cost."""
        problem, slope, least_cost = self._problem, None, 0.0
        for step in itertools.count():
            is_priced = step % _PRICED_EVERY == 0 or self._source.pricing.is_focused
            best = self._price(control, on_kits) if is_priced else None
            base, spent, cameras, excess = self._collect(control, best)
            rate, budget = self.rates.money, problem.budget
            if problem.need is not None:
                least_cost = max(least_cost, (problem.need - base) / rate)
                budget = max(least_cost, 0.5 * control.objective)
            yield (base, rate) if is_priced else None
            overs = np.array([spent / (budget + 1e-30), cameras / (problem.max_cameras + 1e-30)])
            now = np.append(excess, (overs - 1).clip(-1, 1))
            slope = now if slope is None else _MEMORY * slope + (1 - _MEMORY) * now
            size = _LAST_STEP + _FIRST_STEP * 0.5 ** (step / _HALF_LIFE)
            self.prices = np.minimum(
                self._ceiling, self.prices * np.exp(-size * slope[:-2].clip(-1, 2))
            )
            usual = problem.value.sum() / (problem.max_cameras + 1)
            camera = self.rates.camera + size * slope[-1] * (self.rates.camera + 0.02 * usual)
            self.rates = Rates(rate * math.exp(0.3 * size * slope[-2]), max(0.0, camera))
            if size < 1.02 * _LAST_STEP:
                return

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

    def _price(self, control: Control[Any], on_kits: Callable[[Kits], object]) -> Floats:
        """For each class and mount, a bound on what any kit nets."""
        known, kits = self._pool_prizes()
        floors = np.maximum(known, self.rates.money * self._problem.least * (1 - _ROUNDING))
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
        on_kits(leading)
        self.pool = renewed(leading, self.pool)
        best = np.maximum.accumulate([one.best for one in found])
        return np.where(np.isfinite(self._problem.least), best, 0.0)

    def _collect(
        self, control: Control[Any], best: Floats | None
    ) -> tuple[float, float, float, Floats]:
        """The bound less the budget's part; and in the relaxation's plan the cost, the cameras,
        and how much too often each target is served."""
        problem, pool, (money, camera) = self._problem, self.pool, vars(self.rates).values()
        known, kits = self._pool_prizes()
        prizes = np.diff(known if best is None else best, axis=0, prepend=0.0)
        surplus = np.bincount(
            self._group, problem.value - problem.views * self.prices, self._groups
        )
        asked = np.append(prizes, surplus)
        most = np.append(asked / money, np.full(len(self._terminals) - len(asked), np.inf))
        charges, is_paid = self.ascent.charges(self._terminals, most, control.halt_flag)
        control.spend(5 * self.ascent.steps + 2 * len(pool.rows.items) + 200_000)
        base = np.maximum(asked - money * charges[: len(asked)], 0).sum()
        base += _ROUNDING * asked.sum() - money * charges[len(asked) :].sum() * (1 - _ROUNDING)
        base += camera * problem.max_cameras if camera else 0.0
        chosen = np.full(prizes.shape[1], -1)
        for own, is_linked in zip(kits, is_paid[: prizes.size].reshape(prizes.shape), strict=True):
            chosen = np.where(is_linked, own, chosen)
        bought = pool.take(chosen[chosen >= 0])
        counts = np.bincount(bought.rows.items, minlength=len(self.prices)) / problem.views
        excess = counts - np.where(is_paid[prizes.size + self._group], 1.0, 0.0)
        spent = charges[is_paid].sum() + self._source.cost(bought).sum()
        return float(base), float(spent), float(bought.load.sum()), excess


def _groups(problem: LinkedProblem, source: KitSource) -> tuple[Ints, Lists]:
    """A group for each target, and the mounts that see any of each group.

    Targets that the same mounts see share one. Where that leaves too many arcs, there is a single
    group, whose one mount is -1: it needs no link.
    """
    sees, targets = source.pricing.problem.sees, len(problem.value)
    if sees.sizes.sum() <= 10 * _MOST_GROUP_ARCS:
        listed = sees.listed()
        keys = np.zeros(targets, np.int64)
        salts = np.random.default_rng(0).integers(2**62, size=len(listed.start) - 1)
        np.add.at(keys, listed.items, salts[listed.owners])
        group = np.unique(keys, return_inverse=True)[1]
        pairs = np.unique(group[listed.items] << 32 | listed.owners)
        if len(pairs) <= _MOST_GROUP_ARCS:
            sizes = np.bincount(pairs >> 32, minlength=group.max(initial=-1) + 1)
            return group, Lists.of_sizes(sizes, pairs & (2**32 - 1))
    return np.zeros(targets, np.int64), Lists.of_sizes(np.ones(1, int), np.full(1, -1))
