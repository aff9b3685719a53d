"""A bound on every plan with its network, by Lagrangian relaxation.

Give money a rate and each target a price. A mount's prize is then the most that any kit nets on it,
which pricing finds, and a target's prize is its value less its price. A plan collects a mount's
prize only if its network links that mount, and a target's only if it links some mount that sees
it. So a plan is worth at most the budget at its rate, plus the prizes less what each can be
charged for the network. The targets' part matters: without it, a tenth of a cable through the whole
town would buy a tenth of each of the ten mounts that see a target.

A kit too busy for some kind of link has a terminal that this kind does not reach. Capacity that
several mounts share is left out. All of this holds for any prices, and `prices` only seeks
good ones.
"""

from __future__ import annotations

import math
from functools import cached_property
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
from sightplan.solvers.network.ascent import ascend
from sightplan.solvers.network.graph import ROOT, Arcs, Graph

_MOST_GROUP_ARCS, _LARGEST_MERGE = 80_000, 8
_ROUNDING = 1e-10
_TRUSTED = 0.8
"""Rough charges overdraw arcs and block the ascent, so it also starts from this share of them."""


class Charges(NamedTuple):
    """A network costs at least the charges of the terminals that it links, and its arcs' rests."""

    of_terminal: Floats
    rest: Floats
    """It may be below 0."""


class Groups(NamedTuple):
    """Targets that share a terminal."""

    of_target: Ints
    mounts: Lists
    """Those that see any target of each group. -1 stands for the root."""
    are_merged: bool
    """Some hold targets that different mounts see."""

    @classmethod
    def none(cls, targets: int) -> Groups:
        """One group, which needs no link."""
        return cls(np.zeros(targets, np.int64), Lists(np.arange(2), np.full(1, -1)), True)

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
                return cls(group, Lists.of_sizes(sizes, pairs & (2**32 - 1)), merged > 1)
        return None


class LagrangianBound:
    def __init__(
        self, problem: LinkedProblem, source: KitSource, groups: Groups, pool: Kits, rates: Rates
    ) -> None:
        self._problem, self._source, self.pool, self.rates = problem, source, pool, rates
        graph, terminal, load, _ = problem.wiring
        self.limits = [*source.binding(problem.limits), math.inf]
        """The most bitrate in each class of kit."""
        self.prices = 0.5 * problem.value / problem.views
        self.group, self._sees, _ = groups
        self._groups = len(self._sees.start) - 1
        self.first_given = len(self.limits) * len(terminal) + self._groups
        added = graph.nodes + np.arange(self.first_given - len(terminal))
        self.terminals = np.concatenate([terminal, added, np.flatnonzero(load >= 0)])
        """Each mount for its lightest kits, then for each heavier class; the groups; the given."""

    @cached_property
    def graph(self) -> Graph:
        """With the `terminals`."""
        (graph, terminal, _, _), sees = self._problem.wiring, self._sees
        mounts, feeds = len(terminal), Lists(graph.start, graph.tail).take(terminal)
        tails, heads = [], []
        for number, limit in enumerate(self.limits[:-1]):
            fits, is_linked = graph.limit[feeds.items] > limit, np.flatnonzero(terminal == ROOT)
            tails += [feeds.items[fits], terminal[is_linked]]
            heads += [number * mounts + own for own in (feeds.owners[fits], is_linked)]
        classes = (len(self.limits) - 1) * mounts
        tail = np.concatenate([*tails, np.append(terminal, ROOT)[sees.items]])
        head = graph.nodes + np.concatenate([*heads, classes + sees.owners])
        return graph.adding(classes + self._groups, Arcs(tail, head, np.zeros(len(tail)))).gated()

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
        shape, bitrate = (len(self.limits), len(self._problem.least)), source.bitrate(pool)
        prizes, kits, order = np.zeros(shape), np.full(shape, -1), np.argsort(net)
        order = order[net[order] > 0]
        for number, limit in enumerate(self.limits):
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
                every_model=True,
                bandwidth=limit,
            )
            for floor, limit in zip(floors, self.limits, strict=True)
        ]
        leading = renewed(self.pool.take(np.unique(kits[kits >= 0])), *(one.kits for one in found))
        self.pool = renewed(leading, self.pool)
        best = np.maximum.accumulate([one.best for one in found])
        return np.where(np.isfinite(self._problem.least), best, 0.0), leading

    def base(self, control: Control[Any], best: Floats, charges: Charges | None = None) -> float:
        """No plan is worth more than this and its cost at the rate. `best` is `price`'s last."""
        problem, money, camera = self._problem, self.rates.money, self.rates.camera
        surplus = np.bincount(self.group, problem.value - problem.views * self.prices, self._groups)
        prizes: Floats = np.append(np.diff(best, axis=0, prepend=0.0), surplus)
        starts = [Charges(np.zeros(len(self.terminals)), cost := self.graph.cost)]
        if charges:
            rest = cost + _TRUSTED * (charges.rest - cost)
            starts = [charges, Charges(_TRUSTED * charges.of_terminal, rest)]
        left = min(self._left(control, prizes / money, start) for start in starts)
        return money * left + (camera * problem.max_cameras if camera else 0.0)

    def _left(self, control: Control[Any], prizes: Floats, start: Charges) -> float:
        """What is left of the prizes, in money, once dual ascent has raised these charges."""
        charged, rest = start
        most = np.append(prizes, np.full(len(self.terminals) - len(prizes), np.inf)) - charged
        graph = self.graph._replace(cost=rest.clip(0))
        ascent = ascend(graph, self.terminals, most, control.halt_flag)
        control.spend(10 * ascent.steps + 2 * len(self.pool.rows.items) + 500_000)
        charged, overdrawn = (charged + ascent.charges) * (1 - _ROUNDING), -rest.clip(None, 0).sum()
        left = np.maximum(prizes * (1 + _ROUNDING) - charged[: len(prizes)], 0)
        return float(left.sum() - charged[len(prizes) :].sum() + overdrawn * (1 + _ROUNDING))
