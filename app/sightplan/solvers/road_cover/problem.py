"""What the road solvers are asked, and the choices that it leaves open."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sightplan.core.arrays import Bools, Floats, Ints, Sparse
from sightplan.solvers.road_cover.graph import adjacency
from sightplan.solvers.road_cover.spans import SpanValues
from sightplan.solvers.selection import most_to_spend

_ROUNDING = 1e-13


@dataclass(frozen=True)
class RoadProblem:
    """Spans of road between junctions; `start` and `end` are equal for a loop.

    With no limit, watch all that can be watched at the least cost. With `max_sites` or `budget`,
    which the fixed poles count towards, watch the most value. A plan says which junctions have a
    pole; its mid-block poles follow from that.
    """

    start: Ints
    end: Ints
    spans: SpanValues
    cost: Floats
    fixed: Bools
    forbidden: Bools
    mid_block_cost: float = 0.0
    max_sites: int | None = None
    budget: float | None = None

    @property
    def limited(self) -> bool:
        return self.max_sites is not None or self.budget is not None

    def cameras(self, poles: Bools) -> Ints:
        """How many of each span's ends have a pole."""
        return np.asarray(np.count_nonzero([poles[self.start], poles[self.end]], axis=0))

    def mid_block(self, poles: Bools) -> Ints:
        """The mid-block poles of each span that go best with these poles at junctions."""
        if not self.spans.open.any():
            return np.zeros(len(self.start), dtype=np.int64)
        if not self.limited:
            return self.spans.missing(self.cameras(poles))
        room = math.inf if self.max_sites is None else self.max_sites - int(poles.sum())
        if self.budget is not None and self.mid_block_cost:
            money = most_to_spend(self.budget) - float(self.cost[poles].sum())
            room = min(room, money // self.mid_block_cost)
        return self.spans.best(self.cameras(poles), max(0, room))

    def objective(self, poles: Bools) -> float:
        mid_block = self.mid_block(poles)
        if self.limited:
            return float(self.spans.watched(self.cameras(poles) + 2 * mid_block).sum())
        return float(self.cost[poles].sum() + self.mid_block_cost * mid_block.sum())

    def choices(self, none: Floats, one: Floats, both: Floats) -> Choices:
        """What the marks leave open, where spans are worth this with 0, 1 or 2 poled ends."""
        size, second = len(self.cost), both - one
        shared = one - none - second
        apart = (self.start != self.end) & (np.abs(shared) > _ROUNDING * both)
        at_start = np.where(self.start == self.end, second + shared, second)
        own = np.bincount(self.start, at_start, size).astype(float)
        whole = Choices(
            np.arange(size),
            adjacency(size, self.start[apart], self.end[apart], shared[apart]),
            own + np.bincount(self.end, second, size),
            self.cost,
            math.inf if self.max_sites is None else float(self.max_sites),
            most_to_spend(self.budget),
        )
        return whole.settle(self.fixed, self.forbidden)

    def beside(self, mid_block: Ints) -> Choices:
        """The choices that are left once these mid-block poles stand."""
        choices = self.choices(*(self.spans.watched(2 * mid_block + ends) for ends in range(3)))
        count = int(mid_block.sum())
        money = max(0.0, choices.money - count * self.mid_block_cost)
        return replace(choices, sites=choices.sites - count, money=money)


@dataclass(frozen=True)
class Choices:
    """Junctions that may still get a pole, and the roads that are not watched yet."""

    junctions: Ints
    """Where each stands in the whole problem."""
    links: Sparse
    """The value of the roads between each two. Negative where the two poles are worth more
    together than apart, which happens only once mid-block poles have a price."""
    own: Floats
    """The value of the roads that no other junction can watch."""
    cost: Floats
    sites: float = math.inf
    money: float = math.inf
    """With `sites`: what is left to spend."""

    def __len__(self) -> int:
        return len(self.cost)

    def settle(self, poles: Bools, barred: Bools) -> Choices:
        """What is left to choose once these junctions have poles and those never will."""
        left = np.flatnonzero(~(poles | barred))
        rows = self.links[left]
        return Choices(
            self.junctions[left],
            rows[:, left],
            self.own[left] + rows @ barred,
            self.cost[left],
            self.sites - int(poles.sum()),
            max(0.0, self.money - float(self.cost[poles].sum())),
        )

    def placed(self, base: Bools, poles: Bools) -> Bools:
        """The poles of `base`, a plan for the whole problem, and these."""
        plan = base.copy()
        plan[self.junctions[poles]] = True
        return plan

    def with_lone_sites(self, gain: Floats, cost: float) -> Choices:
        """With further sites after the junctions, which share no road with any other."""
        if not (count := len(gain)):
            return self
        links = sparse.csr_array(self.links, copy=True)
        links.resize((len(self) + count,) * 2)
        junctions, costs = np.r_[self.junctions, np.full(count, -1)], np.full(count, cost)
        own, costs = np.r_[self.own, gain], np.r_[self.cost, costs]
        return replace(self, junctions=junctions, links=links, own=own, cost=costs)

    def gains(self, poles: Bools) -> Floats:
        """The value that hangs on each junction's pole, given the others."""
        return np.asarray(self.own + self.links @ ~poles)

    def watched(self, poles: Bools) -> float:
        shared = self.links @ poles
        return float((self.gains(poles) + shared / 2)[poles].sum())

    def affords(self, poles: Bools) -> bool:
        return bool(poles.sum() <= self.sites and self.cost[poles].sum() <= self.money)
